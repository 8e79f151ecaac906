"""First splits. They come near the rules, and `repair` does the rest."""

import attrs
import numpy as np

import decompose_core as dc

from .arrays import Floats, Ints
from .objective import Objective
from .rulebook import ROWS, Rulebook, Tier

_SMALL_GROUP, _LARGE_GROUP = 20, 1000
_MOST_MATCHES = 4_000_000


def dealt(
    objective: Objective, book: Rulebook, rng: np.random.Generator, given: Ints | None = None
) -> Ints:
    """Deal out the units that `given` leaves at −1, like cards, so that groups come out alike.

    Blocks go first, then each category in turn, and within it the rows furthest from the centre.
    """
    n, k = book.units.count, book.units.k
    labels = np.full(n, -1) if given is None else given.copy()
    by_mass = (book.tiers == Tier.NEAR_MASS).any()
    rows = book.rows
    amounts = objective.costs.mass[:n] if by_mass else rows
    pinned = objective.pinned.mass if by_mass else book.pinned[:, ROWS]
    due = _due(objective.problem, book, by_mass, rng)
    order = _dealing_order(objective, book, amounts, np.flatnonzero(labels < 0), rng)
    for hand in (order[rows[order] > 1], order[rows[order] == 1]):
        if len(hand):
            held = pinned + np.bincount(labels + 1, amounts, k + 1)[1:]
            labels[hand] = _spread(amounts[hand], np.maximum(due - held, 1e-9), rng)
    return labels


def _due(problem: dc.Problem, book: Rulebook, by_mass: bool, rng: np.random.Generator) -> Floats:
    """How much each group should hold in the end."""
    sizes, total = problem.sizes, len(problem.table)
    shares = np.full(problem.k, 1 / problem.k) if sizes.shares is None else sizes.shares
    if by_mass:
        return np.asarray(total * shares)
    fewest = np.maximum(sizes.lower, book.pinned[:, ROWS])
    low, high = 0.0, total / shares.min()
    for _ in range(64):
        level = (low + high) / 2
        is_short = np.clip(level * shares, fewest, sizes.upper).sum() < total
        low, high = (level, high) if is_short else (low, level)
    exact = np.clip(high * shares, fewest, sizes.upper)
    due = np.floor(exact + 1e-9)
    due[np.argsort(due - exact + 1e-9 * rng.random(len(due)))[: int(total - due.sum())]] += 1
    return np.asarray(due)


def _dealing_order(
    objective: Objective, book: Rulebook, amounts: Floats, units: Ints, rng: np.random.Generator
) -> Ints:
    if len(units) <= _LARGE_GROUP * book.units.k:
        units = rng.permutation(units)
        places = objective.places[units]
        units = units[np.argsort(-np.einsum("ij,ij->i", places, places), kind="stable")]
    elif objective.curvature == dc.Curvature.CONVEX:
        units = np.roll(units, rng.integers(len(units)))
    # The last key decides first, so the first balanced variable is dealt exactly.
    keys = [-amounts[units]] if len(units) and np.ptp(amounts) else []
    for family in book.families[::-1]:
        codes = np.arange(family.stop - family.start, dtype=np.float64)
        keys.append((book.loads[:, family] @ codes / book.rows)[units])
    if keys and np.ptp(book.rows):
        keys.append(-book.rows[units])
    return units[np.lexsort(keys)] if keys else units


def _spread(amounts: Floats, room: Floats, rng: np.random.Generator) -> Ints:
    """A group for each amount in turn, so that all groups fill up at the same pace."""
    exact = room * (len(amounts) / room.sum())
    turns = np.floor(exact + 1e-6).astype(np.int64)
    shuffled = rng.permutation(len(room))
    by_remainder = shuffled[np.argsort((turns - exact)[shuffled], kind="stable")]
    turns[by_remainder[: len(amounts) - turns.sum()]] += 1
    if np.ptp(turns) <= 1:
        return np.resize(shuffled[np.argsort(-turns[shuffled], kind="stable")], len(amounts))
    groups = np.repeat(shuffled, turns[shuffled])
    rounds = np.arange(len(groups)) - np.repeat(
        np.cumsum(turns[shuffled]) - turns[shuffled], turns[shuffled]
    )
    return groups[np.argsort((rounds + 0.5) / turns[groups], kind="stable")]


def by_cuts(problem: dc.Problem) -> Ints:
    """Row labels for intervals of the one column, cut between ties as near the shares as can be."""
    table, sizes = problem.table, problem.sizes
    assert sizes.shares is not None
    codes = np.unique(table.points[:, 0], return_inverse=True)[1]
    amounts = np.bincount(codes, table.weights if sizes.by_mass else None)
    middles = (np.cumsum(amounts) - amounts / 2) / amounts.sum()
    return np.searchsorted(np.cumsum(sizes.shares)[:-1], middles)[codes].astype(np.int64)


def around_seeds(places: Floats, k: int, rng: np.random.Generator) -> Ints:
    """Each unit with the nearest of k random ones, whatever sizes that gives."""
    seeds = rng.choice(len(places), k, replace=False)
    centres = places[seeds] - places[0]
    labels = ((centres**2).sum(axis=1) - 2 * (places - places[0]) @ centres.T).argmin(axis=1)
    labels[seeds] = np.arange(k)
    return np.asarray(labels)


def without_rules(problem: dc.Problem, book: Rulebook, effort: float, ctx: dc.Context) -> Ints:
    """The units' labels in a good split that ignores the row rules, numbered to suit the pins."""
    sizes = problem.sizes
    if (book.tiers == Tier.NEAR_SIZE).any():
        sizes = dc.Sizes.of_shares(sizes.shares, problem.k, len(problem.table))
    free = attrs.evolve(problem, rules=dc.Rules(), ties=False, sizes=sizes)
    # Quotas reshape small groups altogether, so a rough layout will do for them.
    is_reshaped = book.families and len(problem.table) < _SMALL_GROUP * problem.k
    solver = {"name": "assign", "effort": effort / 8 if is_reshaped else effort}
    labels = np.asarray(ctx.solve(free, solver).labels, dtype=np.int64)
    return book.units.unit_labels(_numbers_for_pins(book, labels)[labels], ctx.rng)


def _numbers_for_pins(book: Rulebook, labels: Ints) -> Ints:
    from scipy.optimize import linear_sum_assignment

    k, pins = book.units.k, book.units.owner - book.units.count
    pinned, which = np.unique(pins[pins >= 0], return_inverse=True)
    if not 0 < len(pinned) * k <= _MOST_MATCHES:
        return np.arange(k)
    agreed = np.bincount(which * k + labels[pins >= 0], minlength=len(pinned) * k).reshape(-1, k)
    counts = np.bincount(labels, minlength=k)
    misfit = np.abs(counts[pinned, None] - counts) / counts.max()
    numbers = np.full(k, -1)
    numbers[linear_sum_assignment(misfit - agreed)[1]] = pinned
    left, unpinned = np.flatnonzero(numbers < 0), np.setdiff1d(np.arange(k), pinned)
    numbers[left[np.argsort(counts[left])]] = unpinned[np.argsort(counts[unpinned])]
    return numbers
