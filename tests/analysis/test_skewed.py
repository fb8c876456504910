"""No remedy for skewed counts is the normal family."""

import numpy as np
import pandas as pd
import pytest

import zoo

pytestmark = pytest.mark.filterwarnings("ignore::zoo.ZooWarning")
QUICK = {"method": "laplace", "seed": 1, "adapt": False}
DENSITY = np.repeat([0, 1, 2, 5, 10, 20, 50, 100, 200, 400], 20)
MEAN = 120 / (1 + 0.4 * DENSITY)


def remedy(model, table, **options):
    found = zoo.get(model).fit(pd.DataFrame(table), **options, **QUICK).assumptions().loc["dispersion"]
    return found.holds, found.remedy


def test_counts_that_vary_too_little():
    seeds = np.random.default_rng(1).binomial(np.ceil(1.2 * MEAN).astype(int), MEAN / np.ceil(1.2 * MEAN))
    assert not seeds.all()
    assert remedy("beverton_holt", {"density": DENSITY, "seeds": seeds}) == (
        False,
        'fit.refit(observation="lognormal")',
    )


def test_counts_for_each_unit_of_area():
    seeds = np.random.default_rng(2).poisson(3 * MEAN + 3) / 3.7
    holds, advised = remedy("beverton_holt", {"density": DENSITY, "seeds": seeds}, observation="lognormal")
    assert not holds
    assert '"normal"' not in advised


def test_readings_with_errors_of_one_size_are_still_sent_to_normal():
    mass = abs(MEAN + np.random.default_rng(3).normal(0, 0.3, len(MEAN)))
    advised = remedy("beverton_holt", {"density": DENSITY, "offspring": mass}, observation="lognormal")
    assert advised == (False, 'fit.refit(observation="normal")')


def test_recruits_in_runs():
    rng = np.random.default_rng(4)
    table = {"year": range(60), "stock": 500.0, "recruits": np.ceil(rng.lognormal(6, 1, 60))}
    table["stock"] = rng.uniform(100, 900, 60)
    assert '"normal"' not in remedy("ricker", table, autocorrelation=True, covariates={"sigma": "~ stock"})[1]


def test_kills_that_vary_too_little():
    offered = np.repeat([2, 4, 8, 16, 32, 64, 128, 256], 8)
    eaten = np.round(0.4 * offered * np.random.default_rng(5).lognormal(0, 0.02, len(offered)))
    holds, advised = remedy("holling_1", {"offered": offered, "eaten": eaten})
    assert not holds
    assert 'observation="lognormal"' in advised
