"""Maynard Smith-Slatkin, fitted to offspring and neighbours with PyMC."""
# The model as it was asked for. A fit may adapt it to the data, and fit.code() then writes that one.

import arviz as az
import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt

# --- Data ---
# The offspring in each row.
offspring = np.array([
    180, 164, 172, 194, 182, 190, 173, 172, 159, 163, 186, 175, 178, 177, 181, 180, 166, 172, 171,
    182, 168, 152, 174, 154, 130, 158, 134, 147, 155, 131, 128, 160, 96, 98, 98, 101, 104, 104, 90,
    99, 40, 38, 33, 40, 45, 51, 49, 43, 12, 12, 17, 13, 17, 16, 17, 14, 2, 9, 3, 5, 5, 4, 6, 7, 180,
    180, 171, 178, 201, 170, 184, 185, 190, 177, 178, 167, 175, 183, 189, 171, 167, 189, 181, 164,
    180, 208, 178, 186, 154, 157, 172, 183, 165, 174, 161, 150, 156, 158, 147, 130, 148, 168, 126,
    145, 104, 122, 111, 93, 91, 111, 118, 125, 58, 70, 60, 46, 55, 54, 53, 39, 20, 16, 29, 21, 10,
    11, 9, 12, 122, 112, 132, 105, 132, 124, 111, 121, 117, 125, 134, 110, 116, 120, 121, 114, 115,
    117, 107, 109, 123, 111, 115, 95, 106, 95, 101, 95, 93, 103, 91, 75, 91, 83, 91, 85, 82, 74, 83,
    94, 63, 54, 59, 63, 51, 63, 54, 75, 43, 35, 49, 31, 36, 54, 43, 42, 17, 13, 19, 19, 24, 15, 20,
    26, 122, 140, 106, 126, 128, 114, 128, 102, 99, 99, 106, 112, 104, 118, 102, 103, 90, 95, 93,
    78, 105, 95, 92, 90, 55, 74, 77, 71, 60, 53, 53, 77, 35, 44, 37, 52, 44, 38, 43, 41, 22, 32, 22,
    19, 21, 19, 22, 35, 8, 6, 10, 13, 3, 12, 11, 8, 6, 5, 6, 6, 9, 6, 6, 11,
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
    return lambda_ / (1 + ((alpha * n).sum(axis=-1) + 1e-300) ** b)


with pm.Model(coords=coords) as model:
    # lambda: offspring per individual of species i without competitors
    lambda_ = pm.LogNormal("lambda", mu=np.log([178.3, 116.4]), sigma=2, dims="species")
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
    # b: abruptness of species i's decline: 1 is Beverton-Holt
    b = pm.LogNormal("b", mu=0, sigma=0.7, dims="species")
    # phi: the larger it is, the less the extra scatter of the counts
    phi = pm.LogNormal("phi", mu=np.log([79.61, 61.74]), sigma=3.5, dims="species")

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
