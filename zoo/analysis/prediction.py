"""What the fit expects of its own rows, or of new ones."""

import numpy as np
import pandas as pd

from zoo.analysis.community.steps import one_step, predict_rows
from zoo.analysis.forecasts import cell_labels, counted, warn_of_failures
from zoo.analysis.intervals import MOST_DRAWS, interval, tabulate
from zoo.analysis.outlook import CLOSE, courses, given_by_time, stride
from zoo.analysis.paths import abundance_at, refuse_far
from zoo.builders.expectation import expected_draws
from zoo.builders.problem import Problem
from zoo.data.cells import Table, positions
from zoo.data.clock import read_times
from zoo.data.community import CommunityData
from zoo.data.focal import FocalData, new_rows
from zoo.data.series import SeriesData
from zoo.errors import ZooError, listing, warn
from zoo.inference.results import Draws, Results

# Labels, each cell's species, and draws of its expected value.
Cells = tuple[pd.DataFrame, np.ndarray, np.ndarray]


def own_cells(problem: Problem, draws: Draws) -> Cells:
    data = problem.data
    if isinstance(data, SeriesData):
        node = data.observed_node
        labels = cell_labels(data, data.node_series[node], data.node_time[node], data.observed_species)
    else:
        labels = pd.DataFrame(index=problem.table.frame.index[data.row])
    return (labels.assign(observed=data.observed), data.observed_species, expected_draws(problem.entry, draws, data))


def _new_focal(problem: Problem, data: FocalData, draws: Draws, table: Table, rng: np.random.Generator) -> Cells:
    rows = new_rows(table, data)
    if data.groups:
        # A new group gets an effect of its own. A row without one, numbered -1, is in a typical group.
        spread = draws["sigma_group"][:, None]
        fresh = spread * rng.normal(size=(len(spread), max(rows.group.max() + 1 - len(data.groups), 0)))
        draws = draws | {"group_effect": np.hstack([draws["group_effect"], fresh, 0 * spread])}
    expected = expected_draws(problem.entry, draws, rows)
    if (impossible := (expected < 0).any(axis=0)).any():
        warn(
            f"In {table.rows(impossible)}, some draws put the density past the point where the model breaks down, "
            "so there is no prediction. Ask about lower densities."
        )
        expected[:, impossible] = np.nan
    return pd.DataFrame(index=table.frame.index), rows.observed_species, expected


def _new_times(problem: Problem, data: SeriesData, draws: Draws, table: Table, rng: np.random.Generator) -> Cells:
    roles, count = data.roles, len(table.frame)
    times = data.clock.model_time(read_times(table, roles["time"]))
    table.refuse(roles["time"], np.isnan(times), "missing", "A prediction needs a time in every row.")
    series, wanted = np.zeros(count, int), np.ones((count, len(data.species)), bool)
    if len(data.series) > 1:
        series = positions(table.labels(roles["series"]), data.series)
        table.refuse(
            roles["series"], series < 0, "not a series of the fit", f"Its series are: {listing(data.series, 30)}."
        )
    if roles.get("species") in table.frame:
        named = positions(table.labels(roles["species"]), data.species)
        table.refuse(
            roles["species"], named < 0, "not a species of the fit", f"Its species are: {listing(data.species, 30)}."
        )
        wanted = named[:, None] == np.arange(len(data.species))
    steps = times - data.node_time[data.age == 0][series]
    table.refuse(roles["time"], steps < -1e-9, "before the series starts", "Ask about later times, or fit with start=.")
    if problem.entry.time == "discrete":
        fix = f"{problem.entry.name} moves in whole steps."
        table.refuse(roles["time"], abs(steps - np.round(steps)) > 1e-6, "between whole steps", fix)
        times = times - steps + np.round(steps)
    times = np.maximum(times, times - steps)
    latest, ends = pd.Series(times).groupby(series).max(), data.node_time[data.last_nodes]
    until = {g: time for g, time in latest.items() if time > ends[g] + CLOSE * stride(data)}
    refuse_far(data, draws, until)
    found = courses(problem, data, given_by_time(problem, data, table), until, len(draws["abundance"]), rng)
    values = np.empty((len(draws["abundance"]), count, len(data.species)))
    for g in latest.index:
        values[:, series == g] = abundance_at(problem, draws, g, times[series == g], rng, found.get(g))
    row, species = np.nonzero(wanted)
    effort = table.effort(roles["effort"]) if "effort" in roles else np.ones(count)
    labels = cell_labels(data, series[row], times[row], species).set_axis(table.frame.index[row])
    warn_of_failures(values[:, row, species])
    return labels, species, counted(problem, draws, values[:, row, species], species, effort[row])


def _community(
    problem: Problem, data: CommunityData, draws: Draws, table: Table | None, noise: bool, rng: np.random.Generator
) -> Cells:
    """Counts are predicted from the step before."""
    if table is None:
        later = data.age[data.observed_node] > 0
        node, species = data.observed_node[later], data.observed_species[later]
        labels = cell_labels(data, data.node_series[node], data.node_time[node], species)
        abundance = one_step(problem, draws, rng, noise)[:, node, species]
        return labels.assign(observed=data.observed[later]), species, abundance * data.effort[later]
    row, series, times, species, effort, counts, abundance = predict_rows(problem, draws, table, rng, noise)
    warn_of_failures(abundance)
    labels = cell_labels(data, series, times, species).set_axis(table.frame.index[row])
    return labels.assign(effort=effort, observed=counts), species, abundance * effort


def predict(
    results: Results, table: Table | None, noise: bool, prob: float, draws: bool, seed: int | None
) -> pd.DataFrame:
    problem, data, rng = results.problem, results.problem.data, results.rng(seed)
    pooled = results.with_states(MOST_DRAWS)
    if table is not None and table.frame.empty:
        raise ZooError(f"{table.source} has no rows to predict. Check any filter that made it.")
    if isinstance(data, CommunityData):
        labels, species, expected = _community(problem, data, pooled, table, noise, rng)
    elif table is None:
        labels, species, expected = own_cells(problem, pooled)
    elif isinstance(data, FocalData):
        labels, species, expected = _new_focal(problem, data, pooled, table, rng)
    else:
        labels, species, expected = _new_times(problem, data, pooled, table, rng)
    values = problem.family.draw(rng, expected, problem.dispersion(pooled, species)) if noise else expected
    if not draws:
        labels = labels.assign(expected=interval(expected, prob)["median"])
    return tabulate(labels, values, prob, draws)
