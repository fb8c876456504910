"""One-step-ahead residuals: how far each count is from what the counts before it foretold.

Hidden states bend toward the counts, so residuals from them show little. These come from a Kalman filter, along lines
that touch the dynamics at the fitted path. It is exact where the model is linear and normal.
"""

import numpy as np

from zoo.analysis.assumptions.residuals import Foresight, Nudged, Residuals, as_normal, nudged
from zoo.designs.series.data import NEARLY_EXACT, SeriesProblem, SeriesResults, or_wiped_out
from zoo.designs.series.noise import species_root
from zoo.designs.series.paths import advance, counted
from zoo.problem import Draws, Rng

_NUDGE, _UNKNOWN, _TOO_VAGUE = 1e-3, 1e4, 30.0


def _predicted(problem: SeriesProblem, draws: Draws, paths: np.ndarray) -> np.ndarray:
    data = problem.data
    present = data.present[data.node_series]
    return advance(problem, draws, np.zeros(len(data.age)), paths, data.durations, present, data.drivers)


def _slopes(problem: SeriesProblem, point: Draws, path: np.ndarray) -> np.ndarray:
    """(node, species, lag by species). Moving nodes that lie as many apart as there are lags tells each one's part."""
    (nodes, width), data, lags = path.shape, problem.data, 2
    if problem.entry.delayed:
        lags = min(int(point["delay"][0] / np.median(data.durations[data.age > 0])) + 4, data.age.max() + 1)
    turn = np.arange(nodes) % lags
    moves = _NUDGE * np.equal.outer(np.arange(lags), turn)[:, None, :, None] * np.eye(width)[:, None]
    paths = path + np.concatenate([np.zeros((1, nodes, width)), moves.reshape(-1, nodes, width)])
    found = _predicted(problem, {name: np.repeat(x, len(paths), axis=0) for name, x in point.items()}, paths)
    changes = (found[1:] - found[0]).reshape(lags, width, nodes, width).transpose(2, 0, 3, 1) / _NUDGE
    return np.nan_to_num(
        np.concatenate([changes[np.arange(nodes), (turn - 1 - lag) % lags] for lag in range(lags)], axis=2)
    )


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
    # The state is this node's departures from the path, those of the nodes before, and the last shocks.
    lags = slopes.shape[2] // width
    now, shock, eye, size_of_state = slice(width), slice(lags * width, None), np.eye(width), (lags + 1) * width
    step, enters = np.eye(size_of_state, k=-width), np.vstack([eye, *[0 * eye] * (lags - 1), eye])
    step[shock] = 0
    q = np.log(moved.draws["q"] / point["q"])[:, data.observed_survey, data.observed_species] if data.indexed else None
    foretold, variances = np.empty((len(misses), len(logs))), np.empty(len(logs))
    starts = np.searchsorted(data.observed_node, np.arange(len(data.age) + 1))
    for node, age in enumerate(data.age):
        if age <= 0:
            present = data.present[data.node_series[node]]
            root = enters @ ((size * present)[:, None] * species_root(problem, point, present)[0])
            unknown = np.r_[np.tile(present, 1 if problem.entry.delayed else 2), np.zeros(size_of_state)][
                :size_of_state
            ]
            mean, covariance = np.zeros((len(misses), size_of_state)), np.diag(_UNKNOWN * unknown)
        else:
            kept = rho * (durations[node] / durations[node - 1]) ** 0.5 if age > 1 else 0 * rho
            step[now, : lags * width], step[now, shock], step[shock, shock] = slopes[node], eye * kept[0], eye * kept[0]
            new = root * np.tile(np.sqrt(durations[node] * (1 - rho[0] ** 2 * (age > 1))), lags + 1)[:, None]
            mean = mean @ step.T + ((kept - kept[0]) * mean[:, shock]) @ enters.T
            mean[:, now] += misses[:, node]
            covariance = step @ covariance @ step.T + new @ new.T
        for i in range(starts[node], starts[node + 1]):
            own = data.observed_species[i]
            foretold[:, i], variances[i] = mean[:, own], max(covariance[own, own], 0)
            if np.isfinite(logs[i]):
                gain = covariance[own] / (variances[i] + errors[i])
                mean = mean + (logs[i] - mean[:, own] - (0 if q is None else q[:, i]))[:, None] * gain
                covariance = covariance - gain[:, None] * covariance[own]
    return foretold, variances


def one_step_residuals(results: SeriesResults, rng: Rng) -> Residuals:
    problem, data = results.problem, results.problem.data
    moved = nudged(results, ("rho",) * bool(problem.options.autocorrelation) + ("q",) * data.indexed)
    point, species = moved.point, data.observed_species
    paths = np.log(np.maximum(or_wiped_out(data, results.pooled(200)["abundance"]), 1e-300))
    shares = {"p": np.median(results.pooled(200)["p"], axis=0)[None]} if problem.options.detection else {}
    if data.indexed:
        # The scale of the path goes with that of the parameters, so it is brought to the scale of their draw.
        shares["q"], weights = point["q"], data.survey_counts / data.survey_counts.sum(axis=0)
        paths = paths + (np.log(results.pooled(200)["q"] / point["q"]) * weights).sum(axis=1)[:, None]
    path = np.where(data.present[data.node_series], np.median(paths, axis=0), 0)
    abundance = np.exp(path[None, data.observed_node, species])
    fitted = counted(data, shares, abundance, species, data.effort, data.observed_survey)[0]
    logs, errors = _as_logs(problem, point, fitted)
    foretold, variances = _filtered(problem, moved, path, logs, errors)
    unknown = np.where(variances < _TOO_VAGUE, 1, np.nan)
    foresight = Foresight(problem, point, fitted * np.exp(foretold[0]) * unknown, np.sqrt(variances) * (unknown == 1))
    if data.indexed:
        foretold = foretold + np.log(moved.draws["q"] / point["q"])[:, data.observed_survey, species]
    smooth = (logs - foretold) / np.sqrt(variances + errors) * unknown
    # Small counts are far from normal, and large ones too sharp for a sum over a few values of the state.
    rough = problem.family.counts & (errors > 0.1 * variances)
    z = np.where(rough, as_normal(foresight.shares(rng)), smooth[0]) if rough.any() else smooth[0]
    return Residuals.of(foresight, moved, z, smooth, rng)
