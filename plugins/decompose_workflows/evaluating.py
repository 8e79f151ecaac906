"""The objective of any labels, whatever the sizes and the rules."""

from typing import Any

import numpy as np

import decompose_core as dc
from decompose_core.reading.arguments import Arguments
from decompose_core.reading.encoding.frame import as_categories, factorised
from decompose_core.reading.inputs import read_table
from decompose_core.result.scoring import combine_losses, group_losses
from decompose_workflows.memory import in_memory


def evaluate(rows: Any, labels: Any, arguments: Arguments) -> float:
    frame, column = in_memory(rows), labels if isinstance(labels, str) else None
    codes = read_any_labels(labels if column is None else frame.categories(column), frame.length)
    job = read_table(frame, arguments, column)
    problem, table = job.problem, job.problem.table
    population = dc.Measure(table.stored, table.weights, job.backend, job.limits.n_jobs)
    own = codes[job.kept]
    return objective_of(problem.loss, problem.share_cost, population, own, problem.combine)


def objective_of(
    loss: dc.Loss,
    share_cost: dc.ShareCost | None,
    population: dc.Measure,
    labels: dc.Array,
    combine: str,
) -> float:
    """Rows labelled −1 and skipped rows are left out."""
    kept = (labels >= 0) & ~np.isnan(population.stored[:, 0])
    if not population.weights[kept].any():
        raise dc.InputError(
            "No row with any weight has a group. Give labels other than -1 or blank."
        )
    used, labels = np.unique(labels[kept], return_inverse=True)
    points = population.stored if kept.all() else population.stored[kept]
    counted = population.on(points, population.weights[kept])
    groups = dc.Groups.of(counted, labels, len(used))
    cost = 0.0 if share_cost is None else np.sum(share_cost.value(groups.shares))
    return total_loss(loss, groups, combine) + float(cost)


def total_loss(
    loss: dc.Loss, groups: dc.Groups, combine: str, exact_pairs: float | None = None
) -> float:
    losses = group_losses(loss, groups, exact_pairs, combine)[0]
    return combine_losses(losses, groups.shares, combine)


def read_any_labels(given: Any, rows: int) -> dc.Array:
    """Group names of any kind as numbers. A blank or −1 means no group."""
    column = as_categories(given)
    if len(column) != rows:
        raise dc.InputError(
            f"There are {len(column):,} labels for {rows:,} rows. Give one for each."
        )
    names, codes = factorised(column)
    keys, same = factorised(np.array([dc.fold_name(name) for name in names], dtype=object))
    return np.where(np.isin(keys, ["", "-1"])[same], -1, same)[codes]
