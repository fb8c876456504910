"""Reference points where the young replace their parents: the yield is the young less the parents."""

import numpy as np
import pandas as pd

from zoo.analysis.conditions import Conditions, parameters_at
from zoo.analysis.reference import reference_table, warn_of_extrapolation, warn_of_peaks
from zoo.analysis.yields import Peak, peak
from zoo.designs.focal.data import FocalProblem, FocalResults
from zoo.designs.focal.means import mean_over_median
from zoo.errors import listing, warn


def warn_of_scope(problem: FocalProblem) -> None:
    data = problem.data
    young, parents = data.RESPONSE, data.DENSITY
    warn(
        f"These reference points take the {young}{' per unit of effort' * ('effort' in data.roles)} that are not "
        f"harvested to be the whole of the next {parents}, so both must be in the same units. If they are not, or "
        f"adults survive, multiply the {young} by their lifetime contribution to the {parents} and fit again."
    )
    if others := data.neighbors[1:]:
        warn(f"These reference points are for {data.species[0]} alone, without its neighbours ({listing(others)}).")


def warn_of_groups(problem: FocalProblem) -> None:
    if problem.data.groups:
        warn(
            "These reference points are for a typical group. For each group's own, give a parameter a formula such as "
            '"~ (1 | site)" in place of the role group, and name the level in covariates=.'
        )


def warn_of_median(results: FocalResults, offspring: str) -> None:
    """Published reference points are for the median, so that is their default, though a yield goes by the mean."""
    if offspring == "mean":
        return
    ratio = float(np.median(mean_over_median(results)))
    if abs(ratio - 1) > 0.05:
        young = results.problem.data.RESPONSE
        left_out = ", without the extra zeros" if results.problem.options.zero_inflation else ""
        warn(
            f"These reference points are for the {young} of a typical year{left_out}, as most published ones are. The "
            f'mean, which sets the long-run yield, is {ratio:.2f} times that. Pass offspring="mean" to use it.'
        )


def points_of(found: Peak) -> dict[str, np.ndarray]:
    # Under a harvest of this share of the young, the stock always returns to the peak.
    with np.errstate(divide="ignore"):
        share = 1 / (1 + 1 / found.rate)
    return {"msy": found.msy, "stock_msy": found.stock, "rate_msy": share}


def reference_points(
    results: FocalResults, conditions: Conditions, offspring: str, prob: float, draws: bool
) -> pd.DataFrame:
    problem = results.problem

    def compute(own: FocalResults) -> pd.DataFrame:
        found = peak(problem, parameters_at(problem, own.pooled(), conditions))
        warn_of_scope(problem)
        warn_of_median(own, offspring)
        warn_of_groups(problem)
        warn_of_peaks([found])
        warn_of_extrapolation([found], problem.data.density[:, 0])
        return pd.DataFrame(points_of(found))

    return reference_table(results, compute, offspring, prob, draws, conditions)
