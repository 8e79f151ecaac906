"""The options of `ccgf`."""

import math

import attrs

import decompose_core as dc

MOST_PARTICLES = 200_000


@attrs.frozen
class Settings:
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

    def __attrs_post_init__(self) -> None:
        for name, least, most in (
            ("particles", 2, MOST_PARTICLES),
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
