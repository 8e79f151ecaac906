"""Giving a job's problem its sizes and its rules' terms, and choosing its solver."""

import warnings

import attrs
import numpy as np

from decompose_core import registry
from decompose_core.errors import DecomposeWarning, InputError, name_rows, with_clashing_rules
from decompose_core.interfaces import MatrixLoss
from decompose_core.model import Problem, Sizes, limits
from decompose_core.model.arrays import Array
from decompose_core.model.measure import normalised
from decompose_core.model.notes import SOLVER, Note
from decompose_core.model.targets import Distribution
from decompose_core.reading.encoding.frame import is_sparse
from decompose_core.reading.job import Job
from decompose_core.reading.solvers import choose_solver
from decompose_core.terms import Requirement

_LINES_PROBED = 64


def pose(job: Job, sizes: Sizes | None = None) -> Job:
    """The job, ready to run. Rules that can quickly be seen to clash are refused.

    `sizes` take the place of those that the arguments ask for.
    """
    request = job.arguments.sizes
    if job.data is not None:
        job = _pose_table(job, sizes)
    elif isinstance(job.problem.target, Distribution):
        job = attrs.evolve(job, problem=attrs.evolve(job.problem, sizes=request.for_distribution()))
    else:
        sizes = registry.service("passes").sizes(job.problem.target, request)
        job = attrs.evolve(job, problem=attrs.evolve(job.problem, sizes=sizes))
    solver, reason = choose_solver(job.arguments.solver, job.problem)
    notes = (Note(reason, SOLVER), *job.notes) if reason else job.notes
    job = attrs.evolve(job, solver=solver, notes=notes)
    return attrs.evolve(job, start=registry.service("workflows").read_start(job))


def _pose_table(job: Job, sizes: Sizes | None) -> Job:
    request, table, is_asked = job.arguments.sizes, job.problem.table, sizes is None
    posed = with_terms(
        job, sizes or request.for_table(len(table), table.is_weighted, largest_tie(job))
    )
    problem = posed.problem
    if problem.sizes.may_be_empty and is_asked and (reason := _why_filled(posed)):
        if request.may_be_empty:
            raise InputError(f"No group may be empty here, as {reason}. Leave may_be_empty out.")
        note = f"min_size is 0, but every group keeps a row, as {reason}."
        job = attrs.evolve(job, notes=(*job.notes, note))
        return _pose_table(job.with_arguments(sizes=request.without_empty_groups()), None)
    positions = posed.table_data.in_table(posed.kept)
    if clash := registry.service("clashes").find(problem, positions):
        notes = posed.notes_of(clash.rules)
        raise job.naming.reworded(with_clashing_rules(clash), after=notes)
    _warn_of_heavy_rows(problem, positions)
    if is_asked:
        _warn_of_mean_on_graph(problem)
    return posed


def _why_filled(job: Job) -> str | None:
    """Why no group can stay empty, though the sizes allow it."""
    if job.problem.constraints:
        return "the constraints compare all of the groups"
    if job.arguments.sizes.may_be_empty:
        return None
    if "custom" in job.problem.needs:
        return "a rule with a Custom term counts on that, unless may_be_empty is given"
    try:
        choose_solver(job.arguments.solver, job.problem)
    except InputError:
        return "the solver cannot leave one empty"
    return None


def _ties(job: Job) -> Array | None:
    """A number for each row, equal for equal values, if those must share a group."""
    problem = job.problem
    if (problem.ordered or problem.ties) and problem.table.dim != 1:
        raise InputError(
            "ordered and ties='together' need one numeric column, and there are "
            f"{problem.table.dim}. Name one with columns=."
        )
    return np.unique(problem.table.points[:, 0], return_inverse=True)[1] if problem.ties else None


def largest_tie(job: Job) -> int:
    return 1 if (tied := _ties(job)) is None else int(np.bincount(tied).max())


def with_terms(job: Job, sizes: Sizes) -> Job:
    data, k = job.table_data, len(sizes.lower)
    limits.check_rows_times_groups(len(job.problem.table), k)
    shorthand = job.per_row.as_rules(job.kept, len(data), _ties(job))
    for codes in shorthand.balance.values():
        limits.check_categories(int(codes.max()) + 1, k)
    names = job.naming.group_names
    naming = attrs.evolve(job.naming, group_names=names and names[:k])
    shares, notes = normalised(sizes.shares, k), list(job.notes)
    rules = tuple(r if r.has_terms else r.with_terms(shares, naming, notes) for r in job.rules)
    if shorthand.fixed is not None and (beyond := job.kept[shorthand.fixed >= k]).size:
        message = (
            f"fixed pins {{rows}} to a group that does not exist: there are only {k}. Correct the "
            "group, or make more groups."
        )
        raise data.locate(InputError(message, rows=beyond))
    requirements = tuple(_in_unit(rule.requirement, job.price_unit) for rule in rules)
    every_rule = attrs.evolve(shorthand, requirements=requirements)
    return attrs.evolve(
        job,
        problem=attrs.evolve(job.problem, sizes=sizes, rules=every_rule),
        naming=naming,
        data=data.with_groups(shares, naming, notes),
        rules=rules,
        notes=tuple(notes),
    )


def _in_unit(rule: Requirement, unit: float) -> Requirement:
    terms = tuple(attrs.evolve(term, price=term.price and term.price / unit) for term in rule.terms)
    return attrs.evolve(rule, terms=terms, price=rule.price and rule.price / unit)


def _warn_of_heavy_rows(problem: Problem, positions: Array) -> None:
    if not problem.sizes.by_mass or problem.sizes.shares is None:
        return
    weights, shares = problem.table.weights, problem.sizes.shares
    blocks, joined = problem.rules.blocks, ""
    if blocks is not None and weights.max() <= shares.max():
        weights, joined = np.bincount(blocks, weights)[blocks], ", which must share a group,"
    if (heavy := np.flatnonzero(weights > shares.max() * (1 + 1e-9))).size:
        warnings.warn(
            f"The weight of {name_rows(positions[heavy], len(heavy))} (counting from 0){joined} is "
            f"more than a whole group's share: {weights[heavy].max():.1%} against "
            f"{shares.max():.1%}. It cannot be divided, so the shares will be uneven. Make fewer "
            "groups to avoid this.",
            DecomposeWarning,
            stacklevel=2,
        )


def _warn_of_mean_on_graph(problem: Problem) -> None:
    """A graph is a matrix that is sparse, or mostly 0."""
    loss, sizes = problem.loss, problem.sizes
    is_even = problem.k == 1 or sizes.is_equal or sizes.upper.max() - sizes.fewest_rows.min() <= 1
    if not isinstance(loss, MatrixLoss) or problem.combine != "mean" or is_even:
        return
    step = 1 + loss.costs.shape[0] // _LINES_PROBED
    if is_sparse(loss.costs) or np.mean(loss.costs[::step] == 0) > 0.5:
        warnings.warn(
            "With unequal or free sizes, the mean over the groups rewards small dense groups, "
            "and not a small cut. To count every link of the graph alike, choose combine='sum'.",
            DecomposeWarning,
            stacklevel=2,
        )
