"""The fits of many groups, and what they have to say together."""

import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from zoo.analysis import intervals
from zoo.analysis.assumptions import alarming
from zoo.analysis.assumptions import failed as unmet
from zoo.errors import ZooError, listing, plural, unwrapped, warn
from zoo.fit import Fit
from zoo.runtime import display
from zoo.runtime.frames import prints_whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _label(group: Any) -> str:
    return ", ".join(map(str, group)) if isinstance(group, tuple) else str(group)


def _changes(fit: Fit) -> str:
    return ", ".join(adaptation.change for adaptation in fit._results.adaptations)


class Fits(Mapping[Any, Fit]):
    """A read-only mapping from each group to its `Fit`, in the data's order. `zoo.fit_many` makes one.

    A group that could not be fitted is in `failures` instead.
    """

    def __init__(self, outcomes: Mapping[Hashable, Fit | str], by: str | list[str], title: str, seed: int) -> None:
        self._outcomes, self._by, self._title, self._seed = dict(outcomes), by, title, seed
        self._fits = {key: fit for key, fit in outcomes.items() if isinstance(fit, Fit)}

    def __getitem__(self, group: Any) -> Fit:
        if isinstance(outcome := self._outcomes[group], str):
            raise KeyError(f"The group {group} was not fitted. {outcome}")
        return outcome

    def __iter__(self) -> Iterator[Any]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    @property
    def failures(self) -> dict[Any, str]:
        """Why each group that has no fit has none."""
        return {key: message for key, message in self._outcomes.items() if isinstance(message, str)}

    @prints_whole
    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """Every fit's `Fit.summary`, indexed by group and parameter, with three more columns.

        They are `converged`; `failed_assumptions`, which names those of `Fit.assumptions` that do not hold; and
        `adaptations`, the changes that the group's fit made for itself.
        """
        table = self._summary(prob)
        if shortfalls := self._shortfalls():
            warn(" ".join(shortfalls))
        return table

    def plot(
        self,
        parameters: str | Sequence[str] | None = None,
        *,
        prob: float = 0.9,
        ax: Any = None,
        figsize: tuple[float, float] | None = None,
    ) -> "Figure":
        """Draw `summary`: a panel for each of the `parameters`, and in it each group's estimate and interval.

        Fits that did not converge are marked. `ax` and `figsize` are as in `Fit.plot`.
        """
        from zoo.plots.captions import centre_of
        from zoo.plots.estimates import across_groups
        from zoo.plots.sheet import drawn

        if not self._fits:
            raise ZooError("No group was fitted, so there is nothing to draw. See failures for the reasons.")
        tables = [
            (_label(key), intervals.summary(fit._results, prob), fit.diagnostics.converged) for key, fit in self.items()
        ]
        by, centre = (
            _label(self._by if isinstance(self._by, str) else tuple(self._by)),
            centre_of(self[next(iter(self))]._results),
        )
        figure = drawn(lambda: across_groups(tables, by, parameters, prob, centre), ax, figsize, ["parameters"])[0]
        if shortfalls := self._shortfalls():
            warn(" ".join(shortfalls).replace("The summary lacks", "The figure lacks", 1))
        return figure

    def _summary(self, prob: float) -> pd.DataFrame:
        intervals.tails(prob)
        tables = {
            key: intervals.summary(fit._results, prob).assign(
                converged=fit.diagnostics.converged,
                failed_assumptions=", ".join(unmet(fit._assumptions)),
                adaptations=_changes(fit),
            )
            for key, fit in self._fits.items()
        }
        rows = [(key, name) for key, table in tables.items() for name in table.index]
        whole = (
            pd.concat(tables.values())
            if tables
            else pd.DataFrame(columns=[*intervals.COLUMNS, "converged", "failed_assumptions", "adaptations"])
        )
        return self._indexed(whole, rows, "parameter")

    def _messages(self) -> pd.DataFrame:
        """Every failure and warning, indexed by group and kind."""
        rows = [(key, "failure", message) for key, message in self.failures.items()]
        rows += [(key, "warning", x) for key, fit in self._fits.items() for x in fit.diagnostics.warnings]
        return self._indexed(pd.DataFrame({"message": [row[2] for row in rows]}), [row[:2] for row in rows], "kind")

    def _indexed(self, table: pd.DataFrame, rows: list[tuple[Any, str]], last: str) -> pd.DataFrame:
        names = [self._by] if isinstance(self._by, str) else self._by
        # Under the name of one of the table's own columns, the groups could not be written beside them.
        names = [f"group_{name}" if name in (*table.columns, last, "saved_fit") else name for name in names]
        labels = [(key, own) if isinstance(self._by, str) else (*key, own) for key, own in rows]
        # Codes in order of appearance keep the index sorted, as pandas wants it for `loc`, whatever the labels.
        coded = [pd.factorize(pd.Series([row[i] for row in labels])) for i in range(len(names) + 1)]
        codes, levels = zip(*coded, strict=True)
        return table.set_axis(pd.MultiIndex(levels=levels, codes=codes, names=[*names, last]))

    def _unconverged(self) -> list[Hashable]:
        return [key for key, fit in self._fits.items() if not fit.diagnostics.converged]

    def _shortfalls(self) -> list[str]:
        lines = []
        if failed := self.failures:
            lines.append(f"The summary lacks {plural(len(failed), 'group')} that failed ({listing(failed)}).")
        if unconverged := self._unconverged():
            lines.append(
                f"Do not report {plural(len(unconverged), 'fit')} that DID NOT CONVERGE ({listing(unconverged)})."
            )
        if doubtful := [key for key, fit in self._fits.items() if alarming(fit._assumptions)]:
            lines.append(f"An assumption does not hold in {plural(len(doubtful), 'fit')} ({listing(doubtful)}).")
        return lines

    def _details(self, most: int | None = None) -> list[str]:
        """The failures, and one example of each kind of warning."""
        kinds: dict[str, dict[Hashable, str]] = {}
        for key, fit in self._fits.items():
            for message in fit.diagnostics.warnings:
                kind = re.sub(r"\(.*?\)|-?\d[\d.,]*(?:e[+-]?\d+)?|s\b", "", message)
                kinds.setdefault(kind, {}).setdefault(key, message)
        failures = [f"Failed, {key}: {message}" for key, message in self.failures.items()]
        warnings = []
        for own in sorted(kinds.values(), key=len, reverse=True):
            first, message = next(iter(own.items()))
            where = f"{len(own):,} groups ({listing(own)}), as in {first}" if len(own) > 1 else first
            warnings.append(f"Warning for {where}: {message}")
        lines = []
        for texts, rest in ((failures, "`failures`"), (warnings, "each fit's `diagnostics`")):
            lines += texts[:most]
            if most is not None and len(texts) > most:
                lines.append(f"There are {len(texts) - most:,} more in {rest}.")
        return lines

    def _adapted(self) -> list[str]:
        groups: dict[str, list[Hashable]] = {}
        for key, fit in self._fits.items():
            for adaptation in fit._results.adaptations:
                groups.setdefault(adaptation.change, []).append(key)
        return [
            f"Adapted with {change}: {plural(len(own), 'group')} ({listing(own)})." for change, own in groups.items()
        ]

    def _heading(self) -> str:
        unconverged = len(self._unconverged())
        return (
            f"{self._title}, for {plural(len(self._outcomes), 'group')} with seed {self._seed}: "
            f"{len(self) - unconverged:,} converged, {unconverged:,} did not converge, {len(self.failures):,} failed."
        )

    def _verdict(self, most: int | None = None) -> str:
        return unwrapped("\n".join([self._heading(), *self._adapted(), *self._shortfalls(), *self._details(most)]))

    def __repr__(self) -> str:
        return self._verdict(5)

    def _repr_html_(self) -> str:
        rows = []
        for key, fit in self._outcomes.items():
            label = _label(key)
            if isinstance(fit, str):
                rows.append([label, "FAILED", "", "", ""])
                continue
            found, count = fit.diagnostics, len(fit._results.problem.data.observed)
            verdict = "converged" if found.converged else "DID NOT CONVERGE"
            rows.append([label, verdict, ", ".join(unmet(fit._assumptions)), f"{count:,}", str(len(found.warnings))])
        group = self._by if isinstance(self._by, str) else ", ".join(self._by)
        return display.page(
            display.paragraph(self._heading(), strong=True),
            *(display.paragraph(unwrapped(line)) for line in self._adapted()),
            display.table([group, "fit", "failed assumptions", "observations", "warnings"], rows, words=3, most=30),
            display.alerts(map(unwrapped, [*self._shortfalls(), *self._details(5)])),
            display.paragraph("Call summary() for every group's estimates."),
        )
