"""One table as many groups, each checked as if it were a file of its own."""

import hashlib
import json
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from zoo.data import Table, label, parse_formula, refuse_near_twins
from zoo.data.reading import with_doubts
from zoo.data.roles import SPECIES_ROLES, names_in
from zoo.data.vocabulary import SYNONYMS
from zoo.errors import ZooError, held_warnings, listing, plural, warn
from zoo.problem import Options, Problem, Request
from zoo.problem.preparing import prepare_users
from zoo.problem.screening import check_formula
from zoo.registry import Entry


@dataclass(frozen=True)
class Group:
    """`key` is the group as the user's table has it, and `labels` is the same as text."""

    key: Hashable
    labels: tuple[str, ...]
    rows: np.ndarray

    def seed(self, seed: int) -> int:
        return int(digest([seed, self.labels]), 16) % 2**31


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, default=str).encode()).hexdigest()


def column_names(by: Any) -> list[str]:
    names = [by] if isinstance(by, str) else list(by) if isinstance(by, list | tuple) else []
    if not names or not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise ZooError('by= takes the name of a column, such as "site", or a list of different names.')
    return names


def _plain(cell: Any) -> Hashable:
    """Site 3.0, in a column that an empty cell made into floats, is site 3."""
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return int(cell)
    return cell.strip() if isinstance(cell, str) else cell.item() if isinstance(cell, np.generic) else cell


def split(table: Table, by: str | Sequence[str]) -> list[Group]:
    """The groups, in the order in which they first appear."""
    names = column_names(by)
    labels = pd.DataFrame({name: table.labels(name) for name in names}, dtype=object)
    quoted = " or ".join(f'"{name}"' for name in names)
    if (gone := labels.isna().any(axis=1).to_numpy()).all():
        raise ZooError(f"{table.source} has no row with a group in {quoted}. Fill the column in, or choose another.")
    if gone.any():
        warn(
            f"Left out {plural(int(gone.sum()), 'row')} of {len(gone):,} for a missing value in {quoted} "
            f"({table.rows(gone)}). Give them a group to have them fitted."
        )
    for name in names:
        try:
            refuse_near_twins(table, table.levels(name), f'in column "{name}" the groups')
        except ZooError as error:
            warn(f"{error} They were fitted apart.")
    rows: dict[tuple[str, ...], list[int]] = {}
    for row, *own in labels[~gone].itertuples(name=None):
        rows.setdefault(tuple(own), []).append(row)
    groups = []
    for texts, places in rows.items():
        key = tuple(_plain(table.frame[name].iloc[places[0]]) for name in names)
        groups.append(Group(key[0] if isinstance(by, str) else key, texts, np.array(places)))
    if len({group.key for group in groups}) < len(groups):
        raise ZooError(f"{table.source} mixes True or False with 1 or 0 in {quoted}. Write the groups in one way.")
    return groups


def _named_columns(options: Options) -> set[str]:
    """The columns that the user gave a part in the model."""
    for text in options.covariates.values():
        check_formula(text)
    named = [name for text in options.covariates.values() for name in parse_formula(text).columns]
    for value in options.columns.values():
        named += list(value) if pd.api.types.is_list_like(value) else [value]
    return {label(name).casefold() for name in named}


def _continental_columns(table: Table) -> list[str]:
    """The columns of text in which a point may mark thousands."""
    any_locale = "semicolon" in table.form or "workbook" in table.form
    texts = [name for name in table.frame if table.frame[name].dtype.kind == "O"]
    return [x for x in texts if any_locale or table.frame[x].astype(str).str.fullmatch(r"[-+\d.]+,\d+").any()]


def _own_table(table: Table, group: Group, doubtful: list[str], how: dict[str, Any]) -> Table:
    """A stray word in one group leaves a whole column as text, so each group's numbers are read again."""
    part = table.part(group.rows)
    for name in doubtful:
        texts = pd.Series(part.coded(name)[1], dtype=object)
        if texts.str.fullmatch(r"[+-]?(?:[1-9]\d{0,2}\.\d{3}|\d+)").all():
            pointed = part.frame[name].astype(str).str.contains(".", regex=False, na=False).to_numpy(bool)
            part.refuse(name, pointed, "open to two readings", 'Pass decimal="." or decimal=",".')
    own = with_doubts(part.frame, na_values=how.get("na_values"), decimal=how.get("decimal"), totals="keep")
    return replace(table, frame=own.frame.set_axis(part.frame.index), doubts=table.doubts + own.doubts)


def prepare_groups(
    entry: Entry, table: Table, groups: list[Group], by: list[str], request: Request
) -> tuple[dict[Hashable, Problem], dict[Hashable, str]]:
    """Each group's problem, or why it has none. If no group has one, the mistake is the call's, and is raised."""
    named, how, mle = _named_columns(request.options), request.reading, request.settings.method == "mle"
    unnamed = [name for name in by if name.casefold() not in named]
    # Lake numbers would pass for a species' counts, and a stock's number for its size. Species' names are needed.
    species = {word for role in SPECIES_ROLES for word in SYNONYMS[role].split()}
    kept = [name for name in unnamed if "_".join(name.casefold().replace("bour", "bor").split()) in species]
    table = replace(table, frame=table.frame.drop(columns=[name for name in unnamed if name not in kept]))
    doubtful = [] if how.get("decimal") else _continental_columns(table)
    problems, failures = {}, {}
    for group in groups:
        with held_warnings() as doubts:
            try:
                problem = prepare_users(entry, _own_table(table, group, doubtful, how), request.options, mle)
                for role, value in problem.options.columns.items():
                    if role not in SPECIES_ROLES and set(names_in(value)) & set(kept):
                        raise ZooError(f'The column of groups would be read as "{role}". Name the roles in columns=.')
            except ZooError as error:
                failures[group.key] = "\n".join([str(error), *(x for x in doubts if x not in table.doubts)])
            else:
                problems[group.key] = problem
    if not problems:
        message, count = Counter(failures.values()).most_common(1)[0]
        if count < len(groups):
            alike = listing(key for key, own in failures.items() if own == message)
            message = f"None of the {len(groups):,} groups can be fitted. In {alike}: {message}"
        raise ZooError(message)
    return problems, failures
