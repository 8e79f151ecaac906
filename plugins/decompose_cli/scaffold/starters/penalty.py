"""A constraint, written as a penalty that is 0 where it holds."""

from typing import Any

import attrs
import numpy as np

import decompose_core as dc


@attrs.frozen
class Starter(dc.ConstraintPenalty):
    """Keeps every group's mean of the first column near the mean of the whole."""

    tolerance: float = dc.option(0.01, "The largest variance of the groups' means.")

    def evaluate(self, groups: dc.Groups, prepared: Any) -> dc.PenaltyValue:
        means = np.array([group.weights @ group.points[:, 0] for group in groups])
        gaps = means - groups.shares @ means
        d_points = np.zeros_like(groups.points)
        d_points[:, 0] = 2 * gaps[groups.labels] * groups.masses
        return dc.PenaltyValue(float(groups.shares @ gaps**2), d_points, d_shares=gaps**2)
