"""A fit through the zoo."""

import time

from cases import CASES, CHAINS

import zoo


def fit(name, data, seed, draws):
    start = time.perf_counter()
    result = zoo.get(name).fit(
        data, draws=draws, chains=CHAINS, seed=seed, progress=False, adapt=False, **CASES[name].options
    )
    return result, {"sampling seconds": time.perf_counter() - start}


def read(result, parameter):
    values = result.posterior[parameter].to_numpy()
    values = values.reshape(*values.shape[:2], -1)
    # The other tools have no parameter for an element that is fixed.
    return values[..., (values != values[0, 0]).any(axis=(0, 1))]


def describe(result):
    return {"divergences": result.diagnostics.divergences}
