"""The one layout of a feeding trial, and the headers that name its columns."""

import re

from zoo.data import CLOSE, Layout, Reading, Roles, Table, UnsettledError, headers, used_by, vocabulary
from zoo.data.naming import fillings, lacking
from zoo.errors import listing
from zoo.registry import Entry

_SPANS = "hours hrs hr h minutes mins min seconds secs sec days"
_SPARED = "alive survivors surviving survived surv remaining remained left uneaten unconsumed final"
# These words say nothing of which role a column has.
_FILLING = "n no nr num number numbers of count total prey in the"
# Each role's whole headers; the words of which the rest of a header may consist; and headers for want of a better.
_NAMES = {
    "offered": (
        "n0 n_0 nzero",
        f"{vocabulary.HINTS['offered']} start starting available stocked density dens",
        "prey n_prey nprey prey_number prey_count number_of_prey n",
    ),
    "eaten": (
        "ne n_e neaten nkilled",
        f"{vocabulary.HINTS['eaten']} kills consumption captured",
        "",
    ),
    "predators": ("p0 p_0 npred npredators", "predators preds consumers parasitoids", ""),
    "duration": ("", f"duration exposure trial time length {_SPANS}", "t"),
}
_COUNTED = re.compile(
    r"(n|no|nr|num)_(pred|predator|consumer)|(initial_)?(pred|predator|consumer|parasitoid)_(density|dens|count|n)"
)


def _plain(name: str) -> str:
    """Without any units in brackets."""
    return re.sub(r"\(.*?\)|\[.*?\]", "", name)


def counts_survivors(name: str) -> bool:
    return bool(set(headers.words(name)) & set(_SPARED.split()))


def holds_shares(name: str) -> bool:
    return headers.is_share(name) or bool({"rate", "per"} & set(headers.words(name)))


def _is_named(role: str, name: str) -> bool:
    whole, allowed, _ = _NAMES[role]
    key, words = headers.key(_plain(name)), set(headers.words(_plain(name))) - set(_FILLING.split())
    if role == "eaten" and holds_shares(name):
        return False
    if key in whole.split() or (role == "predators" and _COUNTED.fullmatch("_".join(headers.words(_plain(name))))):
        return True
    # Alone, each of these is as likely to be a trial's number, a body's size or a treatment.
    vague = words <= {"trial", "h", "min", "hr", "sec"} or words <= {"length"} or words <= {"start", "starting"}
    return not vague and words <= set(allowed.split())


def _named(table: Table, role: str, free: list[str]) -> list[str]:
    """A column "Predator" may say which predator it was, and a column "Time" the hour of the day."""
    lesser = [name for name in free if headers.key(_plain(name)) in _NAMES[role][2].split()]
    for names in ([name for name in free if _is_named(role, name)], lesser):
        if role == "duration":
            names = [name for name in names if table.column(name).dtype.kind != "M"]
            names = [name for name in names if "duration" in headers.words(name)] or names
        if names := [name for name in names if role == "duration" or not table.holds_names(name)]:
            return names
    return []


def layouts(entry: Entry, given: Roles) -> list[Layout]:
    return [("offered", "eaten")]


def _in_place_of_eaten(table: Table, spare: list[str]) -> dict[str, str]:
    """Columns that must not be offered as a choice for the prey eaten, each with what to do about it."""
    of_shares = 'seems to hold shares or rates. Add a column "eaten" with the number eaten in each trial'
    of_survivors = 'seems to count survivors. Add a column "eaten": the prey offered, less those'
    return {
        name: of_shares if holds_shares(name) else of_survivors
        for name in spare
        if table.holds_numbers(name) and (holds_shares(name) or counts_survivors(name))
    }


def assign(table: Table, entry: Entry, layout: Layout, given: Roles, free: list[str]) -> Reading:
    """A column keeps its role when it is a covariate too, and so is not among the `free` ones."""
    roles = dict(given)
    for role in (role for role in _NAMES if role not in given):
        names = _named(table, role, [name for name in table.frame if name not in used_by(roles)])
        if len(names) > 1:
            reason = f'more than one column that could be "{role}" ({listing(names)})'
            raise UnsettledError(reason, CLOSE, [roles | {role: name} for name in names])
        roles |= {role: names[0]} if names else {}
    if absent := [role for role in layout if role not in roles]:
        spare = [name for name in free if name not in used_by(roles)]
        for name, fix in (unfit := _in_place_of_eaten(table, spare) if "eaten" in absent else {}).items():
            choices = fillings(table, entry, roles, absent, [own for own in spare if own not in unfit])
            raise UnsettledError(f'no column for "eaten", and "{name}" {fix}', 1, choices)
        raise lacking(absent, len(layout) - len(absent), fillings(table, entry, roles, absent, spare))
    return Reading(roles)
