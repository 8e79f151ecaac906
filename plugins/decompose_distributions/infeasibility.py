"""How far the groups together are from the distribution that they split."""

import numpy as np

import decompose_core as dc

_REFERENCE_POINTS = 2**15
_DIRECTIONS = 32
_QUANTILES = 2048


def infeasibility(pool: dc.Measure, target: dc.Target) -> float:
    """The sliced Wasserstein distance from the pool to the target, in standard deviations."""
    rng = np.random.default_rng(0)
    reference = target.sample(_REFERENCE_POINTS, rng)
    spread = np.where(np.ptp(reference, axis=0) > 0, reference.std(axis=0), 1.0)
    directions = rng.normal(size=(_DIRECTIONS if pool.dim > 1 else 1, pool.dim))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True) * spread
    levels = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    weights = None if np.ptp(pool.weights) == 0 else pool.weights
    gaps = [
        _quantiles(pool.points @ direction, weights, levels)
        - _quantiles(reference @ direction, None, levels)
        for direction in directions
    ]
    return float(np.sqrt(np.mean(np.square(gaps))))


def _quantiles(values: dc.Array, weights: dc.Array | None, levels: dc.Array) -> dc.Array:
    if weights is None:
        return np.sort(values)[(levels * len(values)).astype(np.int64)]
    order = np.argsort(values)
    return values[order[np.searchsorted(np.cumsum(weights[order]), levels)]]
