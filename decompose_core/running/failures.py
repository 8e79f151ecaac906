"""What the driver adds when a solver finds no split: the nearest one, or the rules that clash."""

import contextlib
from collections.abc import Iterator

import numpy as np

from decompose_core import registry
from decompose_core.errors import (
    ImpossibleError,
    InputError,
    NoSplitFoundError,
    with_clashing_rules,
)
from decompose_core.model import Problem
from decompose_core.model.validity import malformed
from decompose_core.running.conclusion import judged
from decompose_core.running.context import any_valid_split
from decompose_core.running.job import Job

_MOST_ROWS_NARROWED = 60
_SECONDS_A_TRIAL = 0.5


@contextlib.contextmanager
def explained(job: Job) -> Iterator[None]:
    try:
        yield
    except (ImpossibleError, NoSplitFoundError) as error:
        if job.data is None or getattr(error, "_is_explained", False):
            raise
        found = _with_rules(job, error) if isinstance(error, ImpossibleError) else error
        advice = registry.service("clashes").size_advice(job.problem)
        if isinstance(found, NoSplitFoundError):
            advice = _with_nearest(job, found) + advice
        elif "sizes" not in found.rules:
            advice = ""
        hard = [rule.name for rule in job.problem.requirements() if rule.is_hard]
        advice += job.data.notes_of(getattr(found, "rules", hard), advice)
        vars(found)["_is_explained"] = True
        raise job.data.naming.reworded(found, after=advice) from None


def _with_nearest(job: Job, error: NoSplitFoundError) -> str:
    if error.labels is None or malformed(job.problem, labels := np.asarray(error.labels)):
        return ""
    error.nearest = judged(job, labels.astype(np.int64))
    yielding = {rule.name for rule in job.problem.requirements() if not rule.is_hard}
    broken = sorted(
        (c for c in error.nearest.checks if not c.kept), key=lambda c: c.rule in yielding
    )
    return f" In the nearest split: {broken[0].text}" if broken else ""


def _with_rules(job: Job, error: ImpossibleError) -> ImpossibleError:
    problem = job.problem
    if error.rules:
        return error
    if len(problem.table) > _MOST_ROWS_NARROWED:
        hard = [rule.name for rule in problem.requirements() if rule.is_hard]
        error.rules = (*hard, *["ordered"] * problem.ordered, "sizes")
        return error

    def proof(fewer: Problem) -> ImpossibleError | None:
        try:
            any_valid_split(job, fewer, _SECONDS_A_TRIAL)
        except InputError as found:
            return error if isinstance(found, ImpossibleError) else None
        return None

    return with_clashing_rules(registry.service("clashes").narrow(problem, error, proof))
