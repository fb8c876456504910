"""The table of assumptions, which shows its sentences whole."""

import pandas as pd

from zoo.runtime import display
from zoo.runtime.frames import whole_text


class Assumptions(pd.DataFrame):
    """A DataFrame that differs only in how it is displayed, and only while it has just its own columns."""

    @property
    def _constructor(self) -> type["Assumptions"]:
        return Assumptions

    def _in_words(self) -> list[tuple[str, str, str, str]]:
        if list(self.columns) != ["holds", "evidence", "remedy"] or self["holds"].dtype != bool:
            return []
        return [
            (str(name), "holds" if holds else "DOES NOT HOLD", str(evidence), "" if holds else str(remedy))
            for name, holds, evidence, remedy in self.itertuples()
        ]

    def __repr__(self) -> str:
        blocks = [
            f"{name}: {verdict}\n  evidence: {evidence}" + (f"\n  remedy:   {remedy}" if remedy else "")
            for name, verdict, evidence, remedy in self._in_words()
        ]
        return "\n".join(blocks) or whole_text(self)

    def _repr_html_(self) -> str | None:
        if rows := self._in_words():
            cells = [(name, "True" if verdict == "holds" else f"False: it {verdict}", *x) for name, verdict, *x in rows]
            return display.page(display.table(["assumption", "holds", "evidence", "remedy"], cells, words=4))
        with pd.option_context("display.max_colwidth", None):
            return super()._repr_html_()  # type: ignore[misc,no-any-return,unused-ignore]
