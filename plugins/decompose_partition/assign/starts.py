"""Where descents begin: spread-out seeds, recursive halving, and changes to good splits."""

import itertools
from collections.abc import Callable

import numpy as np

import decompose_core as dc
from decompose_core.compiled import FAST_MATH, jit

from ..transport.distances import distances
from ..transport.scan import Floats, Labels
from ..transport.sweep import Duals
from .settings import SETTINGS
from .subproblem import Fit, GroupSums, Subproblem, fit_of

Start = tuple[Floats, Duals, Labels | None]


def fresh(
    subproblem: Subproblem, rng: np.random.Generator, should_stop: Callable[[], bool]
) -> Start:
    if subproblem.k <= SETTINGS.many_groups:
        return seeds(subproblem, rng), Duals.initial(subproblem.k), None
    halved = fit_of(subproblem, halve(subproblem, rng, should_stop))
    room = subproblem.demand.bounds[1].sum() / subproblem.n
    return seeds(subproblem, rng) if room > 2 else halved.means, halved.duals, halved.labels


def seeds(subproblem: Subproblem, rng: np.random.Generator) -> Floats:
    """k-means++ on the features to make similar, with the seeds in random order."""
    similar, weights = subproblem.similar, subproblem.row_weights
    signs = subproblem.signs[: len(similar)]
    gaps = np.full(subproblem.n, np.inf)
    chosen: list[int] = []
    for draw in rng.random(subproblem.k):
        ends = np.cumsum(weights * gaps if chosen else weights)
        row = min(int(np.searchsorted(ends, draw * ends[-1], side="right")), subproblem.n - 1)
        squares = (
            distances(similar, subproblem.at([row])[:, : len(signs)], signs)[0]
            if len(signs)
            else 0.0
        )
        np.minimum(gaps, squares, out=gaps)
        chosen.append(row)
    centres = subproblem.at(rng.permutation(chosen))
    centres[:, subproblem.signs < 0] = (
        subproblem.table[subproblem.signs < 0] @ weights / subproblem.n
    )
    return centres


def nominal_sizes(subproblem: Subproblem) -> Floats:
    """Amounts within the bounds, as even as they allow, that add up to the table."""
    lower, upper = subproblem.demand.bounds
    low, high = 0.0, float(subproblem.n)
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (
            (middle, high) if np.clip(middle, lower, upper).sum() < subproblem.n else (low, middle)
        )
    sizes = np.clip(high, lower, upper)
    if subproblem.by_mass:
        return sizes
    whole = np.floor(sizes + 1e-9)
    whole[np.argsort(whole - sizes, kind="stable")[: subproblem.n - int(whole.sum())]] += 1
    return whole


def cut(subproblem: Subproblem, order: np.ndarray, groups: np.ndarray) -> Labels:
    """Deal rows out in this order, filling each of the groups in turn."""
    supply = subproblem.demand.supply
    amounts = supply[order] if len(supply) else np.ones(subproblem.n)
    places = np.searchsorted(
        np.cumsum(nominal_sizes(subproblem)[groups]), np.cumsum(amounts) - amounts / 2
    )
    labels = np.empty(subproblem.n, np.int32)
    labels[order] = groups[np.minimum(places, subproblem.k - 1)]
    return labels


def halve(
    subproblem: Subproblem, rng: np.random.Generator, should_stop: Callable[[], bool] = bool
) -> Labels:
    """Cut the rows in two across a long axis, again and again. Each turn cuts every part.

    After a stop, the parts are cut along their last axes.
    """
    n, k, supply = subproblem.n, subproblem.k, subproblem.demand.supply
    groups = rng.permutation(k).astype(np.int32)
    filled = np.append(0.0, np.cumsum(nominal_sizes(subproblem)[groups]))
    table, order = subproblem.similar, np.arange(n)
    # Part p holds the groups from cuts[p] to cuts[p + 1], and the rows from ends[p] to ends[p + 1].
    cuts, ends = np.array([0, k]), np.array([0, n])
    while len(cuts) <= k:
        if len(cuts) == 2 or not should_stop():
            order = _along_long_axes(table, order, ends, rng).argsort()
        parts = np.flatnonzero(np.diff(cuts) > 1)
        low, high, first, last = cuts[parts], cuts[parts + 1], ends[parts], ends[parts + 1]
        middle = (low + high) // 2
        places = filled[middle].round().astype(np.int64)
        if len(supply):
            held = np.append(0.0, np.cumsum(supply[order]))
            share = (filled[middle] - filled[low]) / (filled[high] - filled[low])
            wanted = held[first] + share * (held[last] - held[first])
            places = np.searchsorted(held[1:] - supply[order] / 2, wanted)
            places = places.clip(first + middle - low, last - high + middle)
        cuts, ends = np.insert(cuts, parts + 1, middle), np.insert(ends, parts + 1, places)
    labels = np.empty(n, np.int32)
    labels[order] = np.repeat(groups, np.diff(ends))
    return labels


def order_along_long_axis(table: Floats, rng: np.random.Generator) -> np.ndarray:
    table, n = np.ascontiguousarray(table), table.shape[1]
    return _along_long_axes(table, np.arange(n), np.array([0, n]), rng).argsort(kind="stable")


def _along_long_axes(
    table: dc.Array, order: np.ndarray, ends: np.ndarray, rng: np.random.Generator
) -> Floats:
    """Each row's place along a long axis of its part of `order`, near the number of that part."""
    axes = rng.standard_normal((len(ends) - 1, len(table)))
    parts, along = np.empty_like(order), np.empty(len(order))
    parts[order] = np.repeat(np.arange(len(axes)), np.diff(ends))
    # More steps of power iteration would leave the axes too alike between calls.
    steps, most = max(2, len(table).bit_length() // 2 + 1), SETTINGS.axis_rows + 2 * len(table)
    _project(table, order, ends, steps, most, parts, axes, np.zeros_like(axes), along)
    longest = np.maximum.reduceat(np.abs(along)[order], ends[:-1].clip(max=len(order) - 1))
    return parts + 0.4 * along / longest.clip(1e-300)[parts]


@jit(fastmath=FAST_MATH)
def _project(
    table: dc.Array,
    order: np.ndarray,
    ends: np.ndarray,
    steps: int,
    most: int,
    parts: np.ndarray,
    axes: Floats,
    means: Floats,
    along: Floats,
) -> None:
    """Turn each part's axis by power iteration on `most` of its rows, and project all onto it."""
    rank = len(table)
    turned = np.empty(rank)
    for part in range(len(axes)):
        first, last = ends[part], ends[part + 1]
        stride = (last - first) // most + 1
        count = (last - first + stride - 1) // stride
        for place in range(first, last, stride):
            for j in range(rank):
                means[part, j] += table[j, order[place]] / count
        for _ in range(steps):
            for j in range(rank):
                turned[j] = 0.0
            for place in range(first, last, stride):
                row, length = order[place], 0.0
                for j in range(rank):
                    length += (table[j, row] - means[part, j]) * axes[part, j]
                for j in range(rank):
                    turned[j] += (table[j, row] - means[part, j]) * length
            longest = 1e-300
            for j in range(rank):
                longest = max(longest, abs(turned[j]))
            for j in range(rank):
                axes[part, j] = turned[j] / longest
    for row in range(len(along)):
        part, length = parts[row], 0.0
        for j in range(rank):
            length += (table[j, row] - means[part, j]) * axes[part, j]
        along[row] = length


def from_labels(subproblem: Subproblem, labels: Labels, rng: np.random.Generator) -> Start:
    """Labels may be -1 or break the sizes. A group without rows starts at a random one."""
    anywhere = subproblem.at(rng.choice(subproblem.n, subproblem.k, replace=False))
    sums = GroupSums(subproblem, anywhere)
    sums.relabel(labels.astype(np.int32))
    return sums.means, Duals.initial(subproblem.k), labels


def along_a_line(subproblem: Subproblem, order: np.ndarray) -> tuple[list[Labels], list[Labels]]:
    """Splits into intervals, and splits in which one group holds both tails."""
    sizes, groups = nominal_sizes(subproblem), np.arange(subproblem.k)
    rising = np.argsort(sizes, kind="stable")
    orders = [groups, groups[::-1], rising, rising[::-1]]
    if subproblem.k <= 4:
        orders += map(np.array, itertools.permutations(groups))
    distinct = list({sizes[each].tobytes(): each for each in reversed(orders)}.values())[::-1]
    intervals = [cut(subproblem, order, each) for each in distinct[:12]]
    if subproblem.k > 4:
        return intervals, []
    tails = {sizes[each[0]]: each for each in distinct}
    return intervals, [
        cut(subproblem, np.roll(order, int(size // 2)), tails[size]) for size in tails
    ]


def relocate(subproblem: Subproblem, parent: Fit, rng: np.random.Generator) -> Start:
    """Move one or two centres onto random rows."""
    centres, duals = parent.means.copy(), _with_full_reach(parent)
    similar = subproblem.signs > 0
    for group in rng.integers(subproblem.k, size=rng.integers(1, 3)):
        row = rng.integers(subproblem.n)
        centres[group, similar] = subproblem.table[similar, row]
        duals.prices[group] = parent.duals.prices[parent.labels[row]]
    return centres, duals, parent.labels


def swap_centres(subproblem: Subproblem, parent: Fit, rng: np.random.Generator) -> Start:
    """Let two groups with different size rules take each other's place."""
    bounds, one = subproblem.demand.bounds, rng.integers(subproblem.k)
    other = rng.choice(np.flatnonzero((bounds != bounds[:, one, None]).any(axis=0)))
    centres = parent.means.copy()
    centres[[one, other]] = centres[[other, one]]
    return centres, _with_full_reach(parent), parent.labels


def crossover(subproblem: Subproblem, parent: Fit, mate: Fit, rng: np.random.Generator) -> Start:
    """Pair each group with the mate's that overlaps it most, and take half from the mate."""
    k = subproblem.k
    pairs, overlaps = np.unique(
        parent.labels.astype(np.int64) * k + mate.labels, return_counts=True
    )
    partner, free = np.full(k, -1), np.ones(k, bool)
    for pair in pairs[np.argsort(-overlaps, kind="stable")].tolist():
        if partner[pair // k] < 0 and free[pair % k]:
            partner[pair // k], free[pair % k] = pair % k, False
    partner[partner < 0] = np.flatnonzero(free)
    taken = order_along_long_axis(parent.means.T, rng)[: k // 2]
    if rng.random() < 0.5:
        taken = rng.permutation(k)[: k // 2]
    centres = parent.means.copy()
    centres[taken] = mate.means[partner[taken]]
    return centres, _with_full_reach(parent), parent.labels


def _with_full_reach(parent: Fit) -> Duals:
    duals = parent.duals.copy()
    duals.reach[:] = np.inf
    return duals
