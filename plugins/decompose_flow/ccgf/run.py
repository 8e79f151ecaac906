"""Setting a flow up, and following it step by step."""

from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_flow.ccgf import starts
from decompose_flow.ccgf.dynamics import Flow, Iterate
from decompose_flow.ccgf.gradients import (
    CloudMetric,
    Functionals,
    PreparedPenalty,
    prepared_constraints,
)
from decompose_flow.ccgf.settings import Settings
from decompose_flow.ccgf.space import Particles, Space
from decompose_flow.ccgf.step_rules import BudgetedSteps, ConstantSteps, stable_step
from decompose_flow.chart import Chart

_PARTICLES = 1200
_LEAST_IN_A_GROUP = 32
_TRIAL_PARTICLES = 240
_LEAST_IN_A_TRIAL_GROUP = 12
_TRIAL_DECAY = 0.06
_FRAMES = 56
_REFRESHES = (0.07, 0.18, 0.29)


@attrs.frozen(eq=False)
class Run:
    """The solver's state.

    Attributes:
        space: The standardised space, which the flow itself uses unless it is as printed.
        frames: The particles at evenly spaced steps, in the target's units.
        refreshes: The parts of the flow at which the penalty is still to be prepared anew. In
            three or more columns the groups open gaps that its first directions do not see.
    """

    space: Space
    flow: Flow
    now: Iterate
    frames: tuple[dc.Array, ...]
    refreshes: tuple[float, ...]
    has_given_start: bool
    frame_spacing: int = 1

    @property
    def groups(self) -> dc.Groups:
        return self.flow.functionals.space.groups(self.now.particles)

    def stepped(self, rng: np.random.Generator) -> tuple["Run", dc.StepInfo]:
        if self.refreshes and self.flow.progress(self.now) >= self.refreshes[0]:
            return self._refreshed(rng).stepped(rng)
        run = attrs.evolve(self, now=(now := self.flow.advance(self.now)))
        if now.steps % run.frame_spacing == 0 and not now.has_diverged:
            run = attrs.evolve(run, frames=(*run.frames, run.groups.points))
            if len(run.frames) > 2 * _FRAMES:
                run = attrs.evolve(run, frames=run.frames[::2], frame_spacing=2 * run.frame_spacing)
        progress = self.flow.progress(now)
        value = float(now.gradients.values[0]) if now.gradients.is_finite else np.nan
        return run, dc.StepInfo(value, progress >= 1, progress, self.flow.history_entries(now))

    def _refreshed(self, rng: np.random.Generator) -> "Run":
        functionals = self.flow.functionals.refreshed(self.now.particles, rng)
        now = attrs.evolve(
            self.now, gradients=functionals.gradients(self.now.particles, self.now.share_speed)
        )
        flow = attrs.evolve(self.flow, functionals=functionals)
        return attrs.evolve(self, flow=flow, now=now, refreshes=self.refreshes[1:])

    def trajectory(self, end: dc.Array) -> dc.Array:
        """Frames that are closer together at first, when the particles move fastest."""
        times = np.linspace(0, 1, 60) ** 1.5 * (len(self.frames) - 1)
        chosen = np.maximum(np.round(times).astype(int), np.arange(60))
        return np.stack([*(self.frames[i] for i in chosen[chosen < len(self.frames)]), end])


def begin(settings: Settings, problem: dc.Problem, start: Any, ctx: dc.Context) -> Run:
    space, each = Space.of(problem, ctx), settings.particles or _default_particles(problem)
    functionals, max_step = functionals_with(settings.penalty, space, each, ctx.rng)
    progress = 0.0
    if start is not None:
        particles = starts.off_the_saddle(space, starts.given_start(space, start, each, ctx.rng))
    elif settings.restarts == 1 or problem.k == 1:
        particles = starts.seeded_start(space, each, ctx.rng)
    else:
        best = _best_start(settings, space, each, ctx)
        particles, progress = starts.enlarged(space, best, each, ctx.rng), best.progress
    if settings.step_size is None:
        flow = Flow(
            functionals,
            BudgetedSteps.of(functionals, max_step, settings.decay),
            settings.integrator,
        )
    else:
        plain = attrs.evolve(space, chart=Chart.plain(problem.target.dim))
        metric = CloudMetric((settings.share_step or settings.step_size) / settings.step_size)
        functionals = Functionals(plain, functionals.penalties, metric)
        flow = Flow(
            functionals, ConstantSteps(settings.step_size, settings.decay), settings.integrator
        )
        particles = Particles.of(space.groups(particles).points, particles.shares)
    now = flow.begin(particles, progress)
    refreshes = _REFRESHES if settings.step_size is None and space.chart.varies.sum() > 2 else ()
    frames = (functionals.space.groups(now.particles).points,)
    return Run(space, flow, now, frames, refreshes, start is not None)


def functionals_with(
    penalty: dc.ConstraintPenalty, space: Space, each: int, rng: np.random.Generator
) -> tuple[Functionals, float]:
    """The functionals with this penalty and the constraints, and the penalty's longest step."""
    problem = space.problem
    on_target = Particles.of(space.draws(problem.k * each, rng), starts.first_shares(problem))
    groups = space.groups(on_target)
    held = PreparedPenalty.of(penalty, problem.target, groups, rng)
    functionals = Functionals(space, (held, *prepared_constraints(problem, groups)))
    with np.errstate(all="ignore"):
        return functionals, stable_step(functionals, on_target, rng)


def _best_start(settings: Settings, space: Space, most: int, ctx: dc.Context) -> starts.Trial:
    each = min(most, max(_TRIAL_PARTICLES // space.problem.k, _LEAST_IN_A_TRIAL_GROUP))
    functionals, max_step = functionals_with(settings.penalty, space, each, ctx.rng)
    step_rule = BudgetedSteps.of(functionals, max_step, max(settings.decay, _TRIAL_DECAY))
    restoring, restoring_step = functionals_with(settings.restorer, space, each, ctx.rng)
    return starts.best_trial(
        Flow(functionals, step_rule, dc.create("integrator", "euler")),
        attrs.evolve(restoring, with_loss=False),
        restoring_step,
        starts.trials(space, settings.restarts, each, ctx),
        ctx,
    )


def _default_particles(problem: dc.Problem) -> int:
    is_table = isinstance(problem.target, dc.Table)
    total = min(_PARTICLES, 2 * len(problem.table)) if is_table else _PARTICLES
    return max(total // problem.k, _LEAST_IN_A_GROUP)
