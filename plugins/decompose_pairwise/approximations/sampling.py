"""The loss of a large group, with its standard error, from random pairs."""

import math

import numpy as np

import decompose_core as dc

_PAIRINGS = 32
_BLOCK_ROWS = 16_000


def estimate(loss: dc.KernelLoss, measure: dc.Measure) -> tuple[float, float]:
    """Pair every row with a random other, a few times. Each row's own effect then cancels."""
    rng = np.random.default_rng(0)
    order = rng.permutation(len(measure))
    points, weights = np.asfortranarray(measure.points[order]), measure.weights[order]
    formula = loss.formula(measure.dim)

    def sum_of_pairing(shift: int) -> float:
        others, products = np.roll(points, shift, axis=0), weights * np.roll(weights, shift)
        blocks = (slice(start, start + _BLOCK_ROWS) for start in range(0, len(order), _BLOCK_ROWS))
        return sum(float(products[b] @ formula.evaluate(points[b], others[b])[0]) for b in blocks)

    totals = (len(order) - 1) * np.array(
        [sum_of_pairing(shift) for shift in range(1, _PAIRINGS + 1)]
    )
    return sum_of_pairing(0) + float(totals.mean()), float(totals.std(ddof=1)) / math.sqrt(
        _PAIRINGS
    )
