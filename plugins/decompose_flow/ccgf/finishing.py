"""From the particles to a split that the driver can check."""

from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_flow.ccgf import diagnostics
from decompose_flow.ccgf.dynamics import restored
from decompose_flow.ccgf.prices import balancing_prices
from decompose_flow.ccgf.rounding import on_the_target, split_near
from decompose_flow.ccgf.run import Run, functionals_with
from decompose_flow.ccgf.settings import Settings
from decompose_flow.ccgf.space import Particles

_RESTORING_ROUNDS = 5
_RESTORING_STEPS = 15
_RESTORING_COPIES = 2
_NOTABLE_LOSS = 0.03
_MIXING = (dc.Curvature.CONVEX, dc.Curvature.MIXED)


def split_of(settings: Settings, run: Run, ctx: dc.Context) -> dc.Split:
    problem, groups = run.space.problem, run.groups
    if settings.restore:
        groups = _restored(settings, run, ctx)
    is_table = isinstance(problem.target, dc.Table)
    split = _of_rows(run, groups, ctx) if is_table else _of_particles(settings, run, groups, ctx)
    if not run.now.has_diverged:
        return split
    cure = (
        "Check that the loss and the penalties have finite gradients on the whole target."
        if settings.step_size is None
        else f"Lower step_size from {settings.step_size:g}, or leave it out."
    )
    message = f"The flow diverged after {run.now.steps} steps, and stopped just before. {cure}"
    return attrs.evolve(split, status=dc.Status.DIVERGED, message=message)


def _restored(settings: Settings, run: Run, ctx: dc.Context) -> dc.Groups:
    """Fresh preparations of the penalty find the errors that the flow hid from the first one."""
    space, groups = run.space, run.groups
    is_quick = space.problem.target.dim == 1 or isinstance(space.problem.target, dc.Table)
    functionals, max_step = functionals_with(
        settings.restorer, space, len(groups.points) // len(groups), ctx.rng
    )
    functionals = attrs.evolve(functionals, with_loss=False)
    particles = Particles.of(space.chart.inward(groups.points), groups.shares)
    for _ in range(1 if is_quick or ctx.should_stop() else _RESTORING_ROUNDS):
        functionals = functionals.refreshed(
            particles, ctx.rng, 1 if is_quick else _RESTORING_COPIES
        )
        particles = restored(functionals, particles, max_step, _RESTORING_STEPS)
    return space.groups(particles)


def _of_rows(run: Run, particles: dc.Groups, ctx: dc.Context) -> dc.Split:
    split = split_near(run.space.problem, particles, run.space.chart, ctx)
    return dc.Split(split.labels, prices=split.prices, lower_bound=split.lower_bound)


def _of_particles(settings: Settings, run: Run, groups: dc.Groups, ctx: dc.Context) -> dc.Split:
    space, problem = run.space, run.space.problem
    is_mixing = problem.constraints or problem.loss.curvature() in _MIXING
    has_ended = run.flow.progress(run.now) >= 1 and not run.now.has_diverged
    # On the line, rounding finds the best intervals, wherever a given start was meant to lead.
    may_round = not is_mixing and not (run.has_given_start and problem.target.dim == 1)
    is_rounded = settings.restore and has_ended and may_round and not ctx.should_stop()
    if is_rounded:
        groups, prices = on_the_target(space, groups, ctx)
    else:
        prices = None if is_mixing else balancing_prices(problem, groups, space.reference)
    groups = space.settled(groups)
    if any(held.relative_violation(groups) > 1 for held in run.flow.functionals.penalties[1:]):
        groups = _traded(problem, groups, ctx)
    miss, notes = None if is_rounded else diagnostics.off_target(space, groups), []
    was_restored = settings.restore and not miss and not run.now.has_diverged
    if was_restored and diagnostics.off_target(space, space.settled(run.groups)):
        notes.append(
            f"The flow itself stopped off the target, at an objective of "
            f"{run.now.gradients.values[0]:.6g}. These are its particles after restoring."
        )
    if miss:
        miss += (
            " Use more particles, a lower decay, or the solver 'assign'."
            if settings.restore
            else " Set restore=true to bring it back."
        )
    elif (lost := diagnostics.lost_variance(space, groups)) > _NOTABLE_LOSS:
        notes.append(
            f"The particles lack {lost:.0%} or more of the target's variance, so the objective may "
            "be too low. More particles, or the solver 'assign', reach further into the tails."
        )
    return dc.Split(
        groups.labels,
        groups.points,
        groups.masses,
        prices=prices,
        status=dc.Status.OFF_TARGET if miss else None,
        message=miss or "",
        notes=tuple(notes),
        trajectory=run.trajectory(groups.points),
    )


@attrs.frozen(eq=False)
class _OnTheTarget(dc.ConstraintPenalty):
    """A constraint on a table of particles, prepared for the distribution that they stand for."""

    inner: dc.ConstraintPenalty
    target: dc.Target
    tolerance: float

    def prepare(self, target: dc.Target, groups: dc.Groups, rng: np.random.Generator) -> Any:
        return self.inner.prepare(self.target, groups, rng)

    def evaluate(self, groups: dc.Groups, prepared: Any) -> dc.PenaltyValue:
        return self.inner.evaluate(groups, prepared)

    def violation(self, groups: dc.Groups, prepared: Any) -> float:
        return self.inner.violation(groups, prepared)

    def matched_values(self, points: dc.Array, prepared: Any) -> dc.Array | None:
        return self.inner.matched_values(points, prepared)


def _traded(problem: dc.Problem, groups: dc.Groups, ctx: dc.Context) -> dc.Groups:
    """Particles that sit on atoms cannot slide, so they keep a constraint by trading groups."""
    counts, is_weighted = np.bincount(groups.labels), bool(np.ptp(groups.masses))
    table = dc.Table(np.ascontiguousarray(groups.points), groups.masses, is_weighted)
    sizes = dc.Sizes(counts, counts, groups.shares, by_mass=is_weighted)
    constraints = tuple(
        _OnTheTarget(each, problem.target, each.tolerance) for each in problem.constraints
    )
    traded = attrs.evolve(problem, target=table, sizes=sizes, constraints=constraints)
    labels = ctx.solve(traded, "exchange", groups.labels).labels
    order = np.argsort(labels, kind="stable")
    return dc.Groups.of(
        ctx.measure(groups.points[order], groups.masses[order]), labels[order], problem.k
    )
