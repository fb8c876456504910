"""What inference hands on: labelled draws, the rows of the summary, and the verdict."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Generic

import numpy as np
import pandas as pd
from threadpoolctl import ThreadpoolController

from zoo.errors import plural, remarked
from zoo.growth.functions import companion, own_parameters
from zoo.problem import D, Draws, Problem, Rng, Settings, check_options
from zoo.problem.remedies import Adaptation
from zoo.runtime import display

Dims = dict[str, tuple[str, ...]]
_BY_RANK = ((), ("species",), ("species", "neighbor"))
STATE_DRAWS = 400
# In standard errors, how far the points around an `optimum` lie from it.
NUDGE = 1e-5
ASSUMPTIONS = (
    *("regulation", "dispersion", "zeros", "independence", "process_noise", "shape"),
    *("sites_alike", "sites_independent", "no_facilitation", "pooling", "unused_columns", "first_count"),
)
# That the data do not show one of these is a finding, and no fault of the fit. Only the answers that need it warn.
UNPROVEN = ("regulation",)
# Among the sampler's statistics. ArviZ keeps the name "log_likelihood" for pointwise values.
LOG_PRIOR, LOG_LIKELIHOOD = "total_log_prior", "total_log_likelihood"


@dataclass(frozen=True)
class Diagnostics:
    """Whether a fit can be trusted.

    Attributes
    ----------
    converged : bool
        Under NUTS: R-hat is at most 1.01 and the effective sample size at least 400 in every row of the
        summary, no divergences matter, and the chains are in one mode. Under the other methods: the
        optimiser found one clear peak, and the normal approximation holds.
    warnings : list of str
        What needs attention, each with its remedy. A converged fit can have warnings.
    notes : list of str
        The choices that the fit made, such as how it read the columns.
    divergences : int
        Divergent transitions after tuning.
    failed_solves : int
        Proposals rejected because the population's path blew up or could not be solved, tuning included.
    """

    converged: bool
    warnings: list[str]
    notes: list[str]
    divergences: int = 0
    failed_solves: int = 0

    @property
    def _verdict(self) -> str:
        return "The fit converged." if self.converged else "The fit DID NOT CONVERGE. Do not report it."

    def _counts(self) -> list[str]:
        counts = {"divergence": self.divergences, "failed solve": self.failed_solves}
        met = " and ".join(plural(count, noun) for noun, count in counts.items() if count)
        return [f"The sampler met {met}."] if met else []

    def __str__(self) -> str:
        return "\n".join([self._verdict, *remarked(self.warnings, self.notes)])

    def __repr__(self) -> str:
        return "\n".join([str(self), *self._counts()])

    def _repr_html_(self) -> str:
        verdict = display.paragraph(self._verdict, strong=True, alert=not self.converged)
        return display.page(verdict, display.remarks(self.warnings, [*self.notes, *self._counts()]))


@dataclass(frozen=True)
class Assumption:
    """Whether the data bear one out, why, and a call that fits without it, if it does not hold.

    A failure `matters` unless it moves no estimate, or may well be chance.
    """

    name: str
    holds: bool
    evidence: str
    remedy: str
    matters: bool = True

    @property
    def warns(self) -> bool:
        return self.matters and not self.holds and self.name not in UNPROVEN

    @property
    def outcome(self) -> str:
        if self.holds:
            return "holds"
        if self.name in UNPROVEN:
            return "not shown"
        return "DOES NOT HOLD" if self.matters else "in doubt"

    def __str__(self) -> str:
        return f'The assumption "{self.name}" does not hold. {self.evidence} Try {self.remedy}.'


@dataclass(frozen=True)
class Run:
    """One method's output. `draws` have the axes (chain, draw, ...); any of `faults` denies convergence.

    `table` has a row for each row of the summary, and the columns that draws alone do not give.
    """

    draws: Draws
    table: pd.DataFrame
    settings: Settings
    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    sample_stats: Draws = field(default_factory=dict)
    failed_solves: int = 0
    log_likelihood: float | None = None
    states: Draws = field(default_factory=dict)
    optimum: Draws = field(default_factory=dict)


@dataclass(frozen=True)
class Results(Generic[D]):
    """A finished fit. `prior` has the axes (draw, ...), and `truth` holds a simulation's true values.

    `states` are hidden states too large for `draws`, kept only for an evenly thinned few. `priors` are in words.
    `assumptions` is None in a fit that was saved before there were any checks. Under "mle", `optimum` has the axes
    (point, ...): the optimum, then a `NUDGE` up each independent direction of its error, then the same down.
    """

    problem: Problem[D]
    settings: Settings
    draws: Draws
    dims: Dims
    table: pd.DataFrame
    prior: Draws
    sample_stats: Draws
    diagnostics: Diagnostics
    log_likelihood: float | None
    versions: dict[str, str]
    truth: dict[str, float]
    states: Draws
    priors: pd.DataFrame
    assumptions: tuple[Assumption, ...] | None = None
    optimum: Draws = field(default_factory=dict)
    # The settings as they were asked for. `settings` has those that the run came to use.
    asked: Settings = field(default_factory=Settings)
    # The changes that the fit made for itself, in order. They are in the problem's `options`, and not in its `asked`.
    adaptations: tuple[Adaptation, ...] = ()
    # A short run, which is only checked, and which no user sees.
    is_preview: bool = False
    # The offspring by which its populations grow, unless an answer is asked for the other.
    offspring: str = "mean"

    def pooled(self, most: int | None = None) -> Draws:
        return pooled(self.draws, most)

    def with_states(self, most: int | None = None) -> Draws:
        """`pooled`, among the draws that have their hidden states."""
        if not self.states:
            return self.pooled(most)
        draws = self.pooled(len(next(iter(self.states.values())))) | self.states
        return pooled({name: x[None] for name, x in draws.items()}, most)

    def rows(self, draws: Draws | None = None) -> pd.DataFrame:
        """Each row of the summary, under these draws or under all."""
        return elements(self.problem, draws or self.pooled(), self.dims)[self.table.index]

    def rng(self, seed: int | None = None) -> Rng:
        """Random numbers for an answer. By default they follow from the fit's seed, so that it repeats."""
        seed = check_options(Settings, {"seed": seed}).seed
        return np.random.default_rng([self.settings.seed or 0, 1] if seed is None else seed)


# Finding the libraries takes as long as a small check.
thread_pools = cache(ThreadpoolController)


def pooled(draws: Draws, most: int | None = None) -> Draws:
    """Chains end to end, evenly thinned to at most `most` draws."""
    flat = {name: values.reshape(-1, *values.shape[2:]) for name, values in draws.items()}
    count = len(next(iter(flat.values())))
    if most is None or count <= most:
        return flat
    chosen = np.linspace(0, count - 1, most).astype(int)
    return {name: values[chosen] for name, values in flat.items()}


def derived(problem: Problem, draws: Draws) -> Draws:
    """The entry's derived parameters, and any that the design adds, for draws with one leading axis."""
    entry, square = problem.entry, len(problem.data.species)
    own = {name: x[..., :square] if x.ndim == 3 else x for name, x in own_parameters(entry, draws).items()}
    each = (companion(entry, name, own) or {} for name in problem.design.companions)
    return {name: value for found in each for name, value in found.items()}


def completed(problem: Problem, values: Draws, leading: int) -> Draws:
    """With derived parameters, and NaN where maximum likelihood has nothing to estimate from."""
    shape = next(iter(values.values())).shape[:leading]
    flat = {name: x.reshape(-1, *x.shape[leading:]) for name, x in values.items()}
    name = problem.entry.interaction_parameter
    free_pairs = problem.maximum_likelihood and problem.options.interactions in (None, "pairwise")
    if name and free_pairs and flat[name].ndim == 3:
        flat[name] = np.where(problem.data.meets | problem.quantities[name].given, flat[name], np.nan)
    flat |= derived(problem, flat)
    return {name: x.reshape(shape + x.shape[1:]) for name, x in flat.items()}


def all_dims(known: Mapping[str, tuple[str, ...]], draws: Draws) -> Dims:
    return {name: known[name] if name in known else _BY_RANK[x.ndim - 2] for name, x in draws.items()}


def reported(problem: Problem, dims: Mapping[str, tuple[str, ...]]) -> list[str]:
    """The variables of the summary, in order: no states, no random effects, nothing unidentified."""
    hidden = {"abundance", "group_effect", *(name for name, q in problem.quantities.items() if not q.reported)}
    hidden |= {f"{name}_effect" for name, learned in problem.data.every_formula.items() if learned.levels}
    # Where a series could have been stationary, its first state is no more a parameter than the others.
    steady = problem.entry.stationary_start and not (problem.options.priors_on("initial") or problem.options.covariates)
    if problem.options.process_noise and (
        steady or problem.maximum_likelihood or problem.exact.any() or "initial" not in problem.quantities
    ):
        hidden.add("initial")
    names = [name for name in dict.fromkeys([*problem.quantities, *dims]) if name in dims and name not in hidden]
    # A row for each series' start would bury the rest.
    return sorted(names, key=lambda name: name == "initial" and "series" not in problem.axes.hidden)


def elements(problem: Problem, draws: Draws, dims: Mapping[str, tuple[str, ...]]) -> pd.DataFrame:
    """Draws with one leading axis as a table, with a column for each element of each reported variable."""
    names = [name for name in reported(problem, dims) if name in draws]
    columns = [element for name in names for element in problem.axes.names(name, dims[name])]
    return pd.DataFrame(np.hstack([draws[name].reshape(len(draws[name]), -1) for name in names]), columns=columns)


def free_elements(problem: Problem, draws: Draws, dims: Mapping[str, tuple[str, ...]]) -> pd.DataFrame:
    """`elements`, without those that are fixed, or derived from nothing that varies."""
    table = elements(problem, draws, dims)
    names, known = reported(problem, dims), problem.quantities
    # One that is infinite in every draw, as 1 / h is with h fixed at zero, does not vary either.
    fixed = [
        known[x].fixed if x in known else np.isclose(draws[x], draws[x][0], rtol=1e-13, atol=0).all(axis=0)
        for x in names
    ]
    return table.loc[:, ~np.concatenate(fixed, axis=None)]
