"""Zeros at the end of a series may be an extinction, and those at its start the time before an arrival.

Zero inflation would take them for missed surveys, and carry the population on through them. So it is left to the user.
"""

from dataclasses import replace

import numpy as np

from zoo.analysis.assumptions import Finding
from zoo.designs.series.data import SeriesData
from zoo.problem.remedies import Remedy

_LEVEL = 0.05


def _run_of_zeros(zero: np.ndarray) -> int:
    """How many lead the way."""
    return int(np.logical_and.accumulate(zero).sum())


def absence(data: SeriesData) -> str:
    """What to say of the longest run of zeros at either end of a series, if misses at random would hardly give it."""
    zero, populations = data.observed == 0, np.unique(data.populations)
    each = [zero[data.populations == population] for population in populations]
    runs = {
        "ends in zeros, as if it had died out": max(_run_of_zeros(own[::-1]) for own in each),
        "begins with zeros, as if it had not yet arrived": max(_run_of_zeros(own) for own in each),
    }
    for said, length in runs.items():
        missed = (zero.sum() - length + 0.5) / (len(zero) - length + 1)
        if length and len(populations) * missed**length < _LEVEL:
            return f"A population {said}. Take the remedy only if those surveys missed it."
    return ""


def _for_the_user(remedy: Remedy, sign: str) -> Remedy:
    return replace(remedy, needs_judgement=True, sign=sign) if remedy.changes.get("zero_inflation") else remedy


def minding_absences(finding: Finding | None, data: SeriesData) -> Finding | None:
    if finding is None or finding.holds or data.observed.all():
        return finding
    sign = absence(data)
    if not sign:
        return finding
    remedy, *rivals = (_for_the_user(remedy, sign) for remedy in finding.remedies)
    return replace(finding, remedy=remedy, rivals=tuple(rivals))
