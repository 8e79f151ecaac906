"""A run of one job: its history, its progress bar, its callback and its result."""

import contextlib
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from decompose_core import registry
from decompose_core.errors import ImpossibleError, InputError, NoSplitFoundError
from decompose_core.interfaces import Status, StepInfo
from decompose_core.model import Problem
from decompose_core.model.arrays import Array
from decompose_core.reading.job import Job
from decompose_core.result import Result
from decompose_core.running.clock import Clock
from decompose_core.running.conclusion import MESSAGES, conclude
from decompose_core.running.loop import Loop, RunContext

_ORDINARY_ENDS = (Status.CONVERGED, Status.MAX_STEPS, Status.TIME_LIMIT)


@contextlib.contextmanager
def explain_failures(job: Job, clock: Clock) -> Iterator[None]:
    """A solver's failure on a table gains the nearest split, or the rules that clash."""
    try:
        yield
    except (ImpossibleError, NoSplitFoundError) as error:
        if job.data is None:
            raise
        raise registry.service("workflows").explain(job, error, clock) from None


class Run:
    """A run in progress, made by `start`. Step it, look at it, and go on.

    Iterating over it takes one step at a time, to the end.
    """

    def __init__(self, job: Job) -> None:
        self._job = job
        limits = job.limits
        self._clock = Clock(limits.time_limit)
        rng = np.random.default_rng(limits.seed)
        self._ctx = RunContext(rng, job.backend, limits.n_jobs, self._clock, limits.time_limit)
        self._loop: Loop | None = None

    @property
    def problem(self) -> Problem:
        """The problem as the solver sees it."""
        return self._job.problem

    @property
    def state(self) -> Any:
        """The solver's own state. Its form is the solver's affair."""
        return self._start_once().state

    @property
    def done(self) -> bool:
        """True once the solver has finished, or `max_steps` or `time_limit` is reached."""
        if self._loop is None:
            return self._job.limits.max_steps == 0 or self._clock.is_out_of_time()
        return self._loop.reason_to_end() is not None

    @property
    def history(self) -> dict[str, Array]:
        """An array over the steps so far for "objective" and for each value that is reported."""
        steps = [] if self._loop is None else self._loop.steps
        names = dict.fromkeys(name for info in steps for name in info.values)
        return {
            "objective": np.array([info.objective for info in steps]),
            **{n: np.array([info.values.get(n, np.nan) for info in steps]) for n in names},
        }

    def step(self) -> StepInfo:
        """Take one step."""
        if (loop := self._start_once()).ended is not None:
            raise InputError("This run has ended. Ask `done` before a step, and take `result()`.")
        with self._clock.running(), explain_failures(self._job, self._clock):
            return loop.step()

    def __iter__(self) -> Iterator[StepInfo]:
        while not self.done:
            yield self.step()

    def result(self) -> Result:
        """The best valid split so far. The run can go on afterwards, as if never asked."""
        loop = self._start_once()
        rng = np.random.default_rng([self._job.limits.seed, len(loop.steps)])
        ctx = attrs.evolve(self._ctx, rng=rng)
        interrupted = Status.INTERRUPTED if self._clock.is_interrupted else Status.STOPPED
        with self._clock.running(), explain_failures(self._job, self._clock):
            split = loop.split(ctx)
            status = loop.reason_to_end() or interrupted
            return conclude(self._job, split, status, self.history, ctx)

    def finish(self) -> Result:
        """Run on until the solver, a limit, the callback or Ctrl-C stops it."""
        limits, clock = self._job.limits, self._clock
        clock.is_interrupted = False
        bar = registry.service("progress").bar(limits.progress, limits.time_limit)
        with clock.running(), clock.catching_ctrl_c(), bar as show:
            self._start_once()
            try:
                while not (self.done or clock.is_interrupted):
                    show(info := self.step())
                    if limits.callback is not None and limits.callback(info):
                        break
            except KeyboardInterrupt:
                if clock.is_interrupted:
                    raise
                clock.is_interrupted = True
            result = self.result()
        # A late Ctrl-C must show too, or a caller that makes many runs would go on to the next.
        if clock.is_interrupted and result.status in _ORDINARY_ENDS:
            status = Status.INTERRUPTED
            return attrs.evolve(result, status=status, message=MESSAGES[status])
        return result

    def _start_once(self) -> Loop:
        if self._loop is None:
            job = self._job
            with self._clock.running(), explain_failures(job, self._clock):
                most = job.limits.max_steps
                self._loop = Loop(job.solver, job.problem, job.start, self._ctx, most)
        return self._loop
