"""The growth parameters under given conditions, and for some of the species."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from zoo.analysis.derived import summary_of
from zoo.data import Table, known_name, used_by
from zoo.data.groupings import MARK, level_names, levels_in, name_of
from zoo.errors import ZooError, listing, unknown, warn
from zoo.growth.functions import own_parameters, shifted
from zoo.inference.results import Results, elements
from zoo.problem import D, Draws, Problem
from zoo.problem.effects import shift_by_draw

Conditions: TypeAlias = Mapping[str, Any] | pd.DataFrame | None


def baseline_of(problem: Problem) -> dict[str, Any]:
    """A column with a slope in one formula and a random effect in another has the baseline of its slope."""
    baseline: dict[str, Any] = {}
    for learned in problem.data.covariates.values():
        for name, value in learned.reference.items():
            if name not in baseline or name not in learned.only_grouped:
                baseline[name] = value
    return baseline


def refuse_strangers(problem: Problem, names: Iterable[str]) -> None:
    baseline = baseline_of(problem)
    for name in names:
        if not baseline:
            raise ZooError("This fit has no covariates. Leave covariates= out, or fit again with them.")
        if name not in baseline:
            raise unknown("covariate", name, baseline)


def as_mapping(conditions: Conditions) -> dict[str, Any]:
    if not isinstance(conditions, Mapping | pd.DataFrame | None):
        raise ZooError('covariates= takes each covariate\'s value, as in covariates={"salinity": 0.8}.')
    return {} if conditions is None else {str(name): conditions[name] for name in conditions}


def condition_table(problem: Problem, conditions: Conditions, rows: int) -> Table:
    """The covariates that a user gave, each with one value or one for every row."""
    given = as_mapping(conditions)
    refuse_strangers(problem, given)
    for name, value in given.items():
        if np.size(value) not in (1, rows):
            raise ZooError(f'covariates=: give "{name}" one value{f", or {rows}" * (rows > 1)}, not {np.size(value)}.')
    columns = {name: np.resize(np.asarray(x), rows) for name, x in given.items()}
    table = Table(pd.DataFrame(columns, range(rows)), "covariates=")
    for name in given:
        table.refuse(name, pd.isna(table.labels(name)), "missing", "Give a value, or leave the covariate out.")
    return table


def _blocks_added(problem: Problem) -> set[str]:
    """The plots or blocks that the fit added for itself. Nobody asked about them, so a typical one is the answer."""
    added = (own for name, own in problem.data.covariates.items() if name not in problem.asked.covariates)
    return {column for own in added for column in own.only_grouped} - set(used_by(problem.data.roles))


def with_baseline(problem: Problem, table: Table) -> Table:
    """The baseline stands in for each covariate that was not given."""
    rest = {name: value for name, value in baseline_of(problem).items() if name not in table.frame}
    if rest.keys() - _blocks_added(problem):
        shown = listing(f"{name} = {x:.4g}" if isinstance(x, float) else f"{name} = {x}" for name, x in rest.items())
        warn(f"This answer is for the baseline, {shown}. Pass covariates={{...}} to ask about other values.")
    return Table(table.frame.assign(**rest), table.source)


def parameters_at(problem: Problem, draws: Draws, conditions: Conditions) -> Draws:
    """The growth function's parameters for each draw, among the focal species alone."""
    return parameters_by_row(problem, draws, conditions, 1)


def parameters_by_row(problem: Problem, draws: Draws, conditions: Conditions, rows: int) -> Draws:
    """The same under several `rows` of conditions. A parameter with covariates has each draw's rows in turn."""
    return among(_moved(problem, draws, conditions, rows), list(range(len(problem.data.species))))


def summary_at(results: Results, conditions: Conditions, prob: float) -> pd.DataFrame:
    """A row for each element of the parameters that have covariates."""
    problem = results.problem
    if not (names := list(problem.data.covariates)):
        raise ZooError("No parameter of this fit's growth has covariates. Leave covariates= out.")
    if any(problem.entry.parameters[name].shape == "predictor" for name in names):
        raise ZooError("A community's summary gives each predictor's effect. Ask equilibrium(covariates=...) instead.")

    def compute(own: Results) -> pd.DataFrame:
        values = _moved(problem, own.pooled(), conditions, 1)
        table = elements(problem, {name: values[name] for name in names}, own.dims)
        return table[[row for row in table if row in results.table.index]]

    signed = [name for name in names if problem.entry.parameters[name].support == "real"]
    return summary_of(results, compute, prob, signed).rename_axis("parameter")


def _moved(problem: Problem, draws: Draws, conditions: Conditions, rows: int) -> Draws:
    values = own_parameters(problem.entry, draws)
    table = with_baseline(problem, given := condition_table(problem, conditions, rows))
    for name, learned in problem.data.covariates.items():
        offsets = learned.offsets(table)
        for grouping, known in learned.levels.items():
            if not given.has(list(grouping)):
                offsets[[MARK + level for level in level_names({grouping: known})]] = 0.0
            elif set(grouping) <= learned.only_grouped:
                for level in levels_in(given, grouping):
                    known_name(f"level of {name_of(grouping)}", level, known)
        shift = shift_by_draw(name, draws, offsets)
        moved = shifted(problem.entry, name, values[name][:, None], shift, learned.additive)
        values[name] = moved.reshape(-1, *moved.shape[2:])
    return values


def among(parameters: Draws, species: list[int]) -> Draws:
    """The parameters of a community of these species only."""
    rows = {name: x[:, species] if x.ndim > 1 else x for name, x in parameters.items()}
    return {name: x[:, :, species] if x.ndim > 2 else x for name, x in rows.items()}


def _with_sigma_at(results: Results[D], conditions: Conditions) -> Results[D]:
    """Results whose `sigma` is that under the conditions. Over several rows of them, it has their mean variance."""
    learned = results.problem.data.noise_covariates.get("sigma")
    if learned is None:
        return results
    given = {name: np.ravel(x) for name, x in as_mapping(conditions).items() if name in learned.reference}
    if not given:
        return results
    rows = max(len(x) for x in given.values())
    columns = learned.reference | {name: np.resize(x, rows) for name, x in given.items()}
    offsets = learned.offsets(Table(pd.DataFrame(columns, range(rows)), "covariates="))
    factor = np.sqrt(np.exp(2 * shift_by_draw("sigma", results.pooled(), offsets)).mean(axis=1))
    sigma = results.draws["sigma"]
    return replace(results, draws=results.draws | {"sigma": sigma * factor.reshape(sigma.shape)})


def for_populations(results: Results[D], offspring: str | None, conditions: Conditions = None) -> Results[D]:
    """Results whose growth is that of the "median" or the "mean" offspring, which may depend on the `conditions`."""
    if offspring is None:
        offspring = results.offspring
        options = results.problem.options
        differ = options.observation == "lognormal" or options.zero_inflation
        if offspring == "median" and differ and not results.problem.design.serial:
            warn(
                "This fit was saved by an earlier release, so it still answers for median offspring. A population "
                'grows by the mean: pass offspring="mean".'
            )
    if offspring not in ("median", "mean"):
        raise unknown("choice of offspring", offspring, ("median", "mean"))
    if offspring == "mean" and not results.problem.design.serial:
        results = _with_sigma_at(results, conditions)
    return results.problem.design.growing(results, offspring)


def warn_of_structure(problem: Problem) -> None:
    structure = problem.options.interactions
    if structure in ("effect_response", "shared") and len(problem.data.species) > 1:
        warn(
            f'Under interactions="{structure}" niches overlap completely, so the structure itself rules out '
            'stable coexistence, whatever the data say. Fit again with "hierarchical" or "pairwise" to ask this.'
        )
