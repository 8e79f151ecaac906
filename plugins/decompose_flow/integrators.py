"""Time steppers."""

from collections.abc import Callable
from typing import Any, ClassVar

import attrs
import numpy as np

import decompose_core as dc

Field = Callable[[dc.Array], dc.Array]

_MOST_TRIES = 30


def checked_step(
    integrator: dc.Integrator, field: Field, y: dc.Array, velocity: dc.Array, dt: float, state: Any
) -> dc.Step:
    step = integrator.step(field, y, velocity, dt, state)
    if not isinstance(step, dc.Step) or np.shape(step.y) != y.shape:
        raise dc.PluginError(
            f"{type(integrator).__name__}.step must return dc.Step(y, dt_used, dt_next), with y "
            "in the shape that it was given."
        )
    return step


@attrs.frozen
class Euler(dc.Integrator):
    """One straight step along the velocity, as in the paper."""

    def step(self, field: Field, y: dc.Array, velocity: dc.Array, dt: float, state: Any) -> dc.Step:
        return dc.Step(y + dt * velocity, dt, dt)


@attrs.frozen
class Heun(dc.Integrator):
    """Averages the velocities at both ends of an Euler step."""

    order: ClassVar[int] = 2

    def step(self, field: Field, y: dc.Array, velocity: dc.Array, dt: float, state: Any) -> dc.Step:
        return dc.Step(y + dt / 2 * (velocity + field(y + dt * velocity)), dt, dt)


@attrs.frozen
class Adaptive(dc.Integrator):
    """The Bogacki–Shampine pair, which shortens a step until its error is within tolerance."""

    tolerance: float = dc.option(1e-3, "The root-mean-square error of a step, over 1 + |y|.")

    order: ClassVar[int] = 3

    def __attrs_post_init__(self) -> None:
        if not self.tolerance > 0:
            raise dc.InputError(f"tolerance must be above 0, not {self.tolerance}.")

    def step(self, field: Field, y: dc.Array, velocity: dc.Array, dt: float, state: Any) -> dc.Step:
        for _ in range(_MOST_TRIES):
            second = field(y + dt / 2 * velocity)
            third = field(y + 3 * dt / 4 * second)
            end = y + dt * (2 * velocity + 3 * second + 4 * third) / 9
            error = dt * (-5 * velocity + 6 * second + 8 * third - 9 * field(end)) / 72
            ratio = float(np.sqrt(np.mean(np.square(error / (1 + np.abs(y)))))) / self.tolerance
            factor = 0.9 * max(ratio, 1e-9) ** (-1 / 3) if np.isfinite(ratio) else 0.0
            step = dc.Step(end, dt, dt * min(max(factor, 0.2), 4.0))
            if ratio <= 1:
                break
            dt = step.dt_next
        return step
