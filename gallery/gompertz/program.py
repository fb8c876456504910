"""Gompertz, fitted to censuses through time with PyMC."""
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
    50, 51, 52, 53, 54, 55, 56, 57, 58, 59,
])
duration = np.diff(time)
# What was observed at each census.
counts = np.array([
    87.00411113694081, 176.45318877819304, 107.08875593948623, 93.52978086655371,
    163.04792263324293, 197.36155042083465, 118.82340679512572, 151.90586879018792,
    119.22976562315546, 124.40894164248904, 161.79261556389915, 142.74169318485434,
    102.1152190631962, 75.57386882742989, 90.97074186972698, 127.11858159098489, 95.03508270862162,
    90.92209285149112, 110.99798719465778, 84.25855285424431, 83.38677480444912, 68.49552987482899,
    119.36892036885679, 161.7921225054203, 86.133198985607, 38.04028135090164, 76.62755418757403,
    48.1185623739245, 69.00365284800115, 104.36340338240274, 167.79313472488363, 91.82466733654691,
    93.73795529396286, 200.21349743294786, 133.96965322838156, 184.51741453367066,
    135.79502025146718, 72.09160525128111, 104.41691117611126, 87.34956843208757, 64.54943632438382,
    64.76689331361052, 84.64304553803277, 58.98087159890355, 95.47366564966435, 68.44106091419602,
    115.95942770743964, 68.2859777098846, 101.71748861664238, 148.1948714382611, 211.71174843500575,
    120.86528172145162, 117.82271040863264, 134.91424371547325, 130.63119791205784,
    78.31647105443797, 138.02158370627257, 121.41887326245593, 95.808855552291, 70.52856303483688,
])


# --- Model ---
def growth(n, a, c):
    """Next step's abundance over this one's. `previous` is the census before `n`."""
    return pt.exp(a + c * pt.log(n) - pt.log(n))


def one_step(pull, push, log_n, a, c):
    """Log abundance one step later, and how far process noise moved it."""
    n = pt.exp(log_n)
    predicted = log_n + pt.log(growth(n, a, c))
    move = push - pull * predicted
    return predicted + move, move


with pm.Model() as model:
    # c: effect of the log abundance of species j on that of species i a step later
    c = pm.Normal("c", mu=0.5, sigma=0.75)
    # a: log growth of species i when every abundance is 1
    # Its prior is for log growth at the typical abundance.
    a_typical = pm.Normal("a_typical", mu=0, sigma=1)
    typical = pt.constant(110.641, dtype="float64")
    a = pm.Deterministic("a", a_typical - pt.log(growth(typical, 0, c)))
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
    initial_prior = pm.LogNormal.dist(mu=np.log(87), sigma=2)
    pm.Potential("start", pm.logp(initial_prior, initial) + pt.log(initial * error[0]))

    # Process noise moves log abundance away from each prediction. The sampler goes part of the way
    # (pull) toward what was seen, and adds a deviation, which keeps it steady when either noise is
    # small. The log(spread) below allows for that, so the model is unchanged.
    noise = sigma_process * np.sqrt(duration)
    pull = noise / (noise + error[1:])
    spread = (noise**-2 + error[1:] ** -2) ** -0.5
    deviation = pm.Flat("deviation", shape=(59,))
    push = pull * seen[1:] + spread * deviation

    # Follow log abundance through time.
    by_step = [pull, push]
    path, moves = pytensor.scan(
        one_step, sequences=list(map(pt.as_tensor, by_step)), outputs_info=[pt.log(initial), None],
        non_sequences=[a, c], return_updates=False,
    )
    pm.Potential("process", pm.logp(pm.Normal.dist(0, noise), moves) + pt.log(spread))
    abundance = pm.Deterministic("abundance", pt.concatenate([initial[None], pt.exp(path)]))

    # The observations scatter around the true abundance.
    pm.LogNormal("observed", mu=pt.log(abundance), sigma=sigma, observed=counts)

# --- Sampling ---
REPORTED = ["c", "a", "sigma", "sigma_process", "initial"]
# Chains can stick in a false fit, so all start at the best that a search of these data found. With
# other data or priors, change these values too.
START = {"c": 0.5319, "sigma": 0.2027, "sigma_process": 0.2572}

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
