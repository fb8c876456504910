"""Whether residuals have a pattern: a bend, which is `shape`, or runs through time."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import stats

from zoo.analysis.assumptions import DOUBTFUL, EXPLAINED, LEVEL, Exhibit, Finding, stated
from zoo.analysis.assumptions.remedies import another_model
from zoo.analysis.assumptions.residuals import Residuals, band, rank_test
from zoo.problem.remedies import Remedy

# Smaller departures change no conclusion, however surely a large table shows them.
_CORRELATED = 0.1
_LAGS, _BINS, LEAST = 5, 10, 8


def _bends(x: np.ndarray) -> np.ndarray:
    """Orthonormal curves up to a cubic in the ranks of `x`."""
    ranks = stats.rankdata(x) / len(x) - 0.5
    powers = np.vander(ranks, 4, increasing=True)[:, 1:]
    left, sizes, _ = np.linalg.svd(powers - powers.mean(axis=0), full_matrices=False)
    return left[:, sizes > 1e-8]


def binned(z: np.ndarray, x: np.ndarray, across: str) -> Exhibit:
    bins = np.unique((stats.rankdata(x, "min") - 1) * _BINS // len(x), return_inverse=True)[1]
    means = pd.get_dummies(bins).to_numpy(float) / np.bincount(bins)
    middles = x @ means
    return Exhibit(middles, z[0] @ means, across, "mean residual", band(z @ means), 0 < 30 * middles[0] < middles[-1])


def shape(residuals: Residuals, along: Mapping[str, np.ndarray], remedy: Remedy | None = None) -> Finding | None:
    """`along` has, under its name, each thing with which residuals might bend."""
    statistics, places = {}, {}
    for who, own in residuals.by_species(LEAST).items():
        z = residuals.z[:, own]
        z -= z.mean(axis=1, keepdims=True)
        for name, values in along.items():
            x, key = values[residuals.rows[own]], f"Residuals{who} bend with {name}"
            statistics[key] = np.sqrt(((z @ _bends(x)) ** 2).sum(axis=1) / (z**2).sum(axis=1))
            places[key] = own, x, name + f" (residuals{who})" * bool(who)
    if not statistics:
        return None
    chance, worst = rank_test(statistics)
    explained, (own, x, across) = statistics[worst][0] ** 2, places[worst]
    holds = chance > LEVEL or explained < EXPLAINED
    said = f"Residuals do not clearly bend with {' or '.join(along)}"
    if chance <= LEVEL:
        said = f"{worst}, which explains {'only ' * bool(holds)}{explained:.0%} of their variance"
    remedy = remedy or another_model(residuals.problem)
    exhibit = binned(residuals.z[:, own], x, across)
    return Finding("shape", holds, f"{said} ({stated(chance)}).", remedy, exhibit, chance)


def autocorrelations(z: np.ndarray, chains: np.ndarray) -> np.ndarray:
    """(row of `z`, lag). Its columns are in order within each of the `chains`, which follow each other."""
    found, total = [], (z**2).mean(axis=1)
    for lag in range(1, _LAGS + 1):
        if (pairs := np.flatnonzero(chains[lag:] == chains[:-lag])).size >= LEAST - 1:
            found.append(np.einsum("ij,ij->i", z[:, pairs], z[:, pairs + lag]) / len(pairs) / total)
    return np.array(found).reshape(-1, len(z)).T


def by_lag(correlations: np.ndarray) -> Exhibit:
    lags = [str(lag + 1) for lag in range(correlations.shape[1])]
    return Exhibit(lags, correlations[0], "observations apart", "correlation of residuals", band(correlations))


def independence(correlations: np.ndarray, remedies: Sequence[Remedy], what: str) -> Finding | None:
    if not correlations.size:
        return None
    size = np.sqrt((correlations**2).sum(axis=1))
    chance, _ = rank_test({"runs": correlations[:, 0], "any": size})
    lag = int(abs(correlations[0]).argmax())
    holds, lag = chance > LEVEL or abs(correlations[0, lag]) < _CORRELATED, lag * (chance <= LEVEL)
    apart = f"when {lag + 1} observations apart" if lag else "from one to the next"
    said = f"{what} have a correlation of {np.clip(correlations[0, lag], -1, 1):.2f} {apart}"
    if not holds:
        said += ", so the intervals are wrong"
    elif chance <= LEVEL:
        said += ", which is slight"
    elif chance > DOUBTFUL:
        said += ", which chance can explain"
    evidence = f"{said} ({stated(chance)})."
    return Finding("independence", holds, evidence, remedies[0], by_lag(correlations), chance, tuple(remedies[1:]))
