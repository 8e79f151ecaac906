"""`draws`: many independent splits of one table."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from decompose_core import registry
from decompose_core.api.counts import solved
from decompose_core.api.jobs import Pose, encoded, job_for
from decompose_core.api.sections import by_section
from decompose_core.driver.drawing import draw
from decompose_core.errors import DecomposeWarning, InputError
from decompose_core.interfaces import StepInfo
from decompose_core.model import Problem
from decompose_core.model.arrays import Array
from decompose_core.reading.arguments import Arguments
from decompose_core.reading.naming import Naming
from decompose_core.registry import defaults
from decompose_core.result import Result
from decompose_core.result.checks import size_check
from decompose_core.running.conclusion import judged
from decompose_core.running.context import Clock, RunContext
from decompose_core.running.failures import explained
from decompose_core.running.progress import progress_bar

_MOST_LABELS = 2**28
_ENOUGH_FOR_A_TEST = 40


def drawn(target: Any, count: int, arguments: Arguments) -> Array:
    limits = arguments.limits
    for name, given in {"init": arguments.init, "callback": limits.callback}.items():
        if given is not None:
            raise InputError(f"{name} is for one split, and draws makes many. Leave it out.")
    if (rows := encoded(target, arguments)) is None:
        raise InputError(
            "draws needs a table in memory. Take a sample of a distribution, or compute() a "
            "table on a cluster."
        )
    if count * len(rows.points) > _MOST_LABELS:
        raise InputError(
            f"{count:,} draws of {len(rows.points):,} rows are too many to hold. Make at most "
            f"{_MOST_LABELS // len(rows.points):,} in a call, and change the seed for more."
        )
    clock = Clock(limits.time_limit)
    with clock.running(), progress_bar(limits.progress, None) as show:
        draws = _Draws(np.full((count, len(rows.points)), -1), len(rows.kept), clock, show)
        if arguments.by is None:
            draws.fill(functools.partial(job_for, target, rows), rows.arguments, rows.kept, "", 0)
        else:
            by_section(rows, draws.fill)
    _warn_if_alike(draws.labels)
    return draws.labels


@attrs.define(eq=False)
class _Draws:
    """Fills in `labels`, one section at a time. `rows` counts those that are not skipped."""

    labels: Array
    rows: int
    clock: Clock
    show: Callable[[StepInfo], None]
    done: int = 0

    def fill(self, pose: Pose, arguments: Arguments, members: Array, _: str, first: int) -> Result:
        """Returns the result of the first draw. `first` is the number of the first group."""
        limits = attrs.evolve(arguments.limits, time_limit=None, progress=False)
        arguments = attrs.evolve(arguments, limits=limits)
        if arguments.counts:
            arguments = arguments.with_k(len(solved(pose, arguments, len(members)).sizes))
        job, count = pose(arguments), len(self.labels)
        quick = registry.create("solver", defaults.QUICK_SOLVER)
        is_free = registry.name_of("solver", arguments.solver) == defaults.SOLVER
        if is_free and quick.refusal(job.problem) is None:
            job = attrs.evolve(job, solver=quick)
        for number, labels in enumerate(self.labels):
            rng = np.random.default_rng([limits.seed, first, number])
            ctx = RunContext(rng, job.setting.backend, limits.n_jobs, self.clock, None)
            with explained(job):
                labels[members] = first + draw(job, arguments.solver, ctx)
            self.done += len(members)
            if self.clock.is_out_of_time():
                raise InputError(
                    f"time_limit was reached after {self.done // self.rows:,} of {count:,} draws. "
                    "Raise it, or ask for fewer draws."
                )
            self.show(StepInfo(np.nan, progress=self.done / self.rows / count))
        if job.problem.is_connected:
            _warn_of_missed_shares(job.problem, self.labels[:, members] - first)
        return judged(job, self.labels[0, members] - first)


def _warn_of_missed_shares(problem: Problem, draws: Array) -> None:
    """The shares of connected groups are the one size that a solver may miss."""
    sums = ((np.bincount(each), np.bincount(each, problem.table.weights)) for each in draws)
    if missed := sum(not size_check(problem, *each, Naming()).kept for each in sums):
        warnings.warn(
            f"In {missed:,} of the {len(draws):,} draws, the connected groups miss their shares of "
            "the weight. Divide the heaviest rows, or add neighbours.",
            DecomposeWarning,
            stacklevel=5,
        )


def _warn_if_alike(labels: Array) -> None:
    different = len({hash(each.tobytes()) for each in labels})
    if different < min(_ENOUGH_FOR_A_TEST, len(labels) / 2):
        warnings.warn(
            f"The {len(labels):,} draws hold only {different} different ones, as few splits are "
            "this good under the rules. A randomisation test then cannot give a small p-value. "
            "For more variety, use fewer rules, or max_steps=0 to skip the search for balance.",
            DecomposeWarning,
            stacklevel=4,
        )
