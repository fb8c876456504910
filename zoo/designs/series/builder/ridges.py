"""Coordinates along the ridges of a state-space model's parameters."""

import os
from typing import Any

import numpy as np
import pytensor.tensor as pt

from zoo.builders.blueprint import Blueprint, Free, Shear, constant, substituted
from zoo.designs.series.builder.grid import Grid
from zoo.designs.series.builder.lines import NUDGE, linearised
from zoo.designs.series.data import SeriesData, interval_values
from zoo.growth.functions import log_growth, own_parameters
from zoo.problem import quantile


def shear_noises(blueprint: Blueprint[SeriesData]) -> None:
    """Sample the log of the two noises' total, which the data fix well, and the log of their ratio.

    Where the user's prior pins one of them, there is no trade-off to follow.
    """
    problem = blueprint.problem
    names = (problem.family.dispersion or "", "sigma_process")
    if not names[0] or any(problem.quantities[name].given.any() for name in names):
        return
    (observation,), (process,) = (blueprint.unknowns_of(name) for name in names)
    # Until the second shear, the observation's unknown holds the ratio.
    power = problem.family.noise_power
    blueprint.shears.append(Shear(process, np.log(0.5) - 0.5 * pt.log1p(observation.variable ** (2 / power))))
    blueprint.shears.append(Shear(observation, power * pt.log(process.variable)))


def _level(grid: Grid, typical: np.ndarray) -> Free | None:
    """The first parameter that can turn each species' growth at its typical abundance from a gain to a loss."""
    blueprint, entry = grid.blueprint, grid.blueprint.problem.entry
    own = own_parameters(entry, blueprint.problem.quantities)

    def at(q: Any, level: float) -> np.ndarray:
        cells = zip(q.priors.flat, q.low.flat, q.high.flat, strict=True)
        values = [x if isinstance(x, float) else quantile(x, low, high, level) for x, low, high in cells]
        return (np.reshape(values, q.given.shape) * np.where(q.given, 1, q.scale))[None]

    middle = {name: at(q, 0.5) for name, q in own.items()}
    for name, quantity in own.items():
        unknowns = blueprint.unknowns_of(name)
        if entry.parameters[name].interaction or [len(x.start) for x in unknowns] != [len(typical)]:
            continue
        ends = [log_growth(entry, typical[None], middle | {name: at(quantity, x)}) for x in (1e-4, 1 - 1e-4)]
        if entry.parameters[name].intercept or (ends[0] * ends[1] < 0).all():
            return unknowns[0]
    return None


def shear_level(grid: Grid, process: Any, scatter_variance: Any) -> None:
    """Sample the parameter that sets each species' level as a deviation from where the others put it."""
    blueprint, data, guide = grid.blueprint, grid.data, grid.guide
    entry, width, lags = blueprint.problem.entry, len(data.species), blueprint.problem.options.lags
    steps = np.flatnonzero(data.age > 0)
    present = grid.present[steps]
    count = np.maximum(present.sum(axis=0), 1)
    logs = (guide[steps - 1] * present).sum(axis=0) / count
    skew = np.log((np.exp(guide[steps - 1] - logs) * present).sum(axis=0) / count + 1e-300) * (not entry.log_linear)
    free = _level(grid, np.exp(logs + skew))
    if free is None or not grid.present.all():
        return
    transform = blueprint.model.rvs_to_transforms[free.variable]
    if transform is not None and transform.name != "log":
        return
    forth, back = (np.log, np.exp) if transform else (np.asarray, np.asarray)
    low, middle, high = forth(np.quantile(free.draw(np.random.default_rng(0), 2000), [0.16, 0.5, 0.84], axis=0))
    prior_precision, nudge = (2 / (high - low)) ** 2, NUDGE * np.minimum(free.step, (high - low) / 2)

    span = data.durations.sum()
    interval = span / len(steps)
    drift = (guide[steps] - guide[steps - 1]).sum(axis=0) / len(steps)
    share = process / (process + scatter_variance)
    mode = os.environ.get("SKEW", "share")
    typical = grid.in_truth(logs) + skew * (1.0 if blueprint.problem.family.counts or mode == "one" else share)
    values = interval_values(entry, grid.values, {})
    state = pt.specify_shape(pt.concatenate([typical] * lags)[None], (1, lags * width))

    def at(level: np.ndarray) -> tuple[Any, Any]:
        own = dict(zip(values, substituted(list(values.values()), {free.variable: constant(back(level))}), strict=True))
        return linearised(entry, own, state, typical, np.array([interval]), np.ones((1, width), bool))

    (here, slopes), (beside, _) = at(middle), at(middle + nudge)
    regulation = np.eye(width) - slopes.reshape((width, lags, width)).sum(axis=1)
    slope, miss = (beside - here)[0] / nudge, typical + drift - here[0]
    series = len(data.series)
    seen = count / np.maximum(np.bincount(data.observed_species), 1)
    spread = ((regulation**2 + np.eye(width) * 12 * (series / len(steps)) ** 2) * scatter_variance * seen).sum(axis=1)
    weight = len(steps) / (process * interval / data.interval + spread)
    precision = prior_precision + weight * slope**2
    shift, scale = weight * slope * miss / precision, 1 / pt.sqrt(precision)
    usable = abs(shift) + precision < np.inf
    blueprint.shears.append(
        Shear(free, middle + pt.switch(usable, shift, 0), pt.switch(usable, scale, (high - low) / 2))
    )
