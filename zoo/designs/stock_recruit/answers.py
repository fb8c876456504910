"""What follows from a fit of recruits, with the assumption that it takes."""

import xarray as xr

from zoo.analysis import equilibrium as shared
from zoo.analysis.conditions import Conditions
from zoo.errors import warn
from zoo.inference.results import Results


def equilibrium(results: Results, conditions: Conditions, boundary: bool) -> xr.Dataset:
    warn(
        "This equilibrium takes each recruit to become one unit of stock, for one step. If they are in different "
        "units, or adults survive, multiply recruits by their lifetime contribution to the stock and fit again."
    )
    return shared.equilibrium(results, conditions, boundary)
