"""The script of independent rows."""

import numpy as np

from zoo.designs.focal.data import FocalData
from zoo.growth.functions import growth_function, own_parameters
from zoo.program.functions import copy_function
from zoo.program.observing import dispersion, observe, observe_in_runs
from zoo.program.parameters import growth_parameters, under_covariates
from zoo.program.priors import parameter
from zoo.program.script import Script

WRITTEN = ("autocorrelation",)
ROLES = (
    *("offspring", "density", "focal", "neighbor", "neighbors", "group", "effort"),
    *("recruits", "stock", "time", "population"),
)


def write(script: Script[FocalData]) -> None:
    problem, data = script.problem, script.problem.data
    width, focal = len(data.neighbors), None
    response = script.array(data.RESPONSE, data.observed, f"The {data.RESPONSE} in each row.")
    if width > 1:
        focal = script.array("focal", data.observed_species, "Each row's focal species, as a place in coords.")
        density = script.array("density", data.density, "The neighbours in each row, with a column for each species.")
    else:
        density = script.array(data.DENSITY, data.density[:, 0], f"The {data.DENSITY} in each row.")
    inputs = dict.fromkeys(("n", "previous"), (width,))
    growth = copy_function(
        script, growth_function(problem.entry), "rows" if focal else "alone", inputs, not data.density.all()
    )
    if focal and any(own.intercept for own in problem.entry.parameters.values()):
        script.refuse("a model with an intercept and several neighbours")

    growth_parameters(script, growth, np.log(problem.scales.growth))
    rows = {
        name: under_covariates(script, name, focal=focal) for name in own_parameters(problem.entry, problem.quantities)
    }
    spread = dispersion(script)
    if spread:
        spread = under_covariates(script, spread, focal=focal)
    factors = [growth(**rows, n=density, previous=density)]
    if "n" not in growth.arguments or not np.all(data.effort == 1):
        alike = width == 1 and (data.effort == data.density[:, 0]).all()
        factors.insert(
            0, density if alike else script.array("effort", data.effort, "What multiplies growth in each row.")
        )
    if data.groups:
        script.array("group", data.group, "Each row's group, as a place in coords.")
        parameter(script, "sigma_group")
        script.add(f'group_z = pm.Normal("group_z"{script.dims(("group",))})')
        factors.append(f"pt.exp({script.keep('group_effect', 'sigma_group * group_z', ('group',))}[group])")

    script.say(f"The {data.RESPONSE} scatter around what the model expects.", apart=True)
    script.add(f"expected = {' * '.join(factors)}")
    if problem.in_runs:
        observe_in_runs(script, response, spread)
    else:
        observe(script, response, spread)
