"""Nicholson's blowflies, fitted to censuses through time with PyMC."""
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
    0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30, 32, 34, 36, 38, 40, 42, 44, 46, 48,
    50, 52, 54, 56, 58, 60, 62, 64, 66, 68, 70, 72, 74, 76, 78, 80, 82, 84, 86, 88, 90, 92, 94, 96,
    98, 100, 102, 104, 106, 108, 110, 112, 114, 116, 118, 120,
])
duration = np.diff(time)
# What was observed at each census.
counts = np.array([
    1022.0631772420212, 2259.289564374536, 3035.4769997475682, 3314.273932312562, 3994.889263040628,
    4647.816661251506, 4614.145247761773, 3471.795866938564, 3028.8758837335236, 2394.152840993818,
    1488.5418314115389, 1043.7243355088087, 751.2200604341705, 505.0937482845836,
    439.97077856170586, 623.1783842712028, 1043.1455590210912, 1938.7398304555634,
    2625.982112088887, 3754.7350775316436, 4166.115679446874, 3851.886067520718, 4824.771155396217,
    5424.431891819988, 2932.667176617259, 1532.6850130339296, 1111.397172547716, 764.9836988667779,
    539.0412903641068, 390.35871300796816, 425.0026880882706, 723.1021856974149, 1580.0457269868702,
    3740.179867865694, 3696.2744073107037, 5000.072826525517, 4755.91256519635, 3674.06028720092,
    4301.4595894803115, 3054.389612221002, 2055.226655253058, 1191.1761181418544, 856.4478096612661,
    563.2969810834823, 379.32097686390557, 295.9103013880177, 511.02204486239685,
    1524.3204122925674, 2606.184114945481, 3729.2462911712055, 4578.973291385973, 4131.453037255576,
    5224.980155566069, 4599.713591416908, 4096.730236111496, 2395.276562534089, 1990.8828485030865,
    1203.8735772308733, 821.4205094628048, 584.0409970294303, 330.23199516306335,
])


# --- Model ---
def growth(n, previous, P, N0, delta):
    """Rate of growth per adult. `previous` is the number of adults one `delay` earlier."""
    return P * previous * pt.exp(-previous / N0) / n - delta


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


def one_step(dt, ends, pull, push, row, rows, powers, log_n, past, P, N0, delta):
    """Log abundance one step later, and how far process noise moved it."""
    log_previous = (powers * past[rows]).sum(axis=1)
    cubic = delayed_runge_kutta(
        lambda n, previous: growth(n, previous, P, N0, delta), log_n, log_previous, dt
    )
    past = past[row].set(cubic)
    predicted = cubic.sum(axis=0)
    move = ends * (push - pull * predicted)
    # In the past, a move is spread evenly over the interval that it ends.
    ramp = np.array([[i, 1, 0, 0] for i in range(SUBSTEPS)]) / SUBSTEPS
    past = past[row - np.arange(SUBSTEPS)[::-1]].inc(ramp * move)
    return predicted + move, past, move


with pm.Model() as model:
    # P: most recruits per adult in a unit of time
    P = pm.LogNormal("P", mu=np.log(1.297), sigma=1.5)
    # N0: number of adults that gives the most recruits
    N0 = pm.LogNormal("N0", mu=np.log(881.4), sigma=1.25)
    # delta: adults' rate of death
    delta = pm.LogNormal("delta", mu=np.log(0.1755), sigma=1.25)
    # delay: τ, the time from egg to adult
    delay = pm.LogNormal("delay", mu=np.log(5.699), sigma=1)
    # history_share: abundance one delay before the start, as a share of that at the start
    history_share = pt.constant(1.0, dtype="float64")
    # sigma: standard deviation of the observation error
    sigma = pm.HalfNormal("sigma", sigma=1)
    # sigma_process: standard deviation of the process noise, over one unit of time
    sigma_process = pm.HalfNormal("sigma_process", sigma=0.7071)

    # To guide the sampler: the log abundance that each census suggests, and how roughly.
    seen = pt.log(counts)
    error = sigma * np.ones(counts.shape)
    # initial: abundance at the start
    initial_z = pm.Flat("initial_z")
    initial = pm.Deterministic("initial", pt.exp(seen[0] + error[0] * initial_z))
    initial_prior = pm.LogNormal.dist(mu=np.log(1022), sigma=2)
    pm.Potential("start", pm.logp(initial_prior, initial) + pt.log(initial * error[0]))

    # Process noise moves log abundance away from each prediction. The sampler goes part of the way
    # (pull) toward what was seen, and adds a deviation, which keeps it steady when either noise is
    # small. The log(spread) below allows for that, so the model is unchanged.
    noise = sigma_process * np.sqrt(duration)
    pull = noise / (noise + error[1:])
    spread = (noise**-2 + error[1:] ** -2) ** -0.5
    deviation = pm.Flat("deviation", shape=(60,))
    push = pull * seen[1:] + spread * deviation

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
    history = pt.zeros((len(grid), 4))[0, :2].set(lead_up)
    by_step = [dt, ends, pull[interval], push[interval], np.arange(1, len(grid)), rows, powers]
    path, _, moves = pytensor.scan(
        one_step, sequences=list(map(pt.as_tensor, by_step)),
        outputs_info=[pt.log(initial), history, None], non_sequences=[P, N0, delta],
        return_updates=False,
    )
    pm.Potential("process", pm.logp(pm.Normal.dist(0, noise), moves[ends]) + pt.log(spread))
    abundance = pm.Deterministic("abundance", pt.concatenate([initial[None], pt.exp(path[ends])]))

    # The observations scatter around the true abundance.
    pm.LogNormal("observed", mu=pt.log(abundance), sigma=sigma, observed=counts)

# --- Sampling ---
REPORTED = ["P", "N0", "delta", "delay", "sigma", "sigma_process", "initial"]
# Chains can stick in a false fit, so all start at the best that a search of these data found. With
# other data or priors, change these values too.
START = {
    "P": 5.339, "N0": 610.3, "delta": 0.2209, "delay": 12.08, "sigma": 0.09007,
    "sigma_process": 0.04768,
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
