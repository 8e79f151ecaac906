"""The multipliers that give each constraint its decay."""

import numpy as np

import decompose_core as dc

_MOST_SWEEPS = 200


def free_multipliers(gram: dc.Array, wanted: dc.Array) -> dc.Array:
    """λ with gram · λ = wanted. A constraint with no gradient, or a repeated one, is harmless."""
    if not (np.isfinite(gram).all() and np.isfinite(wanted).all()):
        return np.full(len(wanted), np.nan)
    lengths = np.sqrt(np.maximum(np.diag(gram), 0))
    lengths[lengths == 0] = np.inf
    scaled = gram / lengths / lengths[:, None]
    return np.asarray(np.linalg.lstsq(scaled, wanted / lengths, rcond=1e-12)[0] / lengths)


def bounded_multipliers(gram: dc.Array, wanted: dc.Array, most: dc.Array) -> dc.Array:
    """The λ from 0 to `most` that minimises ½ λᵀ gram λ − wantedᵀλ, one entry at a time."""
    found = np.zeros(len(wanted))
    active = np.flatnonzero(np.diag(gram) > 0).tolist()
    for _ in range(_MOST_SWEEPS if len(active) > 1 else 1):
        is_settled = True
        for j in active:
            best = min(max(found[j] + (wanted[j] - gram[j] @ found) / gram[j, j], 0.0), most[j])
            is_settled &= not abs(best - found[j]) > 1e-10 * best
            found[j] = best
        if is_settled:
            break
    return found


def tangent_norm(gram: dc.Array) -> float:
    """The length of the first vector's part that is at right angles to all the others."""
    along = gram[0, 1:] @ free_multipliers(gram[1:, 1:], gram[0, 1:])
    return float(np.sqrt(max(gram[0, 0] - along, 0.0)))
