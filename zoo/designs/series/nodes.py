"""The times at which a series needs a state."""

import numpy as np

from zoo.errors import ZooError
from zoo.runtime import limits

MAX_STATES = 200_000


def changes(*keys: np.ndarray) -> np.ndarray:
    """Where any of the keys differs from the element before; the first counts as a change."""
    changed = np.zeros(len(keys[0]), bool)
    changed[:1] = True
    for key in keys:
        changed[1:] |= key[1:] != key[:-1]
    return changed


def sorting(
    series: np.ndarray, time: np.ndarray, species: np.ndarray, value: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The order by all four, and where in that order each census begins.

    Most tables need only their series brought together, a run of rows at a time, which is much quicker.
    """
    starts, width = np.flatnonzero(changes(series, time)), int(species.max()) + 1
    g = series[starts].astype(np.min_scalar_type(series.max()))
    runs = np.argsort(g, kind="stable")
    g, t = g[runs], time[starts[runs]]
    census = np.cumsum(changes(g, t))
    if ((t[1:] >= t[:-1]) | (g[1:] > g[:-1])).all() and (size := census[-1] * width) < 4 * len(series):
        # Without repeats, each count has a cell of its own in a table of censuses by species.
        corners = np.empty_like(census)
        corners[runs] = (census - 1) * width
        own = np.repeat(corners, np.diff(starts, append=len(series)))
        own += species
        cells = np.full(size, -1)
        cells[own] = np.arange(len(own), dtype=np.min_scalar_type(len(own)))
        if np.count_nonzero(filled := cells >= 0) == len(own):
            if size == len(own):
                return cells, np.tile(np.arange(width) == 0, census[-1])
            return cells[filled], changes(np.flatnonzero(filled) // width)
    order = np.lexsort((value, species, time, series))
    return order, changes(series[order], time[order])


def lay_nodes(
    series: np.ndarray, time: np.ndarray, step: float | None, lags: int, width: int, source: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Nodes at these sorted and distinct times, with each gap cut into parts of about `step`.

    Returns each node's series, time and age, and the node of each of the given times.
    """
    first, gap = changes(series), np.diff(time, prepend=0)
    parts = np.where(first, lags, 1 if step is None else np.maximum(np.round(gap / step), 1))
    if step is not None and (longest := np.bincount(series, parts).max() - lags) * width > MAX_STATES:
        raise ZooError(
            f"The times span {longest:,.0f} steps, which needs more than the limit of {MAX_STATES:,} "
            "hidden states. Look for a mistyped time, or make a step longer with time_unit=."
        )
    limits.STATES.check(count := int(parts.sum()) * width, source)
    nodes, own = np.arange(count // width), np.cumsum(parts).astype(np.int64) - 1
    if len(nodes) > len(time):
        owner = np.repeat(np.arange(len(time)), parts.astype(np.int64))
        series, time = series[owner], time[owner] - (own[owner] - nodes) * np.where(first, 1, gap / parts)[owner]
    return series, time, nodes - own[first][series], own
