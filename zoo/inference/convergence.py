"""The rule for convergence, and what is said when chains break it."""

import numpy as np
import pandas as pd

from zoo.errors import listing
from zoo.inference.modes import Mode
from zoo.inference.sampler import Chains

MAX_R_HAT = 1.01
MIN_ESS = 400
MAX_DIVERGENT = 0.001
MAX_BLOCKED = 0.2
RIVAL_SHARE, RIVAL_START = 0.01, 0.05


def mode_remarks(modes: list[Mode], chains: Chains) -> tuple[list[str], list[str]]:
    """Faults and warnings about peaks that the chains did not share."""
    remedy = "Give priors that rule out the peak that makes no biological sense, or add data."
    heights = chains.stats["lp"]
    apart = np.ptp(heights.mean(axis=1)) > 2 * heights.std(axis=1).max()
    rivals = [mode for mode in modes if mode.share >= RIVAL_SHARE]
    visited = np.array([mode.holds(chains.points).any(axis=1) for mode in rivals]) if len(rivals) > 1 else None
    if apart or (visited is not None and (visited.any(axis=1) & ~visited.all(axis=1)).sum() > 1):
        return [f"The chains sit in different modes: separate sets of parameters fit these data. {remedy}"], []
    if visited is None or visited.any(axis=1).all():
        return [], []
    share = sum(mode.share for mode, seen in zip(rivals, visited, strict=True) if not seen.any())
    said = f"A rival mode, which the chains never visited, holds about {share:.0%} of the posterior. {remedy}"
    return ([said], []) if share >= RIVAL_START else ([], [said])


def faults_of(table: pd.DataFrame, chains: Chains, acceptance: float) -> dict[str, str]:
    count, draws = chains.blocked.shape
    more = f"Fit again with draws={max(4 * draws, 2000)}; if that fails, give firmer priors or fit a simpler model."
    least, faults = table[["ess_bulk", "ess_tail"]].min(axis=1, skipna=False), {}
    if count == 1:
        faults["chains"] = "One chain cannot show convergence. Fit again with chains=4."
    elif len(high := table.r_hat[~(table.r_hat <= MAX_R_HAT)].sort_values(ascending=False)):
        faults["r_hat"] = (
            f"The chains disagree about {listing(high.index, 4)} (R-hat up to {high.max():.3f}; "
            f"the limit is {MAX_R_HAT}). {more}"
        )
    if len(low := least[~(least >= MIN_ESS)].sort_values()):
        faults["ess"] = (
            f"Too few effective draws for {listing(low.index, 4)} (as few as {low.min():.0f}; "
            f"{MIN_ESS} are needed). {more}"
        )
    divergent = chains.lost
    if divergent.mean() > MAX_DIVERGENT:
        smaller = "Pass target_accept=0.99, give" if acceptance < 0.99 else "Give"
        faults["divergent"] = (
            f"{divergent.sum():,} of {divergent.size:,} draws diverged, so part of the posterior may be missed. "
            f"{smaller} firmer priors, or fit a simpler model."
        )
    if chains.blocked.mean() > MAX_BLOCKED:
        faults["blocked"] = (
            f"{chains.blocked.mean():.0%} of the sampler's paths ran into values at which the model fails: "
            "negative growth, a population that explodes, or no stationary state. Give priors that keep away "
            "from those values, or fit another model."
        )
    return faults


def roughly_mixed(table: pd.DataFrame, diverging: np.ndarray) -> bool:
    """Good enough for a mean or a rank, though not for the ends of an interval."""
    return bool(table.r_hat.max() <= 1.05 and table.ess_bulk.min() >= 100 and diverging.mean() <= 0.01)
