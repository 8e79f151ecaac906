"""What every population can do."""

import abc
import functools
from typing import Any

import attrs
import numpy as np

from decompose_core.model.arrays import Array, in_double, systematic_sample


class Target(abc.ABC):
    """The population π that is split."""

    @property
    @abc.abstractmethod
    def dim(self) -> int:
        """The number of columns."""

    @abc.abstractmethod
    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Points of equal mass that stand for π as evenly as possible, in random order."""

    @property
    @abc.abstractmethod
    def bounds(self) -> tuple[Array, Array]:
        """The least and the greatest value of each column, which may be infinite."""


@attrs.frozen(eq=False)
class Table(Target):
    """Rows as numbers, after encoding.

    Attributes:
        stored: The points as they are kept: a large float32 array stays in single precision.
        weights: Shape (n,), summing to 1.
        is_weighted: Whether the weights differ.
    """

    stored: Array = attrs.field(alias="points")
    weights: Array
    is_weighted: bool = False

    @functools.cached_property
    def points(self) -> Array:
        """Shape (n, d), finite, C-contiguous, in double precision."""
        return in_double(self.stored)

    @property
    def dim(self) -> int:
        return int(self.stored.shape[1])

    def __len__(self) -> int:
        return len(self.stored)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        order = rng.permutation(len(self))
        chosen = order[systematic_sample(self.weights[order], count, rng)]
        return in_double(self.stored[rng.permutation(chosen)])

    @property
    def bounds(self) -> tuple[Array, Array]:
        return self.points.min(axis=0), self.points.max(axis=0)


class Distribution(Target):
    """A population with no rows of its own. It is registered under the kind "target"."""

    @classmethod
    def from_object(cls, candidate: Any) -> "Distribution | None":
        """The target for another library's distribution, or None if it is not one that it reads.

        Every registered target is asked about each object that is not a table.
        """
        return None

    @property
    def is_discrete(self) -> bool:
        """True if it has atoms, and so no density."""
        return False

    @abc.abstractmethod
    def log_density(self, at: Array) -> Array:
        """Shape (m,) for `at` of shape (m, d); −∞ outside the support. See `log_normaliser`."""

    @property
    def log_normaliser(self) -> float:
        """The log of the density's integral, which is 0 unless it is known only up to a factor."""
        return 0.0

    def score(self, at: Array) -> Array:
        """The gradient of the log-density, by finite differences; 0 outside the support."""
        steps = 1e-5 * np.where(at.std(axis=0) > 0, at.std(axis=0), 1.0)
        here = self.log_density(at)
        slopes = np.empty(at.shape)
        with np.errstate(invalid="ignore"):
            for column, shift in enumerate(np.diag(steps)):
                sides = np.stack(
                    [self.log_density(at + shift) - here, here - self.log_density(at - shift)]
                )
                finite = np.isfinite(sides)
                total = np.where(finite, sides, 0).sum(axis=0)
                slopes[:, column] = total / (np.maximum(finite.sum(axis=0), 1) * steps[column])
        return slopes

    def has_moment(self, order: float) -> bool:
        """False if E‖x‖^order is known to be infinite."""
        return True

    @property
    def _component_weights(self) -> tuple[float, ...]:
        """For a mixture, the proportions into which a sample had best divide exactly."""
        return ()
