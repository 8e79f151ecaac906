"""`rounds`: several splits of one table, in which few pairs meet twice."""

from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_core import registry
from decompose_core.model import limits
from decompose_core.model.sizes import whole_number
from decompose_core.model.validity import broken_rule
from decompose_core.reading.arguments import Arguments
from decompose_core.reading.inputs import read_job
from decompose_core.reading.job import Job
from decompose_core.reading.posing import pose
from decompose_core.registry import defaults
from decompose_core.running.clock import Clock
from decompose_core.running.conclusion import conclude
from decompose_core.running.loop import RunContext
from decompose_core.running.run import explain_failures
from decompose_workflows.cutting import Section
from decompose_workflows.ranges import with_chosen_k
from decompose_workflows.repeats import count_repeats
from decompose_workflows.sections import split_sections

_SOLVER = "exchange"
_MOST_LABELS = 2**26


def make_rounds(target: Any, rounds: Any, arguments: Arguments) -> list[dc.Result]:
    if (count := whole_number("rounds", rounds, 1)) > limits.MAX_ROUNDS:
        raise dc.InputError(
            f"{count:,} rounds are past the limit of {limits.MAX_ROUNDS:,}. Ask for fewer, or use "
            "draws for many independent splits."
        )
    job = _read(target, arguments)
    _refuse_misfits(job, count)
    of_sections: list[dc.Array] = []

    def search(section: Section) -> list[dc.Result]:
        found = _search(section.job, count)
        of_sections.append(np.array([result.labels for result in found]))
        return found

    results = _search(job, count) if job.sections is None else split_sections(job, search)
    labels = np.array([result.labels for result in results])
    repeats, note = count_repeats(labels, of_sections or [labels], job.naming)
    counted = {} if repeats is None else {"repeats": np.array([float(repeats)])}
    return [
        attrs.evolve(result, notes=(*result.notes, note), history={**result.history, **counted})
        for result in results
    ]


def _read(target: Any, arguments: Arguments) -> Job:
    try:
        return read_job(target, arguments)
    except dc.InputError:
        if arguments.is_loss_chosen:
            raise
        # A list of names is enough for rounds, though it has nothing to measure.
        no_loss = dc.create("loss", defaults.NO_LOSS)
        return read_job(target, attrs.evolve(arguments, loss=no_loss))


def _refuse_misfits(job: Job, count: int) -> None:
    arguments = job.arguments
    if arguments.init is not None or arguments.ordered:
        name = "ordered" if arguments.ordered else "init"
        raise dc.InputError(f"{name} is for one split, and rounds must differ. Leave it out.")
    if isinstance(arguments.counts, tuple):
        raise dc.InputError("rounds needs one number of groups, not a range. Give k or group_size.")
    if job.data is None:
        raise dc.InputError("rounds needs a table in memory, with a row for each person.")
    if count * len(job.data) > _MOST_LABELS:
        most = _MOST_LABELS // len(job.data)
        raise dc.InputError(f"{count:,} rounds are too many to hold. Ask for at most {most:,}.")


def _search(job: Job, count: int) -> list[dc.Result]:
    with (clock := Clock(job.limits.time_limit)).running():
        job = with_chosen_k(job, clock.left(0.5))
        if registry.name_of("solver", job.arguments.solver) == defaults.SOLVER:
            job = job.with_arguments(solver=dc.create("solver", _SOLVER))
        job, rng = pose(job), np.random.default_rng(job.limits.seed)
        ctx = RunContext(rng, job.backend, job.limits.n_jobs, clock, clock.limit)
        with clock.catching_ctrl_c(), explain_failures(job, clock):
            labels, status = _follow_solver(job, count, ctx)
            _refuse_unfinished(job, labels, status)
        return [conclude(job, dc.Split(each), status, {}, ctx) for each in labels]


def _follow_solver(job: Job, count: int, ctx: RunContext) -> tuple[dc.Array, dc.Status]:
    callback, labels = job.limits.callback, None
    # A solver may have an option of this name.
    steps = job.solver.rounds(job.problem, count, ctx) if callable(job.solver.rounds) else ()
    with registry.service("progress").bar(job.limits.progress, None) as show:
        for step, (labels, progress) in enumerate(steps):
            show(info := dc.StepInfo(np.nan, progress=progress))
            ends = {
                dc.Status.INTERRUPTED: ctx.is_interrupted(),
                dc.Status.STOPPED: step and callback and callback(info),
                dc.Status.TIME_LIMIT: ctx.clock.is_out_of_time(),
                dc.Status.MAX_STEPS: step == job.limits.max_steps,
            }
            if any(ends.values()):
                return labels, next(end for end, holds in ends.items() if holds)
    if labels is None:
        raise dc.InputError(
            f"The solver {registry.name_of('solver', job.solver)!r} makes one split at a time. For "
            f"rounds, use the solver {_SOLVER}."
        )
    return labels, dc.Status.CONVERGED


def _refuse_unfinished(job: Job, labels: dc.Array, status: dc.Status) -> None:
    """A search that was stopped early may not have mended every round yet."""
    for number, each in enumerate(labels if status is not dc.Status.CONVERGED else ()):
        if fault := broken_rule(job.problem, np.asarray(each)):
            raise dc.NoSplitFoundError(
                f"The search was stopped ({status}) before round {number + 1} kept every rule "
                f"({fault}). Raise max_steps or time_limit, or ask for fewer rounds.",
                labels=each,
            )
