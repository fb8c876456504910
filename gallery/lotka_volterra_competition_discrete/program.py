"""Lotka-Volterra competition in discrete time, fitted to censuses through time with PyMC."""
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
    50, 51, 52, 53, 54, 55, 56, 57, 58, 59, 60, 61, 62, 63, 64, 65, 66, 67, 68, 69, 70, 71, 72, 73,
    74, 75, 76, 77, 78, 79, 80, 81, 82, 83, 84, 85, 86, 87, 88, 89, 90, 91, 92, 93, 94, 95, 96, 97,
    98, 99, 100,
])
duration = np.diff(time)
# What was observed at each census, with a column for each species.
counts = np.array([
    [100, 94], [52, 31], [57, 30], [52, 28], [54, 41], [65, 37], [70, 39], [69, 39], [74, 43],
    [74, 29], [81, 30], [69, 44], [73, 38], [91, 29], [72, 43], [86, 37], [93, 40], [97, 31],
    [93, 31], [82, 24], [87, 35], [104, 38], [94, 28], [86, 35], [91, 34], [98, 35], [95, 23],
    [91, 28], [107, 32], [104, 21], [90, 31], [94, 31], [94, 23], [91, 32], [102, 28], [110, 32],
    [99, 34], [94, 36], [114, 27], [100, 22], [106, 34], [118, 31], [114, 30], [106, 32], [94, 22],
    [99, 16], [96, 28], [112, 39], [93, 20], [99, 25], [115, 30], [105, 22], [98, 28], [102, 34],
    [92, 33], [95, 26], [106, 38], [94, 28], [113, 31], [97, 26], [89, 25], [111, 27], [121, 26],
    [113, 27], [114, 18], [100, 53], [105, 30], [90, 24], [120, 24], [118, 33], [99, 23], [110, 28],
    [100, 28], [99, 26], [110, 34], [122, 37], [98, 27], [107, 23], [112, 31], [106, 23], [107, 24],
    [110, 26], [121, 24], [115, 31], [105, 26], [114, 19], [124, 31], [108, 25], [103, 28],
    [103, 27], [115, 35], [95, 21], [113, 31], [108, 34], [99, 25], [112, 31], [103, 31], [121, 30],
    [127, 26], [126, 24], [104, 25],
])
coords = {
    "species": ["X", "Y"],
    "neighbor": ["X", "Y"],
}


# --- Model ---
def growth(n, r, a):
    """Rate of growth per individual of each species."""
    return r * (1 - a @ n)


def step(n, r, a):
    """Next step's abundance over this one's, when the rate holds for a whole step."""
    return 1 + growth(n, r, a)


def one_step(log_n, r, a):
    """Log abundance one step later."""
    n = pt.exp(log_n)
    predicted = log_n + pt.log(step(n, r, a))
    return predicted


with pm.Model(coords=coords) as model:
    # r: growth per individual of species i in one step when alone and rare
    r = pm.LogNormal("r", mu=-1, sigma=1, dims="species")
    # a: share of species i's growth that one individual of species j takes away
    level = pm.Normal("level", mu=-1.5, sigma=1)
    # pair is the strength of each pair at the typical density, on a log scale or one like it.
    pair = pm.Normal("pair", mu=level, sigma=1.5, dims=("species", "neighbor"))
    a = pm.Deterministic(
        "a", pt.exp(pair) / np.array([98.8119, 30.4653]), dims=("species", "neighbor"),
    )
    # initial: abundance at the start
    initial = pm.LogNormal("initial", mu=np.log([100, 94]), sigma=2, dims="species")

    # Follow log abundance through time.
    path = pytensor.scan(
        one_step, n_steps=len(duration), outputs_info=[pt.log(initial)], non_sequences=[r, a],
        return_updates=False,
    )
    abundance = pm.Deterministic("abundance", pt.concatenate([initial[None], pt.exp(path)]))

    # The observations scatter around the true abundance.
    pm.Poisson("observed", mu=abundance, observed=counts)

# --- Sampling ---
REPORTED = ["r", "a", "initial"]
# Chains can stick in a false fit, so all start at the best that a search of these data found. With
# other data or priors, change these values too.
START = {
    "r": np.array([0.4995, 0.5119]), "pair": np.array([[-0.6742, -0.7259], [-0.888, -0.5049]]),
    "initial": np.array([99.74, 96.89]),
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
