"""Sending new rows to the groups that exist."""

from collections.abc import Iterator

import attrs
import numpy as np

from decompose_core.errors import InputError, suggest
from decompose_core.interfaces import Curvature, Loss, MatrixLoss, Prices
from decompose_core.model.arrays import Array
from decompose_core.model.measure import Groups, Measure
from decompose_core.model.validity import ranges
from decompose_core.reading.encoding.encoder import Column
from decompose_core.reading.encoding.frame import Frame, is_sparse, raw_text
from decompose_core.result.setting import Sections, Setting

_CUT_DIGITS = 12
_ROUNDING = 1e-12
_PROBED_ROWS = 200
_NEARLY = 0.15


@attrs.frozen(eq=False)
class Intervals:
    """`cuts` are in the column's own units and `borders` in the points'. `order` rises."""

    cuts: Array
    borders: Array
    order: Array


def intervals_of(groups: Groups, column: Column, published: Array | None) -> Intervals | None:
    """None unless the groups are intervals. A published cut stays while it parts its groups."""
    if groups.points.shape[1] != 1:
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


def is_diverse(loss: Loss, population: Measure) -> bool:
    if loss.curvature() != Curvature.UNKNOWN:
        return loss.curvature() == Curvature.CONVEX
    if isinstance(loss, MatrixLoss):
        return _is_nearly_convex(loss, population)
    features = loss.features(population, 1e-2, 16)
    return features is not None and bool((features.signs < 0).all())


def _is_nearly_convex(loss: MatrixLoss, population: Measure) -> bool:
    """True of negated distances, and not of negated similarities, which have the same sign."""
    if not isinstance(loss.costs, np.ndarray):
        return False
    some = np.random.default_rng(0).permutation(population.points)[:_PROBED_ROWS]
    kernel = np.asarray(loss.pairwise(some, some, population.backend))
    centred = kernel - kernel.mean(axis=0) - kernel.mean(axis=1)[:, None] + kernel.mean()
    values = np.linalg.eigvalsh(centred)
    return bool(np.linalg.norm(values.clip(max=0)) < _NEARLY * np.linalg.norm(values))


def has_rule(loss: Loss, groups: Groups, prices: Prices | None) -> bool:
    """False for diverse groups, where a row's best group depends on who else joins."""
    is_mixed = loss.curvature() == Curvature.MIXED and prices is None
    return len(groups) == 1 or not (is_mixed or is_diverse(loss, groups.pooled))


def place(
    points: Array, loss: Loss, groups: Groups, prices: Prices | None, intervals: Intervals | None
) -> Array:
    """Each point's cheapest group, or the interval that holds it."""
    if len(groups) == 1:
        return np.zeros(len(points), dtype=np.int64)
    if intervals is not None:
        return intervals.order[np.searchsorted(intervals.borders, points[:, 0], side="right")]
    least, labels = np.full(len(points), np.inf), np.zeros(len(points), dtype=np.int64)
    for group, measure in enumerate(measures_of(groups, prices)):
        costs = costs_of(points, loss, measure) - (prices.prices[group] if prices else 0)
        # A tie goes to the first group, whichever way the backend rounds.
        is_cheaper = costs + _ROUNDING * np.abs(costs) < least
        labels[is_cheaper], least[is_cheaper] = group, costs[is_cheaper]
    return labels


def measures_of(groups: Groups, prices: Prices | None) -> Iterator[Measure]:
    """Each group, or the few points that stand for it."""
    if prices and prices.stand_ins:
        return (groups.pooled.on(*stand_in) for stand_in in prices.stand_ins)
    return iter(groups)


def costs_of(points: Array, loss: Loss, measure: Measure) -> Array:
    """The first variation of p L(μ): what a little mass at each point would cost the group."""
    mean_potential = measure.weights @ loss.potential(measure.points, measure)
    return loss.potential(points, measure) - mean_potential + loss.value(measure)


def place_by_costs(frame: Frame, block: Array, setting: Setting, groups: Groups) -> Array:
    """Each new row's cheapest group, from its line of the matrix."""
    from scipy.sparse import csc_array

    loss, sections, k = setting.loss, setting.sections, len(groups)
    assert isinstance(loss, MatrixLoss)
    rows = groups.points[:, 0].astype(np.int64)
    masses = np.where(groups.shares[groups.labels] > 0, groups.masses, 1.0)
    within = masses / np.bincount(groups.labels, masses)[groups.labels]
    means = block @ csc_array((within, (rows, groups.labels)), shape=(block.shape[1], k))
    costs = 2 * loss.sign * (means.toarray() if is_sparse(means) else means)
    for group, own in enumerate(groups.members):
        if len(own):
            costs[:, group] -= loss.value(groups.pooled.on(groups.points[own], within[own]))
        else:
            costs[:, group] = np.inf
    costs -= setting.prices.prices if setting.prices else 0
    if sections is not None:
        if sections.column is None or not frame.keys:
            raise InputError(
                "predict reads the section from a column. Give by as a column's name, the new rows "
                "as a table, and their costs as costs=."
            )
        text = raw_text(frame.raw(sections.column))
        is_own = text[:, None] == sections.of_groups()
        if (lost := np.flatnonzero(~is_own.any(axis=1))).size:
            refuse_section(text[lost[0]], sections, lost)
        costs[~is_own] = np.inf
    return np.asarray(costs.argmin(axis=1))


def place_nearest(points: Array, groups: Groups, has_geo: bool) -> Array:
    """The group of the nearest row, by position alone."""
    from scipy.spatial import KDTree

    used = slice(3 if has_geo else None)
    return np.asarray(groups.labels[KDTree(groups.points[:, used]).query(points[:, used])[1]])


def refuse_section(name: str, sections: Sections, rows: Array) -> None:
    message = f"There is no section {name!r}, for {{rows}}. {suggest(name, sections.names)}"
    raise InputError(message, rows=rows)


def place_in_sections(frame: Frame, points: Array, setting: Setting, groups: Groups) -> Array:
    """Each point's group among those of its own section, or −1 if it is skipped."""
    sections, prices = setting.sections, setting.prices
    assert sections is not None and prices is not None
    if sections.column is None:
        raise InputError("predict reads the section from a column. Give by as a column's name.")
    text, labels = raw_text(frame.raw(sections.column)), np.full(len(points), -1)
    kept = ~np.isnan(points[:, 0]) & ((text != "") | (setting.encoder.missing != "skip"))
    for name in dict.fromkeys(text[kept].tolist()):
        rows = np.flatnonzero(kept & (text == name))
        if name not in sections.names:
            refuse_section(name, sections, rows)
        first, end = sections.firsts[sections.names.index(name) :][:2]
        inside = (first <= groups.labels) & (groups.labels < end)
        population = groups.pooled.on(groups.points[inside], groups.masses[inside])
        own = Groups.of(population, groups.labels[inside] - first, end - first)
        priced = Prices(prices.prices[first:end], prices.stand_ins and prices.stand_ins[first:end])
        intervals = intervals_of(own, setting.encoder.columns[0], None)
        has_prices = priced.stand_ins or priced.prices.any()
        found = place(points[rows], setting.loss, own, priced if has_prices else None, intervals)
        labels[rows] = first + found
    return labels


def prices_at_borders(loss: Loss, groups: Groups, intervals: Intervals) -> Array:
    """Prices under which the two groups beside each border cost the same there."""
    borders, order = intervals.borders[:, None], intervals.order
    costs = np.array([costs_of(borders, loss, groups[group]) for group in order.tolist()])
    prices = np.empty(len(order))
    prices[order] = np.append(0, np.cumsum(np.diag(costs, -1) - np.diag(costs)))
    return np.asarray(prices - prices.mean())
