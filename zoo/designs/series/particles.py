"""A particle filter for each draw of the parameters: the density of a new census, with hidden states integrated out."""

import numpy as np
from scipy.special import logsumexp

from zoo.analysis.export import log_density
from zoo.designs.series.data import SeriesProblem, interval_parameters, stand_ins
from zoo.designs.series.paths import counted
from zoo.growth.functions import one_draw
from zoo.problem import Draws, Rng
from zoo.solver.kernel import make_kernel

# A few particles ignore the counts when they move. That bounds every weight, however poor the guide.
PARTICLES, UNGUIDED = 16, 2


def _log_normal(x: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    return -0.5 * ((x - mean) ** 2 / variance + np.log(variance))


class Filter:
    """`states` holds each series' log abundances at its node in `nodes` and at the one before: (2, draw, species)."""

    def __init__(self, problem: SeriesProblem, draws: Draws, states: list[np.ndarray], nodes: np.ndarray) -> None:
        self._problem, self._data, self._nodes = problem, problem.data, nodes.copy()
        self._draws = {name: x for name, x in draws.items() if name != "abundance"}
        self._count, self._noisy = states[0].shape[1], "sigma_process" in draws
        self._particles = PARTICLES if self._noisy else 1
        self._states = [np.repeat(x[:, :, None], self._particles, axis=2) for x in states]
        shapes = {name: x.shape[1:] for name, x in draws.items()}
        self._kernel = make_kernel(problem.entry, shapes, len(self._data.species))
        each = (one_draw(self._draws, i) for i in range(self._count))
        self._theta = np.array([interval_parameters(problem.entry, x, self._data.offsets) for x in each])

    def _predict(self, states: np.ndarray, node: int) -> np.ndarray:
        """Every particle is a series of three nodes to the solver: its two states, and the prediction."""
        data, width = self._data, states.shape[-1]
        push = np.stack([states[1], states[0], np.zeros_like(states[0])], axis=2).reshape(-1, width)
        theta = np.repeat(self._theta[:, node if data.offsets else 0], 3 * self._particles, axis=0)
        durations = np.tile([0, 0, data.durations[node]], len(push) // 3)
        present = np.broadcast_to(data.present[data.node_series[node]], push.shape)
        predicted = self._kernel.predict(theta, np.zeros(push.shape), push, durations, present)
        return predicted[2::3].reshape(states[0].shape)

    def _guide(self, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What the counts say about each log abundance: a precision, and that times a mean."""
        data, species = self._data, self._data.observed_species[seen]
        counts = stand_ins(data)[seen]
        each = self._problem.family.precision(counts, self._problem.dispersion(self._draws, species))
        each = each / (1 + each * (data.observed[seen] <= 0)) * np.ones((self._count, 1))
        logs = np.log(counts / self._exposure(seen))
        whose = species[:, None] == np.arange(len(data.species))
        return (each @ whose)[:, None], ((each * logs) @ whose)[:, None]

    def _exposure(self, seen: np.ndarray) -> np.ndarray:
        return counted(self._draws, np.ones((1, 1)), self._data.observed_species[seen], self._data.effort[seen])

    def _move(self, predicted: np.ndarray, node: int, seen: np.ndarray, rng: Rng) -> np.ndarray:
        """Add process noise in place, leaning toward the counts, and return the log weights that undo the leaning."""
        variance = self._draws["sigma_process"][:, None] ** 2 * self._data.durations[node]
        information, weighted = self._guide(seen)
        keep, guided = 1 / (1 + information * variance), np.arange(PARTICLES)[:, None] >= UNGUIDED
        towards = keep * variance * (weighted - information * predicted)
        noise = towards * guided + np.sqrt(variance * keep**guided) * rng.normal(size=predicted.shape)
        odds = (_log_normal(noise, towards, keep * variance) - _log_normal(noise, 0 * towards, variance)).sum(axis=2)
        predicted += noise
        return -np.logaddexp(np.log(UNGUIDED / PARTICLES), np.log(1 - UNGUIDED / PARTICLES) + odds)

    def census(self, target: int, rng: Rng) -> np.ndarray:
        """For each draw, the log density of the counts at the node `target` given all before. It then moves there."""
        data, series = self._data, self._data.node_series[target]
        states, weights = self._states[series], np.zeros((self._count, self._particles))
        for node in range(self._nodes[series] + 1, target + 1):
            seen, now = np.flatnonzero((data.observed_node == node) & (node == target)), self._predict(states, node)
            if self._noisy:
                weights += self._move(now, node, seen, rng)
            states = np.stack([now, states[0]])
        species = data.observed_species[seen]
        expected = np.exp(states[0][..., species]) * self._exposure(seen)[:, None]
        dispersion = self._problem.dispersion(self._draws, species)
        spread = None if dispersion is None else dispersion[:, None]
        weights += log_density(self._problem, expected, spread, seen).sum(2)
        weights[np.isnan(weights)] = -np.inf
        total = logsumexp(weights, axis=1, keepdims=True)
        # Systematic resampling, within each draw.
        marks = (np.arange(self._particles) + rng.uniform(size=(self._count, 1))) / self._particles
        chosen = (np.cumsum(np.exp(weights - total), axis=1)[:, None, :-1] < marks[..., None]).sum(axis=2)
        self._states[series], self._nodes[series] = states[:, np.arange(self._count)[:, None], chosen], target
        return total[:, 0] - np.log(self._particles)
