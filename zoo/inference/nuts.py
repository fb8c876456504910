"""Sample until the answer can be trusted, within a bound, and say so when it cannot."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from zoo.builders.blueprint import FULL_DEPTH
from zoo.errors import listing
from zoo.inference.bending import NO_BENDS, Bends, learn_bends
from zoo.inference.density import Density
from zoo.inference.modes import Mode
from zoo.inference.results import STATE_DRAWS, Run, all_dims, completed, free_elements, pooled
from zoo.inference.sampler import Chains, sample
from zoo.problem import Rng, Settings
from zoo.runtime.compat import mixing

MAX_R_HAT = 1.01
MIN_ESS = 400
MAX_DIVERGENT = 0.001
MAX_BLOCKED = 0.2
MAX_DRAWS, MAX_ROUNDS = 8000, 4
# The targets to which divergences raise the acceptance. The last is costly: only a small model's near miss gets it.
ACCEPTANCE, NEAR_MISS = (0.95, 0.99, 0.999), 0.01
# A pilot run with more divergent draws than this has stuck somewhere, and teaches nothing.
STUCK = 0.05
RIVAL_SHARE, RIVAL_START = 0.01, 0.05

Start = Callable[[Rng], np.ndarray]


def _recentre(density: Density, points: np.ndarray) -> np.ndarray:
    """Learn from some draws how much the data say about each random effect. Returns them in the new coordinates."""
    values, points = density.values(points, density.blueprint.workings), points.copy()
    for guide in (guide for guide in density.blueprint.guides if guide.adapts):
        value, deviation, spread = (values[guide.name + part] for part in ("", "_deviation", "_spread"))
        variance = np.mean(spread**2)
        narrowed = variance / np.maximum(np.minimum(value.var(axis=0), deviation.var(axis=0)), 1e-12) - 1
        narrowed = np.maximum(narrowed, 0.05)
        guide.information.set_value(narrowed / variance * (guide.information.get_value() > 0))
        guide.guess.set_value(value.mean(axis=0) + deviation.mean(axis=0) / narrowed)
        own = density.variables == f"{guide.name}_z"
        points[:, own] = guide.standardized(value, value - deviation, spread[:, None])
    density.refresh()
    return points


def _bendable(density: Density) -> np.ndarray:
    return ~density.latent | (density.size <= 500)


def _pilot(density: Density, start: Start, rng: Rng, progress: bool) -> np.ndarray:
    """A few draws, from which better coordinates are learned."""
    seed = int(rng.integers(2**31))
    chains = sample(density, start, draws=150, tune=200, chains=2, target_accept=0.8, seed=seed, progress=progress)
    points, pace = _recentre(density, chains.points.reshape(-1, density.size)), density.blueprint.pace
    if not pace.second_pilot:
        return points
    bends, seed = learn_bends(points, _bendable(density)), int(rng.integers(2**31))
    short = {"tune": 100, "chains": 2, "target_accept": 0.8, "progress": progress, "depth": pace.depth}
    chains, _ = _round(density, bends, lambda rng: rng.choice(points), draws=pace.second_pilot, seed=seed, **short)
    if chains.stats["diverging"].mean() > STUCK:
        return points
    return _recentre(density, chains.points.reshape(-1, density.size))


def _round(density: Density, bends: Bends, start: Start, **settings: Any) -> tuple[Chains, int]:
    """Chains in the model's own coordinates, and how many solves failed."""
    bent = density.bent(bends)
    before = bent.program.failed_solves
    chains = sample(bent, lambda rng: bends.straight(start(rng)), **settings)
    bends.restore(chains.points)
    return chains, bent.program.failed_solves - before


def _mode_remarks(modes: list[Mode], chains: Chains) -> tuple[list[str], list[str]]:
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


def _faults(table: pd.DataFrame, chains: Chains, acceptance: float) -> dict[str, str]:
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
    divergent = chains.stats["diverging"] & ~chains.blocked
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


def _compact(states: np.ndarray) -> np.ndarray:
    """In half the memory, unless that would change a whole count."""
    return states.astype(np.float32) if abs(states).max(initial=0) <= 2**24 else states


def roughly_mixed(table: pd.DataFrame, diverging: np.ndarray) -> bool:
    """Good enough for a mean or a rank, though not for the ends of an interval."""
    return bool(table.r_hat.max() <= 1.05 and table.ess_bulk.min() >= 100 and diverging.mean() <= 0.01)


def run_nuts(density: Density, modes: list[Mode], settings: Settings, rng: Rng, rough: bool) -> Run:
    """With `rough`, it stops as soon as the chains are `roughly_mixed`."""
    blueprint, problem = density.blueprint, density.blueprint.problem
    if any(guide.adapts for guide in blueprint.guides):
        # Recentring moves the coordinates, and a funnel's peaks say little about its mass.
        modes = modes[:1]
    homes = [mode for mode in modes if mode.share >= RIVAL_START or mode is modes[0]]

    def near_a_mode(rng: Rng) -> np.ndarray:
        return homes[rng.integers(len(homes))].nearby(density, rng)

    pilot = _pilot(density, near_a_mode, rng, settings.progress) if blueprint.workings or blueprint.shears else None
    start: Start = near_a_mode if pilot is None else lambda rng: rng.choice(pilot)
    first, bendable = blueprint.pace, _bendable(density)
    draws, tune, depth = settings.draws or first.draws, settings.tune or first.tune, first.depth
    acceptance, failed, rounds = settings.target_accept or first.acceptance, 0, 0
    bends = NO_BENDS if pilot is None else learn_bends(pilot, bendable)
    earlier: Chains | None = None
    while True:
        rounds += 1
        more, seed = draws - (earlier.points.shape[1] if earlier else 0), int(rng.integers(2**31))
        pace = {"draws": more, "tune": tune, "chains": settings.chains, "target_accept": acceptance, "depth": depth}
        chains, lost = _round(density, bends, start, seed=seed, progress=settings.progress, **pace)
        failed += lost
        # The log density is that of the sampler's coordinates, which may differ between rounds.
        split, warnings = _mode_remarks(modes, chains)
        chains = earlier.followed_by(chains) if earlier else chains
        points = density.filled(chains.points, rng)
        values = completed(problem, density.whole.values(points, blueprint.results), 2)
        dims = all_dims(blueprint.dims, values)
        rows = free_elements(problem, pooled(values), dims)
        table = pd.DataFrame(mixing(rows.to_numpy().reshape(settings.chains, draws, -1)), index=rows.columns)
        faults = _faults(table, chains, acceptance)

        import os

        if os.environ.get("V"):
            print(
                "   round",
                rounds,
                draws,
                acceptance,
                "steps %.0f" % chains.stats["n_steps"].mean(),
                "div",
                (chains.stats["diverging"] & ~chains.blocked).sum(),
                "blocked",
                chains.blocked.sum(),
                "ess %.0f %.0f" % (table.ess_bulk.min(), table.ess_tail.min()),
                table.ess_bulk.idxmin(),
                "rhat %.3f" % table.r_hat.max(),
                flush=True,
            )
        near_miss = (chains.stats["diverging"] & ~chains.blocked).mean() <= NEAR_MISS
        targets = ACCEPTANCE if near_miss and first.depth == FULL_DEPTH else ACCEPTANCE[:-1]
        smaller = [x for x in targets if x > acceptance and "divergent" in faults and not settings.target_accept]
        longer = bool({"ess", "r_hat"} & set(faults)) and draws < MAX_DRAWS
        if settings.draws or rounds == MAX_ROUNDS or not (smaller or longer) or (split and rounds > 1):
            break
        if rough and roughly_mixed(table, chains.stats["diverging"]):
            break
        # Sound draws are kept and added to. Any that diverged or clearly disagree are thrown away.
        earlier = None if smaller or split or not table.r_hat.max() < 1.05 else chains
        bends = learn_bends(pooled({"": chains.points}, 2000)[""], bendable)
        if smaller:
            acceptance = smaller[0]
        if longer:
            least = np.nan_to_num(table[["ess_bulk", "ess_tail"]].to_numpy().min(), nan=1)
            factor = 2 if smaller else np.clip(np.ceil(3 * MIN_ESS / least) / 2, 2 if earlier is None else 1.5, 4)
            draws = int(min(MAX_DRAWS, draws * factor))
        tune, depth = (tune, depth) if earlier else (settings.tune or 2 * first.tune, min(depth + 2, FULL_DEPTH))

    thinned = pooled({"points": points}, STATE_DRAWS)["points"]
    said = f"Sampled {settings.chains} chains of {draws:,} draws after {tune:,} of tuning, with seed {settings.seed}"
    notes = [f"{said}." if rounds == 1 else f"{said}; it took {rounds} rounds."]
    settings = settings.model_copy(update={"draws": draws, "tune": tune, "target_accept": acceptance})
    stats = chains.stats | density.whole.log_terms(points)
    states = {name: _compact(x) for name, x in density.whole.values(thinned, blueprint.states).items()}
    return Run(values, table, settings, [*split, *faults.values()], warnings, notes, stats, failed, states=states)
