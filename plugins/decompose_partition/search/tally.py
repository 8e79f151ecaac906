"""Compiled: which constraints a split breaks, and the weights that adapt to that."""

from typing import Any

from .arrays import Costs, Floats, Ints, Model, Penalties, Position, Scratch
from .deltas import NO_MASS, called, entry, excess, inlined, overspent, share_cost, shortfall

HEAVIEST = 1e12
FIRM = 3.5
TIE = 1e-9


@called
def _spare_pieces(
    start: Ints, neighbours: Ints, labels: Ints, k: int, marks: Ints, queue: Ints
) -> int:
    marks[-1] += 1
    pieces = 0
    for row in range(len(labels)):
        if marks[row] != marks[-1]:
            pieces += 1
            queue[0], marks[row], tail = row, marks[-1], 1
            while tail:
                tail -= 1
                node = queue[tail]
                for p in range(start[node], start[node + 1]):
                    other = neighbours[p]
                    if labels[other] == labels[row] and marks[other] != marks[-1]:
                        queue[tail], marks[other] = other, marks[-1]
                        tail += 1
    return pieces - k


@inlined
def _note(
    base: Floats, penalties: Penalties, found: Any, which: int, tier: int, over: float, count: int
) -> int:
    """Add one constraint's violation to its tier, adapt its weight, and list it if broken."""
    violations, broken = found
    violations[tier] += base[which] * over
    adapts = tier < len(penalties.goals) and penalties.goals[tier] == 0.0
    if adapts and penalties.floors[which] >= FIRM * base[which]:
        weight = penalties.weights[which]
        weight *= 1.0 + penalties.growth if over > 0.0 else 1.0 - penalties.decay
        floor = penalties.floors[which]
        penalties.weights[which] = min(max(weight, floor), penalties.ceiling * floor)
    if over > 0.0 and count < len(broken) and tier < len(violations) - 1:
        broken[count] = which
        return count + 1
    return count


@entry
def tally(model: Model, at: Position, penalties: Penalties, scratch: Scratch) -> int:
    """Put each tier's violation in `scratch.changes`, and list and count broken constraints."""
    loads, graphs, (_, budgets, closed) = model.loads, model.graphs, model.assignments
    base, found, labels = model.weights, (scratch.changes, scratch.broken), at.row_labels
    for tier in range(len(scratch.changes)):
        scratch.changes[tier] = 0.0
    (k, width), count, filled = at.loads.shape, 0, 0
    for g in range(k):
        filled += at.loads[g, 0] > 0.0
        for c in range(width):
            column = loads.columns[c]
            lower, upper = loads.lower[g, c], loads.upper[g, c]
            over = excess(column, at.loads[g, c], lower, upper, at.loads[g, 0])
            count = _note(base, penalties, found, g * width + c, column.tier, over, count)
    for which in range(model.first[0], len(base)):
        if which < model.first[1]:
            link, near = graphs.links[which - model.first[0]], 0
            for q in range(link.start, link.stop):
                near += labels[graphs.linked[q]] == labels[link.owner]
            tier, over = link.tier, float(shortfall(link.least, near))
        elif which < model.first[2]:
            t = which - model.first[1]
            tier, over = budgets[t].tier, overspent(budgets[t], at.spent[t])
        elif which < model.first[3]:
            t, marks, queue = which - model.first[2], scratch.marks, scratch.queue
            start, tier = graphs.neighbour_start[t], graphs.connected_tier[t]
            over = float(_spare_pieces(start, graphs.neighbours, labels, filled, marks, queue))
        else:
            unit = which - model.first[3]
            tier, over = 0, float(closed[unit, at.labels[unit]])
        count = _note(base, penalties, found, which, tier, over, count)
    return count


@inlined
def record(costs: Costs, at: Position, penalties: Penalties, scratch: Scratch) -> bool:
    """After a tally: keep the split if it is the best, and say if it reaches the goals."""
    rank, best, totals = scratch.changes, scratch.best_rank, at.totals
    for g in range(len(totals.mass)):
        if totals.mass[g] > NO_MASS:
            rank[-1] += totals.pair_term[g] / totals.mass[g]
        if len(costs.share_cost):
            rank[-1] += share_cost(costs.share_cost, totals.mass[g] * costs.steps_per_mass)
    tier = 0
    while tier < len(rank) - 1 and abs(rank[tier] - best[tier]) <= TIE * rank[tier]:
        tier += 1
    if rank[tier] < best[tier]:
        for tier in range(len(rank)):
            best[tier] = rank[tier]
        for unit in range(len(scratch.best_labels)):
            scratch.best_labels[unit] = at.labels[unit]
    is_reached = True
    for tier in range(len(penalties.goals)):
        goal = penalties.goals[tier]
        is_short = rank[tier] > max(goal, 0.0) * (1.0 + TIE)
        if goal > 0.0:
            factor = 1.0 + penalties.growth if is_short else 1.0 - penalties.decay
            penalties.tiers[tier] = min(penalties.tiers[tier] * factor, HEAVIEST)
        is_reached &= not is_short
    return is_reached
