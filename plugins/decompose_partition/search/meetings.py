"""Compiled: sweeps of several rounds in turn, each priced by who meets in the others."""

from typing import Any

from .arrays import (
    Costs,
    Floats,
    Ints,
    Model,
    Neighbourhood,
    Penalties,
    Position,
    Schedule,
    Scratch,
)
from .deltas import called, entry
from .sweep import sweep

DEARER = 0.125
"""Each further meeting of one pair costs this much more, so that repeats are spread."""


@called
def _count(met: Floats, pairs: Floats, groups: Ints, step: float, rows: Floats) -> float:
    """Add a round's meetings or take them away, and give the change in the cost of repeats.

    `rows` gets half of what each pair would cost in the round that is absent.
    """
    change = 0.0
    for i in range(len(rows) - 1):
        for j in range(len(groups)):
            meets = groups[i] == groups[j]
            others = met[i, j] - (meets and step < 0.0)
            met[i, j] += step * meets
            cost = pairs[i, j] * (others > 0.0) * (0.5 + 0.5 * DEARER * (others - 1.0))
            rows[i, j] = cost
            change += step * meets * cost
    return change


@entry
def sweep_rounds(
    costs: Costs,
    model: Model,
    positions: Any,
    meetings: Any,
    hood: Neighbourhood,
    penalties: Penalties,
    schedule: Schedule,
    scratch: Scratch,
    tries: int,
    seeds: Ints,
) -> None:
    """Visit a round for each seed. `meetings` has the arrays that `JointRounds` describes."""
    labels, row_labels, totals, loads, spent = positions
    met, pairs, groups, prices, cost, best = meetings
    units, sums, rows = labels.shape[1] - 1, totals.sums, costs.rows
    for visit in range(len(seeds)):
        r = visit % len(labels)
        for i in range(units):
            groups[i] = labels[r, i]
        cost[0] += _count(met, pairs, groups, -1.0, prices)
        for g in range(len(sums)):
            for i in range(units):
                sums[g, i] = 0.5 * prices[i, units + g]
        for i in range(units):
            for j in range(units):
                rows[i, j] = prices[i, j]
                sums[groups[i], j] += prices[i, j]
        at = Position(labels[r], row_labels[r], totals, loads[r], spent[r])
        sweep(costs, model, at, hood, penalties, schedule, scratch, tries, seeds[visit])
        for i in range(units):
            groups[i] = labels[r, i]
        cost[0] += _count(met, pairs, groups, 1.0, prices)
        if cost[0] < cost[1] - 1e-6:
            cost[1] = cost[0]
            for r in range(len(labels)):
                for i in range(units):
                    best[r, i] = labels[r, i]
            if cost[1] <= cost[2] + 1e-6:
                return
