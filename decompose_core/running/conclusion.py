"""From a solver's split to a result: check it, number its groups, and score it."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from decompose_core import registry
from decompose_core.errors import PluginError
from decompose_core.interfaces import Check, Context, Prices, Split, Status
from decompose_core.model import Problem
from decompose_core.model.arrays import Array
from decompose_core.model.measure import Groups, Measure
from decompose_core.model.targets import Distribution, Table
from decompose_core.model.targets.partitioned import PartitionedTable
from decompose_core.model.validity import broken_rule, broken_size
from decompose_core.reading.job import Job
from decompose_core.reading.rules import RuleSet
from decompose_core.result import Result, Setting, checks, scoring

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
        groups, order, fields = _score_partitions(job, problem.target, split, ctx)
    else:
        population, labels = _check_split(job, split, ctx)
        order = _number_groups(problem, Groups.of(population, labels, problem.k))
        groups = Groups.of(population, np.argsort(order)[labels], problem.k)
        fields = score_groups(job, groups)
    split = attrs.evolve(split, prices=_reorder_prices(split.prices, order))
    result = build_result(job, groups, fields, split, status, history)
    if not result.is_table:
        predictor = registry.service("workflows").predictor(result)
        place = predictor.place_points if predictor.has_rule else None
        return registry.service("distributions").hold_out(
            result, problem, groups.pooled, place, job.limits.seed
        )
    notes = (*result.notes, *checks.forced_shares(problem, result.shares))
    # The shares of connected groups are the one size that a solver may miss.
    if result.converged and not (sizes := result.checks[-1]).kept:
        result = attrs.evolve(result, status=Status.CONSTRAINT_UNMET, message=sizes.text)
    return attrs.evolve(result, notes=notes)


def build_result(
    job: Job,
    groups: Groups,
    fields: dict[str, Any],
    split: Split,
    status: Status,
    history: Mapping[str, Array],
) -> Result:
    problem, is_table = job.problem, not isinstance(job.problem.target, Distribution)
    loss = scoring.combine_losses(fields["group_losses"], fields["shares"], problem.combine)
    objective = (
        loss + problem.cost_of(fields["shares"]) + checks.cost_of_rules(problem, groups.labels)
    )
    constraints = tuple(checks.constraint_checks(problem, groups))
    status, message = _outcome(split, status, constraints)
    of_rules: tuple[Check, ...] = ()
    notes = list(job.notes)
    if job.data is not None:
        of_rules = tuple(checks.rule_checks(job, groups.labels))
        fields["annotations"] = checks.annotations(job, groups.labels)
        notes += (note for rule in job.rules for note in rule.data.notes)
    sizes = checks.size_checks(problem, fields["sizes"], fields["shares"], job.naming)
    infeasibility = 0.0
    if not is_table:
        infeasibility = registry.service("distributions").infeasibility(
            groups.pooled, problem.target
        )
    sample = groups if "partitioned" in problem.needs else None
    return Result(
        **fields,
        loss=loss,
        objective=objective,
        lower_bound=lower_bound_of(split, objective) if is_table else None,
        exact=is_table and bool(split.exact),
        infeasibility=infeasibility,
        status=status,
        message=message,
        history=history
        if len(history.get("objective", ()))
        else {"objective": np.array([objective])},
        config=dict(job.config),
        balance_gaps=problem.rules.balance_gaps(problem.sizes, groups.labels),
        checks=(*of_rules, *constraints, *sizes) if is_table else constraints,
        notes=(*dict.fromkeys(notes), *split.notes),
        trajectory=split.trajectory,
        setting=attrs.evolve(setting_of(job), prices=split.prices, sample=sample),
    )


def setting_of(job: Job) -> Setting:
    problem, columns = job.problem, {} if job.data is None else job.data.columns
    return Setting(
        encoder=job.encoder,
        loss=problem.loss,
        share_cost=problem.share_cost,
        backend=job.backend,
        per_row=job.per_row,
        is_table=not isinstance(problem.target, Distribution),
        rule_set=RuleSet(job.arguments.rules, job.naming, columns, "priced" in problem.needs),
        sizes=problem.sizes,
    )


def score_groups(job: Job, groups: Groups) -> dict[str, Any]:
    """The result's fields about the rows and the groups."""
    losses, error = scoring.group_losses(job.problem.loss, groups, combine=job.problem.combine)
    sizes = np.bincount(groups.labels, minlength=len(groups))
    figures = {"sizes": sizes, "group_losses": losses, "loss_error": error}
    return {**_with_skipped_rows(job, groups), "shares": groups.shares, **figures}


def _score_partitions(
    job: Job, table: PartitionedTable, split: Split, ctx: Context
) -> tuple[Groups, Array, dict[str, Any]]:
    """A sample of each group, which group took each number, and the result's fields."""
    problem = job.problem
    if split.labeller is None:
        raise solver_fault(job, "a partitioned table's split needs a labeller")
    found = registry.service("passes").score(table, split.labeller, problem.loss, problem.k, ctx)
    if fault := broken_size(problem.sizes, found.sizes, found.shares, table.heaviest):
        raise solver_fault(job, fault)
    order = _number_by_means(found.firsts, problem)
    groups, fields = found.in_order(order)
    return groups, order, fields


def solver_fault(job: Job, fault: str) -> PluginError:
    return PluginError(
        f"The solver {registry.name_of('solver', job.solver)!r} returned a split that breaks a "
        f"rule ({fault}). That is a fault in the solver: report it, and choose another."
    )


def _check_split(job: Job, split: Split, ctx: Context) -> tuple[Measure, Array]:
    problem, labels = job.problem, np.asarray(split.labels)
    fault = broken_rule(problem, labels)
    if isinstance(problem.target, Table):
        population = ctx.measure(problem.table.stored, problem.table.weights)
    elif split.points is None or np.shape(split.points) != (len(labels), problem.target.dim):
        fault = "a distribution's split needs points of shape (n, d), one for each label"
    else:
        population = ctx.measure(np.asarray(split.points), split.weights)
        if not (np.isfinite(population.points).all() and np.isfinite(population.weights).all()):
            fault = "points and weights must be finite"
    if fault:
        raise solver_fault(job, fault)
    is_sample = split.weights is None and split.trajectory is None
    if isinstance(problem.target, Distribution) and is_sample:
        service = registry.service("distributions")
        if tails := service.add_tail_points(problem.target, problem.loss, population.points):
            return ctx.measure(*tails[:2]), labels[tails[2]]
    return population, labels


def _number_groups(problem: Problem, groups: Groups) -> Array:
    """Which group takes each number."""
    if problem.ordered:
        return np.arange(problem.k)
    firsts = groups.stored[:, 0] - np.float64(groups.stored[0, 0])
    counts, last = np.bincount(groups.labels, minlength=problem.k), np.full(problem.k, np.inf)
    sums = np.bincount(groups.labels, firsts, problem.k)
    unweighted = np.divide(sums, counts, out=last, where=counts > 0)
    weighted = np.bincount(groups.labels, firsts * groups.masses, problem.k)
    means = np.divide(weighted, groups.shares, out=unweighted, where=groups.shares > 0)
    order = _number_by_means(means, problem)
    # A constraint does not say which groups it tells apart, so it is asked about both numberings.
    renumbered = Groups.of(groups.pooled, np.argsort(order)[groups.labels], problem.k)
    for constraint in problem.constraints:
        before, after = (
            checks.constraint_violation(problem, constraint, each) for each in (groups, renumbered)
        )
        if not np.isclose(before, after, rtol=1e-6, atol=1e-6 * constraint.tolerance):
            return np.arange(problem.k)
    return order


def _number_by_means(means: Array, problem: Problem) -> Array:
    """Groups that can trade places go by their means. Any other group keeps its number."""
    classes = problem.group_classes()
    order = np.empty(problem.k, dtype=np.int64)
    order[np.argsort(classes, kind="stable")] = np.lexsort((means, classes))
    return order


def _reorder_prices(prices: Prices | None, order: Array) -> Prices | None:
    if prices is None:
        return None
    stand_ins = prices.stand_ins and tuple(prices.stand_ins[group] for group in order)
    return Prices(np.asarray(prices.prices, dtype=np.float64)[order], stand_ins)


def _outcome(split: Split, status: Status, constraints: tuple[Check, ...]) -> tuple[Status, str]:
    if split.status is not None and (status is Status.CONVERGED or split.status is Status.DIVERGED):
        status, message = split.status, split.message or MESSAGES[split.status]
    else:
        message = f"{MESSAGES[status]} {split.message}".strip()
    for check in constraints:
        if not check.kept:
            status = Status.CONSTRAINT_UNMET if status is Status.CONVERGED else status
            message += f" {check.text} Raise the tolerance, or make fewer groups."
    return status, message.strip()


def lower_bound_of(split: Split, objective: float) -> float | None:
    if split.exact:
        return objective
    if split.lower_bound is None:
        return None
    # A tight bound can pass the objective by rounding alone.
    is_rounding = 0 < split.lower_bound - objective <= 1e-9 * abs(objective)
    return objective if is_rounding else float(split.lower_bound)


def _with_skipped_rows(job: Job, groups: Groups) -> dict[str, Any]:
    """Points, weights and labels with the skipped rows put back."""
    points = groups.stored if job.data is None else job.data.stored
    if len(points) == len(groups.labels):
        return {"points": points, "weights": groups.masses, "labels": groups.labels}
    weights, labels = np.zeros(len(points)), np.full(len(points), -1)
    weights[job.kept], labels[job.kept] = groups.masses, groups.labels
    return {"points": points, "weights": weights, "labels": labels}
