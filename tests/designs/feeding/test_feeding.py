"""Fits of feeding trials: published figures, wrong models, and the shared answers."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import zoo
from zoo.cli import main
from zoo.report.methods import paragraph

QUIET = {"seed": 1, "progress": False}
TWO = zoo.get("holling_2")
LEVELS = pd.DataFrame({"offered": np.repeat([2, 4, 8, 16, 32, 64, 128], 12)})


def mended(fit, assumption):
    """The fit that its remedy gives, in which the assumption must hold."""
    found = fit.assumptions()
    assert not found.holds[assumption]
    better = eval(found.remedy[assumption], {"fit": fit})
    assert better.diagnostics.converged
    assert better.assumptions().holds.get(assumption, True)
    return better


def near(fit, **truth):
    summary = fit.summary()
    return all(abs(summary["mean"][name] - x) < 3.5 * summary.sd[name] for name, x in truth.items())


@pytest.mark.parametrize(
    ("options", "a", "h", "log_likelihood"),
    [({}, 0.7126, 0.01926, -46.865), ({"replaced": True, "observation": "binomial"}, 0.5259, 0.01660, -46.721)],
)
def test_reed_frogs(shared, options, a, h, log_likelihood):
    fit = TWO.fit(zoo.dataset("reed_frogs"), method="mle", **options, **QUIET)
    assert fit.diagnostics.converged and fit.options["observation"] == "binomial"
    assert fit.summary()["mean"][["a", "h"]].tolist() == pytest.approx([a, h], rel=5e-4)
    assert fit.log_likelihood == pytest.approx(log_likelihood, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "means", "spreads"),
    [
        ("holling_2", [1.00, 0.23], [0.07, 0.01]),
        ("beddington_deangelis_response", [1.69, 0.22, 0.39], [0.24, 0.01, 0.12]),
        ("hassell_varley", [1.71, 0.22, 0.54], [0.25, 0.01, 0.13]),
        ("crowley_martin", [1.18, 0.18, 0.11], [0.10, 0.01, 0.03]),
    ],
)
def test_mirids(shared, name, means, spreads):
    young, names = zoo.dataset("mirid_feeding").query("ID == '1st instar'").assign(Time=1), list("ahc")[: len(means)]
    fit = zoo.get(name).fit(young, observation="binomial", priors=dict.fromkeys(names, "Exponential(1)"), **QUIET)
    summary = fit.summary().loc[names]
    assert fit.diagnostics.converged
    # The published figures have two decimals, and both runs have Monte Carlo error.
    assert (abs(summary["mean"] - means) < 0.005 + 0.15 * summary.sd).all()
    assert (abs(summary.sd - spreads) < 0.005 + 0.1 * summary.sd).all()


def test_pooled_instars_are_noticed_and_drawn_apart(shared):
    fit = mended(zoo.get("beddington_deangelis_response").fit(zoo.dataset("mirid_feeding"), **QUIET), "sites_alike")
    figure = fit.plot("fit")
    assert [ax.get_title() for ax in figure.axes] == [f"P0 = {count}" for count in (1, 2, 3, 4)]
    named = [text.get_text() for text in figure.legends[0].texts]
    assert [name for name in named if name.startswith("ID")] == ["ID = 1st instar", "ID = 5th instar"]
    assert "90% interval" in named
    assert [len(ax.lines) for ax in fit.plot("response").axes] == [4, 4]
    plt.close("all")


@pytest.mark.parametrize(
    ("true", "fitted", "remedy"),
    [
        ("holling_2", "holling_1", "holling_2"),
        ("holling_3", "holling_2", "holling_3"),
        ("crowley_martin", "holling_2", "beddington_deangelis_response"),
    ],
)
def test_another_response_fails_the_shape(true, fitted, remedy):
    found = zoo.get(fitted).fit(zoo.get(true).simulate(seed=1), **QUIET).assumptions()
    assert (found.holds["shape"], found.remedy["shape"]) == (False, f'fit.refit("{remedy}")')


@pytest.mark.parametrize(
    ("name", "truth", "offered", "words"),
    [
        ("holling_2", {"a": 20, "h": 0.1}, [20, 40, 80, 160], "no clear upper limit on a"),
        ("holling_2", {"a": 0.5, "h": 0.002}, [2, 4, 8, 16], "no clear lower limit on h"),
        ("holling_3", {"a": 1.5, "q": 0}, [2, 8, 32, 128], "no clear lower limit on q"),
    ],
)
def test_a_parameter_that_is_limited_on_one_side_is_named(example, name, truth, offered, words):
    model = zoo.get(name)
    fit = model.fit(model.simulate(truth, pd.DataFrame({"offered": offered * 6}), seed=1), **QUIET)
    assert [words in text for text in fit.diagnostics.warnings if "no clear" in text] == [True]
    assert not any("no clear" in text for text in example(name)[1].diagnostics.warnings)


def test_a_comparison_finds_the_true_response():
    table = zoo.compare(["holling_1", "holling_2", "holling_3"], zoo.get("holling_3").simulate(seed=1), **QUIET)
    assert table.verdict.to_dict() == {"holling_3": "best", "holling_2": "worse", "holling_1": "worse"}


def test_the_default_allows_for_extra_scatter_and_the_binomial_is_told_of_it():
    trials = TWO.simulate({"phi": 5}, LEVELS, seed=1)
    fit = mended(TWO.fit(trials, observation="binomial", **QUIET), "dispersion")
    assert fit.options["observation"] == TWO.check(trials)._problem.options.observation == "beta_binomial"
    assert near(fit, a=1.5, h=0.04, phi=5)


def test_too_little_scatter_has_a_remedy():
    exact = TWO._problem(LEVELS.assign(eaten=1), {}).expected({"a": np.array([1.5]), "h": np.array([0.04])})[0]
    trials = LEVELS.assign(eaten=np.round(exact + 0.3 * exact**0.5 * np.random.default_rng(1).normal(size=len(exact))))
    trials = trials.query("offered > 4").assign(eaten=lambda x: x.eaten.clip(upper=x.offered))
    assert near(mended(TWO.fit(trials, adapt=False, **QUIET), "dispersion"), a=1.5, h=0.04)


def test_predators_that_will_not_feed_are_allowed_for():
    fit = TWO.fit(TWO.simulate({"p_zero": 0.25}, LEVELS, seed=1), **QUIET)
    assert list(fit.adaptations().change) == ["zero_inflation=True"]
    assert near(fit, a=1.5, h=0.04, p_zero=0.25)


def test_predators_that_tire_have_a_remedy():
    design = pd.concat([LEVELS.iloc[::2].assign(hours=x) for x in (1, 4, 16)], ignore_index=True)
    params = {"a": 0.3, "a_slope": -0.9, "h": 0.01}
    trials = TWO.simulate(params, design, covariates={"a": "~ log(hours)"}, seed=1)
    assert mended(TWO.fit(trials, **QUIET), "shape").options["covariates"] == {"a": "~ log(hours)"}


def test_replaced_prey_may_outnumber_those_offered(tmp_path):
    trials = TWO.simulate({"a": 4}, LEVELS, replaced=True, seed=1)
    assert (trials.eaten > trials.offered).any()
    fit = zoo.load(TWO.fit(trials, replaced=True, **QUIET).save(tmp_path / "fit.nc"))
    assert fit.options["observation"] == "negative_binomial"
    assert near(fit, a=4, h=0.04)
    assert fit.predict(pd.DataFrame({"offered": [2]})).expected.item() > 2
    assert "stay constant" in paragraph(fit._results)


def test_covariates_and_random_effects_are_recovered():
    design = pd.concat([LEVELS.iloc[::4].assign(block=i, warmth=i % 4) for i in range(8)], ignore_index=True)
    formulas, truth = {"a": "~ warmth", "h": "~ (1 | block)"}, {"a_slope[warmth]": 0.3, "h_sd[block]": 0.3}
    fit = TWO.fit(TWO.simulate(truth, design, covariates=formulas, seed=1), covariates=formulas, **QUIET)
    assert fit.diagnostics.converged and near(fit, a=1.5, h=0.04, **truth)
    assert fit.summary().lower["a_slope[warmth]"] > 0
    rows = pd.DataFrame({"offered": 128, "warmth": 1, "block": [1, 99]})
    known, new = fit.predict(rows, noise=False).eval("upper - lower")
    assert new > 2 * known
    assert len(fit.plot("fit").axes[0].lines) == 4
    plt.close("all")


def test_the_unit_of_time_changes_only_the_units():
    trials = TWO.simulate(seed=1)
    days, seconds, worded = (
        TWO.fit(trials.assign(duration=x), method="laplace", **QUIET).summary()["median"]
        for x in (1, 86400, pd.Timedelta(days=1))
    )
    assert [seconds.a * 86400, seconds.h / 86400] == pytest.approx([days.a, days.h], rel=1e-3)
    assert [worded.a * 24, worded.h / 24] == pytest.approx([days.a, days.h], rel=1e-3)


def test_the_unit_of_prey_does_not_move_the_exponent():
    model = zoo.get("holling_3")
    trials = model.simulate(seed=1)
    plain, scaled = (model.fit(trials * x, observation="normal", **QUIET).summary() for x in (1, 1e6))
    assert abs(scaled["mean"].q - plain["mean"].q) < 0.15 * plain.sd.q


def test_predictions_respect_the_trial(example):
    fit = example("holling_2")[1]
    found = fit.predict(pd.DataFrame({"offered": [0, 5, 5], "duration": [1, 1, 1000]}))
    assert found.upper.tolist() == [0, 5, 5] and found.lower.tolist()[::2] == [0, 5]
    with pytest.warns(zoo.ZooWarning, match="rests on predators never interfering"):
        fit.predict(pd.DataFrame({"offered": [5], "predators": [3]}))
    with pytest.raises(zoo.ZooError, match="noise=False"):
        fit.predict(pd.DataFrame({"offered": [2.5]}))
    assert 0 < fit.predict(pd.DataFrame({"offered": [2.5]}), noise=False).expected.item() < 2.5
    with pytest.raises(zoo.ZooError, match="same unit"):
        fit.predict(pd.DataFrame({"offered": [5], "duration": ["2 h"]}))


def test_no_handling_time_leaves_the_ceiling_out():
    model = zoo.get("hassell_varley")
    fit = model.fit(model.simulate({"h": 0}, seed=1), priors={"h": 0}, **QUIET)
    assert fit.diagnostics.converged and list(fit.summary().index) == ["a", "c", "phi"]


@pytest.mark.parametrize(
    ("answer", "arguments"),
    [
        ("reference_points", ()),
        ("assembly", ()),
        ("retrospective", ()),
        ("equilibrium", ()),
        ("coexistence", ()),
        ("period", ()),
        ("forecast", (3,)),
        ("probability_below", (1, 3)),
    ],
)
def test_answers_about_populations_are_refused(example, answer, arguments):
    with pytest.raises(zoo.ZooError, match="feeding"):
        getattr(example("holling_2")[1], answer)(*arguments)


def test_the_command_fits_and_reports(tmp_path):
    TWO.simulate({"a": 4}, LEVELS, replaced=True, seed=1).to_csv(file := tmp_path / "trials.csv", index=False)
    assert main(["check", "holling_2", str(file)]) == 2
    assert main(["fit", "holling_2", str(file), "--replaced", "--seed=1", "--no-progress", f"--out={tmp_path}"]) == 0
    assert "feeding trials" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_many_fits():
    trials = pd.concat([TWO.simulate({"h": h}, seed=1).assign(size=x) for x, h in (("large", 0.02), ("small", 0.2))])
    fits = zoo.fit_many("holling_2", trials.reset_index(drop=True), by="size", workers=1, **QUIET)
    assert near(fits["large"], h=0.02) and near(fits["small"], h=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"params": {"phi": 10}}, {"replaced": True, "params": {"phi": 10}}])
def test_the_default_families_are_calibrated(options):
    assert TWO.calibrate(fits=50, **options, **QUIET).passed


@pytest.mark.slow
def test_planning_shows_what_few_prey_cannot_tell():
    few, many = (
        TWO.calibrate(pd.DataFrame({"offered": x * 8}), params={"a": 1.5, "h": 0.04}, fits=10, **QUIET).precision()
        for x in ([1, 2, 4], [4, 32, 128])
    )
    assert few.relative_width["h"] > 3 * many.relative_width["h"]
