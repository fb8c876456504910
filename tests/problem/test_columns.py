"""Columns are recognised, or warned of, or asked about; never quietly guessed."""

import ast
import re

import numpy as np
import pandas as pd
import pytest

import zoo
from zoo import inference
from zoo.cli import main

YEARS = np.arange(1981, 2005)


def census(*names, **columns):
    rng = np.random.default_rng(3)
    drawn = {name: rng.poisson(rng.uniform(20, 400) * rng.lognormal(0, 0.3, len(YEARS))) for name in names}
    return pd.DataFrame({"year": YEARS, **drawn, **columns})


def offered(text):
    return [ast.literal_eval(found) for found in re.findall(r"columns=(\{(?:[^{}]|\{[^{}]*\})*\})", str(text))]


def asked(table, model="ricker", **options):
    with pytest.raises(zoo.ZooError) as raised:
        zoo.get(model).check(table, **options)
    return offered(raised.value)


@pytest.mark.parametrize(
    "names",
    [
        ["stoat", "lemming"],
        ["harvest mouse", "water vole", "night heron", "snow goose", "oystercatcher"],
        ["N1", "N2", "N3"],
        ["Feldmaus", "Schneehöhe"],
        ["zzz"],
    ],
)
def test_a_plain_table_fits_with_a_warning_whose_advice_ends_it(names):
    check = zoo.get("ricker").check(census(*names))
    assert check.species == tuple(names)
    (warning,) = check.warnings
    assert all(f'"{name}"' in warning for name in names)
    assert zoo.get("ricker").check(census(*names), columns=offered(warning)[0]).warnings == []


@pytest.mark.parametrize("names", [["count"], ["CPUE"], ["OD600"], ["Abundance index"], ["sp1", "sp2"]])
def test_a_header_that_shows_an_abundance_needs_no_warning(names):
    check = zoo.get("ricker").check(census(*names))
    assert (check.species, check.warnings) == (tuple(names), [])


def test_weather_and_anomalies_are_left_out_by_name():
    table = census("stoat", "lemming", "MayTemp", "snow depth (cm)", "rain_forest", ao=np.sin(YEARS))
    check = zoo.get("gompertz").check(table)
    assert check.species == ("stoat", "lemming")
    assert all(name in check.warnings[0] for name in table.columns[3:])


@pytest.mark.parametrize(
    ("names", "first"),
    [
        (["estimate", "Std. Error"], {"abundance": "estimate"}),
        (["nests", "lower", "upper"], {"abundance": "nests"}),
        (["mean", "sd", "n"], {"abundance": "mean"}),
        (["shrews", "TrapNights"], {"abundance": "shrews", "effort": "TrapNights"}),
        (["landings_t", "effort"], {"abundance": "landings_t", "effort": "effort"}),
        (["deer", "deer harvest"], {"abundance": "deer"}),
        (["pair count", "acorns"], {"abundance": "pair count"}),
        (["density", "acorns"], {"abundance": "density"}),
    ],
)
def test_another_reading_is_asked_about(names, first):
    assert asked(census(*names))[0] == {"time": "year", **first}


def test_a_column_of_species_is_asked_about():
    assert {"time": "year", "species": "taxon", "abundance": "seen"} in asked(census("seen", "xyz", taxon="newt"))


@pytest.mark.parametrize(
    ("stock", "recruits", "more"),
    [
        ("spawn.biomass", "recruits", []),
        ("S", "R", []),
        ("eggs", "age3", []),
        ("age5", "age0", ["maycov"]),
        ("escapement", "returns", ["harvest", "SST"]),
        ("wild", "recruits", []),
        ("Spawners (thousands)", "smolts", []),
    ],
)
def test_a_stock_and_its_recruits_are_no_community(stock, recruits, more):
    table = census(recruits, stock, *more)
    assert asked(table)[0] == {"stock": stock, "recruits": recruits}
    assert asked(table, "generalized_lotka_volterra")


def test_the_name_of_a_stock_is_not_its_size():
    columns = zoo.get("ricker").check(census("ssb", "rec", stock="COD-3NO")).columns
    assert columns == {"stock": "ssb", "recruits": "rec", "time": "year"}


def test_columns_that_count_a_role_are_recognised():
    table = census("host density", "no. of parasitoids", host="whitefly", parasitoid="Encarsia")
    assert zoo.get("nicholson_bailey").check(table).species == ("host density", "no. of parasitoids")


def test_a_lone_n_beside_other_numbers_is_in_doubt():
    assert '"N"' in zoo.get("ricker").check(census("N", "P")).warnings[0]
    assert zoo.get("lotka_volterra_competition").check(census("N", "P")).species == ("N", "P")


@pytest.mark.parametrize(
    "name",
    [
        "observer hours",
        "Area (ha)",
        "n_traps",
        "transect length",
        "SE",
        "SEcount",
        "97.5%",
        "count_cv",
        "culled",
        "Landings",
    ],
)
def test_an_unused_column_that_matters_is_named(name):
    (warning,) = zoo.get("logistic").check(census("count", name), columns={"abundance": "count"}).warnings
    assert f'"{name}"' in warning


def test_a_column_that_does_not_matter_is_only_noted():
    table = census("count", "temp_sd", "mast", effort=4, days=365 * np.arange(24))
    check = zoo.get("logistic").check(table, columns={"time": "year"})
    assert check.warnings == []
    assert "Columns not used: temp_sd, mast, effort, days." in check.notes
    used = census("count", "effort", "catch")
    assert not zoo.get("logistic").check(used, columns={"effort": "effort"}, covariates={"r": "~ catch"}).warnings


def test_a_rate_is_not_divided_by_its_effort_again():
    assert not zoo.get("logistic").check(census("CPUE", "effort")).warnings


def test_sites_that_are_never_visited_together_are_not_quietly_one():
    (warning,) = zoo.get("logistic").check(census("count", Site=["moor", "fen"] * 12)).warnings
    assert offered(warning)[0]["series"] == "Site"


def test_a_stray_full_stop_does_not_quietly_make_a_site():
    table = census("count", site=["moor"] * 20 + ["moor."] * 4)
    assert '"moor" and "moor."' in zoo.get("logistic").check(table, columns={"series": "site"}).warnings[0]


def test_a_column_for_each_year_is_told_how_to_become_rows():
    table = pd.DataFrame({"site": ["moor", "fen"], "2001": [4, 9], "2002": [5, 7], "2003": [8, 6]})
    with pytest.raises(zoo.ZooError, match="a column for each year") as raised:
        zoo.get("ricker").check(table)
    long = eval(re.search(r"table\.melt\(.*\)", str(raised.value))[0])
    assert zoo.get("ricker").check(long, columns={"series": "site"}).values.abundance.tolist() == [9, 7, 6, 4, 5, 8]


def test_an_unused_area_is_named_among_plants_too():
    plants = zoo.get("beverton_holt").simulate(seed=1)
    assert '"plot area"' in zoo.get("ricker").check(plants.assign(**{"plot area": plants.index % 3 + 1})).warnings[0]


@pytest.mark.parametrize("form", ["wide", "long", "part"])
def test_shares_are_named_and_counts_are_not(form):
    counts = census("fescue", "bent", "clover").set_index("year")
    for table, expected in (((100 * counts.div(counts.sum(axis=1), axis=0)).round(), True), (counts, False)):
        table = table.reset_index()
        table = table.melt("year", var_name="species", value_name="count") if form == "long" else table
        columns = {"abundance": ["fescue", "bent"]} if form == "part" else {}
        said = zoo.get("ricker").check(table, columns=columns).warnings
        assert any("shares of a whole" in text for text in said) == expected


def test_one_steady_species_does_not_make_shares():
    table = census("rare", common=100_000 + 40 * (YEARS % 7))
    assert not zoo.get("ricker").check(table, columns={"abundance": ["rare", "common"]}).warnings


def test_a_replacement_series_is_named():
    own = np.tile([0, 2, 4, 6, 8], 4)
    table = pd.DataFrame({"focal": ["oat"] * 10 + ["rye"] * 10, "oat": own, "rye": 8 - own, "seeds": 30 + own})
    assert "sum to about the same" in zoo.get("leslie_gower").check(table).warnings[0]


@pytest.fixture(scope="module")
def ponds():
    rows = [
        (pond, summer, day, round(start * 1.5**day))
        for pond, summer, start in (("east", 2019, 100), ("east", 2020, 300), ("west", 2019, 900))
        for day in range(6)
    ]
    return pd.DataFrame(rows, columns=["pond", "summer", "day", "count"]).sample(frac=1, random_state=0)


def test_a_series_of_several_columns_is_fitted_predicted_and_saved(ponds, tmp_path):
    options = {"columns": {"series": ["pond", "summer"]}, "process_noise": False, "method": "mle", "seed": 1}
    fit = zoo.load(zoo.get("exponential").fit(ponds, **options).save(tmp_path / "fit.nc"))
    assert fit.summary().loc["initial[east/2020]", "mean"] == pytest.approx(300, rel=0.02)
    new = pd.DataFrame({"pond": ["west", "east"], "summer": 2019, "day": 2})
    assert fit.predict(new).expected.tolist() == pytest.approx([2025, 225], rel=0.03)
    assert set(fit.forecast(1).series) == {"east/2019", "east/2020", "west/2019"}


def test_a_row_that_lacks_part_of_its_series_is_left_out(ponds):
    check = zoo.get("exponential").check(
        ponds.assign(summer=ponds.summer.mask(ponds.index == 4)), columns={"series": ["pond", "summer"]}
    )
    assert check.left_out.reason.to_dict() == {4: 'no value in "summer"'}


def test_repeats_name_the_columns_that_tell_them_apart(ponds):
    table = ponds.rename(columns={"summer": "block"})
    assert offered(zoo.get("exponential").check(table).warnings[0])[0]["series"] == ["block", "pond"]


def test_neighbours_by_species_whatever_the_order(tmp_path, capsys):
    table = pd.DataFrame(
        {"focal": ["oat", "rye"] * 6, "c1": range(12), "c2": [0, 1, 7] * 4, "seeds": range(40, 28, -1)}
    )
    columns = {"neighbors": {"rye": "c1", "oat": "c2"}}
    values = zoo.get("leslie_gower").check(table, columns=columns).values
    assert (values["density[rye]"].tolist(), values["density[oat]"].tolist()) == (list(table.c1), list(table.c2))
    fit = zoo.get("leslie_gower").fit(table, columns=columns, method="laplace", interactions="shared", seed=1)
    pd.testing.assert_frame_equal(zoo.load(fit.save(tmp_path / "fit.nc")).predict(table), fit.predict(table))
    table.to_csv(tmp_path / "plants.csv", index=False)
    flags = ["--column", "neighbors[rye]=c1", "--column", "neighbors[oat]=c2", "--values"]
    assert main(["check", "leslie_gower", str(tmp_path / "plants.csv"), *flags]) == 0
    assert (
        "density[oat],density[rye]\n1,oat,40.0,0.0,0.0\n2,rye,39.0,1.0,1.0\n3,oat,38.0,7.0,2.0"
        in capsys.readouterr().out
    )
    listed = zoo.get("leslie_gower").check(table, columns={"neighbors": ["c1", "c2"]})
    assert offered(listed.warnings[0])[0]["neighbors"] == {"oat": "c1", "rye": "c2"}


@pytest.mark.parametrize("model", ["logistic", "generalized_lotka_volterra"])
@pytest.mark.parametrize("names", [["B2", "B3", "C2", "C3"], ["well 1", "well 2", "well 3"], ["site_a", "site_b"]])
def test_a_plate_is_told_how_to_become_series(model, names):
    table = census(*names, "Temp")
    with pytest.raises(zoo.ZooError) as raised:
        zoo.get(model).check(table)
    long = eval(re.search(r"table\.melt\(.*\)", str(raised.value))[0])
    check = zoo.get(model).check(long, columns=offered(raised.value)[0])
    assert (check.series, check.values.abundance.sum()) == (tuple(names), table[names].sum().sum())


@pytest.fixture
def no_sampling(monkeypatch):
    def stop(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(inference, "run_fit", stop)


def test_python_hears_of_the_table_before_sampling(no_sampling, capsys):
    with pytest.warns(zoo.ZooWarning, match='"stoat", "lemming"'), pytest.raises(KeyboardInterrupt):
        zoo.get("ricker").fit(census("stoat", "lemming"))
    assert "Read as series data" in capsys.readouterr().err


def test_many_fits_and_comparisons_warn_before_sampling(no_sampling, monkeypatch):
    monkeypatch.setattr("zoo.many.run_jobs", inference.run_fit)
    monkeypatch.setattr("zoo.many.comparing.run_fit", inference.run_fit)
    table = pd.concat([census("count", "effort", lake=name) for name in ("Esk", "Tarn")])
    with pytest.warns(zoo.ZooWarning, match='"effort"'), pytest.raises(KeyboardInterrupt):
        zoo.fit_many("ricker", table, "lake")
    with pytest.warns(zoo.ZooWarning, match='"effort"'), pytest.raises(KeyboardInterrupt):
        zoo.compare(["ricker", "beverton_holt"], census("count", "effort"))


@pytest.mark.parametrize("flags", [[], ["--no-progress"]])
def test_the_command_says_so_before_sampling(no_sampling, tmp_path, capsys, monkeypatch, flags):
    census("stoat", "lemming").to_csv(tmp_path / "counts.csv", index=False)
    heard = []
    monkeypatch.setattr(
        inference, "run_fit", lambda *_, stop=inference.run_fit: stop(heard.append(capsys.readouterr().err))
    )
    assert main(["fit", "ricker", str(tmp_path / "counts.csv"), *flags]) == 130
    assert "Read as series data" in heard[0]
    assert "pass --column time=year --column abundance=stoat --column abundance=lemming to confirm" in heard[0]
