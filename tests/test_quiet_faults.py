"""Ordinary tables and calls that could give a wrong number without a word."""

import numpy as np
import pandas as pd
import pytest

import zoo

BH, GOMPERTZ = zoo.get("beverton_holt"), zoo.get("gompertz")
QUICK = {"method": "laplace", "draws": 200, "seed": 1}


@pytest.fixture(scope="module")
def habitats():
    rng, rows = np.random.default_rng(0), []
    for site in range(6):
        x = (1.5 + site % 2) / 0.5
        for year in range(12):
            x = 1.5 + site % 2 + 0.5 * x + rng.normal(0, 0.2)
            rows.append((site, year, ["poor", "rich"][site % 2], np.exp(x + rng.normal(0, 0.05))))
    data = pd.DataFrame(rows, columns=["site", "year", "habitat", "n"])
    return data, GOMPERTZ.fit(
        data, columns={"series": "site"}, covariates={"a": "~ habitat"}, priors={"sigma": 0.05}, **QUICK
    )


def test_sites_that_differ_do_not_share_a_stationary_start(habitats):
    summary = habitats[1].summary()
    assert (abs(summary["mean"] - pd.Series({"c": 0.5, "a_slope[habitat[T.rich]]": 1})) / summary.sd).max() < 3


def test_each_site_keeps_its_own_covariates(habitats):
    fit = habitats[1]
    np.testing.assert_allclose(fit.forecast(10).query("time == 21")["median"], np.exp([3, 5] * 3), rtol=0.25)
    swapped = pd.DataFrame({"site": range(6), "habitat": ["rich", "poor"] * 3})
    np.testing.assert_allclose(
        fit.forecast(15, covariates=swapped).query("time == 26")["median"], np.exp([5, 3] * 3), rtol=0.25
    )


def test_other_covariates_cannot_rewrite_the_past(habitats):
    data, fit = habitats
    assert len(fit.predict(data.head(3))) == 3
    with pytest.raises(zoo.ZooError, match="not as in the fitted data"):
        fit.predict(data.head(3).assign(habitat="rich"))


def test_a_recovering_population_is_not_stationary():
    counts = np.exp(6.2 - 4.8 * 0.7 ** np.arange(22) + np.random.default_rng(0).normal(0, 0.1, 22))
    data = pd.DataFrame({"year": range(22), "n": counts})
    assert "stationary" in GOMPERTZ.check(data, stationary=True).warnings[0]
    assert GOMPERTZ.fit(data, seed=1, progress=False).summary().loc["c", "median"] == pytest.approx(0.7, abs=0.05)
    assert GOMPERTZ.check(GOMPERTZ.simulate(seed=1)).warnings == []


def test_populations_grow_by_mean_offspring(pinned):
    fit = pinned("beverton_holt", {"lambda": 50, "alpha": 0.5, "sigma": 1})
    assert float(fit.equilibrium(offspring="median").abundance.mean()) == pytest.approx(98)
    np.testing.assert_allclose(fit.equilibrium().abundance, (50 * np.exp(fit.posterior.sigma**2 / 2) - 1) / 0.5)


def test_winter_censuses_are_one_a_year():
    data = pd.DataFrame(
        {"date": ["2010-12-28", "2012-01-02", "2012-12-30", "2014-01-04", "2015-01-01"], "n": [5, 8, 9, 7, 8]}
    )
    np.testing.assert_array_equal(GOMPERTZ._problem(data, {"time_unit": "year"}).data.observed_node, range(5))
    summer = data.assign(date=["2010-03-01", "2011-11-20", "2012-07-01", "2013-05-01", "2014-09-01"])
    np.testing.assert_array_equal(GOMPERTZ._problem(summer, {"time_unit": "year"}).data.observed_node, range(5))


def test_a_continuous_model_keeps_the_part_of_a_year():
    data = pd.DataFrame({"date": [f"{2000 + i}-01-01" for i in range(6)], "n": 100 * np.exp(0.5 * np.arange(6))})
    fit = zoo.get("exponential").fit(data, process_noise=False, priors={"sigma": 0.001}, **QUICK)
    assert fit.predict(pd.DataFrame({"date": ["2003-12-31"]})).expected[0] == pytest.approx(100 * np.exp(2), rel=0.005)


def test_a_covariate_belongs_to_the_census():
    long = zoo.get("lotka_volterra_competition").simulate(seed=1).melt("time", var_name="species", value_name="n")
    with pytest.raises(zoo.ZooError, match="harvest differs between species"):
        zoo.get("ricker").check(
            long.assign(harvest=long.time * (long.species == "X")), covariates={"lambda": "~ harvest"}
        )


def test_a_species_never_counted_is_not_quietly_absent():
    data = zoo.get("lotka_volterra_competition").simulate(seed=1)
    for value, warned in ((np.nan, True), (0, False)):
        both = pd.concat([data.assign(site="a"), data.assign(site="b", Y=value)])
        assert (
            bool(zoo.get("ricker").check(both, columns={"series": "site", "abundance": ["X", "Y"]}).warnings) == warned
        )


def test_a_crash_counts_as_a_fall():
    model, design = zoo.get("lotka_volterra_competition_discrete"), pd.DataFrame({"time": range(8)})
    known = {"r": 1.9, "a[X, X]": 0.01, "a[Y, Y]": 0.01, "a[X, Y]": 0.001, "a[Y, X]": 0.001, "sigma_process": 0.2}
    fit = model.fit(design.assign(X=90, Y=95), priors=known, process_noise=True, draws=200, seed=1)
    crashed = fit.forecast(30, noise=False, draws=True).query("time == 37").value.isna().mean()
    assert crashed > 0.1
    with pytest.warns(zoo.ZooWarning, match="upper bounds"):
        assert fit.probability_below(1e-9, 30).probability.iloc[-1] == pytest.approx(crashed)


def test_small_things(example):
    data, fit = example("beverton_holt")
    assert "alpha" in BH.fit(data, priors={"alpha": None}, **QUICK).summary().index
    assert BH.fit(data, priors={"alpha": "(1, 2)"}, **QUICK).priors.prior["alpha"] == "Uniform(lower=1, upper=2)"
    with pytest.raises(zoo.ZooError, match='no column "area"'):
        BH.fit(data.assign(area=30), columns={"effort": "area"}, **QUICK).predict(data)
    with pytest.raises(zoo.ZooError, match="seed"):
        fit.predict(seed=-1)
    helped = BH.fit(data.query("density < 5"), facilitation=True, priors={"alpha": -0.05}, **QUICK)
    with pytest.warns(zoo.ZooWarning, match="breaks down"):
        assert helped.predict(pd.DataFrame({"density": [1, 25]}))["median"].isna().tolist() == [False, True]
    with pytest.warns(zoo.ZooWarning, match="one unit of stock"):
        BH.fit(BH.simulate(data=pd.DataFrame({"stock": range(1, 30)}), seed=1), **QUICK).equilibrium()
