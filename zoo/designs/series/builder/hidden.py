"""Hidden states, in coordinates that are close to independent standard normals whatever the parameters."""

from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.builders.blueprint import Pace, constant, scatter
from zoo.designs.series.builder.grid import Grid
from zoo.designs.series.builder.guiding import Guiding
from zoo.designs.series.builder.levels import shear_effects
from zoo.designs.series.builder.lines import lines_along
from zoo.designs.series.builder.noise import declare_noise
from zoo.designs.series.builder.ridges import shear_level, shear_memory, shear_noises, shear_scale
from zoo.designs.series.builder.starts import near_their_levels
from zoo.designs.series.builder.stationary import run_in, settled
from zoo.designs.series.data import NEARLY_EXACT, stand_ins
from zoo.designs.series.noise import is_independent, shared_by
from zoo.problem import abundance_power
from zoo.solver.path import Lookahead

FEW = 4
# Long steps nearly always diverge somewhere, where one noise is small or the dynamics turn unstable.
_FEW_SPECIES = Pace(1000, 150, 0.95, depth=7, metric="diag", pilot_depth=6)
# Fixed removals make a path unstable, so the ridge of the parameters that can yield them narrows with the noise.
_HARVESTED = replace(_FEW_SPECIES, acceptance=0.985)
# With so many unknowns, their number limits the step, and divergences are rare.
_MANY_SPECIES = Pace(1500, 80, 0.8, depth=5, metric="diag", pilot_depth=4, second_pilot=300)


def _is_normal(grid: Grid) -> bool:
    """Whether, given the parameters and the logs of the counts, the coordinates are exactly standard normal."""
    options = grid.blueprint.problem.options
    lognormal = options.observation == "lognormal"
    return grid.log_linear and lognormal and not shared_by(options, "species")


def _from_the_counts(grid: Grid, spread: Any, undetected: Any) -> tuple[Any, Any]:
    """What each cell's own counts say about its state: a precision, and that times a mean."""
    problem, data, logs = grid.blueprint.problem, grid.data, grid.log_counts()
    own = spread + constant(NEARLY_EXACT * problem.exact[data.observed_species]) if problem.exact.any() else spread
    each, zeros = problem.family.precision(constant(stand_ins(problem)), own), np.flatnonzero(data.observed == 0)
    if undetected is None:
        # A zero bounds its state from above and hardly locates it.
        each = each / (1 + each * constant(1.0 * (data.observed <= 0))) * constant(grid.heeded)
    else:
        logs = logs + scatter([(zeros, undetected - np.log(stand_ins(problem)[zeros]))], data.observed.shape, 0.0)
    return grid.total(each), grid.total(each * logs)


def _shear(grid: Grid, process_variance: Any, scatter_variance: Any, rho: Any, starts: Any) -> None:
    """In this order, as each shear reads the unknowns as the earlier ones leave them."""
    blueprint, formulas = grid.blueprint, grid.data.covariates.items()
    shear_noises(blueprint)
    scaled = starts is not None and grid.data.indexed and shear_scale(grid, starts, process_variance, scatter_variance)
    among, of_effects = shear_effects(grid, process_variance, scatter_variance)
    by_site = any(own.levels and abundance_power(blueprint.problem, name) for name, own in formulas)
    # Growth at the typical abundance says little of a population that is kept far from it.
    if not (by_site or scaled or blueprint.problem.entry.delayed or blueprint.problem.entry.lag_phase):
        shear_level(grid, process_variance, scatter_variance, among)
    blueprint.shears += of_effects
    shear_memory(blueprint, rho)


def hidden_states(grid: Grid, spread: Any, undetected: Any) -> Any:
    """Each state is a weighted mean of its prediction and of what its own and later counts say, plus a deviation.

    As process noise vanishes, this is the non-centred form. As observation noise vanishes, the state follows the
    counts. The change of variables is exact, so the model is unaffected.
    """
    blueprint, data = grid.blueprint, grid.data
    problem, (nodes, width) = blueprint.problem, grid.present.shape
    noise, initial, lags = blueprint.parameter("sigma_process"), problem.quantities["initial"], problem.options.lags
    begins, span = np.broadcast_to((data.age <= 0)[:, None], (nodes, width)), lags * width + 1
    given = (initial.given | ("initial_share" in grid.values)) & data.present
    declared = given[data.node_series] & (data.age == 0)[:, None]
    first, later = grid.present & ~declared & begins, grid.present & ~begins

    information, weighted = _from_the_counts(grid, spread, undetected)
    counted = np.bincount(grid.cell, grid.heeded, later.size).reshape(later.shape) > 0
    # A count without error is its state, which then has no coordinate.
    known = counted & problem.exact
    scatter_variance = constant(np.maximum(counted.sum(axis=0), 1.0)) / (information.sum(axis=0) + 1e-6)
    process_variance = noise**2 * data.interval
    law = declare_noise(blueprint, noise * data.interval**0.5, later, counted)
    foreseen, unforeseen = law.foreseen()
    size = noise * constant(np.sqrt(np.where(later, data.durations[:, None], 1)))
    drift = size * foreseen if law.share is not None else constant(np.zeros(later.shape))

    # The first states are kept apart, unless they are stationary, as a default prior then stands in for theirs.
    names = [(first | later, "state_z")] if problem.stationary else [(first, "first_z"), (later, "state_z")]
    parts = [(np.flatnonzero(x & ~known), name) for x, name in names if (x & ~known).any()]
    offset = constant(np.log(initial.scale)[data.node_series] * first)
    if law.share is not None:
        offset = offset + drift
    if declared.any():
        offset = offset + grid.log_initial(given, latent=True) * constant(1.0 * declared)
    z = scatter([(at, blueprint.standard(pm.Flat, name, len(at))) for at, name in parts], later.shape, 0.0)
    walled = undetected is None and problem.has_true_zeros and not data.observed.all()
    if parts and _is_normal(grid) and not walled:
        blueprint.detached = blueprint.free[-1]

    guiding, constants = Guiding(grid, process_variance, scatter_variance), np.arange(span) == span - 1
    lines = lines_along(grid, guiding.path).ravel()
    lines = scatter([(np.flatnonzero(np.repeat(begins == 0, span)), lines)], (nodes, width, span), 0.0)
    lines = law.remembering(lines + offset[..., None] * constant(1.0 * constants))
    if problem.options.autocorrelation:
        span += width
    lines, constants = lines.reshape((nodes, width * span)), np.arange(span) == span - 1
    variance = noise**2 * unforeseen * constant(data.durations[:, None] * later)
    if problem.stationary:
        moments, placed = settled(problem.entry, grid.values, noise, width, lags), later
        looked, offset, logp = run_in(data, *moments, z, (lines, variance, information, weighted))
    else:
        variance, placed = variance + constant(initial.defaults.flat[0].values[1] ** 2 * first), first | later
        looked, logp = Lookahead()(lines, variance, information, weighted)[0], 0.0
    pulls, left = looked[:, : width * span].reshape((nodes, width, span)), looked[:, width * span :]
    free, (z, mixing) = np.flatnonzero(placed), law.mixed(z, counted)
    variance, left = variance.ravel()[free], left.ravel()[free]
    deviation = scatter([(free, pt.sqrt(variance * left))], later.shape, 0.0) * z
    pulls = law.with_last_moves(pulls - deviation[..., None] * constant(1.0 * constants)).reshape((nodes, -1))
    followed = grid.follow(guiding.steadied(pulls, lines) if span == 2 else pulls, offset)
    moves, states = followed[:, :width].ravel()[free], followed[:, width:]

    # Each move's normal density, times the Jacobian.
    plain = np.ones(len(free)) if is_independent(problem.options) else 1.0 * first[placed]
    terms = -0.5 * (moves**2 / variance * constant(plain) + np.log(2 * np.pi))
    if problem.maximum_likelihood:
        # The first state then has a flat density.
        terms = pt.switch(later[placed], terms, 0.5 * pt.log(variance))
    terms = terms + 0.5 * (pt.switch(known[placed], -pt.log(variance), pt.log(left)) if known.any() else pt.log(left))
    if not is_independent(problem.options):
        shocks = (scatter([(free, moves)], later.shape, 0.0) + drift) / size * constant(1.0 * later)
        logp = logp + mixing + law.log_density(shocks) + 0.5 * pt.log(unforeseen.ravel()[np.flatnonzero(later)]).sum()
    # As for any lognormal count, the density is of the count and not of its log.
    logp = logp - np.log(data.observed[problem.exact[data.observed_species] & (data.observed > 0)]).sum()
    pm.Potential("process", logp + terms.sum() + near_their_levels(grid, states))
    if not grid.log_linear:
        blueprint.lesson = guiding.lesson(states)
    _shear(grid, process_variance, scatter_variance, law.rho, offset if declared[data.age == 0].all() else None)
    blueprint.pace = _FEW_SPECIES if width <= FEW else _MANY_SPECIES
    if data.removals is not None and width <= FEW:
        blueprint.pace = _HARVESTED
    return states
