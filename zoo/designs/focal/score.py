"""Leave-one-out scores of independent rows: by Pareto-smoothed importance sampling and, where that fails, by refits."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from zoo.analysis.export import log_density, pointwise_log_likelihood
from zoo.analysis.intervals import MOST_DRAWS
from zoo.analysis.scores import Scores, Scoring, draws_from, importance, reliable_k
from zoo.designs.focal.data import FocalProblem, FocalResults
from zoo.errors import plural
from zoo.problem import Draws, Rng

# The rows that importance sampling cannot score share this many refits, or more if each would lose over a tenth.
REFITS, MOST_LEFT_OUT = 3, 0.1
# Past this Pareto shape the weights have no finite variance.
_HEAVY_TAIL = 0.5
_ROWS_AT_ONCE = 2500


def _part(problem: FocalProblem, kept: np.ndarray) -> FocalProblem:
    """The same model and priors, with only the `kept` rows."""
    data = problem.data
    offsets = {name: own[kept] for name, own in data.offsets.items()}
    rows = data.keeping(kept, density=data.density[kept], group=data.group[kept], offsets=offsets)
    return replace(problem, data=rows)


def _log_likelihood(problem: FocalProblem, draws: Draws, rows: np.ndarray) -> np.ndarray:
    if problem.in_runs:
        logs = pointwise_log_likelihood(problem, draws, problem.expected(draws))[:, rows]
    else:
        expected = _part(problem, np.isin(np.arange(len(problem.data.observed)), rows)).expected(draws)
        logs = log_density(problem, draws, expected, problem.dispersion(draws, rows), rows)
    return np.nan_to_num(logs, nan=-np.inf, neginf=-np.inf)


def _doubtful(shapes: np.ndarray, draws: int) -> np.ndarray:
    """The rows to refit. A shape is itself a noisy estimate, so spare refits go to those that pass most narrowly."""
    failed = ~(shapes <= reliable_k(draws))
    narrow = np.flatnonzero(~failed & (shapes > _HEAVY_TAIL))
    spare = max(REFITS - int(failed.sum()), 0)
    return np.union1d(np.flatnonzero(failed), narrow[np.argsort(-shapes[narrow])][:spare])


def leave_one_out(results: FocalResults, rng: Rng) -> Scores:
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
        rest = _part(problem, ~np.isin(np.arange(count), rows))
        without, mixed = draws_from(rest, results.settings, rng, MOST_DRAWS)
        logs = _log_likelihood(problem, without, rows)
        values[rows], unmixed = logsumexp(logs, axis=0) - np.log(len(logs)), unmixed + (not mixed)
    return Scores(values, folds, unmixed)


def scoring(problem: FocalProblem) -> Scoring:
    table, rows = problem.table, problem.data.row
    method = f"PSIS leave-one-out, on {plural(len(rows), 'row')}"
    return Scoring(method, leave_one_out, 0 * rows, lambda scored: table.rows(table.marks(rows[scored])))
