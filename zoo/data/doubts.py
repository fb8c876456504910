"""What to say about a reading of new data before it is fitted: what was assumed, and what was left out."""

import numpy as np
import pandas as pd

from zoo.data import headers
from zoo.data.abundances import COMPANIONS, candidates, numeric, of_kind
from zoo.data.cells import Remarks, Table
from zoo.data.clock import read_times
from zoo.data.focal import FocalData
from zoo.data.formats.durations import lack_seconds
from zoo.data.neighbors import likely_mapping
from zoo.data.nodes import changes
from zoo.data.roles import Reading, Roles, names_in, used_by
from zoo.data.series import SeriesData
from zoo.data.steps import as_options, likely_units
from zoo.errors import ZooError, listing
from zoo.registry.entry import Entry

_TOP = 5000


def _quoted(names: list[str] | tuple[str, ...], most: int = 30) -> str:
    return listing((f'"{name}"' for name in names), most)


def _unshown(table: Table, reading: Reading, spare: list[str]) -> str:
    names, settle = reading.unshown, f"columns={reading.roles!r}"
    passed = [name for name in numeric(table, spare) if headers.kind(name) != "label" or len(headers.words(name)) > 1]
    left = f" Left out: {_quoted(passed, 12)}." * bool(passed)
    if len(names) == 1:
        return (
            f"Nothing shows that {_quoted(names)} is the abundance, but it was taken for that.{left} If it is, pass "
            f"{settle} to confirm it; if not, name the right column there."
        )
    return (
        f"Nothing shows that {_quoted(names)} are species, but each was taken for one.{left} If each holds the "
        f"counts or densities (not logs) of its own species, pass {settle} to confirm it; if not, list only those "
        "that do. Sites or replicates of one species need a row for each value, and the role series."
    )


def _varies(table: Table, name: str) -> bool:
    codes = table.coded(name)[0] if table.frame[name].dtype.kind == "O" else table.frame[name]
    return bool(np.nanmin(codes) < np.nanmax(codes))


def _efforts(table: Table, spare: list[str]) -> list[str]:
    """Hours or days are an effort, unless they run on like a clock."""
    spans = [name for name in of_kind(table, spare, "time") if {"hours", "minutes", "days"} & set(headers.words(name))]
    uneven = [name for name in spans if (np.diff(pd.to_numeric(table.frame[name][:_TOP], "coerce")) < 0).mean() > 0.2]
    return [name for name in (*of_kind(table, spare, "effort"), *uneven) if _varies(table, name)]


def _unused(table: Table, entry: Entry, roles: Roles, spare: list[str]) -> list[str]:
    """The columns that would change the answer."""
    said, drop = [], "If it does not bear on this fit, drop the column."
    response = [name for role in ("abundance", *entry.species.roles) if role in roles for name in names_in(roles[role])]
    allowed_for = "effort" in roles or (bool(response) and all(map(headers.is_rate, response)))
    for name in () if allowed_for else _efforts(table, spare):
        said.append(
            f'Column "{name}" may be {COMPANIONS["effort"]}, which was not used, so a change in it passes for a change '
            f"in numbers. If the counts grow in proportion to it, pass columns={roles | {'effort': name}!r}. {drop}"
        )
    for name in of_kind(table, spare, "error"):
        said.append(
            f'Column "{name}" may be {COMPANIONS["error"]}, which was not used: the fit estimates one level of error '
            f"for all rows, so it trusts imprecise rows as much as precise ones. {drop}"
        )
    if "time" in roles:
        for name in of_kind(table, spare, "catch"):
            said.append(
                f'Column "{name}" may be {COMPANIONS["catch"]}, which was not used. The model has no removals, so '
                f"its growth and capacity are those of the harvested population, and not of an untouched one. {drop}"
            )
        for name in headers.named("recruits", numeric(table, spare)):
            said.append(
                f'Column "{name}" was not used, and {_quoted(response)} was fitted as a census through time. To fit '
                f"recruits against their stock, give columns= the roles stock and recruits. {drop}"
            )
    for name in [*response, *(roles[role] for role in ("offspring", "stock", "recruits") if role in roles)]:
        if name in table.frame and headers.hints_at("log", name):
            said.append(f'Column "{name}" may hold logs, but the models need the abundances themselves. Check it.')
    return said


def _pooled_places(table: Table, data: SeriesData, spare: list[str]) -> list[str]:
    """Sites that were never visited at the same time leave no repeated counts to warn of."""
    if "series" in data.roles or not changes(data.observed_node, data.observed_species).all():
        return []
    places = [
        name for name in spare if headers.is_place(name) and 1 < len(table.coded(name)[1]) <= len(table.frame) / 2
    ]
    return [
        f'Column "{name}" was not used, so {listing(table.levels(name), 4)} were fitted as one population. If each is '
        f"its own, pass columns={data.roles | {'series': name}!r}; if not, drop the column."
        for name in places[:1]
    ]


def _sum_is_constant(counts: np.ndarray) -> bool:
    """Whether rows have one sum, but for rounding, although the columns vary."""
    counts = counts[~np.isnan(counts).any(axis=1) & (counts > 0).any(axis=1)]
    if counts.shape[1] < 2 or len(counts) < 4:
        return False
    sums = counts.sum(axis=1)
    off = np.quantile(abs(sums - np.median(sums)), 0.9)
    return bool(off <= 0.025 * np.median(sums) and off < 0.3 * np.sqrt(counts.var(axis=0).sum()))


def _are_shares(table: Table, data: SeriesData, spare: list[str]) -> bool:
    nodes, row = np.unique(data.observed_node[:_TOP], return_inverse=True)
    counts = np.where(data.present[data.node_series[nodes]], np.nan, 0)
    counts[row, data.observed_species[:_TOP]] = data.observed[:_TOP]
    if _sum_is_constant(counts):
        return True
    # The whole may take in species that are not fitted.
    others = [name for name in candidates(table, spare) if table.frame[name].dtype.kind in "iuf"]
    if "species" in data.roles or not others:
        return False
    top = Table(table.frame.iloc[:_TOP])
    own, rest = (np.column_stack([top.numbers(name) for name in names]) for names in (data.species, others))
    # Beside one large and steady column, any sum is nearly constant.
    return _sum_is_constant(np.column_stack([own.sum(axis=1), rest.sum(axis=1)])) and _sum_is_constant(
        np.hstack([own, rest])
    )


def _refuse_empty_steps(table: Table, entry: Entry, data: SeriesData) -> None:
    """Yearly visits to two sites, a day apart, do not make a day the step."""
    nodes = np.unique(data.observed_node)
    site, time = data.node_series[nodes], data.node_time[nodes]
    gaps = np.diff(time)[np.diff(site) == 0]
    filled = len(gaps) / gaps.sum()
    if filled >= 1 / 3 or (filled >= 0.1 and (gaps < 1.5).mean() >= 0.8):
        return
    times = read_times(table, data.roles["time"]).iloc[data.row]
    units = likely_units(times, data.node_series[data.observed_node])
    if units := [unit for unit in units if unit != data.clock.unit]:
        raise ZooError(
            f'{table.source}, column "{data.roles["time"]}": on steps of a {data.clock.unit}, only {filled:.1%} would '
            f"have a census, so the length of a step of {entry.name} is in doubt. Say which it is, with "
            f"{as_options([*units, data.clock.unit])}."
        )


def _times_of_day(table: Table, data: SeriesData) -> list[str]:
    name, said = data.roles["time"], []
    if table.frame[name].dtype.kind == "O" and lack_seconds(texts := table.coded(name)[1]):
        said.append(
            f'In column "{name}", {texts[-1]} was read as hours and minutes. To settle it, write hours, minutes and '
            "seconds, as in 1:30:00."
        )
    rows, first = np.unique(data.row, return_index=True)
    hours = (read_times(table, name) / pd.Timedelta(hours=1)).to_numpy()[rows]
    runs = pd.Series(hours).groupby([data.node_series[data.observed_node[first]], data.observed_species[first]])
    if hours.max() < 24 and ((runs.diff() < -12) & (hours != runs.transform("first"))).any():
        said.append(
            f'Column "{name}" may hold times of day that pass midnight, but they were read as times since the start, '
            "and sorted. If so, write each with its date, or count the hours on past 24, as in 26:30:00."
        )
    return said


def _crowding(data: FocalData) -> list[str]:
    said, listed = [], data.roles.get("neighbors")
    if isinstance(listed, list) and not data.density[:, : len(data.species)].any():
        mapping = likely_mapping(listed, data.species)
        example = f", as in columns={data.roles | {'neighbors': mapping}!r}" * bool(mapping)
        said.append(
            f"None of the columns {_quoted(listed, 6)} is named after a focal species, so they were taken for other "
            f"species. If they count the focal species, say which counts which{example}."
        )
    if _sum_is_constant(data.density[:_TOP]) and data.density.any(axis=1).all():
        said.append(
            "In every row the neighbours sum to about the same number, so the data cannot tell fecundity from "
            "competition, and both rest on their priors. Add rows at other total densities."
        )
    return said


def review(
    table: Table, entry: Entry, reading: Reading, data: FocalData | SeriesData, unit_given: bool, remarks: Remarks
) -> None:
    """Add to the remarks, or refuse. A saved fit's table is not reviewed again."""
    used = {*used_by(reading.roles), *(name for own in data.covariates.values() for name in own.formula.columns)}
    spare = [name for name in table.frame if name not in used]
    said = [_unshown(table, reading, spare)] if reading.unshown else []
    said += _unused(table, entry, reading.roles, spare)
    if isinstance(data, FocalData):
        said += _crowding(data)
    else:
        if entry.time == "discrete" and isinstance(data.clock.unit, str) and not unit_given:
            _refuse_empty_steps(table, entry, data)
        said += _pooled_places(table, data, spare)
        if data.clock.elapsed:
            said += _times_of_day(table, data)
        if _are_shares(table, data, spare):
            said.append(
                "The abundances sum to about the same number at every census, so they seem to be shares of a whole. "
                "One share must fall when another rises, which passes for competition. Fit counts or densities: "
                "multiply each share by the census's total, if you know it."
            )
    remarks.warnings[:0] = said
    if spare:
        remarks.notes.insert(1, f"Columns not used: {listing(spare, 12)}.")
