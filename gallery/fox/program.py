"""Fox, fitted to censuses through time with PyMC."""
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
    26, 27, 28, 29, 30, 31, 32, 33, 34,
])
duration = np.diff(time)
# What was taken between each census and the next, per unit of time.
removals = np.array([
    20, 35, 55, 80, 105, 130, 145, 150, 145, 135, 115, 90, 60, 35, 25, 20, 20, 25, 35, 50, 70, 90,
    110, 125, 130, 120, 100, 70, 45, 30, 25, 25, 30, 40,
])
# What was observed at each census.
counts = np.array([
    20.035066213148482, 18.53579371304385, 16.626358014482737, 17.660694394112443,
    17.02602434337504, 14.234581096387563, 13.092606688074591, 12.347134232518496,
    10.215803803163658, 9.769494546862376, 8.966758261790076, 8.563390069380343, 8.03674951720686,
    9.38315292425824, 10.634615165857541, 11.640007089048932, 11.77169021717287, 14.322976189613247,
    13.451005420743693, 15.489861867792662, 13.41653205891891, 15.326259812620652,
    14.171190754769448, 12.321376108085556, 11.170068828899963, 9.917286643132664,
    9.370845629384407, 8.175307926596936, 8.518176625076368, 10.418771884468176, 11.668021183316673,
    12.941317152308525, 14.332973494863355, 13.247020450185834, 15.996491676536609,
])


# --- Model ---
def growth(n, r, K):
    """Next step's abundance over this one's, before any removals."""
    return 1 + r * pt.log(K / n)


def one_step(removals, pull, push, log_n, r, K):
    """Log abundance one step later, and how far process noise moved it."""
    n = pt.exp(log_n)
    predicted = log_n + pt.log(growth(n, r, K) - removals / n)
    move = push - pull * predicted
    return predicted + move, move


with pm.Model() as model:
    # r: rate of growth per unit of stock at 37% of the capacity
    r = pm.LogNormal("r", mu=-1.6, sigma=0.9)
    # K: carrying capacity: the stock without removals
    K = pm.LogNormal("K", mu=np.log(1272), sigma=1.5)
    # q: catchability, which turns abundance into the index
    q = pm.LogNormal("q", mu=np.log(0.01484), sigma=3)
    # sigma: standard deviation of the observation error
    sigma = pm.HalfNormal("sigma", sigma=1)
    # sigma_process: standard deviation of the process noise, over one unit of time
    sigma_process = pm.HalfNormal("sigma_process", sigma=0.15)

    # To guide the sampler: the log abundance that each census suggests, and how roughly.
    seen = pt.log(counts / q)
    error = sigma * np.ones(counts.shape)
    # initial: abundance at the start
    initial_z = pm.Flat("initial_z")
    initial = pm.Deterministic("initial", pt.exp(seen[0] + error[0] * initial_z))
    initial_prior = pm.LogNormal.dist(mu=np.log(1350), sigma=2)
    pm.Potential("start", pm.logp(initial_prior, initial) + pt.log(initial * error[0]))

    # Process noise moves log abundance away from each prediction. The sampler goes part of the way
    # (pull) toward what was seen, and adds a deviation, which keeps it steady when either noise is
    # small. The log(spread) below allows for that, so the model is unchanged.
    noise = sigma_process * np.sqrt(duration)
    pull = noise / (noise + error[1:])
    spread = (noise**-2 + error[1:] ** -2) ** -0.5
    deviation = pm.Flat("deviation", shape=(34,))
    push = pull * seen[1:] + spread * deviation

    # Follow log abundance through time.
    by_step = [removals, pull, push]
    path, moves = pytensor.scan(
        one_step, sequences=list(map(pt.as_tensor, by_step)), outputs_info=[pt.log(initial), None],
        non_sequences=[r, K], return_updates=False,
    )
    pm.Potential("process", pm.logp(pm.Normal.dist(0, noise), moves) + pt.log(spread))
    abundance = pm.Deterministic("abundance", pt.concatenate([initial[None], pt.exp(path)]))

    # The observations scatter around the true abundance.
    expected = q * abundance
    pm.LogNormal("observed", mu=pt.log(expected), sigma=sigma, observed=counts)

# --- Sampling ---
REPORTED = ["r", "K", "q", "sigma", "sigma_process", "initial"]
# Chains can stick in a false fit, so all start at the best that a search of these data found. With
# other data or priors, change these values too.
START = {"r": 0.2787, "K": 940.2, "q": 0.02012, "sigma": 0.05287, "sigma_process": 0.0256}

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
