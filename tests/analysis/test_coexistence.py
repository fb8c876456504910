"""Mutual invasion against long runs of the map, written out here."""

import numpy as np
import pytest

import zoo

OUTCOMES = ["coexist", "a_wins", "b_wins", "priority", "neither"]
MAPS = {"leslie_gower": lambda crowding: 1 / (1 + crowding), "ricker": lambda crowding: np.exp(-crowding)}


def long_run(name, growth, alpha, germination=1.0, survival=0.0):
    n, germination = np.array([[1e-3, 50], [50, 1e-3]]), np.array(germination)
    for _ in range(20_000):
        n = n * (
            survival * (1 - germination) + germination * growth * MAPS[name]((germination * n) @ np.transpose(alpha))
        )
    alive = tuple(map(tuple, (n > 1e-9).tolist()))
    yes, no = True, False
    ends = [((yes, yes),) * 2, ((yes, no),) * 2, ((no, yes),) * 2, ((no, yes), (yes, no)), ((no, no),) * 2]
    return OUTCOMES[ends.index(alive)]


@pytest.fixture(scope="module")
def answer(pinned):
    def first_pair(name, growth, alpha, **seed_bank):
        design = zoo.get("leslie_gower").simulate({"lambda": [5, 5], "alpha": 1}).iloc[::10, :3]
        fit = pinned(name, {"lambda": growth, "alpha": alpha, "sigma": 0.1}, design)
        return fit.coexistence(offspring="median", **seed_bank).iloc[0]

    return first_pair


@pytest.mark.parametrize(
    ("outcome", "growth", "alpha"),
    [
        ("coexist", [5, 4], [[0.02, 0.01], [0.008, 0.02]]),
        ("a_wins", [9, 2], [[0.02, 0.01], [0.015, 0.02]]),
        ("a_wins", [3, 0.8], [[0.02, 0.01], [0.015, 0.02]]),
        ("b_wins", [2, 6], [[0.02, 0.03], [0.01, 0.02]]),
        ("priority", [4, 5], [[0.01, 0.03], [0.04, 0.015]]),
        ("neither", [0.9, 0.5], [[0.02, 0.01], [0.01, 0.02]]),
    ],
)
@pytest.mark.parametrize("name", MAPS)
def test_each_outcome(answer, name, outcome, growth, alpha):
    assert long_run(name, np.array(growth), alpha) == outcome
    assert answer(name, growth, alpha)[outcome] == 1


def test_a_seed_bank_changes_the_outcome(answer):
    growth, alpha = np.array([3.0, 6.0]), [[0.02, 0.018], [0.018, 0.02]]
    bank = {"germination": {"sp1": 0.3, "sp2": 0.15}, "seed_survival": {"sp1": 0.95, "sp2": 0.3}}
    expected = long_run("leslie_gower", growth, alpha, [0.3, 0.15], np.array([0.95, 0.3]))
    assert expected != long_run("leslie_gower", growth, alpha)
    row = answer("leslie_gower", growth, alpha, **bank)
    assert row[expected] == 1
    eta = growth * [0.3, 0.15] / (1 - np.array([0.7 * 0.95, 0.85 * 0.3]))
    assert row.fitness_ratio == pytest.approx((eta[0] - 1) / (eta[1] - 1))
    assert row.niche_difference == pytest.approx(0.1)


def test_a_cycling_resident_is_simulated(answer):
    growth, alpha, g, s = np.array([4.0, 60.0]), np.array([[0.02, 0.01], [0.01, 0.02]]), 0.7, 0.6
    n, rates = 10.0, []
    for _ in range(5000):
        factors = s * (1 - g) + g * growth * np.exp(-alpha[:, 1] * g * n)
        n *= factors[1]
        rates.append(np.log(factors[0]))
    assert np.std(rates[1000:]) > 0.1
    row = answer("ricker", growth, alpha, germination=g, seed_survival=s)
    assert row.invasion_growth_rate_a == pytest.approx(np.mean(rates[1000:]), abs=0.01)


@pytest.mark.slow
def test_continuous_competition(example):
    fit = example("lotka_volterra_competition")[1]
    a = fit.posterior.a.to_numpy().reshape(-1, 2, 2)
    exact = ((a[:, 0, 1] < a[:, 1, 1]) & (a[:, 1, 0] < a[:, 0, 0])).mean()
    assert fit.coexistence().coexist[0] == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("beverton_holt", {}, "two focal species"),
        ("lotka_volterra_predator_prey", {}, "equilibrium"),
        ("leslie_gower", {"germination": 0.5}, "both"),
        ("leslie_gower", {"germination": 50, "seed_survival": 0.5}, "between 0 and 1"),
        ("leslie_gower", {"germination": {"a": 0.5}, "seed_survival": 0.5}, "no value for b"),
        ("leslie_gower", {"covariates": {"rain": 1}}, "no covariates"),
    ],
)
def test_refusals(example, name, options, message):
    with pytest.raises(zoo.ZooError, match=message):
        example(name)[1].coexistence(**options)
