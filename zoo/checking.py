"""How a table was read, shown before anything is fitted."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from zoo.builders.problem import Problem
from zoo.data.focal import FocalData
from zoo.data.roles import names_in, used_by
from zoo.data.series import SeriesData
from zoo.errors import listing, plural

_SERIES_UNUSED = "its series has too few censuses, or none with its species"


class Check:
    """What a fit would make of a table. `Model.check` makes one, and it prints as a short report.

    Attributes
    ----------
    design : str
        The kind of data, such as ``"focal"``.
    columns : dict
        Each role's column, as `columns=` would give it.
    species, series : tuple of str
        The names, in the order of the results. `series` is empty unless the data are censuses.
    time_range : tuple or None
        The first and the last census, as numbers or as dates.
    notes, warnings : list of str
        The choices that were made, and what needs attention. A fit repeats them in its diagnostics.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        data = problem.data
        self.design: str = data.design
        self.columns: dict[str, Any] = dict(data.roles)
        self.species: tuple[str, ...] = data.species
        self.series: tuple[str, ...] = ()
        self.time_range: tuple[Any, Any] | None = None
        self.notes: list[str] = list(problem.remarks.notes)
        self.warnings: list[str] = list(problem.remarks.warnings)
        if isinstance(data, SeriesData):
            times = data.node_time[data.observed_node]
            first, last = pd.Series(data.clock.user_time(np.array([times.min(), times.max()]))).tolist()
            self.series, self.time_range = data.series, (first, last)

    @cached_property
    def left_out(self) -> pd.DataFrame:
        """The rows that give no observation, indexed as in messages, each with its `reason`."""
        table, data = self._problem.table, self._problem.data
        unused = np.ones(len(table.frame), bool)
        unused[data.row] = False
        rows = table.part(unused)
        needed = [name for name in used_by(data.roles) if name in table.frame]
        needed += [name for learned in data.covariates.values() for name in learned.formula.columns]
        gaps = {f'"{name}"': rows.missing(name) for name in needed}
        patterns, own = np.unique(np.column_stack(list(gaps.values())), axis=0, return_inverse=True)
        reasons = [
            f"no value in {listing(np.array(list(gaps))[pattern])}" if pattern.any() else _SERIES_UNUSED
            for pattern in patterns
        ]
        return pd.DataFrame({"reason": np.array(reasons, object)[own.ravel()]}, rows.frame.index.rename("row"))

    @cached_property
    def values(self) -> pd.DataFrame:
        """The checked values, a row an observation, indexed by the table's row.

        Columns are named by role, with ``density[NAME]`` for each of several neighbours. A covariate's terms,
        such as ``lambda[salinity]``, are distances from the baseline where the parameter has one.
        """
        table, data = self._problem.table, self._problem.data
        species = np.array(data.species, object)[data.observed_species]
        if isinstance(data, SeriesData):
            at = data.observed_node
            columns = {
                "series": np.array(data.series, object)[data.node_series[at]],
                "time": data.clock.user_time(data.node_time[at]),
                "species": species,
                "abundance": data.observed,
            }
        else:
            columns = {"focal": species} if "focal" in data.roles else {}
            columns |= _focal_columns(data)
        if "effort" in data.roles:
            own = isinstance(data, SeriesData)
            columns["effort"] = data.effort if own else table.numbers(data.roles["effort"])[data.row]
        for name, learned in data.covariates.items():
            rows = table.part(data.row)
            terms = learned.offsets(rows) if name in data.offsets else learned.coded(rows)
            columns |= {f"{name}[{term}]": terms[term].to_numpy() for term in terms}
        return pd.DataFrame(columns, table.frame.index[data.row].rename("row"))

    def __repr__(self) -> str:
        problem, data = self._problem, self._problem.data
        total, observed = len(problem.table.frame), data.observed
        facts = [
            ("design", self.design),
            *((f"column: {role}", listing(names_in(value), 30)) for role, value in self.columns.items()),
            ("species", f"{len(self.species):,}: {listing(self.species, 30)}"),
        ]
        if "series" in self.columns:
            facts.append(("series", f"{len(self.series):,}: {listing(self.series, 12)}"))
        if self.time_range:
            facts.append(("time", " to ".join(str(time).removesuffix(" 00:00:00") for time in self.time_range)))
        if isinstance(data, FocalData) and data.groups:
            facts.append(("groups", f"{len(data.groups):,}: {listing(data.groups, 12)}"))
        facts += [
            ("observations", f"{len(observed):,}, from {observed.min():.10g} to {observed.max():.10g}"),
            ("family", str(problem.options.observation)),
            ("rows used", f"{total - len(self.left_out):,} of {total:,}"),
        ]
        for reason, rows in self.left_out.groupby("reason", sort=False):
            facts.append(("left out", f"{plural(len(rows), 'row')} ({listing(rows.index)}): {reason}"))
        width = max(len(name) for name, _ in facts)
        return "\n".join(
            [
                f"{problem.table.source}, for {problem.entry.name}",
                *(f"  {name:<{width}}  {text}" for name, text in facts),
                *(f"Warning: {text}" for text in self.warnings),
                *(f"Note: {text}" for text in self.notes),
            ]
        )


def _focal_columns(data: FocalData) -> dict[str, np.ndarray]:
    if "stock" in data.roles:
        columns = {"stock": data.density[:, 0], "recruits": data.observed}
    else:
        names = [f"density[{name}]" for name in data.neighbors] if "focal" in data.roles else ["density"]
        columns = {"offspring": data.observed, **dict(zip(names, data.density.T, strict=True))}
    return columns | ({"group": np.array(data.groups, object)[data.group]} if data.groups else {})
