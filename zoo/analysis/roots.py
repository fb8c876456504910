"""The abundances at which nothing grows: from an entry's formula or, without one, by Newton's method."""

import itertools

import numpy as np

from zoo.errors import ZooError
from zoo.growth.functions import at_rest, companion, log_growth
from zoo.growth.tensor import solve
from zoo.problem import Draws, Problem
from zoo.registry import Entry

ONLY = "interior"
# Searches start at these multiples of the typical abundance, and give up beyond `_REACH` times it, either way.
_STARTS, _REACH = (1, 0.3, 3, 0.1, 10, 0.01, 100, 1e-4), 1e12


def slopes(entry: Entry, n: np.ndarray, parameters: Draws, now: bool = True, before: bool = True) -> np.ndarray:
    """The derivatives of log growth by log abundance, exact by a complex step."""
    columns = []
    for step in 1e-30j * np.eye(n.shape[1]):
        columns.append(log_growth(entry, n * (1 + step * now), parameters, n * (1 + step * before)).imag / 1e-30)
    return np.stack(columns, axis=2)


def _newton(entry: Entry, start: np.ndarray, parameters: Draws, present: list[int]) -> np.ndarray:
    """A root at which the `present` species are above zero and the rest stay at their `start`, or NaN."""
    n, roots, open_ = np.array(start, float), np.full(start.shape, np.nan), np.arange(len(start))
    for _ in range(80):
        own = {name: x[open_] for name, x in parameters.items()}
        jacobian = slopes(entry, n, own)[:, present][:, :, present]
        move = solve(jacobian, -log_growth(entry, n, own)[:, present])
        size = abs(move).max(axis=1)
        n[:, present] *= np.exp(move / np.maximum(size, 1)[:, None])
        roots[open_[size < 1e-8]] = n[size < 1e-8]
        going = (size >= 1e-8) & (abs(np.log(n / start[open_])[:, present]).max(axis=1) < np.log(_REACH))
        n, open_ = n[going], open_[going]
        if not len(n):
            break
    return roots


def search(problem: Problem, parameters: Draws, present: list[int]) -> list[np.ndarray]:
    """Every root that is found with just the `present` species, the largest first. NaN where a draw has fewer."""
    count, width = len(next(iter(parameters.values()))), len(problem.data.species)
    typical = problem.scales.abundance[:width]
    starts = [np.full(len(present), x) for x in _STARTS]
    if 1 < len(present) <= 3:
        starts += [np.array(x) for x in itertools.product((0.03, 3), repeat=len(present)) if len(set(x)) > 1]
    # An absent species is at zero or, where growth per head has only a limit there, all but zero.
    alone = np.tile(typical * np.isin(range(width), present), (count, 1))
    rates = log_growth(problem.entry, alone, parameters)
    defined = np.isfinite(slopes(problem.entry, alone, parameters)) & np.isfinite(rates[..., None])
    found = []
    for multiple in starts:
        start = typical * (0.0 if defined.all(axis=(1, 2)).any() else 1e-100)
        start[present] = typical[present] * multiple
        found.append(_newton(problem.entry, np.tile(start, (count, 1)), parameters, present))
    roots = np.stack(found, axis=1)
    for i in range(1, len(starts)):
        roots[(abs(np.log(roots[:, :i] / roots[:, [i]])[..., present]).max(axis=2) < 1e-5).any(axis=1), i] = np.nan
    order = np.argsort(-np.log(roots[..., present]).sum(axis=2), axis=1)
    roots = np.take_along_axis(roots, order[..., None], axis=1)
    return [roots[:, i] for i in range(len(starts)) if i == 0 or np.isfinite(roots[:, i]).any()]


def _with_arrivals(problem: Problem, parameters: Draws, closed: np.ndarray) -> np.ndarray:
    """The root nearest to the one that the community would have without immigration."""
    typical, everyone = np.broadcast_to(problem.scales.abundance, closed.shape), list(range(closed.shape[1]))
    n = np.full(closed.shape, np.nan)
    for start in (np.where(closed > 0, closed, typical / 100), typical, typical * 10):
        if (open_ := np.isnan(n).any(axis=1)).any():
            own = {name: x[open_] for name, x in parameters.items()}
            n[open_] = _newton(problem.entry, start[open_], own, everyone)
    return n


def interior(problem: Problem, parameters: Draws) -> dict[str, np.ndarray]:
    """Each equilibrium with every species in it, (draw, species), by name. A formula's may be negative."""
    entry, width = problem.entry, len(problem.data.species)
    if not entry.has_equilibrium:
        raise ZooError(f"{entry.name} has no equilibrium but zero. Fit a model with density dependence.")
    count = len(next(iter(parameters.values())))
    formula = companion(entry, "equilibrium", parameters)
    if formula is None:
        roots = search(problem, parameters, list(range(width)))
        return {ONLY: roots[0]} if len(roots) == 1 else {f"{ONLY} {i + 1}": n for i, n in enumerate(roots)}
    named = formula if isinstance(formula, dict) else {ONLY: formula}
    named = {name: np.array(n, float).reshape(count, width) for name, n in named.items()}
    if problem.options.immigration:
        return {name: _with_arrivals(problem, parameters, n) for name, n in named.items()}
    # Solving for abundance can bring in a root that is none, as squaring both sides does.
    for n in named.values():
        n[((n > 0) & (n < np.inf)).all(axis=1) & ~at_rest(entry, n, parameters)] = np.nan
    return named


def resting_state(problem: Problem, parameters: Draws) -> np.ndarray:
    """The first equilibrium with every species in it. Of several, that is the largest."""
    return next(iter(interior(problem, parameters).values()))
