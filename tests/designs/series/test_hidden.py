"""The coordinates of hidden states change nothing: each density is held to one that is written out here."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, linalg, stats

import zoo
from zoo.builders.blueprint import build
from zoo.inference.clock import Clock
from zoo.inference.density import Density
from zoo.inference.modes import sheared_climb

RNG = np.random.default_rng(3)
TIMES = [0, 1, 2, 3, 7, 8, 9, 10, 12, 13]
PAIR = pd.DataFrame({"time": TIMES} | {name: RNG.poisson(np.exp(RNG.normal(3, 0.4, 10))) for name in "uv"})
ONE = PAIR[["time", "u"]]


def density_of(name, data, **options):
    return Density(build(zoo.get(name)._problem(data, options)))


def for_sampling(density):
    return density.for_sampling(density.blueprint.shears)


def near_start(density, seed):
    return density.start() + np.random.default_rng(seed).normal(size=density.size) * np.where(density.latent, 1, 0.15)


def log_volume(function, point):
    nudges = 1e-5 * np.eye(len(point))
    return np.linalg.slogdet([(function(point + x) - function(point - x)) / 2e-5 for x in nudges])[1]


def ricker(n, v, duration):
    return n * v["lambda"] * np.exp(-v["alpha"] @ n)


def logistic(n, v, duration):
    return v["K"] / (1 + (v["K"] / n - 1) * np.exp(-v["r"] * duration))


def volterra(n, v, duration):
    return integrate.solve_ivp(lambda t, x: x * (v["r"] + v["alpha"] @ x), (0, duration), n, rtol=1e-10).y[:, -1]


@pytest.mark.parametrize(
    ("name", "data", "step", "options"),
    [
        ("ricker", ONE, ricker, {"observation": "negative_binomial"}),
        ("ricker", PAIR, ricker, {"observation": "lognormal", "interactions": "shared"}),
        ("logistic", ONE, logistic, {}),
        ("generalized_lotka_volterra", PAIR, volterra, {"process_noise": True}),
    ],
)
def test_the_density_is_the_textbook_one(name, data, step, options):
    density = density_of(name, data, **options)
    density.set(density.prior_weight, 0)
    nodes, counts = density.blueprint.problem.data, data.drop(columns="time").to_numpy()
    for seed, point in enumerate(near_start(density, seed) for seed in range(3)):
        if seed == 2:
            density.blueprint.lesson.learn(density.values(point[None], density.blueprint.lesson.graphs))
            density.refresh()
        v = density.values(point, density.blueprint.results)
        n, seen = v["abundance"], v["abundance"][np.isin(nodes.node_time, TIMES)]
        total = stats.norm.logpdf(np.log(n[0]), np.log(counts[0]), 2).sum()
        for before, after, duration in zip(n, n[1:], np.diff(nodes.node_time), strict=False):
            total += stats.norm.logpdf(
                np.log(after / step(before, v, duration)), 0, v["sigma_process"] * duration**0.5
            ).sum()
        if "phi" in v:
            total += stats.nbinom.logpmf(counts, v["phi"], v["phi"] / (v["phi"] + seen)).sum()
        else:
            total += stats.lognorm.logpdf(counts, v["sigma"], scale=seen).sum()

        def states(z, point=point):
            return np.log(density.values(np.append(point[~density.latent], z), ["abundance"])["abundance"]).ravel()

        assert density(point)[0] == pytest.approx(total + log_volume(states, point[density.latent]), abs=1e-3)


def kalman(v, logs):
    """The log density of log counts, (time, species), from a stationary start. A census may be missing."""
    width = logs.shape[1]
    size = width * (1 + ("c2" in v))
    step, drift, noise = np.eye(size, k=-width), np.zeros(size), np.zeros((size, size))
    step[:width], drift[:width] = np.hstack([v[x] for x in ("c", "c2") if x in v]), v["a"]
    noise[:width, :width] = np.diag(v["sigma_process"] ** 2)
    mean, spread, total = np.linalg.solve(np.eye(size) - step, drift), linalg.solve_discrete_lyapunov(step, noise), 0
    for y in logs:
        if not np.isnan(y).any():
            forecast = spread[:width, :width] + np.diag(v["sigma"] ** 2)
            total += stats.multivariate_normal.logpdf(y, mean[:width], forecast)
            gain = spread[:, :width] @ np.linalg.inv(forecast)
            mean, spread = mean + gain @ (y - mean[:width]), spread - gain @ spread[:width]
        mean, spread = drift + step @ mean, step @ spread @ step.T + noise
    return total


@pytest.mark.parametrize(("data", "lags"), [(ONE, 1), (ONE, 2), (PAIR, 1), (PAIR, 2)])
@pytest.mark.parametrize("sites", [1, 3])
def test_gompertz_has_the_likelihood_of_a_kalman_filter(data, lags, sites):
    tables = [data.iloc[2 * site :] for site in range(sites)]
    every = pd.concat(x.assign(site=f"s{i}") for i, x in enumerate(tables))
    density = density_of("gompertz", every, columns={"series": "site"}, lags=lags, stationary=True)
    density.set(density.prior_weight, 0)
    logs = [np.log(x.set_index("time").reindex(range(x.time.min(), 14)).to_numpy()) for x in tables]
    latent = np.flatnonzero(density.latent)
    for point in (near_start(density, seed) for seed in range(3)):
        # The density is normal in the states, so its integral follows from one point's slope and curvature.
        height, slope = density(point)
        precision = np.array([slope - density(point + np.eye(density.size)[i])[1] for i in latent])[:, latent]
        rise = slope[latent] @ np.linalg.solve(precision, slope[latent]) / 2
        integral = height + rise - np.linalg.slogdet(precision / (2 * np.pi))[1] / 2
        theirs = sum(kalman(density.values(point, density.blueprint.results), y) - np.nansum(y) for y in logs)
        assert integral == pytest.approx(theirs, abs=1e-5)
        np.testing.assert_allclose(precision, np.eye(len(latent)), atol=1e-8)


def test_the_gompertz_posterior_is_that_of_a_kalman_filter():
    """The reference weighs draws of the priors by a filter, which also gives the last state."""
    rng, count = np.random.default_rng(1), 2_000_000
    logs = np.log(ONE.set_index("time").u.reindex(range(14)).to_numpy())
    c = stats.truncnorm.rvs(-1.5 / 0.75, 0.5 / 0.75, 0.5, 0.75, count, random_state=rng)
    a = rng.normal(size=count) + (1 - c) * np.log(ONE.u.mean())
    sigma, process = abs(rng.normal(size=(2, count)))
    mean, variance, total = a / (1 - c), process**2 / (1 - c**2), 0
    for y in logs:
        mean, variance = a + c * mean, c**2 * variance + process**2
        if not np.isnan(y):
            forecast = variance + sigma**2
            total -= (np.log(forecast) + (y - mean) ** 2 / forecast) / 2
            mean, variance = mean + variance / forecast * (y - mean), variance * sigma**2 / forecast
    weights = np.exp(total - total.max())
    weights /= weights.sum()
    theirs = {"a": a, "c": c, "sigma": sigma, "sigma_process": process, "last": rng.normal(mean, variance**0.5)}

    fit = zoo.get("gompertz").fit(ONE, stationary=True, draws=3000, seed=1, progress=False)
    assert fit.diagnostics.converged and any("integrated out exactly" in note for note in fit.diagnostics.notes)
    ours = fit._results.draws | {"last": np.log(fit._results.draws["abundance"][:, :, -1])}
    levels = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    error = np.sqrt(
        levels * (1 - levels) * (1 / fit.summary()[["ess_bulk", "ess_tail"]].min().min() + weights @ weights)
    )
    for name, values in theirs.items():
        below = np.array([weights[values < x].sum() for x in np.quantile(ours[name], levels)])
        assert (abs(below - levels) < 4 * error).all(), name


@pytest.mark.parametrize(
    ("name", "data", "options"),
    [
        ("gompertz", PAIR, {"observation": "negative_binomial", "lags": 2}),
        ("ricker", ONE, {"observation": "lognormal", "detection": True}),
        ("logistic", ONE, {"observation": "normal", "priors": {"K": "LogNormal(3, 1)"}}),
        ("generalized_lotka_volterra", PAIR, {"process_noise": True, "priors": {"initial[u]": "LogNormal(3, 1)"}}),
    ],
)
def test_shears_keep_the_posterior_and_its_gradient(name, data, options):
    plain = density_of(name, data, **options)
    sheared = for_sampling(plain)
    assert len(plain.blueprint.shears) == 4

    def unsheared(point):
        graphs = dict(enumerate(plain._values))
        return (
            np.hstack(list(sheared._attempt(lambda route: route.values(point[None], graphs)).values()))[0] / plain._step
        )

    gaps = []
    for point in (near_start(sheared, seed) for seed in range(3)):
        gaps.append(sheared(point)[0] - plain(unsheared(point))[0] - log_volume(unsheared, point))
        slopes = [(sheared(point + x)[0] - sheared(point - x)[0]) / 2e-5 for x in 1e-5 * np.eye(len(point))]
        np.testing.assert_allclose(sheared(point)[1], slopes, rtol=2e-3, atol=2e-3)
    assert np.ptp(gaps) < 1e-5 and not sheared.notes


@pytest.mark.parametrize("family", ["lognormal", "negative_binomial"])
@pytest.mark.parametrize("side", [1, -1])
def test_the_ratio_of_the_noises_has_normal_tails(family, side):
    """Far out, a normal log density has steady curvature. That of an exponential tail has none."""
    density = for_sampling(density_of("gompertz", ONE, observation=family))
    ratio = np.isin(density.parameters, ["sigma", "phi"])
    near, middle, far = (density(density.start() + side * x * ratio)[0] for x in (1.8, 2.1, 2.4))
    assert (near - 2 * middle + far) / 0.3**2 < -1


def test_a_shear_that_misses_its_ridge_is_dropped():
    """Growth under an Allee effect is far from linear in `K`, so one Newton step from a distant prior lands badly."""
    model = zoo.get("allee")
    data = model.simulate(params={"K": 320, "a": 0.2, "initial": 95}, seed=1)
    options = {"priors": {"K": "LogNormal(6.2, 0.3)", "a": "Normal(0.15, 0.045)"}}
    for density, kept in ((density_of("allee", data, **options), False), (density_of("gompertz", ONE), True)):
        (level,) = (shear.free.variable for shear in density.blueprint.shears if shear.predicts)
        assert (level in sheared_climb(density, np.random.default_rng(1), Clock())[0]._sheared) == kept
    assert model.fit(data, draws=1000, seed=1, progress=False, **options).diagnostics.converged


def test_states_are_integrated_out_only_where_that_is_exact(monkeypatch):
    def sampled(name, data, **options):
        return "state_z" in for_sampling(density_of(name, data, **options)).variables

    rainy = ONE.assign(time=range(10), rain=RNG.normal(size=10))
    assert not sampled("gompertz", rainy, covariates={"a": "~ rain"}) and not sampled("exponential", ONE)
    assert not sampled("gompertz", PAIR, priors={"initial[u]": "LogNormal(3, 1)"})
    assert sampled("gompertz", ONE, observation="poisson")
    zero = ONE.replace({"u": {ONE.u[3]: 0}})
    assert sampled("gompertz", zero, zero_inflation=True, detection_limit=5) and not sampled("gompertz", zero)
    # A user's entry may claim to be log-linear, and not be.
    monkeypatch.setattr("zoo.designs.series.builder.hidden._is_normal", lambda grid: True)
    assert sampled("ricker", ONE, observation="lognormal")
