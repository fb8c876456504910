"""Coordinates that bridge the valley between two humps of one unknown, which chains otherwise seldom cross.

`x = slope * u + heights @ tanh((u - KNOTS) / WIDTH)` is fitted to the draws' normal quantile plot. It rises steeply
across a valley, which so takes up little of `u`.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from zoo.inference.engine.scalars import ADD, LOG, MUL, SUB, TANH
from zoo.inference.engine.tape import Tape

KNOTS, WIDTH = np.linspace(-2, 2, 11), 0.5
# The least slope, in standard deviations, and the least gain in log density for each draw.
LEAST_SLOPE, LEAST_GAIN = 0.25, 0.1
_GRID = np.linspace(-8, 8, 1601)


def _steps(u: np.ndarray) -> np.ndarray:
    return np.tanh((u[..., None] - KNOTS) / WIDTH)


@dataclass(frozen=True)
class Bridges:
    """Each of `places` has its own `centre`, `slope` and row of `heights`."""

    places: np.ndarray
    centre: np.ndarray
    slope: np.ndarray
    heights: np.ndarray

    def _at(self, u: np.ndarray) -> np.ndarray:
        return self.centre + self.slope * u + (self.heights * _steps(u)).sum(axis=-1)

    def apply(self, points: np.ndarray) -> None:
        points[..., self.places] = self._at(points[..., self.places])

    def undo(self, points: np.ndarray) -> None:
        """Roughly, which is enough for a start."""
        for place, curve in zip(self.places, self._at(_GRID[:, None]).T, strict=True):
            points[..., place] = np.interp(points[..., place], curve, _GRID)

    def pull_back(self, point: np.ndarray, gradient: np.ndarray) -> float:
        """Change a gradient by `x` to one by `u` with the log Jacobian, at `u`, and return that."""
        steps = _steps(point[self.places])
        rises = self.heights * (1 - steps**2) / WIDTH
        slope = self.slope + rises.sum(axis=1)
        gradient[self.places] = gradient[self.places] * slope - 2 / WIDTH * (rises * steps).sum(axis=1) / slope
        return float(np.log(slope).sum())

    def record(self, tape: Tape, point: np.ndarray) -> np.ndarray:
        """Put the slots of `x` in `point`, and return those of the log Jacobian's terms."""
        u, constant = point[self.places], tape.constant
        if not len(u):
            return u
        steps = tape.apply(
            TANH, tape.apply(SUB, tape.apply(MUL, u, constant(1 / WIDTH))[:, None], constant(KNOTS / WIDTH))
        )
        line = tape.apply(ADD, constant(self.centre), tape.apply(MUL, constant(self.slope), u))
        point[self.places] = tape.apply(ADD, line, tape.sum(steps, (1,), self.heights))
        rises = tape.sum(tape.apply(SUB, tape.one, tape.apply(MUL, steps, steps)), (1,), self.heights / WIDTH)
        return tape.apply(LOG, tape.apply(ADD, constant(self.slope), rises))


NO_BRIDGES = Bridges(np.zeros(0, int), np.zeros(0), np.zeros(0), np.zeros((0, len(KNOTS))))


def learn_bridges(points: np.ndarray, places: np.ndarray) -> Bridges:
    levels = (np.arange(200) + 0.5) / 200
    u, found = special.ndtri(levels), []
    steps = _steps(u)
    basis = np.column_stack([u, steps - steps.mean(axis=0)])
    for place, x in zip(places, np.quantile(points[:, places], levels, axis=0).T, strict=True):
        least = LEAST_SLOPE * x.std()
        if not least > 0:
            continue
        more, *rest = optimize.nnls(basis, x - x.mean() - least * u)[0]
        heights = np.array(rest)
        if np.log(x.std() / (least + more + (1 - steps**2) @ heights / WIDTH)).mean() > LEAST_GAIN:
            found.append((place, x.mean() - steps.mean(axis=0) @ heights, least + more, heights))
    return Bridges(*map(np.array, zip(*found, strict=True))) if found else NO_BRIDGES
