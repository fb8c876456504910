"""Where regulation is in doubt, every future weighs the fit's own against an unregulated one."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import zoo
from zoo import plots
from zoo.designs.series import unregulated
from zoo.designs.series.assumptions.regulation import chance_unregulated
from zoo.errors import held_warnings

QUICK = {"seed": 1, "progress": False, "chains": 2, "draws": 500, "adapt": False}
ENDS = ["median", "lower", "upper"]


def census(counts, **columns):
    return pd.DataFrame({"year": np.arange(len(counts)), "count": counts, **columns})


def history(logs, series=0, times=None, end=None):
    times = np.arange(len(logs), dtype=float) if times is None else times
    ones = np.ones(len(logs))
    return unregulated.History(series, times, end or times[-1], logs, ones, 0, np.zeros((len(logs) + 1, 0)), ones > 0)


def autoregression(rng, length, memory, size):
    x = np.zeros(length + 50)
    for t in range(1, len(x)):
        x[t] = memory * x[t - 1] + rng.normal(0, size)
    return x[50:]


def falling(rng, years=30):
    return np.log(2000) + np.cumsum(rng.normal(-0.06, 0.05, years))


@pytest.fixture(scope="module")
def decline():
    rng = np.random.default_rng(100)
    return zoo.get("ricker").fit(census(rng.poisson(np.exp(falling(rng)))), **QUICK)


@pytest.mark.parametrize("sites", [1, 4])
def test_the_walk_holds_the_future_of_walks_from_its_prior(sites):
    rng = np.random.default_rng(100)
    times = np.delete(np.arange(28.0), [5, 6, 20])
    held = []
    for _ in range(400):
        rho = rng.choice([0, 0, 0, 0.3, 0.6, 0.85])
        error = 0.1 * np.sqrt(rng.choice(unregulated.RATIOS))
        drifts = rng.normal(0, 0.1) + rng.normal(0, 0.02, sites)
        paths = [np.cumsum(drift + autoregression(rng, 40, rho, 0.1 * np.sqrt(1 - rho**2))) for drift in drifts]
        seen = [path[times.astype(int)] + rng.normal(0, error, len(times)) for path in paths]
        histories = [history(logs, site, times, end=29) for site, logs in enumerate(seen)]
        walk = unregulated.posterior(histories, np.arange(300), 0, rng)[0]
        future = unregulated.carried_on(walk, rng.normal(size=(300, 10)), np.array([1.0, 10.0]), rng)
        lower, upper = np.quantile(future, [0.05, 0.95], axis=0)
        held.append((lower < paths[0][[30, 39]]) & (paths[0][[30, 39]] < upper))
    np.testing.assert_allclose(np.mean(held, axis=0), 0.9, atol=0.045)


def test_the_weight_follows_the_evidence():
    rng = np.random.default_rng(100)

    def weight(make):
        return np.median([chance_unregulated([history(make())], 0) for _ in range(20)])

    assert weight(lambda: falling(rng)) > 0.9
    assert weight(lambda: autoregression(rng, 100, 0.5, 0.2)) < 0.05
    # A culture that has slowed, but is still far from its ceiling.
    assert weight(lambda: rng.normal(-np.log1p(50 * np.exp(-0.5 * np.arange(10))), 0.03)) < 0.05


def test_short_series_that_are_alike_add_up():
    rng = np.random.default_rng(100)
    steady = [history(5 + autoregression(rng, 8, 0.6, 0.2), site) for site in range(25)]
    assert chance_unregulated(steady, 0) < 0.05
    dwindling = [history(falling(rng, 6) + rng.normal(0, 0.1, 6), site) for site in range(25)]
    assert chance_unregulated(dwindling, 0) > 0.95


def test_a_steady_decline_goes_on(decline):
    last = decline.data["count"].iloc[-1]
    with held_warnings() as said:
        ahead = decline.forecast(20).iloc[-1]
        risk = decline.probability_below(last / 2, 20).iloc[-1]
    assert ahead.lower < last * np.exp(-0.06 * 20) < ahead.upper < last
    assert risk.probability > 0.5 > risk.regulated_weight
    weighed = risk.regulated_weight * risk.regulated + (1 - risk.regulated_weight) * risk.unregulated
    assert risk.probability == pytest.approx(weighed, abs=0.02)
    assert not [text for text in said if "regulation" in text]


def test_each_draw_is_a_whole_path_of_one_future(decline):
    drawn = decline.forecast(3, draws=True)
    assert (drawn.value % 1 == 0).all()
    drawn = decline.forecast(3, draws=True, noise=False)
    own = (drawn.value == drawn.regulated_value).groupby(drawn.draw)
    assert ((drawn.value == drawn.regulated_value) | (drawn.value == drawn.unregulated_value)).all()
    assert own.all().equals(own.any())
    assert own.all().mean() == pytest.approx(drawn.regulated_weight[0], abs=0.001)


def test_predictions_and_the_figure_agree_with_the_forecast(decline):
    ahead = decline.forecast(10, noise=False)
    predicted = decline.predict(pd.DataFrame({"year": [39, 29, 34]}), noise=False)
    np.testing.assert_allclose(predicted[ENDS].iloc[[0, 2]], ahead[ENDS].iloc[[9, 4]], rtol=0.08)
    np.testing.assert_allclose(predicted[ENDS].iloc[1], decline.trajectories()[ENDS].iloc[-1].astype(float))
    figure = decline.plot("forecast")
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata()[-10:], ahead["median"])
    plt.close(figure)
    assert f"a weight of {1 - ahead.regulated_weight[0]:.0%} to" in plots.caption(decline._results, "forecast", {})


def test_planned_removals_come_out_of_the_unregulated_future(decline):
    free, taken = (decline.forecast(1, noise=False, removals=amount).unregulated_median[0] for amount in (0, 50))
    assert free - taken == pytest.approx(50, rel=0.02)
    assert decline.probability_below(1, 10, removals=200).probability.iloc[-1] > 0.99


def test_growth_that_the_user_states_is_not_outweighed(decline):
    fit = decline.refit(priors={"lambda": 1.5, "alpha": "LogNormal(-7, 0.1)"})
    with held_warnings() as said:
        ahead = fit.forecast(5)
    assert ahead["median"].equals(ahead.regulated_median)
    assert ahead.unregulated_median.iloc[-1] < ahead["median"].iloc[-1]
    assert sum('"regulation"' in text for text in said) == 1


def test_a_steady_population_is_given_no_large_risk():
    rng = np.random.default_rng(100)
    fit = zoo.get("gompertz").fit(census(500 * np.exp(autoregression(rng, 25, 0.6, 0.12))), **QUICK)
    risk = fit.probability_below(175, 20).iloc[-1]
    assert risk.regulated_weight < 0.9
    assert risk.probability < 0.1


def test_clear_regulation_leaves_the_forecast_alone():
    rng = np.random.default_rng(100)
    fit = zoo.get("gompertz").fit(census(500 * np.exp(autoregression(rng, 100, 0.4, 0.2))), **QUICK)
    assert list(fit.forecast(2)) == ["series", "time", "species", *ENDS]


@pytest.mark.parametrize(("model", "parameter", "lead"), [("gompertz", "a", 0), ("gjam_time", "lambda", 1)])
def test_the_unregulated_future_answers_to_covariates(model, parameter, lead):
    rng = np.random.default_rng(100)
    rain = rng.normal(size=30)
    logs = np.log(1000) + np.cumsum(0.1 * np.roll(rain, 1 - lead) + rng.normal(-0.03, 0.02, 30))
    table = census(np.exp(logs).round(), rain=rain, other=rng.poisson(100, 30))
    columns = {"time": "year", "abundance": ["count", "other"][: 1 + lead]}
    fit = zoo.get(model).fit(table, columns=columns, covariates={parameter: "~ rain"}, **QUICK)
    wet, dry = (fit.forecast(4, covariates={"rain": x}).query("species == 'count'") for x in (1, -1))
    gained = np.log(wet.unregulated_median / dry.unregulated_median)
    np.testing.assert_allclose(gained, 0.2 * (np.arange(4) + lead), atol=0.08)


def test_zeros_at_the_end_are_part_of_the_decline():
    rng = np.random.default_rng(100)
    effort = rng.choice([1, 2], 25)
    counts = np.append(rng.poisson(effort[:19] * 80 * np.exp(-0.22 * np.arange(19))), np.zeros(6, int))
    fit = zoo.get("ricker").fit(census(counts, effort=effort), columns={"effort": "effort"}, **QUICK)
    ahead = fit.forecast(1, noise=False).iloc[0]
    assert ahead.unregulated_lower < 80 * np.exp(-0.22 * 25) * 1.2
    assert ahead.unregulated_upper < 1


def test_with_removals_on_record_a_future_still_warns():
    rng = np.random.default_rng(100)
    table = census(np.exp(falling(rng, 15)), removals=rng.uniform(1, 5, 15))
    fit = zoo.get("logistic").fit(table, columns={"removals": "removals"}, method="mle", seed=1, progress=False)
    for ask in (lambda: fit.forecast(2), lambda: fit.predict(pd.DataFrame({"year": [16]}))):
        with held_warnings() as said:
            assert "regulated_weight" not in ask()
        assert sum('"regulation"' in text for text in said) == 1
    with held_warnings() as said:
        fit.predict(pd.DataFrame({"year": [10]}))
    assert not [text for text in said if '"regulation"' in text]
    assert "assumes regulation" in plots.caption(fit._results, "forecast", {})
