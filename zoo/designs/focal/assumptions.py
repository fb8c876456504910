"""The assumptions of independent rows."""

from functools import partial

from zoo.analysis.assumptions import Finding
from zoo.analysis.assumptions.columns import as_covariate, unused, unused_columns
from zoo.analysis.assumptions.pairs import of_pairs
from zoo.analysis.assumptions.patterns import shape
from zoo.analysis.assumptions.residuals import Residuals, nudged, without_states
from zoo.analysis.assumptions.scatter import of_scatter
from zoo.designs.focal.data import FocalResults
from zoo.problem import Rng


def residuals_of(results: FocalResults, rng: Rng) -> Residuals:
    moved = nudged(results, ("rho",) * results.problem.in_runs)
    return without_states(results, moved, results.problem.expected(moved.draws), rng)


def of_rows(results: FocalResults, residuals: Residuals, rng: Rng, time: str | None = None) -> list[Finding | None]:
    """A column of `time` is left to the check of independence."""
    problem, data = results.problem, results.problem.data
    return [
        *of_scatter(residuals, data.roles.get(data.DENSITY), None, rng),
        shape(residuals, {data.DENSITY: data.density.sum(axis=1)}),
        *of_pairs(results, residuals),
        unused_columns(residuals, unused(problem, [time]), partial(as_covariate, problem)),
    ]


def assumptions(results: FocalResults, rng: Rng) -> list[Finding | None]:
    return of_rows(results, residuals_of(results, rng), rng)
