"""Tables that are given to a fit, and are read as its own was."""

from typing import Any

from zoo.data.cells import Table
from zoo.data.reading import OPTIONS, as_table
from zoo.errors import unknown


def read_like(fitted: Table, source: Any, **options: Any) -> Table:
    """With the fitted table's marks of missing values, decimals and order of dates, unless `options` give others."""
    for name in options:
        if name not in OPTIONS:
            raise unknown("option", name, OPTIONS)
    return as_table(source, **fitted.conventions | options)
