"""What the model expects of focal rows. The same code serves PyTensor graphs and NumPy draws."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from zoo.designs.focal.data import FocalData, FocalProblem
from zoo.growth.functions import Lift, growth, one_draw, own_parameters, shifted
from zoo.growth.tensor import exp
from zoo.problem import Draws, Rng
from zoo.problem.effects import shift_by_row
from zoo.registry import Entry


def expected_offspring(entry: Entry, values: Mapping[str, Any], data: FocalData, lift: Lift = np.asarray) -> Any:
    """The expected value of each row. Only the focal species' row of each parameter is computed."""
    focal = lift(data.observed_species)
    rows = {}
    for name, value in own_parameters(entry, values).items():
        rows[name] = value[focal][:, None] if value.ndim else value[None]
        if name in data.offsets:
            shift = shift_by_row(name, values, data.offsets[name], lift, data.observed_species)
            shift = shift[:, None] if value.ndim else shift
            rows[name] = shifted(entry, name, rows[name], shift, data.covariates[name].additive)
    expected = growth(entry, lift(data.density), rows)[:, 0] * lift(data.effort)
    if "group_effect" in values:
        expected = expected * exp(values["group_effect"][lift(data.group)])
    return expected


def expected(entry: Entry, draws: Draws, data: FocalData) -> np.ndarray:
    known = {name: np.nan_to_num(values) for name, values in draws.items()}
    count = len(next(iter(draws.values())))
    found = np.array([expected_offspring(entry, one_draw(known, i), data) for i in range(count)])
    for values in own_parameters(entry, draws).values():
        if values.ndim == 3:
            found[:, (np.isnan(values[0])[data.observed_species] & (data.density > 0)).any(axis=1)] = np.nan
    return found


def with_hidden(problem: FocalProblem, draws: Draws, rng: Rng) -> Draws:
    if not (groups := problem.data.groups) or "group_effect" in draws:
        return draws
    spread = draws["sigma_group"][:, None]
    return draws | {"group_effect": spread * rng.normal(size=(len(spread), len(groups)))}


def example(entry: Entry, species: list[str], role: str = "density") -> pd.DataFrame:
    densities = np.repeat(entry.example.densities, entry.example.replicates)
    densities = densities if (densities % 1).any() else densities.astype(int)
    if not species:
        return pd.DataFrame({role: densities})
    return pd.DataFrame(itertools.product(species, species, densities), columns=["focal", "neighbor", "density"])
