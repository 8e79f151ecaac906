"""The far tails of a distribution on the line, which equal masses at its quantiles miss."""

import numpy as np

import decompose_core as dc

_OUTER_CELLS = 128
_PIECES_OF_A_CELL = 16
_REACH = np.expm1(np.arange(0, 230, 0.02))
_NEGLIGIBLE = 5e-4
_MASS_ERROR = 0.02


def add_tail_points(
    target: dc.Distribution, loss: dc.Loss, points: dc.Array
) -> tuple[dc.Array, dc.Array, dc.Array] | None:
    """Weighted points with the target's mean and the moment that the loss needs, by quadrature.

    `points` are its quantiles. Those near each end move to the means of their cells, and each last
    cell becomes two points. Also gives, for each new point, the old one that it comes from. None
    if the quantiles miss nothing, or if quadrature cannot tell.
    """
    count, cells = len(points), min(_OUTER_CELLS, len(points) // 8)
    order = loss.domain(target.dim).moment
    if target.dim > 1 or target.is_discrete or order < 1 or cells < 2:
        return None
    sources = np.argsort(points[:, 0])
    values, weights = points[sources, 0], np.full(count, 1 / count)
    centre = values[count // 2]
    moment = weights @ np.abs(values - centre) ** order
    for side in (1, -1):
        outer = np.arange(count)[::side][-cells - 1 :]
        if (found := _tail(target, side, side * values[outer], count, order)) is None:
            continue
        nodes, part = side * found[0], found[1]
        masses = np.append(np.ones(cells - 1), [1 - part, part]) / count
        before = np.abs(values[outer[1:]] - centre) ** order
        if masses @ np.abs(nodes - centre) ** order - before.sum() / count > _NEGLIGIBLE * moment:
            values[outer[1:]], weights[outer[1:]] = nodes[:-1], masses[:-1]
            values, weights = np.append(values, nodes[-1]), np.append(weights, masses[-1])
            sources = np.append(sources, sources[outer[-1]])
    if len(values) == count:
        return None
    shuffled = np.argsort(sources, kind="stable")
    return values[shuffled, None], weights[shuffled], sources[shuffled]


def _tail(
    target: dc.Distribution, side: int, quantiles: dc.Array, count: int, order: float
) -> tuple[dc.Array, float] | None:
    """Nodes for the cells beyond the first of these, and the last node's part of the last cell."""
    steps = np.arange((len(quantiles) - 1) * _PIECES_OF_A_CELL) / _PIECES_OF_A_CELL
    near = np.interp(steps, np.arange(len(quantiles)), quantiles)
    far = quantiles[-1] + (quantiles[-1] - quantiles[-2]) * _REACH
    knots = np.minimum(np.append(near, far), max(side * float(each[0]) for each in target.bounds))
    widths = np.repeat(np.diff(knots) / 2, 2)
    at = np.repeat(knots[:-1], 2) + widths * np.resize(1 + np.array([-1, 1]) / 3**0.5, len(widths))
    masses = np.zeros(len(at))
    # A density is asked only as far out as it matters, since formulas overflow in the end.
    for start in range(0, len(at), 512):
        block = slice(start, start + 512)
        with np.errstate(all="ignore"):
            logs = target.log_density(side * at[block, None]) - target.log_normaliser
            masses[block] = np.nan_to_num(np.exp(logs) * widths[block] * count, posinf=0)
            moments = np.nan_to_num(masses * (at - at[0]) ** order)
        if start > 2 * len(near) and moments[block].sum() <= 1e-6 * moments.sum():
            break
    cells = len(quantiles) - 1
    if not abs(masses.sum() / (cells + 0.5) - 1) < _MASS_ERROR:
        return None
    at, masses = at[masses > 0][::-1], masses[masses > 0][::-1]
    levels, ends = np.append(0, np.cumsum(masses)), np.arange(cells + 1)
    means = np.diff(np.interp(ends, levels, np.append(0, np.cumsum(masses * (at - at[-1])))))
    means += at[-1]
    # Gauss–Radau: one node at the cell's inner edge, and one that then matches two moments.
    edge, power = np.interp(1, levels[1:], at), order if order > 1 else 1.01
    beyond = np.maximum(at - edge, 0)
    first, higher = masses @ beyond, masses @ beyond**power
    if not 0 < first < np.inf or not higher < np.inf:
        return None
    reach = (higher / first) ** (1 / (power - 1))
    return np.append(means[:0:-1], [edge, edge + reach]), min(first / reach, 1.0)
