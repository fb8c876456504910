"""The PyMC model of censuses, with or without process noise. States are log abundances."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from zoo.builders.blueprint import Blueprint, constant, dial, link_operations
from zoo.builders.blueprint import Pace as Pace
from zoo.builders.blueprint import scatter as scatter
from zoo.builders.growth import growth_parameters
from zoo.builders.observing import dispersion, observe, undetected
from zoo.designs.series.builder.grid import Grid
from zoo.designs.series.builder.hidden import hidden_states
from zoo.designs.series.data import SeriesData
from zoo.designs.series.data import interval_parameters as interval_parameters
from zoo.designs.series.data import stand_ins as stand_ins
from zoo.growth.functions import growth as growth
from zoo.growth.functions import own_parameters as own_parameters
from zoo.registry import Entry as Entry
from zoo.solver.kernel import make_kernel as make_kernel
from zoo.solver.path import Path as Path


def _deterministic(grid: Grid) -> Any:
    data = grid.data
    start = grid.log_initial(data.present, latent=False) * constant(1.0 * (data.age == 0)[:, None])
    counts = np.bincount(grid.cell, grid.heeded, grid.present.size).reshape(grid.present.shape)
    grid.blueprint.anchor = dial(0.0)
    pull = grid.blueprint.anchor * constant(1.0 * (counts > 0) * (data.age > 0)[:, None])
    counted = grid.total(grid.log_counts() * constant(grid.heeded)) / constant(np.maximum(counts, 1.0))
    return start + grid.follow(1 - pull, start + pull * counted)


def build(blueprint: Blueprint[SeriesData]) -> None:
    problem, data = blueprint.problem, blueprint.problem.data
    # For whoever takes the model from `Model.build` to a sampler of their own.
    link_operations()
    values = growth_parameters(blueprint, np.zeros(len(data.species)))
    if problem.options.detection:
        values["p"] = blueprint.parameter("p")
    grid, spread = Grid(blueprint, data, values), dispersion(blueprint)
    hidden = undetected(blueprint) if problem.options.process_noise else None
    states = hidden_states(grid, spread, hidden) if problem.options.process_noise else _deterministic(grid)
    abundance = blueprint.keep("abundance", pt.exp(states) * constant(1.0 * grid.present), ("node", "species"))
    blueprint.keep("initial", abundance[constant(np.flatnonzero(data.age == 0))], ("series", "species"))
    expected = pt.exp(states.ravel()[constant(grid.cell)]) * constant(data.effort)
    if "p" in values:
        expected = expected * values["p"][constant(data.observed_species)]
    observe(blueprint, expected, spread, hidden)
