"""From the growth that a fit describes to that of the mean offspring, by which a population grows."""

from dataclasses import replace

import numpy as np

from zoo.errors import ZooError, warn
from zoo.growth.functions import growth, own_parameters
from zoo.inference.results import Results, pooled
from zoo.problem import D


def multiplied(results: Results[D], excess: np.ndarray) -> Results[D]:
    """Results whose growth is `excess` times as large: by the parameters in units of growth, or by the intercept."""
    problem, draws = results.problem, dict(results.draws)
    entry = problem.entry
    for name, parameter in entry.parameters.items():
        if name not in draws or not (parameter.intercept or parameter.unit.get("growth") == 1):
            continue
        own = excess[..., 0] if draws[name].ndim == 2 else np.expand_dims(excess, tuple(range(3, draws[name].ndim)))
        draws[name] = draws[name] + np.log(own) if parameter.intercept else draws[name] * own
        if name in problem.data.offsets and not parameter.intercept and parameter.support != "positive":
            for key in {f"{name}_slope", f"{name}_effect"} & set(draws):
                draws[key] = draws[key] * own[:, :, None]
    before, after = (own_parameters(entry, pooled(x, 50)) for x in (results.draws, draws))
    for share in (0.1, 1):
        n = np.tile(share * problem.scales.abundance, (len(next(iter(before.values()))), 1))
        with np.errstate(all="ignore"):
            wanted = growth(entry, n, before) * pooled({"excess": excess}, 50)["excess"]
            if not np.allclose(growth(entry, n, after), wanted, rtol=1e-6, atol=0, equal_nan=True):
                raise ZooError(f"{entry.name} has no parameter that multiplies growth.")
    return replace(results, draws=draws)


def mean_over_median(results: Results) -> np.ndarray:
    """The mean offspring over the model's own value, which is a lognormal's median and leaves out extra zeros."""
    options = results.problem.options
    ratio = np.ones(())
    if options.observation == "lognormal":
        ratio = ratio * np.exp(results.draws["sigma"] ** 2 / 2)
    if options.zero_inflation:
        ratio = ratio * (1 - results.draws["p_zero"])
    return ratio


def growing(results: Results, offspring: str) -> Results:
    ratio = mean_over_median(results)
    if offspring == "median" or not ratio.ndim:
        return results
    try:
        return multiplied(results, ratio)
    except ZooError as error:
        warn(
            f"{error} So this answer is for the model's own value, and the mean offspring are "
            f'{np.median(ratio):.2f} times that. Fit counts with observation="negative_binomial", which describes '
            "their mean."
        )
        return results
