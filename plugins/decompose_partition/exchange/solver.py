"""The solver `exchange`. Its compiled parts are imported only when it runs."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np

import decompose_core as dc

if TYPE_CHECKING:
    from .campaign import Campaign

_TINY = 12
_SAMPLE, _SAMPLE_FOR_ROUGH_KERNELS = 2**15, 2**12
_MOST_QUOTAS = 20_000_000


@attrs.frozen(eq=False)
class State:
    campaign: "Campaign"
    plan: Iterator[float]


@attrs.frozen
class Exchange(dc.Solver):
    """Swaps rows between groups: for diverse groups, for any mix of rules, and for tiny cases."""

    effort: float = dc.option(1.0, "How long to search, as a multiple of the usual work.")

    handles: ClassVar[frozenset[str]] = frozenset(
        {"table", "distribution", "weights", "free_shares", "size_bounds"}
        | {"balance", "together", "apart", "fixed", "ties"}
    )

    def __attrs_post_init__(self) -> None:
        if not 0 < self.effort <= 1e6:
            raise dc.InputError(f"effort must be above 0 and at most 1e6, not {self.effort}.")

    def priority(self, problem: dc.Problem) -> float:
        is_tiny = "table" in problem.needs and len(problem.table) <= _TINY
        if is_tiny or problem.loss.curvature() == dc.Curvature.CONVEX:
            return 20
        return 12 if _is_pairing(problem) else 5

    def init(self, problem: dc.Problem, start: Any, ctx: dc.Context) -> State:
        from .campaign import Campaign
        from .plan import Plan

        _refuse_too_many_quotas(problem)
        if "distribution" in problem.needs:
            problem, start = _sampled(problem, ctx), None
        campaign = Campaign(problem, None if start is None else np.asarray(start, np.int64), ctx)
        return State(campaign, iter(Plan(campaign, self.effort)))

    def step(self, problem: dc.Problem, state: State, ctx: dc.Context) -> tuple[State, dc.StepInfo]:
        progress = next(state.plan, None)
        done = progress is None
        return state, dc.StepInfo(state.campaign.objective_value, done, 1.0 if done else progress)

    def finish(self, problem: dc.Problem, state: State, ctx: dc.Context) -> dc.Split:
        split = state.campaign.split(ctx)
        if "table" in problem.needs:
            return split
        points = state.campaign.problem.table.points
        return attrs.evolve(split, points=points, lower_bound=None, exact=False)


def _is_pairing(problem: dc.Problem) -> bool:
    """In a pair each row is half of the mean, which misleads `assign`. On a line it can sort."""
    if "table" not in problem.needs or problem.table.dim == 1:
        return False
    return problem.k < len(problem.table) < 2.5 * problem.k and problem.sizes.upper.max() <= 3


def _sampled(problem: dc.Problem, ctx: dc.Context) -> dc.Problem:
    small = problem.sampled(max(_SAMPLE_FOR_ROUGH_KERNELS, 20 * problem.k), ctx.rng)
    features = problem.loss.features(ctx.measure(small.table.points))
    if features is None or features.error > 1e-3:
        return small
    return problem.sampled(max(_SAMPLE, 20 * problem.k), ctx.rng)


def _refuse_too_many_quotas(problem: dc.Problem) -> None:
    categories = sum(int(codes.max()) + 1 for codes in problem.rules.balance.values())
    if categories * problem.k > _MOST_QUOTAS:
        raise dc.InputError(
            f"balance has {categories:,} categories for {problem.k:,} groups, and the limit on "
            f"their product is {_MOST_QUOTAS:,}. Merge rare categories, or balance fewer columns."
        )
