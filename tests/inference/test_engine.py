"""The engine's density against PyTensor's own evaluation of the same model, and against finite differences."""

import numpy as np
import pandas as pd
import pytensor
import pytest
from pytensor.compile.mode import Mode
from scipy import special

import zoo
from zoo.builders.blueprint import build
from zoo.inference.density import Density
from zoo.inference.engine import scalars
from zoo.inference.engine.tape import Tape
from zoo.registry.distributions import DISTRIBUTIONS

RNG = np.random.default_rng(0)
PLANTS = pd.DataFrame(
    {
        "focal": RNG.choice(["a", "b"], 40),
        "a": RNG.poisson(1, 40),
        "b": RNG.poisson(2, 40),
        "offspring": RNG.poisson(2, 40),
        "rain": RNG.normal(size=40),
        "plot": RNG.integers(4, size=40),
    }
)
COUNTS = pd.DataFrame(
    {"time": np.tile([0, 1, 2, 4, 5, 8], 2), "site": np.repeat(["x", "y"], 6), "rain": RNG.normal(size=12)}
    | {name: RNG.poisson(3, 12) for name in ("prey", "predator")}
)
SITES = {"columns": {"series": "site"}}
PRIORS = {
    "TruncatedNormal": "(1, 2, 0.1, 9)",
    "StudentT": "(3, 1, 2)",
    "HalfStudentT": "(3, 2)",
    "HalfCauchy": "(2)",
    "HalfNormal": "(2)",
    "Exponential": "(2)",
}
CASES = [
    *[("leslie_gower", PLANTS, {"observation": x}) for x in ("poisson", "negative_binomial", "lognormal", "normal")],
    *[("leslie_gower", PLANTS, {"interactions": x}) for x in ("pairwise", "shared", "effect_response")],
    ("ricker", PLANTS, {"facilitation": True, "covariates": {"lambda": "~ rain", "alpha": "~ rain"}}),
    ("ricker", PLANTS, {"columns": {"group": "plot"}, "priors": {"alpha[a, b]": 0.1}}),
    *[
        ("ricker", PLANTS, {"interactions": "shared", "priors": {"lambda": x + PRIORS.get(x, "(1.5, 3)")}})
        for x in DISTRIBUTIONS
    ],
    ("lotka_volterra_predator_prey", COUNTS, SITES | {"detection": True, "covariates": {"alpha": "~ rain"}}),
    ("lotka_volterra_predator_prey", COUNTS, SITES | {"process_noise": True, "priors": {"initial": "Gamma(3, 1)"}}),
    ("generalized_lotka_volterra", COUNTS, SITES | {"immigration": True}),
    ("leslie_gower", COUNTS, SITES | {"observation": "negative_binomial"}),
    ("gompertz", COUNTS, SITES | {"lags": 2}),
    ("gjam_time", COUNTS, SITES | {"covariates": {"beta": "~ rain", "lambda": "~ rain"}}),
    (
        "gjam_time",
        pd.concat([COUNTS.assign(site=COUNTS.site + str(k), c=1 + k % 7) for k in range(60)]).drop(columns="rain"),
        SITES | {"rank": 1},
    ),
    ("gompertz", COUNTS.drop(columns="prey").drop(columns="rain"), SITES),
]


@pytest.mark.parametrize(("name", "data", "options"), CASES, ids=[f"{n}-{list(o.values())}" for n, _, o in CASES])
def test_density_and_gradient(name, data, options):
    blueprint = build(zoo.get(name)._problem(data, dict(options)))
    density, model = Density(blueprint), blueprint.model
    point = density.start() + 0.1 * np.random.default_rng(1).normal(size=density.size)
    logp, gradient = density(point)
    assert not density.notes

    values = [model.rvs_to_values[free.variable] for free in blueprint.free]
    theirs = pytensor.function(values, model.logp(), mode=Mode("py", None), on_unused_input="ignore")
    # PyMC 5 holds some constants of its densities in single precision.
    assert logp == pytest.approx(theirs(*np.split(point * density._step, np.cumsum(density._sizes)[:-1])), abs=1e-5)
    some = np.unique(np.append(np.arange(min(len(point), 20)), np.linspace(0, len(point) - 1, 60).astype(int)))
    differences = [
        (density(point + step)[0] - density(point - step)[0]) / 2e-5 for step in 1e-5 * np.eye(len(point))[some]
    ]
    np.testing.assert_allclose(gradient[some], differences, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("name", scalars.NAMES[: scalars.LT])
@pytest.mark.parametrize("x", [0.03, 0.8, 30.0])
def test_each_operation(name, x):
    others = {"sub": np.subtract, "mul": np.multiply, "true_div": np.divide, "sigmoid": special.expit}
    others |= {"softplus": lambda x: np.logaddexp(0, x), "log1mexp": lambda x: np.log1p(-np.exp(x))}
    function = others.get(name) or getattr(np, name, None) or getattr(special, name)
    point = np.array([-x if name == "log1mexp" else x, 1.7][: getattr(function, "nin", 1)])
    tape = Tape(len(point))
    value, gradient = tape.program(tape.apply(scalars.NAMES.index(name), *tape.point[:, None]), True).gradient(point)
    differences = [(function(*(point + h)) - function(*(point - h))) / 2e-6 for h in 1e-6 * np.eye(len(point))]
    assert value == pytest.approx(function(*point), rel=1e-12)
    np.testing.assert_allclose(gradient, differences, rtol=1e-6, atol=1e-9)


def test_dense_product():
    point = RNG.normal(size=60 * 20 + 20 * 30)
    tape, (a, b), weights = Tape(len(point)), np.split(point, [1200]), RNG.normal(size=(60, 30))
    product = tape.dot(tape.point[:1200].reshape(60, 20), tape.point[1200:].reshape(20, 30))
    value, gradient = tape.program(tape.sum(product, (0, 1), weights).ravel(), True).gradient(point)
    a, b = a.reshape(60, 20), b.reshape(20, 30)
    assert value == pytest.approx((a @ b * weights).sum())
    np.testing.assert_allclose(gradient, np.append(weights @ b.T, a.T @ weights))


def test_a_borrowed_workspace_is_left_clean(monkeypatch):
    blueprint = build(zoo.get("gjam_time")._problem(COUNTS, SITES | {"covariates": {"beta": "~ rain"}}))
    fresh = Density(blueprint)
    reusing, start = Density(blueprint), fresh.start()
    for point in (start, start + np.nan, start + 500, start + 0.1):
        np.testing.assert_equal(reusing(point), fresh(point))


def test_repeated_rows_cost_nothing():
    def work(copies):
        problem = zoo.get("leslie_gower")._problem(pd.concat([PLANTS] * copies), {})
        return Density(build(problem)).program.arrays[0][:, 2].sum()

    assert work(50) <= 1.05 * work(1)
