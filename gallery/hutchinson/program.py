"""Hutchinson, fitted to censuses through time with PyMC."""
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
# What was observed at each census.
counts = np.array([
    189.36175507233136, 286.65612414074064, 370.5178620657928, 482.2041673925477, 692.5834533865406,
    855.916150079553, 847.6095858392691, 925.5307156866826, 767.9452034258272, 521.1292490964923,
    321.1976471294281, 270.7314865028603, 199.0292356356673, 229.52938408412734, 227.86944793299352,
    364.6391159848218, 454.97432537367877, 531.7716889638516, 675.4848746044881, 774.9868360109451,
    794.005223676271, 622.4795767042482, 547.6337722957508, 498.0814444223543, 296.1568738115836,
    230.50468297188215, 222.11151953611017, 190.9334627717989, 281.60157536858003, 409.683160646523,
    574.8449919155279, 659.0962253828803, 883.0737860854608, 1070.1417055613995, 1051.2470310322356,
    785.2012091233835, 457.33943519544863, 262.50181632385755, 168.02925700920244,
    150.10984971813647, 139.64443931061922,
])


# --- Model ---
def growth(n, previous, r, K):
    """Rate of growth per individual. `previous` is the abundance one `delay` earlier."""
    return r * (1 - previous / K)


# The solver's steps in each interval between censuses. They are enough for these data; with others,
# check that twice as many give the same fit.
SUBSTEPS = 3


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


def one_step(dt, ends, pull, push, row, rows, powers, log_n, past, r, K):
    """Log abundance one step later, and how far process noise moved it."""
    log_previous = (powers * past[rows]).sum(axis=1)
    cubic = delayed_runge_kutta(
        lambda n, previous: growth(n, previous, r, K), log_n, log_previous, dt
    )
    past = past[row].set(cubic)
    predicted = cubic.sum(axis=0)
    move = ends * (push - pull * predicted)
    # In the past, a move is spread evenly over the interval that it ends.
    ramp = np.array([[i, 1, 0, 0] for i in range(SUBSTEPS)]) / SUBSTEPS
    past = past[row - np.arange(SUBSTEPS)[::-1]].inc(ramp * move)
    return predicted + move, past, move


with pm.Model() as model:
    # r: rate of growth per individual when rare
    r = pm.LogNormal("r", mu=np.log(0.2607), sigma=1.25)
    # K: carrying capacity
    K = pm.LogNormal("K", mu=np.log(494.7), sigma=1.5)
    # delay: τ, the time that crowding takes to act
    delay = pm.LogNormal("delay", mu=np.log(2.327), sigma=1)
    # history_share: abundance one delay before the start, as a share of that at the start
    history_share = pt.constant(1.0, dtype="float64")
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
    initial_prior = pm.LogNormal.dist(mu=np.log(189.4), sigma=2)
    pm.Potential("start", pm.logp(initial_prior, initial) + pt.log(initial * error[0]))

    # Process noise moves log abundance away from each prediction. The sampler goes part of the way
    # (pull) toward what was seen, and adds a deviation, which keeps it steady when either noise is
    # small. The log(spread) below allows for that, so the model is unchanged.
    noise = sigma_process * np.sqrt(duration)
    pull = noise / (noise + error[1:])
    spread = (noise**-2 + error[1:] ** -2) ** -0.5
    deviation = pm.Flat("deviation", shape=(40,))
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
        outputs_info=[pt.log(initial), history, None], non_sequences=[r, K], return_updates=False,
    )
    pm.Potential("process", pm.logp(pm.Normal.dist(0, noise), moves[ends]) + pt.log(spread))
    abundance = pm.Deterministic("abundance", pt.concatenate([initial[None], pt.exp(path[ends])]))

    # The observations scatter around the true abundance.
    pm.LogNormal("observed", mu=pt.log(abundance), sigma=sigma, observed=counts)

# --- Sampling ---
REPORTED = ["r", "K", "delay", "sigma", "sigma_process", "initial"]
# Chains can stick in a false fit, so all start at the best that a search of these data found. With
# other data or priors, change these values too.
START = {"r": 0.5134, "K": 494.8, "delay": 3.348, "sigma": 0.08063, "sigma_process": 0.04111}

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
