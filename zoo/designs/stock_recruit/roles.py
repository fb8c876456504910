"""The one layout of stocks and recruits, and which column tells several stocks apart."""

from zoo.data import Layout, Roles, Table, headers, names_in
from zoo.data.naming import holds_years
from zoo.registry import Entry

_FEWEST_ROWS = 4
_MOST_COLUMNS = 100


def layouts(entry: Entry, given: Roles) -> list[Layout]:
    return [("stock", "recruits")]


def are_same_labels(table: Table, name: str, *others: str) -> bool:
    """Whether a column parts the rows in the same way as the others do together."""
    found = table.frame[[name, *others]].drop_duplicates()
    return len(found) == found[name].nunique(dropna=False) == len(found[list(others)].drop_duplicates())


def _is_time(table: Table, name: str) -> bool:
    return headers.hints_at("time", name) or holds_years(table, name)


def stock_key(table: Table, roles: Roles) -> str | list[str] | None:
    """What names each row's stock: the role population or, failing that, groups that are not years."""
    if "population" in roles:
        return roles["population"]
    if "group" in roles and not any(_is_time(table, name) for name in names_in(roles["group"])):
        return roles["group"]
    return None


def stock_labels(table: Table, spare: list[str]) -> str | None:
    """The column that names several stocks: one that parts the rows of each year or, with no years, is headed so."""
    frame, spare = table.frame, spare[:_MOST_COLUMNS]
    years = [name for name in frame if _is_time(table, name)]
    labels = [name for name in spare if name not in years and 1 < frame[name].nunique() <= len(frame) / _FEWEST_ROWS]
    headed = [name for name in labels if headers.hints_at("stock name", name) and not headers.is_environment(name)]
    headed = [
        name for name in headed if table.holds_names(name) or not headers.has_measure(name) or headers.is_weak(name)
    ]
    headed.sort(key=lambda name: not table.holds_names(name))
    if years and frame[years[0]].duplicated().mean() > 0.1:
        others = [name for name in labels if table.holds_names(name) or headers.kind(name) in (None, "label")]
        others.sort(key=lambda name: not table.holds_names(name))
        for name in (*headed, *others):
            if frame.duplicated([years[0], name]).mean() < 0.05:
                return name
    # One stock's years may be labelled by the site or the run at which it was counted.
    if years and not frame[years[0]].duplicated().any():
        headed = [name for name in headed if {"stock", "stockid", "population", "popid"} & set(headers.words(name))]
    return next(iter(headed), None)
