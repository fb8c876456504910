"""The gallery: a page for each entry of the registry, made by simulating and fitting.

A page is `NAME.md`, beside a folder `NAME/` with its figures and what its fits gave. A fit is repeated
only when its key changes. The Markdown is cheap, so it is always rendered anew and compared.
"""

import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

from zoo.calibration import record as calibrations
from zoo.errors import ZooError, unknown
from zoo.gallery import pages, plan, record, sources
from zoo.registry import Entry, own_entries, registered
from zoo.runtime.files import writable_folder, write_whole

STALE = 1
INDEX = "README.md"


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _on_disk(path: Path) -> str | None:
    return path.read_text(encoding="utf-8", errors="replace") if path.is_file() else None


def _calibration(entry: Entry, folder: Path) -> calibrations.Stored | None:
    """The stored calibration, unless it is of an earlier version of the model."""
    stored = calibrations.read(folder)
    current = stored and stored.model == calibrations.model_digest(entry) and (folder / calibrations.FIGURE).is_file()
    return stored if current else None


def _markdown(known: Mapping[str, Entry], folder: Path) -> dict[str, str]:
    """The index, and every page whose fits are up to date. Links go only to entries that have been fitted."""
    fits = {name: record.read(folder / name) for name in known}
    listed = {name: entry for name, entry in known.items() if (folder / name / record.THUMBNAIL).is_file()}
    texts = {INDEX: pages.index(listed)}
    for name, entry in listed.items():
        jobs = plan.jobs(entry)
        if all(job.key in fits[name] for job in jobs):
            texts[f"{name}.md"] = pages.page(entry, jobs, fits[name], listed, _calibration(entry, folder / name))
    return texts


def _faults(known: Mapping[str, Entry], names: Sequence[str], folder: Path) -> list[str]:
    texts, faults = _markdown(known, folder), []
    for file in [f"{name}.md" for name in names or known] + [INDEX] * (not names):
        if (found := _on_disk(folder / file)) is None:
            faults.append(f"{file} is missing.")
        elif file not in texts:
            faults.append(f"{file} is stale: its entry or growth function has changed, or a figure is missing.")
        elif found != texts[file]:
            faults.append(f"{file} is stale: its text is not what the registry and the templates now give.")
    for path in [] if names else sorted(folder.glob(f"*/{record.FILE}")):
        if (name := path.parent.name) not in known:
            faults.append(f"{name} is not in the registry: delete {name}.md and its folder.")
    return faults


def _fit(entry: Entry, folder: Path, force: bool) -> None:
    """Bring one page's results up to date. Nothing is written until all of its fits have succeeded."""
    jobs, before = plan.jobs(entry), record.read(folder)
    fits = {job.key: before[job.key] for job in jobs if job.key in before and not force}
    files: dict[str, bytes] = {}
    for job in jobs:
        if job.key in fits:
            continue
        from zoo.gallery.running import perform

        began = time.monotonic()
        try:
            fits[job.key], drawn = perform(job)
        except Exception as error:
            cause = str(error) if isinstance(error, ZooError) else f"{type(error).__name__}: {error}."
            raise ZooError(f'Entry "{entry.name}", "{job.title}": {cause} Its page is unchanged.') from error
        files |= drawn
        _say(f"{entry.name}: {job.title} ({time.monotonic() - began:.0f} s)")
    if fits != before or files:
        writable_folder(folder)
        for name, content in files.items():
            write_whole(folder / name, content)
        write_whole(folder / record.FILE, record.encode({job.key: fits[job.key] for job in jobs}))
        used = {name for outcome in fits.values() for name in outcome.files} | {calibrations.FIGURE}
        for path in folder.glob("*.webp"):
            if path.name not in used:
                path.unlink()


def _write(known: Mapping[str, Entry], folder: Path) -> set[str]:
    changed = {file: text for file, text in _markdown(known, folder).items() if text != _on_disk(folder / file)}
    for file, text in changed.items():
        write_whole(folder / file, text.encode())
    return set(changed)


def run(names: Sequence[str], folder: Path, *, check: bool = False, force: bool = False) -> int:
    """Render the named entries, or all of them, and return the exit status. A user's entries stand alone.

    With `check`, fit and write nothing, and return 1 if a page is missing or stale. With `force`, fit
    again what is up to date.
    """
    known, folder = dict(registered) or sources.with_pages(own_entries()), folder.expanduser()
    for name in names:
        if name not in known:
            raise unknown("model", name, known)
    if check:
        faults = _faults(known, names, folder)
        _say("\n".join([*faults, "Run `zoo gallery`, and commit what it writes."]) if faults else "Up to date.")
        return STALE if faults else 0
    for file in [INDEX, *(f"{name}.md" for name in known)]:
        if pages.MARK not in (_on_disk(folder / file) or pages.MARK):
            raise ZooError(f"{folder / file} was not written by the gallery. Move it, or choose another folder.")
    for entry in known.values():
        plan.jobs(entry)
    writable_folder(folder)
    written: set[str] = set()
    for name in names or known:
        _fit(known[name], folder / name, force)
        written |= _write(known, folder)
    _say(f"Wrote {', '.join(sorted(written))} in {folder}." if written else "No page's text has changed.")
    return 0
