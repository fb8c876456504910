"""Recruits to come, which under autocorrelation carry on the last year class's luck."""

import numpy as np

from zoo.analysis.prediction import Cells
from zoo.data import Table
from zoo.designs.focal import prediction as focal
from zoo.designs.focal.data import FocalData
from zoo.designs.stock_recruit.data import step_length, times_of
from zoo.inference.results import Results
from zoo.problem import Draws, Rng


def predict(results: Results[FocalData], draws: Draws, table: Table | None, noise: bool, rng: Rng) -> Cells:
    problem = results.problem
    data, roles = problem.data, problem.data.roles
    if data.order is None or table is None or not table.has(roles["time"]):
        return focal.predict(results, draws, table, noise, rng)
    # The luck that carries on is in units of each new row's sigma, so even the expected value needs that.
    labels, species, expected, spread = focal.predict(results, draws, table, True, rng)
    assert spread is not None
    fitted = problem.table.part(data.row)
    times, fitted_times = times_of(table, roles["time"]), times_of(fitted, roles["time"])
    stocks = data.order[:, 0]
    step = step_length(fitted, roles["time"], stocks)
    key = roles.get("population") or roles.get("group")
    owners = table.positions(key, fitted.levels(key)) if key and table.has(key) else np.full(len(times), -1)
    with np.errstate(divide="ignore"):
        errors = np.log(data.observed / problem.expected(draws)) / problem.dispersion(draws)
    for owner in np.intersect1d(owners, stocks[data.observed > 0]):
        last = np.argmax(np.where((stocks == owner) & (data.observed > 0), data.order[:, 1], -1))
        ahead = np.round((times - fitted_times[last]) / step)
        later = (owners == owner) & (ahead > 0)
        memory = draws["rho"] ** ahead[later]
        expected[:, later] *= np.exp(memory * errors[:, [last]] * spread[:, later])
        spread[:, later] *= np.sqrt(1 - memory**2)
    return labels, species, expected, spread
