"""Each row's cheapest centres, from matrix products that stay in the processor's cache."""

import numpy as np

import decompose_core as dc
from decompose_core.compiled import jit

_BLOCK_ROWS = 512
_BLOCK_CENTRES = 512


def nearest(
    rows: dc.Array, centres: dc.Array, offsets: dc.Array, count: int
) -> tuple[dc.Array, dc.Array]:
    chosen = np.empty((len(rows), count), np.int32)
    costs = np.empty(chosen.shape, rows.dtype)
    factors, offsets = (-2 * centres).astype(rows.dtype), offsets.astype(rows.dtype)
    for start in range(0, len(rows), _BLOCK_ROWS):
        block = np.asarray(rows[start : start + _BLOCK_ROWS]).T
        least = np.full((count, block.shape[1]), np.inf, rows.dtype)
        places = np.zeros(least.shape, np.int32)
        for first in range(0, len(centres), _BLOCK_CENTRES):
            some = slice(first, first + _BLOCK_CENTRES)
            _insert(factors[some] @ block, offsets[some], first, least, places)
        chosen[start : start + _BLOCK_ROWS], costs[start : start + _BLOCK_ROWS] = places.T, least.T
    return chosen, costs


@jit(_nrt=False)
def _insert(
    products: dc.Array, offsets: dc.Array, first: int, least: dc.Array, places: dc.Array
) -> None:
    """Insert each centre into every row's sorted list, with no branch, so that it vectorises."""
    for centre in range(len(products)):
        offset, place = offsets[centre], np.int32(first + centre)
        for slot in range(len(least) - 1, 0, -1):
            for i in range(least.shape[1]):
                cost, own, better = products[centre, i] + offset, least[slot, i], least[slot - 1, i]
                own_place, better_place = places[slot, i], places[slot - 1, i]
                least[slot, i] = better if cost < better else (cost if cost < own else own)
                moved = place if cost < own else own_place
                places[slot, i] = better_place if cost < better else moved
        for i in range(least.shape[1]):
            cost, own, own_place = products[centre, i] + offset, least[0, i], places[0, i]
            least[0, i] = cost if cost < own else own
            places[0, i] = place if cost < own else own_place
