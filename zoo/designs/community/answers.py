"""A community's own answers: what drives each species, and what each survey says as a whole."""

import itertools

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from zoo.analysis.conditions import Conditions
from zoo.analysis.intervals import by_chain, described, labelled, tabulate
from zoo.designs.community.data import CommunityData, CommunityProblem, CommunityResults
from zoo.designs.community.equilibrium import equilibrium as equilibrium
from zoo.designs.community.paths import one_draws_arguments, one_step
from zoo.designs.community.predictors import INTERCEPT
from zoo.errors import ZooError, unknown
from zoo.growth.functions import next_step
from zoo.problem import Draws

_SOURCES = {"beta": "movement", "lambda": "growth", "alpha": "interactions"}


def slope_places(data: CommunityData, what: str) -> np.ndarray:
    places = np.flatnonzero(data.predictors.values.columns != INTERCEPT)
    if not len(places):
        raise ZooError(f'{what} needs covariates. Fit again with some, as in covariates={{"lambda": "~ rain"}}.')
    return places


def responses(problem: CommunityProblem, draws: Draws, index: int, n: np.ndarray) -> np.ndarray:
    """(row of `n`, predictor, species): the change in the next abundance for one unit of each predictor."""
    width = problem.data.predictors.values.shape[1]
    each = (one_draws_arguments(problem, draws, index, x[None]) for x in np.eye(width + 1, width))
    at = [next_step(problem.entry, n, arguments) for arguments in each]
    return np.stack(at[:-1], axis=1) - at[-1][:, None]


def variance_partition(results: CommunityResults, prob: float) -> pd.DataFrame:
    problem, draws = results.problem, results.with_states()
    data = problem.data
    design, shares = data.design_matrix, np.zeros((len(draws["Sigma"]), len(data.species), 4))
    for i, states in enumerate(draws["abundance"]):
        n, arguments = states[data.steps - 1], one_draws_arguments(problem, draws, i, design)
        for k, name in enumerate(_SOURCES):
            alone = next_step(problem.entry, n, {key: x * (key == name) for key, x in arguments.items()})
            # It is the change that is split, so growth is net of what was there already.
            shares[i, :, k] = (alone - n * (name == "lambda" and name in arguments)).var(axis=0)
        shares[i, :, 3] = np.diag(draws["Sigma"][i])
    labels = pd.DataFrame(itertools.product(data.species, [*_SOURCES.values(), "noise"]), columns=["species", "source"])
    flat = (shares / shares.sum(axis=2, keepdims=True)).reshape(len(shares), -1)
    return tabulate(labels.assign(mean=flat.mean(axis=0)), flat, prob, False)


def sensitivity(results: CommunityResults, to: str, prob: float) -> pd.DataFrame:
    problem, draws = results.problem, results.with_states()
    data = problem.data
    before, noise = draws["abundance"][:, data.steps - 1], np.sqrt(np.diagonal(draws["Sigma"], axis1=1, axis2=2))
    if to == "pairs":
        alpha = draws[str(problem.entry.interaction_parameter)]
        values = abs(alpha) * (np.sqrt((before**2).mean(axis=1)) / noise)[..., None] * before.std(axis=1)[:, None]
        labels = pd.DataFrame(itertools.product(data.species, data.species), columns=["species", "neighbor"])
        return tabulate(labels, values.reshape(len(values), -1), prob, False)
    if to not in ("predictors", "species"):
        raise unknown("kind of sensitivity", to, ("predictors", "species", "pairs"))
    places = slope_places(data, "Sensitivity to predictors")
    squares = np.array([(responses(problem, draws, i, n)[:, places] ** 2).mean(axis=0) for i, n in enumerate(before)])
    squares *= data.design_matrix[:, places].var(axis=0)[:, None] / noise[:, None] ** 2
    names = data.predictors.values.columns[places]
    if to == "predictors":
        return tabulate(pd.DataFrame({"predictor": names}), np.sqrt(squares.mean(axis=2)), prob, False)
    labels = pd.DataFrame(itertools.product(names, data.species), columns=["predictor", "species"])
    return tabulate(labels, np.sqrt(squares).reshape(len(squares), -1), prob, False)


def environment_covariance(problem: CommunityProblem, draws: Draws) -> np.ndarray:
    """How species' next abundances covary through the predictors alone, in a community at its mean."""
    data = problem.data
    mean = problem.scales.abundance[None]
    slopes = np.array([responses(problem, draws, i, mean)[0] for i in range(len(draws["Sigma"]))])
    return slopes.transpose(0, 2, 1) @ np.cov(data.design_matrix.T) @ slopes


def as_correlation(covariance: np.ndarray) -> np.ndarray:
    spread = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
    with np.errstate(all="ignore"):
        return covariance / (spread[..., None] * spread[..., None, :])


def correlations(results: CommunityResults) -> xr.Dataset:
    problem, draws = results.problem, results.pooled()
    found = {"residual": draws.get("Sigma")}
    if problem.data.predictors.values.shape[1] > 1:
        found["environment"] = environment_covariance(problem, draws)
    values = {name: as_correlation(np.asarray(x)) for name, x in found.items()}
    return labelled(problem.axes, by_chain(results, values), dict.fromkeys(values, ("species", "neighbor")))


def _recentring(problem: CommunityProblem, data: CommunityData, name: str) -> np.ndarray:
    """The matrix that turns a formula's coefficients into those whose main effects hold at the other numbers' means."""
    learned, table = data.covariates[name], problem.table
    if all(len(term) < 2 for term in learned.formula.terms):
        return np.eye(len(data.predictors.terms[name]))
    known = [np.isin(learned.formula.factors[text].labels(table), own) for text, own in learned.categories.items()]
    rows = table.part(np.all([np.ones(len(table.frame), bool), *known], axis=0))
    raw, centred = (learned.coded(rows, centred=x).dropna().to_numpy() for x in (False, True))
    size = np.maximum(np.linalg.norm(centred, axis=0), 1e-300)
    return np.linalg.lstsq(centred / size, raw, rcond=None)[0] / size[:, None]


def standardized_draws(problem: CommunityProblem, draws: Draws) -> Draws:
    """Coefficients for predictors at mean 0 and deviation 1, and for abundances in units of their means."""
    data, sizes = problem.data, problem.scales.abundance
    scaled = {"Sigma": draws["Sigma"] / np.outer(sizes, sizes)}
    for name, parameter in problem.entry.parameters.items():
        if name in data.predictors.terms:
            design, terms = data.design_matrix[:, data.predictors.places(name)], np.array(data.predictors.terms[name])
            at_means = np.tensordot(draws[name], design.mean(axis=0), (1, 0))[:, None]
            centred = (terms == INTERCEPT)[:, None]
            turn = _recentring(problem, data, name)
            spread = np.linalg.solve(turn.T, design.T).std(axis=1)
            scaled[name] = np.where(centred, at_means, turn @ draws[name] * spread[:, None])
        elif name in draws:
            scaled[name] = draws[name]
        else:
            continue
        scaled[name] = scaled[name] / problem.scales.of(problem.entry, parameter)
    return scaled


def standardized_summary(results: CommunityResults, prob: float) -> pd.DataFrame:
    rows = results.rows(standardized_draws(results.problem, results.pooled()))
    return described(rows, prob).rename_axis("parameter")


def _surveys(data: CommunityData, name: str, values: list[str]) -> tuple[np.ndarray, pd.DataFrame]:
    """The surveyed nodes that follow another node, with a row of labels for each of `values` at each."""
    nodes = np.intersect1d(data.observed_node, data.steps)
    each = np.repeat(nodes, len(values))
    labels = data.cells(data.node_series[each], data.node_time[each], 0 * each).drop(columns="species")
    return nodes, labels.assign(**{name: np.tile(values, len(nodes))})


def _diversity(counts: np.ndarray, effort: np.ndarray) -> np.ndarray:
    rates = np.nan_to_num(counts / effort)
    total = rates.sum(axis=-1, keepdims=True)
    effective = np.exp(special.entr(rates / np.where(total > 0, total, 1)).sum(axis=-1)) * (total[..., 0] > 0)
    return np.stack([(rates > 0).sum(axis=-1), effective], axis=-1).ravel()


def diversity(results: CommunityResults, prob: float, seed: int | None) -> pd.DataFrame:
    problem, rng = results.problem, results.rng(seed)
    data = problem.data
    nodes, labels = _surveys(data, "measure", ["richness", "effective_species"])
    effort = data.grid(data.effort)[nodes]
    made = (problem.family.draw(rng, n[nodes] * effort, None) for n in one_step(problem, results.with_states(), rng))
    values = np.array([_diversity(counts, effort) for counts in made])
    return tabulate(labels.assign(observed=_diversity(data.grid(data.observed)[nodes], effort)), values, prob, False)


def inverse_prediction(results: CommunityResults, prob: float, seed: int | None) -> pd.DataFrame:
    """The step is linear in the predictors, so with a normal prior like their own spread, each posterior is normal."""
    problem, rng, draws = results.problem, results.rng(seed), results.with_states()
    data = problem.data
    places = slope_places(data, "Inverse prediction")
    nodes, labels = _surveys(data, "predictor", list(data.predictors.values.columns[places]))
    centre, spread = data.design_matrix.mean(axis=0), data.design_matrix[:, places].std(axis=0)
    prior = np.linalg.inv(np.atleast_2d(np.corrcoef(data.design_matrix[:, places].T)) + 1e-6 * np.eye(len(places)))
    values = []
    for i, states in enumerate(draws["abundance"]):
        before, whitening = states[nodes - 1], np.linalg.inv(np.linalg.cholesky(draws["Sigma"][i])).T
        expected = next_step(problem.entry, before, one_draws_arguments(problem, draws, i, centre[None]))
        # A species at zero was expected at zero or below it, and then surprises no one.
        surprise = np.where((states[nodes] == 0) & (expected < 0), 0, states[nodes] - expected) @ whitening
        slopes = responses(problem, draws, i, before)[:, places] * spread[:, None] @ whitening
        precision = prior + slopes @ slopes.transpose(0, 2, 1)
        noise = np.linalg.cholesky(precision) @ rng.normal(size=(len(nodes), len(places), 1))
        found = np.linalg.solve(precision, slopes @ surprise[..., None] + noise)[..., 0]
        values.append((centre[places] + spread * found).ravel())
    observed = data.predictors.values.to_numpy()[nodes][:, places].ravel()
    return tabulate(labels.assign(observed=observed), np.array(values), prob, False)


def period(results: CommunityResults, conditions: Conditions) -> xr.Dataset:
    raise ZooError(f"period() does not describe {results.problem.entry.name}. Use equilibrium() for its stability.")
