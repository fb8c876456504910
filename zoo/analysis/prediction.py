"""What the fit expects of its own rows, or of new ones."""

import numpy as np
import pandas as pd

from zoo.analysis.intervals import MOST_DRAWS, interval, tabulate
from zoo.data import Table
from zoo.errors import ZooError
from zoo.inference.results import Results

# Labels, each cell's species, and draws of its expected value.
Cells = tuple[pd.DataFrame, np.ndarray, np.ndarray]


def predict(
    results: Results, table: Table | None, noise: bool, prob: float, draws: bool, seed: int | None
) -> pd.DataFrame:
    problem, rng = results.problem, results.rng(seed)
    pooled = results.with_states(MOST_DRAWS)
    if table is not None and table.frame.empty:
        raise ZooError(f"{table.source} has no rows to predict. Check any filter that made it.")
    labels, species, expected = problem.design.predict(problem, pooled, table, noise, rng)
    values = problem.scatter(rng, expected, pooled, species) if noise else expected
    if not draws:
        labels = labels.assign(expected=interval(expected, prob)["median"])
    return tabulate(labels, values, prob, draws)
