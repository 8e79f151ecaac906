"""The compiled search for swaps. Importing this module imports numba."""

import numpy as np

import decompose_core as dc
from decompose_core.compiled import jit


@jit(inline="always")
def _outside(mean: float, low: float, high: float) -> float:
    excess = max(mean - high, low - mean, 0.0)
    return excess * excess


@jit
def try_swaps(
    pairs: dc.Array,
    thresholds: dc.Array,
    labels: dc.Array,
    masses: dc.Array,
    allowed: dc.Array,
    model: tuple[dc.Array, dc.Array, dc.Array],
    matched: tuple[dc.Array, dc.Array, dc.Array, float],
) -> int:
    """Swap each pair whose change in loss + stiffness · penalty is below its threshold.

    `allowed` has the least and the greatest mass of each group. `model` is the loss as features,
    their signs and each row's further cost for each group (or no rows). `matched` is the values
    whose means must lie in windows, the windows' two ends, and the stiffness.
    """
    features, signs, costs = model
    values, lows, highs, stiffness = matched
    k = allowed.shape[1]
    shares = np.zeros(k)
    sums, totals = np.zeros((k, features.shape[1])), np.zeros((k, values.shape[1]))
    for i in range(len(labels)):
        shares[labels[i]] += masses[i]
        for r in range(features.shape[1]):
            sums[labels[i], r] += masses[i] * features[i, r]
        for r in range(values.shape[1]):
            totals[labels[i], r] += masses[i] * values[i, r]
    taken = 0
    for t in range(len(pairs)):
        i, j = pairs[t, 0], pairs[t, 1]
        a, b = labels[i], labels[j]
        if a == b:
            continue
        wi, wj = masses[i], masses[j]
        new_a, new_b = shares[a] + (wj - wi), shares[b] - (wj - wi)
        if not (
            allowed[0, a] <= new_a <= allowed[1, a] and allowed[0, b] <= new_b <= allowed[1, b]
        ):
            continue
        was_a, was_b, now_a, now_b = 1 / shares[a], 1 / shares[b], 1 / new_a, 1 / new_b
        change = 0.0
        for r in range(features.shape[1]):
            moved = wj * features[j, r] - wi * features[i, r]
            before = sums[a, r] ** 2 * was_a + sums[b, r] ** 2 * was_b
            after = (sums[a, r] + moved) ** 2 * now_a + (sums[b, r] - moved) ** 2 * now_b
            change += 2 * signs[r] * (before - after)
        if len(costs):
            change += wi * (costs[i, b] - costs[i, a]) + wj * (costs[j, a] - costs[j, b])
        strain = 0.0
        for r in range(values.shape[1]):
            moved, low, high = wj * values[j, r] - wi * values[i, r], lows[r], highs[r]
            strain += _outside((totals[a, r] + moved) * now_a, low, high)
            strain += _outside((totals[b, r] - moved) * now_b, low, high)
            strain -= _outside(totals[a, r] * was_a, low, high)
            strain -= _outside(totals[b, r] * was_b, low, high)
        if change + stiffness * strain < thresholds[t]:
            for r in range(features.shape[1]):
                moved = wj * features[j, r] - wi * features[i, r]
                sums[a, r] += moved
                sums[b, r] -= moved
            for r in range(values.shape[1]):
                moved = wj * values[j, r] - wi * values[i, r]
                totals[a, r] += moved
                totals[b, r] -= moved
            labels[i], labels[j], shares[a], shares[b] = b, a, new_a, new_b
            taken += 1
    return taken
