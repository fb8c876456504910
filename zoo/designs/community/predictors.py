"""The design matrices of a community's formulas, and what is known of the values that they lack."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from zoo.data import Covariates, Remarks, Table
from zoo.errors import ZooError, listing

INTERCEPT = "Intercept"
HIGH_SHARE = 0.1


@dataclass(frozen=True)
class Predictors:
    """Every coded column of every formula, once. `values` has a row a node, and NaN where none is known.

    An unknown value is Normal(`centre`, `spread`) for its series: the series' expected mean and the variation
    within series or, for a series that has no value at all, the mean and variation of all.
    """

    terms: dict[str, tuple[str, ...]]
    values: pd.DataFrame
    centre: pd.DataFrame
    spread: pd.DataFrame

    def places(self, name: str) -> np.ndarray:
        """Where one formula's terms lie among the columns."""
        return self.values.columns.get_indexer(self.terms[name])

    def filled(self, values: pd.DataFrame, series: np.ndarray, noise: np.ndarray | float = 0.0) -> np.ndarray:
        """`values`, with each unknown one at `noise` standard deviations from its centre."""
        guess = self.centre.to_numpy()[series] + self.spread.to_numpy()[series] * noise
        return np.where(values.isna(), guess, values)


def code(covariates: Mapping[str, Covariates], table: Table) -> pd.DataFrame:
    """The formulas' columns side by side, a row for each of the table's."""
    parts = [learned.coded(table, by_term=True) for learned in covariates.values()]
    coded = pd.concat([pd.DataFrame({INTERCEPT: np.ones(len(table.frame))}), *parts], axis=1)
    return coded.loc[:, ~coded.columns.duplicated()]


def at_nodes(coded: pd.DataFrame, node: np.ndarray, count: int, table: Table) -> pd.DataFrame:
    """One row for each node. In a long table, the rows of one census must agree."""
    used = coded[node >= 0].groupby(node[node >= 0])
    differs = (used.max() - used.min() > 1e-9 * coded.abs().max()).any()
    if differs.any():
        raise ZooError(
            f"{table.source}: {listing(differs.index[differs])} differs between the rows of one site and time. "
            "A covariate belongs to the census, so give it one value there."
        )
    return used.first().reindex(range(count)).assign(**{INTERCEPT: 1.0})


def learn_predictors(
    covariates: Mapping[str, Covariates],
    table: Table,
    node: np.ndarray,
    node_series: np.ndarray,
    age: np.ndarray,
    remarks: Remarks,
) -> Predictors:
    values = at_nodes(code(covariates, table), node, len(age), table)
    if barren := [name for name in values if name != INTERCEPT and values[name][age > 0].nunique() < 2]:
        raise ZooError(
            f"{table.source}: {listing(barren)} is constant between the first and last counts, so it explains "
            "nothing. Take it out of the formula."
        )
    by_series = values.groupby(node_series)
    centre, known = by_series.mean(), by_series.count()
    freedom = (known - 1).clip(lower=0).sum()
    within = np.sqrt(((values - by_series.transform("mean")) ** 2).sum() / freedom).where(freedom > 0, values.std())
    within = within.where(within > 1e-9 * values.abs().max(), 0)
    # The mean of a few values is partly noise, which would flatten the slopes. So it is drawn toward the mean of all.
    noise = within**2 / known.where(known > 0)
    between = (centre.var() - noise.mean()).clip(lower=0)
    pull = (noise / (noise + between)).fillna(0) * (freedom > 0)
    spread = np.sqrt(within**2 * (1 + pull / values.count()) + (1 - pull) * noise)
    spread = spread.where(known > 0, values.std(), axis=1)
    centre = (centre + pull * (values.mean() - centre)).fillna(values.mean())

    uncertain = (values.isna() & (spread.to_numpy()[node_series] > 0))[age > 0].mean()
    if uncertain.any():
        shares = listing(f"{name} {share:.0%}" for name, share in uncertain[uncertain > 0].items())
        said = f"Missing covariates were imputed, with their uncertainty, for these shares of steps: {shares}."
        if uncertain.max() > HIGH_SHARE:
            remarks.warnings.append(
                f"{said} Those effects rest partly on the imputation. Where you know the values, add rows that "
                "hold them and leave the counts empty."
            )
        else:
            remarks.notes.append(said)
    terms = {name: tuple(learned.coded(Table(table.frame.iloc[:1])).columns) for name, learned in covariates.items()}
    return Predictors(terms, values, centre, spread)
