"""Sums of a formula over pairs of points."""

import attrs
import numpy as np

import decompose_core as dc


@attrs.frozen
class Starter(dc.Backend):
    """Evaluates the formula with NumPy, for a few rows at a time."""

    block: int = dc.option(16_000, "The pairs in each block.", validator=attrs.validators.gt(0))

    def reduce(
        self, formula: dc.Formula, at: dc.Array, points: dc.Array, weights: dc.Array
    ) -> dc.Array:
        sums = np.empty((len(at), len(formula.outputs)))
        rows = max(1, self.block // len(points))
        for first in range(0, len(at), rows):
            # To target other hardware, compile formula.program in place of this call.
            outputs = formula.evaluate(at[first : first + rows, None], points[None])
            sums[first : first + rows] = np.column_stack([each @ weights for each in outputs])
        return sums
