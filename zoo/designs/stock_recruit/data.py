"""Stocks and recruits as checked arrays."""

from dataclasses import replace

import numpy as np
import pandas as pd

from zoo.data import Formulas, Remarks, Roles, Table, headers, names_in, read_times, used_by
from zoo.data.clock import NEAR
from zoo.data.naming import holds_years
from zoo.designs.focal import data as focal
from zoo.designs.stock_recruit.roles import stock_key
from zoo.errors import ZooError
from zoo.problem import Options
from zoo.registry import Entry

_MOST_PARTS = 6


class StockData(focal.FocalData):
    RESPONSE, DENSITY = "recruits", "stock"

    @staticmethod
    def exposure(table: Table, roles: Roles) -> np.ndarray:
        stock = table.numbers(roles["stock"])
        return table.effort(roles["effort"]) * stock if "effort" in roles else stock.copy()

    def values(self, table: Table) -> dict[str, np.ndarray]:
        return {"stock": self.density[:, 0]} | super().values(table)


def time_column(table: Table, roles: Roles) -> str | None:
    """The one that has the role or, failing that, the first spare one whose header names a time, or a brood year."""
    spare = [name for name in table.frame if name not in used_by(roles)]
    years = [name for name in spare if headers.hints_at("time", name) and holds_years(table, name)]
    return roles.get("time") or next(iter([*headers.named("time", spare), *years]), None)


def chains(table: Table, data: focal.FocalData) -> np.ndarray:
    """For each observation, a number for the stock within which year classes follow one another."""
    if "population" not in data.roles:
        return data.group
    kept = table.part(data.row)
    return kept.positions(data.roles["population"], kept.levels(data.roles["population"]))


def times_of(table: Table, column: str) -> np.ndarray:
    """As plain numbers, which for dates and elapsed times are days."""
    times = read_times(table, column)
    times = times - pd.Timestamp(0) if times.dtype.kind == "M" else times
    return (times / pd.Timedelta(days=1) if times.dtype.kind == "m" else times).to_numpy(float, na_value=np.nan)


def _gaps(times: np.ndarray, stocks: np.ndarray) -> pd.Series:
    """For each row, in order of time, the time since its stock's row before."""
    return pd.Series(times).sort_values().groupby(pd.Series(stocks)).diff()


def step_length(table: Table, column: str, stocks: np.ndarray) -> float:
    """The longest step that goes about a whole number of times into each interval between a stock's rows."""
    times = times_of(table, column)
    gaps = np.diff(np.unique(times)) if table.old_times else _gaps(times, stocks).dropna().to_numpy()
    gaps = gaps[gaps > 0]
    if not len(gaps):
        return 1.0
    if table.old_times:
        return float(np.median(gaps))
    shortest = gaps[gaps < (1 + NEAR) * gaps.min()].mean()
    for step in shortest / np.arange(1, _MOST_PARTS + 1):
        if abs(gaps / step - np.round(gaps / step)).max() < NEAR - 1e-9:
            return float(step)
    return float(shortest)


def steps_of(table: Table, column: str, stocks: np.ndarray) -> np.ndarray:
    """Each row's time, in whole steps from its stock's first."""
    times, step = times_of(table, column), step_length(table, column, stocks)
    if table.old_times:
        return np.round((times - times.min()) / step)
    steps = (_gaps(times, stocks) / step).round().fillna(0).groupby(pd.Series(stocks)).cumsum()
    return np.where(np.isnan(times), np.nan, steps.sort_index())


def repeats(order: np.ndarray) -> np.ndarray:
    return pd.DataFrame(order).duplicated(keep=False).to_numpy()


def _scaled_to_stocks(table: Table, entry: Entry, data: focal.FocalData) -> focal.FocalData:
    """Centre each stock's capacity on its own largest size, so that stocks pool only how full they were.

    Sizes differ by orders of magnitude, and a small stock with weak data would otherwise drift toward the large ones.
    """
    kept = table.part(data.row)
    key = stock_key(kept, data.roles)
    if key is None:
        return data
    grouping = tuple(names_in(key))
    covariates = dict(data.covariates)
    for name, learned in data.covariates.items():
        parameter = entry.parameters[name]
        power = parameter.unit.get("abundance", 0) + parameter.unit.get("neighbor", 0)
        if grouping in learned.levels and power and parameter.support == "positive":
            stocks = kept.positions(key, learned.levels[grouping])
            sizes = np.log(pd.Series(data.density[:, 0]).groupby(stocks).max().to_numpy())
            covariates[name] = replace(learned, centres={grouping: power * (sizes - sizes.mean())})
    return replace(data, covariates=covariates)


def read(
    table: Table, entry: Entry, roles: Roles, options: Options, formulas: Formulas, remarks: Remarks
) -> focal.FocalData:
    if options.autocorrelation:
        if (column := time_column(table, roles)) is None:
            raise ZooError(
                f"autocorrelation=True needs the year of each row, and {table.source} has no column of times. Add "
                f"one, or name it, as in columns={roles | {'time': 'year'}!r}."
            )
        roles = roles | {"time": column}
    data = focal.read(table, entry, roles, options, formulas, remarks, StockData)
    fix = "A stock of zero has no recruits in these models. Correct or remove those rows."
    table.refuse(roles["stock"], table.marks(data.row[data.density[:, 0] == 0]), "zero", fix)
    data = _scaled_to_stocks(table, entry, data)
    if not options.autocorrelation:
        return data
    kept = table.part(data.row)
    stocks = chains(table, data)
    order = np.column_stack([stocks, steps_of(kept, roles["time"], stocks)]).astype(np.int64)
    fix = "Under autocorrelation=True a stock has one row for each time. Give the stocks' names the role population."
    kept.refuse(roles["time"], repeats(order), "at the same time as another", fix)
    step = step_length(kept, roles["time"], stocks)
    if step != 1:
        unit = " days" if read_times(kept, roles["time"]).dtype.kind in "mM" else ""
        remarks.notes.append(
            f'rho is the correlation between rows that are {step:.4g}{unit} apart in "{roles["time"]}".'
        )
    return replace(data, order=order)
