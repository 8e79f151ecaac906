"""The best intervals: one programme for each order of the groups and of equal values."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

import decompose_core as dc
from decompose_partition.intervals import ranges
from decompose_partition.intervals.costs import costs_of
from decompose_partition.intervals.line import Layout, Line, first_order
from decompose_partition.intervals.orders import Order, Orders
from decompose_partition.intervals.programme import Programme
from decompose_partition.intervals.ranking import (
    HARD,
    OBJECTIVE,
    SIZES,
    Ranking,
    is_better,
    miss,
    seeks_sizes,
)
from decompose_partition.intervals.ties import Ties
from decompose_partition.intervals.violations import parts_of
from decompose_partition.overtime import Overtime, StoppedError

_MOST_LISTED_SPLITS = 30_000
_MOST_LISTED_LABELS = 5_000_000
_MOST_READINGS = 16
_SHUFFLES = 300
_SHUFFLED_ROWS = 1_000
_SHUFFLED_INTERVALS = 3e6
_SEARCHES_OF_TIES = 6


class Search:
    """Holds the best split so far. `steps` improves it.

    Attributes:
        is_complete: Every split into intervals was compared, or none can be better.
        has_exact_costs: The comparisons used the loss itself.
    """

    def __init__(self, problem: dc.Problem, ranking: Ranking, ctx: dc.Context) -> None:
        self.problem, self.ranking, self.ctx = problem, ranking, ctx
        self.orders, self.overtime = Orders.of(problem, ranking), Overtime(ctx)
        self.layout: Layout | None = None
        self.cuts = np.zeros(0, dtype=np.int64)
        self.score = np.full(ranking.length, np.inf)
        self.is_complete = self.orders.are_few
        self.has_exact_costs = True
        self._intervals_scored = 0.0

    @property
    def is_valid(self) -> bool:
        return bool(self.score[HARD] == 0)

    def labels(self) -> dc.Array:
        assert self.layout is not None
        return self.layout.line.labels(self.cuts, self.layout.groups)

    def steps(self) -> Iterator[float]:
        """Yields the part of the work that is done."""
        try:
            yield from self._steps()
        except StoppedError:
            self.is_complete = False

    def _steps(self) -> Iterator[float]:
        ties = self._ties()
        if ties is not None and self.problem.ordered and self._compare_every_split(ties):
            return
        self.is_complete &= ties is None
        limits = self.ranking.limits
        line = Line.of(self.problem, first_order(self.problem, limits), limits)
        orders = self.orders.first()
        for order in orders:
            if self._offer_any(line, order):
                yield 0.0
                break
        for done, order in enumerate(orders, 1):
            if self._programme(line, order):
                orders += self.orders.neighbours(order, orders)
            if done < len(orders) or ties is not None:
                yield done / (len(orders) + (ties is not None))
        if ties is not None:
            if self.problem.ordered and any(self.ranking.terms()):
                yield from self._search_ties()
            yield from self._shuffle_ties(orders)

    def _ties(self) -> Ties | None:
        problem, terms = self.problem, list(self.ranking.terms())
        if problem.ties or not (terms or problem.table.is_weighted):
            return None
        is_free = problem.sizes.shares is None and not problem.sizes.is_bounded
        is_concave = problem.loss.curvature() is dc.Curvature.CONCAVE
        if is_free and is_concave and not terms and problem.share_cost is None:
            return None  # Parting equal values cannot lower a concave objective.
        return Ties.of(problem, terms)

    def _offer_any(self, line: Line, order: Order) -> bool:
        """Cuts near the shares, which serve if the run is stopped at once."""
        layout = Layout.of(self.problem, line, np.array(order))
        if (cuts := layout.feasible_cuts()) is not None:
            score = self._rules_score(layout, cuts)
            score[SIZES:] = np.inf
            self._keep(layout, cuts, score)
        return self.is_valid

    def _programme(self, line: Line, order: Order) -> bool:
        """Offer the best cuts of this line. True if they are the best so far."""
        layout = Layout.of(self.problem, line, np.array(order))
        has_no_choice = self.orders.count == 1 and (layout.first == layout.last).all()
        if (has_no_choice and self.is_complete) or (cuts := layout.feasible_cuts()) is None:
            return False
        readings = list(itertools.islice(self.ranking.readings(), _MOST_READINGS + 1))
        is_even = layout.sizes.upper.max() - layout.sizes.lower.min() <= 1
        self.is_complete &= len(readings) <= (_MOST_READINGS if is_even else 1)
        widths, before = layout.last - layout.first + 1.0, self.score
        for ranking in readings:
            found = self._programme_for(layout, ranking).solve(cuts)
            self.is_complete &= found.is_complete
            self._intervals_scored += widths[:-1] @ widths[1:]
            if ranking.scored:
                self._offer(layout, found.cuts, self._rules_score(layout, found.cuts))
            else:
                self._keep(layout, found.cuts, found.score)
        return self.score is not before

    def _programme_for(self, layout: Layout, ranking: Ranking) -> Programme:
        problem, order = self.problem, layout.line.order
        costs = costs_of(problem, layout.line, self.ctx)
        self.has_exact_costs &= costs.is_exact
        parts = tuple(part for each in ranking.scored for part in parts_of(each, order, problem.k))
        return Programme(problem, layout, costs, ranking.length, parts, self.overtime)

    def _rules_score(self, layout: Layout, cuts: dc.Array) -> dc.Array:
        if not self.ranking.scored:
            return np.zeros(self.ranking.length)
        return self.ranking.score(layout.line.labels(cuts, layout.groups))

    def _offer(self, layout: Layout, cuts: dc.Array, of_rules: dc.Array) -> None:
        rest = self._programme_for(layout, self.ranking.without_terms()).score(cuts)
        self._keep(layout, cuts, of_rules + rest)

    def _offer_labels(self, labels: dc.Array) -> Line | None:
        """Offer a split, and return the line on which it is intervals, if there is one."""
        problem = self.problem
        order = np.lexsort((labels, problem.table.points[:, 0]))
        if (np.diff(labels[order]) < 0).any():
            return None
        layout = Layout.of(problem, Line.of(problem, order), np.arange(problem.k))
        cuts = np.append(0, np.bincount(labels, minlength=problem.k).cumsum())
        self._offer(layout, cuts, self.ranking.score(labels))
        return Line.of(problem, order, self.ranking.limits)

    def _keep(self, layout: Layout, cuts: dc.Array, score: dc.Array) -> None:
        if is_better(score, self.score):
            self.layout, self.cuts, self.score = layout, cuts, score

    def _compare_every_split(self, ties: Ties) -> bool:
        """False if there are too many. Rules are tested from the least loss up."""
        rows = len(ties.order)
        most = min(_MOST_LISTED_SPLITS, _MOST_LISTED_LABELS // rows)
        if self.problem.table.is_weighted:
            most = min(most, 10 * _MOST_LISTED_LABELS // rows**2)
        if (splits := ties.every_split(self.problem.sizes, most)) is None:
            return False
        scores = self._scores_without_rules(Line.of(self.problem, ties.order), splits)
        places = np.argsort(ties.order)
        best, least = None, np.full(self.ranking.length, np.inf)
        for split in np.lexsort(scores.T[::-1]):
            if not is_better(scores[split], least) and not least[:SIZES].any():
                continue
            if self.ctx.should_stop() and least[HARD] == 0:
                self.is_complete = False
                break
            labels = splits[split][places].astype(np.int64)
            if is_better(score := scores[split] + self.ranking.score(labels), least):
                best, least = labels, score
        if best is not None:
            self._offer_labels(best)
        return True

    def _scores_without_rules(self, line: Line, splits: list[dc.Array]) -> dc.Array:
        problem, sizes, k = self.problem, self.problem.sizes, self.problem.k
        masses = np.array([np.bincount(labels, line.weights, k) for labels in splits])
        scores, is_valid = np.zeros((len(splits), self.ranking.length)), np.ones(len(splits), bool)
        if sizes.shares is not None and seeks_sizes(problem):
            scores[:, SIZES] = miss((masses - sizes.shares) * len(line.order)).sum(axis=1)
            is_valid = np.abs(masses - sizes.shares).max(axis=1) <= line.heaviest + 1e-12

        @functools.cache
        def cost(members: bytes) -> float:
            chosen = np.frombuffer(members, dtype=bool)
            mass = float(line.weights[chosen].sum())
            if not problem.table.is_weighted:
                low = np.array([chosen.argmax()])
                found = costs.between(low, low + chosen.sum(), np.ones((1, 1), bool)).item()
            else:
                group = self.ctx.measure(line.points[chosen], line.weights[chosen])
                found = mass and mass * problem.loss.value(group)
            return float(found + problem.cost_of(np.array([mass])))

        costs = costs_of(problem, line, self.ctx)
        for split in np.flatnonzero(is_valid):
            labels = splits[split] if problem.table.is_weighted else np.sort(splits[split])
            scores[split, OBJECTIVE] = sum(cost((labels == group).tobytes()) for group in range(k))
        scores[~is_valid] = np.inf
        return scores

    def _search_ties(self) -> Iterator[float]:
        """In turn, the general search places the rows on the borders, and the programme cuts."""
        problem, groups = self.problem, tuple(range(self.problem.k))
        values = problem.table.points[:, 0]
        plain = Search(problem, self.ranking.without_terms(), self.ctx)
        for _ in plain.steps():
            pass
        starts = [each.labels() for each in (plain, self) if each.layout is not None]
        tried: set[bytes] = set()
        while starts and len(tried) < _SEARCHES_OF_TIES:
            if plain.is_complete and self.is_valid and not is_better(plain.score, self.score):
                break
            borders = ranges.borders_of(values, start := starts.pop(0), problem.k)
            if borders.tobytes() in tried:
                continue
            tried.add(borders.tobytes())
            terms = ranges.as_terms(ranges.in_range(values, borders))
            found = ranges.search_with(problem, terms, start, self.ctx)
            if found is not None and (line := self._offer_labels(found.labels)) is not None:
                self._programme(line, groups)
                starts.append(self.labels())
            yield 0.9
        if plain.is_complete and self.is_valid and not is_better(plain.score, self.score):
            self.is_complete, self.has_exact_costs = True, plain.has_exact_costs

    def _shuffle_ties(self, orders: list[Order]) -> Iterator[float]:
        problem, values = self.problem, self.problem.table.points[:, 0]
        shuffles = _SHUFFLES * _SHUFFLED_ROWS // (_SHUFFLED_ROWS + len(values))
        for _ in itertools.repeat(None, shuffles):
            is_costly = self._intervals_scored > _SHUFFLED_INTERVALS
            is_good_enough = is_costly or not problem.ordered or len(values) > _SHUFFLED_ROWS
            if self.is_complete or (self.is_valid and is_good_enough):
                return
            if self._intervals_scored > 30 * _SHUFFLED_INTERVALS:
                return
            order = np.lexsort((self.ctx.rng.random(len(values)), values))
            line = Line.of(problem, order, self.ranking.limits)
            for groups in orders:
                self._programme(line, groups)
            yield 0.95
