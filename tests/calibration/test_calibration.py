"""Calibration passes a sound model, fails a wrong one, hides no failure, and resumes."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import zoo
from zoo.calibration import record, trials, uniformity
from zoo.cli import main
from zoo.inference.fitting import prior_sampler

MODEL = zoo.get("beverton_holt")
HERE = {"seed": 1, "workers": 1, "progress": False}


@pytest.fixture(scope="module")
def sound():
    return MODEL.calibrate(fits=40, **HERE)


def test_a_sound_model_passes(sound):
    assert sound.passed
    assert (sound.fits, sound.failures) == (40, {})
    assert list(sound.ranks) == ["lambda", "alpha", "log-likelihood"]
    assert all(ax.has_data() for ax in sound.plot().axes if ax.get_visible())
    with pytest.raises(zoo.ZooError, match="belongs to a design"):
        sound.precision()


@pytest.mark.filterwarnings("always::zoo.ZooWarning")
def test_a_wrong_likelihood_fails(monkeypatch):
    """The counts are overdispersed, and the likelihood says that they are Poisson."""
    observe = trials.observe

    def overdispersed(problem, truth, rng):
        values, truth = observe(problem, truth, rng)
        return rng.poisson(values * rng.gamma(20, 0.05)), truth

    monkeypatch.setattr(trials, "observe", overdispersed)
    with pytest.warns(zoo.ZooWarning, match="FAILED calibration"):
        result = MODEL.calibrate(fits=40, **HERE)
    assert not result.passed
    assert result.summary().coverage_90["lambda"] < 0.7


def test_a_fit_that_ignores_the_data_fails_by_its_log_likelihood(monkeypatch):
    refit = trials.refit

    def blind(problem, settings, rng):
        run = refit(problem, settings, rng)
        prior = {name: x.reshape(1, -1) for name, x in prior_sampler(problem)[0](rng, 500).items()}
        return replace(run, draws=prior)

    monkeypatch.setattr(trials, "refit", blind)
    passed = MODEL.calibrate(fits=25, **HERE).summary().passed
    assert passed.to_dict() == {"lambda": True, "alpha": True, "log-likelihood": False}


def test_failed_fits_are_counted_and_shown(monkeypatch):
    def broken(*_):
        raise zoo.ZooError("No luck.")

    monkeypatch.setattr(trials, "refit", broken)
    result = MODEL.calibrate(fits=3, **HERE)
    assert (result.passed, result.fits, result.failures) == (False, 3, dict.fromkeys(range(3), "No luck."))
    assert "3 stopped with an error" in str(result)


def test_a_run_resumes_with_the_same_ranks_wherever_it_runs(sound, tmp_path, monkeypatch):
    MODEL.calibrate(fits=3, out=tmp_path, **HERE)
    calls, refit = [], trials.refit
    monkeypatch.setattr(trials, "refit", lambda *given: calls.append(1) or refit(*given))
    with ThreadPoolExecutor(1) as pool:
        resumed = MODEL.calibrate(fits=5, out=tmp_path, executor=pool, progress=False)
    assert len(calls) == 2
    pd.testing.assert_frame_equal(resumed.ranks, sound.ranks.head(5))
    assert (tmp_path / record.FIGURE).is_file()
    with pytest.raises(zoo.ZooError, match="another design, options or seed"):
        MODEL.calibrate(fits=5, out=tmp_path, **HERE | {"seed": 2})
    with pytest.raises(zoo.ZooError, match="another model"):
        zoo.get("ricker").calibrate(fits=5, out=tmp_path, **HERE)


def test_precision_is_that_of_the_fisher_information():
    density, params = np.tile([0, 2, 8, 32], 10), {"lambda": 80, "alpha": 0.3}
    table = MODEL.calibrate(pd.DataFrame({"density": density}), params=params, fits=8, **HERE).precision()
    mean = 80 / (1 + 0.3 * density)
    slopes = np.stack([mean / 80, -(mean**2) * density / 80])
    errors = np.sqrt(np.diag(np.linalg.inv((slopes / mean) @ slopes.T)))
    np.testing.assert_allclose(table.width, 2 * 1.645 * errors, rtol=0.1)


def test_the_rank_test_has_its_stated_size():
    ranks = np.random.default_rng(1).integers(uniformity.RANKS, size=(600, 50))
    assert np.mean([uniformity.p_uniform(own) < 0.1 for own in ranks]) == pytest.approx(0.1, abs=0.035)


def test_the_command(tmp_path, capsys):
    words = ["calibrate", "beverton_holt", "--fits", "3", "--seed", "1", "--workers", "1", "--out", str(tmp_path)]
    assert main(words) == 0
    assert "passed calibration on 3 fits" in capsys.readouterr().out
    assert len(record.read(tmp_path).trials) == 3
