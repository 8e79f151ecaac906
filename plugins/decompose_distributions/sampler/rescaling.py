"""Coordinates in which one column no longer sets the spread of the others.

In a hierarchical model a scale parameter squeezes the other columns into a funnel, where no one
step size suits. Dividing by the fitted spread is the model's non-centred form, found from draws.
"""

import attrs
import numpy as np

import decompose_core as dc

_FITTED_POINTS = 4096
_KNOTS = (0.15, 0.5, 0.85)
_ROUNDS = 4
_MOST_LAYERS = 4
_LEAST_GAIN = 0.08
_LARGEST_LOG_SPREAD = 40.0


@attrs.frozen(eq=False)
class _Layer:
    """Each other column, less a fit on the hub and the columns before it, over a fitted spread.

    Attributes:
        hub: The column that the spreads depend on. It stays as it is.
        knots: Where the piecewise linear functions of the hub bend.
        is_log: They are functions of its logarithm.
        slopes: Shape (d, d), strictly upper triangular.
        centres: Shape (functions, d).
        log_spreads: Shape (functions, d).
    """

    hub: int
    knots: dc.Array
    is_log: bool
    slopes: dc.Array
    centres: dc.Array
    log_spreads: dc.Array

    @classmethod
    def fit(cls, points: dc.Array) -> "_Layer":
        hub, dim = _hub(points), points.shape[1]
        is_log = bool(0 < points[:, hub].min() < 0.1 * points[:, hub].std())
        knots = np.quantile(_as_read(points[:, hub], is_log), _KNOTS)
        basis = _basis(points[:, hub], knots, is_log)
        width = basis.shape[1]
        slopes, (centres, log_spreads) = np.zeros((dim, dim)), np.zeros((2, width, dim))
        others, inverse = np.delete(np.arange(dim), hub), np.linalg.pinv(basis)
        for place, column in enumerate(others):
            inputs, weights = np.hstack([basis, points[:, others[:place]]]), np.ones(len(points))
            for _ in range(_ROUNDS):
                fit = _least_squares(inputs * weights[:, None], points[:, column] * weights)
                errors = np.abs(points[:, column] - inputs @ fit)
                log_spreads[:, column] = inverse @ np.log(errors + 1e-300)
                weights = np.exp(-(logs := basis @ log_spreads[:, column]) + logs.min())
            centres[:, column], slopes[others[:place], column] = fit[:width], fit[width:]
        return cls(hub, knots, is_log, slopes, centres, log_spreads)

    def _local(self, points: dc.Array) -> tuple[dc.Array, dc.Array]:
        basis = _basis(points[:, self.hub], self.knots, self.is_log)
        logs = (basis @ self.log_spreads).clip(-_LARGEST_LOG_SPREAD, _LARGEST_LOG_SPREAD)
        return basis @ self.centres, logs

    def inward(self, points: dc.Array) -> tuple[dc.Array, dc.Array]:
        centres, logs = self._local(points)
        return (points - points @ self.slopes - centres) * np.exp(-logs), logs.sum(axis=1)

    def outward(self, rescaled: dc.Array) -> tuple[dc.Array, dc.Array]:
        centres, logs = self._local(rescaled)
        undo = np.linalg.inv(np.eye(len(self.slopes)) - self.slopes)
        return (rescaled * np.exp(logs) + centres) @ undo, logs.sum(axis=1)


@attrs.frozen(eq=False)
class Rescaling:
    """A one-to-one map. Both directions also give the log of the Jacobian of `outward`."""

    layers: tuple[_Layer, ...] = ()

    @classmethod
    def fit(cls, points: dc.Array) -> "Rescaling":
        """With a layer for each column that sets the others' spread, and often none."""
        points = points[:_FITTED_POINTS]
        layers: list[_Layer] = []
        while len(layers) < _MOST_LAYERS and points.shape[1] > 1 and np.ptp(points, axis=0).all():
            layer = _Layer.fit(points)
            rescaled, logs = layer.inward(points)
            if not logs.std() > _LEAST_GAIN * points.shape[1] or not np.isfinite(rescaled).all():
                break
            points, layers = rescaled, [*layers, layer]
        return cls(tuple(layers))

    def inward(self, points: dc.Array) -> tuple[dc.Array, dc.Array]:
        total = np.zeros(len(points))
        for layer in self.layers:
            points, logs = layer.inward(points)
            total += logs
        return points, total

    def outward(self, points: dc.Array) -> tuple[dc.Array, dc.Array]:
        total = np.zeros(len(points))
        for layer in reversed(self.layers):
            points, logs = layer.outward(points)
            total += logs
        return points, total


def ranks(points: dc.Array) -> dc.Array:
    """Each column's ranks, with mean 0 and variance 1."""
    return np.asarray((points.argsort(axis=0).argsort(axis=0) / len(points) - 0.5) * 12**0.5)


def _hub(points: dc.Array) -> int:
    """The column whose rank says most about the size of what regression leaves of the others."""
    standard = (points - points.mean(axis=0)) / points.std(axis=0)
    leftovers = standard @ np.linalg.pinv(standard.T @ standard, hermitian=True)
    ties = ranks(points).T @ ranks(np.abs(leftovers - np.median(leftovers, axis=0)))
    np.fill_diagonal(ties, 0)
    return int(np.square(ties).sum(axis=1).argmax())


def _as_read(values: dc.Array, is_log: bool) -> dc.Array:
    return np.log(np.abs(values) + 1e-300) if is_log else values


def _basis(values: dc.Array, knots: dc.Array, is_log: bool) -> dc.Array:
    offsets = _as_read(values, is_log)[:, None] - knots
    return np.column_stack([np.ones(len(values)), offsets[:, 0], np.maximum(offsets, 0)])


def _least_squares(inputs: dc.Array, wanted: dc.Array) -> dc.Array:
    inputs = inputs / (lengths := np.linalg.norm(inputs, axis=0) + 1e-300)
    return np.asarray(np.linalg.lstsq(inputs.T @ inputs, inputs.T @ wanted)[0] / lengths)
