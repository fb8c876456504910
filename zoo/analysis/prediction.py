"""What the fit expects of its own rows, or of new ones."""

import numpy as np
import pandas as pd

from zoo.analysis.intervals import MOST_DRAWS, interval, tabulate
from zoo.data import Table, used_by
from zoo.errors import ZooError, listing, warn
from zoo.inference.results import Results
from zoo.problem import Data

# Labels, each cell's species, and draws of its expected value and of any dispersion.
Cells = tuple[pd.DataFrame, np.ndarray, np.ndarray, np.ndarray | None]


def noise_offsets(data: Data, table: Table) -> dict[str, pd.DataFrame]:
    """The dispersion's covariates in new rows. Any that the table lacks are at their baseline."""
    found = {}
    for name, learned in data.noise_covariates.items():
        if absent := {column: x for column, x in learned.reference.items() if column not in table.frame}:
            warn(f"{table.source} lacks {listing(absent)}, so new observations have the baseline's {name}.")
        rows = Table(table.frame.assign(**absent), table.source)
        for column, missing in learned.formula.missing(rows).items():
            rows.refuse(column, missing, "missing", "A prediction needs a value in every row.")
        found[name] = learned.offsets(rows)
    return found


def predict(
    results: Results, table: Table | None, noise: bool, prob: float, draws: bool, seed: int | None
) -> pd.DataFrame:
    problem, rng = results.problem, results.rng(seed)
    pooled = results.with_states(MOST_DRAWS)
    if table is not None and table.frame.empty:
        raise ZooError(f"{table.source} has no rows to predict. Check any filter that made it.")
    if table is not None:
        covariates = [name for learned in problem.data.every_formula.values() for name in learned.formula.columns]
        table = table.with_headers([*used_by(problem.data.roles), *covariates])
    labels, species, expected, spread = problem.design.predict(results, pooled, table, noise, rng)
    values = problem.scatter_at(rng, expected, pooled, species, spread) if noise else expected
    if not draws:
        labels = labels.assign(expected=interval(expected, prob)["median"])
    return tabulate(labels, values, prob, draws)
