"""The parameters of recruitment, and its default family."""

from zoo.designs.focal import parameters as focal
from zoo.designs.focal.data import FocalData
from zoo.problem import Options, Quantity, Scales, autocorrelation_quantities
from zoo.registry import Entry


def usual_family(entry: Entry, options: Options, mle: bool) -> str:
    """Year classes vary by factors, far beyond Poisson, even where recruits are given as whole numbers."""
    return "lognormal" if entry.defaults.observation == "poisson" else entry.defaults.observation


def quantities(entry: Entry, options: Options, data: FocalData) -> tuple[list[Quantity], Scales]:
    found, scales = focal.quantities(entry, options, data)
    return [*found, *autocorrelation_quantities(options, data, entry.defaults.rho_prior)], scales
