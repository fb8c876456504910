"""Carry a community forward, with its noise, for many draws at once."""

import numpy as np
import pandas as pd

from zoo.analysis.conditions import Conditions, condition_table
from zoo.builders.community.parameters import at_predictors
from zoo.builders.problem import Problem
from zoo.data.cells import Table, positions
from zoo.data.clock import read_times
from zoo.data.community import CommunityData, read_effort, refuse_repeats
from zoo.data.nodes import MAX_STATES
from zoo.data.predictors import at_nodes, code
from zoo.data.roles import names_in
from zoo.data.steps import refuse_broken_steps
from zoo.dynamics.functions import next_step, own_parameters
from zoo.errors import ZooError, listing, warn
from zoo.inference.results import Draws


def community_of(problem: Problem, what: str) -> CommunityData:
    if not isinstance(problem.data, CommunityData):
        raise ZooError(f"{what} is for community models such as gjam_time, not {problem.entry.name}.")
    return problem.data


def step_arguments(problem: Problem, draws: Draws, design: np.ndarray) -> Draws:
    """The step's arguments for each draw, at one row of predictors for all or one for each."""
    predictors = community_of(problem, "A step").predictors
    return {
        name: (design[..., predictors.places(name), None] * x).sum(axis=-2) if name in predictors.terms else x
        for name, x in own_parameters(problem.entry, draws).items()
    }


def one_draws_arguments(problem: Problem, draws: Draws, index: int, design: np.ndarray) -> Draws:
    """The step's arguments for one draw, at many rows of predictors."""
    own = {name: x[index : index + 1] for name, x in own_parameters(problem.entry, draws).items()}
    return at_predictors(community_of(problem, "A step"), own, design)


def noise_roots(draws: Draws) -> np.ndarray:
    """Square roots of `Sigma`, which may be singular in a simulation."""
    values, vectors = np.linalg.eigh(draws["Sigma"])
    return vectors * np.sqrt(np.maximum(values, 0))[:, None]


def run(
    problem: Problem,
    draws: Draws,
    start: np.ndarray,
    rows: pd.DataFrame,
    series: int,
    rng: np.random.Generator,
    seen: np.ndarray | None = None,
    noise: bool = True,
) -> np.ndarray:
    """Abundance, (draw, step, species), with a row of predictors for each step.

    Where `seen` holds an abundance, the next step starts from it, and the species missed at that survey are
    drawn given the others. Without `noise`, each step is given as it was expected from the one before.
    """
    predictors, roots, state, path = community_of(problem, "A step").predictors, noise_roots(draws), start, []
    designs = predictors.filled(rows, np.full(len(rows), series), rng.normal(size=(len(start), *rows.shape)))
    with np.errstate(all="ignore"):
        for t in range(len(rows)):
            expected = next_step(problem.entry, state, step_arguments(problem, draws, designs[:, t]))
            state = expected + (roots @ rng.normal(size=(*state.shape, 1)))[..., 0]
            path.append(np.where(state < 1e150, np.maximum(state if noise else expected, 0), np.nan))
            if seen is not None and (known := ~np.isnan(seen[t])).any():
                surprise = (seen[t] - state * np.where((seen[t] == 0) & (state < 0), 0, 1))[:, known, None]
                state = (
                    state
                    + (draws["Sigma"][:, :, known] @ np.linalg.solve(draws["Sigma"][:, known][:, :, known], surprise))[
                        ..., 0
                    ]
                )
                state = np.where(known, seen[t], state)
            state = np.where(state < 1e150, np.maximum(state, 0), np.nan)
    return np.stack(path, axis=1)


def one_step(problem: Problem, draws: Draws, rng: np.random.Generator, noise: bool = True) -> np.ndarray:
    """Each node's abundance, predicted from the state before it. A series' first node is NaN."""
    data, roots = community_of(problem, "A step"), noise_roots(draws)
    steps, predicted = data.steps, np.full(draws["abundance"].shape, np.nan, np.float32)
    values, series = data.predictors.values.iloc[steps], data.node_series[steps]
    for i, states in enumerate(draws["abundance"]):
        design = data.predictors.filled(values, series, rng.normal(size=values.shape) * noise)
        expected = next_step(problem.entry, states[steps - 1], one_draws_arguments(problem, draws, i, design))
        predicted[i, steps] = np.maximum(expected + noise * rng.normal(size=expected.shape) @ roots[i].T, 0)
    return predicted


def _coded(data: CommunityData, table: Table) -> pd.DataFrame:
    """The predictors of a table that may lack some covariates altogether."""
    absent = {name: np.nan for x in data.covariates.values() for name in x.formula.columns if name not in table.frame}
    return code(data.covariates, Table(table.frame.assign(**absent), table.source))


def _warn_of_unknowns(data: CommunityData, rows: pd.DataFrame) -> None:
    if names := list(rows.columns[rows.isna().any() & (data.predictors.spread > 0).any()]):
        warn(
            f"Where {listing(names)} is not given, it is drawn as it varied at that site in the past, with no "
            "trend. Give its values to ask about other conditions."
        )


def future_rows(problem: Problem, conditions: Conditions, steps: int) -> pd.DataFrame:
    data = community_of(problem, "A forecast")
    rows = _coded(data, condition_table(problem, conditions, steps))
    _warn_of_unknowns(data, rows)
    return rows


def _surveys(data: CommunityData, table: Table) -> tuple[np.ndarray, np.ndarray]:
    """Rows by species: which cells the table asks about, and any counts that it holds."""
    roles, shape = data.roles, (len(table.frame), len(data.species))
    if roles.get("species") not in table.frame:
        blank, headers = np.full(shape[0], np.nan), {name.casefold() for name in table.frame}
        absent = [name for name in data.species if name not in table.frame]
        if absent and (len(absent) < shape[1] or headers & {name.casefold() for name in absent}):
            warn(f"{table.source} has no column for {listing(absent)}, so they count as missed. Check the spelling.")
        columns = [table.amounts(name, "Abundance") if name in table.frame else blank for name in data.species]
        return np.ones(shape, bool), np.stack(columns, axis=1)
    named = positions(table.labels(roles["species"]), data.species)
    table.refuse(
        roles["species"], named < 0, "not a species of the fit", f"Its species are: {listing(data.species, 30)}."
    )
    wanted = named[:, None] == np.arange(shape[1])
    counts = table.amounts(roles["abundance"], "Abundance")[:, None] if roles["abundance"] in table.frame else np.nan
    return wanted, np.where(wanted, counts, np.nan)


def predict_rows(
    problem: Problem, draws: Draws, table: Table, rng: np.random.Generator, noise: bool
) -> tuple[np.ndarray, ...]:
    """Each row from what came before it: the fitted states, and then the table's own earlier counts.

    Returns each cell's row, series, time, species, effort and count, and draws of its abundance.
    """
    data = community_of(problem, "A prediction")
    roles, width = data.roles, len(data.species)
    times = data.clock.model_time(read_times(table, roles["time"]))
    table.refuse(roles["time"], np.isnan(times), "missing", "A prediction needs a time in every row.")
    series = np.zeros(len(times), int)
    if len(data.series) > 1:
        series = positions(table.labels(roles["series"]), data.series)
        table.refuse(roles["series"], series < 0, "not a series of the fit", "Keep only the rows of the fitted series.")
    age = times - data.node_time[data.age == 0][series]
    refuse_broken_steps(table, roles["time"], age, problem.entry)
    age = np.round(age).astype(np.int64)
    table.refuse(roles["time"], age < 1, "not after the series' first survey", "Keep only later rows.")
    table.refuse(roles["time"], age > MAX_STATES / width, "too far ahead", "Look for a mistyped time.")
    wanted, counts = _surveys(data, table)
    refuse_repeats(table, roles, [series, age, wanted.argmax(axis=1)], np.ones(len(age), bool))
    given = set(names_in(roles.get("effort", []))) <= set(table.frame)
    effort = read_effort(table, roles, width) if given else np.full(wanted.shape, np.nan)
    effort = np.where(np.isnan(effort) & np.isnan(counts), data.last_effort[series], effort)
    if np.isnan(effort).any():
        raise ZooError(f"{table.source} has counts without their effort. Add {listing(names_in(roles['effort']))}.")

    coded, values, used = _coded(data, table), np.empty((len(draws["Sigma"]), *wanted.shape), np.float32), []
    for g in np.unique(series):
        mine, nodes = series == g, np.flatnonzero(data.node_series == g)
        begin = min(age[mine].min(), len(nodes)) - 1
        step, count = np.where(mine, age - begin - 1, -1), age[mine].max() - begin
        rows = at_nodes(coded, step, count, table).fillna(
            data.predictors.values.iloc[nodes[begin + 1 :]].reset_index(drop=True)
        )
        seen = pd.DataFrame(counts[mine] / effort[mine]).groupby(step[mine]).first().reindex(range(count)).to_numpy()
        values[:, mine] = run(problem, draws, draws["abundance"][:, nodes[begin]], rows, g, rng, seen, noise)[
            :, step[mine]
        ]
        used.append(rows)
    _warn_of_unknowns(data, pd.concat(used))
    row, species = np.nonzero(wanted)
    return row, series[row], times[row], species, effort[wanted], counts[wanted], values[:, row, species]


def simulate_abundance(problem: Problem, draws: Draws, rng: np.random.Generator) -> np.ndarray:
    """From `initial` or, in a draw from the prior, from each series' first survey."""
    data = community_of(problem, "A simulation")
    first = np.where(np.isnan(data.rates), problem.scales.abundance, data.rates)[data.age == 0]
    initial = draws.get("initial", np.broadcast_to(first, (len(draws["Sigma"]), *first.shape)))
    paths = []
    for g in range(len(data.series)):
        rows = data.predictors.values[(data.node_series == g) & (data.age > 0)]
        paths += [initial[:, [g]], run(problem, draws, initial[:, g], rows, g, rng)]
    return np.concatenate(paths, axis=1)
