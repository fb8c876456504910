"""Where and when the community was surveyed, and how well the fit predicts each survey."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from zoo.analysis.prediction import predict
from zoo.data import header
from zoo.designs.community.answers import diversity, inverse_prediction
from zoo.designs.community.data import CommunityResults
from zoo.errors import ZooError
from zoo.plots import Names, kind
from zoo.plots.style import BLUE, GREY, INK, ORANGE, chosen, legend, panels, plain, points


def several(results: CommunityResults) -> bool:
    return len(results.problem.data.species) > 1


def has_predictors(results: CommunityResults) -> bool:
    return any(x.formula.columns for x in results.problem.data.covariates.values())


@kind("Which sites were surveyed when.", lambda r: len(r.problem.data.series) > 1)
def sampling(results: CommunityResults) -> Figure:
    data = results.problem.data
    step = np.round(data.node_time - data.node_time.min()).astype(int)
    table = np.zeros((len(data.series), step.max() + 1))
    table[data.node_series, step] = 1 + np.isin(np.arange(len(step)), data.observed_node)
    figure, ax = plt.subplots(figsize=(7, float(np.clip(0.085 * len(table) + 1.3, 2, 12))), layout="constrained")
    edges = data.clock.user_time(data.node_time.min() + np.arange(table.shape[1] + 1) - 0.5)
    colours = ListedColormap(["white", ORANGE, BLUE])
    ax.pcolormesh(edges, np.arange(len(table) + 1) - 0.5, table, cmap=colours, vmin=0, vmax=2, ec="white", lw=0.2)
    every = len(table) // 125 + 1
    names = [plain(x) for x in data.series[::every]]
    ax.set_yticks(range(0, len(table), every), names, fontsize=5.5 if len(table) > 30 else 9)
    ax.set(xlabel=plain(data.roles["time"]), ylabel=plain(header(data.roles.get("series", "series"))))
    ax.set_ylim(len(table) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    keys = [Patch(color=BLUE, label="surveyed"), Patch(color=ORANGE, label="a gap, estimated")]
    figure.legend(handles=keys, loc="outside upper center", ncols=2)
    return figure


def coordinates(results: CommunityResults) -> list[str]:
    """The columns that look like longitude and latitude, if there are both."""
    spellings = (("lon", "long", "lng", "longitude"), ("lat", "latitude"))
    found = [[name for name in results.problem.table.frame if name.lower() in own] for own in spellings]
    return [names[0] for names in found] if all(found) else []


@kind(
    "The sites by longitude and latitude.",
    lambda r: len(r.problem.data.series) > 1 and coordinates(r),
    ("longitude", "latitude"),
)
def sites(results: CommunityResults, longitude: str | None = None, latitude: str | None = None) -> Figure:
    data, table = results.problem.data, results.problem.table
    names = [longitude, latitude] if longitude and latitude else coordinates(results)
    if not names:
        raise ZooError("Name the columns of the sites' positions with longitude= and latitude=.")
    series = data.observed_series
    x, y = (pd.Series(table.numbers(name)[data.row]).groupby(series).mean() for name in names)
    figure, ax = plt.subplots(figsize=(7.5, 3.8), layout="constrained")
    surveys = pd.Series(data.observed_node).groupby(series).nunique()
    dots = ax.scatter(x, y, c=surveys, cmap="mako_r", vmin=0, s=36, ec=INK, lw=0.4)
    figure.colorbar(dots, ax=ax, label="surveys", shrink=0.7)
    aspect = 1 / np.cos(np.radians(y.mean())) if abs(y).max() < 85 else 1
    ax.set(xlabel=plain(names[0]), ylabel=plain(names[1]), aspect=aspect)
    return figure


def _against(ax: Any, rows: pd.DataFrame, title: str, root: bool = False) -> None:
    """Observed against predicted. Binning by the prediction puts a well-calibrated fit on the diagonal."""
    rows = rows.dropna(subset=["observed", "median"])
    points(ax, rows["median"], rows.observed, GREY, "a survey")
    bins = rows.groupby(pd.qcut(rows["median"].rank(method="first"), min(8, len(rows)), labels=False))
    middle, (low, centre, high) = bins["median"].median(), (bins["observed"].quantile(q) for q in (0.05, 0.5, 0.95))
    reach = [centre - low, high - centre]
    ax.errorbar(middle, centre, reach, fmt="o", color=BLUE, ms=4, lw=1.2, zorder=4, label="median and 90% of a bin")
    ends = np.linspace(rows[["observed", "median"]].min(axis=None), rows[["observed", "median"]].max(axis=None))
    ax.plot(ends, ends, "--", color=INK, lw=0.8)
    if root and ends[-1] > 0:
        roots = (lambda x: np.sign(x) * np.sqrt(abs(x)), lambda x: np.sign(x) * x**2)
        ticks = np.unique([float(f"{x:.1g}") for x in ends[-1] * np.linspace(0, 0.9, 4) ** 2])
        ax.set_xscale("function", functions=roots)
        ax.set_yscale("function", functions=roots)
        ax.set(xticks=ticks, yticks=ticks, xlim=(0, ends[-1]), ylim=(0, ends[-1]))
    ax.set_title(
        f"{plain(title)}\n{rows.observed.between(rows.lower, rows.upper).mean():.0%} in the 90% interval", fontsize=9
    )


def _finish(figure: Figure, across: str) -> Figure:
    figure.supxlabel(across)
    figure.supylabel("observed")
    legend(figure)
    return figure


@kind("Each species' counts against their prediction from the step before.")
def fit(results: CommunityResults, species: Names = None) -> Figure:
    names, rows = results.problem.data.species, predict(results, None, True, 0.9, False, None)
    shown = [names[i] for i in chosen("species", species, names)]
    figure, axes = panels(len(shown), size=(2.3, 2.3))
    for ax, name in zip(axes, shown, strict=True):
        _against(ax, rows[rows.species == name], name, root=True)
    return _finish(figure, "predicted from the step before (square-root scales)")


@kind("Observed against predicted: all counts, and each survey's diversity.", several)
def overall(results: CommunityResults) -> Figure:
    figure, axes = panels(3, size=(3, 3))
    _against(axes[0], predict(results, None, True, 0.9, False, None), "counts of all species", root=True)
    for ax, (name, rows) in zip(axes[1:], diversity(results, 0.9, None).groupby("measure", sort=False), strict=True):
        _against(ax, rows, name.replace("effective_", "effective number of "))
    return _finish(figure, "predicted from the step before")


@kind("Each predictor against its prediction from the community.", has_predictors)
def inverse(results: CommunityResults) -> Figure:
    groups = inverse_prediction(results, 0.9, None).groupby("predictor", sort=False)
    figure, axes = panels(len(groups), size=(3, 3))
    for ax, (name, rows) in zip(axes, groups, strict=True):
        _against(ax, rows, name)
    return _finish(figure, "predicted back from the community")
