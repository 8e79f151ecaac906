"""Coordinates in which a target is of unit size, and as symmetric as a logarithm can make it."""

import attrs
import numpy as np

import decompose_core as dc

_SKEW_GAIN = 0.8


@attrs.frozen(eq=False)
class Chart:
    """z = (x − centre) / spread, after taking logs of the columns marked `is_log`."""

    is_log: dc.Array
    centre: dc.Array
    spread: dc.Array
    varies: dc.Array

    @classmethod
    def of(cls, reference: dc.Array) -> "Chart":
        columns = np.array(reference, order="F")
        is_log = columns.min(axis=0) > 0
        for j in np.flatnonzero(is_log):
            logs = np.log(columns[:, j])
            is_log[j] = _skew(logs) < _SKEW_GAIN * _skew(columns[:, j]) - 0.1
            if is_log[j]:
                columns[:, j] = logs
        return attrs.evolve(cls.linear(columns), is_log=is_log)

    @classmethod
    def linear(cls, reference: dc.Array) -> "Chart":
        varies = np.ptp(reference, axis=0) > 0
        centre = np.where(varies, reference.mean(axis=0), reference[0])
        spread = np.where(varies, reference.std(axis=0), 1.0)
        return cls(np.zeros(len(varies), dtype=bool), centre, spread, varies)

    @classmethod
    def plain(cls, dim: int) -> "Chart":
        return cls(np.zeros(dim, dtype=bool), np.zeros(dim), np.ones(dim), np.ones(dim, dtype=bool))

    def inward(self, points: dc.Array) -> dc.Array:
        if self.is_log.any():
            points = points.copy(order="K")
            points[:, self.is_log] = np.log(np.maximum(points[:, self.is_log], 1e-300))
        return np.asarray((points - self.centre) / self.spread)

    def outward(self, z: dc.Array) -> dc.Array:
        points = self.centre + z * self.spread
        if self.is_log.any():
            points[:, self.is_log] = np.exp(points[:, self.is_log])
        return np.asarray(points)

    def slopes(self, points: dc.Array) -> dc.Array:
        """dx/dz at these points."""
        if not self.is_log.any():
            return self.spread
        return np.asarray(self.spread * np.where(self.is_log, np.maximum(points, 1e-300), 1.0))


def _skew(values: dc.Array) -> float:
    offsets = values - values.mean()
    offsets /= offsets.std() or 1.0
    return abs(float(np.mean(offsets * offsets * offsets)))
