"""Every move and swap among some rows that only their groups' sizes constrain.

It scores them as `sweep` does, but leaves out the terms, which take most of the time to compile.
"""

from collections.abc import Iterator

import numpy as np

from .arrays import Costs, Floats, Ints, Position, Totals
from .deltas import entry, objective_change

_MOST_PASSES = 100


def scan_within_sizes(
    kernel: Floats,
    variation: Floats,
    labels: Ints,
    weights: Floats,
    masses: Floats,
    room: Floats,
    share_costs: Floats,
) -> Iterator[Ints]:
    """The labels after each pass that gains. The groups may hold other rows too, which stay.

    `variation` is the first variation, groups by rows. The rows of `room` say how many rows each
    group may lose and gain, then how much mass. `share_costs` is R at the masses 0, 1, 2 and so on.
    """
    count, k = len(labels), len(masses)
    pairs, sums = np.zeros((count + 1, count + 1)), np.zeros((k, count + 1))
    np.multiply(kernel, weights, out=pairs[:count, :count])
    pairs[:count] *= weights[:, None]
    # The variation has each group's own value taken out, so the pair terms start from 0.
    sums[:, :count] = variation * weights * masses[:, None] / 2
    costs = Costs(pairs, np.zeros(0), np.append(weights, 0.0), share_costs, 1.0)
    totals, none = Totals(sums, np.zeros(k), masses.copy()), np.zeros(0, np.int64)
    at = Position(
        np.append(labels, 0).astype(np.int64), none, totals, np.zeros((k, 0)), np.zeros(0)
    )
    least_gain = 1e-12 * float(np.abs(variation[labels, np.arange(count)]).sum())
    for _ in range(_MOST_PASSES):
        if not _one_pass(costs, at, room, least_gain):
            return
        yield at.labels[:count]


@entry
def _one_pass(costs: Costs, at: Position, room: Floats, least_gain: float) -> int:
    """Make each row's best move, or swap with a later row, if it gains. Counts those made."""
    labels, sums, masses = at.labels, at.totals.sums, at.totals.mass
    nobody, made = len(labels) - 1, 0
    for i in range(nobody):
        a, best, partner, target = labels[i], -least_gain, nobody, -1
        for option in range(i + 1, nobody + len(masses)):
            j = min(option, nobody)
            b = labels[j] if j < nobody else option - nobody
            if b == a or (j == nobody and (room[0, a] < 1 or room[1, b] < 1)):
                continue
            flow = costs.mass[i] - costs.mass[j]
            giver, taker, amount = (a, b, flow) if flow > 0 else (b, a, -flow)
            if amount and amount > min(room[2, giver], room[3, taker], masses[giver] * (1 - 1e-9)):
                continue
            change = objective_change(costs, at, i, j, a, b)
            if change < best:
                best, partner, target = change, j, b
        if target < 0:
            continue
        made += 1
        for side in range(2):
            group, sign = (target, 1.0) if side else (a, -1.0)
            before, flow = (
                sums[group, i] - sums[group, partner],
                costs.mass[i] - costs.mass[partner],
            )
            for row in range(nobody):
                sums[group, row] += sign * (costs.rows[i, row] - costs.rows[partner, row])
            at.totals.pair_term[group] += sign * (before + sums[group, i] - sums[group, partner])
            masses[group] += sign * flow
            room[2, group] += sign * flow
            room[3, group] -= sign * flow
            room[0, group] += sign * (partner == nobody)
            room[1, group] -= sign * (partner == nobody)
        labels[i], labels[partner] = target, a
    return made
