"""Lognormal errors that come in runs: an autoregression through time, whose standard deviation stays `sigma`."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Links:
    """For each observation: the one before it in its chain, and the steps between them. Without one, -1 and 0."""

    before: np.ndarray
    steps: np.ndarray

    @classmethod
    def of(cls, order: np.ndarray, used: np.ndarray) -> "Links":
        """`order` has each observation's chain and step. Only those `used` are linked."""
        rows = np.flatnonzero(used)
        rows = rows[np.lexsort(order[rows].T[::-1])]
        same, (before, steps) = np.diff(order[rows, 0]) == 0, np.zeros((2, len(order)), int)
        before[:] = -1
        before[rows[1:][same]], steps[rows[1:][same]] = rows[:-1][same], np.diff(order[rows, 1])[same]
        return cls(before, steps)

    def memory(self, rho: np.ndarray) -> np.ndarray:
        """(draw, observation): the correlation with the one before. `rho` is (draw, 1)."""
        return np.where(self.before >= 0, rho**self.steps, 0)


def errors_in_runs(order: np.ndarray, rho: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(draw, observation), each standard normal."""
    links = Links.of(order, np.ones(len(order), bool))
    memory = links.memory(rho)
    errors = rng.normal(size=memory.shape) * np.sqrt(1 - memory**2)
    for i in np.argsort(order[:, 1], kind="stable"):
        errors[:, i] += memory[:, i] * errors[:, links.before[i]]
    return errors


def given_the_others(links: Links, rho: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and standard deviation of each standard error, (draw, observation), given all the others."""
    memory, linked = links.memory(rho), np.flatnonzero(links.before >= 0)
    precision = 1 / (1 - memory**2)
    pull = precision * memory * np.where(links.before >= 0, errors[:, links.before], 0)
    pull[:, links.before[linked]] += (precision * memory * errors)[:, linked]
    precision[:, links.before[linked]] += (precision * memory**2)[:, linked]
    return pull / precision, precision**-0.5
