"""Writing files safely: a failure leaves the old one whole, and no text in a CSV acts as a formula."""

import os
import re
import secrets
import shutil
from pathlib import Path
from typing import TYPE_CHECKING, Any

from zoo.errors import ZooError

if TYPE_CHECKING:
    import pandas as pd

# A spreadsheet set to another separator starts a new cell after a semicolon or a tab.
_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[ "']*[=+@-])""")
_GUARDED = re.compile(r"""(^|[;\t\r\n])'(?=[ "']*[=+@-])""")


def as_csv(frame: "pd.DataFrame", index: bool = False) -> str:
    """A table as CSV, with an apostrophe before any text that a spreadsheet would take for a formula."""

    def guarded(cell: Any) -> Any:
        return _FORMULA.sub(r"\1'", cell) if isinstance(cell, str) else cell

    frame = frame.reset_index(names=frame.index.name or "") if index else frame.copy()
    for name in frame:
        if frame[name].dtype.kind == "O":
            frame[name] = frame[name].astype(object).map(guarded)
    return frame.rename(columns=guarded).to_csv(index=False, lineterminator="\n")


def unguarded(text: str) -> str:
    """A cell as it was before `as_csv`."""
    return _GUARDED.sub(r"\1", text)


def write_whole(path: str | os.PathLike[str], content: bytes) -> Path:
    """Write beside `path`, then swap the finished file in."""
    target = Path(os.path.realpath(Path(path).expanduser()))
    partial = target.parent / f".{target.name[:100]}.{secrets.token_hex(4)}.partial"
    try:
        try:
            with partial.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if target.is_file():
                shutil.copymode(target, partial)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise ZooError(
            f"{path} cannot be written: {error.strerror}. Any earlier file is unchanged. Choose a folder that "
            "exists, has room and can be written to."
        ) from error
    return Path(path)


def writable_folder(path: str | os.PathLike[str], names: tuple[str, ...] = ()) -> Path:
    """Make the folder, and prove that it takes files, and files of those `names`."""
    folder = Path(path).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe = folder / f".{secrets.token_hex(4)}.partial"
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise ZooError(f"The folder {path} cannot be written to: {error.strerror}. Choose another.") from error
    if taken := [name for name in names if (folder / name).is_dir()]:
        raise ZooError(f"{folder / taken[0]} cannot be written: it is a folder. Move it, or choose another folder.")
    return folder
