"""Delays and lag phases."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special

import zoo
from zoo.analysis.delays import delayed_rates
from zoo.builders.blueprint import build
from zoo.inference.density import Density
from zoo.solver import kernel

QUIET = {"seed": 1, "progress": False}
HUTCHINSON = zoo.get("hutchinson")


def by_steps(change, start, delay, times, share=1.0):
    """The method of steps: over one delay at a time, the equation is an ordinary one."""
    parts, now = [lambda t: np.multiply(start, share ** (-t / delay))], start
    for k in range(int(times[-1] / delay) + 1):
        span, rate = (k * delay, (k + 1) * delay), lambda t, n: change(n, parts[-1](t - delay))
        found = integrate.solve_ivp(rate, span, now, "DOP853", dense_output=True, rtol=1e-10, atol=1e-10)
        parts.append(found.sol)
        now = found.y[:, -1]
    return np.array([parts[1 + int(t / delay)](t) for t in times])


@pytest.mark.parametrize(
    ("name", "truth", "change"),
    [
        ("hutchinson", {"r": 0.5, "K": 500, "delay": 3.7, "initial": 200}, lambda n, x: 0.5 * n * (1 - x / 500)),
        ("hutchinson", {"r": 0.5, "K": 500, "delay": 0.3, "initial": 20}, lambda n, x: 0.5 * n * (1 - x / 500)),
        (
            "nicholson_blowflies",
            {"P": 5, "N0": 600, "delta": 0.2, "delay": 12.5, "initial": 1000},
            lambda n, x: 5 * x * np.exp(-x / 600) - 0.2 * n,
        ),
        (
            "wangersky_cunningham",
            {"r": 0.8, "K": 100, "a": 0.05, "b": 0.02, "m": 0.5, "delay": 1.7, "initial": [70, 4]},
            lambda n, x: [0.8 * n[0] * (1 - n[0] / 100) - 0.05 * n[0] * n[1], 0.02 * x[0] * x[1] - 0.5 * n[1]],
        ),
    ],
)
@pytest.mark.parametrize("share", [1, 0.4])
def test_paths_agree_with_the_method_of_steps(name, truth, change, share):
    model = zoo.get(name)
    table, priors = model.simulate(seed=1), {key: x for key, x in truth.items() if np.ndim(x) == 0}
    if "initial" not in priors:
        priors |= {"initial[prey]": truth["initial"][0], "initial[predator]": truth["initial"][1]}
    options = {"priors": priors | {"history_share": share}, "process_noise": False, "method": "laplace", "draws": 10}
    fit = model.fit(table, **options, **QUIET)
    found = pd.concat([fit.trajectories(), fit.forecast(10, noise=False)])
    expected = by_steps(change, np.atleast_1d(truth["initial"]), truth["delay"], found.time.unique(), share)
    np.testing.assert_allclose(found["median"], expected.ravel(), rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("hutchinson", {"process_noise": False, "priors": {"history_share": "LogNormal(0, 1)"}}),
        ("hutchinson", {"columns": {"removals": "taken"}, "covariates": {"r": "~ rain"}}),
        ("nicholson_blowflies", {"autocorrelation": True}),
        ("wangersky_cunningham", {"process_noise": True}),
        ("baranyi", {"process_noise": True, "covariates": {"lag": "~ rain"}}),
    ],
)
def test_gradients(name, options, monkeypatch):
    # The gradient holds the solver's steps fixed, so it can match differences only as closely as the solver works.
    monkeypatch.setattr(kernel, "DIGITS_UNDER_NOISE", kernel.DIGITS)
    model, rng = zoo.get(name), np.random.default_rng(1)
    table = model.simulate(seed=1).drop([4, 5])
    table = table.assign(taken=rng.uniform(0, 3, len(table)), rain=rng.normal(size=len(table)))
    used = [*options.get("columns", {}).values(), *["rain"] * ("covariates" in options)]
    density = Density(build(model._problem(table.drop(columns=list({"taken", "rain"} - set(used))), options)))
    point = density.start() + 0.05 * rng.normal(size=density.size)
    slopes = [(density(point + step)[0] - density(point - step)[0]) / 2e-6 for step in 1e-6 * np.eye(density.size)]
    np.testing.assert_allclose(density(point)[1], slopes, atol=1e-6 * np.abs(slopes).max())
    assert not density.notes


@pytest.mark.parametrize("product", [0.2, 1.0, 1.56, 1.58, 2.5])
def test_hutchinsons_bifurcation(pinned, product):
    truth = {"r": product / 3, "K": 500, "delay": 3, "initial": 450, "sigma": 0.1}
    fit = pinned("hutchinson", truth, process_noise=False)
    found, rate = fit.equilibrium().isel(chain=0, draw=0), special.lambertw(-product) / 3
    assert bool(found.stable) == (product < np.pi / 2)
    assert float(found.return_rate) == pytest.approx(-rate.real, abs=1e-8)
    if product == 1.58:
        periods = fit.period().median()
        assert float(periods.linear) == pytest.approx(2 * np.pi / rate.imag)
        assert float(periods.orbit) == pytest.approx(4 * 3, rel=0.02)
    if product == 0.2:
        with pytest.warns(zoo.ZooWarning, match="do not oscillate"):
            assert fit.period().linear.isnull().all()


def test_the_least_stable_rate_is_lamberts():
    rng = np.random.default_rng(1)
    a, b, delay = -rng.exponential(1, 300), rng.normal(0, 2, 300), rng.lognormal(0, 1, 300)
    expected = a + special.lambertw(b * delay * np.exp(-a * delay)) / delay
    found = delayed_rates(a[:, None, None], b[:, None, None], delay)[:, 0]
    np.testing.assert_allclose(found.real, expected.real, atol=1e-6)


def test_a_delay_far_from_the_priors_middle_is_found():
    """A delay of a whole cycle less, near 3, is a rival."""
    truth = {"P": 8, "N0": 600, "delta": 0.4, "delay": 30, "initial": 1000, "sigma": 0.1}
    model = zoo.get("nicholson_blowflies")
    table = model.simulate(truth, pd.DataFrame({"time": np.arange(0, 150, 1.5)}), seed=1, process_noise=False)
    fit = model.fit(table, process_noise=False, method="mle", **QUIET)
    assert fit.summary()["mean"]["delay"] == pytest.approx(30, rel=0.01)


def test_other_times_do_not_change_a_prediction(example):
    fit = example("hutchinson")[1]
    whole, halves = (fit.predict(pd.DataFrame({"time": np.arange(41, 49.1, step)}), noise=False) for step in (1, 0.5))
    np.testing.assert_allclose(whole["median"], halves["median"][::2], rtol=1e-3)


@pytest.mark.parametrize(
    ("priors", "said"),
    [({"delay": 41}, "longer than the series"), ({"delay": (50, 60)}, "longer than"), ({"delay": 0}, "next to none")],
)
def test_bad_delays(priors, said):
    with pytest.raises(zoo.ZooError, match=said):
        HUTCHINSON.check(HUTCHINSON.simulate(seed=1), priors=priors)


def test_cycles_point_to_a_delay():
    fit = zoo.get("logistic").fit(HUTCHINSON.simulate({"sigma": 0.03}, seed=1), **QUIET)
    assert fit.assumptions().loc["independence", ["holds", "remedy"]].tolist() == [False, 'fit.refit("hutchinson")']


@pytest.mark.slow
def test_a_delay_is_preferred_only_where_there_is_one():
    cycling = zoo.compare(["hutchinson", "logistic"], HUTCHINSON.simulate(seed=1), **QUIET)
    assert cycling.index[0] == "hutchinson"
    steady = HUTCHINSON.fit(zoo.get("logistic").simulate(seed=1), **QUIET)
    assert steady.equilibrium().stable.mean() > 0.95


@pytest.mark.slow
def test_blowflies(shared):
    """The classic model, with independent noise. The gallery's page checks the default fit."""
    flies = zoo.dataset("blowflies").query("set == 4 and day <= 400")[["day", "count"]]
    fit = zoo.get("nicholson_blowflies").fit(flies, adapt=False, **QUIET)
    assert fit.diagnostics.converged
    assert 10 < fit.summary().lower["delay"] < fit.summary().upper["delay"] < 18
    assert fit.period().median().to_dataarray().to_numpy() == pytest.approx([38, 38], rel=0.15)


@pytest.mark.parametrize("sharpness", [0.3, 1, 8, 1000])
def test_baranyi_follows_its_two_equations(pinned, sharpness):
    """The cells' readiness `Q` grows at its own rate, and lets the share `Q / (1 + Q)` of growth through."""
    fit = pinned("baranyi", {"r": 0.6, "K": 1.2, "lag": 5, "sharpness": sharpness, "initial": 0.02, "sigma": 0.05})
    times = np.array([0.3, 2, 4.5, 9.1, 24, 27.5])

    def change(t, x):
        return [0.6 * special.expit(x[1]) * x[0] * (1 - x[0] / 1.2), 0.6 * sharpness]

    start = [0.02, -3 * sharpness - np.log1p(-np.exp(-3 * sharpness))]
    expected = integrate.solve_ivp(change, (0, 30), start, t_eval=times, rtol=1e-10, atol=1e-12).y[0]
    np.testing.assert_allclose(fit.predict(pd.DataFrame({"time": times})).expected, expected, rtol=1e-6)


@pytest.mark.parametrize("lag", [0, 6])
def test_a_culture_that_waits_points_to_a_lag(lag):
    """The lag here ends abruptly, which must not pass for faster growth."""
    time = np.arange(0, 24.1, 1.0)
    density = (
        1.2 / (1 + 59 * np.exp(-0.8 * np.maximum(time - lag, 0))) * np.random.default_rng(1).lognormal(0, 0.03, 25)
    )
    fit = zoo.get("logistic").fit(pd.DataFrame({"time": time, "abundance": density}), **QUIET)
    shape = fit.assumptions().loc["shape"]
    assert (shape.holds, "baranyi" in shape.remedy) == (not lag, bool(lag))
    if lag:
        found = fit.refit("baranyi").summary()["median"]
        assert (found["r"], found["lag"]) == pytest.approx((0.8, lag), rel=0.05)
