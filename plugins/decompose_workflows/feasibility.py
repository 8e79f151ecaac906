"""Looking for any split that keeps the hard rules, with no regard for the loss."""

import attrs
import numpy as np

import decompose_core as dc
from decompose_core.reading.job import Job
from decompose_core.reading.solvers import choose_solver
from decompose_core.registry import defaults
from decompose_core.running.clock import Clock
from decompose_core.running.loop import Loop, RunContext
from decompose_core.terms import Assignment, Requirement

QUICK_SOLVER = {"name": "exchange", "quick": True}
GRACE_SECONDS = 0.3
"""How far past its limit a call may go to find any split at all, or to explain a failure."""


def find_valid_split(
    job: Job, seconds: float | None, *, is_brief: bool = False, start: dc.Array | None = None
) -> dc.Array:
    """The labels, or the solver's error. A brief search may give up before its time is up."""
    problem = _hard_part(job.problem)
    solver = dc.create("solver", QUICK_SOLVER)
    if not is_brief or solver.refusal(problem):
        solver = choose_solver(defaults.SOLVER, problem)[0]
    rng, clock = np.random.default_rng(job.limits.seed), Clock(seconds)
    to_fill = None if is_brief else seconds
    ctx = RunContext(rng, job.backend, job.limits.n_jobs, clock, to_fill, is_strict=True)
    with clock.running(), clock.catching_ctrl_c():
        try:
            return np.asarray(Loop(solver, problem, start, ctx).finish().labels)
        except KeyboardInterrupt:
            if not clock.is_out_of_time():
                raise
            raise dc.NoSplitFoundError("None was found in the time. Raise time_limit.") from None
        finally:
            if clock.is_interrupted:
                raise KeyboardInterrupt


def _hard_part(problem: dc.Problem) -> dc.Problem:
    requirements = tuple(filter(_can_forbid, problem.rules.requirements))
    rules = attrs.evolve(problem.rules, balance={}, requirements=requirements)
    loss = problem.loss if problem.ordered else dc.create("loss", defaults.NO_LOSS)
    return attrs.evolve(
        problem, loss=loss, share_cost=None, rules=rules, constraints=(), combine="mean"
    )


def _can_forbid(rule: Requirement) -> bool:
    costs = (term.costs for term in rule.terms if isinstance(term, Assignment))
    return rule.is_hard or any(np.isinf(each).any() for each in costs)
