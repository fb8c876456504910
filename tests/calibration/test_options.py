"""Each option for a broken assumption passes calibration. `make calibrate-options` prints the verdicts."""

import numpy as np
import pandas as pd
import pytest

import zoo


def grid(**columns):
    return pd.MultiIndex.from_product(columns.values(), names=list(columns)).to_frame(index=False)


ROWS, YEARS = grid(site=list("abcdef"), batch=range(4), density=[0, 2, 8, 30]), grid(time=range(40))
SITES, BY_SITE = grid(site=list("abcde"), time=range(20)), {"columns": {"series": "site"}}
STOCKS = pd.DataFrame({"year": range(40), "stock": np.random.default_rng(0).uniform(20, 400, 40)})
PAIRS = grid(wet=[False, True], focal=list("ab"), neighbor=list("ab"), density=[0, 3, 9, 27] * 3)
BH, WALK = {"lambda": 60, "alpha": 0.4}, {"r": -0.04, "initial": 800, "sigma_process": 0.15, "sigma": 0.1}
RICKER = {"lambda": 2.5, "alpha": 0.01, "initial": 60, "sigma_process": 0.2}
TWO = {"a": [1.5, 1.2], "c": [[0.5, 0.1], [-0.1, 0.6]], "sigma_process": 0.3, "sigma": 0.1, "initial": 20}
CASES = {
    "zero inflation of seeds": ("beverton_holt", ROWS, BH | {"phi": 5, "p_zero": 0.2}, {}),
    "zero inflation of censuses": ("ricker", YEARS, RICKER | {"p_zero": 0.15}, {}),
    "a detection limit": ("beverton_holt", ROWS, BH | {"sigma": 0.6}, {"detection_limit": 5}),
    "recruits in runs": ("ricker", STOCKS, {"lambda": 4, "alpha": 0.006, "sigma": 0.4, "rho": 0.6}, {}),
    "process noise in runs": ("ricker", YEARS, RICKER | {"rho": 0.5}, {}),
    "noise shared by series": ("exponential", SITES, WALK | {"series_correlation": 0.6}, BY_SITE),
    "noise shared by species": ("gompertz", YEARS, TWO | {"species_correlation": 0.5}, {}),
    "crossed effects": (
        "beverton_holt",
        ROWS,
        BH | {"lambda_sd": 0.4, "alpha_sd": 0.3},
        {"covariates": {"lambda": "~ (1 | site/batch)", "alpha": "~ (1 | batch)"}},
    ),
    "effects of sites on censuses": (
        "exponential",
        SITES,
        WALK | {"r_sd": 0.05},
        BY_SITE | {"covariates": {"r": "~ (1 | site)"}},
    ),
    "sites of their own sizes": (
        "ricker",
        SITES,
        RICKER | {"alpha_sd": 0.5},
        BY_SITE | {"covariates": {"alpha": "~ (1 | site)"}},
    ),
    "censuses below detection": ("gompertz", YEARS, {"a": 1, "c": 0.5, "sigma": 0.3}, {"detection_limit": 5}),
    "covariates of the dispersion": (
        "beverton_holt",
        ROWS,
        BH | {"sigma": 0.3, "sigma_slope": 0.3},
        {"covariates": {"sigma": "~ batch"}},
    ),
    "no observation error": ("logistic", YEARS.drop(index=[9, 20]), {"sigma": 0}, {"priors": {"sigma": 0}}),
    "slopes for each pair": (
        "leslie_gower",
        PAIRS,
        {"lambda": [90, 60], "alpha": [[0.4, 0.2], [0.2, 0.4]], "alpha_slope": 0.3},
        {"covariates": {"alpha": "~ wet"}, "pair_slopes": True},
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_an_option_passes_calibration(case):
    name, design, params, options = CASES[case]
    result = zoo.get(name).calibrate(design, params=params, fits=50, seed=1, progress=False, **options)
    print(f"\n{case}:", *result._verdict())
    assert result.passed


def test_the_default_fit_is_measured_over_a_spread_of_true_values(tmp_path):
    run = {"fits": 1, "seed": 1, "workers": 1, "out": tmp_path, "progress": False}
    with pytest.raises(zoo.ZooError, match="default_fits="):
        zoo.get("beverton_holt").calibrate(**run).default_fits()
    result = zoo.get("beverton_holt").calibrate(default_fits=12, **run)
    table, fits = result.default_fits(), result._stored.defaults.values()
    assert len({fit.truth["lambda"] for fit in fits}) == 12
    assert table.coverage_90.min() >= 0.6 and table.bias.abs().max() < 0.03
    assert "Of 12 default fits, 0 failed" in repr(result)
