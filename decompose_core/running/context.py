"""The clock, the threads and the randomness that solvers borrow."""

import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import attrs
import numpy as np

from decompose_core import registry
from decompose_core.errors import NoSplitFoundError
from decompose_core.interfaces import Backend, Split
from decompose_core.model import Problem
from decompose_core.model.arrays import Array
from decompose_core.model.measure import Measure, normalised
from decompose_core.model.threads import map_in_threads, single_threaded_blas
from decompose_core.registry import defaults
from decompose_core.running.job import Job, choose_solver, take_split, take_step

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


@attrs.define(eq=False)
class Clock:
    """Counts only the time spent working, so that a run stepped by hand can wait."""

    limit: float | None
    is_interrupted: bool = False
    _spent: float = 0.0
    _since: float | None = None

    def elapsed(self) -> float:
        return self._spent + (0.0 if self._since is None else time.monotonic() - self._since)

    def is_out_of_time(self) -> bool:
        return self.limit is not None and self.elapsed() >= self.limit

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        if self._since is not None:
            yield
            return
        self._since = time.monotonic()
        try:
            with single_threaded_blas():
                yield
        finally:
            self._spent, self._since = self.elapsed(), None

    @contextlib.contextmanager
    def catching_ctrl_c(self) -> Iterator[None]:
        """The first Ctrl-C asks the solver to stop. A second one is not caught."""
        is_main = threading.current_thread() is threading.main_thread()
        if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return

        def interrupt(*_: Any) -> None:
            if self.is_interrupted:
                raise KeyboardInterrupt
            self.is_interrupted = True

        signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)


@attrs.frozen(eq=False)
class RunContext:
    """See `Context`. If `is_hasty`, the clock stops even a solver with no valid split yet."""

    rng: np.random.Generator
    backend: Backend
    n_jobs: int
    clock: Clock
    time_limit: float | None
    is_hasty: bool = False

    def elapsed(self) -> float:
        return self.clock.elapsed()

    def should_stop(self) -> bool:
        return self.clock.is_interrupted or self.clock.is_out_of_time()

    def is_interrupted(self) -> bool:
        return self.should_stop() if self.is_hasty else self.clock.is_interrupted

    def measure(self, points: Array, weights: Array | None = None) -> Measure:
        return Measure(points, normalised(weights, len(points)), self.backend, self.n_jobs)

    def map(self, function: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
        return map_in_threads(function, items, self.n_jobs)

    def solve(self, problem: Problem, solver: Any, start: Any = None) -> Split:
        # The inner solver stops with the clock, but is not told of time that it may fill.
        inner = attrs.evolve(self, rng=self.rng.spawn(1)[0], time_limit=None)
        chosen, _ = choose_solver(solver, problem)
        state = chosen.init(problem, start, inner)
        while not self.should_stop():
            state, info = take_step(chosen, problem, state, inner)
            if info.done:
                break
        return take_split(chosen, problem, state, inner)


def any_valid_split(job: Job, problem: Problem, seconds: float, is_hasty: bool = False) -> Array:
    """Labels that keep the hard rules, with no regard for the loss, or the solver's error.

    Unless `is_hasty`, the solver may overrun the seconds to find its first split.
    """
    loss = registry.create("loss", defaults.NO_LOSS)
    plain = problem if problem.ordered else attrs.evolve(problem, loss=loss, share_cost=None)
    rng, clock = np.random.default_rng(job.limits.seed), Clock(seconds)
    ctx = RunContext(rng, job.setting.backend, job.limits.n_jobs, clock, None, is_hasty)
    with clock.running(), clock.catching_ctrl_c():
        try:
            return _first_split(attrs.evolve(plain, constraints=()), ctx)
        except KeyboardInterrupt:
            if not (is_hasty and clock.is_out_of_time()):
                raise
            raise NoSplitFoundError("None was found in the time.") from None
        finally:
            if clock.is_interrupted:
                raise KeyboardInterrupt


def _first_split(problem: Problem, ctx: RunContext) -> Array:
    solver = choose_solver(defaults.SOLVER, problem)[0]
    state, is_done = solver.init(problem, None, ctx), False
    while True:
        try:
            return np.asarray(take_split(solver, problem, state, ctx).labels)
        except NoSplitFoundError:
            if is_done or ctx.should_stop():
                raise
        state, info = take_step(solver, problem, state, ctx)
        is_done = info.done
