"""Each row joins the nearest cloud, as far as the sizes allow."""

import numpy as np

import decompose_core as dc
from decompose_flow.chart import Chart

_BLOCK_VALUES = 2**17


def rows_near(problem: dc.Problem, particles: dc.Groups, chart: Chart) -> dc.Array:
    """Labels that keep the sizes or shares."""
    table, sizes = problem.table, problem.sizes
    rows = chart.inward(table.points)
    clouds = chart.inward(particles.points).reshape(problem.k, -1, table.dim)
    costs = np.array([_least_squared_distances(rows, cloud) for cloud in clouds])
    labels = costs.argmin(axis=0)
    if sizes.by_mass or (table.is_weighted and sizes.shares is None):
        _level(labels, costs, table.weights, particles.shares)
    else:
        _level(labels, costs, np.ones(len(table)), _counts(sizes, particles.shares, len(table)))
    _fill_empty_groups(labels, table.weights, problem.k)
    return labels


def _least_squared_distances(rows: dc.Array, cloud: dc.Array) -> dc.Array:
    lengths, step = np.square(cloud).sum(axis=1)[:, None], max(1, _BLOCK_VALUES // len(cloud))
    blocks = (rows[start : start + step] for start in range(0, len(rows), step))
    least = np.concatenate([(lengths - 2 * cloud @ block.T).min(axis=0) for block in blocks])
    return np.asarray(least + np.square(rows).sum(axis=1))


def _counts(sizes: dc.Sizes, shares: dc.Array, rows: int) -> dc.Array:
    """The whole counts within the bounds that are nearest to the shares."""
    counts = np.floor(shares * rows).clip(sizes.lower, sizes.upper)
    while missing := rows - counts.sum():
        sign = np.sign(missing)
        has_room = counts != (sizes.upper if sign > 0 else sizes.lower)
        counts[np.argmax(np.where(has_room, sign * (shares * rows - counts), -np.inf))] += sign
    return np.asarray(counts)


def _level(labels: dc.Array, costs: dc.Array, weights: dc.Array, wanted: dc.Array) -> None:
    """Move the cheapest rows from the fullest group to the emptiest, while that evens them."""
    while True:
        excess = np.bincount(labels, weights, len(wanted)) - wanted
        full, empty = excess.argmax(), excess.argmin()
        gap = (excess[full] - excess[empty]) * (1 - 1e-9) - 1e-12
        movable = np.flatnonzero((labels == full) & (weights < gap) & (weights > 0))
        if not movable.size:
            return
        movable = movable[np.argsort(costs[empty, movable] - costs[full, movable], kind="stable")]
        count = np.searchsorted(np.cumsum(weights[movable]), min(excess[full], -excess[empty]))
        labels[movable[: max(count, 1)]] = empty


def _fill_empty_groups(labels: dc.Array, weights: dc.Array, k: int) -> None:
    """A group is left empty only when rows outweigh its share. It takes the lightest spare one."""
    for group in np.flatnonzero(np.bincount(labels, minlength=k) == 0):
        is_spare = np.bincount(labels, minlength=k)[labels] > 1
        labels[np.argmin(np.where(is_spare, weights, np.inf))] = group
