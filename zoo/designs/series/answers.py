"""Answers about censuses: the true abundances behind them, and those to come."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from zoo.analysis.conditions import Conditions
from zoo.analysis.intervals import MOST_DRAWS, tabulate, whole_number
from zoo.analysis.invasion.community import Rates
from zoo.data import Table
from zoo.designs.series.data import SeriesProblem, SeriesResults, or_wiped_out
from zoo.designs.series.futures import Rival, futures, warn_if_unweighed
from zoo.designs.series.paths import (
    MOST_STEPS,
    Times,
    counted,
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


@dataclass(frozen=True)
class _Future:
    """The series, time and species of each cell to come, and (draw, cell) of its true abundance under the fit.

    Where a `rival` is weighed against that, `unregulated` has the same under the rival.
    """

    series: np.ndarray
    times: np.ndarray
    species: np.ndarray
    regulated: np.ndarray
    unregulated: np.ndarray
    averaged: np.ndarray
    rival: Rival | None


def _future(results: SeriesResults, draws: Draws, steps: int, conditions: Conditions, plan: Plan, rng: Rng) -> _Future:
    steps = whole_number("steps", steps, MOST_STEPS)
    problem = with_plan(results.problem, plan, steps)
    data = problem.data
    found = futures(results, problem, draws, steps, conditions, rng, range(len(data.series)))
    series, step, species = np.nonzero(np.repeat(data.present[:, None], steps, axis=1))

    def by_cell(paths: Times) -> np.ndarray:
        return np.hstack([path[..., data.present[g]].reshape(len(path), -1) for g, path in paths.items()])

    averaged = by_cell(found.averaged)
    warn_of_collapses(data, averaged)
    warn_if_unweighed(results, found.rival)
    both = (averaged, averaged) if found.rival is None else (by_cell(found.regulated), by_cell(found.unregulated))
    return _Future(series, data.ends[series] + data.step * (step + 1), species, *both, averaged, found.rival)


def _weights(future: _Future, rival: Rival) -> np.ndarray:
    """Of the fit's own future in each cell. A species that was never seen in a series has no other there."""
    return np.where(np.isnan(future.unregulated[0]), 1, 1 - rival.weights[future.species])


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
    future = _future(results, pooled, steps, conditions, plan, rng)
    warn_of_failures(future.averaged)
    cell = np.arange(len(future.times))
    survey = None
    if noise:
        # Each survey that has counted a population has a row of its own.
        made = data.latest(future.series[:, None], future.species[:, None], np.arange(len(data.survey_counts))) >= 0
        cell, survey = np.nonzero(made | (not data.surveys))
        effort, spread = like_the_latest(problem, pooled, future.series[cell], future.species[cell], survey)
    species = future.species[cell]
    labels = data.cells(future.series[cell], future.times[cell], species, survey)
    if noise and "effort" in data.roles:
        labels = labels.assign(effort=effort)

    def as_asked(abundance: np.ndarray) -> np.ndarray:
        if not noise:
            return abundance
        expected = counted(data, pooled, abundance[:, cell], species, effort, survey)
        return problem.scatter_at(rng, expected, pooled, species, spread)

    regulated = as_asked(future.regulated)
    if future.rival is None:
        return tabulate(labels, regulated, prob, draws).reset_index(drop=True)
    unregulated = as_asked(future.unregulated)
    parts = [tabulate(labels, future.rival.averaged(regulated, unregulated, species), prob, draws)]
    beside = {} if future.rival.shown else {"unregulated_": unregulated}
    for prefix, values in (beside | {"regulated_": regulated}).items():
        parts.append(tabulate(labels[[]], values, prob, draws).drop(columns="draw", errors="ignore").add_prefix(prefix))
    table = pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
    return table.assign(regulated_weight=np.resize(_weights(future, future.rival)[cell], len(table)))


def _crashed(problem: SeriesProblem, path: np.ndarray) -> np.ndarray:
    """A path ends by exploding or, only in whole steps, by overshooting to below zero."""
    exploded = (path > 1e30).any(axis=1, keepdims=True)
    return np.isnan(path) & ~exploded & (problem.entry.time == "discrete")


def probability_below(
    results: SeriesResults,
    threshold: float | Mapping[str, float],
    steps: int,
    conditions: Conditions,
    seed: int | None,
    plan: Plan,
) -> pd.DataFrame:
    problem = results.problem
    data = problem.data
    limits = dict(threshold) if isinstance(threshold, Mapping) else dict.fromkeys(data.species, threshold)
    for name, limit in limits.items():
        if name not in data.species:
            raise unknown("species", name, data.species)
        if not isinstance(limit, numbers.Real) or not limit > 0:
            raise ZooError(f"The threshold {limit!r} cannot be used. Give a number above zero.")
    future = _future(results, simulated_draws(results), steps, conditions, plan, results.rng(seed))
    table = data.cells(future.series, future.times, future.species)
    table["threshold"] = table.species.map(limits)
    populations = table.groupby(["series", "species"]).indices.values()

    def chances(values: np.ndarray) -> np.ndarray:
        found = np.empty(len(table))
        for cells in populations:
            below = _crashed(problem, values[:, cells]) | (values[:, cells] < table.threshold.iloc[cells[0]])
            found[cells] = np.logical_or.accumulate(below, axis=1).mean(axis=0)
        return found

    table["probability"] = chances(future.averaged)
    if future.rival is not None:
        if not future.rival.shown:
            table["unregulated"] = np.where(np.isnan(future.unregulated[0]), np.nan, chances(future.unregulated))
        table["regulated"] = chances(future.regulated)
        table["regulated_weight"] = _weights(future, future.rival)
    crashes = max(_crashed(problem, future.averaged[:, cells]).any(axis=1).mean() for cells in populations)
    if crashes:
        warn(
            f"In up to {crashes:.1%} of draws a species overshot to below zero, where the model ends. Every species of "
            "that series then counts as fallen, so these are upper bounds. A model that stays above zero avoids this."
        )
    return table.dropna(subset="threshold").reset_index(drop=True)


def growing(results: Results, offspring: str) -> Results:
    """Censuses measure the population's own growth, so the choice changes nothing."""
    return results


def step_length(problem: SeriesProblem) -> float:
    return float(problem.data.interval)


def seed_bank(
    problem: Problem, germination: Rates, survival: Rates, count: int, rng: Rng, years: Table | None
) -> tuple[np.ndarray, np.ndarray]:
    raise ZooError("A seed bank is for seed counts; growth fitted to censuses includes it. Leave it out.")
