"""The solver `exchange`. Its compiled parts are imported only when it runs."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np

import decompose_core as dc

if TYPE_CHECKING:
    from .run import Search

_TINY = 12
_QUICK_EFFORT = 0.01
_SAMPLE, _SAMPLE_FOR_ROUGH_KERNELS = 2**15, 2**12


@attrs.frozen(eq=False)
class State:
    search: "Search"
    steps: Iterator[float]


@attrs.frozen
class Exchange(dc.Solver):
    """Swaps rows between groups: for diverse groups, for any mix of rules, and for tiny cases."""

    effort: float = dc.option(1.0, "How long to search, as a multiple of the usual work.")
    quick: bool = dc.option(False, "Stop at a good split near the start, as random draws need.")

    handles: ClassVar[frozenset[str]] = frozenset(
        {"table", "distribution", "weights", "free_shares", "size_bounds"}
        | {"balance", "together", "apart", "fixed", "ties", "constraints"}
        | {"load", "assignment", "pairs", "cover", "connected", "merge", "pin", "quota", "custom"}
        | {"common", "soft", "priced", "matrix", "sum", "max", "may_be_empty", "value_only"}
    )

    def __attrs_post_init__(self) -> None:
        if not 0 < self.effort <= 1e6:
            raise dc.InputError(f"effort must be above 0 and at most 1e6, not {self.effort}.")

    def why_not(self, problem: dc.Problem) -> str | None:
        if problem.constraints and "table" not in problem.needs:
            return "it keeps constraints only on a table"
        if any(constraint.enforces_target for constraint in problem.constraints):
            return "one of the constraints enforces the target, which any split of a table keeps"
        return None

    def priority(self, problem: dc.Problem) -> float:
        if problem.constraints:
            return 27
        is_tiny = "table" in problem.needs and len(problem.table) <= _TINY
        if is_tiny or problem.loss.curvature() == dc.Curvature.CONVEX:
            return 20
        return 12 if _is_pairing(problem) else 5

    def init(self, problem: dc.Problem, start: Any, ctx: dc.Context) -> State:
        from .run import Search

        if "distribution" in problem.needs:
            problem, start = _sampled(problem, ctx), None
        start = None if start is None else np.asarray(start, np.int64)
        effort = self.effort * (_QUICK_EFFORT if self.quick else 1)
        search = Search(problem, start, effort, ctx, may_enumerate=not self.quick)
        return State(search, iter(search))

    def step(self, problem: dc.Problem, state: State, ctx: dc.Context) -> tuple[State, dc.StepInfo]:
        progress = next(state.steps, None)
        done = progress is None
        return state, dc.StepInfo(state.search.objective_value, done, 1.0 if done else progress)

    def rounds(
        self, problem: dc.Problem, count: int, ctx: dc.Context
    ) -> Iterator[tuple[dc.Array, float]]:
        from .rounds import in_rounds

        return in_rounds(problem, count, self.effort, ctx)

    def finish(self, problem: dc.Problem, state: State, ctx: dc.Context) -> dc.Split:
        split = state.search.split(ctx)
        if "table" in problem.needs:
            return split
        points = state.search.problem.table.points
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
