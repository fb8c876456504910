"""Nicholson-Bailey, fitted to censuses through time with PyMC."""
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
    50,
])
duration = np.diff(time)
# What was observed at each census, with a column for each species.
counts = np.array([
    [19.87480142612809, 10.34023664346435], [30.63336104406292, 5.269627207754243],
    [50.72002232862519, 5.642008685134129], [82.9063466784135, 12.8373346903197],
    [98.1076740519083, 29.345774706756558], [91.89455006675841, 62.69827278888752],
    [51.84703376226899, 62.37680563179076], [28.34524814987361, 40.284825920651876],
    [22.001896235816247, 17.672682181569957], [25.43968168551162, 8.840242218428058],
    [29.00314076778445, 7.113522117367918], [68.37231228434204, 8.874761905139756],
    [52.66898632549839, 14.035399249254871], [65.07975420749814, 19.428872183339244],
    [74.13112329899228, 33.25862531464094], [87.81628116212805, 36.74884648162497],
    [68.63063558825795, 68.99544185816013], [42.15080637874946, 52.45890773767697],
    [25.97050899124108, 21.269548343060897], [25.777429292238857, 13.870825503839253],
    [28.60202271199869, 8.990506739432195], [41.10373157487088, 7.161801181929949],
    [58.165004122807325, 10.582094045587976], [81.41917116945459, 16.538582342606027],
    [103.66322318517693, 38.61738373827943], [77.16393734200665, 51.299843936421624],
    [59.102499695496654, 54.68134532126677], [44.554554294460075, 33.95646463795859],
    [41.30626745070042, 27.130761460688074], [37.49820917128215, 22.955998398795636],
    [35.32120054413159, 18.728899975819616], [36.12417089631532, 14.21969597415359],
    [49.13625978625768, 12.509582393461883], [57.47539339145474, 17.759523598558673],
    [51.796253622624604, 27.07297264994578], [58.873245363906655, 26.481928525548717],
    [45.85979896896533, 35.95106369842053], [42.179930448791104, 31.23865990576924],
    [36.39016765776918, 21.251101447316973], [38.27245739775016, 15.33799289739448],
    [47.84558557368687, 17.859654172422726], [48.719460826551426, 16.073861181045867],
    [58.67332567052069, 22.13884129336442], [52.89913364417776, 29.781779707789628],
    [54.00357358743044, 35.738992243426075], [56.1402621290407, 28.858230448102262],
    [45.25334566597844, 27.148248937196406], [50.63461872571692, 17.782728694507572],
    [54.50555752896206, 19.846666491893355], [49.4816065854777, 29.15373486662068],
    [37.016781128080126, 27.405106054867822],
])
coords = {
    "species": ["prey", "predator"],
}


# --- Model ---
def growth(n, lambda_, a, c, k):
    """Next generation's abundance over this one's, for the host and for the parasitoid."""
    host, parasitoid = (n[0], n[1])
    log_escape = -k * pt.log1p(a * parasitoid / k)
    return pt.stack([lambda_ * pt.exp(log_escape), -c * host * pt.expm1(log_escape) / parasitoid])


def one_step(pull, push, log_n, lambda_, a, c, k):
    """Log abundance one step later, and how far process noise moved it."""
    n = pt.exp(log_n)
    predicted = log_n + pt.log(growth(n, lambda_, a, c, k))
    move = push - pull * predicted
    return predicted + move, move


with pm.Model(coords=coords) as model:
    # lambda: offspring per host without parasitoids
    lambda_ = pm.LogNormal("lambda", mu=0.7, sigma=0.8)
    # a: searching efficiency: attacks on each host by one parasitoid
    a = pm.LogNormal("a", mu=np.log(0.03936), sigma=1.25)
    # c: parasitoids that emerge for each host attacked
    c = pm.LogNormal("c", mu=np.log(0.9956), sigma=1)
    # k: aggregation: small where attacks are clumped, and large where they are random
    k = pm.LogNormal("k", mu=0, sigma=1.25)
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
    initial_prior = pm.LogNormal.dist(mu=np.log([19.87, 10.34]), sigma=2)
    pm.Potential("start", pm.logp(initial_prior, initial) + pt.log(initial * error[0]))

    # Process noise moves log abundance away from each prediction. The sampler goes part of the way
    # (pull) toward what was seen, and adds a deviation, which keeps it steady when either noise is
    # small. The log(spread) below allows for that, so the model is unchanged.
    noise = sigma_process * np.sqrt(duration)[:, None]
    pull = noise / (noise + error[1:])
    spread = (noise**-2 + error[1:] ** -2) ** -0.5
    deviation = pm.Flat("deviation", shape=(50, 2))
    push = pull * seen[1:] + spread * deviation

    # Follow log abundance through time.
    by_step = [pull, push]
    path, moves = pytensor.scan(
        one_step, sequences=list(map(pt.as_tensor, by_step)), outputs_info=[pt.log(initial), None],
        non_sequences=[lambda_, a, c, k], return_updates=False,
    )
    pm.Potential("process", pm.logp(pm.Normal.dist(0, noise), moves) + pt.log(spread))
    abundance = pm.Deterministic("abundance", pt.concatenate([initial[None], pt.exp(path)]))

    # The observations scatter around the true abundance.
    pm.LogNormal("observed", mu=pt.log(abundance), sigma=sigma, observed=counts)

# --- Sampling ---
REPORTED = ["lambda", "a", "c", "k", "sigma", "sigma_process", "initial"]
# Chains can stick in a false fit, so all start at the best that a search of these data found. With
# other data or priors, change these values too.
START = {
    "lambda": 1.91, "a": 0.04546, "c": 1.032, "k": 0.6967, "sigma": np.array([0.06836, 0.07503]),
    "sigma_process": np.array([0.1195, 0.1017]),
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
