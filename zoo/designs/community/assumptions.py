"""The assumptions of a community that its one-step predictions can test."""

import numpy as np

from zoo.analysis.assumptions import Finding
from zoo.analysis.assumptions.patterns import autocorrelations, independence, shape
from zoo.analysis.assumptions.remedies import refit
from zoo.analysis.assumptions.residuals import Foresight, Nudged, Residuals, as_normal, shares_among
from zoo.designs.community.data import CommunityResults
from zoo.designs.community.simulation import redrawn
from zoo.problem import Rng

_DRAWS = 200


def _residuals(results: CommunityResults, rng: Rng) -> Residuals:
    """Each count's place among its predictions, where the one before is known. Chance keeps their correlations."""
    problem, data = results.problem, results.problem.data
    draws = redrawn(problem, results.with_states(_DRAWS), rng)
    made, node, species = (
        problem.scatter(rng, problem.expected(draws), draws),
        data.observed_node,
        data.observed_species,
    )
    z = as_normal(shares_among(made, data.observed, rng))
    z[(data.age[node] < 1) | np.isnan(data.rates[node - 1, species])] = np.nan
    foresight = Foresight(problem, {}, np.median(made, axis=0), np.zeros(len(z)))
    found = Residuals.of(foresight, Nudged({}, [], np.zeros(0)), z, z[None], rng)
    table = np.zeros(data.rates.shape)
    table[node, species] = np.nan_to_num(z)
    root = np.linalg.cholesky(table.T @ table / len(table) + 1e-9 * np.eye(len(data.species)))
    chance = rng.normal(size=(len(found.z) - 1, *table.shape)) @ root.T
    return found.beside(chance[:, node[found.rows], species[found.rows]])


def assumptions(results: CommunityResults, rng: Rng) -> list[Finding | None]:
    data, residuals = results.problem.data, _residuals(results, rng)
    order = np.argsort(chains := data.populations[residuals.rows], kind="stable")
    family = "negative_binomial" if results.problem.family.counts else "lognormal"
    runs, bends = refit("gompertz", lags=2, observation=family), refit("gompertz", observation=family)
    before = np.nan_to_num(data.rates[data.observed_node - 1, data.observed_species])
    return [
        independence(autocorrelations(residuals.z[:, order], chains[order]), [runs], "One-step residuals"),
        shape(residuals, {"density": before}, bends),
    ]
