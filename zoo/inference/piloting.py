"""Short runs before the first round, which shape its coordinates."""

import numpy as np

from zoo.inference.bending import Bends, learn_bends
from zoo.inference.clock import Clock
from zoo.inference.density import Density
from zoo.inference.sampler import Start, sample
from zoo.problem import Rng

# A pilot run with more divergent draws than this has stuck somewhere, and teaches nothing.
STUCK = 0.05


def _recentre(density: Density, points: np.ndarray) -> np.ndarray:
    """Learn from some draws how much the data say about each random effect. Returns them in the new coordinates."""
    if not density.blueprint.workings:
        return points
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


def bends_for(density: Density, points: np.ndarray) -> Bends:
    return learn_bends(points, ~density.latent | (density.size <= 500))


def pilot(density: Density, start: Start, rng: Rng, clock: Clock) -> np.ndarray | None:
    """A few draws, from which better coordinates are learned. None if time ran out."""
    pace, short = density.blueprint.pace, {"chains": 2, "target_accept": 0.8, "clock": clock}
    clock.announce("Pilot run, to learn the posterior's shape.")
    first = sample(
        density, start, draws=150, tune=pace.pilot_tune, depth=pace.pilot_depth, seed=int(rng.integers(2**31)), **short
    )
    if first is None or first.cut_short:
        return None
    points = _recentre(density, first.points.reshape(-1, density.size))
    if not pace.second_pilot:
        return points
    short |= {"tune": 100, "depth": pace.depth, "bends": bends_for(density, points), "seed": int(rng.integers(2**31))}
    second = sample(density, lambda rng: rng.choice(points), draws=pace.second_pilot, **short)
    if second is None or second.cut_short or second.stats["diverging"].mean() > STUCK:
        return points
    return _recentre(density, second.points.reshape(-1, density.size))
