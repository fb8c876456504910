"""Rosenzweig-MacArthur, fitted to censuses through time with PyMC."""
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
    [85.6869264749754, 9.46136288279555], [106.14510360178362, 10.910896340310302],
    [125.68335442160586, 17.433452871057952], [94.36264101798389, 26.772969776269143],
    [94.41586262995963, 36.72906939068896], [58.840135388628696, 52.91800939786573],
    [27.624978667861168, 55.73377878229875], [10.793903866688629, 45.73877558392586],
    [5.153413812076112, 33.56741766533685], [3.555185218341041, 23.059750781774316],
    [3.3615585609962153, 14.051014502448721], [6.317904415020296, 12.384112149767503],
    [5.78584306036233, 6.555151820923286], [10.398842801044239, 4.624441884726801],
    [19.876335276061546, 3.7798193387791827], [45.66897324291254, 2.854444060853768],
    [70.07850962478491, 4.07282343147156], [97.47622053708626, 6.429865289180094],
    [95.87251979744975, 7.1221678133308455], [112.64957766567771, 10.488155675799122],
    [96.7485182822935, 13.513296124631184], [105.65366362310205, 15.89168358029246],
    [92.47493924881738, 20.141678191968904], [95.65060806949373, 26.921743969648553],
    [77.77987316966252, 40.259297407533325], [54.71772792302988, 44.748538722056075],
    [37.77078469000558, 42.50320165243533], [25.267322845901333, 35.295420970013346],
    [21.539405219981315, 31.596630081445806], [17.118957422996353, 23.50137945921963],
    [13.869776166930723, 22.280798609063606],
])
coords = {
    "species": ["prey", "predator"],
}


# --- Model ---
def attack(n, a, h):
    """Rate at which one predator kills each of `n` prey."""
    return a / (1 + a * h * n)


def growth(n, r, K, a, h, e, m):
    """Rate of growth per individual of the prey and of the predator."""
    prey, predator = (n[0], n[1])
    risk = attack(prey, a, h)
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


def one_step(dt, ends, pull, push, log_n, r, K, a, h, e, m):
    """Log abundance one step later, and how far process noise moved it."""
    predicted = runge_kutta(lambda n: growth(n, r, K, a, h, e, m), log_n, dt)
    move = ends * (push - pull * predicted)
    return predicted + move, move


with pm.Model(coords=coords) as model:
    # r: the prey's rate of growth when rare and without predators
    r = pm.LogNormal("r", mu=np.log(1.105), sigma=1.25)
    # K: the prey's carrying capacity
    K = pm.LogNormal("K", mu=np.log(248.4), sigma=1.25)
    # a: rate of attack on each prey by one searching predator
    a = pm.LogNormal("a", mu=np.log(0.04882), sigma=1.5)
    # h: time that a predator spends on each prey
    # Its prior is for h * (a), with each on the data's own scale.
    h_product = pm.LogNormal("h_product", mu=np.log(3.686), sigma=1.25)
    h = pm.Deterministic("h", h_product / (a / 0.00806997))
    # e: predators gained for each prey eaten
    # Its prior is for e * (a / (1 + a * h)), with each on the data's own scale.
    e_product = pm.LogNormal("e_product", mu=np.log(1.498), sigma=1.25)
    e = pm.Deterministic("e", e_product / (a / 0.00806997 / (1 + a / 0.00806997 * (h / 2.23553))))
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
    initial_prior = pm.LogNormal.dist(mu=np.log([85.69, 9.461]), sigma=2)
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
    "r": 0.8364, "K": 140.8, "a": 0.04568, "h_product": 2.808, "e_product": 1.481, "m": 0.5255,
    "sigma": np.array([0.08906, 0.05339]), "sigma_process": np.array([0.1006, 0.1175]),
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
