"""What a fit expects of its own censuses, or at new times."""

import numpy as np
import pandas as pd

from zoo.analysis.prediction import Cells, noise_offsets
from zoo.data import Remarks, Table, names_in, positions
from zoo.designs.series.data import SeriesData, SeriesResults
from zoo.designs.series.data.indices import read_errors
from zoo.designs.series.futures import averaged_rows
from zoo.designs.series.outlook import CLOSE, courses, given_by_time, stride
from zoo.designs.series.paths import carried_on, counted, refuse_far, warn_of_collapses, warn_of_failures
from zoo.designs.series.plans import with_tables_plan
from zoo.errors import listing, warn
from zoo.problem import Draws, Rng
from zoo.problem.effects import with_new_levels


def locate(data: SeriesData, table: Table) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's time and series, and which species it asks about."""
    roles, count = data.roles, len(table.frame)
    times = data.clock.read(table, roles["time"])
    table.refuse(roles["time"], np.isnan(times), "missing", "A prediction needs a time in every row.")

    def places(role: str, names: tuple[str, ...]) -> np.ndarray:
        found = positions(table.labels(roles[role]), names)
        table.refuse(roles[role], found < 0, f"not a {role} of the fit", f"Its {role} are: {listing(names, 30)}.")
        return found

    series = places("series", data.series) if len(data.series) > 1 else np.zeros(count, int)
    if roles.get("species") not in table.frame:
        return times, series, np.ones((count, len(data.species)), bool)
    return times, series, places("species", data.species)[:, None] == np.arange(len(data.species))


def _surveys(data: SeriesData, table: Table) -> np.ndarray:
    if len(data.surveys) < 2:
        return np.zeros(len(table.frame), int)
    found = positions(table.labels(data.roles["survey"]), data.surveys)
    table.refuse(
        data.roles["survey"], found < 0, "not a survey of the fit", f"Its surveys are: {listing(data.surveys)}."
    )
    return found


def _known_errors(data: SeriesData, table: Table, row: np.ndarray, species: np.ndarray) -> np.ndarray | None:
    if data.known_errors is None:
        return None
    if table.has(columns := names_in(data.roles["se"])):
        return read_errors(table, data.roles, data.species, row, species, Remarks())
    warn(f"{table.source} lacks {listing(columns)}, so new observations have the median of the fitted ones' errors.")
    return pd.Series(data.known_errors).groupby(data.observed_species).median().to_numpy()[species]


def predict(results: SeriesResults, draws: Draws, table: Table | None, noise: bool, rng: Rng) -> Cells:
    problem = results.problem
    data = problem.data
    if table is None:
        labels = data.observed_cells().assign(observed=data.observed)
        return labels, data.observed_species, problem.expected(draws), problem.dispersion(draws)
    roles, count, (times, series, wanted) = data.roles, len(table.frame), locate(data, table)
    steps = times - data.node_time[data.age == 0][series]
    table.refuse(roles["time"], steps < -1e-9, "before the series starts", "Ask about later times, or fit with start=.")
    if problem.entry.time == "discrete":
        fix = f"{problem.entry.name} moves in whole steps."
        table.refuse(roles["time"], abs(steps - np.round(steps)) > 1e-6, "between whole steps", fix)
        times = times - steps + np.round(steps)
    times = np.maximum(times, times - steps)
    latest, ends = pd.Series(times).groupby(series).max(), data.ends
    until = {g: time for g, time in latest.items() if time > ends[g] + CLOSE * stride(data)}
    refuse_far(data, draws, until)
    problem = with_tables_plan(problem, table, series, times)
    given = given_by_time(problem, data, table)
    found = courses(problem, given, until, len(draws["abundance"]), rng)
    values = np.empty((len(draws["abundance"]), count, len(data.species)))
    for g, own in carried_on(problem, draws, found, {g: times[series == g] for g in latest.index}, rng).items():
        values[:, series == g] = own
    values = averaged_rows(results, draws, values, series, times, given, rng)
    survey = _surveys(data, table)
    row, species = np.nonzero(wanted & (data.survey_counts[survey] > 0))
    effort = table.effort(roles["effort"]) if "effort" in roles else np.ones(count)
    labels = data.cells(series[row], times[row], species, survey[row]).set_axis(table.frame.index[row])
    warn_of_failures(values[:, row, species])
    warn_of_collapses(problem.data, values[:, row, species][:, data.present[series[row], species]])
    spread = None
    if noise:
        wider, fresh = with_new_levels(data, draws, [table], rng) if data.noise_offsets else (data, draws)
        offsets = {name: own.iloc[row] for name, own in noise_offsets(wider, table).items()}
        known = _known_errors(data, table, row, species)
        spread = problem.dispersion_at(fresh, data.places_of(species, survey[row]), offsets, known)
    return labels, species, counted(data, draws, values[:, row, species], species, effort[row], survey[row]), spread
