"""Paths through time over the counts, and what the paths leave unexplained."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import rcParams
from scipy import special

from zoo.analysis.assumptions.residuals import shares_among
from zoo.analysis.conditions import Conditions
from zoo.analysis.intervals import interval, tails, whole_number
from zoo.designs.series.answers import simulated_draws
from zoo.designs.series.data import SeriesData, SeriesResults
from zoo.designs.series.figures.axes import time_axis
from zoo.designs.series.figures.cycles import period, phase
from zoo.designs.series.figures.harvest import OF_A_HARVEST
from zoo.designs.series.figures.totals import totals
from zoo.designs.series.futures import Rival, futures, weighing
from zoo.designs.series.paths import MOST_STEPS, counted, like_the_latest
from zoo.designs.series.plans import Plan, with_plan
from zoo.errors import plural
from zoo.plots import Names, kind
from zoo.plots.captions import banding, level, ranged, series_of
from zoo.plots.catalogue import OF_ANY_FIT, OF_PAIRS
from zoo.plots.checks import replicates
from zoo.plots.sheet import label, note, panels
from zoo.plots.style import (
    DRAWS,
    GREY,
    PALETTE,
    bands,
    chosen,
    colour,
    marker,
    plain,
    points,
)
from zoo.problem import Draws

_MOST_PANELS, _SMOOTH = 20, 200


@dataclass(frozen=True)
class Track:
    """One species in one series and survey: draws of its expected count, and its counts, all at the last effort."""

    series: int
    species: int
    survey: int
    times: np.ndarray
    expected: np.ndarray
    count_times: np.ndarray
    counts: np.ndarray
    rival: Rival | None


def tracks(
    results: SeriesResults,
    draws: Draws,
    series: Names,
    species: Names,
    steps: int = 0,
    conditions: Conditions = None,
    plan: Plan = None,
    on_one_scale: bool = False,
) -> Iterator[Track]:
    """`on_one_scale`, indices are given as abundance itself."""
    problem, rng = results.problem, results.rng()
    data = problem.data
    shown = chosen("species", species, data.species)
    most = max(_MOST_PANELS // len(shown) // len(data.survey_counts), 1)
    sites = chosen("series", series, data.series)[: most if series is None else None]
    onward = futures(results, with_plan(problem, plan, steps), draws, steps, conditions, rng, sites) if steps else None
    rival = onward.rival if onward else None
    for g in sites:
        times = data.node_time[(data.node_series == g) & (data.age >= 0)]
        ahead = times[-1] + data.step * np.arange(1, steps + 1)
        smooth = problem.entry.time == "continuous" and not problem.options.process_noise
        if smooth and not data.offsets and data.removals is None and plan is None and rival is None:
            times, ahead = np.append(times, ahead), ahead[:0]
        if smooth:
            times = np.linspace(times[0], times[-1], max(_SMOOTH, 2 * len(times)))
        abundance = problem.design.find("paths", "abundance_at")(problem, draws, g, times, rng)
        if onward and len(ahead):
            times, abundance = np.append(times, ahead), np.hstack([abundance, onward.averaged[g]])
        for i, s in itertools.product((i for i in shown if data.present[g, i]), range(len(data.survey_counts))):
            mine = (data.observed_series == g) & (data.observed_species == i) & (data.observed_survey == s)
            if data.surveys and not mine.any():
                continue
            own, effort = np.array([i]), data.effort[mine][-1] if mine.any() else np.median(data.effort)
            expected = counted(data, draws, abundance[:, :, i], own, effort, s)
            counts = data.observed[mine] * effort / data.effort[mine]
            if on_one_scale and data.indexed:
                expected, counts = abundance[:, :, i], counts / np.median(counted(data, draws, 1.0, own, effort, s))
            when = data.clock.user_time(data.node_time[data.observed_node[mine]])
            yield Track(g, i, s, data.clock.user_time(times), expected, when, counts, rival)


def _finish(axes: list[Any], data: SeriesData, found: list[Track], asked: Names, what: str = "") -> str:
    """Label the axes, and say whose paths they hold."""
    shown = list(dict.fromkeys(track.series for track in found))
    if asked is None and len(shown) < len(data.series):
        note(f"These are the first {len(shown)} of {len(data.series)} series. Choose others with series=.")
    what = what or ("index of " * data.indexed) + "abundance" + " at the last census's effort" * (
        "effort" in data.roles
    )
    label(axes, plain(data.roles["time"]) + f" ({data.clock.unit}s)" * data.clock.elapsed, what)
    for ax in axes:
        ax.set_ylim(bottom=0 if data.observed.min() >= 0 else None)
        time_axis(ax, data.clock.user_time(data.node_time))
    where = f"series {data.series[shown[0]]}" if len(shown) == 1 else f"{len(shown)} series"
    whose = series_of((data.species[track.species] for track in found), "species")
    return whose + f" in {where}" * (len(data.series) > 1)


def _years(data: SeriesData, found: list[Track]) -> str:
    times = data.node_time[data.observed_node[np.isin(data.observed_series, [track.series for track in found])]]
    return f"from {data.clock.spelled(times.min())} to {data.clock.spelled(times.max())}"


def _banded(
    results: SeriesResults, series: Names, species: Names, steps: int, conditions: Conditions, plan: Plan, prob: float
) -> str:
    problem, rng, draws = results.problem, results.rng(), results.with_states(2 * DRAWS)
    if steps:  # So that the figure agrees with the table.
        draws = simulated_draws(results)
    data = problem.data
    found = list(tracks(results, draws, series, species, steps, conditions, plan))
    axes = panels(len(found), 1 if len(found) <= 3 else None, size=(3.3, 2.2))
    for ax, track in zip(axes, found, strict=True):
        own = np.array([track.species])
        spread = like_the_latest(problem, draws, np.array([track.series]), own, np.array([track.survey]))[1]
        repeats = range(max(20 * DRAWS // len(track.expected), 1))
        new = np.vstack([problem.scatter_at(rng, track.expected, draws, own, spread) for _ in repeats])
        bands(ax, track.times, track.expected, new, prob=prob)
        points(ax, track.count_times, track.counts)
        if steps:
            ax.axvline(data.clock.user_time(data.ends[[track.series]])[0], color=GREY, ls=":", lw=1)
        site = f", series {data.series[track.series]}" * (len(data.series) > 1)
        survey = f", {data.surveys[track.survey]}" if data.surveys else ""
        ax.set_title(plain(data.species[track.species] + site + survey))
    said = f"The fitted path of {_finish(axes, data, found, series)}, over the data {_years(data, found)}"
    if not steps:
        return f"{said}. {banding(prob, 'new data')}"
    ahead = f"{plural(steps, 'step')} of {data.clock.spelled_length(data.step)}"
    said = f"{said}, carried {ahead} past the dotted line. {banding(prob, 'new data')}"
    said += weighing(results, found[0].rival, (track.species for track in found))
    end = ranged(**interval(found[0].expected[:, -1], prob), prob=prob)
    return said + f" The path ends at {end}." * (len(found) == 1)


@kind()
def fit(results: SeriesResults, series: Names = None, species: Names = None, prob: float = 0.9) -> str:
    return _banded(results, series, species, 0, None, None, prob)


@kind()
def forecast(
    results: SeriesResults,
    steps: int = 10,
    series: Names = None,
    species: Names = None,
    covariates: Conditions = None,
    removals: Plan = None,
    prob: float = 0.9,
) -> str:
    return _banded(results, series, species, whole_number("steps", steps, MOST_STEPS), covariates, removals, prob)


@kind()
def trajectories(results: SeriesResults, series: Names = None, species: Names = None) -> str:
    data = results.problem.data
    found = list(tracks(results, results.with_states(100), series, species, on_one_scale=True))
    shown = list(dict.fromkeys(track.series for track in found))
    apart, drawn = len({track.species for track in found}) > len(PALETTE), set()
    axes = panels(len(found) if apart else len(shown), size=(2.6, 1.8) if apart else (3.3, 2.4))
    dot = 0.06 * rcParams["font.size"] ** 2
    for k, track in enumerate(found):
        ax: Any = axes[k if apart else shown.index(track.series)]
        tint, mark = colour(track.species * (not apart)), marker(track.species * (not apart))
        if (path := (ax, track.species)) not in drawn:
            ax.plot(track.times, track.expected.T, color=tint, alpha=0.08, lw=0.8)
            drawn.add(path)
        name = None if apart else plain(data.species[track.species])
        if data.surveys and name:
            mark, name = marker(track.survey), f"{name}, {plain(data.surveys[track.survey])}"
            tint = tint if len(data.species) > 1 else colour(track.survey + 1)
        ax.plot(track.count_times, track.counts, mark, color=tint, mec="white", mew=0.6, ms=dot, zorder=3, label=name)
        site = [f"series {data.series[track.series]}"] * (len(data.series) > 1)
        titles = [data.species[track.species]] * apart + site
        ax.set_title(plain(", ".join(titles)))
    whose = _finish(axes, data, found, series, "abundance, and the counts over q" * data.indexed)
    return f"{len(found[0].expected)} draws of the fitted path of {whose}, over the data {_years(data, found)}."


@kind()
def residuals(results: SeriesResults, species: Names = None, prob: float = 0.9) -> str:
    """Randomised quantile residuals, which are standard normal under any family if the model is right."""
    data, made = results.problem.data, replicates(results, 1000)
    if results.problem.family.censors_zeros and results.problem.has_true_zeros and not data.observed.all():
        made = np.where(made < results.problem.limits[data.observed_species], 0, made)
    z = special.ndtri(shares_among(made, data.observed, results.rng()))
    times, series = (data.clock.user_time(data.node_time[data.observed_node]), data.observed_series)
    shown = chosen("species", species, data.species)
    axes = panels(len(shown), 1 if len(shown) <= 3 else None)
    reach = special.ndtri(tails(prob)[1])
    for ax, i in zip(axes, shown, strict=True):
        ax.axhspan(-reach, reach, color=GREY, alpha=0.15, lw=0, label=f"{level(prob)} should fall here")
        ax.axhline(0, color=GREY, lw=0.8)
        if len(data.series) > 6:
            points(ax, times[data.observed_species == i], z[data.observed_species == i], colour(0), None)
        for g, name in enumerate(data.series if len(data.series) <= 6 else ()):
            mine = (data.observed_species == i) & (series == g)
            key = plain(name) if len(data.series) > 1 and mine.any() else None
            ax.plot(times[mine], z[mine], "o" + "-" * (not data.surveys), color=colour(g), ms=3.5, lw=0.6, label=key)
        ax.set_title(plain(data.species[i]))
        time_axis(ax, times)
    label(axes, plain(data.roles["time"]), "quantile residual")
    inside = np.mean(abs(z[np.isin(data.observed_species, shown)]) <= reach)
    return (
        f"The residuals of {series_of((data.species[i] for i in shown), 'species')} through time. The grey band should "
        f"hold {level(prob)} of them, and holds {inside:.0%}. Long runs on one side suggest a poor fit."
    )


THROUGH_TIME = (totals, *OF_ANY_FIT, residuals, *OF_PAIRS, trajectories, forecast)
KINDS = (fit, *THROUGH_TIME, phase, period, *OF_A_HARVEST)
