"""Tables that pass for something else: each is read rightly, or warned of, or sent to another tool."""

import ast
import re

import numpy as np
import pandas as pd
import pytest

import zoo

pytestmark = pytest.mark.filterwarnings("ignore::zoo.ZooWarning")
YEARS = np.arange(1991, 2015)
COMMUNITY = zoo.get("generalized_lotka_volterra")


def counts(*names, **columns):
    rng = np.random.default_rng(5)
    drawn = {name: rng.poisson(rng.uniform(200, 900) * rng.lognormal(0, 0.3, len(YEARS))) for name in names}
    return pd.DataFrame({**columns, **drawn})


def census(*names, **columns):
    return counts(*names, year=YEARS, **columns)


def offered(text):
    return [ast.literal_eval(found) for found in re.findall(r"columns=(\{[^{}]*\})", str(text))]


def warnings_of(model, table, words, **options):
    return [text for text in zoo.get(model).check(table, **options).warnings if words in text]


def refusals(table, model="ricker"):
    """What `check` says, and what `suggest` says."""
    said = []
    for call in (zoo.get(model).check, zoo.suggest):
        with pytest.raises(zoo.ZooError) as raised:
            call(table)
        said.append(str(raised.value))
    return said


@pytest.mark.parametrize(
    "table",
    [
        *(census("stoat", "lemming", name) for name in ("sea ice", "mast", "Nitrate", "MayTemp", "dose", "conc (uM)")),
        census("height"),
        census("algae conc", "rotifers"),
        census("Escapement", "Returns"),
        census("spawners", "age2"),
        counts("R", "S", BY=YEARS),
        counts("S", "R", cohort_start=YEARS, stock=YEARS % 3),
        counts("nbrs", "capsules"),
        counts("nbrs", "pods", year=2020 + YEARS % 2),
        pd.DataFrame({"mites presented": [8, 16, 32] * 4, "mites consumed": [3, 5, 7, 2] * 3}),
    ],
    ids=lambda table: ", ".join(table),
)
def test_check_reads_the_columns_that_suggest_does_or_offers_them_first(table):
    found = zoo.suggest(table)
    name = next(name for name in found.index if "prey" not in found.loc[name, "columns"])
    try:
        read = zoo.get(name).check(table).columns
    except zoo.ZooError as error:
        read = zoo.get(name).check(table, columns=offered(error)[0]).columns
    suggested = found.loc[name, "columns"]
    assert read == suggested


@pytest.mark.parametrize(
    ("names", "words"),
    [
        (["North bay", "South bay"], "seem to be places"),
        (["males", "females"], "stages or sexes"),
        (["eggs", "larvae", "pupae", "adults"], "stages or sexes"),
        (["age1", "age2", "age3"], "stages or sexes"),
        (["L", "P", "A"], "stages or sexes"),
    ],
)
def test_both_know_the_columns_of_one_species(names, words):
    assert all(words in text for text in refusals(census(*names)))


def flasks(name="copper"):
    table = pd.MultiIndex.from_product([[0.0, 3.0, 30.0], [1, 2], range(12)], names=[name, "flask", "hour"])
    table = table.to_frame(index=False)
    curve = 900 / (1 + 80 * np.exp(-0.9 * table.hour / (1 + 0.02 * table[name])))
    return table.assign(yield_=curve * np.random.default_rng(2).lognormal(0, 0.05, len(table))).rename(
        columns={"yield_": "signal"}
    )


@pytest.mark.parametrize(
    "table",
    [
        flasks(),
        flasks().sample(frac=0.95, random_state=1),
        flasks().drop(columns="flask").sample(frac=1, random_state=1),
        flasks().drop(columns="flask").assign(hour=lambda table: table.hour + table.copper / 100),
        flasks().query("copper == 3 and flask == 1"),
    ],
    ids=["in order", "with gaps", "without labels", "at their own times", "one flask"],
)
def test_a_column_that_never_changes_within_a_series_is_no_species(table):
    assert COMMUNITY.check(table).species == ("signal",)
    assert all(columns["abundance"] == "signal" for columns in zoo.suggest(table)["columns"])


def test_doses_are_separate_series_and_the_advice_on_them_works():
    table = flasks("Dose (mg/l)")
    options = zoo.suggest(table).loc["logistic", "options"]
    assert len(zoo.get("logistic").check(table, **options).series) == 6
    (warning,) = warnings_of("logistic", table, "may be a dose", **options)
    covariates = ast.literal_eval(re.search(r"covariates=(\{.*\})", warning)[1])
    assert not warnings_of("logistic", table, "may be a dose", covariates=covariates, **options)


def test_a_dose_that_is_named_as_a_species_is_warned_of():
    columns = {"abundance": ["copper", "signal"]}
    assert warnings_of("lotka_volterra_competition", flasks(), '"copper" never changes', columns=columns)


def test_a_rare_species_is_still_a_species():
    rng = np.random.default_rng(4)
    table = pd.concat([census("vole", site=site).assign(weasel=rng.poisson(0.3, 24)) for site in "abcdef"])
    assert COMMUNITY.check(table).species == ("vole", "weasel")


@pytest.mark.parametrize(
    ("name", "levels"), [("Life stage", ["I", "II", "III"]), ("kind", ["nymph", "adult"]), ("age", [0, 1, 2, 3])]
)
def test_rows_of_stages_are_added_up_and_not_averaged(name, levels):
    table = pd.concat([census("count", site=site, **{name: level}) for level in levels for site in ("fen", "moor")])
    said = refusals(table)
    assert all("parts of one population" in text for text in said)
    sums = eval(re.search(r"table\.groupby.*min_count=1\)", said[0])[0])
    check = zoo.get("ricker").check(sums, columns={"series": "site"})
    assert (check.values.abundance.sum(), len(check.values)) == (table["count"].sum(), 48)


def test_the_age_of_a_site_is_no_stage():
    table = pd.concat([census("count", site=site, age=age) for site, age in (("fen", 5), ("moor", 40))])
    assert zoo.get("ricker").check(table).columns == {"time": "year", "abundance": "count"}


@pytest.mark.parametrize(("name", "levels"), [("River", ["Tay", "Dee"]), ("CU", [*"vwxyz"]), ("stock_id", [7, 8, 9])])
def test_several_stocks_are_not_one(name, levels):
    table = pd.concat([census("ssb", "recruits", **{name: level}) for level in levels])
    check = zoo.get("ricker").check(table)
    assert check.columns["population"] == name
    assert not check.warnings
    options = zoo.suggest(table).loc["ricker", "options"]
    assert zoo.get("ricker").check(table, **options).columns == check.columns


def test_one_stock_with_labelled_years_is_one():
    table = census("ssb", "recruits", stock="Tay", regime=["warm"] * 12 + ["cold"] * 12)
    assert not zoo.get("ricker").check(table).warnings


@pytest.mark.parametrize(
    ("name", "values", "warned"),
    [("Dilution factor", 20, True), ("dil", "1:50", True), ("diluted", YEARS % 4 == 0, True), ("dilution", 1, False)],
)
def test_an_unused_dilution_is_named(name, values, warned):
    assert bool(warnings_of("logistic", census("OD", **{name: values}), f'"{name}" may be a dilution')) == warned


def community():
    """Four species that replace each other slowly."""
    waves = np.exp(np.sin(np.arange(24)[:, None] / 5 + np.arange(4)))
    return pd.DataFrame(waves, columns=["wa", "xe", "yi", "zo"])


def test_reads_and_shares_are_named_whatever_their_sum():
    rng = np.random.default_rng(6)
    true = community()
    shares = true.div(true.sum(axis=1), axis=0)
    reads = pd.DataFrame(rng.multinomial(rng.integers(5000, 60000, 24), shares), columns=true.columns)
    cells = (5000 * true * rng.lognormal(0, 0.1, true.shape)).round()
    cases = {
        "uneven depth": (reads, True),
        "without the rare": (shares.mul(rng.uniform(0.75, 0.98, 24), axis=0), True),
        "headed": (cells.add_prefix("ASV_"), True),
        "beside a depth": (cells.assign(library_size=90_000), True),
        "cells": (cells, False),
        "scaled by qPCR": (1e9 * true.add_prefix("ASV_"), False),
    }
    for case, (table, warned) in cases.items():
        assert bool(warnings_of(COMMUNITY.name, table.assign(day=range(24)), "shares of a whole")) == warned, case
    long = cells.assign(day=range(24)).melt("day", var_name="taxon", value_name="reads")
    assert warnings_of(COMMUNITY.name, long, "shares of a whole")


@pytest.mark.parametrize(
    ("start", "arrival"),
    [([0, 0, 0, 40, 55], 1994), ([0] * 9 + [2, 5], 2000), ([0, 0, 1, 2, 5], None), ([0, 30], None)],
)
def test_an_introduction_is_named_and_a_small_start_is_not(start, arrival):
    table = census("native", "invader")
    table.loc[: len(start) - 1, "invader"] = start
    said = warnings_of("lotka_volterra_competition", table, "introduced")
    assert [int(re.search(r"^invader .*year = (\d+)", text)[1]) for text in said] == ([arrival] if arrival else [])


SEEN = np.random.default_rng(7).integers(0, 2, (24, 4))


@pytest.mark.parametrize(
    ("columns", "tool"),
    [
        ({"site": range(24), "y.1": SEEN[:, 0], "y.2": SEEN[:, 1], "y.3": SEEN[:, 2]}, "unmarked"),
        ({"year": YEARS, "plot": "a", "Visit 1": 3 * SEEN[:, 0], "Visit 2": 5 * SEEN[:, 1]}, "unmarked"),
        ({"site": [*"abcdefgh"] * 3, "visit": np.repeat([1, 2, 3], 8), "count": 4 * SEEN[:, 0]}, "unmarked"),
        ({"site": [*"abcd"] * 6, "year": np.repeat(YEARS[:6], 4), "detected": SEEN[:, 0]}, "unmarked"),
        ({"ch": ["".join(map(str, row)) for row in SEEN], "sex": ["F", "M"] * 12}, "RMark"),
        ({"ring": range(24), "2001": SEEN[:, 0], "2002": SEEN[:, 1], "2003": SEEN[:, 2]}, "RMark"),
        ({"Tag ID": [*"abcdefgh"] * 3, "year": YEARS, "mass": 20 + YEARS % 5}, "RMark"),
        (
            {"year": YEARS, "stage": ["small", "large"] * 12, "fate": ["dead", "large"] * 12, "pods": YEARS % 4},
            "popbio",
        ),
        ({"day": range(24), "S": 2100 - YEARS, "I": YEARS % 7, "R": YEARS - 1991}, "pomp"),
    ],
)
def test_a_table_without_a_model_is_sent_to_another_tool(columns, tool):
    assert all("The zoo has no model" in text and tool in text for text in refusals(pd.DataFrame(columns)))


def test_presences_that_are_named_as_counts_are_warned_of():
    assert warnings_of("ricker", census(count=SEEN[:, 0]), "unmarked")


@pytest.mark.parametrize(
    "top",
    ["#OTU ID\t7\t31\t12", "# From a biom file\n#OTU ID\t7\t31\t12", "taxon\t7\t31\t12", "#Bug\t1\t2\t3", "\t1\t2\t3"],
)
def test_numbered_samples_are_a_header(top, tmp_path):
    (tmp_path / "taxa.tsv").write_text(f"{top}\nDorea\t4\t0\t9\nAlistipes\t0\t61\t2\n", encoding="utf-8")
    table = zoo.read(tmp_path / "taxa.tsv")
    assert list(table)[1:] == top.split("\t")[1:]
    assert table.iloc[:, 1:].to_numpy().tolist() == [[4, 0, 9], [0, 61, 2]]


@pytest.mark.parametrize("top", ["OTU 1\t7\t31\t12", "#Dorea\t7\t31\t12"])
def test_a_row_of_counts_is_no_header(top, tmp_path):
    (tmp_path / "taxa.tsv").write_text(f"{top}\nOTU 2\t4\t0\t9\nOTU 3\t0\t61\t2\n", encoding="utf-8")
    with pytest.raises(zoo.ZooError, match="not with a header"):
        zoo.read(tmp_path / "taxa.tsv")


def test_real_tables_that_mislead(shared):
    data = shared / "data"
    assert zoo.suggest(data / "bactgrowth.txt").index[0] == "logistic"
    assert offered(refusals(data / "hunt.csv")[1])[0]["abundance"] == "A"
    assert zoo.suggest(data / "master_brood_table.csv").attrs["seen"].endswith("of 47 stocks.")
    with pytest.raises(zoo.ZooError) as raised:
        zoo.get("ricker").check(data / "harck.rda")
    assert offered(raised.value) == [{"stock": "S", "recruits": "R"}]
    reads = zoo.read(data / "counts.txt").set_index("#OTU ID").T.reset_index(drop=True)
    samples = zoo.read(data / "metadata.txt")
    table = reads.loc[:, reads.sum() > 5000].assign(day=samples.measurementid, mouse=samples.subjectID)
    said = " ".join(COMMUNITY.check(table, columns={"series": "mouse"}).warnings)
    assert "shares of a whole" in said
    assert re.search(r"Clostridium-difficile is zero.*day = 29", said)


@pytest.mark.parametrize(
    "table",
    [
        counts("wa", "xe", animal_id=[*"ab"] * 12, day=np.repeat(range(12), 2)),
        census("y1", "y2", "y3"),
        census("wren", site="fen", present=1),
        census("aphids", plot=["1.0", "1.1", "10.1"] * 8),
    ],
)
def test_a_census_is_not_sent_to_another_tool(table):
    assert COMMUNITY.check(table).design == "series"


def test_visits_to_a_site_are_its_repeats_and_say_nothing_of_detection():
    table = pd.concat([census("count", site=site, visit=visit) for site in ("fen", "moor") for visit in (1, 2)])
    columns = zoo.suggest(table)["columns"].iloc[0]
    assert columns["series"] == "site"
    assert any("unmarked" in note for note in zoo.get("ricker").check(table, columns=columns).notes)


def wells(name):
    table = flasks(name).rename(columns={"signal": "OD600"})
    return table.assign(flask=table.flask + 10 * table[name].rank(method="dense"))


@pytest.mark.parametrize("name", ["kanamycin", "KCl_uM", "zinc conc", "temperature", "treatment"])
@pytest.mark.parametrize("columns", [{"series": "flask"}, {}], ids=["in series", "pooled"])
def test_a_number_that_differs_only_between_series_may_be_a_dose(name, columns):
    assert warnings_of("logistic", wells(name), f'"{name}" may be a dose', columns=columns)


@pytest.mark.parametrize("name", ["Easting", "x", "latitude", "block", "plate no", "station"])
def test_a_label_or_a_position_is_no_dose(name):
    assert not warnings_of("logistic", wells(name), "may be a dose", columns={"series": "flask"})


def test_what_was_only_measured_at_each_site_is_no_dose():
    table = wells("depth").assign(depth=lambda table: table.depth + 41.5)
    assert not warnings_of("logistic", table, "may be a dose", columns={"series": "flask"})


def test_a_dose_is_not_warned_of_once_its_levels_have_their_own_parameters():
    table = wells("kanamycin").assign(level=lambda table: table.kanamycin.map({0: "nil", 3: "low", 30: "high"}))
    options = {"columns": {"series": "flask"}, "covariates": {"r": "~ level"}}
    assert not warnings_of("logistic", table, "may be a dose", **options)


def test_a_dose_that_names_the_series_is_warned_of():
    table = flasks().query("flask == 1")
    assert warnings_of("logistic", table, '"copper" may be a dose', columns={"series": "copper"})


@pytest.mark.parametrize("name", ["district", "MU", "popid"])
def test_numbered_stocks_are_not_one(name):
    table = pd.concat([census("ssb", "recruits", **{name: level}) for level in (14, 15)])
    assert zoo.get("ricker").check(table).columns["population"] == name


@pytest.mark.parametrize(
    "names",
    [
        ("Colpidium conc", "Paramecium conc", "Tetrahymena concentration"),
        ("Navicula", "conc_C", "Synedra conc (per ml)"),
        ("Lake chub", "Lake sturgeon", "Pond smelt"),
        ("Red bay", "Loblolly bay", "Tank bromeliad"),
        ("Colony type rough", "Colony type smooth"),
        ("Cow parsley", "Bull thistle", "Lamb's ear"),
        ("cows", "ewes"),
        ("tadpoles", "nymphs"),
    ],
    ids=", ".join,
)
def test_species_keep_their_columns_whatever_words_their_names_hold(names):
    assert set(COMMUNITY.check(census(*names)).species) == set(names)


def test_a_species_that_never_changes_is_not_left_out_quietly():
    assert warnings_of(COMMUNITY.name, census("sp1", "sp2", sp3=2), 'Left out: "sp3"')


@pytest.mark.parametrize("names", [("stags", "hinds", "calves"), ("Boars", "Sows", "Cubs"), ("mares", "foals")])
def test_a_herd_is_one_species(names):
    assert all("stages or sexes" in text for text in refusals(census(*names)))


def hosts(name):
    days = [5 * week + host for host in range(4) for week in range(6)]
    return counts(name, bird_id=np.repeat([*"pqrs"], 6), day=days)


def test_counts_on_each_host_are_no_capture_history():
    assert COMMUNITY.check(hosts("lice")).species == ("lice",)
    assert zoo.suggest(hosts("lice"))["columns"].iloc[0]["abundance"] == "lice"


def test_a_given_role_says_that_marked_animals_are_series():
    assert all("RMark" in text for text in refusals(hosts("weight")))
    assert len(zoo.get("logistic").check(hosts("weight"), columns={"series": "bird_id"}).series) == 4


def test_visits_are_also_offered_as_times():
    table = counts("count", transect=np.repeat([*"uvw"], 8), occasion=[*range(8)] * 3)
    for text in refusals(table):
        assert "unmarked" in text
        assert len(zoo.get("ricker").check(table, columns=offered(text)[0]).series) == 3


def test_counted_cells_are_not_called_reads_for_their_names():
    def warned(table, names):
        return bool(warnings_of(COMMUNITY.name, table.set_axis([*names, "day"], axis=1), "shares of a whole"))

    cells = counts("a", "b", "c").mul([7, 5, 3]).assign(day=range(24))
    bacteria = ["Aeromonas", "Citrobacter", "Lactococcus"]
    assert warned(cells, bacteria)
    assert not warned(cells, ["Rhodomonas", "Haematococcus", "Bacillaria"])
    assert not warned(cells.mul([50, 50, 50, 1]), bacteria)
    growing = cells.drop(columns="day").mul(1.2**cells.day, axis=0).round()
    assert not warned(growing.assign(day=cells.day), bacteria)
