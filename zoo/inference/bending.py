"""Straighten coordinates that have a long tail on one side.

A positive parameter that the data allow to be near zero has such a tail on the log scale, and its
trade-offs with other parameters curve. `x = knee + scale * log(softplus(u))` is still a log near zero but
linear beyond the knee. A negative scale mirrors it, for a parameter that lies near an upper bound. The change of
variables is exact, so the posterior is the same.
"""

from dataclasses import dataclass

import numpy as np

from zoo.inference.bridging import NO_BRIDGES, Bridges
from zoo.inference.engine.scalars import ADD, LOG, MUL, SOFTPLUS, SUB
from zoo.inference.engine.tape import Tape
from zoo.inference.stretching import NO_STRETCH, Stretch

# A bend must bring the draws this much nearer to normal, on a log scale.
LEAST_GAIN = 0.08
# What a loss of normal log density counts for, beside a gain in the gradients.
TAIL_WEIGHT = 3


def _unsoften(value: np.ndarray) -> np.ndarray:
    return value + np.log(-np.expm1(-value))


@dataclass(frozen=True)
class Bends:
    """The sampler's point is stretched, taken over any bridges, and then bent at some `places`."""

    places: np.ndarray
    knee: np.ndarray
    scale: np.ndarray
    stretch: Stretch = NO_STRETCH
    bridges: Bridges = NO_BRIDGES

    def straight(self, points: np.ndarray) -> np.ndarray:
        """From the model's coordinates to the sampler's."""
        result = np.array(points)
        logs = np.clip((points[..., self.places] - self.knee) / self.scale, -30, 6)
        result[..., self.places] = _unsoften(np.exp(logs))
        self.bridges.undo(result)
        self.stretch.undo(result)
        return result

    def restore(self, points: np.ndarray) -> None:
        """From the sampler's coordinates to the model's, in place."""
        self.stretch.apply(points)
        self.bridges.apply(points)
        points[..., self.places] = self.knee + self.scale * np.log(np.logaddexp(0, points[..., self.places]))

    def pulled_back(self, point: np.ndarray, gradient: np.ndarray) -> tuple[float, np.ndarray]:
        """At a point of the sampler's: the log Jacobian, and the gradient with it, given the model's `gradient`."""
        stretched, gradient = point.copy(), gradient.copy()
        self.stretch.apply(stretched)
        bridged = stretched.copy()
        self.bridges.apply(bridged)
        u = bridged[self.places]
        soft = np.logaddexp(0, u)
        logs = u - soft - np.log(soft)
        gradient[self.places] = (gradient[self.places] * self.scale - 1) * np.exp(logs) + np.exp(-soft)
        jacobian = float(logs.sum()) + self.bridges.pull_back(stretched, gradient)
        self.stretch.pull_back(gradient)
        return jacobian, gradient

    def record(self, tape: Tape) -> tuple[np.ndarray, np.ndarray]:
        """The model's coordinates on a tape, and the terms of the log Jacobian."""
        point = self.stretch.record(tape)
        terms, u = self.bridges.record(tape, point), point[self.places]
        soft = tape.apply(SOFTPLUS, u)
        logs = tape.apply(LOG, soft)
        point[self.places] = tape.apply(ADD, tape.constant(self.knee), tape.apply(MUL, tape.constant(self.scale), logs))
        return point, np.append(terms, tape.apply(SUB, tape.apply(SUB, u, soft), logs))


NO_BENDS = Bends(np.zeros(0, int), np.zeros(0), np.zeros(0))


def learn_bends(places: np.ndarray, draws: np.ndarray, gradients: np.ndarray) -> Bends:
    """For each of these `places`, the bend that makes its `draws` most nearly normal.

    Their spread times that of their `gradients` is 1 for a normal, and more for any other shape. It is largest where
    a wide stretch ends in a steep wall, which is what makes steps diverge. But a bend that eases one side lengthens
    the other, and gradients hardly show a long tail. So the draws' own misfit counts too, as for Box and Cox.
    """
    best = np.log(draws.std(axis=0) * np.sqrt((gradients**2).mean(axis=0))) - LEAST_GAIN
    places, x, g, best = (values[..., best > 0] for values in (places, draws, gradients, best))
    side = np.where(((x - x.mean(axis=0)) * g**2).sum(axis=0) > 0, 1, -1)
    knee, scale = np.zeros((2, len(places)))
    for here in side * np.quantile(side * x, [0.05, 0.2, 0.5, 0.7, 0.9], axis=0):
        for width in np.outer([0.15, 0.25, 0.35, 0.5, 0.75, 1, 1.5, 2, 3], side * x.std(axis=0)):
            soft = np.exp(np.clip((x - here) / width, -30, 30))
            rise = -np.expm1(-soft)
            slopes = (g * width - 1) * rise / soft + 1 - rise
            spread = (soft + np.log(rise)).std(axis=0)
            misfit = np.log(abs(width) * spread / x.std(axis=0)) + np.log(rise / soft).mean(axis=0)
            score = np.log(spread * np.sqrt((slopes**2).mean(axis=0))) + TAIL_WEIGHT * misfit
            better = score < best
            best[better], knee[better], scale[better] = score[better], here[better], width[better]
    return Bends(places[scale != 0], knee[scale != 0], scale[scale != 0])
