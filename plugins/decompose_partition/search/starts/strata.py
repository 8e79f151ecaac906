"""The descent of `assign` on a long table with rules: each kind of row has its own transport."""

from collections.abc import Callable

import attrs
import numpy as np

import decompose_core as dc

from ...assign.descent import Descent, Schedule
from ...assign.embedding import embed
from ...assign.subproblem import GroupSums, fit_of
from ...transport.forcing import force_sizes
from ...transport.pruning import spatial_order
from ...transport.scan import Labels
from ...transport.sweep import NOTHING, Costs, Demand, Duals, Mapper, sweep, warm_up
from ..model import Model
from ..units import Ints

_SCHEDULE = Schedule(tolerance=2e-5, patience=2)


class Strata:
    """Sets of alike rows. While each group keeps its count of each, it keeps every term."""

    def __init__(self, model: Model, members: list[Ints], ctx: dc.Context) -> None:
        self.ctx, self.k = ctx, model.units.k
        self.whole = whole = embed(model.problem, model.objective.features, 1.0, ctx).subproblem
        if whole.is_ordered:
            members = [rows[spatial_order(whole.at(rows))] for rows in members]
        self.members = members
        self.parts = [whole.costs(whole.at([0])).of_rows(rows) for rows in members]
        self.duals = [Duals.initial(self.k) for _ in members]

    def descend(
        self, labels: Ints, layout: Ints, work: float, should_stop: Callable[[], bool]
    ) -> Ints:
        """Labels with the counts of `labels`, from the groups of `layout`, even if stopped."""
        counts = (np.bincount(labels[rows], minlength=self.k) for rows in self.members)
        demands = [Demand(np.array([held, held], dtype=float)) for held in counts]
        start = labels.astype(np.int32)
        for rows, demand in zip(self.members, demands, strict=True):
            start[rows] = force_sizes(layout[rows], demand.bounds, NOTHING)

        def transport(costs: Costs, _: Demand, all_: Duals, before: Labels, each: Mapper) -> Labels:
            found = before.copy()
            for rows, part, demand, duals in zip(
                self.members, self.parts, demands, self.duals, strict=True
            ):
                all_.stop_if_asked()
                own = attrs.evolve(costs, table=part.table, factors=part.factors)
                duals.should_stop, duals.work = all_.should_stop, 0.0
                if np.isinf(duals.reach).any():
                    warm_up(attrs.evolve(own, stay_penalty=NOTHING), demand, duals)
                found[rows] = sweep(own, demand, duals, before[rows], each)
                all_.work += duals.work
            return found

        groups = GroupSums(self.whole, fit_of(self.whole, layout).means)
        descent = Descent(groups, Duals.initial(self.k), start, _SCHEDULE, transport)
        descent.run(should_stop, work, self.ctx.map)
        return (descent.best.labels if descent.sweeps else start).astype(np.int64)
