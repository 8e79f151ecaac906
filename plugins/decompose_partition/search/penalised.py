"""A search that may break constraints on its way, under penalty weights that adapt."""

import numpy as np

from .arrays import Floats, Neighbourhood, Penalties, Schedule
from .constraints import Violations
from .local import LocalSearch, as_violations
from .settings import SETTINGS

FIXED = -1.0
"""The goal of a tier whose weights do not adapt."""


class PenalisedSearch:
    """Each constraint's weight grows while it is broken, and falls back while it is kept.

    The temperature is 1, so weights count in temperatures. The best split on the way is recorded.
    """

    def __init__(self, search: LocalSearch, hood: Neighbourhood, goals: Violations) -> None:
        self.search, self.hood = search.restarted(search.labels), hood
        self.weights = search.constraints.model.weights.copy()
        self.goals: Floats = np.array(goals)
        self.factors = np.full(len(goals), SETTINGS.penalty)
        self.scratch = self.search.scratch(len(hood.units), is_adaptive=True)
        self.interval = 200 + (len(hood.units) + len(self.weights)) // 2
        self.interval += len(search.constraints.model.graphs.neighbours) // 2

    def focus(self, hood: Neighbourhood) -> None:
        """Go on with other units."""
        fresh, kept = self.search.scratch(len(hood.units), is_adaptive=True), self.scratch
        self.hood = hood
        self.scratch = fresh._replace(best_labels=kept.best_labels, best_rank=kept.best_rank)

    def run(
        self,
        objective_weight: float,
        tries: float,
        *,
        growth: float | None = None,
        decay: float | None = None,
        stops_at_goals: bool = False,
    ) -> None:
        growth = SETTINGS.growth if growth is None else growth
        decay = SETTINGS.decay if decay is None else decay
        penalties = Penalties(self.weights, self.factors, self.goals, growth, decay)
        schedule = Schedule(1.0, float(objective_weight), True, self.interval, stops_at_goals)
        # One more try ends on a tally, so that the last split is recorded too.
        tries = -(-int(tries) // self.interval) * self.interval + 1
        self.search.sweep(self.hood, schedule, tries, penalties, self.scratch)

    @property
    def least_violations(self) -> Violations:
        return as_violations(self.scratch.best_rank[:-1])

    def best(self) -> LocalSearch:
        return self.search.restarted(self.scratch.best_labels)


def anneal_penalised(
    search: LocalSearch, hood: Neighbourhood, goals: Violations, tries: float, hottest: float
) -> LocalSearch:
    """Cool the objective while the weights hold the constraints, and give the best split met."""
    walk, stages = PenalisedSearch(search, hood, goals), SETTINGS.stages
    for stage, cooled in enumerate(np.geomspace(1, SETTINGS.cooling, stages).tolist()):
        if stage == stages // 2:  # The start is known already, and a new split is wanted.
            walk.scratch.best_rank[:] = np.inf
        walk.run(cooled / hottest, tries / stages)
        if search.should_stop():
            return walk.best()
    walk.scratch.best_rank[:] = np.inf if walk.least_violations > goals else walk.scratch.best_rank
    walk.run(SETTINGS.cooling / hottest, tries / 4, decay=0.0, stops_at_goals=True)
    return walk.best()
