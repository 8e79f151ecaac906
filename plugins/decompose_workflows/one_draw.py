"""One random split: search from a random start, then number the groups at random."""

from collections.abc import Callable

import attrs
import numpy as np

import decompose_core as dc
from decompose_core.model.measure import normalised
from decompose_core.model.validity import broken_rule
from decompose_core.reading.job import Job
from decompose_core.reading.solvers import choose_solver
from decompose_core.result import checks
from decompose_core.running.conclusion import solver_fault
from decompose_core.running.loop import Loop, RunContext
from decompose_core.terms import Custom
from decompose_workflows.chances import with_drawn_quotas

_ATTEMPTS = 3


def draw(job: Job, thorough: dc.Solver, ctx: RunContext) -> dc.Array:
    """Labels for the rows of `job.problem`. `thorough` takes over where the job's solver fails."""
    problem = job.problem
    for attempt in range(_ATTEMPTS):
        is_last = attempt == _ATTEMPTS - 1
        solver = choose_solver(thorough, problem)[0] if attempt else job.solver
        # No search mends the countless pieces of a random split.
        is_cold = is_last or "connected" in problem.needs
        start, own = None if is_cold else _random_start(problem, ctx.rng), problem
        if start is not None and not attempt:
            own, start = with_drawn_quotas(problem, start, ctx.rng)
            own = problem if own is not problem and solver.refusal(own) else own
        try:
            labels = _search(attrs.evolve(job, problem=own), solver, start, ctx)
        except dc.NoSplitFoundError:
            if is_last or ctx.should_stop():
                raise
            continue
        if not (unmet := _unmet_constraints(problem, labels, ctx)):
            return _number_at_random(problem, labels, ctx)
    raise dc.NoSplitFoundError(
        f"No draw that keeps the constraints was found. {unmet[0]} Raise the tolerance, or make "
        "fewer groups.",
        labels=labels,
    )


def _random_start(problem: dc.Problem, rng: np.random.Generator) -> dc.Array:
    """Groups of about the right sizes, with no regard for the rules."""
    rows, k = len(problem.table), problem.k
    order = rng.permutation(k)
    ends = np.cumsum(normalised(problem.sizes.shares, k)[order])[:-1]
    return np.asarray(order[np.searchsorted(ends, (rng.permutation(rows) + 0.5) / rows)])


def _search(job: Job, solver: dc.Solver, start: dc.Array | None, ctx: RunContext) -> dc.Array:
    labels = np.asarray(Loop(solver, job.problem, start, ctx, job.limits.max_steps).finish().labels)
    if fault := broken_rule(job.problem, labels):
        raise solver_fault(attrs.evolve(job, solver=solver), fault)
    return labels.astype(np.int64)


def _unmet_constraints(problem: dc.Problem, labels: dc.Array, ctx: RunContext) -> list[str]:
    if not problem.constraints:
        return []
    population = ctx.measure(problem.table.points, problem.table.weights)
    found = checks.constraint_checks(problem, dc.Groups.of(population, labels, problem.k))
    return [check.text for check in found if not check.kept]


def _number_at_random(problem: dc.Problem, labels: dc.Array, ctx: RunContext) -> dc.Array:
    """Shuffle the numbers of the groups that can trade places.

    A `Custom` term or a constraint does not say which groups it tells apart, so it is asked.
    """
    terms = (term for rule in problem.rules.requirements for term in rule.terms)
    customs = [term for term in terms if isinstance(term, Custom)]
    before = [term.violation(labels, problem.k) for term in customs]

    def is_alike(numbers: dc.Array) -> bool:
        after = [term.violation(numbers[labels], problem.k) for term in customs]
        is_same = np.allclose(before, after, rtol=1e-9, atol=0)
        return is_same and not _unmet_constraints(problem, numbers[labels], ctx)

    classes = _without_custom_terms(problem).group_classes()
    if not is_alike(numbers := _shuffle_classes(classes, ctx.rng)):
        numbers = _shuffle_classes(_refine_classes(classes, is_alike), ctx.rng)
        if not is_alike(numbers):
            return labels
    return np.asarray(numbers[labels])


def _without_custom_terms(problem: dc.Problem) -> dc.Problem:
    requirements = tuple(
        attrs.evolve(rule, terms=tuple(t for t in rule.terms if not isinstance(t, Custom)))
        for rule in problem.rules.requirements
    )
    return attrs.evolve(problem, rules=attrs.evolve(problem.rules, requirements=requirements))


def _shuffle_classes(classes: dc.Array, rng: np.random.Generator) -> dc.Array:
    """A new number for each group, from among those of its class."""
    numbers = np.empty(len(classes), dtype=np.int64)
    numbers[np.argsort(classes, kind="stable")] = np.lexsort((rng.random(len(classes)), classes))
    return numbers


def _refine_classes(classes: dc.Array, is_alike: Callable[[dc.Array], bool]) -> dc.Array:
    """For each group, the first of its class with which it can trade places."""
    firsts = np.arange(len(classes))
    for group in range(len(classes)):
        for first in np.unique(firsts[:group][classes[:group] == classes[group]]):
            traded = np.arange(len(classes))
            traded[[group, first]] = first, group
            if is_alike(traded):
                firsts[group] = first
                break
    return firsts
