"""Which models can be set side by side, and the table that ranks their scores."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import softmax

from zoo.analysis.scores import Scores
from zoo.errors import ZooError, listing
from zoo.problem import Problem, Rng

# A difference counts only beyond this many standard errors. Below `SMALL`, that error is itself
# unreliable and the predictions are alike (Sivula et al. 2025).
ERRORS, SMALL = 2, 4
# A model misses a row grossly if its log score there is this far behind: the value was 150 times less likely.
GROSS, FEW = 5, 3
_RESAMPLES = 1000


def _identity(problem: Problem) -> np.ndarray:
    """The observations, each with its row and census, in an order that no model's own order of species changes."""
    data = problem.data
    rows = np.unique(data.row, return_inverse=True)[1]
    cells = np.stack([data.observed, rows, problem.design.scoring(problem).together])
    return cells[:, np.lexsort(cells)]


def _measure(problem: Problem) -> str:
    if problem.family.counts:
        return "the probability of each count"
    censored = problem.family.censors_zeros and not problem.data.observed.all()
    return "a density, but a probability for each zero" if censored else "a density"


def refuse_unlike(problems: Mapping[str, Problem]) -> None:
    """Scores compare only where they are for the same values, and of the same kind."""
    identities = {name: _identity(problem) for name, problem in problems.items()}
    (first, one), *others = problems.items()
    for name, other in others:
        counts = len(one.data.observed), len(other.data.observed)
        if one.design.serial != other.design.serial:
            cause = f"{one.design.name} rows against {other.design.name}"
        elif counts[0] != counts[1]:
            cause = f"{counts[0]:,} observations against {counts[1]:,}"
        else:
            cause = "" if np.array_equal(identities[first], identities[name]) else "other values, or another order"
        if cause:
            raise ZooError(
                f'"{first}" and "{name}" are fits to different data ({cause}), so their scores cannot be compared. '
                "Fit every model to the same table, without any rows that one of them leaves out."
            )
        if _measure(one) != _measure(other):
            raise ZooError(
                f'"{first}" ({one.options.observation}) gives {_measure(one)}, and "{name}" '
                f"({other.options.observation}) gives {_measure(other)}. Those cannot be compared. Fit both with the "
                "same observation=, or both with a family for counts."
            )


def _error(values: np.ndarray, serial: bool) -> float:
    """The standard error of a sum. Through time, runs of like values widen it, and never narrow it."""
    variance = len(values) * values.var(ddof=1)
    if serial and variance > 0:
        centred = values - values.mean()
        correlation = np.clip(centred[1:] @ centred[:-1] / (centred @ centred), 0, 0.8)
        variance *= (1 + correlation) / (1 - correlation)
    return float(np.sqrt(variance))


def _weights(values: np.ndarray, rng: Rng) -> np.ndarray:
    """Pseudo-BMA+ (Yao et al. 2018): Akaike-like weights, averaged over a Bayesian bootstrap."""
    weights, finite = np.zeros(len(values)), np.isfinite(values).all(axis=1)
    usable, count = values[finite], values.shape[1]
    totals = [usable @ rng.dirichlet(np.ones(count)) * count for _ in range(_RESAMPLES)]
    weights[finite] = softmax(totals, axis=1).mean(axis=0)
    return weights


def _largest(behind: np.ndarray) -> np.ndarray:
    """The few rows in which a model falls furthest behind, furthest first. They are at most a quarter of all."""
    return np.argsort(-behind, kind="stable")[: min(FEW, max(len(behind) // 4, 1))]


def _is_clear(behind: np.ndarray, serial: bool, granted: np.ndarray | None = None) -> bool:
    """Whether the total is beyond chance, with the `granted` rows counted in it but not in its error."""
    rest = behind if granted is None else np.delete(behind, granted)
    return not (behind.sum() < SMALL or behind.sum() < ERRORS * _error(rest, serial))


def _is_worse(behind: np.ndarray, serial: bool) -> bool:
    """One miss makes the standard error as large as the difference, however gross it is. So it is taken as a fact."""
    largest = _largest(behind)
    return _is_clear(behind, serial) or _is_clear(behind, serial, largest[behind[largest] > GROSS])


def deciding(behind: np.ndarray, serial: bool) -> np.ndarray:
    """The few rows on which a verdict rests, if it does. A tie rests on any gross misses, by either model."""
    if not np.isfinite(behind).all():
        return np.zeros(0, int)
    if not _is_worse(behind, serial):
        gross = np.flatnonzero(abs(behind) > GROSS)
        return gross if len(gross) <= FEW else gross[:0]
    largest = _largest(behind)
    # A row that is missed grossly also bends the fit to the others, so their share proves nothing without it.
    if behind[gross := largest[behind[largest] > GROSS]].sum() > behind.sum() / 2:
        return np.sort(gross)
    for rows in (largest[:count] for count in range(1, len(largest) + 1)):
        if behind[rows].sum() > behind.sum() / 2 and not _is_worse(np.delete(behind, rows), serial):
            return np.sort(rows)
    return largest[:0]


def rank(scores: Mapping[str, Scores], serial: bool, rng: Rng) -> pd.DataFrame:
    names = sorted(scores, key=lambda name: -scores[name].values.sum())
    values = np.array([scores[name].values for name in names])
    if not np.isfinite(values[0]).all():
        raise ZooError(f"Each of {listing(names)} finds some of the held-out data impossible. Try other models.")
    with np.errstate(invalid="ignore"):
        table = pd.DataFrame(index=pd.Index(names, name="model"))
        table["elpd"], table["se"] = values.sum(axis=1), [_error(own, serial) for own in values]
        table["difference"] = (values[0] - values).sum(axis=1)
        table["difference_se"] = [_error(values[0] - own, serial) for own in values]
        table["weight"] = _weights(values, rng)
        verdicts = ["worse" if _is_worse(values[0] - own, serial) else "tied" for own in values[1:]]
    return table.assign(verdict=["best", *verdicts])


def conclusion(table: pd.DataFrame) -> str:
    best, tied = table.index[0], table.index[table.verdict == "tied"]
    if not len(tied):
        return f"{best} predicts best, and every other model is clearly worse."
    return (
        f"The data cannot tell {best} from {listing(tied, 12)}: the scores differ by less than {ERRORS} standard "
        f"errors, or by less than {SMALL}. Do not report one as the best; choose on biological grounds, or report each."
    )
