"""A fit's residuals, beside the residuals that chance alone would leave.

Each test ranks a statistic of the first among the same statistic of the second. Both lose the part that a change of
the parameters could absorb, so the test has its stated error rate although the parameters were estimated.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse, special, stats

from zoo.inference.results import Results
from zoo.problem import Draws, Problem, Rng

_DRAWS, _NUDGE = 200, 0.01
# Parameters times observations, beyond which the parameters are taken as known. That makes the tests cautious.
_MOST_SLOPES = 30_000_000
_PLACES = np.linspace(-4, 4, 41)
_WEIGHTS = np.exp(-(_PLACES**2) / 2) / np.exp(-(_PLACES**2) / 2).sum()
_EXTREME = 1e-9
# So many rows of each species show any misfit that is large enough to matter.
_BRIEF_ROWS = 1000


@dataclass(frozen=True)
class Nudged:
    """The first of `draws` is typical. In each further one, an element in `names` has grown by one of `steps`.

    `brief` is for a short run, which is checked against fewer sets of random numbers, and on fewer rows.
    """

    draws: Draws
    names: list[tuple[str, tuple[int, ...]]]
    steps: np.ndarray
    brief: bool = False

    @property
    def point(self) -> Draws:
        return {name: x[:1] for name, x in self.draws.items()}


def _typical(results: Results, draws: Draws) -> Draws:
    """Random effects keep the values of one draw, under which residuals have their true spread."""
    problem = results.problem
    shares = stats.rankdata(results.rows(draws).to_numpy(), axis=0, nan_policy="omit") / len(next(iter(draws.values())))
    central = int(np.nansum((shares - 0.5) ** 2, axis=1).argmin())
    # Along a path the medians of several parameters need not go together.
    return {
        name: x[central] if problem.design.serial or name.endswith("_effect") else np.median(x, axis=0)
        for name, x in draws.items()
    }


def nudged(results: Results, also: tuple[str, ...] = ()) -> Nudged:
    """For the parameters of growth, their slopes, and those named in `also`."""
    problem, data = results.problem, results.problem.data
    draws = {name: np.nan_to_num(x) for name, x in results.pooled(_DRAWS).items() if name != "abundance"}
    point, pairs = _typical(results, draws), problem.entry.interaction_parameter
    wanted = [*problem.entry.parameters, *(f"{name}_slope" for name in data.offsets), *also]
    if f"{pairs}_slope" in draws and draws[str(pairs)].ndim == 3:
        # Each pair's slope is tried on its own, whether the fit has those or not.
        by_pair, by_species = f"{pairs}_pair_slope", f"{pairs}_slope"
        draws.setdefault(by_pair, np.repeat(draws[by_species][..., None], len(data.neighbors), axis=3))
        point.setdefault(by_pair, np.repeat(point[by_species][..., None], len(data.neighbors), axis=2))
        wanted[wanted.index(by_species)] = by_pair
    widths = {name: np.ptp(np.quantile(draws[name], [0.25, 0.75], axis=0), axis=0) for name in wanted if name in draws}
    names = [(name, at) for name, own in widths.items() for at, width in np.ndenumerate(own) if width > 0]
    names = names if len(names) * len(data.observed) <= _MOST_SLOPES else []
    many = {name: np.repeat(np.asarray(x)[None], len(names) + 1, axis=0) for name, x in point.items()}
    steps = np.array([_NUDGE * widths[name][at] for name, at in names])
    for i, (name, at) in enumerate(names):
        many[name][i + 1, *at] += steps[i]
    return Nudged(many, names, steps, brief=results.is_preview)


@dataclass(frozen=True)
class Foresight:
    """What a fit expects of each observation without its help: a lognormal of this `median` and `width`, with error."""

    problem: Problem
    point: Draws
    median: np.ndarray
    width: np.ndarray

    def at_most(self, values: np.ndarray) -> np.ndarray:
        """The chance of each of these values or less, apart from zero inflation."""
        family, spread = self.problem.family, self.problem.dispersion(self.point)
        places, weights = (_PLACES, _WEIGHTS) if self.width.any() else (np.zeros(1), np.ones(1))
        if family.censors_zeros:
            return family.cdf(values, self.median, np.hypot(spread[0], self.width))
        expected = self.median * np.exp(places[:, None] * self.width)
        chances = weights @ family.cdf(np.maximum(values, 0) if family.counts else values, expected, spread)
        return np.where(family.counts & (values < 0), 0, chances)

    def of_zero(self) -> np.ndarray:
        """The chance of a zero from a low abundance."""
        problem, data = self.problem, self.problem.data
        if not problem.has_true_zeros:
            return np.zeros(len(data.observed))
        return self.at_most(problem.limits[data.observed_species] * problem.family.censors_zeros)

    @cached_property
    def _below_and_above(self) -> tuple[np.ndarray, np.ndarray]:
        """The chance of less than each observation, and of no more than it."""
        problem, observed = self.problem, self.problem.data.observed
        above = self.at_most(observed)
        below = self.at_most(observed - 1) if problem.family.counts else above
        if problem.family.censors_zeros and not observed.all():
            above = np.where(observed == 0, self.of_zero(), above)
        return below, above

    def shares(self, rng: Rng) -> np.ndarray:
        """Where each observation lies in its distribution, with ties broken at random (Dunn & Smyth 1996).

        Under zero inflation that is among the values that are not zero, and a zero has NaN.
        """
        problem, observed = self.problem, self.problem.data.observed
        below, above = self._below_and_above
        shares = below + rng.uniform(size=len(observed)) * (above - below)
        if not problem.options.zero_inflation:
            return shares
        zero = self.of_zero()
        return np.where(observed == 0, np.nan, (shares - zero) / (1 - zero))


def shares_among(made: np.ndarray, observed: np.ndarray, rng: Rng) -> np.ndarray:
    """Where each observation lies among those `made` by simulation, with ties broken at random."""
    below, tied = (made < observed).sum(axis=0), (made == observed).sum(axis=0)
    return (below + rng.uniform(size=len(tied)) * (tied + 1)) / (len(made) + 1)


def as_normal(shares: np.ndarray) -> np.ndarray:
    return special.ndtri(np.clip(shares, _EXTREME, 1 - _EXTREME))


def working_residuals(problem: Problem, point: Draws, expected: np.ndarray) -> np.ndarray:
    """Standard residuals that are smooth in `expected`, (draw, observation). The first draw sets their scale."""
    family, observed, spread = problem.family, problem.data.observed, problem.dispersion(point)
    if family.censors_zeros:
        return np.log(np.where(observed > 0, observed, expected[:1]) / expected) / spread
    return (observed - expected) / (np.sqrt(family.variance(expected[:1], spread)) if family.variance else spread)


@dataclass(frozen=True)
class Residuals:
    """Of the observations `rows`: the fit's own in the first row of `z`, and those of chance in the others.

    `raw` are the fit's own before anything is absorbed, and `slopes` their derivatives by the `nudged` parameters.
    """

    foresight: Foresight
    nudged: Nudged
    rows: np.ndarray
    raw: np.ndarray
    slopes: np.ndarray
    basis: np.ndarray
    z: np.ndarray

    @classmethod
    def of(cls, foresight: Foresight, nudged: Nudged, z: np.ndarray, smooth: np.ndarray, rng: Rng) -> "Residuals":
        """`smooth` are residuals much like `z` under each of the nudged draws. Where `z` is NaN there is none."""
        rows = np.flatnonzero(np.isfinite(z) & np.isfinite(smooth[0]))
        slopes = np.nan_to_num((smooth[1:, rows] - smooth[0, rows]).T / nudged.steps, posinf=0, neginf=0)
        basis = np.zeros((len(rows), 0))
        if 0 < slopes.shape[1] < len(rows) - 3:
            left, sizes, _ = np.linalg.svd(slopes / np.maximum(np.linalg.norm(slopes, axis=0), 1e-300), False)
            basis = left[:, sizes > 1e-4]
        chance = rng.normal(size=(199 if nudged.brief or len(rows) > 1000 else 999, len(rows)))
        return cls(foresight, nudged, rows, z[rows], slopes, basis, chance).beside(chance)

    def beside(self, chance: np.ndarray) -> "Residuals":
        """With other draws of what chance would give."""
        z = np.vstack([self.raw, chance])
        z -= (z @ self.basis) @ self.basis.T
        return replace(self, z=z)

    @property
    def problem(self) -> Problem:
        return self.foresight.problem

    @property
    def freedom(self) -> int:
        return len(self.rows) - self.basis.shape[1]

    def by_species(self, least: int) -> dict[str, np.ndarray]:
        """The places of each species that has so many residuals, under a phrase that names it where need be."""
        data = self.problem.data
        each = {name: np.flatnonzero(data.observed_species[self.rows] == i) for i, name in enumerate(data.species)}
        return {f" of {name}" * (len(each) > 1): own for name, own in each.items() if len(own) >= least}


def rank_test(statistics: Mapping[str, np.ndarray]) -> tuple[float, str]:
    """The chance of a statistic as large as the fit's largest, allowing for their number, and which that is."""
    table = pd.DataFrame(statistics).fillna(0).to_numpy()
    scores = (table - table[1:].mean(axis=0)) / np.maximum(table[1:].std(axis=0), 1e-12)
    largest = scores.max(axis=1)
    return float((largest >= largest[0]).mean()), list(statistics)[int(scores[0].argmax())]


def group_sums(groups: np.ndarray) -> sparse.csr_array:
    """(member, group): a product with it sums each group's members."""
    places = np.unique(groups, return_inverse=True)[1]
    return sparse.csr_array((np.ones(len(places)), (np.arange(len(places)), places)))


def band(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where 98% of the values of chance lie, which are all but the first."""
    low, high = np.quantile(values[1:], [0.01, 0.99], axis=0)
    return low, high


def _thinned(z: np.ndarray, species: np.ndarray, rng: Rng) -> np.ndarray:
    """With NaN for all but a random `_BRIEF_ROWS` of each species."""
    z = z.copy()
    for crowded in np.flatnonzero(np.bincount(species) > _BRIEF_ROWS):
        z[rng.permutation(np.flatnonzero(species == crowded))[_BRIEF_ROWS:]] = np.nan
    return z


def without_states(results: Results, moved: Nudged, expected: np.ndarray, rng: Rng) -> Residuals:
    """Where the parameters alone give each observation's `expected` value, under each of the nudged draws."""
    problem, point = results.problem, moved.point
    foresight = Foresight(problem, point, expected[0], np.zeros(expected.shape[1]))
    z, smooth = as_normal(foresight.shares(rng)), working_residuals(problem, point, expected)
    if problem.in_runs:
        memory, before = problem.links.memory(moved.draws["rho"]), problem.links.before
        smooth = (smooth - memory * smooth[:, before]) / np.sqrt(1 - memory[:1] ** 2)
        z = np.where(np.isnan(z), np.nan, smooth[0])
    elif moved.brief and not problem.design.serial:
        z = _thinned(z, problem.data.observed_species, rng)
    return Residuals.of(foresight, moved, z, smooth, rng)
