"""Put the models of a comparison on one footing: what any of them adapted, all of them get.

Otherwise a model could win by its zero inflation or its site effects, and not by its equations.
"""

from collections.abc import Mapping
from dataclasses import replace

from zoo.analysis.assumptions.remedies import level_first, takers, with_term
from zoo.errors import ZooError, held_warnings
from zoo.inference.results import Results
from zoo.problem import Problem
from zoo.problem.remedies import Adaptation, Remedy, is_safe, remedied


def _for_another(problem: Problem, adaptation: Adaptation) -> Remedy:
    """An added term goes to the parameter of the same name or, failing that, to the one that sets the level."""
    changes = dict(adaptation.changes)
    formulas: dict[str, str] = {}
    for name, formula in changes.pop("covariates", {}).items():
        term = formula.removeprefix("~ ").rpartition(" + ")[2]
        targets = [name] if name in (*takers(problem), problem.family.dispersion) else level_first(problem)[:1]
        for target in targets:
            if term not in problem.options.covariates.get(target, ""):
                formulas |= with_term(problem, [target], term).changes["covariates"]
    changes = {name: value for name, value in changes.items() if getattr(problem.options, name) != value}
    return Remedy(changes | {"covariates": formulas} if formulas else changes)


def _with_all(plain: Problem, shared: list[Adaptation]) -> tuple[Problem, list[Adaptation]]:
    """A problem with each of the adaptations that it lacks and can safely take, and those as it took them."""
    problem = plain
    taken: list[Adaptation] = []
    for adaptation in shared:
        remedy = _for_another(problem, adaptation)
        # The first model to choose a family chooses for all.
        if not remedy.changes or any("observation" in x.changes and "observation" in remedy.changes for x in taken):
            continue
        try:
            with held_warnings():
                changed = remedied(problem, remedy)
        except ZooError:
            continue
        if is_safe(remedy, plain, changed):
            problem = changed
            taken.append(replace(adaptation, changes=dict(remedy.changes)))
    return replace(problem, asked=plain.asked), taken


def common_footing(fits: Mapping[str, Results]) -> dict[str, tuple[Problem, list[Adaptation]]]:
    """The problem and the adaptations of each fit that must be made again. One that did not adapt is left as it is."""
    shared = [adaptation for results in fits.values() for adaptation in results.adaptations]
    if not shared:
        return {}
    with held_warnings():
        plain = {name: remedied(x.problem, Remedy()) for name, x in fits.items() if x.settings.adapt}
    found = {name: _with_all(problem, shared) for name, problem in plain.items()}
    families = {(found[name][0] if name in found else x.problem).options.observation for name, x in fits.items()}
    if len(families) > 1:
        # Scores compare only within a kind of family, so a family that some cannot take is taken by none.
        shared = [adaptation for adaptation in shared if "observation" not in adaptation.changes]
        found = {name: _with_all(problem, shared) for name, problem in plain.items()}
    return {name: own for name, own in found.items() if own[0].options != fits[name].problem.options}
