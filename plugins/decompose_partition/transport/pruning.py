"""With many groups in few dimensions, a block of near rows can join only a few of them."""

import numpy as np

import decompose_core as dc
from decompose_core.compiled import jit

from .settings import SETTINGS

BLOCK = SETTINGS.block_rows
LOCAL_SCALE = SETTINGS.local_scale


def is_prunable(features: int, k: int, n: int) -> bool:
    """Whether a typical group borders on only a small part of the others."""
    return k >= SETTINGS.pruned_groups and n >= 8 * BLOCK and 0 < features <= np.log2(k) - 2


def spatial_order(points: dc.Array) -> dc.Array:
    """The rows in the order of a k-d tree, so that each block of a scan is a small box."""
    from scipy.spatial import KDTree

    return np.asarray(KDTree(points, leafsize=BLOCK // 8, compact_nodes=False).indices)


@jit
def list_candidates(
    table: dc.Array,
    centres: dc.Array,
    factors: dc.Array,
    stay_penalty: dc.Array,
    prices: dc.Array,
    reach: dc.Array,
    width: int,
    start: int,
    stop: int,
    previous: dc.Array,
    ends: dc.Array,
    candidates: dc.Array,
) -> None:
    """For each block of rows, list the groups that `scan` could choose or give an arc.

    The difference between two groups' costs is linear in the row, so its extremes over the
    block's bounding box are at corners. Each group is compared with the best at the box's middle.
    """
    k, features = centres.shape
    middle, half, costs = np.empty(features), np.empty(features), np.empty(k)
    least, most = np.empty(k), np.empty(width + 2)
    used = 0
    for index in range(len(ends)):
        first = start + index * BLOCK
        last = min(first + BLOCK, stop)
        radius, lightest, heaviest = 0.0, 1.0, 1.0
        for j in range(features):
            low, high = _extremes(table[j], first, last)
            middle[j], half[j] = (low + high) / 2, (high - low) / 2
            radius += half[j] * half[j]
        if len(factors):
            lightest, heaviest = _extremes(factors, first, last)
        best, nearest = 0, np.inf
        for group in range(k):
            cost = 0.0
            for j in range(features):
                cost += (middle[j] - centres[group, j]) ** 2
            costs[group], nearest = cost, min(nearest, cost)
            if cost * heaviest - prices[group] < costs[best] * heaviest - prices[best]:
                best = group
        for place in range(len(most)):
            most[place] = np.inf
        widest = 0.0
        for group in range(k):
            swing = 1e-14 * costs[group]
            for j in range(features):
                swing += 2 * half[j] * abs(centres[group, j] - centres[best, j])
            gap, price = costs[group] - costs[best], prices[group] - prices[best]
            least[group] = (gap - swing) * (lightest if gap > swing else heaviest) - price
            if least[group] <= 0:
                widest = max(widest, reach[group])
            # `most` keeps the smallest upper bounds, the largest of them first.
            upper, place = (gap + swing) * (heaviest if gap > -swing else lightest) - price, 0
            if upper < most[0]:
                while place + 1 < len(most) and upper < most[place + 1]:
                    most[place] = most[place + 1]
                    place += 1
                most[place] = upper
        if len(stay_penalty):
            widest += stay_penalty[best] * heaviest * LOCAL_SCALE * (nearest + radius)
        for row in range(first, last):
            if previous[row] >= 0:
                least[previous[row]] = -np.inf
        limit = min(widest, most[0])
        for group in range(k):
            if least[group] <= limit:
                candidates[used] = group
                used += 1
        ends[index] = used


@jit
def _extremes(values: dc.Array, first: int, last: int) -> tuple[float, float]:
    low = high = values[first]
    for row in range(first, last):
        low, high = min(low, values[row]), max(high, values[row])
    return low, high
