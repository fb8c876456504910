"""Arditi-Ginzburg, fitted to censuses through time with PyMC."""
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
    26, 27, 28, 29, 30,
])
duration = np.diff(time)
# What was observed at each census, with a column for each species.
counts = np.array([
    [14.422113322896688, 0.9566717724198315], [28.8229331093042, 1.420157128169269],
    [56.095088513856666, 2.7270247290807297], [74.92416439412314, 4.965798393922803],
    [118.97211957446046, 8.45494823885888], [128.67332369200935, 15.296115769553495],
    [128.54998068246223, 22.94641238350367], [118.99539209925611, 31.378162845919505],
    [115.23788841420753, 39.960994171365186], [101.23095327414778, 47.56959705284371],
    [86.18075280601208, 48.63587541524462], [103.83544914437749, 64.0242824372303],
    [62.654505985543565, 52.14753273313121], [61.840471259348384, 50.625719343928054],
    [63.053165019262934, 51.622919398587044], [75.99912019766455, 44.08019974290454],
    [74.46173853898665, 55.97909688841572], [71.38626238030209, 65.55580543347156],
    [58.619529010833716, 53.024166026456236], [59.6351391592206, 54.57741921549441],
    [50.783501059792535, 49.4077704159498], [52.56115749128047, 42.52174336822541],
    [48.4682854404191, 39.922059626595924], [54.73321043665907, 39.69907934151524],
    [54.55293843753269, 45.367203264927426], [57.7034680244786, 42.62827483516129],
    [64.39661723123038, 40.22825816413233], [70.29673668040745, 38.34575621280103],
    [78.66549776593362, 42.737817925681206], [73.77865320553856, 41.86682920172454],
    [62.528019442635006, 49.75899021316313],
])
coords = {
    "species": ["prey", "predator"],
}


# --- Model ---
def growth(n, r, K, a, h, e, m):
    """Rate of growth per individual of the prey and of the predator."""
    prey, predator = (n[0], n[1])
    attack = a / (predator + a * h * prey)
    return pt.stack([r * (1 - prey / K) - attack * predator, e * attack * prey - m])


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


def one_step(dt, ends, pull, push, log_n, r, K, a, h, e, m):
    """Log abundance one step later, and how far process noise moved it."""
    predicted = runge_kutta(lambda n: growth(n, r, K, a, h, e, m), log_n, dt)
    move = ends * (push - pull * predicted)
    return predicted + move, move


with pm.Model(coords=coords) as model:
    # r: the prey's rate of growth when rare and without predators
    r = pm.LogNormal("r", mu=np.log(0.6699), sigma=1.25)
    # K: the prey's carrying capacity
    K = pm.LogNormal("K", mu=np.log(328.5), sigma=1.25)
    # a: the prey's greatest rate of loss, when predators are many
    a = pm.LogNormal("a", mu=np.log(0.6699), sigma=1.25)
    # h: time that a predator spends on each prey
    # Its prior is for h * (a), with each on the data's own scale.
    h_product = pm.LogNormal("h_product", mu=np.log(7.788), sigma=2)
    h = pm.Deterministic("h", h_product / (a / 0.182574))
    # e: predators gained for each prey eaten
    # Its prior is for e * (a / (1 + a * h)), with each on the data's own scale.
    e_product = pm.LogNormal("e_product", mu=np.log(1.422), sigma=1)
    e = pm.Deterministic("e", e_product / (a / 0.182574 / (1 + a / 0.182574 * (h / 2.86494))))
    # m: the predator's rate of death
    m = pm.LogNormal("m", mu=np.log(0.4963), sigma=1)
    # sigma: standard deviation of the observation error
    sigma = pm.HalfNormal("sigma", sigma=1, dims="species")
    # sigma_process: standard deviation of the process noise, over one unit of time
    sigma_process = pm.Gamma("sigma_process", alpha=3, beta=8, dims="species")

    # To guide the sampler: the log abundance that each census suggests, and how roughly.
    seen = pt.log(counts)
    error = sigma * np.ones(counts.shape)
    # initial: abundance at the start
    initial_z = pm.Flat("initial_z", dims="species")
    initial = pm.Deterministic("initial", pt.exp(seen[0] + error[0] * initial_z), dims="species")
    initial_prior = pm.LogNormal.dist(mu=np.log([14.42, 0.9567]), sigma=2)
    pm.Potential("start", pm.logp(initial_prior, initial) + pt.log(initial * error[0]))

    # Process noise moves log abundance away from each prediction. The sampler goes part of the way
    # (pull) toward what was seen, and adds a deviation, which keeps it steady when either noise is
    # small. The log(spread) below allows for that, so the model is unchanged.
    noise = sigma_process * np.sqrt(duration)[:, None]
    pull = noise / (noise + error[1:])
    spread = (noise**-2 + error[1:] ** -2) ** -0.5
    deviation = pm.Flat("deviation", shape=(30, 2))
    push = pull * seen[1:] + spread * deviation

    # Follow log abundance through time. Each interval is cut into steps, the last of which ends at
    # a census.
    interval = np.repeat(np.arange(len(duration)), SUBSTEPS)
    ends = np.diff(interval, append=-1) != 0
    dt = duration[interval] / SUBSTEPS
    by_step = [dt, ends, pull[interval], push[interval]]
    path, moves = pytensor.scan(
        one_step, sequences=list(map(pt.as_tensor, by_step)), outputs_info=[pt.log(initial), None],
        non_sequences=[r, K, a, h, e, m], return_updates=False,
    )
    pm.Potential("process", pm.logp(pm.Normal.dist(0, noise), moves[ends]) + pt.log(spread))
    abundance = pm.Deterministic("abundance", pt.concatenate([initial[None], pt.exp(path[ends])]))

    # The observations scatter around the true abundance.
    pm.LogNormal("observed", mu=pt.log(abundance), sigma=sigma, observed=counts)

# --- Sampling ---
REPORTED = ["r", "K", "a", "h", "e", "m", "sigma", "sigma_process", "initial"]
# Chains can stick in a false fit, so all start at the best that a search of these data found. With
# other data or priors, change these values too.
START = {
    "r": 0.937, "K": 160.6, "a": 1.148, "h_product": 4.053, "e_product": 2.223, "m": 0.669,
    "sigma": np.array([0.07322, 0.05956]), "sigma_process": np.array([0.07222, 0.07002]),
}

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
