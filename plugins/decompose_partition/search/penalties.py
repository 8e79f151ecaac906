"""The penalty manager: each bound's weight follows how often it is broken.

The bounds of one kind of term in one tier are a *family*. A family's level rises while more of its
bounds are broken than is wanted, and sinks while fewer are. A bound's weight is that level, times a
boost that grows while the bound is broken and fades while it holds.
"""

import math
from typing import Any

import numpy as np

from .compiling import called
from .constraints import Constraints
from .model import Violations
from .settings import SETTINGS
from .units import Floats, Ints, totals_by

TIE = 1e-9
"""Violations that differ by less count as equal."""

_SET = (
    "goal",
    "wanted",
    "by_count",
    "rate",
    "growth",
    "fading",
    "most_boost",
    "temperature",
    "dearest",
)
_MEASURED = ("level", "broken", "excess", "amount")
_FAMILY = np.dtype([("tier", "i8"), *((name, "f8") for name in (*_SET, *_MEASURED))])
_FIXED = -1.0
_LIGHTEST, _HEAVIEST, _PRECEDENCE = 0.05, 1e4, 30.0
_MOST_RATE, _TOTAL_GROWTH = 0.3, 100.0
_LAST_STAGES = 0.8
_FEW_FAULTS, _MOST_PACE = 15, 2.5


class Penalties:
    """Sets the weights of one model's bounds.

    An anneal minimises one tier, its *focus*, and holds each earlier tier to a goal. Under a goal
    above 0 no bound is boosted, and the tier's level follows whether the goal is reached.

    Attributes:
        typical: What a typical swap changes the objective by, times the rows.
        unit: What a violation of 1 costs in a tier that is the focus. It outweighs the objective.
        dearest: The most that a family charges for a broken bound, in temperatures.
        families: With no goal, a family's weights are fixed. The `amount` that is compared with
            `wanted` is its excess at first, and by the end its count of broken bounds: a sum that
            misses by little is no reason to freeze early, but it must be mended in the end.
    """

    def __init__(self, constraints: Constraints, typical: float) -> None:
        self.constraints, self.typical, self.unit = constraints, typical, _PRECEDENCE * typical
        self.families = np.zeros(len(constraints.family_tier), _FAMILY)
        self.families["goal"], self.families["tier"] = _FIXED, constraints.family_tier
        self.pull, self.dearest = typical, SETTINGS.dearest
        self.strict = self.tolerated = np.zeros(len(self.families))

    def begin(self, bounds: Any, focus: int, goals: Violations, level: float) -> None:
        """Start each family at this level, or lower if that is more than strict."""
        families, tier, last = self.families, self.families["tier"], self.constraints.last_tier
        self.pull = self.typical if focus == last else self.unit
        self.strict = self.unit * _PRECEDENCE ** (min(focus, last - 1) - tier).clip(0, 6)
        families["goal"] = np.where(tier < focus, np.append(goals, _FIXED)[tier], _FIXED)
        cases = [tier == last, tier == focus, tier > focus]
        families["level"] = np.select(
            cases, [1.0, self.unit, self.typical], self.strict.clip(max=level)
        )
        families["amount"], self.tolerated = 0.0, np.zeros(len(families))
        bounds["boost"], bounds["weight"] = (
            1.0,
            families["level"][bounds["family"]] * bounds["scale"],
        )

    def tolerate(self, bounds: Any) -> None:
        """Start from the excess that a layout has. Mending it all at once would scatter rows."""
        families, family = self.families, bounds["family"]
        self.tolerated = totals_by(family, len(families), bounds["excess"]) * (
            families["goal"] == 0
        )
        each = self.tolerated / totals_by(family, len(families), bounds["excess"] > 0).clip(1)
        families["level"] /= each.clip(1)

    def set_stage(self, temperature: float, cooled: float, excess: float, updates: float) -> None:
        """Set how much each family may break: `excess` at first, and hardly one bound at last.

        `cooled` runs from 0 to 1. There are so many `updates` of the weights in the whole anneal.
        """
        families = self.families
        first = np.minimum(excess, SETTINGS.most_broken * self.constraints.family_reach)
        first = np.maximum(first, self.tolerated / 2)
        wanted = first * (np.minimum(first, SETTINGS.broken_at_last) / first) ** cooled
        # Families that forced each other's levels up would freeze the split. So no broken bound
        # costs more than is needed to outweigh the objective, and all wait for one that lags.
        lags = (families["amount"] / families["wanted"].clip(TIE))[self._is_capped()]
        lag = lags.max(initial=1.0) if cooled < _LAST_STAGES else 1.0
        families["wanted"] = np.where(self._is_capped(), wanted, np.minimum(wanted * lag, first))
        families["dearest"] = self.dearest * temperature + self.pull
        families["rate"] = np.clip(_TOTAL_GROWTH / updates, SETTINGS.adaptation, _MOST_RATE)
        growth, fading, families["most_boost"] = SETTINGS.boost
        # In a large family each bound is seldom broken, so its boost needs a longer memory.
        memory = np.maximum(self.constraints.family_size / SETTINGS.memory, 1.0)
        families["growth"], families["fading"] = growth, fading ** (1 / memory)
        families["by_count"], families["temperature"] = cooled**2, temperature

    def set_squeeze(self, temperature: float, cooled: float) -> None:
        """Keep the sparse bounds from the start, and close in slowly on the dense ones.

        With no objective to outweigh, a weight need only outweigh chance. So it does not adapt.
        """
        families, dense = self.families, np.sqrt(self.constraints.family_density)
        light, heavy = (
            np.exp(np.interp(cooled, np.linspace(0, 1, len(each)), np.log(each)))
            for each in (SETTINGS.dense_weights, SETTINGS.sparse_weights)
        )
        level = temperature * light**dense * heavy ** (1 - dense)
        level /= 1 + SETTINGS.curve * (dense > 0)
        families["level"] = np.where(families["goal"] == 0, level, families["level"])
        # A few faults can be passed on quickly. Many would then breed more than they mend.
        faults = families["broken"][dense < 0.5].sum() if cooled else np.inf
        pace = np.clip(_FEW_FAULTS / max(faults, 1), 1.0, _MOST_PACE)
        growth, fading, families["most_boost"] = SETTINGS.squeeze_boost
        families["growth"] = np.where(dense < 0.5, growth**pace, 1.0)
        families["rate"], families["fading"] = 0.0, fading**pace

    def set_strict(self) -> None:
        """From now on no weight sinks, and that of a broken bound grows until it holds."""
        families = self.families
        families["rate"], families["growth"], families["fading"] = 0.0, 1 + _MOST_RATE, 1.0
        families["most_boost"] = _HEAVIEST * self.strict / families["level"].clip(1e-300)

    def raise_all(self) -> None:
        """Double every level that adapts, so that mending one bound breaks no other."""
        level, has_goal = self.families["level"], self.families["goal"] != _FIXED
        level[has_goal] = np.minimum(2 * level, _HEAVIEST * self.strict)[has_goal]
        self.set_strict()

    def _is_capped(self) -> Any:
        families = self.families
        is_dear = (
            families["level"] * families["excess"] >= 0.8 * families["dearest"] * families["broken"]
        )
        return is_dear & (families["amount"] > families["wanted"]) & (families["goal"] == 0)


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
            family.level *= math.exp(family.rate * (1.0 if is_missed else -0.5))
        elif family.goal == 0.0 and family.rate:
            family.amount = family.broken**family.by_count * family.excess ** (1 - family.by_count)
            surplus = min(family.amount / family.wanted - 1.0, 3.0)
            if surplus < 0.0 or family.level * family.excess < family.dearest * family.broken:
                family.level *= math.exp(family.rate * surplus)
            family.level = max(
                family.level, _LIGHTEST * family.temperature / max(family.wanted, 1.0)
            )
    for bound in bounds:
        own = families[bound.family]
        if own.goal == 0.0:
            boost = bound.boost * (own.growth if bound.excess > 0.0 else own.fading)
            bound.boost = max(min(boost, own.most_boost), 1.0)
        if own.goal != _FIXED:
            bound.weight = own.level * bound.scale * bound.boost
    return count
