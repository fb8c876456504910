"""Figures of the parameters themselves."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from zoo.analysis.intervals import summary
from zoo.errors import listing, unknown
from zoo.inference.results import Results, elements
from zoo.plots import Names, kind
from zoo.plots.style import BLUE, GREY, INK, VERMILION, colour, density, legend, log_axis, panels, plain

Truth = Mapping[str, float] | None
_MOST_PANELS, _MOST_ROWS = 12, 40


def _variable(element: str) -> str:
    return element.partition("[")[0]


def _select(results: Results, names: Names) -> list[str]:
    """Rows of the summary, by their own names or by their parameter's."""
    rows = [name for name in results.table.index if np.isfinite(results.table.get("estimate", {}).get(name, 0))]
    found = []
    for name in dict.fromkeys(map(_variable, rows)) if names is None else np.atleast_1d(np.array(names)):
        if not (mine := [row for row in rows if name in (row, _variable(row))]):
            raise unknown("parameter", name, [*dict.fromkeys(map(_variable, rows)), *rows])
        found += mine
    return found


def _say_how_many(figure: Figure, shown: int, count: int, which: str) -> None:
    if shown < count:
        figure.supxlabel(f"The {shown} of {count} {which}. Choose others with parameters=.", fontsize=9)


def _span(draws: Any, truth: Sequence[float] = ()) -> tuple[tuple[float, float], bool]:
    """A range that holds nearly all the draws and the truth, and whether it calls for a log scale."""
    low, high = np.nanquantile(draws, [0.002, 0.998])
    low, high = min([low, *truth]), max([high, *truth])
    if low > 0 and high > 8 * np.nanmedian(draws):
        return (low / 1.1, high * 1.1), True
    margin = 0.05 * (high - low)
    return (low - margin if low < 0 or low > margin else 0, high + margin), False


def _mark(ax: Any, truth: Mapping[str, float], name: str) -> None:
    if name in truth:
        ax.axvline(truth[name], color=INK, lw=1.4, label="true value")


def _density_panels(results: Results, names: list[str], truth: Mapping[str, float]) -> Figure:
    figure, axes = panels(len(names), size=(2.4, 1.6))
    rows = results.rows()
    for ax, name in zip(axes, names, strict=True):
        span, log = _span(rows[name], [truth[name]] if name in truth else [])
        density(ax, rows[name].to_numpy(), span, label="posterior", log=log)
        _mark(ax, truth, name)
        ax.set_xlabel(plain(name))
    legend(figure)
    return figure


def _scale_of(results: Results, element: str) -> str:
    """Elements that can share an axis: those of one parameter, and of one predictor if it has several."""
    dims = results.problem.axes.shown(results.dims[_variable(element)])
    return element.partition(", ")[0] if dims and dims[0].endswith("_term") else _variable(element)


@kind("Medians, with 50% and 90% intervals.")
def estimates(results: Results, parameters: Names = None, truth: Truth = None) -> Figure:
    truth, names = results.truth if truth is None else truth, _select(results, parameters)
    wide, narrow = summary(results, 0.9), summary(results, 0.5)
    scales = [_scale_of(results, x) for x in names]
    groups = {key: list(own) for key, own in pd.Series(names).groupby(scales, sort=False)}
    large = [key for key, own in groups.items() if len(own) > _MOST_ROWS and parameters is None and len(groups) > 1]
    large = large if len(large) < len(groups) else sorted(large, key=lambda key: len(groups[key]))[1:]
    groups = {key: own for key, own in groups.items() if key not in large}
    heights = [len(own) + 0.6 for own in groups.values()]
    size = (6.4, 0.19 * sum(heights) + 0.32 * len(groups) + 0.6)
    figure, axes = plt.subplots(len(groups), figsize=size, height_ratios=heights, layout="constrained", squeeze=False)
    for ax, own in zip(axes.flat, groups.values(), strict=True):
        y = np.arange(len(own))
        ax.hlines(y, wide.lower[own], wide.upper[own], color=BLUE, lw=1.2, label="90% interval")
        ax.hlines(y, narrow.lower[own], narrow.upper[own], color=BLUE, lw=3.5, label="50% interval")
        ax.plot(wide["median"][own], y, "o", color="white", mec=BLUE, ms=5, label="median")
        if set(own) & set(truth):
            ax.plot([truth.get(x, np.nan) for x in own], y, "x", color=INK, mew=1.5, label="true value")
        low, high = wide.lower[own].min(), wide.upper[own].max()
        if low > 0 and high > 30 * low:
            ax.set_xscale("log")
            log_axis(ax.xaxis, low, high)
        elif low < 0 < high:
            ax.axvline(0, color=GREY, lw=0.8, zorder=0)
        ax.set(yticks=y, yticklabels=[plain(x) for x in own], ylim=(len(own) - 0.3, -0.7))
    if large:
        figure.supxlabel(f"Too long to show here: {listing(large)}. Ask with parameters=.", fontsize=9)
    legend(figure)
    return figure


@kind("Each parameter's estimate against its true value.", lambda r: set(r.truth) & set(r.table.index))
def recovery(results: Results) -> Figure:
    names = [name for name in _select(results, None) if name in results.truth]
    few = len(names) <= _MOST_PANELS
    return _density_panels(results, names, results.truth) if few else estimates.draw(results, names)


@kind("The joint distribution of two parameters.", lambda r: len(r.table) > 1)
def joint(results: Results, x: str | None = None, y: str | None = None, truth: Truth = None) -> Figure:
    truth, names = results.truth if truth is None else truth, _select(results, None)
    y = _select(results, y)[0]
    others = [name for name in names if _variable(name) != _variable(y)] or [name for name in names if name != y]
    x, rows = _select(results, x or others[0])[0], results.rows()
    (across, log_x), (up, log_y) = (_span(rows[name], [truth[name]] if name in truth else []) for name in (x, y))
    rows = rows[rows[x].between(*across) & rows[y].between(*up)]
    figure, (ax,) = panels(1)
    scales = {"xscale": "log" if log_x else "linear", "yscale": "log" if log_y else "linear"}
    cells = ax.hexbin(rows[x], rows[y], gridsize=32, mincnt=1, cmap="mako_r", linewidths=0.1, **scales)
    figure.colorbar(cells, ax=ax, label="draws", shrink=0.8)
    if x in truth and y in truth:
        ax.plot(truth[x], truth[y], "P", color=VERMILION, mec="white", ms=13, label="true value")
    ax.set(xlabel=plain(x), ylabel=plain(y), xlim=across, ylim=up)
    legend(figure)
    return figure


def _ridges(results: Results, name: str, truth: Mapping[str, float]) -> Figure:
    """A matrix parameter as a grid of densities on one scale: rows receive, and columns exert."""
    data, rows = results.problem.data, results.rows()
    names = np.reshape(results.problem.axes.names(name, results.dims[name]), (len(data.species), -1))
    shown = [x for x in names.flat if x in rows and rows[x].notna().any()]
    span, log = _span(rows[shown].to_numpy(), [truth[x] for x in shown if x in truth])
    many = max(names.shape) > 8
    size = np.maximum(np.array(names.shape[::-1]) * ((0.72, 0.48) if many else (1.6, 1.1)) + 0.9, (6.4, 3.6))
    slant = {"rotation": 35, "ha": "left", "rotation_mode": "anchor"} if many else {}
    room = 0.065 * max(map(len, data.neighbors)) + 0.15
    size += room * many
    figure, axes = plt.subplots(*names.shape, figsize=size, squeeze=False, layout=None if many else "constrained")
    for (i, j), element in np.ndenumerate(names):
        ax: Any = axes[i, j]
        if element in shown:
            met = data.meets[i, j]
            label = "posterior" if met else "the pair never meets"
            density(ax, rows[element].to_numpy(), span, BLUE if met else GREY, label, log)
            _mark(ax, truth, element)
        ax.set(yticks=[], xscale="log" if log else "linear", xlim=span)
        ax.spines["left"].set_visible(False)
        if log:
            log_axis(ax.xaxis, *span)
        turn = 90 if many else 40 * (max(map(abs, span)) < 0.1)
        ax.tick_params(labelbottom=i == len(names) - 1, labelsize=6 if many else 8, labelrotation=turn, length=2)
        ax.minorticks_off()
        ax.set_title(plain(data.neighbors[j]) * (i == 0), fontsize=8 if many else 10, **slant)
        owner = plain(data.species[i]) * (j == 0)
        ax.set_ylabel(owner, rotation=0, ha="right", va="center", fontsize=8 if many else 10)
    figure.supxlabel(f"{name}: the effect of the column's species on the row's")
    if many:
        right, top = 1 - 0.6 * room / size[0], 1 - (0.6 * room + 0.45) / size[1]
        figure.subplots_adjust(room / size[0], 0.8 / size[1], right, top, 0.1, 0.2)
    legend(figure)
    return figure


@kind("The distribution of each element of one parameter.")
def densities(results: Results, parameter: str | None = None, truth: Truth = None) -> Figure:
    truth = results.truth if truth is None else truth
    variables = [_variable(name) for name in results.table.index]
    if parameter is None:
        parameter = max(variables, key=variables.count) if len(variables) > _MOST_PANELS else None
    names = _select(results, parameter)
    if parameter and results.problem.axes.shown(results.dims.get(parameter, ())) == ("species", "neighbor"):
        return _ridges(results, parameter, truth)
    return _density_panels(results, names, truth)


@kind("Prior against posterior. Where they match, the data said little.", lambda r: r.prior)
def prior(results: Results, parameters: Names = None) -> Figure:
    before, after = elements(results.problem, results.prior, results.dims), results.rows()
    names = [name for name in _select(results, parameters) if name in before]
    spread = {name: np.searchsorted(np.sort(before[name]), after[name]).std() for name in names}
    most = sorted(names, key=lambda name: -spread[name])[: _MOST_PANELS if parameters is None else None]
    figure, axes = panels(len(most), size=(2.4, 1.6))
    for ax, name in zip(axes, [name for name in names if name in most], strict=True):
        span, log = _span(after[name], list(before[name].quantile([0.2, 0.8])))
        density(ax, before[name].to_numpy(), span, GREY, "prior", log)
        density(ax, after[name].to_numpy(), span, BLUE, "posterior", log)
        ax.set_xlabel(plain(name))
    _say_how_many(figure, len(most), len(names), "that the data moved least")
    legend(figure)
    return figure


@kind("The chains that mixed worst. They should overlap, without drift.", lambda r: r.sample_stats)
def trace(results: Results, parameters: Names = None) -> Figure:
    names, rows = _select(results, parameters), results.rows()
    worst = list(results.table.ess_bulk[names].nsmallest(8).index) if parameters is None else names
    figure, axes = panels(len(worst), 2, size=(4, 1.5))
    diverged = np.nonzero(results.sample_stats["diverging"])[1]
    for ax, name in zip(axes, worst, strict=True):
        for chain, values in enumerate(rows[name].to_numpy().reshape(results.settings.chains, -1)):
            ax.plot(values, color=colour(chain), lw=0.4, alpha=0.7, rasterized=True)
        if len(diverged):
            below = ax.get_xaxis_transform()
            ax.plot(diverged, 0 * diverged, "|", color=INK, transform=below, ms=12, label="divergence")
        row = results.table.loc[name]
        ax.set_title(f"{plain(name)}   R-hat {row.r_hat:.3f}, ESS {row.ess_bulk:,.0f}", loc="left")
    figure.supxlabel("draw")
    _say_how_many(figure, len(worst), len(names), "with the fewest effective draws")
    legend(figure)
    return figure
