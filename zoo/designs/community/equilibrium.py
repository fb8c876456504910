"""A community's equilibrium, at given covariates or along a gradient of them."""

import numpy as np
import xarray as xr

from zoo.analysis.conditions import Conditions, condition_table, with_baseline
from zoo.analysis.intervals import by_chain, labelled
from zoo.designs.community.data import CommunityProblem, CommunityResults
from zoo.designs.community.paths import step_arguments
from zoo.designs.community.predictors import code
from zoo.errors import ZooError, warn
from zoo.growth.functions import next_step
from zoo.growth.tensor import solve
from zoo.problem import Draws

_SETTLING = 300


def settle(problem: CommunityProblem, arguments: Draws, start: np.ndarray, steps: int) -> list[np.ndarray]:
    """The path without noise, in which a negative abundance acts as zero."""
    path = [start]
    with np.errstate(all="ignore"):
        for _ in range(steps):
            path.append(np.maximum(next_step(problem.entry, path[-1], arguments), 0))
    return path


def _jacobian(problem: CommunityProblem, n: np.ndarray, arguments: Draws) -> np.ndarray:
    """The step is quadratic, so a central difference of any size is exact."""
    sizes = problem.scales.abundance
    ends = ([next_step(problem.entry, n + sign * move, arguments) for move in np.diag(sizes)] for sign in (1, -1))
    return np.subtract(*(np.stack(end, axis=2) for end in ends)) / (2 * sizes)


def _root(problem: CommunityProblem, arguments: Draws, settled: np.ndarray) -> np.ndarray:
    """Newton's method from where the community settles, as movement allows several roots. NaN if it finds none.

    A species without movement has a trivial root at zero, which dividing by its abundance removes.
    """
    closed, typical = next_step(problem.entry, np.zeros(settled.shape), arguments) == 0, problem.scales.abundance
    n = np.where(np.isfinite(settled) & (~closed | (settled > 1e-6 * typical)), settled, typical)
    done, identity = np.zeros(len(n), bool), np.eye(len(typical))
    for _ in range(30):
        own, here = {name: x[~done] for name, x in arguments.items()}, n[~done]
        after = next_step(problem.entry, here, own)
        diagonal = np.where(closed[~done], after / here, 1)
        move = solve(_jacobian(problem, here, own) - identity * diagonal[:, None], here - after)
        n[~done] += move
        done[~done] = ~(abs(move) > 1e-9 * abs(here)).any(axis=1)
        if done.all():
            break
    return np.where(done[:, None], n, np.nan)


def resting(problem: CommunityProblem, arguments: Draws) -> dict[str, np.ndarray]:
    typical = np.tile(problem.scales.abundance, (len(next(iter(arguments.values()))), 1))
    with np.errstate(all="ignore"):
        settled = np.mean(settle(problem, arguments, typical, _SETTLING)[-20:], axis=0)
        n = _root(problem, arguments, settled)
        feasible, radius = (n > 0).all(axis=1), np.full(len(n), np.nan)
        jacobian = _jacobian(problem, n[feasible], {name: x[feasible] for name, x in arguments.items()})
        radius[feasible] = abs(np.linalg.eigvals(jacobian)).max(axis=1, initial=0)
        rate = -np.log(radius)
    stability = {"stable": radius < 1, "neutral": radius == 1, "return_rate": rate}
    return {"abundance": n, "feasible": feasible, **stability, "settled": settled}


def design_at(problem: CommunityProblem, conditions: Conditions) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """A row of predictors for each point of a gradient, and the covariates that vary along it."""
    given = {} if conditions is None or not hasattr(conditions, "keys") else dict(conditions)
    table = condition_table(problem, conditions, max((np.size(x) for x in given.values()), default=1))
    varying = {str(name): table.frame[name].to_numpy() for name, x in given.items() if np.size(x) > 1}
    return code(problem.data.covariates, with_baseline(problem, table)).to_numpy(), varying


def equilibrium(results: CommunityResults, conditions: Conditions, boundary: bool) -> xr.Dataset:
    if boundary:
        raise ZooError("For a community, `settled` shows which species are lost. Leave boundary= out.")
    problem, draws = results.problem, results.pooled()
    designs, varying = design_at(problem, conditions)
    points = [by_chain(results, resting(problem, step_arguments(problem, draws, design))) for design in designs]
    sets = [labelled(problem.axes, point, dict.fromkeys(("abundance", "settled"), ("species",))) for point in points]
    along = {name: ("gradient", x) for name, x in varying.items()}
    found = xr.concat(sets, "gradient").assign_coords(along) if varying else sets[0]
    if (share := 1 - float(found.feasible.mean())) > 0.05:
        warn(
            f"In {share:.0%} of draws no equilibrium was found at which every species is above zero. Summarise "
            "abundance only where feasible is True, or use settled, in which a species may be zero."
        )
    return found.transpose("chain", "draw", ...)
