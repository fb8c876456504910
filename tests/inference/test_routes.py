"""The engine and PyTensor give one answer, and whatever the engine might get wrong goes to PyTensor with a note."""

import copy
import subprocess
import sys

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.scalar as ps
import pytensor.tensor as pt
import pytest
import xarray as xr
from pytensor.compile.builders import OpFromGraph
from pytensor.raise_op import Assert
from scipy import linalg, special

import zoo
from zoo.builders.blueprint import build
from zoo.cli import main
from zoo.designs.focal import builder as focal
from zoo.inference import fitting, sampler
from zoo.inference.bending import Bends
from zoo.inference.bridging import Bridges
from zoo.inference.density import Density
from zoo.inference.engine import machine
from zoo.inference.engine.lowering import evaluate
from zoo.inference.routes import compiled
from zoo.inference.stretching import Stretch
from zoo.runtime.cache import cache_fault
from zoo.solver.path import Path

BH = zoo.get("beverton_holt")
PLANTS = BH.simulate(data=pd.DataFrame({"density": np.tile([0, 1, 2, 4, 8, 16], 4)}), seed=4)
RNG = np.random.default_rng(5)
TWO = pd.DataFrame(
    {"focal": RNG.choice(["a", "b"], 30), "plot": RNG.integers(3, size=30), "rain": RNG.normal(size=30)}
    | {name: RNG.poisson(2, 30) for name in ("a", "b", "offspring")}
)
CENSUS = pd.DataFrame({"time": [0, 1, 2, 4, 5, 8, 9]} | {name: RNG.poisson(3, 7) for name in ("prey", "predator")})
STOCK = pd.DataFrame({"stock": np.arange(1, 13) * 1e11, "recruits": RNG.integers(2 * 10**11, 9 * 10**11, 12)})
NEIGHBORS = {"focal": "focal", "neighbors": ["a", "b"], "offspring": "offspring"}
DESIGNS = {
    "focal": ("hassell", TWO, {"columns": NEIGHBORS | {"group": "plot"}, "covariates": {"lambda": "~ rain"}}),
    "stock": ("ricker", STOCK, {"observation": "negative_binomial"}),
    "trials": ("holling_3", pd.DataFrame({"offered": [2, 9, 30, 30, 80], "eaten": [0, 9, 11, 17, 21]}), {}),
    "path": ("lotka_volterra_predator_prey", CENSUS, {}),
    "states": ("gompertz", CENSUS.drop(columns="prey").rename(columns={"predator": "count"}), {}),
    "community": ("gjam_time", pd.concat([CENSUS.assign(site=x) for x in "xy"]), {"columns": {"series": "site"}}),
}
QUIET = {"seed": 1, "progress": False}


@pytest.fixture
def uncompiled(monkeypatch):
    """PyTensor's last resort, plain Python, which saves these tests minutes of compiling."""
    monkeypatch.setattr(compiled, "MODES", compiled.MODES[-1:])


def noted(fit, words):
    return any(words in note for note in fit.diagnostics.notes)


def blueprint_of(design):
    name, data, options = DESIGNS[design]
    return build(zoo.get(name)._problem(data, dict(options)))


def assert_one_density(design):
    blueprint = blueprint_of(design)
    ours, theirs = (Density(blueprint, x).for_sampling(blueprint.shears) for x in ("auto", "pytensor"))
    points = ours.start() + 0.2 * np.random.default_rng(1).normal(size=(3, ours.size))
    stretch = Stretch(np.array([0, 1]), np.array([0.8, 1.1]), np.array([[0.6], [0.8]]), np.array([0.5]))
    bridges = Bridges(
        np.array([1, 2]), np.array([0.1, 0.0]), np.array([0.5, 0.8]), np.linspace(0, 0.05, 22).reshape(2, 11)
    )
    bends = Bends(np.array([0, 2]), np.array([-0.5, 0.1]), np.array([0.7, -1.2]), stretch, bridges)
    for one, other in ((ours, theirs), (ours.bent(bends), theirs.bent(bends))):
        for point in points:
            assert np.isfinite(one(point)[0])
            # PyMC 5 holds some constants of its densities in single precision.
            assert other(point)[0] == pytest.approx(one(point)[0], abs=1e-5)
            np.testing.assert_allclose(other(point)[1], one(point)[1], rtol=1e-6, atol=1e-6)
    names = [*blueprint.results, *blueprint.workings, *blueprint.states]
    wanted, found = (x.values(points[None], names, log_terms=True) for x in (ours, theirs))
    assert list(found) == list(wanted)
    for name in wanted:
        np.testing.assert_allclose(found[name], wanted[name], rtol=1e-9, atol=1e-5, strict=True)
    assert not ours.notes and len(theirs.notes) == 1


@pytest.mark.parametrize("design", ["focal", "stock", "trials", "path", "states", "community"])
def test_one_density(design, uncompiled):
    assert_one_density(design)


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
def test_one_density_when_compiled(design):
    assert_one_density(design)


def assert_one_posterior(ours, theirs):
    """By medians, as the `phi` of Poisson counts has no mean. The standard error is that of a normal's mean."""
    one, other = ours.summary(), theirs.summary()
    error = (one.upper - one.lower) / 3.29 * np.sqrt(1 / one.ess_bulk + 1 / other.ess_bulk)
    assert (abs(one["median"] - other["median"]) < 4.5 * error).all()
    assert ours.diagnostics.converged and theirs.diagnostics.converged
    assert not noted(ours, "PyTensor") and noted(theirs, "PyTensor's compiler") and not noted(theirs, "plain Python")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["beverton_holt", "leslie_gower", "logistic", "gjam_time"])
def test_one_posterior(name):
    model = zoo.get(name)
    data = model.simulate(seed=1)
    assert_one_posterior(model.fit(data, **QUIET), model.fit(data, backend="pytensor", **QUIET))


@pytest.mark.parametrize("method", ["mle", "laplace"])
def test_one_optimum(method, uncompiled, monkeypatch, tmp_path):
    ours = BH.fit(PLANTS, method=method, draws=25, **QUIET)
    monkeypatch.setattr(machine, "entry_points", lambda: pytest.fail("The engine was used."))
    theirs = BH.fit(PLANTS, method=method, draws=25, backend="pytensor", **QUIET)
    pd.testing.assert_frame_equal(theirs.summary(), ours.summary(), rtol=1e-4)
    again = zoo.load(theirs.save(tmp_path / "fit.nc"))
    assert again.options["backend"] == "pytensor" and noted(again, 'as backend="pytensor" asks')


def test_both_count_failed_solves(uncompiled):
    blueprint = blueprint_of("path")
    for density in (Density(blueprint), Density(blueprint, "pytensor")):
        assert np.isfinite(density(density.start())[0]) and not density.program.failed_solves
        assert density(density.start() + 700)[0] == -np.inf and density.program.failed_solves


class Doubled(ps.Exp):
    """A subclass that is not what its parent is."""

    nfunc_spec = None

    @classmethod
    def make(cls):
        op = copy.copy(ps.exp)
        op.__class__ = cls
        return op

    def impl(self, x):
        return 2 * np.exp(x)


def looped(x):
    results = pytensor.scan(lambda total: total * 1.5, outputs_info=[x[0]], n_steps=3, return_updates=False)
    return results[-1]


LOWER, PAIR = np.array([[2.0, 0.0], [0.5, 3.0]]), np.array([0, 0])
# A term of a vector of two unknowns, the same in NumPy, and what the note names.
REFUSED = {
    "unknown": (lambda x: pt.arctan(x), np.arctan, "ArcTan"),
    "integer": (lambda x: x * (3 * x).astype("int64"), lambda x: x * np.trunc(3 * x), "Cast from float64 to int64"),
    "truth": (lambda x: x.astype("bool") * 2.5, lambda x: [2.5, 2.5], "Cast from float64 to bool"),
    "single": (lambda x: (x + 1e9).astype("float32") - np.float64(1e9), lambda x: 0, "float32"),
    "either": (lambda x: ((x > 0) + (x > -1)) * np.float64(2), lambda x: [2, 2], "Add from bool"),
    "bits": (lambda x: ~(x > 0).astype("int8") * np.float64(1), lambda x: [-2, -2], "Invert from int8"),
    "subclass": (lambda x: pt.elemwise.Elemwise(Doubled.make())(x), lambda x: 2 * np.exp(x), "Doubled"),
    "loop": (looped, lambda x: x[0] * 1.5**3, "Scan"),
    "unit diagonal": (
        lambda x: pt.linalg.solve_triangular(LOWER * x[0], x[:, None], lower=True, unit_diagonal=True),
        lambda x: linalg.solve_triangular(LOWER * x[0], x, lower=True, unit_diagonal=True),
        "unit_diagonal=True",
    ),
    "vector": (
        lambda x: pt.linalg.solve_triangular(LOWER * x[0], x, lower=True),
        lambda x: np.linalg.solve(LOWER * x[0], x),
        "b_ndim=1",
    ),
    "batch": (
        lambda x: pt.linalg.cholesky(x[:, None, None] * np.eye(2)),
        lambda x: 2 * np.sqrt(x),
        "a batch of Cholesky",
    ),
    "duplicates": (
        lambda x: pt.inc_subtensor(x[PAIR], x[1], ignore_duplicates=True),
        lambda x: [x[0] + x[1], x[1]],
        "ignore_duplicates=True",
    ),
    "position": (lambda x: x[(x[0] > 0).astype("int64")], lambda x: x[1], "depends on the parameters"),
    "assertion": (lambda x: Assert()(x, x[0] > -1), lambda x: x, "depends on the parameters"),
}
VECTOR = pt.dvector()
FOLLOWED = {
    "inlined": (lambda x: OpFromGraph([VECTOR], [pt.exp(VECTOR) * 3])(x), lambda x: 3 * np.exp(x)),
    "from the end": (lambda x: pt.inc_subtensor(x[PAIR - 1], x[0]) ** 2, lambda x: [x[0] ** 2, (x[1] + 2 * x[0]) ** 2]),
    "crossed bounds": (lambda x: pt.clip(x, 9.0, 1.0), lambda x: [9, 9]),
    "all": (lambda x: pt.all(x) * np.float64(2), lambda x: 2),
    "gamma": (lambda x: pt.gammaln(-x), lambda x: special.gammaln(-x)),
}


def with_term(term):
    """The density with and without one more term, a point, and the two unknowns there."""
    plain, extended = (build(BH._problem(PLANTS, {"observation": "poisson"})) for _ in range(2))
    with extended.model:
        pm.Potential("extra", term(pt.concatenate([free.variable for free in extended.free[:2]])).sum())
    plain, point = Density(plain), np.array([0.3, 0.6])
    return Density(extended), plain, point, np.exp(point)


@pytest.mark.parametrize("case", REFUSED)
def test_what_the_engine_would_get_wrong_goes_to_pytensor(case, uncompiled):
    term, expected, named = REFUSED[case]
    density, plain, point, x = with_term(term)
    assert density(point)[0] - plain(point)[0] == pytest.approx(np.sum(expected(x)), abs=1e-5)
    (note,) = density.notes
    assert "PyTensor's compiler" in note and named in note


@pytest.mark.parametrize("case", FOLLOWED)
def test_what_the_engine_takes_is_right(case, uncompiled):
    term, expected = FOLLOWED[case]
    density, plain, point, x = with_term(term)
    assert density(point)[0] - plain(point)[0] == pytest.approx(np.sum(expected(x)), abs=1e-5)
    slopes = [(np.sum(expected(x * np.exp(h))) - np.sum(expected(x / np.exp(h)))) / 2e-6 for h in 1e-6 * np.eye(2)]
    np.testing.assert_allclose(density(point)[1] - plain(point)[1], slopes, atol=1e-5)
    assert not density.notes


def test_a_new_property_is_not_ignored(uncompiled, monkeypatch):
    kind = type(pt.sum(VECTOR).owner.op)
    monkeypatch.setattr(kind, "__props__", (*kind.__props__, "skip_nan"))
    monkeypatch.setattr(kind, "skip_nan", True, raising=False)
    density = Density(build(BH._problem(PLANTS, {})))
    assert np.isfinite(density(density.start())[0]) and "Sum with skip_nan=True" in density.notes[0]


def test_two_paths_have_one_gradient(uncompiled):
    blueprint = blueprint_of("path")
    graph = pytensor.graph.traversal.ancestors([blueprint.results["abundance"][0]])
    node = next(x.owner for x in graph if x.owner and isinstance(x.owner.op, Path))
    with blueprint.model:
        pm.Potential("other", Path(node.op.kernel)(2 * node.inputs[0], *node.inputs[1:])[0].sum())
    ours, theirs = Density(blueprint), Density(blueprint, "pytensor")
    np.testing.assert_allclose(ours(ours.start())[1], theirs(ours.start())[1], rtol=1e-6)
    assert not ours.notes


def test_an_infinite_slope_times_zero_does_not_make_a_point_impossible(uncompiled):
    density, plain, point, x = with_term(lambda x: pt.arctan(pt.sqrt(x * np.array([0.0, 1.0]))))
    slope = 0.5 * np.sqrt(x[1]) / (1 + x[1])
    np.testing.assert_allclose(density(point)[1] - plain(point)[1], [0, slope], atol=1e-5)


def test_a_loop_over_constants_is_run():
    assert evaluate(looped(pt.as_tensor(np.array([2.0])))) == 2 * 1.5**3


def test_a_fit_survives_an_unknown_operation(uncompiled, monkeypatch):
    """As when a release of PyMC writes a density in another way."""
    ours, expected = BH.fit(PLANTS, method="mle", draws=25, **QUIET), focal.expected_offspring

    def respelled(*given):
        x = pt.log(expected(*given))
        return pt.cosh(x) + pt.sinh(x)

    monkeypatch.setattr(focal, "expected_offspring", respelled)
    theirs = BH.fit(PLANTS, method="mle", draws=25, **QUIET)
    assert noted(theirs, "no rule for Cosh") and not noted(ours, "PyTensor")
    pd.testing.assert_frame_equal(theirs.summary(), ours.summary(), rtol=1e-4)


def test_an_engine_that_does_not_compile(monkeypatch):
    def broken():
        raise TypeError("no such intrinsic")

    ours = Density(build(BH._problem(PLANTS, {})))
    monkeypatch.setattr(machine, "entry_points", broken)
    monkeypatch.setattr(compiled, "MODES", ("NO_SUCH_MODE", compiled.MODES[-1]))
    theirs = Density(ours.blueprint)
    assert theirs(ours.start())[0] == pytest.approx(ours(ours.start())[0])
    assert "no such intrinsic" in theirs.notes[0] and "plain Python" in theirs.notes[1]


def test_numba_without_its_private_cache(uncompiled, monkeypatch, request):
    request.addfinalizer(cache_fault.cache_clear)
    ours = BH.fit(PLANTS, method="mle", draws=25, **QUIET)
    monkeypatch.delattr("numba.core.caching.FunctionCache")
    cache_fault.cache_clear()
    theirs = BH.fit(PLANTS, method="mle", draws=25, **QUIET)
    assert noted(theirs, "private parts of Numba")
    pd.testing.assert_frame_equal(theirs.summary(), ours.summary(), rtol=1e-4)


@pytest.mark.slow
def test_a_series_in_a_process_whose_numba_has_changed():
    code = """
import numba.core.ccallback, zoo
del numba.core.caching.FunctionCache
model = zoo.get("logistic")
fit = model.fit(model.simulate(seed=1), method="mle", process_noise=False, seed=1)
print(fit.diagnostics.notes, fit.summary()["mean"]["K"])
"""
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    model = zoo.get("logistic")
    ours = model.fit(model.simulate(seed=1), method="mle", process_noise=False, seed=1)
    assert "private parts of Numba" in printed
    assert float(printed.split()[-1]) == pytest.approx(ours.summary()["mean"]["K"], rel=1e-4)


def lose_the_class(monkeypatch):
    monkeypatch.delattr("nutpie.compile_pymc.CompiledPyMCModel")


def misreport_the_density(monkeypatch):
    """As if a field kept its name and changed its meaning."""
    other, privately = Density(build(BH._problem(PLANTS[:12], {}))), sampler._privately
    monkeypatch.setattr(sampler, "_privately", lambda density, _, *rest: privately(density, other.program, *rest))


@pytest.mark.parametrize("change", [lose_the_class, misreport_the_density])
def test_nutpie_without_its_private_door(change, monkeypatch):
    ours = BH.fit(PLANTS, draws=100, tune=100, **QUIET)
    change(monkeypatch)
    theirs = BH.fit(PLANTS, draws=100, tune=100, **QUIET)
    assert noted(theirs, "nutpie's public interface") and not noted(ours, "nutpie")
    xr.testing.assert_identical(theirs.posterior, ours.posterior)
    xr.testing.assert_identical(*(fit.to_idata()["sample_stats"]["energy"] for fit in (theirs, ours)))


@pytest.fixture
def backends(monkeypatch):
    """The backend that each density is asked for. The engine then does the work, as it is quick."""
    asked = []
    monkeypatch.setattr(fitting, "Density", lambda blueprint, backend: asked.append(backend) or Density(blueprint))
    return asked


def test_the_backend_reaches_each_group(backends, tmp_path):
    pd.concat([PLANTS.assign(site=x) for x in "ab"]).to_csv(tmp_path / "plants.csv", index=False)
    flags = ["--by=site", "--method=mle", "--workers=1", "--backend=pytensor"]
    assert main(["fit", "beverton_holt", str(tmp_path / "plants.csv"), *flags]) == 0
    assert backends == ["pytensor"] * 2


@pytest.mark.parametrize("design", ["rows", "series"])
def test_the_backend_reaches_the_refits_of_a_comparison(design, backends):
    if design == "rows":
        data, options = pd.concat([PLANTS, pd.DataFrame({"density": [300], "offspring": [40]})]), {}
    else:
        data, options = (
            pd.DataFrame({"time": range(8), "count": [9, 14, 19, 27, 33, 41, 44, 46]}),
            {"process_noise": False},
        )
    models = ["beverton_holt", "ricker"]
    table = zoo.compare(models, data, backend="pytensor", draws=200, workers=1, adapt=False, **QUIET, **options)
    assert table.refits.sum() and backends == ["pytensor"] * (2 + table.refits.sum())


def test_single_precision_set_for_other_work_changes_nothing():
    ours = BH.fit(PLANTS * 200, method="mle", **QUIET)
    with pytensor.config.change_flags(floatX="float32"):
        theirs = BH.fit(PLANTS * 200, method="mle", **QUIET)
    pd.testing.assert_frame_equal(theirs.summary(), ours.summary(), check_exact=True)
