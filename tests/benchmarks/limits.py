"""Each refusal at a limit: the whole command's time, under a 2 GB cap on its address space (Linux).

The budget is 5 seconds. Name cases to run only those.
"""

import gzip
import io
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

SMALL = b"seeds,density,a,plot\n5,0,1,p\n3,1,2,q\n2,2,4,r\n"
GZIP = gzip.compress(b"12,3\n" * 2_000_000)


def sparse(path):
    with path.open("wb") as file:
        file.truncate(3 * 2**30)


def far_cell(path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "seeds", 1
    book.save(path)


def zipped(member, *parts):
    buffer = io.BytesIO()
    with (
        zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open(member, "w") as file,
    ):
        for part in parts:
            file.write(part)
    return buffer.getvalue()


def long_text(path):
    column = pa.DictionaryArray.from_arrays(np.zeros(1_000_000, np.int32), ["a" * 5000])
    parquet.write_table(pa.table({"species": column}), path, store_schema=False)


def census(**columns):
    return pd.DataFrame(columns).assign(count=5).to_csv(index=False).encode()


def r_sequence(length):
    """What saveRDS(1:length) writes."""

    def whole(*values):
        return np.array(values, ">i4").tobytes()

    def symbol(name):
        return whole(1, 0x40009, len(name)) + name

    kind = whole(238, 2) + symbol(b"compact_intseq") + whole(2) + symbol(b"base") + whole(2, 13, 1, 13, 254)
    state = whole(14, 3) + np.array([length, 1, 1], ">f8").tobytes()
    return b"X\n" + whole(3, 0x40300, 0x30500, 5) + b"UTF-8" + kind + state + whole(254)


REPEATED = b'<table:table-row table:number-rows-repeated="1000000">'
REPEATED += b'<table:table-cell table:number-columns-repeated="1000" office:value="1"/>'
ROW = np.arange(1_000_000)
# Each case gives the file's content or writes the file, and has any further flags.
CASES = {
    "file size": [sparse],
    "piped size": [sparse],
    "unpacked gzip": [lambda _: GZIP * 300],
    "unpacked workbook": [lambda _: zipped("xl/workbook.xml", *[b" " * 10**7] * 30)],
    "unpacked Parquet": [long_text],
    "rows": [lambda _: b"seeds,density\n" + b"12,3\n" * 49_000_000],
    "rows in Parquet": [lambda path: pd.DataFrame({"n": np.zeros(6_000_000, np.int8)}).to_parquet(path)],
    "rows in R": [lambda _: r_sequence(2_000_000_000)],
    "columns": [lambda _: b"a," * 400_000 + b"\n" + b"1," * 400_000],
    "cells": [lambda _: ",".join(f"c{i}" for i in range(30)).encode() + (b"\n1" + b",1" * 29) * 4_000_000],
    "line length": [lambda _: b"1," * 120_000_000],
    "cells in xlsx": [far_cell],
    "cells in ods": [lambda _: zipped("content.xml", REPEATED)],
    "species": [lambda _: census(year=ROW % 10, species=ROW // 10)],
    "rows times species": [lambda _: census(year=ROW // 400, species=ROW % 400)],
    "states in a series": [lambda _: census(year=[0, 10**9])],
    "states in all": [
        lambda _: census(site=ROW[:60] // 2, year=ROW[:60] % 2 * 150_000),
        "--column=series=site",
    ],
    "prior length": [lambda _: SMALL, "--prior=lambda=" + "1+" * 50_000 + "1"],
    "prior nesting": [lambda _: SMALL, "--prior=lambda=" + "-" * 900 + "1"],
    "formula length": [lambda _: SMALL, "--covariate=lambda=~" + "a+" * 50_000 + "a"],
    "formula nesting": [lambda _: SMALL, "--covariate=lambda=~" + "log(" * 150 + "a" + ")" * 150],
    "formula products": [lambda _: SMALL, "--covariate=lambda=~" + "*".join(f"a{i}" for i in range(60))],
    "formula powers": [lambda _: SMALL, "--covariate=lambda=~(a+plot+density)**99"],
    "categories": [lambda _: census(year=ROW[:100_000], tag=ROW[:100_000]), "--covariate=lambda=~C(tag)"],
}


def cap():
    import resource  # Windows lacks it, and the tests read this file.

    resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))


def refusal(case, path):
    make, *flags = CASES[case]
    if (content := make(path)) is not None:
        path.write_bytes(content)
    piped = case.startswith("piped")
    command = [sys.executable, "-m", "zoo", "check", "ricker", "-" if piped else path, *flags]
    with open(path if piped else os.devnull) as file:  # noqa: PTH123
        start = time.perf_counter()
        done = subprocess.run(command, stdin=file, capture_output=True, text=True, preexec_fn=cap)
    refused = done.returncode == 2 and ("limit" in done.stderr or "longer than" in done.stderr)
    return (
        f"{case:<20} {time.perf_counter() - start:4.1f} s  {'refused' if refused else 'FAILED: ' + done.stderr[-300:]}"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for case in sys.argv[1:] or CASES:
            print(refusal(case, Path(folder) / "table"), flush=True)
