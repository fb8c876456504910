"""Answers about censuses: the true abundances behind them, and those to come."""

import numbers
from collections.abc import Mapping

import numpy as np
import pandas as pd

from zoo.analysis.assumptions import failed, verdicts
from zoo.analysis.conditions import Conditions
from zoo.analysis.intervals import MOST_DRAWS, tabulate, whole_number
from zoo.analysis.invasion.community import Rates
from zoo.data import Table
from zoo.designs.series.data import SeriesProblem, SeriesResults, or_wiped_out
from zoo.designs.series.paths import (
    MOST_STEPS,
    counted,
    future_paths,
    like_the_latest,
    warn_of_collapses,
    warn_of_failures,
)
from zoo.designs.series.period import period as period
from zoo.designs.series.plans import Plan, with_plan
from zoo.designs.series.retrospective import retrospective as retrospective
from zoo.designs.series.status import reference_points as reference_points
from zoo.designs.series.totals import headline as headline
from zoo.designs.series.totals import totals as totals
from zoo.designs.series.totals import trend as trend
from zoo.designs.series.walks import records, unregulated
from zoo.errors import ZooError, unknown, warn
from zoo.inference.results import Results
from zoo.problem import Draws, Problem, Rng


def trajectories(results: SeriesResults, prob: float, draws: bool) -> pd.DataFrame:
    data = results.problem.data
    node, species = np.nonzero(data.present[data.node_series] & (data.age >= 0)[:, None])
    labels = data.cells(data.node_series[node], data.node_time[node], species)
    return tabulate(
        labels, or_wiped_out(data, results.with_states()["abundance"][:, node, species]), prob, draws
    ).reset_index(drop=True)


def simulated_draws(results: SeriesResults) -> Draws:
    """The draws that simulations start from. Where few keep their states, each is used twice."""
    draws = results.with_states(MOST_DRAWS)
    return {name: np.concatenate([x, x]) for name, x in draws.items()} if results.states else draws


def _future(
    problem: SeriesProblem, draws: Draws, steps: int, conditions: Conditions, plan: Plan, rng: Rng
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The series, time and species of each cell to come, and draws of its true abundance."""
    steps = whole_number("steps", steps, MOST_STEPS)
    data = (problem := with_plan(problem, plan, steps)).data
    onward, parts = future_paths(problem, draws, steps, conditions, rng, range(len(data.series))), []
    for series, last in enumerate(data.ends):
        times = last + data.step * np.arange(1, steps + 1)
        step, species = np.nonzero(np.tile(data.present[series], (steps, 1)))
        values = onward.pop(series)[:, step, species]
        parts.append((np.full(len(step), series), times[step], species, values))
    series_, times, species, values = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
    warn_of_collapses(data, values)
    return series_, times, species, values


def _unregulated(
    results: SeriesResults,
    series: np.ndarray,
    times: np.ndarray,
    species: np.ndarray,
    noise: bool,
    plan: Plan,
    count: int,
    rng: Rng,
) -> np.ndarray | None:
    """Draws of the same cells without regulation, per unit of effort, if the data do not show any.

    A walk knows nothing of removals, so with those there are none.
    """
    data = results.problem.data
    if "regulation" not in failed(verdicts(results)) or data.removals is not None or plan is not None:
        return None
    values = np.full((count, len(times)), np.nan)
    for record in records(data):
        own = (series == record.series) & (species == record.species)
        values[:, own] = unregulated(record, times[own] / data.interval, count, noise, rng)
    first = np.argmax(data.survey_counts > 0, axis=0)[species]
    return values if noise else values / _typical_count(results, species, first)


def _typical_count(results: SeriesResults, species: np.ndarray, survey: np.ndarray) -> np.ndarray:
    """Of one unit of abundance, at one unit of effort."""
    ones = np.ones((1, len(species)))
    return np.median(counted(results.problem.data, results.pooled(), ones, species, 1, survey), axis=0)


def forecast(
    results: SeriesResults,
    steps: int,
    conditions: Conditions,
    noise: bool,
    prob: float,
    draws: bool,
    seed: int | None,
    plan: Plan,
) -> pd.DataFrame:
    problem, rng, pooled = results.problem, results.rng(seed), simulated_draws(results)
    data = problem.data
    series, times, species, values = _future(problem, pooled, steps, conditions, plan, rng)
    warn_of_failures(values)
    labels, cell = data.cells(series, times, species), np.arange(len(times))
    if noise:
        # Each survey that has counted a population has a row of its own.
        made = data.latest(series[:, None], species[:, None], np.arange(len(data.survey_counts))) >= 0
        cell, survey = np.nonzero(made | (not data.surveys))
        effort, spread = like_the_latest(problem, pooled, series[cell], own := species[cell], survey)
        values = problem.scatter_at(
            rng, counted(data, pooled, values[:, cell], own, effort, survey), pooled, own, spread
        )
        labels = data.cells(series[cell], times[cell], own, survey)
        labels = labels.assign(effort=effort) if "effort" in data.roles else labels
    table = tabulate(labels, values, prob, draws).reset_index(drop=True)
    # A walk through the mean of several surveys knows only the error of that mean.
    apart = noise and len(data.surveys) > 1
    if (other := _unregulated(results, series, times, species, noise and not apart, plan, len(values), rng)) is None:
        return table
    other = other[:, cell] * (effort * _typical_count(results, own, survey) if apart else effort if noise else 1)
    other = problem.scatter_at(rng, other, pooled, own, spread) if apart else other
    beside = tabulate(labels[[]], other, prob, draws).drop(columns="draw", errors="ignore")
    warn("The data do not show regulation, so the columns named unregulated give the forecast without it. Report both.")
    return table.join(beside.reset_index(drop=True).add_prefix("unregulated_"))


def probability_below(
    results: SeriesResults,
    threshold: float | Mapping[str, float],
    steps: int,
    conditions: Conditions,
    seed: int | None,
    plan: Plan,
) -> pd.DataFrame:
    data = results.problem.data
    limits = dict(threshold) if isinstance(threshold, Mapping) else dict.fromkeys(data.species, threshold)
    for name, limit in limits.items():
        if name not in data.species:
            raise unknown("species", name, data.species)
        if not isinstance(limit, numbers.Real) or not limit > 0:
            raise ZooError(f"The threshold {limit!r} cannot be used. Give a number above zero.")
    future = _future(results.problem, simulated_draws(results), steps, conditions, plan, rng := results.rng(seed))
    labels, other = data.cells(*future[:3]), _unregulated(results, *future[:3], False, plan, len(future[3]), rng)
    labels["threshold"] = labels.species.map(limits)
    values, crashes = future[3], 0.0
    labels["probability"] = np.nan
    for cells in labels.groupby(["series", "species"]).indices.values():
        # A path ends by exploding or, only in whole steps, by overshooting to below zero.
        path = values[:, cells]
        exploded = (path > 1e30).any(axis=1, keepdims=True)
        crashed = np.isnan(path) & ~exploded & (results.problem.entry.time == "discrete")
        fallen = np.logical_or.accumulate(crashed | (path < labels.threshold.iloc[cells[0]]), axis=1)
        labels.loc[cells, "probability"], crashes = fallen.mean(axis=0), max(crashes, crashed.any(axis=1).mean())
        if other is not None and not np.isnan(other[:, cells]).any():
            below = other[:, cells] < labels.threshold.iloc[cells[0]]
            labels.loc[cells, "unregulated"] = np.logical_or.accumulate(below, axis=1).mean(axis=0)
    if "unregulated" in labels and len(asked := labels.dropna(subset=["threshold", "unregulated"])):
        worst = asked.loc[(asked.unregulated - asked.probability).abs()[::-1].idxmax()]
        warn(
            f"The data do not show regulation. Where the two differ most, the chance is {worst.probability:.0%} under "
            f"this fit and {worst.unregulated:.0%} without regulation, which the column unregulated gives. Report both."
        )
    if crashes:
        warn(
            f"In up to {crashes:.1%} of draws a species overshot to below zero, where the model ends. Every species of "
            "that series then counts as fallen, so these are upper bounds. A model that stays above zero avoids this."
        )
    return labels.dropna(subset="threshold").reset_index(drop=True)


def growing(results: Results, offspring: str) -> Results:
    """Censuses measure the population's own growth, so the choice changes nothing."""
    return results


def step_length(problem: SeriesProblem) -> float:
    return float(problem.data.interval)


def seed_bank(
    problem: Problem, germination: Rates, survival: Rates, count: int, rng: Rng, years: Table | None
) -> tuple[np.ndarray, np.ndarray]:
    raise ZooError("A seed bank is for seed counts; growth fitted to censuses includes it. Leave it out.")
