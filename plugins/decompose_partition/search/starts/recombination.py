"""Compiled: pool two neighbouring groups and cut them anew, each in one piece.

A flood from one end of the pool makes a spanning tree. A flood from the other end then takes one
cell at a time, with all that hangs on it in the tree, so every step is a cut into two pieces.
"""

import math
from typing import Any, NamedTuple

from ..compiling import called, entry, inlined
from ..losses.change import NO_MASS
from ..units import Floats, Ints

_POOLED, _IN_TREE, _REACHED, _TAKEN = range(1, 5)
GRAIN = 0.5
"""Below this part of a typical cell, an excess is charged by its size and not by its square."""


class Cells(NamedTuple):
    """Connected sets of rows, which move as one."""

    start: Ints
    neighbours: Ints
    sums: Floats
    """Each cell's mass, then its weighted features, then its loads as parts of a group's."""
    spending: Floats
    """Shape (budgets, cells, K)."""
    pin: Ints
    """The one cell of each group that must stay in it, or −1."""
    partner_start: Ints
    partners: Ints
    parting: Floats
    """What it costs to part two partners: a border's price, less the penalty on a conflict."""


class Aims(NamedTuple):
    """What a split of the cells costs. A typical group's loss is about 1."""

    signs: Floats
    lower: Floats
    upper: Floats
    load_weights: Floats
    budgets: Floats
    budget_weights: Floats
    prices: Floats
    """What each unit of spending costs, whatever the budget."""


@inlined
def _push(keys: Floats, heap: Ints, size: int, cell: int) -> int:
    place = size
    while place and keys[heap[(place - 1) >> 1]] > keys[cell]:
        heap[place] = heap[(place - 1) >> 1]
        place = (place - 1) >> 1
    heap[place] = cell
    return size + 1


@called
def _pop(keys: Floats, heap: Ints, size: int) -> int:
    first, last, place, child = heap[0], heap[size - 1], 0, 1
    while child < size - 1:
        child += child + 2 < size and keys[heap[child + 1]] < keys[heap[child]]
        if keys[heap[child]] >= keys[last]:
            break
        heap[place], place, child = heap[child], child, 2 * child + 1
    heap[place] = last
    return first


@inlined
def _group_cost(aims: Aims, group: int, sums: Floats, stiffness: float, grain: float) -> float:
    loss = penalty = 0.0
    for r in range(len(aims.signs)):
        loss -= aims.signs[r] * sums[1 + r] ** 2
    for c in range(len(aims.load_weights)):
        load = sums[1 + len(aims.signs) + c]
        over = max(load - aims.upper[group, c], aims.lower[group, c] - load, 0.0)
        penalty += aims.load_weights[c] * over * (over + grain)
    return loss / max(sums[0], NO_MASS) + stiffness * penalty


@inlined
def _spending_cost(aims: Aims, spent: Floats, stiffness: float, grain: float) -> float:
    cost = 0.0
    for t in range(len(spent)):
        over = max(spent[t] - aims.budgets[t], 0.0)
        cost += aims.prices[t] * spent[t] + stiffness * grain * aims.budget_weights[t] * over
    return cost


@called
def _pool(
    start: Ints, neighbours: Ints, labels: Ints, a: int, b: int, pool: Ints, marks: Ints
) -> int:
    """List the cells of both groups, beginning with `pool[0]`."""
    head, count, marks[pool[0]] = 0, 1, _POOLED
    while head < count:
        for other in neighbours[start[pool[head]] : start[pool[head] + 1]]:
            if not marks[other] and (labels[other] == a or labels[other] == b):
                pool[count], marks[other] = other, _POOLED
                count += 1
        head += 1
    return count


@called
def _grow_tree(start: Ints, neighbours: Ints, root: int, keys: Floats, work: Ints) -> None:
    """Flood from the root, lowest keys first. `work` gets each cell's first child and sibling."""
    marks, heap, child, sibling = work[0], work[1], work[2], work[3]
    size, marks[root] = _push(keys, heap, 0, root), _IN_TREE
    while size:
        cell, size = _pop(keys, heap, size), size - 1
        child[cell] = -1
        for other in neighbours[start[cell] : start[cell + 1]]:
            if marks[other] == _POOLED:
                marks[other], sibling[other], child[cell] = _IN_TREE, child[cell], other
                size = _push(keys, heap, size, other)


@inlined
def _move(cells: Cells, cell: int, a: int, b: int, sums: Floats, spent: Floats) -> None:
    """From group b to group a."""
    for r in range(sums.shape[1]):
        sums[a, r] += cells.sums[cell, r]
        sums[b, r] -= cells.sums[cell, r]
    for t in range(len(spent)):
        spent[t] += cells.spending[t, cell, a] - cells.spending[t, cell, b]


@inlined
def _keys(
    cells: Cells,
    aims: Aims,
    labels: Ints,
    pool: Ints,
    a: int,
    b: int,
    sums: Floats,
    draws: Floats,
    keys: Floats,
) -> None:
    """What each cell would rather pay to be in a than in b, under prices that are partly random."""
    width, slopes = sums.shape[1], draws[3:]
    noise, inertia, length = 3.0 * draws[1] ** 3, 2.0 * draws[-1] ** 2, 0.0
    for r in range(1, 1 + len(aims.signs)):
        gap = sums[a, r] / max(sums[a, 0], NO_MASS) - sums[b, r] / max(sums[b, 0], NO_MASS)
        length += abs(aims.signs[r - 1]) * gap * gap
    for r in range(1, width):
        if r <= len(aims.signs):
            gap = sums[a, r] / max(sums[a, 0], NO_MASS) - sums[b, r] / max(sums[b, 0], NO_MASS)
            sign = aims.signs[r - 1]
            slopes[r] = 2.0 * (
                sign * gap + noise * math.sqrt(abs(sign) * length) * (2 * slopes[r] - 1)
            )
        else:
            slopes[r] = (draws[2] < 0.5) * (length + 0.1) * noise * (2 * slopes[r] - 1)
    for t in range(len(aims.prices)):
        slopes[width + t] = (
            aims.prices[t] + (aims.budget_weights[t] > 0) * 8 * slopes[width + t] ** 2
        )
    for cell in pool:
        key = 0.0
        for r in range(1, width):
            key += slopes[r] * cells.sums[cell, r]
        for t in range(len(aims.prices)):
            key += slopes[width + t] * (cells.spending[t, cell, b] - cells.spending[t, cell, a])
        for p in range(cells.partner_start[cell], cells.partner_start[cell + 1]):
            group = labels[cells.partners[p]]
            key += inertia * max(cells.parting[p], 0.0) * (1.0 * (group == a) - (group == b))
        keys[cell] = key / cells.sums[cell, 0]


@entry
def recombine(
    cells: Cells,
    aims: Aims,
    labels: Ints,
    totals: Any,
    temperature: float,
    stiffness: float,
    draws: Floats,
    work: Ints,
    keys: Floats,
) -> None:
    """One try for each line of `draws`, which are uniform numbers. `work[0]` must be all 0.

    `totals` has the groups' sums and the spending, and room for a trial of each.
    """
    sums, spent, trial, trial_spent = totals
    start, neighbours = cells.start, cells.neighbours
    marks, heap, child, sibling, pool, taken = work[0], work[1], work[2], work[3], work[4], work[5]
    partner_start, partners, parting = cells.partner_start, cells.partners, cells.parting
    grain = GRAIN * len(sums) / len(labels)
    for draw in draws:
        a = b = 0
        for step in range(len(labels)):
            pool[0] = (int(draw[0] * len(labels)) + step * 7919) % len(labels)
            near = start[pool[0] + 1] - start[pool[0]]
            if near:
                a = labels[pool[0]]
                b = labels[neighbours[start[pool[0]] + (int(draw[1] * 1e9) + step) % near]]
                if a != b:
                    break
        if a == b:
            continue
        members = pool[: _pool(start, neighbours, labels, a, b, pool, marks)]
        _keys(cells, aims, labels, members, a, b, sums, draw, keys)
        source, sink = cells.pin[a], cells.pin[b]
        for cell in members:
            if cells.pin[a] < 0 and cell != sink and (source < 0 or keys[cell] > keys[source]):
                source = cell
        for cell in members:
            if cells.pin[b] < 0 and cell != source and (sink < 0 or keys[cell] < keys[sink]):
                sink = cell
        _grow_tree(start, neighbours, sink, keys, work)
        least = _group_cost(aims, a, sums[a], stiffness, grain)
        least += _group_cost(aims, b, sums[b], stiffness, grain)
        least += _spending_cost(aims, spent, stiffness, grain)
        least -= temperature * math.log(draw[3] + 1e-12)
        for r in range(sums.shape[1]):
            trial[a, r], trial[b, r] = sums[a, r], sums[b, r]
        for t in range(len(spent)):
            trial_spent[t] = spent[t]
        for cell in members:
            keys[cell] = -keys[cell]
            if labels[cell] == a:
                _move(cells, cell, b, a, trial, trial_spent)
                for p in range(partner_start[cell], partner_start[cell + 1]):
                    least += (labels[partners[p]] == b) * parting[p]
        size, count, best, parted = _push(keys, heap, 0, source), 0, 0, 0.0
        while size:
            cell, size = _pop(keys, heap, size), size - 1
            if marks[cell] == _TAKEN:
                continue
            head, taken[count], count = count, cell, count + 1
            while head < count:
                cell, head = taken[head], head + 1
                marks[cell] = _TAKEN
                _move(cells, cell, a, b, trial, trial_spent)
                for p in range(partner_start[cell], partner_start[cell + 1]):
                    mark = marks[partners[p]]
                    parted += parting[p] * ((mark > 0) - 2 * (mark == _TAKEN))
                for other in neighbours[start[cell] : start[cell + 1]]:
                    if marks[other] == _IN_TREE and other != sink:
                        size, marks[other] = _push(keys, heap, size, other), _REACHED
                other = child[cell]
                while other >= 0:
                    if marks[other] != _TAKEN:
                        taken[count], count = other, count + 1
                    other = sibling[other]
            cost = _group_cost(aims, a, trial[a], stiffness, grain)
            cost += _group_cost(aims, b, trial[b], stiffness, grain)
            cost += _spending_cost(aims, trial_spent, stiffness, grain) + parted
            if cost < least:
                least, best = cost, count
        for cell in members:
            marks[cell] = 0
            if best and labels[cell] == a:
                labels[cell] = b
                _move(cells, cell, b, a, sums, spent)
        for cell in taken[:best]:
            labels[cell] = a
            _move(cells, cell, a, b, sums, spent)
