"""What a fit expects of its own rows, or of new ones."""

import numpy as np
import pandas as pd

from zoo.analysis.prediction import Cells, noise_offsets
from zoo.data import Table
from zoo.designs.focal.data import FocalData, new_rows
from zoo.errors import warn
from zoo.inference.results import Results
from zoo.problem import Draws, Rng
from zoo.problem.effects import with_new_levels


def predict(results: Results[FocalData], draws: Draws, table: Table | None, noise: bool, rng: Rng) -> Cells:
    problem = results.problem
    data = problem.data
    if table is None:
        labels = pd.DataFrame({"observed": data.observed}, problem.table.frame.index[data.row])
        return labels, data.observed_species, problem.expected(draws), problem.dispersion(draws)
    data, draws = with_new_levels(data, draws, [table], rng)
    rows = new_rows(table, data)
    if data.groups:
        # A new group gets an effect of its own. A row without one, numbered -1, is in a typical group.
        spread = draws["sigma_group"][:, None]
        fresh = spread * rng.normal(size=(len(spread), max(rows.group.max() + 1 - len(data.groups), 0)))
        draws = draws | {"group_effect": np.hstack([draws["group_effect"], fresh, 0 * spread])}
    expected = problem.design.expected(problem.entry, draws, rows)
    if (impossible := (expected < 0).any(axis=0)).any():
        warn(
            f"In {table.rows(impossible)}, some draws put the density past the point where the model breaks down, "
            "so there is no prediction. Ask about lower densities."
        )
        expected[:, impossible] = np.nan
    scatter = problem.dispersion_at(draws, rows.observed_species, noise_offsets(data, table)) if noise else None
    return pd.DataFrame(index=table.frame.index), rows.observed_species, expected, scatter
