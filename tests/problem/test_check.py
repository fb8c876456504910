"""`check`, and text that stays text."""

import csv
import io
import re
import subprocess
import sys

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import zoo
from zoo.cli import main
from zoo.registry.distributions import parse_prior
from zoo.runtime.files import as_csv, unguarded

CENSUS = "site;date;vole;Señor\nA;2020-01-15;5;1\nA;2020-02-15;;\nA;2020-03-15;7;2\n;2020-04-15;8;3\nB;2020-05-15;0;0\n"


@pytest.fixture
def census(tmp_path):
    (tmp_path / "census.csv").write_bytes(CENSUS.encode("cp1252"))
    return tmp_path / "census.csv"


def test_a_check_shows_how_censuses_were_read(census):
    check = zoo.get("ricker").check(census, columns={"series": "site"})
    assert (check.design, check.species, check.series) == ("series", ("vole", "Señor"), ("A",))
    assert check.columns == {"series": "site", "time": "date", "abundance": ["vole", "Señor"]}
    assert check.time_range == (pd.Timestamp("2020-01-15"), pd.Timestamp("2020-03-15"))
    assert list(check.left_out.index) == [2, 4, 5]
    assert check.left_out.reason[4] == 'no value in "site"'
    assert check.values.abundance.tolist() == [5, 1, 7, 2]
    assert list(check.values.index) == [1, 1, 3, 3]
    for fact in ("2020-01-15 to 2020-03-15", "2 of 5", "calendar month", "semicolons", "Western European"):
        assert fact in str(check)


def test_the_values_of_focal_rows():
    table = pd.DataFrame({"stock": [2, 4, None, 8], "recruits": [3, 5, 6, 9], "area": 2, "rain": [1, 2, 9, 3]})
    check = zoo.get("ricker").check(table, columns={"effort": "area"}, covariates={"lambda": "~ rain"})
    expected = {"stock": [2, 4, 8], "recruits": [3, 5, 9], "effort": [2, 2, 2], "lambda[rain]": [-1, 0, 1]}
    assert check.values.to_dict("list") == expected
    assert check.left_out.reason.to_dict() == {2: 'no value in "stock"'}


def test_the_command_checks_standard_input_without_the_heavy_libraries():
    code = (
        "import sys, zoo.cli; status = zoo.cli.main(['check', 'ricker', '-', '--values']);"
        "assert not {'pymc', 'pytensor', 'numba', 'arviz', 'matplotlib'} & set(sys.modules); sys.exit(status)"
    )
    done = subprocess.run([sys.executable, "-c", code], input=b"t,=1+1\n1,5\n2,6\n", capture_output=True, check=True)
    assert done.stdout.decode().splitlines()[1:] == ["1,1,1,'=1+1,5.0", "2,1,2,'=1+1,6.0"]
    assert b"Standard input, for ricker" in done.stderr


def test_the_command_prints_the_readers_warnings(census, capsys):
    assert main(["simulate", "ricker", "--data", str(census), "--column", "abundance=vole"]) == 0
    assert "--encoding cp1252" in capsys.readouterr().err


def test_awkward_names_pass_through_the_command(tmp_path, capsys):
    names = ["<b>$a_1$ / ..</b>", "=Pöa (L.), var. [x]"]
    design = pd.DataFrame(
        {"focal": names * 40, names[0]: [0, 1, 2, 4, 8] * 16, names[1]: [0, 0, 3, 3, 6, 6, 9, 9] * 10}
    )
    truth = {"lambda": [90, 60], "alpha": [[0.3, 0.1], [0.2, 0.4]]}
    zoo.get("leslie_gower").simulate(truth, design, seed=1).to_csv(tmp_path / "plants.csv", index=False)
    flags = ["--prior", f"lambda[{names[1]}]=60", "--method", "mle", "--seed", "1", "--out", str(tmp_path)]
    assert main(["fit", "leslie_gower", str(tmp_path / "plants.csv"), *flags]) == 0
    pair = f"alpha[{names[0]}, {names[1]}]"
    assert pair in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "summary.csv", index_col=0)["mean"][pair] == pytest.approx(0.1, rel=0.4)
    assert set(zoo.load(tmp_path / "fit.nc").posterior.species.to_numpy()) == set(names)
    assert names[0] not in (tmp_path / "report.html").read_text()


def test_a_fit_keeps_the_readers_warnings(tmp_path):
    model, path = zoo.get("beverton_holt"), tmp_path / "plants.csv"
    model.simulate(seed=1).assign(site="Doñana").to_csv(path, index=False, encoding="cp1252")
    with pytest.warns(zoo.ZooWarning, match="Doñana") as raised:
        fit = model.fit(path, method="mle", seed=1)
    assert [
        str(warning.message) for warning in raised if warning.category is zoo.ZooWarning
    ] == fit.diagnostics.warnings


@given(st.lists(st.text("=+-@;\t\n'\" a1", min_size=1, max_size=6), min_size=1, max_size=4, unique=True))
def test_no_cell_of_a_csv_is_a_formula(names):
    text = as_csv(pd.DataFrame({name: [name, "x"] for name in names}).assign(number=-1.5))
    for separator in ",;\t":
        cells = [cell for row in csv.reader(io.StringIO(text), delimiter=separator) for cell in row]
        assert not [cell for cell in cells if re.match(r" *[=+@-]", cell) and cell != "-1.5"]
    assert [unguarded(cell) for cell in next(csv.reader(io.StringIO(text)))] == [*names, "number"]


def test_a_guarded_name_comes_back(tmp_path):
    frame = pd.DataFrame({"treatment": ["+N", "-N"], "@home": [-1, 2]})
    (tmp_path / "out.csv").write_text(as_csv(frame))
    assert zoo.read(tmp_path / "out.csv").to_dict("list") == frame.to_dict("list")


WORDS = ["Normal", "log", "(", ")", ",", "1", "9e9", "-", "**", "*", "x", "~", ":", "=", "`", "'", "[", ".", "{", "}"]


@given(st.lists(st.sampled_from(WORDS), max_size=10).map("".join))
def test_any_text_is_a_prior_and_a_formula_or_is_refused(text):
    table = pd.DataFrame({"seeds": [5, 3, 2, 1], "density": [0, 1, 2, 3], "x": [1.5, 2.5, 4, 3]})
    for options in ({"priors": {"lambda": text}}, {"covariates": {"lambda": f"~ {text}"}}):
        try:
            assert zoo.get("ricker").check(table, **options).design == "focal"
        except zoo.ZooError as error:
            assert len(str(error)) > 20


def test_code_in_a_prior_or_a_formula_is_not_run(tmp_path):
    code = f"open('{tmp_path}/ran', 'w')"
    with pytest.raises(zoo.ZooError, match="not allowed"):
        parse_prior(f"Normal({code}, 1)")
    for formula in (f"~ {code}", f"~ {{{code}}}", f"~ log({code})"):
        with pytest.raises(zoo.ZooError, match="not allowed"):
            zoo.get("ricker").check(pd.DataFrame({"seeds": [1], "density": [1]}), covariates={"lambda": formula})
    assert not list(tmp_path.iterdir())
