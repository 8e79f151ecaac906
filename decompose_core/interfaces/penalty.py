"""A constraint on the groups, written as a penalty."""

import abc
from typing import Any, ClassVar

import attrs
import numpy as np

from decompose_core.model.arrays import Array
from decompose_core.model.measure import Groups
from decompose_core.model.targets import Target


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

    def prepare(self, target: Target, groups: Groups, rng: np.random.Generator) -> Any:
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
