"""A panel for each assumption that was checked."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from zoo.analysis.assumptions import Finding, verdicts
from zoo.inference.results import Results, checked
from zoo.plots import Names, kind
from zoo.plots.style import BLUE, GREY, VERMILION, chosen, legend, log_axis, panels, plain, points

_ALLOWED = "what chance allows"


def _panel(ax: Any, found: Finding) -> None:
    shown, tint = found.exhibit, BLUE if found.holds else VERMILION
    named = isinstance(shown.x, list)
    x = np.arange(len(shown.x)) if named else shown.x
    if shown.band is not None:
        low, high = (np.broadcast_to(edge, len(x)) for edge in shown.band)
        if named:
            ax.bar(x, high - low, 0.6, low, color=GREY, alpha=0.25, lw=0, label=_ALLOWED)
            ax.use_sticky_edges = False
        else:
            ax.fill_between(x, low, high, color=GREY, alpha=0.25, lw=0, label=_ALLOWED)
    if np.min(shown.y, initial=1) <= 0:
        ax.axhline(0, color=GREY, lw=0.8)
    points(ax, x, shown.y, tint, None)
    if named:
        labels = [plain(name).replace("the niche overlap of", "overlap of") for name in shown.x]
        crowded = sum(map(len, labels)) > 28
        ax.set_xticks(x, labels, rotation=90 * crowded, fontsize=7 if crowded else None)
    elif shown.log_x and len(x) and np.ptp(x):
        ax.set_xscale("log")
        log_axis(ax.xaxis, float(x.min()), float(x.max()))
    ax.set_xlabel(plain(shown.across))
    ax.set_ylabel(plain(shown.up), fontsize=8)
    ax.set_title(f"{found.name}: {'holds' if found.holds else 'DOES NOT HOLD'}", color=tint)


@kind("The evidence on each assumption. Points outside the grey count against it.", lambda results: verdicts(results))
def assumptions(results: Results, assumption: Names = None) -> Figure:
    found = checked(results)
    shown = chosen("assumption of this fit", assumption, [x.name for x in found])
    figure, axes = panels(len(shown), size=(3.1, 2.7))
    for ax, i in zip(axes, shown, strict=True):
        _panel(ax, found[i])
    legend(figure)
    return figure
