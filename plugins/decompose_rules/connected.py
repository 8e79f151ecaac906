"""Each group is one piece of a map or a graph."""

import reprlib
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import decompose_core as dc
from decompose_rules.neighbours import neighbouring_rows
from decompose_rules.reading.cells import Items, as_matrix
from decompose_rules.reading.cutting import cut_graph
from decompose_rules.reading.references import as_graph, graph_entries, is_yes_or_no, rows_in
from decompose_rules.wording import cases

_LINK_THEM = "To link an island, add a pair of one of its rows and a row elsewhere to neighbours."


@attrs.frozen(eq=False)
class Connected(dc.Rule):
    """Each group is in one piece: its rows reach each other through neighbours of that group."""

    neighbours: Any = dc.option(
        None,
        "Pairs of positions or ids, a sparse matrix, or a column of ids. By default, the places "
        "next to each other, from geo or two columns.",
    )

    @property
    def reads_points(self) -> bool:
        return self.neighbours is None

    def terms(self, data: dc.RuleData, k: int) -> list[dc.terms.Term]:
        graph = self.graph(data)
        if islands := _islands(data, graph):
            data.note(f"{islands}. {_LINK_THEM}")
        return [dc.terms.Connected(graph)]

    def graph(self, data: dc.RuleData) -> Any:
        heads, tails = _by_place(data) if self.neighbours is None else self._as_given(data)
        counts = data.kept[heads] & data.kept[tails]
        return as_graph(heads[counts], tails[counts], len(data))

    def _as_given(self, data: dc.RuleData) -> tuple[dc.Array, dc.Array]:
        given, rows = self.neighbours, len(data)
        if isinstance(given, str):
            return rows_in(data, Items.per_row(data, given, "neighbours"))
        if sparse.issparse(given):
            return graph_entries(given, rows, "neighbours")
        square = as_matrix(given, (rows, rows))
        if square is not None and (square.dtype == bool or (rows > 2 and is_yes_or_no(square))):
            return graph_entries(square, rows, "neighbours")
        ends = _ends_of_pairs(given)
        cells, found = rows_in(data, Items.of("neighbours", ends))
        if (wrong := np.flatnonzero(np.bincount(cells, minlength=len(ends)) != 1)).size:
            first = wrong[0] - wrong[0] % 2
            raise dc.InputError(
                f"neighbours has the pair {reprlib.repr(ends[first : first + 2])}. Each end of a "
                "pair must name one row."
            )
        return found[::2], found[1::2]

    def for_sections(self, data: dc.RuleData, sections: Sequence[dc.Array]) -> list[dc.Rule]:
        if self.neighbours is None and len(sections) > 1:
            return [self] * len(sections)
        graphs = cut_graph(self.graph(data), sections)
        return [attrs.evolve(self, neighbours=graph) for graph in graphs]

    def describe(self, data: dc.RuleData, labels: dc.Array, check: dc.Check) -> str:
        if check.kept:
            return "Every group is in one piece."
        graph, rows = self.graph(data), np.array(check.rows)
        pieces = dc.terms.Connected(graph).pieces(labels)

        def worded(group: int) -> str:
            return (
                f"{data.name_groups([group])} is in {len(np.unique(pieces[labels == group])):,} "
                f"pieces, with {data.name_rows(rows[labels[rows] == group])} cut off"
            )

        islands = f" {found}. {_LINK_THEM}" if (found := _islands(data, graph)) else ""
        return f"Not every group is in one piece: {cases(check.groups, worded)}.{islands}"


def _by_place(data: dc.RuleData) -> tuple[dc.Array, dc.Array]:
    kept = np.flatnonzero(data.kept)
    places = data.places[kept]
    if not data.has_geo and (places.shape[1] > 2 or (places.shape[1] < 2 and not places.any())):
        raise dc.InputError(
            "it is not known which rows are neighbours. Give a position with geo= (--geo) or with "
            "two columns (--columns), or list the pairs in neighbours (--neighbours)."
        )
    heads, tails = neighbouring_rows(places)
    return kept[heads], kept[tails]


def _ends_of_pairs(given: Any) -> list[Any]:
    pairs = given.to_numpy() if hasattr(given, "to_numpy") else given
    pairs = pairs.tolist() if isinstance(pairs, np.ndarray) else pairs
    ends: list[Any] = []
    for pair in pairs if np.iterable(pairs) else [pairs]:
        if not isinstance(pair, list | tuple | set | frozenset | np.ndarray) or len(pair) != 2:
            raise dc.InputError(
                "neighbours takes pairs of rows, such as [[0, 1], [1, 2]], or a sparse matrix. "
                f"{reprlib.repr(pair)} is not a pair."
            )
        ends.extend(pair)
    return ends


def _islands(data: dc.RuleData, graph: Any) -> str:
    """The parts of the graph beside its largest, in words. Empty if there are none."""
    parts = np.where(data.kept, connected_components(graph, directed=False)[1], -1)
    sizes = np.bincount(parts[data.kept])
    islands = np.argsort(sizes, kind="stable")[np.count_nonzero(sizes == 0) : -1]
    if not islands.size:
        return ""
    listed = cases(islands, lambda part: data.name_rows(np.flatnonzero(parts == part)))
    count = "an island" if len(islands) == 1 else f"{len(islands):,} islands"
    return f"The neighbours leave {count}, with no link to the rest: {listed}"
