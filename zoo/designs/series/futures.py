"""Bayesian model averaging of the fit's own future and an unregulated one, where regulation is in doubt."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from zoo.analysis.assumptions import failed, repeat, verdicts
from zoo.analysis.conditions import Conditions
from zoo.designs.series import unregulated
from zoo.designs.series.assumptions.regulation import chance_unregulated
from zoo.designs.series.data import SeriesProblem, SeriesResults
from zoo.designs.series.histories import expected_counts, histories, relative_errors, standardized
from zoo.designs.series.noise import Weather
from zoo.designs.series.outlook import CLOSE, Course, courses, read_conditions, stride
from zoo.designs.series.paths import Times, counted, refuse_far
from zoo.designs.series.unregulated import History, Walk
from zoo.errors import held_warnings
from zoo.problem import Draws, Rng

# The check of regulation cannot rule out a level that wanders slowly behind much scatter, and real populations often
# have one. So a fit that passes is averaged too, if the rival has this much weight.
_LEAST_WEIGHT = 0.1
_LARGEST_LOG = 300


@dataclass(frozen=True)
class Rival:
    """The unregulated model, with a draw for each of the fit's.

    `walks` are by series and species. Their `error_variance` is only what the fit's counting error leaves unexplained,
    and stands for good and bad years that leave no trace. `weights` has each species' chance of being unregulated, and
    `chosen`, (draw, species), marks that share of the draws. `shown` is whether the check of regulation holds.
    """

    walks: dict[tuple[int, int], Walk]
    weights: np.ndarray
    chosen: np.ndarray
    shown: bool
    rng: Rng

    def averaged(self, regulated: np.ndarray, others: np.ndarray, species: np.ndarray) -> np.ndarray:
        """(draw, cell): each draw from one of the two futures."""
        return np.where(self.chosen[:, species] & ~np.isnan(others), others, regulated)


@dataclass(frozen=True)
class Futures:
    """Some series' true abundance to come, (draw, time, species). Without a `rival`, it is all the fit's own."""

    averaged: Times
    regulated: Times
    unregulated: Times
    rival: Rival | None


def _in_doubt(results: SeriesResults) -> bool:
    return "regulation" in failed(verdicts(results))


def _walks(
    problem: SeriesProblem, draws: Draws, species: int, own: list[History], errors: np.ndarray, rng: Rng
) -> dict[tuple[int, int], Walk]:
    """One species' walk in each series. `errors` has each draw's counting variance, over the usual one."""
    data = problem.data
    # By the ranks, the two models agree in each draw on whether the counts are good or poor.
    walks = unregulated.posterior(own, errors.argsort().argsort(), _correlation(draws), rng)
    # The counts fix abundance only as far as the chance of detection is known.
    first_survey = np.argmax(data.survey_counts[:, species] > 0)
    scale = counted(data, draws, np.ones((len(errors), 1)), np.array([species]), 1, first_survey)[:, 0]
    found = {}
    for history, walk in zip(own, walks, strict=True):
        found[history.series, species] = replace(
            walk,
            start=walk.start - np.log(scale / np.median(scale)),
            error_variance=np.maximum(walk.error_variance - history.counting_variance * errors, 0),
        )
    return found


def _correlation(draws: Draws) -> float:
    return float(np.median(draws.get("series_correlation", 0.0)))


def _is_stated(problem: SeriesProblem) -> bool:
    """Whether the user has given every parameter of growth a prior or a value, and so knows more than the counts do."""
    return all(own.given.all() for name, own in problem.quantities.items() if name in problem.entry.parameters)


def rival_of(results: SeriesResults, draws: Draws, rng: Rng) -> Rival | None:
    """None if the fit assumes no regulation that can be checked, if there is little doubt, or if no rival is sound.

    With removals none is. The size of the stock, and so what a harvest does to it, is known only through regulation.
    """
    problem = results.problem
    data = problem.data
    checked = any(verdict.name == "regulation" for verdict in verdicts(results))
    if not checked or data.removals is not None:
        return None
    expected = expected_counts(problem, draws)
    every = {i: own for i, own in histories(problem, draws, expected).items() if unregulated.can_be_fitted(own)}
    weights = np.zeros(len(data.species))
    if not _is_stated(problem):
        for species, own in every.items():
            weights[species] = chance_unregulated(own, _correlation(draws))
    shown = not _in_doubt(results)
    if not every or (shown and weights.max() < _LEAST_WEIGHT):
        return None
    rng = rng.spawn(1)[0]
    walks: dict[tuple[int, int], Walk] = {}
    for species, own in every.items():
        walks |= _walks(problem, draws, species, own, relative_errors(problem, draws, expected, species), rng)
    count = len(draws["abundance"])
    chosen = (rng.permutation(count)[:, None] + 0.5) / count < weights
    return Rival(walks, weights, chosen, shown, rng)


def warn_if_unweighed(results: SeriesResults, rival: Rival | None) -> None:
    """A future that does not carry the doubt about regulation has to say so."""
    if rival is None or not rival.weights.any():
        repeat(verdicts(results), ("regulation",))


def weighing(results: SeriesResults, rival: Rival | None, species: Iterable[int]) -> str:
    """A space and a caption's sentence on how the future of these species treats any doubt about regulation."""
    if rival is None or not rival.weights.any():
        return " The future assumes regulation, which the data do not show." if _in_doubt(results) else ""
    weights = rival.weights[list(species)]
    shares = " to ".join(dict.fromkeys(f"{weight:.0%}" for weight in (weights.min(), weights.max())))
    return f" Regulation is not certain, so the future gives a weight of {shares} to an unregulated population."


def _covariate_effect(problem: SeriesProblem, walk: Walk, course: Course, times: np.ndarray) -> np.ndarray:
    """(draw, time): what the covariates have added to log abundance since the last census."""
    data = problem.data
    rates = np.zeros((len(walk.slopes), len(course.times)))
    for values, slope in zip(standardized(problem, course.values).T, walk.slopes.T, strict=True):
        rates += values[course.rows] * slope[:, None] / data.interval
    begins = course.times - data.LEAD * stride(data)
    before = np.cumsum(np.column_stack([np.zeros(len(rates)), rates[:, :-1] * np.diff(begins)]), axis=1)
    within = np.maximum(np.searchsorted(begins, times) - 1, 0)
    return before[:, within] + rates[:, within] * (times - begins[within])


def _after_removals(problem: SeriesProblem, start: np.ndarray, logs: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """(draw, step): the share that planned removals leave of a path, which without regulation never makes them good."""
    when_taken = logs
    if problem.entry.time == "continuous":
        when_taken = (logs + np.column_stack([start, logs[:, :-1]])) / 2
    return np.maximum(1 - np.cumsum(rates * problem.data.step * np.exp(-when_taken), axis=1), 0)


def unregulated_paths(problem: SeriesProblem, draws: Draws, rival: Rival, given: pd.DataFrame, ahead: Times) -> Times:
    """Each of these series' true abundance, (draw, time, species), at distinct times `ahead`. NaN without a walk.

    Under planned removals, those times are the forecast's steps.
    """
    data = problem.data
    rng = rival.rng
    count = len(rival.chosen)
    with held_warnings():  # The fit's own future has given them.
        found = courses(problem, given, {series: times[-1] for series, times in ahead.items()}, count, rng)
    weather = Weather(problem, draws, rng)
    ends = data.ends
    paths = {}
    for series, times in ahead.items():
        intervals = (times - ends[series]) / data.interval
        whole = ends[series] + data.interval * np.arange(1, max(np.ceil(intervals[-1] - CLOSE), 1) + 1)
        innovations = weather.innovations(series, whole)
        paths[series] = np.full((count, len(times), len(data.species)), np.nan)
        for species in range(len(data.species)):
            walk = rival.walks.get((series, species))
            if walk is None:
                continue
            logs = unregulated.carried_on(walk, innovations[..., species], intervals, rng)
            if series in found:
                logs += _covariate_effect(problem, walk, found[series], times)
            logs = np.clip(logs, -_LARGEST_LOG, _LARGEST_LOG)
            path = np.exp(rng.normal(logs, np.sqrt(walk.error_variance)[:, None]))
            if data.planned is not None:
                path *= _after_removals(problem, walk.start, logs, data.planned[series, :, species])
            paths[series][..., species] = path
    return paths


def futures(
    results: SeriesResults,
    problem: SeriesProblem,
    draws: Draws,
    steps: int,
    conditions: Conditions,
    rng: Rng,
    series: Iterable[int],
) -> Futures:
    """So many steps on. `problem` has any planned removals. A design that extends this one has its own `onward`."""
    data = problem.data
    ahead = {g: data.ends[g] + data.step * np.arange(1, steps + 1) for g in series}
    refuse_far(data, draws, {g: times[-1] for g, times in ahead.items()})
    given = read_conditions(problem, data, conditions, steps)
    regulated = problem.design.find("paths", "onward")(problem, draws, given, ahead, rng)
    rival = rival_of(results, draws, rng)
    if rival is None:
        return Futures(regulated, regulated, {}, None)
    others = unregulated_paths(problem, draws, rival, given, ahead)
    every_species = np.arange(len(data.species))[None]
    averaged = {g: rival.averaged(regulated[g], others[g], every_species) for g in ahead}
    return Futures(averaged, regulated, others, rival)


def averaged_rows(
    results: SeriesResults,
    draws: Draws,
    values: np.ndarray,
    series: np.ndarray,
    times: np.ndarray,
    given: pd.DataFrame,
    rng: Rng,
) -> np.ndarray:
    """The fit's own `values`, (draw, row, species), averaged in the rows that lie past their series' last census."""
    problem = results.problem
    data = problem.data
    later = times > data.ends[series] + CLOSE * stride(data)
    if not later.any():
        return values
    rival = rival_of(results, draws, rng)
    warn_if_unweighed(results, rival)
    if rival is None:
        return values
    ahead = {g: np.unique(times[later & (series == g)]) for g in np.unique(series[later]).tolist()}
    others = np.full(values.shape, np.nan)
    for g, path in unregulated_paths(problem, draws, rival, given, ahead).items():
        rows = later & (series == g)
        others[:, rows] = path[:, np.searchsorted(ahead[g], times[rows])]
    return rival.averaged(values, others, np.arange(len(data.species))[None])
