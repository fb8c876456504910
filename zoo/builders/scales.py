"""The data's own scales, which give default priors their units."""

from dataclasses import dataclass

import numpy as np

from zoo.data.focal import FocalData
from zoo.data.series import SeriesData
from zoo.registry.entry import Entry, Parameter


@dataclass(frozen=True)
class Scales:
    """`abundance` has a value for each neighbour, focal species first; `growth` for each species."""

    time: float
    abundance: np.ndarray
    growth: np.ndarray

    def of(self, entry: Entry, parameter: Parameter) -> np.ndarray:
        count = len(self.growth)

        def by_row(values: np.ndarray) -> np.ndarray:
            shaped = {"scalar": values[0], "species": values[:count], "pair": values[:count, None]}
            shaped["predictor"] = shaped["species"]
            return shaped[parameter.shape]

        units = {
            "time": self.time,
            "abundance": by_row(self.abundance),
            "growth": by_row(self.growth),
            "neighbor": self.abundance,
            "partner": by_row(self.abundance[:count][::-1]),
            **dict(zip(entry.species.roles, self.abundance, strict=False)),
        }
        scale = np.ones(())
        for unit, power in parameter.unit.items():
            scale = scale * units[unit] ** power
        return scale


def focal_scales(data: FocalData) -> Scales:
    """Typical crowding, and each species' offspring in its least crowded quarter of rows."""
    total = data.density.sum(axis=1)
    growth, rates = [], np.maximum(data.observed, 0) / data.effort
    for i in range(len(data.species)):
        mine = data.observed_species == i
        sparse = mine & (total <= np.quantile(total[mine], 0.25))
        growth.append(rates[sparse].mean() or rates[mine].mean() or 1 / data.effort[mine].sum())
    crowding = total[total > 0].mean() if total.any() else 1.0
    return Scales(1.0, np.full(len(data.neighbors), crowding), np.array(growth))


def series_scales(data: SeriesData, discrete: bool, detected: np.ndarray) -> Scales:
    """Mean abundances, and a time halfway (on a log scale) between one interval and a whole series."""
    rates = np.maximum(data.observed, 0) / data.effort
    means = np.bincount(data.observed_species, rates) / np.bincount(data.observed_species, rates > 0)
    span = (data.node_time[data.last_nodes] - data.node_time[data.age == 0]).max()
    time = 1.0 if discrete else float(np.sqrt(span * data.interval))
    return Scales(time, np.array(means) / detected, np.full(len(means), 2.0))


def _cells(data: SeriesData, at: np.ndarray) -> np.ndarray:
    return data.node_series[data.observed_node[at]] * len(data.species) + data.observed_species[at]


def first_counts(data: SeriesData) -> np.ndarray:
    """Each species' first count above zero in each series, per unit of effort."""
    first = np.ones(data.present.shape)
    # Most first counts are at a series' first few nodes, and a long table need not be searched for those.
    seen = np.flatnonzero((data.age < 3)[data.observed_node] & (data.observed > 0))
    if len(np.unique(_cells(data, seen))) < data.present.sum():
        seen = np.flatnonzero(data.observed > 0)
    cells = _cells(data, seen)
    earliest = np.full(first.size, len(data.observed))
    np.minimum.at(earliest, cells, seen)
    found = earliest < len(data.observed)
    first.ravel()[found] = data.observed[earliest[found]] / data.effort[earliest[found]]
    return first
