"""What both kinds of cross-validation give, and the fits without some data that both may need."""

from dataclasses import dataclass, replace

import numpy as np

from zoo.builders.problem import Problem
from zoo.compat import smoothed_weights
from zoo.data.series import SeriesData
from zoo.inference.fitting import mixed_roughly, refit
from zoo.inference.results import Draws, pooled

_LEAST_TAIL = 5


@dataclass(frozen=True)
class Scores:
    """The log predictive density of each row or census. `unmixed` counts the `refits` that cannot be trusted."""

    values: np.ndarray
    refits: int = 0
    unmixed: int = 0


def reliable_k(draws: int) -> float:
    """The Pareto shape up to which importance sampling from this many draws can be trusted (Vehtari et al.)."""
    return min(1 - 1 / np.log10(draws), 0.7)


def importance(logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`smoothed_weights`, in which a row whose tail cannot be fitted has an infinite shape, and so is not trusted.

    That is a row with an impossible draw, or with too few distinct weights at the top, as where a chain stuck.
    """
    tail = int(min(logs.shape[1] / 5, 3 * np.sqrt(logs.shape[1])))
    top = np.sort(logs, axis=1)[:, -tail - 1 :]
    with np.errstate(invalid="ignore"):
        fitted = ((np.diff(top, axis=1) > 0).sum(axis=1) >= _LEAST_TAIL) & np.isfinite(top).all(axis=1)
        usable = fitted | (np.ptp(logs, axis=1) <= 1e-9)
    weights, shapes = np.full(logs.shape, -np.log(logs.shape[1])), np.full(len(logs), np.inf)
    weights[usable], shapes[usable] = smoothed_weights(logs[usable])
    return weights, np.where(np.isnan(shapes), np.inf, shapes)


def part(problem: Problem, kept: np.ndarray) -> Problem:
    """The same model and priors, with only the `kept` observations. Each series ends at its last one."""
    data = problem.data
    common = {name: getattr(data, name)[kept] for name in ("row", "observed", "observed_species", "effort")}
    if not isinstance(data, SeriesData):
        offsets = {name: own[kept] for name, own in data.offsets.items()}
        rows = replace(data, **common, density=data.density[kept], group=data.group[kept], offsets=offsets)
        return replace(problem, data=rows)
    nodes = np.arange(len(data.age)) <= last_kept(data, kept)[data.node_series]
    series = replace(
        data,
        **common,
        **{name: getattr(data, name)[nodes] for name in ("node_series", "node_time", "age")},
        observed_node=(np.cumsum(nodes) - 1)[data.observed_node[kept]],
        offsets={name: own[nodes] for name, own in data.offsets.items()},
    )
    axes = replace(problem.axes, labels=problem.axes.labels | {"node": range(int(nodes.sum()))})
    return replace(problem, data=series, axes=axes)


def last_kept(data: SeriesData, kept: np.ndarray) -> np.ndarray:
    """For each series, the node of its latest kept observation."""
    last = np.zeros(len(data.series), int)
    np.maximum.at(last, data.node_series[data.observed_node[kept]], data.observed_node[kept])
    return last


def draws_from(problem: Problem, rng: np.random.Generator, most: int, backend: str = "auto") -> tuple[Draws, bool]:
    """Posterior draws, and whether the chains mixed."""
    run = refit(problem, rng, most, backend)
    return pooled(run.draws, most), mixed_roughly(run)
