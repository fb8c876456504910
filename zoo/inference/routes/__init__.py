"""The two ways to evaluate a model: `flattened` for the zoo's engine, or `compiled` by PyTensor."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np


@dataclass(frozen=True)
class Graphs:
    """A model as graphs of one flat point. The point times `step`, cut to `sizes`, gives PyMC's `values`.

    `natural` has each random variable as a graph of its value, and of earlier variables that bound it.
    """

    values: list[Any]
    sizes: list[int]
    step: np.ndarray
    natural: dict[Any, Any]
    logp: Any
    kept: dict[str, Any]


class Gradient(Protocol):
    @property
    def failed_solves(self) -> int: ...

    def gradient(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density (-inf wherever it or its gradient is undefined), and its gradient."""


class Route(Protocol):
    @property
    def program(self) -> Gradient: ...

    def values(self, points: np.ndarray, graphs: Mapping[str, Any]) -> dict[str, np.ndarray]:
        """Each graph at each row of `points`. One name always stands for one graph."""
