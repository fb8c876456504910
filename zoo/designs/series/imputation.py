"""A series' abundance before its first count and after its last, from the series that were counted then.

It follows their total from each time to the next (a chained ratio estimator), so it needs no dynamics that run
backwards, and meets the same good and bad years whether or not the fit names them. Two errors are added: the series'
own departure from the others, and the chance departure of those few others from all. Both have the variogram that the
series show within their records.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from zoo.problem import Rng

# The variogram is measured at this many lags, in this many draws.
_LAGS = 6
_VARIOGRAM_DRAWS = 40
# The degrees of freedom of its prior: a random walk that no two series share. It matters only where few overlap.
_PRIOR_FREEDOM = 1.0
_LEAST_FREEDOM = 5.0


@dataclass(frozen=True)
class Variogram:
    """The variance of a change in log abundance over a lag is `nugget + walk * lag + drift * lag**2`.

    The three stand for swings that fade, changes that last, and a trend of the series' own.
    """

    nugget: float
    walk: float
    drift: float
    freedom: float

    def at(self, lags: np.ndarray) -> np.ndarray:
        return self.nugget * (lags > 0) + self.walk * lags + self.drift * lags**2

    def changes(self, count: int, gaps: np.ndarray, rng: Rng) -> np.ndarray:
        """(draw, step): random changes over steps of these lengths."""
        swings = np.sqrt(self.nugget / 2) * rng.standard_normal((count, len(gaps) + 1))
        lasting = np.sqrt(self.walk * gaps) * rng.standard_normal((count, len(gaps)))
        trend = np.sqrt(self.drift) * gaps * rng.standard_normal((count, 1))
        return np.diff(swings, axis=1) + lasting + trend


def _chained(abundance: np.ndarray, linked: np.ndarray, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(draw, step): the change in the log total of the series `linked` over each step; and their shares of it.

    A step that links no series has the mean rate of the others.
    """
    before = np.einsum("dgt,gt->dt", abundance[:, :, :-1], linked)
    after = np.einsum("dgt,gt->dt", abundance[:, :, 1:], linked)
    known = linked.any(axis=0)
    changes = np.zeros(before.shape)
    changes[:, known] = np.log(after[:, known] / before[:, known])
    if known.any():
        changes[:, ~known] = np.outer(changes.sum(axis=1) / gaps[known].sum(), gaps[~known])
    typical = np.median(abundance[:_VARIOGRAM_DRAWS], axis=0)
    sizes = (typical[:, :-1] + typical[:, 1:]) * linked
    return changes, sizes / np.where(known, sizes.sum(axis=0), 1)


def _whole_variance(logs: np.ndarray, shares: np.ndarray, gaps: np.ndarray) -> float:
    """Of a series' changes about the mean rate of all, for one unit of time, whether they are shared or not."""
    if not shares.any():
        return 0.0
    changes = np.diff(logs, axis=2)
    rates = (changes * shares).sum(axis=(1, 2)) / (gaps * shares).sum()
    squares = (changes - rates[:, None, None] * gaps) ** 2
    return float((squares.mean(axis=0) * shares).sum() / (gaps * shares).sum())


def _variogram(
    departures: np.ndarray, recorded: np.ndarray, shares: np.ndarray, times: np.ndarray, prior: float
) -> Variogram:
    """Of the `departures` of log abundance from the chained total. Large series weigh most, as they do in a total."""
    # A series is part of the total that it is measured against, which hides some of its departure.
    visible = 1 - 2 * shares + (shares**2).sum(axis=0)
    longest = max(recorded.sum(axis=1).max() - 1, 1)
    lags = []
    variances = []
    freedoms = []
    for steps in np.unique(np.geomspace(1, longest, _LAGS).round().astype(int)):
        both = recorded[:, steps:] & recorded[:, :-steps]
        starts = both.shape[1]
        weights = (shares[:, :starts] + shares[:, -starts:]) * both
        squares = ((departures[:, :, steps:] - departures[:, :, :-steps]) ** 2).mean(axis=0)
        seen = weights * (visible[:, :starts] + visible[:, -starts:]) / 2
        lag = np.mean(times[steps:] - times[:-steps])
        freedom = 0.0
        variance = 0.0
        if seen.sum() > 1e-9:
            # Kish's effective number of pairs, of which those that overlap count once.
            freedom = seen.sum() ** 2 / (weights * seen).sum() / min(steps, starts)
            variance = (weights * squares).sum() / seen.sum()
        lags.append(lag)
        variances.append((freedom * variance + _PRIOR_FREEDOM * prior * lag) / (freedom + _PRIOR_FREEDOM))
        freedoms.append(freedom + _PRIOR_FREEDOM)
    if min(variances) < 1e-12:
        return Variogram(0, 0, 0, _LEAST_FREEDOM)
    freedom = max(float(np.median(freedoms)), _LEAST_FREEDOM)
    if len(lags) < 3:
        return Variogram(0, variances[0] / lags[0], 0, freedom)
    precision = np.sqrt(freedoms) / variances
    terms = np.vander(lags, 3, increasing=True) * precision[:, None]
    nugget, walk, drift = optimize.nnls(terms, precision * variances)[0]
    return Variogram(nugget, walk, drift, freedom)


def _from_the_start(changes: np.ndarray) -> np.ndarray:
    return np.cumsum(np.pad(changes, ((0, 0), (1, 0))), axis=1)


def imputed_total(
    abundance: np.ndarray, recorded: np.ndarray, times: np.ndarray, rng: Rng, offset: float = 0.0
) -> np.ndarray:
    """(draw, time): the sum over series of `abundance`, (draw, series, time), which counts only where `recorded`.

    Each series is recorded over one unbroken run of times. Ratios are those of abundance plus the `offset`, which
    must be above zero if abundance can be zero.
    """
    total = np.einsum("dgt,gt->dt", abundance, recorded)
    if recorded.all() or not total.any():
        return total
    gaps = np.diff(times)
    positive = abundance + offset
    changes, shares = _chained(positive, recorded[:, 1:] & recorded[:, :-1], gaps)
    logs = np.log(positive[:_VARIOGRAM_DRAWS])
    whole = _whole_variance(logs, shares, gaps)
    departures = logs - _from_the_start(changes[:_VARIOGRAM_DRAWS])[:, None]
    variogram = _variogram(departures, recorded, shares, times, whole)

    count = len(abundance)
    scale = np.sqrt(variogram.freedom / rng.chisquare(variogram.freedom, (count, 1)))
    # One over the effective number of series that were followed over each step.
    concentration = (shares**2).sum(axis=0)
    followed = np.sqrt(concentration) * variogram.changes(count, gaps, rng)
    unfollowed = np.sqrt(whole * gaps) * rng.standard_normal(changes.shape)
    index = _from_the_start(changes + scale * np.where(concentration > 0, followed, unfollowed))
    averaged = _from_the_start(np.where(concentration > 0, 1 - concentration, 0)[None] * gaps)[0]

    for series in np.flatnonzero(~recorded.all(axis=1)):
        first, last = np.flatnonzero(recorded[series])[[0, -1]]
        missing = np.flatnonzero(~recorded[series])
        nearest = np.clip(missing, first, last)
        path = index + scale * _from_the_start(variogram.changes(count, gaps, rng))
        # The total of many series already grows by their mean, so their lognormal tails must not be added again.
        lags = times[missing] - times[nearest]
        tails = scale**2 * variogram.at(abs(lags)) / 2 * (averaged[missing] - averaged[nearest]) / lags
        filled = positive[:, series, nearest] * np.exp(path[:, missing] - path[:, nearest] - tails)
        total[:, missing] += np.maximum(filled - offset, 0)
    return total
