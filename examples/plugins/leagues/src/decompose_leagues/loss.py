"""Leagues in which neither skill nor money decides a match in advance."""

import math
from typing import Any

import attrs
from attrs.validators import ge, gt

import decompose_core as dc


@attrs.frozen
class SkillAndSpend(dc.KernelLoss):
    """Uneven matches, by rating (the first column) and by spending (the second)."""

    scale: float = dc.option(400.0, "The rating gap for odds of ten to one.", validator=gt(0))
    spend_weight: float = dc.option(0.5, "How much spending counts.", validator=ge(0))
    free_kit: float = dc.option(10.0, "The worth of what everyone gets free.", validator=gt(0))

    def kernel(self, x: Any, y: Any, xp: Any) -> Any:
        skill_edge = xp.tanh((x[..., 0] - y[..., 0]) * math.log(10) / (2 * self.scale)) / 2
        mine, theirs = x[..., 1] + self.free_kit, y[..., 1] + self.free_kit
        money_edge = mine / (mine + theirs) - 0.5
        return skill_edge**2 + self.spend_weight * money_edge**2

    def curvature(self) -> dc.Curvature:
        return dc.Curvature.CONCAVE  # Each term is an Elo kernel, which is concave.

    def domain(self, dim: int) -> dc.Domain:
        if dim != 2:
            raise dc.InputError(
                f"skill-and-spend takes two columns, not {dim}. Name the rating and then the "
                "spending with columns= (--columns)."
            )
        return dc.Domain(lower=(-math.inf, -self.free_kit), hint="Correct the spending.")
