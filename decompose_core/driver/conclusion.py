"""From a solver's split to a result: check it, number its groups, and score it."""

import functools
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from decompose_core import registry, scoring
from decompose_core.arrays import Array
from decompose_core.cluster.scoring import scored
from decompose_core.driver.job import Job
from decompose_core.errors import PluginError
from decompose_core.interfaces import Context, Prices, Split, Status
from decompose_core.measure import Groups, Measure
from decompose_core.problem import Problem
from decompose_core.problem.verdict import broken_rule, broken_size
from decompose_core.result import Result
from decompose_core.targets import Table
from decompose_core.targets.partitioned import Block, Labeller, PartitionedTable

MESSAGES = {
    Status.CONVERGED: "",
    Status.MAX_STEPS: "The run reached max_steps. Raise it for a better split.",
    Status.TIME_LIMIT: "The run reached time_limit. Raise it for a better split.",
    Status.STOPPED: "The run was stopped before its end. Let it go on for a better split.",
    Status.INTERRUPTED: "The run was interrupted. This is the best split that it had found.",
    Status.OFF_TARGET: "The groups do not add up to the target. Use the solver's defaults.",
    Status.CONSTRAINT_UNMET: "A constraint is not kept. Raise its tolerance.",
    Status.DIVERGED: (
        "The objective stopped being finite, and this is the last split before that. Take smaller "
        "steps, or check that the loss is finite for every pair."
    ),
}


def conclude(
    job: Job, split: Split, status: Status, history: Mapping[str, Array], ctx: Context
) -> Result:
    problem = job.problem
    if isinstance(problem.target, PartitionedTable):
        groups, order, fields = _of_partitions(job, problem.target, split, ctx)
    else:
        groups, order, fields = _of_points(job, split, ctx)
    loss = float(fields["shares"] @ fields["group_losses"])
    objective = loss + problem.cost_of(fields["shares"])
    status, message = _outcome(problem, split, status, groups)
    is_table = job.setting.is_table
    sample = groups if "partitioned" in problem.needs else None
    return Result(
        **fields,
        loss=loss,
        objective=objective,
        lower_bound=_lower_bound(split, objective) if is_table else None,
        exact=is_table and bool(split.exact),
        infeasibility=0.0 if is_table else scoring.infeasibility(groups.pooled, problem.target),
        status=status,
        message=message,
        history=history if len(history["objective"]) else {"objective": np.array([objective])},
        config=job.config,
        balance_gaps=problem.rules.balance_gaps(problem.sizes, groups.labels),
        notes=(*job.notes, *split.notes),
        trajectory=split.trajectory,
        setting=attrs.evolve(job.setting, prices=reordered(split.prices, order), sample=sample),
    )


def _of_points(job: Job, split: Split, ctx: Context) -> tuple[Groups, Array, dict[str, Any]]:
    """The numbered groups, which group took each number, and the result's fields about them."""
    problem = job.problem
    population, labels = _checked(job, split, ctx)
    order = _numbering(problem, Groups.of(population, labels, problem.k))
    labels = np.argsort(order)[labels]
    groups = Groups.of(population, labels, problem.k)
    losses, error = scoring.group_losses(problem.loss, groups)
    figures = {"sizes": np.bincount(labels), "group_losses": losses, "loss_error": error}
    return groups, order, {**_every_row(job, groups), "shares": groups.shares, **figures}


def _of_partitions(
    job: Job, table: PartitionedTable, split: Split, ctx: Context
) -> tuple[Groups, Array, dict[str, Any]]:
    """As `_of_points`, with a sample of each group."""
    problem = job.problem
    if split.labeller is None:
        raise _solver_fault(job, "a partitioned table's split needs a labeller")
    found = scored(table, split.labeller, problem.loss, problem.k, ctx)
    if fault := broken_size(problem.sizes, found.sizes, found.shares, table.heaviest):
        raise _solver_fault(job, fault)
    order = numbering_by(found.firsts, problem)
    numbers = np.argsort(order)
    fields = {
        **table.lazily(functools.partial(_renumbered, split.labeller, numbers)),
        "shares": found.shares[order],
        "sizes": found.sizes[order],
        "group_losses": found.losses[order],
        "loss_error": found.loss_error,
    }
    return Groups.of(found.sample.pooled, numbers[found.sample.labels], problem.k), order, fields


def _renumbered(labeller: Labeller, numbers: Array, block: Block) -> Array:
    return np.asarray(numbers[labeller(block)])


def _solver_fault(job: Job, fault: str) -> PluginError:
    return PluginError(
        f"The solver {registry.name_of('solver', job.solver)!r} returned a split that breaks a "
        f"rule ({fault}). That is a fault in the solver: report it, and choose another."
    )


def _checked(job: Job, split: Split, ctx: Context) -> tuple[Measure, Array]:
    problem, labels = job.problem, np.asarray(split.labels)
    fault = broken_rule(problem, labels)
    if isinstance(problem.target, Table):
        population = ctx.measure(problem.table.points, problem.table.weights)
    elif split.points is None or np.shape(split.points) != (len(labels), problem.target.dim):
        fault = "a distribution's split needs points of shape (n, d), one for each label"
    else:
        population = ctx.measure(np.asarray(split.points), split.weights)
        if not (np.isfinite(population.points).all() and np.isfinite(population.weights).all()):
            fault = "points and weights must be finite"
    if fault:
        raise _solver_fault(job, fault)
    return population, labels


def _numbering(problem: Problem, groups: Groups) -> Array:
    """Which group takes each number."""
    if problem.ordered:
        return np.arange(problem.k)
    firsts = groups.points[:, 0] - groups.points[0, 0]
    unweighted = np.bincount(groups.labels, firsts) / np.bincount(groups.labels)
    weighted = np.bincount(groups.labels, firsts * groups.masses)
    means = np.divide(weighted, groups.shares, out=unweighted, where=groups.shares > 0)
    return numbering_by(means, problem)


def numbering_by(means: Array, problem: Problem) -> Array:
    """Groups under the same size rule go by their means. A group with pinned rows stays."""
    sizes, own = problem.sizes, np.zeros(problem.k)
    if (fixed := problem.rules.fixed) is not None:
        own[fixed[fixed >= 0]] = fixed[fixed >= 0] + 1
    rule = (own, sizes.lower, sizes.upper, own if sizes.shares is None else sizes.shares)
    order = np.empty(problem.k, dtype=np.int64)
    order[np.lexsort(rule)] = np.lexsort((means, *rule))
    return order


def reordered(prices: Prices | None, order: Array) -> Prices | None:
    if prices is None:
        return None
    stand_ins = prices.stand_ins and tuple(prices.stand_ins[group] for group in order)
    return Prices(np.asarray(prices.prices, dtype=np.float64)[order], stand_ins)


def _outcome(problem: Problem, split: Split, status: Status, groups: Groups) -> tuple[Status, str]:
    if split.status is not None and (status is Status.CONVERGED or split.status is Status.DIVERGED):
        status, message = split.status, split.message or MESSAGES[split.status]
    else:
        message = f"{MESSAGES[status]} {split.message}".strip()
    for constraint in problem.constraints:
        prepared = constraint.prepare(problem.target, groups, np.random.default_rng(0))
        if not (violation := constraint.violation(groups, prepared)) <= constraint.tolerance:
            status = Status.CONSTRAINT_UNMET if status is Status.CONVERGED else status
            message += (
                f" The constraint {registry.name_of('penalty', constraint)!r} is off by "
                f"{violation:.3g}, above its tolerance of {constraint.tolerance:g}. Raise the "
                "tolerance, or make fewer groups."
            )
    return status, message.strip()


def _lower_bound(split: Split, objective: float) -> float | None:
    if split.exact:
        return objective
    if split.lower_bound is None:
        return None
    # A tight bound can pass the objective by rounding alone.
    is_rounding = 0 < split.lower_bound - objective <= 1e-9 * abs(objective)
    return objective if is_rounding else float(split.lower_bound)


def _every_row(job: Job, groups: Groups) -> dict[str, Any]:
    """Points, weights and labels with the skipped rows put back."""
    if job.points is None or len(job.points) == len(groups.labels):
        return {"points": groups.points, "weights": groups.masses, "labels": groups.labels}
    weights, labels = np.zeros(len(job.points)), np.full(len(job.points), -1)
    weights[job.kept], labels[job.kept] = groups.masses, groups.labels
    return {"points": job.points, "weights": weights, "labels": labels}
