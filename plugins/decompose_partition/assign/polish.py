"""Turn a split from the search into one of whole rows that no small change improves."""

from collections.abc import Generator

import attrs
import numpy as np

import decompose_core as dc

from ..transport.exact import round_masses, solve_exactly
from ..transport.repair import close_enough, fit_counts
from ..transport.scan import Floats, Labels
from ..transport.sweep import Costs, Duals, Mapper, StoppedError, sweep
from .evaluators import Evaluator, FeatureEvaluator, LossEvaluator, Scored, with_unevenness
from .settings import SETTINGS
from .subproblem import Subproblem
from .swaps import swap_passes

EVERY_ROW = slice(None)

Steps = Generator[Scored, None, Scored]


@attrs.frozen(eq=False)
class Polisher:
    """Its generators yield the best split so far after each short piece of work."""

    subproblem: Subproblem
    sizes: dc.Sizes
    evaluator: Evaluator
    concave: bool
    swap_rows: int
    mapper: Mapper

    @property
    def counts(self) -> np.ndarray:
        return np.array([self.sizes.lower, self.sizes.upper])

    @property
    def wanted(self) -> Floats | None:
        return self.subproblem.demand.bounds[0] if self.sizes.by_mass else None

    def is_valid(self, labels: Labels) -> bool:
        if labels.min() < 0:
            return False
        subproblem, sizes = self.subproblem, self.sizes
        counts = np.bincount(labels, minlength=subproblem.k)
        if (counts < sizes.lower).any() or (counts > sizes.upper).any():
            return False
        if not sizes.by_mass or sizes.shares is None:
            return True
        masses = np.bincount(labels, subproblem.row_weights, subproblem.k)
        return bool(
            np.abs(masses - sizes.shares * subproblem.n).max() <= subproblem.row_weights.max()
        )

    def rank(self, split: Scored) -> tuple[bool, float]:
        """Lower is better."""
        if self.wanted is None:
            return False, split.value
        return not self.is_valid(split.labels), with_unevenness(split, self.wanted)

    def whole_rows(self, labels: Labels, prices: Floats) -> Scored:
        """Score the labels, first repairing the damage if they come from divided rows."""
        subproblem = self.subproblem
        if not subproblem.by_mass:
            return self.evaluator.score(labels)
        guide = (
            self.evaluator
            if isinstance(self.evaluator, FeatureEvaluator)
            else FeatureEvaluator(subproblem)
        )
        split = guide.score(labels)
        rows = self.border(
            guide, split, prices, max(SETTINGS.dense_costs // subproblem.k, 4 * subproblem.k)
        )
        return self.evaluator.score(self._repair(guide.costs(split, rows), prices, labels, rows))

    def _repair(self, costs: Floats, prices: Floats, labels: Labels, rows: np.ndarray) -> Labels:
        k, weights, part = self.subproblem.k, self.subproblem.row_weights, labels[rows]
        counts = self.counts - np.bincount(labels, minlength=k) + np.bincount(part, minlength=k)
        if len(rows) < len(labels) and not self._can_hold(counts, len(rows)):
            labels = self._forced_into_counts(labels)
            return self._repair(costs, prices, labels, rows)
        costs, counts, labels = costs - prices[:, None], counts.clip(0), labels.copy()
        if self.wanted is None:
            labels[rows] = fit_counts(costs, weights[rows], part, counts)
        else:
            elsewhere = np.bincount(labels, weights, k) - np.bincount(part, weights[rows], k)
            labels[rows] = round_masses(costs, weights[rows], self.wanted, part, counts, elsewhere)
        return labels

    @staticmethod
    def _can_hold(counts: np.ndarray, rows: int) -> bool:
        return bool(counts[1].min() >= 0 and counts[0].clip(0).sum() <= rows <= counts[1].sum())

    def _forced_into_counts(self, labels: Labels) -> Labels:
        indifferent = np.broadcast_to(0.0, (self.subproblem.k, self.subproblem.n))
        return fit_counts(indifferent, self.subproblem.row_weights, labels, self.counts)

    def border(self, evaluator: Evaluator, split: Scored, prices: Floats, count: int) -> np.ndarray:
        """The rows that lose least by moving."""
        n, size = self.subproblem.n, max(1, SETTINGS.dense_costs // self.subproblem.k)
        if n <= count:
            return np.arange(n)
        regret = np.empty(n)
        for start in range(0, n, size):
            rows = slice(start, start + size)
            costs = evaluator.costs(split, rows) - prices[:, None]
            own = split.labels[rows], np.arange(costs.shape[1])
            staying, costs[own] = costs[own], np.inf
            regret[rows] = costs.min(axis=0) - staying
        return np.sort(np.argpartition(regret, count)[:count])

    def polish(self, split: Scored, duals: Duals, rng: np.random.Generator) -> Steps:
        for _ in range(8 if self.concave or self.subproblem.n <= self.swap_rows else 30):
            began = split
            if self.subproblem.n * self.subproblem.k <= 10 * SETTINGS.dense_costs:
                split = yield from self.descend(split, duals)
            settled = split
            split = yield from self.swap(split, duals.prices[:-1], rng)
            yield split
            gain = (settled if self.concave else began).value - split.value
            if gain <= (0 if self.subproblem.n <= self.swap_rows else 1e-6 * abs(split.value)):
                break
        return split

    def transport(self, costs: Floats, labels: Labels, duals: Duals) -> Labels:
        subproblem = self.subproblem
        dense = Costs(costs, factors=subproblem.costs(costs).factors)
        if costs.size > SETTINGS.dense_costs and subproblem.k > 4 * duals.width:
            # A proof of the optimum would take an arc for most pairs of a row and a group.
            return sweep(dense, subproblem.demand, duals, labels, self.mapper)
        return solve_exactly(dense, subproblem.demand, duals, labels, self.mapper)

    def descend(self, split: Scored, duals: Duals) -> Steps:
        """Full transport steps. One that overshoots is tried again with a penalty on moving."""
        penalty, everyone = 0.0, np.arange(self.subproblem.n)
        for _ in range(60):
            for _ in self.evaluator.prepare(split):
                yield split
            costs = self.evaluator.costs(split, EVERY_ROW)
            costs[split.labels, everyone] -= penalty
            try:
                labels = self.transport(costs, split.labels, duals)
            except StoppedError:
                yield split
                continue
            prices = duals.prices[:-1]
            if self.subproblem.by_mass:
                yield split
                labels = self._repair(costs, prices, labels, everyone)
            moved = np.flatnonzero(labels != split.labels)
            if not len(moved):
                break
            trial = self.evaluator.score(labels)
            if self.rank(trial) < self.rank(split):
                gain, split, penalty = split.value - trial.value, trial, penalty / 2
                yield split
                if gain < 1e-7 * abs(split.value) and self.subproblem.n > self.swap_rows:
                    break
                continue
            net = costs[:, moved] - prices[:, None]
            each = np.arange(len(moved))
            extra = np.quantile(net[split.labels[moved], each] - net[labels[moved], each], 0.7)
            if self.concave or extra <= 0:
                break
            penalty += extra
            yield split
        return split

    def swap(self, split: Scored, prices: Floats, rng: np.random.Generator) -> Steps:
        subproblem, evaluator = self.subproblem, self.evaluator
        if isinstance(evaluator, LossEvaluator):
            return split
        if self.concave or subproblem.n <= self.swap_rows:
            rows = self.border(evaluator, split, prices, self.swap_rows)
        else:
            near = self.border(evaluator, split, prices, self.swap_rows // 2)
            rows = np.union1d(near, rng.integers(subproblem.n, size=self.swap_rows // 2))
        gram, costs, part = evaluator.gram(rows), evaluator.costs(split, rows), split.labels[rows]
        assert gram is not None
        weights, room = subproblem.row_weights[rows], self._room(split)
        passes = swap_passes(gram, costs, part, weights, split.masses, room, subproblem.share_costs)
        for found in passes:
            part = found
            yield split
        if (part == split.labels[rows]).all():
            return split
        labels = split.labels.copy()
        labels[rows] = part
        return min(split, evaluator.score(labels), key=self.rank)

    def _room(self, split: Scored) -> Floats:
        counts = np.bincount(split.labels, minlength=self.subproblem.k)
        room = np.full((4, self.subproblem.k), np.inf)
        room[:2] = counts - self.sizes.lower, self.sizes.upper - counts
        if self.wanted is not None:
            error = split.masses - self.wanted
            allowed = np.maximum(
                close_enough(self.wanted, self.subproblem.row_weights), np.abs(error)
            )
            room[2:] = allowed + error, allowed - error
        return room
