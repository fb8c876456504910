"""Logistic growth, fitted to censuses through time with PyMC."""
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
    4.606418757965347, 7.480803479813387, 9.754666317113433, 13.680281158147011, 21.117438002395716,
    30.303862835758384, 37.649421783609945, 61.795457975901954, 89.26253356134463,
    113.47823804738984, 128.9759881793216, 205.75552470674705, 205.0277197665719, 286.619309254429,
    254.61750111066416, 387.12171774236253, 381.6706504590767, 345.7049405225237, 385.7134818968405,
    419.5706696006218, 453.2663325356233, 395.7291778413565, 446.80211009483605, 563.080791478376,
    406.5093631811467, 396.63788648564105, 446.7017611798192, 342.10598786410793, 459.843397615194,
    542.9977447462999, 545.9235081564211, 452.0598711386166, 529.6435825055928, 593.0676715796059,
    645.8857845814894, 560.337524084844, 447.0115559741058, 452.8092658359697, 451.77698428300863,
    535.0509763949764, 455.6712437299793,
])


# --- Model ---
def growth(n, r, K):
    """Rate of growth per individual among `n`."""
    return r * (1 - n / K)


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


def one_step(dt, ends, pull, push, log_n, r, K):
    """Log abundance one step later, and how far process noise moved it."""
    predicted = runge_kutta(lambda n: growth(n, r, K), log_n, dt)
    move = ends * (push - pull * predicted)
    return predicted + move, move


with pm.Model() as model:
    # r: rate of growth per individual when rare
    r = pm.LogNormal("r", mu=np.log(0.1581), sigma=1.5)
    # K: carrying capacity
    K = pm.LogNormal("K", mu=np.log(329.6), sigma=1.5)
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
    initial_prior = pm.LogNormal.dist(mu=np.log(4.606), sigma=2)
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
        non_sequences=[r, K], return_updates=False,
    )
    pm.Potential("process", pm.logp(pm.Normal.dist(0, noise), moves[ends]) + pt.log(spread))
    abundance = pm.Deterministic("abundance", pt.concatenate([initial[None], pt.exp(path[ends])]))

    # The observations scatter around the true abundance.
    pm.LogNormal("observed", mu=pt.log(abundance), sigma=sigma, observed=counts)

# --- Sampling ---
REPORTED = ["r", "K", "sigma", "sigma_process", "initial"]
# Chains can stick in a false fit, so all start at the best that a search of these data found. With
# other data or priors, change these values too.
START = {"r": 0.3717, "K": 475.5, "sigma": 0.1082, "sigma_process": 0.0545}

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
