"""A time stepper of order four."""

from collections.abc import Callable
from typing import Any, ClassVar

import attrs

import decompose_core as dc

Field = Callable[[dc.Array], dc.Array]


@attrs.frozen
class RungeKutta(dc.Integrator):
    """The classical Runge–Kutta method."""

    order: ClassVar[int] = 4

    def step(self, field: Field, y: dc.Array, velocity: dc.Array, dt: float, state: Any) -> dc.Step:
        early = field(y + dt / 2 * velocity)
        late = field(y + dt / 2 * early)
        last = field(y + dt * late)
        return dc.Step(y + dt / 6 * (velocity + 2 * (early + late) + last), dt, dt)
