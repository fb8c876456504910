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
# Fewer of a chain's draws than this are a tail, and no hump.
HUMP_SHARE = 0.02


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


def least_ess(table: pd.DataFrame) -> pd.Series:
    return table[["ess_bulk", "ess_tail"]].min(axis=1, skipna=False)


def mixed_poorly(faults: dict[str, str]) -> bool:
    return "ess" in faults or "r_hat" in faults


def two_humps(name: str, draws: np.ndarray) -> str | None:
    """What to say if one parameter's (chain, draw) have two humps, which several chains have crossed between."""
    low, high = np.quantile(draws, [HUMP_SHARE, 1 - HUMP_SHARE])
    if not np.isfinite(draws).all() or not high > low:
        return None
    grid = np.linspace(low, high, 100)
    heights = np.exp(-0.5 * ((grid[:, None] - draws.ravel()) * 20 / (high - low)) ** 2).mean(axis=1)
    rims = np.minimum(np.maximum.accumulate(heights), np.maximum.accumulate(heights[::-1])[::-1])
    valley = int((rims - heights).argmax())
    above = (draws > grid[valley]).mean(axis=1)
    if heights[valley] > rims[valley] / 2 or (np.minimum(above, 1 - above) > HUMP_SHARE).sum() < 2:
        return None
    left, right = grid[heights[:valley].argmax()], grid[valley + heights[valley:].argmax()]
    return (
        f"The posterior of {name} has two humps, near {left:.2g} and {right:.2g}, and the chains seldom cross between "
        "them. The data fit both, so its mean stands for neither. Fix it, or give it a prior that rules out the hump "
        "that makes no biological sense."
    )


def faults_of(table: pd.DataFrame, chains: Chains, acceptance: float) -> dict[str, str]:
    count, draws = chains.blocked.shape
    more = f"Fit again with draws={max(4 * draws, 2000)}; if that fails, give firmer priors or fit a simpler model."
    least, faults = least_ess(table), {}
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
