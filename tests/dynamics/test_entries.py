"""What holds for every entry of the registry."""

import functools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import zoo
from zoo.builders.blueprint import build
from zoo.gallery.sources import with_pages
from zoo.growth.functions import log_growth
from zoo.inference.density import Density
from zoo.registry import entries, find_entry


@pytest.fixture(params=zoo.models().index)
def name(request):
    return request.param


def default_fits():
    """Three seeds of each entry. The quick suite takes the first, unless it has hidden states or a matrix."""
    for name in zoo.models().index:
        entry = find_entry(name)
        hidden = entry.example.design == "series" and entry.defaults.process_noise
        for seed in (1, 2, 3):
            yield pytest.param(name, seed, marks=[pytest.mark.slow] * (hidden or entry.species.max is None or seed > 1))


@functools.cache
def brief(name):
    """A short fit, which is enough for all but convergence."""
    data = zoo.get(name).simulate(seed=1)
    return data, zoo.get(name).fit(data, seed=1, chains=2, draws=150, tune=150, progress=False)


def test_it_is_cited(name):
    assert find_entry(name).citations


def test_the_gradient_is_finite_at_the_start(name):
    model = zoo.get(name)
    density = Density(build(model._problem(model.simulate(seed=2), {})))
    value, gradient = density(density.start())
    assert np.isfinite([value, *gradient]).all()


@pytest.mark.parametrize(("name", "seed"), list(default_fits()))
def test_the_example_converges_near_the_truth(name, seed):
    data = zoo.get(name).simulate(seed=seed)
    fit = zoo.get(name).fit(data, seed=seed)
    assert fit.diagnostics.converged, fit.diagnostics.warnings
    summary = fit.summary()
    truth = pd.Series(data.attrs["truth"]).reindex(summary.index).dropna()
    # Poisson counts are fitted as negative binomial, and have no true phi.
    assert len(truth) >= sum(not name.startswith("phi") for name in summary.index) - 1
    assert (abs(summary["mean"] - truth) / summary["sd"]).max() < 4


def test_a_change_of_units_changes_nothing(name):
    """The priors and the dynamics together: one seed then predicts the same data, in the new units."""
    model, entry = zoo.get(name), find_entry(name)
    data = model.simulate(seed=1)
    options = {"observation": "continuous" if "community" in entry.designs else "lognormal"}
    if "offered" in data:
        data = data.assign(duration=1)
        factors, counted = {"offered": 1000, "eaten": 1000, "duration": 52}, 1000
    elif "density" in data:
        factors, counted = {"density": 1000}, 1
    else:
        factors = dict.fromkeys(data, counted := 1000) | {"time": 52 if entry.time == "continuous" else 1}
    other = data.assign(**{column: data[column] * x for column, x in factors.items()})
    before, after = (
        model.prior_predictive(x, draws=40, seed=1, **options).prior_predictive["observed"].to_numpy()
        for x in (data, other)
    )
    same = np.isclose(after, before * counted, rtol=1e-2, atol=0, equal_nan=True)
    # An exponent of density has no unit to absorb the change. Elsewhere, only chaotic paths part.
    exempt = entry.interaction_parameter and not entry.parameters[entry.interaction_parameter].unit
    assert same.mean() < 0.5 if exempt else same.mean() > 0.9


def test_nothing_grows_at_the_equilibrium(name):
    fit, entry = brief(name)[1], find_entry(name)
    if not entry.has_equilibrium:
        with pytest.raises(zoo.ZooError, match="no equilibrium"):
            fit.equilibrium()
        return
    draws = fit._results.pooled()
    draws |= {key: draws[key][:, 0] for key, x in entry.parameters.items() if x.shape == "predictor" and key in draws}
    found = fit.equilibrium().abundance
    assert (found > 0).mean() > 0.4
    for own in found.transpose("equilibrium", ...) if "equilibrium" in found.dims else [found]:
        n = own.to_numpy().reshape(len(next(iter(draws.values()))), -1)
        assert np.nanmax(abs(log_growth(entry, n, draws))) < 1e-6


@pytest.mark.filterwarnings("always::zoo.ZooWarning")
def test_prior_predictive_spans_the_data(name, recwarn):
    drawn = zoo.get(name).prior_predictive(zoo.get(name).simulate(seed=1), draws=200, seed=1)
    made, real = drawn.prior_predictive["observed"].to_numpy()[0], drawn.observed_data["observed"].to_numpy()
    low, high = np.nanquantile(made, [0.01, 0.99], axis=0)
    assert np.isfinite(made).mean() > 0.9 or any("of prior draws" in str(x.message) for x in recwarn)
    assert ((low <= real) & (real <= high)).mean() > 0.9


def test_a_loaded_fit_gives_the_same_answers(name, tmp_path):
    fit = brief(name)[1]
    again = zoo.load(fit.save(tmp_path / "fit.nc"))
    xr.testing.assert_identical(again.posterior, fit.posterior)
    for answer in (zoo.Fit.summary, zoo.Fit.predict, lambda x: x.priors, lambda x: x.data):
        pd.testing.assert_frame_equal(answer(again), answer(fit))
    assert (again.diagnostics, again.options, again.versions) == (fit.diagnostics, fit.options, fit.versions)
    assert again.plot_kinds == fit.plot_kinds


def figures():
    """The quick suite draws every kind for the first entry of each group, and the fit for the others."""
    groups = set()
    for name, entry in entries().items():
        yield name, "fit"
        yield pytest.param(name, "others", marks=[pytest.mark.slow] * (entry.group in groups))
        groups.add(entry.group)


@pytest.mark.parametrize(("name", "which"), list(figures()))
def test_figures_are_drawn(name, which):
    fit = brief(name)[1]
    for kind in ["fit"] if which == "fit" else [x for x in fit.plot_kinds if x not in ("fit", "retrospective")]:
        figure = fit.plot(kind)
        assert all(ax.has_data() or ax.texts for ax in figure.axes), kind
        plt.close(figure)


@pytest.mark.slow
def test_variations_converge(name):
    for options in with_pages(entries())[name].variations.values():
        data = zoo.get(name).simulate(seed=1)
        fit = zoo.get(name).fit(data, seed=1, **options)
        assert fit.diagnostics.converged, (options, fit.diagnostics.warnings)
