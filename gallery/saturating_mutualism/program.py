"""Saturating mutualism, fitted to censuses through time with PyMC."""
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
    [38.45896886105783, 2.8700153172594947], [30.56715322018554, 3.3753531251724134],
    [25.43346686786387, 4.709228247791878], [17.653589017131463, 6.0809137100158015],
    [17.00926095294562, 7.383399727647856], [13.496496379850674, 9.622343098111156],
    [11.68341962430117, 11.046168823687816], [9.978742855942642, 12.14040606921256],
    [9.635340402153389, 13.73079521614429], [8.940022220845083, 15.22035957858561],
    [8.00538274942598, 15.349667275748898], [10.053103679550247, 19.943325334791986],
    [7.4507488927204015, 17.37130822960185], [7.761357775970273, 18.27759133387057],
    [8.240926861050772, 19.89481466891793], [10.191530753277034, 18.620345452751884],
    [10.535976734940318, 22.939264832833484], [11.660253812689476, 28.35698740426753],
    [11.690849794199604, 25.56742776268993], [13.284003529419742, 28.227362353206075],
    [13.168632753641875, 27.898679067776914], [15.143446332045968, 26.719427559231956],
    [14.99373916499671, 26.890383672394215], [18.43311284142597, 28.939456409521892],
    [19.54989294097953, 34.39661709594064], [23.272965803877675, 34.71623753089462],
    [28.19548325579724, 34.53217855605057], [33.110510661853134, 34.552983144659215],
    [38.937529508141395, 38.74792343347892], [41.501118626317684, 38.26212791309377],
    [39.48941261628586, 46.8640008445699],
])
coords = {
    "species": ["plant", "pollinator"],
}


# --- Model ---
def growth(n, r, s, b, h):
    """Rate of growth per individual of each species."""
    partner = n[::-1]
    return r - s * n + b * partner / (h + partner)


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


def one_step(dt, ends, pull, push, log_n, r, s, b, h):
    """Log abundance one step later, and how far process noise moved it."""
    predicted = runge_kutta(lambda n: growth(n, r, s, b, h), log_n, dt)
    move = ends * (push - pull * predicted)
    return predicted + move, move


with pm.Model(coords=coords) as model:
    # r: rate of growth per individual of species i when alone and rare; negative if it needs its
    # partner
    r = pm.Normal("r", mu=0, sigma=0.7303, dims="species")
    # s: the fall in that rate for each individual of its own species
    s = pm.LogNormal("s", mu=np.log([0.006049, 0.005099]), sigma=1.5, dims="species")
    # b: the most that the partner can add to that rate
    b = pm.LogNormal("b", mu=np.log(0.4963), sigma=1, dims="species")
    # h: abundance of the partner at which half of that is gained
    h = pm.LogNormal("h", mu=np.log([35.81, 30.18]), sigma=1.5, dims="species")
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
    initial_prior = pm.LogNormal.dist(mu=np.log([38.46, 2.87]), sigma=2)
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
        non_sequences=[r, s, b, h], return_updates=False,
    )
    pm.Potential("process", pm.logp(pm.Normal.dist(0, noise), moves[ends]) + pt.log(spread))
    abundance = pm.Deterministic("abundance", pt.concatenate([initial[None], pt.exp(path[ends])]))

    # The observations scatter around the true abundance.
    pm.LogNormal("observed", mu=pt.log(abundance), sigma=sigma, observed=counts)

# --- Sampling ---
REPORTED = ["r", "s", "b", "h", "sigma", "sigma_process", "initial"]
# Chains can stick in a false fit, so all start at the best that a search of these data found. With
# other data or priors, change these values too.
START = {
    "r": np.array([-0.2631, 0.08967]), "s": np.array([0.003284, 0.007204]),
    "b": np.array([1.108, 0.4111]), "h": np.array([48.5, 24.92]),
    "sigma": np.array([0.06379, 0.06729]), "sigma_process": np.array([0.06245, 0.0337]),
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
