"""Temperatures, read off the last anneals: how many units changed group, and how they ended."""

import numpy as np

from .settings import SETTINGS
from .units import Floats

HOT, CROSSED, WARM, LAID_OUT = range(4)
"""An anneal starts hot from a random split, less so from a child, and warm from the best split
or from a new layout."""

_MOLTEN = 0.93
_STEP, _REHEAT, _WARMEST, _FIRST_ACCEPTANCE = 1.15, 0.6, 0.6, 0.04


class Temperatures:
    """Each starts as a guess.

    Attributes:
        hot: Where a split begins to set: nearly all units still change group in one stage.
        cold: Where it has frozen: few do, of those that did at first.
        warm: About the most that a good split can bear, and come back no worse.
        relaxed: Likewise, the part of the usual excess that it can bear in its bounds.
    """

    def __init__(self, warm: float) -> None:
        self.hot, self.warm, self.colds = 3 * warm, warm, [warm / 10, warm / 10]
        self.has_melted, self.relaxed = False, 1.0

    @classmethod
    def for_prices(cls, *samples: Floats) -> "Temperatures":
        """A first guess: warm is about where a few swaps of each sample would be accepted."""
        logs = []
        for sizes in map(np.abs, samples):
            guesses = np.geomspace(sizes.min() / 4, sizes.max(), 100)
            accepted = np.exp(-sizes / guesses[:, None]).mean(axis=1)
            logs.append(np.log(guesses[np.searchsorted(accepted, _FIRST_ACCEPTANCE)]))
        return cls(float(np.exp(np.mean(logs))))

    def schedule(self, start: int, stages: int) -> Floats:
        crossed = (
            self.hot**_REHEAT * self.colds[0] ** (1 - _REHEAT) if self.has_melted else self.warm
        )
        first, (least, most) = (self.hot, crossed, self.warm, self.warm)[start], SETTINGS.cooling
        return np.geomspace(
            first, np.clip(self.colds[start >= WARM], first / most, first / least), stages
        )

    @staticmethod
    def hasten(schedule: Floats, changed: float) -> None:
        """Cool the rest of a schedule faster, if the split was still molten at its first stage."""
        if changed > _MOLTEN:
            following = min(schedule[1], schedule[0] / SETTINGS.reheating)
            last = min(schedule[-1], following / SETTINGS.cooling[0])
            schedule[1:] = np.geomspace(following, last, len(schedule) - 1)

    def learn(self, start: int, schedule: Floats, changed: Floats) -> None:
        """`changed` is the part of the mobile units that changed group in each stage."""
        molten, frozen = SETTINGS.changed
        if start == HOT:
            self.hot, self.has_melted = _where(schedule, changed, molten), True
        if start != CROSSED:
            self.colds[start >= WARM] = _where(schedule, changed, frozen * min(changed.max(), 1.0))
        if changed[0] > _WARMEST:
            self.warm = min(self.warm, _where(schedule, changed, _WARMEST))

    def judge(self, is_no_worse: bool) -> None:
        """Learn from how a warm anneal ended, against the split that it started from."""
        step = SETTINGS.reheating if is_no_worse else 1 / SETTINGS.reheating
        self.warm = max(self.warm * step, 2 * self.colds[0] * self.has_melted)
        self.relaxed = min(self.relaxed * step, 1.0)
        self.hot = self.hot if self.has_melted else 3 * self.warm


def _where(schedule: Floats, changed: Floats, wanted: float) -> float:
    """The last temperature at which more changed than this, or else one beyond the schedule."""
    above = np.flatnonzero(changed > wanted)
    if not len(above):
        return float(schedule[0] * np.clip(np.sqrt(wanted / max(changed.max(), 1e-9)), _STEP, 2))
    if above[-1] == len(schedule) - 1:
        return float(schedule[-1] / np.clip(changed[-1] / wanted, _STEP, 3))
    return float(schedule[above[-1]])
