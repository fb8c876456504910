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

MANY_PAIRS = 150


@dataclass(frozen=True)
class _Link:
    either_sign: bool

    def value(self, eta: Any) -> Any:
        return LINEAR_BELOW * pt.sinh(eta) if self.either_sign else pt.exp(eta)

    def eta(self, value: Any) -> Any:
        return pt.arcsinh(value / LINEAR_BELOW) if self.either_sign else pt.log(value)

    def level(self, blueprint: Blueprint) -> Any:
        return blueprint.normal("level", 1, *level_prior(blueprint.problem))[0]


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
    response = _zero_sum(blueprint, "response_contrast", rows)
    effect = link.level(blueprint) + _zero_sum(blueprint, "effect_contrast", columns)
    felt = blueprint.keep("response", pt.exp(response), ("species",))
    product = felt[:, None] * blueprint.keep("effect", link.value(effect) * scale, ("neighbor",))
    return product, response[:, None] + effect


def _shared(blueprint: Blueprint, quantity: Quantity) -> Any:
    arrays = ("low", "high", "defaults", "priors", "given")
    one = replace(quantity, **{name: getattr(quantity, name)[:1, 0] for name in arrays})
    typical = np.exp(np.log(quantity.scale).mean())
    return blueprint.declare(replace(one, scale=np.array([typical]))) * constant(np.ones(quantity.given.shape))


def interaction_matrix(blueprint: Blueprint, quantity: Quantity) -> Any:
    problem = blueprint.problem
    structure, link = problem.options.interactions, _Link(bool(problem.options.facilitation))
    meets, shape = problem.data.meets, quantity.given.shape
    if structure == "shared":
        return _shared(blueprint, quantity)
    if structure == "effect_response":
        return _rank_one(blueprint, quantity, link)[0]
    if problem.maximum_likelihood:
        return blueprint.declare(quantity.with_prior(~meets & ~quantity.given, 0.0))
    if structure is None or quantity.given.all():
        return blueprint.declare(quantity)
    pooled = np.flatnonzero(~quantity.given)
    information = 4.0 * meets.ravel()[pooled]
    if structure == "pairwise":
        eta = blueprint.random_effects("pair", link.level(blueprint), PAIRWISE_SD, information, learned=False)
    else:
        # Without its own term the diagonal would shrink toward rank one, where no pair can coexist.
        intraspecific = blueprint.normal("intraspecific", 1, 0, INTRASPECIFIC_SD)[0]
        centre = _rank_one(blueprint, quantity, link)[1] + intraspecific * constant(np.eye(*shape))
        tau = blueprint.parameter("tau")
        eta = blueprint.random_effects("pair", centre.ravel()[constant(pooled)], tau, information)
        if len(pooled) > MANY_PAIRS:
            # `tau` moves about as far in a short path as in a long one, so many short ones serve it best.
            blueprint.pace = Pace(1500, 200, 0.9, depth=5, pilot_depth=5, second_pilot=500)
    values = link.value(eta) * constant(quantity.scale.ravel()[pooled])
    return scatter([(pooled, values), *blueprint.parts(quantity, quantity.given)], shape)
