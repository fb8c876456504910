"""Maximum likelihood and Laplace's approximation: a peak, and a normal distribution around it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from zoo.errors import ZooError, listing
from zoo.inference.bounds import bounds_of, vague_rows
from zoo.inference.clock import Clock
from zoo.inference.density import Density
from zoo.inference.marginal import Marginal
from zoo.inference.modes import noises, uncollapsed, with_noise_held
from zoo.inference.optimizer import maximize, polish, spread
from zoo.inference.profiles import plausible_extremes
from zoo.inference.results import NUDGE, Run, all_dims, completed, elements, free_elements, pooled
from zoo.problem import Problem, Rng, Settings

# Coordinates are of order one, so less curvature than this is a ridge or the way to a boundary.
FLAT = 1e-3
RIVAL_WITHIN = 2.0
_NUDGE = 1e-5
# A noise is at zero if shrinking it by `_SHRINK`, on a log scale, costs the likelihood less than `_NO_LOSS`. It is
# then held `_FLOOR` below its start. Further down, rounding blurs the likelihood by up to `_BLUR`.
_SHRINK, _FLOOR, _NO_LOSS, _BLUR = 2.0, 7.0, 1e-3, 1e-2
_FEW_LATENT = 200
# The data do not bound an estimate if they allow a value this many standard errors from it.
_REMOTE = 15.0
_WITHOUT = {
    "sigma": 'fix sigma at a small value that you can defend, as in priors={"sigma": 0.01}, or with process noise at 0',
    "sigma_process": "pass process_noise=False",
    "sigma_group": "take the group out of columns=",
}


def _starts(density: Density, ends: list[tuple[np.ndarray, float]], rng: Rng) -> list[np.ndarray]:
    """Whole points to climb from, the likeliest first."""
    latent = density.latent
    if latent.any():
        held = with_noise_held(density, rng)
        ends = [*uncollapsed(density, ends), (held.point, held.height)]
    starts = list({round(height, 2): x for x, height in ends if height > ends[0][1] - 25}.values())
    if 0 < latent.sum() <= _FEW_LATENT:
        # The likelihood of a state-space model often has a further peak for each noise that can vanish.
        kinds = np.unique(density.parameters[noises(density)])
        starts += [held.point - 3.0 * (density.parameters == kind) for kind in kinds]
        starts += [held.point + rng.normal(size=density.size) * ~latent for _ in range(3)]
    return starts


def _peaks(marginal: Marginal, starts: list[np.ndarray], clock: Clock) -> list[tuple[np.ndarray, float]]:
    # With states to integrate out, the last digits are dear, and Newton's steps find them sooner.
    tolerance = 1e-9 if marginal.density.latent.any() else 1e-12
    clock.announce("Optimising.")

    def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
        clock.tick()
        return marginal(x)

    ends = [maximize(objective, start, 2000, tolerance) for start in starts]
    return sorted((end for end in ends if np.isfinite(end[1])), key=lambda end: -end[1])


def _rival(marginal: Marginal, peaks: list[tuple[np.ndarray, float]]) -> float | None:
    """How far below the best the nearest separate peak lies, if it is close."""
    best, top = peaks[0]
    for point, height in peaks[1:]:
        if height > top - RIVAL_WITHIN:
            between = [marginal(point + share * (best - point))[0] for share in np.linspace(0.05, 0.95, 10)]
            if top - height > 0.01 and min(between) < height - 0.01:
                return top - height
    return None


def _vanished(marginal: Marginal, best: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which noises are best at zero, and the peak with those moved close to it.

    On a log scale zero is never reached, so an optimiser stops anywhere on the way, where the curvature says nothing.
    """
    density, problem, outer = marginal.density, marginal.density.blueprint.problem, ~marginal.density.latent
    # Counts lose their extra noise as `phi` grows.
    extra = (density.parameters == problem.family.dispersion) & ~noises(density)
    towards = (1.0 * extra - noises(density))[outer]
    # A count's noise is relative to Poisson's, and so has vanished only when `phi` is far above the counts.
    floor = density.start()[outer] + towards * (_FLOOR + extra[outer] * np.log1p(problem.data.observed.max()))
    if marginal(raised := np.where((best - floor) * towards > 0, floor, best))[0] > marginal(best)[0] - _BLUR:
        best = raised
    gone = np.zeros(len(best), bool)
    for i in np.flatnonzero(towards):
        own, least = np.arange(len(best)) == i, marginal(best)[0] - _NO_LOSS
        for there in (np.where(own, floor, best), best):
            if all(marginal(there + shrink * towards * own)[0] > least for shrink in (0, _SHRINK)):
                gone[i], best = True, there
                break
    return gone, best


def _summit(marginal: Marginal, near: np.ndarray, held: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
    """`polish`, without moving the `held` coordinates. The curvature is for the others."""
    point = near.copy()

    def rest(x: np.ndarray) -> tuple[float, np.ndarray]:
        point[~held] = x
        height, gradient = marginal(point.copy())
        return height, gradient[~held]

    if held.all():
        return near, marginal(near)[0], np.zeros((0, 0))
    point[~held], height, precision = polish(rest, near[~held], 1e-4 if marginal.density.latent.any() else 1e-5)
    return point, height, precision


def _without_effects(problem: Problem, spread: str) -> str:
    name = spread.removesuffix("_sd")
    if name in problem.asked.covariates:
        return "drop that random effect"
    return f'pass covariates={{"{name}": "~ 1"}}'


def _boundary(problem: Problem, rows: pd.Index) -> str:
    kinds = (row.partition("[")[0] for row in rows)
    known = _WITHOUT | {"phi": f'pass observation="{problem.design.kindred_family(problem.options, "poisson")}"'}
    ways = dict.fromkeys(known.get(x, _without_effects(problem, x)) for x in kinds if x in known or x.endswith("_sd"))
    return (
        f"The optimum for {listing(rows)} lies on a boundary: the likelihood is highest with none of that noise. It "
        "has no standard error, and the other intervals take it as known, so they are too narrow. "
        f'Use method="nuts", or {" and ".join(ways)}.'
    )


def _one_sided(
    marginal: Marginal,
    peak: np.ndarray,
    precision: np.ndarray,
    table: pd.DataFrame,
    rows_at: Callable[[np.ndarray], pd.DataFrame],
    clock: Clock,
) -> pd.Index:
    """The rows for which the likelihood levels off, however well the peak is curved.

    A default prior does not stand in for data. One that the user gave does, so its parameter is held.
    """
    density = marginal.density
    known = [name for name, own in density.blueprint.problem.quantities.items() if (own.given & ~own.fixed).any()]
    free = ~np.isin(density.parameters[~density.latent], known)
    root = np.eye(len(peak))[:, free] @ spread(precision[np.ix_(free, free)], FLAT)

    def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
        clock.tick()
        return marginal(x)

    weight = density.prior_weight.get_value()
    density.set(density.prior_weight, 0)
    remote = pd.Series(False, table.index)
    for point in plausible_extremes(objective, peak, root):
        found = marginal.conditional(point)
        if found is not None:
            remote |= abs(rows_at(found.point[None]).iloc[0][table.index] - table.estimate) > _REMOTE * table.error
    density.set(density.prior_weight, weight)
    # An infinite phi is only the bound of no extra noise, as a sigma of zero is.
    return table.index[remote & ~table.index.str.match(r"phi(\[|$)")]


def _not_bounded(rows: pd.Index) -> str:
    return (
        f"The data do not bound {listing(rows)}: values far from the estimate fit about as well, so neither it nor "
        'its interval means much. Fix one of those parameters, fit a simpler model, or use method="nuts" with a '
        "prior that you can defend."
    )


def _starts_flat(problem: Problem) -> bool:
    """Whether a first state is integrated out under a flat prior, which leaves the likelihood without a scale."""
    if not problem.options.process_noise or problem.stationary or "initial_share" in problem.quantities:
        return False
    return problem.options.lags > 1 or not problem.quantities["initial"].given.all()


def _poor_shape(density: Density, points: np.ndarray, noise: np.ndarray, rows: pd.DataFrame) -> bool:
    """Whether weighting the draws by the true posterior would change the answer."""
    logs = np.array([density(point)[0] for point in points]) + 0.5 * (noise**2).sum(axis=1)
    weights = np.exp(logs - logs.max())
    weights /= weights.sum()
    shifts = abs(weights @ rows.to_numpy() - rows.mean()) / rows.std()
    return not (1 / (weights**2).sum() > 0.1 * len(points) and shifts.max() < 0.3)


def _nudges(outer: int, latent: int, rng: Rng) -> np.ndarray:
    """Standard noise for the points of `Results.optimum`. A random few directions stand for many hidden states."""
    few = np.eye(latent) if latent <= _FEW_LATENT else rng.normal(size=(_FEW_LATENT, latent)) / np.sqrt(_FEW_LATENT)
    steps = NUDGE * np.block([[np.eye(outer), np.zeros((outer, latent))], [np.zeros((len(few), outer)), few]])
    return np.vstack([np.zeros(outer + latent), steps, -steps])


def approximate(
    density: Density, ends: list[tuple[np.ndarray, float]], settings: Settings, rng: Rng, clock: Clock, profiled: bool
) -> Run:
    """Unless it is `profiled`, a fit converges at any clear peak, even if the likelihood levels off beside it."""
    blueprint, problem = density.blueprint, density.blueprint.problem
    latent, likelihood = density.latent, problem.maximum_likelihood
    if latent.all():
        raise ZooError('Every parameter is fixed, so only states are unknown. Use method="nuts".')
    starts = _starts(density, ends, rng)
    marginal = Marginal(density, starts[0])
    if likelihood:
        density.set(density.prior_weight, 0)
    peaks = _peaks(marginal, [x[~latent] for x in starts], clock)
    if not peaks:
        raise ZooError('The hidden states could not be integrated out at any starting point. Use method="nuts".')
    gone, best = _vanished(marginal, peaks[0][0]) if likelihood else (np.zeros((~latent).sum(), bool), peaks[0][0])
    best, height, precision = _summit(marginal, best, gone)
    found = marginal.conditional(best)
    if found is None:
        raise ZooError('The hidden states could not be integrated out at the peak. Use method="nuts".')

    curvatures, directions = np.zeros(len(best)), np.eye(len(best))
    curvatures[~gone], directions[np.ix_(~gone, ~gone)] = np.linalg.eigh(np.nan_to_num(precision))
    flat = curvatures < FLAT
    root = directions[:, ~flat] / np.sqrt(curvatures[~flat])
    count = 4 * 1000 if settings.draws is None else settings.draws * settings.chains
    noise = rng.normal(size=(count, root.shape[1] + latent.sum()))
    points = marginal.points(found, noise[:, : root.shape[1]] @ root.T, noise[:, root.shape[1] :])

    def values(at: np.ndarray) -> dict[str, np.ndarray]:
        return completed(problem, density.values(at, blueprint.results), at.ndim - 1)

    draws = values(points[None])
    dims = all_dims(blueprint.dims, draws)

    def rows_at(at: np.ndarray) -> pd.DataFrame:
        return elements(problem, values(at), dims)

    nudged = marginal.points(found, _NUDGE * np.vstack([np.zeros(len(best)), directions.T, -directions.T]))
    around = free_elements(problem, values(nudged), dims)
    estimate = around.iloc[0]
    slopes = np.subtract(*np.split(around.to_numpy()[1:], 2)) / (2 * _NUDGE)
    errors = np.sqrt((slopes[~flat] ** 2 / curvatures[~flat, None]).sum(axis=0))
    least = 0.05 * np.linalg.norm(slopes, axis=0)
    at_zero, lost = (np.linalg.norm(slopes[along], axis=0) > least for along in (gone, flat & ~gone))
    table = pd.DataFrame({"estimate": estimate, "error": np.where(lost | at_zero, np.nan, errors)})

    faults, warnings, notes = [], [], []
    if gone.any():
        faults.append(_boundary(problem, table.index[at_zero]))
    if (flat & ~gone).any():
        faults.append(
            f"The optimum for {listing(table.index[lost]) or 'some parameters'} lies on a boundary or a flat "
            "ridge, so it has no standard error, and the other intervals are too narrow. "
            'Use method="nuts", fix one of those parameters, or fit a simpler model.'
        )
    elif np.linalg.norm(spread(precision, FLAT).T @ marginal(best)[1][~gone]) > 0.02:
        faults.append('The optimiser stopped short of a peak. Use method="nuts", or fit a simpler model.')
    if (gap := _rival(marginal, peaks)) is not None:
        warnings.append(
            f"There is a second peak, only {gap:.2g} below the best in log density, and the intervals ignore it. "
            'Use method="nuts" to take in both.'
        )
    rows = elements(problem, pooled(draws), dims)[table.index]
    table = table.join(bounds_of(problem, rows, table.estimate, table.error))
    if not likelihood and not faults and _poor_shape(density, points, noise, rows):
        faults.append('The posterior is far from normal, so this approximation is poor. Use method="nuts".')
    failed_solves = density.program.failed_solves
    if not faults:
        unbounded = vague_rows(problem, table, rows)
        if unbounded.empty and profiled:
            unbounded = _one_sided(marginal, best, precision, table, rows_at, clock)
        if not unbounded.empty:
            faults.append(_not_bounded(unbounded))
    if latent.any():
        exact = (
            density.blueprint.detached
            and problem.data.observed.all()
            and problem.options.interactions != "hierarchical"
        )
        how = "exactly" if exact else "by Laplace's approximation"
        notes.append(f"The {latent.sum():,} hidden states or random effects were integrated out {how}.")
    if unscaled := likelihood and _starts_flat(problem):
        notes.append(
            "There is no log_likelihood: the first state was integrated out under a flat prior, which leaves an "
            'arbitrary constant in it. To choose among models, fit them with method="nuts" and use zoo.compare.'
        )
    settings, table = settings.model_copy(update={"chains": 1, "draws": count}), table if likelihood else table[[]]
    maximum = float(height - density.penalty(found.point)) if likelihood and not unscaled else None
    run = Run(draws, table, settings, faults, warnings, notes, {}, failed_solves, maximum)
    if not likelihood:
        return run
    outer, inner = np.split(_nudges(root.shape[1], int(latent.sum()), rng), [root.shape[1]], axis=1)
    return replace(run, optimum=values(marginal.points(found, outer @ root.T, inner)))
