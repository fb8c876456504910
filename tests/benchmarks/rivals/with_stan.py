"""A fit of a hand-written program in `programs/`, through PyStan."""

import os
import re
import shutil
import time
from pathlib import Path

import httpstan.cache
import numpy as np
import pandas as pd
import stan
import starts
from cases import CHAINS, CORES


def focal_data(data):
    columns = {name: data[name].to_numpy() for name in ("density", "offspring")}
    return columns | {"N": len(data), "plants": data.plants.to_numpy() if "plants" in data else np.ones(len(data))}


def pairs_data(data):
    codes = {name: pd.factorize(data[name], sort=True)[0] + 1 for name in ("focal", "neighbor")}
    return focal_data(data) | codes | {"S": data.focal.nunique()}


def competition_data(data):
    return {"T": len(data) - 1, "X": data.X.to_numpy()[1:], "Y": data.Y.to_numpy()[1:]}


def pelts_data(data):
    return {"T": len(data), "time": (data.Year - data.Year[0]).to_numpy(), "pelts": data[["Hare", "Lynx"]].to_numpy()}


def community_data(data):
    counts = data.drop(columns="time").to_numpy()
    return {"T": len(counts), "S": counts.shape[1], "abundance": counts.T}


DATA = {
    "beverton_holt": focal_data,
    "leslie_gower": pairs_data,
    "lotka_volterra_competition_discrete": competition_data,
    "lotka_volterra_predator_prey": pelts_data,
    "gjam_time": community_data,
}


def fit(name, data, seed, draws, summed=False):
    """`summed` adds up the rows of each treatment by hand, which leaves a Poisson posterior as it is."""
    first = getattr(starts, name)(data)
    if summed:
        treatments = data.groupby(list(data.columns.drop("offspring")), as_index=False)
        data = treatments.agg(offspring=("offspring", "sum"), plants=("offspring", "size"))
    return sample(name, DATA[name](data), first, seed, draws)


def sample(name, data, first, seed, draws):
    program = (Path(__file__).parent / "programs" / f"{name}.stan").read_text()
    model = stan.build(program, data=data, random_seed=seed)
    # PyStan answers a seeded fit that it has seen before from this folder, without sampling.
    remembered = httpstan.cache.model_directory(model.model_name) / "fits"
    shutil.rmtree(remembered, ignore_errors=True)
    start = time.perf_counter()
    result = model.sample(num_chains=CHAINS, num_samples=draws, init=[first] * CHAINS)
    seconds = time.perf_counter() - start
    if len(list(remembered.glob("*"))) != CHAINS:
        raise RuntimeError("PyStan now keeps its fits elsewhere, so this one may have come from its cache.")
    return result, {"sampling seconds": seconds}


def read(result, parameter):
    return result[parameter].reshape(-1, result.num_samples, CHAINS).T


def describe(result):
    """Stan's own clock leaves out what PyStan spends on fetching and parsing the draws."""
    chains = [float(re.search(rb"([\d.e+-]+) seconds \(Total\)", output)[1]) for output in result.stan_outputs]
    # httpstan starts as many chains at once as the machine has processors, even when held to fewer.
    at_once = min(CHAINS, os.cpu_count() or CORES)
    return {"divergences": int(result["divergent__"].sum()), "own clock seconds": sum(chains) / at_once}
