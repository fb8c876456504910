"""Carry a community forward, with its noise, for many draws at once."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from zoo.data import Table
from zoo.designs.community.data import CommunityData, CommunityProblem
from zoo.designs.community.parameters import at_predictors
from zoo.designs.community.predictors import code
from zoo.designs.series.outlook import courses
from zoo.designs.series.paths import Times
from zoo.errors import listing, warn
from zoo.growth.functions import next_step, own_parameters
from zoo.problem import Draws, Rng

# The chance of being recorded from which a species counts as raised: it then shows in a 90% interval.
_RAISED = 0.05


def step_arguments(problem: CommunityProblem, draws: Draws, design: np.ndarray) -> Draws:
    """The step's arguments for each draw, at one row of predictors for all or one for each."""
    predictors = problem.data.predictors
    return {
        name: (design[..., predictors.places(name), None] * x).sum(axis=-2) if name in predictors.terms else x
        for name, x in own_parameters(problem.entry, draws).items()
    }


def one_draws_arguments(problem: CommunityProblem, draws: Draws, index: int, design: np.ndarray) -> Draws:
    """The step's arguments for one draw, at many rows of predictors."""
    own = {name: x[index : index + 1] for name, x in own_parameters(problem.entry, draws).items()}
    return at_predictors(problem.data, own, design)


def noise_roots(draws: Draws) -> np.ndarray:
    """Square roots of `Sigma`, which may be singular in a simulation."""
    values, vectors = np.linalg.eigh(draws["Sigma"])
    return vectors * np.sqrt(np.maximum(values, 0))[:, None]


def imputed(data: CommunityData, rows: pd.DataFrame, series: int, count: int, rng: Rng) -> np.ndarray:
    """(draw, step, predictor) for steps of the fit, with unknown values drawn as the fit drew them."""
    return data.predictors.filled(rows, np.full(len(rows), series), rng.normal(size=(count, *rows.shape)))


def run(
    problem: CommunityProblem,
    draws: Draws,
    start: np.ndarray,
    designs: np.ndarray,
    rng: Rng,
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
                shared = draws["Sigma"][:, :, known]
                state = state + (shared @ np.linalg.solve(shared[:, known], surprise))[..., 0]
                state = np.where(known, seen[t], state)
            state = np.where(state < 1e150, np.maximum(state, 0), np.nan)
    return np.stack(path, axis=1)


def one_step(problem: CommunityProblem, draws: Draws, rng: Rng, noise: bool = True) -> np.ndarray:
    """Each node's abundance, predicted from the state before it. A series' first node is NaN."""
    data, roots = problem.data, noise_roots(draws)
    steps, predicted = data.steps, np.full(draws["abundance"].shape, np.nan, np.float32)
    values, series = data.predictors.values.iloc[steps], data.node_series[steps]
    for i, states in enumerate(draws["abundance"]):
        design = data.predictors.filled(values, series, rng.normal(size=values.shape) * noise)
        expected = next_step(problem.entry, states[steps - 1], one_draws_arguments(problem, draws, i, design))
        predicted[i, steps] = np.maximum(expected + noise * rng.normal(size=expected.shape) @ roots[i].T, 0)
    return predicted


def later_designs(
    problem: CommunityProblem, given: pd.DataFrame, until: dict[int, float], count: int, rng: Rng
) -> Callable[[int], np.ndarray]:
    """For any of these series, (draw, step, predictor) from its last survey `until` its time."""
    data = problem.data
    found = courses(problem, given, until, count, rng)

    def of_series(g: int) -> np.ndarray:
        steps = round(until[g] - data.ends[g])
        if g in found:
            designs = code(data.covariates, found[g].values).to_numpy()[found[g].rows]
        else:
            designs = data.predictors.values.to_numpy()[:1]
        return np.broadcast_to(designs, (count, steps, designs.shape[-1]))

    return of_series


def covariate_terms(data: CommunityData, table: Table | None) -> pd.DataFrame:
    """The predictors in a table's rows or, with none, at each node."""
    if table is not None:
        return code(data.covariates, table)
    values = data.predictors.values
    return pd.DataFrame(data.predictors.filled(values, data.node_series), columns=values.columns)


def warn_of_arrivals(
    problem: CommunityProblem, paths: Mapping[int, np.ndarray], had: np.ndarray | bool = False
) -> None:
    """Noise and movement add to abundance, so the model knows no absence. `had` marks species that were seen later."""
    data, rng = problem.data, np.random.default_rng(0)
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


def abundance_at(problem: CommunityProblem, draws: Draws, series: int, times: np.ndarray, rng: Rng) -> np.ndarray:
    """The fitted states. A community has them only at its nodes, so those are the `times`."""
    return draws["abundance"][:, problem.data.node_series == series]


def onward(problem: CommunityProblem, draws: Draws, given: pd.DataFrame, ahead: Times, rng: Rng) -> Times:
    designs = later_designs(problem, given, {g: times[-1] for g, times in ahead.items()}, len(draws["Sigma"]), rng)
    paths = {g: run(problem, draws, draws["abundance"][:, problem.data.last_nodes[g]], designs(g), rng) for g in ahead}
    warn_of_arrivals(problem, paths)
    return paths
