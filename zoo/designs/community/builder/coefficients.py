"""The coefficients, in coordinates where the posterior is close to a standard normal.

Given the states, each species is a linear regression with strongly collinear columns. Coefficients with
no bounds are therefore sampled whitened by that regression, with the bounded ones' projection shifted
out. The change is linear, so the model is the same; it only needs the priors as potentials.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.builders.blueprint import Blueprint, constant, scatter
from zoo.designs.community.data import CommunityData, CommunityProblem
from zoo.designs.community.parameters import at_predictors, term_means, with_wide_intercepts
from zoo.designs.community.predictors import INTERCEPT
from zoo.growth.functions import next_step, own_parameters
from zoo.problem import Quantity, Rng, quantile, truncated


def _by_species(quantity: Quantity, values: Any) -> Any:
    """A parameter's array with a row for each species."""
    return values if quantity.dims[0] == "species" else values.T


def _unbounded(quantity: Quantity) -> np.ndarray:
    cells = zip(quantity.priors.flat, quantity.low.flat, quantity.high.flat, strict=True)
    free = [not isinstance(prior, float) and np.isinf(truncated(prior, low, high)).all() for prior, low, high in cells]
    return np.array(free, bool).reshape(quantity.given.shape)


def _moments(quantity: Quantity) -> np.ndarray:
    """Each prior's median and a standard deviation, roughly. A fixed value gets a tiny one."""
    moments, known = np.empty((2, *quantity.given.shape)), {}
    for at, prior in np.ndenumerate(quantity.priors):
        if isinstance(prior, float):
            moments[:, *at] = prior, 1e-8 * quantity.scale[at]
            continue
        if (key := (prior, float(quantity.low[at]), float(quantity.high[at]))) not in known:
            low, middle, high = quantile(*key, [0.16, 0.5, 0.84])
            known[key] = np.array([middle, (high - low) / 2])
        moments[:, *at] = known[key] * (1 if quantity.given[at] else quantity.scale[at])
    return moments


@dataclass(frozen=True)
class Regressions:
    """Each species' regression on guessed states. Coefficients lie side by side in the order of `quantities`."""

    quantities: dict[str, Quantity]
    estimate: np.ndarray
    precision: np.ndarray
    residuals: np.ndarray

    @property
    def whitened(self) -> bool:
        """Whether most coefficients have no bounds."""
        return bool(np.concatenate([_unbounded(q)[~q.fixed] for q in self.quantities.values()]).mean() > 0.5)

    def split(self, rows: Any) -> dict[str, Any]:
        """Rows of coefficients, a row a species, as each parameter's own array."""
        ends = np.cumsum([0, *(q.given.size // len(self.estimate) for q in self.quantities.values())])
        spans = zip(self.quantities.items(), ends, ends[1:], strict=False)
        return {name: _by_species(q, rows[:, a:b]) for (name, q), a, b in spans}


def regress(problem: CommunityProblem, data: CommunityData, guess: np.ndarray) -> Regressions:
    own = own_parameters(problem.entry, problem.quantities)
    quantities = {name: with_wide_intercepts(q, data) for name, q in own.items()}
    before, after, width = guess[data.steps - 1], guess[data.steps], len(data.species)
    # The step is linear in its coefficients, so setting each to 1 in turn gives that column of the design.
    zeros, columns = {name: np.zeros((1, *q.given.shape)) for name, q in quantities.items()}, []
    for name, quantity in quantities.items():
        for unit in np.eye(quantity.given.size // width):
            probe = zeros | {name: _by_species(quantity, np.tile(unit, (width, 1)))[None]}
            columns.append(next_step(problem.entry, before, at_predictors(data, probe, data.design_matrix)))
    mean, sd = (np.hstack([_by_species(q, _moments(q)[k]) for q in quantities.values()]) for k in (0, 1))
    shifts = [_by_species(q, term_means(q, data)) for q in quantities.values()]
    counted = ~np.isnan(data.rates)
    weights = np.where(counted[data.steps] & counted[data.steps - 1], 1, 0.2 * counted[data.steps] + 1e-6)
    estimates, precisions, residuals = [], [], []
    for i in range(width):
        design, centring, at = np.stack([column[:, i] for column in columns], axis=1), np.eye(len(columns)), 0
        for name, shift in zip(quantities, shifts, strict=True):
            if shift[i].any():
                centring[at + data.predictors.terms[name].index(INTERCEPT), at : at + shift.shape[1]] += shift[i]
            at += shift.shape[1]
        prior = centring / sd[i][:, None]
        noise = problem.quantities["sigma_process"].scale[i]
        for _ in range(3):
            root = np.sqrt(weights[:, i]) / noise
            stacked = np.vstack([design * root[:, None], prior])
            norms = np.linalg.norm(stacked, axis=0)
            estimate = np.linalg.lstsq(stacked / norms, np.append(after[:, i] * root, mean[i] / sd[i]))[0] / norms
            residual = after[:, i] - design @ estimate
            noise = np.sqrt((weights[:, i] @ residual**2 + noise**2) / (weights[:, i].sum() + 1))
        estimates.append(estimate)
        precisions.append(stacked.T @ stacked)
        residuals.append(residual * np.sqrt(weights[:, i] / weights[:, i].mean()))
    return Regressions(quantities, np.array(estimates), np.array(precisions), np.array(residuals).T)


def _add_priors(quantity: Quantity, value: Any, data: CommunityData) -> None:
    if (shift := term_means(quantity, data)).any():
        intercept = np.array(data.predictors.terms[quantity.name]) == INTERCEPT
        value = value + (value * shift).sum(axis=0) * intercept[:, None]
    value, free = (value / np.where(quantity.given, 1, quantity.scale)).ravel(), _unbounded(quantity).ravel()
    priors = quantity.priors.ravel()
    for number, prior in enumerate(dict.fromkeys(priors[free])):
        family = getattr(pm, prior.family).dist(**{key: constant(x) for key, x in prior.arguments.items()})
        own = value[np.flatnonzero(free & (priors == prior))]
        pm.Potential(f"{quantity.name}_prior_{number}", pm.logp(family, own).sum())


def declare_coefficients(blueprint: Blueprint, data: CommunityData, fitted: Regressions) -> dict[str, Any]:
    blocks, guesses = [], fitted.split(fitted.estimate)
    for name, quantity in fitted.quantities.items():
        free = _unbounded(quantity)
        parts = blueprint.parts(quantity, ~free, near=guesses[name])
        blocks.append(_by_species(quantity, scatter(parts, free.shape, 0.0)))
    rows = pt.concatenate(blocks, axis=1)
    free = np.hstack([_by_species(q, _unbounded(q)) for q in fitted.quantities.values()])
    if free.any():
        root, projection = np.zeros((2, *fitted.precision.shape))
        for i, (own, precision) in enumerate(zip(free, fitted.precision, strict=True)):
            whitening = np.linalg.inv(np.linalg.cholesky(precision[np.ix_(own, own)])).T
            root[i][np.ix_(own, own)] = whitening * (np.arange(own.sum()) >= np.arange(own.sum())[:, None])
            projection[i][np.ix_(own, ~own)] = -whitening @ whitening.T @ precision[np.ix_(own, ~own)]
        z = blueprint.standard(pm.Flat, "coefficient_z", free.sum(), latent=False)
        z = scatter([(np.flatnonzero(free), z)], free.shape, 0.0)
        moves = (root * z[:, None]).sum(axis=2) + (projection * (rows - fitted.estimate)[:, None]).sum(axis=2)
        rows = rows + fitted.estimate * free + moves
    values = fitted.split(rows)
    for name, quantity in fitted.quantities.items():
        _add_priors(quantity, blueprint.keep(name, values[name], quantity.dims), data)
    return values


def draw_coefficients(data: CommunityData, fitted: Regressions, rng: Rng, count: int) -> dict[str, np.ndarray]:
    draws = {name: quantity.draw(rng, count) for name, quantity in fitted.quantities.items()}
    for name, quantity in fitted.quantities.items():
        if (shift := term_means(quantity, data)).any():
            draws[name][:, data.predictors.terms[name].index(INTERCEPT)] -= (draws[name] * shift).sum(axis=1)
    return draws
