"""Wangersky-Cunningham, fitted to censuses through time with PyMC."""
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
    26, 27, 28, 29, 30, 31, 32, 33, 34, 35, 36, 37, 38, 39, 40,
])
duration = np.diff(time)
# What was observed at each census, with a column for each species.
counts = np.array([
    [72.96393989756893, 4.414473340829045], [70.45758240833601, 5.843803653050861],
    [68.03053894926313, 9.021805820477447], [49.460156263242006, 12.173911980601918],
    [43.58169743520834, 15.319125548907424], [30.919502307815097, 18.986288430327843],
    [19.502959218141942, 20.124160982151853], [13.451277395668255, 23.233124160860584],
    [9.947241757466491, 20.130106930277886], [6.975295184866815, 17.853145384846087],
    [6.959879921893377, 14.611068334109602], [8.725750947212951, 13.323379544635383],
    [6.693619531045365, 7.208954513887257], [12.445410463845414, 6.6303191574202245],
    [18.810392426406505, 5.715006990935384], [34.128809180566854, 4.1357665125226895],
    [34.95195792323187, 5.577150730855184], [50.61713793942767, 4.803919360222124],
    [51.59525998912568, 4.051541523237992], [60.21131084911735, 5.976212846647158],
    [50.7523983743075, 6.7868000124631225], [54.21701638015781, 8.369521072572137],
    [46.976902149678565, 12.023214158665981], [38.70998589968316, 13.856746941273416],
    [31.3566570977265, 19.472195386095926], [21.79016905439528, 17.77009148275781],
    [16.157031492375136, 19.221252062782142], [12.080523524265374, 17.240567022131057],
    [9.8540424997269, 17.379457294526354], [7.104912735364259, 13.98893770943812],
    [8.994728297536062, 12.008535993338583], [9.743826440054903, 8.013894507523796],
    [15.012738731701848, 6.885974679028856], [20.999445070103523, 6.581049911461331],
    [23.221001343992256, 5.4286642876893385], [43.47836369813544, 4.821156681780662],
    [42.06005977513914, 5.659275375477415], [54.380826306125904, 6.450428498901966],
    [53.18167140692835, 5.768841885919987], [53.437418029551736, 8.054567133275903],
    [54.21485428039117, 10.854427772775816],
])
coords = {
    "species": ["prey", "predator"],
}


# --- Model ---
def growth(n, previous, r, K, a, b, m):
    """Rate of growth per individual of the prey and of the predator. `previous` has both, one `delay` earlier."""
    (prey, predator), (prey_then, predator_then) = ((n[0], n[1]), (previous[0], previous[1]))
    return pt.stack(
        [r * (1 - prey / K) - a * predator, b * prey_then * predator_then / predator - m],
    )


# The solver's steps in each interval between censuses. They are enough for these data; with others,
# check that twice as many give the same fit.
SUBSTEPS = 6


def delayed_runge_kutta(rate, log_n, log_previous, dt):
    """One fourth-order step, as a cubic in the share of it that has passed.

    log_previous is from one delay before the step's start, middle and end.
    """
    previous = pt.exp(log_previous)
    k1 = dt * rate(pt.exp(log_n), previous[0])
    k2 = dt * rate(pt.exp(log_n + k1 / 2), previous[1])
    k3 = dt * rate(pt.exp(log_n + k2 / 2), previous[1])
    k4 = dt * rate(pt.exp(log_n + k3), previous[2])
    return pt.stack([log_n, k1, k2 + k3 - (3 * k1 + k4) / 2, 2 / 3 * (k1 - k2 - k3 + k4)])


def look_back(grid, delay):
    """The rows of the past to which each step looks back, and the powers of how far into each."""
    edges = pt.concatenate([-delay[None], grid])
    then = grid[:-1, None] + np.diff(grid)[:, None] * [0, 0.5, 1] - delay
    rows = pt.searchsorted(grid, then)
    share = (then - edges[rows]) / (edges[rows + 1] - edges[rows])
    return rows, pt.stack([pt.ones_like(share), share, share**2, share**3], axis=-1)


def one_step(dt, row, rows, powers, log_n, past, r, K, a, b, m):
    """Log abundance one step later."""
    log_previous = (powers[..., None] * past[rows]).sum(axis=1)
    cubic = delayed_runge_kutta(
        lambda n, previous: growth(n, previous, r, K, a, b, m), log_n, log_previous, dt
    )
    past = past[row].set(cubic)
    predicted = cubic.sum(axis=0)
    return predicted, past


with pm.Model(coords=coords) as model:
    # r: the prey's rate of growth when rare
    r = pm.LogNormal("r", mu=np.log(0.4298), sigma=1.25)
    # K: the prey's carrying capacity
    K = pm.LogNormal("K", mu=np.log(146.3), sigma=1.25)
    # a: the prey's rate of loss to one predator
    a = pm.LogNormal("a", mu=np.log(0.02398), sigma=1.25)
    # b: the predator's rate of gain from one prey
    b = pm.LogNormal("b", mu=np.log(0.007987), sigma=1.25)
    # m: the predator's rate of death
    m = pm.LogNormal("m", mu=np.log(0.2607), sigma=1.25)
    # delay: τ, the time from a meal to the young that it yields
    delay = pm.LogNormal("delay", mu=np.log(1.411), sigma=1)
    # history_share: abundance one delay before the start, as a share of that at the start
    history_share = pt.constant([1.0, 1.0], dtype="float64")
    # sigma: standard deviation of the observation error
    sigma = pm.HalfNormal("sigma", sigma=1, dims="species")
    # initial: abundance at the start
    initial = pm.LogNormal("initial", mu=np.log([72.96, 4.414]), sigma=2, dims="species")

    # Follow log abundance through time. Each interval is cut into steps, the last of which ends at
    # a census.
    interval = np.repeat(np.arange(len(duration)), SUBSTEPS)
    ends = np.diff(interval, append=-1) != 0
    dt = duration[interval] / SUBSTEPS
    grid = np.append(0, np.cumsum(dt))
    rows, powers = look_back(grid, delay)
    # The solver cannot take a delay that is shorter than one of its steps.
    pm.Potential("long_enough", pt.where(delay >= dt.max(), 0, -np.inf))
    # The past has a cubic for each step. Its first row is the straight line that leads up to the
    # start.
    lead_up = pt.stack([pt.log(initial * history_share), -pt.log(history_share)])
    history = pt.zeros((len(grid), 4, 2))[0, :2].set(lead_up)
    by_step = [dt, np.arange(1, len(grid)), rows, powers]
    path, _ = pytensor.scan(
        one_step, sequences=list(map(pt.as_tensor, by_step)),
        outputs_info=[pt.log(initial), history], non_sequences=[r, K, a, b, m],
        return_updates=False,
    )
    abundance = pm.Deterministic("abundance", pt.concatenate([initial[None], pt.exp(path[ends])]))

    # The observations scatter around the true abundance.
    pm.LogNormal("observed", mu=pt.log(abundance), sigma=sigma, observed=counts)

# --- Sampling ---
REPORTED = ["r", "K", "a", "b", "m", "delay", "sigma", "initial"]
# Chains can stick in a false fit, so all start at the best that a search of these data found. With
# other data or priors, change these values too.
START = {
    "r": 0.7941, "K": 104.1, "a": 0.05132, "b": 0.01784, "m": 0.4526, "delay": 1.9,
    "sigma": np.array([0.1006, 0.09619]), "initial": np.array([74.01, 4.02]),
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
