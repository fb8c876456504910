"""Choose and open one table of an R file. The file is parsed as data; nothing in it runs."""

import warnings
from collections.abc import Iterator

import pandas as pd

from zoo.data.formats.frames import check_size
from zoo.data.formats.robjects import RValue, is_frame, to_frame
from zoo.errors import ZooError, listing, unknown

LIST_NAME = "list_name"
_MARKS = (b"RDX2\n", b"RDX3\n", b"X\n\0\0\0\2", b"X\n\0\0\0\3")
_SAVE = "In R, save the table again with saveRDS() or write.csv()."


def is_r_file(name: str, content: bytes) -> bool:
    """Whether the name or the first bytes say that R wrote the file."""
    return name.lower().endswith((".rds", ".rda", ".rdata")) or content.startswith(_MARKS)


def read(content: bytes, name: str, table: str | None, encoding: str | None) -> pd.DataFrame:
    """The file's only table, or the one named."""
    import rdata  # It imports xarray, which a text file does not need.

    from zoo.data.formats.rcompact import Expansions

    if not content:
        raise ZooError(f"{name} is empty. {_SAVE}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about the file's extension.
            parsed = rdata.parser.parse_data(content, altrep_constructor_dict=Expansions(name))
        root = RValue(parsed.object, name, encoding or parsed.extra.encoding or "utf-8")
        objects = list(root.pairs()) if root.kind == "LIST" else [("", root)]
        frame = _choose(objects, name, table)
    except (ZooError, Warning):
        raise
    except Exception as error:  # The parser has no error class of its own: damage raises anything.
        raise ZooError(
            f"{name} cannot be read as an R file: it is damaged, or of another kind "
            f"({type(error).__name__}: {str(error)[:80]}). {_SAVE}"
        ) from error
    check_size(frame.shape, name)
    if frame.empty:
        raise ZooError(f"{name}: the table has no rows of data. {_SAVE}")
    return frame


def _choose(objects: list[tuple[str, RValue]], name: str, table: str | None) -> pd.DataFrame:
    found = [entry for path, value in objects for entry in _tables(value, path, whole=True)]
    tables = {path: value for path, value, _ in found}
    offered = [path for path, _, whole in found if whole]
    if not offered:
        raise ZooError(f"{name} holds no data frame, matrix or vector. {_SAVE}")
    if table is None:
        if len(offered) > 1:
            raise ZooError(
                f'{name} holds {len(offered)} tables: {listing(offered, 40)}. Choose one, as in table="{offered[0]}".'
            )
        table = offered[0]
    if not isinstance(table, str) or table not in tables:
        raise ZooError(f"{name}: {unknown('table', table, tables)}")
    if sum(path == table for path, _, _ in found) > 1:
        raise ZooError(f'{name} holds several tables called "{table}". In R, give each its own name.')
    value = tables[table]
    return _stacked(value, table) if _is_stack(value) else to_frame(value, table.rpartition("$")[2])


def _tables(value: RValue, path: str, whole: bool) -> Iterator[tuple[str, RValue, bool]]:
    """Each table's path, such as "survey$counts", and whether it is more than a part of another."""
    stack = _is_stack(value)
    flat = value.atomic and len(value.listed("dim")) <= 2 and path != ".Random.seed"
    if stack or flat or is_frame(value):
        yield path or "value", value, whole and not (flat and len(value.parsed.value) == 0)
    if value.kind == "VEC" and not is_frame(value):
        for name, member in value.members():
            yield from _tables(member, f"{path}${name}" if path else name, whole and not stack)


def _is_stack(value: RValue) -> bool:
    """Whether it is a list of data frames with the same columns, as `split()` makes."""
    if value.kind != "VEC" or is_frame(value):
        return False
    members = [member for _, member in value.members()]
    return all(map(is_frame, members)) and len({frozenset(m.listed("names")) for m in members}) == 1


def _stacked(value: RValue, path: str) -> pd.DataFrame:
    parts = []
    for name, member in value.members():
        part = to_frame(member, f"{path}${name}")
        if LIST_NAME in part:
            raise ZooError(f'{value.file}: the column "{LIST_NAME}" is needed for the names in the list. Rename it.')
        part.insert(0, LIST_NAME, name)
        parts.append(part)
    return pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
