"""What the checked arrays of every design have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from zoo.data import Covariates, Roles, Table
from zoo.data.groupings import count_terms, level_names, name_of
from zoo.problem.quantities import Axes


@dataclass(frozen=True, kw_only=True)
class Data(ABC):
    """Each array has a value for each observation. `neighbors` starts with `species`, in their order.

    The formula of the family's dispersion is kept apart from the others: its `noise_offsets` are for each observation.
    Where errors come in runs, `order` has each observation's chain and step. `known_errors` are standard errors of the
    logs, which add to the fitted one in quadrature. Where each counts out of a known number, that is in `trials`.
    """

    roles: Roles
    species: tuple[str, ...]
    neighbors: tuple[str, ...]
    row: np.ndarray
    observed: np.ndarray
    observed_species: np.ndarray
    effort: np.ndarray
    covariates: dict[str, Covariates]
    offsets: dict[str, pd.DataFrame]
    noise_covariates: dict[str, Covariates] = field(default_factory=dict)
    noise_offsets: dict[str, pd.DataFrame] = field(default_factory=dict)
    order: np.ndarray | None = None
    known_errors: np.ndarray | None = None
    trials: np.ndarray | None = None

    @property
    @abstractmethod
    def meets(self) -> np.ndarray:
        """For each species and neighbour, whether they were ever found together."""

    @property
    @abstractmethod
    def responses(self) -> list[str]:
        """The column that holds each species' observations."""

    @abstractmethod
    def values(self, table: Table) -> dict[str, np.ndarray]:
        """The checked values of each observation, by role."""

    @property
    def rows_used(self) -> np.ndarray:
        """Those of the observations, and any whose other amounts the fit rests on."""
        return self.row

    @property
    def populations(self) -> np.ndarray:
        """A number for the population of each observation."""
        return self.observed_species

    @property
    def error_dims(self) -> tuple[str, ...]:
        """Those of the family's dispersion. The last is the species."""
        return ("species",)

    @property
    def error_places(self) -> np.ndarray:
        """Which of its elements each observation has, counted flat."""
        return self.observed_species

    @property
    def time_range(self) -> tuple[Any, Any] | None:
        return None

    @property
    def every_formula(self) -> dict[str, Covariates]:
        return self.covariates | self.noise_covariates

    @property
    def formula_columns(self) -> set[str]:
        return {name for own in self.every_formula.values() for name in own.formula.columns}

    @property
    def every_offset(self) -> dict[str, pd.DataFrame]:
        return self.offsets | self.noise_offsets

    @property
    def terms(self) -> dict[str, tuple[str, ...]]:
        """The terms of each parameter's formula that have a coefficient."""
        return {name: tuple(own.columns[:n]) for name, own in self.every_offset.items() if (n := count_terms(own))}

    @property
    def axes(self) -> Axes:
        terms = {f"{name}_term": own for name, own in self.terms.items()}
        for name, learned in self.every_formula.items():
            if learned.levels:
                terms[f"{name}_grouping"] = tuple(map(name_of, learned.levels))
                terms[f"{name}_level"] = tuple(level_names(learned.levels))
        hidden = frozenset({"species", "neighbor"} if len(self.neighbors) == 1 else ())
        return Axes({"species": self.species, "neighbor": self.neighbors, **terms}, hidden)

    def keeping(self, kept: np.ndarray, **others: Any) -> Self:
        """With only the `kept` observations, and `others` in place of a design's own fields."""
        common = {name: getattr(self, name)[kept] for name in ("row", "observed", "observed_species", "effort")}
        common["noise_offsets"] = {name: own[kept] for name, own in self.noise_offsets.items()}
        optional = ("order", "known_errors", "trials")
        common |= {name: x[kept] for name in optional if (x := getattr(self, name)) is not None}
        return replace(self, **common, **others)
