"""Counts as an unregulated population would give them: a random walk with a drift, seen with error."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from zoo.designs.series.data import SeriesData

# The fewest counts that can say anything of a walk.
SHORTEST = 4


@dataclass(frozen=True)
class Record:
    """One population's log counts per unit of `exposure`, timed in usual intervals. Zeros have no log."""

    series: int
    species: int
    times: np.ndarray
    logs: np.ndarray


def records(data: SeriesData) -> list[Record]:
    seen = data.observed > 0
    keys = [data.populations[seen], data.observed_node[seen]]
    means = pd.Series(np.log(data.observed[seen] / data.exposure[seen])).groupby(keys).mean()
    whose, nodes = (means.index.get_level_values(level).to_numpy() for level in (0, 1))
    cuts = np.flatnonzero(np.diff(whose)) + 1
    each = zip(
        *(np.split(x, cuts) for x in (whose, data.node_time[nodes] / data.interval, means.to_numpy())), strict=True
    )
    return [Record(*divmod(int(own[0]), len(data.species)), times, logs) for own, times, logs in each]


def of_changes(covariance: np.ndarray) -> np.ndarray:
    """The covariance of the changes from each value to the next."""
    return np.diff(np.diff(covariance, axis=0), axis=1)


def walk(gaps: np.ndarray, ratio: float) -> np.ndarray:
    """The covariance of a walk's changes, where the process noise has a variance of 1."""
    return np.diag(gaps) + ratio * of_changes(np.eye(len(gaps) + 1))
