"""The fitted curve over independent rows."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from zoo.designs.focal.data import FocalData, FocalResults
from zoo.plots import BANDS, Names, kind
from zoo.plots.catalogue import OF_ANY_FIT, OF_PAIRS
from zoo.plots.style import DRAWS, bands, chosen, legend, log_with_zero, panels, plain, points

_POINTS = 60
CAPTION = f"The fitted curve over the data. {BANDS}"


def _curve(data: FocalData, species: int, density: np.ndarray, effort: np.ndarray) -> FocalData:
    """Rows along a curve: baseline covariates, and a typical group."""
    offsets = {name: own.iloc[np.zeros(_POINTS, int)] * 0 for name, own in data.offsets.items()}
    return replace(data, observed_species=np.full(_POINTS, species), density=density, effort=effort, offsets=offsets)


def curves(results: FocalResults, species: Names, total: bool) -> Figure:
    """The response for each head or, if `total`, for the whole density."""
    problem, data, rng = results.problem, results.problem.data, results.rng()
    draws = {name: x for name, x in results.pooled(DRAWS).items() if name != "group_effect"}
    shown = chosen("species", species, data.species)
    figure, axes = panels(len(shown))
    for ax, i in zip(axes, shown, strict=True):
        mine = data.observed_species == i
        crowding = data.density[mine].sum(axis=1)
        mix = data.density[mine].sum(axis=0) / (crowding.sum() or 1)
        x = max(crowding.max(), 1e-9) * np.linspace(0.03 * total, 1, _POINTS) ** 2
        effort = data.effort[mine] / (crowding if total else 1)
        typical = np.median(effort)
        expected = problem.design.expected(problem.entry, draws, _curve(data, i, np.outer(x, mix), typical * x**total))
        # Several new values for each draw smooth the outer band.
        many = np.tile(np.arange(len(expected)), 8)
        repeated = {name: values[many] for name, values in draws.items()}
        scatter = np.exp(draws["sigma_group"][many] * rng.normal(size=len(many)))[:, None] if data.groups else 1
        bands(ax, x, expected, problem.scatter_at(rng, expected[many] * scatter, repeated, np.full(_POINTS, i)))
        y = data.observed[mine] * typical / effort
        points(ax, crowding, y)
        if not total and y.min() >= 0 and y.max() > 15 * np.median(y) > 0:
            log_with_zero(ax, "y", y)
        ax.set_ylim(bottom=min(y.min(), 0))
        ax.set_title(plain(data.species[i]) * ("focal" in data.roles))
    across = "all neighbours, in their average mix" if len(data.neighbors) > 1 else data.roles.get(data.DENSITY)
    figure.supxlabel(plain(across or "neighbours") + " (curve at baseline covariates)" * bool(data.offsets))
    figure.supylabel(plain(data.responses[0]) + " at median effort" * ("effort" in data.roles))
    legend(figure)
    return figure


@kind(CAPTION)
def fit(results: FocalResults, species: Names = None) -> Figure:
    return curves(results, species, total=False)


KINDS = (fit, *OF_ANY_FIT, *OF_PAIRS)
