"""Reading a target and its cells, once for each call."""

import functools
from typing import Any

import attrs
import numpy as np

from decompose_core import registry
from decompose_core.errors import InputError
from decompose_core.interfaces import Backend, Engine, Loss, MatrixLoss
from decompose_core.model import Problem, Sizes
from decompose_core.model.arrays import Array, in_double
from decompose_core.model.lists import split_cells
from decompose_core.model.measure import Measure, normalised
from decompose_core.model.names import fold_name
from decompose_core.model.notes import READING, Note
from decompose_core.model.targets import Distribution, Table, Target
from decompose_core.reading import domain
from decompose_core.reading.arguments import Arguments
from decompose_core.reading.columns import measured_columns
from decompose_core.reading.costs import loss_points
from decompose_core.reading.encoding import Encoder, Frame, fit_encoder
from decompose_core.reading.encoding.encoder import refuse_tiny
from decompose_core.reading.job import Job
from decompose_core.reading.matrices import refuse_without_table, with_costs
from decompose_core.reading.naming import Naming, is_column_name, read_ids
from decompose_core.reading.per_row import PerRow, pinned_names
from decompose_core.reading.rules import BoundRule
from decompose_core.reading.sections import read_section_cells, sections_of
from decompose_core.reading.table_data import TableData
from decompose_core.registry import defaults

_PASSES_EXPECTED = 100
_PAIRS_OF_A_DISTRIBUTION = 1e9
_ADAPTING_SAMPLE = 4096
_SPARE_NAMES_TIMES_ROWS = 20_000_000


def read_job(target: Any, arguments: Arguments) -> Job:
    """The job of any target, with no sizes yet."""
    if distribution := registry.as_distribution(target):
        refuse_without_table(arguments)
        return _read_distribution(distribution, arguments)
    if engine := engine_for(target):
        refuse_without_table(arguments)
        table, loss, encoder, backend = registry.service("passes").survey(engine, target, arguments)
        sample = table.sample(_ADAPTING_SAMPLE, np.random.default_rng(0))
        return _job(table, loss, arguments, encoder, backend, loss.describe(sample))
    init = arguments.init
    return read_table(Frame.of(target), arguments, init if isinstance(init, str) else None)


def read_table(
    frame: Frame, arguments: Arguments, also_reserved: Any = None, left_out: Array | None = None
) -> Job:
    """`also_reserved` names a column that is not to be measured. Rows `left_out` are skipped."""
    frame, arguments, on_costs = with_costs(frame, arguments)
    ids, by, notes = frame.renamed(arguments.ids), frame.renamed(arguments.by), list(on_costs)
    sections = None if by is None else read_section_cells(frame, by, notes)
    arguments = _with_named_pins(frame, arguments, sections)
    id_column = frame.key(ids) if is_column_name(ids) else None
    naming = Naming(read_ids(frame, ids), id_column, arguments.group_names, arguments.count_from)
    if naming.ids is not None:
        registry.service("workflows").warn_of_repeats(naming.ids)
    per_row = PerRow.read(frame, arguments.per_row, naming, sections=sections)
    others = {frame.key(name) for name in (ids, by, also_reserved) if is_column_name(name)}
    roles = measured_columns(frame, arguments, naming, per_row.reserved | others, per_row.weights)
    standardise = arguments.standardises(roles)
    if roles:
        encoder = fit_encoder(frame, roles, per_row.weights, standardise, arguments.missing)
    else:
        encoder = Encoder((), arguments.missing, frame.keys, frame.is_named)
        if not isinstance(arguments.loss, MatrixLoss):
            arguments = attrs.evolve(arguments, loss=registry.create("loss", defaults.NO_LOSS))
    points = encoder.keep(frame)
    unplaced = sections == "" if sections is not None and arguments.missing == "skip" else None
    for skipped in (left_out, unplaced):
        if skipped is not None and skipped.any():
            points = in_double(points)
            points[skipped] = np.nan
    loss = arguments.loss.diversified(encoder.diverse) if encoder.diverse.any() else arguments.loss
    domain.check_rows(loss, points, is_scaled=standardise)
    job = table_job(frame, points, loss, arguments, encoder, naming, per_row)
    texts = {str(c.key): frame.categories(c.key) for c in encoder.columns if c.categories}
    for name, cells in {**texts, **per_row.balance}.items():
        if any(len(own) > 1 for own in split_cells(cells).values()):
            notes.append(f"Cells in {name} list several values, and each counts.")
    read = (Note(note, READING) for note in (*notes, *per_row.notes))
    job = attrs.evolve(job, notes=(*job.notes, *read))
    _refuse_sum_without_pairs(job)
    if sections is None:
        return job
    try:
        return attrs.evolve(
            job, sections=sections_of(sections, job.kept, frame, by, arguments.missing)
        )
    except InputError as error:
        raise naming.reworded(error) from None


def table_job(
    frame: Frame,
    points: Array,
    loss: Loss,
    arguments: Arguments,
    encoder: Encoder,
    naming: Naming,
    per_row: PerRow,
) -> Job:
    """The job of rows that are already numbers. `frame` has the cells that the rules read."""
    if not (kept := np.flatnonzero(~np.isnan(points[:, 0]))).size:
        raise InputError(
            "Every row has a blank, so all were skipped. Leave out the emptiest column, or "
            "choose missing='impute'."
        )
    table = table_of(loss_points(loss, points), per_row.weights, kept)
    refuse_tiny(encoder.names, table.stored, each_counts=False)
    backend = arguments.backend.choose(_PASSES_EXPECTED * float(len(table)) ** 2 * table.dim)
    loss = loss.adapt(Measure(table.stored, table.weights, backend))
    domain.probe_kernel(loss, table.stored, backend)
    weights = table.weights
    if len(kept) < len(points):
        weights = np.zeros(len(points))
        weights[kept] = table.weights
    data = TableData(
        frame,
        naming,
        points,
        weights,
        shares=np.ones(1),
        has_geo=encoder.has_geo,
        is_ordered=arguments.ordered,
        diverse=encoder.diverse,
        matrix=loss if isinstance(loss, MatrixLoss) else None,
    )
    has_words = type(loss).describe is not Loss.describe
    note = loss.describe(table.points) if has_words else None
    job = _job(table, loss, arguments, encoder, backend, note)
    data = attrs.evolve(data, group_loss=functools.partial(_group_loss, job, kept))
    rules = tuple(BoundRule.of(rule, data) for rule in arguments.rules)
    return attrs.evolve(job, naming=naming, per_row=per_row, data=data, rules=rules)


def _group_loss(job: Job, kept: Array, rows: Array) -> float:
    table, members = job.problem.table, np.searchsorted(kept, rows)
    some, mass = members[:: 1 + len(members) // _ADAPTING_SAMPLE], table.weights[members].sum()
    weights = normalised(table.weights[some] + 1e-300, len(some))
    loss = job.problem.loss.value(Measure(table.stored[some], weights, job.backend))
    return float(loss * (len(members) ** 2 / 2 if job.problem.combine == "sum" else mass))


def table_of(points: Array, weights: Array | None, kept: Array) -> Table:
    if len(kept) < len(points):
        points, weights = points[kept], None if weights is None else weights[kept]
    if weights is not None and not weights.any():
        raise InputError("Every weight is zero. Give at least one row a sample_weight above 0.")
    if weights is None or np.ptp(weights) == 0:
        return Table(points, normalised(None, len(points)))
    return Table(points, normalised(weights / weights.max(), len(points)), True)


def _refuse_sum_without_pairs(job: Job) -> None:
    loss, first = job.problem.loss, in_double(job.problem.table.stored[:1])
    if job.problem.combine == "sum" and loss.pairwise(first, first, job.backend) is None:
        raise InputError(
            "combine='sum' adds up a cost for each pair of rows, and the loss "
            f"{registry.name_of('loss', loss)!r} has no pairs. Use combine='mean' or 'max', or a "
            "loss with a kernel or a matrix, such as 'variance' or 'precomputed'."
        )


def _with_named_pins(frame: Frame, arguments: Arguments, sections: Array | None) -> Arguments:
    """If `fixed` names groups that have no names yet, they take those, and the rest a number."""
    fixed = frame.renamed(arguments.per_row["fixed"])
    if arguments.group_names or not (names := pinned_names(frame, fixed, sections)):
        return arguments
    counts, request = arguments.counts, arguments.sizes
    if isinstance(counts, tuple):
        k = counts[-1]
    elif counts:
        k = min(frame.length, len(names) + _SPARE_NAMES_TIMES_ROWS // frame.length)
    elif request.implied_groups(frame.length):
        k = request.count_groups(frame.length)
    else:
        request = attrs.evolve(request, k=(k := len(names)))
    if len(names) > k:
        raise InputError(
            f"fixed names {len(names):,} groups ({', '.join(names[:10])}), and there are only "
            f"{k:,}. Correct the names, or make more groups."
        )
    taken, first = set(map(fold_name, names)), len(names) + arguments.count_from
    numbered = (f"Group {number}" for number in range(first, first + k))
    names += tuple(name for name in numbered if fold_name(name) not in taken)
    return attrs.evolve(arguments, sizes=request, group_names=names[:k])


def _read_distribution(target: Distribution, arguments: Arguments) -> Job:
    for_tables = {
        **arguments.per_row,
        **{f"The rule {registry.name_of('rule', rule)!r}": rule for rule in arguments.rules},
        "ids": arguments.ids,
        "by": arguments.by,
        **{name: keys or None for name, keys in attrs.asdict(arguments.choice).items()},
        "scale='standard'": arguments.scale == "standard" or None,
        "ties": arguments.ties == "together" or None,
        f"combine={arguments.combine!r}": arguments.combine != "mean" or None,
        "may_be_empty": arguments.sizes.may_be_empty or None,
    }
    if given := [name for name, value in for_tables.items() if value is not None]:
        raise InputError(f"{given[0]} is for tables, and this is a distribution. Leave it out.")
    if arguments.ordered and target.dim != 1:
        raise InputError(f"ordered needs one dimension, and there are {target.dim}. Leave it out.")
    backend = arguments.backend.choose(_PAIRS_OF_A_DISTRIBUTION)
    registry.service("distributions").check_domain(
        domain.domain_of(arguments.loss, target.dim), target
    )
    sample = target.sample(_ADAPTING_SAMPLE, np.random.default_rng(0))
    encoder = Encoder.plain(target.dim)
    refuse_tiny(encoder.names, sample, each_counts=False)
    loss = arguments.loss.adapt(Measure(sample, normalised(None, len(sample)), backend))
    domain.probe_kernel(loss, sample, backend)
    unscaled = attrs.evolve(arguments, scale="none")
    return _job(target, loss, unscaled, encoder, backend, loss.describe(sample))


def _job(
    target: Target,
    loss: Loss,
    arguments: Arguments,
    encoder: Encoder,
    backend: Backend,
    note: str | None,
) -> Job:
    problem = Problem(
        target,
        loss,
        Sizes.of_shares(None, 1, 2**62),
        arguments.share_cost,
        ordered=arguments.ordered,
        ties=arguments.ties == "together",
        constraints=arguments.constraints,
        combine=arguments.combine,
    )
    naming = Naming(group_names=arguments.group_names, count_from=arguments.count_from)
    notes = (note,) if note else ()
    return Job(problem, arguments, encoder, backend, naming, arguments.solver, notes=notes)


def engine_for(rows: Any) -> Engine | None:
    if isinstance(rows, np.ndarray | list | tuple | dict | Frame):
        return None
    engines = (registry.create("engine", name) for name in registry.names("engine"))
    return next((engine for engine in engines if engine.accepts(rows)), None)
