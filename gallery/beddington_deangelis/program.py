"""Beddington-DeAngelis, fitted to censuses through time with PyMC."""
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
    [114.24923529996717, 5.676817729677328], [151.41994953468466, 7.346236875043793],
    [185.55101566927348, 13.161392276017288], [144.60295724406623, 22.180061293747162],
    [160.1397351741716, 32.8955684783847], [120.57276595127834, 51.21519416925696],
    [86.08805321250294, 60.82809331321285], [56.796481444522115, 62.00532764513899],
    [39.30272109293863, 57.547670064085224], [26.369560865010207, 49.31695886503562],
    [18.491854426478067, 35.784227633914554], [22.983290409247743, 36.65375860614126],
    [13.316964889939396, 21.973533870888453], [16.09559756644679, 16.763648806325627],
    [22.427349368383478, 14.337406982687469], [40.4432209493911, 10.757586822118405],
    [57.23998776485043, 14.65134572646499], [73.67629698797256, 20.910064223327048],
    [71.07650277603943, 20.212509626258814], [84.94709537430917, 26.097500204487442],
    [74.37126438551118, 29.009298087261868], [79.5249511022589, 29.006557309158065],
    [70.96595982525267, 31.202315080558954], [76.90386109561139, 35.03822485778669],
    [69.3300786723051, 44.789001521285876], [62.626980707066544, 43.537255446315235],
    [61.48734635494197, 40.176306368457155], [59.91455805382859, 36.28417138737293],
    [63.383994125493665, 38.89707672004915], [54.31590484832467, 35.73081542431244],
    [40.72931678825862, 40.99904437326198],
])
coords = {
    "species": ["prey", "predator"],
}


# --- Model ---
def attack(n, rivals, a, h, c):
    """Rate at which a predator among `rivals` kills each of `n` prey."""
    return a / (1 + a * h * n + c * rivals)


def growth(n, r, K, a, h, c, e, m):
    """Rate of growth per individual of the prey and of the predator."""
    prey, predator = (n[0], n[1])
    risk = attack(prey, predator, a, h, c)
    return pt.stack([r * (1 - prey / K) - risk * predator, e * risk * prey - m])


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


def one_step(dt, ends, pull, push, log_n, r, K, a, h, c, e, m):
    """Log abundance one step later, and how far process noise moved it."""
    predicted = runge_kutta(lambda n: growth(n, r, K, a, h, c, e, m), log_n, dt)
    move = ends * (push - pull * predicted)
    return predicted + move, move


with pm.Model(coords=coords) as model:
    # r: the prey's rate of growth when rare and without predators
    r = pm.LogNormal("r", mu=np.log(1.105), sigma=1.25)
    # K: the prey's carrying capacity
    K = pm.LogNormal("K", mu=np.log(320.9), sigma=1.25)
    # a: rate of attack on each prey by one searching predator
    a = pm.LogNormal("a", mu=np.log(0.03476), sigma=1.5)
    # h: time that a predator spends on each prey
    # Its prior is for h * (a), with each on the data's own scale.
    h_product = pm.LogNormal("h_product", mu=np.log(4.008), sigma=1.25)
    h = pm.Deterministic("h", h_product / (a / 0.00574608))
    # c: interference: the searching that one predator costs each other
    c = pm.LogNormal("c", mu=np.log(0.01909), sigma=1.5)
    # e: predators gained for each prey eaten
    # Its prior is for e * (a / (1 + a * h + c)), with each on the data's own scale.
    e_product = pm.LogNormal("e_product", mu=np.log(1.628), sigma=1.25)
    e = pm.Deterministic(
        "e", e_product / (a / 0.00574608 / (1 + a / 0.00574608 * (h / 2.43089) + c / 0.0314726)),
    )
    # m: the predator's rate of death
    m = pm.LogNormal("m", mu=np.log(0.6699), sigma=1.25)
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
    initial_prior = pm.LogNormal.dist(mu=np.log([114.2, 5.677]), sigma=2)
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
        non_sequences=[r, K, a, h, c, e, m], return_updates=False,
    )
    pm.Potential("process", pm.logp(pm.Normal.dist(0, noise), moves[ends]) + pt.log(spread))
    abundance = pm.Deterministic("abundance", pt.concatenate([initial[None], pt.exp(path[ends])]))

    # The observations scatter around the true abundance.
    pm.LogNormal("observed", mu=pt.log(abundance), sigma=sigma, observed=counts)

# --- Sampling ---
REPORTED = ["r", "K", "a", "h", "c", "e", "m", "sigma", "sigma_process", "initial"]
# Chains can stick in a false fit, so all start at the best that a search of these data found. With
# other data or priors, change these values too.
START = {
    "r": 0.9731, "K": 209.2, "a": 0.06994, "h_product": 3.935, "c": 0.02616, "e_product": 1.571,
    "m": 0.5281, "sigma": np.array([0.08376, 0.05998]), "sigma_process": np.array([0.1043, 0.106]),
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
