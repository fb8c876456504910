"""A column that the fit left out is evidence. Plots become random effects, and the user decides on the rest."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import zoo
from zoo.errors import held_warnings

pytestmark = pytest.mark.filterwarnings("ignore::zoo.ZooWarning")
QUIET = {"seed": 2, "progress": False}
BH = zoo.get("beverton_holt")


def plants(rng, quality, crowding=0.0, **columns):
    density = rng.poisson(rng.gamma(3, 3, len(quality)) * np.exp(crowding * quality))
    seeds = rng.negative_binomial(8, 8 / (8 + 150 * np.exp(quality) / (1 + 0.3 * density)))
    return pd.DataFrame({"density": density, "seeds": seeds, **columns})


@pytest.mark.parametrize(
    ("header", "label"), [("plot", int), ("Block ID", "B{}".format), ("year", lambda i: pd.Timestamp(2010 + i, 6, 1))]
)
def test_plots_become_a_random_effect(header, label):
    rng = np.random.default_rng(1)
    plots = np.repeat(np.arange(10), 16)
    fit = BH.fit(plants(rng, rng.normal(0, 0.4, 10)[plots], 1.2, **{header: list(map(label, plots))}), **QUIET)
    (change,) = fit.adaptations().itertuples()
    assert change.assumption == "unused_columns"
    assert f'"{header}"' in change.evidence
    assert fit.summary().lower["alpha"] < 0.3 < fit.summary().upper["alpha"]
    with held_warnings() as said:
        fit.equilibrium()
    assert fit.diagnostics.warnings == said == []


def test_plots_are_found_behind_many_other_columns():
    rng = np.random.default_rng(1)
    plots = np.repeat(np.arange(10), 16)
    others = {f"trait_{i}": rng.normal(size=160) for i in range(22)}
    fit = BH.fit(plants(rng, rng.normal(0, 0.4, 10)[plots], 1.2, **others, plot=plots), **QUIET)
    assert fit.options["covariates"] == {"lambda": "~ (1 | plot)"}


def test_plots_leave_the_users_formula_alone():
    rng = np.random.default_rng(1)
    plots, shade = np.repeat(np.arange(10), 16), rng.normal(size=160)
    table = plants(rng, rng.normal(0, 0.4, 10)[plots] + 0.2 * shade, plot=plots, shade=shade)
    fit = BH.fit(table, covariates={"lambda": "~ shade"}, **QUIET)
    assert fit.options["covariates"] == {"lambda": "~ shade"}
    assert fit.options["columns"]["group"] == "plot"


@pytest.mark.parametrize("missing", [0, 12])
def test_a_confounder_is_named_with_both_estimates(missing):
    rng = np.random.default_rng(1)
    quality = rng.normal(0, 0.3, 200)
    table = plants(rng, quality, 1.5, nitrate=np.where(np.arange(200) < missing, np.nan, 5 + quality), tag=range(200))
    fit = BH.fit(table, **QUIET)
    assert fit.adaptations().empty
    (warning,) = fit.diagnostics.warnings
    assert '"nitrate"' in warning
    without, added = map(float, re.search(r"alpha is (\S+) \(.*?\) in this fit, and (\S+) ", warning).groups())
    assert without == pytest.approx(fit.summary()["median"]["alpha"], rel=0.01)
    mended = eval(fit.assumptions().remedy["unused_columns"], {"fit": fit}).summary().loc["alpha"]
    assert without < mended.lower < added < mended.upper
    plt.close(fit.plot("assumptions", assumption="unused_columns"))


@pytest.mark.parametrize("header", ["tray_damage", "site_quality", "ripening_year"])
@pytest.mark.parametrize("digits", [0, 2])
def test_what_was_measured_at_a_place_is_the_users_to_add(header, digits):
    rng = np.random.default_rng(1)
    quality = rng.normal(0, 0.3, 200)
    fit = BH.fit(plants(rng, quality, 1.5, **{header: (5 + 4 * quality).round(digits)}), **QUIET)
    assert fit.adaptations().empty
    assert any(f'"{header}"' in text for text in fit.diagnostics.warnings)


def test_a_column_that_moves_no_estimate_is_no_warning():
    rng = np.random.default_rng(1)
    quality = np.tile(np.linspace(-0.2, 0.2, 40), 5)
    density = np.repeat([0, 2, 5, 10, 20], 40)
    table = pd.DataFrame({"density": density, "seeds": rng.poisson(150 * np.exp(quality) / (1 + 0.3 * density))})
    fit = BH.fit(table.assign(light=quality), **QUIET)
    assert "moves no estimate much" in fit.assumptions().evidence["unused_columns"]
    assert fit.diagnostics.warnings == []


def test_the_fits_own_columns_over_again_are_no_evidence():
    table = plants(np.random.default_rng(1), np.zeros(120))
    table = table.assign(
        log_seeds=np.log1p(table.seeds), crowd=table.density / 4, notes="", when=pd.Timestamp(2020, 1, 1)
    )
    fit = BH.fit(table, columns={"offspring": "seeds", "density": "density"}, **QUIET)
    assert "unused_columns" not in fit.assumptions().index


def test_a_change_of_observer_is_taken_for_a_survey():
    rng = np.random.default_rng(1)
    later = np.arange(26) >= 15
    logs = 6 + np.cumsum(rng.normal(0.02, 0.04, 26)) - 0.9 * later + rng.normal(0, 0.06, 26)
    table = pd.DataFrame({"year": range(26), "count": np.exp(logs), "counted by": np.where(later, "KL", "MN")})
    fit = zoo.get("exponential").fit(table, **QUIET)
    assert fit.adaptations().empty
    (warning,) = fit.diagnostics.warnings
    assert 'fit.refit(columns={"survey": "counted by"})' in warning


def test_weather_that_drives_the_next_step_is_found():
    rng = np.random.default_rng(1)
    snow, logs = rng.normal(size=40), [5.0]
    for depth in snow[:-1]:
        logs.append(2.5 + 0.5 * logs[-1] - 0.2 * depth + rng.normal(0, 0.1))
    table = pd.DataFrame({"year": range(40), "count": np.exp(logs), "snow": snow, "rain": rng.normal(size=40)})
    row = zoo.get("gompertz").fit(table, **QUIET).assumptions().loc["unused_columns"]
    assert row.remedy == 'fit.refit(covariates={"a": "~ snow"})'
    assert "rain" not in row.evidence
