"""Sending new rows to the groups that exist."""

import numpy as np

from decompose_core.arrays import Array
from decompose_core.errors import InputError
from decompose_core.interfaces import Curvature, Loss, Prices
from decompose_core.measure import Groups, Measure
from decompose_core.problem.verdict import ranges


def intervals_of(groups: Groups) -> tuple[Array, Array] | None:
    """If the groups are intervals of one column: the cuts, and the groups from low to high."""
    if groups.points.shape[1] != 1:
        return None
    lowest, highest = ranges(groups.points[:, 0], groups.labels, len(groups))
    order = np.lexsort((highest, lowest))
    below, above = highest[order][:-1], lowest[order][1:]
    return None if (below > above).any() else (below + (above - below) / 2, order)


def is_diverse(loss: Loss, population: Measure) -> bool:
    if loss.curvature() != Curvature.UNKNOWN:
        return loss.curvature() == Curvature.CONVEX
    features = loss.features(population, 1e-2, 16)
    return features is not None and bool((features.signs < 0).all())


def place(points: Array, loss: Loss, groups: Groups, prices: Prices | None) -> Array:
    """Each point's cheapest group, or the interval that holds it."""
    if len(groups) == 1:
        return np.zeros(len(points), dtype=np.int64)
    is_mixed = loss.curvature() == Curvature.MIXED and prices is None
    if is_mixed or is_diverse(loss, groups.pooled):
        raise InputError(
            "Diverse groups have no rule for a single row: the best group depends on who else "
            "joins. Use extend (decompose place --extend) to add rows and move nobody."
        )
    if intervals := intervals_of(groups):
        cuts, order = intervals
        return order[np.searchsorted(cuts, points[:, 0], side="right")]
    least, labels = np.full(len(points), np.inf), np.zeros(len(points), dtype=np.int64)
    for group in range(len(groups)):
        stand_in = prices.stand_ins[group] if prices and prices.stand_ins else None
        measure = groups.pooled.on(*stand_in) if stand_in else groups[group]
        costs = _costs(points, loss, measure) - (prices.prices[group] if prices else 0)
        labels[costs < least] = group
        np.minimum(least, costs, out=least)
    return labels


def _costs(points: Array, loss: Loss, measure: Measure) -> Array:
    mean_potential = measure.weights @ loss.potential(measure.points, measure)
    return loss.potential(points, measure) - mean_potential + loss.value(measure)
