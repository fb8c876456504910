"""Displays say what the numbers say, and users' text stays text."""

import html
import io
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import zoo
from zoo.analysis.assumptions.table import as_table
from zoo.analysis.long_run import Equilibrium, Period
from zoo.errors import listing, literal, unwrapped
from zoo.inference.results import Assumption
from zoo.runtime.progress import Line
from zoo.runtime.workers import run_jobs

ODD = "<img src=x>$a$"
DRAWS = ("chain", "draw")


@pytest.fixture(scope="module")
def table():
    made = zoo.get("leslie_gower").simulate({"lambda": [40, 30], "alpha": [[0.2, 0.1], [0.1, 0.2]]}, seed=1)
    return made.replace({"sp1": ODD})


@pytest.fixture(scope="module")
def fit(table):
    return zoo.get("leslie_gower").fit(table, method="laplace", draws=200, seed=1, progress=False)


def equilibrium(feasible):
    """Draws of 1, 2, 3 and so on where it is feasible, of which the first ten are stable."""
    kept = np.arange(100) < feasible
    values = {"abundance": np.where(kept, np.arange(1.0, 101), -1e6), "feasible": kept, "stable": np.arange(100) < 10}
    values["neutral"] = np.zeros(100, bool)
    return Equilibrium.of(xr.Dataset({name: (DRAWS, x[None]) for name, x in values.items()}), ["newt"])


def test_users_text_is_escaped(table, fit):
    fits = zoo.Fits({ODD: fit, "other": f"{ODD} is bad."}, ODD, "Title", 1)
    for shown in (
        fit,
        fit.equilibrium(),
        zoo.get("leslie_gower").check(table),
        fits,
        zoo.Diagnostics(False, [ODD], []),
    ):
        assert html.escape(ODD) in shown._repr_html_() and "<img" not in shown._repr_html_()


def test_a_failure_that_moves_nothing_is_shown_as_in_doubt():
    table = as_table([Assumption("shape", False, "A slight bend.", "fit.refit()", matters=False)])
    assert "shape: in doubt" in repr(table[~table.holds])
    assert "False: in doubt" in table._repr_html_()


def test_assumptions_keep_their_sentences(fit):
    found = fit.assumptions()
    assert isinstance(found, pd.DataFrame) and found.evidence.str.len().max() > 50
    for shown in (found, found[found.evidence.str.len() > 50], found[["evidence"]], pickle.loads(pickle.dumps(found))):
        for text in shown.evidence:
            assert text in repr(shown) and text in html.unescape(shown._repr_html_())
    assert "DOES NOT HOLD" in repr(found.assign(holds=False)) and "NOT HOLD" not in repr(found.assign(holds=True))
    assert "Empty" in repr(found[:0])


def test_an_equilibrium_is_summarised_only_where_it_is_feasible():
    row = equilibrium(41).summary(0.5).loc["newt"]
    assert row.to_dict() == {"median": 21, "lower": 11, "upper": 31, "feasible": 0.41, "stable": 10 / 41, "neutral": 0}
    assert "41%" in repr(equilibrium(41)) and "41%" in equilibrium(41)._repr_html_()
    for count, words in {4: "too few to summarise", 0: "No draw has an equilibrium"}.items():
        assert equilibrium(count).summary().drop(columns="feasible").isna().all(axis=None)
        assert words in str(equilibrium(count))


def test_each_of_several_equilibria_has_its_rows(fit):
    found = fit.equilibrium(boundary=True)
    assert list(found.data_vars) == ["abundance", "feasible", "stable", "neutral", "return_rate"]
    for (name, species), row in found.summary().iterrows():
        own = found.sel(equilibrium=name, species=species)
        assert row.feasible == own.feasible.mean()
        if row.feasible >= 0.05:
            assert row["median"] == pytest.approx(float(own.abundance.where(own.feasible).median()))
    assert len(found.summary()) == found.sizes["equilibrium"] * found.sizes["species"]


def test_changed_draws_show_no_table(fit):
    found = fit.equilibrium()
    assert isinstance(found, xr.Dataset) and repr(pickle.loads(pickle.dumps(found))) == repr(found)
    for changed in (found.where(found.feasible), found * 2, found.isel(species=0), found.mean()):
        assert repr(changed).startswith("<xarray.Dataset>") and "90%" not in changed._repr_html_()
    with pytest.raises(zoo.ZooError, match="Call it first"):
        found.isel(species=0).summary()
    with pytest.raises(zoo.ZooError, match="prob=90"):
        found.summary(90)


def test_a_period_is_of_the_draws_that_cycle():
    linear = np.where(np.arange(100) < 21, np.arange(100.0), np.nan)[None]
    orbit = np.stack([2 * linear, np.nan * linear], axis=2)
    draws = xr.Dataset({"linear": (DRAWS, linear), "orbit": ((*DRAWS, "series"), orbit)})
    table = Period.of(draws, ["north", "south"]).summary()
    assert list(table.index) == ["linear", "orbit[north]", "orbit[south]"]
    np.testing.assert_allclose(table, [[10, 1, 19, 0.21], [20, 2, 38, 0.21], [np.nan, np.nan, np.nan, 0]])
    assert "do not oscillate in any draw" in repr(Period.of(draws * np.nan, ["north", "south"]))


def test_numpys_scalars_are_spelled_plainly(fit):
    given = {np.str_("a (b)"): [np.float64(0.5), np.int64(3), np.True_]}
    assert unwrapped(repr(given)) == "{'a (b)': [0.5, 3, True]}"
    assert literal(given) == '{"a (b)": [0.5, 3, True]}' and listing([(np.str_("a"), np.int64(1))]) == "('a', 1)"
    assert unwrapped('The cell "np.float64(3.0)" is text.') == 'The cell "np.float64(3.0)" is text.'
    with pytest.raises(zoo.ZooError, match=r"prob=90\.0 cannot"):
        fit.summary(np.float64(90))


class Terminal(io.StringIO):
    def isatty(self):
        return True

    def screen(self):
        """The lines that are left once each carriage return has been obeyed."""
        lines = []
        for line in self.getvalue().removesuffix("\n").split("\n"):
            seen = ""
            for part in line.split("\r"):
                seen = part + seen[len(part) :]
            lines.append(seen.rstrip())
        return lines


def test_a_terminal_is_left_one_line(monkeypatch):
    from zoo.inference import nuts, rounds

    model = zoo.get("beverton_holt")
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr(nuts, "first_round", lambda *_: rounds.Round(1, 60, 150, 0.95, 7))
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    watched = model.fit(model.simulate(seed=1), seed=1)
    assert "\rRound 2" in terminal.getvalue()
    (line,) = (x for x in terminal.screen() if not x.startswith("Note: "))
    assert line.startswith("Fitted in ") and line.endswith("The fit converged.")
    xr.testing.assert_identical(watched.posterior, model.fit(model.simulate(seed=1), seed=1, progress=False).posterior)

    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    assert dict(run_jobs(abs, {x: (x,) for x in (-1, -2)}, workers=1)) == {-1: 1, -2: 2}
    with pytest.raises(KeyboardInterrupt), Line() as stopped:
        stopped.show("x" * 200)
        raise KeyboardInterrupt
    assert terminal.screen()[0].startswith("2 of 2 fits in")
    assert terminal.screen()[1].startswith("Stopped after") and "x" not in terminal.screen()[1]
    assert "x" * 80 not in terminal.getvalue()


def test_a_log_gets_a_line_for_each_tenth(capsys):
    list(run_jobs(abs, {x: (x,) for x in range(30)}, workers=1))
    assert [line.split()[0] for line in capsys.readouterr().err.split("\n")[:-1]] == [str(x) for x in range(3, 31, 3)]
