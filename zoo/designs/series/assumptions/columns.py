"""How an unused column might act on censuses: on growth over the next step, or on what is counted."""

from dataclasses import replace
from functools import partial

import numpy as np

from zoo.analysis.assumptions import Finding
from zoo.analysis.assumptions.columns import Column, as_covariate, unused, unused_columns
from zoo.analysis.assumptions.remedies import refit
from zoo.analysis.assumptions.residuals import Residuals
from zoo.designs.series.data import SeriesProblem
from zoo.problem.remedies import Remedy


def _previous(problem: SeriesProblem) -> np.ndarray:
    """For each observation, the one before it of the same population. The first is its own."""
    populations = problem.data.populations
    order = np.argsort(populations, kind="stable")
    follows = np.flatnonzero(np.diff(populations[order]) == 0)
    previous = np.arange(len(order))
    previous[order[follows + 1]] = order[follows]
    return previous


def _may_be_survey(problem: SeriesProblem, column: Column) -> bool:
    """Whether it has a few labels, which change along a series."""
    changes = (column.values != column.values[_previous(problem)]).any()
    return bool(column.levels and not column.is_block and changes and "survey" not in problem.data.roles)


def _views(problem: SeriesProblem, column: Column) -> list[np.ndarray]:
    """A covariate drives the next step. A change of method moves the counts from then on, so a walk jumps once."""
    now = column.coded
    before = now[_previous(problem)]
    return [before, now, now - before] if _may_be_survey(problem, column) else [before]


def _remedies(problem: SeriesProblem, column: Column) -> list[Remedy]:
    remedies = as_covariate(problem, column)
    if _may_be_survey(problem, column):
        return [replace(refit(columns={"survey": column.name}), needs_judgement=True), *remedies]
    return remedies


def of_columns(residuals: Residuals, problem: SeriesProblem) -> Finding | None:
    return unused_columns(residuals, unused(problem), partial(_remedies, problem), partial(_views, problem))
