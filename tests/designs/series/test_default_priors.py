"""The default priors hold true values that the data's own scales are a poor guide to."""

import numpy as np
import pandas as pd
import pytest

import zoo

pytestmark = pytest.mark.filterwarnings("ignore::zoo.ZooWarning")


def holds(model, table, name, truth, **options):
    fit = zoo.get(model).fit(table, adapt=False, seed=1, progress=False, **options)
    assert fit.diagnostics.converged
    row = fit.summary(prob=0.9).loc[name]
    return row.lower < truth < row.upper


@pytest.mark.parametrize(
    ("lambda_", "sigma_process", "phi"),
    [pytest.param(12, 0.3, 50, id="fecund"), pytest.param(1.25, 0.1, 16, id="weak")],
)
def test_lambda_on_censuses_may_be_large_or_near_one(lambda_, sigma_process, phi):
    """Both give counts that scatter around one level."""
    truth = {"lambda": lambda_, "alpha": (lambda_ - 1) / 300, "initial": 300}
    truth |= {"sigma_process": sigma_process, "phi": phi}
    years = pd.DataFrame({"time": np.arange(30)})
    tables = [zoo.get("beverton_holt").simulate(truth, years, seed=seed) for seed in range(3)]
    assert sum(holds("beverton_holt", table, "lambda", lambda_) for table in tables) >= 2


def test_a_dwindling_parasitoid_may_be_a_poor_searcher():
    """It takes too few hosts to show in their counts, which fix only the product of `a` and `c`."""
    name = "beverton_holt_host_parasitoid"
    table = zoo.get(name).simulate({"a": 0.008, "c": 2.5, "initial": [15, 4]}, seed=1)
    assert table.predator.iloc[-1] < table.predator.iloc[0]
    assert holds(name, table, "a", 0.008, priors={"lambda": 2.5})
