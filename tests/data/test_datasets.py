import hashlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pooch
import pytest
import rdata

from zoo import ZooError
from zoo.data import datasets
from zoo.data.datasets import dataset

MADE_UP = b"year,recruits,stock\n1,2,3\n"


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    """A stand-in for the download, so that no test here reaches the network."""
    state = {"content": None, "asked": []}

    def download(url, output, _pooch):
        state["asked"].append(url)
        if state["content"] is None:
            raise ConnectionError("no route")
        Path(output).write_bytes(state["content"])

    monkeypatch.setattr(pooch.core, "choose_downloader", lambda *_, **__: download)
    monkeypatch.setattr(pooch, "os_cache", lambda _: tmp_path / "cache")
    return state


@pytest.fixture
def made_up_cod(monkeypatch):
    checksums = {"data/cod.csv": hashlib.sha256(MADE_UP).hexdigest()}
    source = replace(datasets._SOURCES["norwegian_cod"], checksums=checksums)
    monkeypatch.setitem(datasets._SOURCES, "norwegian_cod", source)
    monkeypatch.delenv("ZOO_DATA", raising=False)
    return f"https://raw.githubusercontent.com/{source.repository}/{source.commit}/data/cod.csv"


def test_a_file_is_downloaded_once(server, made_up_cod):
    server["content"] = MADE_UP
    assert [dataset("norwegian_cod")["stock"].tolist() for _ in range(2)] == [[3], [3]]
    assert server["asked"] == [made_up_cod]


@pytest.mark.parametrize(("content", "cause"), [(None, "no route"), (b"other", "not the published file")])
def test_a_failed_download_names_the_address_and_the_way_round(server, made_up_cod, content, cause):
    server["content"] = content
    with pytest.raises(ZooError, match=f"{made_up_cod}.*{cause}.*ZOO_DATA"):
        dataset("norwegian_cod")


def test_the_local_folder_comes_first_and_is_checked(server, made_up_cod, monkeypatch, tmp_path):
    monkeypatch.setenv("ZOO_DATA", str(tmp_path))
    (tmp_path / "cod.csv").write_bytes(MADE_UP)
    assert dataset("norwegian_cod")["recruits"].tolist() == [2]
    (tmp_path / "cod.csv").write_bytes(MADE_UP + b"4,5,6\n")
    with pytest.raises(ZooError, match="SHA-256"):
        dataset("norwegian_cod")
    assert server["asked"] == []


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(ZooError, match='Did you mean "lynx_hare"'):
        dataset("lynxhare")


@pytest.mark.parametrize(
    ("name", "rows", "columns"),
    [
        ("lynx_hare", 21, ["Year", "Lynx", "Hare"]),
        ("gause_paramecium", 63, ["Day", "Treatment", "Paramecium caudatum", "Paramecium aurelia"]),
        ("redstart", 30, ["year", "count"]),
        ("norwegian_cod", 24, ["year", "recruits", "stock"]),
    ],
)
def test_tidy_forms(shared, name, rows, columns):
    table = dataset(name)
    assert (len(table), list(table.columns)) == (rows, columns)
    assert table.notna().all().all()
    assert all(isinstance(dtype, np.dtype) for dtype in table.select_dtypes("number").dtypes)
    assert table.attrs["credit"]


def test_isle_royale_has_two_species_beside_its_weather(shared):
    table = dataset("isle_royale")
    assert (table.shape, table.Year.tolist()) == ((53, 15), list(range(1959, 2012)))
    assert table.loc[0, ["Wolf", "Moose"]].tolist() == [20, 538]


def test_redstart_years(shared):
    assert dataset("redstart")["year"].tolist() == list(range(1966, 1996))


def test_each_gause_monoculture_lacks_the_other_species(shared):
    most = dataset("gause_paramecium").groupby("Treatment").max()
    assert most.loc["Pa", "Paramecium caudatum"] == most.loc["Pc", "Paramecium aurelia"] == 0


@pytest.mark.filterwarnings("ignore:Missing constructor")
def test_caracoles_agrees_with_each_source_table(shared):
    def source(name):
        return rdata.read_rda(shared / "data" / f"{name}.RData")[name]

    plants, rates = dataset("caracoles"), source("species_rates")
    rest = ["salinity", "plot", "subplot", "germination", "seed_survival"]
    assert list(plants.columns) == ["obs_ID", "focal", "fitness", *rates["code"], *rest]
    assert sorted(plants["obs_ID"]) == list(range(1, 2331))
    assert plants["fitness"].dtype == np.int64
    assert {type(label) for label in [*plants.columns, *plants["focal"]]} == {str}
    plants = plants.set_index("obs_ID", drop=False)
    for name in ("neigh_list", "salinity_list", "spatial_sampling"):
        for code, part in source(name).items():
            ours = plants.loc[part["obs_ID"].tolist()]
            assert set(ours["focal"]) == {code}
            assert ours[list(part.columns)].to_dict("list") == part.to_dict("list")
    ours = plants[["focal", "germination", "seed_survival"]].itertuples(index=False)
    assert set(ours) == set(rates[["code", "germination.rate", "seed.survival"]].itertuples(index=False))
