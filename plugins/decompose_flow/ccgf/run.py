"""Setting a flow up, and following it step by step."""

from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_flow.ccgf import starts
from decompose_flow.ccgf.forces import CloudMetric, Held, Landscape, held_constraints
from decompose_flow.ccgf.motion import Flow, Moment
from decompose_flow.ccgf.pacing import AsPrinted, Budgeted, measured_reach
from decompose_flow.ccgf.space import Space, Swarm
from decompose_flow.chart import Chart

if TYPE_CHECKING:
    from decompose_flow.ccgf.solver import Ccgf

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
    now: Moment
    frames: tuple[dc.Array, ...]
    refreshes: tuple[float, ...]
    frame_spacing: int = 1

    @property
    def groups(self) -> dc.Groups:
        return self.flow.landscape.space.groups(self.now.swarm)

    def stepped(self, rng: np.random.Generator) -> tuple["Run", dc.StepInfo]:
        if self.refreshes and self.flow.progress(self.now) >= self.refreshes[0]:
            return self._refreshed(rng).stepped(rng)
        run = attrs.evolve(self, now=(now := self.flow.advance(self.now)))
        if now.steps % run.frame_spacing == 0 and not now.has_diverged:
            run = attrs.evolve(run, frames=(*run.frames, run.groups.points))
            if len(run.frames) > 2 * _FRAMES:
                run = attrs.evolve(run, frames=run.frames[::2], frame_spacing=2 * run.frame_spacing)
        progress = self.flow.progress(now)
        value = float(now.forces.values[0]) if now.forces.is_finite else np.nan
        return run, dc.StepInfo(value, progress >= 1, progress, self.flow.readings(now))

    def _refreshed(self, rng: np.random.Generator) -> "Run":
        landscape = self.flow.landscape.refreshed(self.now.swarm, rng)
        now = attrs.evolve(self.now, forces=landscape.forces(self.now.swarm, self.now.agility))
        flow = attrs.evolve(self.flow, landscape=landscape)
        return attrs.evolve(self, flow=flow, now=now, refreshes=self.refreshes[1:])

    def trajectory(self, end: dc.Array) -> dc.Array:
        """Frames that are closer together at first, when the particles move fastest."""
        times = np.linspace(0, 1, 60) ** 1.5 * (len(self.frames) - 1)
        chosen = np.maximum(np.round(times).astype(int), np.arange(60))
        return np.stack([*(self.frames[i] for i in chosen[chosen < len(self.frames)]), end])


def begin(solver: "Ccgf", problem: dc.Problem, start: Any, ctx: dc.Context) -> Run:
    space, each = Space.of(problem, ctx), solver.particles or _default_particles(problem)
    landscape, reach = held_by(solver.penalty, space, each, ctx.rng)
    progress = 0.0
    if start is not None:
        swarm = starts.off_the_saddle(space, starts.given_start(space, start, each, ctx.rng))
    elif solver.restarts == 1 or problem.k == 1:
        swarm = starts.seeded_start(space, each, ctx.rng)
    else:
        winner = _winner(solver, space, each, ctx)
        swarm, progress = starts.enlarged(space, winner, each, ctx.rng), winner.progress
    if solver.step_size is None:
        flow = Flow(landscape, Budgeted.of(landscape, reach, solver.decay), solver.integrator)
    else:
        plain = attrs.evolve(space, chart=Chart.plain(problem.target.dim))
        metric = CloudMetric((solver.share_step or solver.step_size) / solver.step_size)
        landscape = Landscape(plain, landscape.penalties, metric)
        flow = Flow(landscape, AsPrinted(solver.step_size, solver.decay), solver.integrator)
        swarm = Swarm.of(space.groups(swarm).points, swarm.shares)
    now = flow.begin(swarm, progress)
    refreshes = _REFRESHES if solver.step_size is None and space.chart.varies.sum() > 2 else ()
    return Run(space, flow, now, (landscape.space.groups(now.swarm).points,), refreshes)


def held_by(
    penalty: dc.ConstraintPenalty, space: Space, each: int, rng: np.random.Generator
) -> tuple[Landscape, float]:
    """The landscape with this penalty and the constraints, and the penalty's longest step."""
    problem = space.problem
    on_target = Swarm.of(space.draws(problem.k * each, rng), starts.first_shares(problem))
    groups = space.groups(on_target)
    held = Held.of(penalty, problem.target, groups, rng)
    landscape = Landscape(space, (held, *held_constraints(problem, groups)))
    with np.errstate(all="ignore"):
        return landscape, measured_reach(landscape, on_target, rng)


def _winner(solver: "Ccgf", space: Space, particles: int, ctx: dc.Context) -> starts.Trial:
    each = min(particles, max(_TRIAL_PARTICLES // space.problem.k, _LEAST_IN_A_TRIAL_GROUP))
    landscape, reach = held_by(solver.penalty, space, each, ctx.rng)
    pace = Budgeted.of(landscape, reach, max(solver.decay, _TRIAL_DECAY))
    restoring, restoring_reach = held_by(solver.restorer, space, each, ctx.rng)
    return starts.best_trial(
        Flow(landscape, pace, dc.create("integrator", "euler")),
        attrs.evolve(restoring, with_loss=False),
        restoring_reach,
        starts.trials(space, solver.restarts, each, ctx),
        ctx,
    )


def _default_particles(problem: dc.Problem) -> int:
    is_table = isinstance(problem.target, dc.Table)
    total = min(_PARTICLES, 2 * len(problem.table)) if is_table else _PARTICLES
    return max(total // problem.k, _LEAST_IN_A_GROUP)
