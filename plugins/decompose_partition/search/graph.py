"""A weighted graph of the units, as the graph loss and the term `Pairs` both need it."""

from typing import Any, NamedTuple

import numpy as np

from .compiling import index, inlined
from .settings import SETTINGS
from .units import Floats, Ints, sum_by


class Graph(NamedTuple):
    """Each edge is listed at both ends, in the order of the other end. There are no loops."""

    start: Ints
    other: Ints
    value: Floats
    table: Floats
    """The sum of each unit's edges into each group. It has no lines if edges are too few."""


NO_GRAPH = Graph(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros((0, 0)))


def placed_graph(edges: Any, labels: Ints, k: int) -> Graph:
    """`edges` is a sparse matrix with a line for each unit and the dummy unit."""
    table = np.zeros((0, k))
    if edges.shape[0] * k <= SETTINGS.table_cells_an_edge * edges.nnz:
        table = np.ascontiguousarray(sum_by(labels, k, edges[: len(labels)]).T)
    start, other = (np.asarray(part, dtype=np.int64) for part in (edges.indptr, edges.indices))
    return Graph(start, other, edges.data, table)


@inlined
def _into_groups(graph: Graph, labels: Ints, unit: int, a: int, b: int) -> tuple[float, float]:
    if len(graph.table):
        return graph.table[unit, a], graph.table[unit, b]
    into_a = into_b = 0.0
    for p in range(index(graph.start[unit]), graph.start[unit + 1]):
        group = labels[index(graph.other[p])]
        into_a += graph.value[p] * (group == a)
        into_b += graph.value[p] * (group == b)
    return into_a, into_b


@inlined
def inner_changes(graph: Graph, labels: Ints, i: int, j: int, a: int, b: int) -> Any:
    """How the sums of the edges inside a and inside b change if i goes to b, and j to a."""
    i_to_a, i_to_b = _into_groups(graph, labels, i, a, b)
    low, high = index(graph.start[j]), index(graph.start[j + 1])
    if low == high:
        return -i_to_a, i_to_b
    j_to_a, j_to_b = _into_groups(graph, labels, j, a, b)
    last, shared = high, 0.0
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if graph.other[index(middle - 1)] < i else (low, middle)
    while low < last and graph.other[low] == i:
        shared += graph.value[low]
        low += 1
    return j_to_a - i_to_a - shared, i_to_b - j_to_b - shared


@inlined
def move_in_table(graph: Graph, unit: int, old: int, new: int) -> None:
    if len(graph.table):
        for p in range(index(graph.start[unit]), graph.start[unit + 1]):
            graph.table[index(graph.other[p]), old] -= graph.value[p]
            graph.table[index(graph.other[p]), new] += graph.value[p]
