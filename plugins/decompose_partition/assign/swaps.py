"""Exact single moves and swaps among some rows, from their kernel matrix."""

import numpy as np

from decompose_core.compiled import jit

from ..transport.scan import Floats, Labels


@jit
def mass_cost(share_costs: Floats, mass: float) -> float:
    if len(share_costs) == 0:
        return 0.0
    whole = max(0, min(int(mass), len(share_costs) - 2))
    return float(
        share_costs[whole] + (mass - whole) * (share_costs[whole + 1] - share_costs[whole])
    )


@jit
def swap_pass(
    gram: Floats,
    costs: Floats,
    labels: Labels,
    weights: Floats,
    masses: Floats,
    room: Floats,
    share_costs: Floats,
    least_gain: float,
) -> int:
    """Make each row's best move or swap, if it gains. Returns how many were made.

    `costs` (groups by rows) is the first variation. The rows of `room` say how many rows each
    group may lose and gain, then how much mass. Everything but `gram` is kept up to date.

    Adding a signed measure v of mass u to a group of mass m changes its value by exactly
    (m * cost(v) + gram(v, v)) / (m + u).
    """
    k, count = costs.shape
    diagonal = np.empty(count)
    for i in range(count):
        diagonal[i] = gram[i, i]
    made = 0
    for i in range(count):
        a, wi = labels[i], weights[i]
        best, partner, target = -least_gain, -1, -1
        # The first k candidates are moves, taken as swaps with a row that weighs nothing.
        for candidate in range(-k, count):
            j = max(candidate, 0)
            b = labels[j] if candidate >= 0 else candidate + k
            if b == a or (candidate < 0 and (room[0, a] < 1 or room[1, b] < 1)):
                continue
            wj = weights[j] if candidate >= 0 else 0.0
            flow = wi - wj
            left, right = masses[a] - flow, masses[b] + flow
            if flow > min(room[2, a], room[3, b]) or -flow > min(room[3, a], room[2, b]):
                continue
            if left <= 1e-9 * masses[a] or right <= 1e-9 * masses[b]:
                continue
            square = wi * wi * gram[i, i] - 2 * wi * wj * gram[i, j]
            square += wj * wj * diagonal[j]
            change = (masses[a] * (wj * costs[a, j] - wi * costs[a, i]) + square) / left
            change += (masses[b] * (wi * costs[b, i] - wj * costs[b, j]) + square) / right
            if flow != 0 and len(share_costs):
                change += mass_cost(share_costs, left) - mass_cost(share_costs, masses[a])
                change += mass_cost(share_costs, right) - mass_cost(share_costs, masses[b])
            if change < best:
                best, partner, target = change, candidate, b
        if target < 0:
            continue
        made += 1
        j = max(partner, 0)
        wj = weights[j] if partner >= 0 else 0.0
        square = wi * wi * gram[i, i] - 2 * wi * wj * gram[i, j] + wj * wj * gram[j, j]
        group, sign = np.int64(a), -1.0
        for _ in range(2):
            mass, flow = masses[group], sign * (wi - wj)
            linear = sign * (wi * costs[group, i] - wj * costs[group, j])
            shift = (mass * linear + square) / (mass + flow)
            for row in range(count):
                pull = 2 * sign * (wi * gram[i, row] - wj * gram[j, row])
                costs[group, row] = (mass * costs[group, row] + pull - shift) / (mass + flow)
            masses[group] += flow
            room[2, group] += flow
            room[3, group] -= flow
            if partner < 0:
                room[0, group] += sign
                room[1, group] -= sign
            group, sign = np.int64(target), 1.0
        labels[i] = target
        if partner >= 0:
            labels[j] = a
    return made
