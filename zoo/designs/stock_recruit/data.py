"""Stocks and recruits as checked arrays."""

import numpy as np

from zoo.data import Formulas, Remarks, Roles, Table
from zoo.designs.focal import data as focal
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


def read(
    table: Table, entry: Entry, roles: Roles, options: Options, formulas: Formulas, remarks: Remarks
) -> focal.FocalData:
    data = focal.read(table, entry, roles, options, formulas, remarks, StockData)
    fix = "A stock of zero has no recruits in these models. Correct or remove those rows."
    table.refuse(roles["stock"], table.marks(data.row[data.density[:, 0] == 0]), "zero", fix)
    return data
