"""Zeros, covariates of the dispersion and recruits in runs, each held to SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import zoo
from zoo.analysis.export import pointwise_log_likelihood
from zoo.builders.blueprint import build
from zoo.inference.density import Density

BH, RICKER = zoo.get("beverton_holt"), zoo.get("ricker")
N, Y = np.array([0, 0, 1, 2, 4, 8, 16, 32]), np.array([40, 0, 17, 9, 0, 3, 2, 0])
ROWS = pd.DataFrame({"density": N, "offspring": Y, "observer": list("abababab")})


def at_a_point(model, data, **options):
    """Some values of the parameters, with the model's log likelihood there and that of each row."""
    density = Density(build(problem := model._problem(data, options)))
    density.set(density.prior_weight, 0)
    point = density.start() + np.random.default_rng(0).normal(0, 0.4, density.size)
    draws = density.values(point[None], density.blueprint.results)
    each = pointwise_log_likelihood(problem, draws, problem.expected(draws))[0]
    return {name: x.item() for name, x in draws.items()}, density(point)[0], each


@pytest.mark.parametrize("family", ["poisson", "negative_binomial", "lognormal", "normal", "limited"])
def test_zero_inflation_is_a_mixture(family):
    options = {"detection_limit": 1.5} if family == "limited" else {"observation": family}
    v, total, each = at_a_point(BH, ROWS, zero_inflation=True, **options)
    mu = v["lambda"] / (1 + v["alpha"] * N)
    if family in ("poisson", "negative_binomial"):
        law = stats.nbinom(v["phi"], v["phi"] / (v["phi"] + mu)) if "phi" in v else stats.poisson(mu)
        own, zero = law.pmf(Y), law.pmf(0)
    else:
        law = stats.norm(mu, v["sigma"]) if family == "normal" else stats.lognorm(v["sigma"], scale=mu)
        own, zero = law.pdf(Y), law.cdf(1.5) * (family == "limited")
    theirs = np.log(np.where(Y == 0, v["p_zero"] + (1 - v["p_zero"]) * zero, (1 - v["p_zero"]) * own))
    assert total == pytest.approx(theirs.sum())
    np.testing.assert_allclose(each, theirs)


@pytest.mark.parametrize(
    ("values", "given", "limit"),
    [
        ([142, 0, 150, 233], None, 1),
        ([14.2, 0, 15, 23.3], None, 0.1),
        ([1400, 0, 1500, 2300], None, 100),
        (np.array([1, 0, 5, 9]) * np.pi, None, np.pi),
        ([142, 0, 150, 233], 20, 20),
        ([142, 0, 150, 233], {"population": 20}, 20),
        ([142, 0, 150, 233], "least", 142),
    ],
)
def test_a_zero_lies_below_what_the_records_could_show(values, given, limit):
    data = pd.DataFrame({"density": [0, 1, 2, 3], "offspring": values})
    v, total, each = at_a_point(BH, data, observation="lognormal", detection_limit=given)
    assert each[1] == pytest.approx(stats.lognorm.logcdf(limit, v["sigma"], scale=v["lambda"] / (1 + v["alpha"])))
    assert total == pytest.approx(each.sum())


def test_a_simulation_makes_zeros_of_both_kinds():
    design = pd.DataFrame({"density": [0] * 4000})
    data = BH.simulate({"lambda": 10, "sigma": 1, "p_zero": 0.2}, design, detection_limit=10, seed=1)
    assert (data.offspring == 0).mean() == pytest.approx(0.6, abs=0.03)
    assert data.offspring[data.offspring > 0].min() >= 10


def test_the_dispersion_takes_covariates():
    v, total, each = at_a_point(BH, ROWS, covariates={"phi": "~ observer"})
    mu, phi = v["lambda"] / (1 + v["alpha"] * N), v["phi"] * np.exp(v["phi_slope"] * (ROWS.observer == "b"))
    np.testing.assert_allclose(each, stats.nbinom.logpmf(Y, phi, phi / (phi + mu)))
    assert total == pytest.approx(each.sum())


def test_a_forecast_has_the_error_of_the_last_method():
    model, design = zoo.get("exponential"), pd.DataFrame({"year": range(60), "method": ["air"] * 30 + ["ground"] * 30})
    options = {"covariates": {"sigma": "~ method"}, "process_noise": False}
    fit = model.fit(model.simulate({"sigma": 0.5, "sigma_slope": -2}, design, seed=1, **options), seed=1, **options)
    asked = fit.predict(pd.DataFrame({"year": 60, "method": ["air", "ground"]}))
    widths = np.log(pd.concat([asked, fit.forecast(1)]).eval("upper / lower")) / 3.29
    np.testing.assert_allclose(widths, [0.5, 0.068, 0.068], rtol=0.35)


YEARS = np.array([2004, 2001, 2002, 2003, 2007, 2009, 2010])
STOCKS = pd.DataFrame({"year": YEARS, "stock": [30, 50, 80, 60, 20, 90, 40], "recruits": [9, 12, 20, 25, 7, 11, 14]})


def test_recruits_in_runs_are_one_normal_distribution():
    v, total, each = at_a_point(RICKER, STOCKS, autocorrelation=True)
    errors = np.log(STOCKS.recruits / STOCKS.stock / v["lambda"]).to_numpy() + v["alpha"] * STOCKS.stock.to_numpy()
    covariance, logs = v["sigma"] ** 2 * v["rho"] ** abs(YEARS[:, None] - YEARS), np.log(STOCKS.recruits)
    whole = stats.multivariate_normal.logpdf(errors, cov=covariance)
    assert total == pytest.approx(whole - logs.sum())
    for i, others in enumerate(~np.eye(len(YEARS), dtype=bool)):
        rest = stats.multivariate_normal.logpdf(errors[others], cov=covariance[np.ix_(others, others)])
        assert each[i] == pytest.approx(whole - rest - logs[i])


def test_next_years_recruits_carry_on_the_last_error():
    priors = {"lambda": 0.5, "alpha": "Uniform(0.00999, 0.01001)", "sigma": 0.5, "rho": 0.8}
    fit = RICKER.fit(STOCKS, autocorrelation=True, priors=priors, seed=1)
    curve = 0.5 * 40 * np.exp(-0.4)
    asked = fit.predict(pd.DataFrame({"year": [2011, 2100], "stock": 40}))
    np.testing.assert_allclose(asked.expected, [curve * (14 / curve) ** 0.8, curve], rtol=1e-3)
    np.testing.assert_allclose(np.log(asked.upper / asked.lower) / 3.29, [0.3, 0.5], rtol=0.06)


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (STOCKS.drop(columns="year"), {"autocorrelation": True}, "needs the year"),
        (STOCKS.assign(year=2000), {"autocorrelation": True}, "role population"),
        (STOCKS, {"autocorrelation": True, "observation": "poisson"}, 'observation="lognormal"'),
        (STOCKS.replace(7, 0), {"autocorrelation": True}, "zero_inflation=True"),
        (ROWS, {"autocorrelation": True}, "not focal data"),
        (ROWS, {"detection_limit": 1, "observation": "poisson"}, 'observation="lognormal"'),
        (ROWS, {"detection_limit": -1}, "cannot be used"),
        (ROWS, {"detection_limit": {"vole": 1}}, "Unknown species"),
        (ROWS, {"covariates": {"phi": "~ observer"}, "observation": "normal"}, 'observation="negative_binomial"'),
    ],
)
def test_what_cannot_be_fitted_is_refused(data, options, words):
    with pytest.raises(zoo.ZooError, match=words):
        RICKER.check(data, **options)
