"""Programs keep working, and saved fits keep opening."""

import json
import re
import runpy
import warnings
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import zoo
from zoo import storage
from zoo.analysis.scores import Scores
from zoo.data import Table
from zoo.designs.series.data import reading as series
from zoo.many.comparing import _cautions
from zoo.many.folder import Folder
from zoo.problem import Options, Settings, preparing
from zoo.problem.families import FAMILIES
from zoo.registry import entry, own_entries, registered
from zoo.storage import FORMAT_VERSION

HERE = Path(__file__).parent
RECORD = runpy.run_path(str(HERE / "record.py"))
FITS = runpy.run_path(str(HERE / "fits.py"))
SAVED = sorted(HERE.glob("*/*.nc"))
every_fit = pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}-{path.stem}")


@pytest.fixture
def users_model():
    zoo.register(FITS["OWN"])
    yield
    registered.clear()


def test_the_public_interface_only_grows():
    recorded, now = set((HERE / "interface.txt").read_text().splitlines()), RECORD["interface"]()
    assert sorted(recorded - now) == [], "These were removed or changed, which breaks users' programs."
    demanded = [line for line in now - recorded if line.endswith(" required") and line.split(":")[0] in recorded]
    assert demanded == [], "A new argument needs a default."
    assert sorted(now - recorded) == [], "If these are meant to be public, run tests/promises/record.py."


def test_every_format_has_its_fits():
    assert {path.parent.name for path in HERE.glob("*/*.nc")} == {f"format-{i + 1}" for i in range(FORMAT_VERSION)}


def opens_whole(path, tmp_path):
    then = json.loads(path.with_suffix(".json").read_text())
    with warnings.catch_warnings():
        warnings.simplefilter("error", zoo.ZooWarning)
        fit = zoo.load(path)
    now = FITS["contents"](zoo.load(fit.save(tmp_path / "again.nc")))
    for column, values in then.pop("summary").items():
        assert now["summary"][column] == pytest.approx(values)
    for key in {"posterior", "states", "expected", "equilibrium"} & set(then):
        assert now[key] == pytest.approx(then.pop(key))
    assert then.pop("options").items() <= now["options"].items()
    assert {key: now[key] for key in then} == then
    assert np.isfinite(fit.predict()["median"]).all()
    assert fit.equilibrium().feasible.shape == (fit.posterior.sizes["chain"], fit.posterior.sizes["draw"])
    return fit


@every_fit
def test_an_old_fit_opens_whole(path, tmp_path, users_model):
    fit = opens_whole(path, tmp_path)
    results = fit._results
    assert results.problem.design.priors(results.problem).equals(results.priors), "A refit would have other priors."
    plt.close(fit.plot("fit"))


@every_fit
def test_a_file_gives_every_field_its_value(path):
    """If this fails, say in `zoo/storage/migration.py` what the new field meant before it was recorded."""
    record = storage._read(path)[0]
    assert set(record["options"]) == set(Options.model_fields)
    assert set(record["settings"]) == set(Settings.model_fields)
    saved = record["entry"]
    assert set(saved) >= {name for name, field in entry.Entry.model_fields.items() if not field.exclude}
    assert set(saved["defaults"]) == set(entry.Defaults.model_fields)
    assert all(set(own) == set(entry.Parameter.model_fields) for own in saved["parameters"].values())


def other_defaults(own):
    defaults = {"observation": "normal", "interactions": None, "process_noise": False, "process_prior": "HalfNormal(9)"}
    changed = {"prior": "Normal(9, 9)", "covariates": False, "stationary_range": None}
    parameters = {name: parameter.model_copy(update=changed) for name, parameter in own.parameters.items()}
    update = {"defaults": own.defaults.model_copy(update=defaults), "stationary_start": not own.stationary_start}
    return own.model_copy(update=update | {"parameters": parameters, "designs": ()})


@pytest.mark.parametrize("path", sorted(HERE.glob("format-1/*.nc")), ids=lambda path: path.stem)
def test_new_defaults_and_refusals_leave_an_old_fit_alone(path, tmp_path, monkeypatch, users_model):
    def refuse(*_):
        raise zoo.ZooError("A later release refuses this.")

    def stricter(table, name, by_day=False):
        table.refuse(name, np.ones(len(table.frame), bool), "no longer taken", "")
        return census_times(table, name, by_day)

    for name, own in own_entries().items():
        monkeypatch.setitem(own_entries(), name, other_defaults(own))
    for name in ("find_columns", "screen", "review", "settled_family", "_structure", "_refuse_foreign_options"):
        monkeypatch.setattr(preparing, name, refuse)
    monkeypatch.setattr(entry, "_RESERVED", re.compile(".*"))
    monkeypatch.setattr("zoo.designs.community.parameters.FULL_UP_TO", 0)
    census_times = series.census_times
    monkeypatch.setattr(series, "census_times", stricter)
    results = opens_whole(path, tmp_path)._results
    assert results.problem.design.priors(results.problem).equals(results.priors)
    with pytest.raises(zoo.ZooError):
        series.census_times(Table(results.problem.table.frame), results.problem.table.frame.columns[0])


def test_a_table_that_is_now_read_otherwise_is_not_passed_over(monkeypatch):
    make_clock = series.make_clock
    monkeypatch.setattr(series, "make_clock", lambda *given: replace(make_clock(*given), multiple=2.0))
    with pytest.warns(zoo.ZooWarning, match="reads the saved table otherwise"):
        zoo.load(HERE / "format-2" / "series.nc")


def test_a_refit_with_other_default_priors_is_named(monkeypatch):
    monkeypatch.setitem(FAMILIES, "lognormal", replace(FAMILIES["lognormal"], prior="HalfNormal(3)"))
    fits = {"old": zoo.load(HERE / "format-1" / "group.nc")}
    assert any("not saved with" in text for text in _cautions(fits, {"old": Scores(np.zeros(3), refits=1)}))
    assert not any("not saved with" in text for text in _cautions(fits, {"old": Scores(np.zeros(3))}))


@pytest.mark.parametrize(
    ("name", "released"),
    [
        ("allee", "8d327387004c"),
        ("arditi_ginzburg", "f7d416d527c3"),
        ("beddington_deangelis", "1736c07f9138"),
        ("beverton_holt_host_parasitoid", "929ed6e50dcb"),
        ("rosenzweig_macarthur", "c20e63687c28"),
        ("saturating_mutualism", "af2f7d3b0a13"),
    ],
)
def test_a_rewritten_model_keeps_its_folders(name, released, tmp_path):
    """The digests are those that the first release wrote."""
    Folder(tmp_path, zoo.get(name)._entry, ["site"], Options(), Settings(seed=1))
    assert json.loads((tmp_path / "run.json").read_text())["definition"].startswith(released)
