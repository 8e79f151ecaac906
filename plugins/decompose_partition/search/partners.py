"""Promising partners for a swap: units that lie close together, or that a graph links."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .compiling import entry
from .units import Floats, Ints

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


def some_neighbours(graph: Any, rng: np.random.Generator) -> Any:
    """A fixed number of each line's entries, repeated if it has few, or else the unit itself."""
    graph.eliminate_zeros()
    counts = np.diff(graph.indptr)[:, None]
    width = int(np.clip(np.quantile(counts, 0.99), 1, 2 * _WIDTH))
    steps = np.arange(width) * np.maximum(counts, width) // width + rng.integers(1 << 30)
    places = graph.indptr[:-1, None] + steps % counts.clip(1)
    found = np.append(graph.indices, 0)[places.clip(max=graph.nnz)]
    return np.where(counts > 0, found, np.arange(len(counts))[:, None]).astype(np.int32)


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
