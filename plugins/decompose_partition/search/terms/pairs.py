"""The term `Pairs`: a bound for each two rows that should not share a group."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..compiling import called, index, inlined
from ..graph import NO_GRAPH, Graph, inner_changes, move_in_table, placed_graph
from ..tiers import Ranked
from ..units import Floats, Ints, Units
from .base import Rows, Term, Variables, charge, joined


class PairArrays(NamedTuple):
    """The values of `graph` are the bounds' weights, and `edge` has the bound of each."""

    bounds: Any
    graph: Graph
    edge: Ints
    ends: Ints


class Pairs(Term):
    """`ends` has the two units of each bound. They are the same if a block holds both rows."""

    def __init__(self, ranked: list[Ranked], units: Units) -> None:
        pairs = [sparse.triu(each.term.weights, 1, format="coo") for each in ranked]
        both = list(zip(ranked, pairs, strict=True))
        self.k, self.size, self.chance = units.k, units.total + 1, 1 / units.k
        self.tier = joined([np.full(found.nnz, each.tier) for each, found in both], np.int64)
        self.scale = joined([each.scale(found.data) for each, found in both])
        rows = [joined([found.coords[end] for found in pairs], np.int64) for end in (0, 1)]
        self.ends = np.column_stack([units.owner[each] for each in rows])
        apart = np.flatnonzero(self.ends[:, 0] != self.ends[:, 1])
        heads, tails = self.ends[apart].ravel(), self.ends[apart, ::-1].ravel()
        order = np.argsort(heads * self.size + tails)
        self.edge, self.other = apart.repeat(2)[order], tails[order]
        self.start = np.searchsorted(heads[order], np.arange((self.size + 1) * bool(ranked)))

    def excess(self, labels: Ints) -> Floats:
        return np.asarray(labels[self.ends[:, 0]] == labels[self.ends[:, 1]], dtype=np.float64)

    def excess_of_sets(self, group: int, inside: Floats) -> tuple[Floats, Ints]:
        return inside[:, self.ends[:, 0]] * inside[:, self.ends[:, 1]], np.arange(len(self.ends))

    def arrays(self, labels: Ints, bounds: Any) -> PairArrays:
        if not len(bounds):
            return PairArrays(bounds, NO_GRAPH, self.edge, self.ends)
        entries = (bounds["weight"][self.edge], self.other, self.start)
        graph = placed_graph(sparse.csr_array(entries, (self.size, self.size)), labels, self.k)
        return PairArrays(bounds, graph, self.edge, self.ends)

    def rows(self, variables: Variables) -> list[Rows]:
        count = len(self.ends)
        places = (np.arange(count).repeat(2), self.ends.ravel())
        both = sparse.csr_array((np.ones(2 * count), places), (count, self.size))
        bound = np.arange(count).repeat(self.k)
        return [Rows(*variables.in_each_group(both), np.ones(len(bound)), bound)]


@inlined
def change(pairs: PairArrays, labels: Ints, i: int, j: int, a: int, b: int) -> float:
    """The penalty if unit i leaves group a for b, and j leaves b for a."""
    in_a, in_b = inner_changes(pairs.graph, labels, i, j, a, b)
    return in_a + in_b


@inlined
def move(pairs: PairArrays, labels: Ints, unit: int, old: int, new: int, rank: Floats) -> None:
    graph = pairs.graph
    move_in_table(graph, unit, old, new)
    for p in range(index(graph.start[unit]), graph.start[unit + 1]):
        group = labels[index(graph.other[p])]
        if group == old or group == new:  # noqa: SIM109
            charge(pairs.bounds[index(pairs.edge[p])], 1.0 if group == new else -1.0, rank, True)


@called
def take_weights(pairs: PairArrays, labels: Ints) -> None:
    """Bring the graph up to date after the bounds' weights have changed."""
    graph = pairs.graph
    for p in range(len(graph.value)):
        graph.value[p] = pairs.bounds[index(pairs.edge[p])].weight
    for unit in range(len(graph.table)):
        for group in range(graph.table.shape[1]):
            graph.table[unit, group] = 0.0
        for p in range(index(graph.start[unit]), graph.start[unit + 1]):
            graph.table[unit, index(labels[index(graph.other[p])])] += graph.value[p]


@inlined
def aim(pairs: PairArrays, which: int, state: Any) -> tuple[int, int]:
    """One of the two units, for any other group."""
    return pairs.ends[which, np.int64(state & np.uint64(1))], -1
