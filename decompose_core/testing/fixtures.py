"""Plain components of the kit's own, so that a check depends on no plugin."""

from typing import Any, ClassVar

import attrs
import numpy as np

import decompose_core as dc
from decompose_core.model.measure import normalised
from decompose_core.terms import Term

_PAIRS_AT_ONCE = 16_000
_PARTICLES = 60


@attrs.frozen
class Direct(dc.Backend):
    """Every pair, by NumPy, with no cleverness."""

    def reduce(
        self, formula: dc.Formula, at: dc.Array, points: dc.Array, weights: dc.Array
    ) -> dc.Array:
        rows = max(1, _PAIRS_AT_ONCE // len(points))
        blocks = (at[start : start + rows] for start in range(0, len(at), rows))
        values = (np.array(formula.evaluate(block[:, None], points[None])) for block in blocks)
        return np.concatenate([(each @ weights).T for each in values])


def measure_of(points: dc.Array, weights: dc.Array | None = None) -> dc.Measure:
    return dc.Measure(points, normalised(weights, len(points)), Direct())


def uneven(points: dc.Array, rng: np.random.Generator) -> dc.Measure:
    """The points with unequal weights, which show up a component that ignores weights."""
    return measure_of(points, rng.uniform(0.3, 2.0, len(points)))


@attrs.frozen
class SquaredGap(dc.KernelLoss):
    """A signed variance, in closed form so that a large sample of a distribution costs little."""

    sign: int = 1

    def kernel(self, x: Any, y: Any, xp: Any) -> Any:
        return self.sign * xp.sum((x - y) ** 2)

    def value(self, measure: dc.Measure) -> float:
        return 2 * self.sign * float(measure.weights @ _squared_offsets(measure.points, measure))

    def potential(self, at: dc.Array, measure: dc.Measure) -> dc.Array:
        return 2 * self.sign * _squared_offsets(at, measure) + self.value(measure)

    def gradient(self, at: dc.Array, measure: dc.Measure) -> dc.Array:
        return 4 * self.sign * (at - measure.weights @ measure.points)

    def curvature(self) -> dc.Curvature:
        return dc.Curvature.CONCAVE if self.sign > 0 else dc.Curvature.CONVEX


@attrs.frozen
class Matches(dc.KernelLoss):
    """The squared gap between two players, of whom the higher one wins more often."""

    def kernel(self, x: Any, y: Any, xp: Any) -> Any:
        return xp.sum((x - y) ** 2)

    def win_rates(self, at: dc.Array, measure: dc.Measure) -> dc.Array:
        return np.asarray((1 + np.tanh(at - measure.points.T)) / 2 @ measure.weights)


@attrs.frozen
class Bell(dc.KernelLoss):
    """A kernel that claims nothing, and whose best groups need not be intervals."""

    def kernel(self, x: Any, y: Any, xp: Any) -> Any:
        return 1 - xp.exp(-xp.sum((x - y) ** 2))


@attrs.frozen
class LogSpread(dc.Loss):
    """log(1 + variance), which is no pairwise sum."""

    def value(self, measure: dc.Measure) -> float:
        return float(np.log1p(measure.weights @ _squared_offsets(measure.points, measure)))

    def potential(self, at: dc.Array, measure: dc.Measure) -> dc.Array:
        return _squared_offsets(at, measure) * np.exp(-self.value(measure))

    def gradient(self, at: dc.Array, measure: dc.Measure) -> dc.Array:
        return 2 * (at - measure.weights @ measure.points) * np.exp(-self.value(measure))


@attrs.frozen
class Width(dc.Loss):
    """The range of the first column, which has a value and no potential."""

    def value(self, measure: dc.Measure) -> float:
        return float(np.ptp(measure.points[measure.weights > 0, 0]))


def _squared_offsets(at: dc.Array, measure: dc.Measure) -> dc.Array:
    return np.asarray(np.square(at - measure.weights @ measure.points).sum(axis=1))


@attrs.frozen
class LevelMeans(dc.ConstraintPenalty):
    """Every group has the mean 0 in the first column."""

    tolerance: float = 0.05

    def evaluate(self, groups: dc.Groups, prepared: Any) -> dc.PenaltyValue:
        means = np.array([group.weights @ group.points[:, 0] for group in groups])
        d_points = np.zeros_like(groups.points)
        d_points[:, 0] = 2 * means[groups.labels] * groups.masses
        return dc.PenaltyValue(float(groups.shares @ means**2), d_points, means**2)


@attrs.frozen(eq=False)
class OneTerm(dc.Rule):
    """A term that is given as it is."""

    term: Any

    def terms(self, data: dc.RuleData, k: int) -> list[Term]:
        return [self.term]


@attrs.frozen
class Normal(dc.Distribution):
    """Independent standard normal columns."""

    columns: int

    @property
    def dim(self) -> int:
        return self.columns

    @property
    def bounds(self) -> tuple[dc.Array, dc.Array]:
        return np.full(self.dim, -np.inf), np.full(self.dim, np.inf)

    def sample(self, count: int, rng: np.random.Generator) -> dc.Array:
        from scipy.special import ndtri

        quantiles = ndtri((np.arange(count) + 0.5) / count)
        return np.column_stack([rng.permutation(quantiles) for _ in range(self.dim)])

    def log_density(self, at: dc.Array) -> dc.Array:
        return np.asarray(-(np.square(at) + np.log(2 * np.pi)).sum(axis=1) / 2)

    def score(self, at: dc.Array) -> dc.Array:
        return -at


@attrs.frozen
class Slicer(dc.Solver):
    """Cuts the first column into equal slices. It takes any problem, to let it be posed."""

    handles: ClassVar[frozenset[str]] = frozenset({"table", "distribution"})

    def refusal(self, problem: dc.Problem) -> None:
        return None

    def init(self, problem: dc.Problem, start: Any, ctx: dc.Context) -> dc.Array:
        if "table" in problem.needs:
            return problem.table.points
        return problem.target.sample(_PARTICLES, ctx.rng)

    def step(
        self, problem: dc.Problem, state: dc.Array, ctx: dc.Context
    ) -> tuple[dc.Array, dc.StepInfo]:
        return state, dc.StepInfo(1.0)

    def finish(self, problem: dc.Problem, state: dc.Array, ctx: dc.Context) -> dc.Split:
        labels = state[:, 0].argsort().argsort() * problem.k // len(state)
        if "table" in problem.needs:
            return dc.Split(labels)
        return dc.Split(labels, state, trajectory=np.stack([state / 4, state / 2, state]))
