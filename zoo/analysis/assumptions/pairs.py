"""What each pair's own rows say of its coefficient: `no_facilitation` and `pooling`.

One Gauss-Newton step from the fit, without priors or bounds, gives each estimate and its standard error.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import stats

from zoo.analysis.assumptions import LEVEL, Exhibit, Finding, stated
from zoo.analysis.assumptions.remedies import refit
from zoo.analysis.assumptions.residuals import Residuals
from zoo.growth.functions import can_facilitate
from zoo.inference.results import Results
from zoo.problem import element_name

_SHOWN = 16


@dataclass(frozen=True)
class _Unpooled:
    """For each element that was nudged, by its place: its value in the fit, and in its own rows."""

    places: dict[tuple[str, tuple[int, ...]], int]
    fitted: np.ndarray
    own: np.ndarray
    covariance: np.ndarray
    freedom: int


def _unpooled(results: Results, residuals: Residuals) -> _Unpooled:
    moved, draws, entry = residuals.nudged, results.pooled(1000), results.problem.entry
    # A straight step along a curved ridge goes anywhere, so a parameter that trades off with the pairs stays put.
    held = {name for pair in entry.trade_offs if entry.interaction_parameter in pair for name in pair}
    slopes = residuals.slopes * [name not in held or name == entry.interaction_parameter for name, _ in moved.names]
    norms = np.maximum(np.linalg.norm(slopes, axis=0), 1e-150)
    unit = slopes / norms
    inverse = np.linalg.inv(unit.T @ unit + 1e-8 * np.eye(len(norms)))
    here = np.array([moved.draws[name][0, *at] for name, at in moved.names])
    medians = {name: np.median(draws.get(name, moved.draws[name][:1]), axis=0) for name in dict(moved.names)}
    # The residuals' own spread stands in for the family's, so that a poor family fails only its own check.
    variance = (residuals.z[0] ** 2).sum() / residuals.freedom
    return _Unpooled(
        {name: i for i, name in enumerate(moved.names)},
        np.array([medians[name][at] for name, at in moved.names]),
        here - inverse @ (unit.T @ residuals.raw) / norms,
        variance * inverse / np.outer(norms, norms),
        residuals.freedom,
    )


def _exhibit(scores: dict[str, float], order: list[str], up: str, low: float, high: float) -> Exhibit:
    shown = order[:_SHOWN]
    across = f"the {_SHOWN} farthest out of {len(order)}" * (len(order) > _SHOWN)
    return Exhibit(shown, np.array([scores[name] for name in shown]), across, up, (low, high))


def _no_facilitation(results: Results, found: _Unpooled, labels: dict[int, str]) -> Finding | None:
    problem, name = results.problem, str(results.problem.entry.interaction_parameter)
    bounded = {
        i: label
        for (key, at), i in found.places.items()
        if key == name and (label := labels.get(i)) and problem.quantities[name].low[at] == 0
    }
    if problem.entry.parameters[name].support != "positive" or not bounded or not can_facilitate(problem.entry):
        return None
    scores = {label: found.own[i] / np.sqrt(found.covariance[i, i]) for i, label in bounded.items()}
    order = sorted(scores, key=scores.__getitem__)
    chance = len(scores) * stats.t.cdf(scores[order[0]], found.freedom)
    said = "No coefficient is clearly pressed against zero"
    if chance <= LEVEL:
        said = f"The data put {order[0]} {-scores[order[0]]:.1f} standard errors below zero, as if neighbours help"
    limit = stats.t.ppf(LEVEL / len(scores), found.freedom)
    exhibit = _exhibit(scores, order, "standard errors above zero", limit, max(*scores.values(), 0) + 1)
    evidence = f"{said} ({stated(chance)})."
    return Finding("no_facilitation", chance > LEVEL, evidence, refit(facilitation=True), exhibit, chance)


def _pooling(results: Results, found: _Unpooled, labels: dict[int, str]) -> Finding | None:
    problem, name = results.problem, str(results.problem.entry.interaction_parameter)
    options, species, contrasts = problem.options, problem.data.species, {}
    pooled = options.interactions not in (None, "pairwise")
    for (key, _), i in found.places.items():
        if i in labels and (pooled if key == name else options.pair_slopes is False):
            contrasts[labels[i]] = {i: 1.0}
    for a, b in itertools.combinations(range(len(species) * pooled), 2):
        four = [found.places.get((name, at), -1) for at in ((a, b), (b, a), (a, a), (b, b))]
        if set(four) <= set(labels) and (found.fitted[four] > 0).all():
            label = f"the niche overlap of {species[a]} and {species[b]}"
            contrasts[label] = dict(zip(four, [1, 1, -1, -1] / found.fitted[four], strict=True))
    if not contrasts or len(problem.data.neighbors) == 1:
        return None
    scores = {}
    for label, weights in contrasts.items():
        at, w = list(weights), np.array(list(weights.values()))
        scores[label] = w @ (found.own - found.fitted)[at] / np.sqrt(w @ found.covariance[np.ix_(at, at)] @ w)
    order = sorted(scores, key=lambda label: -abs(scores[label]))
    worst = scores[order[0]]
    chance = 2 * len(scores) * stats.t.sf(abs(worst), found.freedom)
    said = "Pooling puts no pair clearly away from what its own rows say"
    if chance <= LEVEL:
        side = "above" if worst > 0 else "below"
        said = f"Its own rows put {order[0]} {abs(worst):.1f} standard errors {side} the pooled value"
    changes = {"interactions": "pairwise"} if pooled else {}
    remedy = refit(**changes, **{"pair_slopes": True} if options.pair_slopes is False else {})
    limit = stats.t.isf(LEVEL / 2 / len(scores), found.freedom)
    exhibit = _exhibit(scores, order, "standard errors from pooled", -limit, limit)
    return Finding("pooling", chance > LEVEL, f"{said} ({stated(chance)}).", remedy, exhibit, chance)


def of_pairs(results: Results, residuals: Residuals) -> list[Finding | None]:
    problem, name = results.problem, results.problem.entry.interaction_parameter
    if name is None or not residuals.basis.size:
        return []
    found, data, labels, meets = _unpooled(results, residuals), problem.data, {}, problem.data.meets
    for (key, at), i in found.places.items():
        if key in (name, f"{name}_pair_slope") and (not at or meets[at[-2:]]):
            pair = [data.species[at[-2]], data.neighbors[at[-1]]] if len(data.neighbors) > 1 else []
            labels[i] = element_name(key, [data.terms[name][at[0]], *pair] if key != name else pair)
    return [_no_facilitation(results, found, labels), _pooling(results, found, labels)]
