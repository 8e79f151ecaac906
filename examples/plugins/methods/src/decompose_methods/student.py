"""A density estimate with heavy tails, whose score stays small far from the points."""

import math

import attrs
import numpy as np

import decompose_core as dc

_RIDGE = 1e-9


@attrs.frozen
class Student(dc.ScoreEstimator):
    """The multivariate t distribution with the points' mean and covariance."""

    freedom: float = dc.option(8.0, "The degrees of freedom.", validator=attrs.validators.gt(2))

    def fit(self, measure: dc.Measure) -> dc.FittedDensity:
        mean = measure.weights @ measure.points
        offsets = measure.points - mean
        covariance = (offsets.T * measure.weights) @ offsets
        covariance += _RIDGE * (np.trace(covariance) or 1.0) * np.eye(measure.dim)
        return FittedStudent(mean, np.linalg.inv((self.freedom - 2) * covariance), self.freedom)


@attrs.frozen(eq=False)
class FittedStudent:
    mean: dc.Array
    precision: dc.Array
    freedom: float

    @property
    def _power(self) -> float:
        return (self.freedom + len(self.mean)) / 2

    def _spread(self, at: dc.Array) -> dc.Array:
        return 1 + np.sum((at - self.mean) @ self.precision * (at - self.mean), axis=1)

    def log_density(self, at: dc.Array) -> dc.Array:
        log_peak = math.lgamma(self._power) - math.lgamma(self.freedom / 2)
        log_peak += np.linalg.slogdet(self.precision / np.pi)[1] / 2
        return log_peak - self._power * np.log(self._spread(at))

    def score(self, at: dc.Array) -> dc.Array:
        return -2 * self._power * (at - self.mean) @ self.precision / self._spread(at)[:, None]
