"""Long-run invasion, and uncertain seed banks, against long runs and formulas written out here."""

import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import zoo
from zoo.analysis.invasion.community import Community
from zoo.analysis.invasion.years import Years, invasion_over
from zoo.errors import held_warnings
from zoo.registry import find_entry

RATES = ["invasion_growth_rate_a", "invasion_growth_rate_b"]
DESIGN = pd.DataFrame(itertools.product("ab", "ab", [0, 5, 20]), columns=["focal", "neighbor", "density"])
GROWTH, ALPHA = np.array([20.0, 16]), np.full((2, 2), 0.1)
YEARS = pd.DataFrame({"early": [0.9, 0.5, 0.1], "late": [0.1, 0.5, 0.9]})
BY_YEAR = {"germination": {"a": "early", "b": "late"}, "seed_survival": 0.8}


def long_run(factors, kinds, start, runs=200, steps=1500):
    """Each species' mean log growth, and its least abundance, late in many runs of random years."""
    rng, n, total, low = np.random.default_rng(0), np.tile(np.array(start, float), (runs, 1)), 0, np.inf
    for step in range(-300, steps):
        change = factors(n, rng.integers(kinds, size=runs))
        n = n * change
        if step >= 0:
            total, low = total + np.log(change).mean(axis=0), np.minimum(low, np.median(n, axis=0))
    return total / steps, low


def invasion(factors, kinds, **length):
    return [long_run(factors, kinds, start, **length)[0][i] for i, start in enumerate([[0, 50], [50, 0]])]


def seeds(germination, survival, growth=GROWTH):
    def factors(n, year):
        g, own = germination[year], growth[year] if growth.ndim > 1 else growth
        return survival * (1 - g) + g * own / (1 + (g * n) @ ALPHA.T)

    return factors


@pytest.fixture(scope="module")
def rivals(pinned):
    return pinned("leslie_gower", {"lambda": GROWTH, "alpha": ALPHA, "sigma": 1e-6}, DESIGN)


def test_a_storage_effect(rivals):
    assert long_run(seeds(np.full((1, 2), 0.5), 0.8), 1, [50, 50])[1][1] < 1e-9
    assert rivals.coexistence(germination=0.5, seed_survival=0.8).a_wins.item() == 1
    factors = seeds(YEARS.to_numpy(), 0.8)
    assert long_run(factors, 3, [50, 1e-6])[1].min() > 10
    table = rivals.coexistence(covariates=YEARS, fluctuating=True, **BY_YEAR)
    assert table.coexist.item() == 1
    assert table[RATES].iloc[0].tolist() == pytest.approx(invasion(factors, 3), abs=0.005)
    assert list(table.columns[: len(usual := rivals.coexistence().columns)]) == list(usual)
    assert table.filter(regex="niche|fitness").isna().all(axis=None)
    spread = (table.invasion_growth_rate_a_upper - table.invasion_growth_rate_a_lower).item() / 3.29
    assert table.simulation_error.item() == pytest.approx(spread, rel=0.3)


def test_years_that_are_all_alike_give_the_usual_answer(rivals):
    years = pd.DataFrame({"g": [0.5, 0.5], "year": [2020, 2021]})
    with held_warnings() as said:
        table = rivals.coexistence(covariates=years, fluctuating=True, germination="g", seed_survival=0.8)
    usual = rivals.coexistence(germination=0.5, seed_survival=0.8)
    assert table[RATES].to_numpy() == pytest.approx(usual[RATES].to_numpy(), abs=1e-9)
    assert all(words in " ".join(said) for words in ("nothing fluctuates", "not used: year"))


def test_a_resident_that_bad_years_wipe_out(rivals):
    """In the mean year both persist alone. With no germination in half the years, and poor survival, b does not."""
    years = pd.DataFrame({"g": [0, 0.9], "s": [0.05, 0.05], "steady": 0.5})
    bank = {"germination": {"a": "steady", "b": "g"}, "seed_survival": {"a": 0.5, "b": "s"}}
    row = rivals.coexistence(covariates=years, fluctuating=True, **bank).iloc[0]
    assert np.log([0.05, 0.005 + 0.9 * 16]).mean() < 0
    assert row.a_wins == 1
    assert row.invasion_growth_rate_a == pytest.approx(np.log(0.25 + 0.5 * 20))


def test_a_resident_that_is_unbounded_in_some_draws_gives_no_rate():
    model, design = zoo.get("ricker"), DESIGN.assign(density=DESIGN.density / 10)
    data = model.simulate({"lambda": [3, 3], "alpha": [[0.1, 0.1], [0.1, 1e-6]], "sigma": 0.1}, design, seed=1)
    fit = model.fit(data, facilitation=True, interactions="pairwise", method="laplace", draws=50, seed=1)
    row = fit.coexistence(covariates=YEARS, fluctuating=True, **BY_YEAR).iloc[0]
    assert 1 > row.unbounded >= (fit.posterior["alpha"].sel(species="b", neighbor="b") < 0).mean() > 0
    assert row.filter(like="rate_a").isna().all()


@pytest.fixture(scope="module")
def rainy():
    model, options = zoo.get("leslie_gower"), {"covariates": {"lambda": "~ rain"}}
    design = DESIGN.merge(pd.DataFrame({"rain": [-1, 0, 1] * 4}), how="cross")
    truth = {"lambda": GROWTH, "alpha": ALPHA, "lambda_slope": [[0.8, -0.8]]}
    return model.fit(model.simulate(truth, design, seed=1, **options), method="laplace", draws=50, seed=1, **options)


def test_covariates_carry_the_posterior_into_the_rates(rainy):
    rain, bank = np.array([-1, 0.5, 1]), {"germination": 0.4, "seed_survival": 0.7}
    table = rainy.coexistence(covariates={"rain": rain}, fluctuating=True, **bank)
    draws = rainy.posterior.stack(each=("chain", "draw")).transpose("each", ...)
    growth, alpha = draws["lambda"].to_numpy(), draws["alpha"].to_numpy()
    slope, rng = draws["lambda_slope"].to_numpy()[:, 0], np.random.default_rng(0)
    n, total = np.tile([0, 50.0], (len(growth), 1)), 0
    for step in range(-200, 20_000):
        offspring = growth * np.exp(slope * rng.choice(rain, (len(n), 1))) / (1 + 0.4 * alpha[:, :, 1] * n[:, 1:])
        n, total = n * (0.42 + 0.4 * offspring), total + (step >= 0) * np.log(0.42 + 0.4 * offspring[:, 0]) / 20_000
    row = table.iloc[0][[f"invasion_growth_rate_a{end}" for end in ("_lower", "", "_upper")]]
    assert row.tolist() == pytest.approx(np.quantile(total, [0.05, 0.5, 0.95]), abs=0.2 * total.std())
    assert table.simulation_error.item() < 0.15 * total.std()
    pd.testing.assert_frame_equal(table, rainy.coexistence(covariates={"rain": rain}, fluctuating=True, **bank))
    assert not table.equals(rainy.coexistence(covariates={"rain": rain}, fluctuating=True, seed=2, **bank))


def test_named_years_take_their_fitted_effects():
    model, options = zoo.get("leslie_gower"), {"covariates": {"lambda": "~ (1 | year)"}}
    design = DESIGN.merge(pd.DataFrame({"year": [2020, 2021, 2022, 2023]}), how="cross")
    data = model.simulate({"lambda": GROWTH, "alpha": ALPHA, "lambda_sd": 0.5}, design, seed=1, **options)
    fit = model.fit(data, method="laplace", draws=25, seed=1, **options)
    # With seeds that hardly ever germinate or survive, neither persists, and a rate is a plain mean over the years.
    bank = {"germination": 1e-3, "seed_survival": 0}
    row = fit.coexistence(covariates={"year": [2020, 2023]}, fluctuating=True, **bank).iloc[0]
    effects = fit.posterior["lambda_effect"].isel(lambda_level=[0, 3]).mean("lambda_level")
    expected = (np.log(1e-3 * fit.posterior["lambda"]) + effects).median(("chain", "draw"))
    assert (row.neither, row[RATES].tolist()) == (1, pytest.approx(expected.to_numpy().tolist()))
    with pytest.raises(zoo.ZooError, match='level of year "2030"'):
        fit.coexistence(covariates={"year": [2020, 2030]}, fluctuating=True)


@pytest.mark.parametrize("duration", [0.5, pytest.param(3, marks=pytest.mark.slow)])
def test_continuous_time_against_the_logistic_solution(duration, monkeypatch):
    """The resident's path is logistic within a year, and so is known, with its integral."""
    r = np.array([[0.4, 0.6], [1.0, 0.3]])
    a = np.array([[[0.005, 0.004], [0.024, 0.02]], [[0.018, 0.015], [0.006, 0.005]]])

    def factors(n, year):
        own, crowding = r[year, 0], a[year, 0, 0]
        slowed = 1 + crowding * n[:, 0] * np.expm1(own * duration)
        gained = r[year, 1] * (duration - a[year, 1, 0] * np.log(slowed) / (own * crowding))
        return np.column_stack([np.exp(own * duration) / slowed, np.exp(gained)])

    monkeypatch.setattr("zoo.analysis.invasion.years._LOOKS", (16,))
    parameters = {"r": np.tile(r, (50, 1)), "a": np.tile(a, (50, 1, 1))}
    community = Community(find_entry("lotka_volterra_competition"), parameters, np.ones((50, 2)), np.zeros((50, 2)))
    with np.errstate(all="ignore"):
        _, rates, errors = invasion_over(Years(community, 50, 2, duration), 0, 50, np.random.default_rng(0))
    assert rates[:, 1].mean() == pytest.approx(long_run(factors, 2, [50, 0])[0][1] / duration, abs=0.005)
    assert errors[:, 1].mean() == pytest.approx(rates[:, 1].std(), rel=0.35)


def test_a_long_spell_ends_at_the_residents_equilibrium():
    parameters = {"r": np.array([[5.0, 2]]), "a": np.array([[[0.01, 0.01], [0.004, 0.01]]])}
    community = Community(find_entry("lotka_volterra_competition"), parameters, np.ones((1, 2)), np.zeros((1, 2)))
    with np.errstate(all="ignore"):
        gain = community.gain(np.array([[0, -np.inf]]), 1e4)[0]
    assert gain == pytest.approx([np.log(100), 2 * (1e4 - 0.4 * (1e4 - np.log(100) / 5))], rel=1e-3)


@pytest.mark.slow
def test_linear_growth_in_continuous_time_averages_the_years():
    model, options = zoo.get("generalized_lotka_volterra"), {"covariates": {"r": "~ heat"}, "process_noise": False}
    r, alpha, slope = np.array([0.6, 0.4]), np.array([[-0.01, -0.008], [-0.006, -0.01]]), np.array([0.3, -0.2])
    truth = {"r": r, "alpha": alpha, "r_slope": [slope]}
    design = pd.DataFrame({"time": np.arange(0, 24, 2), "heat": [-1, 1] * 6, "a": 10.0, "b": 10.0})
    data = model.simulate(truth | {"initial": 10, "sigma": 0.1}, design, seed=1, **options)
    fixed = {key: x for key, x in data.attrs["truth"].items() if key.partition("[")[0] in truth}
    fit = model.fit(data, priors=fixed, method="laplace", draws=10, seed=1, **options)
    with pytest.warns(zoo.ZooWarning, match="taken to last 2 "):
        row = fit.coexistence(covariates={"heat": [-3, 1, 5]}, fluctuating=True).iloc[0]
    usual = fit.coexistence(covariates={"heat": 1}).iloc[0]
    assert row[RATES].tolist() == pytest.approx(usual[RATES].tolist(), abs=1e-4)
    assert row.a_wins == usual.a_wins == 1


BETA = stats.beta(4, 4)
DRAWS = BETA.ppf((np.arange(5000) + 0.5) / 5000)


@pytest.mark.parametrize(
    "germination",
    [
        {"a": "Beta(4, 4)", "b": 0.5},
        ["Beta(4, 4)", 0.5],
        {"a": DRAWS, "b": 0.5},
        np.column_stack([DRAWS, 0.5 + 0 * DRAWS]),
        pd.DataFrame({"b": 0.5, "a": DRAWS}),
        xr.DataArray([0.5 + 0 * DRAWS, DRAWS], {"species": ["b", "a"]}, ("species", "draw")),
    ],
    ids=range(6),
)
def test_uncertain_germination_gives_the_exact_probability(rivals, germination):
    # With one shared crowding, the species with the higher g lambda / (1 - s (1 - g)) wins.
    needed = 0.5 * 16 / 0.6
    row = rivals.coexistence(germination=germination, seed_survival=0.8).iloc[0]
    assert row.b_wins == pytest.approx(BETA.cdf(0.2 * needed / (20 - 0.8 * needed)), abs=0.02)
    ends = rivals.assembly(germination=germination, seed_survival=0.8).set_index("species").end_state
    assert ends.to_dict()[("b",)] == row.b_wins


def test_germination_may_come_from_preliz(rivals, pz):
    test_uncertain_germination_gives_the_exact_probability(rivals, {"a": pz.Beta(4, 4), "b": 0.5})


def test_one_distribution_is_one_value_for_all_and_draws_stay_paired(rivals):
    assert rivals.coexistence(germination="Beta(4, 4)", seed_survival=0.8).a_wins.item() == 1
    assert rivals.coexistence(germination=DRAWS, seed_survival=0.8).a_wins.item() == 1
    # Each draw's survival makes up exactly for its germination, so the fitness ratio is the same in all.
    g = 0.2 + 0.3 * DRAWS
    bank = {"germination": {"a": g, "b": 0.5}, "seed_survival": {"a": (1 - 1.5 * g) / (1 - g), "b": 0.5}}
    row = rivals.coexistence(**bank).iloc[0]
    assert row.fitness_ratio_lower == pytest.approx(row.fitness_ratio_upper)


def test_a_list_is_still_one_value_for_each_species(rivals):
    expected = rivals.coexistence(germination={"a": 0.2, "b": 0.7}, seed_survival=0.8)
    for given in ([0.2, 0.7], (0.2, 0.7), np.array([0.2, 0.7]), pd.Series({"b": 0.7, "a": 0.2})):
        pd.testing.assert_frame_equal(rivals.coexistence(germination=given, seed_survival=[0.8]), expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"germination": [0.2, 0.3, 0.4]}, "one for each of the 2 species, or at least 100 draws"),
        ({"germination": np.full((200, 3), 0.5)}, "200 by 3 values"),
        ({"germination": DRAWS * 2}, "between 0 and 1"),
        ({"germination": {"a": [*DRAWS, np.nan], "b": 0.5}}, "between 0 and 1"),
        ({"germination": pd.Series(DRAWS)}, "pass them as an array"),
        ({"germination": 0}, "above 0"),
        ({"germination": "Normal(60, 5)"}, "not a distribution of shares"),
        ({"germination": "Beta(-1, 5)"}, "not a distribution of shares"),
        ({"germination": "Beta(20)"}, "Beta takes"),
        ({"germination": "density"}, "varies within a species"),
        ({"germination": "erly", "covariates": YEARS, "fluctuating": True}, 'Did you mean "early"'),
        ({"germination": "early", "covariates": YEARS * 100, "fluctuating": True}, "not between 0 and 1"),
        ({"covariates": YEARS}, "Add fluctuating=True"),
        ({"fluctuating": True}, "a row for each year"),
        ({"fluctuating": YEARS}, "True or False"),
        ({"covariates": YEARS[:0], "fluctuating": True}, "is empty"),
        ({"covariates": YEARS, "fluctuating": True}, "Nothing in the model depends"),
        ({"germination": "early", "covariates": YEARS, "fluctuating": True, "duration": 2}, "continuous time"),
    ],
)
def test_refusals(rivals, options, message):
    with pytest.raises(zoo.ZooError, match=message):
        rivals.coexistence(**{"germination": 0.5, "seed_survival": 0.5} | options)
