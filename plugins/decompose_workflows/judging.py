"""The result of a job's labels as they are, with no solver."""

import attrs
import numpy as np

import decompose_core as dc
from decompose_core.model.validity import out_of_order
from decompose_core.reading.job import Job
from decompose_core.reading.posing import largest_tie, with_terms
from decompose_core.running.conclusion import build_result, score_groups

BROKEN_LABELS = "These labels break a rule that must hold. The checks say which."


def pose_to_judge(job: Job, sizes: dc.Sizes | None = None) -> Job:
    """The job of a table whose labels are given, so that its rules and sizes may clash."""
    return with_terms(job, sizes or _sizes_asked_for(job))


def _sizes_asked_for(job: Job) -> dc.Sizes:
    """Sizes that no split can have are taken as they were written."""
    request, table, tie = job.arguments.sizes, job.problem.table, largest_tie(job)
    k = request.count_groups(rows := len(table))
    try:
        return request.for_table(rows, table.is_weighted, tie)
    except dc.ImpossibleError:
        implied = dc.Sizes.of_shares(request.proportions(k), k, rows)
        lower = np.maximum(request.sizes or implied.lower, request.min_size or 1)
        upper = np.minimum(request.sizes or implied.upper, request.max_size or 2**40)
        if implied.shares is None and request.allows_empty:
            upper = np.broadcast_to(request.max_size or rows, k)
            return dc.Sizes(lower, upper, None, False, True, True, ~request.can_be_empty(k))
        return dc.Sizes(lower, upper, implied.shares, is_bounded=True)


def judge(job: Job, labels: dc.Array) -> dc.Result:
    """The result of a table's labels as they are, whatever rules they break."""
    problem, table = job.problem, job.problem.table
    population = dc.Measure(table.stored, table.weights, job.backend, job.limits.n_jobs)
    groups = dc.Groups.of(population, labels, problem.k)
    result = build_result(
        job, groups, score_groups(job, groups), dc.Split(labels), dc.Status.CONVERGED, {}
    )
    rules = problem.requirements()
    is_valid = result.checks[-1].kept and not (
        problem.ordered and out_of_order(problem, labels).size
    )
    if is_valid and all(rule.permits(labels, problem.k) for rule in rules):
        return result
    return attrs.evolve(result, status=dc.Status.CONSTRAINT_UNMET, message=BROKEN_LABELS)
