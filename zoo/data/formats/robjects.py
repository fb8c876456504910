"""R's objects, as `rdata` parses them, to pandas.

`rdata`'s own converter drops a repeated column, flattens a matrix of text and turns dates into day
counts, all silently, and it fails on a whole workspace for one object that it does not know.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from zoo.data.formats.frames import ROW_NAMES, check_headers, counts_rows
from zoo.errors import ZooError, plural, warn

_LATIN1, _UTF8 = 1 << 2, 1 << 3


@dataclass(frozen=True)
class RValue:
    """A parsed object, with the file's name and the encoding of its unmarked text."""

    parsed: Any
    file: str
    encoding: str

    @property
    def kind(self) -> str:
        """R's storage type, such as REAL, STR or VEC (a list)."""
        return self.parsed.info.type.name

    @property
    def atomic(self) -> bool:
        """Whether it is a vector or an array of numbers, logicals or text."""
        return self.kind in ("LGL", "INT", "REAL", "STR")

    def attribute(self, name: str) -> "RValue | None":
        """One attribute, if it is set."""
        if self.parsed.attributes is None:
            return None
        return dict(self._child(self.parsed.attributes).pairs()).get(name)

    def listed(self, name: str) -> list[Any]:
        """The values of one attribute; none if it is not set."""
        attribute = self.attribute(name)
        return attribute.values().tolist() if attribute is not None and attribute.atomic else []

    def pairs(self) -> Iterator[tuple[str, "RValue"]]:
        """The named members of a pair list: a workspace, or an object's attributes."""
        node = self.parsed
        while node.info.type.name == "LIST":
            name = "" if node.tag is None else self._text(self._child(node.tag).parsed.value)
            yield name or "", self._child(node.value[0])
            node = node.value[1]

    def members(self) -> list[tuple[str, "RValue"]]:
        """The members of a list, numbered from 1 where they have no name."""
        names = self.listed("names") or [""] * len(self.parsed.value)
        return [
            (name.strip() if isinstance(name, str) and name.strip() else str(place), self._child(member))
            for place, (name, member) in enumerate(zip(names, self.parsed.value, strict=True), 1)
        ]

    def values(self) -> pd.Series:
        """An atomic vector's values. Dates become text, and so do factors unless a level is a number."""
        if self.kind == "STR":
            return pd.Series([self._text(item) for item in self.parsed.value])
        raw, classes = self.parsed.value, self.listed("class")
        if "integer64" in classes:
            raw = np.ma.masked_equal(np.asarray(raw, np.float64).view(np.int64), np.iinfo(np.int64).min)
        if np.ma.is_masked(raw):
            values = pd.Series(raw.astype(np.float64).filled(np.nan))
        else:
            array = np.asarray(raw)
            values = pd.Series(array.astype({"b": bool, "i": np.int64, "f": np.float64}[array.dtype.kind]))
            # R's NA is a signalling NaN, at which NumPy's arithmetic warns.
            values = values.mask(values.isna())
        if "factor" in classes:
            names = self.listed("levels")
            labels = values.map(dict(enumerate(names, 1)))
            # As text, levels such as 1, 2 and 3 would be taken for numbers, and a covariate fitted as a slope.
            numbered = pd.to_numeric(pd.Series(names, dtype=object), errors="coerce").notna().any()
            return labels.astype(pd.CategoricalDtype(pd.Index(names).dropna().unique())) if numbered else labels
        if "Date" in classes:
            return pd.to_datetime(values, unit="D").dt.strftime("%Y-%m-%d")
        if "POSIXct" in classes:
            zone = next(iter(self.listed("tzone")), "") or "UTC"
            times = pd.to_datetime(values, unit="s", utc=True).dt.tz_convert(zone)
            return times.map(lambda time: time.isoformat(sep=" "), na_action="ignore")
        return values

    def _child(self, parsed: Any) -> "RValue":
        while parsed.info.type.name == "REF":
            parsed = parsed.referenced_object
        return RValue(parsed, self.file, self.encoding)

    def _text(self, parsed: Any) -> str | None:
        if parsed.value is None:
            return None
        flags = parsed.info.gp
        encoding = "utf-8" if flags & _UTF8 else "cp1252" if flags & _LATIN1 else self.encoding
        try:
            return parsed.value.decode(encoding)
        except UnicodeError:
            raise ZooError(
                f'{self.file}: the text "{parsed.value.decode("ascii", "replace")}" is not {encoding}. '
                f'Name the encoding, as in encoding="{"latin-1" if encoding == "cp1252" else "cp1252"}".'
            ) from None


def is_frame(value: RValue) -> bool:
    """Whether it is a data frame, a tibble or a data.table."""
    return value.kind == "VEC" and "data.frame" in value.listed("class")


def to_frame(value: RValue, name: str) -> pd.DataFrame:
    """A data frame, a matrix, a time series or a vector as a table."""
    where = f'{value.file}, table "{name}"'
    if value.atomic:
        columns, labels = _array_columns(value, name), _margin(value, 0) or value.listed("names")
        if tsp := value.listed("tsp"):
            times = tsp[0] + np.arange(len(columns[0][1])) / tsp[2]
            columns.insert(0, ("time", pd.Series(times.astype(np.int64) if all(times % 1 == 0) else times)))
    else:
        columns, labels = list(_frame_columns(value, where)), value.listed("row.names")
        if len(labels) == 2 and pd.isna(labels[0]) and isinstance(labels[1], float):
            # R's short form of 1:n.
            _refuse_unequal(columns, where, abs(int(labels[1])))
            labels = []
    _refuse_unequal(columns, where, len(labels) or None)
    if not counts_rows(labels):
        columns.insert(0, (ROW_NAMES, pd.Series(labels)))
    check_headers([header for header, _ in columns], where)
    return pd.DataFrame(dict(columns))


def _refuse_unequal(columns: list[tuple[str, pd.Series]], where: str, rows: int | None) -> None:
    """pandas would pad the short columns with missing values."""
    for header, values in columns:
        if len(values) != (rows := len(values) if rows is None else rows):
            raise ZooError(
                f'{where}: column "{header}" has {plural(len(values), "value")}, but the table has '
                f"{plural(rows, 'row')}. In R, make the table again with data.frame(), and save that."
            )


def _frame_columns(frame: RValue, where: str) -> Iterator[tuple[str, pd.Series]]:
    for header, column in frame.members():
        if not column.atomic or len(column.listed("dim")) > 2:
            warn(f'{where}: column "{header}" is not a plain vector, and was left out. To keep it, unlist it.')
            continue
        parts = _array_columns(column, header)
        for part, values in parts:
            yield (header if len(parts) == 1 else f"{header}.{part}"), values


def _array_columns(array: RValue, name: str) -> list[tuple[str, pd.Series]]:
    values, shape = array.values(), array.listed("dim")
    if len(shape) < 2:
        return [(name, values)]
    rows, count = shape
    if rows * count != len(values):
        raise ValueError(f"a matrix of {rows} by {count} holds {len(values)} values")
    headers = _margin(array, 1) or [f"V{place + 1}" for place in range(count)]
    return [
        (str(header).strip(), values.iloc[place * rows : (place + 1) * rows].reset_index(drop=True))
        for place, header in enumerate(headers)
    ]


def _margin(array: RValue, axis: int) -> list[Any]:
    names = array.attribute("dimnames")
    if names is None or not (margin := names.members()[axis][1]).atomic:
        return []
    return margin.values().tolist()
