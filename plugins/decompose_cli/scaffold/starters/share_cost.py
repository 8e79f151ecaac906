"""A convex cost on the share of each group."""

import attrs
import numpy as np

import decompose_core as dc


@attrs.frozen
class Starter(dc.ShareCost):
    """R(p) = weight · p², which draws free shares towards equal ones."""

    weight: float = dc.option(1.0, "The size of the cost.", validator=attrs.validators.ge(0))

    def value(self, shares: dc.Array) -> dc.Array:
        return self.weight * np.square(shares)

    def derivative(self, shares: dc.Array) -> dc.Array:
        return 2 * self.weight * shares
