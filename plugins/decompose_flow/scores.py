"""Density estimates, and their scores."""

import functools
from typing import Any, Self

import attrs
import numpy as np

import decompose_core as dc

_FLATTEST = 1e-6
_DEEPEST = 500.0
_UNDERFLOW = 1e-200
_BLOCK_VALUES = 16_000


@attrs.frozen
class Kde(dc.ScoreEstimator):
    """A Gaussian kernel density estimate."""

    bandwidth: float | tuple[tuple[float, ...], ...] | None = dc.option(
        None, "The kernel's standard deviation, or its covariance matrix. Scott's rule by default."
    )

    def __attrs_post_init__(self) -> None:
        if isinstance(self.bandwidth, int | float) and not 0 < self.bandwidth < np.inf:
            raise dc.InputError(f"bandwidth must be finite and above 0, not {self.bandwidth}.")

    def tune(self, measure: dc.Measure) -> Self:
        if self.bandwidth is not None:
            return self
        effective = 1 / float(measure.weights @ measure.weights)
        unbiased = effective / (effective - 1) if effective >= 2 else 1.0
        kernel = _covariance(measure) * unbiased * effective ** (-2 / (measure.dim + 4))
        return attrs.evolve(self, bandwidth=tuple(map(tuple, kernel.tolist())))

    def fit(self, measure: dc.Measure) -> dc.FittedDensity:
        bandwidth = self.tune(measure).bandwidth
        is_number = isinstance(bandwidth, int | float)
        kernel = np.eye(measure.dim) * np.square(bandwidth or 0) if is_number else bandwidth
        normal = _Normal.of(measure.weights @ measure.points, kernel)
        has_mass = measure.weights > 0
        return _KernelSum(
            normal, measure.on(normal.whiten(measure.points[has_mass]), measure.weights[has_mass])
        )


@attrs.frozen
class Gaussian(dc.ScoreEstimator):
    """The normal distribution with the points' mean and covariance."""

    def fit(self, measure: dc.Measure) -> dc.FittedDensity:
        return _Normal.of(measure.weights @ measure.points, _covariance(measure))


def logs_and_scores(density: dc.FittedDensity, at: dc.Array) -> tuple[dc.Array, dc.Array]:
    """The log-density and the score. A kernel estimate gets both from one sum."""
    if isinstance(density, _KernelSum):
        return density.logs_and_scores(at)
    return density.log_density(at), density.score(at)


def _covariance(measure: dc.Measure) -> dc.Array:
    """The covariance, given a sliver of width in any direction in which the points have none."""
    offsets = measure.points - measure.points[measure.weights.argmax()]
    offsets -= measure.weights @ offsets
    spread = np.sqrt(measure.weights @ np.square(offsets))
    spread = np.where(spread > 0, spread, spread.max() or 1.0)
    offsets /= spread
    variances, axes = np.linalg.eigh((offsets.T * measure.weights) @ offsets)
    correlation = (axes * np.maximum(variances, _FLATTEST)) @ axes.T
    return np.asarray((correlation + correlation.T) / 2 * np.outer(spread, spread))


@attrs.frozen(eq=False)
class _Normal:
    """A normal density. Whitened by it, it is exp(log_peak − ‖z‖²)."""

    centre: dc.Array
    whitener: dc.Array
    log_peak: float

    @classmethod
    def of(cls, centre: dc.Array, covariance: Any) -> "_Normal":
        dim = len(centre)
        try:
            root = np.linalg.cholesky(2 * np.reshape(covariance, (dim, dim)))
        except ValueError:
            raise dc.InputError(
                f"bandwidth must be a number or a positive definite {dim} by {dim} matrix."
            ) from None
        log_peak = -np.log(np.diag(root)).sum() - dim / 2 * np.log(np.pi)
        return cls(centre, np.linalg.inv(root).T, float(log_peak))

    def whiten(self, points: dc.Array) -> dc.Array:
        return np.asarray((points - self.centre) @ self.whitener)

    def log_density(self, at: dc.Array) -> dc.Array:
        return np.asarray(self.log_peak - np.square(self.whiten(at)).sum(axis=1))

    def score(self, at: dc.Array) -> dc.Array:
        return np.asarray(-2 * self.whiten(at) @ self.whitener.T)


@attrs.frozen(eq=False)
class _KernelSum:
    kernel: _Normal
    white: dc.Measure

    def log_density(self, at: dc.Array) -> dc.Array:
        return self._logs_and_slopes(at, with_slopes=False)[:, 0] + self.kernel.log_peak

    def score(self, at: dc.Array) -> dc.Array:
        return self.logs_and_scores(at)[1]

    def logs_and_scores(self, at: dc.Array) -> tuple[dc.Array, dc.Array]:
        found = self._logs_and_slopes(at, with_slopes=True)
        return found[:, 0] + self.kernel.log_peak, found[:, 1:] @ self.kernel.whitener.T

    def _logs_and_slopes(self, at: dc.Array, *, with_slopes: bool) -> dc.Array:
        white = self.kernel.whiten(at)
        sums = self.white.integrate(_bell(self.white.dim, with_slopes), white)
        is_far = ~(sums[:, 0] > _UNDERFLOW)
        totals = np.where(is_far, 1.0, sums[:, 0])
        found = np.column_stack([np.log(totals), sums[:, 1:] / totals[:, None]])
        far, rows = np.flatnonzero(is_far), max(1, _BLOCK_VALUES // self.white.points.size)
        for start in range(0, len(far), rows):
            block = far[start : start + rows]
            found[block] = self._from_afar(white[block])[:, : found.shape[1]]
        return found

    def _from_afar(self, white: dc.Array) -> dc.Array:
        """The same sums where every term underflows, with the largest taken out first."""
        points = self.white.points
        logs = np.log(self.white.weights) - np.square(points).sum(axis=1) + 2 * white @ points.T
        largest = logs.max(axis=1, keepdims=True)
        parts = np.exp(logs - largest)
        totals = parts.sum(axis=1, keepdims=True)
        log_sums = largest + np.log(totals) - np.square(white).sum(axis=1, keepdims=True)
        return np.hstack([log_sums, 2 * (parts @ points / totals - white)])


@functools.cache
def _bell(dim: int, with_slopes: bool) -> dc.Formula:
    # The cap keeps the terms from becoming subnormal numbers, which are several times slower.
    bell = dc.Formula.trace(
        lambda x, y, xp: xp.exp(-xp.minimum(xp.sum((x - y) ** 2), _DEEPEST)), dim
    )
    return bell.gradient(with_value=True) if with_slopes else bell
