import numpy as np
import pandas as pd
import pytest

import zoo

RICKER = zoo.get("ricker")
STOCKS = pd.DataFrame({"stock": [10, 40, 90, 160], "recruits": [31, 80, 110, 95], "area": [1, 2, 1, 4]})


@pytest.mark.parametrize(
    ("name", "params", "exact"),
    [
        ("ricker", {"lambda": 3, "alpha": 0.002}, lambda half: (np.log(3) + half) / 0.002),
        ("gompertz", {"a": 2.5, "c": 0.6}, lambda half: np.exp((2.5 + half) / 0.4)),
    ],
)
def test_a_stock_grows_by_mean_recruitment(pinned, name, params, exact):
    fit = pinned(name, params | {"sigma": 0.7}, pd.DataFrame({"stock": range(20, 900, 20)}), observation="lognormal")
    np.testing.assert_allclose(fit.equilibrium(offspring="median").abundance, exact(0))
    np.testing.assert_allclose(fit.equilibrium().abundance, exact(fit.posterior.sigma**2 / 2))


def test_recruits_are_stock_times_effort_times_growth():
    fixed = {"lambda": 3, "alpha": 0.01}
    fit = RICKER.fit(STOCKS, columns={"effort": "area"}, observation="lognormal", priors=fixed, method="mle", seed=1)
    exact = STOCKS.stock * STOCKS.area * 3 * np.exp(-0.01 * STOCKS.stock)
    np.testing.assert_allclose(fit.predict().expected, exact)
    np.testing.assert_allclose(fit.predict(STOCKS[["stock", "area"]]).expected, exact)


def test_a_stock_of_zero_is_refused_by_its_row():
    with pytest.raises(zoo.ZooError, match=r"zero \(row 2;"):
        RICKER.check(STOCKS.assign(stock=[10, 40, 0, 160], recruits=[31, np.nan, 110, 95]))


def test_a_model_of_stocks_alone_is_not_listed_for_focal_rows():
    assert "gompertz" in zoo.models(design="stock_recruit").index
    assert "gompertz" not in zoo.models(design="focal").index
    assert "gjam_time" in zoo.models(design="series").index
