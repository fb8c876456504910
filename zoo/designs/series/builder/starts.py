"""The prior of the first states, where sites have levels of their own."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from zoo.builders.blueprint import constant
from zoo.designs.series.builder.grid import Grid
from zoo.designs.series.parameters import NEAR_LEVEL, sized_by_site
from zoo.problem.effects import shift_by_row


def near_their_levels(grid: Grid, states: Any) -> Any:
    """What to add to the log density, so that with even odds all series start equally far from their own levels.

    With independent starts, it would be a coincidence for each site to begin at its level, and a few such coincidences
    would outweigh any evidence of regulation.
    """
    problem, data = grid.blueprint.problem, grid.data
    if not (powers := sized_by_site(problem)):
        return 0.0
    starts, initial = np.flatnonzero(data.age == 0), problem.quantities["initial"]
    first, count, wide = states[starts], len(starts), initial.defaults.flat[0].values[1]
    from_level = first
    for name, power in powers.items():
        shift = shift_by_row(name, grid.values, data.offsets[name].iloc[starts], constant)
        shift = shift[:, None] if shift.ndim == 1 else shift if shift.ndim == 2 else shift.sum(axis=2) / first.shape[1]
        from_level = from_level - shift / power

    def log_density(gaps: Any, spread: float) -> Any:
        """Of the departures from their mean, which keeps its own wide prior."""
        squares = ((gaps - gaps.sum(axis=0) / count) ** 2).sum(axis=0)
        return -0.5 * squares / spread**2 - (count - 1) * np.log(spread)

    apart = log_density(first - constant(np.log(initial.scale)), wide)
    total = constant(np.full(len(data.species), np.log(0.5)))
    for spread in NEAR_LEVEL:
        other = log_density(from_level, spread) - apart + np.log(0.5 / len(NEAR_LEVEL))
        total = total + pt.softplus(other - total)
    return total.sum()
