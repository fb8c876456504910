"""Whether the data bear out what a fit assumes. Each design runs the checks that apply to it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from zoo.errors import ZooError, warn
from zoo.inference.results import ASSUMPTIONS, Assumption, Results, checked

# The chance that a check fails although its assumption is true, at most.
LEVEL = 0.02
# The assumptions on which each answer rests.
_OF_ESTIMATES = ("dispersion", "zeros", "independence", "process_noise", "shape", "sites_alike", "sites_independent")
PREDICTION = (*_OF_ESTIMATES, "no_facilitation")
FORECAST = PREDICTION
LONG_RUN = ASSUMPTIONS
RESTS = "This answer rests on the assumption"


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
    """An assumption as checked, with its figure."""

    name: str
    holds: bool
    evidence: str
    remedy: str
    exhibit: Exhibit

    @property
    def verdict(self) -> Assumption:
        return Assumption(self.name, bool(self.holds), self.evidence, self.remedy)


def stated(chance: float) -> str:
    """A p-value, which simulation resolves only so far."""
    return "p < 0.01" if chance < 0.01 else f"p = {min(chance, 1):.2f}"


def verdicts(results: Results) -> tuple[Assumption, ...]:
    """As they were found when the fit was made. A fit from before the checks has them made now."""
    if results.assumptions is not None:
        return results.assumptions
    try:
        return tuple(found.verdict for found in checked(results))
    except (ZooError, ValueError, ArithmeticError):  # The model's code is missing, or the draws are too wild.
        return ()


def as_table(found: Iterable[Assumption]) -> pd.DataFrame:
    rows = [(x.name, x.holds, x.evidence, x.remedy) for x in found]
    table = pd.DataFrame(rows, columns=["assumption", "holds", "evidence", "remedy"])
    return table.astype({"holds": bool}).set_index("assumption")


def failed(found: Iterable[Assumption]) -> list[str]:
    return [x.name for x in found if not x.holds]


def headline(found: tuple[Assumption, ...]) -> str:
    if names := failed(found):
        verb = "DOES" if len(names) == 1 else "DO"
        return f"Of {len(found)} assumptions checked, {len(names)} {verb} NOT HOLD: {', '.join(names)}."
    if not found:
        return "None of its assumptions was checked."
    return f"The data contradict none of the assumptions checked: {', '.join(x.name for x in found)}."


def repeat(found: Iterable[Assumption], needed: tuple[str, ...]) -> None:
    """Warn of each failed assumption on which an answer rests."""
    for own in (x for x in found if not x.holds and x.name in needed):
        warn(f'{RESTS} "{own.name}", which does not hold. {own.evidence} Try {own.remedy}.')
