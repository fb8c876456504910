"""What drives each species."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from zoo.analysis.conditions import Conditions, baseline_of
from zoo.analysis.intervals import interval
from zoo.designs.community import answers
from zoo.designs.community.data import CommunityResults
from zoo.designs.community.equilibrium import design_at, resting, settle
from zoo.designs.community.paths import step_arguments
from zoo.errors import unknown
from zoo.plots import kind
from zoo.plots.style import BLUE, GREY, INK, PALETTE, colour, legend, panels, plain


def _intervals(ax: Any, bounds: Any, names: list[str], labelled: bool = True) -> None:
    y, clear = np.arange(len(names)), np.asarray((bounds["lower"] > 0) | (bounds["upper"] < 0))
    for where, tint in ((clear, BLUE), (~clear, GREY)):
        ax.hlines(y[where], np.asarray(bounds["lower"])[where], np.asarray(bounds["upper"])[where], color=tint, lw=1.6)
        ax.plot(np.asarray(bounds["median"])[where], y[where], "o", color=tint, ms=3.5)
    ax.set_yticks(y, [plain(name) * labelled for name in names], fontsize=8)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.grid(axis="y", color="#eeeeee")
    ax.locator_params(axis="x", nbins=3)


def _coefficients(results: CommunityResults, name: str, standardized: bool) -> Figure:
    """A panel for each predictor or each neighbour, and in it a row for each species."""
    problem, draws = results.problem, results.pooled()
    values = (answers.standardized_draws(problem, draws) if standardized else draws)[name]
    dims, species = results.dims[name], list(problem.data.species)
    flipped = dims[0] == "species"
    values, titles = (values.transpose(0, 2, 1) if flipped else values), problem.axes.labels[dims[flipped]]
    columns = min(len(titles), 7)
    figure, axes = panels(len(titles), columns, size=(1.9 if columns > 4 else 2.7, 0.14 * len(species) + 0.6))
    for k, (ax, title) in enumerate(zip(axes, titles, strict=True)):
        bounds = interval(np.where(np.ptp(values[:, k], axis=0) > 0, values[:, k], np.nan), 0.9)
        _intervals(ax, bounds, species, k % columns == 0)
        ax.axvline(0, color=INK, lw=0.6, zorder=0)
        ax.set_title(plain(title), fontsize=8.5)
    units = "standardized" if standardized else "in the data's units"
    what = "the effect of each panel's species on each row's" if flipped else "by predictor"
    figure.supxlabel(f"{name}, {units}: {what}.\nMedians and 90% intervals, grey where they hold zero.", fontsize=10)
    return figure


@kind("The coefficients of movement.", lambda r: "beta" in r.draws)
def beta(results: CommunityResults, standardized: bool = True) -> Figure:
    return _coefficients(results, "beta", standardized)


@kind("The coefficients of growth.", lambda r: "lambda" in r.draws)
def lambda_(results: CommunityResults, standardized: bool = True) -> Figure:
    return _coefficients(results, "lambda", standardized)


@kind("The interactions, with their intervals.", lambda r: "alpha" in r.draws)
def alpha(results: CommunityResults, standardized: bool = True) -> Figure:
    return _coefficients(results, "alpha", standardized)


@kind("What drives each species' change from step to step.")
def variance(results: CommunityResults) -> Figure:
    shares = answers.variance_partition(results, 0.9).pivot(index="species", columns="source", values="mean")
    shares = shares.sort_values("noise")[["movement", "growth", "interactions", "noise"]]
    figure, ax = plt.subplots(figsize=(6.8, 0.22 * len(shares) + 1.3), layout="constrained")
    for source, tint in zip(shares, [*PALETTE[:3], "#cccccc"], strict=True):
        left = shares.cumsum(axis=1)[source] - shares[source]
        ax.barh([plain(name) for name in shares.index], shares[source], left=left, color=tint, label=source)
    ax.set(xlim=(0, 1), ylim=(len(shares) - 0.4, -0.6))
    ax.set_xlabel("share of the summed variances of the parts of a step's change")
    legend(figure)
    return figure


@kind("Sensitivity to each predictor, and to pairs of species.")
def sensitivity(results: CommunityResults) -> Figure:
    data, pairs = results.problem.data, answers.sensitivity(results, "pairs", 0.9)
    pairs = pairs[pairs.upper > 0].nlargest(20, "median")
    parts = {"to pairs of species: the strongest": (pairs, list(pairs.neighbor + " on " + pairs.species))}
    if data.predictors.values.shape[1] > 1:
        rows = answers.sensitivity(results, "predictors", 0.9).sort_values("median", ascending=False)
        parts = {"to predictors, over all species": (rows, list(rows.predictor))} | parts
    heights = [len(names) + 1 for _, names in parts.values()]
    size = (6.8, 0.19 * sum(heights) + 0.5 * len(parts) + 0.5)
    figure, axes = plt.subplots(
        len(parts), figsize=size, height_ratios=heights, layout="constrained", squeeze=False, sharex=True
    )
    for ax, (title, (rows, names)) in zip(axes.flat, parts.items(), strict=True):
        _intervals(ax, rows, names)
        ax.set_title(title)
    axes[-1, 0].set_xlim(left=0)
    figure.supxlabel("change in the next abundance for one standard deviation, in units of its noise", fontsize=10)
    return figure


@kind("The fitted dynamics without noise, on the way to their equilibrium.")
def convergence(results: CommunityResults, steps: int = 60, covariates: Conditions = None) -> Figure:
    """The fitted dynamics without noise, at the median parameters, from the first survey."""
    problem, data = results.problem, results.problem.data
    middle = {k: np.median(x, axis=0, keepdims=True) for k, x in results.pooled().items()}
    arguments = step_arguments(problem, middle, design_at(problem, covariates)[0][0])
    start = np.median(results.states["abundance"][:, :1], axis=0).astype(float)
    path, rest = np.vstack(settle(problem, arguments, start, steps)), resting(problem, arguments)
    figure, (ax,) = panels(1)
    figure.set_size_inches(7, 4.2 + 0.1 * len(data.species))
    top = np.nanmax(np.where(np.isfinite(path), path, np.nan)) * 1.05
    order, heights = np.argsort(path[-1]), np.sort(np.nan_to_num(path[-1]))
    gap = 0.03 * top * np.arange(len(order))
    for i, height in zip(order, np.maximum.accumulate(heights - gap) + gap, strict=True):
        ax.plot(path[:, i], color=colour(i), lw=1.5)
        if rest["feasible"][0]:
            ax.axhline(rest["abundance"][0, i], color=colour(i), ls="--", lw=0.8)
        line = {"arrowstyle": "-", "color": colour(i), "lw": 0.5, "relpos": (0, 0.5)}
        look = {"va": "center", "fontsize": 8, "arrowprops": line, "annotation_clip": False}
        ax.annotate(plain(data.species[i]), (steps, path[-1, i]), (1.06 * steps, height), **look)
    found = "dashed lines mark the equilibrium" if rest["feasible"][0] else "no equilibrium holds every species"
    ax.set(xlim=(0, steps), ylim=(0, top), xlabel=f"steps ({found})", ylabel="abundance per unit of effort")
    return figure


def _numeric(results: CommunityResults) -> list[str]:
    return [name for name, x in baseline_of(results.problem).items() if isinstance(x, float)]


@kind("Where each species settles, along one covariate.", _numeric)
def gradient(results: CommunityResults, along: str | None = None) -> Figure:
    problem, data, numeric = results.problem, results.problem.data, _numeric(results)
    if (along := along or numeric[0]) not in numeric:
        raise unknown("numeric covariate", along, numeric)
    low, high = np.nanquantile(problem.table.numbers(along), [0.025, 0.975])
    x = np.linspace(low, high, 9)
    draws, start = results.pooled(100), np.tile(problem.scales.abundance, (100, 1))
    each = (step_arguments(problem, draws, row) for row in design_at(problem, baseline_of(problem) | {along: x})[0])
    ends = [np.mean(settle(problem, own, start[: len(draws["Sigma"])], 300)[-20:], axis=0) for own in each]
    bounds = interval(np.stack(ends, axis=1), 0.9)
    figure, axes = panels(len(data.species), size=(2.3, 1.6))
    for i, ax in enumerate(axes):
        lower, upper = bounds["lower"][:, i], bounds["upper"][:, i]
        ax.fill_between(x, lower, upper, color=BLUE, alpha=0.3, lw=0, label="90% interval")
        ax.plot(x, bounds["median"][:, i], color=BLUE, label="median")
        ax.set_title(plain(data.species[i]), fontsize=9)
        ax.set_ylim(bottom=0)
    figure.supxlabel(plain(along))
    figure.supylabel("abundance at which it settles")
    legend(figure)
    return figure
