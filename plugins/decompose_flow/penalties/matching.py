"""Matching weighted points to a target's quantiles, along several directions."""

import numpy as np

import decompose_core as dc
from decompose_core.compiled import jit


def to_gaps(
    projections: dc.Array, masses: dc.Array, quantiles: dc.Array, by_mass: dc.Array
) -> None:
    """Replace each projection by its gap to the target's mean over the mass that it stands for.

    `quantiles` has, for each direction, the means of bins of equal mass. The derivative of
    ½ Σ masses · gaps² by each mass is added to `by_mass`, up to a constant.
    """
    # Whole numbers that end in the point's position sort three times as fast as `argsort` runs.
    # That costs a value its last bits, so only points that agree to ten digits can be misplaced.
    mask = (1 << len(masses).bit_length()) - 1
    keys = _keys(projections.view(np.int64), mask, np.empty(projections.shape, np.int64))
    keys.sort(axis=1)
    _walk(keys, mask, projections, masses, quantiles, by_mass)


@jit
def _keys(bits: dc.Array, mask: int, keys: dc.Array) -> dc.Array:
    for line in range(len(bits)):
        for point in range(bits.shape[1]):
            own = bits[line, point]
            rising = own ^ 0x7FFF_FFFF_FFFF_FFFF if own < 0 else own
            keys[line, point] = (rising & ~mask) | point
    return keys


@jit
def _walk(
    keys: dc.Array,
    mask: int,
    values: dc.Array,
    masses: dc.Array,
    quantiles: dc.Array,
    by_mass: dc.Array,
) -> None:
    bins = quantiles.shape[1]
    for line in range(len(keys)):
        at, room, potential = 0, 1.0, 0.0
        for rank in range(keys.shape[1]):
            point, before = keys[line, rank] & mask, quantiles[line, at]
            width = masses[point] * bins
            left, total = width, 0.0
            while left >= room and at < bins - 1:
                total += room * quantiles[line, at]
                at, left, room = at + 1, left - room, 1.0
            room, end = room - left, quantiles[line, at]
            mean = (total + left * end) / width if width > 0 else end
            gap = values[line, point] = values[line, point] - mean
            potential += gap * (end - before)
            by_mass[point] += potential + gap * (gap / 2 + mean - end)
