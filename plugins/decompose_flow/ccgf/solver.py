"""The options of `ccgf`, and its three steps."""

import math
from typing import Any, ClassVar

import attrs

import decompose_core as dc
from decompose_flow.ccgf.finishing import split_of
from decompose_flow.ccgf.run import Run, begin
from decompose_flow.ccgf.settings import Settings

_MOST_PARTICLES = 200_000
_MOST_GROUPS = 1000


@attrs.frozen
class Ccgf(dc.Solver):
    """The constraint-controlled gradient flow: moves a cloud of particles for each group."""

    particles: int | None = dc.option(
        None, "The particles in each group. By default about 1,200 in all."
    )
    penalty: dc.ConstraintPenalty = dc.option("sliced", "Holds the pooled groups to the target.")
    integrator: dc.Integrator = dc.option("euler", "Takes each step.")
    restarts: int = dc.option(8, "Short trial flows. The best one decides where the flow starts.")
    decay: float = dc.option(0.02, "The rate at which the penalty falls in each step: α times η.")
    restore: bool = dc.option(True, "End with steps that only bring the pool back to the target.")
    restorer: dc.ConstraintPenalty = dc.option("sliced", "The penalty for those last steps.")
    step_size: float | None = dc.option(
        None,
        "The paper's constant step η, in the target's units. By default steps scale themselves.",
    )
    share_step: float | None = dc.option(
        None, "The paper's step η₂ for free shares. It needs step_size, and defaults to it."
    )

    handles: ClassVar[frozenset[str]] = frozenset(
        {"table", "distribution", "weights", "free_shares", "constraints", "start_clouds"}
    )

    def __attrs_post_init__(self) -> None:
        for name, least, most in (
            ("particles", 2, _MOST_PARTICLES),
            ("restarts", 1, 1000),
            ("decay", 1e-5, 1),
        ):
            if (value := getattr(self, name)) is not None and not least <= value <= most:
                raise dc.InputError(f"{name} must be from {least:g} to {most:,}, not {value}.")
        for name in ("step_size", "share_step"):
            if (value := getattr(self, name)) is not None and not 0 < value < math.inf:
                raise dc.InputError(f"{name} must be finite and above 0, not {value}.")
        if self.share_step is not None and self.step_size is None:
            raise dc.InputError("share_step needs step_size. Give both, or neither.")
        for name in ("penalty", "restorer"):
            if not getattr(penalty := getattr(self, name), "enforces_target", True):
                raise dc.InputError(
                    f"The {name} of ccgf must hold the groups to the target, and "
                    f"{type(penalty).__name__} does not. List it under constraints instead."
                )

    def why_not(self, problem: dc.Problem) -> str | None:
        if any(constraint.enforces_target for constraint in problem.constraints):
            return "one of the constraints enforces the target; make that the solver's penalty"
        if problem.k > _MOST_GROUPS:
            return f"it makes at most {_MOST_GROUPS:,} groups"
        if problem.k * (self.particles or 0) > _MOST_PARTICLES:
            return f"it moves at most {_MOST_PARTICLES:,} particles in all; lower particles"
        return None

    def priority(self, problem: dc.Problem) -> float:
        return 25 if problem.constraints else 1

    def init(self, problem: dc.Problem, start: Any, ctx: dc.Context) -> Run:
        return begin(self._settings(), problem, start, ctx)

    def step(self, problem: dc.Problem, state: Run, ctx: dc.Context) -> tuple[Run, dc.StepInfo]:
        return state.stepped(ctx.rng)

    def finish(self, problem: dc.Problem, state: Run, ctx: dc.Context) -> dc.Split:
        return split_of(self._settings(), state, ctx)

    def _settings(self) -> Settings:
        return Settings(
            **{field.name: getattr(self, field.name) for field in attrs.fields(Settings)}
        )
