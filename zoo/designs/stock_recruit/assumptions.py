"""The assumptions of recruitment: those of any rows, and that year classes are independent."""

from dataclasses import replace
from typing import Any

import numpy as np

from zoo.analysis.assumptions import Finding
from zoo.analysis.assumptions.patterns import autocorrelations, independence
from zoo.analysis.assumptions.remedies import refit, with_term
from zoo.analysis.assumptions.residuals import Residuals
from zoo.data.groupings import in_formula
from zoo.designs.focal.assumptions import of_rows, residuals_of
from zoo.designs.focal.data import FocalProblem, FocalResults
from zoo.designs.stock_recruit.data import chains, repeats, steps_of, time_column
from zoo.errors import ZooError, held_warnings
from zoo.problem import Rng
from zoo.problem.remedies import Remedy


def _times(problem: FocalProblem, column: str | None) -> np.ndarray | None:
    """Without a column of times, rows are taken to be in order of time, unless they are in order of stock."""
    data, kept = problem.data, problem.table.part(problem.data.row)
    if column is None:
        rises = np.sign(np.diff(data.density[:, 0]))
        return None if abs(rises.sum()) >= 0.8 * abs(rises).sum() else data.row.astype(float)
    stocks = chains(problem.table, data)
    try:
        with held_warnings():
            steps = steps_of(kept, column, stocks)
    except ZooError:
        return None
    return None if np.isnan(steps).any() or repeats(np.column_stack([stocks, steps])).any() else steps


def _remedy(problem: FocalProblem, column: str | None) -> Remedy:
    options, takers = problem.options, [name for name, x in problem.entry.parameters.items() if x.covariates]
    if options.autocorrelation and column and takers:
        return replace(with_term(problem, takers[:1], in_formula(column)), needs_judgement=True)
    changes: dict[str, Any] = {"autocorrelation": True}
    changes |= {"observation": "lognormal"} if options.observation != "lognormal" else {}
    changes |= {"zero_inflation": True} if not problem.data.observed.all() else {}
    changes |= {"detection_limit": None} if options.detection_limit is not None else {}
    if column is None:
        return refit(data="fit.data.assign(time=range(len(fit.data)))", **changes)
    return refit(**changes)


def _independence(problem: FocalProblem, residuals: Residuals, column: str | None) -> Finding | None:
    if (times := _times(problem, column)) is None:
        return None
    stocks = chains(problem.table, problem.data)[residuals.rows]
    order = np.lexsort((times[residuals.rows], stocks))
    what = "Recruitment's residuals" + (", in the order of the rows," if column is None else "")
    return independence(autocorrelations(residuals.z[:, order], stocks[order]), [_remedy(problem, column)], what)


def assumptions(results: FocalResults, rng: Rng) -> list[Finding | None]:
    residuals = residuals_of(results, rng)
    column = time_column(results.problem.table, results.problem.data.roles)
    return [_independence(results.problem, residuals, column), *of_rows(results, residuals, rng, column)]
