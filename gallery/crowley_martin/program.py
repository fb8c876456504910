"""Crowley-Martin, fitted to feeding trials with PyMC."""
# The model as it was asked for. A fit may adapt it to the data, and fit.code() then writes that one.

import arviz as az
import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt

# --- Data ---
# The prey offered in each trial.
offered = np.array([
    4, 4, 4, 4, 8, 8, 8, 8, 16, 16, 16, 16, 32, 32, 32, 32, 64, 64, 64, 64, 128, 128, 128, 128, 4,
    4, 4, 4, 8, 8, 8, 8, 16, 16, 16, 16, 32, 32, 32, 32, 64, 64, 64, 64, 128, 128, 128, 128, 4, 4,
    4, 4, 8, 8, 8, 8, 16, 16, 16, 16, 32, 32, 32, 32, 64, 64, 64, 64, 128, 128, 128, 128, 4, 4, 4,
    4, 8, 8, 8, 8, 16, 16, 16, 16, 32, 32, 32, 32, 64, 64, 64, 64, 128, 128, 128, 128,
])
# The prey eaten.
eaten = np.array([
    3, 1, 4, 1, 5, 5, 3, 5, 8, 4, 9, 8, 10, 13, 9, 11, 10, 13, 11, 11, 17, 13, 15, 23, 2, 3, 3, 4,
    7, 4, 6, 7, 10, 9, 10, 8, 21, 16, 16, 20, 22, 24, 21, 18, 27, 23, 23, 26, 4, 3, 3, 3, 8, 6, 8,
    8, 10, 10, 10, 12, 21, 25, 18, 17, 28, 22, 21, 26, 32, 36, 23, 28, 3, 4, 4, 4, 7, 6, 6, 6, 12,
    14, 12, 14, 18, 25, 18, 23, 26, 25, 29, 24, 24, 33, 28, 38,
])
# The number of predators.
predators = np.array([
    1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 2, 2, 2, 2, 2, 2, 2, 2,
    2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3,
    3, 3, 3, 3, 3, 3, 3, 3, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4,
])


# --- Model ---
def attack(n, a, h):
    """Rate at which one predator kills each of `n` prey."""
    return a / (1 + a * h * n)


def response(n, predators, a, h, c):
    """Rate at which each of the `predators` eats among `n` prey."""
    return n * attack(n, a, h) / (1 + c * (predators - 1))


# The solver's steps in each trial. They are enough for these data; with others, check that twice as
# many give the same fit.
SUBSTEPS = 4


def runge_kutta(rate, log_n, dt):
    """One fourth-order step of length dt, where log abundance changes at rate(abundance)."""
    k1 = rate(pt.exp(log_n))
    k2 = rate(pt.exp(log_n + dt / 2 * k1))
    k3 = rate(pt.exp(log_n + dt / 2 * k2))
    k4 = rate(pt.exp(log_n + dt * k3))
    return log_n + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


def deplete(log_n, a, h, c):
    """The log of the prey that are left a short while later."""
    return runge_kutta(lambda n: -predators * response(n, predators, a, h, c) / n, log_n, 1 / SUBSTEPS)


with pm.Model() as model:
    # a: attack rate of a lone predator: the rate at which it finds each prey while searching
    a = pm.LogNormal("a", mu=np.log(0.7278), sigma=1.5)
    # h: handling time: the time that a predator spends on each prey
    h = pm.LogNormal("h", mu=np.log(0.06072), sigma=1.5)
    # c: interference: the feeding that each other predator costs one
    c = pm.LogNormal("c", mu=-1.5, sigma=1.5)
    # phi: the larger it is, the less the extra scatter of the counts
    phi = pm.LogNormal("phi", mu=3.5, sigma=2.5)

    # Eaten prey are not replaced, so their number falls through each trial.
    path = pytensor.scan(
        deplete, outputs_info=pt.as_tensor(np.log(offered)), non_sequences=[a, h, c],
        n_steps=SUBSTEPS, return_updates=False,
    )
    share_left = pt.exp(path[-1]) / offered
    share_eaten = 1 - share_left
    pm.BetaBinomial(
        "observed", n=offered, alpha=phi * share_eaten, beta=phi * share_left, observed=eaten,
    )

# --- Sampling ---
REPORTED = ["a", "h", "c", "phi"]
# Chains can stick in a false fit, so all start at the best that a search of these data found. With
# other data or priors, change these values too.
START = {"a": 1.103, "h": 0.05718, "c": 0.2989, "phi": 881.7}

if __name__ == "__main__":
    compiled = nutpie.compile_pymc_model(model, initial_points=START, jitter_rvs=set())
    trace = nutpie.sample(compiled, draws=1000, tune=1000, chains=4, target_accept=0.9, seed=1)
    # Trust the result only if every r_hat is at most 1.01 and there are no divergences.
    summary = az.summary(trace, var_names=REPORTED, round_to="none")
    print(summary.to_string(float_format="{:.4g}".format))
    print("Divergences:", int(trace.sample_stats["diverging"].sum()))
