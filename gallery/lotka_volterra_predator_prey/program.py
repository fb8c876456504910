"""Lotka-Volterra predator and prey, fitted to censuses through time with PyMC."""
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
    [37.06809300031519, 7.368130460070667], [53.48785679550798, 5.241036318383366],
    [81.9321437648398, 14.555945346767217], [56.26600367377539, 34.104554965386825],
    [40.81727292122552, 49.19318738195142], [19.07994736330501, 44.62538270028567],
    [11.14427938504344, 24.364619623400003], [11.727998828518416, 18.09974795249789],
    [16.33945881709949, 9.20915819023366], [18.291783894763263, 6.574136976239165],
    [32.32064953201089, 5.604476964792027], [64.83514375975807, 8.892308126856246],
    [32.25439852424599, 7.323879896223858], [63.61765915005093, 23.861236450443567],
    [43.40234872276314, 47.332234825936155], [34.777336262448344, 30.838861746763765],
    [12.504298792247276, 45.15046703428377], [15.34148528242752, 19.664377175033145],
    [13.71754155144457, 6.9521827104023615], [22.098978563593974, 7.486996310537286],
    [22.51598130543715, 5.093629341228549], [43.842520956362144, 5.239073258493323],
    [59.993070010798206, 10.920547818141037], [68.47932379211024, 20.885296861403937],
    [52.468267804047976, 54.221287609947886], [24.151889020000297, 34.530794569893935],
    [17.04067703469462, 25.48483272886974], [16.108897783308798, 13.632401323350823],
    [18.948016742690452, 11.085572742096337], [14.795829235308544, 7.023492600604263],
    [29.43522740385266, 6.544642768418521],
])
coords = {
    "species": ["prey", "predator"],
}


# --- Model ---
def growth(n, alpha, beta, gamma, delta):
    """Rate of growth per individual of the prey and of the predator."""
    prey, predator = (n[0], n[1])
    return pt.stack([alpha - beta * predator, delta * prey - gamma])


# The solver's steps in each interval between censuses. They are enough for these data; with others,
# check that twice as many give the same fit.
SUBSTEPS = 3


def runge_kutta(rate, log_n, dt):
    """One fourth-order step of length dt, where log abundance changes at rate(abundance)."""
    k1 = rate(pt.exp(log_n))
    k2 = rate(pt.exp(log_n + dt / 2 * k1))
    k3 = rate(pt.exp(log_n + dt / 2 * k2))
    k4 = rate(pt.exp(log_n + dt * k3))
    return log_n + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


def one_step(dt, log_n, alpha, beta, gamma, delta):
    """Log abundance one step later."""
    predicted = runge_kutta(lambda n: growth(n, alpha, beta, gamma, delta), log_n, dt)
    return predicted


with pm.Model(coords=coords) as model:
    # alpha: the prey's rate of growth without predators
    alpha = pm.LogNormal("alpha", mu=np.log(0.301), sigma=1.25)
    # beta: the prey's rate of loss to one predator
    beta = pm.LogNormal("beta", mu=np.log(0.01527), sigma=1.25)
    # gamma: the predator's rate of death
    gamma = pm.LogNormal("gamma", mu=np.log(0.301), sigma=1.25)
    # delta: the predator's rate of gain from one prey
    delta = pm.LogNormal("delta", mu=np.log(0.008897), sigma=1.25)
    # sigma: standard deviation of the observation error
    sigma = pm.HalfNormal("sigma", sigma=1, dims="species")
    # initial: abundance at the start
    initial = pm.LogNormal("initial", mu=np.log([37.07, 7.368]), sigma=2, dims="species")

    # Follow log abundance through time. Each interval is cut into steps, the last of which ends at
    # a census.
    interval = np.repeat(np.arange(len(duration)), SUBSTEPS)
    ends = np.diff(interval, append=-1) != 0
    dt = duration[interval] / SUBSTEPS
    by_step = [dt]
    path = pytensor.scan(
        one_step, sequences=list(map(pt.as_tensor, by_step)), outputs_info=[pt.log(initial)],
        non_sequences=[alpha, beta, gamma, delta], return_updates=False,
    )
    abundance = pm.Deterministic("abundance", pt.concatenate([initial[None], pt.exp(path[ends])]))

    # The observations scatter around the true abundance.
    pm.LogNormal("observed", mu=pt.log(abundance), sigma=sigma, observed=counts)

# --- Sampling ---
REPORTED = ["alpha", "beta", "gamma", "delta", "sigma", "initial"]
# Chains can stick in a false fit, so all start at the best that a search of these data found. With
# other data or priors, change these values too.
START = {
    "alpha": 0.5102, "beta": 0.02628, "gamma": 0.8586, "delta": 0.02581,
    "sigma": np.array([0.2086, 0.2118]), "initial": np.array([33.71, 5.621]),
}

if __name__ == "__main__":
    compiled = nutpie.compile_pymc_model(model, initial_points=START, jitter_rvs=set())
    trace = nutpie.sample(
        compiled, draws=1000, tune=1000, chains=4, target_accept=0.99, adaptation="low_rank",
        seed=1,
    )
    # Trust the result only if every r_hat is at most 1.01 and there are no divergences.
    summary = az.summary(trace, var_names=REPORTED, round_to="none")
    print(summary.to_string(float_format="{:.4g}".format))
    print("Divergences:", int(trace.sample_stats["diverging"].sum()))
