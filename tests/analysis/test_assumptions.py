"""Each check fires on data that break its assumption and is quiet on sound data, and its remedy runs and mends it."""

import functools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import zoo
from zoo.cli.respelling import in_flags
from zoo.designs.series.assumptions.regulation import LEVEL, USUAL, chance_of_walks
from zoo.designs.series.walks import Record
from zoo.errors import held_warnings
from zoo.inference.findings import checked
from zoo.inference.results import ASSUMPTIONS

BY_SITE = {"columns": {"series": "site"}}


def autoregression(rng, length, memory, size):
    x = np.zeros(length + 50)
    for t in range(1, len(x)):
        x[t] = memory * x[t - 1] + rng.normal(0, size)
    return x[50:]


def census(logs, **columns):
    return pd.DataFrame({"year": range(len(logs)), "count": np.exp(logs), **columns})


def plants(rng, mean, names="ab", replicates=10):
    cells = pd.MultiIndex.from_product([range(len(names))] * 2 + [[0, 3, 9, 20] * replicates])
    i, j, n = (cells.get_level_values(level).to_numpy() for level in range(3))
    labels = np.array(list(names))
    return pd.DataFrame({"focal": labels[i], "neighbor": labels[j], "density": n, "seeds": rng.poisson(mean(i, j, n))})


def regulation(rng, broken):
    logs = np.cumsum(rng.normal(-0.05, 0.07, 40)) if broken else autoregression(rng, 80, 0.1, 0.3)
    return "gompertz", census(6 + logs + rng.normal(0, 0.03, len(logs))), {}


def dispersion(rng, broken):
    n = np.repeat([0, 2, 8, 30], 30)
    seeds = rng.poisson(90 / (1 + 0.2 * n) * (rng.gamma(5, 1 / 5, len(n)) if broken else 1))
    return "beverton_holt", pd.DataFrame({"density": n, "seeds": seeds}), {"observation": "poisson"}


def zeros(rng, broken):
    counts = rng.poisson(200 * np.exp(autoregression(rng, 40, 0.3, 0.2)))
    counts[[7, 19, 30]] *= not broken
    return "ricker", pd.DataFrame({"year": range(40), "count": counts}), {}


def independence(rng, broken):
    stock = rng.uniform(20, 300, 60)
    recruits = 3 * stock * np.exp(autoregression(rng, 60, 0.75 * broken, 0.3) - 0.006 * stock)
    return (
        "ricker",
        pd.DataFrame({"year": range(60), "stock": stock, "recruits": recruits}).sample(60, random_state=0),
        {"autocorrelation": False},
    )


def process_noise(rng, broken):
    logs = 5 + 0.02 * np.arange(50) + broken * np.cumsum(rng.normal(0, 0.15, 50)) + rng.normal(0, 0.08, 50)
    return "exponential", census(logs), {"process_noise": False}


def shape(rng, broken):
    n = np.repeat([0, 1, 2, 4, 8, 16, 32, 64], 12)
    seeds = rng.poisson(200 / (1 + 0.2 * n) if broken else 200 * np.exp(-0.04 * n))
    return "ricker", pd.DataFrame({"density": n, "seeds": seeds}), {}


def sites_alike(rng, broken):
    levels = [3, 4.5, 6, 7] if broken else [5] * 4
    each = (census(x + autoregression(rng, 25, 0.2, 0.3), site=f"s{g}") for g, x in enumerate(levels))
    return "gompertz", pd.concat(each, ignore_index=True), BY_SITE


def sites_independent(rng, broken):
    shocks = rng.normal(0, 0.1, (4, 25)) + broken * rng.normal(0, 0.2, 25)
    each = (census(5 + own.cumsum() + rng.normal(0, 0.05, 25), site=f"s{g}") for g, own in enumerate(shocks))
    return "exponential", pd.concat(each, ignore_index=True), BY_SITE


def no_facilitation(rng, broken):
    alpha = np.array([[0.06, 0.02], [-0.02 if broken else 0.02, 0.05]])
    return "ricker", plants(rng, lambda i, j, n: 40 * np.exp(-alpha[i, j] * n)), {}


def pooling(rng, broken):
    alpha = np.outer([1, 1.5, 0.8], [0.2, 0.1, 0.3]) * (1 + broken * np.eye(3))
    data = plants(rng, lambda i, j, n: 80 / (1 + alpha[i, j] * n), "abc", 5)
    return "leslie_gower", data, {"interactions": "effect_response"}


def unused_columns(rng, broken):
    light = rng.normal(size=150)
    n = rng.poisson(8 * np.exp(0.5 * light))
    seeds = rng.poisson(80 * np.exp(0.3 * light * broken) / (1 + 0.15 * n))
    return "beverton_holt", pd.DataFrame({"density": n, "seeds": seeds, "light": light}), {}


def first_count(rng, broken):
    sites = [5 + autoregression(rng, 10, 0.5, 0.3) for _ in range(200)]
    if broken:
        sites.sort(key=lambda logs: -logs[0])
    each = (census(logs + rng.normal(0, 0.1, 10), site=f"s{g}") for g, logs in enumerate(sites[:15]))
    return "exponential", pd.concat(each, ignore_index=True), BY_SITE


@functools.cache
def fitted(name, broken):
    model, data, options = globals()[name](np.random.default_rng(1), broken)
    return zoo.get(model).fit(data, seed=1, progress=False, adapt=False, **options)


@pytest.mark.parametrize("name", ASSUMPTIONS)
def test_a_check_is_quiet_on_sound_data(name):
    table = fitted(name, False).assumptions()
    assert list(table) == ["holds", "evidence", "remedy"] and table.holds.dtype == bool
    assert table.holds[name], table.evidence[name]
    assert table.remedy[name] == ""
    assert not any(f'"{name}"' in text for text in fitted(name, False).diagnostics.warnings)


@pytest.mark.parametrize("name", ASSUMPTIONS)
def test_a_check_fires_and_its_remedy_mends_it(name):
    fit = fitted(name, True)
    row = fit.assumptions().loc[name]
    assert not row.holds, row.evidence
    warned = any(row.remedy in text for text in fit.diagnostics.warnings)
    assert warned == ("NOT HOLD" in repr(fit)) == (name != "regulation")
    figure = fit.plot("assumptions", assumption=name)
    title = figure.axes[0].get_title()
    assert title == f"{name}: {'not shown' if name == 'regulation' else 'DOES NOT HOLD'}"
    assert title in repr(fit.assumptions())
    plt.close(figure)
    mended = eval(row.remedy, {"fit": fit})
    assert mended.diagnostics.converged
    assert mended.assumptions().holds.get(name, True)


@pytest.mark.parametrize(("ratio", "drift"), [(0, 0), (USUAL, 0), (1, 0.5)])
def test_walks_pass_for_regulated_no_more_often_than_stated(ratio, drift):
    rng, times = np.random.default_rng(0), np.delete(np.arange(32.0), [5, 6, 20])
    walks = np.cumsum(rng.normal(drift, 1, (400, 32)), axis=1)[:, times.astype(int)]
    walks += ratio**0.5 * rng.normal(size=walks.shape)
    shown = sum(chance_of_walks([Record(0, 0, times, logs)], USUAL, rng) <= LEVEL for logs in walks)
    assert shown <= 400 * LEVEL + 3 * np.sqrt(400 * LEVEL * (1 - LEVEL))


def test_a_forecast_without_shown_regulation_gives_the_other_figure_too():
    fit = fitted("regulation", True)
    last = fit.data["count"].iloc[-1]
    with held_warnings() as said:
        ahead, risk = fit.forecast(15), fit.probability_below(last * 0.7, 15)
    assert ahead.unregulated_median.iloc[-1] < 0.7 * last and risk.unregulated.iloc[-1] > 0.7
    assert not [text for text in said if "regulation" in text]
    assert "unregulated_value" in fit.forecast(2, draws=True)
    assert "unregulated_median" not in fitted("regulation", False).forecast(2)


def test_the_verdict_is_saved_and_leads_the_report(tmp_path):
    fit = fitted("dispersion", True)
    pd.testing.assert_frame_equal(zoo.load(fit.save(tmp_path / "fit.nc")).assumptions(), fit.assumptions())
    page = fit.report(tmp_path / "fit.html").read_text("utf-8")
    assert page.index("The fit converged") < page.index("dispersion: does not hold") < page.index("<h2>Estimates")
    assert "These did not hold: dispersion" in page


def test_many_fits_name_what_fails():
    each = (dispersion(np.random.default_rng(1), broken)[1].assign(site=str(broken)) for broken in (False, True))
    fits = zoo.fit_many(
        "beverton_holt", pd.concat(each), "site", observation="poisson", seed=1, workers=1, progress=False
    )
    with pytest.warns(zoo.ZooWarning, match=r"does not hold in 1 fit \(True\)"):
        failed = fits.summary().failed_assumptions
    assert set(failed["False"]) == {""} and "dispersion" in failed["True"].iloc[0]


@pytest.mark.parametrize(
    ("call", "flags"),
    [
        ("fit.refit(zero_inflation=True)", "--zero-inflation"),
        ('fit.refit("exponential")', "the model exponential"),
        ('fit.refit(covariates={"a": "~ (1 | site)"})', '--covariate "a=~ (1 | site)"'),
        ("fit.refit(lags=2, autocorrelation=False)", "--lags 2, without --autocorrelation"),
    ],
)
def test_the_command_gives_a_remedy_as_flags(call, flags):
    assert in_flags(f"It fails. Try {call}.") == f"It fails. Try {flags}."


def test_the_defaults_allow_for_more_error():
    ricker = zoo.get("ricker")
    counts, stocks = ricker.simulate(seed=1), pd.DataFrame({"stock": [10, 20, 40], "recruits": [30, 41, 50]})

    def family(data, **options):
        return ricker._problem(data, options).options.observation

    assert family(counts) == "negative_binomial" and family(stocks) == "lognormal"
    assert family(counts, process_noise=False) == family(counts, observation="poisson") == "poisson"
    walk = zoo.get("gompertz").fit(census(5 + np.cumsum(np.random.default_rng(0).normal(0.1, 0.05, 30))), seed=1)
    assert walk.summary().lower["c"] < 1 < walk.summary().upper["c"]


@pytest.mark.parametrize("name", ["leslie_gower", "gompertz", "lotka_volterra_predator_prey", "gjam_time"])
def test_every_remedy_of_an_example_is_a_call_that_is_accepted(example, name, monkeypatch):
    fit, problems = example(name)[1], []
    monkeypatch.setattr("zoo.fit.run_fit", lambda problem, *_: problems.append(problem) or fit._results)
    for finding in checked(fit._results):
        for remedy in finding.remedies:
            eval(str(remedy), {"fit": fit})
    assert len(problems) >= 3
    assert all((x.entry.name, x.options) != (name, fit._results.problem.options) for x in problems)


@pytest.mark.parametrize("name", ["logistic", "theta_logistic", "allee", "ricker"])
def test_growth_to_a_plateau_shows_regulation(name):
    data = zoo.get(name).simulate(seed=2)
    record = Record(0, 0, data.time.to_numpy(float), np.log(data.abundance.to_numpy()))
    assert chance_of_walks([record], USUAL, np.random.default_rng(0)) <= LEVEL


@pytest.mark.slow
def test_a_clear_but_slight_departure_is_called_slight():
    rng = np.random.default_rng(1)
    stock = rng.uniform(1, 100, 5000)
    recruits = 5 * stock / (1 + 0.03 * stock) * np.exp(0.07 * np.sin(stock / 12) + 0.3 * rng.standard_t(14, 5000))
    fit = zoo.get("beverton_holt").fit(pd.DataFrame({"stock": stock, "recruits": recruits}), seed=1)
    shape = fit.assumptions().loc["shape"]
    assert shape.holds
    assert "which explains only" in shape.evidence
    assert "p < 0.01" in shape.evidence
