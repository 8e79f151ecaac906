"""One run of `assign`: search in feature space, then polish under the true loss."""

import contextlib
from collections.abc import Generator, Iterator
from typing import Any

import numpy as np

import decompose_core as dc

from ..transport.scan import Floats, Labels
from ..transport.sweep import Market
from . import starts
from .embedding import constant_term, embed, spectral_bound
from .judges import CACHED_KERNEL_ROWS, FeatureJudge, Judge, KernelJudge, LossJudge, Scored
from .level import Fit, fit_of
from .polish import DENSE_COSTS, EVERY_ROW, Polisher
from .pricing import centred
from .search import Search
from .stand_in import StandIn

ROUGH = 2e-3
ROUGH_ROWS = 50_000
POLISHED_GROUP = 500
SWAP_ROWS = 1000
INTERVAL_CELLS = 1_000_000


class Run:
    """`best` is always a valid split of all rows, and the history reports only that."""

    def __init__(self, job: StandIn, start: Any, effort: float, ctx: dc.Context) -> None:
        self.job, self.problem, self.ctx = job, job.problem, ctx
        self.embedding = embed(job.problem, job.features, ctx)
        self.level = level = self.embedding.level
        self.judge = self._choose_judge()
        self.by_features = isinstance(self.judge, FeatureJudge)
        self.constant = constant_term(self.problem, level, ctx) if self.by_features else 0.0
        concave = self.problem.loss.curvature() == dc.Curvature.CONCAVE or (
            job.features is not None and level.concave
        )
        swap_rows = SWAP_ROWS
        if isinstance(self.judge, KernelJudge) and (level.n <= CACHED_KERNEL_ROWS or level.k > 50):
            swap_rows = CACHED_KERNEL_ROWS
        self.polisher = Polisher(level, self.problem.sizes, self.judge, concave, swap_rows)
        self.search = Search(level, ctx, effort)
        self.rng = ctx.rng.spawn(1)[0]
        self.market = Market.open(level.k)
        self.margin, self.ceiling = 0.0, np.inf
        self.offered: set[int] = set()
        self.start = None if start is None else np.array(start, dtype=np.int32)
        self.best_intervals = np.inf
        self.best = self._first_split()
        self.done = False
        self.steps = self._all_steps()

    def step(self) -> dc.StepInfo:
        self.done = next(self.steps, True) is True
        objective = self._objective(self.best.value)
        return dc.StepInfo(objective, self.done, 1.0 if self.done else 0.9 * self.search.progress)

    def split(self) -> dc.Split:
        best, market = self.best, self.market
        if not self.done and not self.is_forced:
            fit = self.search.best()
            found = self.polisher.whole_rows(fit.labels, fit.market.prices[:-1])
            if self._improves(found):
                best, market = found, fit.market
        labels, prices = self._priced(best, market.copy())
        bound = spectral_bound(self.problem, self.level) if self.embedding.error == 0 else None
        return self.job.restore(
            dc.Split(
                labels.astype(np.int64),
                prices=prices,
                lower_bound=None if bound is None else bound + self.constant,
                exact=self.is_forced,
                notes=tuple(self._notes(best)),
            )
        )

    @property
    def is_forced(self) -> bool:
        """With one group, or one row in each, every split is as good as any other."""
        level = self.level
        return level.k == 1 or (level.k == level.n and self.polisher.wanted is None)

    @property
    def _is_fine_grained(self) -> bool:
        """True where swaps of single rows would gain next to nothing for their cost."""
        level = self.level
        is_large = level.n > POLISHED_GROUP * level.k or level.n * level.k > 5 * DENSE_COSTS
        return self.by_features and level.concave and is_large

    def _choose_judge(self) -> Judge:
        problem, level, error = self.problem, self.level, self.embedding.error
        is_rough = error > ROUGH and level.n <= ROUGH_ROWS and level.n * level.k <= 10 * DENSE_COSTS
        if self.job.features is not None and (
            error == 0 or not (is_rough or level.n <= CACHED_KERNEL_ROWS)
        ):
            return FeatureJudge(level, self.ctx.map)
        plain, point = LossJudge(problem, level, self.ctx), problem.table.points[:1]
        has_kernel = problem.loss.pairwise(point, point, self.ctx.backend) is not None
        return KernelJudge(plain) if has_kernel else plain

    def _first_split(self) -> Scored:
        level, polisher = self.level, self.polisher
        if self.start is not None and polisher.is_valid(self.start):
            given = self.judge.score(self.start)
            self.ceiling, self.margin = given.value, self._doubt(given)
            return given
        order = np.arange(level.n) if polisher.concave else self.rng.permutation(level.n)
        labels = starts.cut(level, order, np.arange(level.k))
        if polisher.is_valid(labels):
            return self.judge.score(labels)
        return polisher.whole_rows(labels, np.zeros(level.k))

    def _doubt(self, split: Scored) -> float:
        """What inexact features must gain on a start before we believe that it is beaten."""
        error = self.embedding.error if self.by_features else 0.0
        return abs(split.value) * min(max(error, 1e-5), 1e-2) if error else 0.0

    def _improves(self, split: Scored) -> bool:
        invalid, value = self.polisher.rank(self.best)
        beats = self.polisher.rank(split) < (invalid, value - self.margin)
        return beats and split.value <= self.ceiling

    def _offer(self, split: Scored, market: Market) -> None:
        if split is self.best or not self._improves(split):
            return
        self.best, self.market, self.margin = split, market, 0.0
        if self._is_intervals(split.labels):
            self.best_intervals = split.value

    def _is_intervals(self, labels: Labels) -> bool:
        if self.problem.table.dim > 1:
            return False
        values, k = self.problem.table.points[:, 0], self.level.k
        lows, highs = np.full(k, np.inf), np.full(k, -np.inf)
        np.minimum.at(lows, labels, values)
        np.maximum.at(highs, labels, values)
        rising = np.lexsort((highs, lows))
        return bool((highs[rising[:-1]] <= lows[rising[1:]]).all())

    def _all_steps(self) -> Iterator[None]:
        if self.is_forced:
            return
        search, given = self.search, []
        if self.problem.table.dim == 1:
            given = yield from self._splits_of_a_line()
        if self.start is None:
            yield from self._watch(search.explore(self.job.is_quantiles))
            yield from self._watch(search.descend_from(given))
        elif self.polisher.is_valid(self.start):
            yield from self._watch(search.resume(self.start))
        else:
            yield from self._watch(search.descend_from([self.start]))
        yield from self._finish()
        if self.ctx.time_limit is not None:
            for count, _ in enumerate(self._watch(self.search.prolong())):
                yield
                if count % 16 == 15 and self.search.fits:
                    yield from self._polish_fit(self.search.fits[0])
            yield from self._finish()

    def _splits_of_a_line(self) -> Generator[None, None, list[Labels]]:
        level, sizes = self.level, self.problem.sizes
        order = np.argsort(self.problem.table.points[:, 0])
        intervals, wrapped = starts.along_a_line(level, order)
        if not sizes.is_equal and self.polisher.concave and level.n * level.k <= INTERVAL_CELLS:
            with contextlib.suppress(dc.NoSplitFoundError, dc.ImpossibleError):
                intervals.append(self.ctx.solve(self.problem, "intervals").labels.astype(np.int32))
        for labels in intervals:
            split = self.polisher.whole_rows(labels, np.zeros(level.k))
            self.margin = 0.0 if self.ceiling == np.inf else self.margin
            self._offer(split, self.market)
            yield
        self.margin = self._doubt(self.best)
        return intervals + wrapped if not self.search.is_crowded else []

    def _watch(self, steps: Iterator[None]) -> Iterator[None]:
        is_direct = self.by_features and not self.level.by_mass
        for _ in steps:
            if is_direct and self.search.fits:
                fit = self.search.fits[0]
                self._offer(FeatureJudge.trust(fit), fit.market)
            yield

    def _finish(self) -> Iterator[None]:
        level, fits = self.level, self.search.fits
        is_small = level.n <= CACHED_KERNEL_ROWS
        is_sure = self.by_features and not level.by_mass
        count = 2 if is_sure and is_small else 1 if is_sure or not is_small else 5
        if self.job.features is None and level.n <= 20_000:
            count = 3
        if is_sure and self._is_fine_grained:
            return
        for fit in fits[:count]:
            yield from self._polish_fit(fit)
        yield from self._polish(self.best, self.market.copy())
        if not self.polisher.concave:
            dealt = starts.cut(level, self.rng.permutation(level.n), np.arange(level.k))
            if level.n <= 20_000 or level.signs[0] < 0:
                yield from self._polish_fit(fit_of(level, dealt))

    def _polish_fit(self, fit: Fit) -> Iterator[None]:
        if (key := hash(fit.labels.tobytes())) not in self.offered:
            market = fit.market.copy()
            split = self.polisher.whole_rows(fit.labels, market.prices[:-1])
            self._offer(split, market)
            yield from self._polish(split, market)
            self.offered.add(key)

    def _polish(self, split: Scored, market: Market) -> Iterator[None]:
        if self._is_fine_grained:
            return
        if (key := hash(split.labels.tobytes())) in self.offered:
            return
        latest = split
        for latest in self.polisher.polish(split, market, self.rng):
            self._offer(latest, market)
            yield
        self.offered |= {key, hash(latest.labels.tobytes())}

    def _priced(self, split: Scored, market: Market) -> tuple[Labels, dc.Prices | None]:
        level, labels = self.level, split.labels
        curvature = self.problem.loss.curvature()
        if level.signs[0] < 0 or curvature in (dc.Curvature.CONVEX, dc.Curvature.MIXED):
            return labels, None
        prices = self._final_prices(split, market)
        if len(level.weights) and not (level.weights > 0).all():
            idle = np.flatnonzero(level.weights == 0)
            nearest = labels.copy()
            nearest[idle] = (self.judge.costs(split, idle) - prices[:, None]).argmin(axis=0)
            labels = nearest if self.polisher.is_valid(nearest) else labels
        stand_ins = None if split.means is None else self.embedding.stand_ins(split.means)
        return labels, dc.Prices(2 * prices, stand_ins)

    def _final_prices(self, split: Scored, market: Market) -> Floats:
        level, sizes = self.level, self.problem.sizes
        is_cheap = self.by_features or level.n <= CACHED_KERNEL_ROWS or self.done
        if self.is_forced or level.n * level.k > DENSE_COSTS // 8 or not is_cheap:
            if np.isinf(market.reach).any() and not self.is_forced:  # A start that was not beaten.
                market = self.search.market_for(fit_of(level, split.labels))
            return market.prices[:-1]
        costs = self.judge.costs(split, EVERY_ROW)
        self.polisher.transport(costs, split.labels, market)
        counts = np.bincount(split.labels, minlength=level.k)
        is_free = (sizes.lower < counts) & (counts < sizes.upper) & (sizes.shares is None)
        return centred(costs, split.labels, market.prices[:-1], is_free)

    def _objective(self, value: float) -> float:
        return 2 * value / self.level.n + self.constant

    def _notes(self, split: Scored) -> Iterator[str]:
        if self.by_features and self.embedding.error > ROUGH:
            yield (
                "The table is too large to sum this loss over every pair, so the split was found "
                f"with kernel values that are off by about {self.embedding.error:.1%}."
            )
        found, plain = self._objective(split.value), self._objective(self.best_intervals)
        if (
            self.polisher.concave
            and 0 < 1.0005 * found < plain < np.inf
            and not self._is_intervals(split.labels)
        ):
            yield (
                "Some groups are not intervals. The best intervals that were tried (ordered=True, "
                f"--ordered) are {plain / found - 1:.2%} worse."
            )
