"""The request of a refit: what was asked of the first fit, with some changes.

Nothing that the first fit settled for itself carries over, so a refit equals a fresh call with the same request.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from zoo.data.reading import read_again
from zoo.errors import held_warnings, listing
from zoo.problem import Problem, Request, Settings, sort_keywords
from zoo.problem.inapplicable import InapplicableError
from zoo.problem.preparing import prepare_users
from zoo.registry import Entry

# A change to one of these adds to what was asked before, key by key.
_MAPPINGS = ("columns", "priors", "covariates")


def merged(requests: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """The keywords of some calls, each a change to those before."""
    keywords: dict[str, Any] = {}
    for changes in requests:
        for name, value in changes.items():
            if name in _MAPPINGS and isinstance(value, Mapping):
                both = keywords.get(name, {}) | dict(value)
                keywords[name] = {key: own for key, own in both.items() if own is not None}
            else:
                keywords[name] = value
    return keywords


@dataclass
class _Revision:
    """The keywords that are `inherited` from the first request, the `changes`, and what has been `left_out`."""

    inherited: dict[str, Any]
    changes: Mapping[str, Any]
    left_out: list[str]

    def request(self) -> Request:
        return sort_keywords(merged([self.inherited, self.changes]))

    def inherits(self, option: str, key: str | None) -> bool:
        if option not in self.inherited:
            return False
        if option not in self.changes:
            return key is None or key in self.inherited[option]
        changed = self.changes[option]
        adds_to_it = option in _MAPPINGS and isinstance(changed, Mapping)
        return adds_to_it and key in self.inherited[option] and key not in changed

    def leave_out(self, option: str, key: str | None, instead: Any = None) -> None:
        if key is None:
            self.left_out.append(f"{option}={self.inherited.pop(option)!r}")
        else:
            self.left_out.append(f'{option}["{key}"]')
            instead = {own: value for own, value in self.inherited.pop(option).items() if own != key}
        if instead:
            self.inherited[option] = instead


def _units(entry: Entry, name: str) -> tuple[float, str | None] | None:
    """The power of abundance in a parameter's units, and any exponent that it goes with. None if the entry lacks it."""
    if name not in entry.parameters:
        return None
    parameter = entry.parameters[name]
    power = sum(power for unit, power in parameter.unit.items() if unit not in ("time", "growth"))
    return power, parameter.exponent


def _superseded_priors(problem: Problem, changes: Mapping[str, Any]) -> list[str]:
    """A whole parameter's new prior ends those of its elements, if it is None or if they would hide it."""
    superseded: list[str] = []
    for name, prior in changes.items():
        earlier = problem.asked.priors_on(name)
        elements = [key for key in earlier if "[" in key]
        hidden = name in problem.quantities and len(elements) >= problem.quantities[name].given.size
        if prior is None or hidden:
            superseded += earlier
    return superseded


def _revision(problem: Problem, settings: Settings, entry: Entry, changes: Mapping[str, Any]) -> _Revision:
    inherited = problem.asked.model_dump(exclude_defaults=True) | settings.model_dump(exclude_defaults=True)
    if isinstance(changes.get("priors"), Mapping):
        for key in _superseded_priors(problem, changes["priors"]):
            inherited["priors"].pop(key, None)
    revision = _Revision(inherited, changes, [])
    for key in problem.asked.priors:
        name = key.partition("[")[0].strip()
        # One letter can name different things, such as a competition coefficient and the prey's growth rate.
        if _units(problem.entry, name) != _units(entry, name) and revision.inherits("priors", key):
            revision.leave_out("priors", key)
    if changes.get("method") not in (None, "nuts") and revision.inherits("max_seconds", None):
        revision.leave_out("max_seconds", None)
    return revision


def revise(
    problem: Problem, settings: Settings, entry: Entry, data: Any, changes: Mapping[str, Any]
) -> tuple[Problem, Settings]:
    """A fit's problem and the `settings` that it was asked for, with changes, and perhaps another entry or table."""
    revision = _revision(problem, settings, entry, changes)
    request = revision.request()
    table = read_again(problem.table, data, request.reading)
    while True:
        with held_warnings():
            try:
                revised = prepare_users(entry, table, request.options, request.settings.method == "mle")
                break
            except InapplicableError as refusal:
                if not revision.inherits(refusal.option, refusal.key):
                    raise
                revision.leave_out(refusal.option, refusal.key, refusal.instead)
        request = revision.request()
    if revision.left_out:
        revised.remarks.notes.append(f"Left out, as it does not apply to this fit: {listing(revision.left_out, 12)}.")
    return revised, request.settings
