"""The slopes and random effects of a parameter's formula."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.builders.blueprint import Blueprint, constant
from zoo.data.groupings import count_terms
from zoo.problem import Problem

# Roughly what one row says about an effect, in units of its prior. A pilot run learns the rest.
_PER_ROW = 4.0


def _pair_slopes(blueprint: Blueprint, name: str, slopes: Any) -> Any:
    problem, spread = blueprint.problem, blueprint.parameter(f"{name}_pair_sd")
    meets, blocks = problem.data.meets, []
    owners = constant(np.repeat(np.arange(len(meets)), meets.shape[1]))
    for term, scale in enumerate(problem.quantities[f"{name}_pair_sd"].scale):
        information = _PER_ROW * meets.ravel() / scale**2
        blocks.append(blueprint.random_effects(f"{name}_pair_{term}", slopes[term][owners], spread[term], information))
    dims = (f"{name}_term", "species", "neighbor")
    return blueprint.keep(f"{name}_pair_slope", pt.concatenate(blocks).reshape((len(blocks), *meets.shape)), dims)


def are_sheared(problem: Problem, name: str) -> bool:
    """Whether the effects add to noisy log growth, so that the builder can work out where the data put them."""
    own = problem.entry.parameters.get(name)
    linear = own is not None and problem.entry.log_linear and own.support == "real" and own.shape != "pair"
    return linear and bool(problem.options.process_noise)


def _guesses(problem: Problem, name: str, marks: list[np.ndarray], logs: np.ndarray | None) -> list[np.ndarray]:
    """(level, species) for each grouping. A parameter in units of abundance starts out in step with each level's.

    From no effects, an optimiser would explain sites of different sizes by a lack of regulation, and stay there.
    """
    own, found = problem.entry.parameters.get(name), []
    if logs is None or own is None or own.support != "positive":
        return [np.zeros((weights.shape[1], len(problem.data.species))) for weights in marks]
    left = (own.unit.get("abundance", 0) + own.unit.get("neighbor", 0)) * (logs - logs.mean(axis=0))
    for weights in marks:
        found.append(weights.T @ left / np.maximum(weights.sum(axis=0), 1)[:, None])
        left = left - weights @ found[-1]
    return found


def _level_effects(blueprint: Blueprint, name: str, logs: np.ndarray | None) -> Any:
    data, quantity = blueprint.problem.data, blueprint.problem.quantities[f"{name}_sd"]
    spread, offsets = blueprint.parameter(quantity.name), data.every_offset[name]
    sizes = [len(own) for own in data.every_formula[name].levels.values()]
    marks = np.split(offsets.to_numpy()[:, count_terms(offsets) :], np.cumsum(sizes)[:-1], axis=1)
    guesses = _guesses(blueprint.problem, name, marks, logs)
    blocks: list[list[Any]] = [[] for _ in sizes]
    for at, scale in np.ndenumerate(quantity.scale):
        label = "_".join([name, "levels", *map(str, at)])
        information = _PER_ROW * marks[at[0]].sum(axis=0) / scale**2 / np.prod(quantity.scale.shape[1:])
        if are_sheared(blueprint.problem, name):
            blocks[at[0]].append(spread[at] * blueprint.standard(pm.Normal, f"{label}_z", len(information)))
        else:
            guess = guesses[at[0]][:, at[-1] * (len(at) > 1)]
            blocks[at[0]].append(blueprint.random_effects(label, constant(0.0), spread[at], information, guess=guess))
    effects = pt.concatenate([pt.stack(own, axis=1) for own in blocks])
    effects = effects if quantity.dims[1:] else effects[:, 0]
    return blueprint.keep(f"{name}_effect", effects, (f"{name}_level", *quantity.dims[1:]))


def formula_values(blueprint: Blueprint, name: str, logs: np.ndarray | None = None) -> dict[str, Any]:
    """`logs` are rough log abundances, (row of the offsets, species), where a design has them."""
    quantities, values = blueprint.problem.quantities, {}
    if f"{name}_slope" in quantities:
        values[f"{name}_slope"] = blueprint.parameter(f"{name}_slope")
    if f"{name}_pair_sd" in quantities:
        values[f"{name}_pair_slope"] = _pair_slopes(blueprint, name, values[f"{name}_slope"])
    if blueprint.problem.data.every_formula[name].levels:
        values[f"{name}_effect"] = _level_effects(blueprint, name, logs)
    return values
