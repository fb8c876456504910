"""The layouts of a census, and the roles of its columns."""

import json
import re
from itertools import combinations, permutations

import numpy as np
import pandas as pd

from zoo.data import (
    CLOSE,
    Layout,
    Reading,
    Roles,
    Table,
    UnsettledError,
    headers,
    names_in,
    naming,
    used_by,
    vocabulary,
)
from zoo.data.naming import by_name, candidates, fillings, headed, lacking, numeric, of_kind, pools_species
from zoo.data.unmodelled import STAGE_MODELS
from zoo.designs.series import DESIGN
from zoo.designs.series.treatments import steady_columns
from zoo.errors import listing
from zoo.problem import designs_of
from zoo.registry import Entry

_TOLD_APART = 50_000
_TOP = 2000


def melted(table: Table, names: list[str], label: str, value: str) -> str:
    """The line of pandas that gives each cell of these columns a row."""
    kept = json.dumps([name for name in table.frame if name not in names], ensure_ascii=False)
    return f'table.melt({kept}, var_name="{label}", value_name="{value}")'


def as_series(table: Table, roles: Roles, names: list[str]) -> str:
    """How columns that each follow one population become the series of one species."""
    label, value = (word + "_" * (word in table.frame) for word in ("replicate", "abundance"))
    # Columns that share one column of removals are indices of one population.
    role = "survey" if "removals" in roles else "series"
    series = [roles[role], label] if isinstance(roles.get(role), str) else label
    return (
        "give each value a row of its own, beside its time and the name of its column, and pass "
        f"columns={ {**roles, role: series, 'abundance': value}!r}. In pandas, that table is "
        + melted(table, names, label, value)
    )


def _stock_and_recruits(entry: Entry, names: list[str]) -> tuple[str, list[Roles]] | None:
    stocks, recruits = headers.stock_and_recruits(names)
    if not (stocks or recruits):
        return None
    others = [name for name in names if name not in (*stocks, *recruits)]
    pairs = [{"stock": one, "recruits": other} for one in stocks or others for other in recruits or others]
    reason = f"columns that may be a stock and its recruits, and not species ({listing([*stocks, *recruits])})"
    if not any(design.response == "recruits" for design in designs_of(entry)):
        return f"{reason}. {entry.name} cannot fit recruits against a stock, but ricker can", []
    return reason, pairs


def one_species(table: Table, roles: Roles, names: list[str]) -> UnsettledError | None:
    """The objection to several columns whose headers say that they are places, or stages, of one species."""
    if len(names) < 2 or "species" in roles:
        return None
    if 2 * sum(map(headers.is_one_place, names)) > len(names):
        advice = as_series(table, roles, names)
        reason = f"columns that seem to be places ({listing(names, 4)}). To fit them as one species' series, {advice}"
        return UnsettledError(reason, CLOSE, [roles | {"abundance": names}])
    stages = headers.stages(names)
    if len(stages) < 2 or 2 * len(stages) < len(names) or all(headers.stock_and_recruits(names)):
        return None
    reason = (
        f"columns that seem to be stages or sexes of one species ({listing(stages)}), and not species that compete. "
        f"Fit their sum, or one of them. {STAGE_MODELS}"
    )
    wholes = [*of_kind(table, list(table.frame), "total"), *reversed(stages)]
    return UnsettledError(reason, CLOSE, [roles | {"abundance": name} for name in wholes])


def _refuse_rows_of_stages(table: Table, roles: Roles, spare: list[str]) -> None:
    """Rows of one census that differ in their stage are its parts. Taken as repeats, they would be averaged."""
    top = Table(table.frame.iloc[:_TOP])
    for name in spare:
        if not headers.hints_at("class", name) and not lists_stages(top, name):
            continue
        keys = _keys(roles)
        keys += [other for other in spare if other != name and _parts_censuses(top, other)]
        if not all(key in top.frame for key in [*keys, *_counted(roles)]):
            continue
        if (top.frame.groupby(keys, observed=True)[name].nunique() > 1).mean() > 0.5:
            by, counts = (json.dumps(own, ensure_ascii=False) for own in (keys, _counted(roles)))
            raise UnsettledError(
                f'rows of one census that differ in "{name}" ({listing(top.levels(name), 4)}). They are parts of one '
                "population, and not repeated counts of it. Keep the rows of one, or add them up. In pandas, the sums "
                f"are table.groupby({by}, as_index=False)[{counts}].sum(min_count=1). {STAGE_MODELS}",
                CLOSE + 2,
            )


def lists_stages(table: Table, name: str) -> bool:
    """Whether most labels of a column are names such as larva and adult."""
    if not table.holds_names(name):
        return False
    labels = list(table.levels(name)[:100])
    return len(labels) > 1 and 2 * len(headers.stages(labels)) > len(labels)


def _parts_censuses(table: Table, name: str) -> bool:
    """Whether a column may say which site, visit or time a row is of."""
    named = headers.is_place(name) or headers.hints_at("repeat", name) or headers.kind(name) in ("time", "dose")
    named = named or headers.is_concentration(name)
    return named and 2 * table.frame[name].nunique() <= len(table.frame) and not table.missing(name).any()


def _keys(roles: Roles) -> list[str]:
    """The columns that together name one count."""
    return [name for role in ("time", "series", "species", "survey") for name in names_in(roles.get(role, []))]


def _counted(roles: Roles) -> list[str]:
    if "abundance" in roles:
        return names_in(roles["abundance"])
    return used_by({role: own for role, own in roles.items() if role not in ("time", *DESIGN.optional_roles)})


def abundance_columns(table: Table, roles: Roles, spare: list[str]) -> list[str]:
    """The columns that could be abundances. One that never changes within a series is a treatment, and no species."""
    names = candidates(table, spare)
    # With nothing else, a catch, a total, a toxin or a height may well be what was followed.
    lesser = [of_kind(table, spare, kind) for kind in ("catch", "total", "dose", "habitat")]
    for own in (names, *lesser):
        changing = set_aside(own, steady_columns(table, roles, own))
        if any((table.frame[name].dropna() != 0).any() for name in changing):
            return changing
    return names


def _doubt(table: Table, entry: Entry, roles: Roles, spare: list[str], names: list[str]) -> tuple[str, list[Roles]]:
    """Why these columns may not be the abundances, if there is a reason; and readings of another layout."""
    several, marked = len(names) > 1, [name for name in names if headers.has_measure(name)]
    if several and (pair := _stock_and_recruits(entry, names)):
        return pair
    if (beside := of_kind(table, spare, *naming.COMPANIONS)) and not (len(names) == 1 and headers.is_measure(names[0])):
        what = listing(f'{naming.COMPANIONS[str(headers.kind(name))]} ("{name}")' for name in beside)
        return f"what may be {what}, and no column that is plainly the abundance", []
    if not several:
        return "", []
    texts = [name for name in spare if headers.hints_at("species", name) and table.holds_names(name)]
    if "species" in roles or texts:
        column = roles.get("species") or texts[0]
        return f'a column of species ("{column}"), and more than one that could be their abundance', []
    if owned := [name for role in ("offspring", "density") for name in headers.named(role, names)]:
        return f'a column "{owned[0]}", which is no species, beside {listing(n for n in names if n != owned[0])}', []
    offspring = headers.pointing_to("offspring", names)
    crowding = set_aside(headers.pointing_to("density", names), offspring)
    if offspring and crowding and not table.frame[roles["time"]].is_unique:
        reason = (
            f'columns that may be offspring and their neighbours ("{offspring[0]}", "{crowding[0]}"), and not species'
        )
        takes = any(design.response == "offspring" for design in designs_of(entry))
        return reason, [{"offspring": offspring[0], "density": crowding[0]}] if takes else []
    if 0 < len(signed := [name for name in names if naming.goes_below(table, name, 0)]) < len(names):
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
    names = abundance_columns(table, roles, spare)
    if "species" not in roles and headers.are_replicates(pool):
        wells = [name for name in pool if name in names or headers.are_replicates([name, name, name])]
        raise UnsettledError(
            f"a column for each well, site or replicate ({listing(wells, 4)}). To fit them as the series of one "
            f"species, {as_series(table, roles, wells)}",
            CLOSE,
            _choices(table, entry, roles, spare, wells)[:1],
        )
    objection = one_species(table, roles, names)
    if objection:
        raise objection
    if not names or ("species" not in roles and len(names) < entry.species.min):
        few = f"only {listing(names)}, but {entry.name} takes {entry.species} species"
        raise UnsettledError(few if names else 'no column for "abundance"', found)
    spare = set_aside(spare, names)
    several = len(names) > 1
    others: list[Roles]
    if several and (set(names) == set(entry.example.species or ()) or headers.are_numbered_species(names)):
        reason, others = "", []
        # The warning names a species that was left out because its count never changes.
        shown = not any(headers.are_numbered_species([name]) for name in numeric(table, spare))
    else:
        reason, others = _doubt(table, entry, roles, spare, names)
        shown = not several and headers.is_measure(names[0])
    if not reason and several and ("species" in roles or not entry.species.allows(len(names))):
        reason = f'{len(names)} columns that could be the "abundance" ({listing(names)})'
        if "species" not in roles:
            reason += f", and {entry.name} takes {entry.species} species"
        if "species" not in roles and entry.species.max == 1:
            what = "indices of one population" if "removals" in roles else "sites or replicates"
            reason += f". If they are {what}, {as_series(table, roles, names)}"
    if reason:
        choices = [*others[:2], *_choices(table, entry, roles, spare, names)]
        raise UnsettledError(reason, CLOSE + ("species" in roles), choices)
    return names, shown


def vouch_for(table: Table, entry: Entry, roles: Roles, spare: list[str]) -> bool:
    """Whether a column such as "n" is surely the abundance, rather than a sample's size beside it."""
    name = roles["abundance"]
    if not headers.is_weak(name):
        return True
    others = candidates(table, spare)
    others = set_aside(others, steady_columns(table, roles, others))
    if not others:
        return True
    if of_kind(table, spare, "error"):
        rest = {role: own for role, own in roles.items() if role != "abundance"}
        reason = f'a measure of error, so "{name}" may be the size of a sample, and not the abundance'
        raise UnsettledError(reason, CLOSE, [{**rest, "abundance": own} for own in (*others[:2], name)])
    return False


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


def _with_harvest(table: Table, roles: Roles, spare: list[str]) -> list[str]:
    """Add the removals, and any survey, for a model that expects them. Returns the columns that are left."""
    catches = of_kind(table, spare, "catch") if "removals" not in roles else []
    if len(catches) > 1:
        reason = f"more than one column that could be the removals ({listing(catches)}). To use them all, add them up"
        raise UnsettledError(reason, CLOSE, [roles | {"removals": name} for name in catches])
    surveys = [name for name in headers.named("survey", spare) if table.holds_names(name) and "survey" not in roles]
    roles |= {role: names[0] for role, names in {"removals": catches, "survey": surveys}.items() if names}
    return set_aside(spare, used_by(roles))


def _labels_populations(table: Table, roles: Roles, spare: list[str]) -> bool:
    """Whether a column "population" or "n" never changes within a series, while another column does."""
    name = roles.get("abundance", "")
    if not headers.is_weak(name) or not steady_columns(table, roles, [name]):
        return False
    others = candidates(table, spare)
    return len(steady_columns(table, roles, others)) < len(others)


def layouts(entry: Entry, given: Roles) -> list[Layout]:
    wide = ("time", *(entry.species.roles or ["abundance"]))
    return [wide] if isinstance(given.get("abundance"), list) else [("time", "species", "abundance"), wide]


def assign(table: Table, entry: Entry, layout: Layout, given: Roles, free: list[str]) -> Reading:
    def named(role: str, columns: list[str]) -> list[str]:
        names = headed(table, entry, role, columns)
        if role == "species" and "abundance" in given:
            # Roles that were written out in full must not gain one from a name that only hints at it.
            return [name for name in names if headers.key(name) in vocabulary.SYNONYMS[role].split()]
        return [] if role == "abundance" and "species" not in layout and entry.species.min > 1 else names

    roles, absent, spare = by_name(table, layout, given, free, named)
    found = len(layout) - len(absent)
    if not absent and "abundance" not in given and _labels_populations(table, roles, spare):
        spare = [*spare, roles.pop("abundance")]
        absent = ["abundance"]
    if "time" in absent and len(years := [name for name in spare if re.fullmatch(r"(1[89]|20)\d\d", name)]) > 2:
        raise UnsettledError(
            f"a column for each year ({listing(years, 3)}), but a census needs a row of its own, with its year in one "
            f"column and its count in another. In pandas, that table is {melted(table, years, 'year', 'count')}",
            CLOSE,
        )
    if others := set_aside(absent, ["abundance"]):
        # Without a species column, a table is much more likely to be wide than long.
        raise lacking(absent, 0 if "species" in absent else found, fillings(table, entry, roles, others, spare))
    if entry.harvested:
        spare = _with_harvest(table, roles, spare)
    guessed, shown = bool(absent), True
    if absent:
        names, shown = find_abundances(table, entry, roles, spare, found)
        roles["abundance"] = names[0] if len(names) == 1 else names
    elif "abundance" in layout and "abundance" not in given:
        shown = vouch_for(table, entry, roles, spare)
    if "species" in layout:
        _assign_species(table, entry, roles)
    else:
        guessed |= pools_species(table, layout, given, roles, spare)
    _refuse_rows_of_stages(table, roles, set_aside(spare, used_by(roles)))
    return Reading(roles, guessed, () if shown else tuple(names_in(roles["abundance"])))


def telling_apart(table: Table, roles: Roles, times: np.ndarray, covariates: list[str]) -> Roles | None:
    """The roles again, with the unused columns that tell apart the rows of one time: as its series, or as the time."""
    top = Table(table.frame.iloc[:_TOLD_APART])

    def repeats(names: list[str]) -> int:
        codes = {name: times[:_TOLD_APART] if name == roles["time"] else top.coded(name)[0] for name in names}
        return int(pd.DataFrame(codes).duplicated().sum())

    keys = _keys(roles)
    if not (before := repeats(keys)):
        return None
    spare = [name for name in top.frame.columns[:100] if name not in used_by(roles)]
    for name in spare:
        finer = headers.kind(name) == "time" and name not in covariates and naming.could_be_time(top, name)
        if finer and not repeats([name, *keys[1:]]):
            return roles | {"time": name}

    treatments = steady_columns(top, roles, numeric(top, spare))

    def labels_rows(name: str) -> bool:
        known = headers.hints_at("series", name) or headers.kind(name) == "label" or name in treatments
        return 1 < len(top.coded(name)[1]) <= len(top.frame) / 2 and (known or not top.holds_numbers(name))

    labels = sorted(filter(labels_rows, spare), key=lambda name: not headers.hints_at("series", name))[:6]
    for names in (*combinations(labels, 1), *combinations(labels, 2), *combinations(labels, 3)):
        if repeats([*keys, *names]) <= before / 10:
            # The visits to one site are repeats of its census.
            places = [name for name in names if not headers.hints_at("repeat", name)]
            if not places and not all(map(top.holds_names, names)):
                return None
            own = [*names_in(roles.get("series", [])), *(places or names)]
            return roles | {"series": own[0] if len(own) == 1 else own}
    return None
