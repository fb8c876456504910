"""A fit says what it is doing, and stops when more sampling cannot help or time is up."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import zoo
from zoo.builders.blueprint import Pace
from zoo.cli import main
from zoo.inference import clock, nuts, rounds, sampler
from zoo.inference.bending import learn_bends
from zoo.inference.bridging import learn_bridges
from zoo.inference.convergence import two_humps
from zoo.inference.sampler import Chains
from zoo.inference.stretching import learn_stretch
from zoo.problem import Settings

GOMPERTZ, QUIET = zoo.get("gompertz"), {"seed": 1, "progress": False}
CENSUS = GOMPERTZ.simulate(seed=1)
FLAT = pd.DataFrame({"year": range(30), "count": 50})


def outcome(ess, diverged=0):
    table = pd.DataFrame({"ess_bulk": [ess, 3000], "ess_tail": 3000, "r_hat": 1.0}, index=["K", "r"])
    diverging = (np.arange(4000) < diverged).reshape(4, -1)
    return table, Chains(np.zeros((4, 1000, 2)), {"diverging": diverging}, np.zeros((4, 1000), bool))


def test_each_round_says_why_it_runs():
    first = rounds.first_round(Pace(), Settings())
    longer = rounds.next_round(first, Pace(), Settings(), *outcome(300), {"ess": ""})
    assert longer.adds and "Round 2: extending" in str(longer) and "K had only 300 effective draws" in str(longer)
    finer = rounds.next_round(first, Pace(), Settings(), *outcome(900, 12), {"divergent": ""})
    assert not finer.adds and "target_accept=0.95, as 12 draws diverged" in str(finer)


def test_only_a_round_that_is_far_off_is_the_last():
    second = rounds.Round(2, 4000, 500, 0.99, 10)
    assert "K, r mixed worst" in rounds.hopeless(second, *outcome(40)) and rounds.hopeless(second, *outcome(900, 200))
    assert not rounds.hopeless(second, *outcome(200, 20))
    assert not rounds.hopeless(rounds.first_round(Pace(), Settings()), *outcome(5))


def test_the_smallest_steps_are_only_for_chains_that_agree():
    pace, second = Pace(depth=7), rounds.Round(2, 1000, 500, 0.99, 7)
    table, chains = outcome(300, 20)
    faults = dict.fromkeys(("divergent", "ess"), "")
    near, far = (rounds.next_round(second, pace, Settings(), table.assign(r_hat=x), chains, faults) for x in (1, 1.2))
    assert (near.acceptance, far.acceptance) == (0.999, 0.99) and near.depth == far.depth == pace.depth


@pytest.mark.parametrize(("diverged", "lessons"), [(0.0, 0), (0.1, 1)])
def test_a_pilot_that_diverges_teaches_before_the_first_round(diverged, lessons, monkeypatch):
    pilot, relearned, learned = nuts.pilot, nuts._relearned, []
    monkeypatch.setattr(nuts, "pilot", lambda *given: (pilot(*given)[0], diverged))
    monkeypatch.setattr(nuts, "_relearned", lambda *given: learned.append(1) or relearned(*given))
    model = zoo.get("ricker")
    fit = model.fit(model.simulate(seed=1), observation="poisson", draws=1000, **QUIET)
    assert len(learned) == lessons and fit.diagnostics.converged


def test_two_humps_are_named_and_end_a_slow_fit_sooner():
    rng = np.random.default_rng(1)
    draws = rng.normal(0, 0.5, (4, 1000))
    assert "of c has two humps, near -1 and 2," in two_humps("c", draws - 1 + 3 * (np.arange(1000) % 300 < 100))
    stuck = np.vstack([draws[:3], np.full(1000, 3.0)])
    assert not any(two_humps("c", x) for x in (draws, np.exp(3 * draws), rng.random((4, 1000)), stuck, 0 * draws))
    second = rounds.Round(2, 4000, 500, 0.95, 10)
    assert rounds.hopeless(second, *outcome(150), humps=True) and not rounds.hopeless(second, *outcome(150))


@pytest.mark.parametrize("side", [1, -1])
def test_a_bend_shortens_a_tail_on_either_side(side):
    draws = side * np.log(abs(np.random.default_rng(1).normal(size=(4000, 1))))
    bends = learn_bends(np.arange(1), draws, side * (1 - np.exp(2 * side * draws)))
    straight = bends.straight(draws)
    assert abs(stats.skew(straight[:, 0])) < abs(stats.skew(draws[:, 0])) / 2
    bends.restore(straight)
    np.testing.assert_allclose(straight, draws, atol=1e-9)


@pytest.mark.parametrize("progress", [True, False])
def test_later_rounds_are_announced(progress, monkeypatch, capsys):
    monkeypatch.setattr(nuts, "first_round", lambda *_: rounds.Round(1, 60, 150, 0.95, 7))
    assert GOMPERTZ.fit(CENSUS, seed=1, progress=progress).options["draws"] > 60
    assert ("Round 2: " in capsys.readouterr().err) == progress


@pytest.mark.parametrize("name", ["gompertz", "ricker", "logistic"])
def test_counts_that_never_change_are_not_sampled_in_vain(name):
    fit = zoo.get(name).fit(FLAT, observation="lognormal", **QUIET)
    assert not fit.diagnostics.converged and "cannot identify sigma" in fit.diagnostics.warnings[0]
    assert fit.options["draws"] == nuts.TOKEN.draws


@pytest.mark.parametrize("remedy", [{"observation": "poisson"}, {"priors": {"sigma": 0.05}}])
def test_the_remedies_for_them_work(remedy):
    assert GOMPERTZ.fit(FLAT, **remedy, **QUIET).diagnostics.converged


def test_a_stretch_evens_out_a_normal_distribution():
    rng = np.random.default_rng(1)
    root = np.eye(6) + 3 * np.ones((6, 6))
    draws = rng.normal(size=(2000, 6)) @ root
    stretch = learn_stretch(np.arange(6), draws, -draws @ np.linalg.inv(root @ root))
    even = draws.copy()
    for point in even:
        stretch.undo(point)
    assert np.linalg.cond(np.cov(draws.T)) > 300 and np.linalg.cond(np.cov(even.T)) < 3
    stretch.apply(even)
    np.testing.assert_allclose(even, draws, atol=1e-10)


def test_a_bridge_brings_two_humps_nearer_to_normal_and_leaves_one_alone():
    rng = np.random.default_rng(1)
    draws = rng.normal(size=(4000, 2)) + np.outer(rng.random(4000) < 0.3, [7, 0])
    bridges = learn_bridges(draws, np.arange(2))
    joined = draws.copy()
    bridges.undo(joined)
    before, after = (stats.kstest(stats.zscore(x[:, 0]), "norm").statistic for x in (draws, joined))
    assert bridges.places.tolist() == [0] and after < before / 2
    bridges.apply(joined)
    np.testing.assert_allclose(joined, draws, atol=1e-3)


def test_time_that_suffices_changes_nothing():
    limited, free = (GOMPERTZ.fit(CENSUS, max_seconds=x, **QUIET) for x in (1e6, None))
    assert limited.diagnostics.converged
    pd.testing.assert_frame_equal(limited.summary(), free.summary())


def test_with_no_time_a_fit_is_whole_and_says_so(tmp_path):
    fit = zoo.load(GOMPERTZ.fit(CENSUS, max_seconds=1e-3, **QUIET).save(tmp_path / "fit.nc"))
    assert not fit.diagnostics.converged and fit.options["max_seconds"] == 1e-3
    assert "max_seconds=0.001" in fit.diagnostics.warnings[0] and "do not use" in fit.diagnostics.warnings[0]
    assert np.isfinite(fit.summary()["mean"]).all() and len(fit.predict()) == len(CENSUS)


@pytest.mark.parametrize("door", ["private", "public"])
def test_a_round_that_is_cut_short_keeps_its_draws(door, monkeypatch):
    if door == "public":
        monkeypatch.delattr("nutpie.compile_pymc.CompiledPyMCModel")
    # Each wait for the sampler gets two seconds, however slow the machine was before it.
    monkeypatch.setattr(clock.Clock, "left", 2.0)
    model = zoo.get("beverton_holt")
    fit = model.fit(model.simulate(seed=1), draws=10**6, tune=100, max_seconds=2, **QUIET)
    assert not fit.diagnostics.converged and "These are the draws so far" in fit.diagnostics.warnings[0]
    assert sampler.FEWEST <= fit.options["draws"] < 10**6 and np.isfinite(fit.summary()["mean"]).all()


def test_a_whole_round_outlasts_a_later_one_that_never_ran(monkeypatch):
    monkeypatch.setattr(nuts, "first_round", lambda *_: rounds.Round(1, 60, 150, 0.95, 7))
    runs = itertools.chain([nuts.sample], itertools.repeat(lambda *given, **named: None))
    monkeypatch.setattr(nuts, "sample", lambda *given, **named: next(runs)(*given, **named))
    fit = GOMPERTZ.fit(CENSUS, max_seconds=1e6, **QUIET)
    assert fit.options["draws"] == 60 and "These are the draws so far" in fit.diagnostics.warnings[0]


@pytest.mark.parametrize(
    ("lengths", "chains", "span"),
    [([400, 350, 90], [0, 1], slice(100, 350)), ([80, 60, 5], [0, 1], slice(30, 60)), ([7, 0], [], slice(0, 0))],
)
def test_tuning_draws_are_kept_only_if_there_are_no_others(lengths, chains, span):
    assert sampler._usable(lengths, tune=100) == (chains, span)


@pytest.mark.parametrize("options", [{"max_seconds": 0}, {"max_seconds": "soon"}, {"max_seconds": 5, "method": "mle"}])
def test_a_limit_that_cannot_be_used_is_refused(options):
    with pytest.raises(zoo.ZooError, match="max_seconds"):
        GOMPERTZ.fit(CENSUS, **options)


def test_the_command_takes_a_limit(tmp_path, capsys):
    CENSUS.to_csv(tmp_path / "census.csv", index=False)
    main(["fit", "gompertz", str(tmp_path / "census.csv"), "--max-seconds", "0.001", "--out", str(tmp_path / "out")])
    assert "stopped at --max-seconds 0.001" in capsys.readouterr().err
