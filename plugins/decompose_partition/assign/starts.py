"""Where descents begin: spread-out seeds, recursive halving, and changes to good splits."""

import itertools

import numpy as np

from decompose_core.compiled import FAST_MATH, jit

from ..transport.scan import Floats, Labels
from ..transport.sweep import Market
from .level import Fit, Level, fit_of

Start = tuple[Floats, Market, Labels | None]
MANY_GROUPS = 32


def fresh(level: Level, rng: np.random.Generator) -> Start:
    if level.k <= MANY_GROUPS:
        return seeds(level, rng), Market.open(level.k), None
    halved = fit_of(level, halve(level, rng))
    room = level.demand.bounds[1].sum() / level.n
    return seeds(level, rng) if room > 2 else halved.means, halved.market, halved.labels


def seeds(level: Level, rng: np.random.Generator) -> Floats:
    """k-means++ on the features to make similar, with the seeds in random order."""
    similar = level.table[level.signs > 0]
    weights = level.row_weights
    gaps = np.full(level.n, np.inf)
    chosen: list[int] = []
    for draw in rng.random(level.k):
        ends = np.cumsum(weights * gaps if chosen else weights)
        row = min(int(np.searchsorted(ends, draw * ends[-1], side="right")), level.n - 1)
        offsets = similar - similar[:, row, None]
        np.minimum(gaps, np.einsum("ji,ji->i", offsets, offsets), out=gaps)
        chosen.append(row)
    centres = np.ascontiguousarray(level.table[:, rng.permutation(chosen)].T)
    centres[:, level.signs < 0] = level.table[level.signs < 0] @ weights / level.n
    return centres


def nominal_sizes(level: Level) -> Floats:
    """Amounts within the bounds, as even as they allow, that add up to the table."""
    lower, upper = level.demand.bounds
    low, high = 0.0, float(level.n)
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (
            (middle, high) if np.clip(middle, lower, upper).sum() < level.n else (low, middle)
        )
    sizes = np.clip(high, lower, upper)
    if level.by_mass:
        return sizes
    whole = np.floor(sizes + 1e-9)
    whole[np.argsort(whole - sizes, kind="stable")[: level.n - int(whole.sum())]] += 1
    return whole


def cut(level: Level, order: np.ndarray, groups: np.ndarray) -> Labels:
    """Deal rows out in this order, filling each of the groups in turn."""
    supply = level.demand.supply
    amounts = supply[order] if len(supply) else np.ones(level.n)
    places = np.searchsorted(
        np.cumsum(nominal_sizes(level)[groups]), np.cumsum(amounts) - amounts / 2
    )
    labels = np.empty(level.n, np.int32)
    labels[order] = groups[np.minimum(places, level.k - 1)]
    return labels


def halve(level: Level, rng: np.random.Generator) -> Labels:
    """Cut the rows in two across a long axis, again and again."""
    sizes, supply = nominal_sizes(level), level.demand.supply
    similar = level.table[level.signs > 0]
    labels = np.empty(level.n, np.int32)
    pending = [(np.arange(level.n), rng.permutation(level.k))]
    while pending:
        rows, groups = pending.pop()
        if len(groups) == 1:
            labels[rows] = groups[0]
            continue
        rows = rows[order_along_long_axis(similar.take(rows, axis=1), rng)]
        half = len(groups) // 2
        place = round(sizes[groups[:half]].sum())
        if len(supply):
            ends = np.cumsum(supply[rows])
            part = sizes[groups[:half]].sum() / sizes[groups].sum()
            place = int(np.searchsorted(ends - supply[rows] / 2, part * ends[-1]))
            place = min(max(place, half), len(rows) - len(groups) + half)
        pending += [(rows[:place], groups[:half]), (rows[place:], groups[half:])]
    return labels


def order_along_long_axis(table: Floats, rng: np.random.Generator) -> np.ndarray:
    """Two steps of power iteration leave the axis random enough to vary between calls."""
    along = np.empty(table.shape[1])
    _project(np.array(table, order="C"), rng.standard_normal(len(table)), along)
    return along.argsort(kind="stable")


@jit(fastmath=FAST_MATH)
def _project(table: Floats, axis: Floats, along: Floats) -> None:
    """Centres the table in place."""
    features, n = table.shape
    for j in range(features):
        mean = 0.0
        for row in range(n):
            mean += table[j, row]
        for row in range(n):
            table[j, row] -= mean / n
    for step in range(3):
        longest = 1e-300
        for j in range(features):
            if step:
                product = 0.0
                for row in range(n):
                    product += table[j, row] * along[row]
                axis[j] = product
            longest = max(longest, abs(axis[j]))
        for row in range(n):
            along[row] = 0.0
        for j in range(features):
            part = axis[j] / longest
            for row in range(n):
                along[row] += part * table[j, row]


def from_labels(level: Level, labels: Labels, rng: np.random.Generator) -> Start:
    """Labels may be -1 or break the sizes. A group without rows starts at a random one."""
    rows = np.flatnonzero(labels >= 0)
    weights = level.row_weights[rows]
    masses = np.bincount(labels[rows], weights, level.k)
    sums = np.array([np.bincount(labels[rows], weights * x[rows], level.k) for x in level.table])
    anywhere = level.table[:, rng.choice(level.n, level.k, replace=False)]
    centres = np.where(masses > 0, sums / np.where(masses > 0, masses, 1), anywhere)
    return centres.T.copy(), Market.open(level.k), labels


def along_a_line(level: Level, order: np.ndarray) -> tuple[list[Labels], list[Labels]]:
    """Splits into intervals, and splits in which one group holds both tails."""
    sizes, groups = nominal_sizes(level), np.arange(level.k)
    rising = np.argsort(sizes, kind="stable")
    orders = [groups, groups[::-1], rising, rising[::-1]]
    if level.k <= 4:
        orders += map(np.array, itertools.permutations(groups))
    distinct = list({sizes[each].tobytes(): each for each in reversed(orders)}.values())[::-1]
    intervals = [cut(level, order, each) for each in distinct[:12]]
    if level.k > 4:
        return intervals, []
    tails = {sizes[each[0]]: each for each in distinct}
    return intervals, [cut(level, np.roll(order, int(size // 2)), tails[size]) for size in tails]


def relocate(level: Level, parent: Fit, rng: np.random.Generator) -> Start:
    """Move one or two centres onto random rows."""
    centres, market = parent.means.copy(), _reopened(parent)
    similar = level.signs > 0
    for group in rng.integers(level.k, size=rng.integers(1, 3)):
        row = rng.integers(level.n)
        centres[group, similar] = level.table[similar, row]
        market.prices[group] = parent.market.prices[parent.labels[row]]
    return centres, market, parent.labels


def trade_places(level: Level, parent: Fit, rng: np.random.Generator) -> Start:
    """Let two groups with different size rules take each other's place."""
    bounds, one = level.demand.bounds, rng.integers(level.k)
    other = rng.choice(np.flatnonzero((bounds != bounds[:, one, None]).any(axis=0)))
    centres = parent.means.copy()
    centres[[one, other]] = centres[[other, one]]
    return centres, _reopened(parent), parent.labels


def cross(level: Level, parent: Fit, mate: Fit, rng: np.random.Generator) -> Start:
    """Pair each group with the mate's that overlaps it most, and take half from the mate."""
    k = level.k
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
    return centres, _reopened(parent), parent.labels


def _reopened(parent: Fit) -> Market:
    market = parent.market.copy()
    market.reach[:] = np.inf
    return market
