import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import zoo
from zoo.errors import held_warnings
from zoo.runtime.compat import import_arviz

CYCLE = {"alpha": 0.55, "beta": 0.028, "gamma": 0.8, "delta": 0.024, "initial": [34, 3]}


def test_summary(example):
    fit = example("leslie_gower")[1]
    summary = fit.summary(prob=0.5)
    assert list(summary.columns) == ["mean", "sd", "median", "lower", "upper", "ess_bulk", "ess_tail", "r_hat"]
    assert not summary.index.str.startswith(("effect", "response")).any()
    assert summary.lower["alpha[a, b]"] == pytest.approx(
        fit.posterior.alpha.sel(species="a", neighbor="b").quantile(0.25)
    )
    with pytest.raises(zoo.ZooError, match="as a share"):
        fit.summary(90)


def test_arviz_takes_the_fit(example):
    data, fit = example("beverton_holt")
    arviz, idata = import_arviz(), fit.to_idata(log_likelihood=True, posterior_predictive=True)
    assert float(arviz.ess(fit.idata)["alpha"]) == pytest.approx(fit.summary().ess_bulk["alpha"])
    first = fit.posterior.isel(chain=1, draw=2)
    mean, phi = float(first["lambda"]) / (1 + float(first.alpha) * data.density), float(first.phi)
    exact = stats.nbinom.logpmf(data.offspring, phi, phi / (phi + mean))
    np.testing.assert_allclose(idata.log_likelihood["observed"][1, 2], exact)
    assert float(idata.posterior_predictive["observed"].mean()) == pytest.approx(data.offspring.mean(), rel=0.01)
    assert arviz.loo(idata) is not None


def test_predict(example):
    fit, new = example("beverton_holt")[1], pd.DataFrame({"density": [0, 3]}, ["open", "dense"])
    expected, counts = fit.predict(new, noise=False), fit.predict(new)
    assert expected["median"]["dense"] == pytest.approx(
        (fit.posterior["lambda"] / (1 + 3 * fit.posterior.alpha)).median()
    )
    assert counts.lower["open"] == pytest.approx(stats.poisson.ppf(0.05, expected["median"]["open"]), abs=2)
    assert len(fit.predict(new, draws=True)) == 2 * 4000
    with pytest.raises(zoo.ZooError, match='no column "density"'):
        fit.predict(pd.DataFrame({"x": [1]}))


def test_a_neutral_cycle_and_its_period(pinned):
    fit = pinned("lotka_volterra_predator_prey", CYCLE)
    with pytest.warns(zoo.ZooWarning, match="neutral"):
        resting = fit.equilibrium()
    assert resting.neutral.all()
    assert not resting.stable.any()
    np.testing.assert_allclose(resting.abundance[0, 0], [0.8 / 0.024, 0.55 / 0.028])

    def slope(t, n):
        return [n[0] * (0.55 - 0.028 * n[1]), n[1] * (0.024 * n[0] - 0.8)]

    crossings = solve_ivp(slope, (0, 40), [34, 3], events=lambda t, n: n[1] - 10, rtol=1e-10, atol=1e-12).t_events[0]
    period = fit.period().mean()
    assert float(period.linear) == pytest.approx(2 * np.pi / np.sqrt(0.55 * 0.8))
    assert float(period.orbit) == pytest.approx(crossings[2] - crossings[0], rel=1e-4)
    between = fit.predict(pd.DataFrame({"time": [2.5, 33.3]}), noise=False)["median"]
    exact = solve_ivp(slope, (0, 40), [34, 3], t_eval=[2.5, 33.3], rtol=1e-10, atol=1e-12).y.T.ravel()
    np.testing.assert_allclose(between, exact, rtol=1e-5)


@pytest.mark.parametrize(("r", "m"), [(6.0, 0.15), (3.0, 0.02)])
def test_the_period_of_a_cycle_far_from_an_unstable_node(r, m):
    """The prey is quick and the predator slow, so nothing turns near the equilibrium."""
    known = {
        "r": r,
        "K": 200.0,
        "a": 0.05,
        "h": 0.8,
        "e": 1.3 * m,
        "m": m,
        "initial[prey]": 90,
        "initial[predator]": 60,
    }

    def slope(t, x):
        u, v = np.exp(x)
        return [r * (1 - u / 200) - 0.05 * v / (1 + 0.04 * u), 1.3 * m * 0.05 * u / (1 + 0.04 * u) - m]

    solved = solve_ivp(slope, (0, 60 / m), np.log([90, 60]), "LSODA", range(6), events=lambda t, x: x[0] - 3, rtol=1e-9)
    table = pd.DataFrame({"time": range(6), "prey": np.exp(solved.y[0]), "predator": np.exp(solved.y[1]) * 1.1})
    priors = known | {"sigma[prey]": 0.1}
    fit = zoo.get("rosenzweig_macarthur").fit(table, process_noise=False, priors=priors, method="mle", draws=10, seed=1)
    with pytest.warns(zoo.ZooWarning, match="without turning"):
        period = fit.period()
    assert period.linear.isnull().all()
    np.testing.assert_allclose(period.orbit, solved.t_events[0][-1] - solved.t_events[0][-3], rtol=0.01)


def test_mean_offspring_do_not_apply_to_censuses(example):
    fit = example("logistic")[1]
    np.testing.assert_array_equal(fit.equilibrium().abundance, fit.equilibrium(offspring="median").abundance)


@pytest.mark.parametrize(("growth", "stable"), [(1.9, True), (2.1, False)])
def test_stability_of_a_map(pinned, growth, stable):
    params = {"lambda": np.exp(growth), "alpha": 0.01, "sigma": 0.1}
    resting = pinned("ricker", params, pd.DataFrame({"stock": range(10, 300, 10)})).equilibrium(offspring="median")
    assert (resting.stable == stable).all()
    assert float(resting.return_rate[0, 0]) == pytest.approx(-np.log(growth - 1))


def test_forecast_holds_every_kind_of_uncertainty(example):
    """For a random walk with drift, the variance of the log is a sum of known parts."""
    fit = example("exponential")[1]
    draws = fit.posterior
    last = np.log(fit.trajectories(draws=True).query("time == 40").value.to_numpy())
    true_variance = np.var(last + 10 * draws.r.to_numpy().ravel()) + 10 * float((draws.sigma_process**2).mean())
    for noise, variance in ((False, true_variance), (True, true_variance + float((draws.sigma**2).mean()))):
        drawn = fit.forecast(10, noise=noise, draws=True).query("time == 50").value
        assert np.log(drawn).var() == pytest.approx(variance, rel=0.1)
    assert list(fit.forecast(2).columns) == ["series", "time", "species", "median", "lower", "upper"]


def test_probability_below_counts_any_step(example):
    fit = example("exponential")[1]
    paths = fit.forecast(15, noise=False, draws=True).pivot(index="draw", columns="time", values="value")
    threshold = float(paths.iloc[:, 8].median())
    np.testing.assert_allclose(
        fit.probability_below(threshold, 15).probability, (paths.cummin(axis=1) < threshold).mean()
    )


def test_series_answers_need_a_series(example):
    with pytest.raises(zoo.ZooError, match="censuses"):
        example("beverton_holt")[1].forecast(3)
    with pytest.raises(zoo.ZooError, match="whole number"):
        example("logistic")[1].forecast(-1)


def test_simulate():
    model = zoo.get("beverton_holt")
    pd.testing.assert_frame_equal(model.simulate(seed=1), model.simulate(seed=1))
    data = model.simulate({"lambda": 1e6}, pd.DataFrame({"density": [0, 4], "note": ["a", "b"]}), seed=1)
    np.testing.assert_allclose(data.offspring, [1e6, 1e6 / 6], rtol=0.01)
    assert data.note.tolist() == ["a", "b"]
    for params, message in (({"lamda": 1}, "lambda"), ({"alpha": -1}, "between 0"), ({"alpha": [1, 2]}, "one number")):
        with pytest.raises(zoo.ZooError, match=message):
            model.simulate(params)


def test_changed_data_lose_their_truth(example):
    data = example("beverton_holt")[0]
    assert "recovery" not in zoo.get("beverton_holt").fit(data.assign(density=data.density * 2), seed=1).plot_kinds


@pytest.mark.parametrize("method", ["laplace", "mle"])
def test_the_summary_at_a_treatment_is_that_of_the_treatment_as_baseline(method):
    model = zoo.get("beverton_holt")
    parts = {"dry": 200, "wet": 500}
    data = pd.concat([model.simulate({"lambda": x}, seed=x).assign(soil=name) for name, x in parts.items()])
    fit = model.fit(data.reset_index(drop=True), covariates={"lambda": "~ soil"}, method=method, seed=1)
    turned = fit.refit(data=fit.data.assign(soil=fit.data.soil.replace("wet", "damp")))
    found, columns = fit.summary(covariates={"soil": "wet"}), ["median", "lower", "upper"]
    assert list(found.index) == ["lambda"]
    assert found.loc["lambda", columns].tolist() == pytest.approx(
        turned.summary().loc["lambda", columns].tolist(), 2e-3
    )
    with pytest.raises(zoo.ZooError, match="soil"):
        fit.summary(covariates={"soils": "wet"})


def test_coexistence_of_seeds_says_that_it_assumes_no_seed_bank(example):
    data = example("leslie_gower")[0].query("focal in ['a', 'b'] and neighbor in ['a', 'b']")
    fit = zoo.get("leslie_gower").fit(data.rename(columns={"offspring": "seeds"}), method="laplace", seed=1)
    with pytest.warns(zoo.ZooWarning, match="every seed germinates"):
        assumed = fit.coexistence()
    with held_warnings() as said:
        pd.testing.assert_frame_equal(fit.coexistence(germination=1, seed_survival=0), assumed)
    assert not any("germinates" in text for text in said)
