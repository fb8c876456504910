"""Somewhere for the libraries' caches, when the home folder cannot be written to."""

import atexit
import os
import shutil
import stat
import tempfile
from pathlib import Path


def _writable(path: str) -> bool:
    """Whether the folder takes files, or could be made."""
    folder = Path(os.path.expanduser(path)).absolute()  # noqa: PTH111 (pathlib's raises for a user with no home)
    nearest = next(place for place in (folder, *folder.parents) if os.access(place, os.F_OK))
    return nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)


def _private_folder() -> Path:
    """A temporary folder that lasts between runs. Caches hold code, so nobody else may write to it."""
    folder = Path(tempfile.gettempdir()) / f"ecozoo-{os.getuid()}"
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and stat.S_IMODE(found.st_mode) == 0o700:
            return folder
    except OSError:
        pass
    fresh = tempfile.mkdtemp(prefix="ecozoo-")
    atexit.register(shutil.rmtree, fresh, ignore_errors=True)
    return Path(fresh)


def relocate_caches() -> None:
    """PyTensor and ArviZ fail on import without a folder to write to. What the user has set is kept."""
    if os.name != "posix" or (_writable("~/.cache") and _writable("~/.pytensor")):
        return
    try:
        folder = _private_folder()
    except OSError:
        return  # Reading and checking data need no cache.
    if not _writable("~/.cache"):
        os.environ.setdefault("XDG_CACHE_HOME", str(folder))
        if not _writable("~/.config/matplotlib"):
            os.environ.setdefault("MPLCONFIGDIR", str(folder / "matplotlib"))
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if not _writable("~/.pytensor") and "compiledir" not in flags:
        os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={folder / 'pytensor'},{flags}".rstrip(",")
