"""What drives each species: shares of variance, sensitivities and correlations."""

import itertools

import numpy as np
import pandas as pd
import xarray as xr

from zoo.analysis.community.steps import community_of, one_draws_arguments
from zoo.analysis.intervals import by_chain, interval, labelled, tabulate
from zoo.builders.problem import Problem
from zoo.data.community import CommunityData
from zoo.data.predictors import INTERCEPT
from zoo.dynamics.functions import next_step
from zoo.errors import ZooError, unknown
from zoo.inference.results import Draws, Results, elements

_SOURCES = {"beta": "movement", "lambda": "growth", "alpha": "interactions"}


def slope_places(data: CommunityData, what: str) -> np.ndarray:
    places = np.flatnonzero(data.predictors.values.columns != INTERCEPT)
    if not len(places):
        raise ZooError(f'{what} needs covariates. Fit again with some, as in covariates={{"lambda": "~ rain"}}.')
    return places


def responses(problem: Problem, draws: Draws, index: int, n: np.ndarray) -> np.ndarray:
    """(row of `n`, predictor, species): the change in the next abundance for one unit of each predictor."""
    width = community_of(problem, "This").predictors.values.shape[1]
    at = [
        next_step(problem.entry, n, one_draws_arguments(problem, draws, index, x[None]))
        for x in np.eye(width + 1, width)
    ]
    return np.stack(at[:-1], axis=1) - at[-1][:, None]


def variance_partition(results: Results, prob: float) -> pd.DataFrame:
    problem, draws = results.problem, results.with_states()
    data = community_of(problem, "variance_partition()")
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


def sensitivity(results: Results, to: str, prob: float) -> pd.DataFrame:
    problem, draws = results.problem, results.with_states()
    data = community_of(problem, "sensitivity()")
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


def environment_covariance(problem: Problem, draws: Draws) -> np.ndarray:
    """How species' next abundances covary through the predictors alone, in a community at its mean."""
    data = community_of(problem, "This")
    slopes = np.array(
        [responses(problem, draws, i, problem.scales.abundance[None])[0] for i in range(len(draws["Sigma"]))]
    )
    return slopes.transpose(0, 2, 1) @ np.cov(data.design_matrix.T) @ slopes


def as_correlation(covariance: np.ndarray) -> np.ndarray:
    spread = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
    with np.errstate(all="ignore"):
        return covariance / (spread[..., None] * spread[..., None, :])


def correlations(results: Results) -> xr.Dataset:
    problem, draws = results.problem, results.pooled()
    found = {"residual": draws.get("Sigma")}
    if community_of(problem, "correlations()").predictors.values.shape[1] > 1:
        found["environment"] = environment_covariance(problem, draws)
    values = {name: as_correlation(np.asarray(x)) for name, x in found.items()}
    return labelled(problem.axes, by_chain(results, values), dict.fromkeys(values, ("species", "neighbor")))


def _recentring(problem: Problem, data: CommunityData, name: str) -> np.ndarray:
    """The matrix that turns a formula's coefficients into those whose main effects hold at the other numbers' means."""
    learned, table = data.covariates[name], problem.table
    if all(len(term) < 2 for term in learned.formula.terms):
        return np.eye(len(data.predictors.terms[name]))
    known = [np.isin(learned.formula.factors[text].labels(table), own) for text, own in learned.categories.items()]
    rows = table.part(np.all([np.ones(len(table.frame), bool), *known], axis=0))
    raw, centred = (learned.coded(rows, centred=x).dropna().to_numpy() for x in (False, True))
    size = np.maximum(np.linalg.norm(centred, axis=0), 1e-300)
    return np.linalg.lstsq(centred / size, raw, rcond=None)[0] / size[:, None]


def standardized_draws(problem: Problem, draws: Draws) -> Draws:
    """Coefficients for predictors at mean 0 and deviation 1, and for abundances in units of their means."""
    data, sizes = community_of(problem, "A standardized summary"), problem.scales.abundance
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


def standardized_summary(results: Results, prob: float) -> pd.DataFrame:
    rows = elements(results.problem, standardized_draws(results.problem, results.pooled()), results.dims)[
        results.table.index
    ]
    return pd.DataFrame({"mean": rows.mean(), "sd": rows.std(), **interval(rows.to_numpy(), prob)}).rename_axis(
        "parameter"
    )
