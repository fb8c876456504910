"""The marks of a missing value."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import pandas as pd

from zoo.errors import ZooError

STANDARD = ("", "NA", "N/A", ".")
# Among words, one of these may be a label.
AMONG_NUMBERS = ("n/a", "N/a", "n/A")
_NUMBER = re.compile(r"[+-]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")


@dataclass(frozen=True)
class Marks:
    """The user's `na_values`, each as text and, where it is one, as a number."""

    texts: frozenset[str]
    numbers: frozenset[float]

    def match(self, value: object) -> bool:
        """Whether one cell is marked as missing."""
        if isinstance(value, str):
            text = value.strip()
            return text in self.texts or (bool(_NUMBER.fullmatch(text)) and float(text) in self.numbers)
        return isinstance(value, Real) and not isinstance(value, bool) and value in self.numbers


def marks(na_values: Any) -> Marks:
    """Check `na_values`, which is one mark or several."""
    several = isinstance(na_values, Iterable) and not isinstance(na_values, str | bytes | Mapping)
    given = [value for value in (na_values if several else [na_values]) if value is not None]
    if any(isinstance(value, bool) or not isinstance(value, str | Real) for value in given):
        raise ZooError(
            f"na_values={na_values!r} is not a list of numbers or texts. "
            'Write it like na_values=[-999, "nd"]; the marks apply to every column.'
        )
    texts = {str(value).strip() for value in given}
    numbers = {float(text) for text in texts if _NUMBER.fullmatch(text)}
    texts |= {str(int(number)) for number in numbers if number.is_integer()}
    return Marks(frozenset(texts), frozenset(numbers))


def blank(frame: pd.DataFrame, marks: Marks) -> pd.DataFrame:
    """Empty the marked cells of a frame that is ours to change."""
    if not marks.texts:
        return frame
    for header in frame.columns:
        column = frame[header]
        found = _marked(column, marks).to_numpy(dtype=bool, na_value=False)
        if not found.any():
            continue
        kept = column.mask(found)
        if isinstance(column.dtype, pd.CategoricalDtype):
            kept = kept.cat.remove_categories(list(set(column[found])))
        frame[header] = kept.array
    return frame


def _marked(column: pd.Series, marks: Marks) -> pd.Series:
    if column.dtype.kind in "iuf":
        # `==` compares at the column's own precision, so -99.9 is found among 32-bit floats too.
        found = pd.Series(False, index=column.index)
        for number in marks.numbers:
            found |= (column == number).to_numpy(dtype=bool, na_value=False)
        return found
    if isinstance(column.dtype, pd.StringDtype | pd.CategoricalDtype):
        return column.isin([value for value in column.dropna().unique() if marks.match(value)])
    return column.astype(object).map(marks.match)
