"""The parts of a flow: density estimates, constraint penalties and time steppers."""

import abc
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, Self

import attrs
import numpy as np

from decompose_core.arrays import Array
from decompose_core.measure import Groups, Measure

if TYPE_CHECKING:
    from decompose_core.targets import Target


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
class PenaltyValue:
    """A penalty g and its plain partial derivatives. The solver applies the metric.

    Attributes:
        value: g, which is 0 (or `floor`) where the constraint holds.
        d_points: ∂g/∂points, shape (n, d).
        d_shares: ∂g/∂shares with the masses within each group held in proportion, shape (K,).
        floor: The least that g can be with this many points.
    """

    value: float
    d_points: Array
    d_shares: Array
    floor: float = 0.0


class ConstraintPenalty(abc.ABC):
    """A constraint on the groups, written as a penalty that the flow drives to 0."""

    enforces_target: ClassVar[bool] = False
    """True if it holds the pooled groups to the target. A flow needs exactly one that does."""

    has_exact_gradient: ClassVar[bool] = True
    """False if the derivatives are estimates of their own, not those of the estimated `value`."""

    tolerance: float = 1e-4
    """The largest `violation` that the final split may have. Make it a field to offer it."""

    def prepare(self, target: "Target", groups: Groups, rng: np.random.Generator) -> Any:
        """Whatever `evaluate` needs that does not change during a run."""
        return None

    @abc.abstractmethod
    def evaluate(self, groups: Groups, prepared: Any) -> PenaltyValue:
        """The penalty of these groups."""

    def violation(self, groups: Groups, prepared: Any) -> float:
        """How far the groups are from keeping the constraint, in the units of `tolerance`."""
        penalty = self.evaluate(groups, prepared)
        return max(penalty.value - penalty.floor, 0.0)

    def matched_values(self, points: Array, prepared: Any) -> Array | None:
        """A shortcut for tables: values of shape (n, m) whose group means must agree.

        Return them only if `violation` is the largest gap between two groups' means.
        """
        return None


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
