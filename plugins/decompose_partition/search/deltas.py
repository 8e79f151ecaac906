"""Compiled: what one swap changes. Unit i leaves group a for b, and unit j leaves b for a."""

from typing import Any

import numpy as np

from decompose_core.compiled import FAST_MATH, jit

from .arrays import (
    HARD,
    QUOTA_ROUNDING,
    Costs,
    Floats,
    Graphs,
    Ints,
    Loads,
    Model,
    Position,
    Totals,
)

# Nothing here allocates, and counting references to so many arrays would cost more than a swap.
entry = jit(fastmath=FAST_MATH, _nrt=False)
_internal = {"fastmath": FAST_MATH, "_nrt": False, "no_cpython_wrapper": True}
called = jit(no_cfunc_wrapper=True, **_internal)
inlined = jit(no_cfunc_wrapper=True, forceinline=True, **_internal)

NO_MASS = 1e-11
ROUNDING = 1e-11
LONGEST_WALK = 256

LINKS, PIECES, BREAKS = range(3)
"""What to look at in the graphs. BREAKS will do for PIECES while every group is in one piece."""


@called
def _along_edges(ends: Ints, terms: Floats, labels: Ints, other: int, a: int, b: int) -> Any:
    """A unit's pair terms with groups a and b, leaving out itself and one other unit."""
    with_a = with_b = 0.0
    for p in range(len(ends)):
        group = labels[ends[p]] if ends[p] >= 0 else -1 - ends[p]
        term = terms[p] if ends[p] != other else 0.0
        with_a += term if group == a else 0.0
        with_b += term if group == b else 0.0
    return with_a, with_b


@inlined
def _pair_changes(costs: Costs, at: Position, i: int, j: int, a: int, b: int) -> Any:
    rows, single, sums = costs.rows, costs.single, at.totals.sums
    if len(costs.edge_start):
        in_a, in_b = rows[j, 0] - rows[i, 0], rows[i, 0] - rows[j, 0]
        for side in range(2):
            unit, other, sign = (j, i, 2.0) if side else (i, j, -2.0)
            first, last = costs.edge_start[unit], costs.edge_start[unit + 1]
            ends, terms = costs.edge_unit[first:last], costs.edge_term[first:last]
            with_a, with_b = _along_edges(ends, terms, at.labels, other, a, b)
            in_a, in_b = in_a + sign * with_a, in_b - sign * with_b
        return in_a, in_b
    if len(costs.signs) == 0:
        if len(single):
            own = np.float64(single[i, i]) + np.float64(single[j, j]) - 2.0 * single[i, j]
        else:
            own = rows[i, i] + rows[j, j] - 2.0 * rows[i, j]
        return own + 2.0 * (sums[a, j] - sums[a, i]), own - 2.0 * (sums[b, j] - sums[b, i])
    in_a = in_b = 0.0
    for r in range(len(costs.signs)):
        gap = rows[j, r] - rows[i, r]
        signed = costs.signs[r] * gap
        in_a += signed * (gap + 2.0 * sums[a, r])
        in_b += signed * (gap - 2.0 * sums[b, r])
    return in_a, in_b


@inlined
def share_cost(table: Floats, place: float) -> float:
    left = max(0, min(int(place), len(table) - 2))
    return (left + 1 - place) * table[left] + (place - left) * table[left + 1]


@inlined
def _group_change(costs: Costs, totals: Totals, group: int, pairs: float, gain: float) -> float:
    mass = totals.mass[group]
    if gain == 0.0:
        return pairs / mass if mass > NO_MASS else 0.0
    before = totals.pair_term[group] / mass if mass > NO_MASS else 0.0
    change = (pairs - before * gain) / (mass + gain) if mass + gain > NO_MASS else -before
    if len(costs.share_cost):
        change += share_cost(costs.share_cost, (mass + gain) * costs.steps_per_mass)
        change -= share_cost(costs.share_cost, mass * costs.steps_per_mass)
    return change


@inlined
def objective_change(costs: Costs, at: Position, i: int, j: int, a: int, b: int) -> float:
    (in_a, in_b), totals = _pair_changes(costs, at, i, j, a, b), at.totals
    gain = costs.mass[j] - costs.mass[i]
    first = _group_change(costs, totals, a, in_a, gain)
    change = first + _group_change(costs, totals, b, in_b, -gain)
    return change if abs(change) > ROUNDING * abs(first) else 0.0


@inlined
def _first_below(
    line: Any, whole: Any, at: Position, mass: Floats, i: int, others: Ints, limit: float
) -> int:
    labels, (sums, pair_term, held) = at.labels, at.totals
    a = labels[i]
    in_a, over_a = sums[a], 1.0 / max(held[a], NO_MASS)
    for place in range(len(others)):
        j = np.uint64(others[place])
        b = np.uint64(labels[j])
        own, over_b = line[i] + whole[j, j] - 2.0 * line[j], 1.0 / max(held[b], NO_MASS)
        change = (own + 2.0 * (in_a[j] - in_a[i])) * over_a
        change += (own - 2.0 * (sums[b, j] - sums[b, np.uint64(i)])) * over_b
        if mass[j] != mass[i]:
            change -= (mass[j] - mass[i]) * (pair_term[a] * over_a**2 - pair_term[b] * over_b**2)
        if change < limit and labels[j] != a:
            return place
    return -1


@inlined
def first_cheap_partner(costs: Costs, at: Position, i: int, others: Ints, limit: float) -> int:
    """In a matrix, the first of `others` whose swap with i seems to cost less than this, or −1."""
    if len(costs.single):
        return _first_below(costs.single[i], costs.single, at, costs.mass, i, others, limit)
    return _first_below(costs.rows[i], costs.rows, at, costs.mass, i, others, limit)


@inlined
def excess(column: Any, load: float, lower: float, upper: float, rows: float) -> float:
    if column.proportion > 0.0:
        lower = np.floor(column.proportion * rows + QUOTA_ROUNDING)
        upper = np.ceil(column.proportion * rows - QUOTA_ROUNDING)
    over = max(load - upper, lower - load)
    if column.or_zero:
        over = min(over, abs(load))
    return over * (1.0 + column.curve * (over - 1.0)) if over > column.tolerance else 0.0


@inlined
def _add_load_changes(
    loads: Loads, held: Floats, weights: Floats, i: int, j: int, a: int, b: int, changes: Floats
) -> None:
    p, p_end, q, q_end = loads.start[i], loads.start[i + 1], loads.start[j], loads.start[j + 1]
    rows = (loads.amount[q] if q < q_end else 0.0) - loads.amount[p]
    c, width = -1, len(loads.columns)
    quotas_shift = rows != 0.0 and loads.columns[width - 1].proportion > 0.0
    while True:
        leaving = loads.column[p] if p < p_end else width
        coming = loads.column[q] if q < q_end else width
        c = c + 1 if quotas_shift else min(leaving, coming)
        if c == width:
            return
        gain = 0.0
        if leaving == c:
            gain -= loads.amount[p]
            p += 1
        if coming == c:
            gain += loads.amount[q]
            q += 1
        column = loads.columns[c]
        if gain != 0.0 or (quotas_shift and column.proportion > 0.0):
            for side in range(2):
                g, sign = (b, -1.0) if side else (a, 1.0)
                load, size = held[g, c], held[g, 0]
                lower, upper = loads.lower[g, c], loads.upper[g, c]
                after = excess(column, load + sign * gain, lower, upper, size + sign * rows)
                before = excess(column, load, lower, upper, size)
                changes[column.tier] += weights[g * width + c] * (after - before)


@inlined
def shortfall(least: int, found: int) -> int:
    return max(least - found, 0) if least else found


@inlined
def _add_link_changes(
    graphs: Graphs, labels: Ints, weights: Floats, row: int, new: int, changes: Floats
) -> None:
    old = labels[row]
    for p in range(graphs.row_start[row], graphs.row_start[row + 1]):
        which = graphs.row_links[p]
        link = graphs.links[which]
        home = labels[link.owner]
        if home != old and home != new:
            continue
        before = after = 0
        for q in range(link.start, link.stop):
            before += labels[graphs.linked[q]] == home
            after += labels[graphs.linked[q]] == new
        if link.owner != row:
            after = before + (1 if home == new else -1)
        step = shortfall(link.least, after) - shortfall(link.least, before)
        changes[link.tier] += weights[which] * step


@called
def _pieces_around(
    start: Ints, neighbours: Ints, labels: Ints, row: int, group: int, marks: Ints, queue: Ints
) -> Any:
    """The fewest and the most pieces of a group that touch this row, once the row is left out.

    The two differ only if a walk was cut short.
    """
    marks[-1] += 2
    unseen, seen = marks[-1] - 1, marks[-1]
    left = 0
    for p in range(start[row], start[row + 1]):
        if labels[neighbours[p]] == group:
            marks[neighbours[p]] = unseen
            left += 1
    marks[row] = seen
    whole = unfinished = 0
    for p in range(start[row], start[row + 1]):
        if marks[neighbours[p]] != unseen:
            continue
        queue[0], marks[neighbours[p]] = neighbours[p], seen
        head, tail, left = 0, 1, left - 1
        while left and head < min(tail, LONGEST_WALK):
            for q in range(start[queue[head]], start[queue[head] + 1]):
                other = neighbours[q]
                if labels[other] == group and marks[other] != seen:
                    left -= marks[other] == unseen
                    queue[tail], marks[other] = other, seen
                    tail += 1
            head += 1
        whole += head == tail
        unfinished += head < tail
    return whole + min(unfinished, 1), whole + unfinished


@inlined
def _touches(start: Ints, neighbours: Ints, labels: Ints, row: int, group: int) -> bool:
    for p in range(start[row], start[row + 1]):  # noqa: SIM110
        if labels[neighbours[p]] == group:
            return True
    return False


@inlined
def add_graph_changes(
    model: Model, labels: Ints, weights: Floats, swap: Any, part: int, changes: Floats, walk: Any
) -> None:
    """The changes of the links or of the pieces, moving the rows one by one and then back.

    A group whose pieces are too large to walk is taken to break, and never to join.
    """
    graphs, (i, j, a, b) = model.graphs, swap
    for side in range(2):
        unit, old, new = (j, b, a) if side else (i, a, b)
        first, last = graphs.unit_start[unit], graphs.unit_start[unit + 1]
        for p in range(first, last):
            row = graphs.unit_rows[p]
            if part == LINKS:
                _add_link_changes(graphs, labels, weights[model.first[0] :], row, new, changes)
            for graph in range(0 if part == LINKS else len(graphs.connected_tier)):
                start, near, tier = (
                    graphs.neighbour_start[graph],
                    graphs.neighbours,
                    graphs.connected_tier[graph],
                )
                is_quick = part == BREAKS and last == first + 1
                if is_quick:
                    step = 1 - _touches(start, near, labels, row, new)
                else:
                    step = 1 - _pieces_around(start, near, labels, row, new, walk[0], walk[1])[0]
                if not (is_quick and step and tier == HARD):
                    step += _pieces_around(start, near, labels, row, old, walk[0], walk[1])[1] - 1
                changes[tier] += weights[model.first[2] + graph] * step
            labels[row] = new
    _label_rows(graphs, labels, i, a)
    _label_rows(graphs, labels, j, b)


@inlined
def _label_rows(graphs: Graphs, labels: Ints, unit: int, group: int) -> None:
    for p in range(graphs.unit_start[unit], graphs.unit_start[unit + 1]):
        labels[graphs.unit_rows[p]] = group


@inlined
def overspent(budget: Any, spent: float) -> float:
    return spent - budget.most if spent - budget.most > budget.tolerance else 0.0


@inlined
def add_linear_changes(
    model: Model, at: Position, weights: Floats, swap: Any, changes: Floats
) -> None:
    """The changes of the loads, the budgets and the closed groups."""
    (i, j, a, b), (costs, budgets, closed) = swap, model.assignments
    if model.loads.kind[i] != model.loads.kind[j]:
        _add_load_changes(model.loads, at.loads, weights, i, j, a, b, changes)
    for t in range(len(budgets)):
        more = (costs[t, i, b] - costs[t, i, a]) + (costs[t, j, a] - costs[t, j, b])
        step = overspent(budgets[t], at.spent[t] + more) - overspent(budgets[t], at.spent[t])
        if min(at.spent[t], at.spent[t] + more) > budgets[t].most + budgets[t].tolerance:
            step = more  # A small step would drown in a large sum.
        changes[budgets[t].tier] += weights[model.first[1] + t] * step
    if len(closed):
        changes[0] += weights[model.first[3] + i] * (closed[i, b] - closed[i, a])
        changes[0] += weights[model.first[3] + j] * (closed[j, a] - closed[j, b])


@inlined
def _shift(sums_a: Floats, sums_b: Floats, leaving: Any, coming: Any) -> None:
    for r in range(len(sums_a)):
        gap = np.float64(coming[r]) - np.float64(leaving[r])
        sums_a[r] += gap
        sums_b[r] -= gap


@inlined
def make_swap(costs: Costs, model: Model, at: Position, i: int, j: int, b: int) -> None:
    a, totals, loads = at.labels[i], at.totals, model.loads
    in_a, in_b = _pair_changes(costs, at, i, j, a, b)
    totals.pair_term[a] += in_a
    totals.pair_term[b] += in_b
    totals.mass[a] += costs.mass[j] - costs.mass[i]
    totals.mass[b] -= costs.mass[j] - costs.mass[i]
    sums_a, sums_b = totals.sums[a], totals.sums[b]
    if len(costs.single):
        _shift(sums_a, sums_b, costs.single[i], costs.single[j])
    else:
        _shift(sums_a, sums_b, costs.rows[i], costs.rows[j])
    for side in range(1 if j == len(costs.mass) - 1 else 2):
        unit, old, new = (j, b, a) if side else (i, a, b)
        if loads.kind[i] != loads.kind[j]:
            for p in range(loads.start[unit], loads.start[unit + 1]):
                at.loads[old, loads.column[p]] -= loads.amount[p]
                at.loads[new, loads.column[p]] += loads.amount[p]
        spending = model.assignments.costs
        for t in range(len(at.spent)):
            at.spent[t] += spending[t, unit, new] - spending[t, unit, old]
        if len(at.row_labels):
            _label_rows(model.graphs, at.row_labels, unit, new)
        at.labels[unit] = new


@entry
def swap(costs: Costs, model: Model, at: Position, i: int, j: int, b: int) -> None:
    """Send i to group b, and j to the group that i leaves."""
    make_swap(costs, model, at, i, j, b)
