"""The PyMC model of censuses, with or without process noise. States are log abundances."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.builders.blueprint import Blueprint, Pace, constant, dial, link_operations, scatter
from zoo.builders.growth import dispersion, growth_parameters
from zoo.designs.series.data import SeriesData, interval_parameters, stand_ins
from zoo.growth.functions import growth, own_parameters
from zoo.registry import Entry
from zoo.solver.kernel import make_kernel
from zoo.solver.path import Path

DOUBLINGS = 24


@dataclass(frozen=True)
class Stationary:
    """Where a log-linear model settles: the distribution of (this census, the one before, ...), if it has one."""

    mean: Any
    covariance: Any
    size: int

    def logp(self, states: Any) -> Any:
        """The summed log density of the rows of `states`."""
        deviation = states - self.mean
        if self.size == 1:
            spread = pt.sqrt(self.covariance)
            standard, log_spread = deviation / spread, pt.log(spread).sum()
        else:
            factor = pt.linalg.cholesky(self.covariance)
            standard = pt.linalg.solve_triangular(factor, deviation.T, lower=True)
            log_spread = pt.log(pt.diagonal(factor)).sum()
        return -0.5 * (standard**2 + np.log(2 * np.pi)).sum() - states.shape[0] * log_spread


def stationary(entry: Entry, values: dict[str, Any], noise: Any, width: int, lags: int) -> Stationary:
    size = width * lags
    # The map is linear, so its values at zero and at each unit vector give it exactly.
    probes = np.vstack([np.zeros(size), np.eye(size)])
    now, before = pt.as_tensor(np.exp(probes[:, :width])), pt.as_tensor(np.exp(probes[:, -width:]))
    parameters = {name: value[None] for name, value in own_parameters(entry, values).items()}
    following = probes[:, :width] + pt.log(growth(entry, now, parameters, before))
    following = pt.specify_shape(pt.concatenate([following, probes[:, :-width]], axis=1), probes.shape)
    mean, transition = following[0], (following[1:] - following[0]).T
    if size == 1:
        return Stationary(mean / (1 - transition[0]), noise**2 / (1 - transition**2), size)
    # Each pass doubles the number of steps run from a fixed state. Unstable dynamics overflow.
    mean, covariance = mean[:, None], np.eye(size) * pt.concatenate([noise**2, np.zeros(size - width)])
    for _ in range(DOUBLINGS):
        mean = mean + pt.dot(transition, mean)
        covariance = covariance + pt.dot(pt.dot(transition, covariance), transition.T)
        transition = pt.dot(transition, transition)
    return Stationary(mean[:, 0], covariance, size)


@dataclass(frozen=True)
class _Grid:
    """The nodes by species, and the model's own prediction along them."""

    blueprint: Blueprint[SeriesData]
    data: SeriesData
    values: dict[str, Any]

    @property
    def present(self) -> np.ndarray:
        return self.data.present[self.data.node_series]

    @property
    def cell(self) -> np.ndarray:
        """The flat position of each observation."""
        return self.data.observed_node * len(self.data.species) + self.data.observed_species

    def total(self, values: Any) -> Any:
        """The sum of the observations' values in each cell."""
        sums = pt.inc_subtensor(constant(np.zeros(self.present.size))[constant(self.cell)], values)
        return sums.reshape(self.present.shape)

    def log_counts(self) -> Any:
        logs = constant(np.log(stand_ins(self.data) / self.data.effort))
        return logs - pt.log(self.values["p"])[constant(self.data.observed_species)] if "p" in self.values else logs

    def log_initial(self, declared: np.ndarray, latent: bool) -> Any:
        """At each node, the log of its series' `initial` where that is `declared`, and 0 elsewhere."""
        parts = self.blueprint.parts(self.blueprint.problem.quantities["initial"], declared, latent)
        return pt.log(scatter(parts, declared.shape, 1.0))[constant(self.data.node_series)]

    def predict(self, keep: Any, push: Any) -> Any:
        problem, data = self.blueprint.problem, self.data
        shapes = {name: quantity.given.shape for name, quantity in problem.quantities.items()}
        kernel = make_kernel(problem.entry, shapes, len(data.species))
        path = Path(kernel.under_noise() if problem.options.process_noise else kernel)
        theta = interval_parameters(problem.entry, self.values, data.offsets, constant, pt)
        return path(theta, keep, push, constant(data.durations), constant(1.0 * self.present))[0]


def _deterministic(grid: _Grid) -> Any:
    data = grid.data
    start = grid.log_initial(data.present, latent=False) * constant(1.0 * (data.age == 0)[:, None])
    counts = np.bincount(grid.cell, minlength=grid.present.size).reshape(grid.present.shape)
    grid.blueprint.anchor = dial(0.0)
    pull = grid.blueprint.anchor * constant(1.0 * (counts > 0) * (data.age > 0)[:, None])
    counted = grid.total(grid.log_counts()) / constant(np.maximum(counts, 1.0))
    return start + grid.predict(1 - pull, start + pull * counted)


def _state_space(grid: _Grid, spread: Any) -> Any:
    """States in coordinates that suit small noise of either kind.

    Each state is a precision-weighted mean of its prediction and its counts, plus a standardised
    deviation. As process noise vanishes, this is the non-centred form. As observation noise vanishes,
    the state follows the counts. The change of variables is exact, so the model is unaffected.
    """
    blueprint, data = grid.blueprint, grid.data
    problem, width = blueprint.problem, len(data.species)
    noise, initial = blueprint.parameter("sigma_process"), problem.quantities["initial"]
    begins = np.broadcast_to((data.age <= 0)[:, None], grid.present.shape)
    declared = (initial.given & data.present)[data.node_series] & (data.age == 0)[:, None]
    free = grid.present & ~declared

    own = None if spread is None else spread[constant(data.observed_species)]
    each = problem.family.precision(constant(stand_ins(data)), own)
    # A zero bounds its state from above and hardly locates it.
    each = each / (1 + each * constant(1.0 * (data.observed <= 0)))
    information, weighted = grid.total(each), grid.total(each * grid.log_counts())

    # Where a series begins, the default prior of `initial` stands in for a prediction.
    first_mean = constant(np.log(initial.scale)[data.node_series])
    first_variance = initial.defaults.flat[0].values[1] ** 2
    if problem.stationary:
        settled = stationary(problem.entry, grid.values, noise, width, problem.options.lags)
        # With several roots, the stationary moments run off to infinity at a wall that the sampler can
        # reach, and would take the coordinates along.
        first_mean, first_variance = (settled.mean, settled.covariance[0]) if settled.size == 1 else (first_mean, 0.25)
    offset = first_mean * constant(1.0 * begins)
    variance = noise**2 * constant(data.durations[:, None]) + first_variance * constant(1.0 * begins)

    z = scatter([(np.flatnonzero(free), blueprint.standard(pm.Flat, "state_z", free.sum()))], free.shape, 0.0)
    keep = 1 / (1 + information * variance)
    push = (keep * (offset + variance * weighted) + pt.sqrt(keep * variance) * z) * constant(1.0 * free)
    if declared.any():
        push = push + grid.log_initial(initial.given & data.present, latent=True) * constant(1.0 * declared)
    predicted = grid.predict(keep, push)
    states = keep * predicted + push

    # Written without subtracting the prediction from the state, which would cancel when noise is small.
    residual = keep * pt.sqrt(variance) * (weighted - information * (predicted + offset)) + pt.sqrt(keep) * z
    logp = -0.5 * (residual**2 + np.log(2 * np.pi))
    if problem.stationary or problem.maximum_likelihood:
        # The first state has the stationary density below or, under maximum likelihood, a flat one.
        logp = pt.switch(constant(begins.copy()), 0.5 * pt.log(variance), logp)
    logp = ((logp + 0.5 * pt.log(keep)) * constant(1.0 * free)).sum()
    if problem.stationary:
        first = [states[constant(np.flatnonzero(data.age == -lag))] for lag in range(problem.options.lags)]
        logp = logp + settled.logp(pt.concatenate(first, axis=1))
    pm.Potential("process", logp)
    if width > 1:
        # With several species, a first round of long steps nearly always diverges where one noise is small.
        blueprint.pace = Pace(acceptance=0.95)
    return states


def build(blueprint: Blueprint[SeriesData]) -> None:
    problem, data = blueprint.problem, blueprint.problem.data
    # For whoever takes the model from `Model.build` to a sampler of their own.
    link_operations()
    values = growth_parameters(blueprint, np.zeros(len(data.species)))
    if problem.options.detection:
        values["p"] = blueprint.parameter("p")
    grid, spread = _Grid(blueprint, data, values), dispersion(blueprint)
    states = _state_space(grid, spread) if problem.options.process_noise else _deterministic(grid)
    abundance = blueprint.keep("abundance", pt.exp(states) * constant(1.0 * grid.present), ("node", "species"))
    blueprint.keep("initial", abundance[constant(np.flatnonzero(data.age == 0))], ("series", "species"))
    expected = pt.exp(states.ravel()[constant(grid.cell)]) * constant(data.effort)
    if "p" in values:
        expected = expected * values["p"][constant(data.observed_species)]
    blueprint.observe(expected, spread)
