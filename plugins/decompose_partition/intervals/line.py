"""The rows in order along their one column, and where the rules allow a cut."""

import attrs
import numpy as np

import decompose_core as dc


@attrs.frozen(eq=False)
class Line:
    """Cuts are counted in stops: the places between rows where a cut is allowed, and both ends.

    Attributes:
        order: The rows from low to high.
        stops: How many rows lie below each stop.
        masses: The weight below each stop.
        earliest: For each stop, the first stop from which a group can reach it and keep `apart`.
        heaviest: The weight of the heaviest row, or block of rows.
    """

    order: dc.Array
    points: dc.Array
    weights: dc.Array
    stops: dc.Array
    masses: dc.Array
    earliest: dc.Array | None
    heaviest: float

    @classmethod
    def of(cls, problem: dc.Problem, rng: np.random.Generator | None = None) -> "Line":
        """With `rng`, equal values come in a random order."""
        table, rules = problem.table, problem.rules
        order = _order(problem, rng)
        weights = table.weights[order] if table.is_weighted else table.weights
        stops = np.arange(len(order) + 1)
        heaviest = weights.max()
        if rules.blocks is not None:
            stops = _stops_between(rules.blocks[order])
            heaviest = np.bincount(rules.blocks, table.weights).max()
        masses = np.append(0, weights.cumsum())[stops] if table.is_weighted else stops / len(order)
        earliest = _earliest(rules.apart, order, stops) if rules.apart else None
        return cls(order, table.points[order], weights, stops, masses, earliest, float(heaviest))

    def labels(self, cuts: dc.Array, groups: dc.Array) -> dc.Array:
        labels = np.empty(len(self.order), dtype=np.int64)
        labels[self.order] = np.repeat(groups, np.diff(self.stops[cuts]))
        return labels


def _order(problem: dc.Problem, rng: np.random.Generator | None) -> dc.Array:
    values, fixed = problem.table.points[:, 0], problem.rules.fixed
    if rng is not None:
        return np.lexsort((rng.random(len(values)), values))
    if fixed is None:
        return np.argsort(values)
    # Among equal values, rows pinned to a lower group than their neighbours' must come first.
    ascending = np.sort(values)
    middles = (ascending.searchsorted(values) + ascending.searchsorted(values, "right")) / 2
    likely = np.where(fixed >= 0, fixed + 0.5, middles * problem.k / len(values))
    return np.lexsort((likely, values))


def _stops_between(blocks: dc.Array) -> dc.Array:
    positions = np.arange(len(blocks))
    last = np.zeros(blocks.max() + 1, dtype=np.int64)
    np.maximum.at(last, blocks, positions)
    return np.append(0, np.flatnonzero(np.maximum.accumulate(last[blocks]) == positions) + 1)


def _earliest(apart: tuple[dc.Array, ...], order: dc.Array, stops: dc.Array) -> dc.Array:
    position = np.argsort(order)
    first_row = np.zeros(len(order) + 1, dtype=np.int64)
    for members in apart:
        places = np.sort(position[members])
        np.maximum.at(first_row, places[1:] + 1, places[:-1] + 1)
    return stops.searchsorted(np.maximum.accumulate(first_row)[stops])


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
        fewest, most = np.append(0, sizes.lower.cumsum()), np.append(0, sizes.upper.cumsum())
        low = np.maximum(fewest, rows - (most[-1] - most))
        high = np.minimum(most, rows - (fewest[-1] - fewest))
        if problem.rules.fixed is not None:
            pins = problem.rules.fixed[line.order]
            places = np.flatnonzero(pins >= 0)
            intervals = np.argsort(groups)[pins[places]]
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
