"""Prices that send new rows to similar groups."""

import numpy as np

import decompose_core as dc

from ..assign.pricing import centred
from ..transport import assign_counts, assign_masses
from .losses.objective import Objective
from .units import Floats, Ints, Units, sum_by

_SAMPLE = 32_768
_MOST_COSTS = 4_000_000
_TRANSPORT_WORK = 100_000_000
_MOST_GROUPS = 1000
_CLOSE_FEATURES = 1e-4


def prices_for(
    objective: Objective, units: Units, labels: Ints, ctx: dc.Context
) -> dc.Prices | None:
    """The prices at which the rows, free of any rule, would fill the groups as they are now."""
    problem = objective.problem
    table, k, sizes = problem.table, problem.k, problem.sizes
    if objective.curvature != dc.Curvature.CONCAVE or k > _MOST_GROUPS:
        return None
    if problem.combine != "mean" or not np.bincount(labels, minlength=k).all():
        return None
    # An exact transport cannot be stopped, and it slows down with the square of the groups.
    count = min(_SAMPLE, _MOST_COSTS // k, max(8 * k, _TRANSPORT_WORK // k**2))
    count = min(count, max(8 * k, _SAMPLE // 8)) if ctx.should_stop() else count
    rows = (
        np.arange(len(table)) if len(table) <= count else ctx.rng.choice(len(table), count, False)
    )
    if objective.row_places is not None and units.are_rows and table.weights.all():
        costs, stand_ins = objective.joining_costs(labels, rows), None
        costs /= objective.of_units["mass"][rows, None]
    else:
        costs, stand_ins = _costs(objective, labels, rows, ctx)
    counts, shares = np.bincount(labels), np.bincount(labels, table.weights)
    is_free = np.zeros(k, dtype=bool)
    if sizes.by_mass:
        weights = table.weights[rows] + 1e-15
        found, prices = assign_masses(costs, weights, shares + 1e-12, repair=False)
    else:
        fewest, most = counts, counts
        if sizes.shares is None and problem.share_cost is None:
            fewest, most = sizes.lower, sizes.upper
        part = len(rows) / len(table)
        found, prices = assign_counts(costs, np.floor(fewest * part), np.ceil(most * part))
        is_free = (prices == 0) & (fewest < most)
    if len(np.unique(found)) == k:
        prices = centred(costs.T, found, prices, is_free)
    return dc.Prices(prices, stand_ins)


def _costs(
    objective: Objective, labels: Ints, rows: Ints, ctx: dc.Context
) -> tuple[Floats, tuple[tuple[Floats, Floats], ...] | None]:
    """What each of these rows costs in each group, up to a constant for the row."""
    problem, features = objective.problem, objective.features
    table, loss = problem.table, problem.loss
    if features is None or (features.error > _CLOSE_FEATURES and len(table) <= _SAMPLE):
        columns = []
        for group in dc.Groups.of(ctx.measure(table.points, table.weights), labels, problem.k):
            level = loss.value(group) - group.weights @ loss.potential(group.points, group)
            columns.append(loss.potential(table.points[rows], group) + level)
        return np.column_stack(columns), None
    values, weights = features.transform(table.points), table.weights + 1e-300
    means = sum_by(labels, problem.k, values, weights) / np.bincount(labels, weights)[:, None]
    origin = means.mean(axis=0)
    signed = 2 * (means - origin) * features.signs
    costs = (signed * (means - origin)).sum(axis=1) - 2 * (values[rows] - origin) @ signed.T
    if features.stand_in is None or features.error > _CLOSE_FEATURES:
        return costs, None
    return costs, tuple(features.stand_in(mean) for mean in means)
