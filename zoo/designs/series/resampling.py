"""A covariate's future, drawn from its past values so that it varies as it did.

Each step takes the value of a past time. Covariates and series take the same time, which keeps their correlations.
A covariate that came in runs keeps its value from step to step with a chance equal to its autocorrelation, and one
that followed the seasons takes the value of the same season.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

# A cycle needs this correlation one turn apart, by this many standard errors.
_SEASONAL, _SURE = 0.6, 4
_LONGEST_CYCLE = 400


@dataclass(frozen=True)
class Dice:
    """The random numbers, (draw, step), that all covariates and series share.

    `pick` chooses a past `moment`. Where a series has no value then, `spare` chooses among those that it has.
    """

    pick: np.ndarray
    moment: np.ndarray
    spare: np.ndarray
    stay: np.ndarray

    @classmethod
    def thrown(cls, moments: np.ndarray, count: int, steps: int, rng: np.random.Generator) -> "Dice":
        """A Pólya urn: a pick makes itself likelier, so that a short record leaves the long-run mean uncertain."""
        pick, draws = rng.uniform(size=(count, steps)), np.arange(count)
        for step in range(1, steps):
            earlier = rng.integers(-len(moments), step, count)
            pick[:, step] = np.where(earlier < 0, pick[:, step], pick[draws, np.maximum(earlier, 0)])
        spare, place = np.modf(pick * len(moments))
        return cls(pick, moments[place.astype(int)], spare, rng.uniform(size=pick.shape))


@dataclass(frozen=True)
class Past:
    """One covariate's `values`, by series and time. It stays as it is for a time `t` with the chance `memory ** t`.

    `memory` is for one `step`. `cycle` is the number of steps after which the seasons come round, or 0.
    """

    values: pd.Series
    step: float
    varies: bool
    memory: float
    cycle: int

    def _of(self, series: int) -> pd.Series:
        return self.values[self.values.index.get_level_values(0) == series].droplevel(0)

    def is_uncertain(self, series: int) -> bool:
        return self.varies or self._of(series).empty

    def _fresh(self, pool: pd.Series, times: np.ndarray, cell: np.ndarray, dice: Dice) -> np.ndarray:
        """(draw, time): places in the pool."""
        moments = pool.index.to_numpy(float)
        at = np.minimum(np.searchsorted(moments, dice.moment[:, cell]), len(pool) - 1)
        same = (moments[at] == dice.moment[:, cell]) & pool.index.is_unique
        places = np.where(same, at, (dice.spare[:, cell] * len(pool)).astype(int))
        if self.cycle:
            then, now = (np.round((x - moments[0]) / self.step) % self.cycle for x in (moments, times))
            for season in np.intersect1d(then, now):
                alike = np.flatnonzero(then == season)
                places[:, now == season] = alike[(dice.pick[:, cell[now == season]] * len(alike)).astype(int)]
        return places

    def carry_on(
        self,
        series: int,
        known: pd.Series,
        latest: np.ndarray,
        holds: np.ndarray,
        times: np.ndarray,
        cell: np.ndarray,
        dice: Dice,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Values, and the places (draw, time) that pick among them. `cell` is the step in which each time lies.

        `latest` is the last of the `known` values at each time, or -1. Where it `holds`, nothing is drawn.
        """
        pool = own if len(own := self._of(series)) else self.values.droplevel(0)
        places = np.where(holds, latest, len(known) + self._fresh(pool, times, cell, dice))
        since = np.diff(times, prepend=known.index[latest[0]] if latest[0] >= 0 else times[0])
        stays = (dice.stay[:, cell] < self.memory ** (since / self.step)) & ~holds
        places[:, 0] = np.where(stays[:, 0] & (latest[0] >= 0), latest[0], places[:, 0])
        source = np.maximum.accumulate(np.where(stays, 0, np.arange(len(times))), axis=1)
        return np.concatenate([known.to_numpy(), pool.to_numpy(object)]), np.take_along_axis(places, source, axis=1)


def _correlation(deviations: pd.DataFrame, here: np.ndarray, there: np.ndarray) -> tuple[float, int]:
    """Between these pairs of rows, and how many times they span: series that share their weather count once."""
    one, other = deviations.to_numpy()[here], deviations.to_numpy()[there]
    if not (size := np.sqrt((one**2).sum() * (other**2).sum())):
        return 0.0, 0
    return float((one * other).sum() / size), deviations.index.get_level_values(1)[here].nunique()


def _cycle(deviations: pd.DataFrame, step: float) -> int:
    """The shortest lag at which the values come round again, having been unlike in between."""
    series, times = (deviations.index.get_level_values(level).to_numpy() for level in (0, 1))
    ticks = np.round((times - times.min()) / step).astype(np.int64)
    keys, first = np.unique(series * 2 * (ticks.max() + 1) + ticks, return_index=True)
    found, turned = {}, False
    for lag in range(1, min((ticks.max() + 1) // 2, _LONGEST_CYCLE) + 1):
        _, here, there = np.intersect1d(keys + lag, keys, assume_unique=True, return_indices=True)
        correlation, pairs = _correlation(deviations, first[here], first[there])
        sure = np.arctanh(np.clip(correlation, 0, 0.9999)) * np.sqrt(max(pairs - 3, 0)) > _SURE
        if turned and sure and correlation > _SEASONAL:
            found[lag] = correlation
        turned |= correlation < 0
    best = max(found.values(), default=0)
    peaks = (lag for lag, x in found.items() if x >= max(0.9 * best, found.get(lag + 1, 0)))
    return next(peaks, 0)


def learn_past(values: pd.Series, step: float) -> Past:
    """From a covariate's recorded values, in order of series and time."""
    if not (values.groupby(level=0).nunique() > 1).any():
        return Past(values, step, False, 1.0, 0)
    numbers = values.to_frame() if values.dtype.kind == "f" else pd.get_dummies(values, dtype=float)
    deviations = numbers - numbers.groupby(level=0).transform("mean")
    if cycle := _cycle(deviations, step):
        return Past(values, step, True, 0.0, cycle)
    series, times = (values.index.get_level_values(level).to_numpy() for level in (0, 1))
    here = np.flatnonzero(np.diff(series) == 0)
    correlation, pairs = _correlation(deviations, here, here + 1)
    # Within two standard errors of none, a correlation is as likely to be chance.
    runs = correlation * np.sqrt(pairs) > 2
    return Past(values, step, True, correlation ** (step / np.median(np.diff(times)[here])) if runs else 0.0, 0)
