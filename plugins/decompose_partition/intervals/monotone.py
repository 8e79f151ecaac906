"""The fast exact programme for variance, where a later end never has an earlier best start."""

from collections.abc import Callable

import numpy as np

import decompose_core as dc
from decompose_core.compiled import jit
from decompose_partition.intervals.costs import FeatureCosts
from decompose_partition.intervals.line import Layout
from decompose_partition.overtime import StoppedError


def best_cuts(layout: Layout, costs: FeatureCosts, should_stop: Callable[[], bool]) -> dc.Array:
    line, sizes = layout.line, layout.sizes
    sums, squares = (np.ascontiguousarray(column[line.stops]) for column in costs.sums.T)
    is_free = line.earliest is None and not sizes.is_bounded and sizes.shares is None
    totals, choices = np.full(len(sums), np.inf), []
    totals[0] = 0
    for interval in range(len(layout.groups)):
        if should_stop():
            raise StoppedError
        ends = np.arange(layout.first[interval + 1], layout.last[interval + 1] + 1)
        first, last = (0 * ends, ends - 1) if is_free else layout.starts(interval, ends)
        window = layout.first[interval], layout.last[interval]
        chosen, reached = _stage(totals, line.masses, sums, squares, ends[0], first, last, *window)
        totals[ends[0] : ends[-1] + 1] = reached
        choices.append(chosen)
    cuts = layout.last.copy()
    for interval in reversed(range(len(choices))):
        cuts[interval] = choices[interval][cuts[interval + 1] - layout.first[interval + 1]]
    return cuts


@jit
def _stage(
    totals: dc.Array,
    masses: dc.Array,
    sums: dc.Array,
    squares: dc.Array,
    first_end: int,
    first: dc.Array,
    last: dc.Array,
    lowest: int,
    highest: int,
) -> tuple[dc.Array, dc.Array]:
    """The best start for each end, by divide and conquer."""
    chosen, reached = np.empty(len(first), np.int32), np.empty(len(first))
    pending = np.empty((64, 4), np.int64)
    pending[0] = 0, len(first) - 1, lowest, highest
    depth = 1
    while depth:
        depth -= 1
        left, right = pending[depth, 0], pending[depth, 1]
        low, high = pending[depth, 2], pending[depth, 3]
        while left <= right:
            middle = (left + right) // 2
            end, least, best = first_end + middle, np.inf, -1
            for start in range(max(low, first[middle]), min(high, last[middle]) + 1):
                at = np.uint64(start)  # An unsigned index spares the check for a negative one.
                mass, total = masses[end] - masses[at], sums[end] - sums[at]
                cost = squares[end] - squares[at] - (total * total / mass if mass > 0 else 0.0)
                if totals[at] + cost < least:
                    least, best = totals[at] + cost, start
            chosen[middle], reached[middle] = best, least
            if middle < right:
                pending[depth, 0], pending[depth, 1] = middle + 1, right
                pending[depth, 2], pending[depth, 3] = max(best, low), high
                depth += 1
            right, high = middle - 1, best if best >= 0 else high
    return chosen, reached
