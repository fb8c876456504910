"""Suggestions suit the table, and their calls work as printed."""

import ast
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import zoo
from zoo.cli import main
from zoo.cli.quoting import unescaped
from zoo.registry import own_entries

pytestmark = pytest.mark.filterwarnings("ignore::zoo.ZooWarning")
YEARS, LEVELS = np.arange(2000, 2020), np.repeat([5, 10, 20, 40, 80], 4)
GUIDE = Path(__file__).parents[2] / "docs" / "which-model.md"
ODD = '<b>"it\'s"</b> $(touch x) `y` {z}\\'


def noisy(level, seed=1):
    return (level * np.random.default_rng(seed).lognormal(0, 0.2, 20)).round()


def suggest(table, **options):
    return zoo.suggest(pd.DataFrame(table), **options)


def checked(call, data=None):
    """The printed call, with `check` for `fit`."""
    tree = ast.parse(call, mode="eval")
    assert tree.body.func.attr == "fit"
    tree.body.func.attr = "check"
    return eval(compile(tree, "call", "eval"), {"zoo": zoo, "data": data})


def assert_calls_pass(data, **options):
    found = zoo.suggest(data, **options)
    assert 1 <= len(found) <= 5
    for _, row in found.iterrows():
        check = checked(row["call"], data)
        assert (check.design, check.columns) == (row["design"], row["columns"])
        assert row["question"].endswith("?")
    return found


@pytest.mark.parametrize(
    ("table", "first", "options"),
    [
        ({"year": YEARS, "count": noisy(300 * 0.9 ** np.arange(20))}, "exponential", {}),
        ({"Hours": np.arange(20), "OD600": 1 / (1 + 200 * np.exp(-0.6 * np.arange(20)))}, "logistic", {}),
        ({"Date": pd.date_range("2020", periods=20, freq="W"), "Count": noisy(50)}, "gompertz", {"time_unit": "week"}),
        ({"Year": YEARS, "Population": noisy(3000), "Harvest": noisy(200, 2)}, "schaefer", {}),
        ({"generation": range(20), "hosts": noisy(300), "parasitoids": noisy(40, 2)}, "nicholson_bailey", {}),
        ({"Spawners": 100 * LEVELS, "Returns": noisy(900 * LEVELS * np.exp(-LEVELS / 15))}, "ricker", {}),
        ({"Spawners": 100 * LEVELS, "Returns": noisy(900 * LEVELS / (1 + LEVELS / 30))}, "beverton_holt", {}),
        ({"nbrs": LEVELS, "capsules": noisy(200 / (1 + LEVELS / 10))}, "beverton_holt", {}),
        ({"Aphids offered": LEVELS, "Aphids eaten": np.minimum(LEVELS // 2, 15)}, "holling_2", {}),
    ],
)
def test_the_first_model_follows_the_table(table, first, options):
    found = assert_calls_pass(pd.DataFrame(table))
    assert found.index[0] == first
    assert {k: x for k, x in found["options"].iloc[0].items() if k != "columns"} == options


@pytest.mark.slow
@pytest.mark.parametrize("name", own_entries())
def test_calls_pass_for_every_example(name):
    assert_calls_pass(zoo.get(name).simulate(seed=1))


@pytest.mark.parametrize(
    ("name", "first"),
    {
        "albacore": "schaefer",
        "blowflies": "hutchinson",
        "gause_paramecium": "lotka_volterra_competition",
        "grizzly": "exponential",
        "lynx_hare": "lotka_volterra_predator_prey",
        "pacific_halibut": "ricker",
        "redstart": "gompertz",
        "reed_frogs": "holling_2",
        "skylark": "exponential",
    }.items(),
)
def test_real_tables(name, first, shared):
    assert assert_calls_pass(zoo.dataset(name)).index[0] == first


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "first"),
    {
        "bbs_north_carolina": "gjam_time",
        "caracoles": "leslie_gower",
        "harbor_seals": "exponential",
        "isle_royale": "leslie_gower_predator_prey",
        "lake_plankton": "gompertz",
        "mirid_feeding": "beddington_deangelis_response",
        "norwegian_cod": "ricker",
        "trawl_fishery": "schaefer",
    }.items(),
)
def test_further_real_tables(name, first, shared):
    assert assert_calls_pass(zoo.dataset(name)).index[0] == first


def test_a_guess_at_who_eats_whom_is_said_and_can_be_reversed():
    table = {"year": YEARS, "fox": noisy(20), "vole": noisy(900, 2), "winter_precip": noisy(600, 3)}
    found = suggest(table)
    assert found["columns"].iloc[0] == {"time": "year", "prey": "vole", "predator": "fox"}
    assert 'took "fox" to eat "vole"' in found.attrs["warnings"][0]
    assert '"~ winter_precip"' in found.attrs["notes"][0]
    told = suggest(table, columns={"prey": "fox", "predator": "vole"})
    assert told["columns"].iloc[0]["prey"] == "fox"
    assert not told.attrs["warnings"]
    assert not suggest({"year": YEARS, "n_prey": noisy(90), "n_predator": noisy(20, 2)}).attrs["warnings"]


def test_unknown_species_are_not_taken_for_enemies():
    found = suggest({"year": YEARS, "a": noisy(90), "b": noisy(20, 2)})
    assert not any("prey" in columns for columns in found["columns"])
    assert any('If "b" eats "a"' in text for text in found.attrs["warnings"])


def test_spacing_is_described_and_uneven_times_get_continuous_models():
    gap = suggest({"year": np.r_[YEARS[:10], YEARS[10:] + 5], "count": noisy(50)})
    assert "20 times, mostly evenly spaced" in gap.attrs["seen"]
    uneven = suggest({"time": np.random.default_rng(1).exponential(size=20).cumsum(), "count": noisy(50)})
    assert set(zoo.models().loc[uneven.index, "time"]) == {"continuous"}


def test_options_reach_the_calls_and_rule_models_out():
    table = pd.DataFrame({"year": YEARS, "count": np.r_[noisy(50)[:-1], -999]})
    with pytest.raises(zoo.ZooError, match=r"na_values=\[-999\]"):
        zoo.suggest(table)
    found = assert_calls_pass(table, na_values=[-999], lags=2)
    assert "gompertz" in found.index
    assert "exponential" not in found.index


def test_a_refusal_offers_columns_that_work_and_no_row_numbers():
    table = pd.DataFrame({"Pot": range(1, 21), "Plants per pot": LEVELS, "Seeds per plant": noisy(40)})
    with pytest.raises(zoo.ZooError, match='no column for "density"') as error:
        zoo.suggest(table)
    (line,) = [x for x in str(error.value).splitlines() if x.startswith("  columns=")]
    columns = ast.literal_eval(line[line.index("{") : line.index("}") + 1])
    assert columns == {"offspring": "Seeds per plant", "density": "Plants per pot"}
    assert_calls_pass(table, columns=columns)


def test_an_empty_table_is_refused():
    with pytest.raises(zoo.ZooError, match="no rows"):
        suggest({"year": [], "count": []})


def test_names_stay_text(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    file = "my $data; 'x'.csv"
    pd.DataFrame({"year": YEARS, ODD: noisy(50)}).to_csv(file, index=False)
    found = assert_calls_pass(file, columns={"abundance": ODD})
    assert checked(found["call"].iloc[0]).species == (ODD,)
    assert "<b>&quot;" not in found._repr_html_()
    assert "&lt;b&gt;" in found._repr_html_()
    assert found["call"].iloc[-1] in repr(found)

    assert main(["suggest", file, "--column", f"abundance={ODD}"]) == 0
    commands = [shlex.split(x) for x in capsys.readouterr().out.splitlines() if x.startswith("   zoo fit ")]
    assert [words[2] for words in commands] == list(found.index)
    for words in commands:
        assert {file, f"abundance={ODD}"} <= set(map(unescaped, words))
        assert main(["check", *words[2:]]) == 0


def test_nothing_imports_pymc(tmp_path):
    names = ["leslie_gower", "holling_2", "schaefer", "rosenzweig_macarthur", "ricker"]
    for name in names:
        zoo.get(name).simulate(seed=1).to_csv(tmp_path / f"{name}.csv", index=False)
    pd.DataFrame({"stock": LEVELS, "recruits": noisy(50)}).to_csv(tmp_path / "stock.csv", index=False)
    code = (
        "import glob, sys; from zoo.cli import main\n"
        "assert not any(main(['suggest', file]) for file in glob.glob('*.csv'))\n"
        "assert not {'pymc', 'pytensor', 'numba', 'arviz'} & set(sys.modules)"
    )
    run = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr
    assert run.stdout.count("\n1. ") == 6


def test_the_guide_names_every_model():
    guide = GUIDE.read_text("utf-8")
    assert [name for name in own_entries() if f"(../gallery/{name}.md)" not in guide] == []


def test_the_guide_shows_true_output(shared):
    shown = GUIDE.read_text("utf-8").split("```text\n")[1].split("```")[0]
    assert str(zoo.suggest(zoo.dataset("grizzly"))).startswith(shown)


def test_neighbours_are_found_by_the_species_in_their_headers():
    rng = np.random.default_rng(1)
    table = {"Phytometer": ["Poa", "Vicia"] * 20, "Seeds set": rng.poisson(30, 40)}
    table |= {f"{name} nbrs": rng.poisson(1, 40) for name in ("Vicia", "Poa")}
    columns = assert_calls_pass(pd.DataFrame(table)).iloc[0]["columns"]
    assert (columns["offspring"], columns["neighbors"]) == ("Seeds set", {"Poa": "Poa nbrs", "Vicia": "Vicia nbrs"})


def test_a_label_beside_a_census_may_be_a_way_of_counting():
    found = suggest({"year": YEARS, "count": noisy(300), "Observer": ["A", "B"] * 10})
    assert re.search(r"ways of counting, pass columns=.*.survey.: .Observer.", " ".join(found.attrs["notes"]))
