"""What a fit expects of its own trials, or of new ones."""

import numpy as np
import pandas as pd

from zoo.analysis.prediction import Cells, noise_offsets
from zoo.data import Table
from zoo.designs.feeding.data import FeedingData, FeedingProblem, new_rows
from zoo.designs.focal import prediction as focal
from zoo.errors import warn
from zoo.growth.functions import inputs_of
from zoo.inference.results import Results
from zoo.problem import Draws, Rng
from zoo.problem.effects import with_new_levels


def _doubt(problem: FeedingProblem, rows: FeedingData, table: Table) -> None:
    fitted = problem.data.predators
    if np.ptp(fitted) == 0 and (other := (rows.predators != fitted[0]) & (rows.predators > 0)).any():
        basis = "the prior of their interference" if inputs_of(problem.entry) else "predators never interfering"
        warn(
            f"Every fitted trial had the same number of predators, {fitted[0]:g}, so the prediction for "
            f"{table.rows(other)} rests on {basis}. Report it as an assumption."
        )


def predict(results: Results[FeedingData], draws: Draws, table: Table | None, noise: bool, rng: Rng) -> Cells:
    problem = results.problem
    if table is None:
        return focal.predict(results, draws, None, noise, rng)
    data, draws = with_new_levels(problem.data, draws, [table], rng)
    rows, bounded = new_rows(table, problem, data), problem.family.of_trials
    fix = "A count of prey eaten needs a whole number offered. Round them, or pass noise=False for the expected number."
    table.refuse(data.roles["offered"], (rows.offered % 1 > 0) & (noise and bounded), "not whole", fix)
    _doubt(problem, rows, table)
    expected = problem.design.expected(problem.entry, draws, rows)
    if (impossible := ~((expected >= 0) & (expected <= (rows.offered if bounded else np.inf))).all(axis=0)).any():
        warn(
            f"In {table.rows(impossible)}, some draws give an impossible number eaten, so there is no prediction. Ask "
            "about trials more like the fitted ones."
        )
        expected[:, impossible] = np.nan
    spread = problem.dispersion_at(draws, rows.observed_species, noise_offsets(data, table)) if noise else None
    return pd.DataFrame(index=table.frame.index), rows.observed_species, expected, problem.out_of(rows.offered, spread)
