"""Counts far past 32 bits, as of bacteria, plankton or fish eggs."""

import mpmath
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import zoo
from zoo.builders import counts
from zoo.builders.blueprint import build
from zoo.inference.density import Density
from zoo.inference.engine.lowering import evaluate
from zoo.problem.families import FAMILIES

BH, QUIET = zoo.get("beverton_holt"), {"seed": 1, "progress": False}
DESIGN = pd.DataFrame({"density": np.tile([0, 1, 2, 4, 8, 16], 4)})


@mpmath.workdps(60)
def exact(y, mu, phi=None):
    y, mu = mpmath.mpf(float(y)), mpmath.mpf(float(mu))
    if phi is None:
        return float(y * mpmath.log(mu) - mu - mpmath.loggamma(y + 1))
    phi = mpmath.mpf(float(phi))
    ways = mpmath.loggamma(y + phi) - mpmath.loggamma(phi) - mpmath.loggamma(y + 1)
    return float(ways + y * mpmath.log(mu / (mu + phi)) + phi * mpmath.log(phi / (mu + phi)))


@pytest.mark.parametrize("phi", [None, 0.05, 14.0, 3e4, 1e11, 1e20])
def test_the_log_probability_to_seven_decimals(phi):
    y = np.array([0, 1, 14, 16, 3e7, 2**31, 2**32 + 5, 7e12, 7e12, 3e15])
    mu = (y + 0.4) * np.exp(np.resize([1.3, -0.8], len(y)) * np.minimum(1, np.sqrt(1 / (y + 1) + 1 / (phi or np.inf))))
    kind = counts.Poisson.dist(mu) if phi is None else counts.NegativeBinomial.dist(mu, np.array(phi))
    wanted = [exact(*pair, phi) for pair in zip(y, mu, strict=True)]
    np.testing.assert_allclose(evaluate(pm.logp(kind, y.astype(np.int64))), wanted, rtol=0, atol=1e-7)


@pytest.mark.parametrize("family", ["poisson", "negative_binomial"])
def test_the_engine_keeps_that_precision(family):
    """It regroups sums, which would undo the care."""
    table = BH.simulate({"lambda": 6e13, "alpha": 0.25}, DESIGN, seed=3)
    priors = {"alpha": 0.25} | ({"phi": 1e14} if family == "negative_binomial" else {})
    density = Density(build(BH._problem(table, {"observation": family, "priors": priors})))
    density.set(density.prior_weight, 0)
    point = density.start() + np.log(6e13 / density.values(density.start(), ["lambda"])["lambda"])
    mu = density.values(point, ["lambda"])["lambda"] / (1 + 0.25 * table.density)
    wanted = sum(exact(*pair, priors.get("phi")) for pair in zip(table.offspring, mu, strict=True))
    assert density(point)[0] == pytest.approx(wanted, abs=1e-6)


def cases(level):
    rng, time = np.random.default_rng(3), np.arange(16.0)
    states = [level]
    for _ in time[1:]:
        states.append(states[-1] * 2 ** (1 - states[-1] / level) * rng.lognormal(0, 0.2))
    stock = pd.DataFrame({"stock": np.round(level * np.linspace(0.1, 2, 20))})
    fish, plants = {"lambda": 3, "alpha": 1 / level}, {"lambda": level, "alpha": 0.2}
    curve = pd.DataFrame({"time": time, "count": rng.poisson(level / (1 + 9 * np.exp(-0.4 * time)))})
    return {
        "focal": ("beverton_holt", BH.simulate(plants, DESIGN, seed=2), plants, {}),
        "stock": ("ricker", zoo.get("ricker").simulate(fish, stock, seed=2, observation="poisson"), fish, {}),
        "path": ("logistic", curve, {"r": 0.4, "K": level}, {"process_noise": False}),
        "states": (
            "ricker",
            pd.DataFrame({"time": time, "count": rng.poisson(states)}),
            {"lambda": 2, "alpha": np.log(2) / level},
            {"process_noise": True},
        ),
    }


@pytest.mark.parametrize(
    ("design", "method", "level"),
    [("focal", "laplace", 3e9), ("stock", "nuts", 8e12), ("path", "mle", 9e10), ("states", "nuts", 5e12)],
)
def test_the_truth_is_found(design, method, level):
    name, table, truth, options = cases(level)[design]
    fit = zoo.get(name).fit(table, observation="poisson", method=method, **options, **QUIET)
    found = fit.summary().loc[list(truth)]
    assert fit.diagnostics.converged
    assert (abs(found["mean"] - pd.Series(truth)) < 4 * found.sd).all()
    assert design == "states" or (found.sd < 1e-4 * found["mean"]).all()


def test_every_answer_keeps_them(tmp_path):
    table = BH.simulate({"lambda": 7e12, "alpha": 0.2, "phi": 40}, DESIGN, seed=2)
    assert table.offspring.dtype == np.int64 and table.offspring.min() > 2**32
    table.to_csv(tmp_path / "eggs.csv", index=False)
    made = BH.fit(tmp_path / "eggs.csv", observation="negative_binomial", method="laplace", draws=100, **QUIET)
    fit = zoo.load(made.save(tmp_path / "fit.nc"))
    assert fit.data.offspring.tolist() == table.offspring.tolist()
    assert fit.predict(pd.DataFrame({"density": [5]}))["median"].iloc[0] == pytest.approx(3.5e12, rel=0.15)
    idata = fit.to_idata(log_likelihood=True, posterior_predictive=True)
    assert idata["posterior_predictive"]["observed"].mean() == pytest.approx(table.offspring.mean(), rel=0.15)
    draw = fit.posterior.isel(chain=0, draw=0)
    mu = float(draw["lambda"]) / (1 + float(draw["alpha"]) * table.density)
    wanted = [exact(*pair, draw["phi"]) for pair in zip(table.offspring, mu, strict=True)]
    np.testing.assert_allclose(idata["log_likelihood"]["observed"][0, 0], wanted, rtol=0, atol=1e-7)
    model = BH.build(table, observation="poisson")
    assert evaluate(model.rvs_to_values[model["observed"]]).tolist() == table.offspring.tolist()


def test_a_community_keeps_them(tmp_path):
    model = zoo.get("gjam_time")
    table = model.simulate(seed=1)
    species = list(model.check(table).species)
    table[species] = (table[species] + 5) * 10**11 + 1
    fit = zoo.load(model.fit(table, draws=50, tune=100, chains=2, **QUIET).save(tmp_path / "fit.nc"))
    data = fit._results.problem.data
    kept = fit._results.states["abundance"][0, data.observed_node, data.observed_species] * data.effort
    assert fit.options["observation"] == "rounded" and data.observed.min() > 2**32
    np.testing.assert_allclose(kept, data.observed, rtol=0, atol=0.01)


@pytest.mark.parametrize("mean", [9e14, 4e17])
def test_draws_have_the_poisson_shape(mean):
    draws = FAMILIES["poisson"].draw(np.random.default_rng(1), np.full(50_000, mean), None)
    assert (draws % 1 == 0).all()
    assert stats.kstest((draws - mean) / np.sqrt(mean), "norm").pvalue > 0.001


def test_past_64_bits_the_advice_works():
    table = DESIGN.assign(offspring=np.random.default_rng(1).lognormal(0, 0.1, 24) * 3e19 / (1 + DESIGN.density))
    with pytest.raises(zoo.ZooError, match='observation="lognormal"'):
        BH.fit(table, observation="poisson", **QUIET)
    fit = BH.fit(table, observation="lognormal", method="mle", **QUIET)
    assert fit.summary()["mean"]["lambda"] == pytest.approx(3e19, rel=0.15)


@pytest.mark.parametrize("phi", [0.05, 3, 1e5])
def test_negative_binomial_against_scipy(phi):
    y, mu = np.array([0, 0, 1, 7, 900]), np.array([1e-9, 40, 0.2, 7, 300])
    ours = evaluate(pm.logp(counts.NegativeBinomial.dist(mu, np.float64(phi)), y))
    np.testing.assert_allclose(ours, stats.nbinom.logpmf(y, phi, phi / (mu + phi)), rtol=1e-8, atol=1e-9)
