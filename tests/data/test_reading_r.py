"""R files. Most are written here in R's text serialisation, so that attributes can be set freely."""

import gzip
from pathlib import Path

import pandas as pd
import pytest
import rdata

from zoo import ZooError, ZooWarning
from zoo.data.reading import read


def string(text):
    return "9\n-1\n" if text is None else f"262153\n{len(text)}\n{text}\n"


def vector(kind, items, **attributes):
    code = {"int": 13, "real": 14, "text": 16, "list": 19}[kind]
    write = {"text": string, "list": str}.get(kind, lambda item: f"{'NA' if item is None else item}\n")
    pairs = "".join(
        f"1026\n1\n{string(name.rstrip('_').replace('_', '.'))}{value}" for name, value in attributes.items()
    )
    body = f"{len(items)}\n{''.join(map(write, items))}"
    return f"{code + 512}\n{body}{pairs}254\n" if attributes else f"{code}\n{body}"


def texts(*items):
    return vector("text", items)


def frame(names, *columns):
    rows = vector("int", [None, -2])
    return vector("list", columns, names=texts(*names), class_=texts("data.frame"), row_names=rows)


COUNTS = vector("int", [3, 4])


@pytest.fixture
def load(tmp_path):
    def load(value, **options):
        path = tmp_path / "field.rds"
        path.write_bytes(gzip.compress(f"A\n2\n262656\n131840\n{value}".encode()))
        table = read(path, **options)
        assert table.index.equals(pd.RangeIndex(len(table)))
        return {name: [None if pd.isna(cell) else cell for cell in table[name]] for name in table}

    return load


def test_factors_dates_and_missing_values(load):
    table = frame(
        ["plot", "date", "when", "n"],
        vector("int", [2, None], levels=texts("007", "7"), class_=texts("factor")),
        vector("real", [18262, None], class_=texts("Date")),
        vector("real", [0, None], class_=texts("POSIXct", "POSIXt"), tzone=texts("Etc/GMT-2")),
        vector("int", [-999, 4]),
    )
    assert load(table, na_values=-999) == {
        "plot": ["7", None],
        "date": ["2020-01-01", None],
        "when": ["1970-01-01 02:00:00+02:00", None],
        "n": [None, 4],
    }


def test_matrices_are_read_by_column(load):
    shape, names = vector("int", [2, 2]), vector("list", [texts("1990", "1991"), texts("a", "b")])
    assert load(vector("int", [1, 2, None, 4], dim=shape, dimnames=names)) == {
        "row_names": ["1990", "1991"],
        "a": [1, 2],
        "b": [None, 4],
    }
    assert load(vector("text", "wxyz", dim=shape)) == {"V1": ["w", "x"], "V2": ["y", "z"]}


def test_vectors_and_time_series(load):
    assert load(COUNTS) == {"value": [3, 4]}
    series = vector("real", [3, 4], tsp=vector("real", [1990, 1991, 1]), class_=texts("ts"))
    assert load(series) == {"time": [1990, 1991], "value": [3, 4]}


def test_a_list_of_like_frames_is_stacked(load):
    parts = vector("list", [frame("n", COUNTS), frame("n", vector("int", [5, 6]))], names=texts("a", "b"))
    assert load(parts) == {"list_name": ["a", "a", "b", "b"], "n": [3, 4, 5, 6]}
    assert load(parts, table="b") == {"n": [5, 6]}


def test_a_workspace_with_several_tables_asks_which(tmp_path):
    path = tmp_path / "both.RData"
    rdata.write_rda(path, {"plants": pd.DataFrame({"n": [1.5]}), "sites": pd.DataFrame({"x": [2.5]})})
    with pytest.raises(ZooError, match=r"plants, sites.*table="):
        read(path)
    with pytest.raises(ZooError, match='Did you mean "sites"'):
        read(path, table="site")
    assert read(path, table="sites")["x"].tolist() == [2.5]


def test_no_column_is_lost_quietly(load):
    with pytest.raises(ZooError, match='"n" is repeated'):
        load(frame("nn", COUNTS, COUNTS))
    with pytest.warns(ZooWarning, match='"g".*left out'):
        assert load(frame("ng", COUNTS, vector("list", [COUNTS, COUNTS]))) == {"n": [3, 4]}


@pytest.mark.parametrize("content", [b"", b"a,b\n1,2", gzip.compress(b"X\n\0\0\0\3", mtime=0)[:-3]])
def test_a_damaged_file_is_refused(tmp_path, content):
    (tmp_path / "bad.rds").write_bytes(content)
    with pytest.raises(ZooError, match=r"bad\.rds.*(saveRDS|cut off)"):
        read(tmp_path / "bad.rds")


@pytest.mark.parametrize(
    ("file", "table", "shape"),
    [
        ("BBSexampleTime.rdata", "xdata", (2751, 19)),
        ("BBSexampleTime.rdata", "ydata", (2751, 20)),
        ("neigh_list.RData", None, (2330, 20)),
        ("neigh_list.RData", "neigh_list$CETE", (10, 19)),
        ("species_rates.RData", None, (17, 4)),
        ("redstart.rda", None, (30, 1)),
    ],
)
def test_files_that_r_wrote(shared, file, table, shape):
    assert read(shared / "data" / file, table=table).shape == shape


def test_a_factor_of_numbers_stays_a_factor(tmp_path):
    table = frame(["dose"], vector("int", [2, 1], levels=texts("10", "5"), class_=texts("factor")))
    (tmp_path / "field.rds").write_bytes(gzip.compress(f"A\n2\n262656\n131840\n{table}".encode()))
    dose = read(tmp_path / "field.rds").dose
    assert (dose.tolist(), dose.cat.categories.tolist()) == (["5", "10"], ["10", "5"])


def test_every_compact_form_reads_as_r_writes_it_out():
    compact, full = (read(Path(__file__).parent / "r_files" / f"{name}.rds") for name in ("compact", "full"))
    pd.testing.assert_frame_equal(compact, full)
    assert compact.down.tolist() == list(range(5, -7, -1))
    assert compact.row_names.tolist() == list(range(2011, 1999, -1))
    assert compact.from_reals.fillna("gone").tolist()[:3] == ["1e+05", "gone", "NaN"]


def test_a_form_that_only_r_knows_is_refused(load):
    names = f"2\n1\n{string('mmap_real')}2\n1\n{string('base')}2\n{vector('int', [14])}254\n"
    with pytest.raises(ZooError, match=r"mmap_real.*version = 2"):
        load(f"238\n{names}{texts('numbers.bin')}254\n")


@pytest.mark.parametrize("columns", [(COUNTS, vector("int", [1])), (vector("int", [1, 2, 3]),) * 2])
def test_columns_of_unequal_length_are_refused(load, columns):
    with pytest.raises(ZooError, match="but the table has 2 rows"):
        load(frame("ab", *columns))
