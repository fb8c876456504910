"""Each refusal that shows an argument to write is followed, in Python and in the command."""

import ast
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rdata

import zoo
from zoo.cli import main
from zoo.cli.respelling import in_flags
from zoo.data import reading
from zoo.problem.options import Options

NAMES = "|".join([*Options.model_fields, *reading.OPTIONS, "method"])
N = [12, 19, 31, 24, 40, 22, 35, 28]
M = [7, 3, 9, 14, 6, 11, 5, 8]
YEARS = list(range(2001, 2009))
FOCAL = {"focal": list("ab") * 4, "seeds": N}
PAIR = {**FOCAL, "a": M, "b": M[::-1]}


def advice(message):
    """Each argument with a value, as a dict."""
    found = []
    for match in re.finditer(rf"(?<![\w\"'])({NAMES})=", message):
        rest = message[match.end() :].partition("\n")[0]
        for end in (end.end() for end in re.finditer(r"[\]}\"']|(\d|True|False)(?![\d.]*\d)", rest)):
            try:
                found.append({match[1]: ast.literal_eval(rest[:end])})
                break
            except (SyntaxError, ValueError):
                continue
    return found


def shown(message):
    """Without the first line's account of what was given, and the way by another table."""
    return re.sub(r"give each value a row of its own.*", "", message)


def follow(model, source, options, depth=2):
    """Every argument that a refusal shows leads on: to a check, or to a different refusal that does."""
    try:
        return [zoo.get(model).check(source, **options)]
    except zoo.ZooError as error:
        message = str(error)
    new = [own for own in advice(shown(message)) if not own.items() <= options.items()]
    assert new and depth, f"{options} ends in: {message}"
    return [check for own in new for check in follow(model, source, options | own, depth - 1)]


def days(*offsets):
    return [str((pd.Timestamp("2020-03-02") + pd.Timedelta(days=x)).date()) for x in offsets]


CASES = {
    "unknown response": ("ricker", {"y": N, "density": M}, {}),
    "no known name": ("ricker", {"u": N, "v": M}, {}),
    "unknown time": ("logistic", {"Jahr": YEARS, "Anzahl": N}, {}),
    "two times": ("logistic", {"year": YEARS, "day": range(8), "count": N}, {}),
    "two responses": ("ricker", {"seeds": N, "fitness": N, "density": M}, {}),
    "two designs": ("ricker", {"year": YEARS, "count": N, "stock": M, "recruits": N}, {}),
    "too many species": ("logistic", {"year": YEARS, "elk": N, "wolf": M}, {}),
    "too many listed": ("allee", {"year": YEARS, "elk": N, "wolf": M}, {"columns": {"abundance": ["elk", "wolf"]}}),
    "three for two": ("saturating_mutualism", {"year": YEARS, "fig": N, "wasp": M, "bat": M[::-1]}, {}),
    "unknown prey": ("rosenzweig_macarthur", {"year": YEARS, "elk": N, "wolf": M}, {}),
    "names for prey": ("rosenzweig_macarthur", {"year": YEARS, "prey": "elk", "x1": N, "predator": M}, {}),
    "long prey": ("nicholson_bailey", {"year": YEARS[:4] * 2, "species": [*"xxxxyyyy"], "count": N}, {}),
    "pooled species": ("maynard_smith_slatkin", {**FOCAL, "density": M}, {}),
    "unmapped neighbours": ("leslie_gower", {**FOCAL, "n1": M, "n2": M[::-1]}, {}),
    "two sets": ("leslie_gower", {**FOCAL, "n_a": M, "n_b": N, "cover_a": N, "cover_b": M}, {}),
    "an error": ("gompertz", {"year": YEARS, "est": N, "se": M}, {}),
    "an effort": ("ricker", {"year": YEARS, "it's {odd}": N, "trap nights": M}, {}),
    "a sample's size": ("ricker", {"year": YEARS, "mean": N, "sd": M, "n": M}, {}),
    "spawners": ("ricker", {"year": YEARS, "adults": N, "smolts": M}, {}),
    "wells": ("logistic", {"time": range(8), "A1": N, "A2": M, "B1": M}, {}),
    "mixed columns": ("gjam_time", {"year": YEARS, "elk": N, "wolf": M, "soil": np.array(M) / 3}, {}),
    "repeated surveys": ("gjam_time", {"year": YEARS[:4] * 2, "lake": [*"xxxxyyyy"], "a": N, "b": M, "c": M}, {}),
    "a code": ("ricker", {"year": YEARS, "count": [-999, *N[1:]]}, {}),
    "two codes": ("ricker", {"year": YEARS, "count": [-999, -1, *N[2:]]}, {}),
    "a coded time": ("ricker", {"year": [-9999, *YEARS[1:]], "count": N}, {}),
    "a second mark": ("ricker", {"year": YEARS, "count": ["nd", "lost", "?", *N[3:]]}, {"na_values": ["nd"]}),
    "bounds and doubts": ("ricker", {"year": YEARS, "count": ["<5", "<2", "7?", *N[3:]]}, {}),
    "around zero": ("logistic", {"year": YEARS, "OD": [-0.01, -0.02, *N[2:]]}, {}),
    "far below zero": ("logistic", {"year": YEARS, "OD": [-99, *N[1:]]}, {"observation": "normal"}),
    "no counts": ("ricker", {"year": YEARS, "count": np.array(N) / 7}, {"observation": "poisson"}),
    "no counts of a community": ("gjam_time", {"year": YEARS, "count": np.array(N) / 7}, {"observation": "rounded"}),
    "a coded covariate": ("ricker", {"seeds": N, "density": M, "x": [-999, *M[1:]]}, {"covariates": {"lambda": "~x"}}),
    "half steps": ("ricker", {"time": np.arange(8) / 2, "count": N}, {}),
    "the wrong step": ("ricker", {"time": np.arange(8) * 5, "count": N}, {"time_unit": 2}),
    "rounded months": ("ricker", {"time": np.round(2001 + np.arange(8) / 12, 2), "count": N}, {}),
    "uneven dates": ("ricker", {"date": days(0, 3, 11, 13, 30, 34, 47, 70), "count": N}, {}),
    "nearly weekly": ("ricker", {"date": days(0, 7, 15, 21, 27, 35, 42, 50), "count": N}, {}),
    "tens of days": ("ricker", {"date": days(*range(0, 80, 10)), "count": N}, {"time_unit": "week"}),
    "nearby dates": ("ricker", {"date": days(0, 1, 365, 366, 730, 731, 1096, 1097), "count": N}, {}),
    "a community's dates": (
        "gjam_time",
        {"date": days(0, 1, 365, 366, 730, 731, 1096, 1097), "lake": [*"xy"] * 4, "count": N},
        {},
    ),
    "one long step": ("ricker", {"date": days(*range(8)), "count": N}, {"time_unit": "year"}),
    "a unit for numbers": ("ricker", {"year": YEARS, "count": N}, {"time_unit": "year"}),
    "a number for dates": ("ricker", {"date": days(*range(0, 112, 14)), "count": N}, {"time_unit": 14}),
    "elapsed steps": ("ricker", {"time": [f"{i * 3 // 2}:{i % 2 * 3}0:00" for i in range(8)], "count": N}, {}),
    "either order": ("logistic", {"date": [f"0{i}/02/2020" for i in range(1, 9)], "count": N}, {}),
    "the other order": ("logistic", {"date": [f"2{i}/02/2020" for i in range(8)], "count": N}, {"dayfirst": False}),
    "either mark": ("logistic", {"year": YEARS, "count": [f"{x},250" for x in N]}, {}),
    "a total": ("logistic", {"year": [*YEARS, "Total"], "count": [*N, sum(N)]}, {}),
    "a negative prior": ("ricker", {"seeds": N, "density": M}, {"priors": {"alpha": -0.01}}),
    "two priors": ("leslie_gower", PAIR, {"interactions": "hierarchical", "priors": {"alpha": "HalfNormal(1)"}}),
    "a product's prior": ("ricker", PAIR, {"interactions": "effect_response", "priors": {"alpha": "HalfNormal(1)"}}),
}


@pytest.fixture
def saved(tmp_path):
    def saved(columns):
        pd.DataFrame(columns).to_csv(tmp_path / "field.csv", index=False)
        return tmp_path / "field.csv"

    return saved


@pytest.mark.parametrize("case", CASES)
def test_advice_works_in_python(case, saved):
    model, columns, options = CASES[case]
    with pytest.raises(zoo.ZooError):
        zoo.get(model).check(saved(columns), **options)
    assert all(len(check.values) for check in follow(model, saved(columns), options))


@pytest.mark.parametrize("case", CASES)
def test_advice_works_in_the_command(case, saved, capsys):
    model, columns, options = CASES[case]
    path = str(saved(columns))
    for _ in range(3):
        flags = shlex.split(in_flags(" ".join(f"{name}={value!r}" for name, value in options.items())))
        if main(["check", model, path, *flags]) == 0:
            return
        with pytest.raises(zoo.ZooError) as raised:
            zoo.get(model).check(path, **options)
        own = next(own for own in advice(shown(str(raised.value))) if not own.items() <= options.items())
        ((name, value),) = own.items()
        assert in_flags(f"{name}={value!r}") in capsys.readouterr().err
        options = options | own
    pytest.fail(f"{flags} is still refused")


def test_advice_on_files_works(tmp_path):
    table = pd.DataFrame({"year": YEARS, "count": N})
    rdata.write_rda(tmp_path / "both.RData", {"birds": table.astype(float), "bats": table.astype(float)})
    with pd.ExcelWriter(tmp_path / "both.xlsx") as book:
        for name in ("birds", "bats"):
            table.to_excel(book, sheet_name=name, index=False)
    table.assign(note="Озеро").to_csv(tmp_path / "cyrillic.csv", index=False, encoding="cp1251")
    table.assign(note="Ѓорче").to_csv(tmp_path / "other.csv", index=False, encoding="cp1251")
    for name, options in (
        ("both.RData", {}),
        ("both.xlsx", {}),
        ("cyrillic.csv", {}),
        ("cyrillic.csv", {"encoding": "ascii"}),
        ("other.csv", {"encoding": "cp1250"}),
    ):
        with pytest.raises(zoo.ZooError):
            zoo.read(tmp_path / name, **options)
        assert [check.values.abundance.tolist() for check in follow("ricker", tmp_path / name, options)] == [N]


@pytest.mark.parametrize(
    ("columns", "options", "absent"),
    [
        ({"year": YEARS, "n": N, "who": list("abcdefgh")}, {"columns": {"abundance": "who"}}, "na_values"),
        ({"year": YEARS, "count": [-1.5, -2.5, 1, 2, 1, 0, 1, 2]}, {}, "="),
        ({"time": [0, 1, 2.5, 3.14, 4.9, 5.4, 7.77, 9.2], "count": N}, {"time_unit": 1}, "time_unit"),
        ({"year": YEARS, "count": N}, {"observation": "gamma"}, "rounded"),
    ],
)
def test_advice_that_could_not_work_is_not_given(columns, options, absent):
    with pytest.raises(zoo.ZooError) as raised:
        zoo.get("ricker").check(pd.DataFrame(columns), **options)
    assert absent not in str(raised.value)


@pytest.mark.parametrize(
    ("model", "columns", "options", "drop"),
    [
        ("ricker", {"year": YEARS, "count": N}, {"priors": {"sigma_process": 0}}, "priors"),
        ("ricker", {"year": YEARS, "count": N}, {"detection": True, "method": "mle"}, ""),
        ("leslie_gower", PAIR, {"interactions": "hierarchical", "method": "mle"}, ""),
        ("gjam_time", {"year": YEARS, "count": N}, {"method": "mle"}, ""),
    ],
)
def test_advice_on_the_method_works(model, columns, options, drop, monkeypatch):
    def reached(*_):
        raise InterruptedError

    monkeypatch.setattr("zoo.inference.run_fit", reached)
    with pytest.raises(zoo.ZooError) as raised:
        zoo.get(model).fit(pd.DataFrame(columns), **options)
    new = [own for own in advice(str(raised.value)) if not own.items() <= options.items()]
    assert new
    for own in new:
        with pytest.raises(InterruptedError):
            zoo.get(model).fit(pd.DataFrame(columns), **{k: x for k, x in options.items() if k != drop} | own)


def test_no_advice_leaves_a_blank_to_fill():
    blanks = [
        f"{path.name}: {line.strip()}"
        for path in Path(zoo.__file__).parent.rglob("*.py")
        for line in path.read_text(encoding="utf-8").splitlines()
        if re.search(r"columns=\{+[^}]*\.\.\.", line)
    ]
    assert blanks == []


@pytest.mark.parametrize("words", [["FILE"], ["ricker", "FILE"], ["ricker", "gompertz"]])
def test_compare_shows_a_command_and_no_python(words, saved, capsys):
    path = str(saved({"year": YEARS, "count": N}))
    assert main(["compare", *(path if word == "FILE" else word for word in words)]) == 2
    assert re.search(r"as in: zoo compare ricker \w+ \S+\n$", capsys.readouterr().err)


def test_every_shared_file_is_read_warned_of_or_refused_with_advice_that_works(shared):
    right = {
        "CodNorwegian.csv": {"stock": "stock", "recruits": "recruits", "time": "year"},
        "HalibutPAC.rdata": {"stock": "ssb", "recruits": "rec", "time": "year"},
        "grizzly.rda": {"time": "year", "abundance": "N"},
        "pol_albacore.txt": {"time": "time", "abundance": "CPUE"},
        "isleRoyal.rda": {"time": "Year", "abundance": ["Wolf", "Moose"]},
    }
    for path in sorted(set((shared / "data").iterdir()) - {shared / "data" / "README.md"}):
        try:
            check = zoo.get("ricker").check(path)
        except zoo.ZooError as error:
            assert path.name not in right
            for own in advice(shown(str(error))):
                try:
                    zoo.get("ricker").check(path, **own)
                except zoo.ZooError as further:
                    assert str(further).partition("\n")[0] != str(error).partition("\n")[0]
                    assert advice(shown(str(further))), further
            continue
        if path.name in right:
            assert check.columns == right[path.name]
        else:
            assert any("columns=" in text for text in check.warnings), path.name
