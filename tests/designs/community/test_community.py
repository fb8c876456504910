"""gjam_time, against a simulator written from its equation in plain NumPy."""

import io
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import zoo
from zoo.designs.community.builder import states
from zoo.errors import held_warnings

MODEL, NAMES = zoo.get("gjam_time"), ["a", "b", "c"]
COLUMNS = {"series": "site", "abundance": NAMES, "effort": "hours"}
OPTIONS = {"columns": COLUMNS, "covariates": {"beta": "~ rain", "lambda": "~ heat"}}
BETA, LAMBDA = np.array([[0.6, 0.2, 0.1], [0.3, -0.2, 0]]), np.array([[0.95, 0.9, 0.6], [0.05, 0, -0.08]])
ALPHA = np.array([[-0.06, -0.03, 0], [0.02, -0.08, -0.03], [0, 0.02, -0.07]])
SIGMA = np.array([[1.2, 0.35, -0.2], [0.35, 0.8, 0.1], [-0.2, 0.1, 0.7]])


def simulate(seed, sites=25, years=16, size=1.0, gaps=0.15):
    """Counts mostly under 10 and many zeros, with unequal effort, missed years and missed species."""
    rng, rows = np.random.default_rng(seed), []
    for site in range(sites):
        w = rng.uniform(0, 6, 3) * size
        for year in range(years):
            rain, heat, hours = rng.normal(), rng.normal(), rng.choice([0.5, 1, 2])
            if year:
                w = np.maximum(w, 0)
                w = size * ([1, rain] @ BETA) + w * ([1, heat] @ LAMBDA) + w * (ALPHA @ w) / size
                w = w + size * rng.multivariate_normal(np.zeros(3), SIGMA)
            counts = np.where(rng.uniform(size=3) < gaps / 4, np.nan, np.maximum(np.floor(w * hours + 0.5), 0))
            rows.append([site, year, rain, heat, hours, *(counts * np.nan if rng.uniform() < gaps else counts)])
    return pd.DataFrame(rows, columns=["site", "year", "rain", "heat", "hours", *NAMES])


def truth():
    blocks = {"beta": (BETA, ["Intercept", "rain"]), "lambda": (LAMBDA, ["Intercept", "heat"])}
    blocks |= {"alpha": (ALPHA, NAMES), "Sigma": (SIGMA, NAMES)}
    return pd.Series(
        {
            f"{name}[{rows[i]}, {NAMES[j]}]": x
            for name, (own, rows) in blocks.items()
            for (i, j), x in np.ndenumerate(own)
        }
    )


@pytest.fixture(scope="module")
def data():
    return simulate(0)


@pytest.fixture(scope="module")
def fit(data):
    return MODEL.fit(data, seed=1, **OPTIONS)


def test_recovery(data, fit):
    counts = data[NAMES].stack().dropna()
    assert (counts < 10).mean() > 0.9
    assert (counts == 0).mean() > 0.2
    assert fit.diagnostics.converged
    assert set(fit.summary().index) == set(truth().index)
    assert (abs(fit.summary()["mean"] - truth()) / fit.summary().sd).max() < 3.5


@pytest.mark.slow
@pytest.mark.parametrize("rank", [None, 2])
def test_coverage(rank):
    inside = []
    for seed in range(1, 9):
        summary = MODEL.fit(simulate(seed), rank=rank, draws=500, seed=seed, **OPTIONS).summary()
        inside.append(truth()[summary.index].between(summary.lower, summary.upper))
    inside = pd.concat(inside)
    print(inside.mean(), len(inside), inside.groupby(inside.index.str.split("[").str[0]).mean().to_dict())
    assert 0.8 <= inside[~inside.index.str.startswith("Sigma")].mean() <= 0.97
    assert 0.8 <= inside.mean() <= 0.97


@pytest.mark.slow
def test_taking_large_counts_as_exact_changes_nothing(monkeypatch):
    data, taken, rule = simulate(0, sites=12, size=6, gaps=0), [], states.exact_counts
    monkeypatch.setattr(states, "exact_counts", lambda *x: taken.append(rule(*x)) or taken[-1])
    quick = MODEL.fit(data, seed=1, **OPTIONS).summary()
    monkeypatch.setattr(states, "EXACT_FROM", np.inf)
    full = MODEL.fit(data, seed=1, **OPTIONS).summary()
    assert taken[0].mean() > 0.3
    assert not taken[1].any()
    assert (abs(quick["mean"] - full["mean"]) / full.sd).max() < 0.15
    np.testing.assert_allclose(quick.sd, full.sd, rtol=0.12)


def test_each_state_lies_where_its_count_puts_it(data, fit):
    drawn = fit.trajectories(draws=True).groupby(["series", "time", "species"]).value.agg(["min", "max"]).reset_index()
    counts = data.melt(["site", "year", "hours"], NAMES, "species").assign(series=lambda x: x.site.astype(str))
    both = drawn.merge(counts, left_on=["series", "time", "species"], right_on=["series", "year", "species"])
    seen, missed = both.dropna(), both[both.value.isna()]
    assert (seen["min"] * seen.hours >= seen.value - 0.5001).all()
    assert (seen["max"] * seen.hours <= seen.value + 0.5001).all()
    assert (missed["max"] - missed["min"]).min() > 0.5


def test_continuous_values_in_other_units():
    data = simulate(0, sites=10, size=50).assign(hours=lambda x: x.hours * 1.0)
    first, second = (
        MODEL.fit(
            data.assign(**{x: data[x] * k for x in NAMES}, rain=data.rain * k + 5 * (k - 1)),
            observation="continuous",
            seed=1,
            **OPTIONS,
        )
        for k in (1, 0.001)
    )
    ours, theirs = first.summary(standardized=True), second.summary(standardized=True)
    assert (abs(ours["mean"] - theirs["mean"]) / ours.sd).max() < 0.15
    assert second.summary()["mean"]["alpha[a, a]"] == pytest.approx(
        1000 * first.summary()["mean"]["alpha[a, a]"], rel=0.1
    )


def test_priors_by_name_and_by_table(data):
    table = pd.DataFrame(
        [["negative", (-0.04, -0.02), None], ["positive", "free", "free"], [None, 0.02, "negative"]], NAMES, NAMES
    )
    priors = {
        "alpha": table,
        "beta[Intercept]": "left out",
        "lambda[heat]": "positive",
        "lambda[heat, c]": "Normal(-1, 0.001)",
    }
    fit = MODEL.fit(data, priors=priors, draws=200, tune=200, seed=1, **OPTIONS)
    alpha, heat = fit.posterior.alpha.to_numpy(), fit.posterior["lambda"].sel(lambda_term="heat")
    assert ((alpha[..., 0, 1] > -0.04) & (alpha[..., 0, 1] < -0.02) & (alpha[..., 1, 0] > 0)).all()
    assert (alpha[..., [0, 2], [2, 0]] == 0).all()
    assert not {"alpha[c, b]", "beta[Intercept, a]"} & set(fit.summary().index)
    assert (heat.sel(species="b") > 0).all()
    assert float(heat.sel(species="c").mean()) == pytest.approx(-1, abs=0.01)


@pytest.mark.parametrize("rank", [None, 0, 2])
def test_without_data_the_posterior_is_the_prior(rank, monkeypatch):
    """This checks every Jacobian, and the draws from the prior, against each other."""
    import pymc as pm

    potential = pm.Potential
    monkeypatch.setattr(
        pm, "Potential", lambda name, x: potential(name, x * float(name not in ("process", "first_survey")))
    )
    monkeypatch.setattr(states, "exact_counts", lambda data, noise: data.observed > 0)
    data = simulate(0, sites=1, years=5, gaps=0).assign(
        rain=lambda x: x.rain + 3, **dict.fromkeys(NAMES, (3, 9, 4, 7, 5))
    )
    idata = MODEL.fit(data, rank=rank, draws=1500, seed=1, **OPTIONS).idata
    for name in ("beta", "lambda", "alpha", "Sigma"):
        for share in (0.15, 0.85):
            below = (idata.posterior[name] <= idata.prior[name].quantile(share, ("chain", "draw"))).mean(
                ("chain", "draw")
            )
            assert abs(below.where(below < 1) - share).max() < 0.06, name


@pytest.mark.slow
def test_missing_covariates_are_imputed_with_their_uncertainty(data, fit):
    patchy = data.assign(rain=data.rain.where(np.arange(len(data)) % 4 == 0))
    with pytest.warns(zoo.ZooWarning, match=r"imputed.*rain \d\d%"):
        summary = MODEL.fit(patchy, draws=500, seed=1, **OPTIONS).summary()
    assert summary.sd["beta[rain, a]"] > 1.3 * fit.summary().sd["beta[rain, a]"]
    assert (abs(summary["mean"] - truth()) / summary.sd).max() < 3.5


@pytest.mark.parametrize("between_sites", [0, 0.5, 5])
def test_imputed_covariates_do_not_flatten_slopes(between_sites):
    """Slopes are unbiased if the hidden values scatter evenly about their guesses, by as much as is claimed."""
    data = simulate(1, sites=300, years=12, gaps=0)
    data["rain"] += np.random.default_rng(1).normal(0, between_sites, 300)[data.site]
    known = data.year % 4 == 0
    survey = MODEL._problem(data.assign(rain=data.rain.where(known)), OPTIONS).data
    hidden = data[~known]
    guess, spread = (x.rain.to_numpy()[hidden.site] for x in (survey.predictors.centre, survey.predictors.spread))
    moved = guess - guess.mean()
    assert abs(np.mean(moved * (hidden.rain - guess))) < 0.1
    assert np.std((hidden.rain - guess) / spread) == pytest.approx(1, abs=0.07)


def test_long_tables_and_effort_by_species(data):
    data = data.assign(hours_b=2 * data.hours, hours_c=3 * data.hours)
    wide = MODEL._problem(data, OPTIONS | {"columns": COLUMNS | {"effort": ["hours", "hours_b", "hours_c"]}}).data
    long = data.melt(["site", "year", "rain", "heat", "hours"], NAMES, "species", "count").sample(
        frac=1, random_state=0
    )
    long["hours"] *= long.species.map({"a": 1, "b": 2, "c": 3})
    long = MODEL._problem(long, OPTIONS | {"columns": {"series": "site", "effort": "hours"}}).data
    np.testing.assert_array_equal(long.rates, wide.rates)
    np.testing.assert_array_equal(long.design_matrix, wide.design_matrix)


def test_equilibrium_along_a_gradient(fit):
    found = fit.equilibrium(covariates={"rain": [0, 0.5], "heat": -2}).isel(chain=0, gradient=1)
    at = int(np.argmax(found.feasible.to_numpy()))
    draw, w = fit.posterior.isel(chain=0, draw=at), found.abundance[at].to_numpy()
    beta, growth, alpha = [1, 0.5] @ draw.beta.to_numpy(), [1, -2] @ draw["lambda"].to_numpy(), draw.alpha.to_numpy()
    np.testing.assert_allclose(beta + w * (growth + alpha @ w), w)
    radius = abs(np.linalg.eigvals(np.diag(growth + alpha @ w) + w[:, None] * alpha)).max()
    assert float(found.return_rate[at]) == pytest.approx(-np.log(radius))
    assert bool(found.stable[at]) == (radius < 1)
    np.testing.assert_allclose(found.settled[at], w, rtol=1e-4)


def test_new_surveys_are_predicted_from_the_one_before(fit):
    later = pd.DataFrame(
        {
            "site": 3,
            "year": [16, 17],
            "rain": 1.0,
            "heat": 0.0,
            "hours": 100,
            "a": [600, np.nan],
            "b": [300, np.nan],
            "c": [100, np.nan],
        }
    )
    rows, w = fit.predict(later).query("time == 17"), np.array([6, 3, 1])
    mean = fit.posterior.mean(("chain", "draw"))
    expected = mean.beta.to_numpy().sum(axis=0) + w * (mean["lambda"][0].to_numpy() + mean.alpha.to_numpy() @ w)
    # One prediction's median has a Monte Carlo error of 0.07, and the mean of 25 a fifth of that.
    medians = [fit.predict(later, seed=seed).query("time == 17")["median"] for seed in range(25)]
    np.testing.assert_allclose(np.mean(medians, axis=0) / 100, expected, atol=0.1)
    assert (rows.upper - rows.lower).iloc[0] / 100 == pytest.approx(3.29 * np.sqrt(float(mean.Sigma[0, 0])), rel=0.2)
    with pytest.warns(zoo.ZooWarning, match="rain, heat is not given"):
        assert len(fit.forecast(2)) == 25 * 2 * 3


def test_later_predictors_drive_the_step_that_they_end(fit):
    later = pd.DataFrame({"year": [17, 16], "rain": [0, 30], "heat": 0})
    ahead = fit.forecast(2, covariates=later, noise=False).query("series == '3' and species == 'a'")["median"]
    calm = fit.forecast(1, covariates={"rain": 0, "heat": 0}, noise=False).query("series == '3' and species == 'a'")
    assert ahead.iloc[0] - calm["median"].iloc[0] == pytest.approx(30 * fit.summary()["mean"]["beta[rain, a]"], rel=0.1)
    predicted = fit.predict(later.assign(site=3, hours=100)).query("species == 'a'").sort_values("time")["median"]
    np.testing.assert_allclose(predicted / 100, ahead, rtol=0.1)


def test_a_survey_is_predicted_alike_whatever_else_is_asked(fit):
    for year in (12, 18):
        alone, among = (
            fit.predict(pd.DataFrame({"site": 3, "year": years, "hours": 100}), draws=True).query(f"time == {year}")
            for years in ([year], [2, 5, year])
        )
        alone, among = (x.groupby("species").value.agg(["mean", "std"]) for x in (alone, among))
        assert (abs(alone - among).max(axis=1) < 0.25 * alone["std"]).all()


@pytest.fixture(scope="module")
def patchy():
    """Species c was never at site 0, and the table goes on for a year that has weather and no survey."""
    data = simulate(2, sites=6, years=12, gaps=0).assign(warmth=lambda x: x.heat + 20)
    data.loc[data.site == 0, "c"] = 0
    data.loc[data.year == 11, [*NAMES, "rain"]] = [np.nan] * 3 + [40]
    options = {"columns": COLUMNS, "covariates": {"beta": "~ rain * warmth"}}
    return MODEL.fit(data, draws=100, tune=150, chains=2, seed=1, **options)


def test_a_forecast_warns_where_it_raises_a_species_that_was_never_there(patchy):
    for answer in (
        lambda: patchy.forecast(3),
        lambda: patchy.probability_below(1, 3),
        lambda: patchy.predict(pd.DataFrame({"site": [0], "year": [13]})),
    ):
        with pytest.warns(zoo.ZooWarning, match=r'never recorded.*counted: c in "0" \(\d+%\)\. '):
            answer()
    with held_warnings() as said:
        patchy.predict(pd.DataFrame({"site": [1, 0], "year": [13, 5]}))
    assert not any("never recorded" in text for text in said)


def test_weather_in_the_table_drives_the_first_forecast_step(patchy):
    future = patchy.data.query("year == 11")[["site", "year", "rain", "warmth"]]
    pd.testing.assert_frame_equal(patchy.forecast(1), patchy.forecast(1, covariates=future))
    assert not patchy.forecast(1).equals(patchy.forecast(1, covariates=future.assign(rain=0)))


def test_a_standardized_main_effect_holds_at_the_other_s_mean(patchy):
    used, raw = patchy.data.query("year < 11"), patchy.summary()["mean"]
    slope = raw["beta[rain, a]"] + raw["beta[rain:warmth, a]"] * used.warmth.mean()
    expected = slope * used.query("year > 0").rain.std(ddof=0) / (used.a / used.hours).mean()
    assert patchy.summary(standardized=True)["mean"]["beta[rain, a]"] == pytest.approx(expected)


def test_answers(fit):
    own = fit.predict()
    assert 0.88 < own.observed.between(own.lower, own.upper).mean() < 0.99
    np.testing.assert_allclose(fit.variance_partition().groupby("species")["mean"].sum(), 1)
    rain = fit.sensitivity("species").query("predictor == 'rain'").set_index("species")["median"]
    assert rain["a"] == pytest.approx(
        abs(fit.summary()["mean"]["beta[rain, a]"]) / np.sqrt(fit.summary()["mean"]["Sigma[a, a]"]), rel=0.15
    )
    assert len(fit.sensitivity("pairs")) == 9
    correlations = fit.correlations().mean(("chain", "draw")).sel(species="a", neighbor="b")
    assert float(correlations.residual) == pytest.approx(0.35 / np.sqrt(1.2 * 0.8), abs=0.2)
    assert correlations.environment < 0
    richness = fit.diversity().query("measure == 'richness'")
    assert richness.observed.between(richness.lower, richness.upper).mean() > 0.85
    back = fit.inverse_prediction().query("predictor == 'rain'")
    assert back.observed.corr(back["median"]) > 0.25
    assert 0.84 < back.observed.between(back.lower, back.upper).mean() < 0.96


def test_figures_and_saving(data, tmp_path):
    fit = MODEL.fit(data[data.site < 6], draws=100, tune=150, chains=2, seed=1, **OPTIONS)
    again = zoo.load(fit.save(tmp_path / "fit.nc"))
    pd.testing.assert_frame_equal(again.predict(), fit.predict())
    assert {"sampling", "inverse", "ordination", "gradient"} <= set(again.plot_kinds)
    for kind in again.plot_kinds:
        again.plot(kind, highlight="b").savefig(io.BytesIO(), dpi=20)
        plt.close("all")
    labels = again.plot("variance", highlight="b").axes[0].get_yticklabels()
    assert [x.get_text() for x in labels if x.get_fontweight() == "bold"] == ["b"]
    assert again.plot("sites", longitude="rain", latitude="heat").axes[0].has_data()
    plt.close("all")


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda x: x.assign(rain=1), {}, "constant"),
        (lambda x: x.assign(twin=2 * x.rain), {"covariates": {"beta": "~ rain + twin"}}, "collinear"),
        (lambda x: x.assign(b=0), {}, "b was never seen"),
        (lambda x: x.assign(hours=x.hours - 0.5), {}, "zero or negative"),
        (lambda x: x, {"signs": pd.DataFrame(0, list("abd"), list("abd"))}, "do not match"),
        (lambda x: x, {"priors": {"alpha": pd.DataFrame(-1, NAMES, NAMES)}}, "looks like signs"),
        (lambda x: pd.concat([x, x.iloc[[5]]]), {}, "more than one row for the same site"),
        (lambda x: x, {"columns": {"abundance": NAMES, "time": "year"}}, "'series': 'site'"),
        (
            lambda x: x.assign(tide=0.5 + x.index % 7 / 10),
            {"columns": {"series": "site", "effort": "hours"}},
            "not clear which columns are species",
        ),
        (lambda x: x, {"rank": 4}, "more than the 3 species"),
        (lambda x: x, {"observation": "poisson"}, "rounded, continuous"),
        (lambda x: x, {"method": "mle"}, "nuts"),
    ],
)
def test_bad_input(data, change, options, message):
    with pytest.raises(zoo.ZooError, match=message):
        MODEL.fit(change(data), **OPTIONS | options)


def test_the_bird_survey_holds_only_real_counts(shared):
    birds = zoo.dataset("bbs_north_carolina")
    assert (len(birds), birds.Route.nunique(), len(birds.attrs["species"])) == (2751, 112, 19)
    assert birds[birds.attrs["species"]].notna().sum().eq(2079).all()
    assert birds[["defSite", "juneTemp"]].notna().all(axis=None)


@pytest.mark.slow
def test_the_manuals_bounded_bird_fit_runs(shared):
    page = (Path(__file__).parents[3] / "docs/community.md").read_text()
    names = {}
    exec(re.findall(r"<!-- slow -->\n```python\n(.*?)```", page, re.DOTALL)[-1], names)
    rows = names["fit"].summary().index
    assert "alpha[ChimneySwift, Red-belliedWoodpecker]" in rows
    assert not rows.str.startswith("beta[Intercept").any()
