"""Each survey from what came before it: the fitted states, and then a new table's own earlier counts."""

import numpy as np
import pandas as pd

from zoo.analysis.prediction import Cells
from zoo.data import Table, names_in
from zoo.designs.community.data import CommunityData, CommunityResults, read_effort, refuse_repeats
from zoo.designs.community.paths import imputed, later_designs, one_step, run, warn_of_arrivals
from zoo.designs.community.predictors import at_nodes, code
from zoo.designs.series.futures import averaged_rows
from zoo.designs.series.nodes import MAX_STATES
from zoo.designs.series.outlook import given_by_time
from zoo.designs.series.paths import refuse_far, warn_of_failures
from zoo.designs.series.prediction import locate
from zoo.designs.series.steps import refuse_broken_steps
from zoo.errors import ZooError, listing, warn
from zoo.problem import Draws, Rng


def _coded(data: CommunityData, table: Table) -> pd.DataFrame:
    """The predictors of a table that may lack some covariates altogether."""
    absent = {name: np.nan for x in data.covariates.values() for name in x.formula.columns if name not in table.frame}
    return code(data.covariates, Table(table.frame.assign(**absent), table.source))


def _counts(data: CommunityData, table: Table, wanted: np.ndarray) -> np.ndarray:
    """Rows by species: any counts that the table holds."""
    roles, blank = data.roles, np.full(len(table.frame), np.nan)
    if roles.get("species") in table.frame:
        counts = table.amounts(roles["abundance"], "Abundance") if roles["abundance"] in table.frame else blank
        return np.where(wanted, counts[:, None], np.nan)
    absent, known = [name for name in data.species if name not in table.frame], set(map(str.casefold, table.frame))
    if absent and (len(absent) < len(data.species) or known & {name.casefold() for name in absent}):
        warn(f"{table.source} has no column for {listing(absent)}, so they count as missed. Check the spelling.")
    columns = [table.amounts(name, "Abundance") if name in table.frame else blank for name in data.species]
    return np.stack(columns, axis=1)


def predict(results: CommunityResults, draws: Draws, table: Table | None, noise: bool, rng: Rng) -> Cells:
    problem = results.problem
    data = problem.data
    if table is None:
        stepped = data.age[data.observed_node] > 0
        labels = data.observed_cells().assign(observed=data.observed)[stepped].reset_index(drop=True)
        node, species = data.observed_node[stepped], data.observed_species[stepped]
        return labels, species, one_step(problem, draws, rng, noise)[:, node, species] * data.effort[stepped], None
    roles, width, (times, series, wanted) = data.roles, len(data.species), locate(data, table)
    age = times - data.node_time[data.age == 0][series]
    refuse_broken_steps(table, roles["time"], age, problem.entry)
    age = np.round(age).astype(np.int64)
    table.refuse(roles["time"], age < 1, "not after the series' first survey", "Keep only later rows.")
    table.refuse(roles["time"], age > MAX_STATES / width, "too far ahead", "Look for a mistyped time.")
    counts = _counts(data, table, wanted)
    refuse_repeats(table, roles, [series, age, wanted.argmax(axis=1)], np.ones(len(age), bool))
    stated = set(names_in(roles.get("effort", []))) <= set(table.frame)
    effort = read_effort(table, roles, width) if stated else np.full(wanted.shape, np.nan)
    effort = np.where(np.isnan(effort) & np.isnan(counts), data.last_effort[series], effort)
    if np.isnan(effort).any():
        raise ZooError(f"{table.source} has counts without their effort. Add {listing(names_in(roles['effort']))}.")

    ends, size = data.ends, len(draws["Sigma"])
    until = {g: time for g, time in pd.Series(times).groupby(series).max().items() if time > ends[g] + 0.5}
    refuse_far(data, draws, until)
    given = given_by_time(problem, data, table.part(times > ends[series] + 0.5))
    later = later_designs(problem, given, until, size, rng)
    coded, values, ahead = _coded(data, table), np.empty((size, *wanted.shape), np.float32), {}
    for g in np.unique(series):
        mine, nodes = series == g, np.flatnonzero(data.node_series == g)
        begin = min(age[mine].min(), len(nodes)) - 1
        step, count = np.where(mine, age - begin - 1, -1), age[mine].max() - begin
        within = nodes[begin + 1 :][:count]
        recorded = data.predictors.values.iloc[within].reset_index(drop=True)
        rows = at_nodes(coded, step, len(within), table).fillna(recorded)
        designs = np.concatenate([imputed(data, rows, g, size, rng), *([later(g)] if g in until else [])], axis=1)
        seen = pd.DataFrame(counts[mine] / effort[mine]).groupby(step[mine]).first().reindex(range(count)).to_numpy()
        states = draws["abundance"]
        path = run(problem, draws, states[:, nodes[begin]], designs, rng, seen, states[:, within], noise)
        values[:, mine], ahead[g] = path[:, step[mine]], path[:, np.unique(step[step >= len(within)])]
    had = pd.DataFrame(counts > 0).groupby(series).any().reindex(range(len(data.series)), fill_value=False)
    warn_of_arrivals(problem, ahead, had.to_numpy())
    # A series with new counts in the table is predicted from those, a step at a time.
    blind = ~np.isin(series, series[(times > ends[series] + 0.5) & ~np.isnan(counts).all(axis=1)])
    values[:, blind] = averaged_rows(results, draws, values[:, blind], series[blind], times[blind], given, rng)
    row, species = np.nonzero(wanted)
    warn_of_failures(abundance := values[:, row, species])
    labels = data.cells(series[row], times[row], species).set_axis(table.frame.index[row])
    return labels.assign(effort=effort[wanted], observed=counts[wanted]), species, abundance * effort[wanted], None
