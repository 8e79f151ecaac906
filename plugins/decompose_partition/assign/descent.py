"""Lloyd's method: in turn the groups' means, and the cheapest assignment of the wanted sizes."""

import contextlib
from collections.abc import Callable
from typing import Protocol

import attrs
import numpy as np

from ..overtime import StoppedError
from ..transport.scan import Floats, Labels
from ..transport.sweep import NOTHING, Costs, Demand, Duals, Mapper, sweep
from .subproblem import Fit, Subproblem


@attrs.frozen
class Schedule:
    """How long and how boldly one descent runs.

    A row pulls its own group's mean towards itself, which traps plain descent, so that pull is
    cancelled. `temperature` adds a further fraction to the cost of staying. That drives rows near a
    border to and fro, and so anneals the split.
    """

    sweeps: int = 100
    tolerance: float = 1e-6
    temperature: float = 0.0
    cooling: int = 0  # Sweeps over which the temperature falls to 0.
    momentum: float = 0.8
    patience: int = 3  # Sweeps without gain. Diverse groups get four times as many.


class Groups(Protocol):
    """What a descent moves rows between: `GroupSums` in feature space, or `Potentials`."""

    subproblem: Subproblem
    labels: Labels
    means: Floats
    squares: float  # The value without the share costs.
    concave: bool
    is_diverse: np.ndarray  # For each column of the means.

    def costs(self, centres: Floats, stay_penalty: Floats) -> Costs: ...

    def relabel(self, labels: Labels) -> int: ...

    def fit(self, duals: Duals) -> Fit: ...

    def least_gain(self) -> float:
        """Two sweeps in a row that change the value by less end the descent."""


class Descent:
    """One descent, which can be run a piece at a time. `best` is valid after the first sweep."""

    def __init__(
        self,
        groups: Groups,
        duals: Duals,
        labels: Labels | None,
        schedule: Schedule,
        transport: Callable[[Costs, Demand, Duals, Labels, Mapper], Labels] = sweep,
    ) -> None:
        self.groups, self.subproblem, self.transport = groups, groups.subproblem, transport
        self.duals, self.schedule = duals.copy(), schedule
        self.centres = self.last_means = groups.means.copy()
        self.stay_penalty = NOTHING
        self.previous = self.groups.labels if labels is None else labels
        self.sweeps = self.stale = self.streak = self.slow = 0
        self.last_value = np.inf
        self.damping = np.where(groups.is_diverse, 0.5, 1.0)
        self.last_move = np.zeros(1)
        self.done = False
        self.best: Fit

    def run(self, should_stop: Callable[[], bool], work: float, mapper: Mapper = map) -> None:
        limit = self.duals.work + work
        self.duals.should_stop = should_stop
        with contextlib.suppress(StoppedError):
            while not (self.done or self.duals.work > limit or should_stop()):
                self._sweep(mapper)
        self.duals.should_stop = bool  # It may refer to this descent, which would then linger.

    def _sweep(self, mapper: Mapper) -> None:
        subproblem, duals, schedule = self.subproblem, self.duals, self.schedule
        costs = self.groups.costs(self.centres, self.stay_penalty)
        self.previous = self.transport(costs, subproblem.demand, duals, self.previous, mapper)
        moved = self.groups.relabel(self.previous)
        duals.work += moved * (20 + 3 * len(subproblem.signs))
        fit = self.groups.fit(duals)
        self.sweeps += 1
        record = self.best.value if self.sweeps > 1 else np.inf
        if fit.value <= record or self.sweeps == 1:
            self.best = fit
        is_annealing = self.sweeps < schedule.cooling
        gained = record - fit.value > schedule.tolerance * abs(self.groups.squares)
        self.stale = 0 if gained or is_annealing else self.stale + 1
        patience = schedule.patience * (1 if self.groups.concave else 4)
        settled = not moved and not is_annealing and self.stale > 1
        is_slow = abs(fit.value - self.last_value) < self.groups.least_gain()
        self.slow = self.slow + 1 if is_slow else 0
        is_spent = self.sweeps >= schedule.sweeps or self.stale >= patience
        self.done = is_spent or settled or self.slow >= 2
        if self.groups.concave:
            self._extrapolate(fit, is_annealing, moved)
        else:
            self._damp(fit)
        self.last_value, self.last_means = fit.value, fit.means

    def _extrapolate(self, fit: Fit, is_annealing: bool, moved: int) -> None:
        schedule = self.schedule
        self.streak = (
            self.streak + 1 if (fit.value < self.last_value or is_annealing) and moved else 0
        )
        momentum = min(schedule.momentum, max(self.streak - 1, 0) / (self.streak + 1))
        self.centres = fit.means + momentum * (fit.means - self.last_means)
        temperature = (
            schedule.temperature * (1 - self.sweeps / schedule.cooling) if is_annealing else 0.0
        )
        self.stay_penalty = temperature + 2 / (fit.masses / self.subproblem.row_mass + 2)

    def _damp(self, fit: Fit) -> None:
        """Diverse features overshoot, so their centres take shorter steps while they swing."""
        move = fit.means - self.centres
        swings = (move * self.last_move).sum(axis=0) < 0
        damping = np.minimum(self.damping * np.where(swings, 0.5, 1.2), 1.0)
        self.damping = np.where(self.groups.is_diverse, damping, 1.0)
        self.centres = self.centres + self.damping * move
        self.last_move = move
