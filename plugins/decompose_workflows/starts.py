"""Reading `init`: labels, an earlier result, or a cloud for each group."""

from typing import Any

import numpy as np

import decompose_core as dc
from decompose_core import registry
from decompose_core.model.measure import normalised
from decompose_core.reading.job import Job
from decompose_core.reading.per_row import read_labels
from decompose_core.reading.table_data import TableData
from decompose_core.registry import as_distribution
from decompose_workflows.memory import in_memory
from decompose_workflows.predicting.predictor import Predictor


def read_start(job: Job) -> dc.Array | tuple[dc.Target, ...] | None:
    """The solver's `start`."""
    init, k = job.arguments.init, job.problem.k
    if init is None:
        return None
    if isinstance(init, dc.Result) and len(init.sizes) != k:
        raise dc.InputError(f"init has {len(init.sizes)} groups, and k is {k}. Make them agree.")
    if job.data is None or _is_clouds(init):
        return _clouds(init, job)
    if isinstance(init, dc.Result):
        labels = _labels_from(init, job.data)
    else:
        labels = read_labels(job.data.frame, "init", init)
    if labels.max() >= k:
        raise dc.InputError(f"init names group {labels.max()}, but the groups are 0 to {k - 1}.")
    return labels[job.kept]


def _labels_from(earlier: dc.Result, data: TableData) -> dc.Array:
    is_as_long = len(earlier.labels) == len(data)
    if earlier.is_matrix and not is_as_long:
        raise dc.InputError("init was made from a matrix of other rows. Give labels as init.")
    if not earlier.is_matrix and not np.array_equal(earlier.points, data.stored, equal_nan=True):
        try:
            return Predictor(earlier).place_rows(data.frame, None)
        except dc.InputError:
            if not is_as_long:
                raise
    return earlier.labels


def _is_clouds(init: Any) -> bool:
    if not isinstance(init, list | tuple) or not init:
        return False
    return as_distribution(init[0]) is not None or np.ndim(init[0]) > 0


def _clouds(init: Any, job: Job) -> tuple[dc.Target, ...]:
    problem = job.problem
    if "start_clouds" not in job.solver.handles:
        raise dc.InputError(
            f"The solver {registry.name_of('solver', job.solver)!r} cannot start from a cloud or "
            "distribution for each group. Choose a flow as the solver, or leave init out."
        )
    if isinstance(init, dc.Result):
        members = [init.labels == group for group in range(problem.k)]
        clouds: list[dc.Target] = [_cloud(init.points[m], init.weights[m]) for m in members]
    elif _is_clouds(init) and len(init) == problem.k:
        clouds = [as_distribution(each) or _cloud(each, None) for each in init]
    else:
        raise dc.InputError(
            f"Here init must be an earlier result, or {problem.k} distributions or arrays of "
            "points, one for each group."
        )
    if any(cloud.dim != problem.target.dim for cloud in clouds):
        raise dc.InputError(
            f"Each part of init must have {problem.target.dim} columns, as the target."
        )
    return tuple(clouds)


def _cloud(rows: Any, weights: dc.Array | None) -> dc.Table:
    matrix = in_memory(rows).matrix
    if matrix is None or not matrix.size or not np.isfinite(matrix).all():
        raise dc.InputError("Each cloud in init must be an array of one or more finite points.")
    is_weighted = weights is not None and bool(np.ptp(weights))
    return dc.Table(np.array(matrix, dtype=float), normalised(weights, len(matrix)), is_weighted)
