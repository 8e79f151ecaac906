"""The energy distance from the pooled groups to the target."""

import functools
from typing import Any, ClassVar

import attrs
import numpy as np

import decompose_core as dc


@attrs.frozen(eq=False)
class Reference:
    draws: dc.Measure
    distances: dc.Formula
    own_distance: float


@attrs.frozen
class Energy(dc.ConstraintPenalty):
    """2 E‖x − z‖ − E‖x − x*‖ − E‖z − z*‖, for x in the pool and z in the target."""

    draws: int = dc.option(
        512, "The points that stand for the target.", validator=attrs.validators.gt(1)
    )
    softness: float = dc.option(
        0.3, "Rounds off distances below this length.", validator=attrs.validators.gt(0)
    )

    enforces_target: ClassVar[bool] = True

    def prepare(self, target: dc.Target, groups: dc.Groups, rng: np.random.Generator) -> Reference:
        draws = groups.pooled.on(target.sample(self.draws, rng))
        distance = dc.Formula.trace(functools.partial(_distance, self.softness), target.dim)
        own_distance = draws.weights @ draws.integrate(distance, draws.points)[:, 0]
        return Reference(draws, distance.gradient(with_value=True), float(own_distance))

    def evaluate(self, groups: dc.Groups, prepared: Reference) -> dc.PenaltyValue:
        # Column 0 is each point's mean distance, and the other columns are its gradient.
        to_target = prepared.draws.integrate(prepared.distances, groups.points)
        to_pool = groups.pooled.integrate(prepared.distances, groups.points)
        value = groups.masses @ (2 * to_target[:, 0] - to_pool[:, 0]) - prepared.own_distance
        slopes = 2 * groups.masses[:, None] * (to_target - to_pool)
        d_shares = np.bincount(groups.labels, slopes[:, 0]) / groups.shares
        return dc.PenaltyValue(float(value), slopes[:, 1:], d_shares)


def _distance(softness: float, x: Any, y: Any, xp: Any) -> Any:
    return xp.sqrt(xp.sum((x - y) ** 2) + softness**2)
