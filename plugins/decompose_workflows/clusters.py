"""`clusters`: a job with one row for each cluster, which holds the cluster's means."""

from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_core import registry
from decompose_core.reading.arguments import PER_ROW, Arguments
from decompose_core.reading.encoding import Choice, Frame
from decompose_core.reading.encoding.frame import raw_text
from decompose_core.reading.inputs import read_table
from decompose_core.reading.job import Job
from decompose_core.reading.naming import raw_column
from decompose_core.registry import defaults


def job_of_clusters(target: Any, arguments: Arguments, clusters: Any) -> tuple[Job, dc.Array]:
    """The job, and each row's cluster in it, which is −1 for a skipped row."""
    whole = read_table(frame := Frame.of(target), arguments, clusters)
    _refuse_rules_on_rows(whole)
    kept, per_row, table = whole.kept, whole.per_row, whole.problem.table
    cells = raw_text(raw_column(frame, "clusters", clusters))[kept]
    if (blank := kept[cells == ""]).size:
        error = dc.InputError("clusters is blank in {rows}. Give each row a cluster.", rows=blank)
        raise whole.table_data.locate(error)
    _, firsts, owners = np.unique(list(map(dc.fold_name, cells)), True, True)
    names = cells[firsts]
    _refuse_too_few(names, arguments, "")

    def of_clusters(values: dc.Array, what: str, cure: str) -> dc.Array:
        keys = np.array([dc.fold_name(str(value)) for value in values[kept]])
        if (mixed := np.flatnonzero(keys != keys[firsts][owners])).size:
            raise dc.InputError(f"{what} differs within the cluster {cells[mixed[0]]!r}. {cure}.")
        return np.asarray(values[kept][firsts])

    given: dict[str, Any] = dict.fromkeys(PER_ROW)
    cure = "balance counts whole clusters, so give that column as diverse instead"
    given["balance"] = {n: of_clusters(v, n, cure) for n, v in per_row.balance.items()} or None
    if per_row.fixed is not None:
        given["fixed"] = of_clusters(per_row.fixed, "fixed", "Pin all of its rows, or none")
    by = None
    if whole.sections is not None:
        sections = np.array(whole.sections.names, object)[whole.sections.codes]
        by = of_clusters(sections, "by", "Give clusters in different sections different names")
        for section in dict.fromkeys(by):
            _refuse_too_few(names[by == section], arguments, f" in {section!r}")
    weights = table.weights + 1e-300
    sums = np.column_stack([np.bincount(owners, weights * column) for column in table.points.T])
    is_diverse = np.resize(whole.encoder.diverse, table.dim)
    similar, diverse = (np.flatnonzero(each).tolist() or None for each in (~is_diverse, is_diverse))
    # Means vary less than rows do, and by different factors, so they are scaled anew.
    is_scaled = arguments.config(whole.encoder)["scale"] == "standard" and not whole.encoder.has_geo
    own = attrs.evolve(
        whole.arguments,
        choice=Choice(similar, diverse, None),
        scale="standard" if is_scaled else "none",
        per_row=given,
        ids=names,
        by=by,
    )
    if own.limits.max_steps is None and registry.name_of("solver", own.solver) == defaults.SOLVER:
        # Clusters are few, so a longer search would find the same few splits again and again.
        own = attrs.evolve(own, limits=attrs.evolve(own.limits, max_steps=1))
    of_row = np.full(frame.length, -1)
    of_row[kept] = owners
    return read_table(Frame.of(sums / np.bincount(owners, weights)[:, None]), own), of_row


def _refuse_too_few(names: dc.Array, arguments: Arguments, where: str) -> None:
    if len(names) < (arms := max(arguments.sizes.implied_groups(len(names)).values(), default=2)):
        raise dc.InputError(
            f"There are {arms} arms and only {len(names)} cluster{'s' * (len(names) > 1)}{where}: "
            f"{', '.join(names[:10])}. Make fewer arms, or smaller clusters."
        )


def _refuse_rules_on_rows(job: Job) -> None:
    is_given = {
        "rules": job.rules,
        "together": job.per_row.together,
        "apart": job.per_row.apart,
        "a matrix": isinstance(job.problem.loss, dc.MatrixLoss),
    }
    if found := [name for name, given in is_given.items() if given]:
        raise dc.InputError(
            f"clusters does not combine with {found[0]}, which is about single rows. Leave it out, "
            "or draw from a table with one row for each cluster."
        )
