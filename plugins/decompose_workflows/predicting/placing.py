"""Which group is the cheapest for a point, by its cost, its interval or its nearest row."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_core.model.validity import ranges
from decompose_core.reading.encoding.encoder import Column
from decompose_core.reading.encoding.frame import is_sparse

_CUT_DIGITS = 12
_ROUNDING = 1e-12


@attrs.frozen(eq=False)
class Intervals:
    """`cuts` are in the column's own units and `borders` in the points'. `order` rises."""

    cuts: dc.Array
    borders: dc.Array
    order: dc.Array

    def place(self, points: dc.Array) -> dc.Array:
        return np.asarray(self.order[np.searchsorted(self.borders, points[:, 0], side="right")])


def intervals_of(groups: dc.Groups, column: Column, published: dc.Array | None) -> Intervals | None:
    """None unless the groups are intervals. A published cut stays while it parts its groups."""
    if groups.pooled.dim != 1 or not all(map(len, groups.members)):
        return None
    lowest, highest = ranges(groups.points[:, 0], groups.labels, len(groups))
    order = np.lexsort((highest, lowest))
    below, above = highest[order][:-1], lowest[order][1:]
    if (below > above).any():
        return None
    borders = below + (above - below) / 2
    cuts = borders * column.scale + column.centre
    # A value that is typed as the cut is printed must not fall below it by rounding.
    as_printed = np.array([float(f"{cut:.{_CUT_DIGITS}g}") for cut in cuts])
    for better in (as_printed, as_printed if published is None else published):
        place = (better - column.centre) / column.scale
        fits = ((below < place) & (place < above)) | (place == above)
        cuts, borders = np.where(fits, better, cuts), np.where(fits, place, borders)
    return Intervals(cuts, borders, order)


def place(
    points: dc.Array, loss: dc.Loss, groups: dc.Groups, prices: dc.Prices | None, combine: str
) -> dc.Array:
    """Each point's cheapest group, of those that have rows."""
    least, labels = np.full(len(points), np.inf), np.zeros(len(points), dtype=np.int64)
    for group, measure in enumerate(measures_of(groups, prices)):
        if not len(measure):
            continue
        if combine == "sum":
            unweighted = measure.on(measure.points)
            costs = len(measure) * (costs_of(points, loss, unweighted) + loss.value(unweighted))
        else:
            costs = costs_of(points, loss, measure) - (prices.prices[group] if prices else 0)
        # A tie goes to the first group, whichever way the backend rounds.
        is_cheaper = costs + _ROUNDING * np.abs(costs) < least
        labels[is_cheaper], least[is_cheaper] = group, costs[is_cheaper]
    return labels


def measures_of(groups: dc.Groups, prices: dc.Prices | None) -> Iterator[dc.Measure]:
    """Each group, or the few points that stand for it."""
    if prices and prices.stand_ins:
        return (groups.pooled.on(*stand_in) for stand_in in prices.stand_ins)
    return iter(groups)


def costs_of(points: dc.Array, loss: dc.Loss, measure: dc.Measure) -> dc.Array:
    """The first variation of p L(μ): what a little mass at each point would cost the group."""
    if not loss.has_potential:
        return _costs_by_value(points, loss, measure)
    mean_potential = measure.weights @ loss.potential(measure.points, measure)
    return loss.potential(points, measure) - mean_potential + loss.value(measure)


def _costs_by_value(points: dc.Array, loss: dc.Loss, measure: dc.Measure) -> dc.Array:
    """What a whole row at each point would cost, for a loss that has only `value`."""
    count, weights = len(measure), np.append(measure.weights, 1 / len(measure))
    joined = (measure.on(np.vstack([measure.points, point]), weights) for point in points)
    return (count + 1) * np.array([loss.value(each) for each in joined]) - count * loss.value(
        measure
    )


def matrix_costs(block: Any, loss: dc.MatrixLoss, groups: dc.Groups, combine: str) -> dc.Array:
    """Each new row's cost in each group, from its line of the matrix."""
    from scipy.sparse import csc_array

    rows, labels = groups.points[:, 0].astype(np.int64), groups.labels
    masses = np.where(groups.shares[labels] > 0, groups.masses, 1.0)
    within = (
        np.ones(len(rows)) if combine == "sum" else masses / np.bincount(labels, masses)[labels]
    )
    sums = block @ csc_array((within, (rows, labels)), shape=(block.shape[1], len(groups)))
    costs = 2 * loss.sign * (sums.toarray() if is_sparse(sums) else sums)
    for group, own in enumerate(groups.members):
        if not len(own):
            costs[:, group] = np.inf
        elif combine != "sum":
            costs[:, group] -= loss.value(groups.pooled.on(groups.points[own], within[own]))
    return np.asarray(costs)


def place_nearest(points: dc.Array, groups: dc.Groups, has_geo: bool) -> dc.Array:
    """The group of the nearest row, by position alone."""
    from scipy.spatial import KDTree

    used = slice(3 if has_geo else None)
    return np.asarray(groups.labels[KDTree(groups.points[:, used]).query(points[:, used])[1]])


def prices_at_borders(loss: dc.Loss, groups: dc.Groups, intervals: Intervals) -> dc.Array:
    """Prices under which the two groups beside each border cost the same there."""
    borders, order = intervals.borders[:, None], intervals.order
    costs = np.array([costs_of(borders, loss, groups[group]) for group in order.tolist()])
    prices = np.empty(len(order))
    prices[order] = np.append(0, np.cumsum(np.diag(costs, -1) - np.diag(costs)))
    return np.asarray(prices - prices.mean())
