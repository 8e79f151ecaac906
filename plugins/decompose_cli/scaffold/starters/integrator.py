"""A time stepper for dy/dt = field(y)."""

from collections.abc import Callable
from typing import Any, ClassVar

import attrs

import decompose_core as dc

Field = Callable[[dc.Array], dc.Array]


@attrs.frozen
class Starter(dc.Integrator):
    """The midpoint rule."""

    order: ClassVar[int] = 2

    def step(self, field: Field, y: dc.Array, velocity: dc.Array, dt: float, state: Any) -> dc.Step:
        halfway = y + dt / 2 * velocity
        return dc.Step(y + dt * field(halfway), dt_used=dt, dt_next=dt)
