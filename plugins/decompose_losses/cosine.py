"""The angle between rows, which suits embeddings."""

import math
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_losses.moments import variances

_SAME_LENGTH = 4e-6  # Squared lengths of rows that were normalised in single precision differ so.


@attrs.frozen
class Cosine(dc.KernelLoss):
    """One less the cosine of the angle between two rows. Their lengths do not count."""

    sign: int = dc.option(
        1, "1 for similar groups, -1 for diverse ones.", validator=attrs.validators.in_((1, -1))
    )

    def kernel(self, x: Any, y: Any, xp: Any) -> Any:
        return self.sign * (1 - xp.sum(x * y) / (xp.sqrt(xp.sum(x**2)) * xp.sqrt(xp.sum(y**2))))

    def value(self, measure: dc.Measure) -> float:
        # The kernel is half the squared distance between directions, so this is their variance.
        return self.sign * float(variances(measure, _directions).sum())

    def potential(self, at: dc.Array, measure: dc.Measure) -> dc.Array:
        mean = measure.weights @ _directions(measure.points)
        return np.asarray(2 * self.sign * (1 - _directions(at) @ mean))

    def gradient(self, at: dc.Array, measure: dc.Measure) -> dc.Array:
        mean, directions = measure.weights @ _directions(measure.points), _directions(at)
        lengths = np.einsum("ij,ij->i", at, directions)[:, None]
        return np.asarray(
            2 * self.sign * ((directions @ mean)[:, None] * directions - mean) / lengths
        )

    def pairwise(self, x: dc.Array, y: dc.Array, backend: dc.Backend) -> dc.Array:
        return np.asarray(self.sign * (1 - _directions(x) @ _directions(y).T))

    def features(
        self, population: dc.Measure, tolerance: float = 1e-4, max_rank: int = 128
    ) -> dc.Features:
        signs = np.full(population.dim, float(self.sign))
        return dc.Features(_features, signs, 0.0, _with_mean, _common_scale(population.stored))

    def curvature(self) -> dc.Curvature:
        return dc.Curvature.CONCAVE if self.sign > 0 else dc.Curvature.CONVEX

    def adapt(self, population: dc.Measure) -> dc.Loss:
        _refuse_zeros(np.asarray(population.stored.any(axis=1)))
        return self

    def diversified(self, diverse: dc.Array) -> dc.Loss:
        return attrs.evolve(self, sign=-1) if diverse.all() else super().diversified(diverse)


def _refuse_zeros(has_direction: dc.Array) -> None:
    if zeros := np.count_nonzero(has_direction == 0):
        raise dc.InputError(
            f"The loss 'cosine' compares directions, and a row of zeros has none ({zeros:,} "
            "found). Leave such rows out, or use the loss 'variance' or 'distance'."
        )


def _directions(points: dc.Array) -> dc.Array:
    largest = np.maximum(points.max(axis=1), -points.min(axis=1))
    _refuse_zeros(largest)
    scaled = points / largest[:, None]  # So that no square overflows or vanishes.
    scaled /= np.sqrt(np.einsum("ij,ij->i", scaled, scaled))[:, None]
    return np.asarray(scaled)


def _features(points: dc.Array) -> dc.Array:
    return _directions(points) / math.sqrt(2)


def _common_scale(points: dc.Array) -> float | None:
    """What turns every row into its features, if all are equally long."""
    with np.errstate(over="ignore"):
        squares = np.vecdot(points, points)
    low, high = float(squares.min()), float(squares.max())
    return 1 / math.sqrt(low + high) if 1e-30 < low <= high < low * (1 + _SAME_LENGTH) else None


def _with_mean(features: dc.Array) -> tuple[dc.Array, dc.Array]:
    """Two opposite directions, weighted so that they have these mean features."""
    length = math.sqrt(2) * float(np.linalg.norm(features))
    direction = features if length else np.ones_like(features)
    return np.array([direction, -direction]), np.array([1 + length, 1 - length]) / 2
