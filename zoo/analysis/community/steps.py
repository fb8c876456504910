"""Carry a community forward, with its noise, for many draws at once."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from zoo.analysis.outlook import courses, given_by_time
from zoo.analysis.paths import refuse_far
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

# A community's predictors belong to the end of their step.
LEAD = 1
# The chance of being recorded from which a species counts as raised: it then shows in a 90% interval.
_RAISED = 0.05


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


def _imputed(data: CommunityData, rows: pd.DataFrame, series: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """(draw, step, predictor) for steps of the fit, with unknown values drawn as the fit drew them."""
    return data.predictors.filled(rows, np.full(len(rows), series), rng.normal(size=(count, *rows.shape)))


def run(
    problem: Problem,
    draws: Draws,
    start: np.ndarray,
    designs: np.ndarray,
    rng: np.random.Generator,
    seen: np.ndarray | None = None,
    fitted: np.ndarray | None = None,
    noise: bool = True,
) -> np.ndarray:
    """Abundance, (draw, step, species), from `designs` of (draw, step, predictor).

    Where `seen` holds an abundance, the next step starts from it, and the species missed at that survey are
    drawn given the others. The first steps may have `fitted` states, which then stand in for all that was not seen.
    Without `noise`, each step is given as it was expected from the one before.
    """
    roots, state, path = noise_roots(draws), start, []
    with np.errstate(all="ignore"):
        for t in range(designs.shape[1]):
            expected = next_step(problem.entry, state, step_arguments(problem, draws, designs[:, t]))
            state = expected + (roots @ rng.normal(size=(*state.shape, 1)))[..., 0]
            path.append(np.where(state < 1e150, np.maximum(state if noise else expected, 0), np.nan))
            if seen is not None and fitted is not None and t < fitted.shape[1]:
                state = np.where(np.isnan(seen[t]), fitted[:, t], seen[t])
            elif seen is not None and (known := ~np.isnan(seen[t])).any():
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


def _later_designs(
    problem: Problem, given: pd.DataFrame, until: Mapping[int, float], count: int, rng: np.random.Generator
) -> Callable[[int], np.ndarray]:
    """For any of these series, (draw, step, predictor) from its last survey `until` its time."""
    data = community_of(problem, "A forecast")
    found = courses(problem, data, given, until, count, rng, LEAD)

    def of_series(g: int) -> np.ndarray:
        steps = round(until[g] - data.node_time[data.last_nodes[g]])
        if g in found:
            designs = code(data.covariates, found[g].values).to_numpy()[found[g].rows]
        else:
            designs = data.predictors.values.to_numpy()[:1]
        return np.broadcast_to(designs, (count, steps, designs.shape[-1]))

    return of_series


def _warn_of_arrivals(problem: Problem, paths: Mapping[int, np.ndarray], had: np.ndarray | bool = False) -> None:
    """Noise and movement add to abundance, so the model knows no absence. `had` marks species that were seen later."""
    data, rng = community_of(problem, "A forecast"), np.random.default_rng(0)
    most = pd.DataFrame(data.rates).groupby(data.node_series).max().to_numpy()
    never, effort, chances = ~(most > 0) & ~np.asarray(had), data.last_effort, {}
    for g, path in paths.items():
        for i in np.flatnonzero(never[g]):
            chance = (problem.family.draw(rng, path[..., i] * effort[g, i], None) > 0).mean(axis=0).max(initial=0)
            if chance > _RAISED:
                chances[f'{data.species[i]} in "{data.series[g]}" ({chance:.0%})'] = chance
    if chances:
        warn(
            "The forecast raises species at sites where they were never recorded, with these chances of being "
            f"counted: {listing(sorted(chances, key=lambda name: -chances[name]), 4)}. {problem.entry.name} adds the "
            "same noise and movement at every site, and cannot tell that one is unsuitable or out of reach. Do not "
            "report those as colonisations; leave them out, or fit only the sites that have the species."
        )


def carry_on(
    problem: Problem, draws: Draws, given: pd.DataFrame, until: Mapping[int, float], rng: np.random.Generator
) -> dict[int, np.ndarray]:
    """Each of these series' abundance, (draw, step, species), from its last survey `until` its time."""
    last = community_of(problem, "A forecast").last_nodes
    designs = _later_designs(problem, given, until, len(draws["Sigma"]), rng)
    paths = {g: run(problem, draws, draws["abundance"][:, last[g]], designs(g), rng) for g in until}
    _warn_of_arrivals(problem, paths)
    return paths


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
    stated = set(names_in(roles.get("effort", []))) <= set(table.frame)
    effort = read_effort(table, roles, width) if stated else np.full(wanted.shape, np.nan)
    effort = np.where(np.isnan(effort) & np.isnan(counts), data.last_effort[series], effort)
    if np.isnan(effort).any():
        raise ZooError(f"{table.source} has counts without their effort. Add {listing(names_in(roles['effort']))}.")

    ends, size = data.node_time[data.last_nodes], len(draws["Sigma"])
    until = {g: time for g, time in pd.Series(times).groupby(series).max().items() if time > ends[g] + 0.5}
    refuse_far(data, draws, until)
    given = given_by_time(problem, data, table.part(times > ends[series] + 0.5), LEAD)
    later = _later_designs(problem, given, until, size, rng)
    coded, values, ahead = _coded(data, table), np.empty((size, *wanted.shape), np.float32), {}
    for g in np.unique(series):
        mine, nodes = series == g, np.flatnonzero(data.node_series == g)
        begin = min(age[mine].min(), len(nodes)) - 1
        step, count = np.where(mine, age - begin - 1, -1), age[mine].max() - begin
        within = nodes[begin + 1 :][:count]
        rows = at_nodes(coded, step, len(within), table).fillna(
            data.predictors.values.iloc[within].reset_index(drop=True)
        )
        designs = np.concatenate([_imputed(data, rows, g, size, rng), *([later(g)] if g in until else [])], axis=1)
        seen = pd.DataFrame(counts[mine] / effort[mine]).groupby(step[mine]).first().reindex(range(count)).to_numpy()
        states = draws["abundance"]
        path = run(problem, draws, states[:, nodes[begin]], designs, rng, seen, states[:, within], noise)
        values[:, mine], ahead[g] = path[:, step[mine]], path[:, np.unique(step[step >= len(within)])]
    had = pd.DataFrame(counts > 0).groupby(series).any().reindex(range(len(data.series)), fill_value=False)
    _warn_of_arrivals(problem, ahead, had.to_numpy())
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
        designs = _imputed(data, rows, g, len(initial), rng)
        paths += [initial[:, [g]], run(problem, draws, initial[:, g], designs, rng)]
    return np.concatenate(paths, axis=1)
