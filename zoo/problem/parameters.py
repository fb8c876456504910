"""The parameters that designs share: the growth function's, and those of the errors."""

from dataclasses import replace

import numpy as np

from zoo.problem.data import Data
from zoo.problem.effects import formula_quantities
from zoo.problem.families import FAMILIES
from zoo.problem.options import Options
from zoo.problem.quantities import SUPPORTS, Axes, Quantity, Scales, make_quantity, with_signs
from zoo.registry import Entry

DIMS = {"scalar": (), "species": ("species",), "pair": ("species", "neighbor")}
POSITIVE, REAL = SUPPORTS["positive"], SUPPORTS["real"]


def starts_stationary(entry: Entry, options: Options) -> bool:
    return entry.stationary_start and bool(options.stationary)


def growth_quantities(entry: Entry, options: Options, data: Data, scales: Scales) -> list[Quantity]:
    switched_on = {None: True, "lags": options.lags > 1, "immigration": options.immigration}
    axes, found = data.axes, []
    for name, parameter in entry.parameters.items():
        if not switched_on[parameter.option]:
            continue
        dims, scale = DIMS[parameter.shape], scales.of(entry, parameter)
        quantity = make_quantity(axes, name, dims, parameter.prior, SUPPORTS[parameter.support], scale)
        if parameter.above is not None:
            quantity = quantity.with_support(True, (parameter.above, np.inf))
        if parameter.diagonal:
            diagonal = np.eye(*quantity.given.shape[:2]) == 1
            quantity = quantity.with_default(diagonal, parameter.diagonal.prior)
            quantity = quantity.with_support(diagonal, SUPPORTS[parameter.diagonal.support])
        alone = len(data.species) == 1 and options.lags == 1
        if parameter.stationary_range and alone and starts_stationary(entry, options):
            quantity = quantity.with_support(True, parameter.stationary_range)
        if parameter.interaction and options.facilitation:
            quantity = quantity.with_default(True, "StudentT(2, 0, 1)").with_support(True, REAL)
        elif parameter.interaction and parameter.support == "positive" and entry.has_crowding_index:
            quantity = replace(quantity, hint=" (facilitation=True lets interactions take either sign)")
        if parameter.interaction and options.signs is not None:
            quantity = with_signs(quantity, options.signs, data.species)
        found.append(quantity)
        # Between unpooled treatments, the slopes follow from each one's matrix.
        if name in data.offsets and not (parameter.interaction and options.pair_slopes == "unpooled"):
            # A positive parameter is multiplied by exp(slope * x); any other has slope * x added.
            size = 1 if parameter.support == "positive" else scale
            by_pair = bool(options.pair_slopes) and parameter.interaction
            found += formula_quantities(data, name, dims, size, by_pair)
    pairs = [own for own in found if own.name == entry.interaction_parameter]
    return found + [part for own in pairs for part in _structure_quantities(entry, options, axes, own)]


def _structure_quantities(entry: Entry, options: Options, axes: Axes, interaction: Quantity) -> list[Quantity]:
    if options.interactions not in ("effect_response", "hierarchical"):
        return []
    effect = ("StudentT(2, 0, 1)", REAL) if options.facilitation else ("LogNormal(0, 2.5)", POSITIVE)
    found = [
        make_quantity(axes, "effect", ("neighbor",), *effect, interaction.scale[0]),
        make_quantity(axes, "response", ("species",), "LogNormal(0, 1)", POSITIVE),
    ]
    # Only their product is identified.
    found = [replace(quantity, reported=False) for quantity in found]
    if options.interactions == "hierarchical":
        least = entry.defaults.least_tau
        prior = f"TruncatedNormal(0, 1, {least}, inf)" if least else "HalfNormal(1)"
        found.append(make_quantity(axes, "tau", (), prior, POSITIVE))
    return found


def observation_quantities(options: Options, data: Data) -> list[Quantity]:
    family, found = FAMILIES[str(options.observation)], []
    if family.dispersion is not None and family.prior is not None:
        scale = np.ones(data.axes.shape(data.error_dims))
        used = np.bincount(data.error_places, minlength=scale.size).reshape(scale.shape) > 0
        for i in np.flatnonzero(used) if family.in_data_units else ():
            own = data.observed[data.error_places == i]
            scale.flat[i] = own.std() or own.mean() or 1.0
        spread = make_quantity(data.axes, family.dispersion, data.error_dims, family.prior, POSITIVE, scale)
        found.append(spread.with_prior(~used, 1.0) if scale.ndim > 1 else spread)
    for name in data.noise_offsets:
        found += formula_quantities(data, name, ("species",), abs(family.noise_power), False)
    if options.zero_inflation:
        found.append(make_quantity(data.axes, "p_zero", ("species",), "Beta(1, 3)", (0, 1)))
    return found


def autocorrelation_quantities(options: Options, data: Data, prior: str) -> list[Quantity]:
    return [make_quantity(data.axes, "rho", ("species",), prior, (-1, 1))] if options.autocorrelation else []


def is_signed(entry: Entry, options: Options) -> bool:
    """Whether the family allows an observation below zero."""
    return FAMILIES[options.observation or entry.defaults.observation].below_zero
