"""A panel for each assumption that was checked."""

from dataclasses import replace
from typing import Any

import numpy as np

from zoo.analysis.assumptions import Finding, verdicts
from zoo.inference.findings import checked
from zoo.inference.results import Assumption, Results
from zoo.plots import Names, kind
from zoo.plots.captions import series_of
from zoo.plots.sheet import panels
from zoo.plots.style import BLUE, GREY, VERMILION, chosen, log_axis, plain, points

_ALLOWED = "what chance allows"


def _panel(ax: Any, found: Finding, verdict: Assumption) -> None:
    shown, tint = found.exhibit, VERMILION if verdict.warns else BLUE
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
        ax.set_xticks(x, labels, rotation=90 * crowded, **({"fontsize": "x-small"} if crowded else {}))
    elif shown.log_x and len(x) and np.ptp(x):
        ax.set_xscale("log")
        log_axis(ax.xaxis, float(x.min()), float(x.max()))
    ax.set_xlabel(plain(shown.across))
    ax.set_ylabel(plain(shown.up))
    ax.set_title(f"{found.name}: {verdict.outcome}", color=tint)


@kind(verdicts)
def assumptions(results: Results, assumption: Names = None) -> str:
    every = checked(results)
    shown = [every[i] for i in chosen("assumption of this fit", assumption, [x.name for x in every])]
    # The fit's own verdicts also say whether a failure matters.
    known = {x.name: x for x in verdicts(results)}
    judged = [replace(x.verdict, matters=known.get(x.name, x.verdict).matters) for x in shown]
    for ax, found, verdict in zip(panels(len(shown), size=(3.1, 2.5), lone=(5, 3.4)), shown, judged, strict=True):
        _panel(ax, found, verdict)
    said = ["The evidence on each assumption." if len(shown) > 1 else f"The evidence on {shown[0].name}."]
    said += ["Grey marks what chance allows."] * any(x.exhibit.band is not None for x in shown)
    failed = [x.name for x in judged if x.warns]
    if failed:
        said.append(f"{'This does' if len(failed) == 1 else 'These do'} not hold: {series_of(failed, '', 99)}.")
    said += [f"The assumption {x.name} is {x.outcome}." for x in judged if not (x.holds or x.warns)]
    if all(x.holds for x in judged):
        said.append("It holds." if len(shown) == 1 else f"All {len(shown)} hold." if len(shown) > 2 else "Both hold.")
    return " ".join(said)
