"""Agreement with results that others computed."""

import numpy as np
import pandas as pd
import pytest

import zoo

LYNX_HARE_PRIORS = {
    **dict.fromkeys(["alpha", "gamma"], "Normal(1, 0.5)"),
    **dict.fromkeys(["beta", "delta"], "Normal(0.05, 0.05)"),
    "sigma": "LogNormal(-1, 1)",
    "initial": "LogNormal(log(10), 1)",
}
MACPAN_FIXED = {"initial": 100, "a[X, X]": 0.005, "a[Y, Y]": 0.02, "a[X, Y]": 0.016}


def assert_agrees(summary, reference):
    ours = summary.loc[reference.index]
    assert (abs(ours["mean"] - reference["mean"]) / reference["sd"]).max() < 0.15
    assert abs(ours["sd"] / reference["sd"] - 1).max() < 0.12


def reference(shared, name):
    lines = [line.rsplit(",", 2) for line in (shared / "reference" / name).read_text().splitlines()[1:]]
    return pd.DataFrame({key.strip('"'): {"mean": float(m), "sd": float(s)} for key, m, s in lines}).T


def test_beverton_holt_matches_quadrature(shared):
    priors = {"lambda": "Normal(100, 50)", "alpha": "Normal(0, 1)"}
    path = shared / "reference/beverton_holt_card.csv"
    fit = zoo.get("beverton_holt").fit(path, observation="poisson", priors=priors, seed=1)
    assert fit.diagnostics.converged
    summary, resting = fit.summary(), fit.equilibrium().abundance
    summary.loc["equilibrium", ["mean", "sd"]] = float(resting.mean()), float(resting.std())
    assert_agrees(summary, pd.DataFrame({"mean": [200.95, 1.2431, 160.98], "sd": [11.06, 0.0803, 3.32]}, summary.index))


def test_effect_response_matches_stan(shared):
    priors = {"lambda": "Normal(1000, 200)", "effect": "Normal(1.5, 0.8)", "response": "Normal(1.5, 0.8)"}
    path = shared / "reference/leslie_gower_card.csv"
    fit = zoo.get("leslie_gower").fit(
        path, observation="poisson", priors=priors, interactions="effect_response", seed=1
    )
    assert fit.diagnostics.converged
    assert_agrees(fit.summary(), reference(shared, "leslie_gower_card_posterior.csv"))
    with pytest.warns(zoo.ZooWarning, match="rules out stable coexistence"):
        assert fit.coexistence().coexist.max() == 0
    with pytest.warns(zoo.ZooWarning, match="rules out stable coexistence"):
        assert not fit.equilibrium().feasible.any()


def test_hierarchy_recovers_a_matrix_that_is_not_rank_one(shared):
    truth = [0.9368, 1.7927, 0.4194, 0.9151, 1.9396, 1.5626, 2.4270, 0.3173, 1.3151, 3.3769, 1.0453, 3.5341, 0.6155]
    truth += [1.4658, 3.0519, 0.9369, 2.4703, 0.3972, 0.6291, 2.4977, 2.0922, 5.6307, 0.6267, 2.3548, 5.7900]
    fit = zoo.get("leslie_gower").fit(shared / "reference/leslie_gower_card.csv", seed=1)
    alpha = fit.summary().filter(like="alpha", axis=0)
    assert fit.diagnostics.converged
    assert ((alpha.lower < truth) & (truth < alpha.upper)).sum() >= 20


def test_one_caracoles_species(shared):
    plants = zoo.dataset("caracoles")
    plants = plants.assign(density=plants[sorted(set(plants.focal))].sum(axis=1)).query("focal == 'LEMA'")
    model = zoo.get("beverton_holt")
    fit = model.fit(plants, seed=1)
    alone = fit.summary().loc["lambda"]
    assert fit.diagnostics.converged
    assert alone.upper > 1.2 * alone.lower
    with pytest.warns(zoo.ZooWarning, match='Overdispersion.*observation="negative_binomial"'):
        model.fit(plants, observation="poisson", seed=1)


@pytest.mark.slow
def test_all_of_caracoles(shared):
    fit = zoo.get("leslie_gower").fit(zoo.dataset("caracoles"), observation="negative_binomial", seed=2)
    assert fit.diagnostics.converged
    assert any("83 of 289 pairs" in text for text in fit.diagnostics.warnings)
    pairs = fit.coexistence(germination="germination", seed_survival="seed_survival")
    assert len(pairs) == 136
    np.testing.assert_allclose(pairs[["coexist", "a_wins", "b_wins", "priority", "neither"]].sum(axis=1), 1)


def lynx_hare_reference(shared):
    return pd.read_csv(shared / "reference/lynx_hare_posterior.csv", index_col=0).rename(
        lambda name: name.replace("[prey]", "[Hare]").replace("[predator]", "[Lynx]")
    )


def test_lynx_hare_matches_posteriordb(shared):
    path = shared / "data/hudson-bay-lynx-hare.csv"
    fit = zoo.get("lotka_volterra_predator_prey").fit(path, priors=LYNX_HARE_PRIORS, adapt=False, seed=1)
    assert fit.diagnostics.converged
    assert_agrees(fit.summary(), lynx_hare_reference(shared))


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 20))])
@pytest.mark.parametrize(("days", "pelts"), [(1, 1), (365.25, 1e-3)])
def test_lynx_hare_finds_its_mode_in_any_units(shared, seed, days, pelts):
    data = zoo.dataset("lynx_hare") * pd.Series({"Year": days, "Lynx": pelts, "Hare": pelts})
    fit = zoo.get("lotka_volterra_predator_prey").fit(data, adapt=False, seed=seed)
    rates = lynx_hare_reference(shared).loc[["alpha", "beta", "gamma", "delta"]]
    ours = fit.summary()["mean"][rates.index] * days * [1, pelts, 1, pelts]
    assert fit.diagnostics.converged
    assert (abs(ours - rates["mean"]) / rates["sd"]).max() < 0.25


@pytest.mark.slow
@pytest.mark.parametrize("lags", [1, 2])
def test_lynx_hare_lag_model_converges(shared, lags):
    assert zoo.get("gompertz").fit(zoo.dataset("lynx_hare"), lags=lags, seed=1).diagnostics.converged


def test_macpan2_maximum_likelihood(shared):
    model, path = zoo.get("lotka_volterra_competition_discrete"), shared / "reference/lv_competition_card.csv"
    fit = model.fit(path, priors=MACPAN_FIXED, start=0, method="mle", seed=1)
    rows = fit.summary().loc[["a[Y, X]", "r[X]", "r[Y]"]]
    assert fit.diagnostics.converged
    np.testing.assert_allclose(rows["mean"], [0.004023304, 0.494351681, 0.487803593], rtol=1e-5)
    np.testing.assert_allclose(rows["sd"], [2.60e-5, 0.03852, 0.01797], rtol=2e-3)
    assert fit.log_likelihood == pytest.approx(-675.2573, abs=1e-4)

    sampled = model.fit(path, priors=MACPAN_FIXED, start=0, seed=1)
    rows = sampled.summary().loc[rows.index]
    assert sampled.diagnostics.converged
    assert ((rows.lower < [0.004, 0.5, 0.5]) & (rows.upper > [0.004, 0.5, 0.5])).all()


def test_redstart(shared):
    estimates = zoo.get("gompertz").fit(zoo.dataset("redstart"), method="mle", seed=1).summary()["mean"]
    ours = [estimates.a, estimates.c, estimates.sigma_process**2, estimates.sigma**2]
    np.testing.assert_allclose(ours, [0.3929, 0.7934, 0.09725, 0.2315], rtol=2e-4)


def test_norwegian_cod(shared):
    fit = zoo.get("ricker").fit(zoo.dataset("norwegian_cod"), observation="lognormal", method="mle", seed=1)
    estimates = fit.summary()["mean"]
    np.testing.assert_allclose(estimates[["lambda", "alpha"]], [5.919256, 0.01836117], rtol=1e-6)
    assert estimates.stock_max == pytest.approx(1 / estimates.alpha)


@pytest.mark.parametrize(
    ("name", "published"),
    [
        ("beddington_deangelis_response", [1.69, 0.22, 0.39]),
        ("crowley_martin", [1.18, 0.18, 0.11]),
        ("hassell_varley", [1.71, 0.22, 0.54]),
    ],
)
def test_mirids_match_bayesfr(shared, name, published):
    mirids = zoo.dataset("mirid_feeding").query("ID == '1st instar'").assign(Time=1)
    priors = dict.fromkeys(["a", "h", "c"], "Exponential(1)")
    fit = zoo.get(name).fit(mirids, observation="binomial", priors=priors, adapt=False, seed=1)
    np.testing.assert_allclose(fit.summary()["mean"][["a", "h", "c"]], published, rtol=0.06)


def test_gause_mixture_by_least_squares(shared):
    mixture = zoo.dataset("gause_paramecium").query("Treatment == 'Mixture'")
    fit = zoo.get("generalized_lotka_volterra").fit(
        mixture, observation="normal", priors={"sigma": 10.1}, method="mle", seed=1
    )
    published = [1.7349, 0.8104, -0.007675, -0.010787, -0.001688, -0.005377]
    np.testing.assert_allclose(fit.summary()["mean"][:6], published, rtol=2e-3)
    rows = fit.predict(noise=False)
    squares = -2 * 10.1**2 * (fit.log_likelihood + len(rows) * np.log(10.1 * np.sqrt(2 * np.pi)))
    assert np.sqrt(squares / 38) == pytest.approx(10.1, abs=0.05)


@pytest.mark.parametrize("name", ["generalized_lotka_volterra", "lotka_volterra_competition"])
@pytest.mark.slow
def test_gause_monocultures_and_mixture_as_one_fit(shared, name):
    fit = zoo.get(name).fit(zoo.dataset("gause_paramecium"), columns={"series": "Treatment"}, seed=1)
    assert fit.diagnostics.converged
    assert len(fit.summary().filter(like="initial", axis=0)) == 4
    # With one culture of each kind, an effect of the culture would take the place of competition.
    assert not fit.options["covariates"]
