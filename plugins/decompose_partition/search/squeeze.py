"""A squeeze: an anneal for rules so tight that adapting weights would freeze the split.

It runs at one temperature, and cools by the weights of the bounds alone.
"""

import numpy as np

from .anneal import Annealer
from .model import Candidate, Violations
from .settings import SETTINGS
from .units import Ints

_PASSES, _WARMING = 4, 1.15
_RESUMED = 0.4  # How far along its course a squeeze of a good split begins.


class Squeezer:
    """Squeezes with the walks and penalties of an annealer.

    Attributes:
        warmth: The temperature at which a squeeze feels the objective and still keeps the rules,
            as a part of what a typical swap changes the objective by.
    """

    def __init__(self, annealer: Annealer) -> None:
        self.annealer, self.warmth = annealer, 0.1

    def to_validity(self, labels: Ints, is_fresh: bool, work: float) -> Candidate:
        """Keep the rules, too hot to feel the objective."""
        goals = (0.0,) * self.annealer.last_tier
        return self._pass(labels, goals, 0.0 if is_fresh else _RESUMED, None, work)

    def improved(self, split: Candidate, work: float) -> Candidate:
        """Lower the objective. A pass that ends short of the rules is followed by a warmer one."""
        found = split
        for _ in range(_PASSES):
            found = self._pass(found.labels, split.violations, _RESUMED, self.warmth, work)
            is_kept = found.violations <= split.violations
            self.warmth *= 1 / SETTINGS.reheating if is_kept else _WARMING
            if is_kept or self.annealer.should_stop():
                break
        return found

    def _pass(
        self, labels: Ints, goals: Violations, begin: float, warmth: float | None, work: float
    ) -> Candidate:
        annealer = self.annealer
        walk, penalties = annealer.walk(labels), annealer.penalties
        temperature = penalties.unit if warmth is None else warmth * penalties.typical
        penalties.begin(walk.at.bounds, annealer.last_tier, goals, np.inf)
        for cooled in np.linspace(begin, 1, SETTINGS.stages):
            penalties.set_squeeze(temperature, cooled)
            for _ in annealer.stage(walk, temperature, temperature, work / SETTINGS.stages):
                pass
            is_done = warmth is None and walk.is_within(walk.record.rank, goals)
            if is_done or annealer.should_stop():
                break
            if cooled == begin:  # The result is to be a new split, and not the start again.
                walk.record.rank[:] = np.inf
        return annealer.model.scored(walk.best_labels)
