"""Reference points for a harvest, and what must be said beside them."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from zoo.analysis.conditions import Conditions, for_populations
from zoo.analysis.derived import quantiles, summary_of
from zoo.analysis.yields import Peak
from zoo.errors import ZooError, listing, warn
from zoo.inference.results import Results
from zoo.problem import Problem

MEANINGS = {
    "msy": "maximum sustainable yield, without noise",
    "stock_msy": "the stock that gives that yield",
    "rate_msy": "the harvest rate that takes it",
    "stock_status": "the last year's stock over stock_msy: below 1, it is overfished",
    "rate_status": "the last year's harvest rate over rate_msy: above 1, there is overfishing",
    "share_of_capacity": "the last year's stock over the equilibrium without a harvest",
}
# A caution that changes no number is given from this share of draws up.
NOTABLE = 0.05
# A peak is an extrapolation if it lies beyond the stocks on record by this factor.
_BEYOND = 1.5


def percent(share: float) -> str:
    """Only all of the draws make 100%, and only none of them 0%."""
    return "over 99%" if 0.99 < share < 1 else "under 1%" if 0 < share < 0.01 else f"{share:.0%}"


def when(table: pd.DataFrame) -> str:
    """The time of the status in a table of reference points, as a sentence, if it has one."""
    times = listing(dict.fromkeys(table.attrs.get("status_at", {}).values()))
    return f"The status is for time {times}." * bool(times)


def has_reference_points(results: Results) -> bool:
    return len(results.problem.data.species) == 1 and results.problem.entry.has_equilibrium


def refuse_several(problem: Problem, what: str = "Reference points are") -> None:
    if len(species := problem.data.species) > 1:
        raise ZooError(
            f"{what} for one species, and this fit has {len(species)} ({listing(species, 4)}). What each can yield "
            "depends on the harvest of the others. Fit one species alone or, for censuses, try harvests in forecast()."
        )


def warn_of_share(marked: Sequence[np.ndarray], text: str, least: float = 0, each: str = "series") -> None:
    """`marked` has the draws of which the `text` is true, for each population."""
    shares = {float(own.mean()) for own in marked}
    if (share := max(shares)) > 0 and share >= least:
        where = f", in the {each} with the most," if len(shares) > 1 else ""
        warn(f"In {percent(share)} of draws{where} {text}")


def warn_of_peaks(peaks: Sequence[Peak], each: str = "series") -> None:
    say = partial(warn_of_share, each=each)
    say(
        [x.msy == 0 for x in peaks],
        "the population cannot replace itself at any size, so no harvest is sustainable. Those draws count as zero in "
        "msy, stock_msy and rate_msy. Report that share.",
    )
    say(
        [x.stock == np.inf for x in peaks],
        "the surplus goes on rising with the stock, so it has no maximum. Those draws count as infinite in stock_msy; "
        "an infinite msy has no rate_msy, which is summarised over the rest. Report the median, the interval and that "
        "share, or give priors that rule out unregulated growth.",
    )
    say(
        [(x.stock == 0) & (x.msy > 0) for x in peaks],
        "the surplus goes on rising as the stock vanishes, so it has no maximum. Those draws count as zero in "
        "stock_msy, and with their limits, which may be infinite, in msy and rate_msy. No closed population behaves "
        "so: for a harvest, fit a model in which a vanishing stock yields nothing, such as ricker.",
    )
    say(
        [np.isnan(x.msy) for x in peaks],
        "growth is not defined at any stock, and the answer leaves those draws out. Check the fit's estimates.",
    )
    say(
        [x.depensatory for x in peaks],
        "a sparse population grows too slowly to bear rate_msy (an Allee effect), so a stock that falls low enough "
        "collapses under it. Do not apply that rate to a depleted stock.",
        NOTABLE,
    )


def is_extrapolated(found: Peak, seen: np.ndarray) -> bool:
    stock = quantiles(found.stock, [0.5])[0]
    return bool(0 < stock < seen.min() / _BEYOND or seen.max() * _BEYOND < stock < np.inf)


def warn_of_extrapolation(peaks: Sequence[Peak], seen: np.ndarray) -> None:
    far = [quantiles(found.stock, [0.5])[0] for found in peaks if is_extrapolated(found, seen)]
    if far:
        warn(
            f"The stock at MSY, about {far[0]:.3g}, lies well outside the stocks on record ({seen.min():.3g} to "
            f"{seen.max():.3g}), so it rests on the model's shape, which the data cannot check there. Compare a model "
            "of another shape."
        )


def reference_table(
    results: Results,
    compute: Callable[[Results[Any]], pd.DataFrame],
    offspring: str,
    prob: float,
    draws: bool,
    conditions: Conditions = None,
) -> pd.DataFrame:
    """What `compute` gives for each draw, or its summary."""
    refuse_several(results.problem)

    def for_offspring(own: Results) -> pd.DataFrame:
        return compute(for_populations(own, offspring, conditions))

    return for_offspring(results).rename_axis("draw") if draws else summary_of(results, for_offspring, prob)
