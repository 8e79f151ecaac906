"""The figures of a finished split, computed from its points, weights and labels alone."""

from typing import Any

import numpy as np

from decompose_core import registry
from decompose_core.errors import InputError
from decompose_core.interfaces import Backend, KernelLoss, Loss, MatrixLoss, ShareCost
from decompose_core.model.arrays import Array, in_double
from decompose_core.model.measure import Groups, Measure
from decompose_core.model.names import fold_name
from decompose_core.reading.encoding.frame import as_categories, factorised

EXACT_PAIRS = 1e10
_ALWAYS_EXACT_ROWS = 2_000
_MATRIX_LINES = 256


def group_losses(
    loss: Loss, groups: Groups, exact_pairs: float | None = None, combine: str = "mean"
) -> tuple[Array, float | None]:
    """Each group's loss, and the standard error of the combined loss if it had to be estimated.

    Under "sum" a group's loss is the sum over its pairs, and otherwise it is L.
    """
    if combine == "sum":
        values, errors = _pair_sums(loss, groups, exact_pairs)
    else:
        values, errors = _values(loss, groups, exact_pairs)
    if not errors.any():
        return values, None
    factors = {"mean": groups.shares, "sum": 1, "max": values == values[groups.shares > 0].max()}
    return values, float(np.linalg.norm(factors[combine] * errors))


def combine_losses(losses: Array, shares: Array, combine: str) -> float:
    """One number from the groups' losses."""
    if combine == "max":
        return float(losses[shares > 0].max())
    return float(losses.sum() if combine == "sum" else shares @ losses)


def total_loss(loss: Loss, groups: Groups, combine: str, exact_pairs: float | None = None) -> float:
    return combine_losses(
        group_losses(loss, groups, exact_pairs, combine)[0], groups.shares, combine
    )


def _pair_sums(loss: Loss, groups: Groups, exact_pairs: float | None) -> tuple[Array, Array]:
    k, labels = len(groups), groups.labels
    if isinstance(loss, MatrixLoss):
        return _matrix_sums(loss, groups), np.zeros(k)
    unweighted = Groups.of(groups.pooled.on(groups.stored), labels, k)
    values, errors = _values(loss, unweighted, exact_pairs)
    counts = np.bincount(labels, minlength=k).astype(float)
    with_itself = np.bincount(labels, diagonal(loss, groups.stored, groups.backend), k)
    sums = np.where(counts > 1, (counts**2 * values - with_itself) / 2, 0.0)
    return sums, counts**2 * errors / 2


def _matrix_sums(loss: MatrixLoss, groups: Groups) -> Array:
    """The cells themselves are added, so that whole costs give a whole sum."""
    rows, costs = groups.points[:, 0].astype(np.int64), loss.costs
    if isinstance(costs, np.ndarray):
        sums: Array = np.zeros(len(groups))
        for group, members in enumerate(groups.members):
            own = rows[members]
            for start in range(0, len(own), _MATRIX_LINES):
                block = costs[np.ix_(own[start : start + _MATRIX_LINES], own[start:])]
                sums[group] += np.triu(block, 1).sum(dtype=np.float64)
    else:
        cells, labels = costs[rows][:, rows].tocoo(), groups.labels
        inside = (cells.row < cells.col) & (labels[cells.row] == labels[cells.col])
        sums = np.bincount(labels[cells.row[inside]], cells.data[inside], len(groups))
    return np.asarray(loss.sign * sums + 0.0)


def _values(loss: Loss, groups: Groups, exact_pairs: float | None) -> tuple[Array, Array]:
    """L of each group, and its standard error."""
    pairs = float(np.square(np.bincount(groups.labels).astype(float)).sum())
    # By symmetry only half of the pairs are computed.
    is_costly = sums_every_pair(loss) and pairs / 2 > (exact_pairs or EXACT_PAIRS)
    values, errors = np.zeros(len(groups)), np.zeros(len(groups))
    if is_costly and isinstance(loss, KernelLoss):
        for group in np.flatnonzero(groups.shares > 0).tolist():
            if len(measure := groups[group]) > _ALWAYS_EXACT_ROWS:
                values[group], errors[group] = registry.service("kernels").estimate(loss, measure)
            else:
                values[group] = loss.value(measure)
    else:
        values[:] = loss.group_values(groups)
    if not np.isfinite(values).all():
        raise InputError(
            f"The loss {type(loss).__name__} is not finite on these rows. It must be finite for "
            "every pair, x = y included: guard it with xp.where, or rescale the columns."
        )
    return values, errors


def objective_of(
    loss: Loss,
    share_cost: ShareCost | None,
    population: Measure,
    labels: Array,
    combine: str = "mean",
) -> float:
    """The objective of any labels. Rows labelled −1 and skipped rows are left out."""
    kept = (labels >= 0) & ~np.isnan(population.stored[:, 0])
    if not population.weights[kept].any():
        raise InputError("No row with any weight has a group. Give labels other than -1 or blank.")
    used, labels = np.unique(labels[kept], return_inverse=True)
    points = population.stored if kept.all() else population.stored[kept]
    counted = population.on(points, population.weights[kept])
    groups = Groups.of(counted, labels, len(used))
    cost = 0.0 if share_cost is None else np.sum(share_cost.value(groups.shares))
    return total_loss(loss, groups, combine) + float(cost)


def diagonal(loss: Loss, points: Array, backend: Backend) -> Array:
    """ℓ(x, x) of each point, for a loss with a kernel."""
    blocks = map(in_double, np.array_split(points, -(-len(points) // 64)))
    return np.concatenate([np.diag(loss.pairwise(b, b, backend)) for b in blocks])  # type: ignore[arg-type]


def read_any_labels(given: Any, rows: int) -> Array:
    """Group names of any kind as numbers. A blank or −1 means no group."""
    column = as_categories(given)
    if len(column) != rows:
        raise InputError(f"There are {len(column):,} labels for {rows:,} rows. Give one for each.")
    names, codes = factorised(column)
    keys, same = factorised(np.array([fold_name(name) for name in names], dtype=object))
    return np.where(np.isin(keys, ["", "-1"])[same], -1, same)[codes]


def sums_every_pair(loss: Loss) -> bool:
    """True for a kernel loss with no closed form for its value."""
    return type(loss).value is KernelLoss.value
