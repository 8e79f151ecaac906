"""Each row is apart from the rows that it names."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from scipy import sparse

import decompose_core as dc
from decompose_rules.reading.cutting import cut_graph
from decompose_rules.reading.references import named_rows
from decompose_rules.wording import cases, counted


@attrs.frozen(eq=False)
class Avoid(dc.Rule):
    """Nobody shares a group with somebody that they name."""

    who: Any = dc.option(attrs.NOTHING, "Columns of ids, or row positions for each row.")

    def terms(self, data: dc.RuleData, k: int) -> list[dc.terms.Term]:
        return [dc.terms.Pairs(named_rows(data, self.who, "who"))]

    def for_sections(self, data: dc.RuleData, sections: Sequence[dc.Array]) -> list[dc.Rule]:
        graphs = cut_graph(named_rows(data, self.who, "who"), sections)
        return [attrs.evolve(self, who=graph) for graph in graphs]

    def describe(self, data: dc.RuleData, labels: dc.Array, check: dc.Check) -> str:
        if check.kept:
            return "Nobody is with somebody that they are to avoid."
        graph = named_rows(data, self.who, "who")
        pairs = np.column_stack(sparse.triu(graph + graph.T, format="csr").nonzero())
        pairs = pairs[labels[pairs[:, 0]] == labels[pairs[:, 1]]]
        listed = cases(
            pairs, lambda pair: f"{data.name_rows(pair)} in {data.name_groups(labels[pair[:1]])}"
        )
        return f"{counted(len(pairs), 'pair')} should be apart: {listed}."
