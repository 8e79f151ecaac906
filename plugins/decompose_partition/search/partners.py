"""Promising partners for a swap: units that lie close together, or that a graph links."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from .arrays import Floats, Ints
from .constraints import Constraints
from .deltas import entry

_WIDTH = 12
_ALL_PAIRS = 1024
_LEAF = 256
_SMALLEST_CLASS = 8


def near_partners(places: Floats, classes: Ints, rng: np.random.Generator) -> Ints:
    """For each point some near others: of any class, and as many again of its own class."""
    near = _near(places, rng)
    counts = np.bincount(classes)
    if counts.max() == len(classes):
        return near
    alike, order, ends = near.copy(), np.argsort(classes, kind="stable"), np.cumsum(counts)
    for kind in np.flatnonzero(counts >= _SMALLEST_CLASS):
        members = order[ends[kind] - counts[kind] : ends[kind]]
        alike[members] = members[_near(places[members], rng)]
    return np.hstack([near, alike])


def wanted_rows(constraints: Constraints, units: Ints, rng: np.random.Generator) -> Ints:
    """For each unit, some rows that a cover wants in its group. No lines if there is no cover."""
    graphs, shape = (
        constraints.model.graphs,
        (constraints.units.count + 1, len(constraints.units.owner)),
    )
    if not (needs := graphs.links["least"] > 0).any():
        return np.zeros((0, 0), dtype=np.int64)
    counts = graphs.links["stop"] - graphs.links["start"]
    heads = graphs.unit_of[np.repeat(graphs.links["owner"][needs], counts[needs])]
    wishes = csr_array(
        (np.ones(len(heads)), (heads, graphs.linked[np.repeat(needs, counts)])), shape
    )
    return _some_of_each(wishes[units], graphs.unit_rows[graphs.unit_start[units]], rng)


def linked_partners(graph: Any, units: Ints, rng: np.random.Generator) -> Ints:
    """For each of these units, the places among them of some of its neighbours."""
    return _some_of_each(graph[units][:, units], np.arange(len(units)), rng)


def near_borders(graph: Any, labels: Ints, depth: int) -> Ints:
    """The units within so many steps of a unit that has a neighbour in another group, or none."""
    counts = np.diff(graph.indptr)
    heads, is_near = np.repeat(np.arange(len(labels)), counts), counts == 0
    is_near[heads[labels[heads] != labels[graph.indices]]] = True
    for _ in range(depth):
        is_near[graph.indices[is_near[heads]]] = True
    return np.flatnonzero(is_near)


def _some_of_each(graph: Any, otherwise: Ints, rng: np.random.Generator) -> Ints:
    """A fixed number of each row's entries, repeated if it has few."""
    counts = np.diff(graph.indptr)[:, None]
    steps = np.arange(_WIDTH) * np.maximum(counts, _WIDTH) // _WIDTH + rng.integers(1 << 30)
    places = graph.indptr[:-1, None] + steps % counts.clip(1)
    found = np.append(graph.indices, 0)[places.clip(max=graph.nnz)]
    return np.where(counts > 0, found, otherwise[:, None]).astype(np.int64)


def leaves(places: Floats, most: int, rng: np.random.Generator) -> Iterator[Ints]:
    """Compact sets of at most `most` points: the leaves of a random projection tree."""
    pending = [np.arange(len(places))]
    while pending:
        members = pending.pop()
        if len(members) <= most:
            yield members
            continue
        points, half = places.take(members, axis=0), len(members) // 2
        ends = points[rng.integers(len(points), size=8)]
        direction = ends[np.square(ends - ends[0]).sum(axis=1).argmax()] - ends[0]
        order = members[np.argpartition(points @ direction, half)]
        pending += [order[:half], order[half:]]


def _near(places: Floats, rng: np.random.Generator) -> Ints:
    near = np.empty((len(places), _WIDTH), dtype=np.int64)
    for members in leaves(places, _ALL_PAIRS if len(places) <= 4 * _ALL_PAIRS else _LEAF, rng):
        points = places[members] - places[members[0]]
        products = points @ points.T
        nearest = np.empty((len(members), _WIDTH), dtype=np.int64)
        keep_nearest(products, products.diagonal().copy(), nearest, np.empty(_WIDTH))
        near[members] = members[nearest]
    return near


@entry
def keep_nearest(products: Floats, lengths: Floats, nearest: Ints, kept: Floats) -> None:
    """Fill `nearest` with each point's nearest others. Copies are left out: swaps gain nothing."""
    count, width = nearest.shape
    for i in range(count):
        for place in range(width):
            kept[place], nearest[i, place] = np.inf, i
        for step in range(1, count):
            j = i + step if i + step < count else i + step - count
            distance = lengths[i] + lengths[j] - 2.0 * products[i, j]
            if distance < kept[width - 1] and distance > 1e-14 * lengths[i]:
                place = width - 1
                while place > 0 and kept[place - 1] > distance:
                    kept[place], nearest[i, place] = kept[place - 1], nearest[i, place - 1]
                    place -= 1
                kept[place], nearest[i, place] = distance, j
