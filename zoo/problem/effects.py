"""How a formula moves its parameter: by slopes, for each species or each pair, and by the effects of levels."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from zoo.data import Covariates, Table
from zoo.data.groupings import count_terms, levels_in, name_of
from zoo.data.spelling import respelled
from zoo.growth.functions import Lift
from zoo.problem.data import Data
from zoo.problem.quantities import SUPPORTS, Quantity, make_quantity

# More levels than this are likelier plots or years, which gain from pooling.
MOST_TREATMENTS = 8


def formula_quantities(data: Data, name: str, dims: tuple[str, ...], size: Any, by_pair: bool) -> list[Quantity]:
    """The slopes and spreads of a parameter with these `dims`. A large change in it is about `size`."""
    axes, offsets, found = data.axes, data.every_offset[name], []
    if count := count_terms(offsets):
        per_unit = 1 / data.every_formula[name].spreads(offsets.iloc[:, :count]).replace(0, 1).to_numpy()
        scale, term = (per_unit[:, None] if dims else per_unit) * size, f"{name}_term"
        found.append(make_quantity(axes, f"{name}_slope", (term, *dims[:1]), "Normal(0, 1)", SUPPORTS["real"], scale))
        if by_pair:
            spread = ("HalfNormal(0.5)", SUPPORTS["positive"], per_unit * np.mean(size))
            found.append(make_quantity(axes, f"{name}_pair_sd", (term,), *spread))
    if data.every_formula[name].levels:
        dims = (f"{name}_grouping", *dims[:1])
        found.append(make_quantity(axes, f"{name}_sd", dims, "HalfNormal(1)", SUPPORTS["positive"], size))
    return found


def treatments_in(offsets: pd.DataFrame) -> np.ndarray | None:
    """(treatment, term): the terms' values, if they give each of a few treatments a value of its own; or else None."""
    count = count_terms(offsets)
    if not count:
        return None
    distinct = offsets.iloc[:, :count].drop_duplicates().to_numpy()
    if len(distinct) != count + 1 or len(distinct) > MOST_TREATMENTS:
        return None
    return distinct[np.argsort(abs(distinct).sum(axis=1), kind="stable")]


def _slopes(name: str, values: Mapping[str, Any]) -> Any:
    return values.get(f"{name}_pair_slope", values[f"{name}_slope"])


def _added(one: Any, other: Any) -> Any:
    """Effects are for each species, where slopes may be for each pair."""
    return other if one is None else one + (other[..., None] if other.ndim < one.ndim else other)


def _weighted(weights: np.ndarray, coefficients: Any, lift: Lift, own: np.ndarray | None) -> Any:
    if lift is np.asarray:
        total = np.tensordot(weights, coefficients, 1)
        return total if own is None or total.ndim == 1 else total[np.arange(len(own)), own]
    # A row has few levels, so a graph picks those out.
    places = np.argsort(weights == 0, axis=1, kind="stable")[:, : max((weights != 0).sum(axis=1).max(), 1)]
    if own is None or coefficients.ndim == 1:
        picked = coefficients[lift(places.ravel())]
    else:
        picked = coefficients[lift(places.ravel()), lift(np.repeat(own, places.shape[1]))]
    sizes = np.take_along_axis(weights, places, 1).reshape(-1, *[1] * (picked.ndim - 1))
    rest = tuple(picked.shape[i] for i in range(1, picked.ndim))
    return (picked * lift(sizes)).reshape((*places.shape, *rest)).sum(axis=1)


def shift_by_row(
    name: str, values: Mapping[str, Any], offsets: pd.DataFrame, lift: Lift, own: np.ndarray | None = None
) -> Any:
    """Under one set of `values`: (row, ...) for every species or, with `own`, for each row's own."""
    count, columns, shift = count_terms(offsets), offsets.to_numpy(), None
    if count:
        shift = _weighted(columns[:, :count], _slopes(name, values), lift, own)
    if count < columns.shape[1]:
        shift = _added(shift, _weighted(columns[:, count:], values[f"{name}_effect"], lift, own))
    return shift


def shift_by_draw(name: str, draws: Mapping[str, np.ndarray], offsets: pd.DataFrame) -> np.ndarray:
    """(draw, row, ...)."""
    count, columns, shift = count_terms(offsets), offsets.to_numpy(), None
    if count:
        shift = np.tensordot(columns[:, :count], _slopes(name, draws), (1, 1))
    if count < columns.shape[1]:
        shift = _added(shift, np.tensordot(columns[:, count:], draws[f"{name}_effect"], (1, 1)))
    return np.swapaxes(np.asarray(shift), 0, 1)


def _fresh(
    learned: Covariates, spreads: np.ndarray, counts: Iterable[int], rng: np.random.Generator
) -> list[np.ndarray]:
    """For each grouping, the effects of so many new levels. Where levels have centres, a new one may have any."""
    made = []
    for grouping, spread, count in zip(learned.levels, np.swapaxes(spreads, 0, 1), counts, strict=True):
        effects = spread[:, None] * rng.normal(size=(len(spread), count, *spread.shape[1:]))
        if grouping in learned.centres:
            effects += rng.choice(learned.centres[grouping], effects.shape)
        made.append(effects)
    return made


def with_effects(data: Data, draws: dict[str, np.ndarray], rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Draws of the parameters, with effects for the levels wherever they have none."""
    for name, learned in data.every_formula.items():
        if learned.levels and f"{name}_effect" not in draws:
            made = _fresh(learned, draws[f"{name}_sd"], map(len, learned.levels.values()), rng)
            draws = draws | {f"{name}_effect": np.concatenate(made, axis=1)}
    return draws


def with_new_levels(
    data: Any, draws: dict[str, np.ndarray], tables: list[Table], rng: np.random.Generator
) -> tuple[Any, dict[str, np.ndarray]]:
    """The data and draws, widened so that each level which is new in these tables has an effect of its own."""

    def widened(name: str, learned: Covariates) -> Covariates:
        levels = dict(learned.levels)
        for grouping, known in learned.levels.items():
            named = (table for table in tables if table.has(list(grouping)))
            seen = (level for table in named for level in respelled(levels_in(table, grouping), known))
            levels[grouping] = tuple(dict.fromkeys([*known, *seen]))
        if levels:
            before = [len(own) for own in learned.levels.values()]
            old = np.split(draws[f"{name}_effect"], np.cumsum(before)[:-1], axis=1)
            new = _fresh(learned, draws[f"{name}_sd"], np.subtract([len(own) for own in levels.values()], before), rng)
            draws[f"{name}_effect"] = np.concatenate([x for pair in zip(old, new, strict=True) for x in pair], axis=1)
        return replace(learned, levels=levels)

    draws, changes = dict(draws), {}
    for formulas, offsets in (("covariates", "offsets"), ("noise_covariates", "noise_offsets")):
        wider = {name: widened(name, learned) for name, learned in getattr(data, formulas).items()}
        changes[formulas] = wider
        changes[offsets] = {name: wider[name].padded(own) for name, own in getattr(data, offsets).items()}
    return replace(data, **changes), draws


def described(name: str, learned: Covariates, logged: bool) -> dict[str, str]:
    """What each variable that a parameter's formula adds stands for."""
    moved, among = (
        f"log {name}" if logged and not learned.additive else name,
        " and ".join(map(name_of, learned.levels)),
    )
    if learned.centres:
        among += ", beyond what their sizes explain"
    beyond = ", beyond what their sizes lead one to expect" if learned.centres else ""
    return {
        f"{name}_slope": f"change in {moved} with each covariate",
        f"{name}_pair_slope": f"change in {moved} of one pair with each covariate",
        f"{name}_pair_sd": f"how far the pairs' slopes depart from their species' {name}_slope",
        f"{name}_sd": f"standard deviation of {moved} among the levels of {among}{beyond}",
    }
