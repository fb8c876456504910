"""The PyMC model of independent rows."""

import numpy as np

from zoo.builders.blueprint import Blueprint, constant
from zoo.builders.growth import growth_parameters
from zoo.builders.observing import dispersion, observe
from zoo.designs.focal.data import FocalData
from zoo.designs.focal.simulation import expected_offspring


def build(blueprint: Blueprint[FocalData]) -> None:
    problem, data = blueprint.problem, blueprint.problem.data
    values = growth_parameters(blueprint, np.log(problem.scales.growth))
    if data.groups:
        rows = np.bincount(data.group, minlength=len(data.groups)).astype(float)
        effects = blueprint.random_effects("group", constant(0.0), blueprint.parameter("sigma_group"), rows)
        values["group_effect"] = blueprint.keep("group_effect", effects, ("group",))
    observe(blueprint, expected_offspring(problem.entry, values, data, constant), dispersion(blueprint))
