"""One pass over the rows: each takes its cheapest group, and those near a border list arcs."""

from typing import TypeAlias

import numpy as np

import decompose_core as dc
from decompose_core.compiled import FAST_MATH, jit

Floats: TypeAlias = dc.Array  # float64
Labels: TypeAlias = dc.Array  # int32

ARC = np.dtype([("row", "i4"), ("group", "i4"), ("gap", "f8"), ("flow", "f8")], align=True)
"""A group that a row may join. A row's arcs are adjacent, and its cheapest comes first."""

BLOCK = 128
ROUNDING = 2e-15


@jit(fastmath=FAST_MATH)
def fill_block(
    table: Floats, centres: Floats, signs: Floats, first: int, size: int, block: Floats
) -> None:
    """Write signed squared distances to `block`, or copy the costs if there are no centres."""
    columns = len(signs)
    for group in range(len(block)):
        out = block[group]
        if columns == 0:
            given = table[group][first:]
            for i in range(size):
                out[i] = given[i]
            continue
        for i in range(size):
            out[i] = 0.0
        j = 0
        while j < columns:
            sign = signs[j]
            x0, c0 = table[j][first:], centres[group, j]
            if j + 3 < columns and signs[j + 3] == sign:  # The signs are sorted.
                x1, c1 = table[j + 1][first:], centres[group, j + 1]
                x2, c2 = table[j + 2][first:], centres[group, j + 2]
                x3, c3 = table[j + 3][first:], centres[group, j + 3]
                for i in range(size):
                    d0, d1, d2, d3 = x0[i] - c0, x1[i] - c1, x2[i] - c2, x3[i] - c3
                    out[i] += sign * (d0 * d0 + d1 * d1 + d2 * d2 + d3 * d3)
                j += 4
            else:
                for i in range(size):
                    d0 = x0[i] - c0
                    out[i] += sign * d0 * d0
                j += 1


@jit
def scan(
    table: Floats,
    centres: Floats,
    signs: Floats,
    factors: Floats,
    supply: Floats,
    stay_penalty: Floats,
    prices: Floats,
    reach: Floats,
    width: int,
    start: int,
    stop: int,
    previous: Labels,
    labels: Labels,
    load: Floats,
    arcs: np.ndarray,
) -> int:
    """Label rows `start` to `stop`, add them to `load`, and return how many arcs were written.

    A row gets arcs to at most `width` groups within `reach` of its best, and always one to its
    previous group, so that the arcs hold a valid split whenever `previous` is one.
    """
    k = len(load)
    block = np.empty((k, BLOCK))
    lowest, second = np.empty(BLOCK), np.empty(BLOCK)
    choice = np.empty(BLOCK, np.int64)
    used = 0
    for first in range(start, stop, BLOCK):
        size = min(BLOCK, stop - first)
        fill_block(table, centres, signs, first, size, block)
        if len(stay_penalty):
            for i in range(size):
                own = previous[first + i]
                block[own, i] += stay_penalty[own] * block[own, i]
        if len(factors):
            scales = factors[first:]
            for group in range(k):
                costs = block[group]
                for i in range(size):
                    costs[i] *= scales[i]
        for i in range(size):
            lowest[i] = second[i] = np.inf
            choice[i] = 0
        for group in range(k):
            costs, price = block[group], prices[group]
            for i in range(size):
                cost, low, next_low = costs[i] - price, lowest[i], second[i]
                loser = cost if cost > low else low
                second[i] = loser if loser < next_low else next_low
                lowest[i] = cost if cost < low else low
                choice[i] += (group - choice[i]) * (cost < low)
        for i in range(size):
            row, best, low = first + i, choice[i], lowest[i]
            own = previous[row]
            if own >= 0 and own != best:
                noise = ROUNDING * (abs(low) + abs(prices[own]))
                if block[own, i] - prices[own] - low <= noise:
                    best = own
            amount = supply[row] if len(supply) else 1.0
            labels[row] = best
            load[best] += amount
            limit = reach[best]
            if amount == 0 or (second[i] - low > limit and (own < 0 or own == best)):
                continue
            head = used
            arc = arcs[used]
            arc.row, arc.group, arc.gap, arc.flow = row, best, 0.0, amount
            used += 1
            if own >= 0 and own != best:
                arc = arcs[used]
                arc.row, arc.group, arc.flow = row, own, 0.0
                arc.gap = block[own, i] - prices[own] - low
                used += 1
            optional = used
            for group in range(k):
                gap = block[group, i] - prices[group] - low
                if gap > limit or group in (best, np.int64(own)):
                    continue
                slot = used
                if used - optional == width:
                    slot = optional
                    for other in range(optional + 1, used):
                        if arcs[other].gap > arcs[slot].gap:
                            slot = other
                    limit = arcs[slot].gap
                    if gap >= limit:
                        continue
                else:
                    used += 1
                arc = arcs[slot]
                arc.row, arc.group, arc.gap, arc.flow = row, group, gap, 0.0
            if used == head + 1:
                used = head
    return used


@jit
def read_flow(arcs: np.ndarray, labels: Labels, reach: Floats) -> None:
    """Give each row the group that holds most of it, and fit `reach` to the arcs that were used."""
    needed = np.empty(len(reach))
    for group in range(len(reach)):
        needed[group] = 0.0
    row, home, most = -1, 0, 0.0
    for index in range(len(arcs)):
        arc = arcs[index]
        if arc.row != row:
            row, home, most = arc.row, arc.group, 0.0
        if arc.flow > 0:
            needed[home] = max(needed[home], arc.gap)
            needed[arc.group] = max(needed[arc.group], arc.gap)
        if arc.flow > most:
            labels[row], most = arc.group, arc.flow
    for group in range(len(reach)):
        kept = 0.6 * reach[group] if reach[group] < np.inf else 0.0
        reach[group] = max(1.5 * needed[group], kept)
