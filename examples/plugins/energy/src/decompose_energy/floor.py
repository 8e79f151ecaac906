"""A constraint of one's own: no group may be too poor in one column."""

from typing import Any

import attrs
import numpy as np

import decompose_core as dc


@attrs.frozen
class MeanFloor(dc.ConstraintPenalty):
    """Keeps every group's mean of one column at or above a floor."""

    column: int = dc.option(0, "The column's position, from 0.", validator=attrs.validators.ge(0))
    least: float = dc.option(0.0, "The floor.")
    tolerance: float = dc.option(0.01, "How far below the floor a mean may end.")

    def prepare(self, target: dc.Target, groups: dc.Groups, rng: np.random.Generator) -> None:
        if self.column >= target.dim:
            raise dc.InputError(f"mean-floor needs a column from 0 to {target.dim - 1}.")

    def evaluate(self, groups: dc.Groups, prepared: Any) -> dc.PenaltyValue:
        shortfalls = self._shortfalls(groups)
        d_points = np.zeros_like(groups.points)
        d_points[:, self.column] = -2 * shortfalls[groups.labels] * groups.masses
        return dc.PenaltyValue(float(groups.shares @ shortfalls**2), d_points, shortfalls**2)

    def violation(self, groups: dc.Groups, prepared: Any) -> float:
        return float(self._shortfalls(groups).max())

    def _shortfalls(self, groups: dc.Groups) -> dc.Array:
        means = np.array([group.weights @ group.points[:, self.column] for group in groups])
        return np.maximum(self.least - means, 0)
