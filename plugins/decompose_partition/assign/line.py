"""One column in equal groups: a check that intervals will do, which needs no compiled code.

Under a kernel that levels off, such as Elo's, a group may do better with values from far apart.
That shows either as a cycle of moves that gains, or on a miniature of the column.
"""

import attrs
import numpy as np

import decompose_core as dc

from .pricing import border_prices
from .settings import SETTINGS


@attrs.frozen(eq=False)
class Settled:
    """A run with nothing left to do."""

    found: dc.Split
    objective: float

    def step(self) -> dc.StepInfo:
        return dc.StepInfo(self.objective, True, 1.0)

    def split(self) -> dc.Split:
        return self.found


def settle_by_intervals(problem: dc.Problem, ctx: dc.Context) -> Settled | None:
    """The best intervals, unless there is a sign of a better split."""
    if not _is_short_line(problem):
        return None
    points, k, loss = problem.table.points, problem.k, problem.loss
    count = k * -(-SETTINGS.miniature_rows // k)
    miniature = np.sort(points, axis=0)[(2 * np.arange(count) + 1) * len(points) // (2 * count)]
    kernel = loss.pairwise(miniature, miniature, ctx.backend)
    if kernel is None or _is_beaten(kernel, k, ctx.rng.spawn(1)[0]):
        return None
    labels = ctx.solve(problem, "intervals").labels
    groups = dc.Groups.of(ctx.measure(points), labels, k)
    costs, losses = np.empty((k, len(points))), np.empty(k)
    for group, measure in enumerate(groups):
        potential, losses[group] = loss.potential(points, measure), loss.value(measure)
        costs[group] = potential - potential[labels == group].mean() + losses[group]
    prices = border_prices(costs, labels)
    if prices is None:
        return None
    objective = float(groups.shares @ losses + problem.cost_of(groups.shares))
    return Settled(dc.Split(labels, prices=dc.Prices(prices)), objective)


def _is_short_line(problem: dc.Problem) -> bool:
    if problem.needs != {"table"} or problem.table.dim > 1 or not problem.sizes.is_equal:
        return False
    rows, k = len(problem.table), problem.k
    return (
        problem.loss.curvature() not in (dc.Curvature.CONVEX, dc.Curvature.MIXED)
        and 1 < k <= SETTINGS.line_groups
        and max(SETTINGS.miniature_rows, 8 * k) <= rows <= SETTINGS.line_rows
    )


def _is_beaten(kernel: dc.Array, k: int, rng: np.random.Generator) -> bool:
    """Whether a descent from some other split of the miniature ends below its intervals."""
    from scipy.optimize import linear_sum_assignment

    count = len(kernel)
    in_order = np.arange(count) * k // count
    rolled = [np.roll(in_order, shift) for shift in range(count // k)]
    shuffled = [rng.permutation(in_order) for _ in range(SETTINGS.miniature_starts)]

    def sums_and_value(labels: dc.Array) -> tuple[dc.Array, float]:
        sums = kernel @ (labels[:, None] == np.arange(k))
        return sums, float(sums[np.arange(count), labels].sum())

    least = sums_and_value(in_order)[1]
    least -= 1e-9 * abs(least)
    rolled.sort(key=lambda labels: sums_and_value(labels)[1])
    for labels in [*rolled[:4], rolled[-1], *shuffled]:
        last, (sums, value) = np.inf, sums_and_value(labels)
        while least <= value < last:
            labels = in_order[linear_sum_assignment(sums[:, in_order])[1]]
            last, (sums, value) = value, sums_and_value(labels)
        if value < least:
            return True
    return False
