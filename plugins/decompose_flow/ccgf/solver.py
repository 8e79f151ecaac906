"""The solver `ccgf`, and its three steps."""

from typing import Any, ClassVar

import attrs

import decompose_core as dc
from decompose_flow.ccgf.finishing import split_of
from decompose_flow.ccgf.run import Run, begin
from decompose_flow.ccgf.settings import MOST_PARTICLES, Settings

_MOST_GROUPS = 1000


@attrs.frozen
class Ccgf(Settings, dc.Solver):
    """The constraint-controlled gradient flow: moves a cloud of particles for each group."""

    handles: ClassVar[frozenset[str]] = frozenset(
        {"table", "distribution", "weights", "free_shares", "constraints", "start_clouds"}
    )

    def why_not(self, problem: dc.Problem) -> str | None:
        if any(constraint.enforces_target for constraint in problem.constraints):
            return "one of the constraints enforces the target; make that the solver's penalty"
        if problem.k > _MOST_GROUPS:
            return f"it makes at most {_MOST_GROUPS:,} groups"
        if problem.k * (self.particles or 0) > MOST_PARTICLES:
            return f"it moves at most {MOST_PARTICLES:,} particles in all; lower particles"
        return None

    def priority(self, problem: dc.Problem) -> float:
        return 25 if problem.constraints else 1

    def init(self, problem: dc.Problem, start: Any, ctx: dc.Context) -> Run:
        return begin(self, problem, start, ctx)

    def step(self, problem: dc.Problem, state: Run, ctx: dc.Context) -> tuple[Run, dc.StepInfo]:
        return state.stepped(ctx.rng)

    def finish(self, problem: dc.Problem, state: Run, ctx: dc.Context) -> dc.Split:
        return split_of(self, state, ctx)
