"""Alternate between the groups' means and the cheapest assignment with the wanted sizes."""

from collections.abc import Callable

import attrs
import numpy as np

from ..transport.scan import Floats, Labels
from ..transport.sweep import NOTHING, Mapper, Market, sweep
from .level import Fit, Level, Tally


@attrs.frozen
class Pace:
    """How long and how boldly one descent runs.

    A row pulls its own group's mean towards itself, which traps plain descent, so that pull is
    cancelled. `heat` adds a further fraction to the cost of staying. That drives rows near a
    border to and fro, and so anneals the split.
    """

    sweeps: int = 100
    tolerance: float = 1e-6
    heat: float = 0.0
    cooling: int = 0  # Sweeps over which the heat falls to 0.
    momentum: float = 0.8


class Descent:
    """One descent, which can be run a piece at a time. `best` is valid after the first sweep."""

    def __init__(
        self, level: Level, centres: Floats, market: Market, labels: Labels | None, pace: Pace
    ) -> None:
        self.level, self.market, self.pace = level, market.copy(), pace
        self.tally = Tally(level, centres)
        self.centres = self.last_means = centres
        self.push = NOTHING
        self.previous = self.tally.labels if labels is None else labels
        self.sweeps = self.stale = self.run_up = 0
        self.last_value = np.inf
        self.damping = np.where(level.signs > 0, 1.0, 0.5)
        self.last_move = np.zeros_like(centres)
        self.done = False
        self.best: Fit

    def run(self, should_stop: Callable[[], bool], work: float, mapper: Mapper = map) -> None:
        limit = self.market.work + work
        while not (self.done or self.market.work > limit or should_stop()):
            self._sweep(mapper)

    def finish(self, mapper: Mapper) -> Fit:
        self.run(lambda: False, np.inf, mapper)
        return self.best

    def _sweep(self, mapper: Mapper) -> None:
        level, market, pace = self.level, self.market, self.pace
        costs = level.costs(self.centres, self.push)
        self.previous = sweep(costs, level.demand, market, self.previous, mapper)
        moved = self.tally.relabel(self.previous)
        market.work += moved * (20 + 3 * len(level.signs))
        fit = self.tally.fit(market)
        self.sweeps += 1
        record = self.best.value if self.sweeps > 1 else np.inf
        if fit.value <= record or self.sweeps == 1:
            self.best = fit
        hot = self.sweeps < pace.cooling
        gained = record - fit.value > pace.tolerance * abs(self.tally.squares)
        self.stale = 0 if gained or hot else self.stale + 1
        patience = 3 if level.concave else 12
        settled = not moved and not hot and self.stale > 1
        self.done = self.sweeps >= pace.sweeps or self.stale >= patience or settled
        if level.concave:
            self._lean_forward(fit, hot, moved)
        else:
            self._damp(fit)
        self.last_value, self.last_means = fit.value, fit.means

    def _lean_forward(self, fit: Fit, hot: bool, moved: int) -> None:
        pace = self.pace
        self.run_up = self.run_up + 1 if (fit.value < self.last_value or hot) and moved else 0
        lean = min(pace.momentum, max(self.run_up - 1, 0) / (self.run_up + 1))
        self.centres = fit.means + lean * (fit.means - self.last_means)
        heat = pace.heat * (1 - self.sweeps / pace.cooling) if hot else 0.0
        self.push = heat + 2 / (fit.masses + 2)

    def _damp(self, fit: Fit) -> None:
        """Diverse features overshoot, so their centres take shorter steps while they swing."""
        move = fit.means - self.centres
        swings = (move * self.last_move).sum(axis=0) < 0
        self.damping = np.minimum(self.damping * np.where(swings, 0.5, 1.2), 1.0)
        self.damping[self.level.signs > 0] = 1.0
        self.centres = self.centres + self.damping * move
        self.last_move = move
