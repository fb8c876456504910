"""Ricker, fitted to censuses through time with PyMC."""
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
])
duration = np.diff(time)
# What was observed at each census.
counts = np.array([
    24, 101, 246, 277, 365, 293, 275, 344, 345, 315, 290, 361, 278, 299, 259, 306, 261, 288, 252,
    299, 306, 301, 368, 310, 193, 237, 282, 289, 299, 295, 412, 215, 306, 392, 253, 338, 258, 264,
    345, 319, 255, 289, 281, 275, 329, 293, 324, 289, 335, 339,
])


# --- Model ---
def growth(n, lambda_, alpha):
    """Offspring per individual of each species among `n` neighbours of each."""
    return lambda_ * pt.exp(-(alpha * n))


def one_step(pull, push, log_n, lambda_, alpha):
    """Log abundance one step later, and how far process noise moved it."""
    n = pt.exp(log_n)
    predicted = log_n + pt.log(growth(n, lambda_, alpha))
    move = push - pull * predicted
    return predicted + move, move


with pm.Model() as model:
    # lambda: offspring per individual of species i without competitors
    lambda_ = pm.Truncated("lambda", pm.StudentT.dist(nu=0.5, mu=1, sigma=0.3), lower=0)
    # alpha: fall in the log offspring of species i for each individual of species j
    alpha = pm.LogNormal("alpha", mu=np.log(0.001271), sigma=2)
    # phi: the larger it is, the less the extra scatter of the counts
    phi = pm.LogNormal("phi", mu=2, sigma=2.5)
    # sigma_process: standard deviation of the process noise, over one unit of time
    sigma_process = pm.HalfNormal("sigma_process", sigma=1)

    # To guide the sampler: the log abundance that each census suggests, and how roughly.
    seen = pt.log(counts)
    error = pt.sqrt(1 / counts + 1 / phi)
    # initial: abundance at the start
    initial_z = pm.Flat("initial_z")
    initial = pm.Deterministic("initial", pt.exp(seen[0] + error[0] * initial_z))
    initial_prior = pm.LogNormal.dist(mu=np.log(24), sigma=2)
    pm.Potential("start", pm.logp(initial_prior, initial) + pt.log(initial * error[0]))

    # Process noise moves log abundance away from each prediction. The sampler goes part of the way
    # (pull) toward what was seen, and adds a deviation, which keeps it steady when either noise is
    # small. The log(spread) below allows for that, so the model is unchanged.
    noise = sigma_process * np.sqrt(duration)
    pull = noise / (noise + error[1:])
    spread = (noise**-2 + error[1:] ** -2) ** -0.5
    deviation = pm.Flat("deviation", shape=(49,))
    push = pull * seen[1:] + spread * deviation

    # Follow log abundance through time.
    by_step = [pull, push]
    path, moves = pytensor.scan(
        one_step, sequences=list(map(pt.as_tensor, by_step)), outputs_info=[pt.log(initial), None],
        non_sequences=[lambda_, alpha], return_updates=False,
    )
    pm.Potential("process", pm.logp(pm.Normal.dist(0, noise), moves) + pt.log(spread))
    abundance = pm.Deterministic("abundance", pt.concatenate([initial[None], pt.exp(path)]))

    # The observations scatter around the true abundance.
    pm.NegativeBinomial("observed", mu=abundance, alpha=phi, observed=counts)

# --- Sampling ---
REPORTED = ["lambda", "alpha", "phi", "sigma_process", "initial"]
# Chains can stick in a false fit, so all start at the best that a search of these data found. With
# other data or priors, change these values too.
START = {"lambda": 3.683, "alpha": 0.004352, "phi": 237.3, "sigma_process": 0.1121}

if __name__ == "__main__":
    compiled = nutpie.compile_pymc_model(model, initial_points=START, jitter_rvs=set())
    trace = nutpie.sample(
        compiled, draws=1000, tune=1000, chains=4, target_accept=0.95, adaptation="low_rank",
        seed=1,
    )
    # Trust the result only if every r_hat is at most 1.01 and there are no divergences.
    summary = az.summary(trace, var_names=REPORTED, round_to="none")
    print(summary.to_string(float_format="{:.4g}".format))
    print("Divergences:", int(trace.sample_stats["diverging"].sum()))
