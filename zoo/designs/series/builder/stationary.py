"""Where a log-linear model settles, which gives its first states their prior."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from zoo.growth.functions import growth, own_parameters
from zoo.registry import Entry

DOUBLINGS = 24


@dataclass(frozen=True)
class Stationary:
    """Where a log-linear model settles: the distribution of (this census, the one before, ...), if it has one."""

    mean: Any
    covariance: Any
    size: int

    def logp(self, states: Any) -> Any:
        """The summed log density of the rows of `states`."""
        deviation = states - self.mean
        if self.size == 1:
            spread = pt.sqrt(self.covariance)
            standard, log_spread = deviation / spread, pt.log(spread).sum()
        else:
            factor = pt.linalg.cholesky(self.covariance)
            standard = pt.linalg.solve_triangular(factor, deviation.T, lower=True)
            log_spread = pt.log(pt.diagonal(factor)).sum()
        return -0.5 * (standard**2 + np.log(2 * np.pi)).sum() - states.shape[0] * log_spread


def stationary(entry: Entry, values: dict[str, Any], noise: Any, width: int, lags: int) -> Stationary:
    size = width * lags
    # The map is linear, so its values at zero and at each unit vector give it exactly.
    probes = np.vstack([np.zeros(size), np.eye(size)])
    now, before = pt.as_tensor(np.exp(probes[:, :width])), pt.as_tensor(np.exp(probes[:, -width:]))
    parameters = {name: value[None] for name, value in own_parameters(entry, values).items()}
    following = probes[:, :width] + pt.log(growth(entry, now, parameters, before))
    following = pt.specify_shape(pt.concatenate([following, probes[:, :-width]], axis=1), probes.shape)
    mean, transition = following[0], (following[1:] - following[0]).T
    if size == 1:
        return Stationary(mean / (1 - transition[0]), noise**2 / (1 - transition**2), size)
    # Each pass doubles the number of steps run from a fixed state. Unstable dynamics overflow.
    mean, covariance = mean[:, None], np.eye(size) * pt.concatenate([noise**2, np.zeros(size - width)])
    for _ in range(DOUBLINGS):
        mean = mean + pt.dot(transition, mean)
        covariance = covariance + pt.dot(pt.dot(transition, covariance), transition.T)
        transition = pt.dot(transition, transition)
    return Stationary(mean[:, 0], covariance, size)
