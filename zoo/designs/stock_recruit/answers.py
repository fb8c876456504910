"""What follows from a fit of recruits, with the assumption that it takes."""

import xarray as xr

from zoo.analysis import equilibrium as shared
from zoo.analysis.conditions import Conditions
from zoo.designs.focal.data import FocalResults
from zoo.designs.stock_recruit.stocks import growing_as, named_stock
from zoo.designs.stock_recruit.yields import reference_points as reference_points
from zoo.errors import warn


def equilibrium(results: FocalResults, conditions: Conditions, boundary: bool) -> xr.Dataset:
    warn(
        "This equilibrium takes each recruit to become one unit of stock, for one step. If they are in different "
        "units, or adults survive, multiply recruits by their lifetime contribution to the stock and fit again."
    )
    # These results are already those of the offspring that were asked for, so they are taken as they stand.
    results, conditions = growing_as(results, named_stock(results.problem, conditions), conditions, "median")
    return shared.equilibrium(results, conditions, boundary)
