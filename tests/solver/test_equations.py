"""Each growth function, through the solver, against something that does not share its code."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from zoo.registry import find_entry
from zoo.solver.kernel import make_kernel


def path(name, initial, times, **parameters):
    parameters = {key: np.asarray(parameters[key], float) for key in find_entry(name).parameters if key in parameters}
    width = len(initial)
    kernel = make_kernel(find_entry(name), {key: x.shape for key, x in parameters.items()}, width)
    theta = np.concatenate([x.ravel() for x in parameters.values()])[None]
    push, ones = np.zeros((len(times), width)), np.ones((len(times), width))
    push[0] = np.log(initial)
    return np.exp(kernel.predict(theta, ones, push, np.diff(times, prepend=times[0]), ones) + push)


TIMES, STEPS = np.array([0, 0.1, 1, 2.5, 7, 20, 20.01, 45]), np.arange(12)
A = np.array([[0.01, 0.004], [0.007, 0.02]])


def integrated(slope, initial):
    return solve_ivp(lambda t, n: slope(n), (0, 45), initial, "DOP853", TIMES, rtol=1e-12, atol=1e-14).y.T


def test_logistic_closed_form():
    exact = 500 / (1 + (500 / 3 - 1) * np.exp(-0.7 * TIMES))
    np.testing.assert_allclose(path("logistic", [3], TIMES, r=0.7, K=500)[:, 0], exact, rtol=1e-7)


def test_exponential_closed_form():
    np.testing.assert_allclose(path("exponential", [3], TIMES, r=-0.2)[:, 0], 3 * np.exp(-0.2 * TIMES), rtol=1e-10)


def test_predator_prey_against_scipy_and_its_invariant():
    ours = path("lotka_volterra_predator_prey", [30, 4], TIMES, alpha=0.55, beta=0.028, gamma=0.8, delta=0.024)
    theirs = integrated(lambda n: [0.55 * n[0] - 0.028 * n[0] * n[1], 0.024 * n[0] * n[1] - 0.8 * n[1]], [30, 4])
    np.testing.assert_allclose(ours, theirs, rtol=1e-6)
    assert np.ptp(ours @ [0.024, 0.028] - np.log(ours) @ [0.8, 0.55]) < 1e-7


def test_competition_against_scipy():
    theirs = integrated(lambda n: [0.9, 0.4] * n * (1 - A @ n), [5, 80])
    np.testing.assert_allclose(path("lotka_volterra_competition", [5, 80], TIMES, r=[0.9, 0.4], a=A), theirs, rtol=1e-6)


def test_generalized_with_immigration_against_scipy():
    theirs = integrated(lambda n: [2, 0.5] + n * ([0.9, -0.1] - A @ n), [5, 80])
    ours = path("generalized_lotka_volterra", [5, 80], TIMES, r=[0.9, -0.1], alpha=-A, immigration=[2, 0.5])
    np.testing.assert_allclose(ours, theirs, rtol=1e-6)


def test_beverton_holt_closed_form():
    capacity = (3 - 1) / 0.01
    exact = capacity * 5 / (5 + (capacity - 5) * 3.0**-STEPS)
    np.testing.assert_allclose(path("beverton_holt", [5], STEPS, **{"lambda": 3, "alpha": 0.01})[:, 0], exact)


def test_gompertz_closed_form():
    exact = np.exp(2 + (np.log(50) - 2) * 0.6**STEPS)
    np.testing.assert_allclose(path("gompertz", [50], STEPS, a=[0.8], c=[[0.6]])[:, 0], exact)


@pytest.mark.parametrize(("growth", "cycles"), [(1.95, False), (2.05, True)])
def test_ricker_doubles_its_period_at_two(growth, cycles):
    end = path("ricker", [50], np.arange(2000), **{"lambda": [np.exp(growth)], "alpha": [[0.01]]})[-2:]
    assert (np.ptp(end) > 1) == cycles


def test_rows_receive_and_columns_exert():
    after = path("leslie_gower", [10, 100], STEPS[:2], **{"lambda": [2, 3], "alpha": A})[1]
    np.testing.assert_allclose(after, [20 / (1 + 0.1 + 0.4), 300 / (1 + 0.07 + 2)])
    after = path("lotka_volterra_competition_discrete", [10, 20], STEPS[:2], r=[0.5, 1], a=A)[1]
    np.testing.assert_allclose(after, [10 + 5 * (1 - 0.18), 20 + 20 * (1 - 0.47)])


def test_a_blow_up_is_marked_and_not_a_crash():
    ours = path("generalized_lotka_volterra", [1], np.array([0, 0.5, 2, 3]), r=[0], alpha=[[1]])[:, 0]
    assert ours[1] == pytest.approx(2)
    assert np.isnan(ours[2:]).all()


# Limits in which a model becomes a simpler one, and the bifurcations that theory gives it.
PAIR = {"lambda": [2, 3], "alpha": A}
PREDATION = {"r": 0.8, "K": 150, "a": 0.04, "h": 0.4, "e": 0.5, "m": 0.45}
LONG = np.concatenate([np.arange(0, 6000, 20), np.arange(6000, 6060)])


def settles(name, initial, times=LONG, **parameters):
    end = path(name, initial, times, **parameters)[-50:]
    assert np.isfinite(end).all()
    return bool((np.ptp(end, axis=0) < 1e-3 * end.mean(axis=0)).all())


@pytest.mark.parametrize("name", ["hassell", "maynard_smith_slatkin"])
def test_an_exponent_of_one_is_leslie_gower(name):
    ours = path(name, [10, 100], STEPS, **PAIR, b=[1, 1])
    np.testing.assert_allclose(ours, path("leslie_gower", [10, 100], STEPS, **PAIR))


@pytest.mark.parametrize("side", [0.97, 1.03])
def test_periods_double_where_the_slope_passes_minus_one(side):
    steps, b = np.arange(3000), 4
    # The slopes at equilibrium are 1 - b (1 - lambda^(-1/b)) and 1 - b (1 - 1 / lambda).
    for name, critical in (("hassell", (1 - 2 / b) ** -b), ("maynard_smith_slatkin", b / (b - 2))):
        parameters = {"lambda": [critical * side], "alpha": [[0.01]], "b": [b]}
        assert settles(name, [50], steps, **parameters) == (side < 1)


def test_law_watkinson_by_hand_and_at_rest():
    after = path("law_watkinson", [4, 9], STEPS[:2], **{"lambda": [20, 30], "alpha": [[1.5, 0.5], [0.5, 1]]})[1]
    np.testing.assert_allclose(after, [80 / (1 + 8 + 3), 270 / (1 + 2 + 9)])
    alone = path("law_watkinson", [4], np.arange(200), **{"lambda": [10], "alpha": [[0.5]]})
    assert alone[-1, 0] == pytest.approx(81)


@pytest.mark.parametrize("theta", [0.4, 1, 3])
def test_theta_logistic_is_the_richards_curve(theta):
    exact = 500 / (1 + ((500 / 3) ** theta - 1) * np.exp(-0.7 * theta * TIMES)) ** (1 / theta)
    np.testing.assert_allclose(path("theta_logistic", [3], TIMES, r=0.7, K=500, theta=theta)[:, 0], exact, rtol=1e-6)


def test_an_allee_threshold_divides_the_fates():
    below, above = (path("allee", [n], np.arange(300), r=1, K=500, a=0.15)[-1, 0] for n in (74.9, 75.1))
    assert below < 1e-6
    assert above == pytest.approx(500)


@pytest.mark.parametrize("side", [0.95, 1.05])
def test_the_paradox_of_enrichment(side):
    prey = 0.45 / (0.04 * (0.5 - 0.45 * 0.4))
    enriched = PREDATION | {"K": side * (2 * prey + 1 / (0.04 * 0.4))}
    assert settles("rosenzweig_macarthur", [40, 20], **enriched) == (side < 1)


def test_interference_vanishes_to_rosenzweig_macarthur_and_damps_its_cycle():
    ours = path("beddington_deangelis", [90, 10], TIMES, **PREDATION, c=0)
    np.testing.assert_allclose(ours, path("rosenzweig_macarthur", [90, 10], TIMES, **PREDATION), rtol=1e-6)
    assert not settles("beddington_deangelis", [90, 10], **PREDATION, c=0)
    assert settles("beddington_deangelis", [90, 10], **PREDATION, c=0.02)


def test_strong_interference_is_ratio_dependence():
    limit = path("beddington_deangelis", [90, 10], TIMES, **PREDATION | {"a": 1e9}, c=1e9)
    np.testing.assert_allclose(path("arditi_ginzburg", [90, 10], TIMES, **PREDATION | {"a": 1}), limit, rtol=1e-5)


def test_ratio_dependence_has_no_paradox_of_enrichment():
    poor, rich = (path("arditi_ginzburg", [K, K / 9], LONG, **PREDATION | {"a": 1, "K": K}) for K in (150, 15000))
    np.testing.assert_allclose(rich, 100 * poor, rtol=1e-6)


def test_yodzis_innes_with_a_type_two_response_is_rosenzweig_macarthur():
    ours = path("yodzis_innes", [90, 10], TIMES, r=0.8, K=150, x=0.45, y=0.5 / 0.4 / 0.45, H=1 / 0.016, q=1, f=0.5)
    np.testing.assert_allclose(ours, path("rosenzweig_macarthur", [90, 10], TIMES, **PREDATION), rtol=1e-6)


def test_leslie_gower_predators_never_raise_their_lyapunov_function():
    r, K, a, s, q = 0.8, 5000, 0.03, 0.4, 0.3
    prey, predator = path("leslie_gower_predator_prey", [400, 2], np.arange(0, 40, 0.1), r=r, K=K, a=a, s=s, q=q).T
    rest = r / (r / K + a * q)
    # Korobeinikov (2001).
    level = np.log(prey / rest) + rest / prey + a * q * rest / s * (np.log(predator / (q * rest)) + q * rest / predator)
    assert (np.diff(level) < 1e-9).all()
    np.testing.assert_allclose([prey[-1], predator[-1]], [rest, q * rest], rtol=0.01)


def test_discrete_predator_and_prey_spiral_outward():
    alpha, beta, gamma, delta = 0.3, 0.02, 0.2, 0.004
    rest = np.array([gamma / delta, alpha / beta])
    ours = path(
        "lotka_volterra_predator_prey_discrete",
        rest * [1 + 1e-6, 1],
        STEPS,
        alpha=alpha,
        beta=beta,
        gamma=gamma,
        delta=delta,
    )
    size = np.sqrt((ours / rest - 1) ** 2 @ [gamma, alpha])
    np.testing.assert_allclose(size[1:] / size[:-1], np.sqrt(1 + alpha * gamma), rtol=1e-4)


@pytest.mark.parametrize("k", [0.9, 1.1])
def test_aggregation_steadies_nicholson_bailey_below_one(k):
    rest = k * (2 ** (1 / k) - 1) / 0.05 * np.array([2, 1])
    parameters = {"lambda": 2, "a": 0.05, "c": 1, "k": k}
    assert settles("nicholson_bailey", rest * 1.01, np.arange(400), **parameters) == (k < 1)


def test_without_crowding_or_aggregation_the_parasitoid_models_agree():
    common = {"lambda": 2, "a": 0.05, "c": 1}
    ours = path("beverton_holt_host_parasitoid", [25, 10], STEPS, **common, alpha=0)
    np.testing.assert_allclose(ours, path("nicholson_bailey", [25, 10], STEPS, **common, k=1e10), rtol=1e-6)


@pytest.mark.parametrize("side", [0.95, 1.05])
def test_a_parasitoid_invades_a_host_that_is_common_enough(side):
    growth, capacity, a = 3, 200, 0.01
    parameters = {"lambda": growth, "alpha": (growth - 1) / capacity, "a": a, "c": side * growth / (a * capacity)}
    parasitoid = path("beverton_holt_host_parasitoid", [capacity, 1e-6], STEPS, **parameters)[:, 1]
    np.testing.assert_allclose(parasitoid[1:] / parasitoid[:-1], side, rtol=1e-6)


def test_mutualism_against_scipy():
    r, s, b, h = np.array([[-0.3, 0.1], [0.003, 0.005], [0.9, 0.4], [30, 40]])
    theirs = integrated(lambda n: n * (r - s * n + b * [n[1] / (30 + n[1]), n[0] / (40 + n[0])]), [40, 3])
    np.testing.assert_allclose(path("saturating_mutualism", [40, 3], TIMES, r=r, s=s, b=b, h=h), theirs, rtol=1e-6)


@pytest.mark.parametrize("side", [0.97, 1.03])
def test_obligate_mutualists_collapse_at_a_fold(side):
    loss, s, h = 0.3, 0.003, 30
    critical = (np.sqrt(loss) + np.sqrt(s * h)) ** 2
    parameters = {"r": [-loss] * 2, "s": [s] * 2, "b": [side * critical] * 2, "h": [h] * 2}
    assert (path("saturating_mutualism", [300, 300], np.arange(0, 900, 10), **parameters)[-1] > 1).all() == (side > 1)


def test_a_term_that_underflows_raises_nothing():
    entry = find_entry("yodzis_innes")
    source = make_kernel(entry, dict.fromkeys(entry.parameters, ()), 2).source
    assert "**(-2.0)" in source and "**(-2)" not in source
