"""The random effects of a formula, such as "(1 | site)", and the columns that mark their levels."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from zoo.data.cells import Table
from zoo.errors import ZooError

# The columns whose labels, taken together, name a level.
Grouping = tuple[str, ...]
# What a grouping column holds at the baseline, where no level's effect applies.
TYPICAL = "a typical one"
# Among a formula's offsets, the name of each level's column begins so.
MARK = "| "
MOST_CELLS = 50_000_000
_NAME = r"`[^`]*`|[^\W\d][\w.]*"
# A grouping is always a factor, whether or not it is called one.
_AS_FACTOR = re.compile(rf"(?<![\w.])(?:as\.factor|factor|C)\(\s*({_NAME})\s*\)")
_TERM = re.compile(r"`[^`]*`|\(([^()|`]*)\|((?:`[^`]*`|\([^()|]*\)|[^()`])*)\)")


def name_of(grouping: Grouping) -> str:
    return ":".join(grouping)


def in_formula(column: str) -> str:
    return column if column.isidentifier() else f"`{column}`"


def random_effect(columns: list[str]) -> str:
    """The term for the levels that these columns name together."""
    return f"(1 | {':'.join(map(in_formula, columns))})"


def _nested(text: str) -> list[Grouping]:
    """ "a/b" is a, and b within a."""
    if not re.fullmatch(rf"\s*(?:{_NAME})(?:\s*[:/]\s*(?:{_NAME}))*\s*", text):
        raise ZooError('after "|" comes a column, or columns joined by "/" for nesting or ":" for combinations')
    found, names = [], list[str]()
    for name, sign in re.findall(rf"({_NAME})\s*([:/]?)", text):
        names.append(name.strip("`"))
        found += [tuple(names)] * (sign != ":")
    return found


def split_off(text: str) -> tuple[str, tuple[Grouping, ...]]:
    """The formula without its random effects, and their groupings."""
    found: list[Grouping] = []

    def take(term: re.Match[str]) -> str:
        if term[1] is None:
            return term[0]
        if term[1].strip() != "1":
            raise ZooError('a random effect moves the parameter itself, and is written "(1 | site)"')
        if text[: term.start()].rstrip()[-1:] not in "~+" or text[term.end() :].lstrip()[:1] not in "+":
            raise ZooError('a random effect is a term of its own, joined to the others by "+"')
        found.extend(_nested(_AS_FACTOR.sub(r"\1", term[2])))
        return "1"

    return _TERM.sub(take, text), tuple(dict.fromkeys(found))


def _key(grouping: Grouping) -> str | list[str]:
    return grouping[0] if len(grouping) == 1 else list(grouping)


def levels_in(table: Table, grouping: Grouping) -> tuple[str, ...]:
    return table.levels(_key(grouping))


def level_names(levels: Mapping[Grouping, tuple[str, ...]]) -> list[str]:
    return [f"{name_of(grouping)} = {level}" for grouping, own in levels.items() for level in own]


def marks(table: Table, levels: Mapping[Grouping, tuple[str, ...]]) -> pd.DataFrame:
    """1 in the column of each row's level. A row of another level has only zeros, and one without any has NaN."""
    if len(table.frame) * sum(map(len, levels.values())) > MOST_CELLS:
        raise ZooError(
            f"{table.source} has too many rows and levels for a random effect: their product may be at most "
            f"{MOST_CELLS:,}. Use coarser levels, or fit parts of the table with zoo.fit_many."
        )
    blocks = []
    for grouping, own in levels.items():
        block = 1.0 * (table.positions(_key(grouping), own)[:, None] == np.arange(len(own)))
        block[table.missing(_key(grouping))] = np.nan
        blocks.append(block)
    return pd.DataFrame(np.hstack(blocks), columns=[MARK + name for name in level_names(levels)])


def count_terms(offsets: pd.DataFrame) -> int:
    """How many of the columns, which come first, are terms with a slope."""
    return sum(not name.startswith(MARK) for name in offsets.columns.tolist())
