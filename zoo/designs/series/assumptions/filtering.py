"""One-step-ahead residuals: how far each count is from what the counts before it foretold.

Hidden states bend toward the counts, so residuals from them show little. These come from a Kalman filter, along lines
that touch the dynamics at the fitted path. It is exact where the model is linear and normal.
"""

import numpy as np

from zoo.analysis.assumptions.residuals import Foresight, Nudged, Residuals, as_normal, nudged
from zoo.designs.series.data import NEARLY_EXACT, SeriesProblem, SeriesResults
from zoo.designs.series.noise import species_root
from zoo.designs.series.paths import advance, counted
from zoo.problem import Draws, Rng

_NUDGE, _UNKNOWN, _TOO_VAGUE = 1e-3, 1e4, 30.0


def _predicted(problem: SeriesProblem, draws: Draws, paths: np.ndarray) -> np.ndarray:
    data = problem.data
    present = data.present[data.node_series]
    return advance(problem, draws, np.zeros(len(data.age)), paths, data.durations, present, data.offsets)


def _slopes(problem: SeriesProblem, point: Draws, path: np.ndarray) -> np.ndarray:
    """(node, species, lag by species). Moving every other node tells the last state's part from the one before's."""
    nodes, width = path.shape
    odd = np.arange(nodes) % 2
    moves = _NUDGE * np.equal.outer([0, 1], odd)[:, None, :, None] * np.eye(width)[:, None]
    paths = path + np.concatenate([np.zeros((1, nodes, width)), moves.reshape(-1, nodes, width)])
    found = _predicted(problem, {name: np.repeat(x, len(paths), axis=0) for name, x in point.items()}, paths)
    changes = (found[1:] - found[0]).reshape(2, width, nodes, width).transpose(2, 0, 3, 1) / _NUDGE
    return np.nan_to_num(np.concatenate([changes[np.arange(nodes), lag] for lag in (1 - odd, odd)], axis=2))


def _as_logs(problem: SeriesProblem, point: Draws, fitted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each count as a departure from the `fitted` one on the log scale, and its variance. NaN if it has no log."""
    family, observed, spread = problem.family, problem.data.observed, problem.dispersion(point)
    if family.censors_zeros:
        return np.log(np.where(observed > 0, observed, np.nan) / fitted), np.maximum(spread[0], NEARLY_EXACT) ** 2
    variance = family.variance(fitted[None], spread) if family.variance else spread**2
    missed = (observed == 0) & problem.options.zero_inflation
    return np.where(missed, np.nan, observed / fitted - 1), variance[0] / fitted**2


def _filtered(
    problem: SeriesProblem, moved: Nudged, path: np.ndarray, logs: np.ndarray, errors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The foretold departure of each count from the path under each nudged draw, and the variance of its state."""
    data, point, (_, width) = problem.data, moved.point, path.shape
    misses = np.nan_to_num(_predicted(problem, moved.draws, np.tile(path, (len(moved.steps) + 1, 1, 1))) - path)
    slopes, durations, size = _slopes(problem, point, path), data.durations, point["sigma_process"][0]
    rho = moved.draws["rho"] if problem.options.autocorrelation else np.zeros((len(misses), width))
    # The state is this node's departures from the path, those of the node before, and the last shocks.
    now, shock, eye = slice(width), slice(2 * width, None), np.eye(width)
    step, enters = np.zeros((3 * width, 3 * width)), np.vstack([eye, 0 * eye, eye])
    step[width : 2 * width, now] = eye
    foretold, variances = np.empty((len(misses), len(logs))), np.empty(len(logs))
    starts = np.searchsorted(data.observed_node, np.arange(len(data.age) + 1))
    for node, age in enumerate(data.age):
        if age <= 0:
            present = data.present[data.node_series[node]]
            root = enters @ ((size * present)[:, None] * species_root(problem, point, present)[0])
            mean, covariance = (
                np.zeros((len(misses), 3 * width)),
                np.diag(_UNKNOWN * np.r_[present, present, 0 * present]),
            )
        else:
            kept = rho * (durations[node] / durations[node - 1]) ** 0.5 if age > 1 else 0 * rho
            step[now, : 2 * width], step[now, shock], step[shock, shock] = slopes[node], eye * kept[0], eye * kept[0]
            new = root * np.tile(np.sqrt(durations[node] * (1 - rho[0] ** 2 * (age > 1))), 3)[:, None]
            mean = mean @ step.T + ((kept - kept[0]) * mean[:, shock]) @ enters.T
            mean[:, now] += misses[:, node]
            covariance = step @ covariance @ step.T + new @ new.T
        for i in range(starts[node], starts[node + 1]):
            own = data.observed_species[i]
            foretold[:, i], variances[i] = mean[:, own], max(covariance[own, own], 0)
            if np.isfinite(logs[i]):
                gain = covariance[own] / (variances[i] + errors[i])
                mean = mean + (logs[i] - mean[:, own])[:, None] * gain
                covariance = covariance - gain[:, None] * covariance[own]
    return foretold, variances


def one_step_residuals(results: SeriesResults, rng: Rng) -> Residuals:
    problem, data = results.problem, results.problem.data
    moved = nudged(results, ("rho",) * problem.options.autocorrelation)
    point, species = moved.point, data.observed_species
    path = np.median(np.log(np.maximum(results.pooled(200)["abundance"], 1e-300)), axis=0)
    path = np.where(data.present[data.node_series], path, 0)
    shares = {"p": np.median(results.pooled(200)["p"], axis=0)[None]} if problem.options.detection else {}
    fitted = counted(shares, np.exp(path[None, data.observed_node, species]), species, data.effort)[0]
    logs, errors = _as_logs(problem, point, fitted)
    foretold, variances = _filtered(problem, moved, path, logs, errors)
    unknown = np.where(variances < _TOO_VAGUE, 1, np.nan)
    foresight = Foresight(problem, point, fitted * np.exp(foretold[0]) * unknown, np.sqrt(variances) * (unknown == 1))
    smooth = (logs - foretold) / np.sqrt(variances + errors) * unknown
    # Small counts are far from normal, and large ones too sharp for a sum over a few values of the state.
    rough = problem.family.counts & (errors > 0.1 * variances)
    z = np.where(rough, as_normal(foresight.shares(rng)), smooth[0]) if rough.any() else smooth[0]
    return Residuals.of(foresight, moved, z, smooth, rng)
