"""Remedies, as calls that run."""

from typing import Any

from zoo.errors import keywords, literal
from zoo.problem import Problem
from zoo.registry import Entry, own_entries


def refit(model: str = "", /, data: Any = "", **changes: Any) -> str:
    """`data` is Python that gives another table."""
    parts = [model and literal(model), *keywords(changes), data and f"data={data}"]
    return f"fit.refit({', '.join(filter(None, parts))})"


def in_formula(column: str) -> str:
    return column if column.isidentifier() else f"`{column}`"


def with_term(problem: Problem, name: str, term: str) -> str:
    """One more term in a parameter's formula."""
    before = problem.options.covariates.get(name)
    return refit(covariates={name: f"{before} + {term}" if before else f"~ {term}"})


def related_model(problem: Problem) -> str:
    """The entry for the same data that is most like this one, and bends more freely."""
    own, present = problem.entry, problem.data.meets.all()

    def size(entry: Entry) -> int:
        return sum(parameter.option is None for parameter in entry.parameters.values())

    def distance(entry: Entry) -> tuple[Any, ...]:
        unlike = not set(entry.interaction) & {*own.interaction} and own.interaction != ("none",)
        return entry.time != own.time, unlike, size(entry) <= size(own), abs(size(entry) - size(own))

    able = [
        entry
        for entry in own_entries().values()
        if entry.name != own.name
        and problem.design.name in entry.designs
        and entry.species.allows(len(problem.data.species))
        and entry.species.roles in ((), own.species.roles)
        and (present or not entry.log_linear)
    ]
    return min(
        [entry for entry in able if entry.species.roles == own.species.roles] or able or [own], key=distance
    ).name
