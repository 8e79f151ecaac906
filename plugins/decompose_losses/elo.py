"""How far matches are from even, under the Elo model."""

import abc
import math
import warnings
from typing import Any

import attrs
import numpy as np

import decompose_core as dc

_DIRECT_ROWS = 128
_EXACT_ROWS = 600
_NODE_SPACING = 0.02
_FEWEST_NODES = 64
_MOST_NODES = 50_000
_CUBIC = np.linalg.inv(np.vander([-1.0, 0.0, 1.0, 2.0], increasing=True))
_ABSURDLY_EVEN = 0.52
_ABSURDLY_UNEVEN = 0.9999


class _EloModel(dc.KernelLoss):
    """The kernel is ¼ tanh²((u − v) / 2), where u and v are logarithms of strengths."""

    @abc.abstractmethod
    def _log_strengths(self, values: dc.Array) -> dc.Array: ...

    def curvature(self) -> dc.Curvature:
        return dc.Curvature.CONCAVE

    def value(self, measure: dc.Measure) -> float:
        logs = self._log_strengths(measure.points[:, 0])
        if len(logs) <= _DIRECT_ROWS:
            return float(measure.weights @ _unevenness(logs[:, None] - logs) @ measure.weights)
        if len(logs) <= _EXACT_ROWS or np.ptp(logs) > _NODE_SPACING * _MOST_NODES:
            return super().value(measure)
        return _value_on_grid(logs, measure.weights)

    def win_rates(self, at: dc.Array, measure: dc.Measure) -> dc.Array:
        logs = self._log_strengths(np.concatenate([measure.points[:, 0], at[:, 0]]))
        others, own = logs[: len(measure)], logs[len(measure) :]
        if len(own) * len(others) <= _EXACT_ROWS**2:
            return 0.5 + _advantage(own[:, None] - others) @ measure.weights
        if not 0 < np.ptp(logs) <= _NODE_SPACING * _MOST_NODES:
            formula = dc.Formula.trace(lambda x, y, xp: xp.sum(xp.tanh((x - y) / 2)) / 2, 1)
            field = measure.on(others[:, None], measure.weights)
            return 0.5 + field.integrate(formula, own[:, None])[:, 0]
        grid = _Grid.over(logs)
        nodes = grid.spread(others, measure.weights)
        gaps = np.arange(1 - len(nodes), len(nodes)) * grid.spacing
        return 0.5 + grid.read(np.convolve(_advantage(gaps), nodes, "valid"), own)

    def _typical_win_rate(self, points: dc.Array) -> float:
        """How often the upper quartile beats the lower."""
        quartiles = np.quantile(points[:: max(1, len(points) // 10_000), 0], [0.25, 0.75])
        return 0.5 + math.tanh(float(np.ptp(self._log_strengths(quartiles))) / 2) / 2


def _advantage(gaps: dc.Array) -> dc.Array:
    return np.asarray(np.tanh(gaps / 2) / 2)


def _unevenness(gaps: dc.Array) -> dc.Array:
    return _advantage(gaps) ** 2


@attrs.frozen
class _Grid:
    """Each value is shared among four nodes by cubic interpolation. The error is below 1e-7."""

    low: float
    spacing: float
    cells: int

    @classmethod
    def over(cls, logs: dc.Array) -> "_Grid":
        width = float(np.ptp(logs))
        cells = max(_FEWEST_NODES, math.ceil(width / _NODE_SPACING))
        return cls(float(logs.min()), width / cells, cells)

    def spread(self, logs: dc.Array, weights: dc.Array) -> dc.Array:
        """The weight at each node."""
        (cell, offset), term = self._locate(logs), weights.copy()
        moments = []
        for _ in range(4):
            moments.append(np.bincount(cell, term, minlength=self.cells))
            term *= offset
        shared = _CUBIC.T @ np.array(moments)
        return np.sum([np.pad(part, (at, 3 - at)) for at, part in enumerate(shared)], axis=0)

    def read(self, at_nodes: dc.Array, logs: dc.Array) -> dc.Array:
        """A function's values between the nodes."""
        cell, offset = self._locate(logs)
        coefficients = _CUBIC @ at_nodes[cell + np.arange(4)[:, None]]
        return np.asarray(np.polynomial.polynomial.polyval(offset, coefficients, tensor=False))

    def _locate(self, logs: dc.Array) -> tuple[dc.Array, dc.Array]:
        position = (logs - self.low) / self.spacing
        cell = np.minimum(position.astype(np.int64), self.cells - 1)
        return cell, position - cell


def _value_on_grid(logs: dc.Array, weights: dc.Array) -> float:
    if np.ptp(logs) == 0:
        return 0.0
    grid = _Grid.over(logs)
    nodes = grid.spread(logs, weights)
    by_lag = np.correlate(nodes, nodes, "full")[len(nodes) - 1 :]
    return 2 * float(by_lag @ _unevenness(np.arange(len(nodes)) * grid.spacing))


def _one_column(name: str, dim: int) -> None:
    if dim != 1:
        raise dc.InputError(
            f"The loss {name!r} takes one column of ratings, and there are {dim}. Name it with "
            "columns= (--columns)."
        )


def _warn(message: str) -> None:
    warnings.warn(message, dc.DecomposeWarning, stacklevel=2)


@attrs.frozen
class Elo(_EloModel):
    """Uneven matches between strengths above 0, where x beats y with chance x / (x + y)."""

    def kernel(self, x: Any, y: Any, xp: Any) -> Any:
        return xp.sum(((x - y) / (x + y)) ** 2) / 4

    def _log_strengths(self, values: dc.Array) -> dc.Array:
        return np.log(values)

    def domain(self, dim: int) -> dc.Domain:
        _one_column("elo", dim)
        return dc.Domain(lower=0, hint="For rating points, as in chess, use the loss 'elo-rating'.")

    def describe(self, points: dc.Array) -> str:
        rate = self._typical_win_rate(points)
        low, middle, high = np.quantile(points[:: max(1, len(points) // 10_000)], [0.01, 0.5, 0.99])
        looks_like_points = 700 < middle < 3000 and high < 4000 and low > 100 and rate < 0.66
        if low < high and (looks_like_points or 0.5 < rate < _ABSURDLY_EVEN):
            _warn(
                f"Read as strengths, these values say that the upper quartile beats the lower only "
                f"{rate:.0%} of the time. If they are rating points, use the loss 'elo-rating'."
            )
        return f"Values are strengths: the upper quartile beats the lower {rate:.0%} of the time."


@attrs.frozen
class EloRating(_EloModel):
    """Uneven matches between rating points, as in chess."""

    scale: float = dc.option(
        400.0,
        "The gap in points at which the odds are ten to one.",
        validator=[attrs.validators.gt(0), attrs.validators.lt(math.inf)],
    )

    def kernel(self, x: Any, y: Any, xp: Any) -> Any:
        return xp.sum(xp.tanh((x - y) * (math.log(10) / (2 * self.scale))) ** 2) / 4

    def _log_strengths(self, values: dc.Array) -> dc.Array:
        return (values - values[0]) * (math.log(10) / self.scale)

    def domain(self, dim: int) -> dc.Domain:
        _one_column("elo-rating", dim)
        return dc.Domain()

    def describe(self, points: dc.Array) -> str:
        rate = self._typical_win_rate(points)
        if 0.5 < rate < _ABSURDLY_EVEN or rate > _ABSURDLY_UNEVEN:
            _warn(
                f"Read as rating points, these values say that the upper quartile beats the lower "
                f"{rate:.1%} of the time. Set the loss's scale (now {self.scale:g}) to the gap at "
                "which the odds are ten to one, or use the loss 'elo' if they are strengths."
            )
        return (
            f"Values are rating points, {self.scale:g} for odds of ten to one: the upper quartile "
            f"beats the lower {rate:.0%} of the time."
        )
