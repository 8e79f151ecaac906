"""Adding rows to a result, with the old rows pinned."""

import contextlib
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from decompose_core import registry
from decompose_core.api.newcomers import counts_new_rows, joined, joined_rules, read_newcomers
from decompose_core.errors import DecomposeWarning, ImpossibleError, InputError, NoSplitFoundError
from decompose_core.interfaces import ConstraintPenalty, MatrixLoss, Solver
from decompose_core.model import Problem, Sizes, limits
from decompose_core.model.arrays import Array
from decompose_core.model.measure import Measure
from decompose_core.model.sizes import SizeRequest
from decompose_core.model.targets import Table
from decompose_core.reading import domain, posing
from decompose_core.reading.costs import edge_ids, loss_points, read_newcomers_costs
from decompose_core.reading.encoding import Frame
from decompose_core.reading.engines import in_memory
from decompose_core.reading.matrices import with_newcomers
from decompose_core.reading.per_row import PerRow
from decompose_core.registry import defaults
from decompose_core.result import Result
from decompose_core.result.setting import Addition
from decompose_core.running import Job, Limits, Run, choose_solver

_BISECTIONS = 80
_PINNED = " When rows are added, the earlier ones count as fixed where they are."
_ARRAYS = " Values for each row cover only the earlier rows: give extend rules= for all of them."


@attrs.frozen(eq=False)
class Extension:
    """The job of the joined table, with no sizes yet. `pins` has −1 for the rows to place."""

    job: Job
    pins: Array
    has_new_rules: bool


def extend(old: Result, addition: Addition) -> Result:
    extension = extension_of(old, addition)
    with blamed(extension, old):
        return finished(extension.job, grown(extension.job, extension.pins, old.labels), old)


def extension_of(old: Result, addition: Addition, is_skipped: Array | None = None) -> Extension:
    setting, rows, ids, costs = old._setting, addition.rows, addition.ids, addition.costs
    if not setting.is_table:
        raise InputError("Only the split of a table can be extended. Use predict.")
    if ids is None and old.is_matrix and setting.rule_set.naming.id_column is None:
        ids = edge_ids(getattr(rows if costs is None else costs, "index", ()))
    rows, block = read_newcomers_costs(setting.loss, rows, costs, old.ids)
    frame = in_memory(rows)
    if block is not None and not frame.keys and setting.encoder.columns:
        raise InputError(
            "The first rows had columns beside their matrix. Give the new rows as a table with "
            "the same columns, and their costs as costs= (--matrix)."
        )
    limits.check_table(len(old.labels) + frame.length, old.points.shape[1])
    added = setting.encoder.encode(frame)
    if is_skipped is not None:
        added[is_skipped] = np.nan
    domain.check_rows(setting.loss, added)
    points = np.vstack([old.points, added])
    earlier, before = setting.per_row, len(old.labels)
    new = read_newcomers(frame, addition.per_row, earlier, before, setting.rule_set.naming)
    notes, shift = [f"{len(added):,} added to {before:,} earlier rows; nobody was moved."], 0
    if counts_new_rows(earlier, new, before, len(added)):
        notes.append(f"The lists were read as counting the new rows, so 0 is row {before}.")
        shift = before
    per_row = joined(earlier, new, before, len(added), shift)
    kept = posing.kept_rows(points)
    table = posing.table_of(loss_points(setting.loss, points), per_row.weights, kept)
    config = dict(old.config)
    if addition.max_size is not None:
        config["max_size"] = addition.max_size
    loss = setting.loss
    if isinstance(loss, MatrixLoss):
        config["loss"], found = with_newcomers(loss, block)
        loss, notes = config["loss"], notes + found
    loss = loss.adapt(Measure(table.points, table.weights, setting.backend))
    pins = np.concatenate([old.labels, np.full(len(added), -1)])
    if per_row.fixed is not None:
        pins = np.maximum(pins, per_row.fixed)
    rule_set = joined_rules(setting.rule_set, frame, before, addition.rules, ids)
    cells = attrs.evolve(Frame.of(rule_set.columns), length=len(points))
    data = posing.data_of(cells, rule_set.naming, points, table, setting.encoder)
    constraints = tuple(_constraints_of(config, notes))
    if config["ordered"] and not rule_set.rules:
        pins[before:] = _by_cuts(old, frame, per_row, pins, config["max_size"])
    job = Job(
        problem=Problem(
            table, loss, Sizes.of_shares(None, 1, 1), setting.share_cost, constraints=constraints
        ),
        solver=registry.create("solver", defaults.SOLVER),
        setting=attrs.evolve(setting, loss=loss, per_row=per_row, rule_set=rule_set),
        config=registry.as_config(config),
        limits=Limits(seed=config["seed"] if addition.seed is None else addition.seed),
        notes=tuple(notes),
        points=points,
        kept=kept,
        data=data,
    )
    return Extension(job, pins, addition.rules is not None)


@contextlib.contextmanager
def blamed(extension: Extension, old: Result) -> Iterator[None]:
    """Errors say what adding rows has to do with them."""
    rule_set = extension.job.setting.rule_set
    try:
        yield
    except (ImpossibleError, NoSplitFoundError) as error:
        raise rule_set.naming.reworded(error, after=_PINNED) from None
    except InputError as error:
        has_arrays = _has_arrays(registry.as_config(rule_set.rules), len(old.labels))
        if has_arrays and not extension.has_new_rules:
            raise rule_set.naming.reworded(error, after=_ARRAYS) from None
        raise


def finished(job: Job, found: Result, old: Result) -> Result:
    per_row, count = job.setting.per_row, len(job.setting.rule_set.rules)
    others = (c for c in found.checks[count:] if c.rule != "fixed" or per_row.fixed is not None)
    # Prices, bounds and notes found with the old rows pinned say nothing of the table as a whole.
    placing = attrs.evolve(found._setting, prices=old._setting.prices, cuts=old.cuts)
    return attrs.evolve(
        found,
        lower_bound=None,
        exact=False,
        config=job.config,
        notes=(*job.notes, *(n for n in found.notes if n in per_row.notes)),
        checks=(*found.checks[:count], *others),
        metadata=old.metadata,
        setting=placing,
    )


def _constraints_of(config: Mapping[str, Any], notes: list[str]) -> Iterator[ConstraintPenalty]:
    for each in config["constraints"]:
        if isinstance(each, Mapping) and each["name"] not in registry.names("penalty"):
            notes.append(f"The constraint {each['name']!r} is missing, so it was not checked.")
            warnings.warn(notes[-1], DecomposeWarning, stacklevel=2)
        else:
            yield registry.create("penalty", each)


def _has_arrays(rules: list[Any], rows: int) -> bool:
    """Whether an option has a value for each of so many rows."""
    given = (rule.values() if isinstance(rule, Mapping) else () for rule in rules)
    return any(
        getattr(option, "shape", (len(option),) if isinstance(option, list) else ())[:1] == (rows,)
        for options in given
        for option in options
    )


def grown(job: Job, pins: Array, earlier: Array) -> Result:
    """Solve with sizes near the shares, and widen them only as far as the rules demand.

    `earlier` has the old rows' labels, with −1 for those that are not in the job.
    """
    assert job.data is not None
    config, pinned = job.config, attrs.evolve(job.setting.per_row, fixed=pins)
    bare = attrs.evolve(
        job.problem,
        ordered=config["ordered"],
        ties=config["ties"] == "together",
        combine=config["combine"],
    )
    failure = None
    for sizes in _sizes_to_try(bare.table, earlier[earlier >= 0], config):
        try:
            problem, data = posing.pose(bare, pinned, job.setting.rule_set.rules, job.data, sizes)
            solver = _solver_for(problem)
            return Run(attrs.evolve(job, problem=problem, solver=solver, data=data)).finish()
        except (ImpossibleError, NoSplitFoundError) as error:
            failure = error
    assert failure is not None
    raise failure


def _solver_for(problem: Problem) -> Solver:
    """If no solver takes the constraints too, they are only checked."""
    try:
        return choose_solver(defaults.SOLVER, problem)[0]
    except InputError:
        return choose_solver(defaults.SOLVER, attrs.evolve(problem, constraints=()))[0]


def _sizes_to_try(table: Table, earlier: Array, config: Mapping[str, Any]) -> Iterator[Sizes]:
    k, rows, added = config["k"], len(table), len(table) - len(earlier)
    counts = np.bincount(earlier, minlength=k)
    names = (field.name for field in attrs.fields(SizeRequest))
    request = attrs.evolve(SizeRequest.read(*(config[name] for name in names)), min_size=None)
    request.count_groups(None)
    caps = request.bounds(k, rows)[1]
    if (caps < counts).any():
        raise ImpossibleError(
            f"Proved impossible: a group already has {counts[caps < counts].max()} rows, "
            "which is above its max_size. Raise max_size.",
            rules=["sizes"],
        )
    least = np.maximum(counts, 1)
    shares = request.proportions(k)
    if shares is not None and not config["ordered"]:
        if table.is_weighted and request.shares is not None:
            held = np.bincount(earlier, table.weights[: rows - added], k)
            wanted = _levelled(shares, held, np.ones(k), 1.0)
            yield Sizes(least, caps, wanted / wanted.sum(), True, True)
        else:
            wanted = np.round(_levelled(shares, counts, caps, rows), 6)
            slack = 0
            while slack < added:
                lower = np.maximum(np.floor(wanted).astype(np.int64) - slack, least)
                upper = np.minimum(np.ceil(wanted).astype(np.int64) + slack, caps)
                yield Sizes(lower, upper, shares, False, True)
                slack = 2 * slack or 1
    yield Sizes(least, caps, None, False, True)


def _levelled(shares: Array, held: Array, caps: Array, total: float) -> Array:
    """Amounts that sum to `total`, with the groups furthest below their shares filled first."""
    low, high = 0.0, total / shares.min()
    for _ in range(_BISECTIONS):
        level = (low + high) / 2
        low, high = (
            (level, high) if np.clip(level * shares, held, caps).sum() < total else (low, level)
        )
    return np.clip(high * shares, held, caps)


def _by_cuts(old: Result, frame: Frame, per_row: PerRow, pins: Array, max_size: Any) -> Array:
    """Published cut-offs place the newcomers, unless a cap or a rule needs the solver."""
    own = pins[len(old.labels) :]
    paired = (rows for _, rows in (*per_row.together, *per_row.apart) if len(rows) > 1)
    is_free = max_size is None and all(rows.max() < len(old.labels) for rows in paired)
    return old.predict(frame) if is_free and (own < 0).all() and not old.is_diverse else own
