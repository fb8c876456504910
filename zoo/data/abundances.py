"""Which columns of a census hold abundances, where no header is a name for that."""

import json

import numpy as np

from zoo.data import headers
from zoo.data.cells import Table
from zoo.data.formats.frames import ROW_NAMES, counts_rows
from zoo.data.roles import CLOSE, Roles, UnsettledError, layouts
from zoo.errors import listing
from zoo.registry.entry import Entry

# The kinds of column that travel with an index of abundance, rather than with a list of species.
COMPANIONS = {"error": "a measure of error", "effort": "an effort", "catch": "a catch"}
_TOP = 2000


def numeric(table: Table, names: list[str]) -> list[str]:
    """Those that hold numbers, other than the rows' own numbering."""

    def numbers_rows(name: str) -> bool:
        return headers.key(name) == "index" and counts_rows(table.frame[name].iloc[:_TOP].tolist())

    return [name for name in names if name != ROW_NAMES and table.holds_numbers(name) and not numbers_rows(name)]


def _goes_below(table: Table, name: str, share: float) -> bool:
    """Whether it goes below zero by this share of its greatest value, and not by one code for a missing value."""
    cells = table.frame[name].iloc[:_TOP]
    values = cells.to_numpy(dtype=float, na_value=np.nan) if cells.dtype.kind in "iuf" else np.zeros(1)
    return len(np.unique(values[values < -share * np.fmax.reduce(values, initial=0)])) > 1


def candidates(table: Table, spare: list[str]) -> list[str]:
    """The numeric columns that nothing shows to be something else."""
    names = [name for name in numeric(table, spare) if headers.kind(name) is None]
    return [name for name in names if not _goes_below(table, name, 0.5)] or names


def of_kind(table: Table, spare: list[str], *kinds: str) -> list[str]:
    return [name for name in numeric(table, spare) if headers.kind(name) in kinds]


def melted(table: Table, names: list[str], label: str, value: str) -> str:
    """The line of pandas that gives each cell of these columns a row."""
    kept = json.dumps([name for name in table.frame if name not in names], ensure_ascii=False)
    return f'table.melt({kept}, var_name="{label}", value_name="{value}")'


def as_series(table: Table, roles: Roles, names: list[str]) -> str:
    """How columns that each follow one population become the series of one species."""
    label, value = (word + "_" * (word in table.frame) for word in ("replicate", "abundance"))
    series = [roles["series"], label] if isinstance(roles.get("series"), str) else label
    return (
        "give each value a row of its own, beside its time and the name of its column, and pass "
        f"columns={ {**roles, 'series': series, 'abundance': value}!r}. In pandas, that table is "
        + melted(table, names, label, value)
    )


def _stock_and_recruits(entry: Entry, names: list[str]) -> tuple[str, list[Roles]] | None:
    stocks = [name for name in names if headers.hints_at("stock", name)]
    recruits = [name for name in names if headers.hints_at("recruits", name) and name not in stocks]
    letters = {headers.key(name): name for name in names}
    ages = sorted((name for name in names if "age" in headers.words(name)), key=lambda name: (len(name), name))
    if {"s", "r"} <= set(letters):
        stocks, recruits = [letters["s"]], [letters["r"]]
    elif ages and not (stocks and recruits):
        recruits = recruits or [name for name in ages[:1] if name not in stocks]
        stocks = stocks or [name for name in ages[-1:] if name not in recruits]
    if not (stocks or recruits):
        return None
    others = [name for name in names if name not in (*stocks, *recruits)]
    pairs = [{"stock": one, "recruits": other} for one in stocks or others for other in recruits or others]
    reason = f"columns that may be a stock and its recruits, and not species ({listing([*stocks, *recruits])})"
    if ("stock_recruit", ("stock", "recruits")) not in layouts(entry):
        return f"{reason}. {entry.name} cannot fit recruits against a stock, but ricker can", []
    return reason, pairs


def _doubt(table: Table, entry: Entry, roles: Roles, spare: list[str], names: list[str]) -> tuple[str, list[Roles]]:
    """Why these columns may not be the abundances, if there is a reason; and readings of another layout."""
    several, marked = len(names) > 1, [name for name in names if headers.has_measure(name)]
    if several and (pair := _stock_and_recruits(entry, names)):
        return pair
    if (beside := of_kind(table, spare, *COMPANIONS)) and not (len(names) == 1 and headers.is_measure(names[0])):
        what = listing(f'{COMPANIONS[str(headers.kind(name))]} ("{name}")' for name in beside)
        return f"what may be {what}, and no column that is plainly the abundance", []
    if not several:
        return "", []
    texts = [name for name in spare if headers.hints_at("species", name) and table.holds_names(name)]
    if "species" in roles or texts:
        column = roles.get("species") or texts[0]
        return f'a column of species ("{column}"), and more than one that could be their abundance', []
    if owned := [name for role in ("offspring", "density") for name in headers.named(role, names)]:
        return f'a column "{owned[0]}", which is no species, beside {listing(n for n in names if n != owned[0])}', []
    if 0 < len(signed := [name for name in names if _goes_below(table, name, 0)]) < len(names):
        rest = set_aside(names, signed)
        reason = f"values below zero in {listing(signed)}, so it is not clear which columns are species"
        return reason, _choices(table, entry, roles, spare, rest)[:1]
    if 0 < len(marked) < len(names):
        return f"abundances in {listing(marked)}, and other numbers in {listing(set_aside(names, marked))}", []
    if plain := [name for name in names if headers.is_measure(name)]:
        return f"columns that may be measures of one population ({listing(plain)})", []
    return "", []


def set_aside(names: list[str], others: list[str]) -> list[str]:
    return [name for name in names if name not in others]


def _choices(table: Table, entry: Entry, roles: Roles, spare: list[str], names: list[str]) -> list[Roles]:
    """The ways to take abundances from these columns, likeliest first."""
    marked = [name for name in names if headers.has_measure(name) or headers.hints_at("abundance", name)]
    marked.sort(key=lambda name: (headers.is_weak(name), not headers.has_measure(name)))
    ranked = [*(name for name in marked if not headers.is_weak(name)), *set_aside(names, marked)]
    ranked += set_aside(names, ranked)
    sets = [[name] for name in ranked[:2]]
    if "species" not in roles:
        groups = [own for own in (marked, set_aside(names, marked), names) if len(own) > 1]
        one = len(marked) == 1 or any(map(headers.is_measure, marked))
        sets = [sets[0], *groups, *sets[1:]] if one else [*groups[:2], *sets]
        sets = [own for own in sets if entry.species.allows(len(own))] or [ranked[: entry.species.max]]
    efforts = [{"effort": name} for name in of_kind(table, spare, "effort")[:1] if "effort" not in roles]
    plain = [{**roles, "abundance": own[0] if len(own) == 1 else own} for own in sets]
    return [{**own, **effort} for own in plain[:1] for effort in efforts if not headers.is_rate(sets[0][0])] + plain


def find_abundances(table: Table, entry: Entry, roles: Roles, spare: list[str], found: int) -> tuple[list[str], bool]:
    """The columns, and whether anything shows them to be abundances. A table that suggests another reading raises."""
    if len(top := table.frame[roles["time"]].iloc[:_TOP].unique()) == 1 and len(table.coded(roles["time"])[1]) == 1:
        raise UnsettledError(f"only one time ({top[0]}), and dynamics need counts at more than one time point", CLOSE)
    pool = [name for name in numeric(table, spare) if headers.kind(name) in (None, "label")]
    names = candidates(table, spare)
    if "species" not in roles and headers.are_replicates(pool):
        wells = [name for name in pool if name in names or headers.are_replicates([name, name, name])]
        raise UnsettledError(
            f"a column for each well, site or replicate ({listing(wells, 4)}). To fit them as the series of one "
            f"species, {as_series(table, roles, wells)}",
            CLOSE,
            _choices(table, entry, roles, spare, wells)[:1],
        )
    # With nothing else, a catch or a total may well be what was counted.
    names = names or of_kind(table, spare, "catch") or of_kind(table, spare, "total")
    if not names or ("species" not in roles and len(names) < entry.species.min):
        few = f"only {listing(names)}, but {entry.name} takes {entry.species} species"
        raise UnsettledError(few if names else 'no column for "abundance"', found)
    spare = set_aside(spare, names)
    several = len(names) > 1
    others: list[Roles]
    if several and (set(names) == set(entry.example.species or ()) or headers.are_numbered_species(names)):
        reason, others, shown = "", [], True
    else:
        reason, others = _doubt(table, entry, roles, spare, names)
        shown = not several and headers.is_measure(names[0])
    if not reason and several and ("species" in roles or not entry.species.allows(len(names))):
        reason = f'{len(names)} columns that could be the "abundance" ({listing(names)})'
        if "species" not in roles:
            reason += f", and {entry.name} takes {entry.species} species"
        if "species" not in roles and entry.species.max == 1:
            reason += f". If they are sites or replicates, {as_series(table, roles, names)}"
    if reason:
        raise UnsettledError(
            reason, CLOSE + ("species" in roles), [*others[:2], *_choices(table, entry, roles, spare, names)]
        )
    return names, shown


def vouch_for(table: Table, entry: Entry, roles: Roles, spare: list[str]) -> bool:
    """Whether a column such as "n" is surely the abundance, rather than a sample's size beside it."""
    name = roles["abundance"]
    if not headers.is_weak(name) or not (others := candidates(table, spare)):
        return True
    if of_kind(table, spare, "error"):
        rest = {role: own for role, own in roles.items() if role != "abundance"}
        raise UnsettledError(
            f'a measure of error, so "{name}" may be the size of a sample, and not the abundance',
            CLOSE,
            [{**rest, "abundance": own} for own in (*others[:2], name)],
        )
    return False
