"""Models with several equilibria, or with none in closed form."""

import numpy as np
import pytest

import zoo


def first(fit, **options):
    return fit.equilibrium(**options).isel(chain=0, draw=0)


def test_an_allee_threshold_is_unstable_and_the_capacity_stable(pinned):
    found = first(pinned("allee", {"r": 1, "K": 500, "a": 0.15}, process_noise=False))
    assert list(found.equilibrium) == ["capacity", "threshold"]
    np.testing.assert_allclose(found.abundance.squeeze(), [500, 75])
    np.testing.assert_allclose(found.return_rate, [0.85, -0.15 * 0.85])
    assert list(found.stable) == [True, False]


def test_a_weak_allee_effect_has_no_threshold(pinned):
    assert list(first(pinned("allee", {"r": 1, "K": 500, "a": -0.2}, process_noise=False)).feasible) == [True, False]


def test_obligate_mutualists_have_a_saddle_below_their_resting_point(pinned):
    params = {"r": [-0.3] * 2, "s": [0.003] * 2, "b": [0.9] * 2, "h": [30] * 2, "initial": [60, 40]}
    found = first(pinned("saturating_mutualism", params, process_noise=False))
    roots = np.sort(np.roots([0.003, 0.003 * 30 + 0.3 - 0.9, 0.3 * 30]))[::-1]
    np.testing.assert_allclose(found.abundance, np.c_[roots, roots])
    assert list(found.stable) == [True, False]


@pytest.mark.parametrize(("K", "interior", "alone"), [(30, False, True), (100, True, False), (200, False, False)])
def test_enrichment_lets_the_predator_in_and_then_unsettles_it(pinned, K, interior, alone):
    params = {"r": 0.8, "K": K, "a": 0.04, "h": 0.4, "e": 0.5, "m": 0.45}
    found = first(pinned("rosenzweig_macarthur", params, process_noise=False), boundary=True)
    assert list(found.equilibrium) == ["interior", "prey alone"]
    assert list(found.stable) == [interior, alone]
    np.testing.assert_allclose(found.abundance.sel(equilibrium="prey alone"), [K, 0])


@pytest.mark.parametrize("gain", [0.8, 1.5])
def test_a_host_alone_is_stable_only_if_the_parasitoid_cannot_invade(pinned, gain):
    params = {"lambda": 3, "alpha": 0.01, "a": 0.01, "c": gain * 3 / (0.01 * 200)}
    found = first(pinned("beverton_holt_host_parasitoid", params, process_noise=False), boundary=True)
    assert found.return_rate.sel(equilibrium="prey alone") == pytest.approx(-np.log(gain))


def test_an_equilibrium_without_a_formula_is_found(pinned):
    params = {"lambda": 3, "alpha": 0.005, "a": 0.02, "c": 1}
    host, parasitoid = first(pinned("beverton_holt_host_parasitoid", params, process_noise=False)).abundance.to_numpy()
    survivors = host / (1 + 0.005 * host)
    assert 3 * survivors * np.exp(-0.02 * parasitoid) == pytest.approx(host)
    assert survivors * (1 - np.exp(-0.02 * parasitoid)) == pytest.approx(parasitoid)


def test_a_tiny_exponent_of_an_absent_species_counts_for_nothing(pinned):
    params = {"lambda": [3, 3], "alpha": [[1, 0.5], [0.001, 1]], "sigma": 0.1}
    found = first(pinned("law_watkinson", params, observation="lognormal"), boundary=True, offspring="median")
    np.testing.assert_allclose(found.abundance.sel(equilibrium="b alone"), [0, 2])


def test_a_root_that_squaring_brought_in_is_no_equilibrium(pinned):
    params = {"lambda": [0.5, 0.5], "alpha": [[0.1, 0.05], [0.05, 0.1]], "b": [0.5, 0.5], "sigma": 0.1}
    assert not first(pinned("maynard_smith_slatkin", params, observation="lognormal")).feasible


def test_a_fit_with_every_element_fixed_is_refused(pinned):
    with pytest.raises(zoo.ZooError, match="Every parameter is fixed"):
        pinned("law_watkinson", {"lambda": [30, 30], "alpha": [[1, 0.5], [0.5, 1]]}, observation="poisson")


def test_the_fit_says_that_theta_trades_off():
    model = zoo.get("theta_logistic")
    fit = model.fit(model.simulate(seed=1), seed=1, chains=2, draws=400)
    assert any("trade off: r against theta" in x for x in fit.diagnostics.notes)


def test_host_and_parasitoid_take_their_roles_in_any_order():
    model = zoo.get("nicholson_bailey")
    data = model.simulate(seed=1)
    renamed = data.rename(columns={"prey": "Host", "predator": "Parasitoid"}).iloc[:, ::-1]
    assert list(model._problem(renamed, {}).data.species) == ["Host", "Parasitoid"]
