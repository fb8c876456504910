"""Pairs of species on the plane of niche difference and fitness ratio."""

from typing import Any

import numpy as np

from zoo.analysis.coexistence import OUTCOMES, Pair, can_invade, pairs
from zoo.analysis.conditions import Conditions, for_populations
from zoo.analysis.intervals import interval
from zoo.analysis.invasion.community import Rates
from zoo.analysis.reference import percent
from zoo.inference.results import Results
from zoo.plots import Names, kind
from zoo.plots.captions import level, series_of
from zoo.plots.sheet import note, panel
from zoo.plots.style import GREEN, GREY, chosen, colour, ink, log_axis
from zoo.plots.tags import tag

_FEW, _WITH_CLOUDS, _CLOUD = 10, 3, 400


def _plane(ax: Any, extent: np.ndarray) -> None:
    """The regions of each outcome, wide enough for these points."""
    left, reach = min(extent[:, 0].min(), -0.3) * 1.1, np.exp(max(abs(np.log(extent[:, 1])).max(), np.log(3)) * 1.25)
    niche = np.append(np.linspace(left, 0, 300), [*(1 - np.geomspace(1, 0.5 / reach, 300)), 1 - 1e-12])
    for where, tint, name in ((niche >= 0, GREEN, "coexist"), (niche <= 0, GREY, "priority effect")):
        ax.fill_between(niche, 1 - niche, 1 / (1 - niche), where, color=tint, alpha=0.2, lw=0, label=name, zorder=0)
    ax.set(xlim=(left, 1), yscale="log", ylim=(1 / reach, reach))
    ax.set(xlabel="niche difference", ylabel="fitness ratio (first / second)")
    ax.locator_params(axis="x", nbins=6)
    if left < -3:
        ax.set_xscale("symlog", linthresh=1, linscale=1.5)
        ticks = [x for x in (-100, -10, -3, -1, 0, 0.5, 1) if x >= left]
        ax.set_xticks(ticks, [f"{x:g}" for x in ticks])
    log_axis(ax.yaxis, 1 / reach, reach)
    look = {"transform": ax.get_xaxis_transform(), "ha": "center", "style": "italic", "fontsize": "small"}
    ax.text(0, 0.99, "first-named species wins", va="top", **look)
    ax.text(0, 0.01, "second-named species wins", va="bottom", **look)


def _chances(measured: list[tuple[str, Pair]]) -> str:
    """Of coexistence, as `Fit.coexistence` gives them."""
    known = [(name, np.mean(x.outcome == OUTCOMES.index("coexist"))) for name, x in measured if (x.outcome >= 0).all()]
    if len(known) > _WITH_CLOUDS:
        likely = sum(chance > 0.5 for _, chance in known)
        return f" Of the {len(known)} measured pairs shown, coexistence is more likely than not for {likely}."
    each = [f"{percent(chance)} for {name}" for name, chance in known]
    return f" The probability of coexistence is {series_of(each, '')}." if each else ""


@kind(lambda r: len(r.problem.data.species) > 1 and can_invade(r.problem) and r.problem.entry.has_crowding_index)
def coexistence(
    results: Results,
    germination: Rates = None,
    seed_survival: Rates = None,
    covariates: Conditions = None,
    offspring: str | None = None,
    species: Names = None,
    prob: float = 0.9,
) -> str:
    """Of `species`, the pairs among several, or every pair that one is in."""
    data, shown = results.problem.data, set(chosen("species", species, results.problem.data.species))
    everyone = pairs(for_populations(results, offspring, covariates), germination, seed_survival, covariates)
    everyone = [pair for pair in everyone if len({pair.a, pair.b} & shown) == min(len(shown), 2)]
    placed = [pair for pair in everyone if np.isfinite(pair.fitness_ratio).mean() > 0.5]
    ax, meets, few = panel((6.4, 4.8)), data.meets, len(placed) <= _FEW
    names = [f"{data.species[pair.a]} / {data.species[pair.b]}" for pair in placed]
    extent: list[Any] = [(0.0, 1.0)]
    middles, tints, findings = [], [], []
    for k, pair in enumerate(placed):
        x, y = (list(interval(own, prob).values()) for own in (1 - pair.overlap, pair.fitness_ratio))
        measured = meets[np.ix_([pair.a, pair.b], [pair.a, pair.b])].all()
        tint = colour(k) if few else colour(0) if measured else GREY
        if len(placed) <= _WITH_CLOUDS:
            some = slice(None, None, max(len(pair.overlap) // _CLOUD, 1))
            ax.scatter(1 - pair.overlap[some], pair.fitness_ratio[some], s=3, color=tint, alpha=0.25, lw=0)
        look = {"lw": 1} if few else {"lw": 0.5, "alpha": 0.25}
        ax.plot(x[1:], [y[0]] * 2, [x[0]] * 2, y[1:], color=tint, **look)
        ax.plot(x[0], y[0], "o", color=tint, mfc=tint if measured else "white", ms=5 if few else 3.5, zorder=3)
        if measured:
            findings.append((names[k], pair))
        else:
            ax.plot([], [], "o", color=GREY, mfc="white", ms=5, label="not all measured")
        extent += list(zip(x, y, strict=True))[: 3 if few else 1]
        middles.append((x[0], y[0]))
        tints.append(tint if few else ink())
    _plane(ax, np.array([point for point in extent if np.isfinite(point).all() and point[1] > 0]))
    ax.plot([], [], "+", color=ink(), ms=9, label=f"{level(prob)} intervals")
    tag(ax, middles, names, tints, every=few)
    if lost := len(everyone) - len(placed):
        note(
            f"Not shown: {lost} of {len(everyone)} pairs, where a species cannot persist, the two do not compete, or "
            "a coefficient is unknown."
        )
    if partial := sum(np.isfinite(pair.fitness_ratio).mean() < 0.95 for pair in placed):
        note(f"For {partial} of those shown, over 5% of draws have no fitness ratio, and its interval leaves them out.")
    note("Pairs are named where there is room. Choose some with species=." * (not few))
    return (
        f"Each pair's median niche difference and fitness ratio, with {level(prob)} intervals. In the green region "
        f"a pair coexists, and in the grey one whichever arrives earlier wins.{_chances(findings)}"
    )
