"""The total over all series, its trend, and sites that were chosen for their first counts."""

import warnings

import numpy as np
import pandas as pd
import pytest

import zoo
from zoo.designs.series.assumptions.selection import selection
from zoo.designs.series.imputation import imputed_total

pytestmark = pytest.mark.filterwarnings("ignore::zoo.ZooWarning")
QUICK = {"columns": {"series": "site"}, "seed": 1, "progress": False, "adapt": False, "draws": 200, "chains": 2}
YEARS = np.arange(2000, 2010)


def table(counts, times=YEARS):
    sites = [pd.DataFrame({"site": f"s{i}", "year": times, "count": own}) for i, own in enumerate(counts)]
    return pd.concat(sites, ignore_index=True)


def swings(rng, sites, length, memory, size):
    x = rng.normal(0, size, (sites, length))
    x[:, 0] /= np.sqrt(1 - memory**2) if memory < 1 else 1
    for step in range(1, length):
        x[:, step] += memory * x[:, step - 1]
    return x


def chosen_sites(rng, sites=20):
    x = swings(rng, 10 * sites, 10, 0.6, 0.35) + rng.normal(4, 0.3, (10 * sites, 1))
    return x[np.argsort(-x[:, 0])[:sites]] + rng.normal(0, 0.1, (sites, 10))


@pytest.fixture(scope="module")
def unequal():
    """One large site grows, and five small ones dwindle. One of those joins late, and one leaves early."""
    rng = np.random.default_rng(100)
    rates = np.array([0.08, -0.1, -0.1, -0.1, -0.1, -0.1])[:, None]
    true = np.array([900, 30, 30, 30, 30, 30])[:, None] * np.exp(rates * np.arange(10) + swings(rng, 6, 10, 1, 0.03))
    counts = true * rng.lognormal(0, 0.03, true.shape)
    counts[1, :4] = counts[2, 6:] = counts[0, 5] = np.nan
    return true, zoo.get("exponential").fit(table(counts), **QUICK)


def test_the_total_grows_while_the_typical_site_declines(unequal):
    true, fit = unequal
    totals, trend = fit.totals(), fit.trend()
    assert list(totals) == ["time", "median", "lower", "upper"]
    assert totals.time.tolist() == YEARS.tolist()
    np.testing.assert_allclose(totals["median"], true.sum(axis=0), rtol=0.1)
    assert list(trend) == list(fit.summary())
    assert trend.index.tolist() == ["rate", "change"]
    assert trend.lower["rate"] < np.polyfit(YEARS, np.log(true.sum(axis=0)), 1)[0] < trend.upper["rate"]
    assert fit.summary().upper["r"] < 0 < trend.lower["rate"]


def test_the_index_and_the_trend_follow_from_the_totals(unequal):
    fit = unequal[1]
    draws = fit.totals(draws=True).pivot(index="time", columns="draw", values="value")
    np.testing.assert_allclose(fit.totals(relative=True)["median"], (draws / draws.iloc[0]).median(axis=1))
    part = draws.loc[2002:2007]
    trend = fit.trend(start=2002, end=2007)["median"]
    assert trend["rate"] == pytest.approx(np.median(np.polyfit(part.index, np.log(part), 1)[0]))
    assert trend["change"] == pytest.approx((part.loc[2007] / part.loc[2002]).median())
    states = fit.trajectories(draws=True).query("time == 2005").groupby("draw").value.sum()
    np.testing.assert_allclose(draws.loc[2005], states)


def test_several_series_lead_with_the_total(unequal, tmp_path):
    fit = unequal[1]
    said = f"the total of 6 series changed by {100 * np.expm1(fit.trend()['median']['rate']):+.1f}% per year"
    assert said in repr(fit).split("\n")[1]
    assert said in fit._repr_html_()
    assert "r is the typical series' rate" in repr(fit)
    assert fit.summary().index[-6:].str.startswith("initial[").all()
    assert "fit.trend()" in str(zoo.suggest(fit.data))
    assert zoo.load(fit.save(tmp_path / "fit.nc")).totals().equals(fit.totals())
    drawn = fit.plot("totals").axes[0].lines[0].get_ydata()
    np.testing.assert_allclose(drawn, fit.totals()["median"])


@pytest.mark.slow
def test_the_report_gives_the_trend_before_the_estimates(unequal, tmp_path):
    page = unequal[1].report(tmp_path / "report.html").read_text("utf-8")
    assert page.index("the total of 6 series changed by") < page.index("<b>Totals.</b>") < page.index('id="estimates"')


@pytest.mark.parametrize("given", [{"start": 1980}, {"end": "soon"}, {"start": [2001]}, {"start": True}])
def test_a_time_that_cannot_be_used_is_refused(unequal, given):
    with pytest.raises(zoo.ZooError, match="from 2000 to 2009"):
        unequal[1].trend(**given)
    with pytest.raises(zoo.ZooError, match="two times or more"):
        unequal[1].trend(start=2005, end=2003)


def test_only_censuses_have_totals(example):
    fit = example("beverton_holt")[1]
    for answer in (fit.totals, fit.trend):
        with pytest.raises(zoo.ZooError, match="needs censuses through time"):
            answer()


def test_one_series_is_its_own_total(example):
    fit = example("exponential")[1]
    pd.testing.assert_frame_equal(fit.totals(), fit.trajectories().drop(columns=["series", "species"]))
    assert "total" not in repr(fit)


def test_each_species_has_its_own_total(example):
    fit = example("lotka_volterra_predator_prey")[1]
    totals = fit.totals()
    assert list(totals) == ["time", "species", "median", "lower", "upper"]
    expected = fit.trajectories().set_index(["species", "time"])["median"]
    np.testing.assert_allclose(totals["median"], expected.loc[list(zip(totals.species, totals.time, strict=True))])
    assert fit.trend().index.tolist() == ["rate[prey]", "rate[predator]", "change[prey]", "change[predator]"]


@pytest.mark.parametrize("method", ["mle", "laplace"])
def test_dates_of_their_own_effort_and_lone_counts(method):
    """Without process noise, every site's path is known from one count."""
    rng = np.random.default_rng(100)
    data = table(np.ones((5, 10)))
    data["date"] = pd.to_datetime(data.year.astype(str) + "-05-01") + pd.to_timedelta(rng.integers(0, 30, 50), "D")
    data["hours"] = rng.uniform(1, 3, 50)
    data["count"] = 100 * np.exp(0.1 * (data.year - 2000)) * data.hours * rng.lognormal(0, 0.01, 50)
    data.loc[data.site == "s4", "count"] = 0
    data = data[(data.site != "s3") | (data.year == 2004)].drop(columns="year")
    columns = {"series": "site", "time": "date", "abundance": "count", "effort": "hours"}
    options = QUICK | {"columns": columns, "method": method, "time_unit": "year", "process_noise": False}
    fit = zoo.get("exponential").fit(data, **options)
    totals = fit.totals()
    assert totals.time.dt.year.tolist() == YEARS.tolist()
    np.testing.assert_allclose(totals["median"], 400 * np.exp(0.1 * np.arange(10)), rtol=0.02)
    assert fit.trend(start="2003-01-01")["median"]["rate"] == pytest.approx(0.1, abs=0.005)


@pytest.mark.parametrize(("memory", "shared", "slopes"), [(1, 0, 0), (1, 0.2, 0), (0.4, 0, 0), (1, 0, 0.08)])
def test_filled_in_totals_are_unbiased_and_their_intervals_honest(memory, shared, slopes):
    rng = np.random.default_rng(100)
    times = np.arange(12.0)
    places = []
    for _ in range(100):
        x = swings(rng, 30, 12, memory, 0.2) + swings(rng, 1, 12, 1, shared) + rng.normal(0, slopes, (30, 1)) * times
        true = np.exp(x + rng.normal(3, 1, (30, 1)))
        first, last = rng.integers(-6, 7, (30, 1)), rng.integers(6, 18, (30, 1))
        recorded = (times >= first) & (times <= last)
        made = imputed_total(np.broadcast_to(np.where(recorded, true, 1), (100, 30, 12)), recorded, times, rng)
        places.append((made < true.sum(axis=0)).mean(axis=0)[[0, -1]])
    assert 0.8 < np.mean(abs(np.array(places) - 0.5) < 0.45) < 0.98
    np.testing.assert_allclose(np.mean(places, axis=0), 0.5, atol=0.1)


def test_a_missing_series_meets_the_years_that_the_others_shared():
    years = np.array([1, 3, 0.5, 1, 2, 1.0])
    true = np.outer([10, 20, 70], years)
    recorded = np.array([[1, 1, 1, 1, 1, 1], [1, 1, 1, 1, 0, 0], [0, 0, 0, 1, 1, 1]], bool)
    made = imputed_total(np.tile(true, (4000, 1, 1)), recorded, np.arange(6.0), np.random.default_rng(100))
    assert np.argsort(np.median(made, axis=0))[[0, -2, -1]].tolist() == [2, 4, 1]


def test_records_that_never_overlap_are_joined_by_their_mean_rate():
    true = np.outer([10, 50], np.exp(0.1 * np.arange(8)))
    recorded = np.array([np.arange(8) < 3, np.arange(8) > 4])
    made = imputed_total(true[None], recorded, np.arange(8.0), np.random.default_rng(100))
    np.testing.assert_allclose(made[0], true.sum(axis=0))


def test_a_rare_species_in_a_community_stays_rare_where_it_is_filled_in():
    rng = np.random.default_rng(100)
    data = table(rng.poisson(30, (6, 10))).rename(columns={"count": "common"}).assign(rare=rng.poisson(0.2, 60))
    data = data[(data.site != "s0") | (data.year < 2005)]
    columns = {"series": "site", "time": "year", "abundance": ["common", "rare"]}
    totals = zoo.get("gjam_time").fit(data, **QUICK | {"columns": columns}).totals().groupby("species")
    np.testing.assert_allclose(totals["median"].mean()["common"], 180, rtol=0.1)
    assert totals.upper.max()["rare"] < 10


def test_skylarks_increase_as_trim_finds(shared):
    birds = zoo.dataset("skylark")
    suggested = zoo.suggest(birds)
    fit = zoo.get(suggested.index[0]).fit(birds, **suggested["options"].iloc[0], seed=1, progress=False)
    np.testing.assert_allclose(fit.totals()["median"], [509, 370, 430, 421, 469, 520, 563, 595], rtol=0.25)
    rate = fit.trend().loc["rate"]
    assert rate["median"] > 0
    assert rate.lower < 0.046 < rate.upper
    assert fit.assumptions().holds["first_count"]


def test_a_choice_of_sites_is_told_from_a_trend_and_from_shared_years():
    rng = np.random.default_rng(100)

    def share_flagged(make):
        return np.mean([selection(make()).log_bayes_factor > np.log(8) for _ in range(40)])

    def error():
        return rng.normal(0, 0.1, (20, 10))

    assert share_flagged(lambda: chosen_sites(rng)) > 0.85
    assert share_flagged(lambda: swings(rng, 20, 10, 0.6, 0.35) - 0.07 * np.arange(10) + error()) < 0.1
    assert share_flagged(lambda: swings(rng, 20, 10, 1, 0.1) + swings(rng, 1, 10, 1, 0.15) + error()) < 0.1


@pytest.mark.parametrize(
    "times", ["common", *(pytest.param(x, marks=pytest.mark.slow) for x in ("staggered", "dates"))]
)
def test_chosen_sites_get_a_warning_and_a_remedy_that_runs(times):
    data = table(np.exp(chosen_sites(np.random.default_rng(100))).round())
    if times == "staggered":
        data["year"] += data.index // 10 % 3
    if times == "dates":
        data["year"] = data.year.astype(str) + "-06-01"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = zoo.get("exponential").fit(data, **QUICK)
    assert any("first_count" in str(x.message) and "but without each series' first" in str(x.message) for x in caught)
    later = eval(fit.assumptions().remedy["first_count"])
    assert set(later.data.groupby("site").size()) in ({8}, {7})
    assert abs(later.trend()["median"]["rate"]) < abs(fit.trend()["median"]["rate"])
    with pytest.warns(zoo.ZooWarning, match="first_count"):
        fit.trend()


def test_cultures_from_an_inoculum_are_not_taken_for_chosen_sites():
    rng = np.random.default_rng(100)
    counts = 500 / (1 + 50 * np.exp(-1.2 * np.arange(10))) * rng.lognormal(0, 0.1, (6, 10))
    assert zoo.get("exponential").fit(table(counts), **QUICK).assumptions().holds["first_count"]
