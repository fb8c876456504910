"""Leave-one-out scores of independent rows: by Pareto-smoothed importance sampling and, where that fails, by refits."""

import math

import numpy as np
from scipy.special import logsumexp

from zoo.analysis.comparison.scores import Scores, draws_from, importance, part, reliable_k
from zoo.analysis.export import log_density
from zoo.analysis.intervals import MOST_DRAWS
from zoo.builders.expectation import expected_draws
from zoo.builders.problem import Problem
from zoo.inference.results import Draws, Results

# The rows that importance sampling cannot score share this many refits, or more if each would lose over a tenth.
REFITS, MOST_LEFT_OUT = 3, 0.1
# Past this Pareto shape the weights have no finite variance.
_HEAVY_TAIL = 0.5
_ROWS_AT_ONCE = 2500


def _log_likelihood(problem: Problem, draws: Draws, rows: np.ndarray) -> np.ndarray:
    chosen = np.isin(np.arange(len(problem.data.observed)), rows)
    expected = expected_draws(problem.entry, draws, part(problem, chosen).data)
    dispersion = problem.dispersion(draws, problem.data.observed_species[rows])
    return np.nan_to_num(log_density(problem, expected, dispersion, rows), nan=-np.inf, neginf=-np.inf)


def _doubtful(shapes: np.ndarray, draws: int) -> np.ndarray:
    """The rows to refit. A shape is itself a noisy estimate, so spare refits go to those that pass most narrowly."""
    failed = ~(shapes <= reliable_k(draws))
    narrow = np.flatnonzero(~failed & (shapes > _HEAVY_TAIL))
    spare = max(REFITS - int(failed.sum()), 0)
    return np.union1d(np.flatnonzero(failed), narrow[np.argsort(-shapes[narrow])][:spare])


def leave_one_out(results: Results, rng: np.random.Generator) -> Scores:
    problem, draws, count = results.problem, results.pooled(MOST_DRAWS), len(results.problem.data.observed)
    values, shapes = np.empty(count), np.empty(count)
    for rows in np.array_split(np.arange(count), count // _ROWS_AT_ONCE + 1):
        logs = _log_likelihood(problem, draws, rows).T
        weights, shapes[rows] = importance(-logs)
        values[rows] = logsumexp(weights + logs, axis=1)
    doubtful = _doubtful(shapes, logs.shape[1])
    folds = min(len(doubtful), max(REFITS, math.ceil(len(doubtful) / (MOST_LEFT_OUT * count))))
    # Rows of one species inform each other most, so they are dealt out to different refits.
    doubtful, unmixed = doubtful[np.argsort(problem.data.observed_species[doubtful], kind="stable")], 0
    for fold in range(folds):
        rows = np.sort(doubtful[fold::folds])
        rest = part(problem, ~np.isin(np.arange(count), rows))
        without, mixed = draws_from(rest, rng, MOST_DRAWS, results.settings.backend)
        logs = _log_likelihood(problem, without, rows)
        values[rows], unmixed = logsumexp(logs, axis=0) - np.log(len(logs)), unmixed + (not mixed)
    return Scores(values, folds, unmixed)
