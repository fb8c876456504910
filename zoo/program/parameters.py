"""The growth function's parameters: the structure of their interactions, and what covariates do to them."""

from dataclasses import replace
from typing import Any

import numpy as np

from zoo.data.groupings import count_terms
from zoo.growth.functions import own_parameters
from zoo.problem import Quantity
from zoo.problem.description import INTRASPECIFIC_SD, LINEAR_BELOW, PAIRWISE_SD, SPECIES_SD, level_prior
from zoo.problem.products import Factor, prior_factor
from zoo.program.functions import Copy
from zoo.program.priors import declare, explain, parameter
from zoo.program.script import Script
from zoo.program.text import DIGITS, identifier, nested, number, operand

# Pooling multiplies the rounding of a scale by many pairs.
_SCALE_DIGITS = DIGITS + 2


def _linked(script: Script, eta: str, scale: Any) -> str:
    link = f"{LINEAR_BELOW} * pt.sinh({eta})" if script.problem.options.facilitation else f"pt.exp({eta})"
    return f"{link} / {operand(1 / scale, _SCALE_DIGITS)}"


def _level(script: Script) -> None:
    mu, sigma = level_prior(script.problem)
    script.add(f'level = pm.Normal("level", mu={number(mu)}, sigma={number(sigma)})')


def _rank_one(script: Script, quantity: Quantity) -> str:
    """Declare `response` and `effect`. Returns their product on the scale of the link."""
    quantities, (rows, columns) = script.problem.quantities, quantity.given.shape
    if quantities["effect"].given.any() or quantities["response"].given.any():
        script.refuse("a prior on effect or response")
    script.declared |= {"effect", "response"}
    script.say("Each species has a response to crowding (by_row), and each neighbour an effect (by_column).")
    _level(script)
    for name, dim, size in (("by_row", "species", rows), ("by_column", "neighbor", columns)):
        zero_sum = f'pm.ZeroSumNormal("{name}", sigma={number(SPECIES_SD)}{script.dims((dim,))})'
        script.add(f"{name} = {zero_sum if size > 1 else 'pt.zeros(1)'}")
    script.keep("response", "pt.exp(by_row)", ("species",))
    script.keep("effect", _linked(script, "level + by_column", quantity.scale[0]), ("neighbor",))
    return "level + by_row[:, None] + by_column"


def _pooled(script: Script, quantity: Quantity, centre: str, spread: str) -> None:
    name, pooled = quantity.name, ~quantity.given
    script.say("pair is the strength of each pair at the typical density, on a log scale or one like it.")
    if pooled.all():
        script.add(f'pair = pm.Normal("pair", mu={centre}, sigma={spread}{script.dims(quantity.dims)})')
        script.keep(name, _linked(script, "pair", quantity.scale), quantity.dims)
    else:
        script.array("pooled", np.argwhere(pooled).T, "The rows and columns of the pairs without a prior of their own.")
        centre = f"(pt.zeros({pooled.shape}) + {centre})[*pooled]"
        script.add(f'pair = pm.Normal("pair", mu={centre}, sigma={spread}, shape={pooled.sum()})')
        script.add(
            f"pooled_pairs = pt.zeros({pooled.shape})[*pooled].set({_linked(script, 'pair', quantity.scale[pooled])})"
        )
        declare(script, quantity, rest="pooled_pairs")
    if (guess := script.guess.get(name)) is not None:
        size = (guess / quantity.scale)[pooled]
        eta = np.arcsinh(size / LINEAR_BELOW) if script.problem.options.facilitation else np.log(size)
        script.starts["pair"] = eta.reshape(pooled.shape) if pooled.all() else eta


def _interactions(script: Script, quantity: Quantity) -> None:
    if script.problem.options.pair_slopes == "unpooled":
        script.refuse("interactions that differ freely between treatments")
    structure, name, shape = script.problem.options.interactions, quantity.name, quantity.given.shape
    if structure == "shared":
        arrays = {key: getattr(quantity, key)[0, 0, ...] for key in ("low", "high", "defaults", "priors", "given")}
        one = replace(quantity, dims=(), scale=np.array(np.exp(np.log(quantity.scale).mean())), **arrays)
        script.keep(name, f"{declare(script, one, f'{name}_shared')} * pt.ones({shape})", quantity.dims)
        if name in script.guess and not one.fixed.all():
            script.starts[f"{name}_shared"] = script.guess[name][0, 0]
    elif structure == "effect_response":
        _rank_one(script, quantity)
        script.keep(name, "response[:, None] * effect", quantity.dims)
    elif structure is None or quantity.given.all():
        declare(script, quantity)
        script.declared |= {"effect", "response", "tau"}
        return
    elif structure == "pairwise":
        _level(script)
        _pooled(script, quantity, "level", number(PAIRWISE_SD))
    elif structure == "hierarchical":
        centre = _rank_one(script, quantity)
        script.add(f'intraspecific = pm.Normal("intraspecific", mu=0, sigma={number(INTRASPECIFIC_SD)})')
        script.add(f"pattern = {centre} + intraspecific * np.eye{shape}")
        _pooled(script, quantity, "pattern", parameter(script, "tau"))
    else:
        script.refuse(f"interactions={structure!r}")
    script.declared.add(name)
    script.reported += [name] * (not quantity.fixed.all())


def _intercept(script: Script, quantity: Quantity, growth: Copy, typical: np.ndarray) -> None:
    problem, name = script.problem, quantity.name
    script.say("Its prior is for log growth at the typical abundance.")
    raw = declare(script, quantity, f"{name}_typical")
    size = nested(script.shown(problem.scales.abundance, ("neighbor",)), _SCALE_DIGITS)
    script.add(f'typical = pt.constant({size}, dtype="float64")')
    without = growth(**{"n": "typical", "previous": "typical", name: "0"})
    shift = f"pt.log({without})" if problem.entry.time == "discrete" else without
    shift = f"({shift} - {operand(typical)})" if typical.any() else shift
    shift += f" * {operand(~quantity.given)}" * bool(quantity.given.any())
    script.keep(name, f"{raw} - {shift}", quantity.dims)


def _product(script: Script, quantity: Quantity, factor: Factor) -> None:
    name = quantity.name
    script.say(f"Its prior is for {name} * ({factor.expression}), with each on the data's own scale.")
    product = declare(script, quantity, f"{name}_product")
    spelling = {other: identifier(other) for other in factor.scales}
    script.keep(name, f"{product} / ({factor.text(_SCALE_DIGITS, spelling)})", ())
    if name in script.guess:
        script.starts[f"{name}_product"] = script.guess[name] * factor.value(script.guess)


def growth_parameters(script: Script, growth: Copy, typical: np.ndarray) -> None:
    """Declare them all. An intercept is centred on the `typical` log growth."""
    problem = script.problem
    parameters, own = problem.entry.parameters, own_parameters(problem.entry, problem.quantities)
    intercepts = [name for name in own if parameters[name].intercept and not own[name].given.all()]
    powers = [name for name in own if parameters[name].exponent and not own[name].given.any()]
    if intercepts and (powers or len(intercepts) > 1):
        script.refuse("a model with an intercept and another parameter whose prior rests on the others")
    for name in sorted(own, key=lambda name: name in (*intercepts, *powers)):
        explain(script, name)
        factor = prior_factor(problem, name)
        if factor:
            _product(script, own[name], factor)
        elif name in intercepts:
            _intercept(script, own[name], growth, typical)
        elif name in powers:
            power, size = identifier(str(parameters[name].exponent)), number(problem.scales.abundance[0], _SCALE_DIGITS)
            script.say(f"Its prior is for {name} * n**{power} at the typical n.")
            script.keep(name, f"{declare(script, own[name], f'{name}_typical')} / {size}**{power}", ())
        elif parameters[name].interaction and parameters[name].shape == "pair":
            _interactions(script, own[name])
        else:
            declare(script, own[name])


def _level_effects(script: Script, name: str, marks: np.ndarray, own: str | None) -> list[str]:
    learned = script.problem.data.every_formula[name]
    sizes = [len(levels) for levels in learned.levels.values()]
    quantity, terms = script.problem.quantities[f"{name}_sd"], []
    dims = (f"{name}_level", *quantity.dims[1:])
    script.say(f"The random effects on {name}, as their spread times standard normals.")
    spread = declare(script, quantity)
    if len(sizes) > 1:
        spread += f"[np.repeat(np.arange({len(sizes)}), {sizes})]"
    script.add(f'{name}_z = pm.Normal("{name}_z"{script.dims(dims)})')
    effects = f"{spread} * {name}_z"
    if learned.centres:
        centres = [learned.centres.get(grouping, np.zeros(len(own))) for grouping, own in learned.levels.items()]
        meaning = f"What each level's largest size leads one to expect of its effect on {name}."
        effects += f" + {script.array(f'{name}_centre', np.concatenate(centres), meaning, _SCALE_DIGITS)}"
    script.keep(f"{name}_effect", effects, dims)
    for i, block in enumerate(np.split(marks, np.cumsum(sizes)[:-1], axis=1)):
        if not (block.sum(axis=1) == 1).all() or not np.isin(block, (0, 1)).all():
            script.refuse(f"a random effect on {name} where a row or a step has no single level")
        meaning = f"The level of each row or step, as a place in the list {name}_level of coords."
        level = script.array(f"{name}_level{i + 1}", block.argmax(axis=1) + sum(sizes[:i]), meaning)
        terms.append(f"{name}_effect[{level}{f', {own}' * bool(own)}]")
    return terms


def under_covariates(script: Script, name: str, rows: Any = slice(None), focal: str | None = None) -> str:
    """A parameter's value in each of the `rows`: for every species or, with `focal`, for the row's own."""
    problem = script.problem
    ndim = len(problem.axes.shown(problem.quantities[name].dims))
    own = focal if ndim else None
    value = identifier(name) + f"[{own}]" * bool(own)
    if name not in problem.data.every_offset:
        return value
    offsets, terms = problem.data.every_offset[name], []
    count, columns = count_terms(offsets), offsets.to_numpy()[rows]
    if count:
        meaning = f"The covariates of {name}, as distances from their baseline. Their names are in coords."
        table = script.array(f"{name}_covariates", columns[:, :count], meaning)
        script.say(f"How {name} changes with each covariate.")
        slope = declare(script, problem.quantities[f"{name}_slope"])
        terms.append(f"({table} * {slope}.T[{own}]).sum(axis=1)" if own else f"{table} @ {slope}")
    if count < columns.shape[1]:
        terms += _level_effects(script, name, columns[:, count:], own)
    if not terms:
        return value
    shift, widened = " + ".join(terms), "[..., None]" * (ndim > 1)
    if name in problem.data.noise_offsets or problem.entry.parameters[name].support == "positive":
        script.add(f"{name}_each = {value} * pt.exp({shift}){widened}")
    else:
        script.add(f"{name}_each = {value} + ({shift}){widened}")
    return f"{name}_each"
