"""New paths for a community."""

import numpy as np

from zoo.designs.community.data import CommunityProblem
from zoo.designs.community.paths import imputed, one_step, run
from zoo.problem import Draws, Rng


def with_hidden(problem: CommunityProblem, draws: Draws, rng: Rng) -> Draws:
    """From `initial` or, in a draw from the prior, from each series' first survey."""
    data = problem.data
    first = np.where(np.isnan(data.rates), problem.scales.abundance, data.rates)[data.age == 0]
    initial = draws.get("initial", np.broadcast_to(first, (len(draws["Sigma"]), *first.shape)))
    paths = []
    for g in range(len(data.series)):
        rows = data.predictors.values[(data.node_series == g) & (data.age > 0)]
        designs = imputed(data, rows, g, len(initial), rng)
        paths += [initial[:, [g]], run(problem, draws, initial[:, g], designs, rng)]
    return draws | {"abundance": np.concatenate(paths, axis=1)}


def redrawn(problem: CommunityProblem, draws: Draws, rng: Rng) -> Draws:
    stepped = one_step(problem, draws, rng)
    return draws | {"abundance": np.where(np.isnan(stepped), draws["abundance"], stepped)}
