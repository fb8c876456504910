"""The parameters of censuses, and the scales of their default priors."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from zoo.data import Remarks
from zoo.designs.series.catchability import catchability
from zoo.designs.series.data import MOST_CORRELATED, SeriesData, is_noisy
from zoo.designs.series.noise import is_independent, shared_by
from zoo.designs.series.starting import initial_share, process_prior, start_priors
from zoo.errors import ZooError
from zoo.growth.functions import module_of
from zoo.problem import (
    POSITIVE,
    Options,
    Problem,
    abundance_power,
    autocorrelation_quantities,
    growth_quantities,
    observation_quantities,
)
from zoo.problem.description import describe_priors
from zoo.problem.inapplicable import InapplicableError
from zoo.problem.quantities import Quantity, Scales, make_quantity, quantile, with_user_priors
from zoo.registry import Entry
from zoo.registry.distributions import parse_prior

START = "LogNormal(0, 2)"
# The spreads with which series may start around their own levels.
NEAR_LEVEL = (0.15, 0.4, 1.0)


def sized_by_site(problem: Problem) -> dict[str, float]:
    """The parameters whose random effects set each series' level, with the power of abundance in their units."""
    data, initial = problem.data, problem.quantities["initial"]
    usual = not initial.given.any() and initial.defaults.flat[0] == parse_prior(START)
    usual &= "initial_share" not in problem.quantities
    if not (usual and problem.options.process_noise and len(initial.given) > 1) or problem.maximum_likelihood:
        return {}
    grouped = (name for name, learned in data.covariates.items() if learned.levels)
    return {name: power for name in grouped if (power := abundance_power(problem, name))}


def priors(problem: Problem) -> pd.DataFrame:
    tied = ", or with even odds near each series' own level" * bool(sized_by_site(problem))
    return describe_priors(problem, lambda quantity, at: tied * (quantity.name == "initial"))


def _scales(data: SeriesData, discrete: bool, detected: np.ndarray) -> Scales:
    """Mean abundances, and a time halfway (on a log scale) between one interval and a whole series."""
    rates = np.maximum(data.observed, 0) / data.exposure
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
    first.ravel()[found] = data.observed[earliest[found]] / data.exposure[earliest[found]]
    return first


def usual_family(entry: Entry, options: Options, mle: bool) -> str:
    """Counting error that the family leaves out would pass for process noise and strong regulation.

    Maximum likelihood keeps the Poisson, as without a prior `phi` often has no finite estimate.
    """
    wider = entry.defaults.observation == "poisson" and is_noisy(entry, options) and not mle
    return "negative_binomial" if wider else entry.defaults.observation


def _stationary(entry: Entry, options: Options, data: SeriesData, mle: bool, remarks: Remarks) -> bool | None:
    """A stationary start assumes regulation. Under maximum likelihood it is also what makes the likelihood proper."""
    obstacles = {
        "no process noise": not is_noisy(entry, options),
        "a prior on initial": options.priors_on("initial"),
        "covariates": data.covariates,
        "removals": data.removals is not None,
        "a prior on initial_share": options.priors_on("initial_share"),
        "no observation error": 0.0 in options.priors_on("sigma").values(),
        "noise that is not independent": not is_independent(options),
    }
    found = [name for name, stands in obstacles.items() if stands]
    if options.stationary and found:
        remarks.warnings.append(f"stationary=True was not used, as the fit has {found[0]}. Leave one of them out.")
    return not found and (mle if options.stationary is None else options.stationary) if entry.stationary_start else None


def _confirm_share(entry: Entry, options: Options, data: SeriesData) -> None:
    if options.priors_on("initial"):
        raise ZooError("initial and initial_share both say where the series starts. Give a prior to just one of them.")
    if len(data.species) > 1 or options.lags > 1 or not hasattr(module_of(entry), "equilibrium"):
        raise InapplicableError(
            "initial_share is a share of the equilibrium, so it needs one species, one lag and a model with a formula "
            "for that. Give the prior to initial instead.",
            option="priors",
            key=next(iter(options.priors_on("initial_share"))),
        )


def settle(entry: Entry, options: Options, data: SeriesData, mle: bool, remarks: Remarks) -> dict[str, Any]:
    noisy = is_noisy(entry, options)
    if options.lags > 1 and not noisy:
        raise ZooError("lags=2 needs process noise, as the census before the first is unknown. Leave it on.")
    if options.lags > 1 and options.autocorrelation:
        raise ZooError("lags=2 and autocorrelation=True both give a second step of memory. Keep one of them.")
    if not (noisy or is_independent(options)):
        name = "autocorrelation" if options.autocorrelation else "correlated_noise"
        message = f"{name}= describes process noise, which this fit has none of. Pass process_noise=True too."
        raise InapplicableError(message, option=name)
    for who, count in {"series": len(data.series), "species": len(data.species)}.items():
        if shared_by(options, who) and count < 2:
            fix = "Give the sites' column the role series, or leave" if who == "series" else "Leave"
            message = f'correlated_noise="{options.correlated_noise}" needs several {who}. {fix} it out.'
            others = [other for other in ("series", "species") if other != who and shared_by(options, other)]
            raise InapplicableError(message, option="correlated_noise", instead=next(iter(others), None))
    if shared_by(options, "species") and len(data.species) > MOST_CORRELATED:
        raise ZooError(
            f"The noises of at most {MOST_CORRELATED} species can be correlated. Fit fewer, or use gjam_time."
        )
    if options.shared_error and not data.surveys:
        message = "shared_error=True is for several surveys. Give their column the role survey, or leave it out."
        raise InapplicableError(message, option="shared_error")
    if options.priors_on("initial_share"):
        _confirm_share(entry, options, data)
    return {
        "process_noise": noisy,
        "stationary": _stationary(entry, options, data, mle, remarks),
        "priors": options.priors | start_priors(entry, options, data, remarks),
    }


def _noise_quantities(entry: Entry, options: Options, data: SeriesData) -> list[Quantity]:
    axes, prior = data.axes, process_prior(entry, options, data)
    found = [make_quantity(axes, "sigma_process", ("species",), prior, POSITIVE, data.interval**-0.5)]
    if shared_by(options, "series"):
        found.append(make_quantity(axes, "series_correlation", (), "Beta(1, 1.5)", (0, 1)))
    if shared_by(options, "species"):
        found.append(make_quantity(axes, "species_correlation", ("species_pair",), "Normal(0, 0.5)", (-1, 1)))
    return found + autocorrelation_quantities(options, data, "Normal(0, 0.5)")


def _for_censuses(entry: Entry, quantity: Quantity) -> Quantity:
    parameter = entry.parameters.get(quantity.name)
    if parameter is None:
        return quantity
    quantity = replace(quantity, factor=parameter.prior_factor)
    if parameter.census_prior is None:
        return quantity
    return replace(quantity.with_default(True, parameter.census_prior), scale=np.ones(quantity.scale.shape))


def quantities(entry: Entry, options: Options, data: SeriesData) -> tuple[list[Quantity], Scales]:
    axes, extra, detected = data.axes, observation_quantities(options, data), np.ones(len(data.species))
    if options.detection:
        extra.append(p := make_quantity(axes, "p", ("species",), "Beta(2, 2)", (0, 1)))
        chosen = with_user_priors({"p": p}, options.priors_on("p"), axes)["p"].priors
        detected = np.array([x if isinstance(x, float) else quantile(x, 0, 1, 0.5) for x in chosen])
    if data.indexed:
        q, typical = catchability(options, data, _scales(data, False, detected))
        extra, detected = [q, *extra], detected * typical
    scales, first = _scales(data, entry.time == "discrete", detected), first_counts(data) / detected
    initial = make_quantity(axes, "initial", ("series", "species"), START, POSITIVE, first)
    if options.process_noise:
        extra += _noise_quantities(entry, options, data)
    own = [_for_censuses(entry, quantity) for quantity in growth_quantities(entry, options, data, scales)]
    if entry.delayed:
        share = make_quantity(axes, "history_share", ("species",), "LogNormal(0, 1)", POSITIVE)
        own.append(share if options.priors_on("history_share") else share.with_prior(True, 1.0))
    if options.priors_on("initial_share"):
        own.append(initial_share(options, data))
    return [*own, initial.with_prior(~data.present, 0.0), *extra], scales
