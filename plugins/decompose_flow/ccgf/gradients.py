"""The objective and the penalties at one position, with their gradients in the flow's metric."""

from collections.abc import Sequence
from typing import Any, TypeGuard

import attrs
import numpy as np

import decompose_core as dc
from decompose_flow.ccgf.space import Particles, Space

_SHARE_MOBILITY = 0.7


@attrs.frozen(eq=False)
class PreparedPenalty:
    """A penalty with what it prepared. Several preparations are averaged."""

    penalty: dc.ConstraintPenalty
    prepared: Sequence[Any]

    @classmethod
    def of(
        cls,
        penalty: dc.ConstraintPenalty,
        target: dc.Target,
        groups: dc.Groups,
        rng: np.random.Generator,
        copies: int = 1,
    ) -> "PreparedPenalty":
        return cls(penalty, [penalty.prepare(target, groups, rng) for _ in range(copies)])

    def evaluate(self, groups: dc.Groups) -> dc.PenaltyValue:
        values = [self.penalty.evaluate(groups, each) for each in self.prepared]
        if not isinstance(values[0], dc.PenaltyValue):
            raise dc.PluginError(
                f"{type(self.penalty).__name__}.evaluate must return "
                f"dc.PenaltyValue(value, d_points, d_shares), not a {type(values[0]).__name__}."
            )
        shapes = np.shape(values[0].d_points), np.shape(values[0].d_shares)
        if shapes != (groups.points.shape, groups.shares.shape):
            raise dc.PluginError(
                f"The penalty {type(self.penalty).__name__} gave d_points and d_shares of shapes "
                f"{shapes}. They must be {groups.points.shape} and {groups.shares.shape}."
            )
        if len(values) == 1:
            return values[0]
        fields = zip(*(attrs.astuple(value, recurse=False) for value in values), strict=True)
        return dc.PenaltyValue(*(np.mean(field, axis=0) for field in fields))

    def relative_violation(self, groups: dc.Groups) -> float:
        """The violation as a multiple of the tolerance."""
        violation = self.penalty.violation(groups, self.prepared[0])
        return violation / max(self.penalty.tolerance, 1e-300)


def prepared_constraints(problem: dc.Problem, groups: dc.Groups) -> list[PreparedPenalty]:
    """The constraints, prepared with the seed that the driver uses for its final check."""
    target = problem.target
    return [
        PreparedPenalty.of(each, target, groups, np.random.default_rng(0))
        for each in problem.constraints
    ]


@attrs.frozen(eq=False)
class Gradients:
    """Row 0 belongs to the objective, row 1 to the target's penalty, the rest to the constraints.

    Attributes:
        values: Shape (m,), with each penalty's floor taken off.
        rows: Shape (m, len(y)), as velocities.
        gram: Shape (m, m), their inner products.
    """

    values: dc.Array
    rows: dc.Array
    gram: dc.Array

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.values).all() and np.isfinite(self.gram).all())


@attrs.frozen
class MassMetric:
    """Wasserstein's metric for the pool: the force on a particle is divided by its mass."""

    def of_points(self, groups: dc.Groups) -> Any:
        return 1 / groups.masses[:, None]

    def of_shares(self, slopes: dc.Array, shares: dc.Array) -> dc.Array:
        return np.asarray(_SHARE_MOBILITY * (slopes - (slopes @ shares)[:, None]))


@attrs.frozen
class CloudMetric:
    """The paper's metric: every cloud counts the same, and shares move `ratio` times as fast."""

    ratio: float

    def of_points(self, groups: dc.Groups) -> Any:
        return len(groups.points) / len(groups)

    def of_shares(self, slopes: dc.Array, shares: dc.Array) -> dc.Array:
        return np.asarray(self.ratio * (slopes - slopes.mean(axis=1, keepdims=True)) / shares)


@attrs.frozen(eq=False)
class Functionals:
    """The objective and the penalties, as functions of the particles.

    Attributes:
        penalties: The one that holds the target, then the constraints.
        with_loss: False while restoring, when only the penalties push and the shares stay.
    """

    space: Space
    penalties: tuple[PreparedPenalty, ...]
    metric: MassMetric | CloudMetric = MassMetric()
    with_loss: bool = True

    def refreshed(
        self, particles: Particles, rng: np.random.Generator, copies: int = 1
    ) -> "Functionals":
        """The same, with the target's penalty prepared anew for the groups as they now are."""
        (old, *constraints), groups = self.penalties, self.space.groups(particles)
        new = PreparedPenalty.of(old.penalty, self.space.problem.target, groups, rng, copies)
        return attrs.evolve(self, penalties=(new, *constraints))

    def gradients(self, particles: Particles, share_speed: float = 1.0) -> Gradients:
        """The shares move at `share_speed` times their usual speed."""
        problem, groups = self.space.problem, self.space.groups(particles)
        rows = len(self.penalties) + 1
        if not np.isfinite(groups.points).all() or not (groups.shares > 0).all():
            nothing = np.full((rows, len(particles.y)), np.nan)
            return Gradients(nothing[:, 0], nothing, np.full((rows, rows), np.nan))
        terms = [self._objective(groups), *(held.evaluate(groups) for held in self.penalties)]
        by_z = np.stack([term.d_points for term in terms]) * self.space.chart.slopes(groups.points)
        by_share = np.stack([term.d_shares for term in terms])
        by_share = by_share * (self.with_loss and problem.sizes.shares is None)
        moves = (by_z * self.metric.of_points(groups)).reshape(rows, -1)
        shifts = share_speed * self.metric.of_shares(by_share, groups.shares)
        gram = by_z.reshape(rows, -1) @ moves.T + (by_share * groups.shares) @ shifts.T
        values = np.array([term.value - term.floor for term in terms])
        return Gradients(values, np.hstack([moves, shifts]), gram)

    def _objective(self, groups: dc.Groups) -> dc.PenaltyValue:
        if self.with_loss:
            return objective(self.space.problem, groups)
        return dc.PenaltyValue(0.0, np.zeros(groups.points.shape), np.zeros(len(groups)))


def objective(problem: dc.Problem, groups: dc.Groups) -> dc.PenaltyValue:
    """F and its plain partial derivatives, for groups that are equal runs of equal particles."""
    losses, pulls = _losses_and_gradients(problem.loss, groups)
    cost = problem.share_cost
    return dc.PenaltyValue(
        float(groups.shares @ losses) + problem.cost_of(groups.shares),
        pulls * groups.masses[:, None],
        losses if cost is None else losses + cost.derivative(groups.shares),
    )


def _losses_and_gradients(loss: dc.Loss, groups: dc.Groups) -> tuple[dc.Array, dc.Array]:
    clouds = groups.points.reshape(len(groups), -1, groups.points.shape[1])
    if _is_plain_kernel(loss):
        backend = groups.backend.choose(float(clouds.size) * clouds.shape[1])
        if backend.is_parallel:
            even = attrs.evolve(groups, masses=np.ones(len(groups.points)), backend=backend)
            sums = even.integrate(loss.formula(clouds.shape[2]).gradient(with_value=True))
            return sums[:, 0].reshape(len(groups), -1).mean(axis=1), 2 * sums[:, 1:]
    measures = [groups.pooled.on(cloud) for cloud in clouds]
    losses = np.array([loss.value(measure) for measure in measures])
    return losses, np.concatenate([loss.gradient(each.points, each) for each in measures])


def _is_plain_kernel(loss: dc.Loss) -> TypeGuard[dc.KernelLoss]:
    """True for a kernel with no closed form, whose pairs must all be summed."""
    return all(getattr(type(loss), m) is getattr(dc.KernelLoss, m) for m in ("value", "gradient"))
