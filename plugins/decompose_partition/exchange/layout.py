"""Where similar groups lie. Swaps find that poorly, so it is left to `assign` and to prices."""

from collections.abc import Iterator

import numpy as np

import decompose_core as dc

from . import priced
from .campaign import Campaign
from .objective import MATRIX_ROWS
from .repair import repair
from .search import Candidate, Search
from .starts import around_seeds, dealt, without_rules

_FEW_PER_GROUP = 15
_TRADED_COSTS = 3e7


class Layout:
    """Its generators offer their splits to the campaign, and yield the progress."""

    def __init__(self, campaign: Campaign, effort: float) -> None:
        self.campaign, self.ctx, self.effort = campaign, campaign.ctx, effort
        self.objective, self.book = campaign.objective, campaign.book
        self.n, self.k = self.book.units.count, self.book.units.k
        self.is_small = self.n <= MATRIX_ROWS
        is_similar = self.objective.curvature == dc.Curvature.CONCAVE
        self.is_priced = is_similar and priced.can_price(self.objective)

    def find(self) -> Iterator[float]:
        campaign, labels = self.campaign, self.campaign.best.labels
        is_mostly_free = self.book.rows.sum() > 0.7 * len(self.book.units.owner)
        if is_mostly_free and not campaign.is_warm:
            labels = without_rules(campaign.problem, self.book, self.effort, self.ctx)
        search = campaign.search(labels)
        if self.is_priced:
            turns = int(np.clip(self.effort * _TRADED_COSTS / (self.n * self.k), 6, 25))
            search = self._traded(search, 60 if self.is_small else turns)
        campaign.offer(campaign.scored(repair(search, campaign.best.grade)))
        yield 0.1
        yield from self.reshuffle()
        if is_mostly_free and self.is_priced and self.is_small and self.n > _FEW_PER_GROUP * self.k:
            yield from self._try_layouts()

    def _try_layouts(self) -> Iterator[float]:
        """Rules change which layout is best, so try many, each searched only briefly."""
        aim, goal = self.campaign.whole_aim, self.campaign.best.grade

        def run(rng: np.random.Generator) -> Candidate:
            search = self.fresh(self.campaign.search(self.campaign.best.labels, rng))
            search = repair(search, goal, patience=1)
            search.descend(aim, 100 * self.n)
            return search.candidate()

        for _ in range(int(np.clip(1e5 / (self.n * self.k), 2, 8) * self.effort)):
            for candidate in self.ctx.map(run, self.ctx.rng.spawn(2)):
                self.campaign.offer(candidate)
            yield 0.3

    def _traded(self, search: Search, turns: int) -> Search:
        """Alternate between the groups' costs and the cheapest response, while that gains."""
        market, least, vain = priced.Market(search), np.inf, 0
        first = search.value() + self.objective.offset
        for turn in range(turns):
            passes = 2 if len(self.book.families) > 1 or (turn == 0 and self.book.families) else 1
            search = search.restarted(market.respond(search.labels, search.at.totals, passes))
            value = search.value() + self.objective.offset
            vain = 0 if value < least - 1e-5 * abs(value) else vain + 1
            least = min(least, value)
            is_unmoved = turn == 0 and not self.is_small and abs(value - first) < 1e-4 * abs(value)
            if vain == 2 or is_unmoved or search.should_stop():
                break
        return search

    def reshuffle(self) -> Iterator[float]:
        for _ in range(10 if self.is_priced else 0):
            before, search = self.campaign.objective_value, self.campaign.incumbent()
            self.campaign.offer(search.restarted(priced.reshuffled(search)).candidate())
            yield 0.3
            if before - self.campaign.objective_value <= 1e-5 * abs(before):
                return

    def fresh(self, search: Search) -> Search:
        if self.is_priced and self.n > _FEW_PER_GROUP * self.k:
            seeded = around_seeds(self.objective.places, self.k, search.rng)
            return self._traded(search.restarted(seeded), 20)
        return search.restarted(dealt(self.objective, self.book, search.rng))
