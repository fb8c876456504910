"""The assumptions of feeding trials: the scatter, the zeros, the response's shape, and that treatments are alike."""

from dataclasses import replace
from functools import partial

import numpy as np

from zoo.analysis.assumptions import Finding
from zoo.analysis.assumptions.columns import Column, unused, unused_columns
from zoo.analysis.assumptions.patterns import shape
from zoo.analysis.assumptions.remedies import refit, takers, with_term
from zoo.analysis.assumptions.residuals import Residuals
from zoo.analysis.assumptions.scatter import is_skewed, of_scatter
from zoo.data.groupings import in_formula
from zoo.designs.feeding.cautions import one_sided
from zoo.designs.feeding.data import FeedingProblem, FeedingResults, is_elapsed
from zoo.designs.focal.assumptions import residuals_of
from zoo.growth.functions import inputs_of
from zoo.problem import Rng
from zoo.problem.remedies import Remedy
from zoo.registry import own_entries

_OFFERED, _PREDATORS, _DURATION = "the prey offered", "the number of predators", "duration"


def _other_family(problem: FeedingProblem, found: Finding) -> Remedy:
    """Handling spaces kills out, so trials can also scatter less than the family has them."""
    family, name, data = problem.family, problem.options.observation, problem.data
    rising = f"~ log({in_formula(data.roles['offered'])})" if np.ptp(data.offered) else None
    narrow = " vary only " in found.evidence and family.counts
    if family.dispersion is None and not narrow:
        return refit(observation=problem.design.kindred_family(problem.options, "negative_binomial"))
    if family.dispersion and not narrow:
        if problem.quantities[family.dispersion].fixed.any():
            return refit(priors=dict.fromkeys(problem.options.priors_on(family.dispersion)))
        if rising and not data.noise_offsets:
            return refit(covariates={family.dispersion: rising})
    other = "lognormal" if is_skewed(problem) else "normal"
    if name not in ("normal", other):
        return refit(observation=other, **{"covariates": {"sigma": rising}} if rising else {})
    if data.observed.min() < 0:
        return refit(zero_inflation=True)
    whole = not ((data.observed % 1).any() or (data.offered % 1).any())
    whole &= data.replaced or bool((data.observed <= data.offered).all())
    return refit(
        observation=problem.design.kindred_family(problem.options, "negative_binomial") if whole else "lognormal"
    )


def _scatter(problem: FeedingProblem, residuals: Residuals, rng: Rng) -> list[Finding | None]:
    spread, zeros = of_scatter(residuals, None, None, rng)
    if spread and zeros and spread.remedy != zeros.remedy:
        spread = replace(spread, remedy=_other_family(problem, spread))
    elif spread:
        spread = replace(spread, rivals=(_other_family(problem, spread),))
    if zeros and problem.options.zero_inflation and problem.family.dispersion is None:
        wider = problem.design.kindred_family(problem.options, "negative_binomial")
        zeros = replace(zeros, remedy=refit(observation=wider))
    return [spread, zeros]


def _other_response(problem: FeedingProblem, along: str) -> Remedy:
    """The nearest response that bends more freely in that direction or, failing that, a formula that does."""
    own, data = problem.entry, problem.data
    every = [x for x in own_entries().values() if problem.design.name in x.designs]
    if along == _PREDATORS:
        # The first and the last differ most: in the last, predators interfere even among plenty.
        first, *_, last = (x.name for x in every if inputs_of(x))
        return refit(last if inputs_of(own) and own.name != last else first)
    size = len(own.parameters) - len(inputs_of(own))
    freer = [x.name for x in every if not inputs_of(x) and len(x.parameters) > size]
    if along == _OFFERED and freer and not (inputs_of(own) and np.ptp(data.predators)):
        return refit(freer[0])
    column = data.roles["offered" if along == _OFFERED else "duration"]
    term = f"C({in_formula(column)})" if is_elapsed(problem.table, column) else f"log({in_formula(column)})"
    # A parameter that has an exponent follows the prey offered already.
    able = [x for x in takers(problem) if along != _OFFERED or not own.parameters[x].exponent]
    if free := [x for x in able if term not in problem.options.covariates.get(x, "")]:
        return with_term(problem, free[:1], term)
    return refit(next(name for name in [*freer, *(x.name for x in every[1:])] if name != own.name))


def _shape(problem: FeedingProblem, residuals: Residuals) -> Finding | None:
    data = problem.data
    along = {_OFFERED: data.offered, _PREDATORS: data.predators, _DURATION: data.effort}
    along = {name: values for name, values in along.items() if np.ptp(values[residuals.rows])}
    if not along or (found := shape(residuals, along, refit())) is None:
        return None
    remedy = _other_response(problem, found.exhibit.across)
    return replace(found, remedy=replace(remedy, needs_judgement=True, fallback=True))


def _on_each_rate(problem: FeedingProblem, column: Column) -> list[Remedy]:
    """A treatment, a block or an individual may differ in both searching and handling."""
    rates = takers(problem)[:2]
    remedy = with_term(problem, rates, column.term(problem))
    return [replace(remedy, needs_judgement=not column.is_block)] if rates else []


def _of_columns(problem: FeedingProblem, residuals: Residuals) -> list[Finding | None]:
    """Labels sort trials into kinds, as sites do censuses, so they are checked under that name."""
    columns, remedies = unused(problem), partial(_on_each_rate, problem)
    alike = unused_columns(residuals, [x for x in columns if x.levels], remedies)
    measured = unused_columns(residuals, [x for x in columns if not x.levels], remedies)
    return [alike and replace(alike, name="sites_alike"), measured]


cautions = one_sided


def assumptions(results: FeedingResults, rng: Rng) -> list[Finding | None]:
    problem, residuals = results.problem, residuals_of(results, rng)
    if not len(residuals.rows):
        return []
    return [*_scatter(problem, residuals, rng), _shape(problem, residuals), *_of_columns(problem, residuals)]
