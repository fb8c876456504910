"""The likelihood of the data, around the script's `expected` values."""

from typing import Any

import numpy as np

from zoo.program.priors import parameter
from zoo.program.script import Script
from zoo.program.text import identifier, operand

_FAMILIES = {
    "poisson": ("Poisson", "mu={mean}"),
    "negative_binomial": ("NegativeBinomial", "mu={mean}, alpha={spread}"),
    "lognormal": ("LogNormal", "mu=pt.log({mean}), sigma={spread}"),
    "normal": ("Normal", "mu={mean}, sigma={spread}"),
    "binomial": ("Binomial", "n={trials}, p={mean}"),
    "beta_binomial": ("BetaBinomial", "n={trials}, alpha={spread} * {mean}, beta={spread} * {rest}"),
}
# PyMC holds observed counts in 32 bits.
_MOST = 2**31 - 1


def dispersion(script: Script) -> str:
    """Declare the family's dispersion, if it has one."""
    problem = script.problem
    if problem.exact.any():
        script.refuse("observations without error (sigma fixed at 0)")
    if problem.family.dispersion is None:
        return ""
    parameter(script, problem.family.dispersion)
    return identifier(problem.family.dispersion)


def observe(script: Script, name: str, spread: str, shape: Any = -1, mean: str = "expected", **of_trials: str) -> None:
    """`name` is the array of observations, which has this `shape`. Under a binomial family, `mean` is the chance."""
    problem, data = script.problem, script.problem.data
    if problem.options.observation not in _FAMILIES:
        script.refuse(f"observation={problem.options.observation!r}")
    if problem.family.counts and data.observed.max() > _MOST:
        script.refuse(f"counts above {_MOST:,}")
    family, arguments = _FAMILIES[str(problem.options.observation)]
    if data.known_errors is not None:
        known = script.array("se", data.known_errors.reshape(shape), "The known standard error of each log.")
        script.add(f"total_error = pt.sqrt({spread} ** 2 + {known}**2)")
        spread = "total_error"
    arguments = arguments.format(mean=mean, spread=spread, **of_trials)
    if not (problem.family.censors_zeros and (data.observed == 0).any()):
        script.add(f'pm.{family}("observed", {arguments}, observed={name})')
        return
    limits = problem.limits[data.observed_species].reshape(shape)
    script.say("A zero stands for any value below the detection limit.")
    limit = operand(limits) if np.ptp(limits) == 0 else script.array("limit", limits, "The detection limits.")
    script.add(
        f"law = pm.{family}.dist({arguments})",
        f"recorded = np.where({name} > 0, {name}, {limit})",
        f'pm.Potential("observed", pt.where({name} > 0, pm.logp(law, recorded), pm.logcdf(law, recorded)))',
    )


def observe_in_runs(script: Script, name: str, spread: str) -> None:
    """Lognormal errors that follow a first-order autoregression, whose standard deviation stays `spread`."""
    links = script.problem.links
    script.array("before", np.maximum(links.before, 0), "The row of the year class before, in the same stock.")
    script.array("gap", links.steps, "The steps since that year class, or 0 where there is none.")
    rho = parameter(script, "rho")
    script.say("Each error carries on a share of the one before.")
    script.add(
        f"error = (np.log({name}) - pt.log(expected)) / {spread}",
        f"memory = {rho} ** np.maximum(gap, 1) * (gap > 0)",
        f"carried = expected * pt.exp(memory * {spread} * error[before])",
        f"innovation = {spread} * pt.sqrt(1 - memory**2)",
    )
    observe(script, name, "innovation", mean="carried")
