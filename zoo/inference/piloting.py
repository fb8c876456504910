"""Short runs before the first round, which shape its coordinates."""

from dataclasses import replace
from typing import Any

import numpy as np

from zoo.builders.blueprint import FULL_DEPTH
from zoo.inference.bending import Bends, learn_bends
from zoo.inference.bridging import learn_bridges
from zoo.inference.clock import Clock
from zoo.inference.density import Density
from zoo.inference.sampler import Start, metric_of, sample
from zoo.inference.stretching import learn_stretch
from zoo.problem import Rng

# A pilot run with more divergent draws than this has stuck somewhere, and teaches nothing.
STUCK = 0.05
# Up to this many unknowns, hidden ones are reshaped as well as the parameters.
ALL_RESHAPED, MOST_STRETCHED = 500, 1000


def recentred(density: Density, points: np.ndarray) -> np.ndarray:
    """Learn from some draws how much the data say about each random effect. Returns them in the new coordinates."""
    if not density.blueprint.workings:
        return points
    values, points = density.values(points, density.blueprint.workings), points.copy()
    gradients = np.array([density(point)[1] for point in points])
    for guide in (guide for guide in density.blueprint.guides if guide.adapts):
        value, deviation, spread = (values[guide.name + part] for part in ("", "_deviation", "_spread"))
        variance = np.mean(spread**2)
        precision = 1 / np.maximum(np.minimum(value.var(axis=0), deviation.var(axis=0)), 1e-12)
        # An effect with a sharp peak and a long tail has a wide spread, but its gradients show the peak.
        own, weight = density.variables == f"{guide.name}_z", 1 / (1 + guide.information.get_value() * variance)
        steepness = gradients[:, own].var(axis=0) / (variance * weight)
        narrowed = np.maximum(variance * np.fmax(precision, np.sqrt(precision * steepness)) - 1, 0.05)
        guide.information.set_value(narrowed / variance * (guide.information.get_value() > 0))
        guide.guess.set_value(value.mean(axis=0) + deviation.mean(axis=0) / narrowed)
        points[:, own] = guide.standardized(value, value - deviation, spread[:, None])
    density.refresh()
    return points


def bends_for(density: Density, points: np.ndarray, bridge: bool = False) -> Bends:
    """Coordinates in which these draws are closer to a standard normal. Only many draws can show where to `bridge`."""
    places = np.flatnonzero(~density.latent | (density.size <= ALL_RESHAPED))
    gradients = np.array([density(point)[1][places] for point in points])
    bends = learn_bends(places, points[:, places], gradients)
    if bridge:
        bends = replace(bends, bridges=learn_bridges(bends.straight(points), places))
    if metric_of(density) != "diag" or len(places) > MOST_STRETCHED:
        return bends
    draws, whole = bends.straight(points), np.zeros(density.size)
    for draw, gradient in zip(draws, gradients, strict=True):
        whole[places] = gradient
        gradient[:] = bends.pulled_back(draw, whole)[1][places]
    return replace(bends, stretch=learn_stretch(places, draws[:, places], gradients))


def pilot(density: Density, start: Start, rng: Rng, clock: Clock) -> tuple[np.ndarray, float] | None:
    """A few draws, from which better coordinates are learned, and the share that diverged. None if time ran out."""
    pace = density.blueprint.pace
    short: dict[str, Any] = {"chains": 2, "target_accept": 0.8, "clock": clock}
    clock.announce("Pilot run, to learn the posterior's shape.")
    seed, depth = int(rng.integers(2**31)), pace.pilot_depth or FULL_DEPTH
    first = sample(density, start, draws=150, tune=150 if pace.pilot_depth else 200, depth=depth, seed=seed, **short)
    if first is None or first.cut_short:
        return None
    points = recentred(density, first.points.reshape(-1, density.size))
    if not pace.second_pilot:
        return points, first.lost.mean()
    short |= {"tune": 100, "depth": pace.depth, "bends": bends_for(density, points), "seed": int(rng.integers(2**31))}
    second = sample(density, lambda rng: rng.choice(points), draws=pace.second_pilot, **short)
    if second is None or second.cut_short or second.stats["diverging"].mean() > STUCK:
        return points, first.lost.mean()
    return recentred(density, second.points.reshape(-1, density.size)), second.lost.mean()
