"""Costs that keep free shares from becoming small."""

import math

import attrs
import numpy as np

import decompose_core as dc

_FINITE_AND_NOT_NEGATIVE = [attrs.validators.ge(0), attrs.validators.lt(math.inf)]


@attrs.frozen
class Power(dc.ShareCost):
    """R(p) = theta / p^beta."""

    theta: float = dc.option(1.0, "The size of the cost.", validator=_FINITE_AND_NOT_NEGATIVE)
    beta: float = dc.option(1.0, "How steeply it rises.", validator=_FINITE_AND_NOT_NEGATIVE)

    def value(self, shares: dc.Array) -> dc.Array:
        return _power(self.theta, shares, self.beta)

    def derivative(self, shares: dc.Array) -> dc.Array:
        return _power(-self.theta * self.beta, shares, self.beta + 1)


def _power(factor: float, shares: dc.Array, exponent: float) -> dc.Array:
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(factor * np.asarray(shares, dtype=float) ** (-exponent if factor else 0))
