"""`draws`: many independent splits of one table."""

import warnings
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_core import registry
from decompose_core.model import limits
from decompose_core.model.sizes import whole_number
from decompose_core.reading.arguments import Arguments
from decompose_core.reading.inputs import read_job
from decompose_core.reading.job import Job
from decompose_core.reading.naming import Naming
from decompose_core.reading.posing import pose
from decompose_core.registry import defaults
from decompose_core.result.checks import size_checks
from decompose_core.running.clock import Clock
from decompose_core.running.loop import RunContext
from decompose_core.running.run import explain_failures
from decompose_workflows.clusters import job_of_clusters
from decompose_workflows.feasibility import QUICK_SOLVER
from decompose_workflows.judging import judge
from decompose_workflows.one_draw import draw
from decompose_workflows.ranges import with_chosen_k
from decompose_workflows.sections import split_sections

_MOST_LABELS = 2**28
_ENOUGH_FOR_A_TEST = 40
_BY_CHANCE = 1e-3


def make_draws(target: Any, count: Any, arguments: Arguments, clusters: Any) -> dc.Array:
    if (count := whole_number("count", count, 1)) > limits.MAX_DRAWS:
        raise dc.InputError(
            f"{count:,} draws are past the limit of {limits.MAX_DRAWS:,}. Make fewer in a call, "
            "and change the seed for more."
        )
    of_row = None
    if clusters is None:
        job = read_job(target, arguments)
    else:
        job, of_row = job_of_clusters(target, arguments, clusters)
    for name, given in {"init": job.arguments.init, "callback": job.limits.callback}.items():
        if given is not None:
            raise dc.InputError(f"{name} is for one split, and draws makes many. Leave it out.")
    if job.data is None:
        raise dc.InputError(
            "draws needs a table in memory. Take a sample of a distribution, or compute() a "
            "table on a cluster."
        )
    if count * (rows := len(job.data if of_row is None else of_row)) > _MOST_LABELS:
        raise dc.InputError(
            f"{count:,} draws of {rows:,} rows are too many to hold. Make at most "
            f"{_MOST_LABELS // rows:,} in a call, and change the seed for more."
        )
    clock = Clock(job.limits.time_limit)
    with clock.running(), registry.service("progress").bar(job.limits.progress, None) as show:
        labels = np.empty((count, len(job.data)), dtype=np.int64)
        labels[:, ~job.data.kept] = -1
        draws = _Draws(labels, len(job.problem.table), clock, show)
        if (job := job.with_limits(time_limit=None)).sections is None:
            draws.fill(job, 0)
        else:
            split_sections(job, lambda section: [draws.fill(section.job, section.first)])
    _warn_if_alike(draws.labels, bool(job.per_row.together))
    return labels if of_row is None else np.where(of_row < 0, -1, labels[:, of_row])


@attrs.define(eq=False)
class _Draws:
    """Fills in `labels`, one section at a time. `rows` counts those that are not skipped."""

    labels: dc.Array
    rows: int
    clock: Clock
    show: Callable[[dc.StepInfo], None]
    done: int = 0

    def fill(self, job: Job, first: int) -> dc.Result:
        """Returns the result of the first draw. `first` is the number of the first group."""
        members, count = job.table_data.in_table(job.kept), len(self.labels)
        job = pose(with_chosen_k(job, self.clock.left(0.5 * len(members) / self.rows)))
        quick, asked = dc.create("solver", QUICK_SOLVER), job.arguments.solver
        if registry.name_of("solver", asked) == defaults.SOLVER and not quick.refusal(job.problem):
            job = attrs.evolve(job, solver=quick)
        for number, labels in enumerate(self.labels):
            rng = np.random.default_rng([job.limits.seed, first, number])
            ctx = RunContext(rng, job.backend, job.limits.n_jobs, self.clock, None)
            with explain_failures(job, self.clock):
                labels[members] = first + draw(job, asked, ctx)
            self.done += len(members)
            if self.clock.is_out_of_time():
                raise dc.InputError(
                    f"time_limit was reached after {self.done // self.rows:,} of {count:,} draws. "
                    "Raise it, or ask for fewer draws."
                )
            self.show(dc.StepInfo(np.nan, progress=self.done / self.rows / count))
        if job.problem.is_connected:
            _warn_of_missed_shares(job.problem, self.labels[:, members] - first)
        _warn_of_companions(job, self.labels[:, members])
        return judge(job, self.labels[0, members] - first)


def _warn_of_missed_shares(problem: dc.Problem, draws: dc.Array) -> None:
    """The shares of connected groups are the one size that a solver may miss."""
    k, weights = problem.k, problem.table.weights
    sums = ((np.bincount(each, minlength=k), np.bincount(each, weights, k)) for each in draws)
    verdicts = (all(check.kept for check in size_checks(problem, *each, Naming())) for each in sums)
    if missed := len(draws) - sum(verdicts):
        warnings.warn(
            f"In {missed:,} of the {len(draws):,} draws, the connected groups miss their shares of "
            "the weight. Divide the heaviest rows, or add neighbours.",
            dc.DecomposeWarning,
            stacklevel=5,
        )


def _warn_of_companions(job: Job, labels: dc.Array) -> None:
    """Rows that no rule joins or pins, and that share a group more often than chance allows."""
    problem = job.problem
    free = np.unique(problem.blocks(), return_index=True)[1]
    if problem.rules.fixed is not None:
        free = free[problem.rules.fixed[free] < 0]
    largest = np.bincount(labels[0]).max() / labels.shape[1]
    if len(free) < 2 or len(free) ** 2 * largest ** len(labels) > _BY_CHANCE:
        return
    _, codes, counts = np.unique(
        [hash(each.tobytes()) for each in labels.T[free]], False, True, True
    )
    if counts.max() > 1:
        rows = job.table_data.name_rows(job.kept[free[codes == counts.argmax()]])
        warnings.warn(
            f"Some units share an arm in every draw, such as {rows}, so a test cannot tell their "
            "outcomes apart. For more variety, use fewer rules or columns, or max_steps=0.",
            dc.DecomposeWarning,
            stacklevel=5,
        )


def _warn_if_alike(labels: dc.Array, has_blocks: bool) -> None:
    different = len({hash(each.tobytes()) for each in labels})
    if different < min(_ENOUGH_FOR_A_TEST, len(labels) / 2):
        warnings.warn(
            f"The {len(labels):,} draws hold only {different} different ones, as few splits are "
            "this good under the rules. A randomisation test then cannot give a small p-value. "
            "For more variety, use fewer rules, or max_steps=0 to skip the search for balance."
            + " To assign whole clusters, give clusters in place of together."
            * has_blocks,
            dc.DecomposeWarning,
            stacklevel=4,
        )
