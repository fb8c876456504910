"""Holling type III, fitted to feeding trials with PyMC."""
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
    2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 8, 8, 8, 8, 8, 8, 8, 8,
    8, 8, 8, 8, 16, 16, 16, 16, 16, 16, 16, 16, 16, 16, 16, 16, 32, 32, 32, 32, 32, 32, 32, 32, 32,
    32, 32, 32, 64, 64, 64, 64, 64, 64, 64, 64, 64, 64, 64, 64, 128, 128, 128, 128, 128, 128, 128,
    128, 128, 128, 128, 128,
])
# The prey eaten.
eaten = np.array([
    0, 1, 0, 1, 0, 0, 1, 0, 0, 0, 1, 0, 1, 2, 1, 1, 0, 1, 0, 0, 2, 1, 1, 3, 6, 4, 3, 2, 2, 6, 3, 2,
    4, 4, 4, 5, 12, 8, 8, 11, 8, 6, 8, 10, 6, 8, 8, 7, 20, 14, 15, 14, 19, 14, 19, 21, 14, 14, 13,
    17, 20, 14, 24, 25, 27, 21, 20, 24, 26, 30, 19, 23, 30, 24, 25, 16, 26, 31, 29, 30, 26, 21, 28,
    21,
])


# --- Model ---
def attack(n, a, h):
    """Rate at which one predator kills each of `n` prey."""
    return a / (1 + a * h * n)


def response(n, a, h, q):
    """Rate at which one predator eats among `n` prey."""
    return n * attack(n, a * n ** q, h)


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


def deplete(log_n, a, h, q):
    """The log of the prey that are left a short while later."""
    return runge_kutta(lambda n: -response(n, a, h, q) / n, log_n, 1 / SUBSTEPS)


with pm.Model() as model:
    # h: handling time: the time that a predator spends on each prey
    h = pm.LogNormal("h", mu=np.log(0.07681), sigma=1.5)
    # q: how steeply the attack rate rises with the number of prey: 0 is type II, and 1 the classic
    # type III
    q = pm.HalfNormal("q", sigma=1)
    # a: attack coefficient: among N prey, the attack rate is a N^q
    # Its prior is for a * n**q at the typical n.
    a_typical = pm.LogNormal("a_typical", mu=np.log(0.8137), sigma=1.5)
    a = pm.Deterministic("a", a_typical / 16**q)
    # phi: the larger it is, the less the extra scatter of the counts
    phi = pm.LogNormal("phi", mu=3.5, sigma=2.5)

    # Eaten prey are not replaced, so their number falls through each trial.
    path = pytensor.scan(
        deplete, outputs_info=pt.as_tensor(np.log(offered)), non_sequences=[a, h, q],
        n_steps=SUBSTEPS, return_updates=False,
    )
    share_left = pt.exp(path[-1]) / offered
    share_eaten = 1 - share_left
    pm.BetaBinomial(
        "observed", n=offered, alpha=phi * share_eaten, beta=phi * share_left, observed=eaten,
    )

# --- Sampling ---
REPORTED = ["h", "q", "a", "phi"]
# Chains can stick in a false fit, so all start at the best that a search of these data found. With
# other data or priors, change these values too.
START = {"h": 0.03872, "q": 0.8636, "phi": 487.6}

if __name__ == "__main__":
    compiled = nutpie.compile_pymc_model(model, initial_points=START, jitter_rvs=set())
    trace = nutpie.sample(compiled, draws=1000, tune=1000, chains=4, target_accept=0.9, seed=1)
    # Trust the result only if every r_hat is at most 1.01 and there are no divergences.
    summary = az.summary(trace, var_names=REPORTED, round_to="none")
    print(summary.to_string(float_format="{:.4g}".format))
    print("Divergences:", int(trace.sample_stats["diverging"].sum()))
