"""A figure that shows where a model misses its data."""

import numpy as np
from matplotlib.figure import Figure

from zoo.inference.results import Results
from zoo.plots import Names, kind
from zoo.plots.style import BLUE, INK, chosen, legend, log_with_zero, panels, plain


def replicates(results: Results, count: int) -> np.ndarray:
    problem = results.problem
    draws = problem.design.redrawn(problem, results.with_states(count), results.rng(0))
    return problem.scatter(results.rng(), problem.expected(draws), draws)


@kind("The data's distribution among those of data simulated from the fit.")
def predictive(results: Results, species: Names = None) -> Figure:
    data, made = results.problem.data, replicates(results, 50)
    shown = chosen("species", species, data.species)
    figure, axes = panels(len(shown))
    for ax, i in zip(axes, shown, strict=True):
        mine = data.observed_species == i
        y, shares = np.sort(data.observed[mine]), np.arange(1, mine.sum() + 1) / mine.sum()
        for row in np.sort(made[:, mine], axis=1):
            ax.step(row, shares, where="post", color=BLUE, alpha=0.25, lw=0.7, label="simulated from the fit")
        ax.step(y, shares, where="post", color=INK, lw=1.6, label="data")
        if y.max() > 8 * np.median(y) > 0:
            log_with_zero(ax, "x", y)
        ax.set_title(plain(data.species[i]) * (len(data.species) > 1))
    figure.supxlabel(plain(data.responses[0]) if len(set(data.responses)) == 1 else "abundance")
    figure.supylabel("share at or below")
    legend(figure)
    return figure
