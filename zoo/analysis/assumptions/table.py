"""The table of assumptions, which shows its sentences whole."""

from collections.abc import Sequence

import pandas as pd

from zoo.inference.results import Assumption
from zoo.runtime import display
from zoo.runtime.frames import whole_text


class Assumptions(pd.DataFrame):
    """A DataFrame that differs only in how it is displayed, and only while it has just its own columns."""

    @property
    def _constructor(self) -> type["Assumptions"]:
        return Assumptions

    def _rows(self) -> list[Assumption]:
        if list(self.columns) != ["holds", "evidence", "remedy"] or self["holds"].dtype != bool:
            return []
        slight = self.attrs.get("in_doubt", ())
        return [
            Assumption(str(name), holds, str(evidence), "" if holds else str(remedy), matters=name not in slight)
            for name, holds, evidence, remedy in self.itertuples()
        ]

    def __repr__(self) -> str:
        blocks = [
            f"{x.name}: {x.outcome}\n  evidence: {x.evidence}" + (f"\n  remedy:   {x.remedy}" if x.remedy else "")
            for x in self._rows()
        ]
        return "\n".join(blocks) or whole_text(self)

    def _repr_html_(self) -> str | None:
        if rows := self._rows():
            cells = [(x.name, "True" if x.holds else f"False: {x.outcome}", x.evidence, x.remedy) for x in rows]
            return display.page(display.table(["assumption", "holds", "evidence", "remedy"], cells, words=4))
        with pd.option_context("display.max_colwidth", None):
            return super()._repr_html_()  # type: ignore[misc,no-any-return,unused-ignore]


def as_table(found: Sequence[Assumption]) -> Assumptions:
    rows = [(x.name, x.holds, x.evidence, x.remedy) for x in found]
    frame = pd.DataFrame(rows, columns=["assumption", "holds", "evidence", "remedy"])
    table = Assumptions(frame.astype({"holds": bool}).set_index("assumption"))
    table.attrs["in_doubt"] = [x.name for x in found if not x.matters]
    return table
