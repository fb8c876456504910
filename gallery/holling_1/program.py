"""Holling type I, fitted to feeding trials with PyMC."""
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
    2, 2, 2, 2, 2, 2, 4, 4, 4, 4, 4, 4, 8, 8, 8, 8, 8, 8, 16, 16, 16, 16, 16, 16, 32, 32, 32, 32,
    32, 32, 64, 64, 64, 64, 64, 64, 128, 128, 128, 128, 128, 128,
])
# The prey eaten.
eaten = np.array([
    1, 2, 0, 2, 1, 1, 3, 2, 2, 0, 2, 2, 3, 5, 3, 3, 2, 3, 6, 6, 9, 6, 7, 11, 19, 16, 15, 13, 12, 20,
    29, 24, 30, 32, 30, 34, 54, 67, 54, 53, 54, 61,
])


# --- Model ---
def response(n, a):
    """Rate at which one predator eats among `n` prey."""
    return a * n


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


def deplete(log_n, a):
    """The log of the prey that are left a short while later."""
    return runge_kutta(lambda n: -response(n, a) / n, log_n, 1 / SUBSTEPS)


with pm.Model() as model:
    # a: attack rate: the rate at which one predator finds and eats each prey
    a = pm.LogNormal("a", mu=np.log(1.213), sigma=1.5)
    # phi: the larger it is, the less the extra scatter of the counts
    phi = pm.LogNormal("phi", mu=3.5, sigma=2.5)

    # Eaten prey are not replaced, so their number falls through each trial.
    path = pytensor.scan(
        deplete, outputs_info=pt.as_tensor(np.log(offered)), non_sequences=[a], n_steps=SUBSTEPS,
        return_updates=False,
    )
    share_left = pt.exp(path[-1]) / offered
    share_eaten = 1 - share_left
    pm.BetaBinomial(
        "observed", n=offered, alpha=phi * share_eaten, beta=phi * share_left, observed=eaten,
    )

# --- Sampling ---
REPORTED = ["a", "phi"]
# Chains can stick in a false fit, so all start at the best that a search of these data found. With
# other data or priors, change these values too.
START = {"a": 0.616, "phi": 421.2}

if __name__ == "__main__":
    compiled = nutpie.compile_pymc_model(model, initial_points=START, jitter_rvs=set())
    trace = nutpie.sample(compiled, draws=1000, tune=1000, chains=4, target_accept=0.9, seed=1)
    # Trust the result only if every r_hat is at most 1.01 and there are no divergences.
    summary = az.summary(trace, var_names=REPORTED, round_to="none")
    print(summary.to_string(float_format="{:.4g}".format))
    print("Divergences:", int(trace.sample_stats["diverging"].sum()))
