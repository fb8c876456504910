"""What every kind of cross-validation gives, and the weights and refits that each may need."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from zoo.inference.fitting import mixed_roughly, refit
from zoo.inference.results import Results, pooled
from zoo.problem import Draws, Problem, Rng, Settings
from zoo.runtime.compat import smoothed_weights

_LEAST_TAIL = 5


@dataclass(frozen=True)
class Scores:
    """The log predictive density of each row or census. `unmixed` counts the `refits` that cannot be trusted."""

    values: np.ndarray
    refits: int = 0
    unmixed: int = 0


@dataclass(frozen=True)
class Scoring:
    """A design's way to hold data out. `together` numbers the observations of a row or census alike.

    `places` names some of the scored rows or censuses as the user knows them.
    """

    method: str
    run: Callable[[Results[Any], Rng], Scores]
    together: np.ndarray
    places: Callable[[np.ndarray], str]


def reliable_k(draws: int) -> float:
    """The Pareto shape up to which importance sampling from this many draws can be trusted (Vehtari et al.)."""
    return min(1 - 1 / np.log10(draws), 0.7)


def importance(logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`smoothed_weights`, in which a row whose tail cannot be fitted has an infinite shape, and so is not trusted.

    That is a row with an impossible draw, or with too few distinct weights at the top, as where a chain stuck.
    """
    tail = int(min(logs.shape[1] / 5, 3 * np.sqrt(logs.shape[1])))
    top = np.sort(logs, axis=1)[:, -tail - 1 :]
    with np.errstate(invalid="ignore"):
        fitted = ((np.diff(top, axis=1) > 0).sum(axis=1) >= _LEAST_TAIL) & np.isfinite(top).all(axis=1)
        usable = fitted | (np.ptp(logs, axis=1) <= 1e-9)
    weights, shapes = np.full(logs.shape, -np.log(logs.shape[1])), np.full(len(logs), np.inf)
    weights[usable], shapes[usable] = smoothed_weights(logs[usable])
    return weights, np.where(np.isnan(shapes), np.inf, shapes)


def draws_from(problem: Problem, settings: Settings, rng: Rng, most: int) -> tuple[Draws, bool]:
    """Posterior draws, and whether the chains mixed."""
    run = refit(problem, settings, rng, most)
    return pooled(run.draws, most), mixed_roughly(run)
