"""Published example data, fetched from their sources and made tidy."""

import hashlib
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from zoo.data.formats.frames import ROW_NAMES
from zoo.data.formats.rfiles import LIST_NAME
from zoo.data.reading import read
from zoo.errors import ZooError, unknown

_HOST = "https://raw.githubusercontent.com"


@dataclass(frozen=True)
class _Source:
    repository: str
    commit: str
    checksums: dict[str, str]
    tidy: Callable[..., pd.DataFrame]
    credit: str
    tables: tuple[str | None, ...] = (None,)


def dataset(name: str) -> pd.DataFrame:
    """Load a published example data set.

    Its files are downloaded once, checked against their SHA-256 and cached. A file in the folder that
    the environment variable ``ZOO_DATA`` names is used instead, after the same check.

    Parameters
    ----------
    name : str
        "albacore", "bbs_north_carolina", "blowflies", "caracoles", "gause_paramecium", "grizzly", "harbor_seals",
        "isle_royale", "lake_plankton", "lynx_hare", "mirid_feeding", "norwegian_cod", "pacific_halibut", "redstart",
        "reed_frogs", "skylark", "sockeye" or "trawl_fishery".

    Returns
    -------
    pandas.DataFrame
        A tidy table. ``attrs["credit"]`` says whom to cite.

    Raises
    ------
    ZooError
        If the name is unknown, the download fails, or a file is not the published one.
    """
    if not isinstance(name, str) or name not in _SOURCES:
        raise unknown("data set", name, _SOURCES)
    source = _SOURCES[name]
    frame = source.tidy(*(read(_fetch(source, path), table=x) for path in source.checksums for x in source.tables))
    frame.attrs["credit"] = source.credit
    return frame


def _fetch(source: _Source, path: str) -> Path:
    address = f"{_HOST}/{source.repository}/{source.commit}/{path}"
    name, checksum = PurePosixPath(path).name, source.checksums[path]
    folder = os.environ.get("ZOO_DATA")
    if folder and (local := Path(folder).expanduser() / name).is_file():
        try:
            found = hashlib.sha256(local.read_bytes()).hexdigest()
        except OSError as error:
            raise ZooError(f"{local}, in ZOO_DATA, cannot be opened: {error}. Check its permissions.") from error
        if found != checksum:
            raise ZooError(
                f"{local}, in ZOO_DATA, is not the published file: its SHA-256 is {found}, not {checksum}. "
                f"Replace it with an unedited copy of {address}"
            )
        return local

    import pooch  # It imports requests, which nothing else needs.

    try:
        cache = pooch.os_cache("ecozoo") / source.commit
        return Path(pooch.retrieve(address, f"sha256:{checksum}", fname=name, path=cache))
    except (OSError, ValueError) as error:
        cause = "what arrived is not the published file" if "SHA256" in str(error) else str(error)[:200]
        now = f" (it is now {folder}, which has no {name})" if folder else ""
        raise ZooError(
            f"Could not download {address} ({cause}). Try again, or save that file by other means and set "
            f"the environment variable ZOO_DATA to its folder{now}."
        ) from error


def _caracoles(
    neighbors: pd.DataFrame, salinity: pd.DataFrame, places: pd.DataFrame, rates: pd.DataFrame
) -> pd.DataFrame:
    keys = ["obs_ID", LIST_NAME]
    species = list(rates["code"])
    plants = neighbors[[*keys, "fitness", *species]].astype(dict.fromkeys(species, "int64"))
    for table in (salinity, places):
        plants = plants.merge(table.drop(columns=ROW_NAMES, errors="ignore"), "left", keys, validate="1:1")
    rates = rates.set_index("code")
    plants["germination"] = plants[LIST_NAME].map(rates["germination.rate"])
    plants["seed_survival"] = plants[LIST_NAME].map(rates["seed.survival"])
    return plants.rename(columns={LIST_NAME: "focal"})


def _birds(sites: pd.DataFrame, counts: pd.DataFrame) -> pd.DataFrame:
    # The source filled its gaps with made-up counts. Only a real survey has its weather recorded.
    surveyed = sites["StartWind"].notna()
    counts = counts.drop(columns=ROW_NAMES).where(surveyed, axis=0)
    sites = sites.drop(columns=[ROW_NAMES, "insert", "groups", "times"]).astype({"year": "int64"})
    birds = pd.concat([sites.assign(effort=pd.Series(100.0, sites.index).where(surveyed)), counts], axis=1)
    birds.attrs["species"] = list(counts)
    return birds


def _gause(table: pd.DataFrame) -> pd.DataFrame:
    names = {f"Volume_{column}": table[column].iloc[0] for column in ("Species1", "Species2")}
    return table[["Day", "Treatment", *names]].rename(columns=names)


def _redstart(table: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({"year": range(1966, 1966 + len(table)), "count": table["redstart"].astype("int64")})


def _seals(table: pd.DataFrame) -> pd.DataFrame:
    """The source has a column of logs for each site."""
    seals = table.astype({"Year": "int64"}).melt("Year", var_name="site", value_name="count")
    return seals.assign(count=np.exp(seals["count"]).round())


def _sockeye(table: pd.DataFrame) -> pd.DataFrame:
    names = {"Stock": "Stock", "Region": "Region", "BY": "year", "S": "spawners", "R": "recruits"}
    return table[list(names)].rename(columns=names).astype({"year": "int64"})


_SOURCES = {
    "albacore": _Source(
        "DTUAqua/spict",
        "0c750002a4f85362ef903108256cf59b72c94250",
        {"data/pol_albacore.txt": "11aae132d01be0539c51ed42717c9e475da3c589213d45ae0a03412af82c7a10"},
        lambda table: table,
        "South Atlantic albacore in Polacheck, Hilborn & Punt (1993), from the R package spict (GPL-3 or later).",
    ),
    "bbs_north_carolina": _Source(
        "jimclarkatduke/gjam",
        "4d1407225d6d1293590862ed52fbb9cc28ff2e51",
        {"BBSexampleTime.rdata": "a7f8f4f0975633421f3e5980fba4235a32a42a68ff8bfcd4a5992ae002cd8f1c"},
        _birds,
        "Volunteers of the North American Breeding Bird Survey; extract by J. S. Clark (Clark, Scher & Swift 2020). "
        "No licence is stated.",
        ("xdata", "ydata"),
    ),
    "blowflies": _Source(
        "kingaa/pomp",
        "a5fec2ae7959d292be2717db6d1858c50715aa02",
        {"data/blowflies.csv": "be3b4dffae2486ad2f4d37bfbf53103829a197caed1da7c367d7c212d1b6f70a"},
        lambda table: table,
        "Nicholson (1957), from the R package pomp by King and others (GPL-3).",
    ),
    "caracoles": _Source(
        "RadicalCommEcol/cxr",
        "f842189573d6873ea2b15e79fd971d7f8a4ef304",
        {
            "data/neigh_list.RData": "d54618b03dc31a6fcce39ed48813d237e7405cbd9bc49a7ce6675365b99aba57",
            "data/salinity_list.RData": "80ea0d67458eafb7d42fb6ab6c6b9486ab7a38c3dcb25cac2cd47869c3f6fad5",
            "data/spatial_sampling.RData": "f65f5d7d1f8679d36beda1e823f0a37510bab4497d1157857021921fd9a0ff8e",
            "data/species_rates.RData": "2cca15be1fda7c8758447cdfcf92db869fc734fc1c8ec7a5d14f0de5c32d35cb",
        },
        _caracoles,
        "Lanuza, Bartomeus & Godoy (2018), from the R package cxr by García-Callejas, Bartomeus & Godoy (MIT licence).",
    ),
    "gause_paramecium": _Source(
        "adamtclark/gauseR",
        "d722791f47d133b4c8e44ecd7be8108f3deec71c",
        {"data/gause_1934_science_f02_03.rda": ("c9cbc344d4830cecae8ef46c891615adf71692b728bb552ba1c94ab76abd517a")},
        _gause,
        "Gause (1934), from the R package gauseR by Mühlbauer, Schulze & Clark (GPL-3).",
    ),
    "grizzly": _Source(
        "cran/popbio",
        "9befad8eeada89ca64ddffdfa6d2d6a424a7ee52",
        {"data/grizzly.rda": "54e4c4a5232dff406060a321746552b2e55b52c3afee13bfc2965a0808c4d573"},
        lambda table: table.astype("int64"),
        "Yellowstone's grizzly bears in Morris & Doak (2002), from the R package popbio by Stubben & Milligan (GPL-3).",
    ),
    "harbor_seals": _Source(
        "cran/MARSS",
        "11800327da74a33fc1b1f86dbac7947fc25e3310",
        {"data/harborSealWA.rda": "10aa8731cda967522db9d4b2fdd697c8709daf20890b4c5dc1d4bf17d8ad0444"},
        _seals,
        "Jeffries and others (2003), from the R package MARSS by Holmes, Ward & Scheuerell (GPL-2).",
    ),
    "isle_royale": _Source(
        "cran/MARSS",
        "11800327da74a33fc1b1f86dbac7947fc25e3310",
        {"data/isleRoyal.rda": "caed51c27cc1a362036af2c13fe25e73cd892d6af885fcaa01d73d539cdba50f"},
        lambda table: table.astype({"Year": "int64"}),
        "The Isle Royale wolf and moose project (Vucetich & Peterson 2010), with weather from the Western Regional "
        "Climate Center; from the R package MARSS by Holmes, Ward & Scheuerell (GPL-2).",
    ),
    "lake_plankton": _Source(
        "cran/MARSS",
        "11800327da74a33fc1b1f86dbac7947fc25e3310",
        {"data/ivesDataByWeek.rda": "c89ec19686a6779a846a72d464db5f72dad3283c41bc8956e511f47da45a64d4"},
        lambda table: table.astype(dict.fromkeys(("Year", "Study week", "Year week"), "int64")),
        "West Long Lake in Ives, Dennis, Cottingham & Carpenter (2003), from the R package MARSS by Holmes, Ward & "
        "Scheuerell (GPL-2).",
    ),
    "lynx_hare": _Source(
        "stan-dev/example-models",
        "2847a61097354785ceda9fba40c7f761d6664491",
        {
            "knitr/lotka-volterra/hudson-bay-lynx-hare.csv": (
                "66d3b24d30221a5654ab48cc461ea1d3f725f8f5719016f702cfb56610b4ee63"
            )
        },
        lambda table: table,
        "Pelt records of the Hudson's Bay Company in Hewitt (1921), by way of Howard (2009) and "
        "Carpenter (2018), from Stan's example models (BSD-3).",
    ),
    "mirid_feeding": _Source(
        "benjamin-rosenbaum/BayesFR",
        "7de6b4d047d9d66a91c845a67ffa2a51a9c77986",
        {
            "data/df_Papanikolaou_et_al_2021_ECOL_EVOL.rda": (
                "52a4b3d97ca37d6cdccac7cec8be9230d5941696001236a0b531982383bac9e0"
            )
        },
        lambda table: table.astype({"P0": "int64"}),
        "Papanikolaou, Dervisoglou, Fantinou, Kypraios, Giakoumaki & Perdikis (2021), from the R package BayesFR by "
        "B. Rosenbaum (GPL-3 or later).",
    ),
    "reed_frogs": _Source(
        "bbolker/emdbook",
        "625b2974d3af6656eaa1cf658442b208237cf320",
        {"data/ReedfrogFuncresp.tab": "7b93799ba29d7027cfd7138acaac4fa95ae87dc08ab3082c0b273bddee2c4463"},
        lambda table: table,
        "Vonesh & Bolker (2005), from the R package emdbook by B. Bolker (GPL).",
    ),
    "norwegian_cod": _Source(
        "fishR-Core-Team/FSA",
        "c316cdce34873865c36f96f0e2cabf4bc889fcf1",
        {"data-raw/CodNorwegian.csv": "23e0eaeb6bc4a16a3a2b1691574028d90c7800f9d9c70b6e6e5e8aaf23d957cd"},
        lambda table: table,
        "Garrod (1967), from the R package FSA by Ogle and others (GPL-2 or later).",
    ),
    "pacific_halibut": _Source(
        "fishR-Core-Team/FSAdata",
        "2db85a9eaed25f9d13be5a3a5fde5dce0cf125c7",
        {"data/HalibutPAC.rdata": "4d13e03d1de9f376ecd87724f71c0196d574129d3f4959b7df2a1dd90a5c293b"},
        lambda table: table.astype({"year": "int64"}),
        "The International Pacific Halibut Commission, by way of R. A. Myers's database, from the R package FSAdata by "
        "D. Ogle (GPL-2 or later).",
    ),
    "skylark": _Source(
        "cran/rtrim",
        "dcac6cf3518364a5c1ea1a3a1294af2bbc279793",
        {"data/skylark2.RData": "b971cbb5a5b597c18d8b54d20fe0e897291f3c006cb561dcced240eeee9d93e7"},
        lambda table: table,
        "The example data of TRIM, by J. Pannekoek at Statistics Netherlands, from the R package rtrim by Bogaart, "
        "van der Loo & Pannekoek (EUPL).",
    ),
    "sockeye": _Source(
        "brendanmichaelconnors/sockeye-climate-competition",
        "64911cdfe216b3328c72c561dcd1d78bfd215ab9",
        {"data/master_brood_table.csv": "92d22abddb8bb646be2667708354e72626f09904e631e9c99e3910535da6efb5"},
        _sockeye,
        "Brood tables of sockeye salmon in Connors, Malick and others (2020), from that paper's repository "
        "(MIT licence).",
    ),
    "trawl_fishery": _Source(
        "haddonm/MQMF",
        "f171966258b9dd8d6cdfcc150930cdb45d23cf65",
        {"data/dataspm.RData": "d4d16a9a7f4cd900f262078aede163509aa61b174435f5daa4ed64d48a8c19d3"},
        lambda table: table[["year", "catch", "cpue"]].astype({"year": "int64"}),
        "An Australian trawl fishery, from the R package MQMF by M. Haddon (GPL-3).",
    ),
    "redstart": _Source(
        "cran/PVAClone",
        "ee5e3abf59cd898801c79732ed3472e7ddbe94e3",
        {"data/redstart.rda": "7c264ee51d7856060f1a9f857ace7a203b3e3ac3cc65a2e5cd9f86229574e0b2"},
        _redstart,
        "Breeding Bird Survey counts in Dennis, Ponciano, Lele, Taper & Staples (2006), from the R package "
        "PVAClone (GPL-2).",
    ),
}
