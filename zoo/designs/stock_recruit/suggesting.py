"""Which models suit recruits against their stock."""

from dataclasses import replace

import pandas as pd

from zoo.data import Roles, Table
from zoo.designs.stock_recruit import DESIGN
from zoo.designs.stock_recruit.roles import stock_labels
from zoo.errors import literal, plural
from zoo.problem import Options
from zoo.problem.leads import (
    Advice,
    Lead,
    Recognition,
    broadest,
    checked_roles,
    hinted,
    overshoots,
    read_by_name,
    spare_columns,
    taken_for,
)
from zoo.registry import Entry

NEEDS = 'a row for each year class, with its parent "stock" and its "recruits"'


def recognise(table: Table, options: Options) -> Recognition:
    entry = broadest(DESIGN)
    given = checked_roles(table, DESIGN, entry, options.columns)
    roles = hinted(table, entry, ("stock", "recruits"), given, options)
    return Recognition(read_by_name(table, DESIGN, entry, roles, options).roles, False, taken_for(roles, given))


def _is_domed(pairs: pd.DataFrame) -> bool:
    """Whether the largest quarter of stocks have clearly fewer recruits than some smaller quarter."""
    if len(pairs) < 8:
        return False
    typical = pairs["recruits"].groupby(pd.qcut(pairs["stock"].rank(method="first"), 4, labels=False)).median()
    return bool(typical.iloc[-1] < 0.75 * typical.max())


def _is_for_one(entry: Entry) -> bool:
    """For one species, the models of competition repeat those of crowding."""
    return entry.group != "competition"


def advise(table: Table, roles: Roles, options: Options) -> Advice:
    pairs = pd.DataFrame({role: table.numbers(roles[role]) for role in ("stock", "recruits")}).dropna()
    domed = _is_domed(pairs)
    falling = Lead(
        "the largest stocks left fewer recruits" if domed else "in case large stocks leave fewer recruits",
        lambda entry: _is_for_one(entry) and overshoots(entry),
    )
    level = Lead(
        "in case recruitment only levels off" if domed else "recruitment shows no clear fall in large stocks",
        lambda entry: _is_for_one(entry) and not overshoots(entry),
    )
    shaped = Lead(
        "a further parameter lets the data choose between levelling off and falling",
        lambda entry: _is_for_one(entry) and not entry.log_linear and len(entry.parameters) > 2,
        2,
    )
    note = "Each row must pair a stock with its own recruits. If they are counted years later, shift them back first."
    leads = [falling, level, shaped] if domed else [level, falling, shaped]
    seen = plural(len(pairs), "pair")
    name = stock_labels(table, spare_columns(table, roles, options))
    if name is None or "group" in roles or options.covariates:
        return Advice(seen, leads, (note,))
    count = len(table.levels(name))
    apart = (
        f'"{name}" seems to name {count:,} stocks, so these calls give each its own curve. To fit each wholly apart, '
        f"use zoo.fit_many with by={literal(name)}."
    )
    leads = [replace(lead, why="a usual curve for each stock") for lead in (falling, level)]
    return Advice(f"{seen}, of {count:,} stocks", leads, (note, apart))
