"""A table of censuses, read into its arrays."""

from dataclasses import replace

import numpy as np
import pandas as pd

from zoo.data import Formulas, Remarks, Roles, Table, header, levels, names_in, refuse_near_twins
from zoo.data.clock import Clock, census_times
from zoo.data.formulas import slope_covariates
from zoo.designs.series.data.arrays import ONLY_SERIES, SeriesData
from zoo.designs.series.data.indices import read_errors, read_surveys
from zoo.designs.series.data.removals import amounts_by_row, read_removals
from zoo.designs.series.data.seasons import removal_step
from zoo.designs.series.nodes import changes, lay_nodes, sorting
from zoo.designs.series.roles import telling_apart
from zoo.designs.series.steps import as_options, counts_days, likely_units, make_clock, refuse_broken_steps
from zoo.errors import ZooError, listing, plural
from zoo.problem import Options, is_signed
from zoo.registry import Entry


def read_counts(
    table: Table, entry: Entry, roles: Roles, signed: bool | None = None
) -> tuple[tuple[str, ...], np.ndarray, np.ndarray, np.ndarray]:
    """The species and, for each count that is not missing, its row, its species and its value."""
    ordered = [roles[role] for role in entry.species.roles]
    if "species" not in roles:
        species = tuple(ordered or names_in(roles["abundance"]))
        values = np.stack([table.amounts(name, "Abundance", signed) for name in species], axis=1).ravel()
        cells = np.flatnonzero(~np.isnan(values))
        return species, cells // len(species), cells % len(species), values[cells]
    names = table.levels(roles["species"])
    if ordered and (others := [name for name in names if name not in ordered]):
        raise ZooError(
            f'{table.source}, column "{roles["species"]}": {entry.name} takes {entry.species} species, but '
            f"there are also rows of {listing(others)}. Keep only the rows of {listing(ordered)}."
        )
    species = tuple(ordered) or names
    values, who = table.amounts(roles["abundance"], "Abundance", signed), table.positions(roles["species"], species)
    rows, who, values = _where(~np.isnan(values) & (who >= 0), np.arange(len(who)), who, values)
    return species, rows, who, values


def too_short(table: Table, roles: Roles) -> ZooError:
    fault = f'{table.source}, column "{roles["time"]}": no series has counts at more than one time point.'
    return ZooError(f"{fault} Dynamics need at least two censuses of the same population, and usually ten or more.")


def missing_labels(table: Table, roles: Roles) -> dict[str, np.ndarray]:
    return {header(roles[role]): table.missing(roles[role]) for role in ("time", "series", "species") if role in roles}


def _where(mask: np.ndarray, *arrays: np.ndarray) -> tuple[np.ndarray, ...]:
    return arrays if mask.all() else tuple(array[mask] for array in arrays)


def _start_time(start: float | str | None, clock: Clock) -> float | None:
    if start is None:
        return None
    given = Table(pd.DataFrame({"start": [start]}), "The option start")
    return float(clock.read(given, "start")[0])


def _interval_offsets(
    offsets: pd.DataFrame,
    rows: tuple[np.ndarray, np.ndarray],
    nodes: tuple[np.ndarray, np.ndarray],
    names: tuple[str, ...],
) -> tuple[pd.DataFrame, int]:
    """Covariates at the start of each interval, and how many intervals had none on record."""
    known = offsets.set_axis(pd.MultiIndex.from_arrays(rows)).dropna().groupby(level=[0, 1]).mean()
    parts, filled = [], 0
    for index, name in enumerate(names):
        times = nodes[1][nodes[0] == index]
        if index not in known.index.get_level_values(0):
            raise ZooError(f'Series "{name}" has no row with all its covariates. Fill them in, or leave it out.')
        own = known.loc[index]
        starts = np.concatenate([times[:1], times[:-1]])
        parts.append(pd.DataFrame({term: np.interp(starts, own.index, own[term]) for term in own}))
        filled += int((~np.isin(times[:-1], own.index)).sum()) * bool(
            len(own) == 1 or np.ptp(own.to_numpy(), axis=0).any()
        )
    return pd.concat(parts, ignore_index=True), filled


def _refuse_covariates_by_species(
    offsets: pd.DataFrame, census: tuple[np.ndarray, np.ndarray], who: np.ndarray, source: str
) -> None:
    each = offsets.groupby([*census, who]).mean().groupby(level=[0, 1])
    if (differs := (each.max() - each.min() > 1e-9 * offsets.abs().max()).any()).any():
        raise ZooError(
            f"{source}: {listing(differs.index[differs])} differs between species at one census, but a covariate "
            "belongs to the census. Give each species' values a column of their own, filled in on every row."
        )


def advice_on_repeats(
    table: Table, roles: Roles, times: np.ndarray, covariates: list[str], further: tuple[str, ...] = ()
) -> str:
    """What to do if rows that share a time are not repeats. Empty if the series are named, and nothing says more.

    `further` are roles that may be suggested beside series.
    """
    if better := telling_apart(table, roles, times, covariates):
        what = "were made at different times" if better["time"] != roles["time"] else "are of different populations"
        advice, own = f"If they {what}, pass columns={better!r}.", better.get("series")
        if isinstance(own, str) and not {"series", "survey"} & set(roles) and "survey" in further:
            advice += f" If they are different surveys of one population, pass columns={roles | {'survey': own}!r}."
        return advice
    return "If they come from different sites or plots, give that column the role series." * ("series" not in roles)


def _remark_on_counts(
    table: Table, times: np.ndarray, data: SeriesData, uncounted: np.ndarray, remarks: Remarks
) -> None:
    for g in np.flatnonzero(~data.present.all(axis=1)):
        absent = listing(np.array(data.species)[~data.present[g]])
        remarks.notes.append(f'Series "{data.series[g]}": {absent} never seen, and so taken to be absent.')
    if uncounted.any():
        where = listing((f'{data.species[i]} in "{data.series[g]}"' for g, i in np.argwhere(uncounted)), 4)
        remarks.warnings.append(
            f"A species with no count at all in a series is taken to be absent from it: {where}. Write 0 to confirm "
            "that. If it was there but not counted, leave that series out."
        )
    # Observations run in order of node and species, so repeats are neighbours.
    new_node = changes(data.observed_node)
    repeats = doubles = int((~new_node & ~changes(data.observed_species)).sum())
    if data.surveys:
        keys = np.column_stack([data.observed_node, data.observed_species, data.observed_survey])
        repeats = len(keys) - len(np.unique(keys, axis=0))
    if repeats:
        said = f"{plural(repeats, 'count')} share a time with another, and are taken as repeats of one census."
        covariates = [name for own in data.covariates.values() for name in own.formula.columns]
        advice = advice_on_repeats(table, data.roles, times, covariates, ("survey",))
        (remarks.notes if "series" in data.roles else remarks.warnings).append(f"{said} {advice}".strip())
    expected = data.present.sum(axis=1)[data.node_series[data.observed_node[np.flatnonzero(new_node)]]]
    if missed := int(expected.sum()) - (len(new_node) - doubles):
        remarks.notes.append(f"Missing counts: {missed:,}, in {len(expected):,} censuses. They are not taken as zeros.")


def is_noisy(entry: Entry, options: Options) -> bool:
    """An option that describes process noise also asks for it."""
    if options.process_noise is not None:
        return options.process_noise
    return bool(entry.defaults.process_noise or options.autocorrelation or options.correlated_noise)


def read(
    table: Table, entry: Entry, roles: Roles, options: Options, formulas: Formulas, remarks: Remarks
) -> SeriesData:
    discrete = entry.time == "discrete"
    species, rows, who, values = read_counts(table, entry, roles, is_signed(entry, options))
    refuse_near_twins(table, species)
    when, utc_offset = census_times(table, roles["time"], counts_days(entry, options.time_unit))
    effort = table.effort(roles["effort"]) if "effort" in roles else None
    missing = missing_labels(table, roles)
    if effort is not None:
        missing[roles["effort"]] = np.isnan(effort) & table.marks(rows)
    keep = table.without(missing, remarks)
    if not keep.all():
        rows, who, values = _where(keep[rows], rows, who, values)

    codes, names = table.coded(roles["series"]) if "series" in roles else (np.zeros(len(keep), int), [ONLY_SERIES])

    def is_every_row() -> bool:
        """Whether the counts, before they are sorted, are the rows: as in a long table without gaps."""
        return "species" in roles and len(rows) == len(keep)

    def by_count(column: np.ndarray) -> np.ndarray:
        return column if is_every_row() else column[rows]

    cells, found = by_count(codes) * len(species) + who, np.zeros((len(names), len(species)), bool)
    found.ravel()[_where(values > 0, cells)] = True
    if unseen := [name for name, seen in zip(species, found.any(axis=0), strict=True) if not seen]:
        raise ZooError(f"{table.source}: {listing(unseen)} has no count above zero, so nothing to fit. Leave it out.")
    series = levels(np.array(names, object)[found.any(axis=1)])
    recorded, places = found.copy(), pd.Index(names).get_indexer(pd.Index(series))
    if not found.all():
        recorded.ravel()[cells] = True
        rows, who, values = _where(found.ravel()[cells], rows, who, values)
        listed = np.bincount(codes[keep], minlength=len(names)) > 0
        if empty := levels(np.array(names, object)[listed & ~found.any(axis=1)]):
            remarks.warnings.append(
                f"Left out series {listing(empty)}, where nothing was ever seen. Check their counts."
            )
    site = table.positions(roles["series"], series) if "series" in roles else codes
    del cells

    moments = when.to_numpy()
    order, new = sorting(by_count(site), by_count(moments), who, values)
    rows, who, values = order if is_every_row() else rows[order], who[order], values[order]
    leading = rows[np.flatnonzero(new)]
    if len(leading) == len(series):
        raise too_short(table, roles)
    kept, counted = table.part(keep), table.marks(rows)
    times, sites = (when, site) if counted.all() else (when[keep], np.where(counted, site, -1)[keep])
    removed = ~np.isnan(amounts_by_row(kept, roles, species)).all(axis=1) if "removals" in roles else None
    clock = make_clock(kept, roles["time"], times, sites, options.time_unit, entry, remarks, removed)
    clock = replace(clock, utc_offset=utc_offset)
    time = clock.model_time(when)
    knots = site[leading], time[leading]
    first = knots[1][changes(knots[0])]
    if (start := _start_time(options.start, clock)) is not None:
        fix = "Move start back to the first census, or leave those rows out."
        table.refuse(roles["time"], counted & (time < start), f"before the start, {clock.spelled(start)}", fix)
        first[:] = start
    elif entry.lag_phase and not table.old_times:
        # A lag runs from the first reading, even if that was too faint to give a value.
        np.minimum.at(first, site[keep & (site >= 0)], time[keep & (site >= 0)])
    if discrete:
        steps = knots[1] - first[knots[0]]
        if (steps != np.round(steps)).any():
            steps = np.where(counted, time - first[site], 0)
            refuse_broken_steps(table, roles["time"], steps, entry, "Move start onto one of those steps.")
            time = np.where(counted, first[site] + np.round(steps), time)
            knots = knots[0], time[leading]

    # Dates within one calendar step are one census, so the censuses are found again on the model's clock.
    if not changes(*knots).all():
        order, new = sorting(site[rows], time[rows], who, values)
        rows, who, values = rows[order], who[order], values[order]
        knots = site[rows[new]], time[rows[new]]
    census, counts = np.arange(len(knots[0])), np.diff(np.flatnonzero(new), append=len(new))
    gaps = np.diff(knots[1])[~changes(knots[0])[1:]]
    if not len(gaps):
        raise ZooError(
            f"{table.source}: every series lies within one step. Give a shorter one"
            + (f", as in {as_options(units)}." if (units := likely_units(when[counted], site[counted])) else ".")
        )
    interval = 1.0 if discrete else float(np.median(gaps))
    if discrete and gaps.min() > 1:
        remarks.warnings.append(
            f"Censuses are never less than {gaps.min():g} steps apart, and the parameters are for one step. "
            "If a generation lasts longer than one unit of the time column, say so with time_unit=."
        )
    removals = read_removals(table, entry, roles, species, site, time, clock, remarks) if "removals" in roles else None
    if start is not None or entry.lag_phase or removals or (formulas and not discrete):
        # A series also needs a node at its start, wherever its removals change and, in continuous time, its covariates.
        last = knots[1][np.append(changes(knots[0])[1:], True)]
        if removals:
            first, last = removals.widened(first, last, start is None)
        extra = keep & bool(formulas and not discrete) | (removals.rows if removals else False)
        extra &= (site >= 0) & (time >= first[site]) & (time <= last[site])
        every = np.hstack([knots, (np.arange(len(series)), first), (site[extra], time[extra])])
        if removals and discrete:
            every[1] = first[every[0].astype(int)] + np.round(every[1] - first[every[0].astype(int)])
        every, place = np.unique(every, axis=1, return_inverse=True)
        knots, census = (every[0].astype(np.int64), every[1]), place.ravel()[census]
    step = interval if discrete or is_noisy(entry, options) else None
    node_series, node_time, age, knot_node = lay_nodes(*knots, step, options.lags, len(species), table.source)

    covariates = {name: slope_covariates(formula, kept) for name, formula in formulas.items()}
    offsets = {}
    for name, learned in covariates.items():
        at = (site[keep], time[keep])
        if "species" in roles:
            _refuse_covariates_by_species(learned.offsets(kept), at, kept.coded(roles["species"])[0], table.source)
        offsets[name], filled = _interval_offsets(learned.offsets(kept), at, (node_series, node_time), series)
        if filled:
            remarks.warnings.append(
                f"The covariates of {name} were interpolated for {filled:,} of {len(age) - len(series):,} intervals. "
                "Where you know them, add a row with the time and the covariates, and leave its counts empty."
            )
    surveys, survey_places = read_surveys(table, roles, rows)
    taken = removals.over(node_series, node_time, age, found[places], series) if removals else (None, None, None)
    data = SeriesData(
        roles=roles,
        species=species,
        neighbors=species,
        series=series,
        present=found[places],
        clock=clock,
        interval=interval,
        node_series=node_series,
        node_time=node_time,
        age=age,
        row=rows,
        observed=values,
        observed_species=who,
        observed_node=np.repeat(knot_node[census], counts),
        effort=np.ones(len(rows)) if effort is None else effort[rows],
        covariates=covariates,
        offsets=offsets,
        known_errors=read_errors(table, roles, species, rows, who, remarks),
        surveys=surveys,
        survey_places=survey_places,
        shared_error=options.shared_error,
        removals=taken[0],
        last_removals=taken[1],
        removal_spans=taken[2],
        removal_rows=np.flatnonzero(removals.rows & (time >= first[site])) if removals else None,
    )
    _remark_on_counts(table, time, data, ~recorded[places], remarks)
    return replace(data, removal_step=removal_step(data)) if removals else data
