"""A remedy for an assumption that does not hold, and the problem that it leads to."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from zoo.errors import ZooError, keywords, literal
from zoo.problem import Problem, Settings
from zoo.problem.revising import revise
from zoo.registry import own_entries

# The options that a fit may set for itself. The others state something that only the user knows, or another model.
ADAPTABLE = (
    *("observation", "zero_inflation", "columns", "covariates", "process_noise", "autocorrelation", "correlated_noise"),
    *("facilitation", "interactions", "pair_slopes"),
)


@dataclass(frozen=True)
class Remedy:
    """A refit with some `changes`, and perhaps another `model`, or `data`: Python that gives another table.

    One that `needs_judgement` rests on what a column means, which the table cannot show. A `fallback` is a guess that
    nothing in the data points to, and is tried only where no other remedy helps. `sign` says what points to it, if
    the check's own evidence does not.
    """

    changes: Mapping[str, Any] = field(default_factory=dict)
    model: str = ""
    data: str = ""
    needs_judgement: bool = False
    fallback: bool = False
    sign: str = ""

    def __str__(self) -> str:
        arguments = [literal(self.model)] if self.model else []
        arguments += keywords(dict(self.changes))
        if self.data:
            arguments.append(f"data={self.data}")
        return f"fit.refit({', '.join(arguments)})"


@dataclass(frozen=True)
class Adaptation:
    """The `changes` that a fit made to its options, for an `assumption` that did not hold, or for "convergence"."""

    assumption: str
    evidence: str
    changes: dict[str, Any]

    @property
    def change(self) -> str:
        return ", ".join(keywords(self.changes))

    def __str__(self) -> str:
        return f'The fit set {self.change}, as the check "{self.assumption}" failed without it. {self.evidence}'


def remedied(problem: Problem, remedy: Remedy) -> Problem:
    """The same table under a remedy. Its `asked` options then include the changes."""
    if remedy.data:
        raise ZooError("This remedy is for another table.")
    entry = own_entries()[remedy.model] if remedy.model else problem.entry
    return revise(problem, Settings(), entry, None, remedy.changes)[0]


def adapted(plain: Problem, adaptations: Iterable[Adaptation]) -> Problem:
    """A problem after its adaptations, which are no part of what was `asked`."""
    problem = plain
    for adaptation in adaptations:
        problem = remedied(problem, Remedy(adaptation.changes))
    return replace(problem, asked=plain.asked)


def has_small_counts(problem: Problem) -> bool:
    """Whether the values are whole, and so many are small that a continuous family is a poor stand-in."""
    observed = problem.data.observed
    return bool(not (observed % 1).any() and (observed[observed > 0] < 5).mean() > 0.1)


def is_safe(remedy: Remedy, plain: Problem, result: Problem) -> bool:
    """Whether a fit may apply a remedy by itself: its `result` keeps the model, and what the user asked."""
    if remedy.model or remedy.needs_judgement or not set(remedy.changes) <= set(ADAPTABLE):
        return False
    # A prior on the dispersion is in the terms of its own family.
    if result.family != plain.family and plain.asked.priors_on(plain.family.dispersion or ""):
        return False
    if plain.family.counts and not result.family.counts and has_small_counts(plain):
        return False
    for name, given in plain.asked.model_dump(exclude_defaults=True).items():
        now = getattr(result.asked, name)
        if name in ("columns", "priors", "covariates"):
            kept = all(now.get(key) == value for key, value in given.items())
        else:
            kept = now == given and getattr(result.options, name) == getattr(plain.options, name)
        if not kept:
            return False
    return True
