"""Whether residuals follow the seasons. A delay would mimic those, so they are looked for first."""

from dataclasses import replace

import numpy as np

from zoo.analysis.assumptions.remedies import level_first, with_term
from zoo.analysis.assumptions.residuals import Residuals
from zoo.data.groupings import in_formula
from zoo.designs.series.data import SeriesData, SeriesProblem
from zoo.errors import literal
from zoo.problem.remedies import Remedy

# Where the times have no known unit: the length of a year in years, quarters, months, weeks and days.
_YEARS = (1.0, 4.0, 12.0, 52.0, 365.25)
# A season is taken to be there if its wave explains this share of the residuals.
_EXPLAINED = 0.15


def _wave_share(z: np.ndarray, phases: np.ndarray) -> float:
    waves = np.column_stack([np.sin(2 * np.pi * phases), np.cos(2 * np.pi * phases)])
    fitted = waves @ np.linalg.lstsq(waves, z, rcond=None)[0]
    return float(fitted @ fitted / (z @ z))


def _unit(data: SeriesData) -> float:
    """One unit of model time, in the numbers of the time column."""
    return float(np.diff(data.clock.user_time(np.array([0.0, 1.0])))[0])


def _year(data: SeriesData, residuals: Residuals) -> float | None:
    """The length in model time of a year whose seasons the residuals follow, over two years or more."""
    times = data.node_time[data.observed_node[residuals.rows]]
    years = [length / _unit(data) for length in _YEARS] if data.clock.year is None else [data.clock.year]
    shares = {x: _wave_share(residuals.z[0], times / x) for x in years if 2.5 * data.interval < x <= np.ptp(times) / 2}
    return max((x for x in shares if shares[x] > _EXPLAINED), key=shares.__getitem__, default=None)


def seasonal_term(problem: SeriesProblem, residuals: Residuals) -> Remedy | None:
    """A yearly wave in what sets the level, if the residuals have one."""
    data, names = problem.data, level_first(problem)
    year = _year(data, residuals)
    if year is None or not names or data.clock.elapsed:
        return None
    column, table = data.roles["time"], ""
    if data.clock.dated:
        table = f"fit.data.assign(day_of_year=fit.data[{literal(column)}].astype('datetime64[s]').dt.dayofyear)"
        angle = "2 * pi * day_of_year / 365.25"
    else:
        angle = f"2 * pi * {in_formula(column)} / {year * _unit(data):.6g}".removesuffix(" / 1")
    remedy = with_term(problem, names[:1], f"sin({angle}) + cos({angle})")
    return replace(remedy, data=table, needs_judgement=True, sign="The residuals follow the seasons.")
