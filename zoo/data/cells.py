"""Columns of a table as checked numbers and labels, with errors that name the rows."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from zoo.errors import ZooError, listing, plural

# A number in any convention, alone or with a mark of doubt: "1,5", "<5", "12?", "ca. 40".
_DIGITS = r"[+-]?[.,]?\d[\d.,' ]*"
_BOUND = re.compile(rf"[<>\u2264\u2265]=? ?{_DIGITS}|{_DIGITS}\+")
_DOUBT = re.compile(rf"(?:~|\?|ca?\.?|approx\.?) ?{_DIGITS}|{_DIGITS}[?*]+|\({_DIGITS}\)")
NUMBER_LIKE = re.compile(f"{_DIGITS}|{_BOUND.pattern}|{_DOUBT.pattern}")


@dataclass(frozen=True)
class Remarks:
    """What a fit has to tell its user: `notes` record a choice, `warnings` ask for attention."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Table:
    """A user's table. Its index holds the row names that messages use, and `form` says what kind of file it was."""

    frame: pd.DataFrame
    source: str = "The table"
    form: str = ""
    # The reader's options that say how values are written, and so hold for later tables too.
    conventions: dict[str, Any] = field(default_factory=dict, kw_only=True)
    _coded: dict[str, tuple[np.ndarray, list[str]]] = field(default_factory=dict, init=False, repr=False, compare=False)

    def part(self, rows: np.ndarray) -> "Table":
        """The rows that a mask or a list of positions picks."""
        whole = rows.dtype == bool and rows.all()
        return self if whole else Table(self.frame.iloc[rows], self.source, conventions=self.conventions)

    def rows(self, mask: np.ndarray) -> str:
        labels = self.frame.index[np.flatnonzero(mask)]
        return f"row{'s' * (len(labels) > 1)} {listing(labels)}"

    def refuse(self, column: str, bad: np.ndarray, fault: str, fix: str) -> None:
        """Raise if any cell is `bad`. In `fix`, {first} stands for the first such value."""
        if not bad.any():
            return
        first = label(self.frame[column].iloc[int(np.argmax(bad))])
        count = int(bad.sum())
        raise ZooError(
            f'{self.source}, column "{column}": {plural(count, "value")} {"is" if count == 1 else "are"} '
            f"{fault} ({self.rows(bad)}; the first is {first}).\n{fix.replace('{first}', first)}"
        )

    def column(self, name: str) -> pd.Series:
        if name not in self.frame.columns:
            raise ZooError(f'{self.source} has no column "{name}". Its columns are: {listing(self.frame.columns, 30)}.')
        return self.frame[name]

    def numbers(self, name: str) -> np.ndarray:
        """A column as floats, with NaN where a value is missing."""
        cells = self.column(name)
        if pd.api.types.is_numeric_dtype(cells):
            values = cells.to_numpy(dtype=float, na_value=np.nan)
        else:
            codes, texts = self.coded(name)
            values = np.append(pd.to_numeric(pd.Series(texts, dtype=object), errors="coerce").astype(float), np.nan)
            if words := {place: text for place, text in enumerate(texts) if np.isnan(values[place])}:
                self._refuse_words(name, codes, words)
            values = values[codes]
        if cells.dtype.kind not in "iu":
            self.refuse(name, np.isinf(values), "infinite", "Correct the cells, or leave them empty.")
        return values

    def _refuse_words(self, name: str, codes: np.ndarray, words: dict[int, str]) -> None:
        # One stray word keeps a column of decimal commas as text, and it is the word that needs mending.
        strays = {place: text for place, text in words.items() if not re.fullmatch(_DIGITS, text)} or words
        drop = 'pass na_values=["{first}"]'
        for pattern, fault, fix in (
            (_BOUND, "only a bound", f"The models need a value. Write your best one or, to leave it out, {drop}."),
            (_DOUBT, "marked as doubtful", f"Remove the mark to use the number or, to leave it out, {drop}."),
        ):
            self.refuse(name, np.isin(codes, [k for k, text in strays.items() if pattern.fullmatch(text)]), fault, fix)
        fix = f'Correct the cells or, if "{{first}}" marks a missing value, {drop}.'
        if any("," in text for text in strays.values()) and all(re.fullmatch(_DIGITS, x) for x in strays.values()):
            fix = "Write the whole column with one decimal mark, and check that decimal=, if given, names it."
        self.refuse(name, np.isin(codes, list(strays)), "text where a number belongs", fix)

    def amounts(self, name: str, what: str) -> np.ndarray:
        """Numbers that cannot be negative."""
        values = self.numbers(name)
        fix = f"{what} cannot be negative. If {{first}} marks a missing value, pass na_values=[{{first}}]."
        self.refuse(name, values < 0, "negative", fix)
        return values

    def effort(self, name: str | None) -> np.ndarray:
        if name is None:
            return np.ones(len(self.frame))
        values = self.numbers(name)
        fix = "Effort must be above zero. Leave the cell empty where no survey was made."
        self.refuse(name, values <= 0, "zero or negative", fix)
        return values

    def coded(self, name: str) -> tuple[np.ndarray, list[str]]:
        """A column's distinct labels, and each cell's place among them: -1 where a value is missing."""
        if name not in self._coded:
            codes, values = pd.factorize(self.column(name))
            self.remember(name, codes, values.tolist() if values.dtype.kind == "O" else values)
        return self._coded[name]

    def remember(self, name: str, codes: np.ndarray, values: Iterable[object]) -> None:
        """Take a column's distinct cells, in order of appearance, and each row's place among them, as known."""
        places: dict[str, int] = {}
        merged = [places.setdefault(text, len(places)) if text else -1 for text in map(label, values)]
        codes = codes.astype(np.intp, copy=False) if len(places) == len(merged) else np.array([*merged, -1])[codes]
        self._coded[name] = codes, list(places)

    def labels(self, name: str) -> np.ndarray:
        """A column as text, with None where a value is missing."""
        codes, texts = self.coded(name)
        return np.array([*texts, None], dtype=object)[codes]

    def missing(self, name: str) -> np.ndarray:
        cells = self.column(name)
        return cells.isna().to_numpy() if cells.dtype.kind != "O" else self.coded(name)[0] < 0

    def levels(self, name: str) -> tuple[str, ...]:
        return levels(np.array(self.coded(name)[1], object))

    def positions(self, name: str, names: tuple[str, ...]) -> np.ndarray:
        """Each cell's place among `names`, or -1."""
        codes, texts = self.coded(name)
        return np.append(positions(np.array(texts, object), names), -1).take(codes)

    def without(self, missing: dict[str, np.ndarray], remarks: Remarks) -> np.ndarray:
        """Which rows have every needed value; the others are counted in a warning."""
        gone = reduce(np.logical_or, missing.values(), np.zeros(len(self.frame), bool))
        columns = listing(f'"{name}"' for name, mask in missing.items() if mask.any())
        if gone.all():
            raise ZooError(f"{self.source}: every row lacks a value in {columns}. Fill them in, or check columns=.")
        if gone.any():
            remarks.warnings.append(
                f"Left out {plural(int(gone.sum()), 'row')} of {len(gone):,} for a missing value in {columns} "
                f"({self.rows(gone)}). If an empty cell means zero, write 0 there and fit again."
            )
        return ~gone


def label(value: object) -> str:
    """A cell as a name: plot 3.0 is plot "3"."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value).strip()


def levels(labels: np.ndarray) -> tuple[str, ...]:
    """The distinct names, sorted, as numbers if they all are."""
    names = sorted(set(labels.tolist()) - {None})
    try:
        return tuple(sorted(names, key=float))
    except ValueError:
        return tuple(names)


def positions(labels: np.ndarray, names: tuple[str, ...]) -> np.ndarray:
    """Each label's place among `names`, or -1."""
    return pd.Index(names, dtype=object).get_indexer(pd.Index(labels, dtype=object)).astype(np.int64)


def refuse_near_twins(table: Table, names: tuple[str, ...], what: str = "the species") -> None:
    """Two spellings of one name would quietly become two species, or two sites."""
    seen: dict[str, str] = {}
    for name in names:
        twin = seen.setdefault("".join(name.casefold().split()), name)
        if twin != name:
            raise ZooError(
                f'{table.source} has {what} "{twin}" and "{name}", which differ only by case or spaces. '
                "Use one spelling if they are one, or clearly different names if they are two."
            )
