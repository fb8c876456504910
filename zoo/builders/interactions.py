"""The four structures of an interaction matrix.

Each works on `eta`, the log of a coefficient times the typical density. With facilitation, a sinh
takes the exponential's place: the same for strong effects, but it passes through zero. Where pairs are
free, their common level is learned, because many weak priors on one fixed level add up to a strong one.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy.linalg import helmert

from zoo.builders.blueprint import Blueprint, Pace, constant, scatter
from zoo.problem import Quantity
from zoo.problem.description import INTRASPECIFIC_SD, LINEAR_BELOW, PAIRWISE_SD, SPECIES_SD, level_prior
from zoo.problem.effects import treatments_in

MANY_PAIRS = 150


@dataclass(frozen=True)
class _Link:
    """`suffix` tells apart the unknowns of a further treatment's matrix, whose parts are not kept."""

    either_sign: bool
    suffix: str = ""

    def value(self, eta: Any) -> Any:
        return LINEAR_BELOW * pt.sinh(eta) if self.either_sign else pt.exp(eta)

    def eta(self, value: Any) -> Any:
        return pt.arcsinh(value / LINEAR_BELOW) if self.either_sign else pt.log(value)

    def level(self, blueprint: Blueprint) -> Any:
        return blueprint.normal(f"level{self.suffix}", 1, *level_prior(blueprint.problem))[0]


def _zero_sum(blueprint: Blueprint, name: str, size: int) -> Any:
    if size == 1:
        return pt.zeros(1)
    return (constant(helmert(size).T) * blueprint.normal(name, size - 1, 0, SPECIES_SD)).sum(axis=1)


def _rank_one(blueprint: Blueprint, quantity: Quantity, link: _Link) -> tuple[Any, Any]:
    """`response[i] * effect[j]`, and the same on the scale of `eta`."""
    quantities, scale = blueprint.problem.quantities, constant(quantity.scale[0])
    if quantities["effect"].given.any() or quantities["response"].given.any():
        product = blueprint.parameter("response")[:, None] * blueprint.parameter("effect")
        return product, link.eta(product / scale)
    rows, columns = quantity.given.shape
    response = _zero_sum(blueprint, f"response_contrast{link.suffix}", rows)
    effect = link.level(blueprint) + _zero_sum(blueprint, f"effect_contrast{link.suffix}", columns)
    felt = pt.exp(response)
    exerted = link.value(effect) * scale
    if not link.suffix:
        blueprint.keep("response", felt, ("species",))
        blueprint.keep("effect", exerted, ("neighbor",))
    return felt[:, None] * exerted, response[:, None] + effect


def _shared(blueprint: Blueprint, quantity: Quantity) -> Any:
    arrays = ("low", "high", "defaults", "priors", "given")
    one = replace(quantity, **{name: getattr(quantity, name)[:1, 0] for name in arrays})
    typical = np.exp(np.log(quantity.scale).mean())
    return blueprint.declare(replace(one, scale=np.array([typical]))) * constant(np.ones(quantity.given.shape))


def _pooled(blueprint: Blueprint, quantity: Quantity, link: _Link) -> Any:
    """The pairwise or the hierarchical matrix."""
    problem = blueprint.problem
    shape = quantity.given.shape
    pooled = np.flatnonzero(~quantity.given)
    information = 4.0 * problem.data.meets.ravel()[pooled]
    if problem.options.interactions == "pairwise":
        eta = blueprint.random_effects(
            f"pair{link.suffix}", link.level(blueprint), PAIRWISE_SD, information, learned=False
        )
    else:
        # Without its own term the diagonal would shrink toward rank one, where no pair can coexist.
        intraspecific = blueprint.normal(f"intraspecific{link.suffix}", 1, 0, INTRASPECIFIC_SD)[0]
        centre = _rank_one(blueprint, quantity, link)[1] + intraspecific * constant(np.eye(*shape))
        if link.suffix:
            tau = blueprint.declare(replace(problem.quantities["tau"], name=f"tau{link.suffix}"))
        else:
            tau = blueprint.parameter("tau")
        eta = blueprint.random_effects(f"pair{link.suffix}", centre.ravel()[constant(pooled)], tau, information)
        if len(pooled) > MANY_PAIRS:
            # `tau` moves about as far in a short path as in a long one, so many short ones serve it best.
            blueprint.pace = Pace(1500, 200, 0.9, depth=5, pilot_depth=5, second_pilot=500)
    values = link.value(eta) * constant(quantity.scale.ravel()[pooled])
    return scatter([(pooled, values), *blueprint.parts(quantity, quantity.given)], shape)


def _by_treatment(blueprint: Blueprint, quantity: Quantity, link: _Link) -> Any:
    """A matrix for each treatment, independent of the others. Returns that at the baseline, and keeps the slopes."""
    name = quantity.name
    data = blueprint.problem.data
    additive = data.covariates[name].additive
    treatments = treatments_in(data.offsets[name])
    assert treatments is not None
    links = [link, *(replace(link, suffix=f"_{place + 1}") for place in range(1, len(treatments)))]
    matrices = [_pooled(blueprint, quantity, own) for own in links]
    if not additive:
        matrices = [pt.log(matrix) for matrix in matrices]
    contrasts = np.linalg.inv(np.column_stack([np.ones(len(treatments)), treatments]))
    baseline, *slopes = (sum(constant(w) * x for w, x in zip(row, matrices, strict=True)) for row in contrasts)
    by_pair = pt.stack(slopes)
    by_species = by_pair.sum(axis=2) / len(data.neighbors)
    squares = ((by_pair - by_species[:, :, None]) ** 2).sum(axis=2).sum(axis=1)
    term = f"{name}_term"
    blueprint.keep(f"{name}_slope", by_species, (term, "species"))
    blueprint.keep(f"{name}_pair_sd", pt.sqrt(squares / (quantity.given.size - len(data.species))), (term,))
    blueprint.keep(f"{name}_pair_slope", by_pair, (term, "species", "neighbor"))
    return baseline if additive else pt.exp(baseline)


def interaction_matrix(blueprint: Blueprint, quantity: Quantity) -> Any:
    problem = blueprint.problem
    structure, link = problem.options.interactions, _Link(bool(problem.options.facilitation))
    if structure == "shared":
        return _shared(blueprint, quantity)
    if structure == "effect_response":
        return _rank_one(blueprint, quantity, link)[0]
    if problem.maximum_likelihood:
        return blueprint.declare(quantity.with_prior(~problem.data.meets & ~quantity.given, 0.0))
    if structure is None or quantity.given.all():
        return blueprint.declare(quantity)
    if problem.options.pair_slopes == "unpooled":
        return _by_treatment(blueprint, quantity, link)
    return _pooled(blueprint, quantity, link)
