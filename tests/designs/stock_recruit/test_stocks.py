"""Several stocks in one table."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.special import lambertw

import zoo

pytestmark = pytest.mark.filterwarnings("ignore::zoo.ZooWarning")
RICKER = zoo.get("ricker")
QUICK = {"seed": 1, "progress": False, "adapt": False}
# Productivity, the stock at the curve's peak, and sigma.
RIVERS = {"Ash": (3, 200, 0.15), "Elm": (9, 6000, 0.2), "Oak": (5, 400_000, 0.45)}


def best_stock(lambda_, peak):
    return (1 - lambertw(np.e / lambda_).real) * peak


def rivers(years=30):
    rng = np.random.default_rng(3)
    tables = []
    for name, (lambda_, peak, sigma) in RIVERS.items():
        stock = peak * rng.uniform(0.1, 2, years)
        recruits = lambda_ * stock * np.exp(-stock / peak) * rng.lognormal(0, sigma, years)
        tables.append(
            pd.DataFrame({"river": name, "year": 1980 + np.arange(years), "stock": stock, "recruits": recruits})
        )
    return pd.concat(tables, ignore_index=True)


def settled(table, **options):
    return RICKER._problem(table, options).options


@pytest.fixture(scope="module")
def fit():
    return RICKER.fit(rivers(), **QUICK)


@pytest.mark.parametrize("columns", [{}, {"group": "river"}])
def test_stocks_of_very_different_sizes_get_their_own_points(fit, columns):
    fit = fit.refit(columns=columns) if columns else fit
    points = fit.reference_points()["median"]
    assert fit.diagnostics.converged
    for name, (lambda_, peak, _) in RIVERS.items():
        assert points[f"stock_msy[{name}]"] == pytest.approx(best_stock(lambda_, peak), rel=0.15)
        assert points[f"rate_msy[{name}]"] == pytest.approx(best_stock(lambda_, 1), abs=0.06)
    assert points["stock_msy"] == points["stock_msy[Elm]"]
    assert fit.reference_points(covariates={"river": "oak"})["median"]["msy"] == points["msy[Oak]"]
    resting = float(fit.equilibrium(covariates={"river": "Ash"}).abundance.median())
    assert resting == pytest.approx(200 * np.log(3), rel=0.1)


def test_each_stock_has_its_own_mean_recruitment(fit):
    median = fit.reference_points()["median"]
    mean = fit.reference_points(offspring="mean")["median"]
    assert mean["msy[Ash]"] / median["msy[Ash]"] < 1.05
    assert mean["msy[Oak]"] / median["msy[Oak]"] > 1.1


def test_a_saved_fit_keeps_its_stocks(fit, tmp_path):
    again = zoo.load(fit.save(tmp_path / "fit.nc"))
    pd.testing.assert_frame_equal(again.reference_points(), fit.reference_points())


def test_a_new_stock_may_be_of_any_size(fit):
    rows = fit.predict(pd.DataFrame({"river": ["Oak", "Yew"], "stock": 2000}), noise=False)
    assert rows.upper[0] < 2 * rows.lower[0]
    assert rows.upper[1] > 100 * rows.lower[1]


@pytest.mark.parametrize("kind", ["fit", "production"])
def test_each_stock_has_a_panel_of_its_own_points(fit, kind):
    axes = fit.plot(kind, stocks=["Oak", "Ash"]).axes
    assert [ax.get_title()[:3] for ax in axes] == ["Oak", "Ash"]
    assert axes[0].get_xlim()[1] > 100 * axes[1].get_xlim()[1]
    plt.close("all")


def test_the_users_formulas_stand():
    table = rivers(8).assign(rain=np.arange(24) % 5)
    given = {"lambda": "~ rain", "alpha": "~ C(river)", "sigma": "~ 1"}
    assert settled(table, covariates=given).covariates == {"lambda": "~ rain + (1 | river)", "alpha": "~ C(river)"}
    assert "alpha" not in settled(table, priors={"alpha": 0.001}).covariates


def test_groups_of_years_are_not_stocks():
    assert settled(rivers(8), columns={"group": "year"}).columns["population"] == "river"
    one = rivers(8).drop(columns="river")
    assert not settled(one, columns={"group": "year"}).covariates


def test_a_simulation_needs_no_values_for_what_a_fit_adds():
    design = rivers(8).drop(columns="recruits")
    table = RICKER.simulate({"lambda": 3, "alpha": 1e-6, "sigma": 0.2}, design, seed=1)
    assert not {"rho", "lambda_sd[river]"} & set(table.attrs["truth"])


def test_fraser_sockeye_agree_with_their_own_regressions(shared):
    fraser = zoo.dataset("sockeye").query("Region == 'Fraser River'")
    fit = RICKER.fit(fraser, seed=1, progress=False)
    points = fit.reference_points()["median"]
    ratios = []
    for name, rows in fraser.groupby("Stock"):
        slope, intercept = np.polyfit(rows.spawners, np.log(rows.recruits / rows.spawners), 1)
        ratios.append(points[f"stock_msy[{name}]"] / best_stock(np.exp(intercept), -1 / slope))
    assert fit.diagnostics.converged
    assert len(ratios) == 19
    assert (abs(np.log(ratios)) < np.log(1.5)).mean() > 0.6
    assert points["stock_msy"] == pytest.approx(57_146, rel=0.25)


@pytest.mark.parametrize("slip", [np.nan, 1994])
def test_a_slip_in_one_year_is_named(slip):
    table = pd.DataFrame({"year": np.arange(1990.0, 2010), "stock": np.arange(20, 220, 10), "recruits": 150.5})
    table.loc[5, "year"] = slip
    problem = zoo.get("ricker")._problem(table, {})
    assert not problem.options.autocorrelation
    assert any("is empty or repeats a time in row" in text for text in problem.remarks.warnings)
