"""The slopes and random effects of a parameter's formula."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.builders.blueprint import Blueprint, constant
from zoo.data.groupings import count_terms
from zoo.problem import Problem, abundance_power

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


def effects_name(name: str, at: tuple[int, ...]) -> str:
    """Of the unknowns for one grouping and species."""
    return "_".join([name, "levels", *map(str, at)])


def are_sheared(problem: Problem, name: str) -> bool:
    """Whether the builder of noisy censuses works out where the data put the effects.

    It can where they add to log growth, and where a lone grouping sets the level of one species.
    """
    if (own := problem.entry.parameters.get(name)) is None or not problem.options.process_noise:
        return False
    if abundance_power(problem, name):
        return len(problem.data.species) == len(problem.data.covariates[name].levels) == 1
    return problem.entry.log_linear and own.support == "real" and own.shape != "pair"


def _level_effects(blueprint: Blueprint, name: str) -> Any:
    data, quantity = blueprint.problem.data, blueprint.problem.quantities[f"{name}_sd"]
    spread, offsets = blueprint.parameter(quantity.name), data.every_offset[name]
    sizes = [len(own) for own in data.every_formula[name].levels.values()]
    rows = np.split(offsets.to_numpy()[:, count_terms(offsets) :].sum(axis=0), np.cumsum(sizes)[:-1])
    centres = [data.every_formula[name].centres.get(grouping, 0.0) for grouping in data.every_formula[name].levels]
    blocks: list[list[Any]] = [[] for _ in sizes]
    for at, scale in np.ndenumerate(quantity.scale):
        label = effects_name(name, at)
        information = _PER_ROW * rows[at[0]] / scale**2 / np.prod(quantity.scale.shape[1:])
        if are_sheared(blueprint.problem, name):
            blocks[at[0]].append(spread[at] * blueprint.standard(pm.Normal, f"{label}_z", len(information)))
        else:
            effects = blueprint.random_effects(label, constant(0.0), spread[at], information)
            centre = centres[at[0]]
            blocks[at[0]].append(effects + constant(centre) if np.any(centre) else effects)
    effects = pt.concatenate([pt.stack(own, axis=1) for own in blocks])
    effects = effects if quantity.dims[1:] else effects[:, 0]
    return blueprint.keep(f"{name}_effect", effects, (f"{name}_level", *quantity.dims[1:]))


def formula_values(blueprint: Blueprint, name: str) -> dict[str, Any]:
    quantities, values = blueprint.problem.quantities, {}
    if f"{name}_pair_slope" in blueprint.results:
        return {key: blueprint.results[key][0] for key in (f"{name}_slope", f"{name}_pair_slope")}
    if f"{name}_slope" in quantities:
        values[f"{name}_slope"] = blueprint.parameter(f"{name}_slope")
    if f"{name}_pair_sd" in quantities:
        values[f"{name}_pair_slope"] = _pair_slopes(blueprint, name, values[f"{name}_slope"])
    if blueprint.problem.data.every_formula[name].levels:
        values[f"{name}_effect"] = _level_effects(blueprint, name)
    return values
