"""Lotka-Volterra competition, fitted to censuses through time with PyMC."""
# The model as it was asked for. A fit may adapt it to the data, and fit.code() then writes that one.

import arviz as az
import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt

# --- Data ---
# The time of each census, in the model's units, from the first.
time = np.array([
    0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25,
    26, 27, 28, 29, 30, 31, 32, 33, 34, 35, 36, 37, 38, 39, 40, 41, 42, 43, 44, 45, 46, 47, 48, 49,
    50,
])
duration = np.diff(time)
# What was observed at each census, with a column for each species.
counts = np.array([
    [7, 41], [9, 58], [15, 67], [27, 88], [41, 109], [67, 140], [98, 135], [144, 157], [169, 204],
    [246, 191], [271, 226], [280, 197], [345, 220], [345, 232], [356, 228], [376, 229], [354, 220],
    [360, 199], [341, 202], [380, 223], [393, 205], [361, 191], [389, 194], [388, 201], [393, 194],
    [353, 186], [371, 207], [388, 201], [349, 179], [384, 183], [386, 182], [359, 176], [369, 184],
    [393, 189], [381, 198], [395, 182], [402, 174], [411, 199], [380, 180], [362, 188], [407, 202],
    [394, 197], [391, 185], [332, 191], [366, 167], [376, 151], [370, 181], [400, 210], [363, 161],
    [376, 174], [405, 187],
])
coords = {
    "species": ["X", "Y"],
    "neighbor": ["X", "Y"],
}


# --- Model ---
def growth(n, r, a):
    """Rate of growth per individual of each species."""
    return r * (1 - a @ n)


# The solver's steps in each interval between censuses. They are enough for these data; with others,
# check that twice as many give the same fit.
SUBSTEPS = 1


def runge_kutta(rate, log_n, dt):
    """One fourth-order step of length dt, where log abundance changes at rate(abundance)."""
    k1 = rate(pt.exp(log_n))
    k2 = rate(pt.exp(log_n + dt / 2 * k1))
    k3 = rate(pt.exp(log_n + dt / 2 * k2))
    k4 = rate(pt.exp(log_n + dt * k3))
    return log_n + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


def one_step(dt, log_n, r, a):
    """Log abundance one step later."""
    predicted = runge_kutta(lambda n: growth(n, r, a), log_n, dt)
    return predicted


with pm.Model(coords=coords) as model:
    # r: rate of growth per individual of species i when alone and rare
    r = pm.LogNormal("r", mu=np.log(0.2332), sigma=1.5, dims="species")
    # a: share of species i's growth that one individual of species j takes away
    level = pm.Normal("level", mu=-1, sigma=1.5)
    # pair is the strength of each pair at the typical density, on a log scale or one like it.
    pair = pm.Normal("pair", mu=level, sigma=1.5, dims=("species", "neighbor"))
    a = pm.Deterministic(
        "a", pt.exp(pair) / np.array([314.078, 179.706]), dims=("species", "neighbor"),
    )
    # initial: abundance at the start
    initial = pm.LogNormal("initial", mu=np.log([7, 41]), sigma=2, dims="species")

    # Follow log abundance through time. Each interval is cut into steps, the last of which ends at
    # a census.
    interval = np.repeat(np.arange(len(duration)), SUBSTEPS)
    ends = np.diff(interval, append=-1) != 0
    dt = duration[interval] / SUBSTEPS
    by_step = [dt]
    path = pytensor.scan(
        one_step, sequences=list(map(pt.as_tensor, by_step)), outputs_info=[pt.log(initial)],
        non_sequences=[r, a], return_updates=False,
    )
    abundance = pm.Deterministic("abundance", pt.concatenate([initial[None], pt.exp(path[ends])]))

    # The observations scatter around the true abundance.
    pm.Poisson("observed", mu=abundance, observed=counts)

# --- Sampling ---
REPORTED = ["r", "a", "initial"]
# Chains can stick in a false fit, so all start at the best that a search of these data found. With
# other data or priors, change these values too.
START = {
    "r": np.array([0.5513, 0.2729]), "pair": np.array([[-0.3173, -2.183], [-0.6336, -1.028]]),
    "initial": np.array([5.676, 43.08]),
}

if __name__ == "__main__":
    compiled = nutpie.compile_pymc_model(model, initial_points=START, jitter_rvs=set())
    trace = nutpie.sample(
        compiled, draws=1000, tune=1000, chains=4, target_accept=0.99, adaptation="low_rank",
        seed=1,
    )
    # Trust the result only if every r_hat is at most 1.01 and there are no divergences.
    summary = az.summary(trace, var_names=REPORTED, round_to="none")
    print(summary.to_string(float_format="{:.4g}".format))
    print("Divergences:", int(trace.sample_stats["diverging"].sum()))
