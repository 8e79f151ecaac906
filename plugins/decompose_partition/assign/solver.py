"""The solver `assign`. Its compiled parts are imported only when it runs."""

from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np

import decompose_core as dc

if TYPE_CHECKING:
    from ..cluster.run import ClusterRun
    from .line import FinishedRun
    from .run import TableRun

_MOST_GROUPS_ON_A_CLUSTER = 256


@attrs.frozen
class Assign(dc.Solver):
    """Alternates between each row's costs and the cheapest assignment with the wanted sizes."""

    effort: float = dc.option(1.0, "How long to search, as a multiple of the usual work.")
    sample_size: int | None = dc.option(
        None, "The points that stand for a distribution. By default 32,768 to 131,072."
    )

    handles: ClassVar[frozenset[str]] = frozenset(
        {"table", "distribution", "partitioned"}
        | {"weights", "free_shares", "size_bounds", "start_clouds"}
    )

    def __attrs_post_init__(self) -> None:
        if not 0 < self.effort <= 1e6:
            raise dc.InputError(f"effort must be above 0 and at most 1e6, not {self.effort}.")
        if self.sample_size is not None and not 1 <= self.sample_size <= 10**7:
            raise dc.InputError(f"sample_size must be 1 to 10,000,000, not {self.sample_size}.")

    def why_not(self, problem: dc.Problem) -> str | None:
        if "partitioned" not in problem.needs:
            return None
        sizes = problem.sizes
        counts_rows = sizes.is_bounded or not (sizes.by_mass or sizes.shares is None)
        refused = {
            f"more than {_MOST_GROUPS_ON_A_CLUSTER} groups": problem.k > _MOST_GROUPS_ON_A_CLUSTER,
            "sizes in rows with sample_weight": "weights" in problem.needs and counts_rows,
            "free shares with a share_cost": sizes.shares is None and problem.share_cost,
        }
        return next((f"{what} do not work on a cluster" for what in refused if refused[what]), None)

    def priority(self, problem: dc.Problem) -> float:
        if "table" in problem.needs and _has_no_pairs(problem):
            return 1
        # Among equal rows there is nothing to do but even the weights, which swaps do far better.
        is_weighted = {"table", "weights"} <= problem.needs
        return 1 if is_weighted and not np.ptp(problem.table.stored, axis=0).any() else 10

    def init(
        self, problem: dc.Problem, start: Any, ctx: dc.Context
    ) -> "TableRun | ClusterRun | FinishedRun":
        from .line import finish_by_intervals

        is_usual = start is None and self.effort <= 1 and ctx.time_limit is None
        if is_usual and (finished := finish_by_intervals(problem, ctx)):
            return finished

        from ..cluster.run import ClusterRun
        from .run import TableRun
        from .surrogate import in_spatial_order, labels_from_clouds, surrogate_for

        if "partitioned" in problem.needs:
            return ClusterRun(problem, self.effort, ctx)
        surrogate = surrogate_for(problem, start, self.sample_size, ctx)
        if isinstance(start, tuple):
            start = labels_from_clouds(surrogate.problem, start, ctx)
        return TableRun(*in_spatial_order(surrogate, start), self.effort, ctx)

    def step(
        self, problem: dc.Problem, state: "TableRun", ctx: dc.Context
    ) -> tuple["TableRun", dc.StepInfo]:
        return state, state.step()

    def finish(self, problem: dc.Problem, state: "TableRun", ctx: dc.Context) -> dc.Split:
        return state.split()

    @staticmethod
    def transport(costs: dc.Array, lower: dc.Array, upper: dc.Array) -> dc.Array:
        """The cheapest labels for costs (rows by groups), within bounds on the groups' row counts.

        Other plugins reach the transport here, by this solver's name.
        """
        from ..transport import assign_counts

        return assign_counts(costs, lower, upper).labels


def _has_no_pairs(problem: dc.Problem) -> bool:
    """Whether the loss has neither a kernel nor features, so that the search has no guide."""
    kind = type(problem.loss)
    return kind.pairwise is dc.Loss.pairwise and kind.features is dc.Loss.features
