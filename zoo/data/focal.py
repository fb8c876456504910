"""Rows that are independent: focal individuals among neighbours, or stocks and their recruits."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from zoo.data.cells import Remarks, Table, header, levels, positions, refuse_near_twins
from zoo.data.formulas import Covariates, Formula, slope_covariates
from zoo.data.neighbors import neighbor_names
from zoo.data.roles import Reading, Roles, names_in, used_by
from zoo.errors import listing, plural

UNNAMED = "population"


@dataclass(frozen=True)
class FocalData:
    """Checked arrays, a row an observation. `neighbors` starts with `species`, in their order.

    The expected value is `effort` times growth; for stock and recruits, `effort` includes the stock.
    """

    design: str
    roles: Roles
    species: tuple[str, ...]
    neighbors: tuple[str, ...]
    groups: tuple[str, ...]
    row: np.ndarray
    observed: np.ndarray
    observed_species: np.ndarray
    density: np.ndarray
    effort: np.ndarray
    group: np.ndarray
    covariates: dict[str, Covariates]
    offsets: dict[str, pd.DataFrame]

    @property
    def meets(self) -> np.ndarray:
        """For each focal species and neighbour, whether they were ever found together."""
        count = len(self.species)
        # In most long tables, every pair has met near the top.
        for rows in (slice(1000), slice(None)):
            met = np.array([np.bincount(self.observed_species[rows], own, count) > 0 for own in self.density[rows].T])
            if met.all():
                break
        return met.T

    @property
    def responses(self) -> list[str]:
        return [self.roles.get("offspring") or self.roles["recruits"]]


def _crowding(
    table: Table, roles: Roles, species: tuple[str, ...]
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The density of each neighbour by name, and the cells that are missing by column."""
    if "neighbors" in roles:
        values = {column: table.amounts(column, "Neighbours") for column in names_in(roles["neighbors"])}
        names = neighbor_names(roles["neighbors"], species)[1]
        return dict(zip(names, values.values(), strict=True)), {c: np.isnan(v) for c, v in values.items()}
    column = roles.get("density") or roles["stock"]
    density = table.amounts(column, "Density" if "density" in roles else "Stock")
    if "neighbor" not in roles:
        return {species[0]: density}, {column: np.isnan(density)}
    codes, names = table.coded(roles["neighbor"])
    missing = {column: np.isnan(density), roles["neighbor"]: (codes < 0) & (density > 0)}
    met = table.part(density > 0).levels(roles["neighbor"])
    return {name: np.where(codes == names.index(name), density, 0) for name in met}, missing


def _warn_of_unused_neighbors(
    table: Table, roles: Roles, used: set[str], species: tuple[str, ...], remarks: Remarks
) -> None:
    prefix = neighbor_names(roles["neighbors"], species)[0]

    def looks_like_one(name: str) -> bool:
        if name in used or not name.startswith(prefix) or not pd.api.types.is_numeric_dtype(table.frame[name]):
            return False
        values = table.frame[name].to_numpy(dtype=float, na_value=np.nan)
        counts = bool(prefix) or ((values == 0).sum() > 1 and not (values > np.floor(values)).any())
        if not (counts and (values > 0).any()):
            return False
        return not np.allclose(values, sum(table.numbers(own) for own in roles["neighbors"]), equal_nan=True)

    if others := [name for name in table.frame.columns if looks_like_one(name)]:
        remarks.warnings.append(
            f"The columns {listing(others)} look like neighbours but were not used, as they name no focal species. "
            f"To use them, pass columns={roles | {'neighbors': [*roles['neighbors'], *others]}!r}; to leave them "
            "out, take them from that list."
        )


def _offsets(covariates: dict[str, Covariates], table: Table) -> dict[str, pd.DataFrame]:
    return {name: learned.offsets(table) for name, learned in covariates.items()}


def _effort(table: Table, roles: Roles) -> np.ndarray:
    if "stock" in roles and "effort" not in roles:
        return table.numbers(roles["stock"]).copy()
    effort = table.effort(roles.get("effort"))
    return effort * table.numbers(roles["stock"]) if "stock" in roles else effort


def focal_data(
    table: Table, reading: Reading, formulas: dict[str, Formula], listed: bool, signed: bool, remarks: Remarks
) -> FocalData:
    """Check a table. `listed` says that the user named the neighbour columns, and `signed` that the
    family allows a value below zero.
    """
    roles = reading.roles
    response = roles.get("offspring") or roles["recruits"]
    observed = table.amounts(response, "Offspring" if "offspring" in roles else "Recruits", signed)
    every = table.levels(roles["focal"]) if "focal" in roles else (UNNAMED,)
    crowding, missing = _crowding(table, roles, every)
    missing[response] = np.isnan(observed)
    for role in {"focal", "group", "effort"} & set(roles):
        missing[header(roles[role])] = table.missing(roles[role])
    for formula in formulas.values():
        missing |= formula.missing(table)
    keep = table.without(missing, remarks)
    if "stock" in roles:
        barren = keep & (table.numbers(roles["stock"]) == 0)
        fix = "A stock of zero has no recruits in these models. Correct or remove those rows."
        table.refuse(roles["stock"], barren, "zero", fix)

    kept, rows = table.part(keep), slice(None) if keep.all() else keep
    species = kept.levels(roles["focal"]) if "focal" in roles else every
    neighbors = (*species, *(name for name in crowding if name not in species))
    refuse_near_twins(table, neighbors)
    if "neighbors" in roles and not listed:
        _warn_of_unused_neighbors(table, roles, {*used_by(roles), *missing}, species, remarks)
    groups = kept.levels(roles["group"]) if "group" in roles else ()
    if len(groups) == 1:
        fix = "A random effect needs several groups. Take group out of columns=."
        kept.refuse(roles["group"], np.ones(len(kept.frame), bool), "in one and the same group", fix)
    if others := neighbors[len(species) :]:
        remarks.notes.append(
            f"{plural(len(others), 'neighbour')} never focal ({listing(others)}): "
            "equilibrium and coexistence leave them out."
        )
    covariates = {name: slope_covariates(formula, kept) for name, formula in formulas.items()}
    return FocalData(
        design=reading.design,
        roles=roles,
        species=species,
        neighbors=neighbors,
        groups=groups,
        row=np.flatnonzero(keep),
        observed=observed[rows],
        observed_species=kept.positions(roles["focal"], species)
        if "focal" in roles
        else np.zeros(len(kept.frame), np.int64),
        density=np.stack([crowding.get(name, np.zeros(len(keep)))[rows] for name in neighbors]).T,
        effort=_effort(kept, roles),
        group=kept.positions(roles["group"], groups) if groups else np.full(len(kept.frame), -1),
        covariates=covariates,
        offsets=_offsets(covariates, kept),
    )


def new_rows(table: Table, fitted: FocalData) -> FocalData:
    """Rows to predict, read as the fitted table was. An unknown group is numbered past the known."""
    roles = {role: name for role, name in fitted.roles.items() if role != "group" or table.has(name)}
    count = len(table.frame)
    focal = table.labels(roles["focal"]) if "focal" in roles else np.full(count, UNNAMED, object)
    crowding, missing = _crowding(table, roles, fitted.neighbors if "neighbor" in roles else fitted.species)
    for role in {"focal", "effort"} & set(roles):
        missing[roles[role]] = table.missing(roles[role])
    for learned in fitted.covariates.values():
        missing |= learned.formula.missing(table)
    for column, mask in missing.items():
        table.refuse(column, mask, "missing", "A prediction needs a value in every row.")
    index = positions(focal, fitted.species)
    if "focal" in roles:
        fix = f"Its focal species are: {listing(fitted.species, 30)}."
        table.refuse(roles["focal"], index < 0, "not a species of the fit", fix)
    if "neighbor" in roles:
        strange = positions(table.labels(roles["neighbor"]), fitted.neighbors) < 0
        fix = f"Its neighbours are: {listing(fitted.neighbors, 30)}."
        table.refuse(roles["neighbor"], strange & (table.numbers(roles["density"]) > 0), "new to the fit", fix)
    group = np.full(count, -1)
    if "group" in roles:
        labels = table.labels(roles["group"])
        group = positions(labels, tuple(dict.fromkeys([*fitted.groups, *levels(labels)])))
    return FocalData(
        design=fitted.design,
        roles=roles,
        species=fitted.species,
        neighbors=fitted.neighbors,
        groups=fitted.groups,
        row=np.arange(count),
        observed=np.full(count, np.nan),
        observed_species=index,
        density=np.stack([crowding.get(name, np.zeros(count)) for name in fitted.neighbors], axis=1),
        effort=_effort(table, roles),
        group=group,
        covariates=fitted.covariates,
        offsets=_offsets(fitted.covariates, table),
    )
