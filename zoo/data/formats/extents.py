"""Measure a zipped workbook before it is opened.

calamine allocates a sheet's whole rectangle at once, so one stray cell far from the table could end the process.
"""

import re
from collections.abc import Iterator
from zipfile import ZipFile

from zoo.runtime import limits

_EXCEL_CELL = re.compile(rb"""<(?:\w+:)?c\s(?:[^<>]*?\s)??r=["']([A-Za-z]{1,7})(\d{1,10})["'][^<>]*(?<!/)>""")
_OPEN_TAG = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)([\s/][^<>]*)?>")
_REPEATS = re.compile(rb"""number-(?:rows|columns)-repeated=["'](\d{1,18})""")
_CHECK_EVERY = 10_000


def check_workbook(archive: ZipFile, name: str) -> None:
    """Refuse an .xlsx or .ods file that unpacks, or has a sheet that stretches, beyond the limits."""
    limits.UNPACKED_BYTES.check(sum(member.file_size for member in archive.infolist()), name)
    for member in archive.namelist():
        extents = _open_extents if member == "content.xml" else _excel_extents
        # Reading each part to its end also proves the sizes that the archive declares.
        for rows, columns in extents(pieces(archive, member)):
            where = f"{name}, with values as far as row {rows:,} and column {columns:,},"
            limits.SHEET_CELLS.check(rows * columns, where)


def pieces(archive: ZipFile, member: str) -> Iterator[bytes]:
    """A part's XML, cut between tags."""
    rest = b""
    with archive.open(member) as stream:
        while chunk := stream.read(2**20):
            whole, mark, rest = (rest + chunk).rpartition(b">")
            rest = rest[-(2**16) :]
            yield whole + mark


def _excel_extents(parts: Iterator[bytes]) -> Iterator[tuple[int, int]]:
    rows = columns = 0
    for piece in parts:
        if cells := _EXCEL_CELL.findall(piece):
            letters, numbers = (set(part) for part in zip(*cells, strict=True))
            rows, columns = max(rows, *map(int, numbers)), max(columns, *map(column_number, letters))
            yield rows, columns


def column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters.upper())))


def open_tags(parts: Iterator[bytes]) -> Iterator[tuple[bytes, bytes, int, int]]:
    """Each sheet and cell of an .ods file: its tag, its attributes, and the last row and column that it covers."""
    row = column = 0
    for piece in parts:
        for tag, attributes in _OPEN_TAG.findall(piece):
            repeats = int(found[1]) if (found := _REPEATS.search(attributes)) else 1
            if tag == b"table-row":
                row, column = row + repeats, 0
                continue
            row, column = (0, 0) if tag == b"table" else (row, column + repeats)
            yield tag, attributes, row, column


def _open_extents(parts: Iterator[bytes]) -> Iterator[tuple[int, int]]:
    rows = columns = 0
    for count, (tag, attributes, row, column) in enumerate(open_tags(parts)):
        if tag == b"table" or count % _CHECK_EVERY == 0:
            yield rows, columns
        if tag == b"table":
            rows = columns = 0
        elif b"value" in attributes or b"formula" in attributes:
            rows, columns = row, max(columns, column)
    yield rows, columns
