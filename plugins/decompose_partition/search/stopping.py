"""When more search cannot gain, or would gain too little to be worth a user's wait."""

import numpy as np

from .model import Candidate, Model
from .settings import SETTINGS

_NO_GAP = 1e-15
_QUICK_GAIN = 0.6
_LARGE_GROUP = 100


class Stopping:
    """Judges the rounds of one loop.

    Attributes:
        ideal: The value of a transport's layout, in which a few rows may still break the rules.
    """

    def __init__(self, model: Model, effort: float) -> None:
        self.model, self.effort, self.ideal, self.slow_rounds = model, effort, -np.inf, 0.0

    def has_gained(self, before: Candidate, best: Candidate, tier: int | None = None) -> bool:
        """Whether the best split is clearly better, in this tier or an earlier one."""
        margin, end = _NO_GAP * self.model.objective.spread, None if tier is None else tier + 1
        now, then = (*best.violations, best.value + margin), (*before.violations, before.value)
        return now[:end] < then[:end]

    def is_optimal(self, split: Candidate) -> bool:
        return self._gap(split) <= _NO_GAP

    def is_ideal(self, split: Candidate) -> bool:
        """Whether the split has lost next to nothing to the layout that it was mended from."""
        return self._is_near(split, self.ideal)

    def has_levelled_off(self, before: Candidate, found: Candidate, is_long: bool) -> bool:
        """Whether a round did little to close a small gap, or came back to where it began."""
        gap, small = min(self._gap(before), self._gap(found)), SETTINGS.small_gap / self.effort**2
        if gap > small:
            return is_long and self._is_near(found, before.value)
        # Far below a small gap, rounds are cheap beside what they gain, so it takes four.
        self.slow_rounds += (gap > _QUICK_GAIN * self._gap(before)) / (1 + 3 * (gap < small / 10))
        return self.slow_rounds >= 1

    def _gap(self, split: Candidate) -> float:
        """How far a split can be from the best, as a part of the loss."""
        objective = self.model.objective
        if self.model.problem.share_cost is not None or any(split.violations):
            return np.inf
        if objective.spread == 0:
            return np.inf if self.model.constraints.is_priced and split.value > 0 else 0.0
        return (split.value - objective.floor) / objective.spread

    def _is_near(self, split: Candidate, value: float) -> bool:
        """Small groups are left out: other layouts of those can be much better."""
        objective, units = self.model.objective, self.model.units
        if any(split.violations) or units.count < _LARGE_GROUP * units.k:
            return False
        size = min(abs(split.value + objective.offset), split.value - objective.floor)
        return abs(split.value - value) <= SETTINGS.small_gain / self.effort * size
