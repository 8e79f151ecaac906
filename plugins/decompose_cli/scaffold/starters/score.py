"""A density estimate, with the gradient of its logarithm."""

import attrs
import numpy as np

import decompose_core as dc


@attrs.frozen
class Starter(dc.ScoreEstimator):
    """Independent normal columns, with the points' means and variances."""

    ridge: float = dc.option(1e-6, "Added to each variance.", validator=attrs.validators.gt(0))

    def fit(self, measure: dc.Measure) -> dc.FittedDensity:
        means = measure.weights @ measure.points
        return Normals(means, measure.weights @ (measure.points - means) ** 2 + self.ridge)


@attrs.frozen(eq=False)
class Normals:
    means: dc.Array
    variances: dc.Array

    def log_density(self, at: dc.Array) -> dc.Array:
        terms = (at - self.means) ** 2 / self.variances + np.log(2 * np.pi * self.variances)
        return -terms.sum(axis=1) / 2

    def score(self, at: dc.Array) -> dc.Array:
        return (self.means - at) / self.variances
