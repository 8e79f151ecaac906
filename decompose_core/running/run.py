"""The loop: steps, limits, history, Ctrl-C and the check for non-finite values."""

import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from decompose_core.errors import InputError
from decompose_core.interfaces import Status, StepInfo
from decompose_core.model import Problem
from decompose_core.model.arrays import Array
from decompose_core.result import Result
from decompose_core.running.conclusion import MESSAGES, conclude
from decompose_core.running.context import Clock, RunContext
from decompose_core.running.failures import explained
from decompose_core.running.job import Job, take_split, take_step
from decompose_core.running.progress import progress_bar

_NOT_STARTED = ...  # Unlike object(), it is still itself in a copy of the run.
_ORDINARY_ENDS = (Status.CONVERGED, Status.MAX_STEPS, Status.TIME_LIMIT)


class Run:
    """A run in progress, made by `start`. Step it, look at it, and go on.

    Iterating over it takes one step at a time, to the end.
    """

    def __init__(self, job: Job) -> None:
        self._job = job
        limits = job.limits
        self._clock = Clock(limits.time_limit)
        rng = np.random.default_rng(limits.seed)
        backend = job.setting.backend
        self._ctx = RunContext(rng, backend, limits.n_jobs, self._clock, limits.time_limit)
        self._state: Any = _NOT_STARTED
        self._steps: list[StepInfo] = []
        self._ended: Status | None = None

    @property
    def problem(self) -> Problem:
        """The problem as the solver sees it."""
        return self._job.problem

    @property
    def state(self) -> Any:
        """The solver's own state. Its form is the solver's affair."""
        if self._state is _NOT_STARTED:
            with self._clock.running(), explained(self._job):
                self._state = self._job.solver.init(self.problem, self._job.start, self._ctx)
        return self._state

    @property
    def done(self) -> bool:
        """True once the solver has finished, or `max_steps` or `time_limit` is reached."""
        return self._reason_to_end() is not None

    @property
    def history(self) -> dict[str, Array]:
        """An array over the steps so far for "objective" and for each value that is reported."""
        names = dict.fromkeys(name for info in self._steps for name in info.values)
        return {
            "objective": np.array([info.objective for info in self._steps]),
            **{n: np.array([info.values.get(n, np.nan) for info in self._steps]) for n in names},
        }

    def step(self) -> StepInfo:
        """Take one step."""
        if self._ended is not None:
            raise InputError("This run has ended. Ask `done` before a step, and take `result()`.")
        with self._clock.running(), explained(self._job):
            state, info = take_step(self._job.solver, self.problem, self.state, self._ctx)
        info = attrs.evolve(info, step=len(self._steps) + 1, elapsed=self._clock.elapsed())
        if not math.isfinite(info.objective):
            self._ended = Status.DIVERGED
            return attrs.evolve(info, done=True)
        self._state = state
        self._steps.append(info)
        if info.done and not self._ctx.should_stop():
            self._ended = Status.CONVERGED
        return info

    def __iter__(self) -> Iterator[StepInfo]:
        while not self.done:
            yield self.step()

    def result(self) -> Result:
        """The best valid split so far. The run can go on afterwards, as if never asked."""
        rng = np.random.default_rng([self._job.limits.seed, len(self._steps)])
        ctx = attrs.evolve(self._ctx, rng=rng)
        interrupted = Status.INTERRUPTED if self._clock.is_interrupted else Status.STOPPED
        with self._clock.running(), explained(self._job):
            split = take_split(self._job.solver, self.problem, self.state, ctx)
            status = self._reason_to_end() or interrupted
            return conclude(self._job, split, status, self.history, ctx)

    def finish(self) -> Result:
        """Run on until the solver, a limit, the callback or Ctrl-C stops it."""
        limits, clock = self._job.limits, self._clock
        clock.is_interrupted = False
        bar = progress_bar(limits.progress, limits.time_limit)
        with clock.running(), clock.catching_ctrl_c(), bar as show:
            _ = self.state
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

    def _reason_to_end(self) -> Status | None:
        most = self._job.limits.max_steps
        if self._ended is not None:
            return self._ended
        if most is not None and len(self._steps) >= most:
            return Status.MAX_STEPS
        return Status.TIME_LIMIT if self._clock.is_out_of_time() else None
