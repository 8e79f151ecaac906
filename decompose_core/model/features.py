"""Coordinates in which a kernel is a signed squared distance, and how to find them."""

from collections.abc import Callable

import attrs
import numpy as np

from decompose_core.model.arrays import Array, systematic_sample
from decompose_core.model.measure import Measure
from decompose_core.model.threads import map_in_threads

_BLOCK_VALUES = 250_000
_HELD_OUT = 256
_EXTREMES_FROM = 20_000
_POOL_VALUES = 500_000
_ROUNDING = 1e-13


@attrs.frozen(eq=False)
class Features:
    """A map f such that ℓ(x, y) = Σ_r signs[r] (f_r(x) − f_r(y))² + (ℓ(x, x) + ℓ(y, y)) / 2.

    The last term adds the same amount to every split, so a solver can treat the loss as a signed
    variance of f, at a cost that is linear in the rows.

    Attributes:
        transform: From points (n, d) to features (n, rank).
        signs: +1 for a feature to make similar and −1 for one to make diverse, shape (rank,).
        error: The typical error of a kernel value, as a part of the spread of kernel values.
            It is 0 only if the features are exact.
        stand_in: From a group's mean features to a few points and weights (which may be
            negative) that have that mean, and so give rows the same costs as the group does.
    """

    transform: Callable[[Array], Array]
    signs: Array
    error: float = 0.0
    stand_in: Callable[[Array], tuple[Array, Array]] | None = None


Pairwise = Callable[[Array, Array], Array]


@attrs.frozen(eq=False)
class _Landmarks:
    """Features as a linear map of the kernel's values at a few points; the first is the anchor."""

    pairwise: Pairwise
    points: Array
    projection: Array
    offset: Array
    threads: int

    def transform(self, points: Array) -> Array:
        features = np.empty((self.projection.shape[1], len(points)))
        rows = max(1, _BLOCK_VALUES // len(self.points))

        def fill(start: int) -> None:
            block = self.pairwise(self.points, points[start : start + rows])
            np.subtract(
                self.projection.T @ block, self.offset[:, None], features[:, start : start + rows]
            )

        map_in_threads(fill, range(0, len(points), rows), self.threads)
        return features.T


def find_features(
    pairwise: Pairwise, population: Measure, tolerance: float, max_rank: int
) -> Features:
    """Factor a symmetric kernel by the Nyström method, with signs if it is indefinite."""
    rng = np.random.default_rng(0)
    candidates = _candidates(population, 3 * max_rank, rng)
    gram = _anchored(pairwise(candidates, candidates))
    held_out = population.points[rng.integers(len(population), size=_HELD_OUT)]
    truth = pairwise(held_out, held_out)
    truth = truth - (np.diag(truth)[:, None] + np.diag(truth)) / 2
    spread = float(np.sqrt(np.mean(truth**2))) or float(np.abs(gram).max()) or 1.0

    pivots = _pivots(gram, 0.1 * tolerance * spread, 3 * max_rank // 2)
    basis, signs = _principal_basis(gram, pivots, tolerance * spread, max_rank)
    chosen = candidates[np.concatenate([[0], pivots])]
    # The anchored kernel is linear in the plain kernel's values, so one product applies both.
    projection = np.vstack([basis.sum(axis=0), -basis]) / 2
    offset = (pairwise(chosen[:1], chosen) @ projection)[0]
    landmarks = _Landmarks(pairwise, chosen, projection, offset, population.threads)

    features = landmarks.transform(held_out)
    lengths = features**2 @ signs
    found = lengths[:, None] + lengths - 2 * (features * signs) @ features.T
    error = max(float(np.sqrt(np.mean((found - truth) ** 2))) / spread, _ROUNDING)
    return Features(landmarks.transform, signs, error, _StandIn(chosen, basis * signs))


@attrs.frozen(eq=False)
class _StandIn:
    points: Array
    weights_by_feature: Array

    def __call__(self, mean: Array) -> tuple[Array, Array]:
        weights = self.weights_by_feature @ mean
        return self.points, np.concatenate([[1 - weights.sum()], weights])


def _candidates(population: Measure, count: int, rng: np.random.Generator) -> Array:
    """Typical points and far ones, with the most central first."""
    points = population.points
    if len(points) > count:
        typical = points[systematic_sample(population.weights, count - count // 3, rng)]
        ends = np.concatenate([points.argmin(axis=0), points.argmax(axis=0)])[: count // 6]
        drawn = rng.integers(len(points), size=min(_EXTREMES_FROM, _POOL_VALUES // population.dim))
        pool = points[np.concatenate([ends, drawn])]
        points = np.vstack([typical, _spread_out(pool, count // 3)])
    centre = np.argmin(((points - np.median(points, axis=0)) ** 2).sum(axis=1))
    return np.roll(points, -centre, axis=0)


def _spread_out(points: Array, count: int) -> Array:
    """Farthest-point sampling."""
    scaled = (points - points.mean(axis=0)) / np.maximum(points.std(axis=0), np.finfo(float).tiny)
    lengths = (scaled**2).sum(axis=1)
    gaps, chosen = lengths.copy(), []
    for _ in range(count):
        chosen.append(farthest := int(gaps.argmax()))
        np.minimum(gaps, lengths + lengths[farthest] - 2 * (scaled @ scaled[farthest]), out=gaps)
    return points[chosen]


def _anchored(kernel: Array) -> Array:
    """Inner products about the first point. The kernel itself has no use: its diagonal is 0."""
    return (kernel[:, :1] + kernel[:1] - kernel - kernel[0, 0]) / 2


def _pivots(gram: Array, tolerance: float, most: int) -> Array:
    """Columns that span the matrix, by pivoted QR, which is stable for indefinite ones too."""
    from scipy.linalg import qr

    triangle, order = qr(gram, mode="r", pivoting=True, check_finite=False)
    sizes = np.abs(np.diag(triangle))
    needed = int(np.count_nonzero(sizes > max(tolerance, _ROUNDING * sizes[0])))
    return np.asarray(order[: max(1, min(needed, most))])


def _principal_basis(
    gram: Array, pivots: Array, tolerance: float, max_rank: int
) -> tuple[Array, Array]:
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
