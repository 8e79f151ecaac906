"""Turn a split from the search into one of whole rows that no small change improves."""

from collections.abc import Callable, Generator

import attrs
import numpy as np

import decompose_core as dc

from ..transport.exact import round_masses
from ..transport.forcing import force_sizes
from ..transport.repair import close_enough, fit_counts, regrets
from ..transport.scan import Floats, Labels
from ..transport.sweep import NO_CENTRES, NOTHING
from .descent import Descent, Groups, Schedule
from .evaluators import (
    Evaluator,
    FeatureEvaluator,
    KernelEvaluator,
    LossEvaluator,
    Potentials,
    with_unevenness,
)
from .settings import SETTINGS
from .subproblem import Fit, GroupSums, Subproblem
from .swaps import swap_passes

_SCHEDULE = Schedule(sweeps=60, tolerance=1e-7, patience=1)

Steps = Generator[Fit, None, Fit]


@attrs.frozen(eq=False)
class Polisher:
    """Its generators yield the best split so far after each short piece of work."""

    subproblem: Subproblem
    sizes: dc.Sizes
    evaluator: Evaluator
    concave: bool
    swap_rows: int
    ctx: dc.Context
    is_late: Callable[[], bool]  # Once true, masses are left as uneven as the sizes allow.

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

    def rank(self, split: Fit) -> tuple[bool, float]:
        """Lower is better."""
        if self.wanted is None:
            return False, split.value
        return not self.is_valid(split.labels), with_unevenness(split, self.wanted)

    def whole_rows(self, fit: Fit, guide: Evaluator | None = None) -> Fit:
        """Score a split of the search, first repairing the damage if it divides rows."""
        labels = fit.labels
        if self.subproblem.by_mass and not (self._lacks_time() and self.is_valid(labels)):
            labels = self._repair(fit, guide or FeatureEvaluator(self.subproblem, self.ctx.map))
        return self.evaluator.score(labels, fit.duals)

    @property
    def _repaired_rows(self) -> int:
        k = self.subproblem.k
        return min(self.subproblem.n, max(SETTINGS.dense_costs // k, 4 * k))

    def _lacks_time(self) -> bool:
        """With thousands of groups, a repair holds so many costs that it is slow to stop."""
        seconds = (self.ctx.time_limit or np.inf) - self.ctx.elapsed()
        affordable = max(SETTINGS.dense_costs, SETTINGS.values_per_second * seconds)
        return self.is_late() or self._repaired_rows * self.subproblem.k > affordable

    def _repair(self, fit: Fit, guide: Evaluator) -> Labels:
        k, weights, labels = self.subproblem.k, self.subproblem.row_weights, fit.labels.copy()
        split = guide.score(labels, fit.duals)
        rows = self._border(guide, split, self._repaired_rows)
        if self._lacks_time() and self.is_valid(labels):
            return labels
        counts = self.counts - np.bincount(np.delete(labels, rows), minlength=k)
        if counts[1].min() < 0 or not counts[0].clip(0).sum() <= len(rows) <= counts[1].sum():
            labels = force_sizes(labels, self.counts.astype(float), NOTHING)
            counts = self.counts - np.bincount(np.delete(labels, rows), minlength=k)
        costs, counts, part = guide.costs(split, rows), counts.clip(0), labels[rows]
        costs -= fit.duals.prices[:-1, None]
        if self.wanted is None:
            labels[rows] = fit_counts(costs, weights[rows], part, counts)
        else:
            elsewhere = np.bincount(labels, weights, k) - np.bincount(part, weights[rows], k)
            labels[rows] = round_masses(
                costs, weights[rows], self.wanted, part, counts, elsewhere, self.is_late
            )
        return labels

    def _border(self, evaluator: Evaluator, split: Fit, count: int) -> np.ndarray:
        """The rows that lose least by moving."""
        n, size = self.subproblem.n, max(1, SETTINGS.dense_costs // self.subproblem.k)
        if n <= count:
            return np.arange(n)
        regret = np.full(n, np.inf)
        for start in range(0, n, size):
            rows = slice(start, start + size)
            costs = evaluator.costs(split, rows) - split.duals.prices[:-1, None]
            regret[rows] = regrets(costs, split.labels[rows])
            if self.is_late() and start > count:
                break
        return np.sort(np.argpartition(regret, count)[:count])

    def polish(self, split: Fit, rng: np.random.Generator) -> Steps:
        for _ in range(8 if self.concave or self.subproblem.n <= self.swap_rows else 30):
            began = split
            if self.subproblem.n * self.subproblem.k <= 10 * SETTINGS.dense_costs:
                split = yield from self._descend(split)
            settled = split
            split = yield from self._swap(split, rng)
            yield split
            gain = (settled if self.concave else began).value - split.value
            least = 0 if self.subproblem.n <= self.swap_rows else 1e-6 * abs(split.value)
            if isinstance(self.evaluator, FeatureEvaluator):
                worth = self.subproblem.least_gain(split.value, split.means, split.masses)
                least = max(least, worth)
            if gain <= least:
                break
        return split

    def _descend(self, split: Fit) -> Steps:
        evaluator, should_stop = self.evaluator, self.ctx.should_stop
        while not evaluator.follow(split.labels, should_stop):
            yield split
        groups: Groups = GroupSums(self.subproblem, split.means)
        if isinstance(evaluator, LossEvaluator | KernelEvaluator):
            groups = Potentials(evaluator, split, self.concave, should_stop)
        descent = Descent(groups, split.duals, split.labels, _SCHEDULE)
        while not descent.done:
            descent.run(should_stop, 0, self.ctx.map)
            if descent.sweeps and not self.subproblem.by_mass:
                found = descent.best
                found = found if len(split.means) else attrs.evolve(found, means=NO_CENTRES)
                split = min(split, found, key=self.rank)
            yield split
        if self.subproblem.by_mass:
            split = min(split, self.whole_rows(descent.best, evaluator), key=self.rank)
        return attrs.evolve(split, duals=descent.duals.copy())

    def _swap(self, split: Fit, rng: np.random.Generator) -> Steps:
        subproblem, evaluator = self.subproblem, self.evaluator
        if isinstance(evaluator, LossEvaluator):
            return split
        while not evaluator.follow(split.labels, self.ctx.should_stop):
            yield split
        if self.concave or subproblem.n <= self.swap_rows:
            rows = self._border(evaluator, split, self.swap_rows)
        else:
            near = self._border(evaluator, split, self.swap_rows // 2)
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
        return min(split, evaluator.score(labels, split.duals), key=self.rank)

    def _room(self, split: Fit) -> Floats:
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
