"""Which column plays which role, and so which design the table has."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

from zoo.data import Table, headers, vocabulary
from zoo.data.naming import pointed_to
from zoo.data.roles import CLOSE, Layout, Reading, Roles, UnsettledError, given_roles, names_in, used_by
from zoo.data.unmodelled import refuse_unmodelled
from zoo.errors import ZooError, listing
from zoo.problem.design import Design, designs_of
from zoo.registry import Entry, own_entries

_MOST_CHOICES = 4


class DoubtError(ZooError):
    """The table has the columns of a layout, but suggests more than one reading of them."""


def layouts(entry: Entry, given: Roles) -> list[tuple[Design, Layout]]:
    return [(design, layout) for design in designs_of(entry) for layout in design.layouts(entry, given)]


def _accepted(entry: Entry, design: Design, layout: Layout) -> Layout:
    return (*layout, *design.optional_roles, *entry.species.roles)


def _read(table: Table, entry: Entry, given: Roles, covariates: set[str]) -> Reading | list[UnsettledError]:
    """The one reading, or what stands in the way of each layout, closest first."""
    taken = {*used_by(given), *covariates}
    free = [name for name in table.frame.columns if name not in taken]
    readings, misfits = [], []
    for design, layout in sorted(layouts(entry, given), key=lambda pair: len(pair[1])):
        if set(given) <= set(_accepted(entry, design, layout)):
            try:
                readings.append(replace(design.assign(table, entry, layout, given, free), design=design.name))
            except UnsettledError as misfit:
                misfits.append(misfit)
    readings = [reading for reading in readings if not reading.guessed] or readings
    # A reading that uses all of another's columns, and more, is the same one in finer detail.
    readings = [r for r in readings if not any(set(r.roles) < set(other.roles) for other in readings)]
    readings = [r for r in readings if set(r.roles) == set(given)] or readings
    if len(readings) > 1:
        designs = listing(dict.fromkeys(reading.design for reading in readings))
        return [UnsettledError(f"more than one reading ({designs})", CLOSE, [r.roles for r in readings])]
    return readings[0] if readings else sorted(misfits, key=lambda misfit: -misfit.found)


def _working(
    table: Table, entry: Entry, choices: list[Roles], covariates: set[str], depth: int = 2
) -> Iterator[tuple[Roles, Reading]]:
    """The choices that settle a reading. One that only leads to another question gives way to its first answer."""
    for roles in choices:
        outcome = _read(table, entry, roles, covariates)
        if isinstance(outcome, Reading):
            yield roles, outcome
        elif outcome and depth:
            further = [own for misfit in outcome for own in misfit.choices[:2] if own != roles][:3]
            yield from islice(_working(table, entry, further, covariates, depth - 1), 1)


def _is_hinted(table: Table, entry: Entry, roles: Roles) -> bool:
    """Whether each column's header points to its role."""
    return all(set(names_in(names)) <= set(pointed_to(table, role, entry)) for role, names in roles.items())


def _has_headers_for(table: Table, entry: Entry) -> bool:
    outcome = _read(table, entry, {}, set())
    if isinstance(outcome, Reading):
        return not outcome.guessed
    return any(
        _is_hinted(table, entry, roles) for misfit in outcome if not misfit.found for roles in misfit.choices[:1]
    )


def _other_kind(table: Table, entry: Entry) -> str:
    """A sentence on any kind of data that the headers name, and that this model does not take."""
    seen = {name for design in designs_of(entry) for name in design.tables}
    for other in own_entries().values():
        for design in designs_of(other):
            if design.serial or design.name in seen:
                continue
            seen.add(design.name)
            alone = other.model_copy(update={"designs": (design.name,)})
            if _has_headers_for(table, alone):
                return (
                    f"It seems to hold {design.words.title}, which {entry.name} does not fit. "
                    "zoo.suggest lists the models that do."
                )
    return ""


def _refusal(table: Table, entry: Entry, given: Roles, misfits: list[UnsettledError], covariates: set[str]) -> ZooError:
    options = "; ".join(", ".join(layout) for _, layout in layouts(entry, {}))
    if not misfits:
        return ZooError(f"columns= mixes roles of different layouts. {entry.name} takes one of: {options}.")
    near = [misfit for misfit in misfits if misfit.found] or misfits
    tried = [(own, list(islice(_working(table, entry, own.choices, covariates), _MOST_CHOICES))) for own in near]
    # Of two layouts that come as close, the likelier accounts for more of the columns.
    tried.sort(key=lambda pair: (-pair[0].found, -max((len(used_by(r.roles)) for _, r in pair[1][:1]), default=0)))
    closest = tried[0][0]
    if not closest.found:
        closest = UnsettledError(f"no column whose name is one of the roles that {entry.name} needs", 0)
    each = [*tried[0][1], *(found for _, own in tried[1:] for found in own[:1])]
    hinted = [pair for _, own in tried for pair in own if _is_hinted(table, entry, pair[1].roles)]
    if hinted and closest.found < CLOSE:
        each = hinted
    lines = {repr(sorted(reading.roles.items())): f"\n  columns={roles!r}" for roles, reading in reversed(each)}
    choices = list(dict.fromkeys(lines[repr(sorted(reading.roles.items()))] for _, reading in each))
    advice = f"If one of these is right, pass it; or write your own like it:{''.join(choices[: _MOST_CHOICES + 1])}"
    if not closest.found and not hinted:
        advice = f"These are only guesses, and the table may hold nothing that {entry.name} can fit. {advice}"
    if not choices:
        advice = "Add the columns or rows that are lacking, or choose another model from zoo.models()."
    other = "" if given else _other_kind(table, entry)
    if other:
        advice = f"{other}\n{advice}" if choices and closest.found >= CLOSE else other
    return (DoubtError if closest.found >= CLOSE else ZooError)(
        f"{table.source} has {closest}.\n{advice}\nIts columns are: {listing(table.frame.columns, 30)}. "
        f"{entry.name} takes one of: {options}."
    )


def find_columns(table: Table, entry: Entry, columns: Mapping[str, Any], reserved: Iterable[str] = ()) -> Reading:
    """The one reading of the table that agrees with `columns`, or an error that shows what to write.

    `reserved` columns are covariates, and so never species.
    """
    reserved = list(reserved)
    covariates = set(reserved) - {name for role in vocabulary.SYNONYMS for name in headers.named(role, reserved)}
    known = [role for design, own in layouts(entry, {}) for role in _accepted(entry, design, own)]
    lists = {role for design in designs_of(entry) for role in design.list_roles}
    given = given_roles(table, entry, columns, list(dict.fromkeys(known)), lists)
    outcome = _read(table, entry, given, covariates)
    if isinstance(outcome, Reading):
        if outcome.unshown and not given:
            refuse_unmodelled(table)
        return outcome
    if not given:
        refuse_unmodelled(table)
    raise _refusal(table, entry, given, outcome, covariates)
