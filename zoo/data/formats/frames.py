"""Data frames that the user passes in, and the headers that every table must have."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import pandas as pd

from zoo.errors import ZooError
from zoo.runtime import limits

ROW_NAMES = "row_names"


def copy(source: Any, name: str = "The data frame") -> pd.DataFrame:
    """A pandas copy of a pandas or polars frame, with text headers."""
    kinds = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(source).__mro__}
    if isinstance(source, pd.DataFrame):
        check_size(source.shape, name)
        frame = source.copy()
    elif ("polars", "DataFrame") in kinds:
        check_size(source.shape, name)
        frame = source.to_pandas()
    else:
        fix = "Call .collect() on it first." if ("polars", "LazyFrame") in kinds else "Pass one of those."
        raise ZooError(f"The data must be a path, or a pandas or polars DataFrame, not {type(source).__name__}. {fix}")
    if frame.columns.nlevels > 1:
        raise ZooError(f"{name} has {frame.columns.nlevels} rows of headers. Give each column one name.")
    headers = [str(header).strip() for header in frame.columns]
    check_headers(headers, name)
    frame.columns = pd.Index(headers)
    return frame


def check_size(shape: tuple[int, ...], where: str) -> None:
    """Refuse a table beyond the limits."""
    rows, columns = shape
    limits.ROWS.check(rows, where)
    limits.COLUMNS.check(columns, where)
    limits.CELLS.check(rows * columns, where)


def check_headers(headers: Sequence[str], where: str) -> None:
    """Refuse a name that stands over two columns."""
    for header, count in Counter(headers).items():
        if count > 1:
            raise ZooError(
                f'{where}: the header "{header}" is repeated over {count} columns. Give each column its own name.'
            )


def counts_rows(labels: Sequence[object]) -> bool:
    """Whether row names are only the numbering that R (from 1) or pandas (from 0) adds."""
    start = 0 if len(labels) and str(labels[0]) == "0" else 1
    return all(str(label) == str(number) for number, label in enumerate(labels, start))
