"""Hidden states, in coordinates that are close to independent standard normals whatever the parameters."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.builders.blueprint import Pace, constant, scatter
from zoo.designs.series.builder.grid import Grid
from zoo.designs.series.builder.guiding import Guiding
from zoo.designs.series.builder.lines import lines_along
from zoo.designs.series.builder.ridges import shear_level, shear_noises
from zoo.designs.series.builder.stationary import run_in, settled
from zoo.designs.series.data import stand_ins
from zoo.solver.path import Lookahead

FEW = 4
# Long steps nearly always diverge somewhere, where one noise is small or the dynamics turn unstable.
_FEW_SPECIES = Pace(1000, 150, 0.95, depth=7, metric="diag", pilot_depth=6)
# With so many unknowns, their number limits the step, and divergences are rare.
_MANY_SPECIES = Pace(1500, 80, 0.8, depth=5, metric="diag", pilot_depth=4, second_pilot=300)


def hidden_states(grid: Grid, spread: Any) -> Any:
    """Each state is a weighted mean of its prediction and of what its own and later counts say, plus a deviation.

    As process noise vanishes, this is the non-centred form. As observation noise vanishes, the state follows the
    counts. The change of variables is exact, so the model is unaffected.
    """
    blueprint, data = grid.blueprint, grid.data
    problem, (nodes, width) = blueprint.problem, grid.present.shape
    noise, initial, lags = blueprint.parameter("sigma_process"), problem.quantities["initial"], problem.options.lags
    begins, span = np.broadcast_to((data.age <= 0)[:, None], (nodes, width)), lags * width + 1
    declared = (initial.given & data.present)[data.node_series] & (data.age == 0)[:, None]
    first, later = grid.present & ~declared & begins, grid.present & ~begins

    own = None if spread is None else spread[constant(data.observed_species)]
    each = problem.family.precision(constant(stand_ins(data)), own)
    # A zero bounds its state from above and hardly locates it.
    each = each / (1 + each * constant(1.0 * (data.observed <= 0)))
    information, weighted = grid.total(each), grid.total(each * grid.log_counts())
    counted = np.bincount(grid.cell, minlength=later.size).reshape(later.shape) > 0
    scatter_variance = constant(np.maximum(counted.sum(axis=0), 1.0)) / (information.sum(axis=0) + 1e-6)
    process_variance = noise**2 * data.interval

    # The first states are kept apart, unless they are stationary, as a default prior then stands in for theirs.
    names = [(first | later, "state_z")] if problem.stationary else [(first, "first_z"), (later, "state_z")]
    parts = [(np.flatnonzero(x), name) for x, name in names if x.any()]
    offset = constant(np.log(initial.scale)[data.node_series] * first)
    if declared.any():
        offset = offset + grid.log_initial(initial.given & data.present, latent=True) * constant(1.0 * declared)
    z = scatter([(at, blueprint.standard(pm.Flat, name, len(at))) for at, name in parts], later.shape, 0.0)
    if problem.linear_and_normal:
        blueprint.detached = blueprint.free[-1]

    guiding, constants = Guiding(grid, process_variance, scatter_variance), np.arange(span) == span - 1
    lines = lines_along(grid, guiding.path).ravel()
    lines = scatter([(np.flatnonzero(np.repeat(begins == 0, span)), lines)], (nodes, width, span), 0.0)
    lines = (lines + offset[..., None] * constant(1.0 * constants)).reshape((nodes, width * span))
    variance = noise**2 * constant(data.durations[:, None] * later)
    if problem.stationary:
        moments, placed = settled(problem.entry, grid.values, noise, width, lags), later
        looked, offset, logp = run_in(data, *moments, z, (lines, variance, information, weighted))
    else:
        variance, placed = variance + constant(initial.defaults.flat[0].values[1] ** 2 * first), first | later
        looked, logp = Lookahead()(lines, variance, information, weighted)[0], 0.0
    pulls, left = looked[:, : width * span].reshape((nodes, width, span)), looked[:, width * span :]
    free = np.flatnonzero(placed)
    variance, left = variance.ravel()[free], left.ravel()[free]
    deviation = scatter([(free, pt.sqrt(variance * left))], later.shape, 0.0) * z
    pulls = (pulls - deviation[..., None] * constant(1.0 * constants)).reshape((nodes, width * span))
    followed = grid.follow(guiding.steadied(pulls, lines) if width * lags == 1 else pulls, offset)
    moves, states = followed[:, :width].ravel()[free], followed[:, width:]

    # Each move's normal density, times the Jacobian.
    terms = -0.5 * (moves**2 / variance + np.log(2 * np.pi))
    if problem.maximum_likelihood:
        # The first state then has a flat density.
        terms = pt.switch(later[placed], terms, 0.5 * pt.log(variance))
    pm.Potential("process", logp + (terms + 0.5 * pt.log(left)).sum())
    if not problem.entry.log_linear:
        blueprint.lesson = guiding.lesson(states)
    shear_noises(blueprint)
    shear_level(grid, process_variance, scatter_variance)
    blueprint.pace = _FEW_SPECIES if width <= FEW else _MANY_SPECIES
    return states
