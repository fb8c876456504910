"""The evidence that sites were chosen for their first counts, and then fell back (regression to the mean).

A decline from the first count proves nothing, as a real trend gives one too. But chosen sites also start unusually
alike, and fall back only as far and as fast as their own swings fade. A Bayes factor weighs all of that at once.

Under both hypotheses a log count is the sum of a site's level, its own AR(1) swings, a counting error, years that all
sites share, and a common trend. Each part's size is one of a few multiples of the swings' yearly noise.
"""

import itertools
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

# The share of a swing that is left after one step. At 1, a site's changes last.
_MEMORIES = (0.2, 0.5, 0.7, 0.85, 1.0)
# Standard deviations.
_ERRORS = (0.1, 0.5, 1.2, 2.5)
_LEVELS = (0.0, 0.8, 2.0, 5.0, 15.0)
_TRENDS = (0.0, 0.4, 2.0)
_SHARED = (0.0, 0.6, 2.5)
# The chance beforehand of each of the last two.
_TREND_CHANCES = (0.4, 0.4, 0.2)
_SHARED_CHANCES = (0.5, 0.3, 0.2)
# The shares of all sites that the chosen ones may be.
_CHOSEN = (0.3, 0.07)


@dataclass(frozen=True)
class Candidate:
    """The mean and covariance of one site's log counts, in units of the yearly noise."""

    chosen: bool
    memory: float
    shift: np.ndarray
    covariance: np.ndarray


@dataclass(frozen=True)
class Selection:
    """`memory` is that of the swings if the sites were chosen, and so says how long the choice is felt."""

    log_bayes_factor: float
    memory: float


def _swings(memory: float, length: int, start: float | None = None) -> np.ndarray:
    """The covariance of an AR(1) process whose first value has the variance `start`: by default, its stationary one."""
    if start is None:
        start = 1 / (1 - memory**2) if memory < 1 else 0.0
    steps = np.arange(length)
    left = memory ** (2.0 * steps)
    variances = start * left + np.cumsum(left) - left
    return memory ** abs(steps[:, None] - steps) * variances[np.minimum.outer(steps, steps)]


def _candidates(length: int) -> list[Candidate]:
    found = []
    for memory, error, level in itertools.product(_MEMORIES, _ERRORS, _LEVELS):
        noise = error**2 * np.eye(length)
        # Sites also start alike if they were founded alike, at the first count or a step before it.
        for start in (0.0, 1.0):
            found.append(Candidate(False, memory, np.zeros(length), _swings(memory, length, start) + noise + level**2))
        if memory == 1:
            continue
        passing = _swings(memory, length) + noise
        found.append(Candidate(False, memory, np.zeros(length), passing + level**2))
        # The choice was among all sites, or among those of one size.
        for judged, share in itertools.product((passing + level**2, passing), _CHOSEN):
            cut = -special.ndtri(share)
            excess = np.exp(-(cut**2) / 2) / np.sqrt(2 * np.pi) / share
            carried = judged[0] / np.sqrt(judged[0, 0])
            narrowed = excess * (excess - cut) * np.outer(carried, carried)
            found.append(Candidate(True, memory, excess * carried, passing + level**2 - narrowed))
    return found


@dataclass(frozen=True)
class _Grid:
    """The candidates, ready for records of one length. The `steps` are those of the sites' mean."""

    chosen: np.ndarray
    memory: np.ndarray
    log_prior: np.ndarray
    precision: np.ndarray
    log_determinant: np.ndarray
    step_means: np.ndarray
    step_covariance: np.ndarray
    shared_steps: np.ndarray


def _of_steps(covariance: np.ndarray) -> np.ndarray:
    return np.diff(np.diff(covariance, axis=-1), axis=-2)


@lru_cache(maxsize=4)
def _grid(length: int) -> _Grid:
    candidates = _candidates(length)
    chosen = np.array([x.chosen for x in candidates])
    covariance = np.array([x.covariance for x in candidates])
    memory = np.array([x.memory for x in candidates])
    # Among sites that were not chosen, changes are as likely to last as to fade.
    kinds = np.where(chosen, 0, np.where(memory < 1, 1, 2))
    return _Grid(
        chosen=chosen,
        memory=memory,
        log_prior=np.log(np.array([1, 0.5, 0.5]) / np.bincount(kinds))[kinds],
        precision=np.linalg.inv(covariance),
        log_determinant=np.linalg.slogdet(covariance)[1],
        step_means=np.diff([x.shift for x in candidates]),
        step_covariance=_of_steps(covariance),
        shared_steps=_of_steps(np.array([_swings(x.memory, length) for x in candidates])),
    )


def selection(logs: np.ndarray) -> Selection:
    """For log counts, (site, step), that start high."""
    sites, length = logs.shape
    grid = _grid(length)
    mean = logs.mean(axis=0)
    # The differences between the sites set each candidate's scale, and leave their mean path to be explained.
    freedom = (sites - 1) * length
    variance = np.einsum("kij,ij->k", grid.precision, (logs - mean).T @ (logs - mean)) / freedom
    between = grid.log_prior - 0.5 * ((sites - 1) * grid.log_determinant + (freedom + length - 1) * np.log(variance))
    residuals = np.diff(mean) / np.sqrt(variance)[:, None] - grid.step_means
    sides = np.stack([residuals, np.ones(residuals.shape)], axis=-1)
    terms = []
    for shared, shared_chance in zip(_SHARED, _SHARED_CHANCES, strict=True):
        covariance = grid.step_covariance / sites + shared**2 * grid.shared_steps
        products = sides.transpose(0, 2, 1) @ np.linalg.solve(covariance, sides)
        volume = np.linalg.slogdet(covariance)[1]
        for trend, trend_chance in zip(_TRENDS, _TREND_CHANCES, strict=True):
            # A trend adds the same to every step, and so is integrated out by the Sherman-Morrison formula.
            widening = 1 + trend**2 * products[:, 1, 1]
            squares = products[:, 0, 0] - trend**2 * products[:, 0, 1] ** 2 / widening
            misfit = (freedom + length - 1) * np.log1p(squares / freedom)
            terms.append(np.log(shared_chance * trend_chance) - 0.5 * (misfit + volume + np.log(widening)))
    evidence = between + special.logsumexp(terms, axis=0)
    factor = special.logsumexp(evidence[grid.chosen]) - special.logsumexp(evidence[~grid.chosen])
    return Selection(float(factor), float(special.softmax(evidence[grid.chosen]) @ grid.memory[grid.chosen]))
