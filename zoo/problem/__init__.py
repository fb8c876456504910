"""An entry, a table and options, checked against each other. Nothing here imports PyMC."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic

import numpy as np
from typing_extensions import TypeVar

from zoo.data import Remarks, Table
from zoo.problem.data import Data
from zoo.problem.design import Design, Words, design_named, designs_of
from zoo.problem.families import FAMILIES, Family, detection_limits
from zoo.problem.options import Options, Request, Settings, check_options, sort_keywords
from zoo.problem.parameters import POSITIVE, dispersion_quantities, growth_quantities, is_signed, starts_stationary
from zoo.problem.quantities import Axes, Quantity, Scales, element_name, make_quantity, quantile, truncated
from zoo.registry import Entry

Draws = dict[str, np.ndarray]
Rng = np.random.Generator
# Shared code sees only `Data`. A design names its own subclass, as in `Problem[SeriesData]`.
D = TypeVar("D", bound=Data, default=Data, covariant=True)


@dataclass(frozen=True)
class Problem(Generic[D]):
    """All that a builder needs. In `options`, every choice has been made."""

    entry: Entry
    design: Design
    options: Options
    table: Table
    data: D
    quantities: dict[str, Quantity]
    scales: Scales
    maximum_likelihood: bool
    remarks: Remarks

    @cached_property
    def axes(self) -> Axes:
        return self.data.axes

    @property
    def family(self) -> Family:
        return FAMILIES[str(self.options.observation)]

    @property
    def stationary(self) -> bool:
        return starts_stationary(self.entry, self.options)

    @property
    def linear_and_normal(self) -> bool:
        """Whether, given the parameters, any hidden states have a normal distribution."""
        return self.entry.log_linear and self.options.observation == "lognormal" and bool(self.data.observed.all())

    def expected(self, draws: Draws) -> np.ndarray:
        return self.design.expected(self.entry, draws, self.data)

    def dispersion(self, draws: Draws, species: np.ndarray | None = None) -> np.ndarray | None:
        """The family's dispersion under each draw: for each of `species` or, by default, each observation."""
        name = self.family.dispersion
        return None if name is None else draws[name][:, self.data.observed_species if species is None else species]

    def scatter(self, rng: Rng, expected: np.ndarray, draws: Draws, species: Any = None) -> np.ndarray:
        """New observations around `expected`, (draw, observation). `species` is as in `dispersion`."""
        return self.family.draw(rng, expected, self.dispersion(draws, species))
