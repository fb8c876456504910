"""Remedies, as calls that run."""

from typing import Any

from zoo.problem import Problem
from zoo.problem.remedies import Remedy
from zoo.registry import Entry, own_entries

# An entry with one of these is for a particular kind of population, and no general alternative to one without.
_FEATURES = ("harvested", "delayed", "lag_phase")


def refit(model: str = "", /, data: Any = "", **changes: Any) -> Remedy:
    """`data` is Python that gives another table."""
    return Remedy(changes, model, data)


def another_model(problem: Problem, **changes: Any) -> Remedy:
    """A `related_model`, for a misfit that points to none in particular."""
    return Remedy(changes, related_model(problem), fallback=True)


def takers(problem: Problem) -> list[str]:
    """The parameters that could take a formula."""
    parameters = problem.entry.parameters
    able = [name for name, parameter in parameters.items() if parameter.covariates and name in problem.quantities]
    return [name for name in able if not problem.quantities[name].fixed.all()]


def level_first(problem: Problem) -> list[str]:
    """The `takers`, led by those that set a population's level, and not only its pace."""
    parameters = problem.entry.parameters
    return sorted(takers(problem), key=lambda name: set(parameters[name].unit) <= {"time", "growth"})


def with_term(problem: Problem, names: list[str], term: str) -> Remedy:
    """One more term in the formula of each of these parameters."""
    before = problem.options.covariates
    return refit(covariates={name: f"{before[name]} + {term}" if name in before else f"~ {term}" for name in names})


def related_model(problem: Problem, feature: str = "") -> str:
    """The entry for the same data that is most like this one, and bends more freely.

    With one of the `_FEATURES`, it is the nearest that adds that; or "", if there is none.
    """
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
    if feature:
        able = [entry for entry in able if getattr(entry, feature) and not getattr(own, feature)]
        return min(able, key=lambda entry: (*distance(entry)[:2], abs(size(entry) - size(own)))).name if able else ""
    able = [entry for entry in able if all(getattr(entry, x) == getattr(own, x) for x in _FEATURES)] or [
        entry for entry in able if not any(getattr(entry, x) for x in _FEATURES)
    ]
    return min(
        [entry for entry in able if entry.species.roles == own.species.roles] or able or [own], key=distance
    ).name
