"""Whether the counts rule out unregulated growth or decline.

A regulated model's own interval cannot say: fitted to a random walk, it nearly always finds some regulation. So the
counts are tested directly. The statistic is the odds of a range of regulated paths against a range of walks, whatever
their level and scale. Its p-value is the largest that any of several simulated walks gives. The same odds weigh
the two futures of a forecast.
"""

import itertools
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.special import logsumexp, softmax

from zoo.analysis.assumptions import Exhibit, Finding, stated
from zoo.analysis.assumptions.remedies import refit
from zoo.designs.series.assumptions.harvest import chance_under_harvest, harvest_rates
from zoo.designs.series.data import SeriesData, SeriesProblem, stand_ins
from zoo.designs.series.data.indices import columns_by_species
from zoo.designs.series.unregulated import RATIOS, History
from zoo.designs.series.walks import SHORTEST, Record, of_changes, records, walk
from zoo.errors import listing, literal
from zoo.inference.results import Results
from zoo.problem import Rng
from zoo.problem.remedies import Remedy

LEVEL = 0.05
# Variances of counting error, over that of the process noise. With no bound on it, nothing could be ruled out: any
# steady series might be a population that never changes, counted badly. The wider bound is for a fit that
# itself puts the error past the usual one.
USUAL, WIDER = 2.0, 6.0
# Drifts, in units of the process noise.
_DRIFTS, _DRIFT_WIDTHS = (0.0, 0.3, 1.0), (0.05, 0.5, 4.0)
_FAR_OFF = 300
# A regulated path: how much of a departure is left after a step, how far it turns, and how far off it may start.
_PATHS = (
    (0.5, np.pi, 0),
    *((memory, 0, 0) for memory in (0.0, 0.3, 0.55, 0.75, 0.88)),
    *((memory, 0, _FAR_OFF) for memory in (0.3, 0.6, 0.8)),
    *((0.9, 2 * np.pi / period, 0) for period in (5, 10, 20)),
)
# Or it grows freely for a share of the record, and then settles with such a memory.
_PLATEAUS = tuple(itertools.product((0.15, 0.3, 0.45, 0.6), (0.4, 0.75)))
# Of each path, each plateau and each walk.
_MEMORIES = [path[0] for path in _PATHS] + [plateau[1] for plateau in _PLATEAUS] + [1.0] * len(_DRIFT_WIDTHS)
_WALKS, _LONGEST, _MOST_SERIES = 300, 100, 40
# For the odds that weigh a forecast, in units of the process noise: the prior standard deviations of a standardised
# covariate's slope, and of the rate of logistic growth.
_SLOPE_WIDTH = 2.0
_RATE_WIDTH = 15.0
# The prior probabilities of logistic growth, of the other regulated paths, and of the walks.
_PRIORS = (0.15, 0.35, 0.5)


def _covariances(times: np.ndarray, ratios: tuple[float, ...]) -> list[np.ndarray]:
    """Of the changes: under each regulated path, and then under each walk."""
    apart, gaps, found = abs(times[:, None] - times), np.diff(times), []
    for (memory, turn, start), ratio in itertools.product(_PATHS, ratios):
        fading = memory**times
        states = memory**apart * np.cos(turn * apart) / (1 - memory**2) + start * np.outer(fading, fading)
        found.append(of_changes(states + (ratio + 1e-6) * np.eye(len(times))))
    for (share, memory), ratio in itertools.product(_PLATEAUS, ratios):
        since = np.maximum(times - share * times[-1], 0)
        free, fading = np.diff(times - since), memory**since
        settling = memory ** abs(since[:, None] - since) / (1 - memory**2) + _FAR_OFF * np.outer(fading, fading)
        growing = np.diag(free) + _DRIFT_WIDTHS[-1] ** 2 * np.outer(free, free)
        found.append(growing + of_changes(settling + (ratio + 1e-6) * np.eye(len(times))))
    return found + [walk(gaps, ratio) + width**2 * np.outer(gaps, gaps) for ratio in ratios for width in _DRIFT_WIDTHS]


def _whiteners(covariances: np.ndarray | list[np.ndarray]) -> np.ndarray:
    """The inverses of their Cholesky factors."""
    return np.array([lapack.dtrtri(root, lower=True)[0] for root in np.linalg.cholesky(covariances)])


def _evidence(whiteners: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """(covariance, row of `changes`): the log likelihood, with the scale integrated out."""
    squares = np.array([np.square(changes @ own.T).sum(axis=1) for own in whiteners])
    volumes = np.log(np.diagonal(whiteners, axis1=1, axis2=2)).sum(axis=1)
    return volumes[:, None] - changes.shape[1] / 2 * np.log(np.maximum(squares, 1e-300))


@lru_cache(8)
def _prepared(times: tuple[float, ...], ratios: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """For censuses at these times: each covariance's whitener, and (covariance, kind of walk, walk) evidence."""
    gaps, rng = np.diff(times), np.random.default_rng(0)
    whiteners = _whiteners(_covariances(np.array(times), ratios))
    steps, errors = np.sqrt(gaps) * rng.normal(size=(_WALKS, len(gaps))), np.diff(rng.normal(size=(_WALKS, len(times))))
    walks = np.vstack([steps + drift * gaps + ratio**0.5 * errors for ratio in ratios for drift in _DRIFTS])
    return whiteners, _evidence(whiteners, walks).reshape(len(whiteners), -1, _WALKS)


def _thinned(length: int) -> slice:
    """Thinning keeps a long record's span, which is what shows weak regulation."""
    return slice(None, None, -(-length // _LONGEST))


def _in_steps(times: np.ndarray) -> tuple[float, ...]:
    return tuple(np.maximum.accumulate((times - times[0]) / np.median(np.diff(times))).round(9))


def chance_of_walks(own: list[Record], most_error: float, rng: Rng) -> float:
    """The p-value of one species' records. `most_error` bounds the walks' counting error."""
    ratios, seen, made = tuple(sorted({0.0, most_error / 4, most_error})), np.zeros(()), np.zeros(())
    for record in sorted(own, key=lambda record: -len(record.logs))[:_MOST_SERIES]:
        kept = _thinned(len(record.logs))
        times, logs = record.times[kept], record.logs[kept]
        if len(logs) >= SHORTEST and np.ptp(logs):
            whiteners, walks = _prepared(_in_steps(times), ratios)
            seen, made = seen + _evidence(whiteners, np.diff(logs)[None]), made + walks[..., rng.permutation(_WALKS)]
    if not seen.ndim:
        return 1.0
    count = (len(_PATHS) + len(_PLATEAUS)) * len(ratios)
    real, chance = (logsumexp(x[:count], axis=0) - logsumexp(x[count:], axis=0) for x in (seen, made))
    return float(((chance >= real).sum(axis=1).max() + 1) / (_WALKS + 1))


@lru_cache(8)
def _weighing_covariances(times: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """With their whiteners."""
    covariances = np.array(_covariances(np.array(times), RATIOS))
    return covariances, _whiteners(covariances)


def _of_covariates(times: np.ndarray, summed: np.ndarray) -> np.ndarray:
    """What unknown slopes add to each covariance. A covariate's mark fades like any departure, but not in a walk."""
    since = times[:, None] - times[1:]
    fading = np.where(since >= 0, np.power.outer(_MEMORIES, abs(since)), 0)
    marks = _SLOPE_WIDTH * np.diff(fading @ np.diff(summed, axis=0), axis=1)
    return np.repeat(marks @ marks.transpose(0, 2, 1), len(RATIOS), axis=0)


def _logistic_covariances(times: np.ndarray, logs: np.ndarray) -> list[np.ndarray]:
    """Of the changes, if growth falls in a line with the count before. No linear path bends as a growth curve does."""
    gaps = np.diff(times)
    crowding = gaps * np.exp(logs[:-1] - logs.max())
    growth = _RATE_WIDTH**2 * (np.outer(gaps - crowding, gaps - crowding) + np.outer(crowding, crowding))
    return [walk(gaps, ratio) + growth for ratio in RATIOS]


def _changes_like_others(times: np.ndarray, departure: float, drift: float) -> np.ndarray:
    """(covariance, change): as expected if the series are alike.

    A regulated one then returns to the others' level from its first count's `departure`. A walk has their `drift`.
    """
    memory = np.repeat(_MEMORIES, len(RATIOS))[:, None]
    real_share = 1 / (1 + np.tile(RATIOS, len(_MEMORIES))[:, None] * (1 - memory**2))
    returning = np.diff(departure * real_share * memory ** times[1:], prepend=departure, axis=1)
    return np.where(memory < 1, returning, drift * np.diff(times))


def _weighing_evidence(own: History, others: list[History]) -> np.ndarray:
    """The log likelihood of one series under logistic growth, and then under each of `_covariances`.

    In the first row the series has its own level or drift. In the second it has the `others`'.
    """
    kept = np.flatnonzero(own.counted)
    kept = kept[_thinned(len(kept))]
    steps = _in_steps(own.times[kept])
    times = np.array(steps)
    changes = np.diff(own.logs[kept])
    logistic = _evidence(_whiteners(_logistic_covariances(times, own.logs[kept])), changes[None])[:, 0]
    covariances, whiteners = _weighing_covariances(steps)
    if own.covariates.size:
        whiteners = _whiteners(covariances + _of_covariates(times, own.covariates[kept]))
    alone = _evidence(whiteners, changes[None])[:, 0]
    alike = alone
    if others:
        level = np.mean(np.concatenate([other.logs[other.counted] for other in others]))
        rise = sum(np.diff(other.logs[other.counted]).sum() for other in others)
        span = sum(np.ptp(other.times[other.counted]) for other in others)
        drift = rise / span * np.ptp(own.times[kept]) / times[-1]
        expected = _changes_like_others(times, own.logs[kept[0]] - level, drift)
        alike = np.diagonal(_evidence(whiteners, changes - expected))
    return np.array([np.append(logistic, alone), np.append(logistic, alike)])


def chance_unregulated(histories: list[History], correlation: float) -> float:
    """The posterior probability of the walks against the regulated paths, from even odds.

    `correlation` is that of the series' steps. Series that share their years count for fewer.
    """
    telling = [own for own in histories if own.counted.sum() >= SHORTEST and np.ptp(own.logs[own.counted]) > 1e-8]
    used = sorted(telling, key=lambda own: -own.counted.sum())[:_MOST_SERIES]
    if not used:
        return _PRIORS[-1]
    total = np.sum([_weighing_evidence(own, [other for other in used if other is not own]) for own in used], axis=0)
    total /= 1 + (len(used) - 1) * correlation**2
    kinds = np.split(total, [len(RATIOS), -len(_DRIFT_WIDTHS) * len(RATIOS)], axis=1)
    return float(softmax([logsumexp(own, b=prior / own.size) for own, prior in zip(kinds, _PRIORS, strict=True)])[-1])


def _own_columns(data: SeriesData, species: str) -> dict[str, str | None]:
    given = (role for role in ("removals", "se") if role in data.roles)
    return {role: columns_by_species(data.roles, role, data.species)[data.species.index(species)] for role in given}


def _remedy(problem: SeriesProblem, species: str) -> Remedy:
    """The rival is to have the same family, so that the two fits can be compared."""
    data = problem.data
    changes: dict[str, Any] = {}
    if problem.asked.observation is None and problem.family.counts and problem.family.pymc:
        changes["observation"] = problem.options.observation
    if len(data.species) == 1:
        return refit("exponential", **changes)
    if "species" not in data.roles:
        return refit("exponential", columns={"abundance": species} | _own_columns(data, species), **changes)
    column, name = literal(data.roles["species"]), literal(species)
    return refit("exponential", data=f"fit.data[fit.data[{column}].astype(str) == {name}]", **changes)


def _most_error(results: Results[Any]) -> np.ndarray:
    """For each species, the bound on counting error."""
    problem, data = results.problem, results.problem.data
    if not (problem.options.process_noise and problem.family.precision):
        return np.full(len(data.species), USUAL)
    draws = results.pooled(200)
    precision = problem.family.precision(stand_ins(problem), problem.dispersion(draws)) * np.ones(
        (len(draws["sigma_process"]), 1)
    )
    errors = np.array(
        [np.median(1 / precision[:, data.observed_species == i], axis=1) for i in range(len(data.species))]
    )
    ratios = np.median(errors.T / (draws["sigma_process"] ** 2 * data.interval), axis=0)
    return np.where(problem.exact, 0, np.where(ratios > USUAL, WIDER, USUAL))


def regulation(results: Results[Any], rng: Rng) -> Finding | None:
    """Where species drive each other along a path, one's own counts need not look regulated, so there is no check."""
    problem, data, entry = results.problem, results.problem.data, results.problem.entry
    if not entry.has_equilibrium or (
        len(data.species) > 1 and (entry.species.max is not None or not problem.options.process_noise)
    ):
        return None
    every, bounds = records(data), _most_error(results)
    found, taken = np.ones(len(bounds)), harvest_rates(results)
    for i, most in enumerate(map(float, bounds)):
        own = [x for x in every if x.species == i]
        harvested = taken is not None and taken[:, i].any()
        found[i] = chance_under_harvest(data, own, taken, most, rng) if harvested else chance_of_walks(own, most, rng)
    worst = int(found.argmax())
    holds, blurred = found[worst] <= LEVEL, bool(bounds.any())
    who = f" of {listing(np.array(data.species)[(found > LEVEL) | holds], 4)}" * (len(found) > 1)
    if holds:
        how = "keep within narrower bounds" if taken is None else "follow the removals more closely"
        least = bounds[bounds > 0].min(initial=WIDER)
        said = f"The counts{who} {how} than unregulated ones would ({stated(found[worst])})"
        said += f", unless counting error has over {least:g} times the variance of the process noise" * blurred
    else:
        said = f"The counts{who} do not rule out unregulated growth or decline ({stated(found[found > LEVEL].min())})"
        said += ": they cannot tell regulation from chance and counting error, which mimic it" * blurred
    own = [x for x in every if x.species == worst]
    before, growth = (
        np.hstack([[], *(x.logs[:-1] for x in own)]),
        np.hstack([[], *(np.diff(x.logs) / np.diff(x.times) for x in own)]),
    )
    across = "count" + f" of {data.species[worst]}" * (len(found) > 1)
    exhibit = Exhibit(np.exp(before), growth, across, "log growth to the next count", log_x=True)
    return Finding("regulation", holds, f"{said}.", _remedy(problem, data.species[worst]), exhibit)
