"""Whether the data bear out what a fit assumes. Each design runs the checks that apply to it."""

from collections.abc import Iterable

from zoo.errors import ZooError, warn
from zoo.inference.findings import Exhibit as Exhibit
from zoo.inference.findings import Finding as Finding
from zoo.inference.findings import checked
from zoo.inference.results import ASSUMPTIONS, UNPROVEN, Assumption, Results

# The chance that a check fails although its assumption is true, at most.
LEVEL = 0.02
# Up to this p-value, a check that holds does not say that all is well.
DOUBTFUL = 0.1
# A pattern that explains less of the scatter changes no conclusion, however surely a large table shows it.
EXPLAINED = 0.02
# The assumptions on which each answer rests.
_OF_ESTIMATES = ("dispersion", "zeros", "independence", "process_noise", "shape", "sites_alike", "sites_independent")
PREDICTION = (*_OF_ESTIMATES, "no_facilitation", "unused_columns")
LONG_RUN = ASSUMPTIONS
RESTS = "This answer rests on the assumption"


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


def failed(found: Iterable[Assumption]) -> list[str]:
    return [x.name for x in found if not x.holds]


def alarming(found: Iterable[Assumption]) -> list[str]:
    """The failures that the fit warns of."""
    return [x.name for x in found if x.warns]


def headline(found: tuple[Assumption, ...]) -> str:
    if not found:
        return "None of its assumptions was checked."
    names, held = alarming(found), [x.name for x in found if x.holds]
    unshown = [name for name in failed(found) if name in UNPROVEN]
    slight = [name for name in failed(found) if name not in (*names, *unshown)]
    said = []
    if names:
        verb = "DOES" if len(names) == 1 else "DO"
        said.append(f"Of {len(found)} assumptions checked, {len(names)} {verb} NOT HOLD: {', '.join(names)}.")
    elif len(held) == len(found):
        said.append(f"The data contradict none of the assumptions checked: {', '.join(held)}.")
    elif held:
        said.append(f"These assumptions hold: {', '.join(held)}.")
    if slight:
        said.append(f"In doubt, with nothing to change: {', '.join(slight)}.")
    if unshown:
        said.append(f"The data do not show {' or '.join(unshown)}.")
    return " ".join(said)


def repeat(found: Iterable[Assumption], needed: tuple[str, ...]) -> None:
    """Name each failed assumption on which an answer rests. The evidence is said once, in the fit's own table."""
    for own in found:
        if own.holds or own.name not in needed:
            continue
        if own.name in UNPROVEN:
            warn(f'{RESTS} "{own.name}", which the data do not show. See fit.assumptions().')
        elif own.matters:
            warn(f'{RESTS} "{own.name}", which does not hold. See fit.assumptions().')
