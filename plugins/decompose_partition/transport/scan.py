"""One pass over the rows: each takes its cheapest group, and those near a border list arcs."""

from typing import TypeAlias

import numpy as np

import decompose_core as dc
from decompose_core.compiled import jit

from .distances import fill_block
from .pruning import BLOCK, LOCAL_SCALE

Floats: TypeAlias = dc.Array  # float64
Labels: TypeAlias = dc.Array  # int32

ARC = np.dtype([("row", "i4"), ("group", "i4"), ("gap", "f8"), ("flow", "f8")], align=True)
"""A group that a row may join. A row's arcs are adjacent, and its cheapest comes first."""

ROUNDING = 2e-15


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
    ends: np.ndarray,
    candidates: np.ndarray,
    labels: Labels,
    load: Floats,
    arcs: np.ndarray,
) -> int:
    """Label rows `start` to `stop`, add them to `load`, and return how many arcs were written.

    A row gets arcs to at most `width` groups within `reach` of its best, and always one to its
    previous group, so that the arcs hold a valid split whenever `previous` is one.

    Each block of rows is compared with its own run of `candidates`, which `ends` marks. With no
    `ends`, every block is compared with all of them.
    """
    block = np.empty((len(load), BLOCK))
    lowest, second = np.empty(BLOCK), np.empty(BLOCK)
    choice, slots = np.empty(BLOCK, np.int64), np.empty(len(load), np.int64)
    used, index, groups = 0, 0, candidates
    for first in range(start, stop, BLOCK):
        size = min(BLOCK, stop - first)
        if len(ends):
            groups = candidates[ends[index - 1] if index else 0 : ends[index]]
            index += 1
        count = len(groups)
        for slot in range(count):
            slots[groups[slot]] = slot
        fill_block(table, centres, signs, groups, first, size, block)
        if len(stay_penalty):
            for i in range(BLOCK):
                lowest[i] = np.inf
            # A group that spans two clumps has huge costs, a part of which would evict its rows.
            for slot in range(count if len(ends) else 0):
                for i in range(BLOCK):
                    lowest[i] = block[slot, i] if block[slot, i] < lowest[i] else lowest[i]
            for i in range(size):
                own = previous[first + i]
                cost = block[slots[own], i]
                block[slots[own], i] += stay_penalty[own] * min(cost, LOCAL_SCALE * lowest[i])
        for i in range(BLOCK):
            lowest[i] = second[i] = np.inf
            choice[i] = 0
        if len(factors):
            scales = factors[first:]
            for slot in range(count):
                for i in range(size):
                    block[slot, i] *= scales[i]
        for slot in range(count):
            price = prices[groups[slot]]
            for i in range(size):
                cost, low, next_low = block[slot, i] - price, lowest[i], second[i]
                loser = cost if cost > low else low
                second[i] = loser if loser < next_low else next_low
                lowest[i] = cost if cost < low else low
                choice[i] += (slot - choice[i]) * (cost < low)
        for i in range(size):
            row, best, low = first + i, groups[choice[i]], lowest[i]
            own, staying = np.int64(previous[row]), 0.0
            if own >= 0 and own != best:
                staying = block[slots[own], i] - prices[own] - low
                if staying <= ROUNDING * (abs(low) + abs(prices[own])):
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
                arc.row, arc.group, arc.gap, arc.flow = row, own, staying, 0.0
                used += 1
            optional = used
            for slot in range(count):
                group = groups[slot]
                gap = block[slot, i] - prices[group] - low
                if gap > limit or group in (best, own):
                    continue
                place = used
                if used - optional == width:
                    place = optional
                    for other in range(optional + 1, used):
                        if arcs[other].gap > arcs[place].gap:
                            place = other
                    limit = arcs[place].gap
                    if gap >= limit:
                        continue
                else:
                    used += 1
                arc = arcs[place]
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
