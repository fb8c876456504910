"""Stocks and recruits as checked arrays."""

from dataclasses import replace

import numpy as np
import pandas as pd

from zoo.data import Formulas, Remarks, Roles, Table, headers, read_times, used_by
from zoo.designs.focal import data as focal
from zoo.errors import ZooError
from zoo.problem import Options
from zoo.registry import Entry


class StockData(focal.FocalData):
    RESPONSE, DENSITY = "recruits", "stock"

    @staticmethod
    def exposure(table: Table, roles: Roles) -> np.ndarray:
        stock = table.numbers(roles["stock"])
        return table.effort(roles["effort"]) * stock if "effort" in roles else stock.copy()

    def values(self, table: Table) -> dict[str, np.ndarray]:
        return {"stock": self.density[:, 0]} | super().values(table)


def time_column(table: Table, roles: Roles) -> str | None:
    """The one that has the role or, failing that, the first spare one whose header names a time."""
    spare = [name for name in table.frame if name not in used_by(roles)]
    return roles.get("time") or next(iter(headers.named("time", spare)), None)


def _numbers(table: Table, column: str) -> np.ndarray:
    times = read_times(table, column)
    times = times - pd.Timestamp(0, tz=times.dt.tz) if times.dtype.kind == "M" else times
    return (times / pd.Timedelta(days=1) if times.dtype.kind == "m" else times).to_numpy(float, na_value=np.nan)


def steps_of(table: Table, column: str, fitted: Table) -> np.ndarray:
    """Each row's time, in whole steps of the usual interval between the `fitted` rows."""
    known = np.unique(_numbers(fitted, column))
    return np.round((_numbers(table, column) - known[0]) / (np.median(np.diff(known)) if len(known) > 1 else 1))


def repeats(order: np.ndarray) -> np.ndarray:
    return pd.DataFrame(order).duplicated(keep=False).to_numpy()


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
    if not options.autocorrelation:
        return data
    kept = table.part(data.row)
    order = np.column_stack([data.group, steps_of(kept, roles["time"], kept)]).astype(np.int64)
    fix = "Under autocorrelation=True a stock has one row for each time. Give several stocks' column the role group."
    kept.refuse(roles["time"], repeats(order), "at the same time as another", fix)
    return replace(data, order=order)
