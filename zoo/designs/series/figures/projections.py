"""A stock under several harvests to come."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib import rcParams

from zoo.analysis.conditions import Conditions
from zoo.analysis.derived import quantiles
from zoo.analysis.intervals import MOST_DRAWS, tails, whole_number
from zoo.analysis.reference import has_reference_points, percent, refuse_several
from zoo.designs.series import status
from zoo.designs.series.data import SeriesData, SeriesResults
from zoo.designs.series.data.seasons import harvest_years, usual_removals
from zoo.designs.series.figures.axes import time_axis
from zoo.designs.series.figures.stocks import LABELS, heading, is_harvested, shown_series, stocks_shown
from zoo.designs.series.futures import Futures, futures, weighing
from zoo.designs.series.paths import MOST_STEPS, warn_of_failures
from zoo.errors import ZooError, held_warnings, warn
from zoo.plots import Names, kind
from zoo.plots.captions import amount, banding, series_of
from zoo.plots.sheet import label, panels, wrap
from zoo.plots.style import (
    GREY,
    colour,
    entries,
    ink,
    plain,
    widest_legend,
)
from zoo.problem import Draws, Rng

_MOST_HARVESTS = 6
_SHARES_OF_MSY = np.array([0, 0.5, 0.75, 1, 1.25])


def _harvests(removals: Any) -> np.ndarray:
    try:
        amounts = np.atleast_1d(np.asarray(removals, float))
    except (TypeError, ValueError):
        amounts = np.full(1, np.nan)
    if amounts.ndim > 1 or not 0 < len(amounts) <= _MOST_HARVESTS or not (np.isfinite(amounts) & (amounts >= 0)).all():
        raise ZooError(
            f"removals= takes up to {_MOST_HARVESTS} harvests to compare, each an amount of 0 or more for every step, "
            f'as in removals=[0, 10, 20]; not {str(removals)[:60]}. For one that changes, use plot("forecast").'
        )
    return amounts


def _usual_harvests(data: SeriesData, series: int, stock: status.Stock | None) -> np.ndarray:
    """Around MSY or, without one, around the series' mean removals. They are rounded as a quota would be."""
    centre = np.nan if stock is None else quantiles(stock.peak.msy, [0.5])[0]
    if not 0 < centre < np.inf:
        centre = harvest_years(data, series).removals.mean()
    return np.unique([float(f"{x:.3g}") for x in _SHARES_OF_MSY * centre * data.step])


def _projected(
    results: SeriesResults, draws: Draws, series: int, rates: np.ndarray, conditions: Conditions, rng: Rng
) -> Futures:
    """Under removals at these `rates`, but for any that are on record for the first step."""
    problem = results.problem
    data = problem.data
    planned = np.tile(rates[:, None], (len(data.series), 1, 1))
    if data.last_removals is not None:
        recorded = usual_removals(data, series, 1)[0]
        planned[series, 0] = np.where(np.isnan(data.last_removals[series]), planned[series, 0], recorded)
    problem = replace(problem, data=replace(data, planned=planned))
    return futures(results, problem, draws, len(rates), conditions, rng, [series])


def _ribbon(ax: Any, x: Any, draws: np.ndarray, prob: float, tint: Any, name: str | None) -> None:
    median, lower, upper = quantiles(draws, [0.5, *tails(prob)])
    ax.fill_between(x, lower, upper, color=tint, alpha=0.08, lw=0)
    ax.plot(x, median, color=tint, label=name, zorder=3)


def _key(ax: Any, title: str) -> None:
    """Above the panel, as each series has harvests and chances of its own."""
    make = partial(ax.legend, loc="lower center", bbox_to_anchor=(0.5, 1))
    widest_legend(lambda columns: make(ncols=columns), len(entries([ax])), ax.bbox.width)
    ax.get_legend().set_title(title, {"size": rcParams["legend.fontsize"]})
    wrap(ax.get_legend().get_title(), ax.bbox.width / ax.figure.dpi)


@kind(is_harvested, enabling=("removals",))
def projections(
    results: SeriesResults,
    removals: float | Sequence[float] | None = None,
    steps: int = 15,
    relative: bool = True,
    series: Names = None,
    covariates: Conditions = None,
    prob: float = 0.9,
) -> str:
    """A stock's size is often far less sure than its status, so it is shown `relative` to any stock_msy."""
    problem, data, steps = results.problem, results.problem.data, whole_number("steps", steps, MOST_STEPS)
    refuse_several(problem, "Projections are")
    given, shown = (
        None if removals is None and is_harvested(results) else _harvests(removals),
        shown_series(data, series, 4),
    )
    status.warn_of_wipeouts(results, data.last_nodes[shown])
    # Covariates that change from step to step have no one MSY, so it is then the baseline's.
    steady = isinstance(covariates, dict) and data.roles["time"] not in covariates
    conditions = covariates if steady and all(np.size(x) == 1 for x in dict(covariates or {}).values()) else None
    stocks, best = stocks_shown(results, conditions, shown) if has_reference_points(results) else ([], [])
    relative = bool(relative) and bool(stocks) and all(x.peak.exists.all() for x in stocks)
    every = results.pooled() | {"abundance": status.abundances(results)[..., None]}
    some = np.linspace(0, len(every["abundance"]) - 1, min(len(every["abundance"]), MOST_DRAWS)).astype(int)
    draws = {name: x[some] for name, x in every.items()}
    axes = panels(len(shown), 1, size=(6.4, 3), lone=(6.8, 4.4))
    risks = []
    length = data.clock.spelled_length(data.step)
    with held_warnings() as held:
        for k, (ax, g) in enumerate(zip(axes, shown, strict=True)):
            nodes = np.flatnonzero((data.node_series == g) & (data.age >= 0))
            past, times = draws["abundance"][:, nodes, 0], data.clock.user_time(data.node_time[nodes])
            ahead, unit = (
                data.ends[g] + data.step * np.arange(steps + 1),
                stocks[k].peak.stock[some, None] if relative else 1,
            )
            _ribbon(ax, times, past / unit, prob, ink(), None)
            for i, harvest in enumerate(
                _usual_harvests(data, g, best[k] if best else None) if given is None else given
            ):
                # Every harvest meets the same good and bad years.
                onward = _projected(results, draws, g, np.full(steps, harvest / data.step), covariates, results.rng())
                future = onward.averaged[g][..., 0]
                warn_of_failures(future)
                risk = percent((future == 0).any(axis=1).mean())
                risks.append(f"{risk} at {amount(harvest)}")
                name = f"{amount(harvest)} ({risk})"
                _ribbon(
                    ax, data.clock.user_time(ahead), np.hstack([past[:, -1:], future]) / unit, prob, colour(i), name
                )
            if best and 0 < (line := 1 if relative else quantiles(best[k].peak.stock, [0.5])[0]) < np.inf:
                ax.axhline(line, color=GREY, ls="--", lw=1, label="stock at MSY")
            ax.set_ylim(0, None)
            time_axis(ax, times)
            end = data.clock.spelled(ahead[-1])
            title = f"removals in each step of {length} (chance of collapse by {end})"
            _key(ax, heading(data, g).replace("\n", ": ") + title)
    for message in dict.fromkeys(held):
        warn(message)
    label(axes, plain(data.roles["time"]), LABELS["stock_status" if relative else "stock"])
    ends = series_of([risks[0], risks[-1]], "")
    return (
        f"The stock{', over its size at MSY,' * relative} under steady harvests that begin after the last on record. "
        f"{banding(prob)} A stock that cannot yield its harvest collapses, and counts as zero."
        + weighing(results, onward.rival, [0])
        + f" The chance of that by {end} is {ends} in a step of {length}." * (len(shown) == 1)
    )
