"""The parts of a flow: density estimates and time steppers."""

import abc
from collections.abc import Callable
from typing import Any, ClassVar, Protocol, Self

import attrs

from decompose_core.model.arrays import Array
from decompose_core.model.measure import Measure


class FittedDensity(Protocol):
    """A density estimate, normalised to integrate to 1."""

    def log_density(self, at: Array) -> Array:
        """Shape (m,) for `at` of shape (m, d)."""

    def score(self, at: Array) -> Array:
        """The gradient of the log-density, shape (m, d)."""


class ScoreEstimator(abc.ABC):
    """Estimates a density, and its score, from weighted points."""

    def tune(self, measure: Measure) -> Self:
        """The estimator with settings such as a bandwidth chosen, to be held within a step."""
        return self

    @abc.abstractmethod
    def fit(self, measure: Measure) -> FittedDensity:
        """The estimate for these points."""


@attrs.frozen(eq=False)
class Step:
    """The outcome of one time step.

    Attributes:
        y: The new position.
        dt_used: The time that was covered, at most the `dt` asked for.
        dt_next: The step to try next.
        state: Handed back to the integrator on its next step.
    """

    y: Array
    dt_used: float
    dt_next: float
    state: Any = None


class Integrator(abc.ABC):
    """Advances y′ = field(y). It sees a vector field, never a loss."""

    order: ClassVar[int] = 1
    """The order of convergence that it claims."""

    @abc.abstractmethod
    def step(
        self, field: Callable[[Array], Array], y: Array, velocity: Array, dt: float, state: Any
    ) -> Step:
        """Step from `y`, where `velocity` is `field(y)`. `state` is None on the first step."""
