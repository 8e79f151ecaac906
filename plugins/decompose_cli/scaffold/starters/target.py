"""A distribution that is known by its density and its draws."""

import attrs
import numpy as np

import decompose_core as dc


@attrs.frozen
class Starter(dc.Distribution):
    """The standard normal distribution in the plane, bent along a parabola."""

    bend: float = dc.option(0.5, "How far the second column rises with the square of the first.")

    @property
    def dim(self) -> int:
        return 2

    @property
    def bounds(self) -> tuple[dc.Array, dc.Array]:
        return np.full(2, -np.inf), np.full(2, np.inf)

    def sample(self, count: int, rng: np.random.Generator) -> dc.Array:
        x, noise = rng.normal(size=(2, count))
        return np.column_stack([x, noise + self.bend * x**2])

    def log_density(self, at: dc.Array) -> dc.Array:
        x, y = at.T
        return -(x**2 + (y - self.bend * x**2) ** 2) / 2 - np.log(2 * np.pi)
