"""A loss for one pair of rows. decompose derives its gradient and compiles it."""

from typing import Any

import attrs

import decompose_core as dc


@attrs.frozen
class Starter(dc.KernelLoss):
    """The Cauchy loss: like variance for near rows, but little swayed by far ones."""

    scale: float = dc.option(
        1.0, "The distance at which rows count as far.", validator=attrs.validators.gt(0)
    )

    def kernel(self, x: Any, y: Any, xp: Any) -> Any:
        # x and y are two rows, and x[..., 0] is a column. Use + - * / **, comparisons, and xp.sum,
        # exp, log, sqrt, abs, tanh, sin, cos, maximum, minimum and where. No `if`, math or NumPy.
        return xp.log(1 + xp.sum((x - y) ** 2) / self.scale**2)
