"""Leslie-Gower predator and prey, fitted to censuses through time with PyMC."""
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
    [19.041539216661196, 0.9461362882795548], [43.65594259693439, 1.0526435309361788],
    [89.69635205037814, 1.5898506740373937], [106.36664862164677, 2.2550253150695863],
    [160.1583275691366, 3.049155581151927], [153.53855801622163, 4.628188963644719],
    [142.0941066879214, 5.993347740500759], [128.49921715063178, 7.589161665152275],
    [124.6165216453843, 9.78016084160059], [105.68911422513277, 12.223235059574193],
    [86.68730925175915, 13.330412729658214], [105.90944072976716, 20.169436881576864],
    [47.362803251107756, 16.51026942089981], [48.897330081146585, 16.550087974057945],
    [52.65801334903218, 17.679708453004164], [66.63888695936875, 15.0502871617532],
    [63.810618125409135, 20.770624115325276], [51.04752650610366, 24.99231834236001],
    [34.310946599039944, 17.91402587652306], [38.17677039458082, 17.904279992958937],
    [33.92584755895793, 15.739835220867633], [40.959360306408506, 13.329793489995408],
    [43.15198849738299, 13.070857599760728], [54.75880809455819, 13.943155699165738],
    [57.21549516285633, 17.665432159782707], [56.712131482004935, 17.206409776691554],
    [61.57002325650744, 16.445004140931502], [63.8868342785093, 15.592223221204664],
    [69.26597366616849, 17.59371296570534], [57.394192193766244, 16.673901780368755],
    [44.402757153397694, 19.981575085996838],
])
coords = {
    "species": ["prey", "predator"],
}


# --- Model ---
def growth(n, r, K, a, s, q):
    """Rate of growth per individual of the prey and of the predator."""
    prey, predator = (n[0], n[1])
    return pt.stack([r * (1 - prey / K) - a * predator, s * (1 - predator / (q * prey))])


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


def one_step(dt, ends, pull, push, log_n, r, K, a, s, q):
    """Log abundance one step later, and how far process noise moved it."""
    predicted = runge_kutta(lambda n: growth(n, r, K, a, s, q), log_n, dt)
    move = ends * (push - pull * predicted)
    return predicted + move, move


with pm.Model(coords=coords) as model:
    # r: the prey's rate of growth when rare and without predators
    r = pm.LogNormal("r", mu=np.log(0.301), sigma=1)
    # K: the prey's carrying capacity
    K = pm.LogNormal("K", mu=np.log(325.6), sigma=1)
    # a: the prey's rate of loss to one predator
    a = pm.LogNormal("a", mu=np.log(0.02291), sigma=1)
    # s: the predator's rate of growth when prey abound
    s = pm.LogNormal("s", mu=np.log(0.301), sigma=1)
    # q: predators that one prey supports
    q = pm.LogNormal("q", mu=np.log(0.1808), sigma=1)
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
    initial_prior = pm.LogNormal.dist(mu=np.log([19.04, 0.9461]), sigma=2)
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
        non_sequences=[r, K, a, s, q], return_updates=False,
    )
    pm.Potential("process", pm.logp(pm.Normal.dist(0, noise), moves[ends]) + pt.log(spread))
    abundance = pm.Deterministic("abundance", pt.concatenate([initial[None], pt.exp(path[ends])]))

    # The observations scatter around the true abundance.
    pm.LogNormal("observed", mu=pt.log(abundance), sigma=sigma, observed=counts)

# --- Sampling ---
REPORTED = ["r", "K", "a", "s", "q", "sigma", "sigma_process", "initial"]
# Chains can stick in a false fit, so all start at the best that a search of these data found. With
# other data or priors, change these values too.
START = {
    "r": 1.104, "K": 185, "a": 0.04822, "s": 0.3338, "q": 0.3347,
    "sigma": np.array([0.0838, 0.05113]), "sigma_process": np.array([0.1093, 0.1105]),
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
