"""What a maximum of the likelihood reports: its height, and a noise that is best at zero."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import zoo

MLE = {"method": "mle", "draws": 20, "seed": 1, "progress": False}
WALK, YEARS = zoo.get("exponential"), np.arange(24)


def censuses(logs):
    return pd.DataFrame({"year": YEARS, "abundance": 400 * np.exp(logs)})


def at_boundary(fit):
    said = [text for text in fit.diagnostics.warnings if "lies on a boundary:" in text]
    rows = list(fit.summary().index[fit.summary().sd.isna()])
    assert all(row in said[0] for row in rows)
    assert fit.diagnostics.converged == (not said)
    return rows


def test_steps_that_come_in_runs_leave_no_observation_error():
    steps = 0.03 + 0.2 * np.sin(YEARS / 2)
    fit = WALK.fit(censuses(np.cumsum(steps)), **MLE)
    assert at_boundary(fit) == ["sigma"]
    estimates = fit.summary()["mean"]
    assert estimates.sigma < 1e-3
    np.testing.assert_allclose(estimates[["r", "sigma_process"]], [steps[1:].mean(), steps[1:].std()], rtol=1e-3)
    assert at_boundary(WALK.fit(fit.data, priors={"sigma": 0.01}, **MLE)) == []


@pytest.mark.slow
def test_a_zigzag_leaves_no_process_noise():
    table = censuses(-0.02 * YEARS + 0.3 * (-1) ** YEARS)
    fit = WALK.fit(table, **MLE)
    assert at_boundary(fit) == ["sigma_process"]
    assert fit.summary()["mean"].r == pytest.approx(np.polyfit(YEARS, np.log(table.abundance), 1)[0], rel=1e-3)


def test_a_small_noise_is_not_a_boundary():
    fit = WALK.fit(censuses(0.1 * YEARS + 3e-4 * (-1) ** YEARS), process_noise=False, **MLE)
    assert at_boundary(fit) == []
    assert fit.summary()["mean"].sigma == pytest.approx(3e-4, rel=0.01)


@pytest.mark.parametrize(
    ("options", "row"), [({"observation": "negative_binomial"}, "phi"), ({"columns": {"group": "bed"}}, "sigma_group")]
)
def test_counts_that_hardly_scatter_leave_no_extra_noise(options, row):
    plants = pd.DataFrame({"density": [0, 1, 3, 7] * 6, "bed": np.repeat(list("abcdef"), 4)})
    plants["offspring"] = np.round(90 / (1 + 0.4 * plants.density)) + np.resize([1, -1, 0], 24)
    fit, plain = (zoo.get("beverton_holt").fit(plants, **x, **MLE) for x in (options, {}))
    assert at_boundary(fit) == [row]
    assert fit.log_likelihood == pytest.approx(plain.log_likelihood, abs=0.01)
    mean = plain.summary()["mean"]["lambda"] / (1 + plain.summary()["mean"].alpha * plants.density)
    assert plain.log_likelihood == pytest.approx(stats.poisson.logpmf(plants.offspring, mean).sum())


def test_a_likelihood_is_offered_only_where_it_is_a_probability_of_the_data():
    table = censuses(np.cumsum(np.random.default_rng(1).normal(0, 0.2, 24)))
    flat = WALK.fit(table, priors={"sigma": 0.1}, **MLE)
    assert flat.log_likelihood is None
    assert any("no log_likelihood" in note for note in flat.diagnostics.notes)

    fit = WALK.fit(table, priors={"sigma": 0.1, "initial": "LogNormal(6, 0.5)"}, **MLE)
    estimates, logs = fit.summary()["mean"], np.log(table.abundance)
    covariance = 0.25 + estimates.sigma_process**2 * np.minimum.outer(YEARS, YEARS) + 0.01 * np.eye(24)
    exact = stats.multivariate_normal(6 + estimates.r * YEARS, covariance).logpdf(logs) - logs.sum()
    assert fit.log_likelihood == pytest.approx(exact, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize(("priors", "within"), [({}, 0.02), ({"initial": "LogNormal(5, 3)"}, 0.002)])
def test_isle_royale_reaches_the_published_optimum(shared, seed, priors, within):
    """MARSS does not start from the stationary distribution, so a vague start comes closer than the default."""
    island = zoo.read(shared / "data/isleRoyal.rda").query("Year >= 1960")
    columns = {"time": "Year", "abundance": ["Wolf", "Moose"]}
    fit = zoo.get("gompertz").fit(island, columns=columns, priors=priors, **MLE | {"seed": seed})
    assert at_boundary(fit) == ["sigma[Wolf]", "sigma[Moose]"]
    np.testing.assert_allclose(fit.summary()["mean"].filter(like="c["), [0.767, 0.068, -0.205, 0.828], atol=within)
