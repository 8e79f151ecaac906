"""The one loop over `Solver.step`, and the context that a solver borrows in it."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import attrs
import numpy as np

from decompose_core.errors import PluginError
from decompose_core.interfaces import Backend, Solver, Split, Status, StepInfo
from decompose_core.model import Problem
from decompose_core.model.arrays import Array
from decompose_core.model.measure import Measure, normalised
from decompose_core.model.threads import Item, Outcome, map_in_threads
from decompose_core.reading.solvers import choose_solver
from decompose_core.running.clock import Clock


@attrs.frozen(eq=False)
class RunContext:
    """See `Context`. The clock stops a solver, and `time_limit` is the time that it may fill.

    If `is_strict`, the clock also interrupts a solver that has no valid split yet.
    """

    rng: np.random.Generator
    backend: Backend
    n_jobs: int
    clock: Clock
    time_limit: float | None
    is_strict: bool = False
    deadline: float = np.inf

    def elapsed(self) -> float:
        return self.clock.elapsed()

    def should_stop(self) -> bool:
        return self.clock.is_interrupted or self.is_out_of_time()

    def is_out_of_time(self) -> bool:
        return self.clock.is_out_of_time() or self.clock.elapsed() > self.deadline

    def is_interrupted(self) -> bool:
        return self.should_stop() if self.is_strict else self.clock.is_interrupted

    def measure(self, points: Array, weights: Array | None = None) -> Measure:
        return Measure(points, normalised(weights, len(points)), self.backend, self.n_jobs)

    def map(self, function: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
        return map_in_threads(function, items, self.n_jobs)

    def solve(
        self, problem: Problem, solver: Any, start: Any = None, seconds: float | None = None
    ) -> Split:
        end = min(self.deadline, np.inf if seconds is None else self.elapsed() + seconds)
        # The inner solver stops with the clock, but is not told of time that it may fill.
        inner = attrs.evolve(self, rng=self.rng.spawn(1)[0], time_limit=None, deadline=end)
        return Loop(choose_solver(solver, problem)[0], problem, start, inner).finish()


class Loop:
    """A solver at work on a problem. Iterating takes steps until there is a reason to end."""

    def __init__(
        self,
        solver: Solver,
        problem: Problem,
        start: Any,
        ctx: RunContext,
        max_steps: int | None = None,
    ) -> None:
        self._solver, self._problem, self._ctx, self._max_steps = solver, problem, ctx, max_steps
        self.state = solver.init(problem, start, ctx)
        self.steps: list[StepInfo] = []
        self.ended: Status | None = None

    def reason_to_end(self) -> Status | None:
        if self.ended is not None:
            return self.ended
        if self._max_steps is not None and len(self.steps) >= self._max_steps:
            return Status.MAX_STEPS
        return Status.TIME_LIMIT if self._ctx.is_out_of_time() else None

    def step(self) -> StepInfo:
        """A step whose objective is not finite ends the loop, and its state is not kept."""
        match self._solver.step(self._problem, self.state, self._ctx):
            case (state, StepInfo() as info):
                info = attrs.evolve(info, step=len(self.steps) + 1, elapsed=self._ctx.elapsed())
            case _:
                name = type(self._solver).__name__
                raise PluginError(f"{name}.step must return (state, dc.StepInfo(objective, done)).")
        if not math.isfinite(info.objective):
            self.ended = Status.DIVERGED
            return attrs.evolve(info, done=True)
        self.state = state
        self.steps.append(info)
        if info.done and not self._ctx.should_stop():
            self.ended = Status.CONVERGED
        return info

    def __iter__(self) -> Iterator[StepInfo]:
        while self.reason_to_end() is None and not self._ctx.is_interrupted():
            yield self.step()

    def split(self, ctx: RunContext | None = None) -> Split:
        """The best split so far."""
        split = self._solver.finish(self._problem, self.state, ctx or self._ctx)
        if not isinstance(split, Split):
            raise PluginError(f"{type(self._solver).__name__}.finish must return dc.Split(labels).")
        return split

    def finish(self) -> Split:
        for _ in self:
            pass
        return self.split()
