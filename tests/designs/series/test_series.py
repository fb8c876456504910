import numpy as np
import pandas as pd
import pytest

import zoo

PREY, LOGISTIC = zoo.get("lotka_volterra_predator_prey"), zoo.get("logistic")
COUNTS = pd.DataFrame({"year": range(2000, 2006), "count": [3, 5, 9, 14, 20, 22]})


def estimates(model, data, **options):
    return model.fit(data, method="mle", seed=1, **options).summary()["mean"]


@pytest.fixture(scope="module")
def wide():
    return PREY.simulate(seed=1)


def test_long_and_unsorted_tables_agree(wide):
    long = wide.melt("time", var_name="taxon", value_name="n").sample(frac=1, random_state=0)
    long["taxon"] = long.taxon.map({"prey": "vole", "predator": "owl"})
    ours = estimates(PREY, long, columns={"prey": "vole", "predator": "owl"})
    np.testing.assert_allclose(ours, estimates(PREY, wide), rtol=1e-5)
    assert "sigma[vole]" in ours


def test_dates_and_calendar_years(wide):
    dated = wide.assign(time=[f"{1990 + t}-06-01" for t in wide.time])
    np.testing.assert_allclose(estimates(PREY, dated), estimates(PREY, wide.assign(time=wide.time + 1990)), rtol=1e-5)
    assert PREY.fit(dated, method="mle").forecast(1).time[0] == pd.Timestamp("2021-06-01")


def test_effort_scales_the_counts(wide):
    effort = np.linspace(0.5, 4, len(wide))
    scaled = wide.assign(prey=wide.prey * effort, predator=wide.predator * effort, traps=effort)
    np.testing.assert_allclose(estimates(PREY, scaled, columns={"effort": "traps"}), estimates(PREY, wide), rtol=1e-5)


@pytest.mark.slow
def test_messy_series_recover_their_parameters():
    rng = np.random.default_rng(0)
    times = [np.sort(rng.uniform(0, end, size)) for end, size in ((30, 25), (12, 9), (20, 15))]
    design = pd.DataFrame(
        {"time": np.concatenate(times), "site": np.repeat(list("xyz"), [25, 9, 15]), "X": 1.0, "Y": 1.0}
    )
    design = pd.concat([design, design.iloc[:5]], ignore_index=True)
    design.loc[[3, 7, 30], "X"], design.loc[design.site == "z", "Y"] = np.nan, 0
    model, options = zoo.get("lotka_volterra_competition"), {"columns": {"series": "site"}, "seed": 1}
    data = model.simulate({"initial": [[20, 1], [5, 300], [2, 0]]}, design, **options)
    fit = model.fit(data, **options)
    summary = fit.summary()
    assert fit.diagnostics.converged
    assert "initial[z, Y]" not in summary.index
    assert (abs(summary["mean"] - pd.Series(data.attrs["truth"])) / summary.sd).max() < 3.5
    assert set(fit.forecast(2).query("series == 'z'").species) == {"X"}


def test_a_covariate_acts_over_the_interval_that_it_begins():
    rain = np.random.default_rng(0).normal(size=30)
    logs = np.append(0, np.cumsum(0.02 + 0.3 * rain[:-1]))
    data = pd.DataFrame({"time": range(30), "rain": rain, "n": 50 * np.exp(logs)})
    options = {"covariates": {"r": "~ rain"}, "process_noise": False, "priors": {"sigma": 0.01}}
    fit = zoo.get("exponential").fit(data, method="mle", seed=1, **options)
    assert fit.summary()["mean"]["r_slope[rain]"] == pytest.approx(0.3)
    future = fit.forecast(3, covariates={"rain": [1, -2]}, noise=False)["median"]
    growth = 0.02 + 0.3 * np.array([rain[-1], 1, -2])
    np.testing.assert_allclose(future, data.n.iloc[-1] * np.exp(np.cumsum(growth)), rtol=1e-3)


def test_signs_and_immigration():
    data, names = zoo.get("generalized_lotka_volterra").simulate(seed=1), ["plant", "grazer", "hunter"]
    signs = pd.DataFrame([[-1, -1, None], [1, -1, -1], [None, 1, 0]], names, names)
    fit = zoo.get("generalized_lotka_volterra").fit(data, signs=signs, immigration=True, method="laplace", seed=1)
    assert "alpha[plant, hunter]" not in fit.summary().index
    assert (fit.posterior.alpha.sel(species="grazer", neighbor="plant") > 0).all()
    draw, n = fit.posterior.isel(chain=0, draw=0), fit.equilibrium().abundance[0, 0].to_numpy()
    np.testing.assert_allclose(draw.immigration + n * (draw.r + draw.alpha.to_numpy() @ n), 0, atol=1e-7)


def test_detection_rests_on_its_prior(wide):
    fit = PREY.fit(wide, detection=True, priors={"p": "Beta(40, 160)"}, seed=1)
    assert not any("rests on its prior" in text for text in fit.diagnostics.warnings)
    with pytest.warns(zoo.ZooWarning, match="rests on its prior"):
        fit.refit(priors={"p": None}, method="laplace", adapt=False)
    summary = fit.summary()["mean"]
    assert summary["p[prey]"] == pytest.approx(0.2, abs=0.01)
    assert summary["initial[prey]"] == pytest.approx(5 * 34, rel=0.2)


def test_two_lags():
    rng, x = np.random.default_rng(0), [3.0, 3.0]
    for _ in range(150):
        x.append(1.5 + 1.1 * x[-1] - 0.6 * x[-2] + rng.normal(0, 0.2))
    data = pd.DataFrame({"time": range(152), "n": np.exp(x + rng.normal(0, 0.05, 152))})
    fit = zoo.get("gompertz").fit(data, lags=2, priors={"sigma": 0.05}, method="laplace", seed=1)
    summary = fit.summary()
    assert (abs(summary["mean"] - [1.5, 1.1, -0.6, 0.2]) / summary.sd).max() < 3
    assert float(fit.period().linear.median()) == pytest.approx(
        2 * np.pi / np.angle(np.roots([1, -1.1, 0.6])).max(), rel=0.1
    )


@pytest.mark.parametrize("name", ["beverton_holt", "ricker"])
def test_one_function_serves_every_design(name):
    model, params = zoo.get(name), {"lambda": 3, "alpha": 0.004}
    designs = [{"density": np.arange(0, 600, 10)}, {"stock": np.arange(10, 600, 10)}, {"time": np.arange(25)}]
    for design in designs:
        extra = {"initial": 5, "sigma_process": 0.05} if "time" in design else {}
        summary = model.fit(model.simulate(params | extra, pd.DataFrame(design), seed=1), seed=1).summary()
        assert (abs(summary["mean"] - pd.Series(params)) / summary.sd).max() < 3.5


@pytest.mark.parametrize(
    ("name", "data", "options", "message"),
    [
        ("logistic", COUNTS.iloc[:1], {}, "more than one time point"),
        ("logistic", COUNTS.assign(year=list("abcdef")), {}, "not a time"),
        ("logistic", COUNTS.assign(year=[f"0{d}/04/2020" for d in range(1, 7)]), {}, "day first"),
        ("logistic", COUNTS.assign(count=[1, -2, 3, 4, 5, 6]), {}, "negative"),
        ("logistic", COUNTS, {"start": 2002}, "before the start, 2002"),
        ("logistic", COUNTS, {"lags": 2}, "no use for lags"),
        ("ricker", COUNTS.assign(year=[0, 1, 2.5, 3, 4, 5]), {}, "between whole steps"),
        ("ricker", COUNTS.assign(year=[0, 1, 2, 3, 4, 10**9]), {}, "limit"),
        ("lotka_volterra_predator_prey", COUNTS.assign(a=1, b=2), {}, '"prey"(.|\n)*columns='),
        ("lotka_volterra_competition", COUNTS, {}, "takes 2 or more species"),
        ("generalized_lotka_volterra", COUNTS, {"signs": {"x": {"x": 1}}}, "do not match"),
    ],
)
def test_bad_input(name, data, options, message):
    with pytest.raises(zoo.ZooError, match=message):
        zoo.get(name).fit(data, **options)
