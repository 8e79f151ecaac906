"""A power of the Euclidean distance."""

import math
from typing import Any, ClassVar

import attrs

import decompose_core as dc


@attrs.frozen
class Distance(dc.KernelLoss):
    """Distance to a power. It is less swayed by outliers than variance."""

    wants_scaling: ClassVar[bool] = True

    power: float = dc.option(
        1.0, "The exponent.", validator=[attrs.validators.gt(0), attrs.validators.lt(math.inf)]
    )
    sign: int = dc.option(
        1, "1 for similar groups, -1 for diverse ones.", validator=attrs.validators.in_((1, -1))
    )

    def kernel(self, x: Any, y: Any, xp: Any) -> Any:
        return self.sign * xp.sum((x - y) ** 2) ** (self.power / 2)

    def curvature(self) -> dc.Curvature:
        if self.power > 2:
            return dc.Curvature.UNKNOWN
        return dc.Curvature.CONCAVE if self.sign > 0 else dc.Curvature.CONVEX

    def domain(self, dim: int) -> dc.Domain:
        return dc.Domain(moment=self.power)

    def diversified(self, diverse: dc.Array) -> dc.Loss:
        return attrs.evolve(self, sign=-1) if diverse.all() else super().diversified(diverse)
