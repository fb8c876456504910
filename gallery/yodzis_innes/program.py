"""Yodzis-Innes, fitted to censuses through time with PyMC."""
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
    [114.24923529996717, 5.676817729677328], [150.11977392281023, 7.810900175323636],
    [181.4116390091851, 15.023019319521035], [136.32163483434982, 27.76344141056334],
    [131.10135030743803, 45.92463329206627], [65.08356167771207, 76.69062776138567],
    [15.67371509781236, 77.60168949446914], [4.899714851380235, 54.62031328538741],
    [3.1218773829718955, 36.863924817262884], [2.9500292532517918, 24.266881823348083],
    [3.507373175903063, 14.429031197871135], [7.531259763020978, 12.52081164472213],
    [7.425805563199115, 6.626000741880071], [13.838359458599747, 4.721818764057727],
    [26.736766513554407, 4.026748295696786], [61.144975571262336, 3.3369260333364132],
    [92.73350213543853, 5.552565699925291], [125.54575184502752, 10.274045542497348],
    [118.35854721267718, 13.240351247191917], [131.1356568081852, 22.361469420626896],
    [99.87040905037138, 32.246238951462466], [82.61568890922933, 39.68477931328476],
    [48.35738470118588, 46.60027257775544], [27.36198987807674, 47.521586774978296],
    [15.191297528746261, 46.06088466653293], [10.689128337266276, 32.257248192638826],
    [11.87717268408782, 21.29692305741214], [15.998440995179754, 14.300023447737107],
    [25.678617193347293, 12.213175480786884], [34.586288167709746, 10.30647509067772],
    [40.730698016519376, 12.52233871575191],
])
coords = {
    "species": ["prey", "predator"],
}


# --- Model ---
def growth(n, r, K, x, y, H, q, f):
    """Rate of growth per unit of biomass of the resource and of the consumer."""
    prey, predator = (n[0], n[1])
    intake = x * y / (1 + (H / prey) ** q)
    return pt.stack([r * (1 - prey / K) - intake * predator / (f * prey), intake - x])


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


def one_step(dt, ends, pull, push, log_n, r, K, x, y, H, q, f):
    """Log abundance one step later, and how far process noise moved it."""
    predicted = runge_kutta(lambda n: growth(n, r, K, x, y, H, q, f), log_n, dt)
    move = ends * (push - pull * predicted)
    return predicted + move, move


with pm.Model(coords=coords) as model:
    # r: the resource's rate of production when rare
    r = pm.LogNormal("r", mu=np.log(0.301), sigma=1)
    # K: the resource's carrying capacity
    K = pm.LogNormal("K", mu=np.log(261.1), sigma=1)
    # x: the consumer's metabolic rate, per unit of biomass
    x = pm.LogNormal("x", mu=np.log(0.301), sigma=1)
    # y: the consumer's greatest rate of assimilation, as a multiple of x
    y = pm.LogNormal("y", mu=1, sigma=0.6)
    # H: resource biomass at which intake is half its greatest
    H = pm.LogNormal("H", mu=np.log(96.04), sigma=1)
    # q: Hill exponent: 1 is a type II response, and 2 a type III
    q = pm.LogNormal("q", mu=0.2, sigma=0.35)
    # f: consumer biomass gained for each unit of resource removed
    f = pm.LogNormal("f", mu=np.log(0.4343), sigma=1)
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
        non_sequences=[r, K, x, y, H, q, f], return_updates=False,
    )
    pm.Potential("process", pm.logp(pm.Normal.dist(0, noise), moves[ends]) + pt.log(spread))
    abundance = pm.Deterministic("abundance", pt.concatenate([initial[None], pt.exp(path[ends])]))

    # The observations scatter around the true abundance.
    pm.LogNormal("observed", mu=pt.log(abundance), sigma=sigma, observed=counts)

# --- Sampling ---
REPORTED = ["r", "K", "x", "y", "H", "q", "f", "sigma", "sigma_process", "initial"]
# Chains can stick in a false fit, so all start at the best that a search of these data found. With
# other data or priors, change these values too.
START = {
    "r": 0.8137, "K": 207.2, "x": 0.4848, "y": 3.018, "H": 69.63, "q": 1.134, "f": 0.4915,
    "sigma": np.array([0.08547, 0.06249]), "sigma_process": np.array([0.1095, 0.1011]),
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
