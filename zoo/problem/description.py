"""The priors that a problem's model has, in words and in the data's units."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from zoo.problem import Problem
from zoo.problem.products import prior_factor
from zoo.problem.quantities import Quantity, truncated
from zoo.registry.distributions import Prior, parse_prior

# The fixed spreads of the interaction structures, on a log scale. See `builders/interactions.py`.
SPECIES_SD, INTRASPECIFIC_SD, PAIRWISE_SD = 1.0, 1.0, 1.5
# With facilitation, effects below this share of the typical density's inverse are on a linear scale.
LINEAR_BELOW = 0.1
# Of the correlations between species' noises.
LKJ_SHAPE = 2.0


def level_prior(problem: Problem) -> tuple[float, float]:
    """The mean and spread of the matrix's common level: the entry's prior, less what the pairs add to it."""
    prior = parse_prior(problem.entry.parameters[str(problem.entry.interaction_parameter)].prior)
    assert isinstance(prior, Prior)
    return (2.0, 2.5) if problem.options.facilitation else (prior.values[0], prior.values[1] - 0.5)


def _structure(problem: Problem) -> str | None:
    """The default prior of the interaction matrix, where its elements are not independent."""
    options, quantities = problem.options, problem.quantities
    if options.interactions in (None, "shared"):
        return None
    link = f"{LINEAR_BELOW:g} sinh(eta)" if options.facilitation else "exp(eta)"
    level = "level ~ Normal({:g}, {:g})".format(*level_prior(problem))
    scaled = f"{link} / typical density"
    if options.interactions == "pairwise":
        return f"{scaled}; eta ~ Normal(level, {PAIRWISE_SD:g}); {level}"
    if quantities["effect"].given.any() or quantities["response"].given.any():
        centre, parts, product = "the eta of response[i] * effect[j]", "", "response[i] * effect[j]"
    else:
        centre, parts = ("level + row[i] + column[j]", f"; {level}; row, column ~ ZeroSumNormal({SPECIES_SD:g})")
        product = f"response[i] * effect[j]; response = exp(row); effect = {scaled}; eta = level + column{parts}"
    if options.interactions == "effect_response":
        return product
    return f"{scaled}; eta ~ Normal({centre} + own * (i = j), tau){parts}; own ~ Normal(0, {INTRASPECIFIC_SD:g})"


def _independent(quantity: Quantity, at: tuple[int, ...]) -> str:
    prior = quantity.priors[at]
    if not isinstance(prior, Prior):
        return f"fixed at {prior:g}"
    low, high = truncated(prior, quantity.low[at], quantity.high[at])
    scale = 1 if quantity.given[at] else quantity.scale[at]
    cut = f", truncated to ({low:g}, {high:g})" * ((low, high) != prior.bounds())
    return f"{scale:.4g} * " * bool(scale != 1) + str(prior) + cut


def describe_priors(problem: Problem, remark: Callable[[Quantity, Any], str] = lambda quantity, at: "") -> pd.DataFrame:
    """A row for each parameter, or for each element where those differ. An element's text ends with its `remark`."""
    quantities = problem.quantities
    rows: dict[str, tuple[str, str]] = {}
    for name, quantity in quantities.items():
        if name in ("effect", "response") and not (
            quantities["effect"].given.any() or quantities["response"].given.any()
        ):
            continue
        parameter, default = problem.entry.parameters.get(name), None
        factor = prior_factor(problem, name)
        if factor:
            default = f"{_independent(quantity, ())} / ({factor.text(4)})"
        elif parameter and parameter.interaction:
            default = _structure(problem)
        elif parameter and parameter.intercept:
            default = f"{parameter.prior}, on log growth at the typical abundance"
        elif parameter and parameter.exponent:
            default = f"{_independent(quantity, ())} / {problem.scales.abundance[0]:.4g}^{parameter.exponent}"
        elif name == "initial" and problem.stationary:
            default = "the stationary distribution"
        elif name == "initial" and "initial_share" in quantities:
            default = "initial_share * the equilibrium"
        elif name == "species_correlation" and not quantity.given.any():
            default = f"LKJ({LKJ_SHAPE:g})"
        texts = []
        for at, given in np.ndenumerate(quantity.given):
            text = (default if default and not given else _independent(quantity, at)) + remark(quantity, at)
            of_the_start = name == "initial_share" or (name == "initial" and default)
            ignored = problem.maximum_likelihood and not given and not of_the_start
            texts.append(("none" if ignored else text, "given" if given else "default"))
        names = [name] if len(set(texts)) == 1 else problem.axes.names(name, quantity.dims)
        rows.update(zip(names, texts, strict=False))
    return pd.DataFrame.from_dict(rows, orient="index", columns=["prior", "source"]).rename_axis("parameter")
