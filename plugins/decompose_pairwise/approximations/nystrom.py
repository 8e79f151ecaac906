"""Features of any kernel, from its values at a few landmarks."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

import decompose_core as dc

_BLOCK_VALUES = 250_000
_HELD_OUT = 256
_EXTREMES_FROM = 20_000
_POOL_VALUES = 500_000
_ROUNDING = 1e-13


Pairwise = Callable[[dc.Array, dc.Array], dc.Array]
Map = Callable[[Callable[[int], None], range], Any]


@attrs.frozen(eq=False)
class _Landmarks:
    """Features as a linear map of the kernel's values at a few points; the first is the anchor."""

    pairwise: Pairwise
    points: dc.Array
    projection: dc.Array
    offset: dc.Array
    map_in_threads: Map

    def transform(self, points: dc.Array) -> dc.Array:
        features = np.empty((self.projection.shape[1], len(points)))
        rows = max(1, _BLOCK_VALUES // len(self.points))

        def fill(start: int) -> None:
            block = self.pairwise(self.points, points[start : start + rows])
            np.subtract(
                self.projection.T @ block, self.offset[:, None], features[:, start : start + rows]
            )

        self.map_in_threads(fill, range(0, len(points), rows))
        return features.T


def find_features(
    pairwise: Pairwise, population: dc.Measure, tolerance: float, max_rank: int, map_in_threads: Map
) -> dc.Features:
    """Factor a symmetric kernel by the Nyström method, with signs if it is indefinite."""
    rng = np.random.default_rng(0)
    candidates = _candidates(population, 3 * max_rank, rng)
    gram = _inner_products(pairwise(candidates, candidates))
    held_out = population.stored[rng.integers(len(population), size=_HELD_OUT)].astype(float)
    truth = pairwise(held_out, held_out)
    truth = truth - (np.diag(truth)[:, None] + np.diag(truth)) / 2
    spread = float(np.sqrt(np.mean(truth**2))) or float(np.abs(gram).max()) or 1.0

    pivots = _pivots(gram, 0.1 * tolerance * spread, 3 * max_rank // 2)
    basis, signs = _principal_basis(gram, pivots, tolerance * spread, max_rank)
    chosen = candidates[np.concatenate([[0], pivots])]
    # The anchored kernel is linear in the plain kernel's values, so one product applies both.
    projection = np.vstack([basis.sum(axis=0), -basis]) / 2
    offset = (pairwise(chosen[:1], chosen) @ projection)[0]
    landmarks = _Landmarks(pairwise, chosen, projection, offset, map_in_threads)

    features = landmarks.transform(held_out)
    lengths = features**2 @ signs
    found = lengths[:, None] + lengths - 2 * (features * signs) @ features.T
    error = max(float(np.sqrt(np.mean((found - truth) ** 2))) / spread, _ROUNDING)
    return dc.Features(landmarks.transform, signs, error, _StandIn(chosen, basis * signs))


@attrs.frozen(eq=False)
class _StandIn:
    points: dc.Array
    weights_by_feature: dc.Array

    def __call__(self, mean: dc.Array) -> tuple[dc.Array, dc.Array]:
        weights = self.weights_by_feature @ mean
        return self.points, np.concatenate([[1 - weights.sum()], weights])


def _candidates(population: dc.Measure, count: int, rng: np.random.Generator) -> dc.Array:
    """Typical points and far ones, with the most central first."""
    points = population.stored
    if len(points) > count:
        steps, levels = count - count // 3, np.cumsum(population.weights)
        marks = (np.arange(steps) + rng.random()) * (levels[-1] / steps)
        typical = points[np.searchsorted(levels[:-1], marks, side="right")]
        ends = np.concatenate([points.argmin(axis=0), points.argmax(axis=0)])[: count // 6]
        drawn = rng.integers(len(points), size=min(_EXTREMES_FROM, _POOL_VALUES // population.dim))
        pool = points[np.concatenate([ends, drawn])].astype(float)
        points = np.vstack([typical, _farthest_points(pool, count // 3)])
    points = points.astype(float, copy=False)
    centre = np.argmin(((points - np.median(points, axis=0)) ** 2).sum(axis=1))
    return np.roll(points, -centre, axis=0)


def _farthest_points(points: dc.Array, count: int) -> dc.Array:
    """Farthest-point sampling."""
    scaled = (points - points.mean(axis=0)) / np.maximum(points.std(axis=0), np.finfo(float).tiny)
    lengths = (scaled**2).sum(axis=1)
    gaps, chosen = lengths.copy(), []
    for _ in range(count):
        chosen.append(farthest := int(gaps.argmax()))
        np.minimum(gaps, lengths + lengths[farthest] - 2 * (scaled @ scaled[farthest]), out=gaps)
    return points[chosen]


def _inner_products(kernel: dc.Array) -> dc.Array:
    """Inner products about the first point. The kernel itself has no use: its diagonal is 0."""
    return (kernel[:, :1] + kernel[:1] - kernel - kernel[0, 0]) / 2


def _pivots(gram: dc.Array, tolerance: float, most: int) -> dc.Array:
    """Columns that span the matrix, by pivoted QR, which is stable for indefinite ones too."""
    from scipy.linalg import qr

    triangle, order = qr(gram, mode="r", pivoting=True, check_finite=False)
    sizes = np.abs(np.diag(triangle))
    needed = int(np.count_nonzero(sizes > max(tolerance, _ROUNDING * sizes[0])))
    return np.asarray(order[: max(1, min(needed, most))])


def _principal_basis(
    gram: dc.Array, pivots: dc.Array, tolerance: float, max_rank: int
) -> tuple[dc.Array, dc.Array]:
    """A map from inner products with the pivots to the features that matter, and their signs."""
    values, vectors = np.linalg.eigh(gram[np.ix_(pivots, pivots)])
    kept = np.abs(values) > _ROUNDING * np.abs(values).max()
    if not kept.any():
        return np.zeros((len(pivots), 1)), np.ones(1)
    whitened = vectors[:, kept] / np.sqrt(np.abs(values[kept]))
    bases, signs, strengths = [], [], []
    for sign in (1.0, -1.0):
        part = whitened[:, np.sign(values[kept]) == sign]
        features = gram[:, pivots] @ part
        features -= features.mean(axis=0)
        variances, axes = np.linalg.eigh(features.T @ features / len(features))
        bases.append(part @ axes)
        signs.append(np.full(len(variances), sign))
        strengths.append(variances)
    strength = np.concatenate(strengths)
    order = np.argsort(-strength)
    tails = np.cumsum(strength[order][::-1])[::-1]
    order = order[: max(1, min(max_rank, np.count_nonzero(tails > tolerance / 4)))]
    return np.hstack(bases)[:, order], np.concatenate(signs)[order]
