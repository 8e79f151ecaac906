"""The figures of a finished split, computed from its points, weights and labels alone."""

import numpy as np

from decompose_core import registry
from decompose_core.errors import InputError
from decompose_core.interfaces import Backend, KernelLoss, Loss, MatrixLoss
from decompose_core.model.arrays import Array, in_double
from decompose_core.model.measure import Groups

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
    has_closed_form = type(loss).value is not KernelLoss.value
    # By symmetry only half of the pairs are computed.
    is_costly = not has_closed_form and pairs / 2 > (exact_pairs or EXACT_PAIRS)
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


def diagonal(loss: Loss, points: Array, backend: Backend) -> Array:
    """ℓ(x, x) of each point, for a loss with a kernel."""
    blocks = map(in_double, np.array_split(points, -(-len(points) // 64)))
    return np.concatenate([np.diag(loss.pairwise(b, b, backend)) for b in blocks])  # type: ignore[arg-type]
