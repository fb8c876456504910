"""Programs keep working, and saved fits keep opening."""

import json
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import zoo
from zoo.registry import registered
from zoo.storage import FORMAT_VERSION

HERE = Path(__file__).parent
RECORD = runpy.run_path(str(HERE / "record.py"))
FITS = runpy.run_path(str(HERE / "fits.py"))


@pytest.fixture(autouse=True)
def _forget_users_models():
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


@pytest.mark.parametrize("path", sorted(HERE.glob("*/*.nc")), ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_an_old_fit_opens_whole(path, tmp_path):
    zoo.register(FITS["OWN"])
    then, fit = json.loads(path.with_suffix(".json").read_text()), zoo.load(path)
    now = FITS["contents"](zoo.load(fit.save(tmp_path / "again.nc")))
    for column, values in then.pop("summary").items():
        assert now["summary"][column] == pytest.approx(values)
    for key in {"posterior", "states", "expected", "equilibrium"} & set(then):
        assert now[key] == pytest.approx(then.pop(key))
    assert then.pop("options").items() <= now["options"].items()
    assert {key: now[key] for key in then} == then
    assert np.isfinite(fit.predict()["median"]).all()
    assert fit.equilibrium().feasible.shape == (fit.posterior.sizes["chain"], fit.posterior.sizes["draw"])
    plt.close(fit.plot("fit"))
