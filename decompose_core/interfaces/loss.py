"""What is minimised: the loss of a group, and the cost of its share."""

import abc
import enum
import functools
import math
from collections.abc import Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from decompose_core.errors import InputError
from decompose_core.interfaces.backend import Backend
from decompose_core.model.arrays import Array
from decompose_core.model.expression import Formula
from decompose_core.model.features import Features
from decompose_core.model.measure import Groups, Measure
from decompose_core.model.threads import map_in_threads

_SYMMETRIC_BLOCKS = 16
_SMALLEST_BLOCK = 1024
_THREADED_ROWS = 500
_ROWS_FOR_A_GRID = 4000


class Curvature(enum.StrEnum):
    """How L(μ) bends as groups are mixed: concave losses want similar groups, convex diverse."""

    CONCAVE = "concave"
    CONVEX = "convex"
    MIXED = "mixed"
    UNKNOWN = "unknown"


@attrs.frozen
class Domain:
    """Where a loss is defined.

    Attributes:
        lower: Every value must be above this: one number, or one for each column.
        upper: Every value must be below this.
        hint: What to do about a value outside, added to the error.
        moment: The highest moment that a distribution must have, such as 2 for a variance.
    """

    lower: float | Sequence[float] = -math.inf
    upper: float | Sequence[float] = math.inf
    hint: str = ""
    moment: float = 0


class Loss(abc.ABC):
    """The loss L(μ) of one group. On a table, only `value` is required."""

    wants_scaling: ClassVar[bool] = False
    """Whether `scale="auto"` standardises several columns for this loss."""

    _is_matrix: ClassVar[bool] = False

    @abc.abstractmethod
    def value(self, measure: Measure) -> float:
        """L(μ)."""

    def potential(self, at: Array, measure: Measure) -> Array:
        """The first variation of L at μ, up to a constant, for each row of `at`. Shape (m,).

        It makes the search of a table fast, and a distribution needs it.
        """
        raise InputError(
            f"The loss {type(self).__name__} has no potential, and this job needs one. Give it a "
            "method potential(self, at, measure)."
        )

    @property
    def has_potential(self) -> bool:
        """False if the loss has only `value`."""
        return type(self).potential is not Loss.potential

    def group_values(self, groups: Groups) -> Array:
        """`value` of each group, or 0 if it weighs nothing. Override it to do many at once."""
        return np.array([self.value(groups[g]) if p else 0.0 for g, p in enumerate(groups.shares)])

    def gradient(self, at: Array, measure: Measure) -> Array:
        """The gradient of the potential at each row of `at`. Shape (m, d). Only flows need it."""
        raise InputError(
            f"The loss {type(self).__name__} has no gradient, and a flow needs one. Give it a "
            "method gradient(self, at, measure), or choose another solver."
        )

    def curvature(self) -> Curvature:
        """A proven claim that solvers and bounds may rely on."""
        return Curvature.UNKNOWN

    def domain(self, dim: int) -> Domain:
        """Where the loss is defined. Raise an `InputError` if `dim` columns do not suit it."""
        return Domain()

    def features(
        self, population: Measure, tolerance: float = 1e-4, max_rank: int = 128
    ) -> Features | None:
        """Coordinates in which the loss is a signed variance, or None if there are none."""
        return None

    def pairwise(self, x: Array, y: Array, backend: Backend) -> Array | None:
        """(ℓ(x_i, y_j) + ℓ(y_j, x_i)) / 2 as a matrix, or None if the loss has no kernel."""
        return None

    def adapt(self, population: Measure) -> "Loss":
        """The loss with any constants that it takes from the whole population filled in."""
        return self

    def diversified(self, diverse: Array) -> "Loss":
        """The loss that makes diverse the columns marked true, and the others similar."""
        raise InputError(
            f"The loss {type(self).__name__} cannot make chosen columns diverse. Leave the loss "
            "at its default, or name the columns with columns=, not with diverse."
        )

    def win_rates(self, at: Array, measure: Measure) -> Array | None:
        """Each row's mean chance to beat a draw from μ, or None if the loss is not of matches."""
        return None

    def describe(self, points: Array) -> str | None:
        """A sentence on what the values are taken to mean. May also issue a warning."""
        return None


class KernelLoss(Loss):
    """L(μ) = ∬ ℓ(x, y) dμ(x) dμ(y). Write `kernel`; the framework derives and compiles the rest."""

    @abc.abstractmethod
    def kernel(self, x: Any, y: Any, xp: Any) -> Any:
        """ℓ for one pair of points, written with arithmetic and the functions of `xp`."""

    def formula(self, dim: int) -> Formula:
        """The symmetrised kernel, traced for points of `dim` columns."""
        return _trace_kernel(_Identity(self), dim)

    def value(self, measure: Measure) -> float:
        formula = self.formula(measure.dim)
        if len(measure) >= _ROWS_FOR_A_GRID:
            measure = _kernels().grid_for(formula, measure) or measure
        points, weights = measure.points, measure.weights
        rows = max(_SMALLEST_BLOCK, -(-len(measure) // _SYMMETRIC_BLOCKS))
        total = 0.0
        for start in range(0, len(measure), rows):
            # By symmetry a block meets only itself, and twice the rows that follow it.
            onward = weights[start:].copy()
            onward[rows:] *= 2
            later = attrs.evolve(measure, points=points[start:], weights=onward)
            sums = later.integrate(formula, points[start : start + rows])
            total += float(onward[:rows] @ sums[:, 0])
        return total

    def group_values(self, groups: Groups) -> Array:
        def value(group: int) -> float:
            return self.value(groups[group]) if groups.shares[group] else 0.0

        is_long = len(groups.labels) > _THREADED_ROWS * len(groups.members)
        return np.array(map_in_threads(value, range(len(groups)), groups.threads if is_long else 1))

    def potential(self, at: Array, measure: Measure) -> Array:
        return 2 * measure.integrate(self.formula(measure.dim), at)[:, 0]

    def gradient(self, at: Array, measure: Measure) -> Array:
        return 2 * measure.integrate(self.formula(measure.dim).gradient(), at)

    def features(
        self, population: Measure, tolerance: float = 1e-4, max_rank: int = 128
    ) -> Features | None:
        pairwise = functools.partial(self.pairwise, backend=population.backend)
        in_threads = functools.partial(map_in_threads, threads=population.threads)
        return _kernels().find_features(pairwise, population, tolerance, max_rank, in_threads)

    def pairwise(self, x: Array, y: Array, backend: Backend) -> Array:
        values = backend.matrix(self.formula(x.shape[1]), x, y)
        if not np.isfinite(values).all():
            i, j = np.argwhere(~np.isfinite(values))[0]
            raise InputError(
                f"The kernel of {type(self).__name__} gives {values[i, j]} for the points "
                f"{x[i, :6].tolist()} and {y[j, :6].tolist()}. It must be finite for every pair, "
                "x = y included: guard it with xp.where, or rescale the columns."
            )
        return values


def _kernels() -> Any:
    from decompose_core import registry  # The registry imports the interfaces.

    return registry.service("kernels")


@attrs.frozen
class _Identity:
    """A cache key for a loss whose options may be arrays, which cannot be hashed."""

    loss: KernelLoss = attrs.field(eq=id)
    options: tuple[bytes | str, ...] = attrs.field(init=False)

    @options.default
    def _as_they_are_now(self) -> tuple[bytes | str, ...]:
        # An attrs class keeps its fields in slots, and an array's repr leaves out digits.
        loss: Any = self.loss
        fields = attrs.astuple(loss, recurse=False) if attrs.has(type(loss)) else ()
        values = (*fields, *vars(loss).values())
        return tuple(v.tobytes() if isinstance(v, np.ndarray) else repr(v) for v in values)


@functools.lru_cache(maxsize=64)
def _trace_kernel(key: _Identity, dim: int) -> Formula:
    return Formula.trace(key.loss.kernel, dim).symmetrised()


class ShareCost(abc.ABC):
    """A convex cost R(p) on the share of a group, added to the objective."""

    @abc.abstractmethod
    def value(self, shares: Array) -> Array:
        """R of each share."""

    @abc.abstractmethod
    def derivative(self, shares: Array) -> Array:
        """R′ of each share."""
