"""Pairwise sums in NumPy, in blocks that stay in the processor's cache."""

import attrs
import numpy as np

import decompose_core as dc
from decompose_pairwise.products import as_products

_BLOCK_VALUES = 16_000
_REPAYS_PRODUCTS = 8


@attrs.frozen
class NumPy(dc.Backend):
    """Blocked NumPy. It compiles nothing, so it is the quickest for small jobs."""

    def reduce(
        self, formula: dc.Formula, at: dc.Array, points: dc.Array, weights: dc.Array
    ) -> dc.Array:
        if products := as_products(formula, _REPAYS_PRODUCTS):
            return products.reduce(at, points, weights)
        sums = np.zeros((len(at), len(formula.outputs)))
        for first in range(0, len(points), _BLOCK_VALUES):
            others = np.asfortranarray(points[first : first + _BLOCK_VALUES])
            masses = weights[first : first + _BLOCK_VALUES]
            rows = _BLOCK_VALUES // len(others)
            for start in range(0, len(at), rows):
                outputs = formula.evaluate(at[start : start + rows, None], others[None])
                for column, values in enumerate(outputs):
                    sums[start : start + rows, column] += values @ masses
        return sums

    def matrix(self, formula: dc.Formula, x: dc.Array, y: dc.Array) -> dc.Array:
        products = as_products(formula, _REPAYS_PRODUCTS)
        return products.matrix(x, y) if products else super().matrix(formula, x, y)
