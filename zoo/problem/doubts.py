"""What to say about a reading of new data before it is fitted: what was assumed, and what was left out."""

import numpy as np
import pandas as pd

from zoo.data import Reading, Table, headers, names_in, used_by
from zoo.data.naming import COMPANIONS, numeric, of_kind
from zoo.errors import listing
from zoo.problem import Problem
from zoo.problem.options import Options

TOP = 5000
DROP = "If it does not bear on this fit, drop the column."


def quoted(names: list[str] | tuple[str, ...], most: int = 30) -> str:
    return listing((f'"{name}"' for name in names), most)


def _unshown(table: Table, reading: Reading, spare: list[str]) -> str:
    names, settle = reading.unshown, f"columns={reading.roles!r}"
    passed = [name for name in numeric(table, spare) if headers.kind(name) != "label" or len(headers.words(name)) > 1]
    left = f" Left out: {quoted(passed, 12)}." * bool(passed)
    if len(names) == 1:
        return (
            f"Nothing shows that {quoted(names)} is the abundance, but it was taken for that.{left} If it is, pass "
            f"{settle} to confirm it; if not, name the right column there."
        )
    return (
        f"Nothing shows that {quoted(names)} are species, but each was taken for one.{left} If each holds the "
        f"counts or densities (not logs) of its own species, pass {settle} to confirm it; if not, list only those "
        "that do. Sites or replicates of one species need a row for each value, and the role series."
    )


def _are_needed(problem: Problem, reading: Reading, spare: list[str]) -> bool:
    """Whether the model needs several species, and the table has just enough columns of numbers for them."""
    least = problem.entry.species.min
    return 1 < least == len(problem.data.species) == len(reading.unshown) and not numeric(problem.table, spare)


def _varies(table: Table, name: str) -> bool:
    codes = table.coded(name)[0] if table.frame[name].dtype.kind == "O" else table.frame[name]
    return bool(np.nanmin(codes) < np.nanmax(codes))


def _efforts(table: Table, spare: list[str]) -> list[str]:
    """Hours or days are an effort, unless they run on like a clock."""
    spans = [name for name in of_kind(table, spare, "time") if {"hours", "minutes", "days"} & set(headers.words(name))]
    uneven = [name for name in spans if (np.diff(pd.to_numeric(table.frame[name][:TOP], "coerce")) < 0).mean() > 0.2]
    return [name for name in (*of_kind(table, spare, "effort"), *uneven) if _varies(table, name)]


def _unused(problem: Problem, spare: list[str]) -> list[str]:
    """The columns that would change the answer."""
    table, entry, roles, said = problem.table, problem.entry, problem.data.roles, []
    response = [name for role in ("abundance", *entry.species.roles) if role in roles for name in names_in(roles[role])]
    allowed_for = "effort" in roles or (bool(response) and all(map(headers.is_rate, response)))
    for name in () if allowed_for or "effort" not in problem.design.optional_roles else _efforts(table, spare):
        said.append(
            f'Column "{name}" may be {COMPANIONS["effort"]}, which was not used, so a change in it passes for a change '
            f"in numbers. If the counts grow in proportion to it, pass columns={roles | {'effort': name}!r}. {DROP}"
        )
    for name in () if "se" in roles else of_kind(table, spare, "error"):
        use = f"If it is the standard error of the log, or a CV, pass columns={roles | {'se': name}!r}. "
        said.append(
            f'Column "{name}" may be {COMPANIONS["error"]}, which was not used: the fit estimates one level of error '
            f"for all rows, so it trusts imprecise rows as much as precise ones. "
            f"{use * ('se' in problem.design.optional_roles)}{DROP}"
        )
    counting = (*problem.design.amounts, problem.design.response, *entry.species.roles)
    for name in (name for role in counting for name in names_in(roles.get(role, []))):
        if name in table.frame and headers.hints_at("log", name):
            said.append(f'Column "{name}" may hold logs, but the models need the abundances themselves. Check it.')
    return said


def sum_is_constant(counts: np.ndarray) -> bool:
    """Whether rows have one sum, but for rounding, although the columns vary."""
    counts = counts[~np.isnan(counts).any(axis=1) & (counts > 0).any(axis=1)]
    if counts.shape[1] < 2 or len(counts) < 4:
        return False
    sums = counts.sum(axis=1)
    off = np.quantile(abs(sums - np.median(sums)), 0.9)
    return bool(off <= 0.025 * np.median(sums) and off < 0.3 * np.sqrt(counts.var(axis=0).sum()))


def review(problem: Problem, reading: Reading, asked: Options) -> None:
    """Add to the remarks, or refuse."""
    table = problem.table
    used = {*used_by(reading.roles), *problem.data.formula_columns}
    spare = [name for name in table.frame if name not in used]
    said = []
    if reading.unshown and _are_needed(problem, reading, spare):
        problem.remarks.notes.append(f"{quoted(reading.unshown)} were taken for the species, as the model needs them.")
    elif reading.unshown:
        said.append(_unshown(table, reading, spare))
    said += _unused(problem, spare) + problem.design.doubts(problem, spare, asked)
    problem.remarks.warnings[:0] = said
    if spare:
        problem.remarks.notes.insert(1, f"Columns not used: {listing(spare, 12)}.")
