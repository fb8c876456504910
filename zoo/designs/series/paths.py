"""Run the fitted dynamics through time, once for each draw."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from zoo.data import Table
from zoo.data.groupings import count_terms
from zoo.designs.series.data import Drivers, SeriesData, SeriesProblem, or_wiped_out
from zoo.designs.series.intervals import interval_parameters
from zoo.designs.series.noise import Weather
from zoo.designs.series.outlook import CLOSE, Course, courses, stride
from zoo.errors import ZooError, warn
from zoo.growth.functions import one_draw
from zoo.problem import Draws, Rng
from zoo.problem.effects import with_new_levels

MOST_VALUES = 100_000_000
MOST_STEPS = 10_000
# A log abundance below this is a population that has been harvested to nothing.
_COLLAPSED = -400
# An array for each of some series.
Times = dict[int, np.ndarray]


def advance(
    problem: SeriesProblem,
    draws: Draws,
    keep: np.ndarray,
    push: np.ndarray,
    durations: np.ndarray,
    present: np.ndarray,
    drivers: Drivers | Callable[[int], Drivers],
    collapses: bool = False,
) -> np.ndarray:
    """Each draw's predicted log abundance at each node, whose state is then `keep * predicted + push`.

    `push` is (draw, node, species), `durations` and `drivers` may differ by draw, and `keep` is one value a node.
    `collapses` is as in `make_kernel`.
    """
    from zoo.solver.kernel import make_kernel

    own, shapes = drivers if callable(drivers) else lambda i: drivers, {name: x.shape[1:] for name, x in draws.items()}
    kernel = make_kernel(problem.entry, shapes, push.shape[2], own(0).removals is not None, collapses)
    keep, present = (np.array(np.broadcast_to(x, push.shape[1:]), float, order="C") for x in (keep[:, None], present))
    durations = np.broadcast_to(durations, push.shape[:2])
    # A coefficient is NaN only for species that are never together, where it multiplies zero.
    known = {name: np.nan_to_num(x) for name, x in draws.items() if name != "abundance"}
    thetas = (interval_parameters(problem.entry, one_draw(known, i), own(i)) for i in range(len(push)))
    return np.array([kernel.predict(theta, keep, push[i], durations[i], present) for i, theta in enumerate(thetas)])


def shocks(draws: Draws, variances: np.ndarray, width: int, rng: Rng) -> np.ndarray:
    """Independent process noise, (draw, node, species), over intervals of these lengths."""
    shape = (len(next(iter(draws.values()))), len(variances), width)
    if "sigma_process" not in draws:
        return np.zeros(shape)
    return rng.normal(size=shape) * draws["sigma_process"][:, None] * np.sqrt(variances)[:, None]


def _bridges(draws: Draws, grid: np.ndarray, node: np.ndarray, gaps: np.ndarray, rng: Rng) -> np.ndarray:
    """Between nodes, a Brownian bridge from no deviation to the one that the next node had."""
    ends = np.flatnonzero(node)
    before = ends[np.searchsorted(ends, np.arange(len(grid)), side="right") - 1]
    after = ends[np.minimum(np.searchsorted(ends, np.arange(len(grid))), len(ends) - 1)]
    share = np.where(after > before, (grid - grid[before]) / np.maximum(grid[after] - grid[before], 1e-300), 0)[:, None]
    walk = np.cumsum(shocks(draws, np.diff(grid, prepend=grid[0]), gaps.shape[2], rng), axis=1)
    bridged = walk - walk[:, before] + share * (gaps[:, after] - walk[:, after] + walk[:, before])
    return np.where((after > before)[:, None], bridged, 0)


def refuse_far(data: SeriesData, draws: Draws, until: Mapping[int, float]) -> None:
    """Before anything is drawn for each of these series, up to its time."""
    steps = max((time - data.ends[g] for g, time in until.items()), default=0) / stride(data)
    if steps * max(len(until) / 2, 1) * draws["abundance"][:, 0].size > MOST_VALUES:
        raise ZooError(
            f"That is {steps:,.0f} steps beyond the data, too many to simulate. Ask about nearer times, or use "
            "predict() for fewer series."
        )


def _removals(data: SeriesData, series: int, within: np.ndarray, middles: np.ndarray) -> np.ndarray | None:
    """Over the intervals that lie `within` the fit's, and then over later ones with these `middles`."""
    past = np.zeros((len(within), len(data.species))) if data.removals is None else data.removals[within]
    if data.planned is None:
        return None if data.removals is None else np.vstack([past, np.zeros((len(middles), len(data.species)))])
    step = np.minimum((middles - data.ends[series]) // data.step, data.planned.shape[1] - 1).astype(int)
    return np.vstack([past, data.planned[series, step]])


def _drivers(
    data: SeriesData, nodes: np.ndarray, grid: np.ndarray, course: Course | None
) -> Drivers | Callable[[int], Drivers]:
    """Over the interval that ends at each time of the grid."""
    known = data.node_time[nodes]
    within = nodes[np.searchsorted(known, grid[grid <= known[-1]])]
    since = np.maximum(np.column_stack([np.append(grid[0], grid[:-1]), grid]) - known[data.age[nodes] == 0], 0)
    middles = (grid[len(within) - 1 : -1] + grid[len(within) :]) / 2
    removals = _removals(data, data.node_series[nodes[0]], within, middles)
    past = {name: own.iloc[within] for name, own in data.offsets.items()}
    if course is None:
        return Drivers(past, removals, since)
    every = {name: pd.concat([own, data.covariates[name].offsets(course.values)]) for name, own in past.items()}
    later = len(within) + course.rows[:, np.searchsorted(course.times, grid[len(within) :]) - 1]

    def of_draw(index: int) -> Drivers:
        rows = np.append(np.arange(len(within)), later[index])
        return Drivers({name: own.take(rows) for name, own in every.items()}, removals, since)

    return of_draw if len(later) > 1 else of_draw(0)


def _last_shock(problem: SeriesProblem, draws: Draws, nodes: np.ndarray) -> np.ndarray | None:
    """The standard shock of a series' last step, where the next one depends on it."""
    data, delayed = problem.data, problem.entry.delayed
    if not problem.options.autocorrelation or data.age[nodes[-1]] < 1:
        return None
    tail = nodes if delayed else nodes[-3:]
    states, durations = np.log(np.maximum(draws["abundance"][:, tail], 1e-300)), data.durations[tail]
    present, solved = data.present[data.node_series[tail]], durations * (delayed | (tail == tail[-1]))
    predicted = advance(problem, draws, np.zeros(len(tail)), states, solved, present, data.drivers.at(tail))
    return np.where(present[-1], states[:, -1] - predicted[:, -1], 0) / (draws["sigma_process"] * durations[-1] ** 0.5)


def abundance_at(
    problem: SeriesProblem,
    draws: Draws,
    series: int,
    times: np.ndarray,
    rng: Rng,
    course: Course | None = None,
    weather: Weather | None = None,
) -> np.ndarray:
    """True abundance, (draw, time, species), within a series or beyond its end, where covariates take their `course`.

    Process noise enters at the fit's nodes, and at steps of the same length after them. Other times only look at
    the path between two of those, so the answer for one time does not depend on which others are asked.
    """
    data = problem.data
    nodes, step = np.flatnonzero(data.node_series == series), stride(data)
    known, present = data.node_time[nodes], data.present[series]
    steps = max(np.ceil((times.max() - known[-1]) / step - CLOSE), 0)
    if (steps + len(times)) * draws["abundance"][:, 0].size > MOST_VALUES:
        raise ZooError(
            f"That is {steps + len(times):,.0f} times, too many to simulate. Ask about fewer or nearer ones."
        )
    fixed = np.concatenate([known, known[-1] + step * np.arange(1, steps + 1)])
    nearest = fixed[np.minimum(np.searchsorted(fixed, times - CLOSE * step), len(fixed) - 1)]
    times = np.where(abs(nearest - times) <= CLOSE * step, nearest, times)
    grid = np.unique(np.concatenate([fixed, times, [] if course is None else course.times]))
    node, anchor = np.isin(grid, known), np.isin(grid, fixed)
    durations = np.where(grid > data.node_time[nodes][data.age[nodes] == 0], np.diff(grid, prepend=0), 0)
    with np.errstate(all="ignore"):
        push = np.zeros((len(draws["abundance"]), len(grid), len(present)))
        push[:, node] = np.log(np.maximum(or_wiped_out(data, draws["abundance"][:, nodes]), 1e-300))
        if steps and "sigma_process" in draws:
            weather, last = weather or Weather(problem, draws, rng), _last_shock(problem, draws, nodes)
            standard = weather.standard(series, fixed[len(known) :], last)
            push[:, anchor & ~node] = standard * draws["sigma_process"][:, None] * np.sqrt(step)
        predicted = advance(problem, draws, ~node, push, durations, present, _drivers(data, nodes, grid, course), True)
        states = np.where(node[:, None], push, predicted + push)
        if "sigma_process" in draws and not anchor.all():
            states += _bridges(draws, grid, anchor, np.where(node[:, None], push - predicted, push), rng)
        if data.removals is not None or data.planned is not None:
            states[np.logical_or.accumulate(states < _COLLAPSED, axis=1)] = -np.inf
        return np.where(present, np.exp(states[:, np.searchsorted(grid, times)]), 0)


def carried_on(problem: SeriesProblem, draws: Draws, found: dict[int, Course], asked: Times, rng: Rng) -> Times:
    """`abundance_at` for several series, which meet the same weather and the same new levels of any random effect."""
    data, draws = with_new_levels(problem.data, draws, [course.values for course in found.values()], rng)
    weather = Weather(problem := replace(problem, data=data), draws, rng)
    return {g: abundance_at(problem, draws, g, times, rng, found.get(g), weather) for g, times in asked.items()}


def onward(problem: SeriesProblem, draws: Draws, given: pd.DataFrame, ahead: Times, rng: Rng) -> Times:
    """Each of these series' true abundance, (draw, time, species), at the steps `ahead` of its last census."""
    until = {g: times[-1] for g, times in ahead.items()}
    found = courses(problem, given, until, len(draws["abundance"]), rng)
    return carried_on(problem, draws, found, ahead, rng)


def covariate_terms(data: SeriesData, table: Table | None) -> pd.DataFrame:
    """Every formula's terms with a slope, once: in a table's rows or, with none, over the interval up to each node."""
    parts = [pd.DataFrame(index=range(len(data.age) if table is None else len(table.frame)))]
    for name, learned in data.covariates.items():
        count = count_terms(data.offsets[name])
        if count:
            offsets = data.offsets[name] if table is None else replace(learned, levels={}).offsets(table)
            parts.append(offsets.iloc[:, :count].reset_index(drop=True))
    terms = pd.concat(parts, axis=1)
    return terms.loc[:, ~terms.columns.duplicated()]


def counted(data: SeriesData, draws: Draws, abundance: Any, species: np.ndarray, effort: Any, survey: Any = 0) -> Any:
    """The expected counts of these true abundances."""
    expected = abundance * effort * (draws["p"][:, species] if "p" in draws else 1)
    return expected * draws["q"][:, survey, species] if data.indexed else expected


def like_the_latest(
    problem: SeriesProblem, draws: Draws, series: np.ndarray, species: np.ndarray, survey: np.ndarray
) -> tuple[np.ndarray, Any]:
    """The effort and the dispersion of new counts, each like the last of its series, species and survey."""
    rows = problem.data.latest(series, species, survey)
    return np.where(rows < 0, np.median(problem.data.effort), problem.data.effort[rows]), problem.dispersion(
        draws, rows
    )


def warn_of_collapses(data: SeriesData, abundance: np.ndarray) -> None:
    if data.planned is not None and (share := (abundance == 0).any(axis=1).mean()):
        warn(
            f"In {share:.1%} of draws the removals come to more than the population, which then collapses. Those draws "
            "count as zero from there on."
        )


def warn_of_failures(values: np.ndarray) -> None:
    if share := np.isnan(values).any(axis=1).mean():
        warn(
            f"In {share:.1%} of draws the population's path blew up or went below zero, and from there on the "
            "answer leaves those draws out. Ask about fewer steps, or fit a model that stays bounded."
        )
