"""Law-Watkinson, fitted to offspring and neighbours with PyMC."""
# The model as it was asked for. A fit may adapt it to the data, and fit.code() then writes that one.

import arviz as az
import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt

# --- Data ---
# The offspring in each row.
offspring = np.array([
    180, 164, 172, 194, 182, 190, 173, 172, 78, 81, 97, 91, 90, 93, 93, 89, 66, 65, 72, 63, 53, 67,
    55, 55, 49, 36, 43, 47, 34, 32, 50, 42, 26, 28, 29, 29, 22, 27, 22, 20, 8, 12, 15, 17, 14, 11,
    11, 16, 10, 12, 5, 8, 10, 10, 7, 9, 3, 6, 4, 5, 3, 3, 3, 3, 193, 174, 184, 170, 159, 186, 187,
    175, 74, 88, 103, 71, 85, 87, 103, 74, 76, 61, 59, 76, 82, 87, 78, 91, 63, 49, 58, 57, 56, 41,
    59, 51, 58, 45, 29, 30, 28, 32, 45, 39, 38, 25, 38, 34, 28, 32, 33, 37, 31, 20, 23, 25, 26, 22,
    25, 26, 15, 16, 21, 25, 16, 18, 10, 18, 113, 119, 113, 113, 110, 121, 108, 91, 65, 59, 65, 60,
    57, 51, 58, 67, 49, 41, 45, 49, 39, 49, 59, 41, 46, 41, 34, 47, 29, 34, 52, 41, 30, 23, 19, 26,
    25, 31, 21, 27, 25, 20, 21, 23, 17, 22, 12, 17, 11, 14, 16, 13, 18, 12, 13, 13, 13, 11, 5, 6,
    12, 16, 7, 11, 103, 133, 129, 109, 123, 110, 121, 122, 53, 48, 59, 62, 49, 54, 58, 53, 44, 42,
    52, 35, 55, 36, 32, 37, 25, 23, 23, 23, 29, 20, 18, 23, 22, 11, 3, 11, 17, 16, 11, 9, 9, 7, 5,
    11, 8, 7, 3, 10, 3, 3, 6, 4, 3, 3, 2, 2, 0, 2, 1, 2, 5, 2, 1, 0,
])
# Each row's focal species, as a place in coords.
focal = np.array([
    0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
    0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
    0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
    0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
    1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1,
    1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1,
    1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1,
    1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1,
])
# The neighbours in each row, with a column for each species.
density = np.array([
    [0, 0], [0, 0], [0, 0], [0, 0], [0, 0], [0, 0], [0, 0], [0, 0], [1, 0], [1, 0], [1, 0], [1, 0],
    [1, 0], [1, 0], [1, 0], [1, 0], [2, 0], [2, 0], [2, 0], [2, 0], [2, 0], [2, 0], [2, 0], [2, 0],
    [4, 0], [4, 0], [4, 0], [4, 0], [4, 0], [4, 0], [4, 0], [4, 0], [8, 0], [8, 0], [8, 0], [8, 0],
    [8, 0], [8, 0], [8, 0], [8, 0], [16, 0], [16, 0], [16, 0], [16, 0], [16, 0], [16, 0], [16, 0],
    [16, 0], [32, 0], [32, 0], [32, 0], [32, 0], [32, 0], [32, 0], [32, 0], [32, 0], [64, 0],
    [64, 0], [64, 0], [64, 0], [64, 0], [64, 0], [64, 0], [64, 0], [0, 0], [0, 0], [0, 0], [0, 0],
    [0, 0], [0, 0], [0, 0], [0, 0], [0, 1], [0, 1], [0, 1], [0, 1], [0, 1], [0, 1], [0, 1], [0, 1],
    [0, 2], [0, 2], [0, 2], [0, 2], [0, 2], [0, 2], [0, 2], [0, 2], [0, 4], [0, 4], [0, 4], [0, 4],
    [0, 4], [0, 4], [0, 4], [0, 4], [0, 8], [0, 8], [0, 8], [0, 8], [0, 8], [0, 8], [0, 8], [0, 8],
    [0, 16], [0, 16], [0, 16], [0, 16], [0, 16], [0, 16], [0, 16], [0, 16], [0, 32], [0, 32],
    [0, 32], [0, 32], [0, 32], [0, 32], [0, 32], [0, 32], [0, 64], [0, 64], [0, 64], [0, 64],
    [0, 64], [0, 64], [0, 64], [0, 64], [0, 0], [0, 0], [0, 0], [0, 0], [0, 0], [0, 0], [0, 0],
    [0, 0], [1, 0], [1, 0], [1, 0], [1, 0], [1, 0], [1, 0], [1, 0], [1, 0], [2, 0], [2, 0], [2, 0],
    [2, 0], [2, 0], [2, 0], [2, 0], [2, 0], [4, 0], [4, 0], [4, 0], [4, 0], [4, 0], [4, 0], [4, 0],
    [4, 0], [8, 0], [8, 0], [8, 0], [8, 0], [8, 0], [8, 0], [8, 0], [8, 0], [16, 0], [16, 0],
    [16, 0], [16, 0], [16, 0], [16, 0], [16, 0], [16, 0], [32, 0], [32, 0], [32, 0], [32, 0],
    [32, 0], [32, 0], [32, 0], [32, 0], [64, 0], [64, 0], [64, 0], [64, 0], [64, 0], [64, 0],
    [64, 0], [64, 0], [0, 0], [0, 0], [0, 0], [0, 0], [0, 0], [0, 0], [0, 0], [0, 0], [0, 1],
    [0, 1], [0, 1], [0, 1], [0, 1], [0, 1], [0, 1], [0, 1], [0, 2], [0, 2], [0, 2], [0, 2], [0, 2],
    [0, 2], [0, 2], [0, 2], [0, 4], [0, 4], [0, 4], [0, 4], [0, 4], [0, 4], [0, 4], [0, 4], [0, 8],
    [0, 8], [0, 8], [0, 8], [0, 8], [0, 8], [0, 8], [0, 8], [0, 16], [0, 16], [0, 16], [0, 16],
    [0, 16], [0, 16], [0, 16], [0, 16], [0, 32], [0, 32], [0, 32], [0, 32], [0, 32], [0, 32],
    [0, 32], [0, 32], [0, 64], [0, 64], [0, 64], [0, 64], [0, 64], [0, 64], [0, 64], [0, 64],
])
coords = {
    "species": ["a", "b"],
    "neighbor": ["a", "b"],
}


# --- Model ---
def growth(n, lambda_, alpha):
    """Offspring per individual of each species among `n` neighbours of each."""
    return lambda_ / (1 + (n ** alpha).sum(axis=-1))


with pm.Model(coords=coords) as model:
    # lambda: offspring per individual of species i without competitors
    lambda_ = pm.LogNormal("lambda", mu=np.log([132.9, 86.12]), sigma=2, dims="species")
    # alpha: power of the density of species j in the crowding of species i
    # Each species has a response to crowding (by_row), and each neighbour an effect (by_column).
    level = pm.Normal("level", mu=-0.7, sigma=0.7)
    by_row = pm.ZeroSumNormal("by_row", sigma=1, dims="species")
    by_column = pm.ZeroSumNormal("by_column", sigma=1, dims="neighbor")
    response = pm.Deterministic("response", pt.exp(by_row), dims="species")
    effect = pm.Deterministic("effect", pt.exp(level + by_column) / 1, dims="neighbor")
    intraspecific = pm.Normal("intraspecific", mu=0, sigma=1)
    pattern = level + by_row[:, None] + by_column + intraspecific * np.eye(2, 2)
    # tau: how far single pairs depart from that pattern
    tau = pm.TruncatedNormal("tau", mu=0, sigma=1, lower=0.5)
    # pair is the strength of each pair at the typical density, on a log scale or one like it.
    pair = pm.Normal("pair", mu=pattern, sigma=tau, dims=("species", "neighbor"))
    alpha = pm.Deterministic("alpha", pt.exp(pair) / 1, dims=("species", "neighbor"))
    # phi: the larger it is, the less the extra scatter of the counts
    phi = pm.LogNormal("phi", mu=np.log([56.34, 44.86]), sigma=3.5, dims="species")

    # The offspring scatter around what the model expects.
    expected = growth(density, lambda_[focal], alpha[focal])
    pm.NegativeBinomial("observed", mu=expected, alpha=phi[focal], observed=offspring)

# --- Sampling ---
REPORTED = ["lambda", "tau", "alpha", "phi"]

if __name__ == "__main__":
    compiled = nutpie.compile_pymc_model(model)
    trace = nutpie.sample(compiled, draws=1000, tune=1000, chains=4, target_accept=0.9, seed=1)
    # Trust the result only if every r_hat is at most 1.01 and there are no divergences.
    summary = az.summary(trace, var_names=REPORTED, round_to="none")
    print(summary.to_string(float_format="{:.4g}".format))
    print("Divergences:", int(trace.sample_stats["diverging"].sum()))
