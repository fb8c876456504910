"""Where a log-linear model settles, which gives its first states their prior."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from zoo.builders.blueprint import constant, scatter
from zoo.designs.series.data import SeriesData
from zoo.growth.functions import growth, own_parameters
from zoo.registry import Entry
from zoo.solver.path import Lookahead

DOUBLINGS = 24


def settled(entry: Entry, values: dict[str, Any], noise: Any, width: int, lags: int) -> tuple[Any, Any]:
    """The mean of `lags` censuses in a row, earliest first, and the Cholesky factor of their covariance."""
    size = width * lags
    # The map is linear, so its values at zero and at each unit vector give it exactly.
    probes = np.vstack([np.zeros(size), np.eye(size)])
    now, before = pt.as_tensor(np.exp(probes[:, :width])), pt.as_tensor(np.exp(probes[:, -width:]))
    parameters = {name: value[None] for name, value in own_parameters(entry, values).items()}
    following = probes[:, :width] + pt.log(growth(entry, now, parameters, before))
    following = pt.specify_shape(pt.concatenate([following, probes[:, :-width]], axis=1), probes.shape)
    mean, transition = following[0], (following[1:] - following[0]).T
    if size == 1:
        return mean / (1 - transition[0]), noise / pt.sqrt(1 - transition**2)
    # Each pass doubles the number of steps run from a fixed state. Unstable dynamics overflow.
    mean, covariance = mean[:, None], np.eye(size) * pt.concatenate([noise**2, np.zeros(size - width)])
    for _ in range(DOUBLINGS):
        mean = mean + pt.dot(transition, mean)
        covariance = covariance + pt.dot(pt.dot(transition, covariance), transition.T)
        transition = pt.dot(transition, transition)
    order = np.arange(size).reshape(lags, width)[::-1].ravel()
    return mean[order, 0], pt.linalg.cholesky(covariance[order][:, order])


def _first_lines(mean: Any, root: Any, width: int, lags: int) -> Any:
    """The lines of a series' first nodes. Each takes its deviates from the node that lies `lags` before it."""
    if lags == 1:
        return pt.concatenate([root, mean[:, None]], axis=1).reshape((1, -1))
    early, late = slice(width), slice(width, None)
    slopes = pt.dot(
        root[late, early], pt.linalg.solve_triangular(root[early, early], constant(np.eye(width)), lower=True)
    )
    lines = [
        [constant(np.zeros((width, width))), root[early, early], mean[early, None]],
        [slopes, root[late, late], mean[late, None] - pt.dot(slopes, mean[early, None])],
    ]
    return pt.stack([pt.concatenate(line, axis=1).ravel() for line in lines])


def run_in(data: SeriesData, mean: Any, root: Any, z: Any, arrays: tuple[Any, Any, Any, Any]) -> tuple[Any, Any, Any]:
    """`Lookahead` of the `arrays`, the stationary first states that `z` gives, and the log density of their `z`.

    The filter knows only independent noises. So each series gets nodes of standard deviates before its own, and its
    first states follow from those with no more noise.
    """
    nodes, width, starts = len(data.age), len(data.species), np.flatnonzero(data.age <= 0)
    lags = 1 - int(data.age.min())
    size, real = lags * width, np.arange(nodes) + lags * np.cumsum(data.age == 1 - lags)
    rows = np.full(nodes + len(starts), nodes)
    rows[real] = np.arange(nodes)
    lines, *others = (
        pt.concatenate([x, constant(np.full((1, columns), value))])
        for x, columns, value in zip(arrays, (width * (size + 1), width, width, width), (0, 1, 0, 0), strict=True)
    )
    line_rows = rows.copy()
    line_rows[real[starts]] = nodes + lags + data.age[starts]
    lines = pt.concatenate([lines, _first_lines(mean, root, width, lags)])[line_rows]
    looked = Lookahead()(lines, *(x[rows] for x in others))[0]

    own = looked[real[starts] - lags]
    pulls, left = own[:, :-width].reshape((-1, size, size + 1)), own[:, -width:].reshape((-1, size))
    unpulled = pt.sqrt(left) * z[starts].reshape((-1, size)) - pulls[..., -1]
    deviates = unpulled[:, :1]
    for i in range(1, size):
        # A pull lists its own node's species before those of the node before.
        columns = np.arange(i) % width + width * (np.arange(i) // width < i // width)
        following = unpulled[:, i] - (pulls[:, i, columns] * deviates).sum(axis=1)
        deviates = pt.concatenate([deviates, following[:, None]], axis=1)
    cells = (starts[:, None] * width + np.arange(width)).ravel()
    states = scatter([(cells, (mean + pt.dot(deviates, root.T)).ravel())], (nodes, width), 0.0)
    return looked[real], states, 0.5 * (pt.log(left) - deviates**2 - np.log(2 * np.pi)).sum()
