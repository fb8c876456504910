"""Leave-future-out scores: each later census is predicted from those before it alone (Bürkner et al. 2020).

The model is fitted to the first half of each series. Its draws are then reweighted by each census in turn,
and it is fitted afresh whenever those weights can no longer be trusted.
"""

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from zoo.analysis.comparison.particles import Filter
from zoo.analysis.comparison.scores import Scores, draws_from, importance, last_kept, part, reliable_k
from zoo.builders.problem import Problem
from zoo.data.series import SeriesData
from zoo.errors import ZooError
from zoo.inference.results import Results

DRAWS, LEAST_EFFECTIVE, LEAST_PREDICTED = 1000, 100, 4


def later_censuses(data: SeriesData) -> np.ndarray:
    """The nodes to predict, in order. The series advance side by side."""
    nodes = pd.Series(np.unique(data.observed_node))
    own = nodes.groupby(data.node_series[nodes])
    progress = (own.cumcount() / own.transform("size")).to_numpy()
    later = nodes.to_numpy()[np.argsort(progress, kind="stable")][np.sort(progress) >= 0.5]
    # A fit needs a count above zero of each species.
    while len(later) and set(data.observed_species) - set(
        data.observed_species[~np.isin(data.observed_node, later) & (data.observed > 0)]
    ):
        later = later[1:]
    if len(later) < LEAST_PREDICTED:
        raise ZooError(
            f"Models of a series are compared by predicting its second half, which has only {len(later)} censuses; "
            f"{LEAST_PREDICTED} are needed. Add censuses, or further series."
        )
    return later


def _begin(
    problem: Problem, data: SeriesData, unseen: np.ndarray, rng: np.random.Generator, backend: str
) -> tuple[Filter, bool]:
    kept = ~np.isin(data.observed_node, unseen)
    past = part(problem, kept)
    assert isinstance(past.data, SeriesData)
    draws, mixed = draws_from(past, rng, DRAWS, backend)
    logs = np.log(np.maximum(draws["abundance"], 1e-300))
    # Only a model with lags reads the earlier state, and it always has one.
    states = [np.stack([logs[:, last], logs[:, last - 1]]) for last in past.data.last_nodes]
    return Filter(problem, draws, states, last_kept(data, kept)), mixed


def _trusted(evidence: np.ndarray) -> np.ndarray | None:
    """The draws' smoothed log weights, unless a few of them have taken over."""
    if np.isfinite(evidence).sum() < LEAST_EFFECTIVE:
        return None
    (weights,), (shape,) = importance(np.maximum(evidence - evidence.max(), -600)[None])
    return weights if shape <= reliable_k(len(weights)) and np.exp(2 * weights).sum() < 1 / LEAST_EFFECTIVE else None


def leave_future_out(results: Results, rng: np.random.Generator) -> Scores:
    problem, data = results.problem, results.problem.data
    assert isinstance(data, SeriesData)
    later, values, refits, unmixed, weights = later_censuses(data), [], 0, 0, None
    with np.errstate(all="ignore"):
        for place, node in enumerate(later):
            if weights is None:
                particles, mixed = _begin(problem, data, later[place:], rng, results.settings.backend)
                refits, unmixed, evidence = refits + 1, unmixed + (not mixed), np.zeros(1)
            logs = particles.census(node, rng)
            values.append(logsumexp(logs + (-np.log(len(logs)) if weights is None else weights)))
            weights = _trusted(evidence := evidence + logs)
    return Scores(np.array(values), refits, unmixed)
