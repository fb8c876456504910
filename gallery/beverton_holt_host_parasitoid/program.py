"""Beverton-Holt host and parasitoid, fitted to censuses through time with PyMC."""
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
    [14.906101069596069, 4.136094657385739], [29.134056917373858, 1.9731504753650986],
    [49.275286558495324, 1.8650590789478732], [67.48645996305645, 3.1680466017890305],
    [72.04149238197844, 5.251878625213056], [71.05061660321486, 9.756941927335845],
    [53.305360666872986, 13.687044369314421], [38.423861964629964, 18.15569870786046],
    [29.290359752648556, 16.29227681771395], [26.938131506166805, 11.42827119529508],
    [24.536631354932126, 9.09818534209544], [47.48035829219305, 8.379788431477099],
    [28.243459499862226, 7.69522303818357], [35.88474665461757, 6.368989920421495],
    [46.82521717551143, 7.601962048944211], [69.55989413229688, 7.945225343217666],
    [58.84102807204862, 15.660872244062709], [44.28752189632175, 20.628696462208485],
    [26.182162778072314, 14.932024905801025], [24.252930771251528, 12.511421053889244],
    [24.101487950408096, 8.056671720759876], [32.57506108028904, 5.410436146443365],
    [41.99471726967566, 5.745435411715405], [52.813845403033966, 5.943820085341686],
    [64.7478393067054, 9.393828350619824], [54.331103969655096, 11.34215515552673],
    [52.44209405934961, 15.226578989332753], [45.52124225783391, 14.225388260943562],
    [41.030213509590595, 15.652730088749703], [31.415500135563132, 15.456061269530442],
    [27.051614583146737, 13.19292680443179], [26.095619104764186, 9.102983688175001],
    [36.55312876879292, 6.649556655636807], [42.75955726909868, 7.413469021735603],
    [38.27985169862204, 9.292158777119091], [50.51621893997968, 9.446297616762694],
    [40.2723095182387, 13.631704473900367], [39.52074103673857, 15.094295975023304],
    [32.636094877451384, 13.279550225475736], [32.86963699949609, 10.29939748040029],
    [38.56954115143406, 11.22235363682023], [34.88495250866743, 8.320132708376793],
    [42.93321287317697, 9.549961118135574], [38.406301114377854, 11.087797935610666],
    [43.046176055750536, 13.49766304940285], [47.75263436516907, 12.458701160484475],
    [37.75095733348854, 13.565292810380189], [41.380173525820695, 10.01276166611303],
    [41.72503515583318, 10.013845838001373], [36.58165686772223, 13.143582876440576],
    [29.73314914169483, 12.683965312371797],
])
coords = {
    "species": ["prey", "predator"],
}


# --- Model ---
def growth(n, lambda_, alpha, a, c):
    """Next generation's abundance over this one's, for the host and for the parasitoid."""
    host, parasitoid = (n[0], n[1])
    survival, attacked = (1 / (1 + alpha * host), -pt.expm1(-a * parasitoid))
    return pt.stack(
        [lambda_ * survival * pt.exp(-a * parasitoid), c * host * survival * attacked / parasitoid],
    )


def one_step(pull, push, log_n, lambda_, alpha, a, c):
    """Log abundance one step later, and how far process noise moved it."""
    n = pt.exp(log_n)
    predicted = log_n + pt.log(growth(n, lambda_, alpha, a, c))
    move = push - pull * predicted
    return predicted + move, move


with pm.Model(coords=coords) as model:
    # lambda: offspring per host without parasitoids or crowding
    lambda_ = pm.LogNormal("lambda", mu=0.7, sigma=0.8)
    # alpha: competitive effect of one host
    alpha = pm.LogNormal("alpha", mu=np.log(0.008942), sigma=1.25)
    # a: searching efficiency: attacks on each host by one parasitoid
    a = pm.LogNormal("a", mu=np.log(0.03501), sigma=2.5)
    # c: parasitoids that emerge for each surviving host attacked
    # Its prior is for c * (a / (1 + a)), with each on the data's own scale.
    c_product = pm.LogNormal("c_product", mu=np.log(0.4211), sigma=1.25)
    c = pm.Deterministic("c", c_product / (a / 0.0951584 / (1 + a / 0.0951584)))
    # sigma: standard deviation of the observation error
    sigma = pm.HalfNormal("sigma", sigma=1, dims="species")
    # sigma_process: standard deviation of the process noise, over one unit of time
    sigma_process = pm.Gamma("sigma_process", alpha=3, beta=8, dims="species")

    # To guide the sampler: the log abundance that each census suggests, and how roughly.
    seen = pt.log(counts)
    error = sigma * np.ones(counts.shape)
    # initial: abundance at the start
    initial_z = pm.Flat("initial_z", dims="species")
    initial = pm.Deterministic("initial", pt.exp(seen[0] + error[0] * initial_z), dims="species")
    initial_prior = pm.LogNormal.dist(mu=np.log([14.91, 4.136]), sigma=2)
    pm.Potential("start", pm.logp(initial_prior, initial) + pt.log(initial * error[0]))

    # Process noise moves log abundance away from each prediction. The sampler goes part of the way
    # (pull) toward what was seen, and adds a deviation, which keeps it steady when either noise is
    # small. The log(spread) below allows for that, so the model is unchanged.
    noise = sigma_process * np.sqrt(duration)[:, None]
    pull = noise / (noise + error[1:])
    spread = (noise**-2 + error[1:] ** -2) ** -0.5
    deviation = pm.Flat("deviation", shape=(50, 2))
    push = pull * seen[1:] + spread * deviation

    # Follow log abundance through time.
    by_step = [pull, push]
    path, moves = pytensor.scan(
        one_step, sequences=list(map(pt.as_tensor, by_step)), outputs_info=[pt.log(initial), None],
        non_sequences=[lambda_, alpha, a, c], return_updates=False,
    )
    pm.Potential("process", pm.logp(pm.Normal.dist(0, noise), moves) + pt.log(spread))
    abundance = pm.Deterministic("abundance", pt.concatenate([initial[None], pt.exp(path)]))

    # The observations scatter around the true abundance.
    pm.LogNormal("observed", mu=pt.log(abundance), sigma=sigma, observed=counts)

# --- Sampling ---
REPORTED = ["lambda", "alpha", "a", "c", "sigma", "sigma_process", "initial"]
# Chains can stick in a false fit, so all start at the best that a search of these data found. With
# other data or priors, change these values too.
START = {
    "lambda": 2.4, "alpha": 0.01159, "a": 0.04559, "c_product": 0.3414,
    "sigma": np.array([0.08702, 0.07934]), "sigma_process": np.array([0.1053, 0.07652]),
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
