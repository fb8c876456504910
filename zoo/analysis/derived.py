"""The summary of quantities that follow from a fit's draws, under each method as the parameters' own is."""

import warnings
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from zoo.analysis.intervals import COLUMNS, tails
from zoo.errors import ZooError, held_warnings
from zoo.inference import run_fit
from zoo.inference.bounds import apparent_bounds, wald_interval
from zoo.inference.results import NUDGE, Results
from zoo.problem import D, Draws
from zoo.runtime.compat import mixing


def _optimum(results: Results) -> Draws:
    """A file from a release that kept no optimum has it found again."""
    if results.optimum:
        return results.optimum
    again, table = run_fit(results.problem, results.settings.model_copy(update={"progress": False})), results.table
    if not (abs(again.table.estimate.reindex(table.index) - table.estimate) <= 0.01 * table.error).all():
        raise ZooError(
            "This fit was saved by an earlier release, which did not keep all of its optimum, and the same one cannot "
            "be found again. Ask fit.refit() instead."
        )
    return again.optimum


def central(results: Results[D]) -> Results[D]:
    """Results in which the median of any quantity is its estimate. Under "mle" their one draw is the optimum."""
    if not results.problem.maximum_likelihood:
        return results
    return replace(results, draws={name: x[None, :1] for name, x in _optimum(results).items()})


def quantiles(values: np.ndarray, levels: list[float]) -> np.ndarray:
    """Along the first axis, over the draws that are defined. An infinite draw counts, above all others."""
    huge = np.finfo(float).max
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        found = np.nanquantile(np.minimum(values, huge), levels, axis=0)
    return np.where(found > 1e-20 * huge, np.inf, found)


def _by_delta_method(
    results: Results,
    compute: Callable[[Results], pd.DataFrame],
    rows: pd.DataFrame,
    prob: float,
    signed: Collection[str],
) -> pd.DataFrame:
    with held_warnings():  # The draws have given the same ones.
        near = compute(replace(results, draws={name: x[None] for name, x in _optimum(results).items()}))
    estimate, (up, down) = near.iloc[0], np.split(near.to_numpy()[1:], 2)
    error = pd.Series(np.linalg.norm(up - down, axis=0) / (2 * NUDGE), near.columns)
    # On a ridge of the likelihood, or at a bound of the quantity itself, there is no standard error.
    lost = (row.partition("[")[0].removesuffix("_slope") for row in results.table.index[results.table.error.isna()])
    error = error.mask((estimate == 0) | any(name in results.problem.entry.parameters for name in lost))
    bounds = apparent_bounds(rows, estimate, error)
    bounds.loc[[row.partition("[")[0] in signed for row in bounds.index]] = [-np.inf, np.inf]
    ends = wald_interval(estimate, error, bounds, tails(prob)[1])
    return pd.DataFrame({"mean": estimate, "sd": error, "median": estimate, **ends})


def _by_draws(results: Results, rows: pd.DataFrame, prob: float) -> pd.DataFrame:
    values = rows.to_numpy()
    bounds = dict(zip(("median", "lower", "upper"), quantiles(values, [0.5, *tails(prob)]), strict=True))
    table = pd.DataFrame({"mean": rows.mean(), "sd": rows.std().mask(np.isinf(values).any(axis=0), np.inf), **bounds})
    if results.settings.method != "nuts":
        return table
    # These measures go by ranks, so a draw without a value can stand with the infinite ones.
    ranks = rows.rank(na_option="bottom").to_numpy()
    return table.assign(**mixing(ranks.reshape(results.settings.chains, -1, ranks.shape[1])))


def summary_of(
    results: Results, compute: Callable[[Results[Any]], pd.DataFrame], prob: float, signed: Collection[str] = ()
) -> pd.DataFrame:
    """A row for each column that `compute` gives. It gives a row for each of the pooled draws.

    The `signed` variables are known to take either sign, whatever their draws do.
    """
    tails(prob)
    rows = compute(results)
    with np.errstate(all="ignore"):
        mle = results.problem.maximum_likelihood
        table = _by_delta_method(results, compute, rows, prob, signed) if mle else _by_draws(results, rows, prob)
    table = table.reindex(columns=COLUMNS).rename_axis("quantity")
    table.attrs = dict(rows.attrs)
    return table
