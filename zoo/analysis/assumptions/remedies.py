"""Remedies, as calls that run."""

import json
from typing import Any

from zoo.problem import Problem
from zoo.registry import Entry, own_entries


def _literal(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_literal(key)}: {_literal(x)}" for key, x in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else repr(value)


def refit(*arguments: str, **changes: Any) -> str:
    """The first of any `arguments` is a model's name, and the others are Python."""
    parts = [*map(_literal, arguments[:1]), *arguments[1:], *(f"{key}={_literal(x)}" for key, x in changes.items())]
    return f"fit.refit({', '.join(parts)})"


def in_formula(column: str) -> str:
    return column if column.isidentifier() else f"`{column}`"


def with_term(problem: Problem, name: str, term: str, **changes: Any) -> str:
    """One more term in a parameter's formula."""
    before = problem.options.covariates.get(name)
    return refit(covariates={name: f"{before} + {term}" if before else f"~ {term}"}, **changes)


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
