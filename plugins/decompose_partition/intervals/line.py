"""The rows in order along their one column, and where the rules allow a cut."""

import itertools
import weakref
from collections.abc import Iterator

import attrs
import numpy as np

import decompose_core as dc
from decompose_partition.intervals.violations import ROUNDING, spans_of

Terms = tuple[dc.terms.Term, ...]

_SORTED: weakref.WeakKeyDictionary[dc.Table, dc.Array] = weakref.WeakKeyDictionary()


@attrs.frozen(eq=False)
class Line:
    """Cuts are counted in stops: the places between rows where a cut is allowed, and both ends.

    Attributes:
        order: The rows from low to high.
        stops: How many rows lie below each stop.
        masses: The weight below each stop.
        earliest: For each stop, the first stop from which a group can reach it and keep the rules.
        pins: The places of pinned rows, and their groups.
        heaviest: See `heaviest_block`.
    """

    order: dc.Array
    points: dc.Array
    weights: dc.Array
    stops: dc.Array
    masses: dc.Array
    earliest: dc.Array | None
    pins: tuple[tuple[dc.Array, dc.Array], ...]
    heaviest: float

    @classmethod
    def of(cls, problem: dc.Problem, order: dc.Array, limits: Terms = ()) -> "Line":
        table = problem.table
        weights = table.weights[order] if table.is_weighted else table.weights
        stops = _stops(limits, order)
        masses = np.append(0, weights.cumsum())[stops] if table.is_weighted else stops / len(order)
        heaviest = heaviest_block(problem)
        pinned = (term.groups[order] for term in limits if isinstance(term, dc.terms.Pin))
        pins = tuple((np.flatnonzero(groups >= 0), groups[groups >= 0]) for groups in pinned)
        earliest = _earliest(limits, order, stops, problem.k)
        return cls(order, table.points[order], weights, stops, masses, earliest, pins, heaviest)

    def labels(self, cuts: dc.Array, groups: dc.Array) -> dc.Array:
        labels = np.empty(len(self.order), dtype=np.int64)
        labels[self.order] = np.repeat(groups, np.diff(self.stops[cuts]))
        return labels


def heaviest_block(problem: dc.Problem) -> float:
    """By how much a weighted share may be missed."""
    if not problem.sizes.by_mass:
        return 0.0
    return float(np.bincount(problem.blocks(), problem.table.weights).max())


def ascending(table: dc.Table) -> dc.Array:
    """The rows from low to high, sorted once however many values of k are tried."""
    if table not in _SORTED:
        _SORTED[table] = np.argsort(table.points[:, 0])
    return _SORTED[table]


def first_order(problem: dc.Problem, limits: Terms) -> dc.Array:
    """Among equal values, rows pinned to a lower group than their neighbours' come first."""
    values, order = problem.table.points[:, 0], ascending(problem.table)
    if not (pins := [term.groups for term in limits if isinstance(term, dc.terms.Pin)]):
        return order
    fixed, rising = np.max(pins, axis=0), values[order]
    middles = (rising.searchsorted(values) + rising.searchsorted(values, "right")) / 2
    likely = np.where(fixed >= 0, fixed + 0.5, middles * problem.k / len(values))
    return np.lexsort((likely, values))


def _stops(limits: Terms, order: dc.Array) -> dc.Array:
    """No cut parts rows that move as one."""
    places = np.arange(len(order) + 1)
    if not (merges := [term for term in limits if isinstance(term, dc.terms.Merge)]):
        return places
    reach = places.copy()
    for term in merges:
        firsts, lasts, _ = spans_of(term, order)
        np.maximum.at(reach, firsts + 1, lasts + 1)
    return np.flatnonzero(np.maximum.accumulate(reach) == places)


def _earliest(limits: Terms, order: dc.Array, stops: dc.Array, k: int) -> dc.Array | None:
    spans = [spans_of(term, order)[:2] for term in limits if isinstance(term, dc.terms.Pairs)]
    for term in limits:
        if isinstance(term, dc.terms.Load):
            spans += _overloaded_spans(term, order, k)
    if not spans:
        return None
    first_row = np.zeros(len(order) + 1, dtype=np.int64)
    firsts, lasts = map(np.concatenate, zip(*spans, strict=True))
    np.maximum.at(first_row, lasts + 1, firsts + 1)
    return stops.searchsorted(np.maximum.accumulate(first_row)[stops])


def _overloaded_spans(
    load: dc.terms.Load, order: dc.Array, k: int
) -> Iterator[tuple[dc.Array, dc.Array]]:
    """For each column, the shortest spans of the line that hold more than the cap."""
    amounts = load.amounts[order].tocsc()
    for most, (top, bottom) in zip(load.most[0], itertools.pairwise(amounts.indptr), strict=True):
        places, sums = amounts.indices[top:bottom], np.append(0, amounts.data[top:bottom].cumsum())
        fitting = sums.searchsorted(sums[1:] - most - ROUNDING / k * sums[-1])
        yield places[fitting[fitting > 0] - 1], places[fitting > 0]


def cut_windows(sizes: dc.Sizes, rows: int) -> tuple[dc.Array, dc.Array]:
    """The fewest and the most rows that the sizes leave below each of the K + 1 cuts."""
    fewest, most = np.append(0, sizes.lower.cumsum()), np.append(0, sizes.upper.cumsum())
    return (
        np.maximum(fewest, rows - (most[-1] - most)),
        np.minimum(most, rows - (fewest[-1] - fewest)),
    )


@attrs.frozen(eq=False)
class Layout:
    """The size rules and pins for one order of the groups along the line.

    Attributes:
        groups: The group of each interval.
        first: The first stop that each of the K + 1 cuts may take.
        last: The last one.
    """

    line: Line
    groups: dc.Array
    sizes: dc.Sizes
    first: dc.Array
    last: dc.Array

    @classmethod
    def of(cls, problem: dc.Problem, line: Line, groups: dc.Array) -> "Layout":
        given, rows = problem.sizes, len(line.order)
        shares = None if given.shares is None else given.shares[groups]
        sizes = attrs.evolve(
            given, lower=given.lower[groups], upper=given.upper[groups], shares=shares
        )
        low, high = cut_windows(sizes, rows)
        for places, pins in line.pins:
            intervals = np.argsort(groups)[pins]
            np.maximum.at(low, intervals + 1, places + 1)
            np.minimum.at(high, intervals, places)
        first = line.stops.searchsorted(np.maximum.accumulate(low))
        last = line.stops.searchsorted(np.minimum.accumulate(high[::-1])[::-1], "right") - 1
        return cls(line, groups, sizes, first, last)

    def starts(self, interval: int | dc.Array, ends: dc.Array) -> tuple[dc.Array, dc.Array]:
        """The first and the last stop at which an interval with each of these ends may start."""
        line, sizes = self.line, self.sizes
        first = line.stops.searchsorted(line.stops[ends] - sizes.upper[interval])
        last = line.stops.searchsorted(line.stops[ends] - sizes.lower[interval], "right") - 1
        if sizes.by_mass and sizes.shares is not None:
            ideal, slack = line.masses[ends] - sizes.shares[interval], line.heaviest + 1e-12
            first = np.maximum(first, line.masses.searchsorted(ideal - slack))
            last = np.minimum(last, line.masses.searchsorted(ideal + slack, "right") - 1)
        return (first if line.earliest is None else np.maximum(first, line.earliest[ends])), last

    def feasible_cuts(self) -> dc.Array | None:
        """Cuts that keep every rule, near the shares, or None if there are none."""
        if (self.first > self.last).any():
            return None
        k, line, shares = len(self.groups), self.line, self.sizes.shares
        below = np.arange(k + 1) / k if shares is None else np.append(0, shares.cumsum())
        scale = line.masses if self.sizes.by_mass else line.stops / line.stops[-1]
        cuts = np.clip((scale[1:] + scale[:-1]).searchsorted(2 * below), self.first, self.last)
        first, last = self.starts(np.arange(k), cuts[1:])
        return cuts if ((first <= cuts[:-1]) & (cuts[:-1] <= last)).all() else self._repaired(cuts)

    def _repaired(self, wanted: dc.Array) -> dc.Array | None:
        reachable = [np.zeros(1, dtype=np.int32)]
        for interval in range(len(self.groups)):
            ends = np.arange(self.first[interval + 1], self.last[interval + 1] + 1, dtype=np.int32)
            first, last = self.starts(interval, ends)
            before = reachable[-1]
            reachable.append(ends[before.searchsorted(first) < before.searchsorted(last, "right")])
            if not len(reachable[-1]):
                return None
        cuts = wanted.copy()
        for interval in reversed(range(len(self.groups))):
            first, last = self.starts(interval, cuts[interval + 1])
            before = reachable[interval]
            options = before[(first <= before) & (before <= last)]
            cuts[interval] = options[np.abs(options - wanted[interval]).argmin()]
        return cuts
