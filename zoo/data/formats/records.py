"""Lines of text to rows of cells."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from zoo.data.formats.text import Text
from zoo.errors import ZooError
from zoo.runtime import limits

WHITE_SPACE = " "


class Record(NamedTuple):
    """One row: its first line (from 1), its stripped cells, and its text as written."""

    line: int
    cells: list[str]
    text: str

    @property
    def hashed(self) -> bool:
        """Whether it begins as a comment does."""
        return self.text.lstrip(" ").startswith("#")

    @property
    def filled(self) -> int:
        """The number of cells that are not empty."""
        return len(self.cells) - self.cells.count("")


def records(text: Text, separator: str, name: str, first_line: int = 1) -> Iterator[Record]:
    """Split text into rows. Only a quoted cell may run over several lines."""
    numbered = enumerate(text.lines(), first_line)
    for number, line in numbered:
        if len(line) > limits.LINE_LENGTH.most:
            limits.LINE_LENGTH.check(len(line), f"{name}, line {number},")
        if '"' not in line:
            cells = line.split(None if separator == WHITE_SPACE else separator)
        elif separator == WHITE_SPACE:
            words = re.findall(r'"((?:[^"\\]|\\.|"")*)"(?!\S)|(\S+)', line)
            cells = [bare or re.sub(r'\\"|""', '"', quoted) for quoted, bare in words]
        else:
            cells = _quoted(line, numbered, separator, f"{name}, line {number}")
        yield Record(number, [cell.strip() for cell in cells], line)


def _quoted(line: str, following: Iterator[tuple[int, str]], separator: str, where: str) -> list[str]:
    taken = [line]

    def feed() -> Iterator[str]:
        yield line + "\n"
        if not line.lstrip().startswith("#"):
            for _, more in following:
                taken.append(more)
                yield more + "\n"

    try:
        cells = next(csv.reader(feed(), delimiter=separator, skipinitialspace=True))
        if len(taken) == 1 and (line.lstrip().startswith("#") or not cells[-1].endswith("\n")):
            return cells
        # A stray quote, such as a ditto mark, would swallow whole rows into one cell.
        next(csv.reader(taken, delimiter=separator, skipinitialspace=True, strict=True))
        if any(part.count(separator) < len(cells) - 1 for part in taken):
            return cells
    except csv.Error:
        pass
    raise ZooError(
        f'{where}: a quotation mark (") opens a cell and does not close on that line, so the rows below '
        "would become part of the cell. Close it or remove it."
    )
