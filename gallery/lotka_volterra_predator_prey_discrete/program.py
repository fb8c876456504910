"""Lotka-Volterra predator and prey in discrete time, fitted to censuses through time with PyMC."""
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
    50,
])
duration = np.diff(time)
# What was observed at each census, with a column for each species.
counts = np.array([
    [64.1800749988574, 21.712629327349738], [64.08293428418494, 18.60974667986146],
    [67.0606470945719, 23.497817559721096], [56.618501337455506, 25.156975196099125],
    [59.64468742783807, 25.635966185500827], [54.85116329108794, 27.278898617567236],
    [47.851053777269165, 26.006779038111112], [45.92567369975157, 28.276891884567924],
    [45.176343630122325, 25.63206301513877], [38.95269939430352, 25.07919373981131],
    [39.73842552193621, 24.046846622805894], [43.05907864461737, 25.929859172781594],
    [27.854016424644637, 18.229739333562712], [35.17052569651507, 19.687883090024364],
    [36.36717614892225, 19.496940116641625], [44.40117480879011, 15.840839928343401],
    [35.38972199559601, 20.188356811478133], [40.595476600342295, 16.421595693913453],
    [37.820997564945955, 12.254475238497752], [42.735311725307746, 13.86457668424692],
    [39.50806657646318, 12.297849732643481], [47.37659219615563, 11.660955711870177],
    [50.64696064791414, 12.791741857488148], [55.09181436191212, 12.113754580508292],
    [62.48186280086069, 14.271622464775264], [65.02245319023847, 12.563251098533236],
    [72.0618436293852, 13.808520114064914], [77.14139826305082, 14.150192039919116],
    [80.70353302420558, 17.342436053563432], [66.7096784655268, 18.831699521452574],
    [76.42402372964187, 22.52395273211033], [67.5794219537165, 22.172042170652656],
    [72.43011900694184, 26.541057483018193], [67.01417767469884, 33.153886401638346],
    [49.54993792567211, 33.956445991733226], [57.39009213434326, 33.48781310980491],
    [40.032107595839825, 37.33857185038397], [38.01189631438301, 36.63126908442315],
    [30.972410607172787, 27.0110859214961], [28.118301163982082, 27.272174933094945],
    [28.105151035590623, 25.93746254794913], [20.892689343088936, 19.866268685278467],
    [26.22439453632928, 20.91903267946754], [22.619980934310824, 17.002347937203865],
    [25.9697918904932, 15.513315308490432], [28.521593734307384, 13.277217192305717],
    [27.70919385867917, 11.10520869253288], [33.76266441419676, 8.097288637131584],
    [32.91540295638284, 9.176652994363044], [32.082522336082, 8.669920356992222],
    [38.69047356974763, 8.54716633211169],
])
coords = {
    "species": ["prey", "predator"],
}


# --- Model ---
def growth(n, alpha, beta, gamma, delta):
    """Next step's abundance over this one's, for the prey and for the predator."""
    prey, predator = (n[0], n[1])
    return pt.stack([1 + alpha - beta * predator, 1 + delta * prey - gamma])


def one_step(log_n, alpha, beta, gamma, delta):
    """Log abundance one step later."""
    n = pt.exp(log_n)
    predicted = log_n + pt.log(growth(n, alpha, beta, gamma, delta))
    return predicted


with pm.Model(coords=coords) as model:
    # alpha: the prey's growth per individual in one step without predators
    alpha = pm.LogNormal("alpha", mu=-1.5, sigma=0.8)
    # beta: the prey's loss per individual to one predator
    beta = pm.LogNormal("beta", mu=np.log(0.01104), sigma=0.8)
    # gamma: the share of predators that die in one step
    gamma = pm.LogNormal("gamma", mu=-1.5, sigma=0.8)
    # delta: the predator's gain per individual from one prey
    delta = pm.LogNormal("delta", mu=np.log(0.004763), sigma=0.8)
    # sigma: standard deviation of the observation error
    sigma = pm.HalfNormal("sigma", sigma=1, dims="species")
    # initial: abundance at the start
    initial = pm.LogNormal("initial", mu=np.log([64.18, 21.71]), sigma=2, dims="species")

    # Follow log abundance through time.
    path = pytensor.scan(
        one_step, n_steps=len(duration), outputs_info=[pt.log(initial)],
        non_sequences=[alpha, beta, gamma, delta], return_updates=False,
    )
    abundance = pm.Deterministic("abundance", pt.concatenate([initial[None], pt.exp(path)]))

    # The observations scatter around the true abundance.
    pm.LogNormal("observed", mu=pt.log(abundance), sigma=sigma, observed=counts)

# --- Sampling ---
REPORTED = ["alpha", "beta", "gamma", "delta", "sigma", "initial"]
# Chains can stick in a false fit, so all start at the best that a search of these data found. With
# other data or priors, change these values too.
START = {
    "alpha": 0.1957, "beta": 0.009892, "gamma": 0.2508, "delta": 0.005013,
    "sigma": np.array([0.08621, 0.08379]), "initial": np.array([62.32, 20.19]),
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
