"""Options and untidy tables: the script has the zoo's density, or is refused."""

import numpy as np
import pandas as pd
import pytest

import zoo
from zoo.problem import Options
from zoo.program import script


def example(name, rows=None, **options):
    return zoo.get(name).simulate(seed=1, **options).iloc[:rows].copy()


def with_covariates(table):
    count = np.arange(len(table))
    return table.assign(rain=np.sin(count), block=[f"b{i % 4}" for i in count])


def plants():
    return with_covariates(example("hassell"))


def sites(name, rows=7):
    tables = (zoo.get(name).simulate(seed=i).iloc[: rows + i].assign(site=f"s{i}") for i in range(2))
    return pd.concat(tables, ignore_index=True)


def untidy(name):
    """With a census left out, one made twice, and a missing value."""
    table = example(name, 10).drop(index=4)
    table.iloc[2, -1] = np.nan
    return pd.concat([table, table.iloc[[6]].assign(**{table.columns[-1]: table.iloc[7, -1]})], ignore_index=True)


def surveys():
    table = example("schaefer", 12)
    other = table.iloc[3:].assign(survey="b", abundance=lambda x: 3 * x.abundance * np.linspace(0.9, 1.1, 9))
    return pd.concat([table.assign(survey="a"), other], ignore_index=True)


def small_counts():
    table = with_covariates(example("gjam_time", 25)).drop(columns="block").astype(float)
    table.loc[9, ["a", "b", "c"]] = np.nan
    table.loc[[0, 5], "c"], table.loc[7, "b"], table.loc[12, "a"] = 2, 0, np.nan
    return table.assign(effort=1.0 + (table.time % 2))


def brood_table():
    rng = np.random.default_rng(0)
    stock = rng.uniform(1, 9, 12) * np.tile([1, 30], 6)
    table = pd.DataFrame({"river": ["Ash", "Elm"] * 6, "year": np.repeat([1990, 1991, 1993, 1994, 1997, 1998], 2)})
    return table.assign(stock=stock, recruits=stock * rng.lognormal(0.5, 0.4, 12))


def with_zeros(table):
    table.iloc[[1, 5], -1] = 0
    return table


FAMILIES = ("Gamma(3, 0.02)", "HalfStudentT(3, 100)", "Uniform(1, 900)", "StudentT(4, 100, 50)", "Weibull(2, 100)")
CASES = {
    "the card's priors": (
        "beverton_holt",
        lambda: example("beverton_holt")[::10],
        {"priors": {"lambda": "Normal(100, 50)", "alpha": "Normal(0, 1)"}},
    ),
    **{x: ("beverton_holt", lambda: example("beverton_holt")[::10], {"priors": {"lambda": x}}) for x in FAMILIES},
    **{x: ("ricker", plants, {"interactions": x}) for x in ("pairwise", "shared", "effect_response")},
    **{x: ("leslie_gower", plants, {"observation": x}) for x in ("negative_binomial", "normal")},
    "facilitation": ("ricker", plants, {"facilitation": True}),
    "priors on single pairs": (
        "leslie_gower",
        lambda: example("leslie_gower")[::3],
        {"priors": {"alpha[{0}, {1}]": 0.5, "alpha[{1}, {0}]": "Gamma(2, 3)", "lambda[{0}]": 300}},
    ),
    "a neighbour that is never focal": ("leslie_gower", lambda: plants().query("focal == focal.iloc[0]"), {}),
    "groups": ("leslie_gower", plants, {"columns": {"group": "block"}}),
    "covariates": (
        "leslie_gower",
        plants,
        {"covariates": {"lambda": "~ rain + (1 | block)", "alpha": "~ rain"}, "pair_slopes": False},
    ),
    "stocks in runs": ("ricker", brood_table, {}),
    "stocks as groups": ("beverton_holt", brood_table, {"columns": {"group": "river"}}),
    "scatter by treatment": (
        "leslie_gower",
        lambda: plants().assign(wet=lambda table: table.rain > table.rain.median()),
        {"covariates": {"alpha": "~ wet"}, "pair_slopes": False},
    ),
    "lognormal zeros": (
        "beverton_holt",
        lambda: with_zeros(example("beverton_holt")[::10]),
        {"observation": "lognormal"},
    ),
    **{
        f"a stock under {x}": (
            x,
            lambda: pd.DataFrame({"stock": [5, 9, 20, 40, 70], "recruits": [11, 14, 30, 33, 28]}),
            {},
        )
        for x in ("ricker", "gompertz")
    },
    "replaced prey": ("crowley_martin", lambda: example("crowley_martin").assign(duration=2.0), {"replaced": True}),
    "trials with covariates": (
        "holling_2",
        lambda: with_covariates(example("holling_2")).assign(duration=np.tile([1, 1.5], 28), predators=2),
        {"covariates": {"a": "~ rain", "h": "~ (1 | block)"}, "observation": "binomial"},
    ),
    **{f"untidy {x}": (x, lambda x=x: untidy(x), {}) for x in ("ricker", "logistic", "nicholson_bailey", "baranyi")},
    **{f"sites of {x}": (x, lambda x=x: sites(x), {}) for x in ("ricker", "leslie_gower_predator_prey", "baranyi")},
    "no process noise": ("ricker", lambda: example("ricker", 6), {"process_noise": False, "observation": "poisson"}),
    "an earlier start": ("logistic", lambda: example("logistic", 12), {"start": -2, "time_unit": 2}),
    "zero counts": ("ricker", lambda: with_zeros(example("ricker", 12)), {"detection": True}),
    "known errors": ("gompertz", lambda: example("gompertz", 12).assign(se=0.1), {"columns": {"se": "se"}}),
    "weather": ("ricker", lambda: with_covariates(example("ricker", 12)), {"covariates": {"lambda": "~ rain"}}),
    "weather for several species": (
        "generalized_lotka_volterra",
        lambda: with_covariates(example("generalized_lotka_volterra", 14)).drop(columns="block"),
        {"covariates": {"r": "~ rain"}, "immigration": True, "process_noise": True},
    ),
    "two surveys": ("schaefer", surveys, {"priors": {"initial_share": "LogNormal(0, 0.2)"}}),
    "a late index": (
        "fox",
        lambda: with_covariates(sites("fox", 9)).assign(abundance=lambda x: x.abundance.where(x.time > 2)),
        {"covariates": {"K": "~ rain"}},
    ),
    **{
        f"a late index under {x}": (
            x,
            lambda: example("schaefer", 9).assign(abundance=lambda t: t.abundance.where(t.time > 2)),
            {"columns": {"removals": "removals"}, "observation": "lognormal"},
        )
        for x in ("ricker", "allee")
    },
    **{f"rank {x}": ("gjam_time", lambda: example("gjam_time", 25), {"rank": x}) for x in (0, 1)},
    "a community": ("gjam_time", small_counts, {"covariates": {"lambda": "~ rain", "beta": "~ 1"}}),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_an_option_has_the_zoos_density(case, same_density):
    name, make, options = CASES[case]
    data = make()
    if "focal" in data and "priors" in options:
        options = {"priors": {key.format(*data.focal.unique()): x for key, x in options["priors"].items()}}
    same_density(zoo.get(name), data, **options)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("ricker", {"zero_inflation": True}, "zero_inflation=True"),
        ("ricker", {"autocorrelation": True}, "autocorrelation=True"),
        ("gompertz", {"lags": 2}, "lags=2"),
        ("gompertz", {"stationary": True}, "stationary=True"),
        ("nicholson_bailey", {"correlated_noise": "species"}, "correlated_noise='species'"),
        ("gompertz", {"priors": {"sigma": 0}}, "without error"),
        ("leslie_gower", {"priors": {"effect": "LogNormal(0, 1)"}}, "effect or response"),
    ],
)
def test_what_cannot_be_written_is_refused(name, options, cause):
    with pytest.raises(zoo.ZooError, match=f'{cause}.*zoo.get\\("{name}"\\).build'):
        zoo.get(name).code(example(name), **options)


def test_an_option_that_is_not_listed_is_refused(monkeypatch):
    assert set(script._OPTIONS) < set(Options.model_fields)
    monkeypatch.setattr(script, "_OPTIONS", tuple(set(script._OPTIONS) - {"facilitation"}))
    with pytest.raises(zoo.ZooError, match="facilitation=True"):
        zoo.get("leslie_gower").code(example("leslie_gower"), facilitation=True)


def test_a_parameter_that_was_not_written_is_refused():
    with pytest.raises(zoo.ZooError, match="alpha_pair_sd"):
        zoo.get("leslie_gower").code(plants(), covariates={"alpha": "~ rain"}, pair_slopes=True)
