"""The bytes of a file or a stream, unpacked, and never more of them than the limits allow."""

import bz2
import gzip
import io
import lzma
import os
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from zoo.errors import ZooError, listing
from zoo.runtime import limits

STANDARD_INPUT = "-"
_PACKINGS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
}
_CHUNK = 2**23


def name_of(path: str | os.PathLike[str]) -> str:
    """What messages call a source."""
    return "Standard input" if path == STANDARD_INPUT else os.fsdecode(path)


def content_of(path: str | os.PathLike[str]) -> bytes:
    """What a file or standard input holds, after undoing gzip, bzip2 or xz."""
    name = name_of(path)
    content = _piped(name) if path == STANDARD_INPUT else _stored(name)
    # An R file is compressed already, and may have been compressed again.
    for _ in range(2):
        content = _unpacked(content, name)
    if is_packed(content):
        raise ZooError(f"{name} is compressed several times over. Unpack it and read the table inside.")
    return content


def is_packed(content: bytes) -> bool:
    return content.startswith(tuple(_PACKINGS))


def _drained(stream: Any, limit: limits.Limit, name: str) -> bytes:
    kept = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        limit.check(kept.tell() + len(chunk), name)
        kept.write(chunk)
    return kept.getvalue()


def _piped(name: str) -> bytes:
    if not hasattr(sys.stdin, "buffer") or sys.stdin.isatty():
        raise ZooError('"-" stands for standard input, but nothing is piped in. Pipe a table in, or name a file.')
    return _drained(sys.stdin.buffer, limits.FILE_BYTES, name)


def _stored(name: str) -> bytes:
    if "://" in name:
        raise ZooError(f"{name} is an address, not a file. Download it and pass the path of the copy.")
    try:
        path = Path(name).expanduser()
        if path.is_dir():
            raise ZooError(f"{name or '.'} is a folder. Pass the path of one file.")
        limits.FILE_BYTES.check(path.stat().st_size, name)
        with path.open("rb") as file:
            # A named pipe has no size to check beforehand.
            return file.read() if path.is_file() else _drained(file, limits.FILE_BYTES, name)
    except FileNotFoundError:
        alike = sorted(p.name for p in path.parent.glob("*") if p.stem.lower() == path.stem.lower())
        hint = f"Did you mean {listing(alike)}?" if alike else "Check the name and the folder."
        raise ZooError(f"{name}: there is no such file in {path.absolute().parent}. {hint}") from None
    except (OSError, ValueError, RuntimeError) as error:
        raise ZooError(
            f"{name[:200]} cannot be opened: {getattr(error, 'strerror', None) or error}. "
            "Check the path and its permissions, and close the file in other programs."
        ) from error


def _unpacked(content: bytes, name: str) -> bytes:
    unpack = next((opener for mark, opener in _PACKINGS.items() if content.startswith(mark)), None)
    if unpack is None:
        return content
    try:
        with unpack(io.BytesIO(content)) as stream:
            return _drained(stream, limits.UNPACKED_BYTES, name)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise ZooError(f"{name} is compressed, but cut off or damaged. Copy it or save it again.") from error
