"""Promising partners for a swap: units that lie close together."""

from collections.abc import Iterator

import numpy as np

from .arrays import Floats, Ints
from .swaps import keep_nearest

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
