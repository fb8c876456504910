"""Allee effect, fitted to censuses through time with PyMC."""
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
    26, 27, 28, 29, 30, 31, 32, 33, 34, 35, 36, 37, 38, 39, 40,
])
duration = np.diff(time)
# What was observed at each census.
counts = np.array([
    103.5749822843726, 114.05014680846615, 121.26835283576098, 126.75490062645764,
    143.54565255191656, 162.26453037031837, 178.5072202886378, 215.9540162591659,
    260.70886630351504, 312.10587443380706, 361.69758875238267, 435.84324909227126,
    445.94166632701655, 481.2633471168187, 468.129292411203, 511.3420221107176, 501.47748875785027,
    482.68433804501285, 479.4409197772835, 487.65559267530983, 497.18413307988686,
    482.5785119488719, 511.5052574394058, 532.3207194135545, 455.0988872730113, 447.86443689963323,
    477.2750589472249, 462.5582302025256, 496.8201422201018, 514.3161814685362, 541.8356444030469,
    486.7978718123881, 497.6996721172838, 540.679587512996, 537.8222028515507, 521.4018320393371,
    485.0819515733595, 466.94207818544123, 484.0805390537351, 504.8336517147552, 476.6854470709832,
])


# --- Model ---
def growth(n, r, K, a):
    """Rate of growth per individual among `n`. It is negative below the share `a` of the capacity."""
    return r * (1 - n / K) * (n / K - a)


# The solver's steps in each interval between censuses. They are enough for these data; with others,
# check that twice as many give the same fit.
SUBSTEPS = 2


def runge_kutta(rate, log_n, dt):
    """One fourth-order step of length dt, where log abundance changes at rate(abundance)."""
    k1 = rate(pt.exp(log_n))
    k2 = rate(pt.exp(log_n + dt / 2 * k1))
    k3 = rate(pt.exp(log_n + dt / 2 * k2))
    k4 = rate(pt.exp(log_n + dt * k3))
    return log_n + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


def one_step(dt, ends, pull, push, log_n, r, K, a):
    """Log abundance one step later, and how far process noise moved it."""
    predicted = runge_kutta(lambda n: growth(n, r, K, a), log_n, dt)
    move = ends * (push - pull * predicted)
    return predicted + move, move


with pm.Model() as model:
    # r: scale of the rate of growth, which is -r a when rare
    r = pm.LogNormal("r", mu=np.log(1.168), sigma=1.5)
    # K: carrying capacity
    K = pm.LogNormal("K", mu=np.log(410.1), sigma=1.5)
    # a: the threshold as a share of K; below zero there is none, and the effect is weak
    a = pm.TruncatedNormal("a", mu=0, sigma=0.4, lower=-1, upper=1)
    # sigma: standard deviation of the observation error
    sigma = pm.HalfNormal("sigma", sigma=1)
    # sigma_process: standard deviation of the process noise, over one unit of time
    sigma_process = pm.HalfNormal("sigma_process", sigma=1)

    # To guide the sampler: the log abundance that each census suggests, and how roughly.
    seen = pt.log(counts)
    error = sigma * np.ones(counts.shape)
    # initial: abundance at the start
    initial_z = pm.Flat("initial_z")
    initial = pm.Deterministic("initial", pt.exp(seen[0] + error[0] * initial_z))
    initial_prior = pm.LogNormal.dist(mu=np.log(103.6), sigma=2)
    pm.Potential("start", pm.logp(initial_prior, initial) + pt.log(initial * error[0]))

    # Process noise moves log abundance away from each prediction. The sampler goes part of the way
    # (pull) toward what was seen, and adds a deviation, which keeps it steady when either noise is
    # small. The log(spread) below allows for that, so the model is unchanged.
    noise = sigma_process * np.sqrt(duration)
    pull = noise / (noise + error[1:])
    spread = (noise**-2 + error[1:] ** -2) ** -0.5
    deviation = pm.Flat("deviation", shape=(40,))
    push = pull * seen[1:] + spread * deviation

    # Follow log abundance through time. Each interval is cut into steps, the last of which ends at
    # a census.
    interval = np.repeat(np.arange(len(duration)), SUBSTEPS)
    ends = np.diff(interval, append=-1) != 0
    dt = duration[interval] / SUBSTEPS
    by_step = [dt, ends, pull[interval], push[interval]]
    path, moves = pytensor.scan(
        one_step, sequences=list(map(pt.as_tensor, by_step)), outputs_info=[pt.log(initial), None],
        non_sequences=[r, K, a], return_updates=False,
    )
    pm.Potential("process", pm.logp(pm.Normal.dist(0, noise), moves[ends]) + pt.log(spread))
    abundance = pm.Deterministic("abundance", pt.concatenate([initial[None], pt.exp(path[ends])]))

    # The observations scatter around the true abundance.
    pm.LogNormal("observed", mu=pt.log(abundance), sigma=sigma, observed=counts)

# --- Sampling ---
REPORTED = ["r", "K", "a", "sigma", "sigma_process", "initial"]
# Chains can stick in a false fit, so all start at the best that a search of these data found. With
# other data or priors, change these values too.
START = {"r": 1.017, "K": 494.4, "a": 0.1405, "sigma": 0.02028, "sigma_process": 0.03732}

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
