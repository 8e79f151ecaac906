"""The rule for new rows where constraints shaped the groups."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

import decompose_core as dc

_FITTED_ROWS = 16_384
_FITTED_COSTS = 2**19
_TEMPERATURES = (0.3, 0.05, 0.01)
_LEAST_AGREEMENT = 0.8

Placer = Callable[[dc.Array], dc.Array]


def constrained_rule(groups: dc.Groups, costs: Placer, given: Sequence[Any]) -> Placer:
    """A function from points to labels. `costs` gives their costs, of shape (m, K).

    A point joins the group with the least cost less a price and less a multiplier times each
    matched value. Both are fitted so that every group keeps its share and its means. Where no such
    rule gives the groups back, as when they mix freely, a point follows the nearest row.
    """
    known = dc.names("penalty")
    # The constraint of a saved result may be missing. The rule then knows nothing of it.
    constraints = [
        None
        if isinstance(each, Mapping) and each["name"] not in known
        else dc.create("penalty", each)
        for each in given
    ]
    table = dc.Table(groups.points, groups.masses, bool(np.ptp(groups.masses)))
    prepared = [
        each and each.prepare(table, groups, np.random.default_rng(0)) for each in constraints
    ]

    def matched(points: dc.Array) -> dc.Array:
        found = (
            c and c.matched_values(points, p) for c, p in zip(constraints, prepared, strict=True)
        )
        # Whatever another constraint asks, the groups' means and spreads are likely to show it.
        plain = (points - groups.points[0]) / _spreads(groups.points)
        values = (np.hstack([plain, plain**2]) if each is None else each for each in found)
        return np.hstack([np.empty((len(points), 0)), *values])

    rows = np.random.default_rng(0).permutation(len(groups.labels))
    rows = rows[: min(_FITTED_ROWS, max(_FITTED_COSTS // len(groups), 8 * len(groups)))]
    points, labels, masses = groups.points[rows], groups.labels[rows], groups.masses[rows]
    values, own = matched(points), costs(points)
    centre, spread = values.mean(axis=0), _spreads(values)

    def features(values: dc.Array) -> dc.Array:
        return np.column_stack([np.ones(len(values)), (values - centre) / spread])

    duals = _duals(own, features(values), labels, masses / (masses.sum() or 1.0))
    is_same = (own - features(values) @ duals).argmin(axis=1) == labels
    if masses @ is_same >= _LEAST_AGREEMENT * masses.sum():
        return lambda at: (costs(at) - features(matched(at)) @ duals).argmin(axis=1)
    from scipy.spatial import KDTree

    units = _spreads(groups.points)
    tree = KDTree(groups.points / units)
    return lambda at: groups.labels[tree.query(at / units)[1]]


def _duals(costs: dc.Array, features: dc.Array, labels: dc.Array, masses: dc.Array) -> dc.Array:
    """The dual of the transport that keeps each group's sums of `features`, smoothed by entropy."""
    from scipy.optimize import minimize
    from scipy.special import logsumexp

    unit = float(masses @ np.ptp(costs, axis=1)) or 1.0
    costs = (costs - costs.min(axis=1, keepdims=True)) / unit
    weighted = features.T * masses
    wanted = weighted @ (labels[:, None] == np.arange(costs.shape[1]))

    def negated(flat: dc.Array, temperature: float) -> tuple[float, dc.Array]:
        scores = (features @ flat.reshape(wanted.shape) - costs) / temperature
        totals = logsumexp(scores, axis=1)
        slopes = weighted @ np.exp(scores - totals[:, None]) - wanted
        return temperature * masses @ totals - flat @ wanted.ravel(), slopes.ravel()

    flat = np.zeros(wanted.size)
    for temperature in _TEMPERATURES:
        flat = minimize(negated, flat, (temperature,), "L-BFGS-B", True, options={"maxiter": 100}).x
    return np.asarray(unit * flat.reshape(wanted.shape))


def _spreads(values: dc.Array) -> dc.Array:
    return np.where(np.ptp(values, axis=0) > 0, values.std(axis=0), 1.0)
