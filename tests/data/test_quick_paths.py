"""Each shortcut for large tables gives the table, the warnings and the refusals of the general way."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from zoo import ZooError
from zoo.data.cells import Table
from zoo.data.formats import arrays, bulk, plain, text
from zoo.data.reading import as_table
from zoo.designs.series import nodes
from zoo.errors import held_warnings

CELLS = [
    *["7", "007", "00", "-0", "-7", "+7", " 7", "7 ", "\t7", "7\xa0", "0x7", "0X1F", "0xF4240", "0xFFFFFFFF", "7.0"],
    *["99999", "100000", "2147483648", "9007199254740993", "1e3", "2E1", "1.10", "1,234", "\u22127", "-999", "-999.0"],
    *[
        "",
        " ",
        "NA",
        "N/A",
        ".",
        "nan",
        "Inf",
        "null",
        "<5",
        "Total",
        "#3",
        "'=1",
        '"7"',
        '"a,b"',
        '"a\nb"',
        '"',
        "7,7",
    ],
    *[
        "Poa",
        " Poa",
        "poa",
        "e\u0301",
        "\xe9",
        "\u0958",
        "\ufeff7",
        "\u20037",
        "\x00",
        "\x0c",
        "\x1a",
        "\x1f",
        "1/2/2020",
    ],
]
OPTIONS = [{}, {"na_values": [-999, 2]}, {"totals": "drop"}, {"dayfirst": True}, {"decimal": ","}]


def rows(count=60):
    return [[["Poa", "Vulpia"][row % 2], str(row % 5), f"{row}.1", str(1990 + row % 3)] for row in range(count)]


def written(table, separator=",", end="\n"):
    return "".join(separator.join(row) + end for row in [["name", "n", "mass", "year"], *table])


def outcome(path, options):
    with held_warnings() as warnings:
        try:
            table = as_table(path, **options)
        except ZooError as error:
            return None, (str(error), list(warnings))
    afresh = Table(table.frame)
    for name in table.frame:
        np.testing.assert_array_equal(table.coded(name)[0], afresh.coded(name)[0], strict=True)
        assert table.coded(name)[1] == afresh.coded(name)[1]
    return table.frame, (table.form, list(warnings))


def assert_same_both_ways(path, content, options):
    path.write_bytes(content)
    with pytest.MonkeyPatch.context() as patch:
        # These make a small file as many blocks and threads as a large one, with most cells below its top.
        patch.setattr(plain, "BLOCK", 61)
        patch.setattr(text, "BLOCK", 37)
        patch.setattr(bulk, "_TOP", 300)
        patch.setattr(arrays, "_THREADS_FROM", 0)
        quick, quick_words = outcome(path, options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plain, "text_of", lambda *_: None)
        patch.setattr(bulk, "split", lambda *_: None)
        general, general_words = outcome(path, options)
    assert quick_words == general_words
    if general is not None:
        pd.testing.assert_frame_equal(quick, general, check_exact=True)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("quick") / "table.csv"


def test_an_ordinary_file_takes_the_shortcuts(path):
    path.write_text("\ufeff" + written(rows(), end="\r\n").replace("Poa", "Po\xe9"), "utf-8", newline="")
    body = plain.text_of(path, lambda _: False).body(2)
    types = [bulk._REPEATED, bulk._WHOLE, bulk._TEXT, bulk._WHOLE]
    assert bulk._with_whole_numbers(body, ",", types, 60) is not None
    assert list(as_table(path)._coded) == ["name"]


@pytest.mark.parametrize("cell", CELLS, ids=ascii)
def test_one_odd_cell(path, cell):
    for row, column in [(50, 0), (50, 1), (50, 2), (59, 3), (0, 1)]:
        table = rows()
        table[row][column] = cell
        assert_same_both_ways(path, written(table).encode(), {})


@settings(max_examples=150, deadline=None)
@given(
    odd=st.lists(st.tuples(st.integers(0, 59), st.integers(0, 3), st.sampled_from(CELLS)), max_size=3),
    separator=st.sampled_from(",;\t"),
    end=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    top=st.sampled_from(["", "\ufeff", "Pr\xe9s\n\n", "sep=;\n", "# note\n", "[[", "\n" * 50 + "<html", "%PDF-"]),
    foot=st.sampled_from(["", "\n" * 90, ",,,\n", "# note", "\x1a", "Total,120,1776,\n", "Poa,1"]),
    encoding=st.sampled_from(["utf-8", "utf-8", "utf-8", "cp1252", "utf-16-le"]),
    options=st.sampled_from(OPTIONS),
)
def test_odd_files(path, odd, separator, end, top, foot, encoding, options):
    table = rows()
    for row, column, cell in odd:
        table[row][column] = cell
    assert_same_both_ways(path, (top + written(table, separator, end) + foot).encode(encoding, "replace"), options)


def test_a_file_that_arrow_splits_into_blocks(path):
    table = rows(140_000)
    table[70_000][0], table[-2][0], table[-3][0] = "Bromus", "Avena", "NA"
    assert_same_both_ways(path, written(table).encode(), {})


@given(st.text("ab\xe9\n\n,", max_size=30), st.integers(1, 8))
def test_text_in_blocks_is_the_string(string, block):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "BLOCK", block)
        own = text.Text.of(string)
        assert list(own.lines()) == string.splitlines()
        assert ("ab" in own, "," in own, own.count(",")) == ("ab" in string, "," in string, string.count(","))
        if "\n" in string:
            body = string.partition("\n")[2].rstrip("\n")
            assert (str(own.body(2)), own.body(2).ends) == (body, body.count("\n"))


@given(st.lists(st.none() | st.text("01. \t\x1c\x85\u2003'", min_size=1, max_size=3), min_size=2))
def test_work_on_bytes_is_arrows_work_on_cells(cells):
    column = pa.array(cells, pa.large_string())[1:]
    assert arrays.trimmed(column) == pc.utf8_trim_whitespace(column)
    assert arrays.holds(column, "'") == bool(pc.match_substring(column, "'").true_count)
    if column.null_count < len(column):
        assert arrays.with_zero(column, last=False) == column.filter(pc.starts_with(column, "0"))
        assert arrays.with_zero(column, last=True) == column.filter(pc.ends_with(column, "0"))


@pytest.mark.parametrize("nesting", [(0, 1, 2), (1, 0, 2), (0, 2, 1), (2, 1, 0)])
@pytest.mark.parametrize("change", ["none", "gaps", "repeats", "shuffled"])
def test_sorting_by_runs_is_a_full_sort(nesting, change):
    rng = np.random.default_rng(1)
    table = np.array([(g, t, i) for g in (2, 0, 1) for t in range(5) for i in (1, 2, 0)])
    table = table[np.lexsort(table.T[list(nesting[::-1])])]
    every = np.arange(len(table))
    picks = {"gaps": every[rng.random(45) < 0.7], "repeats": np.repeat(every, 2), "shuffled": rng.permutation(45)}
    series, time, species = table[picks.get(change, every)].T
    value = rng.random(len(series))
    order, new = nodes.sorting(series, time, species, value)
    np.testing.assert_array_equal(order, np.lexsort((value, species, time, series)))
    np.testing.assert_array_equal(new, np.diff((10 * series + time)[order], prepend=-1) != 0)
