"""Moves and swaps of single rows, among rows that only their groups' sizes constrain."""

from collections.abc import Iterator

import numpy as np

from decompose_core.compiled import FAST_MATH, jit

from ..transport.scan import Floats, Labels

_MOST_PASSES = 100
_NO_MASS = 1e-11
_ROUNDING = 1e-11

ROWS_OUT, ROWS_IN, MASS_OUT, MASS_IN = range(4)
"""The rows of `room`: what each group may still lose and gain."""


def swap_passes(
    kernel: Floats,
    variation: Floats,
    labels: Labels,
    weights: Floats,
    masses: Floats,
    room: Floats,
    share_costs: Floats,
) -> Iterator[Labels]:
    """The labels after each pass that gains. The groups may hold other rows too, which stay.

    `variation` is the first variation, groups by rows. `share_costs` is R at the masses 0, 1, 2...
    """
    labels, masses = labels.astype(np.int32), masses.copy()
    # The variation has each group's own value taken out, so the sums over pairs start from 0.
    sums, pairs = np.ascontiguousarray(variation * masses[:, None] / 2), np.zeros(len(masses))
    least_gain = 1e-12 * float(np.abs(variation[labels, np.arange(len(labels))]).sum())
    for _ in range(_MOST_PASSES):
        if not _pass(kernel, weights, labels, sums, pairs, masses, room, share_costs, least_gain):
            return
        yield labels


@jit(fastmath=FAST_MATH, _nrt=False, forceinline=True, no_cpython_wrapper=True)
def _group_change(pairs: float, mass: float, more: float, gain: float, costs: Floats) -> float:
    """How pairs / mass and the share cost change, if the two grow by `more` and `gain`."""
    if gain == 0.0:
        return more / mass if mass > _NO_MASS else 0.0
    before = pairs / mass if mass > _NO_MASS else 0.0
    change = (more - before * gain) / (mass + gain) if mass + gain > _NO_MASS else -before
    for side in range(2 if len(costs) else 0):
        place, sign = (mass, -1.0) if side else (mass + gain, 1.0)
        left = max(0, min(int(place), len(costs) - 2))
        change += sign * ((left + 1 - place) * costs[left] + (place - left) * costs[left + 1])
    return change


@jit(fastmath=FAST_MATH, _nrt=False)
def _pass(
    kernel: Floats,
    weights: Floats,
    labels: Labels,
    sums: Floats,
    pairs: Floats,
    masses: Floats,
    room: Floats,
    share_costs: Floats,
    least_gain: float,
) -> int:
    """Make each row's best move, or swap with a later row, if it gains. Counts those made."""
    count, made = len(labels), 0
    for i in range(count):
        a, leaving = labels[i], weights[i]
        best, chosen = -least_gain, (-1, i, 0.0, 0.0, 0.0)
        for option in range(i + 1, count + len(masses)):
            # A move is a swap with a partner that has no weight.
            is_move = option >= count
            j, b = (i, option - count) if is_move else (option, int(labels[option]))
            if b == a or (is_move and (room[ROWS_OUT, a] < 1 or room[ROWS_IN, b] < 1)):
                continue
            coming = 0.0 if is_move else weights[j]
            flow = leaving - coming
            giver, taker = (a, b) if flow > 0 else (b, a)
            if flow and abs(flow) > min(
                room[MASS_OUT, giver], room[MASS_IN, taker], masses[giver] * (1 - 1e-9)
            ):
                continue
            own = leaving**2 * kernel[i, i] + coming * (
                coming * kernel[j, j] - 2 * leaving * kernel[i, j]
            )
            in_a = own + 2 * (coming * sums[a, j] - leaving * sums[a, i])
            in_b = own - 2 * (coming * sums[b, j] - leaving * sums[b, i])
            first = _group_change(pairs[a], masses[a], in_a, -flow, share_costs)
            change = first + _group_change(pairs[b], masses[b], in_b, flow, share_costs)
            if change < best and -change > _ROUNDING * abs(first):
                best, chosen = change, (b, j, coming, in_a, in_b)
        b, j, coming, in_a, in_b = chosen
        if b < 0:
            continue
        made += 1
        for side in range(2):
            group, sign = (b, 1.0) if side else (a, -1.0)
            for row in range(count):
                sums[group, row] += sign * (leaving * kernel[i, row] - coming * kernel[j, row])
            pairs[group] += in_b if side else in_a
            masses[group] += sign * (leaving - coming)
            room[MASS_OUT, group] += sign * (leaving - coming)
            room[MASS_IN, group] -= sign * (leaving - coming)
            room[ROWS_OUT, group] += sign * (j == i)
            room[ROWS_IN, group] -= sign * (j == i)
        labels[j] = a
        labels[i] = b
    return made
