"""From the particles to a split that the driver can check."""

from typing import TYPE_CHECKING

import attrs
import numpy as np

import decompose_core as dc
from decompose_flow.ccgf import verdict
from decompose_flow.ccgf.motion import restored
from decompose_flow.ccgf.prices import balancing_prices
from decompose_flow.ccgf.run import Run, held_by
from decompose_flow.ccgf.space import Swarm
from decompose_flow.rows.repair import keeping_constraints
from decompose_flow.rows.rounding import rows_near

if TYPE_CHECKING:
    from decompose_flow.ccgf.solver import Ccgf

_RESTORING_ROUNDS = 5
_RESTORING_STEPS = 15
_RESTORING_COPIES = 2
_NOTABLE_LOSS = 0.03
_SHORT_DESCENT = {"name": "assign", "effort": 0.01}


def split_of(solver: "Ccgf", run: Run, ctx: dc.Context) -> dc.Split:
    problem, groups = run.space.problem, run.groups
    if solver.restore:
        groups = _restored(solver, run, ctx)
    is_table = isinstance(problem.target, dc.Table)
    split = _of_rows(run, groups, ctx) if is_table else _of_particles(solver, run, groups, ctx)
    if not run.now.has_diverged:
        return split
    cure = (
        "Check that the loss and the penalties have finite gradients on the whole target."
        if solver.step_size is None
        else f"Lower step_size from {solver.step_size:g}, or leave it out."
    )
    message = f"The flow diverged after {run.now.steps} steps, and stopped just before. {cure}"
    return attrs.evolve(split, status=dc.Status.DIVERGED, message=message)


def _restored(solver: "Ccgf", run: Run, ctx: dc.Context) -> dc.Groups:
    """Fresh preparations of the penalty find the errors that the flow hid from the first one."""
    space, groups = run.space, run.groups
    is_quick = space.problem.target.dim == 1 or isinstance(space.problem.target, dc.Table)
    landscape, reach = held_by(solver.restorer, space, len(groups.points) // len(groups), ctx.rng)
    landscape = attrs.evolve(landscape, with_loss=False)
    swarm = Swarm.of(space.chart.inward(groups.points), groups.shares)
    for _ in range(1 if is_quick or ctx.should_stop() else _RESTORING_ROUNDS):
        landscape = landscape.refreshed(swarm, ctx.rng, 1 if is_quick else _RESTORING_COPIES)
        swarm = restored(landscape, swarm, reach, _RESTORING_STEPS)
    return space.groups(swarm)


def _of_rows(run: Run, particles: dc.Groups, ctx: dc.Context) -> dc.Split:
    problem = run.space.problem
    labels = rows_near(problem, particles, run.space.chart)
    if not problem.constraints:
        split = ctx.solve(problem, _SHORT_DESCENT, labels)
        return dc.Split(split.labels, prices=split.prices, lower_bound=split.lower_bound)
    rows = dc.Groups.of(ctx.measure(problem.table.points, problem.table.weights), labels, problem.k)
    return dc.Split(keeping_constraints(problem, rows, ctx))


def _of_particles(solver: "Ccgf", run: Run, groups: dc.Groups, ctx: dc.Context) -> dc.Split:
    space, problem = run.space, run.space.problem
    groups = space.settled(groups)
    if any(held.overshoot(groups) > 1 for held in run.flow.landscape.penalties[1:]):
        groups = _traded(problem, groups, ctx)
    miss, notes = verdict.off_target(space, groups), []
    was_restored = solver.restore and not miss and not run.now.has_diverged
    if was_restored and verdict.off_target(space, space.settled(run.groups)):
        notes.append(
            f"The flow itself stopped off the target, at an objective of "
            f"{run.now.forces.values[0]:.6g}. These are its particles after restoring."
        )
    if miss:
        miss += (
            " Use more particles, a lower decay, or the solver 'assign'."
            if solver.restore
            else " Set restore=true to bring it back."
        )
    elif (lost := verdict.lost_variance(space, groups)) > _NOTABLE_LOSS:
        notes.append(
            f"The particles hold {1 - lost:.0%} of the target's variance, so the objective may be "
            "too low. More particles, or the solver 'assign', reach further into the tails."
        )
    return dc.Split(
        groups.labels,
        groups.points,
        groups.masses,
        prices=balancing_prices(problem, groups, space.reference),
        status=dc.Status.OFF_TARGET if miss else None,
        message=miss or "",
        notes=tuple(notes),
        trajectory=run.trajectory(groups.points),
    )


def _traded(problem: dc.Problem, groups: dc.Groups, ctx: dc.Context) -> dc.Groups:
    """Particles that sit on atoms cannot slide, so they keep a constraint by trading groups."""
    labels = keeping_constraints(problem, groups, ctx)
    order = np.argsort(labels, kind="stable")
    return dc.Groups.of(
        ctx.measure(groups.points[order], groups.masses[order]), labels[order], problem.k
    )
