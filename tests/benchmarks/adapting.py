"""What adapting costs: the default fit's time, over that of asking for its last model with adapt=False."""

import time
import warnings

import numpy as np
import pandas as pd

import zoo

SEEDS = range(5)


def plants(rows):
    return pd.DataFrame({"density": np.resize([0, 1, 4, 9, 16, 36], rows)})


def sites(count, years):
    return pd.DataFrame({"site": np.repeat(np.arange(count), years), "time": np.tile(np.arange(years), count)})


BY_SITE = {"columns": {"series": "site"}}
TRIALS = pd.DataFrame({"offered": np.repeat([3, 6, 12, 24, 48, 96], 15)})
# A model, its design, its options, the true values of sound data, and the further ones that break an assumption.
CASES = {
    "120 plants": ("hassell", plants(120), {}, {"lambda": 180, "alpha": 0.12, "b": 1.6, "phi": 6}, {"p_zero": 0.2}),
    "5,000 plants": ("beverton_holt", plants(5000), {}, {"phi": 6}, {"p_zero": 0.1}),
    "50,000 plants": ("beverton_holt", plants(50000), {}, {"phi": 6}, {"p_zero": 0.1}),
    "90 feeding trials": ("holling_2", TRIALS, {}, {"phi": 30}, {"p_zero": 0.25}),
    "one census of 60 years": ("exponential", sites(1, 60)[["time"]], {}, {"sigma": 0.02}, {"rho": 0.8}),
    "12 sites over 25 years": ("gompertz", sites(12, 25), BY_SITE, {}, {"series_correlation": 0.7}),
    "predator and prey": ("lotka_volterra_predator_prey", None, {}, {}, {"sigma_process": 0.3}),
}


def timed(model, data, **options):
    began = time.perf_counter()
    fit = model.fit(data, progress=False, **options)
    return time.perf_counter() - began, fit


def measure(name, design, options, params, seed):
    """The two calls take turns, and the quicker of each one's two runs counts."""
    model = zoo.get(name)
    data = model.simulate(params, design, seed=seed, **options)
    defaults, outright = [], []
    for _ in range(2):
        seconds, fit = timed(model, data, seed=seed, **options)
        defaults.append(seconds)
        changes = {key: value for own in fit._results.adaptations for key, value in own.changes.items()}
        outright.append(timed(model, data, seed=seed, adapt=False, **options | changes)[0])
    return {"changed": bool(changes), "seconds": min(defaults), "ratio": min(defaults) / min(outright)}


if __name__ == "__main__":
    warnings.simplefilter("ignore", zoo.ZooWarning)
    rows = [
        {"case": case} | measure(name, design, options, params, seed)
        for case, (name, design, options, sound, broken) in CASES.items()
        for params in (sound, sound | broken)
        for seed in SEEDS
    ]
    table = pd.DataFrame(rows).groupby(["changed", "case"], sort=False)
    summary = table.agg(
        fits=("ratio", "size"), seconds=("seconds", "median"), ratio=("ratio", "median"), most=("ratio", "max")
    )
    print(summary.sort_index(level=0, sort_remaining=False).round(2).to_string())
