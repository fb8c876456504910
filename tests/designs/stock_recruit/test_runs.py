"""Recruits whose luck comes in runs."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import zoo

QUICK = {"method": "mle", "autocorrelation": True, "seed": 1, "progress": False}
KNOWN = {"lambda": 5, "alpha": 0.002, "rho": 0.7}


def broods(years, spread=0.3):
    rng = np.random.default_rng(8)
    stock = rng.uniform(50, 900, len(years))
    errors = rng.multivariate_normal(np.zeros(len(years)), 0.7 ** abs(np.subtract.outer(years, years))) * spread
    return pd.DataFrame({"year": years, "stock": stock, "recruits": 5 * stock / (1 + 0.002 * stock) * np.exp(errors)})


@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.parametrize("gaps", [[3] * 8 + [1] * 4, [2, 3] * 6, [1, 1, 4, 2, 2, 2, 2, 5, 2, 2]])
def test_any_spacing_has_the_likelihood_of_a_yearly_autoregression(gaps, dated):
    years = 1950 + np.cumsum([0, *gaps])
    table = broods(years)
    errors = np.log(table.recruits * (1 + 0.002 * table.stock) / (5 * table.stock))
    if dated:
        table["year"] = [f"{year}-09-{10 + year % 17}" for year in years]
    fit = zoo.get("beverton_holt").fit(table[::-1], priors=KNOWN, **QUICK)
    covariance = fit.summary()["median"].sigma ** 2 * 0.7 ** abs(np.subtract.outer(years, years))
    expected = stats.multivariate_normal(cov=covariance).logpdf(errors) - np.log(table.recruits).sum()
    assert fit.log_likelihood == pytest.approx(expected, abs=1e-6)


def test_luck_carries_on_in_units_of_the_new_rows_sigma():
    gear = np.repeat(["weir", "sonar"], 15)
    table = broods(np.arange(1990, 2020), np.where(gear == "weir", 0.9, 0.2)).assign(gear=gear)
    fit = zoo.get("beverton_holt").fit(table, priors=KNOWN, covariates={"sigma": "~ gear"}, **QUICK)
    sigma, slope = fit.summary()["median"]
    sigmas = {"sonar": sigma, "weir": sigma * np.exp(slope)}
    last = table.iloc[-1]
    luck = np.log(last.recruits * (1 + 0.002 * last.stock) / (5 * last.stock)) / sigmas["sonar"]
    new = pd.DataFrame({"year": 2021, "stock": 500, "gear": list(sigmas)})
    for noise in (False, True):
        found = np.log(fit.predict(new, noise=noise)["expected"] / 1250)
        assert found.tolist() == pytest.approx([0.49 * luck * sigma for sigma in sigmas.values()], rel=0.05)


def test_recruits_with_years_come_in_runs_by_default():
    table = broods(np.arange(1900, 2000))
    fit = zoo.get("beverton_holt").fit(table.rename(columns={"year": "BY"}), seed=1, adapt=False)
    rho = fit.summary().loc["rho"]
    assert 0.4 < rho.lower < 0.7 < rho.upper


@pytest.mark.parametrize(
    ("change", "options"),
    [
        ({}, {"autocorrelation": False}),
        ({}, {"observation": "normal"}),
        ({}, {"detection_limit": 1}),
        ({"year": [1990, 1990, *range(1992, 2000)]}, {}),
        ({"year": [np.nan, *range(1991, 2000)]}, {}),
        ({"year": list("abcdefghij")}, {}),
        ({"recruits": range(10)}, {}),
    ],
)
def test_a_table_that_allows_no_runs_is_fitted_without_them(change, options):
    problem = zoo.get("ricker")._problem(broods(np.arange(1990, 2000)).assign(**change), options)
    assert "rho" not in problem.quantities
    assert len(problem.data.observed) == 10


def test_luck_carries_on_within_each_stock():
    lucky = broods(np.arange(1990, 2010)).assign(river="Ash")
    unlucky = lucky.assign(river="Elm")
    lucky.loc[19, "recruits"] = 2 * 5 * lucky.stock[19] / (1 + 0.002 * lucky.stock[19])
    unlucky.loc[19, "recruits"] = lucky.recruits[19] / 4
    fit = zoo.get("beverton_holt").fit(pd.concat([lucky, unlucky], ignore_index=True), priors=KNOWN, **QUICK)
    found = fit.predict(pd.DataFrame({"river": ["Elm", "Ash"], "year": 2010, "stock": 500}))["expected"]
    assert (found / 1250).tolist() == pytest.approx([2**-0.7, 2**0.7])
