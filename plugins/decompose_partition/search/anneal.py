"""One anneal. Repair and descent are the same, at a temperature of 0."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .model import Candidate, Model, Violations
from .moves import Moves
from .penalties import Penalties
from .settings import SETTINGS
from .temperatures import LAID_OUT, WARM, Temperatures
from .terms.loads import fold_prices_into_weights, set_prices
from .units import Floats, Ints
from .walk import Walk

_PRICES = 512
_WORK_BETWEEN_CHECKS, _WORK_A_STAGE = 3e6, 8000
_SOFTNESS = 10.0
_QUENCH = 0.1
_STRICT = 0.05  # The part of the usual excess that a split may have while it is mended.


class Aim(NamedTuple):
    """Minimise the tier `focus`, while each earlier one stays within its goal."""

    focus: int
    goals: Violations
    prices: Floats | None = None
    """Those of the transport that made the start, for each group and load column."""


class Annealer:
    """Anneals splits of one model, and learns the temperatures, weights and odds as it goes.

    Attributes:
        next_moves: Gives the neighbourhoods for an anneal, from those of the last one.
        work: All that it has done, in tries.
    """

    def __init__(
        self,
        model: Model,
        next_moves: Callable[[Moves | None], Moves],
        rng: np.random.Generator,
        should_stop: Callable[[], bool],
    ) -> None:
        self.model, self.next_moves, self.rng, self.should_stop = (
            model,
            next_moves,
            rng,
            should_stop,
        )
        self.last_moves: Moves | None = None
        self.penalties = Penalties(model.constraints, 0.0)
        self.temperatures: dict[int, Temperatures] = {}
        self.last_tier, self.work = model.constraints.last_tier, 0.0

    @property
    def moves(self) -> Moves:
        self.last_moves = self.last_moves or self.next_moves(None)
        return self.last_moves

    def walk(self, labels: Ints) -> Walk:
        self.last_moves = self.next_moves(self.last_moves)
        walk = Walk(self.model, self.moves, labels, self.rng)
        if not self.penalties.typical:
            typical = float(np.abs(self.prices(walk)).mean())
            self.penalties = Penalties(self.model.constraints, typical)
        return walk

    def prices(self, walk: Walk) -> Floats:
        """What some swaps would add to the objective."""
        bounds, record, prices = walk.at.bounds, walk.record, np.zeros(_PRICES)
        bounds["weight"] = bounds["scale"] * (bounds["tier"] == self.last_tier)
        walk.at.loss.worst[0] = walk.at.loss.groups["value"].std() or 1.0
        walk.record = record._replace(prices=prices)
        walk.run(Penalties(self.model.constraints, 0.0), 0.0, 20 * _PRICES)
        walk.record = record
        return prices[prices != 0] if prices.any() else np.ones(1)

    def descend(
        self, labels: Ints, goals: Violations, work: float, until_valid: bool = False
    ) -> Candidate:
        """Mend what is broken and make the swaps that gain, until none does or the work is done."""
        walk = self.walk(labels)
        self.penalties.begin(walk.at.bounds, self.last_tier, goals, np.inf)
        self._quench(walk, goals, work, self.penalties.typical / 100, until_valid)
        return self.model.scored(walk.best_labels)

    def mend(
        self, labels: Ints, focus: int, turn: int, work: float, haste: Callable[[], float]
    ) -> Candidate:
        """Restore the earlier tiers at the least cost to `focus`, more forcefully at each turn."""
        aim, walk = Aim(focus, (0.0,) * self.last_tier), self.walk(labels)
        warmer, dearer, longer = np.power(SETTINGS.mending_steps, turn)
        temperatures = self._temperatures(aim, walk)
        # Each of n units could take part in a swap, so a split melts at about 2 / log n.
        temperatures.warm = 1.5 * warmer * self.penalties.unit / np.log(len(labels) + 2)
        temperatures.relaxed, self.penalties.dearest = _STRICT, dearer * SETTINGS.dearest
        work = longer * max(work, 5 * SETTINGS.updates * walk.interval)
        return self.anneal(labels, aim, WARM, work, haste)

    def anneal(
        self, labels: Ints, aim: Aim, start: int, work: float, haste: Callable[[], float]
    ) -> Candidate:
        """`haste` gives the part of the anneal's time that is gone. It skips ahead to keep up."""
        walk, stages = self.walk(labels), int(np.clip(work / _WORK_A_STAGE, 4, SETTINGS.stages))
        temperatures, first = self._temperatures(aim, walk), walk.at.rank.copy()
        schedule, active = temperatures.schedule(start, stages), self.moves.active
        updates, is_reached = work / walk.interval, walk.is_within(first, aim.goals[: aim.focus])
        weight = (
            np.inf
            if is_reached and updates < SETTINGS.updates
            else SETTINGS.first_weight * schedule[0]
        )
        self.penalties.begin(walk.at.bounds, aim.focus, aim.goals, weight)
        if start == LAID_OUT:
            self.penalties.tolerate(walk.at.bounds)
        if start == LAID_OUT and aim.prices is not None and aim.focus == self.last_tier:
            is_held = self.penalties.families["goal"][walk.at.loads.bounds["family"]] == 0
            set_prices(walk.at.loads, aim.prices * is_held.reshape(aim.prices.shape))
        mobile, changed = walk.mobile * (1 - 1 / self.model.units.k), np.zeros(stages)
        excess = (
            SETTINGS.broken_at_first * walk.mobile * (temperatures.relaxed if start == WARM else 1)
        )
        has_scale = self.model.has_objective or aim.focus < self.last_tier
        part = (1 - _QUENCH) / (stages + 1)
        for step in range(stages + 1):
            temperature = schedule[step] if step < stages else schedule[-1] / 3
            before = walk.at.labels[active]
            if updates >= SETTINGS.updates:
                self.penalties.set_stage(temperature, step / stages, excess, updates)
            else:
                self.penalties.set_strict()
            for _ in self.stage(walk, temperature, temperature, part * work):
                if haste() > part * (step + 1):
                    break
            changed[step : step + 1] = np.count_nonzero(walk.at.labels[active] != before) / mobile
            if self._is_finished(walk, aim):
                return self.model.scored(walk.best_labels)
            if 0 < step < stages - 2 and has_scale:
                temperatures.hasten(schedule[step:], changed[step])
            if step == 0:  # The result is to be a new split, and not the start again.
                walk.record.rank[:] = np.inf
            if self.should_stop():
                break
        fold_prices_into_weights(walk.at.loads)
        self._quench(walk, aim.goals[: aim.focus], _QUENCH * work, schedule[-1] / 3, False)
        if start == WARM:
            temperatures.judge(walk.has_matched(first, aim.focus))
        if has_scale:
            temperatures.learn(start, schedule, changed)
        return self.model.scored(walk.best_labels)

    def _temperatures(self, aim: Aim, walk: Walk) -> Temperatures:
        if aim.focus not in self.temperatures and aim.focus == self.last_tier:
            anywhere = self.prices(walk)
            walk.moves.tickets[:] = self.moves.local_tickets()
            self.temperatures[aim.focus] = Temperatures.for_prices(anywhere, self.prices(walk))
        return self.temperatures.setdefault(aim.focus, Temperatures(self.penalties.unit / 4))

    def _is_finished(self, walk: Walk, aim: Aim) -> bool:
        """Whether there is nothing left to minimise."""
        if aim.focus == self.last_tier:
            return not self.model.has_objective and walk.is_within(walk.record.rank, aim.goals)
        return walk.is_within(walk.record.rank, (*aim.goals[: aim.focus], 0.0))

    def _quench(
        self, walk: Walk, goals: Violations, work: float, last: float, until_valid: bool
    ) -> None:
        """At a temperature of 0, no weight sinks. `last` is the temperature that came before."""
        each = max(2 * walk.interval, 1.5 * len(self.moves.active) ** 2)
        each, vain, done = min(each, work / 8, _WORK_BETWEEN_CHECKS), 0, 0.0
        self.penalties.set_strict()
        while vain < 4 and done < work * (1 if walk.is_within(walk.at.rank, goals) else 3):
            before = walk.record.rank.copy()
            for _ in self.stage(walk, 0.0, last, each):
                done += each
            is_reached = walk.is_within(walk.record.rank, goals)
            if self.should_stop() or (is_reached and (until_valid or not self.model.has_objective)):
                return
            if not walk.is_within(walk.at.rank, goals):
                self.penalties.raise_all()
            elif (walk.record.rank == before).all():
                vain, walk.moves.kinds["gain"] = vain + 1, 0.0
            else:
                vain = 0

    def stage(self, walk: Walk, temperature: float, softness: float, work: float) -> Iterator[None]:
        """Yields between the short calls into which it divides the work."""
        walk.at.loss.worst[0] = _SOFTNESS * softness * self.model.units.k
        calls = int(np.ceil(work / _WORK_BETWEEN_CHECKS))
        for _ in range(calls):
            walk.moves.tickets[:] = self.moves.tickets()
            walk.run(self.penalties, temperature, work / calls)
            self.work += work / calls
            yield
            if self.should_stop():
                return
