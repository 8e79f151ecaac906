"""Splits that are dealt out like cards. They come near the sizes and the quotas."""

import numpy as np

import decompose_core as dc

from ..model import Model
from ..terms.loads import ROWS
from ..units import Floats, Ints

_LARGE_GROUP = 1000


def dealt(
    model: Model, rng: np.random.Generator, given: Ints | None = None, is_varied: bool = False
) -> Ints:
    """Deal out the units that `given` leaves at −1, like cards, so that groups come out alike.

    Blocks go first, then each category in turn, and within it the rows furthest from the centre.
    """
    constraints, units, n, k = model.constraints, model.units, model.units.count, model.units.k
    labels = np.full(n, -1) if given is None else given.copy()
    rows, amounts = (
        constraints.rows,
        units.add_up(units.row_mass if model.problem.sizes.by_mass else None),
    )
    pinned, amounts = amounts[n:-1] if units.has_pins else 0.0, amounts[:n]
    due = due_amounts(model, rng, is_varied)
    order = _dealing_order(model, amounts, np.flatnonzero(labels < 0), rng)
    for hand in (order[rows[order] > 1], order[rows[order] == 1]):
        if len(hand):
            held = pinned + np.bincount(labels + 1, amounts, k + 1)[1:]
            labels[hand] = _spread(amounts[hand], np.maximum(due - held, 1e-9), rng)
    return constraints.assignments.opened(labels, rng)


def due_amounts(model: Model, rng: np.random.Generator, is_varied: bool = False) -> Floats:
    """How many rows, or how much mass, each group should hold in the end.

    As many groups as can be are filled or, if `is_varied`, some of those that may stay empty.
    """
    problem = model.problem
    sizes, total = problem.sizes, len(problem.table)
    shares = np.full(problem.k, 1 / problem.k) if sizes.shares is None else sizes.shares
    if sizes.by_mass:
        return np.asarray(total * shares)
    pinned = model.constraints.loads.pinned[:, ROWS]
    # Where the rows are too few to fill every group, the largest groups are filled.
    order = np.lexsort([-sizes.upper, sizes.can_be_empty & (pinned == 0)])
    is_filled = (np.cumsum(sizes.lower[order]) <= total)[np.argsort(order)] | ~sizes.can_be_empty
    spare = np.flatnonzero(is_filled & sizes.can_be_empty & (pinned == 0))
    for group in rng.permutation(spare)[: rng.integers(len(spare) + 1)] if is_varied else ():
        is_filled[group] = sizes.upper @ is_filled - sizes.upper[group] < total
    fewest, most = np.maximum(sizes.lower * is_filled, pinned), sizes.upper * is_filled
    low, high = 0.0, total / shares.min()
    for _ in range(64):
        level = (low + high) / 2
        is_short = np.clip(level * shares, fewest, most).sum() < total
        low, high = (level, high) if is_short else (low, level)
    exact = np.clip(high * shares, fewest, most)
    due = np.floor(exact + 1e-9)
    due[np.argsort(due - exact + 1e-9 * rng.random(len(due)))[: int(total - due.sum())]] += 1
    return np.asarray(due)


def _dealing_order(model: Model, amounts: Floats, units: Ints, rng: np.random.Generator) -> Ints:
    objective, constraints = model.objective, model.constraints
    if len(units) <= _LARGE_GROUP * constraints.units.k:
        units = rng.permutation(units)
        places = objective.places[units]
        units = units[np.argsort(-np.einsum("ij,ij->i", places, places), kind="stable")]
    elif objective.curvature == dc.Curvature.CONVEX and len(units):
        units = np.roll(units, rng.integers(len(units)))
    # The last key decides first, so the first balanced variable is dealt exactly.
    keys = [-amounts[units]] if len(units) and np.ptp(amounts) else []
    for span, _ in constraints.loads.rule_spans[::-1]:
        codes = np.arange(1.0, 1 + span.stop - span.start)
        keys.append((constraints.loads.amounts[:, span] @ codes)[units] / constraints.rows[units])
    # Amounts that differ in every row would leave the later keys no say.
    keys.sort(key=lambda key: len(np.unique(key[:1000])) < min(len(key), 1000) / 2)
    if keys and np.ptp(constraints.rows):
        keys.append(-constraints.rows[units])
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
