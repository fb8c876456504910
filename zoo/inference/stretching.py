"""A linear change of coordinates that evens out the posterior's widest and narrowest directions.

nutpie can learn one while it tunes, but from one chain's latest few draws, and at a cost that grows steeply with the
number of unknowns. This one is learned once, by the same rule, from all the draws so far.
"""

from dataclasses import dataclass

import numpy as np

from zoo.inference.engine.scalars import ADD, MUL
from zoo.inference.engine.tape import Tape

# A direction is left alone unless it is this many times wider or narrower than the rest.
WORTHWHILE = 1.5
# Added to variances of about 1, for directions that the draws have not explored.
FLOOR = 0.01


@dataclass(frozen=True)
class Stretch:
    """At `places`, the sampler's point is lengthened by `factors` along orthonormal `axes`, and then by `scale`."""

    places: np.ndarray
    scale: np.ndarray
    axes: np.ndarray
    factors: np.ndarray

    def _along_axes(self, x: np.ndarray, factors: np.ndarray) -> np.ndarray:
        return x + (x @ self.axes * (factors - 1)) @ self.axes.T

    def apply(self, points: np.ndarray) -> None:
        points[..., self.places] = self.scale * self._along_axes(points[..., self.places], self.factors)

    def undo(self, points: np.ndarray) -> None:
        points[..., self.places] = self._along_axes(points[..., self.places] / self.scale, 1 / self.factors)

    def pull_back(self, gradient: np.ndarray) -> None:
        gradient[self.places] = self._along_axes(gradient[self.places] * self.scale, self.factors)

    def record(self, tape: Tape) -> np.ndarray:
        point, own = tape.point.copy(), tape.point[self.places]
        if len(self.factors):
            along = tape.product(self.axes.T, own)
            moves = tape.product(self.axes * (self.factors - 1), along)
            point[self.places] = tape.apply(MUL, tape.constant(self.scale), tape.apply(ADD, own, moves))
        return point


NO_STRETCH = Stretch(np.zeros(0, int), np.zeros(0), np.zeros((0, 0)), np.zeros(0))


def _power(matrix: np.ndarray, power: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 1e-12) ** power) @ vectors.T


def learn_stretch(places: np.ndarray, draws: np.ndarray, gradients: np.ndarray) -> Stretch:
    """The stretch after which the `draws` of these `places` and their `gradients` have the same covariance."""
    scale = np.sqrt(draws.std(axis=0) / gradients.std(axis=0))
    if len(places) < 2 or not (np.isfinite(scale) & (scale > 0)).all():
        return NO_STRETCH
    wide, steep = (np.cov(x.T) + FLOOR * np.eye(len(places)) for x in (draws / scale, gradients * scale))
    root, inverse = _power(steep, 0.5), _power(steep, -0.5)
    variances, axes = np.linalg.eigh(inverse @ _power(root @ wide @ root, 0.5) @ inverse)
    factors = np.sqrt(np.maximum(variances, 1e-12))
    kept = abs(np.log(factors)) > np.log(WORTHWHILE)
    return Stretch(places, scale, axes[:, kept], factors[kept]) if kept.any() else NO_STRETCH
