"""Columns of text to numbers, wherever that loses nothing and guesses nothing."""

from collections.abc import Callable
from enum import Enum

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from zoo.data.formats import arrays
from zoo.data.formats.delimited import Cells
from zoo.data.formats.layout import is_value
from zoo.data.formats.missing import AMONG_NUMBERS, STANDARD, Marks
from zoo.errors import ZooError, warn


def _pattern(decimal: str, thousands: str) -> str:
    grouped = "|".join(rf"[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+" for mark in thousands)
    digits = rf"(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return rf"^[+\x{{2212}}-]?(?:(?:{digits})(?:[eE][+-]?\d+)?|Inf|inf|NaN|nan)$"


_THOUSANDS = {".": ", '\u2019", ",": ". '\u2019"}
_PATTERNS = {decimal: _pattern(decimal, thousands) for decimal, thousands in _THOUSANDS.items()}
_EITHER = r"^[+-]?[1-9]\d{0,2}\.\d{3}$|^[+-]?\d+$"
_EXACT_BELOW = 2**53
_Labels = Enum("_Labels", ["NO", "PERHAPS", "YES"])


def typed(cells: Cells, decimal: str | None, marks: Marks) -> pd.DataFrame:
    """The table, with missing cells emptied and each column of numbers converted."""
    absent = [*STANDARD, *marks.texts]
    exact = {header: values for header, values in cells.exact.items() if values.null_count < len(values)}

    def examine(header: str) -> tuple[pa.Array, pa.Array, dict[str, pa.Array], _Labels]:
        column = _emptied(arrays.distinct(cells.columns[header]), absent)
        text = pc.if_else(exact[header].is_null(), column, None) if header in exact else column
        if not (options := _readings(text, decimal)) and (fewer := _emptied(text, [*AMONG_NUMBERS])) is not text:
            text, options = fewer, _readings(fewer, decimal)
        mark = "." if "." in options else ","
        return column, text, options, _are_labels(text, options[mark], mark) if options else _Labels.YES

    columns, texts, readings, labels = {}, {}, {}, {}
    for header, found in zip(cells.columns, arrays.each(examine, cells.columns, len(cells.lines)), strict=True):
        columns[header], texts[header], readings[header], labels[header] = found
    for header, options in readings.items():
        if len(options) == 2:
            _check_point(header, texts, readings, cells)
        if labels[header] is _Labels.PERHAPS:
            warn(
                f'{cells.name}, column "{header}": cells that differ only in their last zeros, as 1,1 and 1,10 do, '
                "were read as the same number. If they are labels, put a letter before each."
            )
        if labels[header] is not _Labels.YES:
            own = options["." if "." in options else ","]
            columns[header] = pc.coalesce(exact[header], own.cast(pa.float64(), safe=False)) if header in exact else own

    rows = arrays.each(lambda header: arrays.spread(columns[header], cells.columns[header]), columns, len(cells.lines))
    return pa.table(rows, list(columns)).to_pandas(use_threads=False)


def _emptied(column: pa.Array, absent: list[str]) -> pa.Array:
    marks = pa.array(absent, pa.large_string())
    if not pc.is_in(arrays.no_longer_than(column, max(len(text.encode()) for text in absent)), marks).true_count:
        return column
    return pc.if_else(pc.is_in(column, marks), None, column)


def retyped(frame: pd.DataFrame, name: str, decimal: str | None, marks: Marks) -> pd.DataFrame:
    """Convert the columns of numbers stored as text, such as "1,5" beside "NA", in a frame that is ours to change."""
    texts, exact = {}, {}
    for header in frame:
        column = frame[header]
        if column.dtype.kind != "O" or column.dtype == "category":
            continue
        top = [cell.strip() for cell in column.dropna()[:50] if isinstance(cell, str)]
        if not all(not cell or is_value(cell) for cell in top):
            continue
        cells = [None if gone else cell for cell, gone in zip(column, column.isna(), strict=True)]
        if any(isinstance(cell, str) for cell in cells):
            texts[header] = pa.array(["" if cell is None else str(cell).strip() for cell in cells], pa.large_string())
            exact[header] = pa.array([cell if isinstance(cell, float) else None for cell in cells], pa.float64())
    converted = typed(Cells(texts, range(1, len(frame) + 1), "\t", name, exact=exact), decimal, marks)
    for header in converted:
        if converted[header].dtype.kind not in "if" or converted[header].isna().all():
            continue
        # Plain numbers may be labels, and are read as numbers wherever one is needed.
        plain = pd.to_numeric(frame[header].dropna(), errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        if not np.array_equal(plain, converted[header].dropna()):
            frame[header] = converted[header].array
    return frame


def _readings(column: pa.Array, decimal: str | None) -> dict[str, pa.Array]:
    """The column's numbers under each decimal mark that fits it and gives a different answer."""
    present = column.drop_null()
    if len(present) == 0:
        return {".": pa.nulls(len(column), pa.float64())}
    if not any(_all(present[:50], pattern) for pattern in _PATTERNS.values()):
        return {}
    if _every(present, pc.ascii_is_decimal):
        return {".": _cast(column)}
    if _every(present, pc.ascii_is_alpha):
        return {}
    if decimal != "," and not _all(present[:50], _EITHER) and (plain := _plain(column)) is not None:
        return {".": plain}

    options = {}
    for mark in [decimal] if decimal else _PATTERNS:
        if _all(present, _PATTERNS[mark]):
            bare = pc.replace_substring_regex(column, f"[{_THOUSANDS[mark]}+]", "")
            options[mark] = _cast(pc.replace_substring(pc.replace_substring(bare, ",", "."), "\u2212", "-"))
    if len(options) == 2 and not _any(present, "[.,]"):
        del options[","]
    return options


def _plain(column: pa.Array) -> pa.Array | None:
    """The fast way, for finite numbers with a decimal point and no thousands separator."""
    try:
        values = pc.cast(column, pa.float64())
    except pa.ArrowInvalid:
        return None
    # Arrow also takes "INF" and "NAN", which may be species codes; whole numbers need `_cast`.
    whole = _every(values, lambda part: pc.equal(part, pc.floor(part)))
    if whole or pc.is_finite(values).false_count:
        return None
    return values


def _cast(column: pa.Array) -> pa.Array:
    try:
        return pc.cast(column, pa.int64())
    except pa.ArrowInvalid:
        return pc.cast(column, pa.float64())


def _every(column: pa.Array, test: Callable[[pa.Array], pa.Array]) -> bool:
    """Whether no cell fails a test, as one near the top usually does if any."""
    return not any(test(part).false_count for part in (column[:50], column))


def _all(column: pa.Array, pattern: str) -> bool:
    return not pc.match_substring_regex(column, pattern).false_count


def _any(column: pa.Array, pattern: str) -> bool:
    return bool(pc.match_substring_regex(column, pattern).true_count)


def _check_point(
    header: str, texts: dict[str, pa.Array], readings: dict[str, dict[str, pa.Array]], cells: Cells
) -> None:
    """Stop at "1,234", and at "1.234" in a file that looks continental; let other points be decimal."""
    column = arrays.spread(texts[header], cells.columns[header])
    row = pc.index(pc.match_substring_regex(column, "[.,]"), True).as_py()
    point, comma = (arrays.spread(readings[header][mark], cells.columns[header])[row].as_py() for mark in ".,")
    message = (
        f'{cells.name}, line {cells.lines[row]}, column "{header}": "{column[row]}" may mean {point:g} or '
        f'{comma:g}, and the column does not settle which. Pass decimal="." for {point:g}, or decimal="," '
        f"for {comma:g}."
    )
    if _any(column, ","):
        raise ZooError(message)
    settled = {
        mark
        for other, options in readings.items()
        for mark in options
        if len(options) == 1 and _any(texts[other], f"[{mark}]")
    }
    if "," in settled or (cells.separator == ";" and not settled):
        raise ZooError(message)
    if not settled and cells.separator != "," and _any(column, r"^\d{3}$"):
        warn(f"{message} It was read as {point:g}.")


def _are_labels(column: pa.Array, values: pa.Array, decimal: str) -> _Labels:
    """Whether the numbers would lose what tells the cells apart: "007", "1.10", "2E1", a long tag."""
    if column.null_count == len(column):
        return _Labels.NO
    if _any(arrays.with_zero(column, last=False), r"^0\d"):
        return _Labels.YES
    numbers = values.to_numpy(zero_copy_only=False)
    large = np.fmax.reduce(numbers) >= _EXACT_BELOW or np.fmin.reduce(numbers) <= -_EXACT_BELOW
    if large and _any(column, r"^[+-]?\d{16,}$"):
        return _Labels.YES
    if pa.types.is_integer(values.type):
        return _Labels.NO
    if _every(column.drop_null(), lambda part: pc.match_substring_regex(part, r"^\d+E\d+$")):
        return _Labels.YES

    padded = pc.unique(arrays.with_zero(column, last=True))
    padded = padded.filter(pc.match_substring_regex(padded, rf"^\d+[{decimal}]\d*[1-9]0+$"))
    trimmed = pc.ascii_rtrim(padded, "0")
    if len(padded) == 0 or (len(pc.unique(trimmed)) == len(padded) and not pc.is_in(column, trimmed).true_count):
        return _Labels.NO
    # Left as text, decimal commas could not be read as numbers later.
    return _Labels.YES if decimal == "." else _Labels.PERHAPS
