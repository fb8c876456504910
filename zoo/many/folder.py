"""The folder in which a run keeps its fits, and from which it resumes. Nothing in it is ever lost."""

import dataclasses
import itertools
import json
import os
import re
import secrets
import unicodedata
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from zoo import storage
from zoo.analysis.assumptions import alarming, verdicts
from zoo.errors import ZooError, held_warnings, listing, plural, warn
from zoo.fit import Fit
from zoo.growth.functions import definition
from zoo.many.groups import Group, digest
from zoo.problem import Options, Problem, Settings
from zoo.problem.remedies import adapted
from zoo.registry import Entry
from zoo.runtime.files import check_replaceable, writable_folder, write_together, write_whole
from zoo.storage.migration import REWRITTEN
from zoo.storage.restoring import summed, sums_differ

RECORD, SUMMARY, MESSAGES, SUPERSEDED = "run.json", "summary.csv", "messages.csv", "superseded"
_MARK = "zoo_run_version"
_FIT = re.compile(r"(\w+-[0-9a-f]{12})-[0-9a-f]{12}\.nc")


def _cells(column: pd.Series) -> list[Any]:
    """A column's values, the same whether another group's cells made it whole numbers, floats or text."""
    cells = column.astype(object).where(column.notna(), None).tolist()
    if isinstance(column.dtype, pd.CategoricalDtype):
        return [cells, column.cat.remove_unused_categories().cat.categories.tolist()]
    try:
        return [None if cell is None else float(cell) for cell in cells]
    except (TypeError, ValueError):
        return cells


def _stem(group: Group) -> str:
    """Safe on any file system. The digest parts the labels that the readable half does not."""
    letters = unicodedata.normalize("NFKD", "_".join(group.labels)).encode("ascii", "ignore").decode()
    return f"{re.sub(r'[^A-Za-z0-9]+', '_', letters).strip('_')[:40] or 'group'}-{digest(group.labels)[:12]}"


def _as_first_released(entry: Entry) -> Entry:
    """A later default prior does not close a folder. It supersedes only the fits that it bears on."""
    parameters = {name: x.model_copy(update={"census_prior": None}) for name, x in entry.parameters.items()}
    return entry.model_copy(update={"parameters": parameters})


def _model_of(problem: Problem, priors: pd.DataFrame) -> list[Any]:
    """What a later release's defaults may change, although the call is the same."""
    censored = problem.family.censors_zeros and not problem.data.observed.all()
    return [problem.options.observation, priors.prior.to_dict(), problem.limits.tolist() if censored else None]


class Folder:
    """A folder belongs to one model, one set of options and one seed. Each fit's name digests them and its data."""

    def __init__(self, path: str | os.PathLike[str], entry: Entry, by: list[str], options: Options, settings: Settings):
        self.path = writable_folder(path)
        self._adapt = settings.adapt and settings.method != "mle"
        self._stale: list[Path] = []
        self._moved: list[str] = []
        self._saved: dict[str, list[Path]] = {}
        for file in sorted(self.path.iterdir()):
            if found := _FIT.fullmatch(file.name):
                self._saved.setdefault(found[1], []).append(file)
        # Defaults are left out, so that a release with a new option can resume.
        chosen = options.model_dump(exclude_defaults=True) | settings.model_dump(exclude_defaults=True)
        code = digest(definition(_as_first_released(entry)))
        call = {"model": entry.name, "definition": REWRITTEN.get(code, code), "by": by} | chosen
        call.pop("progress", None)
        earlier = self._earlier()
        call.setdefault("seed", earlier.get("seed", secrets.randbelow(2**31)))
        call = json.loads(json.dumps(call, default=lambda x: np.asarray(x).astype(str).tolist()))
        if earlier and self._saved and (changed := [x for x in earlier | call if earlier.get(x) != call.get(x)]):
            raise ZooError(
                f"{self.path} holds fits that differ from this call in: {listing(changed)}. Choose another folder or, "
                f"to resume them, repeat the call that {self.path / RECORD} records."
            )
        self.seed: int = call["seed"]
        self._call = json.dumps(call, sort_keys=True)
        if call != earlier:
            self._withdraw([])
            write_whole(self.path / RECORD, json.dumps({_MARK: 1} | call, indent=2).encode() + b"\n")

    def _earlier(self) -> dict[str, Any]:
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            record = json.loads((self.path / RECORD).read_bytes())
            if record.pop(_MARK) == 1 and isinstance(record["seed"], int) and 0 <= record["seed"] < 2**63:
                return dict(record)
        for name in (RECORD, SUMMARY, MESSAGES):
            if os.path.lexists(self.path / name):
                raise ZooError(
                    f"{self.path / name} would be overwritten, and no readable {RECORD} shows that a run of many "
                    "fits wrote it. Move it, or choose another folder."
                )
        return {}

    def file(self, group: Group, problem: Problem) -> Path:
        cells = {name: _cells(column) for name, column in problem.table.frame.items()}
        # The first release cut counts down to 32 bits, so what it saved of larger ones must not be resumed.
        large = ["large counts"] if problem.family.counts and problem.data.observed.max() >= 2**31 else []
        labels = {dim: own for dim, own in problem.axes.labels.items() if dim != "species_pair"}
        content = digest([self._call, cells, problem.options.columns, labels, *large])
        return self.path / f"{_stem(group)}-{content[:12]}.nc"

    def resume(self, group: Group, problem: Problem | None) -> Fit | None:
        """The group's saved fit, if it still holds. `make_way` sets its other fits aside."""
        fit, saved = None, self._saved.get(_stem(group), [])
        own = self.file(group, problem) if problem and saved else None
        for file in saved:
            if problem and file == own and (found := self._load(file, problem, group.seed(self.seed))):
                fit = found
            else:
                self._stale.append(file)
        return fit

    def _load(self, file: Path, plain: Problem, seed: int) -> Fit | None:
        try:
            results = storage.load(file)
            with held_warnings():
                problem = adapted(plain, results.adaptations)
        except ZooError:
            return None
        # A release that did not adapt left its failed assumptions as they were.
        if self._adapt and not results.settings.adapt and alarming(verdicts(results)):
            return None
        # A row added to another group renumbers these, which matters only to a warning that cites them.
        if results.settings.seed != seed or not set(problem.remarks.warnings) <= set(results.diagnostics.warnings):
            return None
        if _model_of(results.problem, results.priors) != _model_of(problem, problem.design.priors(problem)):
            return None
        if sums_differ(summed(results.problem.data), summed(problem.data)):
            return None
        return Fit(dataclasses.replace(results, problem=problem))

    def _set_aside(self, files: list[Path]) -> None:
        """Move all of them, or none."""
        with ExitStack() as undo:
            for file in files:
                folder = writable_folder(self.path / SUPERSEDED)
                names = itertools.chain([file.name], (f"{file.stem}.{n}{file.suffix}" for n in itertools.count(2)))
                place = next(folder / name for name in names if not os.path.lexists(folder / name))
                try:
                    file.rename(place)
                except OSError as error:
                    raise ZooError(
                        f"{file} is out of date, but cannot be moved: {error.strerror}. If it is open in Excel or "
                        "another program, close it. Otherwise move it."
                    ) from error
                undo.callback(place.rename, file)
            undo.pop_all()
        self._moved += [file.name for file in files]

    def _withdraw(self, fits: list[Path]) -> None:
        """The tables go with any fit, so that a run that is killed leaves no summary of other data."""
        tables = [self.path / name for name in (SUMMARY, MESSAGES) if (self.path / name).exists()]
        for file in tables:
            check_replaceable(file)
        self._set_aside([*tables, *fits])

    def make_way(self, fitting: bool) -> None:
        """After `resume`, and before any `fitting`, set aside all that is out of date."""
        if fitting or self._stale:
            self._withdraw(self._stale)

    def write_tables(self, texts: dict[str, str]) -> None:
        contents = {self.path / name: text.encode() for name, text in texts.items()}
        with suppress(OSError):
            if all(file.read_bytes() == content for file, content in contents.items()):
                return
        self._withdraw([])
        write_together(contents)

    def report_moves(self) -> None:
        if self._moved:
            warn(
                f"Moved {plural(len(self._moved), 'file')} that no longer matched the data or the results to "
                f"{self.path / SUPERSEDED} ({listing(self._moved, 3)}). Delete that folder if you do not need them."
            )
