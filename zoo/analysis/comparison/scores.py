"""What both kinds of cross-validation give, and the fits without some data that both may need."""

from dataclasses import dataclass, replace

import numpy as np

from zoo.builders.problem import Problem
from zoo.data.series import SeriesData
from zoo.inference.fitting import mixed_roughly, refit
from zoo.inference.results import Draws, pooled


@dataclass(frozen=True)
class Scores:
    """The log predictive density of each row or census. `unmixed` counts the `refits` that cannot be trusted."""

    values: np.ndarray
    refits: int = 0
    unmixed: int = 0


def reliable_k(draws: int) -> float:
    """The Pareto shape up to which importance sampling from this many draws can be trusted (Vehtari et al.)."""
    return min(1 - 1 / np.log10(draws), 0.7)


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
