"""Baranyi-Roberts, fitted to censuses through time with PyMC."""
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
    0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24,
])
duration = np.diff(time)
# What was observed at each census.
counts = np.array([
    0.020419030325034525, 0.021855722963890385, 0.022713250639411153, 0.023049178011721547,
    0.03139301933774723, 0.03943842216511007, 0.052148365082515656, 0.08386585003208409,
    0.13008508779940584, 0.2060474344772498, 0.31593361912625834, 0.482251959516593,
    0.6132157872272972, 0.8019554948237957, 0.9213216345530778, 1.0855204975715775,
    1.1135993908054902, 1.1294130301508223, 1.1179866620991727, 1.1661560164552196,
    1.1919088945847207, 1.1756222765520634, 1.294047384258753, 1.2731857071045318,
    1.019172983767262,
])


# --- Model ---
def growth(n, r, K):
    """Rate of growth per individual among `n`, once the `lag` is over."""
    return r * (1 - n / K)


def active_time(t, r, lag, sharpness):
    """The time that has counted toward growth by the time `t`: none at first, and `t - lag` in the end."""
    v = sharpness * r
    past = (t - lag + pt.sqrt((t - lag) ** 2 + 1 / v ** 2)) / 2
    return past + pt.log(pt.exp(-v * past) - pt.exp(-v * (lag - t + past)) * pt.expm1(-v * t)) / v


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


def one_step(dt, log_n, r, K):
    """Log abundance one step later."""
    predicted = runge_kutta(lambda n: growth(n, r, K), log_n, dt)
    return predicted


with pm.Model() as model:
    # r: greatest rate of growth per individual
    r = pm.LogNormal("r", mu=np.log(0.5549), sigma=1.5)
    # K: carrying capacity
    K = pm.LogNormal("K", mu=np.log(1.011), sigma=1.5)
    # lag: ℓ, the time by which the lag phase sets growth back
    lag = pm.LogNormal("lag", mu=np.log(2.971), sigma=1.25)
    # sharpness: s, how abruptly the lag ends: the cells adjust at this many times r
    sharpness = pm.InverseGamma("sharpness", alpha=1, beta=2)
    # sigma: standard deviation of the observation error
    sigma = pm.HalfNormal("sigma", sigma=1)
    # initial: abundance at the start
    initial = pm.LogNormal("initial", mu=np.log(0.02042), sigma=2)

    # Follow log abundance through time. Each interval is cut into steps, the last of which ends at
    # a census.
    interval = np.repeat(np.arange(len(duration)), SUBSTEPS)
    ends = np.diff(interval, append=-1) != 0
    # The lag phase slows the clock by which the population grows.
    clock = active_time(time - time[0], r, lag, sharpness)
    dt = pt.diff(clock)[interval] / SUBSTEPS
    by_step = [dt]
    path = pytensor.scan(
        one_step, sequences=list(map(pt.as_tensor, by_step)), outputs_info=[pt.log(initial)],
        non_sequences=[r, K], return_updates=False,
    )
    abundance = pm.Deterministic("abundance", pt.concatenate([initial[None], pt.exp(path[ends])]))

    # The observations scatter around the true abundance.
    pm.LogNormal("observed", mu=pt.log(abundance), sigma=sigma, observed=counts)

# --- Sampling ---
REPORTED = ["r", "K", "lag", "sharpness", "sigma", "initial"]
# Chains can stick in a false fit, so all start at the best that a search of these data found. With
# other data or priors, change these values too.
START = {
    "r": 0.5798, "K": 1.19, "lag": 4.807, "sharpness": 1.163, "sigma": 0.04844, "initial": 0.0206,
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
