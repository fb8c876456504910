"""Recruits to come, which under autocorrelation carry on the last year class's luck."""

import numpy as np

from zoo.analysis.prediction import Cells
from zoo.data import Table
from zoo.designs.focal import prediction as focal
from zoo.designs.focal.data import FocalProblem
from zoo.designs.stock_recruit.data import steps_of
from zoo.problem import Draws, Rng


def predict(problem: FocalProblem, draws: Draws, table: Table | None, noise: bool, rng: Rng) -> Cells:
    labels, species, expected, spread = focal.predict(problem, draws, table, noise, rng)
    data, roles = problem.data, problem.data.roles
    if data.order is None or table is None or not table.has(roles["time"]):
        return labels, species, expected, spread
    steps = steps_of(table, roles["time"], problem.table.part(data.row))
    named = table.has(roles.get("group"))
    owners = table.positions(roles["group"], data.groups) if named else np.full(len(steps), -1)
    spread = problem.dispersion_at(draws, species) if spread is None else spread
    with np.errstate(divide="ignore"):
        errors = np.log(data.observed / problem.expected(draws)) / problem.dispersion(draws)
    for owner in np.intersect1d(owners, data.group[data.observed > 0]):
        last = np.argmax(np.where((data.group == owner) & (data.observed > 0), data.order[:, 1], -1))
        later = (owners == owner) & (steps > data.order[last, 1])
        memory = draws["rho"] ** (steps[later] - data.order[last, 1])
        expected[:, later] *= np.exp(memory * errors[:, [last]] * spread[:, later])
        spread[:, later] *= np.sqrt(1 - memory**2)
    return labels, species, expected, spread
