"""Benchmarks, each in a process of its own. Run nothing beside them. Name some to run only those."""

import json
import resource
import subprocess
import sys
import time
import timeit
import tracemalloc
import warnings

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import zoo


def peak_megabytes():
    return round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))


def timed_fit(name, data, **options):
    start = time.perf_counter()
    fit = zoo.get(name).fit(data, progress=False, **options)
    seconds = round(time.perf_counter() - start, 2)
    least = round(fit.summary().ess_bulk.min())
    return fit, {"seconds": seconds, "converged": fit.diagnostics.converged, "least bulk ESS": least}


def lynx_hare():
    """Default priors. The first row includes importing PyMC. The budget for a warm fit is 15 s and 1 GB."""
    data = zoo.dataset("lynx_hare")
    return [
        timed_fit("lotka_volterra_predator_prey", data, seed=seed)[1] | {"peak MB": peak_megabytes()}
        for seed in range(4)
    ]


def gradient_cost(model, data, options):
    from zoo.builders.blueprint import build
    from zoo.inference.density import Density

    Density(build(model._problem(data, dict(options))))
    tracemalloc.start()
    density = Density(build(model._problem(data, dict(options))))
    point = density.start()
    assert np.isfinite(density(point)[0])
    megabytes = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    return min(timeit.repeat(lambda: density(point), number=20, repeat=15)) / 20 * 1e6, megabytes


def scaling():
    """One gradient of the predator-prey model, and the memory to set it up. Linear growth is a ratio of 10."""
    model, rows = zoo.get("lotka_volterra_predator_prey"), []
    for noisy in (False, True):
        base = None
        for series, length in ((4, 100), (4, 1000), (40, 100)):
            design = pd.DataFrame({"site": np.repeat(range(series), length), "time": np.tile(range(length), series)})
            data = model.simulate(data=design, columns={"series": "site"}, seed=1)
            cost = np.array(gradient_cost(model, data, {"columns": {"series": "site"}, "process_noise": noisy}))
            base = cost if base is None else base
            figures = dict(
                zip(("µs", "MB", "time ratio", "memory ratio"), np.round([*cost, *cost / base], 1), strict=True)
            )
            rows.append({"process noise": noisy, "series": series, "length": length} | figures)
    return rows


def bird_options(birds):
    columns = {"series": "Route", "time": "year", "abundance": birds.attrs["species"], "effort": "effort"}
    return {"columns": columns, "covariates": dict.fromkeys(("beta", "lambda"), "~ defSite + juneTemp"), "rank": 5}


def bird_forecasts():
    """One-step forecasts of the last five years, from a fit to the years before. Lower CRPS is better."""
    data = zoo.dataset("bbs_north_carolina")
    species, cut = data.attrs["species"], data.year.max() - 5
    early = data[data.year <= cut]
    fit = zoo.get("gjam_time").fit(early, draws=300, tune=300, chains=2, seed=1, progress=False, **bird_options(data))
    later = data[(data.year > cut) & (data.Route.map(early.groupby("Route")[species[0]].count()) > 1)]
    draws = np.sort(fit.predict(later, draws=True).value.to_numpy().reshape(-1, later[species].size), axis=0)
    counts, last = (
        x[species].to_numpy().ravel()
        for x in (later, data.groupby("Route").ffill().groupby(data.Route).shift().loc[later.index])
    )
    real = ~np.isnan(counts)
    draws, counts, last = draws[:, real], counts[real], last[real]
    ranks = (2 * np.arange(1, len(draws) + 1) - len(draws) - 1) / len(draws) ** 2
    low, high = np.quantile(draws, [0.05, 0.95], axis=0)
    figures = {
        "CRPS": (abs(draws - counts).mean(axis=0) - ranks @ draws).mean(),
        "CRPS of the last survey": abs(last - counts).mean(),
        "error of the median": abs(np.median(draws, axis=0) - counts).mean(),
        "90% coverage": ((low <= counts) & (counts <= high)).mean(),
        "highest R-hat": fit.summary().r_hat.max(),
    }
    return [{"counts": len(counts)} | {name: round(float(x), 3) for name, x in figures.items()}]


def bird_scaling():
    """One gradient of the bird survey with its routes copied, and the memory to set it up."""
    data, rows = zoo.dataset("bbs_north_carolina"), []
    rng, species = np.random.default_rng(0), data.attrs["species"]
    for copies in (1, 10):
        # Each copy gets slightly different counts and climate, so that no row repeats another.
        parts = [
            data.assign(
                Route=data.Route + 10_000 * k,
                juneTemp=data.juneTemp + k / 1000,
                **{x: data[x] + rng.integers(0, 2, len(data)) * (data[x] > 5) for x in species},
            )
            for k in range(copies)
        ]
        with threadpool_limits(1):
            rows.append(
                np.array(gradient_cost(zoo.get("gjam_time"), pd.concat(parts, ignore_index=True), bird_options(data)))
            )
    names = ("µs", "MB", "time ratio", "memory ratio")
    return [
        {"routes": 112 * k} | dict(zip(names, np.round([*x, *x / rows[0]], 1), strict=True))
        for k, x in zip((1, 10), rows, strict=True)
    ]


BENCHMARKS = {function.__name__: function for function in (lynx_hare, scaling, bird_forecasts, bird_scaling)}

if __name__ == "__main__":
    warnings.simplefilter("ignore", zoo.ZooWarning)
    if sys.argv[1:2] == ["--inside"]:
        print(json.dumps(BENCHMARKS[sys.argv[2]]()))
    else:
        for name in sys.argv[1:] or BENCHMARKS:
            done = subprocess.run([sys.executable, __file__, "--inside", name], stdout=subprocess.PIPE, check=True)
            table = pd.DataFrame(json.loads(done.stdout)).to_string(index=False)
            print(f"{name}: {BENCHMARKS[name].__doc__}\n{table}\n", flush=True)
