"""One column in equal groups: a check that intervals will do, which needs no compiled code.

Under a kernel that levels off, such as Elo's, a group may do better with values from far apart.
That shows either as a cycle of moves that gains, or on a miniature of the column.
"""

import attrs
import numpy as np

import decompose_core as dc

from ..intervals.binned import equal_intervals_will_do
from .pricing import border_prices
from .settings import SETTINGS


@attrs.frozen(eq=False)
class FinishedRun:
    """A run with nothing left to do."""

    found: dc.Split
    objective: float

    def step(self) -> dc.StepInfo:
        return dc.StepInfo(self.objective, True, 1.0)

    def split(self) -> dc.Split:
        return self.found


def finish_by_intervals(problem: dc.Problem, ctx: dc.Context) -> FinishedRun | None:
    """The best intervals, unless there is a sign of a better split."""
    if not _is_short_line(problem):
        return None
    points, k, loss = problem.table.points, problem.k, problem.loss
    count = k * -(-SETTINGS.miniature_rows // k)
    miniature = np.sort(points, axis=0)[(2 * np.arange(count) + 1) * len(points) // (2 * count)]
    kernel = loss.pairwise(miniature, miniature, ctx.backend)
    if kernel is None or not equal_intervals_will_do(kernel, k, ctx.rng.spawn(1)[0]):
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
    return FinishedRun(dc.Split(labels, prices=dc.Prices(prices)), objective)


def _is_short_line(problem: dc.Problem) -> bool:
    if problem.needs != {"table"} or problem.table.dim > 1 or not problem.sizes.is_equal:
        return False
    rows, k = len(problem.table), problem.k
    return (
        problem.loss.curvature() not in (dc.Curvature.CONVEX, dc.Curvature.MIXED)
        and 1 < k <= SETTINGS.line_groups
        and max(SETTINGS.miniature_rows, 8 * k) <= rows <= SETTINGS.line_rows
    )
