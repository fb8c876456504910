"""The several stocks of one fit, and the fit as it holds for each."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from zoo.analysis.conditions import Conditions, as_mapping, baseline_of, for_populations
from zoo.data import Table, header, known_name, names_in
from zoo.designs.focal.data import FocalProblem, FocalResults
from zoo.designs.focal.means import multiplied
from zoo.designs.stock_recruit.roles import stock_key


@dataclass(frozen=True, eq=False)
class Stock:
    """Its `rows` among the observations, the covariates that never change within it, and its `group`, if it has one."""

    name: str
    rows: np.ndarray
    traits: dict[str, Any]
    group: int | None


def _traits(problem: FocalProblem, table: Table) -> dict[str, Any]:
    columns = {name for learned in problem.data.every_formula.values() for name in learned.reference}
    return {name: table.column(name).iloc[0] for name in sorted(columns) if table.column(name).nunique() == 1}


def key_columns(problem: FocalProblem) -> list[str]:
    """Those that name several stocks. Groups that no formula names are only a random effect."""
    data = problem.data
    kept = problem.table.part(data.row)
    key = stock_key(kept, data.roles)
    if key is None or len(kept.levels(key)) < 2:
        return []
    in_formulas = {name for learned in data.every_formula.values() for name in learned.reference}
    return names_in(key) if "population" in data.roles or set(names_in(key)) <= in_formulas else []


def stocks_of(problem: FocalProblem) -> list[Stock]:
    """None at all, where the table is of one stock."""
    data = problem.data
    kept = problem.table.part(data.row)
    key = key_columns(problem)
    if not key:
        return []
    labels = kept.labels(key)
    stocks = []
    for name in kept.levels(key):
        rows = labels == name
        groups = np.unique(data.group[rows])
        group = int(groups[0]) if data.groups and len(groups) == 1 else None
        stocks.append(Stock(name, rows, _traits(problem, kept.part(rows)), group))
    return stocks


def named_stock(problem: FocalProblem, conditions: Conditions) -> Stock | None:
    """The stock that a user asked about, as in covariates={"river": "Chilko"}."""
    given = as_mapping(conditions)
    columns = key_columns(problem)
    if not columns or not set(columns) <= set(given):
        return None
    stocks = {stock.name: stock for stock in stocks_of(problem)}
    asked = Table(pd.DataFrame({name: np.ravel(given[name])[:1] for name in columns}), "covariates=")
    return stocks[known_name(f"level of {header(columns)}", asked.labels(columns)[0], list(stocks))]


def growing_as(
    results: FocalResults, stock: Stock | None, conditions: Conditions, offspring: str
) -> tuple[FocalResults, Conditions]:
    """The results and the conditions that give a stock's growth or, with None, that of a typical one."""
    if stock is None:
        return for_populations(results, offspring, conditions), conditions
    problem = results.problem
    naming = key_columns(problem)
    given = {name: x for name, x in as_mapping(conditions).items() if name not in naming}
    results = for_populations(results, offspring, stock.traits | given)
    if stock.group is not None:
        results = multiplied(results, np.exp(results.draws["group_effect"][..., [stock.group]]))
    of_growth = {name: x for name, x in stock.traits.items() if name in baseline_of(problem)}
    return results, of_growth | given
