"""What is added when a solver finds no split: the nearest one, or the rules that clash."""

import attrs
import numpy as np

import decompose_core as dc
from decompose_core import registry
from decompose_core.errors import with_clashing_rules
from decompose_core.model.validity import fault_in_labels
from decompose_core.reading.job import Job
from decompose_core.running.clock import Clock
from decompose_workflows.feasibility import GRACE_SECONDS, find_valid_split
from decompose_workflows.judging import judge

_MOST_ROWS_NARROWED = 60
_SECONDS_A_TRIAL = 0.5


def explain(
    job: Job, error: dc.ImpossibleError | dc.NoSplitFoundError, clock: Clock
) -> dc.InputError:
    """The solver's error, with what can be found out about it before the clock runs out."""
    found = _with_rules(job, error, clock) if isinstance(error, dc.ImpossibleError) else error
    advice = registry.service("clashes").size_advice(job.problem)
    if isinstance(found, dc.ImpossibleError):
        advice = (advice if "sizes" in found.rules else "") + job.notes_of(found.rules)
    else:
        hard = [rule.name for rule in job.problem.requirements() if rule.is_hard]
        broken = _attach_nearest(job, found, hard)
        # A rule's check says more than its notes.
        noted = job.notes_of([name for name in hard if not broken or name != broken.rule])
        advice = (f" In the nearest split: {broken.text}" if broken else "") + advice + noted
    return job.naming.reworded(found, after=advice)


def _attach_nearest(job: Job, error: dc.NoSplitFoundError, hard: list[str]) -> dc.Check | None:
    """Give the error its `nearest` result, and return the check of it that matters most."""
    if error.labels is None or fault_in_labels(job.problem, labels := np.asarray(error.labels)):
        return None
    error.nearest = judge(job, labels.astype(np.int64))
    yielding = {rule.name for rule in job.problem.requirements()} - set(hard)
    broken = (check for check in error.nearest.checks if not check.kept)
    return min(broken, key=lambda check: check.rule in yielding, default=None)


def _with_rules(job: Job, error: dc.ImpossibleError, clock: Clock) -> dc.ImpossibleError:
    problem = job.problem
    if error.rules:
        return error
    if len(problem.table) > _MOST_ROWS_NARROWED:
        hard = [rule.name for rule in problem.requirements() if rule.is_hard]
        error.rules = (*hard, *["ordered"] * problem.ordered, "sizes")
        return error

    def proof(fewer: dc.Problem) -> dc.ImpossibleError | None:
        if (left := clock.left(grace=GRACE_SECONDS)) == 0:
            return None
        try:
            seconds = min(left or _SECONDS_A_TRIAL, _SECONDS_A_TRIAL)
            find_valid_split(attrs.evolve(job, problem=fewer), seconds)
        except dc.InputError as found:
            return error if isinstance(found, dc.ImpossibleError) else None
        return None

    return with_clashing_rules(registry.service("clashes").narrow(problem, error, proof))
