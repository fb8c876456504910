"""One simulation and one fit. These run on the workers."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from zoo.analysis.export import pointwise_log_likelihood
from zoo.analysis.simulation import observe, simulated_table
from zoo.calibration.record import Estimate, Trial
from zoo.calibration.stated import spread_around
from zoo.calibration.uniformity import RANKS
from zoo.data import Table
from zoo.errors import ZooError, held_warnings
from zoo.inference.adapting import infer
from zoo.inference.fitting import mixed_roughly, refit
from zoo.inference.results import Dims, elements, pooled
from zoo.problem import Draws, Options, Problem, Settings
from zoo.problem.preparing import prepare
from zoo.registry import Entry
from zoo.runtime.progress import Line

# A fit that ignored the data would rank every parameter perfectly. It would not rank this.
LIKELIHOOD = "log-likelihood"
CANDIDATES = 50


def _usable(problem: Problem, values: np.ndarray) -> bool:
    """Whether these could be fitted. The rule sees only the data, so leaving the others out biases no rank."""
    if not (abs(values) < (1e15 if problem.family.counts else np.inf)).all():
        return False
    cells = problem.data.populations
    return set(cells[values > 0]) == set(cells)


def tested(problem: Problem, draws: Draws, dims: Dims, quantities: list[str]) -> pd.DataFrame:
    table = elements(problem, draws, dims)
    if LIKELIHOOD in quantities:
        with np.errstate(all="ignore"):
            expected = problem.expected(draws)
        table[LIKELIHOOD] = pointwise_log_likelihood(problem, draws, expected).sum(axis=1)
    return table[quantities]


def trial(problem: Problem, candidates: Draws, dims: Dims, quantities: list[str], seed: list[int]) -> Trial:
    """Simulate from the first of the prior's `candidates` that gives usable data, fit, and rank the truth."""
    rng, count = np.random.default_rng(seed), len(next(iter(candidates.values())))
    for redrawn in range(count):
        (values,), truth = observe(problem, {name: x[[redrawn]] for name, x in candidates.items()}, rng)
        if _usable(problem, values):
            break
    else:
        raise ZooError(f"In {count} draws from the prior, the population always blew up or was never seen.")
    problem = replace(problem, data=replace(problem.data, observed=values.astype(float)))
    run = refit(problem, Settings(), rng)
    draws = tested(problem, pooled(run.draws, RANKS - 1), dims, quantities).to_numpy()
    true = tested(problem, truth, dims, quantities).to_numpy()
    ranks = (draws < true).sum(axis=0) + rng.integers((draws == true).sum(axis=0) + 1)
    return Trial(ranks=ranks.tolist(), redrawn=redrawn, mixed=mixed_roughly(run))


def estimate(entry: Entry, table: Table, options: Options, seed: list[int]) -> Estimate:
    """Fit simulated data as the user will fit the real ones, with the priors that they will have."""
    with held_warnings():
        problem = prepare(entry, table, options)
    settings = Settings(seed=int(np.random.default_rng(seed).integers(2**31)), progress=False)
    results = infer(problem, settings, {}, Line(False), rough=True)
    ends, found = results.rows().quantile([0.05, 0.5, 0.95]), results.assumptions or ()
    intervals: dict[str, Any] = {str(name): tuple(float(f"{x:.6g}") for x in ends[name]) for name in ends}
    return Estimate(
        intervals=intervals,
        checked=len(found),
        failed=[x.name for x in found if x.matters and not x.holds],
        adapted=[x.assumption for x in results.adaptations],
        mixed=results.diagnostics.converged,
    )


def default_fit(staged: Problem, truth: Draws, options: Options, seed: list[int]) -> Estimate:
    """`estimate`, at true values of its own."""
    rng = np.random.default_rng(seed)
    for _ in range(CANDIDATES):
        with suppress(ZooError):
            table = simulated_table(staged, spread_around(staged, truth, rng), rng)
            with held_warnings():
                data = prepare(staged.entry, Table(table, "The design"), options).data
            if len(data.observed) == len(staged.data.observed) and _usable(staged, data.observed):
                break
    else:
        raise ZooError(f"In {CANDIDATES} draws of true values, the population always blew up or was never seen.")
    found = estimate(staged.entry, Table(table, "The design"), options, seed)
    return found.model_copy(update={"truth": {name: float(f"{x:.6g}") for name, x in table.attrs["truth"].items()}})
