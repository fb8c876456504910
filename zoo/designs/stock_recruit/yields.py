"""The reference points of recruits: for one stock, or for each of several and their median."""

from functools import partial

import numpy as np
import pandas as pd

from zoo.analysis.conditions import Conditions, parameters_at
from zoo.analysis.derived import quantiles, summary_of
from zoo.analysis.reference import is_extrapolated, warn_of_extrapolation, warn_of_peaks
from zoo.analysis.yields import Peak, peak
from zoo.designs.focal.data import FocalResults
from zoo.designs.focal.yields import points_of, warn_of_groups, warn_of_median, warn_of_scope
from zoo.designs.stock_recruit.stocks import Stock, growing_as, named_stock, stocks_of
from zoo.errors import held_warnings, listing, warn
from zoo.problem import Draws


def parameters_of(results: FocalResults, stock: Stock | None, conditions: Conditions, offspring: str) -> Draws:
    growing, conditions = growing_as(results, stock, conditions, offspring)
    return parameters_at(results.problem, growing.pooled(), conditions)


def peaks_of(results: FocalResults, stocks: list[Stock | None], conditions: Conditions, offspring: str) -> list[Peak]:
    """Of these stocks, where None stands for a fit of one. Each caution is given once."""
    problem = results.problem
    with held_warnings() as held:
        peaks = [peak(problem, parameters_of(results, stock, conditions, offspring)) for stock in stocks]
    for message in dict.fromkeys(held):
        warn(message)
    warn_of_scope(problem)
    warn_of_median(results, offspring)
    if None in stocks:
        warn_of_groups(problem)
    warn_of_peaks(peaks, "stock")
    seen = [problem.data.density[slice(None) if stock is None else stock.rows, 0] for stock in stocks]
    if len(stocks) == 1:
        warn_of_extrapolation(peaks, seen[0])
        return peaks
    beyond = [x.name for x, found, own in zip(stocks, peaks, seen, strict=True) if x and is_extrapolated(found, own)]
    if beyond:
        warn(
            f"For {listing(beyond, 12)}, the stock at MSY lies well outside the stocks on record, so it rests on the "
            "model's shape and on the other stocks. Compare a model of another shape."
        )
    return peaks


def _rows(results: FocalResults, conditions: Conditions, offspring: str) -> pd.DataFrame:
    named = named_stock(results.problem, conditions)
    stocks = stocks_of(results.problem)
    if named or not stocks:
        return pd.DataFrame(points_of(peaks_of(results, [named], conditions, offspring)[0]))
    each = [points_of(found) for found in peaks_of(results, list(stocks), conditions, offspring)]
    tables = {row: np.array([own[row] for own in each]) for row in each[0]}
    columns = {row: quantiles(table, [0.5])[0] for row, table in tables.items()}
    for row, table in tables.items():
        for stock, values in zip(stocks, table, strict=True):
            columns[f"{row}[{stock.name}]"] = values
    return pd.DataFrame(columns)


def reference_points(
    results: FocalResults, conditions: Conditions, offspring: str, prob: float, draws: bool
) -> pd.DataFrame:
    compute = partial(_rows, conditions=conditions, offspring=offspring)
    return compute(results).rename_axis("draw") if draws else summary_of(results, compute, prob)
