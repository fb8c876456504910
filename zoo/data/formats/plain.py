"""The quick way into an ordinary UTF-8 file, which is never whole in memory as bytes or as a string."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from zoo.data.formats import decoding, sources
from zoo.data.formats.text import BLOCK, Text
from zoo.runtime import limits


def text_of(path: str | os.PathLike[str], is_foreign: Callable[[bytes], bool]) -> Text | None:
    """What `decoding.decode` would give. None leaves the file to it, and so every refusal and warning too.

    `is_foreign` tells another format by its first bytes.
    """
    name = sources.name_of(path)
    if path == sources.STANDARD_INPUT or "://" in name:
        return None
    try:
        stored = Path(name).expanduser()
        if not stored.is_file() or (size := stored.stat().st_size) > limits.FILE_BYTES.most:
            return None
        with stored.open("rb") as file:
            start = file.tell()
            try:
                top = file.read(BLOCK)
                if sources.is_packed(top) or is_foreign(top) or not decoding.starts_plainly(top):
                    return None
                file.seek(start)
                text = Text.joined(_blocks(file), size)
            finally:
                # On macOS, each opening of /dev/stdin shares one position.
                file.seek(start)
    except (OSError, ValueError, RuntimeError):
        return None
    return text if text.ends <= limits.ROWS.most else None


def _blocks(file: BinaryIO) -> Iterator[bytes]:
    """Whole lines, so that no character, accent or line end is cut in two."""
    while block := file.read(BLOCK) + file.readline(BLOCK):
        if not block.endswith(b"\n") and file.read(1):
            raise ValueError("a very long line")
        codes = np.frombuffer(block, np.uint8)
        # As signed bytes, all that is beyond ASCII is below the tab, as are the first control characters.
        low = codes.view(np.int8).min()
        if (low < ord("\t") and codes.min() < ord("\t")) or (codes - np.uint8(14)).min() < ord(" ") - 14:
            raise ValueError("a control character")
        yield decoding.tidy(block.decode()).encode() if low < 0 or b"\r" in block else block
