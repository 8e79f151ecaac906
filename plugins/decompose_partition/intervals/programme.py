"""The dynamic programme over cuts: on every stop if that is affordable, else on finer grids."""

import contextlib
import functools
import math
from collections.abc import Callable

import attrs
import numpy as np

import decompose_core as dc
from decompose_partition.intervals.budgets import Scores, within_budgets
from decompose_partition.intervals.costs import FeatureCosts, IntervalCosts
from decompose_partition.intervals.line import Layout
from decompose_partition.intervals.ranking import SIZES, best_along, is_better, miss, seeks_sizes
from decompose_partition.intervals.violations import Part
from decompose_partition.overtime import Overtime, StoppedError

_NARROWEST_GRID = 150
_GRID_FOR_A_GROUP = 8
_WORTH_SCORING_ROUGHLY = 2e6
_WIDEST_WINDOW = 24
_BLOCK_VALUES = 250_000
_MOST_TABLED_STOPS = 3_001
_MOST_ROUNDS = 200
_MONOTONE_FROM = 2e6
MONOTONE_CELLS = 2e8
_MONOTONE_CELLS_A_SECOND = 1e7
_GRID_PART = 4
_UNAFFORDABLE_SHARE = 1e200
_EFFORT_OF_A_BUDGET = 500


@attrs.frozen(eq=False)
class Solution:
    """`is_complete` says that every possible set of cuts was compared."""

    cuts: dc.Array
    score: dc.Array
    is_complete: bool


def is_variance(features: dc.Features | None, ascending: dc.Array) -> bool:
    """Whether the loss is the plain variance of something that keeps the order of the values."""
    if features is None or features.error or features.signs.tolist() != [1]:
        return False
    steps = np.diff(features.transform(ascending)[:, 0])
    return bool((steps >= 0).all() or (steps <= 0).all())


@attrs.frozen(eq=False, slots=False)
class Programme:
    """A score has `length` entries, as in `Ranking`. Only those in use are computed.

    `table` may hold the objective of the interval between each two stops.
    """

    problem: dc.Problem
    layout: Layout
    costs: IntervalCosts
    length: int
    parts: tuple[Part, ...]
    overtime: Overtime
    table: dc.Array | None = None

    def solve(self, feasible: dc.Array) -> Solution:
        """A stop ends a long comparison of all cuts. Grids, which are quick, then stand in."""
        widths = (self.layout.last - self.layout.first + 1).astype(float)
        pairs, cells, ctx = widths[:-1] @ widths[1:], widths.sum(), self.overtime.ctx
        rough = None
        with contextlib.suppress(StoppedError):
            if pairs > _MONOTONE_FROM and cells <= MONOTONE_CELLS and self._is_monotone():
                seconds = cells / _MONOTONE_CELLS_A_SECOND
                if seconds > (ctx.time_limit or np.inf) - ctx.elapsed():  # It may not finish.
                    rough = self._refined(feasible, widths.max())
                return self._by_monotony()
            if found := self._on_every_stop(pairs):
                return found
        return attrs.evolve(rough or self._refined(feasible, widths.max()), is_complete=False)

    def _by_monotony(self) -> Solution:
        from decompose_partition.intervals.monotone import best_cuts

        assert isinstance(self.costs, FeatureCosts)
        cuts = best_cuts(self.layout, self.costs, self.overtime.is_over)
        return Solution(cuts, self.score(cuts), True)

    def _on_every_stop(self, pairs: float) -> Solution | None:
        layout = self.layout
        # Rough costs prove nothing, however many are compared, but a rule may need every stop.
        is_worthwhile = self.costs.is_exact or self.parts or pairs <= _WORTH_SCORING_ROUGHLY
        if pairs > self._affordable or not is_worthwhile:
            return None
        stops = len(layout.line.stops)
        # Where the windows overlap, one table of all intervals is less work than each alone.
        is_tabled = 2 * stops**2 < pairs and stops <= _MOST_TABLED_STOPS
        every_stop = list(map(np.arange, layout.first, layout.last + 1))
        return (self._tabled() if is_tabled else self)._best(every_stop, self.overtime.is_over)

    def score(self, cuts: dc.Array) -> dc.Array:
        return self._best(list(cuts[:, None])).score

    @functools.cached_property
    def _ranks(self) -> list[int]:
        sizes = [self.length + SIZES] if seeks_sizes(self.problem) else []
        return sorted({*(part.rank for part in self.parts), *sizes, self.length - 1})

    @functools.cached_property
    def _budgets(self) -> list[Part]:
        return [part for part in self.parts if part.budget is not None]

    @functools.cached_property
    def _affordable(self) -> float:
        effort = sum(part.violations.effort for part in self.parts)
        return 1 / (
            1 / self.costs.affordable + (effort + _EFFORT_OF_A_BUDGET * bool(self._budgets)) / 1e8
        )

    def _tabled(self) -> "Programme":
        stops = np.arange(len(self.layout.line.stops))
        rows, sizes = self.layout.line.stops, self.layout.sizes
        table = np.zeros((len(stops), len(stops)))
        for ends in np.array_split(stops, 1 + len(stops) ** 2 // _BLOCK_VALUES):
            starts = stops[: ends[-1] + 1]
            held = rows[ends] - rows[starts, None]
            allowed = (sizes.lower.min() <= held) & (held <= sizes.upper.max())
            table[: len(starts), ends[0] : len(starts)] = self._objectives(starts, ends, allowed)
        return attrs.evolve(self, table=table)

    def _objectives(self, starts: dc.Array, ends: dc.Array, allowed: dc.Array) -> dc.Array:
        if self.table is not None:
            return self.table[starts[0] : starts[-1] + 1, ends[0] : ends[-1] + 1]
        line, objectives = self.layout.line, self.costs.between(starts, ends, allowed)
        if (share_cost := self.problem.share_cost) is not None:
            masses = (line.masses[ends] - line.masses[starts, None])[allowed]
            objectives[allowed] += np.minimum(share_cost.value(masses), _UNAFFORDABLE_SHARE)
        return objectives

    def _is_monotone(self) -> bool:
        costs = self.costs
        if self.parts or self.problem.share_cost is not None or seeks_sizes(self.problem):
            return False
        return isinstance(costs, FeatureCosts) and is_variance(costs.features, costs.line.points)

    def _refined(self, feasible: dc.Array, span: float) -> Solution:
        count = int(math.sqrt(self._affordable / len(feasible) / _GRID_PART))
        enough = max(_NARROWEST_GRID, _GRID_FOR_A_GROUP * len(feasible))
        grid, reach = min(max(count, 2), enough), min(max(count // 4, 1), _WIDEST_WINDOW)
        try:
            best = self._on_grid(feasible, grid, self.overtime.is_over)
        except StoppedError:
            return self._on_grid(feasible, max(grid // _GRID_PART, 2), bool)
        step = math.ceil(span / grid)
        for _ in range(_MOST_ROUNDS):
            if not step or self.overtime.is_over():
                break
            windows = best.cuts[:, None] + step * np.arange(-reach, reach + 1)
            windows = np.clip(windows, self.layout.first[:, None], self.layout.last[:, None])
            found = self._best([np.unique(window) for window in windows])
            improves = is_better(found.score, best.score)
            if not improves or (step > 1 and (abs(found.cuts - best.cuts) <= step).all()):
                step = 0 if step == 1 else -(-step // max(2, reach // 3))
            best = found if improves else best
        return best

    def _on_grid(self, feasible: dc.Array, count: int, should_stop: Callable[[], bool]) -> Solution:
        return self._best([self._grid(*each, count) for each in enumerate(feasible)], should_stop)

    def _grid(self, cut: int, known: int, count: int) -> dc.Array:
        """Stops spread evenly by rank, and evenly by value so that a long tail is not missed."""
        line, first, last = self.layout.line, self.layout.first[cut], self.layout.last[cut]
        values = line.points[:, 0]
        low, high = values[np.minimum(line.stops[[first, last]], len(values) - 1)]
        by_value = line.stops.searchsorted(values.searchsorted(np.linspace(low, high, count)))
        by_rank = np.linspace(first, last, count).astype(np.int64)
        return np.unique(np.clip(np.concatenate([[known], by_rank, by_value]), first, last))

    def _best(self, candidates: list[dc.Array], should_stop: Callable[[], bool] = bool) -> Solution:
        def scores(interval: int, starts: dc.Array, ends: dc.Array) -> dc.Array:
            if should_stop():
                raise StoppedError
            return self._scores(interval, starts, ends)

        if self._budgets:
            places = [self._ranks.index(part.rank) for part in self._budgets]
            cuts, found, is_complete = within_budgets(candidates, scores, self._budgets, places)
        else:
            (cuts, found), is_complete = self._shortest_path(candidates, scores), True
        score = np.zeros(self.length)
        score[self._ranks] = found
        return Solution(cuts, score if np.isfinite(score[-1]) else score + np.inf, is_complete)

    def _shortest_path(
        self, candidates: list[dc.Array], scores: Scores
    ) -> tuple[dc.Array, dc.Array]:
        totals, choices = np.zeros((len(self._ranks), 1)), []
        for interval, starts in enumerate(candidates[:-1]):
            ends, block = candidates[interval + 1], max(1, _BLOCK_VALUES // len(starts))
            chosen, reached = np.empty(len(ends), np.int64), np.empty((len(totals), len(ends)))
            for at in range(0, len(ends), block):
                below = max(starts.searchsorted(ends[at : at + block][-1]), 1)
                sums = scores(interval, starts[:below], ends[at : at + block])
                sums += totals[:, :below, None]
                chosen[at : at + block] = best = best_along(sums)
                reached[:, at : at + block] = sums[:, best, np.arange(len(best))]
            choices.append(chosen)
            totals = reached
        picks = [0]
        for chosen in reversed(choices):
            picks.append(chosen[picks[-1]])
        cuts = [stops[pick] for stops, pick in zip(candidates, reversed(picks), strict=True)]
        return np.array(cuts), totals[:, 0]

    def _scores(self, interval: int, starts: dc.Array, ends: dc.Array) -> dc.Array:
        """Shape (ranks in use + budgets, starts, ends), and ∞ for intervals that are ruled out."""
        line, sizes, ranks = self.layout.line, self.layout.sizes, self._ranks
        first, last = self.layout.starts(interval, ends)
        allowed = (first <= starts[:, None]) & (starts[:, None] <= last)
        scores = np.zeros((len(ranks) + len(self._budgets), *allowed.shape))
        scores[len(ranks) - 1] = self._objectives(starts, ends, allowed)
        if sizes.shares is not None and seeks_sizes(self.problem):
            rows = len(line.order)
            amounts, scale = (line.masses, rows) if sizes.by_mass else (line.stops, 1)
            held = (amounts[ends] - amounts[starts, None]) * scale
            scores[len(ranks) - 2] = miss(held - sizes.shares[interval] * rows)
        for part in self.parts:
            group = self.layout.groups[interval]
            found = part.violations.between(group, line.stops[starts], line.stops[ends])
            if part.budget is None:
                scores[ranks.index(part.rank)] += part.weight * found
            else:
                scores[len(ranks) + self._budgets.index(part)] = found
        np.copyto(scores, np.inf, where=~allowed)
        return scores
