import itertools

import numpy as np
import pandas as pd
import polars as pl
import pymc as pm
import pytest

import zoo

BH, LG = zoo.get("beverton_holt"), zoo.get("leslie_gower")
SMALL = pd.DataFrame({"seeds": [9, 0, 4, 2, 7], "density": [0, 8, 2, 5, 1]})


def assert_recovers(data, fit):
    summary = fit.summary()
    truth = pd.Series(data.attrs["truth"])
    assert fit.diagnostics.converged, fit.diagnostics.warnings
    assert (abs(summary["mean"][truth.index] - truth) / summary.sd[truth.index]).max() < 3.5


@pytest.fixture(scope="module")
def six_species():
    """Lognormal errors, one competitor species a row, and three rows of each species alone."""
    rng, names = np.random.default_rng(0), list("abcdef")
    growth, alpha = rng.uniform(200, 2000, 6), rng.lognormal(0, 0.7, (6, 6))
    rows = [(i, j, n) for i, j, n in itertools.product(range(6), range(6), [1, 2, 4, 8, 16, 32, 64] * 2)]
    i, j, n = np.array(rows + [(i, 0, 0) for i in range(6)] * 3).T
    seeds = growth[i] / (1 + alpha[i, j] * n) * rng.lognormal(0, 0.5, len(n))
    return pd.DataFrame(
        {"focal": np.take(names, i), "neighbor": np.where(n, np.take(names, j), None), "density": n, "seeds": seeds}
    )


@pytest.mark.parametrize("interactions", [None, "pairwise"])
def test_default_priors_do_not_bias_lambda(six_species, interactions):
    best = LG.fit(six_species, method="mle", seed=1).summary().filter(like="lambda", axis=0)
    fit = LG.fit(six_species, interactions=interactions, seed=1)
    assert fit.diagnostics.converged
    assert (abs(fit.summary()["mean"][best.index] - best["mean"]) / best.sd).max() < 1


def test_rescaling_density_rescales_alpha_alone(six_species):
    first, second = (LG.fit(six_species.assign(density=six_species.density * k), seed=1).summary() for k in (1, 1000))
    factor = np.where(first.index.str.startswith("alpha"), 1000, 1)
    assert (abs(second["mean"] * factor - first["mean"]) / first.sd).max() < 0.15
    np.testing.assert_allclose(second.sd * factor, first.sd, rtol=0.12)


def test_layouts_agree(six_species):
    wide = six_species[["focal", "seeds"]].assign(
        **{f"n_{x}": six_species.density * (six_species.neighbor == x) for x in "abcdef"}
    )
    long, other = (LG.fit(table, method="mle", seed=1).summary() for table in (six_species, pl.from_pandas(wide)))
    pd.testing.assert_frame_equal(long, other, rtol=1e-4)


@pytest.mark.parametrize(
    ("family", "params"), [("negative_binomial", {"phi": 3}), ("lognormal", {"sigma": 0.4}), ("normal", {"sigma": 0.2})]
)
def test_families(family, params):
    data = BH.simulate(params, observation=family, seed=1)
    assert_recovers(data, BH.fit(data, observation=family, seed=1))


def test_covariates_and_groups():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {
            "density": rng.integers(0, 20, 600),
            "salt": rng.normal(30, 4, 600),
            "soil": rng.choice(["clay", "sand"], 600),
            "plot": rng.integers(0, 25, 600),
        }
    )
    growth = 80 * np.exp(0.1 * (data.salt - data.salt.mean()) + rng.normal(0, 0.3, 25)[data["plot"]])
    data["seeds"] = rng.poisson(growth / (1 + 0.2 * np.exp(0.7 * (data.soil == "sand")) * data.density))
    data.attrs["truth"] = {
        "lambda": 80,
        "alpha": 0.2,
        "lambda_slope[salt]": 0.1,
        "alpha_slope[soil[T.sand]]": 0.7,
        "sigma_group": 0.3,
    }
    options = {"covariates": {"lambda": "~ salt", "alpha": "~ soil"}, "columns": {"group": "plot"}, "seed": 1}
    assert_recovers(data, BH.fit(data, method="mle", **options))
    assert_recovers(data, fit := BH.fit(data, **options))

    draws = fit.posterior
    growth = draws["lambda"] * np.exp(draws.lambda_slope.squeeze() * (35 - data.salt.mean()))
    exact = (growth - 1) / (draws.alpha * np.exp(draws.alpha_slope.squeeze()))
    np.testing.assert_allclose(fit.equilibrium(covariates={"salt": 35, "soil": "sand"}).abundance, exact)
    with pytest.warns(zoo.ZooWarning, match="baseline"):
        fit.equilibrium()
    rows = fit.predict(pd.DataFrame({"density": 0, "salt": 30, "soil": "clay", "plot": [3, 99]}), noise=False)
    known, new = rows.upper / rows.lower
    assert new > 2 > known


def test_facilitation():
    params = {"lambda": [50, 80], "alpha": [[0.02, -0.004], [0.01, 0.03]]}
    data = zoo.get("ricker").simulate(
        params, LG.simulate({"lambda": [5, 5], "alpha": 1}).drop(columns="offspring"), facilitation=True, seed=1
    )
    fit = zoo.get("ricker").fit(data, facilitation=True, seed=1)
    assert_recovers(data, fit)
    assert fit.summary().upper["alpha[sp1, sp2]"] < 0


def test_preliz_priors(pz):
    assert BH.fit(SMALL, priors={"alpha": pz.Gamma(2, 3)}, seed=1).priors.prior["alpha"] == "Gamma(alpha=2, beta=3)"


def test_kinds_of_prior():
    fit = BH.fit(SMALL, observation="poisson", priors={"lambda": "LogNormal(2, 0.001)", "alpha": 0.5}, seed=1)
    assert list(fit.summary().index) == ["lambda"]
    assert fit.summary()["mean"]["lambda"] == pytest.approx(np.exp(2), rel=1e-3)
    assert (fit.posterior.alpha == 0.5).all()
    assert fit.priors.prior.tolist() == ["LogNormal(mu=2, sigma=0.001)", "fixed at 0.5"]


def test_the_element_wins(six_species):
    prior = LG.prior_predictive(
        six_species, priors={"alpha[a, b]": "Uniform(5, 6)", "alpha": "Uniform(0, 1)"}, seed=1
    ).prior["alpha"]
    assert prior.sel(species="a", neighbor="b").min() > 5
    assert prior.sel(species="b", neighbor="a").max() < 1


def test_build_gives_a_plain_model():
    model = BH.build(SMALL)
    assert isinstance(model, pm.Model)
    assert {"lambda", "alpha", "observed"} <= set(model.named_vars)


def test_missing_rows_are_counted_and_zeros_kept():
    with pytest.warns(zoo.ZooWarning, match="Left out 2 rows of 7"):
        fit = BH.fit(
            pd.concat([SMALL, pd.DataFrame({"seeds": [np.nan, -999], "density": 1})]), na_values=[-999], seed=1
        )
    assert fit.predict().observed.tolist() == SMALL.seeds.tolist()


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (SMALL.rename(columns={"seeds": "y"}), {}, r'no column for "offspring"(.|\n)*columns='),
        (SMALL.assign(offspring=1), {}, "more than one column(.|\n)*columns="),
        (
            SMALL.assign(seeds=[1, -999, 2, -999, 3]),
            {},
            r'"seeds": 2 values are negative \(rows 1, 3(.|\n)*na_values=\[-999\]',
        ),
        (SMALL.assign(seeds=["1", "dead", "2", "3", "4"]), {}, r'"seeds".*text.*row 1'),
        (SMALL.assign(seeds=0.5), {"observation": "poisson"}, "not whole"),
        (SMALL.iloc[:0], {}, "no rows"),
        (SMALL.assign(species=list("aabbb")), {}, "2 species"),
        (SMALL, {"columns": {"offspring": "sedes"}}, 'no column "sedes"'),
        (SMALL, {"priors": {"lamda": 1}}, 'Did you mean "lambda"'),
        (SMALL, {"priors": {"alpha": "Normal(0, -1)"}}, "not a distribution"),
        (SMALL, {"priors": {"alpha": -1}}, "facilitation=True"),
        (SMALL, {"obsevation": "normal"}, 'Did you mean "observation"'),
        (SMALL, {"observation": "binomial"}, "poisson"),
        (SMALL, {"method": "gibbs"}, "nuts"),
        (SMALL, {"process_noise": True}, "censuses"),
        (SMALL, {"covariates": {"lambda": "~ open('x', 'w')"}}, "not allowed"),
        (SMALL.assign(x=1), {"covariates": {"lambda": "~ x"}}, "constant"),
        (SMALL.assign(x=range(5), y=range(0, 10, 2)), {"covariates": {"lambda": "~ x + y"}}, "collinear"),
    ],
)
def test_bad_input(data, options, message):
    with pytest.raises(zoo.ZooError, match=message):
        BH.fit(data, **options)
