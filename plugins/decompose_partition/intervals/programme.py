"""The dynamic programme over cuts: on every stop if that is affordable, else on finer grids."""

import math
from collections.abc import Callable

import attrs
import numpy as np

import decompose_core as dc
from decompose_partition.intervals.costs import Costs, FeatureCosts
from decompose_partition.intervals.line import Layout

_WIDEST_GRID = 1_000
_WIDEST_WINDOW = 24
_BLOCK_VALUES = 250_000
_MOST_ROUNDS = 200
_MONOTONE_FROM = 2e6
MONOTONE_CELLS = 2e8
_LOSS_AS_TIE_BREAK = 1e-6
_UNAFFORDABLE_SHARE = 1e200


@attrs.frozen(eq=False)
class Solution:
    """`is_complete` says that every possible set of cuts was compared, with exact costs."""

    layout: Layout
    cuts: dc.Array
    score: float
    is_complete: bool


def seeks_sizes(problem: dc.Problem) -> bool:
    """Whether nearness to the shares comes first, as ties or weights keep them from being met."""
    return problem.sizes.shares is not None and (problem.ties or problem.sizes.by_mass)


def is_variance(features: dc.Features | None, ascending: dc.Array) -> bool:
    """Whether the loss is the plain variance of something that keeps the order of the values."""
    if features is None or features.error or features.signs.tolist() != [1]:
        return False
    steps = np.diff(features.transform(ascending)[:, 0])
    return bool((steps >= 0).all() or (steps <= 0).all())


@attrs.frozen(eq=False)
class Programme:
    problem: dc.Problem
    layout: Layout
    costs: Costs
    should_stop: Callable[[], bool]

    def solve(self, feasible: dc.Array) -> Solution:
        layout = self.layout
        widths = (layout.last - layout.first + 1).astype(float)
        pairs = widths[:-1] @ widths[1:]
        if pairs > _MONOTONE_FROM and widths.sum() <= MONOTONE_CELLS and self._is_monotone():
            from decompose_partition.intervals.monotone import best_cuts

            assert isinstance(self.costs, FeatureCosts)
            return attrs.evolve(self.score(best_cuts(layout, self.costs)), is_complete=True)
        if pairs <= self.costs.affordable:
            everywhere = list(map(np.arange, layout.first, layout.last + 1))
            return attrs.evolve(self._best(everywhere), is_complete=self.costs.is_exact)
        return self._refined(feasible, widths.max())

    def score(self, cuts: dc.Array) -> Solution:
        return self._best(list(cuts[:, None]))

    def _is_monotone(self) -> bool:
        costs = self.costs
        if self.problem.share_cost is not None or seeks_sizes(self.problem):
            return False
        return isinstance(costs, FeatureCosts) and is_variance(costs.features, costs.line.points)

    def _refined(self, feasible: dc.Array, span: float) -> Solution:
        count = int(math.sqrt(self.costs.affordable / len(feasible) / 4))
        grid, reach = min(max(count, 2), _WIDEST_GRID), min(max(count // 4, 1), _WIDEST_WINDOW)
        best = self._best([self._grid(cut, at, grid) for cut, at in enumerate(feasible)])
        step = math.ceil(span / grid)
        for _ in range(_MOST_ROUNDS):
            if not step or self.should_stop():
                break
            windows = best.cuts[:, None] + step * np.arange(-reach, reach + 1)
            windows = np.clip(windows, self.layout.first[:, None], self.layout.last[:, None])
            found = self._best([np.unique(window) for window in windows])
            is_settled = found.score >= best.score or (abs(found.cuts - best.cuts) <= step).all()
            if is_settled and (step > 1 or found.score >= best.score):
                step = 0 if step == 1 else -(-step // max(2, reach // 3))
            best = min(best, found, key=lambda solution: solution.score)
        return best

    def _grid(self, cut: int, known: int, count: int) -> dc.Array:
        """Stops spread evenly by rank, and evenly by value so that a long tail is not missed."""
        line, first, last = self.layout.line, self.layout.first[cut], self.layout.last[cut]
        values = line.points[:, 0]
        low, high = values[np.minimum(line.stops[[first, last]], len(values) - 1)]
        by_value = line.stops.searchsorted(values.searchsorted(np.linspace(low, high, count)))
        by_rank = np.linspace(first, last, count).astype(np.int64)
        return np.unique(np.clip(np.concatenate([[known], by_rank, by_value]), first, last))

    def _best(self, candidates: list[dc.Array]) -> Solution:
        totals, choices = np.zeros(1), []
        for interval, starts in enumerate(candidates[:-1]):
            ends, block = candidates[interval + 1], max(1, _BLOCK_VALUES // len(starts))
            chosen, reached = np.empty(len(ends), dtype=np.int64), np.empty(len(ends))
            for at in range(0, len(ends), block):
                sums = totals[:, None] + self._scores(interval, starts, ends[at : at + block])
                chosen[at : at + block], reached[at : at + block] = sums.argmin(0), sums.min(0)
            choices.append(chosen)
            totals = reached
        picks = [0]
        for chosen in reversed(choices):
            picks.append(chosen[picks[-1]])
        cuts = [stops[pick] for stops, pick in zip(candidates, reversed(picks), strict=True)]
        return Solution(self.layout, np.array(cuts), float(totals[0]), False)

    def _scores(self, interval: int, starts: dc.Array, ends: dc.Array) -> dc.Array:
        line, sizes = self.layout.line, self.layout.sizes
        first, last = self.layout.starts(interval, ends)
        allowed = (first <= starts[:, None]) & (starts[:, None] <= last)
        scores = self.costs.between(starts, ends, allowed)
        if (share_cost := self.problem.share_cost) is not None:
            masses = (line.masses[ends] - line.masses[starts, None])[allowed]
            scores[allowed] += np.minimum(share_cost.value(masses), _UNAFFORDABLE_SHARE)
        if sizes.shares is not None and seeks_sizes(self.problem):
            rows = len(line.order)
            amounts = line.masses * rows if sizes.by_mass else line.stops
            misses = amounts[ends] - amounts[starts, None] - sizes.shares[interval] * rows
            scores = misses**2 + scores * self._tie_break()
        return np.where(allowed, scores, np.inf)

    def _tie_break(self) -> float:
        whole = self.costs.between(self.layout.first[:1], self.layout.last[-1:], np.ones((1, 1)))
        size = abs(whole.item()) + self.problem.cost_of(np.full(self.problem.k, 1 / self.problem.k))
        return _LOSS_AS_TIE_BREAK / size if size else 0.0
