"""The compiled core: what one swap changes, and sweeps of many swaps."""

import math
from typing import Any

import numpy as np

from decompose_core.compiled import FAST_MATH, jit

from .arrays import QUOTA_ROUNDING, Aim, Costs, Floats, Heat, Ints, Limits, Position, Totals

# Nothing here allocates, and counting references to two dozen arrays would cost more than a swap.
_entry = jit(fastmath=FAST_MATH, _nrt=False)
_inlined = jit(
    fastmath=FAST_MATH,
    _nrt=False,
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
    forceinline=True,
)

NO_MASS = 1e-11
ROUNDING = 1e-11
REFUSED = 1e300
HOPELESS = 14.0  # A rise of this many temperatures would pass once in a million tries.


@_inlined
def _excess(load: float, lower: float, upper: float) -> float:
    over = max(load - upper, lower - load, 0.0)
    return 0.5 * over * (1.0 + over)


@_inlined
def _quota_excess(load: float, due: float) -> float:
    return _excess(load, np.floor(due + QUOTA_ROUNDING), np.ceil(due - QUOTA_ROUNDING))


@_inlined
def _excess_change(
    limits: Limits, loads: Floats, group: int, column: int, gain: float, rows: float
) -> float:
    load, part = loads[group, column], limits.proportion[column]
    if part > 0.0:
        size = loads[group, 0]
        return _quota_excess(load + gain, part * (size + rows)) - _quota_excess(load, part * size)
    lower, upper = limits.lower[group, column], limits.upper[group, column]
    return _excess(load + gain, lower, upper) - _excess(load, lower, upper)


@_inlined
def _rivals_met(limits: Limits, labels: Ints, unit: int, partner: int, old: int, new: int) -> int:
    change = 0
    for entry in range(limits.sets_start[unit], limits.sets_start[unit + 1]):
        which = limits.sets[entry]
        for place in range(limits.members_start[which], limits.members_start[which + 1]):
            rival = limits.members[place]
            if rival != unit:
                change += (labels[rival] == new and rival != partner) - (labels[rival] == old)
    return change


@_entry
def fine_change(limits: Limits, at: Position, fines: Floats, i: int, j: int, b: int) -> float:
    """What it adds to the fines if i goes to group b, and j takes its place."""
    a = at.labels[i]
    met = _rivals_met(limits, at.labels, i, j, a, b) + _rivals_met(limits, at.labels, j, i, b, a)
    change = fines[-1] * met
    if limits.kind[i] == limits.kind[j]:
        return change
    p, p_end = limits.load_start[i], limits.load_start[i + 1]
    q, q_end = limits.load_start[j], limits.load_start[j + 1]
    rows = (limits.load_amount[q] if q < q_end else 0.0) - limits.load_amount[p]
    quotas_shift = rows != 0.0 and limits.proportion[-1] > 0.0
    c, columns = -1, len(fines) - 1
    while True:
        leaving = limits.load_column[p] if p < p_end else columns
        coming = limits.load_column[q] if q < q_end else columns
        c = c + 1 if quotas_shift else min(leaving, coming)
        if c == columns:
            return change
        gain = 0.0
        if leaving == c:
            gain -= limits.load_amount[p]
            p += 1
        if coming == c:
            gain += limits.load_amount[q]
            q += 1
        if gain != 0.0 or quotas_shift:
            step = _excess_change(limits, at.loads, a, c, gain, rows)
            step += _excess_change(limits, at.loads, b, c, -gain, -rows)
            if abs(step) > 1e-9:
                change += fines[c] * step


@_inlined
def _pair_changes(costs: Costs, sums: Floats, i: int, j: int, a: int, b: int) -> Any:
    """The changes of both groups' pair terms when i leaves a for b, and j leaves b for a."""
    rows = costs.rows
    if len(costs.signs) == 0:
        own = rows[i, i] + rows[j, j] - 2.0 * rows[i, j]
        return own + 2.0 * (sums[a, j] - sums[a, i]), own - 2.0 * (sums[b, j] - sums[b, i])
    in_a = in_b = 0.0
    for r in range(len(costs.signs)):
        gap = rows[j, r] - rows[i, r]
        signed = costs.signs[r] * gap
        in_a += signed * (gap + 2.0 * sums[a, r])
        in_b += signed * (gap - 2.0 * sums[b, r])
    return in_a, in_b


@_inlined
def _share_cost(costs: Costs, mass: float) -> float:
    place = max(mass, 0.0) * costs.steps_per_mass
    left = min(int(place), len(costs.share_cost) - 2)
    return (left + 1 - place) * costs.share_cost[left] + (place - left) * costs.share_cost[left + 1]


@_inlined
def _group_change(costs: Costs, totals: Totals, group: int, pairs: float, gain: float) -> float:
    mass = totals.mass[group]
    if gain == 0.0:
        return pairs / mass if mass > NO_MASS else 0.0
    before = totals.pair_term[group] / mass if mass > NO_MASS else 0.0
    change = (pairs - before * gain) / (mass + gain) if mass + gain > NO_MASS else -before
    if len(costs.share_cost):
        change += _share_cost(costs, mass + gain) - _share_cost(costs, mass)
    return change


@_inlined
def _objective_change(costs: Costs, totals: Totals, i: int, j: int, a: int, b: int) -> float:
    in_a, in_b = _pair_changes(costs, totals.sums, i, j, a, b)
    gain = costs.mass[j] - costs.mass[i]
    first = _group_change(costs, totals, a, in_a, gain)
    second = _group_change(costs, totals, b, in_b, -gain)
    change = first + second
    return change if abs(change) > ROUNDING * abs(first) else 0.0


@_entry
def swap(costs: Costs, limits: Limits, at: Position, i: int, j: int, b: int) -> None:
    """Send i to group b, and j to the group that i leaves."""
    a, totals = at.labels[i], at.totals
    in_a, in_b = _pair_changes(costs, totals.sums, i, j, a, b)
    totals.pair_term[a] += in_a
    totals.pair_term[b] += in_b
    totals.mass[a] += costs.mass[j] - costs.mass[i]
    totals.mass[b] -= costs.mass[j] - costs.mass[i]
    for r in range(costs.rows.shape[1]):
        totals.sums[a, r] += costs.rows[j, r] - costs.rows[i, r]
    for r in range(costs.rows.shape[1]):
        totals.sums[b, r] -= costs.rows[j, r] - costs.rows[i, r]
    if limits.kind[i] != limits.kind[j]:
        for p in range(limits.load_start[i], limits.load_start[i + 1]):
            at.loads[a, limits.load_column[p]] -= limits.load_amount[p]
            at.loads[b, limits.load_column[p]] += limits.load_amount[p]
        for p in range(limits.load_start[j], limits.load_start[j + 1]):
            at.loads[a, limits.load_column[p]] += limits.load_amount[p]
            at.loads[b, limits.load_column[p]] -= limits.load_amount[p]
    at.labels[i] = b
    if j != len(costs.mass) - 1:
        at.labels[j] = a


@_inlined
def _price(costs: Costs, limits: Limits, at: Position, heat: Heat, i: int, j: int, b: int) -> float:
    fine = change = 0.0
    if not heat.mends:
        change = _objective_change(costs, at.totals, i, j, at.labels[i], b)
        if change >= HOPELESS * heat.temperature:
            return REFUSED
    if limits.kind[i] != limits.kind[j] or (
        len(limits.sets)
        and (
            limits.sets_start[i] != limits.sets_start[i + 1]
            or limits.sets_start[j] != limits.sets_start[j + 1]
        )
    ):
        fine = fine_change(limits, at, heat.fines, i, j, b)
        if heat.strict and fine > 0.0:
            return REFUSED
    if heat.mends:
        change = _objective_change(costs, at.totals, i, j, at.labels[i], b)
    return fine + heat.objective_weight * change


@_inlined
def _advance(state: Any) -> Any:
    state ^= state << np.uint64(13)
    state ^= state >> np.uint64(7)
    return state ^ (state << np.uint64(17))


@_inlined
def _pick(state: Any, shift: int, count: int) -> Any:
    """A number below `count`, from 24 bits of the random state."""
    return (np.int64((state >> np.uint64(shift)) & np.uint64(0xFFFFFF)) * count) >> 24


@_entry
def sweep(
    costs: Costs,
    limits: Limits,
    at: Position,
    aim: Aim,
    heat: Heat,
    tries: int,
    seed: int,
    waiting: Ints,
    rises: Floats,
) -> int:
    """Try swaps for each unit in turn, by Metropolis' rule, and count those that were made.

    A unit that would cross a border waits in `waiting`, a hash table of places in `aim.units`,
    for one that would cross it the other way. `rises` gets the first few uphill prices.
    """
    state = _advance(np.uint64(seed) | np.uint64(1))
    count, width = aim.near.shape
    nobody, labels, slots = len(costs.mass) - 1, at.labels, len(waiting) - 1
    near_below = int(aim.near_part * 256)
    made = noted = 0
    place = _pick(state, 40, count)
    for _ in range(tries):
        state = _advance(state)
        place = place + 1 if place + 1 < count else 0
        i, other = aim.units[place], aim.near[place, _pick(state, 40, width)]
        j = aim.units[other]
        a, b = labels[i], labels[j]
        if np.int64(state & np.uint64(255)) >= near_below:
            way = np.int64((state >> np.uint64(8)) & np.uint64(15))
            state = _advance(state)
            if way < 2:
                j = aim.units[_pick(state, 40, count)]
                b = labels[j]
            elif way == 2:
                j, b = nobody, aim.groups[_pick(state, 40, len(aim.groups))]
            elif a == b:
                continue
            elif way < 6:
                j = nobody
            elif way < 9:
                j = aim.units[aim.near[other, _pick(state, 40, width)]]
                b = labels[j]
            else:
                kind = limits.kind[i] * 15485863
                j = aim.units[waiting[(kind + b * 7919 + a * 104729) & slots]]
                b, waiting[(kind + a * 7919 + b * 104729) & slots] = labels[j], place
        if a == b:
            continue
        price = _price(costs, limits, at, heat, i, j, b)
        if price > 0.0:
            if noted < len(rises) and price < REFUSED:
                rises[noted] = price
                noted += 1
            if price >= HOPELESS * heat.temperature:
                continue
            state = _advance(state)
            if _pick(state, 40, 1 << 24) >= (1 << 24) * math.exp(-price / heat.temperature):
                continue
        elif price == 0.0 and heat.temperature == 0.0:
            continue
        swap(costs, limits, at, i, j, b)
        made += 1
    return made


@_entry
def scan(
    costs: Costs, limits: Limits, at: Position, heat: Heat, units: Ints, partners: Ints
) -> int:
    """Give each of `units` its best move, or swap with one of `partners`, if that is a gain."""
    nobody, k = len(costs.mass) - 1, len(at.loads)
    made = 0
    for i in units:
        best, partner, target = 0.0, nobody, -1
        for option in range(k + len(partners)):
            j = nobody if option < k else partners[option - k]
            b = option if option < k else at.labels[j]
            if b != at.labels[i]:
                price = _price(costs, limits, at, heat, i, j, b)
                if price < best:
                    best, partner, target = price, j, b
        if target >= 0:
            swap(costs, limits, at, i, partner, target)
            made += 1
    return made


@_entry
def keep_nearest(products: Floats, lengths: Floats, nearest: Ints, kept: Floats) -> None:
    """Fill `nearest` with each point's nearest others. Copies are left out: swaps gain nothing."""
    count, width = nearest.shape
    for i in range(count):
        for place in range(width):
            kept[place], nearest[i, place] = REFUSED, i
        for step in range(1, count):
            j = i + step if i + step < count else i + step - count
            distance = lengths[i] + lengths[j] - 2.0 * products[i, j]
            if distance < kept[width - 1] and distance > 1e-14 * lengths[i]:
                place = width - 1
                while place > 0 and kept[place - 1] > distance:
                    kept[place], nearest[i, place] = kept[place - 1], nearest[i, place - 1]
                    place -= 1
                kept[place], nearest[i, place] = distance, j
