import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, stats

import zoo
from zoo.inference.rounds import Round

BH = zoo.get("beverton_holt")


def warned(fit, words):
    return any(words in text for text in fit.diagnostics.warnings)


def test_one_seed_one_result(example):
    data, fit = example("beverton_holt")
    xr.testing.assert_identical(BH.fit(data, seed=1).posterior, fit.posterior)
    unseeded = BH.fit(data)
    assert not unseeded.posterior.equals(fit.posterior)
    xr.testing.assert_identical(BH.fit(data, seed=unseeded.options["seed"]).posterior, unseeded.posterior)


def test_the_three_methods_agree_on_plenty_of_data(example):
    data = example("beverton_holt")[0]
    fit = BH.fit(data, observation="poisson", seed=1)
    for method in ("laplace", "mle"):
        other = BH.fit(data, observation="poisson", method=method, seed=1)
        assert other.diagnostics.converged
        assert (abs(other.summary()["mean"] - fit.summary()["mean"]) / fit.summary().sd).max() < 0.1
        np.testing.assert_allclose(other.summary().sd, fit.summary().sd, rtol=0.06)


def test_too_few_draws_are_not_hidden(example):
    with pytest.warns(zoo.ZooWarning, match="Too few effective draws.*draws="):
        fit = BH.fit(example("beverton_holt")[0], draws=30, seed=1)
    assert not fit.diagnostics.converged
    assert fit.posterior.sizes["draw"] == 30
    with pytest.warns(zoo.ZooWarning, match="did not converge"):
        fit.equilibrium()


def test_divergences_are_answered_with_smaller_steps(shared, monkeypatch):
    model, data = zoo.get("ricker"), zoo.dataset("redstart")
    assert warned(model.fit(data, observation="lognormal", seed=1, draws=1000, target_accept=0.6), "diverged")
    monkeypatch.setattr("zoo.inference.nuts.first_round", lambda *_: Round(1, 1000, 150, 0.6, 7))
    fit = model.fit(data, observation="lognormal", seed=1)
    assert fit.diagnostics.converged
    assert fit.options["target_accept"] > 0.85


def test_a_parameter_that_the_data_cannot_see():
    data = pd.DataFrame({"density": 0, "offspring": np.random.default_rng(0).poisson(20, 50)})
    assert warned(BH.fit(data, seed=1), "hardly moved alpha")
    fit = BH.fit(data, method="mle", seed=1)
    assert not fit.diagnostics.converged
    assert np.isnan(fit.summary().sd["alpha"])
    assert fit.summary()["mean"]["lambda"] == pytest.approx(data.offspring.mean())


def test_a_prior_in_the_wrong_units(example):
    assert warned(BH.fit(example("beverton_holt")[0], priors={"lambda": "Normal(2, 10)"}, seed=1), "tail of the prior")


def test_clean_data_raise_no_warning(example):
    assert example("beverton_holt")[1].diagnostics.warnings == []
    assert example("leslie_gower")[1].diagnostics.warnings == []


def test_a_poor_normal_approximation_is_a_fault():
    fit = BH.fit(pd.DataFrame({"density": [30, 40, 50, 60], "offspring": [6, 3, 4, 2]}), method="laplace", seed=1)
    assert not fit.diagnostics.converged
    assert warned(fit, "far from normal")


def test_pairs_that_never_meet():
    model = zoo.get("leslie_gower")
    data = model.simulate(seed=1).query("not (focal == 'a' and neighbor == 'b')")
    fit = model.fit(data, method="mle", seed=1)
    assert warned(fit, "never meet in the data (alpha[a, b])")
    assert fit.summary().loc["alpha[a, b]"].isna().all()
    assert fit.predict()["median"].notna().all()
    assert fit.predict(pd.DataFrame({"focal": ["a"], "neighbor": ["b"], "density": [3]}))["median"].isna().all()
    first = fit.coexistence().iloc[0]
    assert np.isnan(first.coexist)
    assert not first.measured


def test_states_are_integrated_out_exactly():
    """The likelihood of a stationary Gompertz series, with gaps, is one multivariate normal."""
    data = zoo.get("gompertz").simulate(seed=3).drop(index=[4, 5, 20])
    fit = zoo.get("gompertz").fit(data, method="mle", seed=1)
    logs, lag = np.log(data.abundance.to_numpy()), abs(np.subtract.outer(*[data.time.to_numpy()] * 2))

    def exact(a, c, sigma, sigma_process):
        covariance = sigma_process**2 / (1 - c**2) * c**lag + sigma**2 * np.eye(len(logs))
        return stats.multivariate_normal(np.full(len(logs), a / (1 - c)), covariance).logpdf(logs) - logs.sum()

    estimates = fit.summary()["mean"]
    assert fit.log_likelihood == pytest.approx(exact(**estimates), abs=1e-5)
    assert -optimize.minimize(lambda x: -exact(*x), estimates, method="Nelder-Mead").fun < fit.log_likelihood + 1e-5
    assert any("integrated out exactly" in note for note in fit.diagnostics.notes)


@pytest.mark.slow
def test_other_states_are_integrated_out_by_a_stated_method(example):
    data, sampled = example("logistic")
    fit = zoo.get("logistic").fit(data, method="mle", seed=1)
    assert any("Laplace's approximation" in note for note in fit.diagnostics.notes)
    rows = fit.summary().index
    assert (abs(fit.summary()["mean"] - sampled.summary()["mean"][rows]) / sampled.summary().sd[rows]).max() < 1


@pytest.mark.parametrize("noise", [{"sigma": 0.003, "sigma_process": 0.2}, {"sigma": 0.2, "sigma_process": 0.003}])
def test_either_noise_may_be_small(noise):
    model = zoo.get("logistic")
    assert model.fit(model.simulate(noise, seed=1), seed=1).diagnostics.converged


def test_failed_solves_are_rejected_and_counted():
    model = zoo.get("generalized_lotka_volterra")
    data = pd.DataFrame({"time": range(7), "n": [1, 1.1, 1.5, 1.7, 2.6, 4.1, 14]})
    fit = model.fit(data, signs={"n": {"n": 0}}, draws=300, seed=1)
    assert fit.diagnostics.failed_solves > 0
    assert np.isfinite(fit.trajectories(draws=True).value).all()
    with pytest.warns(zoo.ZooWarning, match="blew up"):
        fit.forecast(5)


def test_rival_modes_are_reported():
    """Counted every other step, a population cannot tell overshoot from a smooth return."""
    model, design = zoo.get("gompertz"), pd.DataFrame({"time": range(0, 24, 2)})
    data = model.simulate({"a": 0.6, "c": 0.85, "initial": 2, "sigma": 0.02}, design, seed=1, process_noise=False)
    fit = model.fit(data, process_noise=False, priors={"c": "Normal(0, 1)", "a": "Normal(0, 20)"}, seed=1)
    assert warned(fit, "mode")
    assert not fit.diagnostics.converged


def test_missing_process_noise_is_noticed():
    model = zoo.get("exponential")
    data = model.simulate({"sigma_process": 0.2, "sigma": 0.02}, seed=1)
    assert warned(model.fit(data, process_noise=False, seed=1), "process_noise=True")


def test_no_equilibrium_from_an_unknown_coefficient():
    model = zoo.get("leslie_gower")
    fit = model.fit(model.simulate(seed=1).query("not (focal == 'a' and neighbor == 'b')"), method="mle", seed=1)
    with pytest.raises(zoo.ZooError, match=r"alpha\[a, b\]"):
        fit.equilibrium()


def test_states_alone_are_nothing_to_sample():
    model, known = zoo.get("gompertz"), {"a": 1.5, "c": 0.6, "sigma_process": 0.3, "sigma": 0.2}
    with pytest.raises(zoo.ZooError, match="Every parameter is fixed"):
        model.fit(model.simulate(seed=2), priors=known, draws=10, tune=20, progress=False)
