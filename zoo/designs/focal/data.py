"""Focal rows as checked arrays."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from zoo.data import Formulas, Remarks, Roles, Table, header, levels, names_in, positions, refuse_near_twins, used_by
from zoo.data.formulas import Covariates, slope_covariates, with_typical_levels
from zoo.designs.focal.roles import neighbor_names
from zoo.errors import listing, plural
from zoo.inference.results import Results
from zoo.problem import Axes, Data, Options, Problem, is_signed
from zoo.registry import Entry

UNNAMED = "population"


@dataclass(frozen=True, kw_only=True)
class FocalData(Data):
    """A row is an observation, whose expected value is `effort` times growth."""

    # The roles of the response, and of the density where there is one column of it.
    RESPONSE: ClassVar[str] = "offspring"
    DENSITY: ClassVar[str] = "density"

    groups: tuple[str, ...]
    density: np.ndarray
    group: np.ndarray

    @staticmethod
    def exposure(table: Table, roles: Roles) -> np.ndarray:
        """What multiplies growth in each row."""
        return table.effort(roles.get("effort"))

    @property
    def meets(self) -> np.ndarray:
        count = len(self.species)
        # In most long tables, every pair has met near the top.
        for rows in (slice(1000), slice(None)):
            met = np.array([np.bincount(self.observed_species[rows], own, count) > 0 for own in self.density[rows].T])
            if met.all():
                break
        return met.T

    @property
    def responses(self) -> list[str]:
        return [self.roles[self.RESPONSE]]

    @property
    def axes(self) -> Axes:
        return super().axes.adding(group=self.groups) if self.groups else super().axes

    def values(self, table: Table) -> dict[str, np.ndarray]:
        several = "focal" in self.roles
        columns = {"focal": np.array(self.species, object)[self.observed_species]} if several else {}
        names = [f"density[{name}]" for name in self.neighbors] if several else [self.DENSITY]
        columns |= {self.RESPONSE: self.observed, **dict(zip(names, self.density.T, strict=True))}
        columns |= {"group": np.array(self.groups, object)[self.group]} if self.groups else {}
        return columns | ({"effort": table.numbers(self.roles["effort"])[self.row]} if "effort" in self.roles else {})


FocalProblem = Problem[FocalData]
FocalResults = Results[FocalData]


def _crowding(
    table: Table, roles: Roles, species: tuple[str, ...], role: str
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The density of each neighbour by name, and the cells that are missing by column."""
    if "neighbors" in roles:
        values = {column: table.amounts(column, "Neighbours") for column in names_in(roles["neighbors"])}
        names = neighbor_names(roles["neighbors"], species)[1]
        return dict(zip(names, values.values(), strict=True)), {c: np.isnan(v) for c, v in values.items()}
    density = table.amounts(column := roles[role], role.capitalize())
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


def read(
    table: Table,
    entry: Entry,
    roles: Roles,
    options: Options,
    formulas: Formulas,
    remarks: Remarks,
    kind: type[FocalData] = FocalData,
) -> FocalData:
    response = roles[kind.RESPONSE]
    observed = table.amounts(response, kind.RESPONSE.capitalize(), is_signed(entry, options))
    every = table.levels(roles["focal"]) if "focal" in roles else (UNNAMED,)
    crowding, missing = _crowding(table, roles, every, kind.DENSITY)
    missing[response] = np.isnan(observed)
    for role in {"focal", "group", "effort", "time", "population"} & set(roles):
        missing[header(roles[role])] = table.missing(roles[role])
    for formula in formulas.values():
        missing |= formula.missing(table)
    keep = table.without(missing, remarks)

    kept, rows = table.part(keep), slice(None) if keep.all() else keep
    species = kept.levels(roles["focal"]) if "focal" in roles else every
    neighbors = (*species, *(name for name in crowding if name not in species))
    refuse_near_twins(table, neighbors)
    if "neighbors" in roles and not any(role.startswith("neighbo") for role in options.columns):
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
    return kind(
        roles=roles,
        species=species,
        neighbors=neighbors,
        groups=groups,
        row=np.flatnonzero(keep),
        observed=observed[rows],
        observed_species=kept.positions(roles["focal"], species) if "focal" in roles else np.zeros(keep.sum(), int),
        density=np.stack([crowding.get(name, np.zeros(len(keep)))[rows] for name in neighbors]).T,
        effort=kind.exposure(kept, roles),
        group=kept.positions(roles["group"], groups) if groups else np.full(len(kept.frame), -1),
        covariates=covariates,
        offsets=_offsets(covariates, kept),
    )


def new_rows(table: Table, fitted: FocalData) -> FocalData:
    """Rows to predict, read as the fitted table was. An unknown group is numbered past the known."""
    roles = {role: name for role, name in fitted.roles.items() if role != "group" or table.has(name)}
    count = len(table.frame)
    focal = table.labels(roles["focal"]) if "focal" in roles else np.full(count, UNNAMED, object)
    if "neighbor" in roles:
        spelled = table.labels(roles["neighbor"], like=fitted.neighbors)
        table = replace(table, frame=table.frame.assign(**{roles["neighbor"]: spelled}))
    known = fitted.neighbors if "neighbor" in roles else fitted.species
    crowding, missing = _crowding(table, roles, known, fitted.DENSITY)
    for role in {"focal", "effort"} & set(roles):
        missing[roles[role]] = table.missing(roles[role])
    table = with_typical_levels(table, fitted.covariates.values())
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
        labels = table.labels(roles["group"], like=fitted.groups)
        group = positions(labels, tuple(dict.fromkeys([*fitted.groups, *levels(labels)])))
    return replace(
        fitted,
        roles=roles,
        row=np.arange(count),
        observed=np.full(count, np.nan),
        observed_species=index,
        density=np.stack([crowding.get(name, np.zeros(count)) for name in fitted.neighbors], axis=1),
        effort=fitted.exposure(table, roles),
        group=group,
        offsets=_offsets(fitted.covariates, table),
    )
