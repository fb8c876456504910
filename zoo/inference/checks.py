"""Remarks on a fit that converged and may still mislead."""

import itertools

import numpy as np
import pandas as pd

from zoo.errors import listing
from zoo.problem import Problem

# Rank correlations that count as a trade-off: for a pair that the entry names, and for any other pair whose
# 90% intervals both span the factor `LOOSE`.
KNOWN_RIDGE, RIDGE, LOOSE, MOST_PAIRED = 0.6, 0.9, 3, 60
# The share of draws in the tenth of their range next to a bound: 0.105 if they are flat, 0.155 if they peak there.
PILED = 0.14


def check_trade_offs(problem: Problem, posterior: pd.DataFrame) -> list[str]:
    """Pairs of parameters that the data fix only together. For those that the entry names, less is enough."""
    entry = problem.entry
    # In nearly every fit to censuses, growth when rare goes with regulation, as their ratio is the equilibrium.
    levels = {name for name, x in entry.parameters.items() if x.intercept or (x.census_prior and problem.design.serial)}
    rows = [row for row in posterior if row.partition("[")[0] in entry.parameters.keys() - levels]
    if not 1 < len(rows) <= MOST_PAIRED:
        return []
    correlation = posterior[rows].corr("spearman").to_numpy()
    low, high = posterior[rows].quantile([0.05, 0.95]).to_numpy()
    loose, known, found = (low > 0) & (high > LOOSE * low), set(map(frozenset, entry.trade_offs)), {}
    for i, j in itertools.combinations(range(len(rows)), 2):
        named = frozenset(rows[k].partition("[")[0] for k in (i, j)) in known
        if abs(correlation[i, j]) > (KNOWN_RIDGE if named else RIDGE if loose[i] and loose[j] else 1):
            found[f"{rows[i]} against {rows[j]} (correlation {correlation[i, j]:.2f})"] = abs(correlation[i, j])
    if not found:
        return []
    return [
        f"Parameters trade off: {listing(sorted(found, key=lambda pair: -found[pair]), 3)}. The data fix their "
        'combination better than either one, so do not read one alone. See plot("joint"), and fix one or give it a '
        "firm prior if you know it from elsewhere."
    ]


def pressed(problem: Problem, posterior: pd.DataFrame) -> list[str]:
    """The parameters whose draws are densest at a bound, other than zero, that the user's prior sets."""
    found = []
    for name, quantity in problem.quantities.items():
        if not (chosen := (quantity.given & ~quantity.fixed).ravel()).any():
            continue
        for element, prior in itertools.compress(
            zip(problem.axes.names(name, quantity.dims), quantity.priors.flat, strict=True), chosen
        ):
            for bound in prior.bounds() if element in posterior and prior.family != "Beta" else ():
                if 0 < abs(bound) < np.inf:
                    gap = abs(posterior[element] - bound)
                    found += [element] * bool((gap < 0.1 * gap.quantile(0.95)).mean() > PILED)
    return found


def check_priors(problem: Problem, posterior: pd.DataFrame, prior: pd.DataFrame) -> list[str]:
    """Place each parameter's draws among its prior's. If the data said nothing, they spread evenly."""
    unmoved, opposed, warnings = [], [], []
    for name in posterior.columns.intersection(prior.columns):
        variable = name.partition("[")[0]
        if variable not in problem.quantities or (variable == "p" and problem.options.detection):
            continue
        ranks = np.searchsorted(np.sort(prior[name]), posterior[name]) / len(prior)
        if ranks.std() * np.sqrt(12) > 0.8 and abs(ranks.mean() - 0.5) < 0.12:
            # How the noise is made up is seldom well known, and the other intervals allow for that.
            if variable.removesuffix("_slope") in problem.entry.parameters:
                unmoved.append(name)
        elif not 0.001 <= np.median(ranks) <= 0.999:
            opposed.append(name)
    if unmoved:
        warnings.append(
            f"The data hardly moved {listing(unmoved)} from the prior, so the estimate is mostly an assumption. "
            "Report it as one, give a prior that you can defend, or collect data that bear on it."
        )
    if opposed:
        warnings.append(
            f"The data put {listing(opposed)} far out in the tail of the prior, which is pulling the estimate "
            "back. Check the units, and give a wider prior with priors=."
        )
    if stuck := pressed(problem, posterior):
        warnings.append(
            f"The draws of {listing(stuck)} pile up at a bound of the prior, so the data would go beyond it. That "
            "bends the other estimates too. Widen the bound, or report that the results rest on it."
        )
    if problem.options.detection and not problem.quantities["p"].given.all():
        warnings.append(
            "Counts cannot reveal the share p that is detected: it rests on its prior, and so does every true "
            'abundance. Give it a prior from independent data, as in priors={"p": "Beta(40, 200)"}.'
        )
    return warnings
