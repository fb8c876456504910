"""What the check of an assumption finds. The checks themselves are in `zoo.analysis.assumptions` and the designs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from zoo.inference.results import ASSUMPTIONS, Assumption, Results, thread_pools
from zoo.problem.remedies import Remedy


@dataclass(frozen=True)
class Exhibit:
    """A check's figure: values `y` at places or names `x`, and the `band` in which they should lie."""

    x: Any
    y: np.ndarray
    across: str
    up: str
    band: tuple[Any, Any] | None = None
    log_x: bool = False


@dataclass(frozen=True)
class Finding:
    """An assumption as checked, with its figure and its p-value, the `chance`.

    `remedy` is the likeliest, and `rivals` are others that an adapting fit weighs against it.
    """

    name: str
    holds: bool
    evidence: str
    remedy: Remedy
    exhibit: Exhibit
    chance: float = 0.0
    rivals: tuple[Remedy, ...] = ()

    @property
    def remedies(self) -> tuple[Remedy, ...]:
        return (self.remedy, *self.rivals)

    @property
    def verdict(self) -> Assumption:
        if self.holds:
            return Assumption(self.name, True, self.evidence, "")
        return Assumption(self.name, False, f"{self.evidence} {self.remedy.sign}".strip(), str(self.remedy))


def checked(results: Results) -> list[Finding]:
    """The design's findings on each assumption that applies, or in a preview on those that a fit can mend.

    They are the same each time.
    """
    design, rng = results.problem.design, np.random.default_rng([results.settings.seed or 0, 2])
    with thread_pools().limit(limits=1), np.errstate(all="ignore"):
        found = design.assumptions(results, rng)
        if not results.is_preview:
            found += design.records_checked(results, rng)
    return sorted((x for x in found if x is not None), key=lambda x: ASSUMPTIONS.index(x.name))
