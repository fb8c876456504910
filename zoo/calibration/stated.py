"""The prior that a calibration draws from and fits with. It is settled once, and never follows the simulated data."""

from dataclasses import replace
from typing import Any, get_args

import numpy as np

from zoo.problem import Draws, Problem, Quantity, Rng, truncated
from zoo.registry.distributions import Prior
from zoo.registry.entry import Structure

# Default priors are too wide to draw from: most of their populations explode or vanish at once.
SPREAD = 0.3


def _around(quantity: Quantity, values: np.ndarray) -> Quantity:
    """Each element that the user left alone, within about `SPREAD` of its value."""
    priors, scale = np.array(quantity.priors, object), np.array(quantity.scale, float)
    at: Any
    for at, value in np.ndenumerate(values):
        if quantity.given[at] or value == 0:
            continue
        bounds = truncated(quantity.defaults[at], quantity.low[at], quantity.high[at])
        if bounds == (0, np.inf):
            priors[at], scale[at] = Prior("LogNormal", (0.0, SPREAD)), value
        elif any(0 < abs(bound) < np.inf for bound in bounds):
            priors[at], scale[at] = Prior("TruncatedNormal", (float(value), SPREAD * abs(value), *bounds)), 1
        else:
            priors[at], scale[at] = Prior("Normal", (float(np.sign(value)), SPREAD)), abs(value)
    defaults = np.where(quantity.given, quantity.defaults, priors)
    return replace(quantity, priors=priors, defaults=defaults, scale=scale, factor=None)


def spread_around(problem: Problem, truth: Draws, rng: Rng) -> Draws:
    """One draw of true values, each within about `SPREAD` of its own."""
    return {
        name: np.where(x == 0, 0, _around(problem.quantities[name], x[0]).draw(rng, 1))
        if name in problem.quantities
        else x
        for name, x in truth.items()
    }


def with_stated_prior(problem: Problem, truth: Draws) -> Problem:
    """Priors around `truth`. On independent rows the interactions keep their structure, so that it is tested too."""
    entry, options = problem.entry, problem.options
    kept = ("effect_response", "shared") if problem.design.serial else get_args(Structure)
    structured = options.interactions in kept
    own = {name for name, x in entry.parameters.items() if x.intercept or x.exponent or (x.interaction and structured)}
    own.add("species_correlation")
    quantities = {
        name: _around(quantity, truth[name][0]) if name in truth and name not in own else quantity
        for name, quantity in problem.quantities.items()
        if structured or name not in ("effect", "response", "tau")
    }
    if not structured:
        options = options.model_copy(update={"interactions": None})
    return replace(problem, quantities=quantities, options=options)
