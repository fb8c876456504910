"""Which conclusions move when the priors, or the likelihood, are raised to a power (Kallioinen et al. 2024)."""

from contextlib import suppress

import numpy as np
import pandas as pd
from scipy.special import ndtri

from zoo.analysis.coexistence import pairs
from zoo.analysis.conditions import parameters_at
from zoo.analysis.intervals import MOST_DRAWS
from zoo.analysis.roots import resting_state
from zoo.errors import ZooError, held_warnings, listing, warn
from zoo.inference.checks import pressed
from zoo.inference.results import LOG_LIKELIHOOD, LOG_PRIOR, Results, pooled
from zoo.problem import element_name
from zoo.runtime.compat import power_sensitivity

# The threshold that the method's authors suggest.
SENSITIVE = 0.05
ROBUST, PRIOR, BOTH = "robust", "rests on the prior", "prior and data both pull"
_MOST_SPECIES = 6


def _answers(results: Results) -> dict[str, np.ndarray]:
    """What follows from the parameters at the baseline, where the fit has such answers."""
    problem, species = results.problem, results.problem.data.species
    found: dict[str, np.ndarray] = {}
    if not problem.design.closed or len(species) > _MOST_SPECIES:
        return found
    with held_warnings(), np.errstate(all="ignore"):
        with suppress(ZooError):
            n = resting_state(problem, parameters_at(problem, results.pooled(MOST_DRAWS), None))
            if (n > 0).all(axis=1).mean() > 0.95:
                names = problem.axes.names("equilibrium", ("species",))
                found |= dict(zip(names, np.where(n > 0, n, 0).T, strict=True))
        with suppress(ZooError):
            for pair in pairs(results):
                for rate, order in zip(pair.invasion.T, [(pair.a, pair.b), (pair.b, pair.a)], strict=True):
                    found[element_name("invasion_growth_rate", [species[i] for i in order])] = rate
    return {name: x for name, x in found.items() if np.isfinite(x).all() and np.ptp(x) > 0}


def prior_sensitivity(results: Results) -> pd.DataFrame:
    if results.settings.method != "nuts":
        raise ZooError('Prior sensitivity needs draws from the posterior itself. Fit with method="nuts".')
    if LOG_PRIOR not in results.sample_stats:
        raise ZooError("This fit was saved without the log prior of each draw. Fit again, with the same seed.")
    logs = pooled({name: results.sample_stats[name] for name in (LOG_PRIOR, LOG_LIKELIHOOD)}, MOST_DRAWS)
    rows = results.rows(results.pooled(MOST_DRAWS))
    rows = pd.concat([rows, pd.DataFrame(_answers(results), rows.index)], axis=1)
    # On ranks, no choice of units or of a log scale changes the answer, and a long tail cannot dominate it.
    scores = ndtri((rows.rank().to_numpy() - 0.5) / len(rows))
    table = pd.DataFrame(index=rows.columns.rename("quantity"))
    table["prior"] = power_sensitivity(scores, logs[LOG_PRIOR])
    table["likelihood"] = power_sensitivity(scores, logs[LOG_LIKELIHOOD])
    # The derivative of a posterior mean by the log of the power is its covariance with the log prior.
    table["shift"] = -np.log(2) * scores.T @ (logs[LOG_PRIOR] - logs[LOG_PRIOR].mean()) / len(scores)
    moved = table[["prior", "likelihood"]] >= SENSITIVE
    table["diagnosis"] = np.where(moved.prior, np.where(moved.likelihood, BOTH, PRIOR), ROBUST)
    # No power moves a bound.
    if stuck := pressed(results.problem, rows):
        table.loc[stuck, "diagnosis"] = "pressed against a bound"
        warn(f"Any row may rest on the bound of {listing(stuck)}, even one called robust. Fit again with a wider one.")
    return table
