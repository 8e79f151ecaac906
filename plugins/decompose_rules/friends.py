"""Each row is with some of the rows that it names."""

from collections.abc import Sequence
from typing import Any, Literal

import attrs
import numpy as np

import decompose_core as dc
from decompose_rules.reading.cutting import cut_graph
from decompose_rules.reading.references import named_rows
from decompose_rules.wording import cases, counted


@attrs.frozen(eq=False)
class Friends(dc.Rule):
    """Everybody shares a group with at least one of the friends that they name."""

    who: Any = dc.option(attrs.NOTHING, "Columns of ids, or row positions for each row.")
    least: int | Literal["all"] = dc.option(
        1, "How many friends each needs, or 'all'. Who names fewer needs only those."
    )

    def terms(self, data: dc.RuleData, k: int) -> list[dc.terms.Term]:
        return [self._cover(data)]

    def _cover(self, data: dc.RuleData) -> dc.terms.Cover:
        if self.least != "all" and self.least < 0:
            raise dc.InputError(f"least must be 0 or more, or 'all', not {self.least}.")
        graph = named_rows(data, self.who, "who")
        most = len(data) if self.least == "all" else min(self.least, len(data))
        return dc.terms.Cover(graph, np.minimum(np.diff(graph.indptr), most))

    def for_sections(self, data: dc.RuleData, sections: Sequence[dc.Array]) -> list[dc.Rule]:
        graphs = cut_graph(named_rows(data, self.who, "who"), sections)
        return [attrs.evolve(self, who=graph) for graph in graphs]

    def describe(self, data: dc.RuleData, labels: dc.Array, check: dc.Check) -> str:
        if check.kept:
            due = "all" if self.least == "all" else f"at least {self.least}"
            fewer = ", or all if they named fewer" if self.least not in ("all", 0, 1) else ""
            return f"Everybody who named friends is with {due} of them{fewer}."
        cover = self._cover(data)

        def worded(row: int) -> str:
            named = cover.graph[[row]].indices
            away = named[labels[named] != labels[row]]
            return (
                f"{data.name_rows([row])} in {data.name_groups([labels[row]])} is without "
                f"{data.name_rows(away)}"
            )

        verb = "has" if len(check.rows) == 1 else "have"
        listed = cases(check.rows, worded)
        return f"{counted(len(check.rows), 'row')} {verb} too few friends: {listed}."
