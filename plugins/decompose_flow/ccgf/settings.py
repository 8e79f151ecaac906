"""The solver's options, as the parts of the flow read them. `Ccgf` describes and checks each."""

import attrs

import decompose_core as dc


@attrs.frozen
class Settings:
    particles: int | None
    penalty: dc.ConstraintPenalty
    integrator: dc.Integrator
    restarts: int
    decay: float
    restore: bool
    restorer: dc.ConstraintPenalty
    step_size: float | None
    share_step: float | None
