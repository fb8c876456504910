"""Choosing among models: the scores against exact ones, the refusals, and how often the choice is right."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import zoo
from zoo.analysis.ranking import deciding, rank
from zoo.analysis.scores import Scores, importance
from zoo.cli import main
from zoo.designs.focal.score import _doubtful, leave_one_out
from zoo.designs.series.score import leave_future_out
from zoo.runtime.compat import import_arviz

MODEL = zoo.get("beverton_holt")
PLANTS = MODEL.simulate(seed=1)
QUICK = {"seed": 1, "chains": 2, "progress": False}


def test_the_generating_model_wins_with_the_score_that_arviz_gives(example):
    fit = example("beverton_holt")[1]
    table = zoo.compare(["ricker", fit], PLANTS, **QUICK)
    assert table.verdict.to_dict() == {"beverton_holt": "best", "ricker": "worse"}
    assert table.weight.sum() == pytest.approx(1)
    assert table.difference["ricker"] == pytest.approx(table.elpd["beverton_holt"] - table.elpd["ricker"])
    theirs = import_arviz().loo(fit.to_idata(log_likelihood=True))
    assert table.elpd["beverton_holt"] == pytest.approx(getattr(theirs, "elpd", None) or theirs.elpd_loo, abs=0.05)
    assert zoo.plot_comparison(table).axes[0].has_data()


@pytest.mark.filterwarnings("always::zoo.ZooWarning")
def test_it_says_when_the_data_cannot_tell():
    with pytest.warns(zoo.ZooWarning, match="cannot tell"):
        table = zoo.compare(["beverton_holt", "leslie_gower"], PLANTS, observation="poisson", **QUICK)
    assert list(table.verdict) == ["best", "tied"]


EVEN = np.tile([0.3, -0.3], 20)


@pytest.mark.parametrize(
    ("behind", "verdict", "rows"),
    [
        (EVEN + 0.05, "tied", []),
        (EVEN / 100 + 0.09, "tied", []),
        (5 * EVEN + 0.3, "tied", []),
        (EVEN + 0.3, "worse", []),
        (np.append(EVEN, 4.5), "tied", []),
        (np.append(EVEN, 12), "worse", [40]),
        (np.append(EVEN, [900, 40]), "worse", [40, 41]),
        (np.append(EVEN + 0.5, 900), "worse", [40]),
        (np.append(EVEN + 0.5, 9), "worse", []),
        (np.append(EVEN, [60, -50]), "tied", [40, 41]),
        (np.append(EVEN, np.inf), "worse", []),
    ],
)
@pytest.mark.parametrize("serial", [False, True])
def test_verdicts_and_the_rows_that_decide_them(behind, verdict, rows, serial):
    best = -np.ones(len(behind))
    table = rank({"other": Scores(best - behind), "best": Scores(best)}, serial, np.random.default_rng(0))
    assert table.verdict.to_dict() == {"best": "best", "other": verdict}
    assert list(deciding(behind, serial)) == rows


def test_one_crowded_plot_rules_out_a_model_and_is_named():
    plots = pd.DataFrame({"density": [0, 2, 3, 5] * 9 + [250]}, [f"p{i}" for i in range(37)])
    plots["offspring"] = np.random.default_rng(3).poisson(400 / (1 + 0.04 * plots.density))
    table = zoo.compare(["ricker", "beverton_holt"], plots, observation="poisson", **QUICK)
    assert table.verdict.to_dict() == {"beverton_holt": "best", "ricker": "worse"}
    assert table.difference["ricker"] < 2 * table.difference_se["ricker"]
    assert any("A few rows decide" in text and "in row p36 alone" in text for text in table.attrs["warnings"])


def test_a_deciding_census_is_named_by_its_time_and_series():
    table = pd.DataFrame({"pond": np.repeat(["east", "west"], 6), "year": [*range(1990, 1996)] * 2, "n": range(5, 17)})
    problem = zoo.get("exponential")._problem(table, {"columns": {"series": "pond", "time": "year", "abundance": "n"}})
    assert problem.design.scoring(problem).places(np.array([3])) == 'the census of 1994 in series "west"'


def test_a_tail_that_cannot_be_fitted_asks_for_a_refit():
    logs = np.tile(np.random.default_rng(0).normal(0, 0.3, 1000), (5, 1))
    logs[1], logs[2, :300], logs[3, 0], logs[4] = np.minimum(logs[1], 0.1), 2, np.inf, 7
    weights, shapes = importance(logs)
    np.testing.assert_allclose(np.exp(weights).sum(axis=1), 1)
    assert list(_doubtful(shapes, 1000)) == [1, 2, 3]


def test_an_influential_row_is_scored_by_a_refit():
    data = pd.DataFrame({"density": [0] * 10 + [60], "offspring": [20, 22, 19, 18, 25, 21, 20, 17, 19, 18, 3]})
    options = {"priors": {"lambda": "LogNormal(3, 1)", "alpha": "LogNormal(-3, 3)"}, "observation": "poisson"}
    scores = leave_one_out(MODEL.fit(data, seed=1, **options)._results, np.random.default_rng(1))
    log_rate, log_alpha = np.meshgrid(np.linspace(2, 4, 200), np.linspace(-18, 12, 900))
    mean = np.exp(log_rate)[..., None] / (1 + np.exp(log_alpha)[..., None] * data.density.to_numpy())
    each = stats.poisson.logpmf(data.offspring.to_numpy(), mean)
    joint = each.sum(axis=2) + stats.norm.logpdf(log_rate, 3) + stats.norm.logpdf(log_alpha, -3, 3)
    exact = logsumexp(joint) - logsumexp(joint[..., None] - each, axis=(0, 1))
    assert scores.refits
    np.testing.assert_allclose(scores.values, exact, atol=0.15)


@pytest.mark.parametrize(
    ("shapes", "rows"),
    [([0.1, 0.4], []), ([0.1, 0.66], [1]), ([0.55, np.nan, 0.6, 0.9], [1, 2, 3]), ([0.6, 1, 1, 1, 1], [1, 2, 3, 4])],
)
def test_spare_refits_go_to_rows_that_pass_narrowly(shapes, rows):
    assert list(_doubtful(np.array(shapes), 4000)) == rows


def test_leave_future_out_matches_the_kalman_filter():
    """With all else known, the rate can join the state. There is a gap, which the filter must cross."""
    model, noise, error = zoo.get("exponential"), 0.2, 0.15
    times = np.delete(np.arange(26), [19, 20])
    params = {"r": 0.05, "sigma_process": noise, "sigma": error, "initial": 100}
    data = model.simulate(params, pd.DataFrame({"time": times}), seed=1)
    priors = {"r": "Normal(0, 0.2)", "sigma_process": noise, "sigma": error, "initial": "LogNormal(4.6, 1)"}
    scores = leave_future_out(model.fit(data, priors=priors, **QUICK)._results, np.random.default_rng(1))
    mean, variance, exact = np.array([4.6, 0]), np.diag([1, 0.2**2]), []
    for gap, count in zip(np.diff(times, prepend=0), data.abundance, strict=True):
        step = np.array([[1, gap], [0, 1]])
        mean, variance = step @ mean, step @ variance @ step.T + np.diag([gap * noise**2, 0])
        total = variance[0, 0] + error**2
        exact.append(stats.lognorm.logpdf(count, total**0.5, scale=np.exp(mean[0])))
        gain = variance[0] / total
        mean, variance = mean + gain * (np.log(count) - mean[0]), variance - np.outer(gain, variance[0])
    np.testing.assert_allclose(scores.values, exact[12:], atol=0.1)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (PLANTS.iloc[1:], {}, "different data"),
        (PLANTS.assign(offspring=PLANTS.offspring + 1), {}, "different data"),
        (PLANTS, {"observation": "normal"}, "the probability of each count.*a density"),
        (PLANTS, {"method": "mle"}, "draws from each posterior"),
    ],
)
def test_unlike_fits_are_refused(example, data, options, message):
    other = MODEL.fit(data, **{"method": "laplace", "seed": 1} | options)
    with pytest.raises(zoo.ZooError, match=message):
        zoo.compare({"one": example("beverton_holt")[1], "other": other})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("ricker", PLANTS), "at least two"),
        ((["ricker", "hassell"],), "give the data"),
        ((["ricker", "ricker"], PLANTS), "name of its own"),
        ((["ricker", "logistic"], PLANTS), "^logistic: "),
    ],
)
def test_a_mistaken_call_is_explained(arguments, message):
    with pytest.raises(zoo.ZooError, match=message):
        zoo.compare(*arguments)


def test_a_fit_that_did_not_converge_is_flagged(example):
    short = MODEL.fit(PLANTS, draws=100, **QUICK)
    table = zoo.compare({"full": example("beverton_holt")[1], "short": short})
    assert table.converged.to_dict() == {"full": True, "short": False}
    assert "short did not converge" in table.attrs["warnings"][0]


def test_the_command_takes_names_and_saved_fits(example, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    PLANTS.to_csv("plants.csv", index=False)
    example("beverton_holt")[1].save("saved.nc")
    assert main(["compare", "ricker", "saved.nc", "plants.csv", "--seed", "1", "--out", "out"]) == 0
    assert "saved.nc predicts best" in capsys.readouterr().err
    assert list(pd.read_csv("out/comparison.csv").model) == ["saved.nc", "ricker"]
    assert (tmp_path / "out/comparison.png").read_bytes().startswith(b"\x89PNG")


CENSUSES = pd.DataFrame({"time": range(40)})
NOISE = {"sigma_process": 0.15, "sigma": 0.05, "initial": 5}
STUDIES = {
    "focal": (
        pd.DataFrame({"density": [0, 1, 2, 4, 8, 16, 32] * 8}),
        {"observation": "negative_binomial"},
        {
            "beverton_holt": {"lambda": 100, "alpha": 0.2, "phi": 10},
            "ricker": {"lambda": 100, "alpha": 0.06, "phi": 10},
        },
    ),
    "series": (
        CENSUSES,
        {"observation": "lognormal"},
        {"beverton_holt": {"lambda": 3, "alpha": 0.02} | NOISE, "ricker": {"lambda": 9, "alpha": 0.02} | NOISE},
    ),
}


def test_a_difference_in_process_noise_is_pointed_out():
    model = zoo.get("exponential")
    data = model.simulate(data=pd.DataFrame({"time": range(10)}), seed=1)
    fits = {
        name: model.fit(data, process_noise=noisy, method="laplace", seed=1)
        for name, noisy in (("noisy", True), ("smooth", False))
    }
    assert any("Process noise is in noisy and not" in x for x in zoo.compare(fits, workers=1).attrs["warnings"])


@pytest.mark.slow
@pytest.mark.parametrize("design", STUDIES)
def test_the_generating_model_is_often_best_and_seldom_worse(design):
    layout, options, truths = STUDIES[design]
    verdicts = []
    for seed in range(20):
        name = list(truths)[seed % 2]
        data = zoo.get(name).simulate(truths[name], layout, seed=seed, **options)
        table = zoo.compare(list(truths), data, seed=seed, workers=1, progress=False, **options)
        tie = "tied" in set(table.verdict)
        verdicts.append((name, "tie" if tie else table.verdict[name], table.converged.all()))
    print(design, pd.Series(verdicts).value_counts().to_string(), sep="\n")
    assert sum(verdict != "worse" for _, verdict, _ in verdicts) >= 18
    # Calling everything a tie would never be wrong, and never of use.
    assert sum(verdict == "best" for _, verdict, _ in verdicts) >= 6
