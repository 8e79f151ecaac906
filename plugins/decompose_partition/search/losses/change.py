"""Compiled: how a swap changes the loss. Unit i leaves group a for b, and j leaves b for a.

Every figure here is the objective's times the number of rows.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..compiling import called, inlined
from ..graph import Graph, inner_changes, move_in_table
from ..settings import SETTINGS
from ..units import Floats, Ints

NO_MASS = 1e-11
TIE_BREAK = 1e-9
"""Under "max", the part of the mean loss that the objective includes."""

MEAN, SUM, MAX = range(3)

UNIT = np.dtype([("mass", "f8"), ("own", "f8"), ("share", "f8"), ("diagonal", "f8")])
GROUP = np.dtype([(name, "f8") for name in ("mass", "own", "share", "pairs", "value", "slope")])
"""The sum of ℓ over a group's pairs of rows, both ways and weighted, is pairs + mass · own."""

_MEAN_PART = SETTINGS.mean_part
_ROUNDING = 1e-12


class LossArrays(NamedTuple):
    """The pair terms are in one of `features`, `matrix` and `graph`. The others are empty."""

    units: Any
    groups: Any
    features: Floats
    signs: Floats
    matrix: Any
    graph: Graph
    sums: Floats
    """For each group, the sum of its units' lines of `features` or of `matrix`."""
    share_cost: Floats
    """R at equal steps of the share, or empty."""
    combine: int
    rows: float
    worst: Floats
    """Under "max": the width of the soft maximum, the largest value, the sum of the groups' odds,
    and the objective."""


@inlined
def _pair_changes(loss: LossArrays, labels: Ints, i: int, j: int, a: int, b: int) -> Any:
    sums, units = loss.sums, loss.units
    if len(loss.matrix):
        own = units[i].diagonal + units[j].diagonal - 2.0 * loss.matrix[i, j]
        return own + 2.0 * (sums[a, j] - sums[a, i]), own - 2.0 * (sums[b, j] - sums[b, i])
    if len(loss.graph.start):
        in_a, in_b = inner_changes(loss.graph, labels, i, j, a, b)
        own = units[j].diagonal - units[i].diagonal
        return 2.0 * in_a + own, 2.0 * in_b - own
    in_a = in_b = 0.0
    for r in range(len(loss.signs)):
        gap = loss.features[j, r] - loss.features[i, r]
        signed = loss.signs[r] * gap
        in_a += signed * (gap + 2.0 * sums[a, r])
        in_b += signed * (gap - 2.0 * sums[b, r])
    return in_a, in_b


@inlined
def _value(loss: LossArrays, pairs: float, mass: float, own: float) -> float:
    if loss.combine == SUM:
        return 0.5 * loss.rows * (pairs + mass * own)
    if mass <= NO_MASS:
        return 0.0
    return pairs / mass if loss.combine == MEAN else loss.rows * (pairs / mass + own) / mass


@called
def _share_cost(table: Floats, share: float) -> float:
    place = share * (len(table) - 1)
    left = max(0, min(int(place), len(table) - 2))
    return (left + 1 - place) * table[left] + (place - left) * table[left + 1]


@called
def _odds(worst: Floats, value: float, mass: float) -> float:
    return math.exp(min((value - worst[1]) / worst[0], 600.0)) if mass > NO_MASS else 0.0


@called
def find_worst(groups: Any, worst: Floats, rows: float) -> float:
    """Bring `worst` up to date, and give the change in the objective."""
    before, mean, worst[1], worst[2] = worst[3], 0.0, -1e300, 0.0
    for group in groups:
        if group.mass > NO_MASS:
            worst[1], mean = max(worst[1], group.value), mean + group.value * group.mass / rows
    for group in groups:
        worst[2] += _odds(worst, group.value, group.mass)
    worst[3] = worst[1] + TIE_BREAK * mean
    return worst[3] - before


@inlined
def change(loss: LossArrays, labels: Ints, i: int, j: int, a: int, b: int, is_made: bool) -> float:
    """What the swap costs in an anneal or, if it is made, what it adds to the objective.

    The two differ only under "max". An anneal follows a soft maximum, plus a part of the mean.
    """
    in_a, in_b = _pair_changes(loss, labels, i, j, a, b)
    leaving, coming = loss.units[i], loss.units[j]
    if not (is_made or loss.combine == MAX or len(loss.share_cost) or leaving.mass != coming.mass):
        first, second, own = loss.groups[a], loss.groups[b], coming.own - leaving.own
        step = first.slope * (in_a + first.mass * own)
        total = step + second.slope * (in_b - second.mass * own)
        return total if abs(total) > _ROUNDING * abs(step) else 0.0
    step = size = odds = 0.0
    for side in range(2):
        group, sign, pairs = loss.groups[b if side else a], 1.0 - 2.0 * side, in_b if side else in_a
        mass = group.mass + sign * (coming.mass - leaving.mass)
        own = group.own + sign * (coming.own - leaving.own)
        value = _value(loss, group.pairs + pairs, mass, own)
        if loss.combine != MAX:
            step, size = step + value - group.value, size + abs(value)
        elif not is_made:
            odds += _odds(loss.worst, value, mass) - _odds(loss.worst, group.value, group.mass)
            step += _MEAN_PART * (value * mass - group.value * group.mass) / loss.rows
        if len(loss.share_cost):
            share = group.share + sign * (coming.share - leaving.share)
            step += _share_cost(loss.share_cost, share) - _share_cost(loss.share_cost, group.share)
            group.share = share if is_made else group.share
        if is_made:
            group.mass, group.own, group.pairs, group.value = mass, own, group.pairs + pairs, value
            group.slope = 1.0 / max(mass, NO_MASS) if loss.combine == MEAN else group.slope
    if loss.combine == MAX and is_made:
        step += find_worst(loss.groups, loss.worst, loss.rows)
    elif loss.combine == MAX:
        step += loss.worst[0] * math.log(max(1.0 + odds / loss.worst[2], 1e-15))
    return step if abs(step) > _ROUNDING * size else 0.0


@called
def _shift(old: Floats, new: Floats, line: Any) -> None:
    for r in range(len(line)):
        old[r] -= line[r]
        new[r] += line[r]


@inlined
def move(loss: LossArrays, unit: int, old: int, new: int) -> None:
    """Update the sums, after `change` has made the swap."""
    if len(loss.matrix):
        _shift(loss.sums[old], loss.sums[new], loss.matrix[unit])
    elif len(loss.graph.start):
        move_in_table(loss.graph, unit, old, new)
    else:
        _shift(loss.sums[old], loss.sums[new], loss.features[unit])


@inlined
def first_cheap_partner(
    loss: LossArrays, labels: Ints, i: int, first: int, last: int, limit: float
) -> int:
    """In a matrix, the first unit whose swap with i seems to cost less than `limit`, or else i."""
    a, row = labels[i], np.uint64(i)
    line, in_a, slope = loss.matrix[i], loss.sums[a], loss.groups[a].slope
    for unit in range(first, last):
        j = np.uint64(unit)
        b = np.uint64(labels[j])
        own = line[row] + loss.units[j].diagonal - 2.0 * line[j]
        step = (own + 2.0 * (in_a[j] - in_a[row])) * slope
        step += (own - 2.0 * (loss.sums[b, j] - loss.sums[b, row])) * loss.groups[b].slope
        if step < limit and labels[j] != a:
            return unit
    return i
