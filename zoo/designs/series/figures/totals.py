"""The total of all series through time, with its trend."""

import numpy as np

from zoo.designs.series.data import SeriesResults
from zoo.designs.series.figures.axes import time_axis
from zoo.designs.series.totals import summed, worded_rate
from zoo.plots import Names, kind
from zoo.plots.captions import banding, series_of
from zoo.plots.sheet import label, note, panels
from zoo.plots.style import GREY, bands, chosen, colour, plain

_MOST_PANELS = 20


@kind(lambda results: len(results.problem.data.series) > 1)
def totals(results: SeriesResults, species: Names = None, relative: bool = False, prob: float = 0.9) -> str:
    data = results.problem.data
    shown = chosen("species", species, data.species)
    if species is None and len(shown) > _MOST_PANELS:
        shown = shown[:_MOST_PANELS]
        note(f"These are the first {_MOST_PANELS} of {len(data.species)} species. Choose others with species=.")
    found = summed(results, results.rng())
    values = found.index if relative else found.abundance
    times = data.clock.user_time(found.times)
    rates = found.rate
    axes = panels(len(shown), 1 if len(shown) <= 3 else None, size=(3.3, 2.2))
    for ax, i in zip(axes, shown, strict=True):
        bands(ax, times, values[:, :, i], prob=prob)
        median = np.nanmedian(values[:, :, i], axis=0)
        if (median > 0).all() and np.isfinite(rates[:, i]).any():
            line = np.log(median).mean() + np.nanmedian(rates[:, i]) * (found.times - found.times.mean())
            ax.plot(times, np.exp(line), color=colour(1), ls="--", lw=1.2, label="trend")
        if relative:
            ax.axhline(1, color=GREY, lw=0.8)
        else:
            ax.plot(times, found.counted[:, i], color=GREY, ls=":", marker=".", label="in the series counted")
        ax.set_ylim(bottom=0)
        ax.set_title(plain(data.species[i]))
        time_axis(ax, times)
    across = plain(data.roles["time"])
    if data.clock.elapsed:
        across += f" ({data.clock.unit}s)"
    what = "total per unit of effort" if "effort" in data.roles else "total abundance"
    label(axes, across, "total over the first total" if relative else what)
    names = series_of((data.species[i] for i in shown), "species")
    said = f"The total of {names} over {len(data.series):,} series, with missed visits filled in. {banding(prob)}"
    if not relative:
        said += " The dotted line is the part of it in the series that were counted at each time."
    if len(shown) == 1:
        said += f" The dashed line is its trend: {worded_rate(data, rates[:, shown[0]], prob)}."
    return said
