"""A fit mends what the data contradict, leaves alone what the user gave, and says what it did."""

import functools
import html
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import zoo
from zoo.cli import main
from zoo.errors import held_warnings
from zoo.inference import fitting
from zoo.inference.clock import Clock
from zoo.inference.findings import checked
from zoo.inference.weighing import Rivals
from zoo.problem.remedies import Remedy

pytestmark = pytest.mark.filterwarnings("ignore::zoo.ZooWarning")
QUIET = {"seed": 3, "progress": False}
BH = zoo.get("beverton_holt")


def harvest(dead=0.25, seed=1):
    """The mass of seed from 160 plants, some of which died."""
    rng = np.random.default_rng(seed)
    density = np.repeat([0, 3, 8, 25], 40)
    mass = 55 / (1 + 0.25 * density) * rng.lognormal(0, 0.35, 160) * (rng.random(160) >= dead)
    return pd.DataFrame({"density": density, "offspring": mass.round(2)})


@functools.cache
def adapted():
    return BH.fit(harvest(), **QUIET)


def census(logs, **columns):
    return pd.DataFrame({"year": 2000 + np.arange(len(logs)), "count": np.exp(logs), **columns})


def test_the_fit_is_the_one_that_the_remedy_gives():
    fit, outright = adapted(), BH.fit(harvest(), zero_inflation=True, **QUIET)
    table = fit.adaptations()
    assert list(table) == ["assumption", "evidence", "change"]
    assert list(table.change) == ["zero_inflation=True"]
    assert fit.options["zero_inflation"]
    assert fit.diagnostics.warnings == []
    assert fit.assumptions().holds.all()
    pd.testing.assert_frame_equal(fit.summary(), outright.summary())
    assert outright.adaptations().empty


def test_sound_data_give_the_plain_fit():
    fit, plain = (BH.fit(harvest(dead=0), adapt=adapt, **QUIET) for adapt in (True, False))
    assert fit.adaptations().empty
    assert fit.diagnostics.warnings == []
    pd.testing.assert_frame_equal(fit.summary(), plain.summary())


def sampled_in_full(monkeypatch, table):
    """The options of each model that the default fit sampled in full."""
    sampled, run_nuts = [], fitting.run_nuts

    def counted(density, *others):
        sampled.append(density.blueprint.problem.options)
        return run_nuts(density, *others)

    monkeypatch.setattr(fitting, "run_nuts", counted)
    BH.fit(table, **QUIET)
    return sampled


def test_only_the_last_model_is_sampled_in_full(monkeypatch):
    assert [options.zero_inflation for options in sampled_in_full(monkeypatch, harvest())] == [True]


def test_a_sample_of_a_large_table_shows_its_plots(monkeypatch):
    rng = np.random.default_rng(1)
    plots = np.repeat(np.arange(10), 400)
    density = np.resize([0, 2, 8, 32], len(plots))
    expected = 100 / (1 + 0.2 * density) * np.exp(rng.normal(0, 0.15, 10))[plots]
    seeds = rng.negative_binomial(6, 6 / (6 + expected))
    table = pd.DataFrame({"plot": plots, "density": density, "seeds": seeds})
    assert [options.covariates for options in sampled_in_full(monkeypatch, table)] == [{"lambda": "~ (1 | plot)"}]


@pytest.mark.parametrize("given", [{"adapt": False}, {"method": "mle"}, {"zero_inflation": False}])
def test_what_was_asked_for_stands_and_the_remedy_is_named(given):
    fit = BH.fit(harvest(), **given, **QUIET)
    assert fit.adaptations().empty
    assert "p_zero" not in fit.summary().index
    assert sum("fit.refit(zero_inflation=True)" in text for text in fit.diagnostics.warnings) == 1


def test_laplace_adapts():
    assert list(BH.fit(harvest(), method="laplace", **QUIET).adaptations().change) == ["zero_inflation=True"]


def test_laplace_does_without_a_phi_that_has_no_peak():
    fit = BH.fit(BH.simulate(seed=4), method="laplace", **QUIET)
    assert fit.diagnostics.converged
    assert list(fit.adaptations().change) == ['observation="poisson"']


def test_small_counts_with_zeros_leave_the_lognormal():
    counts = np.random.default_rng(1).poisson(3.0, 40)
    table = pd.DataFrame({"year": range(40), "count": counts})
    assert list(zoo.get("exponential").fit(table, **QUIET).adaptations().change) == ['observation="negative_binomial"']


def test_a_prior_keeps_its_family():
    rng = np.random.default_rng(1)
    density = np.repeat([0, 1, 4, 15, 60, 200], 30)
    mass = abs(90 / (1 + 0.3 * density) + rng.normal(0, 0.5, 180))
    table = pd.DataFrame({"density": density, "offspring": mass})
    assert list(BH.fit(table, **QUIET).adaptations().change) == ['observation="normal"']
    assert BH.fit(table, priors={"sigma": "HalfNormal(0.2)"}, **QUIET).options["observation"] == "lognormal"


def fail_to_converge(monkeypatch, where):
    run_nuts = fitting.run_nuts

    def failing(density, *others):
        run = run_nuts(density, *others)
        if where(density.blueprint.problem):
            run.faults.append("The chains disagree.")
        return run

    monkeypatch.setattr(fitting, "run_nuts", failing)


def test_a_richer_fit_that_does_not_converge_is_given_up(monkeypatch):
    fail_to_converge(monkeypatch, lambda problem: problem.options.zero_inflation)
    fit = BH.fit(harvest(), **QUIET)
    assert fit.diagnostics.converged
    assert fit.adaptations().empty
    assert any("The fit with the remedy did not converge" in text for text in fit.diagnostics.warnings)


@pytest.mark.parametrize(("design", "family"), [("census", "poisson"), ("plants", "negative_binomial")])
def test_a_default_phi_is_given_up_only_where_process_noise_can_stand_in(design, family, monkeypatch):
    fail_to_converge(monkeypatch, lambda problem: problem.family.dispersion)
    rng = np.random.default_rng(1)
    values = rng.negative_binomial(5, 5 / 205, 24)
    tables = {"census": {"year": range(24), "count": values}, "plants": {"density": range(24), "seeds": values}}
    fit = BH.fit(pd.DataFrame(tables[design]), **QUIET)
    assert fit.options["observation"] == family
    assert fit.diagnostics.converged == (family == "poisson")


def test_the_change_is_printed_reported_and_saved(tmp_path):
    fit = adapted()
    assert 'The fit set zero_inflation=True, as the check "' in repr(fit)
    assert "zero_inflation=True" in fit._repr_html_()
    page = html.unescape(fit.report(tmp_path / "fit.html").read_text("utf-8"))
    assert page.index("The fit adapted to the data") < page.index("<h2>Estimates")
    assert "We set zero_inflation=True" in page.partition("A draft for your paper")[2]
    loaded = zoo.load(fit.save(tmp_path / "fit.nc"))
    pd.testing.assert_frame_equal(loaded.adaptations(), fit.adaptations())
    assert loaded.refit(data=harvest(dead=0)).adaptations().empty


def test_code_is_for_the_model_that_was_fitted():
    with pytest.raises(zoo.ZooError) as refusal:
        adapted().code()
    call = str(refusal.value).rpartition("that is ")[2].removesuffix(".")
    assert "p_zero" in eval(call, {"zoo": zoo, "fit": adapted()}).named_vars
    plain = BH.fit(harvest(dead=0), **QUIET)
    asked = BH.code(harvest(dead=0)).splitlines()
    assert "fit.code()" in asked.pop(1)
    assert plain.code().splitlines() == asked


def test_the_command_adapts_unless_told_not_to(tmp_path, capsys):
    harvest().to_csv(tmp_path / "seeds.csv", index=False)
    for flags, adapts in (([], True), (["--no-adapt"], False), (["--no-zero-inflation"], False)):
        assert main(["fit", "beverton_holt", str(tmp_path / "seeds.csv"), "--seed=3", *flags]) == 0
        assert ("Adapted: The fit set --zero-inflation" in capsys.readouterr().err) == adapts


def test_each_group_adapts_for_itself_and_resumes(tmp_path, monkeypatch):
    table = pd.concat([harvest().assign(meadow="wet"), harvest(dead=0).assign(meadow="dry")])
    call = functools.partial(zoo.fit_many, BH, table, "meadow", workers=1, out=tmp_path, **QUIET)
    changes = call().summary().adaptations
    assert set(changes["wet"]) == {"zero_inflation=True"}
    assert set(changes["dry"]) == {""}
    monkeypatch.setattr(fitting, "run_nuts", None)
    again = call()
    assert again["wet"].options["zero_inflation"]
    assert "Adapted with zero_inflation=True: 1 group (wet)." in repr(again)


def test_a_comparison_gives_each_model_what_any_adapted():
    rng = np.random.default_rng(1)
    plots = rng.integers(8, size=160)
    table = harvest(dead=0).assign(plot=plots)
    table["offspring"] *= np.exp(rng.normal(0, 0.4, 8))[plots]
    whole, plain = BH.fit(table, **QUIET), zoo.get("ricker").fit(table, adapt=False, **QUIET)._results
    # As if it had been free to adapt, and had found no cause.
    lacking = zoo.Fit(replace(plain, settings=plain.settings.model_copy(update={"adapt": True})))
    ranked = zoo.compare([whole, lacking], progress=False)
    assert set(ranked.adaptations) == {'covariates={"lambda": "~ (1 | plot)"}'}
    assert ranked.index[0] == "beverton_holt"
    ranked = zoo.compare({"adapted": whole, "plain": whole.refit(adapt=False)}, progress=False)
    assert ranked.adaptations["plain"] == ""


@pytest.mark.parametrize(("zeros", "dies_out"), [([4, 13, 21], False), ([26, 27, 28, 29], True)])
def test_an_extinction_is_not_taken_for_missed_surveys(zeros, dies_out):
    table = census(5 + np.random.default_rng(1).normal(0, 0.15, 30)).round()
    table.loc[zeros, "count"] = 0
    fit = zoo.get("exponential").fit(table, **QUIET)
    assert fit.options["zero_inflation"] != dies_out
    assert fit.probability_below(15, 5).probability.iloc[-1] == pytest.approx(float(dies_out), abs=0.1)
    assert any("as if it had died out" in text for text in fit.diagnostics.warnings) == dies_out


def test_a_crash_is_not_put_down_to_the_counting(tmp_path):
    rng, logs = np.random.default_rng(1), [0.0]
    for year in range(39):
        logs.append(0.5 * logs[-1] + rng.normal(0, 0.1) - 1.3 * (year in (11, 27)))
    table = census(6.5 + np.array(logs) + rng.normal(0, 0.03, 40)).round()
    fit = zoo.get("gompertz").fit(table, **QUIET)
    assert fit.adaptations().empty
    (warning,) = fit.diagnostics.warnings
    assert "A few values lie much farther out" in warning
    assert "negative_binomial" not in warning
    assert zoo.load(fit.save(tmp_path / "fit.nc"))._assumptions == fit._assumptions


def test_a_failure_that_no_remedy_helps_can_be_saved(tmp_path):
    fit = BH.fit(harvest(dead=0), adapt=False, **QUIET)
    finding = replace(
        checked(fit._results)[0], holds=False, chance=np.float64(0.015), remedy=Remedy({"zero_inflation": True})
    )
    with fitting.computing():
        plain = fitting.Fitting(fit._results.problem, fit._results.settings, Clock())
        verdict = Rivals(plain, plain.problem).judged(finding, [finding])
    assert not verdict.warns
    saved = zoo.Fit(replace(fit._results, assumptions=(verdict,))).save(tmp_path / "fit.nc")
    assert zoo.load(saved)._assumptions == (verdict,)


def test_seasons_are_not_put_down_to_a_delay():
    rng, logs = np.random.default_rng(1), [0.0]
    for month in range(71):
        logs.append(0.7 * logs[-1] + 0.4 * np.sin(2 * np.pi * month / 12) + rng.normal(0, 0.1))
    table = pd.DataFrame({"month": range(72), "count": np.exp(5 + np.array(logs) + rng.normal(0, 0.05, 72))})
    fit = zoo.get("logistic").fit(table, **QUIET)
    assert not any("hutchinson" in text for text in fit.diagnostics.warnings)
    assert "sin(2 * pi * month / 12)" in fit.assumptions().remedy["independence"]


def test_a_lag_is_named_and_not_patched():
    hours = np.arange(0, 30, 2.0)
    density = 0.9 / (1 + 80 * np.exp(-0.6 * np.maximum(hours - 9, 0)))
    table = pd.DataFrame({"time": hours, "abundance": density * np.random.default_rng(1).lognormal(0, 0.03, 15)})
    fit = zoo.get("logistic").fit(table, **QUIET)
    assert fit.name == "logistic"
    assert sum('fit.refit("baranyi")' in text for text in fit.diagnostics.warnings) == 1


def test_an_answer_names_a_failure_without_its_evidence():
    fit = BH.fit(harvest(), adapt=False, **QUIET)
    with held_warnings() as said:
        fit.predict()
    assert 'This answer rests on the assumption "zeros", which does not hold. See fit.assumptions().' in said
    assert not any(fit.assumptions().evidence["zeros"] in text for text in said)
