"""Turning a target and checked arguments into a job for the driver."""

from typing import Any

import attrs
import numpy as np

from decompose_core.api.arguments import Arguments
from decompose_core.api.extending import extend
from decompose_core.api.partitioned import pose_partitioned
from decompose_core.api.starts import read_start
from decompose_core.arrays import Array
from decompose_core.driver import Job, choose_solver
from decompose_core.encoding import Encoder, Frame, fit_encoder
from decompose_core.encoding.encoder import refuse_tiny
from decompose_core.encoding.frame import is_dask
from decompose_core.errors import InputError
from decompose_core.interfaces import Backend, Loss
from decompose_core.measure import Measure, normalised
from decompose_core.problem import Problem, Sizes, domain, posing
from decompose_core.problem.per_row import PerRow
from decompose_core.result import Setting
from decompose_core.targets import Distribution, Table, as_distribution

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


def job_for(target: Any, arguments: Arguments) -> Job:
    if distribution := as_distribution(target):
        return _distribution_job(distribution, arguments)
    if is_dask(target):
        problem, encoder, backend = pose_partitioned(target, arguments)
        sample = problem.target.sample(_ADAPTING_SAMPLE, np.random.default_rng(0))
        return assemble(problem, arguments, encoder, backend, sample, PerRow())
    return _table_job(Frame.of(target), arguments)


def encode_rows(frame: Frame, arguments: Arguments, also_reserved: Any = None) -> EncodedRows:
    per_row = PerRow.read(frame, arguments.per_row)
    reserved = per_row.reserved | ({also_reserved} if isinstance(also_reserved, str) else set())
    roles = arguments.choice.roles(frame, reserved)
    standardise = arguments.standardises(roles)
    encoder = fit_encoder(frame, roles, per_row.weights, standardise, arguments.missing)
    points = encoder.encode(frame)
    kept = posing.kept_rows(points)
    table = posing.table_of(points, per_row.weights, kept)
    refuse_tiny(encoder.names, table.points, each_counts=False)
    backend = arguments.backend.choose(_PASSES_EXPECTED * float(len(table)) ** 2 * table.dim)
    loss = arguments.loss
    if encoder.diverse.any():
        loss = loss.diversified(encoder.diverse)
    domain.check_rows(loss, points, is_scaled=standardise)
    loss = loss.adapt(Measure(table.points, table.weights, backend))
    domain.probe_kernel(loss, table.points, backend)
    return EncodedRows(encoder, per_row, points, kept, table, loss, backend)


def _table_job(frame: Frame, arguments: Arguments) -> Job:
    rows = encode_rows(frame, arguments, arguments.init)
    bare = bare_problem(rows.table, rows.loss, Sizes.of_shares(None, 1, 1), arguments)
    problem = posing.with_rules(bare, rows.per_row, rows.kept, frame.length, arguments.sizes)
    job = assemble(problem, arguments, rows.encoder, rows.backend, rows.table.points, rows.per_row)
    start = read_start(arguments.init, job, frame, rows.points, rows.kept)
    return attrs.evolve(job, start=start, points=rows.points, kept=rows.kept)


def _distribution_job(target: Distribution, arguments: Arguments) -> Job:
    for_tables = {
        **arguments.per_row,
        **{name: keys or None for name, keys in attrs.asdict(arguments.choice).items()},
        "scale='standard'": arguments.scale == "standard" or None,
        "ties": arguments.ties == "together" or None,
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
    )


def assemble(
    problem: Problem,
    arguments: Arguments,
    encoder: Encoder,
    backend: Backend,
    points: Array,
    per_row: PerRow,
) -> Job:
    """Choose the solver, and record what was chosen. `points` are the rows, or a sample."""
    solver, reason = choose_solver(arguments.solver, problem)
    is_table = not isinstance(problem.target, Distribution)
    return Job(
        problem=problem,
        solver=solver,
        setting=Setting(
            encoder, problem.loss, problem.share_cost, backend, per_row, is_table, extend
        ),
        config=arguments.config(encoder, problem.k, solver, backend),
        limits=arguments.limits,
        notes=tuple(note for note in (reason, problem.loss.describe(points)) if note),
    )
