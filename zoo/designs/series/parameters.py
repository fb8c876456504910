"""The parameters of censuses, and the scales of their default priors."""

from typing import Any

import numpy as np

from zoo.data import Remarks
from zoo.designs.series.data import SeriesData, is_noisy
from zoo.errors import ZooError
from zoo.problem import POSITIVE, Options, dispersion_quantities, growth_quantities
from zoo.problem.description import describe_priors
from zoo.problem.quantities import Quantity, Scales, make_quantity, quantile, with_user_priors
from zoo.registry import Entry

priors = describe_priors


def _scales(data: SeriesData, discrete: bool, detected: np.ndarray) -> Scales:
    """Mean abundances, and a time halfway (on a log scale) between one interval and a whole series."""
    rates = np.maximum(data.observed, 0) / data.effort
    means = np.bincount(data.observed_species, rates) / np.bincount(data.observed_species, rates > 0)
    span = (data.ends - data.node_time[data.age == 0]).max()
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


def settle(entry: Entry, options: Options, data: SeriesData, mle: bool, remarks: Remarks) -> dict[str, Any]:
    if options.lags > 1 and not is_noisy(entry, options):
        raise ZooError("lags=2 needs process noise, as the census before the first is unknown. Leave it on.")
    return {"process_noise": is_noisy(entry, options)}


def quantities(entry: Entry, options: Options, data: SeriesData) -> tuple[list[Quantity], Scales]:
    axes, extra, detected = data.axes, dispersion_quantities(options, data), np.ones(len(data.species))
    if options.detection:
        extra.append(p := make_quantity(axes, "p", ("species",), "Beta(2, 2)", (0, 1)))
        own = {key: prior for key, prior in options.priors.items() if key.partition("[")[0].strip() == "p"}
        chosen = with_user_priors({"p": p}, own, axes)["p"].priors
        detected = np.array([x if isinstance(x, float) else quantile(x, 0, 1, 0.5) for x in chosen])
    scales, first = _scales(data, entry.time == "discrete", detected), first_counts(data) / detected
    initial = make_quantity(axes, "initial", ("series", "species"), "LogNormal(0, 2)", POSITIVE, first)
    if options.process_noise:
        prior = entry.defaults.process_prior
        extra.append(make_quantity(axes, "sigma_process", ("species",), prior, POSITIVE, data.interval**-0.5))
    return [*growth_quantities(entry, options, data, scales), initial.with_prior(~data.present, 0.0), *extra], scales
