"""Stratified sampling: ways to spread points more evenly than chance does."""

from collections.abc import Callable

import numpy as np

import decompose_core as dc

_SOBOL_BITS = 30
_LEAF_POINTS = 16
_HEAVIEST_CELL = 1 / 512
_REFINEMENTS = 24
_GAUSS_NODES = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)


def mid_levels(count: int) -> dc.Array:
    """The middles of `count` equal parts of (0, 1)."""
    return (np.arange(count) + 0.5) / max(count, 1)


def systematic_sample(weights: dc.Array, count: int, rng: np.random.Generator) -> dc.Array:
    """`count` positions, at equal steps along the summed weights from a random offset."""
    ends = np.cumsum(weights)
    marks = (np.arange(count) + rng.random()) * (ends[-1] / count)
    return np.searchsorted(ends, marks, side="right").clip(max=len(weights) - 1)


def sobol(count: int, dim: int, rng: np.random.Generator) -> dc.Array:
    """Scrambled Sobol points strictly inside the unit cube, in random order."""
    from scipy.stats import qmc

    if dim > qmc.Sobol.MAXDIM or count < 2:
        return rng.random((count, dim))
    engine = qmc.Sobol(dim, bits=_SOBOL_BITS, rng=int(rng.integers(2**63)))
    points = engine.random_base2((count - 1).bit_length())[:count]
    return np.asarray(points[rng.permutation(count)] + 0.5 ** (_SOBOL_BITS + 1))


def sort_spatially(points: dc.Array) -> dc.Array:
    """The points with neighbours side by side, so that every n-th of them is an even sample."""
    if points.shape[1] == 1:
        return np.sort(points, axis=0)
    from scipy.spatial import cKDTree

    spread = np.where(points.std(axis=0) > 0, points.std(axis=0), 1.0)
    return np.asarray(points[cKDTree(points / spread, leafsize=_LEAF_POINTS).indices])


def knots_around(centre: float, spread: float, lower: float, upper: float) -> dc.Array:
    """Knots that are close together near the centre and reach far into the tails."""
    return np.unique(np.clip(centre + spread * np.sinh(np.linspace(-20, 20, 801)), lower, upper))


def quantile_function(
    log_density: Callable[[dc.Array], dc.Array], knots: dc.Array
) -> tuple[Callable[[dc.Array], dc.Array], float]:
    """The quantiles of a density on the line, and the log of its integral, by quadrature."""
    from scipy.interpolate import PchipInterpolator

    def log_masses(starts: dc.Array, widths: dc.Array) -> dc.Array:
        nodes = starts[:, None] + widths[:, None] * _GAUSS_NODES
        with np.errstate(all="ignore"):
            logs = log_density(nodes.ravel()).reshape(nodes.shape)
            logs = np.where(np.isfinite(logs), logs, -np.inf)
            return np.asarray(np.logaddexp.reduce(logs, axis=1) + np.log(widths / 2))

    starts, widths = knots[:-1], np.diff(knots)
    logs = log_masses(starts, widths)
    for _ in range(_REFINEMENTS):
        heavy = logs > np.logaddexp.reduce(logs) + np.log(_HEAVIEST_CELL)
        if not heavy.any():
            break
        quarters = np.repeat(widths[heavy] / 4, 4)
        parts = np.repeat(starts[heavy], 4) + quarters * np.tile(np.arange(4), heavy.sum())
        starts, widths = np.append(starts[~heavy], parts), np.append(widths[~heavy], quarters)
        logs = np.append(logs[~heavy], log_masses(parts, quarters))
    total = float(np.logaddexp.reduce(logs))
    cells = np.argsort(starts)
    cells = cells[logs[cells] > total - 32]
    starts, widths = starts[cells], widths[cells]
    ends = np.append(0, np.cumsum(np.exp(logs[cells] - total)))
    # Interpolating the length covered, not the position, leaves the gaps in the support empty.
    lengths = np.append(0, np.cumsum(widths))
    length_at = PchipInterpolator(ends / ends[-1], lengths)

    def quantiles(levels: dc.Array) -> dc.Array:
        length = length_at(levels)
        cell = np.searchsorted(lengths[1:-1], length)
        return np.asarray(starts[cell] + (length - lengths[cell]))

    return quantiles, total
