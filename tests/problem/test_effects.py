"""Random effects in formulas, and slopes for each pair."""

import numpy as np
import pandas as pd
import pytest

import zoo
from zoo.data import parse_formula

BH, LG = zoo.get("beverton_holt"), zoo.get("leslie_gower")
QUICK = {"seed": 1, "progress": False}


@pytest.mark.parametrize(
    ("text", "groupings"),
    [
        ("~ (1 | site)", [("site",)]),
        ("~ rain + (1|site) + (1 | year)", [("site",), ("year",)]),
        ("~ (1 | site/plot) + log(rain)", [("site",), ("site", "plot")]),
        ("~ (1 | `my site`:plot)", [("my site", "plot")]),
        ("~ `(1 | odd)`", []),
    ],
)
def test_groupings_are_read(text, groupings):
    assert list(parse_formula(text).groupings) == groupings


@pytest.mark.parametrize("text", ["~ (rain | site)", "~ rain * (1 | site)", "~ (1 | a + b)", "~ 1 | site", "~ (1 | )"])
def test_other_random_terms_are_refused(text):
    with pytest.raises(zoo.ZooError, match="cannot be read"):
        parse_formula(text)


@pytest.fixture(scope="module")
def nested():
    """Plots within sites, crossed with years. The effects are drawn here, and not by the zoo."""
    rng = np.random.default_rng(1)
    cells = pd.MultiIndex.from_product(
        [range(12), range(3), range(6), [0, 4, 16]], names=["site", "plot", "year", "density"]
    )
    data = cells.to_frame(index=False)
    site, plot, year = rng.normal(0, 0.6, 12), rng.normal(0, 0.25, (12, 3)), rng.normal(0, 0.4, 6)
    fecundity = 100 * np.exp(site[data.site] + plot[data.site, data["plot"]])
    data["offspring"] = rng.poisson(fecundity / (1 + 0.2 * np.exp(year[data.year]) * data.density))
    fit = BH.fit(data, covariates={"lambda": "~ (1 | site/plot)", "alpha": "~ (1 | year)"}, **QUICK)
    return fit, 100 * np.exp(site + plot.mean(axis=1)), year


def test_crossed_and_nested_effects_are_recovered(nested):
    fit, sites, years = nested
    summary = fit.summary(0.99)
    assert fit.diagnostics.converged
    for name, true in {"lambda_sd[site]": 0.6, "lambda_sd[site:plot]": 0.25, "alpha_sd[year]": 0.4}.items():
        assert summary.lower[name] < true < summary.upper[name]
    assert np.corrcoef(fit.posterior.alpha_effect.mean(["chain", "draw"]), years)[0, 1] > 0.98
    alone = fit.predict(pd.DataFrame({"site": range(12), "density": 0}), noise=False)
    np.testing.assert_allclose(alone["median"], sites, rtol=0.25)


def test_a_new_level_is_less_certain_than_a_known_or_typical_one(nested, tmp_path):
    fit = zoo.load(nested[0].save(tmp_path / "fit.nc"))
    rows = pd.DataFrame({"site": [0, 99], "plot": 0, "density": 0})
    known, new = np.log(fit.predict(rows, noise=False).eval("upper / lower"))
    typical = np.log(fit.predict(rows[["density"]], noise=False).eval("upper / lower"))[0]
    assert known < typical < new / 2
    level = fit.equilibrium(covariates={"site": 3, "plot": 1, "year": 2}).abundance.median()
    own = fit.predict(pd.DataFrame({"site": 3, "plot": 1, "year": 2, "density": [float(level)]}), noise=False)
    assert own["median"].item() == pytest.approx(1, rel=0.01)
    with pytest.raises(zoo.ZooError, match="Unknown level of site"):
        fit.equilibrium(covariates={"site": 99})


def test_a_treatment_can_turn_coexistence_into_a_priority_effect():
    wet, dry = np.array([[0.4, 0.15], [0.15, 0.4]]), np.array([[0.2, 0.4], [0.4, 0.2]])
    cells = pd.MultiIndex.from_product([[0, 1], ["a", "b"], ["a", "b"], [0, 3, 9, 27] * 6])
    design = cells.to_frame(index=False, name=["dry", "focal", "neighbor", "density"]).astype({"dry": bool})
    options = {"covariates": {"alpha": "~ dry"}}
    data = LG.simulate(
        {"lambda": [90, 90], "alpha": wet, "alpha_pair_slope": np.log(dry / wet)}, design, seed=1, **options
    )
    fit = LG.fit(data, **options, **QUICK)
    assert fit.coexistence(covariates={"dry": False}).coexist.item() > 0.95
    assert fit.coexistence(covariates={"dry": True}).priority.item() > 0.95
    assert "alpha_slope[dry[T.True], a]" in fit.summary().index
    by_species = fit.refit(pair_slopes=False).assumptions()
    assert not by_species.holds["pooling"] and "pair_slopes=True" in by_species.remedy["pooling"]


def test_a_community_says_that_it_has_no_random_effects():
    model = zoo.get("gjam_time")
    data = model.simulate(seed=1).assign(era=lambda table: table.time // 30)
    with pytest.raises(zoo.ZooError, match=r"C\(era\)"):
        model.check(data, covariates={"lambda": "~ (1 | era)"})
