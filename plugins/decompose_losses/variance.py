"""Weighted squared distances, whose sums have closed forms."""

import abc
import functools
from typing import Any, ClassVar

import attrs
import numpy as np

import decompose_core as dc
from decompose_losses.moments import variances

_SPREAD_WEIGHT = 0.25
_BATCHED_VALUES = 1000  # In a group of fewer values, the calls cost more than the sums.


@attrs.frozen(eq=False)
class _Lift:
    """ℓ(x, y) = Σ_r weights[r] (g_r(x) − g_r(y))², where g(x) is x and then some squares.

    Square r is ((x[squared[r]] − centres[r]) / widths[r])².
    """

    weights: dc.Array
    squared: dc.Array = attrs.field(factory=lambda: np.empty(0, dtype=np.int64))
    centres: dc.Array = attrs.field(factory=lambda: np.empty(0))
    widths: dc.Array = attrs.field(factory=lambda: np.empty(0))

    def __call__(self, points: dc.Array) -> dc.Array:
        if not len(self.squared):
            return points
        return np.hstack([points, ((points[:, self.squared] - self.centres) / self.widths) ** 2])

    def offsets(self, at: dc.Array, measure: dc.Measure) -> tuple[dc.Array, dc.Array]:
        """g(at) and g(points) less the measure's mean, without losing digits to an offset."""
        points = self(measure.points)
        origin = points[measure.weights.argmax()]
        own = points - origin
        own -= (mean := measure.weights @ own)
        return self(at) - origin - mean, own


class _Quadratic(dc.KernelLoss):
    wants_scaling: ClassVar[bool] = True

    @abc.abstractmethod
    def _lift(self, dim: int) -> _Lift: ...

    def kernel(self, x: Any, y: Any, xp: Any) -> Any:
        lift = self._lift(len(x))
        total = xp.sum(lift.weights[: len(x)] * (x - y) ** 2)
        if len(lift.squared):
            a, b = (((point[lift.squared] - lift.centres) / lift.widths) ** 2 for point in (x, y))
            total = total + xp.sum(lift.weights[len(x) :] * (a - b) ** 2)
        return total

    def value(self, measure: dc.Measure) -> float:
        lift = self._lift(measure.dim)
        return 2 * float(variances(measure, lift) @ lift.weights)

    def group_values(self, groups: dc.Groups) -> dc.Array:
        k, labels, masses = len(groups), groups.labels, groups.masses
        if groups.stored.size > _BATCHED_VALUES * k or type(self).value is not _Quadratic.value:
            return super().group_values(groups)
        lift, totals = self._lift(groups.points.shape[1]), np.zeros(k)
        shares, heaviest = np.where(groups.shares > 0, groups.shares, 1.0), np.zeros(k, np.int64)
        rising = np.argsort(masses, kind="stable")
        heaviest[labels[rising]] = rising
        for column, weight in zip(lift(groups.points).T, lift.weights, strict=True):
            own = column - column[heaviest][labels]
            own -= (np.bincount(labels, masses * own, k) / shares)[labels]
            totals += weight * np.bincount(labels, masses * own**2, k)
        return 2 * totals / shares

    def potential(self, at: dc.Array, measure: dc.Measure) -> dc.Array:
        lift = self._lift(measure.dim)
        offsets, own = lift.offsets(at, measure)
        return np.asarray(2 * (offsets**2 + measure.weights @ own**2) @ lift.weights)

    def gradient(self, at: dc.Array, measure: dc.Measure) -> dc.Array:
        lift, dim = self._lift(measure.dim), measure.dim
        pulls = 4 * lift.weights * lift.offsets(at, measure)[0]
        slopes = 2 * (at[:, lift.squared] - lift.centres) / lift.widths**2
        pulls[:, lift.squared] += pulls[:, dim:] * slopes
        return pulls[:, :dim]

    def pairwise(self, x: dc.Array, y: dc.Array, backend: dc.Backend) -> dc.Array:
        lift = self._lift(x.shape[1])
        a, b = lift(x), lift(y)
        a, b = a - a[:1], b - a[:1]
        lengths = (a**2 @ lift.weights)[:, None] + b**2 @ lift.weights
        return np.asarray(lengths - 2 * (a * lift.weights) @ b.T)

    def features(
        self, population: dc.Measure, tolerance: float = 1e-4, max_rank: int = 128
    ) -> dc.Features:
        lift = self._lift(population.dim)
        typical = population.stored[:: max(1, len(population) // 1000)].astype(np.float64)
        exact = _ExactFeatures(lift, np.median(lift(typical), axis=0))
        # A column of weight 0 takes the others' sign, so that it does not make the loss mixed.
        signs = np.where(lift.weights, np.sign(lift.weights), np.sign(lift.weights.sum()) or 1.0)
        if len(lift.squared):
            return dc.Features(exact.transform, signs)
        roots = np.sqrt(np.abs(lift.weights))
        scale = None if np.ptp(roots) else float(roots[0])
        return dc.Features(exact.transform, signs, 0.0, exact.mean, scale)

    def domain(self, dim: int) -> dc.Domain:
        self._lift(dim)
        return dc.Domain(moment=2)


@attrs.frozen(eq=False, slots=False)
class _ExactFeatures:
    lift: _Lift
    origin: dc.Array

    def transform(self, points: dc.Array) -> dc.Array:
        features = self.lift(points) - self.origin
        if (np.abs(self.lift.weights) != 1).any():
            features *= np.sqrt(np.abs(self.lift.weights))
        return features

    @functools.cached_property
    def _scales(self) -> dc.Array:
        roots = np.sqrt(np.abs(self.lift.weights))
        return np.where(roots, roots, 1)

    def mean(self, features: dc.Array) -> tuple[dc.Array, dc.Array]:
        return (self.origin + features / self._scales)[None], np.array([1.0])


def _curvature(weights: dc.Array) -> dc.Curvature:
    if (weights >= 0).all():
        return dc.Curvature.CONCAVE
    return dc.Curvature.CONVEX if (weights <= 0).all() else dc.Curvature.MIXED


def _column_weights(given: tuple[float, ...] | None, dim: int) -> dc.Array:
    if given is None:
        return np.ones(dim)
    if len(given) != dim or not np.isfinite(given).all():
        raise dc.InputError(
            f"feature_weights has {len(given)} values for {dim} columns (a category counts once "
            "for each of its values, and geo as three). Give one finite weight for each."
        )
    return np.array(given, dtype=np.float64)


@attrs.frozen
class Variance(_Quadratic):
    """Squared distance: groups of similar rows, as in k-means."""

    feature_weights: tuple[float, ...] | None = dc.option(
        None, "A weight for each column; a negative one makes that column diverse."
    )

    def _lift(self, dim: int) -> _Lift:
        return _Lift(_column_weights(self.feature_weights, dim))

    def curvature(self) -> dc.Curvature:
        return _curvature(np.array(1.0 if self.feature_weights is None else self.feature_weights))

    def diversified(self, diverse: dc.Array) -> dc.Loss:
        weights = _column_weights(self.feature_weights, len(diverse))
        return Variance(tuple(np.where(diverse, -np.abs(weights), weights).tolist()))


@attrs.frozen
class Diversity(_Quadratic):
    """Negative squared distance: groups that each mirror the whole (anticlustering)."""

    spread: bool = dc.option(False, "Match the groups' variances as well as their means.")

    def _lift(self, dim: int) -> _Lift:
        return _Lift(-np.ones(dim))

    def curvature(self) -> dc.Curvature:
        return dc.Curvature.CONVEX

    def diversified(self, diverse: dc.Array) -> dc.Loss:
        if diverse.all():
            return self
        weights = np.where(diverse, -1.0, 1.0)
        return _Spread(_Lift(weights)) if self.spread else Variance(tuple(weights.tolist()))

    def adapt(self, population: dc.Measure) -> dc.Loss:
        return _Spread(self._lift(population.dim)).adapt(population) if self.spread else self


@attrs.frozen(eq=False)
class _Spread(_Quadratic):
    """Diversity with each diverse column's squared deviation as a further column.

    The square is standardised, then given half of its column's standard deviation.
    """

    lift: _Lift

    def _lift(self, dim: int) -> _Lift:
        return self.lift

    def curvature(self) -> dc.Curvature:
        return _curvature(self.lift.weights)

    def adapt(self, population: dc.Measure) -> dc.Loss:
        weights, masses = self.lift.weights[: population.dim], population.weights
        deviations = _Lift(weights).offsets(population.points[:0], population)[1]
        squares = masses @ deviations**2
        widths = np.sqrt(np.where(squares > 0, squares, 1))
        variances_of_squares = masses @ ((deviations / widths) ** 2 - 1) ** 2
        # A column of two values has a variance that its mean already decides.
        lowest, highest = population.points.min(axis=0), population.points.max(axis=0)
        has_middle = ((population.points > lowest) & (population.points < highest)).any(axis=0)
        squared = np.flatnonzero((weights < 0) & has_middle & (variances_of_squares > 1e-12))
        extra = -_SPREAD_WEIGHT * squares[squared] / variances_of_squares[squared]
        centres = (population.points[0] - deviations[0])[squared]
        return _Spread(_Lift(np.concatenate([weights, extra]), squared, centres, widths[squared]))
