"""A quick look, on a miniature of a column, for a split that beats the best intervals.

Under a kernel that levels off, such as Elo's, two far ends may do better in one group. Lloyd's
method seeks such a split from starts of other shapes. It is plain NumPy, and so compiles nothing.
"""

import itertools
from collections.abc import Callable, Iterator

import attrs
import numpy as np

import decompose_core as dc
from decompose_partition.intervals.line import ascending

MOST_GROUPS = 40
_BINS = 120
_TAILS = (0.02, 0.1, 0.3)
_MOST_STEPS = 12
_RANDOM_STARTS = 12
_NEAR = 0.01
_NOTABLE_GAIN = 2e-4
_NOTABLE_STRAYS = 0.05


def intervals_will_do(problem: dc.Problem) -> bool:
    """With free shares: false if another shape comes near them, or if the bins cannot tell."""
    if (bins := _Bins.of(problem)) is None:
        return False
    k = problem.k
    best, *finer = bins.best_intervals(k, k + 2)
    sizes = np.bincount(best, bins.weights) * len(problem.table)
    if (
        sizes.min() < problem.sizes.lower.max() - 0.5
        or sizes.max() > problem.sizes.upper.min() + 0.5
    ):
        return False  # The look knows nothing of bounds that bind.
    least = bins.objective(best)

    def is_rival(labels: dc.Array, value: float) -> bool:
        if value < least - _NOTABLE_GAIN * abs(least):
            return True
        return value < least + _NEAR * abs(least) / k and bins.strays(labels) > _NOTABLE_STRAYS / k

    starts = [best, *(bins.merged(each, k) for each in finer), *bins.with_joined_tails(k)]
    descents = (bins.descent(start, k, lambda slopes: slopes.argmin(axis=1)) for start in starts)
    return not any(is_rival(*found) for descent in descents for found in descent)


def equal_intervals_will_do(kernel: dc.Array, k: int, rng: np.random.Generator) -> bool:
    """False if a descent beats them. The kernel is of quantiles, as many as a multiple of k."""
    from scipy.optimize import linear_sum_assignment

    count = len(kernel)
    bins, in_order = (
        _Bins(np.full(count, 1 / count), kernel / count**2),
        np.arange(count) * k // count,
    )
    rolled = sorted((np.roll(in_order, shift) for shift in range(count // k)), key=bins.objective)
    shuffled = [rng.permutation(in_order) for _ in range(_RANDOM_STARTS)]
    least = bins.objective(in_order)

    def place(slopes: dc.Array) -> dc.Array:
        return np.asarray(in_order[linear_sum_assignment(slopes[:, in_order])[1]])

    starts = [*rolled[:4], rolled[-1], *shuffled]
    values = (value for start in starts for _, value in bins.descent(start, k, place))
    return all(value >= least - 1e-9 * abs(least) for value in values)


@attrs.frozen(eq=False)
class _Bins:
    """Each bin stands at its mean. `sums` is the kernel times the weights of both bins."""

    weights: dc.Array
    sums: dc.Array
    share_cost: dc.ShareCost | None = None

    @classmethod
    def of(cls, problem: dc.Problem) -> "_Bins | None":
        """The bins are cut evenly by rank and also by value, so that thin tails are seen."""
        values = problem.table.points[ascending(problem.table), 0]
        by_rank = values[np.arange(_BINS) * len(values) // _BINS]
        firsts = np.unique(
            values.searchsorted([*by_rank, *np.linspace(values[0], values[-1], _BINS)])
        )
        counts = np.diff(firsts, append=len(values))
        means = (np.add.reduceat(values, firsts) / counts)[:, None]
        kernel = problem.loss.pairwise(means, means, dc.create("backend", "numpy"))
        if kernel is None or len(means) < 3 * problem.k:
            return None
        weights = counts / len(values)
        return cls(weights, kernel * weights * weights[:, None], problem.share_cost)

    def costs(self, sums: dc.Array, masses: dc.Array) -> dc.Array:
        """p · L + R(p) of groups with these sums and masses, and ∞ without a mass."""
        costs, has_mass = np.full(sums.shape, np.inf), masses > 0
        costs[has_mass] = sums[has_mass] / masses[has_mass]
        if self.share_cost is not None:
            costs[has_mass] += self.share_cost.value(masses[has_mass])
        return costs

    def objective(self, labels: dc.Array) -> float:
        flags = np.eye(labels.max() + 1)[labels]
        return float(self.costs((self.sums @ flags * flags).sum(0), self.weights @ flags).sum())

    def strays(self, labels: dc.Array) -> float:
        """The weight that lies outside the heaviest piece of its group."""
        firsts = np.flatnonzero(np.diff(labels, prepend=-1))
        heaviest = np.zeros(labels.max() + 1)
        np.maximum.at(heaviest, labels[firsts], np.add.reduceat(self.weights, firsts))
        return float(1 - heaviest.sum())

    def best_intervals(self, fewest: int, most: int) -> Iterator[dc.Array]:
        running = np.pad(self.sums.cumsum(axis=0).cumsum(axis=1), (1, 0))
        within, masses = np.diag(running), np.append(0, self.weights.cumsum())
        costs = self.costs(within + within[:, None] - 2 * running, masses - masses[:, None])
        totals, choices = costs[0], []
        for count in range(2, most + 1):
            ways = totals[:, None] + costs
            choices.append(ways.argmin(axis=0))
            totals = ways.min(axis=0)
            if count >= fewest:
                cuts = [len(self.weights)]
                for chosen in reversed(choices):
                    cuts.append(chosen[cuts[-1]])
                yield np.repeat(np.arange(count), np.diff([0, *reversed(cuts)]))

    def merged(self, labels: dc.Array, k: int) -> dc.Array:
        """Join the two groups that cost least to join, but not neighbours, until k are left."""
        while (count := labels.max() + 1) > k:
            flags = np.eye(count)[labels]
            between, masses = flags.T @ self.sums @ flags, self.weights @ flags
            within = np.diag(between)
            alone = self.costs(within, masses)
            joined = self.costs(within + within[:, None] + 2 * between, masses + masses[:, None])
            added = np.where(np.tri(count, k=-2), joined - alone - alone[:, None], np.inf)
            high, low = divmod(added.argmin(), count)
            labels = np.where(labels == high, low, labels - (labels > high))
        return labels

    def with_joined_tails(self, k: int) -> Iterator[dc.Array]:
        places = self.weights.cumsum() - self.weights / 2
        for low, high in itertools.product(2 * np.array(_TAILS) / k, repeat=2):
            yield np.linspace(low, 1 - high, k).searchsorted(places) % k

    def descent(
        self, labels: dc.Array, k: int, place: Callable[[dc.Array], dc.Array]
    ) -> Iterator[tuple[dc.Array, float]]:
        """Lloyd's steps, for as long as they gain. `place` labels bins by their costs."""
        last = np.inf
        for _ in range(_MOST_STEPS):
            flags = np.eye(k)[labels]
            pulls, masses = self.sums @ flags, self.weights @ flags
            within = (pulls * flags).sum(axis=0)
            if not (value := float(self.costs(within, masses).sum())) < last:
                return
            yield labels, (last := value)
            slopes = 2 * pulls / self.weights[:, None] / masses - within / masses**2
            if self.share_cost is not None:
                slopes += self.share_cost.derivative(masses)
            labels = place(slopes)
