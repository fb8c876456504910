"""Which column plays which role, and so which design the table has."""

import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice, permutations
from typing import Any

from zoo.data import headers
from zoo.data.abundances import find_abundances, melted, vouch_for
from zoo.data.cells import Table
from zoo.data.neighbors import find_neighbors
from zoo.data.proposals import fillings
from zoo.data.roles import (
    CLOSE,
    SPECIES_ROLES,
    Layout,
    Reading,
    Roles,
    UnsettledError,
    accepted,
    given_roles,
    layouts,
    used_by,
)
from zoo.errors import ZooError, listing
from zoo.registry.entry import Entry

_MOST_CHOICES = 4


class DoubtError(ZooError):
    """The table has the columns of a layout, but suggests more than one reading of them."""


def _named(table: Table, entry: Entry, role: str, free: list[str]) -> list[str]:
    aliases = entry.species.aliases
    names = headers.named(role, free, aliases)
    if role == "time" or role in SPECIES_ROLES:
        return names
    # A column "prey" may say which prey it was, and a column "stock" which stock.
    names = [name for name in names if not table.holds_names(name)]
    if names or role not in entry.species.roles:
        return names
    return [name for name in headers.counting(role, free, aliases) if table.holds_numbers(name)]


def _try_layout(table: Table, entry: Entry, design: str, layout: Layout, given: Roles, free: list[str]) -> Reading:
    roles = dict(given)
    absent: list[str] = []
    for role in layout:
        if role in roles or role == "neighbors":
            continue
        names = _named(table, entry, role, [c for c in free if c not in roles.values()])
        if role == "species" and "abundance" in given:
            # A saved fit gives all its roles, and must not gain one from a name that its release did not know.
            names = [name for name in names if headers.key(name) in headers.SYNONYMS[role].split()]
        if role == "abundance" and "species" not in layout and entry.species.min > 1:
            names = []
        if len(names) > 1:
            reason = f'more than one column that could be "{role}" ({listing(names)})'
            close = "species" not in absent and not (absent and role == "density")
            raise UnsettledError(reason, (len(layout) + 1) * close, [{**given, role: name} for name in names])
        roles |= {role: names[0]} if names else {}
        absent += [] if names else [role]
    spare = [c for c in free if c not in roles.values()]
    found = len(layout) - len(absent) - ("neighbors" in layout and "neighbors" not in roles)
    if "time" in absent and len(years := [name for name in spare if re.fullmatch(r"(1[89]|20)\d\d", name)]) > 2:
        raise UnsettledError(
            f"a column for each year ({listing(years, 3)}), but a census needs a row of its own, with its year in one "
            f"column and its count in another. In pandas, that table is {melted(table, years, 'year', 'count')}",
            CLOSE,
        )
    if absent and absent != ["abundance"]:
        # Without a species column, a table is much more likely to be wide than long.
        found = 0 if "species" in absent else found
        choices = islice(fillings(table, entry, roles, [role for role in absent if role != "abundance"], spare), 6)
        raise UnsettledError("no column for " + " or ".join(f'"{role}"' for role in absent), found, choices)
    guessed, shown = bool(absent), True
    if absent:
        names, shown = find_abundances(table, entry, roles, spare, found)
        roles["abundance"] = names[0] if len(names) == 1 else names
    elif "abundance" in layout and "abundance" not in given:
        shown = vouch_for(table, entry, roles, spare)
    if "neighbors" in layout and "neighbors" not in roles:
        roles["neighbors"] = find_neighbors(table, spare, roles)
    if not {"focal", "species"} & set(layout):
        for name in {*headers.named("focal", spare), *headers.named("species", spare)}:
            if len(pooled := table.levels(name)) > 1:
                if not set(layout) <= set(given):
                    raise UnsettledError(
                        f'{len(pooled)} species in column "{name}" ({listing(pooled)}), which would be pooled. '
                        "Keep one species' rows, fit a model of several species or, to pool them, name the columns",
                        len(layout),
                        [roles],
                    )
                guessed = True
    if "species" in layout:
        _assign_species(table, entry, roles)
    return Reading(design, roles, guessed, () if shown else tuple(used_by({"own": roles["abundance"]})))


def _assign_species(table: Table, entry: Entry, roles: Roles) -> None:
    """In a long table, prey and predator are values of the species column."""
    names, wanted = table.levels(roles["species"]), entry.species.roles
    for role in wanted:
        own = [roles[role]] if role in roles else headers.named(role, names, entry.species.aliases)
        if len(own) != 1 or own[0] not in names:
            orders = permutations(names, len(wanted)) if len(names) == len(wanted) else ()
            reason = f"no species marked as the {role} among {listing(names)}"
            reason += f". Keep only the rows of {len(wanted)} species" * (len(names) > len(wanted))
            raise UnsettledError(reason, CLOSE + 1, [roles | dict(zip(wanted, x, strict=True)) for x in orders])
        roles[role] = own[0]


def _read(table: Table, entry: Entry, given: Roles, covariates: set[str]) -> Reading | list[UnsettledError]:
    """The one reading, or what stands in the way of each layout, closest first."""
    taken = {*used_by(given), *covariates}
    free = [name for name in table.frame.columns if name not in taken]
    readings, misfits = [], []
    for design, layout in sorted(layouts(entry), key=lambda pair: len(pair[1])):
        long_list = "species" in layout and isinstance(given.get("abundance"), list)
        if set(given) <= set(accepted(entry, design, layout)) and not long_list:
            try:
                readings.append(_try_layout(table, entry, design, layout, given, free))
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


def _refusal(table: Table, entry: Entry, misfits: list[UnsettledError], covariates: set[str]) -> ZooError:
    options = "; ".join(", ".join(layout) for _, layout in layouts(entry))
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
    lines = {repr(sorted(reading.roles.items())): f"\n  columns={roles!r}" for roles, reading in reversed(each)}
    choices = list(dict.fromkeys(lines[repr(sorted(reading.roles.items()))] for _, reading in each))
    advice = f"If one of these is right, pass it; or write your own like it:{''.join(choices[: _MOST_CHOICES + 1])}"
    if not choices:
        advice = "Add the columns or rows that are lacking, or choose another model from zoo.models()."
    return (DoubtError if closest.found >= CLOSE else ZooError)(
        f"{table.source} has {closest}.\n{advice}\nIts columns are: {listing(table.frame.columns, 30)}. "
        f"{entry.name} takes one of: {options}."
    )


def find_columns(table: Table, entry: Entry, columns: Mapping[str, Any], reserved: Iterable[str] = ()) -> Reading:
    """The one reading of the table that agrees with `columns`, or an error that shows what to write.

    `reserved` columns are covariates, and so never species.
    """
    reserved = list(reserved)
    covariates = set(reserved) - {name for role in headers.SYNONYMS for name in headers.named(role, reserved)}
    outcome = _read(table, entry, given_roles(table, entry, columns), covariates)
    if isinstance(outcome, Reading):
        return outcome
    raise _refusal(table, entry, outcome, covariates)
