"""What the slopes of `a * b` mean, now and in a fit that an earlier release saved."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import zoo
from zoo.data.cells import Table
from zoo.data.formulas import learn_covariates, parse_formula

RELEASED = Path(__file__).parent / "released"
RNG = np.random.default_rng(0)
PLOTS = pd.DataFrame(
    {
        "soil": RNG.choice(["clay", "loam", "sand"], 300),
        "mown": RNG.choice(["no", "yes"], 300),
        "depth": RNG.normal(40, 5, 300),
        "light": RNG.lognormal(6, 0.3, 300),
        "wet": RNG.normal(-8, 1, 300),
    }
)


def learned(formula, centred=True):
    return learn_covariates(parse_formula(formula, centred), Table(PLOTS))


@pytest.mark.parametrize(
    "formula", ["~ soil * depth", "~ depth * log(light)", "~ mown * depth * wet", "~ soil * mown * scale(wet) * depth"]
)
def test_moving_one_covariate_from_the_baseline_moves_only_its_main_effect(formula):
    covariates = learned(formula)
    for name in covariates.reference:
        offsets = covariates.offsets(Table(pd.DataFrame(covariates.reference | {name: PLOTS[name]})))
        moved = offsets.columns[(offsets.abs() > 1e-9).any()]
        assert len(moved)
        assert all(name in term and ":" not in term for term in moved)


@pytest.mark.parametrize(
    "formula",
    [
        "~ mown * depth * wet",
        "~ depth:wet",
        "~ depth + soil:depth",
        "~ soil / depth",
        "~ depth + depth:wet",
        "~ depth:wet + depth:light + depth:wet:light",
    ],
)
def test_the_model_is_the_one_that_the_formula_states(formula):
    """Against formulaic's own matrix: each must be a combination of the other's columns."""
    from formulaic import model_matrix

    theirs = np.asarray(model_matrix(formula, PLOTS), float)
    ours = learned(formula).offsets(Table(PLOTS)).assign(Intercept=1.0).to_numpy()
    assert ours.shape == theirs.shape
    basis = np.linalg.qr(ours)[0]
    np.testing.assert_allclose(basis @ (basis.T @ theirs), theirs, atol=1e-9 * abs(theirs).max())


def test_a_fit_recovers_main_effects_at_the_baseline():
    depth, wet, mown = PLOTS.depth - PLOTS.depth.mean(), PLOTS.wet - PLOTS.wet.mean(), PLOTS.mown == "yes"
    slopes = {"mown[T.yes]": 0.3, "depth": -0.02, "wet": 0.1, "depth:wet": 0.01, "mown[T.yes]:depth:wet": -0.03}
    shift = np.column_stack([mown, depth, wet, depth * wet, mown * depth * wet]) @ list(slopes.values())
    table = PLOTS.assign(density=[0, 3, 9] * 100)
    table["seeds"] = 70 * np.exp(shift - 0.1 * table.density)
    options = {"observation": "lognormal", "priors": {"sigma": 0.01}, "method": "mle", "seed": 1}
    options["columns"] = {"offspring": "seeds", "density": "density"}
    found = zoo.get("ricker").fit(table, covariates={"lambda": "~ mown * depth * wet"}, **options).summary()["mean"]
    np.testing.assert_allclose(found[[f"lambda_slope[{term}]" for term in slopes]], list(slopes.values()), atol=1e-5)
    assert found["lambda"] == pytest.approx(70)


def test_a_fit_from_the_first_release_keeps_its_meaning(tmp_path):
    """The file, and the answers beside it, were made by that release."""
    then, path = json.loads((RELEASED / "products.json").read_text()), RELEASED / "products.nc"
    for _ in range(2):
        with pytest.warns(zoo.ZooWarning, match="earlier release.*zero"):
            fit = zoo.load(path)
        assert fit.summary()["mean"].to_dict() == pytest.approx(then["summary"])
        between = fit.predict(pd.DataFrame({"plot": ["d", "m"], "year": [3.5, 7.25]}), noise=False)
        assert list(between["median"]) == pytest.approx(then["between"])
        ahead = fit.forecast(2, covariates={"heat": 19, "site": "marsh"}, noise=False, draws=True)
        ahead = ahead.pivot(index=["series", "draw"], columns="time", values="value")
        assert list((ahead[11] / ahead[10]).groupby("series").median()) == pytest.approx(then["second_step"])
        path = fit.save(tmp_path / "again.nc")


def test_a_new_fit_is_loaded_as_it_was_fitted(tmp_path):
    old = zoo.load(RELEASED / "products.nc")
    options = {name: old.options[name] for name in ("columns", "covariates", "process_noise", "method", "seed")}
    fit, rows = zoo.get("exponential").fit(old.data, draws=50, **options), old.data.assign(year=lambda x: x.year + 0.5)
    again = zoo.load(fit.save(tmp_path / "new.nc"))
    pd.testing.assert_frame_equal(
        again.predict(rows[["plot", "site", "year"]]), fit.predict(rows[["plot", "site", "year"]])
    )
    assert fit.summary()["mean"]["r_slope[site[T.marsh]]"] == pytest.approx(0.1, abs=0.03)
