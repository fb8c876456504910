"""Columns that could fill a role that no header names. They are only ever shown to the user, never taken."""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd

from zoo.data import headers
from zoo.data.abundances import candidates, of_kind
from zoo.data.cells import Table
from zoo.data.clock import read_times
from zoo.data.roles import SPECIES_ROLES, Roles, names_in, used_by
from zoo.errors import ZooError
from zoo.registry.entry import Entry

_TOP = 50_000


def _could_be_time(top: Table, name: str) -> bool:
    """Whether it holds dates, elapsed times, or numbers that mostly rise down the table."""
    try:
        times = read_times(top, name).dropna()
    except ZooError:
        return False
    if times.dtype.kind in "mM" or headers.hints_at("time", name):
        return times.nunique() > 1
    steps = np.diff(times.to_numpy())
    return bool((steps > 0).sum() > max(4 * (steps < 0).sum(), 1)) and headers.kind(name) is None


def _ranked(table: Table, entry: Entry, role: str, spare: list[str]) -> list[str]:
    if role == "time":
        top = Table(table.frame.iloc[:200])
        names = [name for name in spare[:100] if _could_be_time(top, name)]
    elif role in SPECIES_ROLES:
        names = [name for name in spare if table.holds_names(name) or headers.hints_at(role, name)]
    else:
        names = [*candidates(table, spare), *of_kind(table, spare, "catch", "total")]
    return sorted(names, key=lambda name: not headers.hints_at(role, name, entry.species.aliases))[:4]


def fillings(table: Table, entry: Entry, roles: Roles, absent: list[str], spare: list[str]) -> Iterator[Roles]:
    """The roles, with columns for those that are absent."""
    for names in itertools.product(*(_ranked(table, entry, role, spare) for role in absent)):
        if len(set(names)) == len(names):
            yield roles | dict(zip(absent, names, strict=True))


def telling_apart(table: Table, roles: Roles, times: np.ndarray, covariates: list[str]) -> Roles | None:
    """The roles again, with the unused columns that tell apart the rows of one time: as its series, or as the time."""
    top = Table(table.frame.iloc[:_TOP])

    def repeats(names: list[str]) -> int:
        codes = {name: times[:_TOP] if name == roles["time"] else top.coded(name)[0] for name in names}
        return int(pd.DataFrame(codes).duplicated().sum())

    keys = [name for role in ("time", "series", "species") if role in roles for name in names_in(roles[role])]
    if not (before := repeats(keys)):
        return None
    spare = [name for name in top.frame.columns[:100] if name not in used_by(roles)]
    for name in spare:
        finer = headers.kind(name) == "time" and name not in covariates and _could_be_time(top, name)
        if finer and not repeats([name, *keys[1:]]):
            return roles | {"time": name}

    def labels_rows(name: str) -> bool:
        cells, known = top.frame[name], headers.hints_at("series", name) or headers.kind(name) == "label"
        return 2 * len(top.coded(name)[1]) <= len(cells) and (known or not top.holds_numbers(name))

    labels = sorted(filter(labels_rows, spare), key=lambda name: not headers.hints_at("series", name))[:6]
    for names in (*itertools.combinations(labels, 1), *itertools.combinations(labels, 2)):
        if repeats([*keys, *names]) <= before / 10:
            own = [*names_in(roles.get("series", [])), *names]
            return roles | {"series": own[0] if len(own) == 1 else own}
    return None
