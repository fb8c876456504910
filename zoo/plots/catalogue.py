"""Every kind of figure, and the fits that it suits."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from zoo.analysis.coexistence import can_invade
from zoo.analysis.conditions import baseline_of
from zoo.inference.results import Results


@dataclass(frozen=True)
class Kind:
    """A figure: the function that draws it, which fits it suits, and how to read it."""

    function: str
    suits: Callable[[Results], Any]
    caption: str


def _design(*designs: str) -> Callable[[Results], bool]:
    return lambda results: results.problem.data.design in designs


def _species(results: Results) -> int:
    return len(results.problem.data.species)


def _has_matrix(results: Results) -> bool:
    return len(results.problem.data.neighbors) > 1 and ("species", "neighbor") in results.dims.values()


def _can_invade(results: Results) -> bool:
    return _species(results) > 1 and can_invade(results.problem) and results.problem.entry.has_crowding_index


def _can_cycle(results: Results) -> bool:
    problem = results.problem
    chase = "consumer_resource" in problem.entry.interaction and _species(results) * problem.options.lags > 1
    return _series(results) and chase


def _has_predictors(results: Results) -> bool:
    return _community(results) and any(x.formula.columns for x in results.problem.data.covariates.values())


def _has_gradient(results: Results) -> bool:
    baseline = baseline_of(results.problem).values()
    return _community(results) and any(isinstance(x, float) for x in baseline)


def _has_term(name: str) -> Callable[[Results], bool]:
    return lambda results: _community(results) and name in results.draws


def _several(results: Results) -> bool:
    return _community(results) and _species(results) > 1


def _many_sites(results: Results) -> bool:
    return _community(results) and len(results.problem.axes.labels["series"]) > 1


def _has_positions(results: Results) -> bool:
    return _many_sites(results) and bool(import_module("zoo.plots.community.surveys").coordinates(results))


_series, _rows, _community = _design("series"), _design("focal", "stock_recruit"), _design("community")
_censuses = _design("series", "community")
_BANDS = "The line is the median, the dark band its 90% interval, and the light band holds 90% of new data."
KINDS: list[tuple[str, Kind]] = [
    ("fit", Kind("curves:fit", _rows, f"The fitted curve over the data. {_BANDS}")),
    ("fit", Kind("series:fit", _series, f"The fitted path over the counts. {_BANDS}")),
    (
        "fit",
        Kind(
            "community.surveys:fit", _community, "Each species' counts against their prediction from the step before."
        ),
    ),
    (
        "recovery",
        Kind(
            "parameters:recovery",
            lambda r: set(r.truth) & set(r.table.index),
            "Each parameter's estimate against its true value.",
        ),
    ),
    ("estimates", Kind("parameters:estimates", lambda r: True, "Medians, with 50% and 90% intervals.")),
    ("joint", Kind("parameters:joint", lambda r: len(r.table) > 1, "The joint distribution of two parameters.")),
    ("densities", Kind("parameters:densities", lambda r: True, "The distribution of each element of one parameter.")),
    (
        "prior",
        Kind("parameters:prior", lambda r: r.prior, "Prior against posterior. Where they match, the data said little."),
    ),
    (
        "trace",
        Kind(
            "parameters:trace",
            lambda r: r.sample_stats,
            "The chains that mixed worst. They should overlap, without drift.",
        ),
    ),
    (
        "predictive",
        Kind(
            "checks:predictive", lambda r: True, "The data's distribution among those of data simulated from the fit."
        ),
    ),
    (
        "residuals",
        Kind(
            "checks:residuals",
            _censuses,
            "Residuals through time. Long runs on one side mean that the model misses something.",
        ),
    ),
    (
        "interactions",
        Kind("interactions:interactions", _has_matrix, "The median effect of each column's species on each row's."),
    ),
    (
        "coexistence",
        Kind(
            "interactions:coexistence",
            _can_invade,
            "Each pair's niche difference and fitness ratio. Pairs in the green region coexist. In the grey one there "
            "is a priority effect: whichever arrives first wins. Above both regions the first species wins, and below "
            "them the second.",
        ),
    ),
    ("trajectories", Kind("series:trajectories", _censuses, "Draws of the path, over the counts.")),
    ("forecast", Kind("series:forecast", _censuses, f"The path carried past the data. {_BANDS}")),
    (
        "phase",
        Kind(
            "cycles:phase",
            lambda r: _series(r) and _species(r) == 2,
            "The phase plane. On its dashed isocline, a species neither grows nor declines.",
        ),
    ),
    ("period", Kind("cycles:period", _can_cycle, "The cycle's period, near the equilibrium and on the fitted orbit.")),
    ("sampling", Kind("community.surveys:sampling", _many_sites, "Which sites were surveyed when.")),
    ("sites", Kind("community.surveys:sites", _has_positions, "The sites by longitude and latitude.")),
    (
        "overall",
        Kind(
            "community.surveys:overall",
            _several,
            "Observed against predicted: all counts, and each survey's diversity.",
        ),
    ),
    (
        "inverse",
        Kind("community.surveys:inverse", _has_predictors, "Each predictor against its prediction from the community."),
    ),
    (
        "convergence",
        Kind(
            "community.effects:convergence",
            _community,
            "The fitted dynamics without noise, on the way to their equilibrium.",
        ),
    ),
    ("gradient", Kind("community.effects:gradient", _has_gradient, "Where each species settles, along one covariate.")),
    ("beta", Kind("community.effects:beta", _has_term("beta"), "The coefficients of movement.")),
    ("lambda", Kind("community.effects:growth", _has_term("lambda"), "The coefficients of growth.")),
    ("alpha", Kind("community.effects:alpha", _has_term("alpha"), "The interactions, with their intervals.")),
    ("variance", Kind("community.effects:variance", _community, "What drives each species' change from step to step.")),
    (
        "sensitivity",
        Kind("community.effects:sensitivity", _community, "Sensitivity to each predictor, and to pairs of species."),
    ),
    (
        "loadings",
        Kind(
            "community.associations:loadings",
            _several,
            "The factors of the shared noise, with the species clustered by them.",
        ),
    ),
    (
        "correlations",
        Kind(
            "community.associations:correlations",
            _several,
            "Correlations between species, each grid clustered on its own.",
        ),
    ),
    (
        "ordination",
        Kind(
            "community.associations:ordination",
            lambda r: _several(r) and _has_predictors(r),
            "Species that lie close respond alike to the environment.",
        ),
    ),
]
