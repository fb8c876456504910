"""A fit's counts as the unregulated model takes them: on the scale of log abundance, one value for each census."""

import math

import numpy as np
import pandas as pd

from zoo.data import Table
from zoo.designs.series.data import NEARLY_EXACT, SeriesData, SeriesProblem, stand_ins
from zoo.designs.series.paths import counted
from zoo.designs.series.unregulated import History
from zoo.inference.results import pooled
from zoo.problem import Draws

_LONGEST = 150
# How many draws, or observations, are enough for a typical value.
_FEW = 200


def standardized(problem: SeriesProblem, table: Table | None = None) -> np.ndarray:
    """(row, term): the covariates of a table or, by default, those of the interval that ends at each node."""
    terms = problem.design.find("paths", "covariate_terms")
    fitted = terms(problem.data, None)
    used = fitted[problem.data.age > 0]
    spread = used.std(ddof=0)
    varied = used.columns[used.nunique() > 1]
    values = fitted if table is None else terms(problem.data, table)
    return ((values - used.mean()) / spread)[varied].fillna(0).to_numpy(float)


def _few(draws: Draws) -> Draws:
    return pooled({name: x[None] for name, x in draws.items()}, _FEW)


def expected_counts(problem: SeriesProblem, draws: Draws) -> np.ndarray:
    """Of the fit's own observations, and above zero."""
    data = problem.data
    few = _few(draws)
    fitted = np.nanmedian(few["abundance"][:, data.observed_node, data.observed_species], axis=0)
    least = pd.Series(stand_ins(problem)).groupby(data.observed_species).transform("min").to_numpy()
    return np.fmax(fitted * _scales(problem.data, few), least / 2)


def _scales(data: SeriesData, draws: Draws) -> np.ndarray:
    """What one unit of abundance adds to each observation."""
    ones = np.ones((1, len(data.observed)))
    return np.median(counted(data, draws, ones, data.observed_species, data.effort, data.observed_survey), axis=0)


def _error_variances(problem: SeriesProblem, draws: Draws, expected: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """(draw, row): about the variance of the log of some observations, under the fit's own counting error."""
    variances = np.zeros((len(draws["abundance"]), len(rows)))
    if problem.family.precision:
        with np.errstate(divide="ignore"):
            variances += 1 / problem.family.precision(expected[rows], problem.dispersion(draws, rows))
    return np.maximum(variances, NEARLY_EXACT**2)


def relative_errors(problem: SeriesProblem, draws: Draws, expected: np.ndarray, species: int) -> np.ndarray:
    """Each draw's variance of counting error, over the median draw's."""
    rows = np.flatnonzero(problem.data.observed_species == species)
    variances = _error_variances(problem, draws, expected, rows[:: math.ceil(len(rows) / _FEW)]).mean(axis=1)
    return variances / np.median(variances)


def _censuses(problem: SeriesProblem, draws: Draws, expected: np.ndarray) -> pd.DataFrame:
    """Each population's `log` abundance and counting `variance` at each census, and whether it was `seen`.

    The fit supplies what the counts alone cannot: each survey's scale and error, and what lies behind a zero.
    """
    data = problem.data
    seen = data.observed > 0
    # A zero has the working residual of a log-linear model, unless it may be a false one.
    residuals = np.full(len(seen), 0.0 if problem.options.zero_inflation else -1.0)
    residuals[seen] = np.log(data.observed[seen] / expected[seen])
    # The log of a count falls short of the log of its mean.
    residuals -= pd.Series(residuals).groupby(data.observed_species).transform("mean").to_numpy()
    logs = np.log(expected / _scales(data, draws)) + residuals
    precision = 1 / np.median(_error_variances(problem, draws, expected, np.arange(len(seen))), axis=0)
    rows = pd.DataFrame({"weighted": precision * logs, "precision": precision, "seen": seen})
    sums = rows.groupby([data.observed_species, data.observed_series, data.observed_node]).sum()
    table = pd.DataFrame({"log": sums.weighted / sums.precision, "variance": 1 / sums.precision, "seen": sums.seen > 0})
    return table.reset_index(names=["species", "series", "node"])


def histories(problem: SeriesProblem, draws: Draws, expected: np.ndarray) -> dict[int, list[History]]:
    """By species, one for each series that has a count above zero."""
    data = problem.data
    table = _censuses(problem, _few(draws), expected)
    # Counts without any error of their own are still the noisier, the fewer they are.
    noisiness = table.variance if problem.family.precision else np.exp(-table.log)
    # Half of the white noise is taken to be like the counting error, and half to be even.
    table["error"] = (1 + noisiness / noisiness.groupby(table.species).transform("mean")) / 2
    summed = np.cumsum(standardized(problem) * data.durations[:, None] / data.interval, axis=0)
    times = data.node_time / data.interval
    last_nodes = data.last_nodes
    found: dict[int, list[History]] = {}
    for (species, series), rows in table.groupby(["species", "series"]):
        own = rows.tail(_LONGEST)
        if not own.seen.any():
            continue
        nodes = own.node.to_numpy()
        history = History(
            series=int(series),
            times=times[nodes] - times[nodes[0]],
            end=times[last_nodes[series]] - times[nodes[0]],
            logs=own.log.to_numpy(),
            errors=own.error.to_numpy(),
            counting_variance=own.variance.mean(),
            covariates=summed[np.append(nodes, last_nodes[series])],
            counted=own.seen.to_numpy(),
        )
        found.setdefault(int(species), []).append(history)
    return found
