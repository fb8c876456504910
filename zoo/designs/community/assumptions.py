"""A community's noise is its own kind, and none of the checks suits it."""

from zoo.analysis.assumptions import Finding
from zoo.inference.results import Results
from zoo.problem import Rng


def assumptions(results: Results, rng: Rng) -> list[Finding | None]:
    return []
