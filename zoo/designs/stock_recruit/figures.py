"""The curves of recruits, and of their surplus, against stock."""

from dataclasses import replace
from typing import Any

import numpy as np

from zoo.analysis.conditions import Conditions
from zoo.analysis.derived import central
from zoo.analysis.reference import has_reference_points
from zoo.analysis.yields import peak
from zoo.designs.focal.data import FocalResults
from zoo.designs.focal.figures import curve_rows, curves
from zoo.designs.stock_recruit.stocks import Stock, named_stock, stocks_of
from zoo.designs.stock_recruit.yields import parameters_of, peaks_of
from zoo.errors import ZooError, held_warnings
from zoo.plots import Names, kind
from zoo.plots.captions import banding
from zoo.plots.catalogue import OF_ANY_FIT
from zoo.plots.production import production_curve
from zoo.plots.sheet import label, note, panels
from zoo.plots.style import DRAWS, bands, chosen, plain, points
from zoo.plots.treatments import REPEATS, Part, held
from zoo.problem import Rng


def _shown(results: FocalResults, names: Names) -> list[Stock]:
    stocks = stocks_of(results.problem)
    if not stocks and names is not None:
        raise ZooError("This fit is of one stock, so there are none to choose among. Leave stocks= out.")
    return [stocks[i] for i in chosen("stock", names, [stock.name for stock in stocks])] if stocks else []


def _stock_curve(ax: Any, results: FocalResults, stock: Stock, prob: float, rng: Rng) -> None:
    """One stock's recruits, at its median effort, under its own curve."""
    problem = results.problem
    data = problem.data
    parents = data.density[stock.rows, 0]
    effort = data.effort[stock.rows] / parents
    x = parents.max() * np.linspace(0.03, 1, 60) ** 2
    rows = curve_rows(data, 0, x[:, None], np.median(effort) * x, stock.traits)
    draws = results.pooled(DRAWS)
    if stock.group is None:
        draws = {name: values for name, values in draws.items() if name != "group_effect"}
    else:
        rows = replace(rows, group=np.full(len(x), stock.group))
    expected = problem.design.expected(problem.entry, draws, rows)
    many = {name: np.repeat(values, REPEATS, axis=0) for name, values in draws.items()}
    spread = problem.dispersion_at(many, rows.observed_species, rows.noise_offsets)
    made = problem.scatter_at(rng, np.repeat(expected, REPEATS, axis=0), many, rows.observed_species, spread)
    bands(ax, x, expected, made, prob=prob)
    points(ax, parents, data.observed[stock.rows] * np.median(effort) / effort, label="data")
    ax.set_ylim(bottom=0)
    ax.set_title(plain(stock.name))
    ax.locator_params("x", nbins=3)


@kind()
def fit(results: FocalResults, species: Names = None, prob: float = 0.9, stocks: Names = None) -> str:
    shown = _shown(results, stocks)
    if not shown:
        return curves(results, species, prob, total=True)
    data = results.problem.data
    axes = panels(len(shown))
    rng = results.rng()
    for ax, stock in zip(axes, shown, strict=True):
        _stock_curve(ax, results, stock, prob, rng)
    up = data.responses[0] + (" at median effort" if "effort" in data.roles else "")
    label(axes, plain(data.roles["stock"]), plain(up))
    note(held(data, [Part("", shown[0].rows, shown[0].traits)]))
    count = sum(stock.rows.sum() for stock in shown)
    return (
        f"The fitted curve of {up} against {data.roles['stock']}, for each stock on scales of its own, over "
        f"{count:,} observations. {banding(prob, 'new data')}"
    )


@kind(has_reference_points)
def production(
    results: FocalResults,
    covariates: Conditions = None,
    offspring: str = "median",
    prob: float = 0.9,
    stocks: Names = None,
) -> str:
    problem = results.problem
    data = problem.data
    named = named_stock(problem, covariates)
    shown: list[Stock | None] = [named] if named else [*_shown(results, stocks)] or [None]
    peaks = peaks_of(results, shown, covariates, offspring)
    axes = panels(len(shown))
    for ax, stock, found in zip(axes, shown, peaks, strict=True):
        with held_warnings():
            parameters = parameters_of(results, stock, covariates, offspring)
            best = found
            if problem.maximum_likelihood:
                best = peak(problem, parameters_of(central(results), stock, covariates, offspring))
        rows = slice(None) if stock is None else stock.rows
        parents = data.density[rows, 0]
        points(ax, parents, parents * (data.observed[rows] / data.effort[rows] - 1))
        said = production_curve(ax, problem.entry, parameters, found, best, parents, prob)
        if stock is not None:
            ax.set_title(f"{plain(stock.name)}\n{said}", fontsize="small")
            ax.locator_params("x", nbins=3)
    label(axes, plain(data.roles["stock"]), plain(f"{data.responses[0]} less {data.roles['stock']}"))
    if len(shown) > 1:
        said = "each stock's, on scales of its own"
    return f"The recruits beyond those that replace the stock, against {data.roles['stock']}: {said}. {banding(prob)}"


KINDS = (fit, *OF_ANY_FIT, production)
