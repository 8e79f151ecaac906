"""Groups that each fill a small ellipsoid, however it is turned or stretched."""

from typing import ClassVar

import attrs
import numpy as np

import decompose_core as dc


@attrs.frozen
class LogVolume(dc.Loss):
    """The log-determinant of a group's covariance. It finds long, thin groups."""

    ridge: float = dc.option(1e-3, "Added to each variance.", validator=attrs.validators.gt(0))

    wants_scaling: ClassVar[bool] = True

    def value(self, measure: dc.Measure) -> float:
        return float(np.linalg.slogdet(self._covariance(measure))[1])

    def potential(self, at: dc.Array, measure: dc.Measure) -> dc.Array:
        offsets = at - measure.weights @ measure.points
        return np.sum(offsets * self.gradient(at, measure), axis=1) / 2

    def gradient(self, at: dc.Array, measure: dc.Measure) -> dc.Array:
        offsets = at - measure.weights @ measure.points
        return 2 * np.linalg.solve(self._covariance(measure), offsets.T).T

    def curvature(self) -> dc.Curvature:
        # Mixing groups adds to their mean covariance, and log det is rising and concave.
        return dc.Curvature.CONCAVE

    def domain(self, dim: int) -> dc.Domain:
        return dc.Domain(moment=2)

    def _covariance(self, measure: dc.Measure) -> dc.Array:
        offsets = measure.points - measure.weights @ measure.points
        return (offsets.T * measure.weights) @ offsets + self.ridge * np.eye(measure.dim)
