"""The penalty manager: each bound's weight follows how often it is broken.

The bounds of one kind of term in one tier are a *family*. All weights of a family rise while more
of its bounds are broken than is wanted, and sink while fewer are. Within the family, the broken
bounds gain weight from those that hold.
"""

import math
from typing import Any

import numpy as np

from .compiling import called
from .constraints import Constraints
from .model import Violations
from .settings import SETTINGS
from .units import Floats, Ints

TIE = 1e-9
"""Violations that differ by less count as equal."""

_SET = ("goal", "size", "wanted", "by_count", "rate", "own_rate", "temperature", "ceiling")
_MEASURED = ("broken", "excess", "if_kept", "if_broken")
_FAMILY = np.dtype([("tier", "i8"), *((name, "f8") for name in (*_SET, *_MEASURED))])
_FIXED = -1.0
_LIGHTEST, _HEAVIEST, _PRECEDENCE = 0.05, 1e3, 30.0
_MOST_RATE, _TOTAL_GROWTH = 0.3, 100.0


class Penalties:
    """Sets the weights of one model's bounds.

    An anneal minimises one tier, its *focus*, and holds each earlier tier to a goal. Under a goal
    above 0, the weights of a tier keep their proportions, and follow whether it is reached.

    Attributes:
        typical: What a typical swap changes the objective by, times the rows.
        unit: What a violation of 1 costs in a tier that is the focus. It outweighs the objective.
        families: With no goal, a family's weights are fixed. What is compared with `wanted` is
            its excess at first, and by the end its count of broken bounds: a sum that misses by
            little is no reason to freeze early, but it must be mended in the end.
    """

    def __init__(self, constraints: Constraints, typical: float) -> None:
        self.constraints, self.typical, self.unit = constraints, typical, _PRECEDENCE * typical
        self.families = np.zeros(len(constraints.family_tier), _FAMILY)
        self.families["goal"], self.families["tier"] = _FIXED, constraints.family_tier

    def begin(self, bounds: Any, focus: int, goals: Violations, weight: float) -> None:
        """Give each bound this weight for its scale, or less if that is more than strict."""
        order, last = np.arange(self.constraints.last_tier + 1), self.constraints.last_tier
        strict = self.unit * _PRECEDENCE ** (min(focus, last - 1) - order).clip(0, 6)
        own = self.families["tier"]
        self.families["goal"] = np.where(order < focus, [*goals, _FIXED], _FIXED)[own]
        self.families["ceiling"] = _HEAVIEST * strict[own]
        weights = strict.clip(max=weight)
        weights[focus:], weights[focus], weights[last] = self.typical, self.unit, 1.0
        bounds["weight"] = weights[bounds["tier"]] * bounds["scale"]

    def set_stage(self, temperature: float, cooled: float, excess: float, updates: float) -> None:
        """Set how many bounds of each family may be broken: `excess` at first, hardly one at last.

        `cooled` runs from 0 to 1, and beyond that no weight sinks. There are so many `updates` of
        the weights in the whole anneal. With few, there would be no time to mend much.
        """
        families, sizes = self.families, self.constraints.family_size
        rate = np.clip(_TOTAL_GROWTH / updates, SETTINGS.adaptation, _MOST_RATE)
        first = np.minimum(excess, SETTINGS.most_broken * sizes)
        wanted = first * (np.minimum(first, SETTINGS.broken_at_last) / first) ** min(cooled, 1.0)
        is_relaxed = cooled <= 1 and updates >= SETTINGS.updates
        families["size"], families["wanted"] = sizes, wanted * is_relaxed
        families["rate"], families["own_rate"] = rate * is_relaxed, rate / (1 + is_relaxed)
        families["by_count"], families["temperature"] = min(cooled, 1.0) ** 2, temperature

    def raise_all(self, bounds: Any) -> None:
        """Double every weight that adapts, so that mending one bound breaks no other."""
        bounds["weight"] *= 1 + (self.families["goal"] != _FIXED)[bounds["family"]]


@called
def adapt(bounds: Any, families: Any, rank: Floats, broken: Ints) -> int:
    """Update every weight, list the broken bounds, and say how many there are."""
    count, last = 0, len(rank) - 1
    for tier in range(last):
        rank[tier] = 0.0
    for family in families:
        family.broken = family.excess = 0.0
    for which in range(len(bounds)):
        bound = bounds[which]
        if bound.excess > 0.0:
            rank[bound.tier] += bound.scale * bound.excess * (bound.tier < last)
            families[bound.family].broken += 1.0
            families[bound.family].excess += bound.excess
            broken[count] = which
            count += 1
    for family in families:
        if family.goal > 0.0:
            is_missed = rank[family.tier] > family.goal + TIE
            family.if_kept = math.exp(family.own_rate if is_missed else -0.5 * family.rate)
            family.if_broken = family.if_kept
        else:
            amount = family.broken**family.by_count * family.excess ** (1.0 - family.by_count)
            surplus = min((amount - family.wanted) / max(family.wanted, TIE), 3.0)
            given = family.own_rate * min(family.broken / family.size, 1.0) * (family.wanted > 0.0)
            family.if_kept = math.exp(family.rate * surplus - given)
            family.if_broken = family.if_kept * math.exp(family.own_rate)
    for bound in bounds:
        own = families[bound.family]
        if own.goal != _FIXED:
            weight = bound.weight * (own.if_broken if bound.excess > 0.0 else own.if_kept)
            bound.weight = min(
                max(weight, _LIGHTEST * own.temperature * bound.scale), own.ceiling * bound.scale
            )
    return count
