"""Whether the series began at an ordinary time. Sites that were chosen for a high count fall back, with no decline."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from zoo.analysis.assumptions import Exhibit, Finding
from zoo.analysis.assumptions.remedies import refit
from zoo.data import names_in
from zoo.designs.series.assumptions.selection import selection
from zoo.designs.series.data import SeriesData, SeriesProblem, SeriesResults
from zoo.designs.series.totals import summed, worded_rate
from zoo.designs.series.walks import Record, records
from zoo.errors import literal, plural
from zoo.problem import Rng
from zoo.problem.remedies import Remedy

_FEWEST_SERIES = 4
_FEWEST_STEPS = 5
_MOST_STEPS = 15
_DRAWS = 200
# The logs of counts whose mean is less than this are mostly chance, and stop falling at 1.
_LEAST_MEAN = 5
# The series start on one side if a t-test gives this p-value or less.
_ONE_SIDED = 0.05
# The Bayes factor from which their start is put down to a choice, and not to a trend or to shared years.
_ODDS = 8.0
# Sites are seldom chosen for having few.
_ODDS_OF_A_LOW_START = 50.0
# A choice cannot put a site more standard deviations of its own swings from its level. Growth from an inoculum can.
_FARTHEST = 4.0
# The first steps are those in which more than this share of the choice is left.
_FELT = 0.35
# The trend has moved if it shifts by so many of its standard deviations.
_SHIFT = 0.5


@dataclass(frozen=True)
class _Start:
    """One species' log counts, (series, step), from each series' first."""

    species: int
    logs: np.ndarray

    @property
    def later(self) -> np.ndarray:
        return self.logs[:, self.logs.shape[1] // 3 + 1 :]

    @property
    def departures(self) -> np.ndarray:
        """From each series' later level."""
        return self.logs - self.later.mean(axis=1, keepdims=True)

    @property
    def offset(self) -> float:
        return float(self.departures[:, 0].mean())

    @property
    def chance(self) -> float:
        """Of so one-sided a start, among independent series without a trend."""
        first = self.departures[:, 0]
        error = max(first.std(ddof=1) / np.sqrt(len(first)), 1e-12)
        return float(2 * special.stdtr(len(first) - 1, -abs(self.offset) / error))

    @property
    def swings(self) -> float:
        """The standard deviation of a series about its later level, apart from what all share."""
        own = self.later - self.later.mean(axis=0)
        return float(np.sqrt(own.var(axis=1, ddof=1).mean()))


def _usable_records(data: SeriesData) -> list[Record]:
    every = records(data)
    if (data.observed % 1).any():
        return every
    means = pd.Series(data.observed).groupby(data.populations).mean()
    return [x for x in every if means[x.series * len(data.species) + x.species] >= _LEAST_MEAN]


def _start(species: int, own: list[Record]) -> _Start | None:
    """Over as many steps as most series have. A missed count lies on the line between its neighbours."""
    own = [record for record in own if len(record.logs) >= _FEWEST_STEPS - 1]
    if len(own) < _FEWEST_SERIES:
        return None
    lengths = np.array([round(record.times[-1] - record.times[0]) + 1 for record in own])
    length = min(int(np.quantile(lengths, 0.25, method="higher")), _MOST_STEPS)
    long = [record for record, steps in zip(own, lengths, strict=True) if steps >= length]
    if length < _FEWEST_STEPS or len(long) < _FEWEST_SERIES:
        return None
    logs = [np.interp(record.times[0] + np.arange(length), record.times, record.logs) for record in long]
    return _Start(species, np.array(logs))


def _steps_felt(problem: SeriesProblem, start: _Start, tests: int) -> int:
    """For how many steps a choice of sites shows in their counts; 0 if none does. Each of the `tests` is a species."""
    if start.chance > _ONE_SIDED or abs(start.offset) > _FARTHEST * start.swings:
        return 0
    # Growth from few up to a level is what a regulated model is for.
    if start.offset < 0 and problem.entry.has_equilibrium:
        return 0
    found = selection(np.sign(start.offset) * start.logs)
    odds = _ODDS if start.offset > 0 else _ODDS_OF_A_LOW_START
    if not found.log_bayes_factor >= np.log(odds * tests):
        return 0
    return int(min(np.ceil(np.log(_FELT) / np.log(found.memory)), (start.logs.shape[1] - 1) // 2))


def _without_rows(problem: SeriesProblem, steps: int) -> Remedy:
    """A refit without each series' first `steps`."""
    data, table = problem.data, problem.table
    column = data.roles["time"]
    # Half a step early, so that a census which came a little soon is kept.
    wait = (steps - 0.5) * data.interval
    since = data.node_time[data.age == 0] + wait
    early = data.clock.read(table, column) < since[table.positions(data.roles["series"], data.series)]
    if data.clock.dated or not pd.api.types.is_numeric_dtype(table.frame[column]):
        return refit(data=f"fit.data.drop(fit.data.index[{np.flatnonzero(early).tolist()}])")
    times = f"fit.data[{literal(column)}]"
    if not np.ptp(since):
        return refit(data=f"fit.data[{times} > {table.frame[column][early].max()}]")
    counts = [name for name in dict.fromkeys(data.responses) if name in table.frame]
    counted = f"{times}.where(fit.data[{literal(counts)}].notna().any(axis=1))"
    series = ", ".join(f"fit.data[{literal(name)}]" for name in names_in(data.roles["series"]))
    length = np.ptp(data.clock.user_time(np.array([0, wait])))
    return refit(data=f'fit.data[{times} > {counted}.groupby([{series}]).transform("min") + {length:g}]')


def _exhibit(start: _Start) -> Exhibit:
    departures = start.departures
    reach = 2.33 * departures.std(axis=0, ddof=1) / np.sqrt(len(departures))
    steps = np.arange(departures.shape[1])
    return Exhibit(steps, departures.mean(axis=0), "steps since the start", "log count - later level", (-reach, reach))


def _described(problem: SeriesProblem, start: _Start) -> str:
    data = problem.data
    side = "above" if start.offset > 0 else "below"
    count = (np.sign(start.departures[:, 0]) == np.sign(start.offset)).sum()
    whose = f" of {data.species[start.species]}" if len(data.species) > 1 else ""
    return f"{count:,} of {len(start.logs):,} series{whose} start {side} their later levels"


def _failure(results: SeriesResults, start: _Start, steps: int, rng: Rng) -> Finding:
    problem, data = results.problem, results.problem.data
    since = data.node_time[data.age == 0] + steps * data.interval
    whole = summed(results, rng, _DRAWS).rate[:, start.species]
    later = summed(results, rng, _DRAWS, since).rate[:, start.species]
    said = f"{_described(problem, start)}, in the manner of sites that were chosen for their first counts"
    if abs(np.nanmedian(whole) - np.nanmedian(later)) < _SHIFT * np.nanstd(whole):
        return Finding("first_count", True, f"{said}, but that hardly moves the trend.", refit(), _exhibit(start))
    said += (
        f". The total changes by {worded_rate(data, whole)}, but without each series' first "
        f"{plural(steps, 'step')} by {worded_rate(data, later)}. If the sites were chosen so, report the second."
    )
    return Finding("first_count", False, said, _without_rows(problem, steps), _exhibit(start))


def first_count(results: SeriesResults, rng: Rng) -> Finding | None:
    problem, data = results.problem, results.problem.data
    # A harvested stock is expected to fall from its start.
    if len(data.series) < _FEWEST_SERIES or data.removals is not None:
        return None
    every = _usable_records(data)
    found = [_start(i, [record for record in every if record.species == i]) for i in range(len(data.species))]
    starts = sorted((start for start in found if start is not None), key=lambda start: start.chance)
    if not starts:
        return None
    for start in starts:
        steps = _steps_felt(problem, start, len(starts))
        if steps:
            return _failure(results, start, steps, rng)
    start = starts[0]
    why = "which is no clear excess"
    if start.chance <= _ONE_SIDED:
        why = "which growth, decline or shared years could also give"
    return Finding("first_count", True, f"{_described(problem, start)}, {why}.", refit(), _exhibit(start), start.chance)
