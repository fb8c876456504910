"""The fitted curve over independent rows."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from zoo.data import Table, header
from zoo.designs.focal.data import FocalData, FocalResults
from zoo.plots import Names, kind
from zoo.plots.captions import banding, series_of
from zoo.plots.catalogue import OF_ANY_FIT, OF_PAIRS
from zoo.plots.sheet import label, note, panels
from zoo.plots.style import (
    DRAWS,
    chosen,
    log_with_zero,
    plain,
)
from zoo.plots.treatments import (
    MOST_WITH_NEW_DATA,
    REPEATS,
    baseline,
    by_treatment,
    curve_over_points,
    for_new_data,
    held,
    treatments_of,
)

_POINTS = 60


def curve_rows(
    data: FocalData, species: int, density: np.ndarray, effort: np.ndarray, values: dict[str, Any]
) -> FocalData:
    """Rows along a curve, in a typical group. The covariates have these `values`, or else their baseline."""
    table = Table(pd.DataFrame(baseline(data) | values, range(len(density))))
    offsets, noise = (
        {name: x.offsets(table) for name, x in own.items()} for own in (data.covariates, data.noise_covariates)
    )
    rows: dict[str, Any] = {"observed_species": np.full(len(density), species), "density": density, "effort": effort}
    return replace(data, **rows, offsets=offsets, noise_offsets=noise)


def curves(results: FocalResults, species: Names, prob: float, total: bool) -> str:
    """The response for each head or, if `total`, for the whole density."""
    problem, data, rng = results.problem, results.problem.data, results.rng()
    draws = {name: x for name, x in results.pooled(DRAWS).items() if name != "group_effect"}
    wider, many, fresh = for_new_data(data, draws, rng)
    shown, treatments = chosen("species", species, data.species), treatments_of(problem)
    with_new, axes = len(treatments) <= MOST_WITH_NEW_DATA, panels(len(shown))
    for ax, i in zip(axes, shown, strict=True):
        mine = data.observed_species == i
        crowding = data.density[mine].sum(axis=1)
        mix = data.density[mine].sum(axis=0) / (crowding.sum() or 1)
        effort = data.effort[mine] / (crowding if total else 1)
        typical = np.median(effort)
        y = data.observed[mine] * typical / effort
        for k, treatment in enumerate(treatments):
            if not (own := treatment.rows[mine]).any():
                continue
            x = max(crowding[own].max(), 1e-9) * np.linspace(0.03 * total, 1, _POINTS) ** 2
            along = (i, np.outer(x, mix), typical * x**total)
            expected, made = (
                problem.design.expected(problem.entry, draws, curve_rows(data, *along, treatment.values)),
                None,
            )
            if with_new:
                new = curve_rows(wider, *along, treatment.values | fresh)
                centres = (
                    problem.design.expected(problem.entry, many, new) if fresh else np.repeat(expected, REPEATS, 0)
                )
                if data.groups:
                    centres = centres * np.exp(many["sigma_group"] * rng.normal(size=len(centres)))[:, None]
                spread = problem.dispersion_at(many, new.observed_species, new.noise_offsets)
                made = problem.scatter_at(rng, centres, many, new.observed_species, spread)
            curve_over_points(ax, k, treatment, (x, expected, made), (crowding[own], y[own]), prob)
        if not total and y.min() >= 0 and y.max() > 15 * np.median(y) > 0:
            log_with_zero(ax, "y", y)
        ax.set_ylim(bottom=min(y.min(), 0))
        ax.set_title(plain(data.species[i]) * ("focal" in data.roles))
    mixed = len(data.neighbors) > 1
    across = "all neighbours" if mixed else data.roles.get(data.DENSITY) or "neighbours"
    up = data.responses[0] + " at median effort" * ("effort" in data.roles)
    label(axes, plain(across), plain(up))
    note("Curves are for each species' average mix of neighbours." * mixed)
    note(held(data, treatments, typical=[header(data.roles["group"])] if data.groups else []))
    whose = f", for {series_of((data.species[i] for i in shown), 'focal species')}" if "focal" in data.roles else ""
    rows = np.isin(data.observed_species, shown).sum()
    return (
        f"The fitted curve of {up} against {across}{whose}{by_treatment(treatments)}, over {rows:,} observations. "
        + banding(prob, "new data" * with_new)
    )


@kind()
def fit(results: FocalResults, species: Names = None, prob: float = 0.9) -> str:
    return curves(results, species, prob, total=False)


KINDS = (fit, *OF_ANY_FIT, *OF_PAIRS)
