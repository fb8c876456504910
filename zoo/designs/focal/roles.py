"""The layouts of focal rows, and which column counts which species of neighbour."""

from collections.abc import Mapping

from zoo.data import CLOSE, Layout, Reading, Roles, Table, UnsettledError, headers
from zoo.data.naming import by_name, candidates, fillings, headed, lacking, pools_species
from zoo.errors import listing
from zoo.registry import Entry


def neighbor_names(columns: list[str] | Mapping[str, str], species: tuple[str, ...]) -> tuple[str, list[str]]:
    """The prefix that turns most columns into focal species' names, and each column's species."""
    if isinstance(columns, Mapping):
        return "", list(columns)
    folded = {name.casefold(): name for name in species}
    prefixes = {c[: -len(name)] for c in columns for name in species if c.casefold().endswith(name.casefold())}

    def matches(prefix: str) -> int:
        return sum(c.startswith(prefix) and c[len(prefix) :].casefold() in folded for c in columns)

    prefix = max(sorted(prefixes, key=lambda text: (len(text), text)), key=matches, default="")
    return prefix, [folded.get(c.removeprefix(prefix).casefold(), c.removeprefix(prefix)) for c in columns]


def likely_mapping(columns: list[str], species: tuple[str, ...]) -> dict[str, str]:
    """A column for each species: one whose header holds its name, or else the next in order. Empty if too few."""
    found: dict[str, str] = {}
    for name in sorted(species, key=len, reverse=True):
        own = [c for c in columns if f"_{headers.key(name)}_" in f"_{headers.key(c)}_" and c not in found.values()]
        found |= {name: own[0]} if own else {}
    rest = [column for column in columns if column not in found.values()]
    if len(rest) < len(species) - len(found):
        return {}
    return {name: found.get(name) or rest.pop(0) for name in species}


def find_neighbors(table: Table, spare: list[str], roles: Roles) -> list[str]:
    species, free = table.levels(roles["focal"]), spare
    sets = []
    while True:
        prefix, names = neighbor_names(free, species)
        found = [c for c, name in zip(free, names, strict=True) if name in species and c.startswith(prefix)]
        if len(found) < max(len(species), 1):
            break
        sets.append(found)
        free = [c for c in free if c not in found]
    if len(sets) > 1:
        choices = [{**roles, "neighbors": found} for found in sets]
        raise UnsettledError("several sets of columns named after its species", CLOSE + 1, choices)
    if not sets:
        mapping = likely_mapping(candidates(table, spare), species) if len(species) > 1 else {}
        choices = [{**roles, "neighbors": own} for own in (found, mapping) if own]
        reason = f"no column of neighbours that is named after each of {listing(species)}"
        raise UnsettledError(reason, len(roles) + bool(found), choices)
    return sets[0]


def layouts(entry: Entry, given: Roles) -> list[Layout]:
    several: list[Layout] = [("offspring", "focal", "neighbors"), ("offspring", "focal", "neighbor", "density")]
    return [*several * (entry.species.max != 1), ("offspring", "density")]


def assign(table: Table, entry: Entry, layout: Layout, given: Roles, free: list[str]) -> Reading:
    def named(role: str, columns: list[str]) -> list[str]:
        return [] if role == "neighbors" else headed(table, entry, role, columns)

    roles, absent, spare = by_name(table, layout, given, free, named)
    if others := [role for role in absent if role != "neighbors"]:
        raise lacking(others, len(layout) - len(absent), fillings(table, entry, roles, others, spare))
    if absent:
        roles["neighbors"] = find_neighbors(table, spare, roles)
    return Reading(roles, "focal" not in layout and pools_species(table, layout, given, roles, spare))
