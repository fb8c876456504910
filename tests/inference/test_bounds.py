"""An optimiser's estimates must be bounded by the data, and their intervals by what each parameter can be."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import zoo
from zoo.inference.bounds import apparent_bounds, wald_interval

QUICK = {"seed": 1, "progress": False}
pytestmark = pytest.mark.filterwarnings("ignore::zoo.ZooWarning")


def culture(hours, capacity):
    time = np.arange(hours)
    size = capacity / (1 + (capacity / 5 - 1) * np.exp(-0.3 * time))
    return pd.DataFrame({"time": time, "abundance": size * np.exp(0.08 * np.resize([1, -1, -1, 1], hours))})


def logistic(table, **options):
    return zoo.get("logistic").fit(table, process_noise=False, observation="lognormal", **options, **QUICK)


def test_a_capacity_is_bounded_only_once_growth_slows():
    early = culture(12, 500)
    fit = logistic(early, method="mle")
    endless = logistic(early, method="mle", priors={"K": 1e9})
    assert 0.2 < fit.log_likelihood - endless.log_likelihood < 1.35
    assert not fit.diagnostics.converged
    assert fit.diagnostics.warnings[0].startswith("The data do not bound K:")
    assert logistic(culture(28, 900), method="mle").diagnostics.converged


def test_under_laplace_only_the_users_own_prior_stands_in_for_data():
    rng = np.random.default_rng(0)
    plants = pd.DataFrame({"density": [0, 1, 3, 6] * 40, "shade": rng.normal(size=160)})
    plants["seeds"] = rng.poisson(80 / (1 + 0.5 * plants.density))
    # Competition cannot be seen where there are no neighbours, and these rows alone have another soil.
    plants["soil"] = np.where((plants.density == 0) & (plants.shade > 0), "peat", "loam")
    options = {"covariates": {"alpha": "~ soil"}, "observation": "poisson", "method": "laplace", **QUICK}
    fit = zoo.get("beverton_holt").fit(plants, **options)
    assert fit.diagnostics.warnings[0].startswith("The data do not bound alpha_slope")
    assert not fit.diagnostics.converged
    assert zoo.get("beverton_holt").fit(plants, priors={"alpha_slope": "Normal(0, 1)"}, **options).diagnostics.converged


@pytest.mark.parametrize(("strain", "conc", "sound"), [("R", 0.24, False), ("R", 31.25, False), ("R", 0.98, True)])
def test_wells_whose_rate_trades_off_against_the_lag(shared, strain, conc, sound):
    """By SciPy, a rate 10,000 times as high costs the first 0.16 in log likelihood, and the last 6."""
    wells = zoo.read(shared / "data/bactgrowth.txt")
    well = wells[(wells.strain == strain) & (wells.replicate == 1) & (wells.conc == conc)]
    columns = {"time": "time", "abundance": "value"}
    fit = zoo.get("baranyi").fit(well, columns=columns, observation="normal", method="mle", **QUICK)
    assert fit.diagnostics.converged == sound


def test_a_weakly_known_positive_parameter_has_a_positive_interval_everywhere(tmp_path):
    trials = pd.DataFrame({"offered": [4, 8, 16, 32] * 4, "eaten": [2, 4, 6, 11, 1, 3, 7, 12] * 2})
    trials["light"] = np.repeat([1.0, 2.0], 8)
    fit = zoo.get("holling_2").fit(trials, covariates={"h": "~ light"}, method="mle", **QUICK)
    for own in (fit, zoo.load(fit.save(tmp_path / "weak.nc"))):
        table = own.summary(0.99)
        h = table.loc["h"]
        reach = stats.norm.ppf(0.995) * h.sd
        assert reach > h["mean"]
        np.testing.assert_allclose([h.lower, h.upper], h["mean"] * np.exp(np.array([-1, 1]) * reach / h["mean"]))
        assert (table.lower.drop("h_slope[light]") > 0).all()
        assert table.lower["h_slope[light]"] < 0
        assert own.summary(0.99, covariates={"light": 1.5}).lower["h"] == pytest.approx(h.lower, rel=1e-3)


def test_an_older_file_keeps_only_those_symmetric_intervals_that_are_possible():
    fit = zoo.load(Path(__file__).parents[1] / "promises/format-2/stock_recruit.nc")
    usual, wide = fit.summary(), fit.summary(1 - 1e-12)
    np.testing.assert_allclose(usual.lower + usual.upper, 2 * usual["mean"])
    assert (wide["mean"] < 7 * wide.sd).any()
    assert (wide.lower > 0).all()


def test_reference_points_stay_within_their_bounds():
    stock = np.linspace(20, 200, 8)
    table = pd.DataFrame(
        {"stock": stock, "recruits": 9 * stock * np.exp(-0.012 * stock + np.resize([1, -1, -1, 1], 8))}
    )
    points = zoo.get("ricker").fit(table, method="mle", **QUICK).reference_points(prob=0.999)
    assert (points["mean"] - 3.29 * points.sd < 0).any()
    assert (points.lower > 0).all()
    assert points.upper["rate_msy"] < 1


def test_each_kind_of_bound_has_its_scale():
    noise = np.random.default_rng(0).normal(size=500)
    rows = pd.DataFrame({"real": noise, "cost": -np.exp(noise), "share": special.expit(2 + noise)})
    estimate = pd.Series([0, -1, special.expit(2)], rows.columns)
    error = pd.Series([1, 1, special.expit(2) * special.expit(-2)], rows.columns)
    ends = wald_interval(estimate, error, apparent_bounds(rows, estimate, error), stats.norm.cdf(2))
    np.testing.assert_allclose(ends["lower"], [-2, -np.exp(2), 0.5])
    np.testing.assert_allclose(ends["upper"], [2, -np.exp(-2), special.expit(4)])
