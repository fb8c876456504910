"""The two ways to evaluate a model: `flattened` for the zoo's engine, or `compiled` by PyTensor."""

from dataclasses import dataclass
from typing import Any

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
