"""Whether another round of sampling could mend the last one's faults, and with what settings."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from zoo.builders.blueprint import Pace
from zoo.errors import listing
from zoo.inference.convergence import MAX_R_HAT, MIN_ESS, least_ess, mixed_poorly
from zoo.inference.sampler import Chains
from zoo.problem import Settings

MAX_DRAWS, MAX_ROUNDS = 8000, 4
# The targets to which divergences raise the acceptance. The last is costly: only a near miss gets it, and
# only with at most `SMALL` unknowns.
ACCEPTANCE, NEAR_MISS, SMALL = (0.95, 0.99, 0.999), 0.02, 200
# So few divergences in a first round need smaller steps, and no other coordinates.
STRAY = 0.002
# Chains are given up when even this many times `MAX_DRAWS` would be too few.
OUT_OF_REACH = 2
# Short paths are lengthened to this depth in a fresh round. Chains that need still more are stuck, and only slower.
DEEPER = 7


@dataclass(frozen=True)
class Round:
    """`draws` is the length of each chain at its end, with any draws that it `adds` to.

    One that `relearns` takes up the builder's lesson.
    """

    number: int
    draws: int
    tune: int
    acceptance: float
    depth: int
    adds: bool = False
    relearns: bool = False
    reason: str = ""

    def __str__(self) -> str:
        doing = f"{'extending each chain to' if self.adds else 'chains of'} {self.draws:,} draws"
        return f"Round {self.number}: {doing}, with target_accept={self.acceptance:g}{self.reason}."


def first_round(pace: Pace, settings: Settings) -> Round:
    return Round(
        1,
        settings.draws or pace.draws,
        settings.tune or pace.tune,
        settings.target_accept or pace.acceptance,
        pace.depth,
    )


def hopeless(last: Round, table: pd.DataFrame, chains: Chains, humps: bool = False) -> str | None:
    """Why to stop, if a round that had the benefit of an earlier one is still far from converging.

    Crossings between `humps` come at a steady rate, so such chains get no benefit of the doubt.
    """
    least, reach = least_ess(table).fillna(1), 1 if humps else OUT_OF_REACH
    slow = least.min() * reach * MAX_DRAWS / last.draws < MIN_ESS
    rough = last.acceptance >= ACCEPTANCE[1] and chains.lost.mean() > NEAR_MISS
    if last.number == 1 or not (slow or rough):
        return None
    return (
        f"Sampling stopped after {last.number} rounds, as it was too far from converging for more to help. "
        f"That is usual where the data cannot identify a parameter, and {listing(least.nsmallest(2).index)} mixed "
        "worst. Fix one of them or give it a firm prior, or fit a simpler model."
    )


def next_round(
    last: Round, pace: Pace, settings: Settings, table: pd.DataFrame, chains: Chains, faults: dict[str, str]
) -> Round | None:
    agree, least = "modes" not in faults and table.r_hat.max() < 1.05, least_ess(table).fillna(1)
    near_miss = agree and chains.lost.mean() <= NEAR_MISS
    targets = ACCEPTANCE if near_miss and chains.points.shape[-1] <= SMALL else ACCEPTANCE[:-1]
    smaller = [x for x in targets if x > last.acceptance and "divergent" in faults and not settings.target_accept]
    longer = mixed_poorly(faults) and last.draws < MAX_DRAWS
    if settings.draws or last.number == MAX_ROUNDS or not (smaller or longer):
        return None
    # Sound draws are kept and added to. Any that diverged or clearly disagree are thrown away.
    adds = agree and not smaller
    # R-hat's excess over 1 falls about as fast as the effective draws grow.
    short = max(MIN_ESS / least.min(), np.nan_to_num(table.r_hat.max() - 1) / (MAX_R_HAT - 1))
    factor = np.clip(np.ceil(3 * short) / 2, 1.5 if adds else 2, 4)
    if smaller:
        # Many divergences are cause enough for poor mixing.
        factor = 2 if near_miss else 1
    reasons = {
        "divergent": f"{chains.lost.sum():,} draws diverged",
        "r_hat": f"the chains disagreed about {table.r_hat.fillna(np.inf).idxmax()}",
        "ess": f"{least.idxmin()} had only {least.min():.0f} effective draws",
    }
    following = replace(
        last,
        number=last.number + 1,
        draws=int(min(MAX_DRAWS, last.draws * factor)) if longer else last.draws,
        acceptance=smaller[0] if smaller else last.acceptance,
        adds=bool(adds),
        relearns=bool(smaller) and (last.number > 1 or chains.lost.mean() > STRAY),
        reason=", as " + " and ".join(said for fault, said in reasons.items() if fault in faults),
    )
    if adds:
        return following
    return replace(following, tune=settings.tune or 2 * pace.tune, depth=max(pace.depth, DEEPER))
