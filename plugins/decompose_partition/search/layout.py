"""Where similar groups lie. Swaps find that poorly, so it is left to `assign` and to prices."""

from collections.abc import Iterator

import numpy as np

import decompose_core as dc

from .arrays import Neighbourhood
from .borders import anneal_borders
from .duals import Duals, can_price, reshuffled
from .local import Candidate, LocalSearch
from .repair import repair
from .rounding import rounded
from .settings import SETTINGS
from .starts import around_seeds, cut_of, dealt, priced_start, renumbered, without_rules
from .state import SearchState

_FEW_PER_GROUP = 15
_DEAR = 0.015
_TRADED_COSTS = 3e7
_CONNECTED_WORK = 2.7e5


class Layout:
    """Its generators offer their splits to the state, and yield the progress."""

    def __init__(self, state: SearchState, effort: float) -> None:
        self.state, self.ctx, self.effort = state, state.ctx, effort
        self.objective, self.constraints = state.objective, state.constraints
        self.n, self.k = self.constraints.units.count, self.constraints.units.k
        self.is_small = self.n <= SETTINGS.matrix_rows
        is_similar = self.objective.curvature == dc.Curvature.CONCAVE
        self.is_priced = is_similar and can_price(self.objective) and self.objective.spread > 0
        # In a graph, rows that move at once undo each other's gains.
        self.is_priced &= self.objective.attractions is None
        self.is_rounding_dear = False

    def find(self) -> Iterator[float]:
        state, constraints = self.state, self.constraints
        if constraints.is_connected:
            yield from self._find_connected()
            return
        is_mostly_free = constraints.rows.sum() > 0.7 * len(constraints.units.owner)
        is_cold = is_mostly_free and not state.is_warm and self.objective.spread > 0
        if constraints.has_assignments or not is_cold:
            self._offer(state.incumbent())
            yield 0.05
        if is_cold and not self._is_held_in_place():
            self._offer(
                state.search(without_rules(self.objective, constraints, self.effort, self.ctx))
            )
            yield 0.1
        yield from self.reshuffle()
        has_room = self.is_small and self.n > _FEW_PER_GROUP * self.k and not self.is_rounding_dear
        if is_mostly_free and self.is_priced and has_room and not self._is_held_in_place():
            yield from self._try_layouts()

    def _find_connected(self) -> Iterator[float]:
        """Recombine the best split, a transport's, and several random ones, and keep the best."""
        state, contiguous = self.state, self.state.contiguous
        is_held = state.is_warm or self._is_held_in_place()
        starts: list[LocalSearch | None] = [state.incumbent()]
        if self.is_priced and not is_held:
            free = without_rules(self.objective, self.constraints, self.effort / 2, self.ctx)
            starts.append(self._traded(state.search(free), 10)[0])
        if self.objective.spread > 0 or self.constraints.is_priced or any(state.best.violations):
            count = np.clip(_CONNECTED_WORK / (2000 * self.k + self.n), 0, 14) * self.effort
            starts += [starts[0] if is_held else None] * (int(count) // (1 + 2 * is_held))

        def run(start: tuple[LocalSearch | None, np.random.Generator]) -> Candidate:
            search = state.search((start[0] or state.best).labels, start[1])
            labels = contiguous.split(search, min(self.effort, 1.0), start[0] is not None)
            return state.scored(repair(search.restarted(labels), state.best.violations, 0, False))

        for first in range(0, len(starts), 2):
            pair = zip(starts[first : first + 2], self.ctx.rng.spawn(2), strict=False)
            for candidate in self.ctx.map(run, list(pair)):
                state.offer(candidate)
            yield 0.3 * first / len(starts)

    def _is_held_in_place(self) -> bool:
        """Whether a budget lets only a few rows leave their cheapest groups."""
        budgets = self.constraints.model.assignments.budgets
        is_firm = budgets["tier"] < len(self.constraints.tiers.roles)
        costs = self.constraints.model.assignments.costs[is_firm]
        is_choosy = (costs == 0).sum(axis=2).mean(axis=1) < 1.2
        return bool(
            (is_choosy & (budgets["most"][is_firm] < 0.1 * costs.mean(axis=2).sum(axis=1))).any()
        )

    def _offer(self, search: LocalSearch) -> None:
        may_round = False
        if self.objective.attractions is not None:
            search = anneal_borders(search, self.state.best.violations, self.effort)
        elif self.is_priced:
            turns = int(np.clip(self.effort * _TRADED_COSTS / (self.n * self.k), 6, 25))
            search, duals = self._traded(search, 60 if self.is_small else turns)
            may_round = duals.has_priced_amounts and self.is_small
        relaxed = search.value()
        found = self.state.scored(repair(search, self.state.best.violations))
        self.state.offer(found)
        lost = found.value - relaxed
        self.is_rounding_dear |= may_round and lost > _DEAR * abs(
            found.value + self.objective.offset
        )

    def rounded(self, search: LocalSearch, hood: Neighbourhood, tries: float) -> LocalSearch:
        """Go back to the prices, and round their split with care."""
        goal, (relaxed, duals) = self.state.best.violations, self._traded(search, 12)
        if not duals.has_priced_amounts:
            return repair(relaxed, goal, patience=2)
        return rounded(relaxed, duals, hood, goal, tries)

    def _try_layouts(self) -> Iterator[float]:
        """Rules change which layout is best, so try many, each searched only briefly."""
        state, hood = self.state, self.state.whole_neighbourhood

        def run(rng: np.random.Generator) -> Candidate:
            search = self.fresh(state.search(state.best.labels, rng))
            search = repair(search, state.best.violations, 1, most_tries=300 * self.n).assured()
            search.descend(hood, 100 * self.n)
            return state.scored(search)

        for _ in range(int(np.clip(1e5 / (self.n * self.k), 2, 8) * self.effort)):
            for candidate in self.ctx.map(run, self.ctx.rng.spawn(2)):
                state.offer(candidate)
            yield 0.3

    def _traded(self, search: LocalSearch, turns: int) -> tuple[LocalSearch, Duals]:
        """Alternate between the groups' costs and the cheapest response, while that gains."""
        duals, least, vain = Duals(search), np.inf, 0
        first = search.value() + self.objective.offset
        for turn in range(turns):
            passes = 2 if duals.overlaps > 1 or (turn == 0 and duals.overlaps) else 1
            search = search.restarted(duals.respond(search.labels, search.joining_costs, passes))
            value = search.value() + self.objective.offset
            # At first the loss rises, as the prices push the loads within their bounds.
            vain = (
                0
                if value < least - 1e-5 * abs(value) or value > least + 1e-3 * abs(value)
                else vain + 1
            )
            least = value if value > least + 1e-3 * abs(value) else min(least, value)
            is_unmoved = turn == 0 and not self.is_small and abs(value - first) < 1e-4 * abs(value)
            if vain == 2 or is_unmoved or search.should_stop():
                break
        return search, duals

    def reshuffle(self) -> Iterator[float]:
        for _ in range(10 if self.is_priced and not self.constraints.is_connected else 0):
            before, search = self.state.objective_value, self.state.incumbent()
            self.state.offer(self.state.scored(search.restarted(reshuffled(search))))
            yield 0.3
            if before - self.state.objective_value <= 1e-5 * abs(before):
                return

    def fresh(self, search: LocalSearch) -> LocalSearch:
        units = self.constraints.units
        if self._is_held_in_place():
            return search
        if self.constraints.is_connected:
            return search.restarted(self.state.contiguous.split(search, 1.0))
        if (
            cut := cut_of(self.objective, self.constraints, self.effort / 2, search.rng)
        ) is not None:
            return search.restarted(cut)
        if self.is_priced and self.n > _FEW_PER_GROUP * self.k:
            seeded = units.row_labels(around_seeds(self.objective.places, self.k, search.rng))
            seeded = units.unit_labels(renumbered(self.constraints, seeded), search.rng)
            return self._traded(search.restarted(seeded), 20)[0]
        search = search.restarted(dealt(self.objective, self.constraints, search.rng))
        is_priced = self.constraints.has_assignments and can_price(self.objective)
        return search.restarted(priced_start(search)) if is_priced else search
