"""What the counts at and after each node say about its states: a backward information filter.

It runs along straight lines that stand in for the dynamics, so it only shapes the sampler's coordinates. Where the
model is linear and normal, the lines are the dynamics, and the coordinates are independent standard normals.

A node's vector `y` is its states, those of the node before if there are two lags, and 1. What is known of it is a
matrix `M`, for a log density of `-y @ M @ y / 2`. Noise is independent between species, so it is integrated out one
species at a time, and no matrix is inverted.
"""

from functools import cache
from typing import Any

import numba
import numpy as np
from numba import carray

from zoo.runtime.cache import cached_cfunc, cached_njit
from zoo.solver.stepping import ARGUMENTS, inlined


@inlined
def _forward(
    width: int, span: int, lines: np.ndarray, variance: np.ndarray, information: np.ndarray, weighted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    nodes, last, pulls = len(variance), span - 1, width * span
    results, notes = np.empty((nodes, pulls + width)), np.empty((nodes, pulls + span * span))
    known, half = np.zeros((span, span)), np.empty((span, span))
    for k in range(nodes - 1, -1, -1):
        for i in range(width):
            known[i, i] += information[k, i]
            known[i, last] -= weighted[k, i]
            known[last, i] -= weighted[k, i]
        for i in range(width - 1, -1, -1):
            left = 1 / (1 + variance[k, i] * known[i, i])
            results[k, pulls + i], at = left, i * span
            for a in range(span):
                notes[k, at + a], results[k, at + a] = known[i, a], variance[k, i] * left * known[i, a]
            for a in range(span):
                for b in range(span):
                    known[a, b] -= results[k, at + a] * notes[k, at + b]
            # The same again without the subtraction, which would cancel where the counts are nearly exact.
            for a in range(span):
                known[i, a] = known[a, i] = left * notes[k, at + a]
        known[last, last] = 0
        # With `T` from the `y` of the node before to this one's predictions, `half` is `M @ T`, and then `M` is
        # `T.T @ half`. Below the lines, `T` only copies.
        for a in range(span):
            for b in range(span):
                half[a, b] = known[a, last] if b == last else known[a, width + b] if width + b < last else 0.0
            for i in range(width):
                factor = known[a, i]
                for b in range(span):
                    half[a, b] += factor * lines[k, i * span + b]
            for b in range(span):
                notes[k, pulls + a * span + b] = half[a, b]
        for a in range(span):
            for b in range(span):
                known[a, b] = half[last, b] if a == last else half[width + a, b] if width + a < last else 0.0
            for i in range(width):
                factor = lines[k, i * span + a]
                for b in range(span):
                    known[a, b] += factor * half[i, b]
    return results, notes


@inlined
def _backward(
    width: int, span: int, lines: np.ndarray, variance: np.ndarray, notes: np.ndarray, to_results: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    nodes, last, pulls = len(variance), span - 1, width * span
    to_lines, to_variance = np.zeros(lines.shape), np.empty((nodes, width))
    to_information, to_weighted = np.empty((nodes, width)), np.empty((nodes, width))
    to_known, half, to_row = np.zeros((span, span)), np.empty((span, span)), np.empty(span)
    for k in range(nodes):
        for a in range(span):
            for b in range(span):
                half[a, b] = 0.0 if a < width else to_known[last if a == last else a - width, b]
        for i in range(width):
            for a in range(span):
                slope, moved = lines[k, i * span + a], 2 * notes[k, pulls + i * span + a]
                for b in range(span):
                    half[i, b] += slope * to_known[a, b]
                    to_lines[k, i * span + b] += moved * to_known[a, b]
        for a in range(span):
            for i in range(width):
                total = 0.0
                for b in range(span):
                    total += half[a, b] * lines[k, i * span + b]
                to_known[a, i] = total
            for b in range(width, span):
                to_known[a, b] = half[a, last if b == last else b - width]
        for i in range(width):
            at, own = i * span, variance[k, i]
            left = 1 / (1 + own * notes[k, at + i])
            to_left, to_gain = to_results[k, pulls + i], 0.0
            for a in range(span):
                direct = to_known[i, a] * (1 if a == i else 2)
                to_left += direct * notes[k, at + a]
                to_row[a] = left * (direct + own * to_results[k, at + a])
                to_known[i, a] = to_known[a, i] = 0
            for a in range(span):
                total = 0.0
                for b in range(span):
                    total += to_known[a, b] * notes[k, at + b]
                to_gain += (to_results[k, at + a] - total) * notes[k, at + a]
                to_row[a] -= 2 * own * left * total
            to_row[i] -= left * left * own * (to_left + own * to_gain)
            to_variance[k, i] = left * left * (to_gain - notes[k, at + i] * to_left)
            for a in range(span):
                to_known[i, a] = to_known[a, i] = to_row[a] * (1.0 if a == i else 0.5)
        for i in range(width):
            to_information[k, i], to_weighted[k, i] = to_known[i, i], -2 * to_known[i, last]
    return to_lines, to_variance, to_information, to_weighted


@cached_njit(nogil=True, error_model="numpy")
def forward(
    lines: np.ndarray, variance: np.ndarray, information: np.ndarray, weighted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The pulls of each node, then the share of each state's `variance` that is left; and notes for `backward`.

    A species' prediction is its row of `lines` times the `y` of the node before. The node's own counts have the
    precision `information`, and the mean `weighted / information`. Species are placed in turn, each at its prediction
    minus `pull @ y`, where `y` has the states placed so far and the others' predictions.
    """
    return _forward(variance.shape[1], lines.shape[1] // variance.shape[1], lines, variance, information, weighted)


@cached_njit(nogil=True, error_model="numpy")
def backward(
    lines: np.ndarray, variance: np.ndarray, notes: np.ndarray, to_results: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The gradients with respect to each argument of `forward`, given that with respect to its results."""
    return _backward(variance.shape[1], lines.shape[1] // variance.shape[1], lines, variance, notes, to_results)


@inlined
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for k in range(len(source)):
        for i in range(source.shape[1]):
            target[k, i] = source[k, i]


@cache
def for_size(columns: int, length: int) -> tuple[Any, Any]:
    """`forward` and `backward` as C functions for one size of `y`, whose loops of known length are much faster.

    They take the number of nodes, the same arrays, and places for what they return. The last place of
    `backward` is for three gradients, one after another.
    """
    width, span, pulls = np.int64(columns), np.int64(length), np.int64(columns * length)

    def ahead(nodes: int, lines: Any, variance: Any, information: Any, weighted: Any, results: Any, notes: Any) -> None:
        cells = (nodes, width)
        arrays = (
            carray(lines, (nodes, pulls)),
            carray(variance, cells),
            carray(information, cells),
            carray(weighted, cells),
        )
        found, noted = _forward(width, span, arrays[0], arrays[1], arrays[2], arrays[3])
        _copy(found, carray(results, found.shape))
        _copy(noted, carray(notes, noted.shape))

    def back(nodes: int, lines: Any, variance: Any, notes: Any, to_results: Any, to_lines: Any, to_others: Any) -> None:
        noted, given = carray(notes, (nodes, pulls + span * span)), carray(to_results, (nodes, pulls + width))
        found = _backward(width, span, carray(lines, (nodes, pulls)), carray(variance, (nodes, width)), noted, given)
        _copy(found[0], carray(to_lines, (nodes, pulls)))
        for i in range(3):
            _copy(found[1 + i], carray(to_others, (3, nodes, width))[i])

    signature = numba.void(numba.int64, *[numba.types.CPointer(numba.float64)] * (ARGUMENTS - 1))
    for function in (ahead, back):
        # The cache's file is named after the function.
        function.__name__ = function.__qualname__ = f"{function.__name__}_{width}_{span}"
    return tuple(cached_cfunc(signature, error_model="numpy")(function) for function in (ahead, back))
