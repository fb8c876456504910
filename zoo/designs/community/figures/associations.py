"""Which species move together: through shared noise, and through the environment."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.cluster import hierarchy

from zoo.designs.community.answers import as_correlation, environment_covariance
from zoo.designs.community.data import CommunityResults
from zoo.designs.community.figures.surveys import has_predictors, several
from zoo.designs.community.parameters import DEFAULT_RANK, is_full
from zoo.plots import kind
from zoo.plots.style import BLUE, GREY, panels, plain


def _tree(features: np.ndarray) -> np.ndarray:
    return hierarchy.linkage(np.nan_to_num(features), "average", optimal_ordering=True)


def _principal_axes(covariance: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Scores on the largest axes, each with a positive sum, and their shares of the variance."""
    values, vectors = np.linalg.eigh(np.nan_to_num(covariance))
    values = np.maximum(values[::-1], 0)
    scores = vectors[:, ::-1][:, :count] * np.sqrt(values[:count])
    return scores * np.where(scores.sum(axis=0) < 0, -1, 1), values[:count] / values.sum()


def _grid(ax: Any, matrix: np.ndarray, rows: list[str], columns: list[str], reach: float = 1.0) -> Any:
    image = ax.imshow(matrix, cmap="vlag", vmin=-reach, vmax=reach, aspect="auto")
    ax.set_yticks(range(len(rows)), [plain(x) for x in rows], fontsize=8)
    ax.set_xticks(range(len(columns)), [plain(x) for x in columns], fontsize=8, rotation=90 * (rows == columns))
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    return image


def _environment(results: CommunityResults) -> np.ndarray:
    return as_correlation(environment_covariance(results.problem, results.pooled(400))).mean(axis=0)


@kind("The factors of the shared noise, with the species clustered by them.", several)
def loadings(results: CommunityResults) -> Figure:
    """Factors are defined only up to a rotation, so these are the principal axes of the mean shared part."""
    species, options, draws = results.problem.data.species, results.problem.options, results.pooled()
    shared, count = as_correlation(draws["Sigma"]), min(DEFAULT_RANK, len(species) - 1)
    if not is_full(options, len(species)) and options.rank:
        own = draws["sigma_process"] ** 2 / np.diagonal(draws["Sigma"], axis1=1, axis2=2)
        shared, count = shared - np.eye(len(species)) * own[:, None], options.rank
    scores = _principal_axes(shared.mean(axis=0), count)[0]
    size = (6.8, 0.22 * len(species) + 2)
    figure, (ax, side) = plt.subplots(1, 2, figsize=size, width_ratios=(3, 1), layout="constrained")
    look = {"orientation": "right", "no_labels": True, "link_color_func": lambda _: GREY}
    order = hierarchy.dendrogram(_tree(scores), ax=side, **look)["leaves"][::-1]
    side.set_axis_off()
    factors = [f"factor {k + 1}" for k in range(count)]
    image = _grid(ax, scores[order], [species[i] for i in order], factors, float(abs(scores).max()))
    figure.colorbar(image, ax=side, label="correlation with the factor", shrink=0.9)
    return figure


@kind("Correlations between species, each grid clustered on its own.", several)
def correlations(results: CommunityResults) -> Figure:
    data = results.problem.data
    grids = {"in the counts": pd.DataFrame(data.rates).corr().to_numpy()}
    grids["residual"] = as_correlation(results.pooled()["Sigma"]).mean(axis=0)
    if data.predictors.values.shape[1] > 1:
        grids["in the response to the environment"] = _environment(results)
    side = 0.16 * len(data.species) + 2
    figure, axes = plt.subplots(1, len(grids), figsize=(side * len(grids) + 0.6, side), layout="constrained")
    for ax, (title, matrix) in zip(axes, grids.items(), strict=True):
        order = hierarchy.leaves_list(_tree(matrix))
        names = [data.species[i] for i in order]
        image = _grid(ax, matrix[np.ix_(order, order)], names, names)
        ax.set_title(title)
    figure.colorbar(image, ax=axes, label="correlation", shrink=0.8)
    return figure


@kind("Species that lie close respond alike to the environment.", lambda r: several(r) and has_predictors(r))
def ordination(results: CommunityResults) -> Figure:
    problem = results.problem
    data = problem.data
    covariance = environment_covariance(problem, results.pooled(400)).mean(axis=0)
    noise = np.sqrt(np.diag(results.pooled()["Sigma"].mean(axis=0)))
    scores, shares = _principal_axes(covariance / np.outer(noise, noise), 2)
    figure, (ax,) = panels(1)
    figure.set_size_inches(7.5, 5.5)
    ax.axhline(0, color=GREY, lw=0.6)
    ax.axvline(0, color=GREY, lw=0.6)
    ax.plot(*scores.T, "o", color=BLUE)
    ax.margins(0.22, 0.08)
    placed: list[np.ndarray] = []
    cell = np.ptp(scores, axis=0) * (0.3, 0.04) + 1e-12
    for i in np.argsort(scores[:, 1]):
        spot = scores[i].copy()
        while any((abs(spot - other) < cell).all() for other in placed):
            spot[1] += cell[1] / 2
        placed.append(spot)
        line = {"arrowstyle": "-", "color": GREY, "lw": 0.5, "relpos": (0, 0.5), "shrinkA": 0}
        place = spot + cell * (0.08, 0)
        ax.annotate(plain(data.species[i]), scores[i], place, fontsize=8, va="center", arrowprops=line)
    ax.set(
        xlabel=f"first axis of the response to the environment ({shares[0]:.0%})",
        ylabel=f"second axis ({shares[1]:.0%})",
    )
    return figure
