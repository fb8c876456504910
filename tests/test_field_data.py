"""Real data that break an assumption, and published fits that need the remedies."""

import pytest

import zoo

pytestmark = pytest.mark.usefixtures("shared")


def fit(name, data, **options):
    return zoo.get(name).fit(data, seed=1, progress=False, **options)


def holds(found, published):
    summary = found.summary()
    assert found.diagnostics.converged
    assert {name: x for name, x in published.items() if not summary.lower[name] <= x <= summary.upper[name]} == {}


def test_the_grizzlies_show_no_regulation():
    """The estimates are those of Morris & Doak (2002)."""
    bears = zoo.dataset("grizzly")
    assert not fit("gompertz", bears).assumptions().holds["regulation"]
    holds(fit("exponential", bears, priors={"sigma": 0}), {"r": 0.02134, "sigma_process": 0.01305**0.5})
    exact = fit("exponential", bears, priors={"sigma": 0}, method="mle").summary()["mean"]
    assert [exact["r"], exact["sigma_process"] ** 2 * 38 / 37] == pytest.approx([0.02134, 0.01305], rel=1e-3)


def test_halibut_recruit_in_runs():
    usual = fit("ricker", zoo.dataset("pacific_halibut"), columns={"stock": "ssb", "recruits": "rec"})
    assert usual.assumptions().holds["independence"]
    assert usual.summary()["median"]["rho"] > 0.8
    assert not usual.refit(autocorrelation=False).assumptions().holds["independence"]


def test_blowflies_remember_more_than_one_step():
    flies = zoo.dataset("blowflies").query("set == 4 and day <= 400")
    usual = fit("gompertz", flies, columns={"time": "day", "abundance": "count"}, time_unit=2)
    assert "independence" in set(usual.adaptations().assumption)
    assert usual.summary().lower["rho"] > 0


def test_isle_royale_without_observation_error():
    """These and the following estimates are those of the MARSS user guide."""
    data, columns = zoo.dataset("isle_royale").query("Year >= 1960"), {"time": "Year", "abundance": ["Wolf", "Moose"]}
    published = {"c[Wolf, Wolf]": 0.767, "c[Wolf, Moose]": 0.068, "c[Moose, Wolf]": -0.205, "c[Moose, Moose]": 0.828}
    holds(fit("gompertz", data, columns=columns, priors={"sigma": 0}), published)


def test_seals_share_their_years():
    seals = fit("exponential", zoo.dataset("harbor_seals").query("site != 'HC'"), columns={"series": "site"})
    assert list(seals.adaptations().assumption) == ["sites_independent"]
    holds(seals, {"r": 0.057, "sigma_process": 0.013**0.5, "series_correlation": 0.8})


@pytest.mark.slow
def test_plankton_share_their_weeks():
    names = ["Large Phyto", "Small Phyto", "Daphnia", "Non-daphnia"]
    free = {
        (0, 0): 0.62,
        (1, 1): 0.51,
        (2, 2): 0.89,
        (3, 3): 0.67,
        (0, 1): -0.32,
        (1, 2): -0.02,
        (1, 3): 0.02,
        (3, 1): 0.09,
    }
    cells = {f"c[{a}, {b}]": free.get((i, j)) for i, a in enumerate(names) for j, b in enumerate(names)}
    priors = {name: 0 for name, x in cells.items() if x is None}
    priors |= {f"sigma[{name}]": x for name, x in zip(names, [0.2, 0.2, 0.4, 0.4], strict=True)}
    options = {"columns": {"time": "Study week", "abundance": names}, "correlated_noise": "species"}
    found = fit("gompertz", zoo.dataset("lake_plankton"), priors=priors, **options)
    holds(found, {name: x for name, x in cells.items() if x is not None})
