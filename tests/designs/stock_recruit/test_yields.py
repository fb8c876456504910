from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.special import lambertw

import zoo

PROMISES = Path(__file__).parents[2] / "promises"


def ricker_points(lambda_, alpha):
    share = 1 - lambertw(np.e / lambda_).real
    return np.array([share**2 / (1 - share) / alpha, share / alpha, share])


def test_cod_has_the_points_and_errors_of_its_regression(shared):
    cod = zoo.dataset("norwegian_cod")
    fit = zoo.get("ricker").fit(cod, method="mle", seed=1)
    x, y = np.column_stack([np.ones(len(cod)), -cod.stock]), np.log(cod.recruits / cod.stock)
    best, (squares,) = np.linalg.lstsq(x, y, rcond=None)[:2]
    variance = squares / len(cod)
    steps = 1e-6 * np.linalg.cholesky(variance * np.linalg.inv(x.T @ x)).T
    slopes = [np.subtract(*(ricker_points(np.exp(a), b) for a, b in (best + s, best - s))) / 2e-6 for s in steps]
    with pytest.warns(zoo.ZooWarning, match="same units"):
        table = fit.reference_points()
    assert list(table.index) == ["msy", "stock_msy", "rate_msy"]
    assert list(table.columns) == list(fit.summary().columns)
    np.testing.assert_allclose(table["mean"], ricker_points(5.919256, 0.01836117), rtol=1e-5)
    np.testing.assert_allclose(table.sd, np.linalg.norm(slopes, axis=0), rtol=1e-3)
    mean = fit.reference_points(offspring="mean")["mean"]
    np.testing.assert_allclose(mean, ricker_points(np.exp(best[0] + variance / 2), best[1]), rtol=1e-5)
    assert f"MSY {table['mean'].msy:.3g}" in fit.plot("production").axes[0].get_title()
    plt.close("all")


def test_halibut_has_the_formula_in_every_draw_and_repeats_its_failed_assumption(shared):
    roles = {"stock": "ssb", "recruits": "rec"}
    fit = zoo.get("ricker").fit(zoo.dataset("pacific_halibut"), columns=roles, autocorrelation=False, seed=1)
    with pytest.warns(zoo.ZooWarning) as caught:
        draws = fit.reference_points(draws=True)
    assert any('rests on the assumption "independence"' in str(x.message) for x in caught)
    lambda_, alpha = (fit.posterior[name].to_numpy().ravel() for name in ("lambda", "alpha"))
    np.testing.assert_allclose(draws.T, np.where(lambda_ > 1, ricker_points(lambda_, alpha), 0), rtol=1e-9)


def test_draws_that_cannot_replace_themselves_count_as_zero():
    model, stocks = zoo.get("beverton_holt"), pd.DataFrame({"stock": np.linspace(5, 200, 20)})
    fit = model.fit(model.simulate({"lambda": 1, "alpha": 0.01, "sigma": 0.3}, stocks, seed=1), seed=1)
    lambda_, alpha = (fit.posterior[name].to_numpy().ravel() for name in ("lambda", "alpha"))
    share = (lambda_ <= 1).mean()
    assert 0.05 < share < 0.95
    with pytest.warns(zoo.ZooWarning, match=f"In {share:.0%} of draws the population cannot replace itself"):
        table = fit.reference_points(prob=0.8)
    root = np.sqrt(np.maximum(lambda_, 1))
    known = np.array([(root - 1) ** 2 / alpha, (root - 1) / alpha, 1 - 1 / root])
    np.testing.assert_allclose(table[["lower", "upper"]].T, np.quantile(known, [0.1, 0.9], axis=1), rtol=1e-9)
    np.testing.assert_allclose(table["mean"], known.mean(axis=1), rtol=1e-9)
    assert (table.ess_bulk > 100).all()


def test_a_peak_beyond_the_data_is_called_an_extrapolation(pinned):
    fit = pinned("beverton_holt", {"lambda": 4, "alpha": 0.01}, pd.DataFrame({"stock": np.linspace(200, 400, 12)}))
    with pytest.warns(zoo.ZooWarning, match=r"about 100, lies well outside the stocks on record \(200 to 400\)"):
        fit.reference_points()


def test_a_file_that_kept_no_optimum_has_the_value_there():
    fit = zoo.load(PROMISES / "format-1" / "stock_recruit.nc")
    best, table = fit.summary()["mean"], fit.reference_points()
    assert table["mean"].stock_msy == pytest.approx((best["lambda"] ** 0.5 - 1) / best.alpha, rel=1e-4)
    assert (table.sd > 0).all()


def test_a_users_model_needs_no_formula(tmp_path):
    source = (Path(__file__).parents[3] / "docs" / "adding-a-model.md").read_text("utf-8")
    entry = source.partition("```toml\n")[2].partition("```")[0].replace("shepherd", "hump")
    (tmp_path / "hump.toml").write_text(entry)
    (tmp_path / "hump.py").write_text("def growth(n, a, K, b):\n    return a / (1 + (n / K) ** b)\n")
    zoo.register(tmp_path / "hump.toml")
    try:
        model = zoo.get("hump")
        fit = model.fit(model.simulate(seed=1), priors={"a": 6, "K": 50, "b": 2}, method="laplace", seed=1)
        # The slope of recruits is 1 where u = (n / K)^2 solves a (1 - u) = (1 + u)^2.
        assert fit.reference_points()["median"].stock_msy == pytest.approx(50 * (21**0.5 - 4) ** 0.5, rel=1e-10)
    finally:
        del zoo.registry.registered["hump"]
