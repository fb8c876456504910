"""Hassell, fitted to offspring and neighbours with PyMC."""
# The model as it was asked for. A fit may adapt it to the data, and fit.code() then writes that one.

import arviz as az
import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt

# --- Data ---
# The offspring in each row.
offspring = np.array([
    180, 164, 172, 194, 182, 190, 173, 172, 134, 138, 160, 152, 151, 155, 154, 149, 132, 131, 140,
    128, 114, 134, 116, 116, 108, 109, 89, 100, 107, 87, 84, 111, 63, 65, 65, 68, 70, 70, 58, 66,
    31, 28, 24, 30, 35, 40, 38, 33, 11, 11, 17, 13, 16, 15, 17, 14, 3, 10, 5, 7, 7, 8, 4, 7, 170,
    184, 185, 191, 178, 179, 168, 176, 170, 176, 158, 157, 177, 171, 153, 169, 183, 155, 163, 139,
    141, 156, 166, 149, 138, 126, 117, 140, 141, 131, 115, 132, 119, 85, 100, 102, 119, 88, 109, 90,
    57, 73, 79, 84, 75, 88, 77, 61, 40, 39, 38, 26, 40, 34, 52, 41, 9, 8, 11, 19, 15, 23, 20, 15,
    121, 121, 130, 138, 113, 119, 124, 125, 111, 117, 118, 108, 110, 124, 135, 112, 109, 90, 110,
    100, 105, 99, 97, 107, 84, 69, 101, 73, 93, 101, 95, 92, 68, 76, 86, 79, 69, 75, 79, 66, 58, 70,
    50, 70, 63, 54, 71, 49, 35, 53, 42, 41, 33, 46, 27, 36, 20, 25, 16, 22, 28, 22, 15, 24, 128,
    114, 128, 102, 114, 114, 121, 128, 98, 111, 96, 96, 98, 104, 101, 85, 97, 88, 85, 83, 90, 92,
    86, 75, 48, 48, 72, 52, 64, 55, 73, 63, 36, 42, 39, 39, 53, 40, 35, 39, 20, 23, 36, 19, 16, 23,
    33, 26, 4, 13, 12, 10, 9, 11, 17, 14, 6, 8, 7, 10, 7, 13, 8, 5,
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
def growth(n, lambda_, alpha, b):
    """Offspring per individual of each species among `n` neighbours of each."""
    return lambda_ * pt.exp(-b * pt.log1p((alpha * n).sum(axis=-1)))


with pm.Model(coords=coords) as model:
    # lambda: offspring per individual of species i without competitors
    lambda_ = pm.LogNormal("lambda", mu=np.log([168.2, 114.5]), sigma=2, dims="species")
    # alpha: competitive effect of one individual of species j on species i
    # Each species has a response to crowding (by_row), and each neighbour an effect (by_column).
    level = pm.Normal("level", mu=0, sigma=2)
    by_row = pm.ZeroSumNormal("by_row", sigma=1, dims="species")
    by_column = pm.ZeroSumNormal("by_column", sigma=1, dims="neighbor")
    response = pm.Deterministic("response", pt.exp(by_row), dims="species")
    effect = pm.Deterministic("effect", pt.exp(level + by_column) / 18.1429, dims="neighbor")
    intraspecific = pm.Normal("intraspecific", mu=0, sigma=1)
    pattern = level + by_row[:, None] + by_column + intraspecific * np.eye(2, 2)
    # tau: how far single pairs depart from that pattern
    tau = pm.TruncatedNormal("tau", mu=0, sigma=1, lower=0.5)
    # pair is the strength of each pair at the typical density, on a log scale or one like it.
    pair = pm.Normal("pair", mu=pattern, sigma=tau, dims=("species", "neighbor"))
    alpha = pm.Deterministic("alpha", pt.exp(pair) / 18.1429, dims=("species", "neighbor"))
    # b: shape of species i's decline: 1 is Beverton-Holt, and above 1 crowding overcompensates
    b = pm.LogNormal("b", mu=0, sigma=0.7, dims="species")
    # phi: the larger it is, the less the extra scatter of the counts
    phi = pm.LogNormal("phi", mu=np.log([72.33, 60.57]), sigma=3.5, dims="species")

    # The offspring scatter around what the model expects.
    expected = growth(density, lambda_[focal], alpha[focal], b[focal])
    pm.NegativeBinomial("observed", mu=expected, alpha=phi[focal], observed=offspring)

# --- Sampling ---
REPORTED = ["lambda", "tau", "alpha", "b", "phi"]

if __name__ == "__main__":
    compiled = nutpie.compile_pymc_model(model)
    trace = nutpie.sample(compiled, draws=1000, tune=1000, chains=4, target_accept=0.9, seed=1)
    # Trust the result only if every r_hat is at most 1.01 and there are no divergences.
    summary = az.summary(trace, var_names=REPORTED, round_to="none")
    print(summary.to_string(float_format="{:.4g}".format))
    print("Divergences:", int(trace.sample_stats["diverging"].sum()))
