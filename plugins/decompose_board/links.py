"""Whom each row should be with, or apart from. It is read from terms, so any rule can say it."""

from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
from scipy import sparse

import decompose_core as dc
from decompose_board.job import Job


@attrs.frozen
class Link:
    title: str
    is_wanted: bool
    rows: list[int]


@attrs.frozen(eq=False)
class _TermReader(dc.Rule):
    """Asks nothing of a split. A rule gets to see the table, and this one notes others' terms."""

    rules: Sequence[dc.Rule]
    found: list[dc.terms.Term]

    def terms(self, data: dc.RuleData, k: int) -> list[dc.terms.Term]:
        for rule in self.rules:
            self.found.extend(term.checked(len(data), k) for term in rule.terms(data, k))
        return []


class Links:
    def __init__(self, job: Job, now: dc.Result) -> None:
        rules = [dc.create("rule", rule) for rule in job.arguments.get("rules", ())]
        terms: list[dc.terms.Term] = []
        job.audit(now.labels, _TermReader(rules, terms))
        self._wishes = [term.graph for term in terms if isinstance(term, dc.terms.Cover)]
        self._conflicts = [term.weights for term in terms if isinstance(term, dc.terms.Pairs)]
        merged = [rows for term in terms if isinstance(term, dc.terms.Merge) for rows in term.sets]
        self._together = [*now.rules.get("together", ()), *merged]
        self._apart = now.rules.get("apart", ())

    def of(self, row: int) -> list[Link]:
        conflicts = [*_in_graphs(self._conflicts, row), *_in_sets(self._apart, row)]
        named_by = _in_graphs([graph.T for graph in self._wishes], row)
        found = [
            Link("Wants to be with", True, sorted({*_in_graphs(self._wishes, row)})),
            Link("Wanted by", True, sorted({*named_by})),
            Link("Belongs with", True, sorted({*_in_sets(self._together, row)})),
            Link("To be apart from", False, sorted({*conflicts})),
        ]
        return [link for link in found if link.rows]


def _in_graphs(graphs: Sequence[Any], row: int) -> Iterator[int]:
    for graph in graphs:
        yield from sparse.csr_array(graph)[[row]].indices.tolist()


def _in_sets(sets: Sequence[Any], row: int) -> Iterator[int]:
    for members in sets:
        if row in members:
            yield from (other for other in np.asarray(members).tolist() if other != row)
