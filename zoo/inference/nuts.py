"""Sample until the answer can be trusted, within a bound, and say so when it cannot."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from zoo.errors import ZooError, plural
from zoo.inference.bending import NO_BENDS, Bends
from zoo.inference.clock import Clock
from zoo.inference.convergence import RIVAL_START, faults_of, mixed_poorly, mode_remarks, roughly_mixed, two_humps
from zoo.inference.density import Density
from zoo.inference.footprint import footprint
from zoo.inference.modes import Ends, Mode, climb, distinct_modes, exact_fit
from zoo.inference.piloting import bends_for, pilot, recentred
from zoo.inference.results import (
    LOG_LIKELIHOOD,
    LOG_PRIOR,
    STATE_DRAWS,
    Run,
    all_dims,
    completed,
    free_elements,
    pooled,
)
from zoo.inference.rounds import NEAR_MISS, Round, first_round, hopeless, next_round
from zoo.inference.sampler import Chains, sample
from zoo.problem import Draws, Rng, Settings
from zoo.runtime.capacity import memory
from zoo.runtime.compat import mixing

# What is drawn when nothing more could be learned, or there is no time left: enough for a fit to be whole.
TOKEN = Round(1, draws=20, tune=20, acceptance=0.8, depth=4)
SHORT: dict[str, Any] = {"chains": 2, "tune": 100, "draws": 100, "target_accept": 0.8, "depth": 6}


def _compact(states: np.ndarray) -> np.ndarray:
    """In half the memory, unless that would change a whole count."""
    return states.astype(np.float32) if abs(states).max(initial=0) <= 2**24 else states


@dataclass(frozen=True)
class _Drawn:
    """The chains after a round. `points` have any detached unknowns too."""

    round: Round
    chains: Chains
    points: np.ndarray
    values: Draws
    terms: Draws
    table: pd.DataFrame
    faults: dict[str, str]
    warnings: list[str]


def _examined(density: Density, modes: list[Mode], last: Round, new: Chains, kept: Chains | None, rng: Rng) -> _Drawn:
    blueprint, problem = density.blueprint, density.blueprint.problem
    # The log density is that of the sampler's coordinates, which may differ between rounds.
    split, warnings = mode_remarks(modes, new)
    chains = kept.followed_by(new) if kept else new
    points = density.filled(chains.points, rng)
    values = density.whole.values(points, blueprint.results, log_terms=True)
    terms = {name: values.pop(name) for name in (LOG_PRIOR, LOG_LIKELIHOOD)}
    values = completed(problem, values, 2)
    rows = free_elements(problem, pooled(values), all_dims(blueprint.dims, values))
    if rows.columns.empty:
        raise ZooError("Every parameter is fixed, so there is nothing to fit. Give at least one a distribution.")
    by_chain = rows.to_numpy().reshape(*points.shape[:2], -1)
    table = pd.DataFrame(mixing(by_chain), index=rows.columns)
    faults, worst = faults_of(table, chains, last.acceptance), int(table.ess_bulk.fillna(0).to_numpy().argmin())
    if split:
        faults = {"modes": split[0]} | faults
    elif mixed_poorly(faults) and (humps := two_humps(rows.columns[worst], by_chain[..., worst])):
        faults = {"humps": humps} | faults
    return _Drawn(last, chains, points, values, terms, table, faults, warnings)


def _out_of_time(clock: Clock, untuned: bool) -> str:
    worth = (
        "The sampler had not finished tuning, so do not use these draws" if untuned else "These are the draws so far"
    )
    return f"Sampling stopped at max_seconds={clock.limit:g}. {worth}. Allow more time, or fit a simpler model."


@dataclass(frozen=True)
class Footing:
    """Where chains start, and in which coordinates they run. `diverged` is that share of the pilot's draws.

    `stopped` says why there is nothing to sample, if that is so.
    """

    modes: list[Mode]
    guesses: np.ndarray | None = None
    bends: Bends = NO_BENDS
    diverged: float = 0.0
    stopped: str | None = None

    def start(self, density: Density, rng: Rng) -> np.ndarray:
        homes = [mode for mode in self.modes if mode.share >= RIVAL_START or mode is self.modes[0]]
        # A pilot's two chains may have missed one of several modes.
        if self.guesses is None or len(homes) > 1:
            return homes[rng.integers(len(homes))].nearby(density, rng)
        return rng.choice(self.guesses)


def _footing(density: Density, ends: Ends, rng: Rng, clock: Clock, piloted: bool = True) -> Footing:
    blueprint, modes = density.blueprint, distinct_modes(density, ends, rng)
    # Recentring moves the coordinates, and a funnel's peaks say little about its mass.
    plain = Footing(modes[:1] if blueprint.workings else modes)
    wanted = piloted and (blueprint.workings or blueprint.pace.pilot_depth)
    if not (wanted and (found := pilot(density, partial(plain.start, density), rng, clock))):
        return plain
    guesses, diverged = found
    bends = bends_for(density, guesses, bridge=bool(blueprint.pace.second_pilot))
    return Footing(plain.modes, guesses, bends, diverged)


def _relearned(density: Density, footing: Footing, known: np.ndarray, rng: Rng, clock: Clock) -> Footing:
    """A new footing, after the builder's lesson has been learned from some `known` points."""
    lesson = density.blueprint.lesson
    assert lesson is not None
    lesson.learn(density.values(known, lesson.graphs))
    density.refresh()
    ends = climb(density, rng, clock)
    return _footing(density, ends, rng, clock) if ends else footing


def _improved(density: Density, footing: Footing, drawn: _Drawn, plan: Round, rng: Rng, clock: Clock) -> Footing:
    """The footing of the round that is planned, from the draws before it."""
    blueprint, known = density.blueprint, pooled({"": drawn.chains.points}, 2000)[""]
    if plan.relearns and blueprint.lesson:
        return _relearned(density, footing, known, rng, clock)
    if blueprint.workings and not plan.adds:
        footing = replace(footing, guesses=(known := recentred(density, known)))
    return replace(footing, bends=bends_for(density, known, bridge=mixed_poorly(drawn.faults)))


def _finished(density: Density, drawn: _Drawn, settings: Settings, stopped: str | None, failed: int) -> Run:
    (count, draws), last = drawn.points.shape[:2], drawn.round
    said = (
        f"Sampled {plural(count, 'chain')} of {draws:,} draws after {last.tune:,} of tuning, with seed {settings.seed}"
    )
    notes = [f"{said}." if last.number == 1 else f"{said}; it took {last.number} rounds."]
    if detached := density.whole.size - density.size:
        notes.append(f"The sampler had {detached:,} hidden states integrated out exactly. They were drawn afterwards.")
    used = {"chains": count, "draws": draws, "tune": last.tune, "target_accept": last.acceptance}
    thinned = pooled({"points": drawn.points}, STATE_DRAWS)["points"]
    states = {name: _compact(x) for name, x in density.whole.values(thinned, density.blueprint.states).items()}
    # A token run's own faults would only hide the reason for it.
    faults = ([stopped] if stopped else []) + ([] if last is TOKEN else list(drawn.faults.values()))
    settings, stats = settings.model_copy(update=used), drawn.chains.stats | drawn.terms
    return Run(drawn.values, drawn.table, settings, faults, drawn.warnings, notes, stats, failed, states=states)


def first_footing(density: Density, ends: Ends, rng: Rng, clock: Clock) -> Footing:
    """From the `ends` of climbs, and any pilot run."""
    stopped = exact_fit(density, ends[0][0])
    footing = _footing(density, ends, rng, clock, piloted=not stopped)
    if footing.guesses is not None and footing.diverged > NEAR_MISS and density.blueprint.lesson:
        footing = _relearned(density, footing, footing.guesses, rng, clock)
    return replace(footing, stopped=stopped)


def short_run(density: Density, footing: Footing, rng: Rng, clock: Clock) -> np.ndarray | None:
    """A few hundred draws, (draw, unknown): the pilot's, if there was one. None if there is no time to draw them."""
    if footing.stopped:
        return None
    if footing.guesses is not None:
        return footing.guesses
    clock.announce("Short run, to check the assumptions.")
    seed = int(rng.integers(2**31))
    chains = sample(density, partial(footing.start, density), clock=clock, seed=seed, **SHORT)
    if chains is None or chains.cut_short:
        return None
    return chains.points.reshape(-1, density.size)


def run_nuts(density: Density, footing: Footing, settings: Settings, rng: Rng, clock: Clock, rough: bool) -> Run:
    """With `rough`, it stops as soon as the chains are `roughly_mixed`."""
    pace, stopped = density.blueprint.pace, footing.stopped

    def draw(plan: Round, done: int, clock: Clock) -> Chains | None:
        run: dict[str, Any] = {
            "draws": plan.draws - done,
            "tune": plan.tune,
            "target_accept": plan.acceptance,
            "depth": plan.depth,
        }
        seed, start = int(rng.integers(2**31)), partial(footing.start, density)
        return sample(density, start, chains=settings.chains, bends=footing.bends, clock=clock, seed=seed, **run)

    plan, drawn, failed = None if stopped else first_round(pace, settings), None, 0
    while plan:
        clock.announce(str(plan), routine=plan.number == 1)
        kept = drawn.chains if drawn and plan.adds else None
        new = draw(plan, kept.points.shape[1] if kept else 0, clock)
        failed += new.failed_solves if new else 0
        # Part of a round takes the place of a whole one only if it adds to it.
        if new and (not (drawn and new.cut_short) or (kept and new.tuned and len(new.points) == settings.chains)):
            drawn = _examined(density, footing.modes, plan, new, kept, rng)
        if not (new and drawn) or new.cut_short:
            stopped = _out_of_time(clock, untuned=not (drawn and drawn.chains.tuned))
            break
        if ("modes" in drawn.faults and plan.number > 1) or (
            rough and roughly_mixed(drawn.table, drawn.chains.stats["diverging"])
        ):
            break
        following = next_round(plan, pace, settings, drawn.table, drawn.chains, drawn.faults)
        if following and (stopped := hopeless(plan, drawn.table, drawn.chains, "humps" in drawn.faults)):
            break
        if following and footprint(density, settings.chains, following.draws, following.tune) > memory():
            stopped = "Sampling stopped, as a longer run would not fit in memory. Fit a part of the data at a time."
            break
        if plan := following:
            footing = _improved(density, footing, drawn, plan, rng, clock)
    if drawn is None:
        token = draw(TOKEN, 0, Clock())
        assert token is not None
        drawn = _examined(density, [], TOKEN, token, None, rng)
    return _finished(density, drawn, settings, stopped, failed)
