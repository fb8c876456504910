"""The parameters of focal rows, and the scales of their default priors."""

from dataclasses import replace

import numpy as np

from zoo.designs.focal.data import FocalData
from zoo.problem import POSITIVE, Options, Quantity, Scales, growth_quantities, make_quantity, observation_quantities
from zoo.problem.description import describe_priors
from zoo.registry import Entry

priors = describe_priors


def usual_family(entry: Entry, options: Options, mle: bool) -> str:
    """Individuals differ, so their offspring scatter more than Poisson counts do.

    Maximum likelihood keeps the Poisson, as without a prior `phi` often has no finite estimate.
    """
    if entry.defaults.observation == "poisson" and not mle:
        return "negative_binomial"
    return entry.defaults.observation


def _scales(data: FocalData) -> Scales:
    """Typical crowding, and each species' offspring in its least crowded quarter of rows."""
    total = data.density.sum(axis=1)
    growth, rates = [], np.maximum(data.observed, 0) / data.effort
    for i in range(len(data.species)):
        mine = data.observed_species == i
        sparse = mine & (total <= np.quantile(total[mine], 0.25))
        growth.append(rates[sparse].mean() or rates[mine].mean() or 1 / data.effort[mine].sum())
    crowding = total[total > 0].mean() if total.any() else 1.0
    return Scales(1.0, np.full(len(data.neighbors), crowding), np.array(growth))


def _toward_poisson(phi: Quantity, prior: str, data: FocalData) -> Quantity:
    """Counts are as good as Poisson once `phi` is well above their mean, so its prior goes with that mean."""
    means = np.bincount(data.observed_species, data.observed) / np.bincount(data.observed_species)
    return replace(phi.with_default(True, prior), scale=np.sqrt(np.maximum(means, 1)))


def quantities(entry: Entry, options: Options, data: FocalData) -> tuple[list[Quantity], Scales]:
    scales = _scales(data)
    spread = [make_quantity(data.axes, "sigma_group", (), "HalfNormal(1)", POSITIVE)] * bool(data.groups)
    errors = observation_quantities(options, data)
    prior = entry.defaults.phi_prior
    if prior is not None:
        errors = [_toward_poisson(own, prior, data) if own.name == "phi" else own for own in errors]
    return [*growth_quantities(entry, options, data, scales), *errors, *spread], scales
