"""The marginal likelihood has every constant, so that unlike models can be weighed against each other."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import zoo
from zoo.inference.clock import Clock
from zoo.inference.fitting import Fitting, computing
from zoo.problem import Settings


def evidence(name, data, **options):
    with computing():
        return Fitting(zoo.get(name)._problem(data, options), Settings(seed=1), Clock()).evidence


def test_it_is_the_integral_of_the_likelihood_over_the_prior():
    density = np.repeat([0, 3, 10], 6)
    seeds = np.random.default_rng(1).poisson(40 / (1 + 0.2 * density))
    shares = (np.arange(500) + 0.5) / 500
    fecundity = stats.lognorm(0.5, scale=np.exp(3.5)).ppf(shares)[:, None, None]
    alpha = stats.lognorm(1, scale=np.exp(-2)).ppf(shares)[None, :, None]
    logs = stats.poisson.logpmf(seeds, fecundity / (1 + alpha * density)).sum(axis=2)
    priors = {"lambda": "LogNormal(3.5, 0.5)", "alpha": "LogNormal(-2, 1)"}
    table = pd.DataFrame({"density": density, "seeds": seeds})
    found = evidence("beverton_holt", table, observation="poisson", priors=priors)
    assert found == pytest.approx(special.logsumexp(logs) - np.log(logs.size), abs=0.15)


@pytest.mark.parametrize(
    ("plain", "extended"),
    [
        ({"process_noise": False}, {"priors": {"sigma_process": 1e-5}}),
        ({}, {"autocorrelation": True, "priors": {"rho": 0}}),
        ({}, {"correlated_noise": "series", "priors": {"series_correlation": "Beta(2, 20000)"}}),
        ({}, {"covariates": {"r": "~ (1 | site)"}, "priors": {"r_sd": "HalfNormal(0.00001)"}}),
        ({}, {"zero_inflation": True, "priors": {"p_zero": 1e-9}}),
    ],
)
def test_an_extension_that_is_pinned_at_nothing_changes_nothing(plain, extended):
    rng = np.random.default_rng(2)
    table = pd.DataFrame({"site": np.repeat(["a", "b", "c"], 12), "year": np.tile(np.arange(12), 3)})
    table["count"] = 80 * np.exp(0.03 * table.year + rng.normal(0, 0.15, 36))
    one, other = (evidence("exponential", table, columns={"series": "site"}, **x) for x in (plain, extended))
    assert one == pytest.approx(other, abs=0.5)
