"""Turning a target and checked arguments into a job for the driver."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from decompose_core import registry
from decompose_core.api.extending import extend
from decompose_core.api.partitioned import pose_partitioned
from decompose_core.api.starts import read_start
from decompose_core.driver.proving import prove
from decompose_core.errors import InputError
from decompose_core.interfaces import Backend, Loss, MatrixLoss
from decompose_core.model import Problem, Sizes
from decompose_core.model.arrays import Array
from decompose_core.model.measure import Measure, normalised
from decompose_core.model.targets import Distribution, Table
from decompose_core.reading import domain, posing
from decompose_core.reading.arguments import Arguments
from decompose_core.reading.columns import measured_columns
from decompose_core.reading.costs import loss_points
from decompose_core.reading.encoding import Encoder, Frame, fit_encoder
from decompose_core.reading.encoding.encoder import refuse_tiny
from decompose_core.reading.encoding.frame import raw_text
from decompose_core.reading.engines import engine_for
from decompose_core.reading.matrices import refuse_without_table, with_costs
from decompose_core.reading.naming import Naming, folded, is_column_name, raw_column, read_ids
from decompose_core.reading.per_row import PerRow, pinned_names
from decompose_core.reading.rules import RuleSet
from decompose_core.registry import as_distribution, defaults
from decompose_core.result import Setting
from decompose_core.result.scoring import has_pairs
from decompose_core.running import Job, choose_solver

Pose = Callable[[Arguments], Job]
"""The job of one target, under arguments that give one k."""

_PASSES_EXPECTED = 100
_PAIRS_OF_A_DISTRIBUTION = 1e9
_ADAPTING_SAMPLE = 4096


@attrs.frozen(eq=False)
class EncodedRows:
    """A table as numbers, with the loss and the backend that suit it."""

    encoder: Encoder
    per_row: PerRow
    points: Array
    kept: Array
    table: Table
    loss: Loss
    backend: Backend
    naming: Naming
    arguments: Arguments
    frame: Frame
    cells_from: Array | None = None
    mass: float = 1.0


def encoded(target: Any, arguments: Arguments) -> EncodedRows | None:
    """None unless the target is a table in memory."""
    if as_distribution(target) or engine_for(target):
        refuse_without_table(arguments)
        return None
    init = arguments.init
    return encode_rows(Frame.of(target), arguments, init if isinstance(init, str) else None)


def job_for(target: Any, rows: EncodedRows | None, arguments: Arguments) -> Job:
    if rows is not None:
        job = job_of(rows, arguments)
        return attrs.evolve(
            job, start=read_start(arguments.init, job, rows.frame, job.points, job.kept)
        )
    if distribution := as_distribution(target):
        return _distribution_job(distribution, arguments)
    engine = engine_for(target)
    assert engine is not None
    problem, encoder, backend = pose_partitioned(engine, target, arguments)
    sample = problem.target.sample(_ADAPTING_SAMPLE, np.random.default_rng(0))
    return assemble(problem, arguments, encoder, backend, sample, PerRow())


def encode_rows(
    frame: Frame, arguments: Arguments, also_reserved: Any = None, left_out: Array | None = None
) -> EncodedRows:
    frame, arguments, notes = with_costs(frame, arguments)
    ids = frame.renamed(arguments.ids)
    arguments = _with_named_pins(frame, attrs.evolve(arguments, by=frame.renamed(arguments.by)))
    id_column = frame.key(ids) if is_column_name(ids) else None
    naming = Naming(read_ids(frame, ids), id_column, arguments.group_names, arguments.count_from)
    per_row, others = (
        PerRow.read(frame, arguments.per_row, naming),
        (ids, arguments.by, also_reserved),
    )
    per_row = attrs.evolve(per_row, notes=(*notes, *per_row.notes))
    reserved = per_row.reserved | {frame.key(name) for name in others if is_column_name(name)}
    roles = measured_columns(frame, arguments, naming, reserved, per_row.weights)
    standardise = arguments.standardises(roles)
    if roles:
        encoder = fit_encoder(frame, roles, per_row.weights, standardise, arguments.missing)
    else:
        encoder = Encoder((), arguments.missing, frame.keys, frame.is_named)
        if not isinstance(arguments.loss, MatrixLoss):
            arguments = attrs.evolve(arguments, loss=registry.create("loss", defaults.NO_LOSS))
    points = encoder.encode(frame)
    if left_out is not None:
        points[left_out] = np.nan
    if arguments.by is not None and arguments.missing == "skip":
        points[raw_text(raw_column(frame, "by", arguments.by)) == ""] = np.nan
    kept = posing.kept_rows(points)
    table = posing.table_of(loss_points(arguments.loss, points), per_row.weights, kept)
    refuse_tiny(encoder.names, table.points, each_counts=False)
    backend = arguments.backend.choose(_PASSES_EXPECTED * float(len(table)) ** 2 * table.dim)
    loss = arguments.loss
    if encoder.diverse.any():
        loss = loss.diversified(encoder.diverse)
    domain.check_rows(loss, points, is_scaled=standardise)
    loss = loss.adapt(Measure(table.points, table.weights, backend))
    domain.probe_kernel(loss, table.points, backend)
    if arguments.combine == "sum" and not has_pairs(
        loss, Measure(table.points, table.weights, backend)
    ):
        raise InputError(
            f"combine='sum' adds up a cost for each pair of rows, and the loss "
            f"{registry.name_of('loss', loss)!r} has no pairs. Use combine='mean' or 'max', or a "
            "loss with a kernel or a matrix, such as 'variance' or 'precomputed'."
        )
    return EncodedRows(
        encoder, per_row, points, kept, table, loss, backend, naming, arguments, frame
    )


def _with_named_pins(frame: Frame, arguments: Arguments) -> Arguments:
    """If `fixed` names groups that have no names yet, they take those, and the rest a number."""
    fixed = frame.renamed(arguments.per_row["fixed"])
    if arguments.group_names or not (names := pinned_names(frame, fixed)):
        return arguments
    counts, request = arguments.counts, arguments.sizes
    if counts:
        k = counts[-1] if isinstance(counts, tuple) else frame.length
    elif request.implied_groups(frame.length):
        k = request.count_groups(frame.length)
    else:
        request = attrs.evolve(request, k=(k := len(names)))
    if len(names) > k:
        raise InputError(
            f"fixed names {len(names):,} groups ({', '.join(names[:10])}), and there are only "
            f"{k:,}. Correct the names, or make more groups."
        )
    taken, first = set(map(folded, names)), len(names) + arguments.count_from
    numbered = (f"Group {number}" for number in range(first, first + k))
    names += tuple(name for name in numbered if folded(name) not in taken)
    return attrs.evolve(arguments, sizes=request, group_names=names[:k])


def job_of(rows: EncodedRows, arguments: Arguments, is_lenient: bool = False) -> Job:
    """The job of a table. A lenient one is only to be judged, so no solver need accept it."""
    table, names = rows.table, arguments.group_names
    arguments = attrs.evolve(arguments, loss=rows.arguments.loss)
    if names and arguments.sizes.k is None:  # Names from `fixed`, beside `group_size`.
        names = names[: arguments.sizes.count_groups(len(table))]
    naming = attrs.evolve(rows.naming, group_names=names)
    bare = bare_problem(table, rows.loss, Sizes.of_shares(None, 1, 1), arguments)
    data = posing.data_of(rows.frame, naming, rows.points, table, rows.encoder)
    weights = rows.mass * data.weights
    data = attrs.evolve(data, cells_from=rows.cells_from, weights=weights, mass=rows.mass)
    problem, data = posing.pose(
        bare, rows.per_row, arguments.rules, data, arguments.sizes, is_lenient
    )
    notes: tuple[str, ...] = ()
    if problem.sizes.may_be_empty and (reason := _why_filled(problem, arguments, is_lenient)):
        if arguments.sizes.may_be_empty:
            raise InputError(f"No group may be empty here, as {reason}. Leave may_be_empty out.")
        sizes = arguments.sizes.filled()
        problem, data = posing.pose(bare, rows.per_row, arguments.rules, data, sizes, is_lenient)
        notes = (f"min_size is 0, but every group keeps a row, as {reason}.",)
    job = assemble(
        problem, arguments, rows.encoder, rows.backend, table.points, rows.per_row, is_lenient
    )
    setting = attrs.evolve(job.setting, rule_set=RuleSet(arguments.rules, naming, data.columns))
    job = attrs.evolve(job, notes=(*job.notes, *notes))
    return attrs.evolve(job, setting=setting, points=rows.points, kept=rows.kept, data=data)


def _why_filled(problem: Problem, arguments: Arguments, is_lenient: bool) -> str | None:
    """Why no group can stay empty, though the sizes allow it."""
    if problem.constraints:
        return "the constraints compare all of the groups"
    if arguments.sizes.may_be_empty:
        return None
    if "custom" in problem.needs:
        return "a rule with a Custom term is promised that (may_be_empty overrides it)"
    try:
        if not is_lenient:
            choose_solver(arguments.solver, problem)
    except InputError:
        return "the solver cannot leave one empty"
    return None


def _distribution_job(target: Distribution, arguments: Arguments) -> Job:
    for_tables = {
        **arguments.per_row,
        **{f"The rule {registry.name_of('rule', rule)!r}": rule for rule in arguments.rules},
        "ids": arguments.ids,
        "by": arguments.by,
        **{name: keys or None for name, keys in attrs.asdict(arguments.choice).items()},
        "scale='standard'": arguments.scale == "standard" or None,
        "ties": arguments.ties == "together" or None,
        f"combine={arguments.combine!r}": arguments.combine != "mean" or None,
    }
    if given := [name for name, value in for_tables.items() if value is not None]:
        raise InputError(f"{given[0]} is for tables, and this is a distribution. Leave it out.")
    if arguments.ordered and target.dim != 1:
        raise InputError(f"ordered needs one dimension, and there are {target.dim}. Leave it out.")
    sizes = arguments.sizes.for_distribution()
    backend = arguments.backend.choose(_PAIRS_OF_A_DISTRIBUTION)
    domain.check_distribution(arguments.loss, target)
    sample = target.sample(_ADAPTING_SAMPLE, np.random.default_rng(0))
    encoder = Encoder.plain(target.dim)
    refuse_tiny(encoder.names, sample, each_counts=False)
    loss = arguments.loss.adapt(Measure(sample, normalised(None, len(sample)), backend))
    domain.probe_kernel(loss, sample, backend)
    problem = bare_problem(target, loss, sizes, arguments)
    unscaled = attrs.evolve(arguments, scale="none")
    job = assemble(problem, unscaled, encoder, backend, sample, PerRow())
    return attrs.evolve(job, start=read_start(arguments.init, job))


def bare_problem(target: Any, loss: Loss, sizes: Sizes, arguments: Arguments) -> Problem:
    return Problem(
        target,
        loss,
        sizes,
        arguments.share_cost,
        ordered=arguments.ordered,
        ties=arguments.ties == "together",
        constraints=arguments.constraints,
        combine=arguments.combine,
    )


def assemble(
    problem: Problem,
    arguments: Arguments,
    encoder: Encoder,
    backend: Backend,
    points: Array,
    per_row: PerRow,
    is_lenient: bool = False,
) -> Job:
    """Choose the solver, and record what was chosen. `points` are the rows, or a sample."""
    solver, reason = (
        (arguments.solver, "") if is_lenient else choose_solver(arguments.solver, problem)
    )
    naming = Naming(group_names=arguments.group_names, count_from=arguments.count_from)
    is_table = not isinstance(problem.target, Distribution)
    return Job(
        problem=problem,
        solver=solver,
        setting=Setting(
            encoder,
            problem.loss,
            problem.share_cost,
            backend,
            per_row,
            is_table,
            extend,
            prove,
            rule_set=RuleSet(naming=naming),
            sizes=problem.sizes,
        ),
        config=arguments.config(encoder, problem.k, solver, backend),
        limits=arguments.limits,
        notes=tuple(note for note in (reason, problem.loss.describe(points)) if note),
    )
