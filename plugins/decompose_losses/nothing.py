"""The loss of a job that has only rules."""

from typing import Any

import attrs
import numpy as np

import decompose_core as dc


def _zeros(points: dc.Array) -> dc.Array:
    return np.zeros((len(points), 1))


@attrs.frozen
class NoLoss(dc.KernelLoss):
    """Nothing is measured: any split that keeps the rules will do."""

    def kernel(self, x: Any, y: Any, xp: Any) -> Any:
        return 0 * xp.sum(x - y)

    def value(self, measure: dc.Measure) -> float:
        return 0.0

    def potential(self, at: dc.Array, measure: dc.Measure) -> dc.Array:
        return np.zeros(len(at))

    def gradient(self, at: dc.Array, measure: dc.Measure) -> dc.Array:
        return np.zeros(at.shape)

    def pairwise(self, x: dc.Array, y: dc.Array, backend: dc.Backend) -> dc.Array:
        return np.zeros((len(x), len(y)))

    def features(
        self, population: dc.Measure, tolerance: float = 1e-4, max_rank: int = 128
    ) -> dc.Features:
        # As with diverse groups, which the sign stands for, no group is nearest to a row.
        return dc.Features(_zeros, -np.ones(1))
