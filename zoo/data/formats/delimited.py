"""Delimited text to named columns of text cells."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from zoo.data.formats import arrays, bulk, layout
from zoo.data.formats.comments import without_comments
from zoo.data.formats.frames import ROW_NAMES, check_headers, check_size, counts_rows
from zoo.data.formats.records import WHITE_SPACE, Record, records
from zoo.data.formats.text import Text
from zoo.errors import ZooError, plural, warn
from zoo.runtime.files import unguarded

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", WHITE_SPACE: "white space"}


@dataclass(frozen=True)
class Cells:
    """Columns of stripped text, the line on which each row starts, and the file's separator.

    `name` and `form` are for messages. `exact` holds the fractions that a workbook stores as numbers, which no
    decimal mark can change.
    """

    columns: dict[str, pa.Array]
    lines: Sequence[int]
    separator: str
    name: str
    form: str = ""
    exact: dict[str, pa.Array] = field(default_factory=dict)

    def without(self, rows: np.ndarray) -> "Cells":
        kept = np.delete(np.arange(len(self.lines)), rows)
        columns, exact = (
            {name: arrays.expanded(x).take(kept) for name, x in own.items()} for own in (self.columns, self.exact)
        )
        return replace(self, columns=columns, exact=exact, lines=np.asarray(self.lines)[kept].tolist())


def split(text: Text, name: str, separator: str | None) -> Cells:
    """Find the table in a file's text."""
    if separator is not None and (not isinstance(separator, str) or not re.fullmatch(r"[\t !#-~]", separator)):
        raise ZooError(f'separator={separator!r} must be one character, such as ";" or "\\t".')
    if declared := re.match(r'"?sep=([\t !#-~])"?[,;\t ]*$', next(text.lines(), ""), re.IGNORECASE):
        separator, text = separator or declared[1], text.after(len(declared[0].encode()))
    sampled = cache(partial(layout.sample, text, name=name))
    separator = separator or layout.find_separator(text, sampled)
    top = sampled(separator)
    if not top:
        raise ZooError(f"{name} is empty. Check that the export finished, and save it again.")
    header = layout.find_header(top, separator, name)
    below = [row for row in top if row.line > header.line]
    if not below:
        raise _no_rows(name, header)

    headers = [" ".join(cell.split("\n")) for cell in header.cells]
    if _lacks_corner(header, [row for row in below if not row.hashed], separator, name):
        headers.insert(0, "")
    # In a lone column an empty line is a missing value: dropping it would shift a series in time.
    first_line = header.line + 1 if len(headers) == 1 else below[0].line
    body = text.body(first_line)
    count = body.ends + 1
    check_size((count, len(headers)), name)
    columns, lines = bulk.split(body, len(headers), separator, range(first_line, first_line + count)) or _carefully(
        records(body, separator, name, first_line), headers, separator, name
    )
    if not lines:
        raise _no_rows(name, header)
    named = {
        unguarded(own): columns[place] for own, place in _named(headers, columns, lines, name, header.line).items()
    }
    named = {own: arrays.mapped(column, _unguarded) for own, column in named.items()}
    between = _SEPARATORS.get(separator, f'"{separator}"')
    return Cells(named, lines, separator, name, f"text separated by {between}, with its header on line {header.line}")


def from_records(rows: list[Record], name: str) -> tuple[Cells, dict[str, int]]:
    """Find the table in a sheet's rows. Each column's place in the sheet comes with it."""
    if not (top := layout.top(rows, name)):
        raise ZooError(f"{name} is empty. Choose another sheet with table=.")
    header = layout.find_header(top, "\t", name)
    headers = [" ".join(cell.splitlines()) for cell in header.cells]
    below = rows[header.line :]
    while below and not below[-1].filled:
        below.pop()
    columns, lines = _carefully(below, headers, "\t", name)
    if not lines:
        raise _no_rows(name, header)
    places = _named(headers, columns, lines, name, header.line)
    # A sheet's text may come from any locale, so "1.234" is as doubtful in it as in a semicolon file.
    return Cells({own: columns[place] for own, place in places.items()}, lines, ";", name), places


def _unguarded(column: pa.Array) -> pa.Array:
    if not arrays.holds(column, "'") or not pc.match_substring_regex(column, "'[ \"']*[=+@-]").true_count:
        return column
    return pa.array(map(unguarded, column.to_pylist()), pa.large_string())


def _no_rows(name: str, header: Record) -> ZooError:
    return ZooError(
        f"{name} has no rows of data below line {header.line}. Check that the export finished, and save it again."
    )


def _lacks_corner(header: Record, rows: list[Record], separator: str, name: str) -> bool:
    """Whether each row starts with a row name that has no header cell, as R's `write.table` leaves it."""
    width = len(header.cells) + 1
    if not rows or any(len(row.cells) != width for row in rows) or not any(row.cells[-1] for row in rows):
        return False
    labels = [row.cells[0] for row in rows]
    if not all(header.cells) or len(set(labels)) < len(labels):
        return False
    if all(row.text.startswith('"') for row in [header, *rows]):
        return True
    # A header that lacks its last name looks the same, and so do unquoted decimal commas.
    worded = separator not in (",", WHITE_SPACE) and not any(map(layout.is_value, labels))
    if len(rows) < 2 or not (worded or counts_rows(labels)):
        return False
    warn(
        f"{name}, line {header.line}: the header has one cell fewer than the rows, so the first column was "
        f'read as row names, and "{header.cells[0]}" starts with {rows[0].cells[1]}. '
        "If that is wrong, give every column a header."
    )
    return True


def _carefully(
    every: Iterable[Record], headers: list[str], separator: str, name: str
) -> tuple[list[pa.Array], Sequence[int]]:
    width = len(headers)
    named = max(place for place, header in enumerate(headers, 1) if header)
    rows = [row for row in every if width == 1 or any(row.cells)]
    rows = without_comments(rows, width, name)
    for row in rows:
        if len(row.cells) == width:
            continue
        if any(row.cells[width:]) or (len(row.cells) < named and row.filled):
            raise _ragged(row, named, separator, name)
        row.cells[:] = (row.cells + [""] * width)[:width]
    columns = [pa.array([row.cells[place] for row in rows], pa.large_string()) for place in range(width)]
    return columns, [row.line for row in rows]


def _ragged(row: Record, width: int, separator: str, name: str) -> ZooError:
    if len(row.cells) > width:
        fix = "Name every column, and put quotation marks around any cell that contains the separator."
    else:
        fix = 'Write NA in each cell that has no value, or begin the line with "# " if it is a note.'
    between = "white space" if separator == WHITE_SPACE else repr(separator)
    return ZooError(
        f'{name}, line {row.line}: "{row.text[:60]}" has {plural(len(row.cells), "cell")}, but the header '
        f"has {width}. {fix} If the separator is not {between}, pass separator=."
    )


def _named(
    headers: list[str], columns: list[pa.Array], lines: Sequence[int], name: str, header_line: int
) -> dict[str, int]:
    """The place of each column that is kept, by its name."""
    kept = []
    for place, (header, column) in enumerate(zip(headers, columns, strict=True)):
        if header:
            kept.append((header, place))
            continue
        column = arrays.expanded(column)
        if (row := pc.index(pc.not_equal(column, ""), True).as_py()) < 0:
            continue
        if place > 0:
            raise ZooError(
                f"{name}, line {header_line}: column {place + 1} has no header, but it has values "
                f'("{column[row]}" on line {lines[row]}). Name the column or delete it.'
            )
        if not counts_rows(column.to_pylist()):
            kept.append((ROW_NAMES, place))
    check_headers([header for header, _ in kept], f"{name}, line {header_line}")
    return dict(kept)
