"""The sliced Wasserstein distance from the pooled groups to the target."""

from typing import ClassVar

import attrs
import numpy as np

import decompose_core as dc
from decompose_flow.chart import Chart

_REFERENCE_POINTS = 2**15
_DIRECTIONS_PER_COLUMN = 16
_MOST_DIRECTIONS = 128
_BINS_PER_POINT = 4
_CACHED_VALUES = 100_000
_RIDGE = 0.05
_SEPARATED = 1.0


@attrs.frozen(eq=False)
class Slices:
    """The target seen along fixed directions.

    Attributes:
        directions: Shape (L, d), in the chart's coordinates.
        quantiles: Shape (L, B), the means of B bins of equal mass along each direction.
    """

    chart: Chart
    directions: dc.Array
    quantiles: dc.Array


@attrs.frozen
class Sliced(dc.ConstraintPenalty):
    """Holds the pool to the target by matching their quantiles along many directions."""

    directions: int | None = dc.option(
        None, "How many directions. By default 16 for each column, up to 128."
    )

    enforces_target: ClassVar[bool] = True

    def __attrs_post_init__(self) -> None:
        if self.directions is not None and not 1 <= self.directions <= 4096:
            raise dc.InputError(f"directions must be from 1 to 4,096, not {self.directions}.")

    def prepare(self, target: dc.Target, groups: dc.Groups, rng: np.random.Generator) -> Slices:
        # An odd number of bins keeps their edges, where the slope jumps, off round shares.
        bins = min(_BINS_PER_POINT * max(len(groups.points), 256), _REFERENCE_POINTS) - 1
        reference = target.sample(bins * (_REFERENCE_POINTS // bins), rng)
        chart = Chart.of(reference)
        directions = self._directions(chart.varies, rng)
        if len(across := _across_borders(chart, groups, len(directions) // 2, rng)):
            directions = np.vstack([directions, across]) / np.sqrt(2)
        z = chart.inward(reference).T
        quantiles = np.array([np.sort(d @ z).reshape(bins, -1).mean(axis=1) for d in directions])
        return Slices(chart, directions, quantiles)

    def _directions(self, varies: dc.Array, rng: np.random.Generator) -> dc.Array:
        """Whole orthonormal frames, scaled so that Σ θθᵀ is the identity."""
        axes = np.eye(len(varies))[varies if varies.any() else slice(None)]
        dim = len(axes)
        wanted = self.directions or min(_DIRECTIONS_PER_COLUMN * dim, _MOST_DIRECTIONS)
        frames = 1 if dim == 1 else -(-wanted // dim)
        if dim == 2:
            angles = np.pi * (np.arange(2 * frames) + rng.random()) / (2 * frames)
            unit = np.column_stack([np.cos(angles), np.sin(angles)])
        else:
            unit = np.linalg.qr(rng.normal(size=(frames, dim, dim)))[0].reshape(-1, dim)
        return np.asarray(unit @ axes / np.sqrt(frames))

    def evaluate(self, groups: dc.Groups, prepared: Slices) -> dc.PenaltyValue:
        from decompose_flow.penalties.matching import to_gaps  # It imports numba.

        masses = groups.masses / groups.masses.sum()
        z = np.ascontiguousarray(prepared.chart.inward(groups.points).T)
        value, pulls, by_mass = 0.0, np.zeros(z.shape), np.zeros(len(masses))
        step = max(len(z), _CACHED_VALUES // len(masses))
        for first in range(0, len(prepared.directions), step):
            directions = prepared.directions[first : first + step]
            gaps = directions @ z
            to_gaps(gaps, masses, prepared.quantiles[first : first + step], by_mass)
            pulls += directions.T @ gaps
            value += float((np.square(gaps, out=gaps) @ masses).sum()) / 2
        d_points = (pulls * masses).T / prepared.chart.slopes(groups.points)
        return dc.PenaltyValue(value, d_points, share_slopes(groups, by_mass))


def _across_borders(
    chart: Chart, groups: dc.Groups, count: int, rng: np.random.Generator
) -> dc.Array:
    """Directions that tell the groups apart, if any do.

    Groups cheat by opening gaps between them, which random directions hardly see in many columns.
    """
    z = chart.inward(groups.points) * chart.varies
    totals = np.array([np.bincount(groups.labels, groups.masses * c, len(groups)) for c in z.T]).T
    means = totals / np.maximum(groups.shares, 1e-300)[:, None]
    offsets = z - means[groups.labels]
    within = (offsets.T * groups.masses) @ offsets + _RIDGE * np.eye(z.shape[1])
    pairs = np.array(np.triu_indices(len(groups), 1))
    gaps = means[pairs[0]] - means[pairs[1]]
    normals = np.linalg.solve(within, gaps.T).T
    separations = (gaps * normals).sum(axis=1)
    nearest = np.argsort(separations)
    normals = normals[nearest[separations[nearest] > _SEPARATED][: count // 2]]
    if chart.varies.sum() < 2 or not len(normals):
        return np.empty((0, z.shape[1]))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    blends = rng.normal(size=(len(normals), len(normals))) @ normals
    blends /= np.linalg.norm(blends, axis=1, keepdims=True)
    found = np.vstack([normals, blends])
    return np.asarray(found / np.linalg.norm(found, 2))


def share_slopes(groups: dc.Groups, by_mass: dc.Array) -> dc.Array:
    """∂g/∂shares from ∂g/∂masses, for a g that first scales the masses to sum to 1."""
    totals = np.bincount(groups.labels, by_mass * groups.masses, len(groups))
    means = totals / np.where(groups.shares > 0, groups.shares, 1)
    return np.asarray(means - totals.sum() / groups.shares.sum())
