"""Ordered groups in which some rows are exempt, as when few may change league between seasons.

A row in its one cheapest group, under a term with `relaxes_order`, may lie outside that group's
range. With several cheapest groups, it may lie above the last one's or below the first one's. The
general search does the work, and its splits are then put in order.
"""

import warnings
from typing import TypeGuard

import attrs
import numpy as np

import decompose_core as dc
from decompose_partition.intervals import ranges
from decompose_partition.intervals.line import heaviest_block
from decompose_partition.intervals.ranking import HARD, OBJECTIVE, Ranking, is_better
from decompose_partition.intervals.search import Search
from decompose_partition.intervals.ties import row_kinds

_FEW_ROWS = 30
_PASSED_OVER = 0.5
"""A split that passes a row over ranks below every valid one, and above every invalid one."""
_MOST_ROWS_FOR_A_CUSTOM_TERM = 200


def relaxes_order(term: dc.terms.Term) -> TypeGuard[dc.terms.Assignment]:
    return isinstance(term, dc.terms.Assignment) and term.relaxes_order


class Overlap:
    def __init__(self, problem: dc.Problem, ranking: Ranking, ctx: dc.Context) -> None:
        self.problem, self.ranking, self.ctx = problem, ranking, ctx
        self.values = problem.table.points[:, 0]
        self.relaxing = list(filter(relaxes_order, ranking.terms()))
        shape = (3, len(self.values), problem.k)
        self.is_exempt, self.may_be_low, self.may_be_high = np.zeros(shape, dtype=bool)
        for term in self.relaxing:
            first, last = term.cheapest_span()
            self.may_be_low |= first[:, None] == np.arange(problem.k)
            self.may_be_high |= last[:, None] == np.arange(problem.k)
            self.is_exempt |= term.cheapest()[:, None] == np.arange(problem.k)
        self.origins = np.where(self.is_exempt.any(axis=1), self.is_exempt.argmax(axis=1), -1)
        self.best: dc.Array | None = None
        self.score = np.full(ranking.length, np.inf)

    def solve(self) -> dc.Split:
        intervals = self._plain_intervals()
        if intervals is not None:
            self._offer(intervals)
            if not self.ranking.score(intervals).any():
                return dc.Split(intervals, notes=("The rules leave the ranges free of overlap.",))
        by_rank = np.argsort(np.argsort(self.values)) * self.problem.k // len(self.values)
        wanted = by_rank if intervals is None else intervals
        start = np.where(self.origins >= 0, self.origins, wanted)
        free = ranges.search_with(self.problem, (), start, self.ctx)
        if free is not None:
            start = self._sorted(free.labels)
            if self._offer(start) and not is_better(self._score(free.labels), self.score):
                return self._split(free)
            self._offer(self._sorted_by_origin(start))
        for guide in (start, wanted):
            edges = np.concatenate([[-np.inf], self._borders(guide), [np.inf]])
            is_open = self.may_be_low | (self.values[:, None] >= edges[:-1])
            is_open &= self.may_be_high | (self.values[:, None] <= edges[1:])
            self._search(ranges.as_terms(is_open), start)
        if len(self.values) <= (_MOST_ROWS_FOR_A_CUSTOM_TERM if self.score[HARD] else _FEW_ROWS):
            self._search((dc.terms.Custom(self._any_disorder),), start)
        if not self._is_valid() and len(self.values) <= _MOST_ROWS_FOR_A_CUSTOM_TERM:
            self._search((dc.terms.Custom(self._disorder),), start)
        return self._split(None)

    def _is_valid(self) -> bool:
        return self.best is not None and not self.ranking.score(self.best)[HARD]

    def _split(self, unordered: dc.Split | None) -> dc.Split:
        """`unordered` is as good as the best split, so what is proved of it holds for that."""
        if self.best is None or not self._is_valid():
            raise dc.NoSplitFoundError(
                "None found: as far as the search went, no split keeps the sizes, the rules and "
                "the order of the groups. Let more rows move, or loosen the sizes or another rule.",
                labels=self.best,
            )
        if passed := self._passed_over(self.best):
            warnings.warn(
                f"Among the rows of one earlier group, {passed:,} end above a row with a higher "
                "value, as no split was found that keeps both their order and the other rules.",
                dc.DecomposeWarning,
                stacklevel=2,
            )
        means = np.bincount(self.best, self.values) / np.bincount(self.best)
        if (np.diff(means) < 0).any():
            warnings.warn(
                "The groups' means do not rise from the first group to the last, as ordered asks, "
                "because too few rows may move. If the earlier groups were numbered or named from "
                "the highest down, list their names from the lowest up in group_names (--names).",
                dc.DecomposeWarning,
                stacklevel=2,
            )
        note = "Rows that stay where they were may overlap the range of a neighbouring group."
        if unordered is None:
            return dc.Split(self.best, notes=(note,))
        bound, exact = unordered.lower_bound, unordered.exact
        return dc.Split(self.best, lower_bound=bound, exact=exact, notes=(note,))

    def _plain_intervals(self) -> dc.Array | None:
        others = tuple(each for each in self.ranking.scored if not relaxes_order(each.term))
        search = Search(self.problem, attrs.evolve(self.ranking, scored=others), self.ctx)
        for _ in search.steps():
            if search.is_valid and self.ctx.should_stop():
                break
        return None if search.layout is None else search.labels()

    def _search(self, terms: tuple[dc.terms.Term, ...], start: dc.Array) -> None:
        if (found := ranges.search_with(self.problem, terms, start, self.ctx)) is not None:
            _ = self._offer(self._sorted(found.labels)) or self._offer(found.labels)
            self._offer(self._sorted_by_origin(found.labels))

    def _offer(self, labels: dc.Array) -> bool:
        """Keep a split if it is in order and the best so far. True if it is also valid."""
        if self._disorder(labels) or not self._keeps_sizes(labels):
            return False
        score = self._score(labels)
        score[HARD] = (
            score[HARD] + 1 if score[HARD] else _PASSED_OVER * bool(self._passed_over(labels))
        )
        if is_better(score, self.score):
            self.best, self.score = labels, score
        return bool(score[HARD] == 0)

    def _keeps_sizes(self, labels: dc.Array) -> bool:
        problem, sizes, weights = self.problem, self.problem.sizes, self.problem.table.weights
        if sizes.excess(np.bincount(labels, minlength=problem.k)).any():
            return False
        if not sizes.by_mass or sizes.shares is None:
            return True
        misses = np.abs(np.bincount(labels, weights) - sizes.shares)
        return bool(misses.max() <= heaviest_block(problem) + 1e-9)

    def _score(self, labels: dc.Array) -> dc.Array:
        problem, table = self.problem, self.problem.table
        groups = dc.Groups.of(self.ctx.measure(table.points, table.weights), labels, problem.k)
        losses = (
            share * problem.loss.value(groups[g]) for g, share in enumerate(groups.shares) if share
        )
        score = self.ranking.score(labels)
        score[OBJECTIVE] += sum(losses) + problem.cost_of(groups.shares)
        return score

    def _is_bound(self, labels: dc.Array) -> dc.Array:
        return np.asarray(~self.is_exempt[np.arange(len(labels)), labels])

    def _disorder(self, labels: dc.Array) -> float:
        """How many rows that must keep the order lie above a row of a higher group."""
        order = np.lexsort((labels, self.values))
        rising = labels[order]
        capped = np.where(self.may_be_high[order, rising], self.problem.k, rising)
        is_low = rising > np.minimum.accumulate(capped[::-1])[::-1]
        return float(np.count_nonzero(is_low & ~self.may_be_low[order, rising]))

    def _passed_over(self, labels: dc.Array) -> int:
        """How many rows lie above a row of their earlier group that has a higher value."""
        order = np.lexsort((labels, self.values, self.origins))
        rising = (self.origins * self.problem.k + labels)[order[self.origins[order] >= 0]]
        return int(np.count_nonzero(rising > np.minimum.accumulate(rising[::-1])[::-1]))

    def _any_disorder(self, labels: dc.Array) -> float:
        return self._disorder(labels) + self._passed_over(labels)

    def _sorted_by_origin(self, labels: dc.Array) -> dc.Array:
        """The rows of each earlier group in order, whatever the other rules say."""
        labels = np.array(labels, dtype=np.int64)
        self._sort(labels, np.flatnonzero(self.origins >= 0), self.origins)
        return labels

    def _sorted(self, labels: dc.Array) -> dc.Array:
        """Trade groups between rows that the rules cannot tell apart, so that none is passed over:
        among those from one earlier group, and among all who move, the higher gets the higher."""
        staying = [term for term in self.relaxing if (term.cheapest() >= 0).any()]
        others = (term for term in self.ranking.terms() if term not in staying)
        kinds = row_kinds(self.problem.table, others)
        origins = row_kinds(self.problem.table, self.ranking.terms())
        labels, everybody = np.array(labels, dtype=np.int64), np.arange(len(labels))
        while True:
            before = labels.copy()
            self._sort(labels, everybody, origins)
            self._sort(labels, np.flatnonzero(self._is_bound(labels)), kinds)
            if (labels == before).all():
                return labels

    def _sort(self, labels: dc.Array, rows: dc.Array, kinds: dc.Array) -> None:
        held, kinds = labels[rows], kinds[rows]
        by_value = rows[np.lexsort((held, self.values[rows], kinds))]
        labels[by_value] = held[np.lexsort((held, kinds))]

    def _borders(self, labels: dc.Array) -> dc.Array:
        """Borders that leave the fewest rows out of order, as near as can be to the groups' own."""
        order = np.lexsort((labels, self.values))
        bound, rising = self._is_bound(labels)[order], labels[order]
        own = np.bincount(labels, minlength=self.problem.k).cumsum()[:-1]
        borders = []
        for group, place in enumerate(own):
            misplaced = np.append(0, np.where(rising > group, 1, -1)[:-1] * bound[:-1]).cumsum()
            fewest = np.flatnonzero(misplaced == misplaced.min())
            borders.append(self.values[order[fewest[np.abs(fewest - place).argmin()]]])
        return np.sort(borders)
