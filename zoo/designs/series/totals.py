"""The true abundance summed over all series, and its trend."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from zoo.analysis.intervals import COLUMNS, MOST_DRAWS, described, interval, tabulate
from zoo.data import Table
from zoo.designs.series.data import SeriesData, SeriesResults, or_wiped_out
from zoo.designs.series.imputation import imputed_total
from zoo.designs.series.noise import moments
from zoo.errors import ZooError, listing, warn
from zoo.problem import Rng
from zoo.runtime.compat import mixing

# Fewer draws are used, down to the least, where draws by series by times by species would be more than this.
_MOST_VALUES = 2_000_000
_LEAST_DRAWS = 200
_DECIMALS = 9
_MOST_PRINTED = 4


@dataclass(frozen=True)
class Totals:
    """`abundance` is (draw, time, species). `counted`, (time, species), is the part of it at series with a count."""

    times: np.ndarray
    abundance: np.ndarray
    counted: np.ndarray

    def at(self, chosen: np.ndarray) -> "Totals":
        return Totals(self.times[chosen], self.abundance[:, chosen], self.counted[chosen])

    @property
    def rate(self) -> np.ndarray:
        """(draw, species): the least-squares slope of the log total on time. NaN where the total is ever zero."""
        centred = self.times - self.times.mean()
        return centred @ np.log(_above_zero(self.abundance)) / (centred @ centred)

    @property
    def index(self) -> np.ndarray:
        """`abundance` over that at the first time."""
        return self.abundance / _above_zero(self.abundance[:, :1])


def _above_zero(values: np.ndarray) -> np.ndarray:
    return np.where(values > 0, values, np.nan)


def common_times(data: SeriesData) -> np.ndarray:
    """The times of the censuses and of the visits missed between them.

    Where each series has dates of its own, there is one time for each usual interval: the middle one of its dates.
    """
    times = data.node_time.round(_DECIMALS)
    every, holders = np.unique(times[data.age >= 0], return_counts=True)
    begun = np.searchsorted(np.sort(times[data.age == 0]), every, side="right")
    ended = np.searchsorted(np.sort(times[data.last_nodes]), every, side="left")
    under_way = begun - ended
    censused = np.isin(every, times[data.observed_node])
    if holders[censused].sum() > 0.5 * under_way[censused].sum():
        return every[censused | (holders == under_way)]
    times = times[data.age >= 0]
    return pd.Series(times).groupby(moments(data, times)).quantile(0.5, interpolation="lower").to_numpy()


def _nearest(times: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    return np.searchsorted((times[1:] + times[:-1]) / 2, wanted)


def _interpolated(abundance: np.ndarray, places: np.ndarray) -> np.ndarray:
    """(draw, series, time), from (draw, node), at `places` that may lie between two nodes."""
    before = np.floor(places).astype(int)
    values = abundance[:, before]
    between = places > before
    share = (places - before)[between]
    values[:, between] = values[:, between] ** (1 - share) * abundance[:, before[between] + 1] ** share
    return values


def _least_seen(data: SeriesData, states: np.ndarray, species: int) -> float:
    """The abundance behind a species' least count above zero."""
    seen = np.flatnonzero((data.observed_species == species) & (data.observed > 0))
    node = data.observed_node[seen[np.argmin(data.observed[seen])]]
    return max(float(states[:, node, species].mean()), 1e-12)


def summed(results: SeriesResults, rng: Rng, most: int = MOST_DRAWS, since: np.ndarray | None = None) -> Totals:
    """In at most `most` draws. `since` gives each series a time before which its record is set aside."""
    data = results.problem.data
    times = common_times(data)
    if since is None:
        since = data.node_time[data.age == 0]
    first = _nearest(times, since)
    last = _nearest(times, data.ends)
    steps = np.arange(first.min(), last.max() + 1)
    recorded = (steps >= first[:, None]) & (steps <= last[:, None])
    owners = np.split(np.arange(len(data.age)), data.last_nodes[:-1] + 1)
    places = np.array([np.interp(times[steps], data.node_time[own].round(_DECIMALS), own) for own in owners])
    visited = np.zeros((len(data.species), len(data.series), len(times)), bool)
    visited[data.observed_species, data.observed_series, _nearest(times, data.node_time[data.observed_node])] = True

    count = min(most, max(_MOST_VALUES // (recorded.size * len(data.species)), _LEAST_DRAWS))
    states = or_wiped_out(data, results.with_states(count)["abundance"])
    # A normal approximation can draw a path that has no finite end.
    states = states[np.isfinite(states).all(axis=(1, 2))]
    if not len(states):
        raise ZooError("This fit's abundances are not finite, so they have no total. See fit.diagnostics.")
    totals = []
    counted = []
    for species, held in enumerate(data.present.T):
        kept = held & recorded.any(axis=1)
        own = _interpolated(np.maximum(states[:, :, species], 0, dtype=float), places[kept])
        # Some models reach zero, which has no ratio to what follows it.
        offset = 0.0 if own.all() else _least_seen(data, states, species)
        totals.append(imputed_total(own, recorded[kept], times[steps], rng, offset))
        counted.append((own.mean(axis=0) * visited[species][kept][:, steps]).sum(axis=0))
    return Totals(times[steps], np.stack(totals, axis=-1), np.stack(counted, axis=-1))


def totals(results: SeriesResults, relative: bool, prob: float, draws: bool, seed: int | None) -> pd.DataFrame:
    data = results.problem.data
    if not isinstance(relative, bool | np.bool_):
        raise ZooError(f"relative={relative!r} cannot be used. Give True for an index that starts at 1, or False.")
    found = summed(results, results.rng(seed))
    values = found.index if relative else found.abundance
    _warn_of_zeros(data, values, "index")
    labels = pd.DataFrame({"time": np.tile(data.clock.user_time(found.times), len(data.species))})
    if len(data.species) > 1:
        labels["species"] = np.repeat(data.species, len(found.times))
    by_species = values.transpose(0, 2, 1).reshape(len(values), -1)
    return tabulate(labels, by_species, prob, draws).reset_index(drop=True)


def _warn_of_zeros(data: SeriesData, values: np.ndarray, what: str) -> None:
    """`values` have draws first and species last."""
    lost = np.isnan(values).reshape(len(values), -1, len(data.species)).any(axis=1).mean(axis=0) > 0.05
    if lost.any():
        warn(
            f"The total of {listing(np.array(data.species)[lost])} is zero at some time, in some draws or in all. "
            f"Those have no {what}, and are left out. Report totals() itself, or a trend between other times."
        )


def _model_time(data: SeriesData, times: np.ndarray, name: str, given: Any) -> float:
    """The user's `start` or `end`."""
    ends = f"{data.clock.spelled(times[0])} to {data.clock.spelled(times[-1])}"
    refusal = ZooError(f"{name}={given!r} cannot be used. Give a time like the table's own, from {ends}.")
    if isinstance(given, bool) or not pd.api.types.is_scalar(given):
        raise refusal
    try:
        time = float(data.clock.read(Table(pd.DataFrame({name: [given]}), f"{name}="), name)[0])
    except ZooError as error:
        raise refusal from error
    if not times[0] - data.interval < time < times[-1] + data.interval:
        raise refusal
    return round(time, _DECIMALS)


def _between(data: SeriesData, found: Totals, start: Any, end: Any) -> Totals:
    chosen = np.ones(len(found.times), bool)
    if start is not None:
        chosen &= found.times >= _model_time(data, found.times, "start", start)
    if end is not None:
        chosen &= found.times <= _model_time(data, found.times, "end", end)
    if chosen.sum() < 2:
        raise ZooError(
            f"A trend needs two times or more, and start={start!r} and end={end!r} hold {chosen.sum()}. "
            "Give an earlier start or a later end; totals() lists the times."
        )
    return found.at(chosen)


def trend(results: SeriesResults, start: Any, end: Any, prob: float, seed: int | None) -> pd.DataFrame:
    data = results.problem.data
    found = _between(data, summed(results, results.rng(seed)), start, end)
    _warn_of_zeros(data, found.rate, "rate")
    names = data.axes.names("rate", ("species",)) + data.axes.names("change", ("species",))
    rows = pd.DataFrame(np.hstack([found.rate, found.index[:, -1]]), columns=names)
    table = described(rows, prob)
    chains = results.settings.chains
    if results.settings.method == "nuts":
        # These measures go by ranks, so a draw without a value can stand with the greatest.
        ranks = rows.rank(na_option="bottom").to_numpy()[: len(rows) // chains * chains]
        table = table.assign(**mixing(ranks.reshape(chains, -1, len(names))))
    return table.reindex(columns=COLUMNS).rename_axis("quantity")


def _percent(rate: np.ndarray, digits: int) -> str:
    share = 100 * float(np.expm1(np.minimum(rate, 700)))
    if 10**digits - 1 <= abs(share) < 1e6:
        return f"{share:+,.0f}%"
    return f"{share:+.{digits}g}%"


def worded_rate(data: SeriesData, rates: np.ndarray, prob: float = 0.9) -> str:
    """Draws of a rate, as in "+2.9% per year (90% interval -1.9% to +7.6%)"."""
    if np.isnan(rates).mean() > 0.5:
        return "no steady rate, as it is zero at times"
    bounds = interval(rates, prob)
    digits = 4 if _percent(bounds["lower"], 2) == _percent(bounds["upper"], 2) else 2
    median, lower, upper = (_percent(bounds[name], digits) for name in ("median", "lower", "upper"))
    unit = data.clock.spelled_length(1).removeprefix("1 ")
    return f"{median} per {unit} ({100 * prob:g}% interval {lower} to {upper})"


def headline(results: SeriesResults) -> list[str]:
    """Several series lead with the trend of their total."""
    problem, data = results.problem, results.problem.data
    if len(data.series) < 2:
        return []
    try:
        with np.errstate(all="ignore"):
            found = summed(results, results.rng())
    except ZooError:  # The fit's own warnings say what went wrong.
        return []
    span = f"From {data.clock.spelled(found.times[0])} to {data.clock.spelled(found.times[-1])}"
    rates = found.rate
    said = []
    for i, name in enumerate(data.species[:_MOST_PRINTED]):
        whose = f"{name} in " if len(data.species) > 1 else ""
        said.append(
            f"{span}, the total of {whose}{len(data.series):,} series changed by {worded_rate(data, rates[:, i])}."
        )
    more = f"See trend() for all {len(data.species):,} species" if len(said) < len(data.species) else "See trend()"
    typical = "The parameters describe the typical series, not the total"
    if "r" in problem.entry.parameters and not problem.entry.has_equilibrium:
        typical = "r is the typical series' rate, not the total's"
    return [*said, f"{typical}. {more} and totals()."]
