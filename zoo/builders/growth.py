"""Declare the growth function's parameters, for any design."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from zoo.builders.blueprint import Blueprint, constant
from zoo.builders.effects import formula_values
from zoo.builders.interactions import interaction_matrix
from zoo.growth.functions import growth, own_parameters
from zoo.problem.products import prior_factor


def _centre_intercept(blueprint: Blueprint, name: str, values: dict[str, Any], typical: np.ndarray) -> Any:
    """Make an intercept's default prior one on log growth at the typical abundance, which has no units."""
    problem = blueprint.problem
    others = {key: value[None] for key, value in values.items()} | {name: pt.zeros_like(values[name])[None]}
    without = growth(problem.entry, constant(problem.scales.abundance[None]), others)[0]
    shift = constant(typical) - (pt.log(without) if problem.entry.time == "discrete" else without)
    return values[name] + shift * constant(1.0 * ~problem.quantities[name].given)


def growth_parameters(blueprint: Blueprint, typical: np.ndarray) -> dict[str, Any]:
    """The parameters, and what their formulas add. An intercept is centred on the `typical` log growth."""
    entry, quantities = blueprint.problem.entry, blueprint.problem.quantities
    values = {}
    for name, quantity in own_parameters(entry, quantities).items():
        structured = entry.parameters[name].interaction and entry.parameters[name].shape == "pair"
        values[name] = interaction_matrix(blueprint, quantity) if structured else blueprint.declare(quantity)
    for name in values:
        if entry.parameters[name].intercept:
            values[name] = _centre_intercept(blueprint, name, values, typical)
        if (power := entry.parameters[name].exponent) and not quantities[name].given.any():
            values[name] = values[name] * pt.exp(
                -values[power] * constant(np.log(blueprint.problem.scales.abundance[0]))
            )
        factor = prior_factor(blueprint.problem, name)
        if factor:
            values[name] = values[name] / factor.value(values)
        blueprint.keep(name, values[name], quantities[name].dims)
    for name in blueprint.problem.data.offsets:
        values |= formula_values(blueprint, name)
    return values
