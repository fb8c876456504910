"""Answers about censuses: the true abundances behind them, and those to come."""

import numbers
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from zoo.analysis.community.steps import LEAD, carry_on
from zoo.analysis.conditions import Conditions
from zoo.analysis.intervals import MOST_DRAWS, tabulate, whole_number
from zoo.analysis.outlook import courses, read_conditions
from zoo.analysis.paths import abundance_at, refuse_far, series_of
from zoo.builders.problem import Problem
from zoo.data.community import CommunityData
from zoo.data.series import SeriesData
from zoo.errors import ZooError, unknown, warn
from zoo.inference.results import Draws, Results

MOST_STEPS = 10_000


def cell_labels(data: SeriesData, series: np.ndarray, times: np.ndarray, species: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "series": np.array(data.series)[series],
            "time": data.clock.user_time(times),
            "species": np.array(data.species)[species],
        }
    )


def counted(
    problem: Problem, draws: Draws, abundance: np.ndarray, species: np.ndarray, effort: np.ndarray
) -> np.ndarray:
    """The expected counts of these true abundances."""
    return abundance * effort * (draws["p"][:, species] if problem.options.detection else 1)


def warn_of_failures(values: np.ndarray) -> None:
    if share := np.isnan(values).any(axis=1).mean():
        warn(
            f"In {share:.1%} of draws the population's path blew up or went below zero, and from there on the "
            "answer leaves those draws out. Ask about fewer steps, or fit a model that stays bounded."
        )


def trajectories(results: Results, prob: float, draws: bool) -> pd.DataFrame:
    data = series_of(results.problem, "trajectories()")
    node, species = np.nonzero(data.present[data.node_series] & (data.age >= 0)[:, None])
    labels = cell_labels(data, data.node_series[node], data.node_time[node], species)
    return tabulate(labels, results.with_states()["abundance"][:, node, species], prob, draws).reset_index(drop=True)


def simulated_draws(results: Results) -> Draws:
    """The draws that simulations start from. Where few keep their states, each is used twice."""
    draws = results.with_states(MOST_DRAWS)
    return {name: np.concatenate([x, x]) for name, x in draws.items()} if results.states else draws


def future_paths(
    problem: Problem, draws: Draws, steps: int, conditions: Conditions, rng: np.random.Generator, series: Iterable[int]
) -> dict[int, np.ndarray]:
    """For each of these series, its true abundance at the next steps: (draw, step, species)."""
    data = series_of(problem, "A forecast")
    ahead = {g: data.node_time[data.last_nodes[g]] + data.interval * np.arange(1, steps + 1) for g in series}
    until = {g: times[-1] for g, times in ahead.items()}
    refuse_far(data, draws, until)
    if isinstance(data, CommunityData):
        return carry_on(problem, draws, read_conditions(problem, data, conditions, steps, LEAD), until, rng)
    given = read_conditions(problem, data, conditions, steps)
    found = courses(problem, data, given, until, len(draws["abundance"]), rng)
    return {g: abundance_at(problem, draws, g, times, rng, found.get(g)) for g, times in ahead.items()}


def _future(
    problem: Problem, draws: Draws, steps: int, conditions: Conditions, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The series, time and species of each cell to come, and draws of its true abundance."""
    data = series_of(problem, "A forecast")
    steps = whole_number("steps", steps, MOST_STEPS)
    onward, parts = future_paths(problem, draws, steps, conditions, rng, range(len(data.series))), []
    for series, last in enumerate(data.node_time[data.last_nodes]):
        times = last + data.interval * np.arange(1, steps + 1)
        step, species = np.nonzero(np.tile(data.present[series], (steps, 1)))
        values = onward.pop(series)[:, step, species]
        parts.append((np.full(len(step), series), times[step], species, values))
    series_, times, species, values = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
    return series_, times, species, values


def forecast(
    results: Results, steps: int, conditions: Conditions, noise: bool, prob: float, draws: bool, seed: int | None
) -> pd.DataFrame:
    problem, rng, pooled = results.problem, results.rng(seed), simulated_draws(results)
    data = series_of(problem, "forecast()")
    series, times, species, values = _future(problem, pooled, steps, conditions, rng)
    warn_of_failures(values)
    labels = cell_labels(data, series, times, species)
    if noise:
        effort = data.last_effort[series, species]
        expected = counted(problem, pooled, values, species, effort)
        values = problem.family.draw(rng, expected, problem.dispersion(pooled, species))
        labels = labels.assign(effort=effort) if "effort" in data.roles else labels
    return tabulate(labels, values, prob, draws).reset_index(drop=True)


def probability_below(
    results: Results, threshold: float | Mapping[str, float], steps: int, conditions: Conditions, seed: int | None
) -> pd.DataFrame:
    data = series_of(results.problem, "probability_below()")
    limits = dict(threshold) if isinstance(threshold, Mapping) else dict.fromkeys(data.species, threshold)
    for name, limit in limits.items():
        if name not in data.species:
            raise unknown("species", name, data.species)
        if not isinstance(limit, numbers.Real) or not limit > 0:
            raise ZooError(f"The threshold {limit!r} cannot be used. Give a number above zero.")
    future = _future(results.problem, simulated_draws(results), steps, conditions, results.rng(seed))
    labels = cell_labels(data, *future[:3])
    labels["threshold"] = labels.species.map(limits)
    values, crashes = future[3], 0.0
    labels["probability"] = np.nan
    for cells in labels.groupby(["series", "species"]).indices.values():
        # A path ends by exploding or, only in whole steps, by overshooting to below zero.
        path = values[:, cells]
        crashed = (
            np.isnan(path) & ~(path > 1e30).any(axis=1, keepdims=True) & (results.problem.entry.time == "discrete")
        )
        fallen = np.logical_or.accumulate(crashed | (path < labels.threshold.iloc[cells[0]]), axis=1)
        labels.loc[cells, "probability"], crashes = fallen.mean(axis=0), max(crashes, crashed.any(axis=1).mean())
    if crashes:
        warn(
            f"In up to {crashes:.1%} of draws a species overshot to below zero, where the model ends. Every species of "
            "that series then counts as fallen, so these are upper bounds. A model that stays above zero avoids this."
        )
    return labels.dropna(subset="threshold").reset_index(drop=True)
