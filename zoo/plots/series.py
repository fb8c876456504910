"""Paths through time, over the counts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from zoo.analysis.conditions import Conditions
from zoo.analysis.forecasts import MOST_STEPS, counted, future_paths
from zoo.analysis.intervals import whole_number
from zoo.analysis.paths import abundance_at, series_of
from zoo.data.series import SeriesData
from zoo.inference.results import Draws, Results
from zoo.plots.style import DRAWS, GREY, PALETTE, bands, chosen, colour, legend, panels, plain, points, time_axis

Names = str | Sequence[str] | None
_MOST_PANELS, _SMOOTH = 20, 200


@dataclass(frozen=True)
class Track:
    """One species in one series: draws of its expected count, and its counts, all at the series' last effort."""

    series: int
    species: int
    times: np.ndarray
    expected: np.ndarray
    count_times: np.ndarray
    counts: np.ndarray


def tracks(
    results: Results, draws: Draws, series: Names, species: Names, steps: int = 0, conditions: Conditions = None
) -> Iterator[Track]:
    problem, rng = results.problem, results.rng()
    data = series_of(problem, "This figure")
    shown = chosen("species", species, data.species)
    community = data.design == "community"
    sites = chosen("series", series, data.series)[: max(_MOST_PANELS // len(shown), 1) if series is None else None]
    onward = future_paths(problem, draws, steps, conditions, rng, sites) if steps else {}
    for g in sites:
        times = data.node_time[(data.node_series == g) & (data.age >= 0)]
        ahead = times[-1] + data.interval * np.arange(1, steps + 1)
        smooth = problem.entry.time == "continuous" and not problem.options.process_noise
        if smooth and not data.offsets:
            times, ahead = np.append(times, ahead), ahead[:0]
        if smooth:
            times = np.linspace(times[0], times[-1], max(_SMOOTH, 2 * len(times)))
        if community:
            abundance = draws["abundance"][:, data.node_series == g]
        else:
            abundance = abundance_at(problem, draws, g, times, rng)
        if len(ahead):
            times, abundance = np.append(times, ahead), np.hstack([abundance, onward[g]])
        here = data.node_series[data.observed_node] == g
        for i in (i for i in shown if data.present[g, i]):
            mine, effort = here & (data.observed_species == i), data.last_effort[g, i]
            expected = counted(problem, draws, abundance[:, :, i], np.array([i]), effort)
            when = data.clock.user_time(data.node_time[data.observed_node[mine]])
            yield Track(
                g, i, data.clock.user_time(times), expected, when, data.observed[mine] * effort / data.effort[mine]
            )


def _finish(figure: Figure, data: SeriesData, shown: int, asked: Names) -> Figure:
    cut = f" (the first {shown} of {len(data.series)} series; choose with series=)" * (
        asked is None and shown < len(data.series)
    )
    figure.supxlabel(plain(data.roles["time"]) + f" ({data.clock.unit}s)" * data.clock.elapsed + cut)
    figure.supylabel("abundance" + " at the last census's effort" * ("effort" in data.roles))
    for ax in figure.axes:
        ax.set_ylim(bottom=0 if data.observed.min() >= 0 else None)
        time_axis(ax, data.clock.user_time(data.node_time))
    legend(figure)
    return figure


def _banded(results: Results, series: Names, species: Names, steps: int, conditions: Conditions) -> Figure:
    problem, rng, draws = results.problem, results.rng(), results.with_states(2 * DRAWS)
    data = series_of(problem, "This figure")
    found = list(tracks(results, draws, series, species, steps, conditions))
    figure, axes = panels(len(found), 1 if len(found) <= 3 else None, size=(3.3, 2.2))
    for ax, track in zip(axes, found, strict=True):
        dispersion = problem.dispersion(draws, np.array([track.species]))
        new = np.vstack([problem.family.draw(rng, track.expected, dispersion) for _ in range(10)])
        bands(ax, track.times, track.expected, new)
        points(ax, track.count_times, track.counts)
        if steps:
            ax.axvline(track.count_times[-1], color=GREY, ls=":", lw=1)
        ax.set_title(
            plain(data.species[track.species] + f", series {data.series[track.series]}" * (len(data.series) > 1))
        )
    return _finish(figure, data, len({track.series for track in found}), series)


def fit(results: Results, series: Names = None, species: Names = None) -> Figure:
    return _banded(results, series, species, 0, None)


def forecast(
    results: Results, steps: int = 10, series: Names = None, species: Names = None, covariates: Conditions = None
) -> Figure:
    return _banded(results, series, species, whole_number("steps", steps, MOST_STEPS), covariates)


def trajectories(results: Results, series: Names = None, species: Names = None) -> Figure:
    data = series_of(results.problem, "This figure")
    found = list(tracks(results, results.with_states(100), series, species))
    shown = list(dict.fromkeys(track.series for track in found))
    apart = len({track.species for track in found}) > len(PALETTE)
    figure, axes = panels(len(found) if apart else len(shown), size=(2.6, 1.8) if apart else (3.3, 2.4))
    for k, track in enumerate(found):
        ax: Any = axes[k if apart else shown.index(track.series)]
        tint, marker = colour(track.species * (not apart)), "os^DvP"[track.species % 6 * (not apart)]
        ax.plot(track.times, track.expected.T, color=tint, alpha=0.08, lw=0.8)
        ax.plot(
            track.count_times,
            track.counts,
            marker,
            color=tint,
            mec="white",
            mew=0.6,
            ms=6,
            zorder=3,
            label=None if apart else plain(data.species[track.species]),
        )
        titles = [data.species[track.species]] * apart + [f"series {data.series[track.series]}"] * (
            len(data.series) > 1
        )
        ax.set_title(plain(", ".join(titles)))
    return _finish(figure, data, len(shown), series)
