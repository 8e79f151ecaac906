"""One run of `assign`: search in feature space, then polish under the true loss."""

import contextlib
from collections.abc import Generator, Iterator
from typing import Any

import numpy as np

import decompose_core as dc

from ..overtime import Overtime
from ..transport.scan import Floats, Labels
from ..transport.sweep import Costs, Duals, solve_exactly
from . import starts
from .embedding import constant_term, embed, spectral_bound
from .evaluators import EVERY_ROW, Evaluator, FeatureEvaluator, KernelEvaluator, LossEvaluator
from .polish import Polisher
from .pricing import centred
from .search import Search
from .settings import SETTINGS
from .subproblem import Fit, fit_of
from .surrogate import Surrogate


class TableRun:
    """`best` is always a valid split of all rows, and the history reports only that."""

    def __init__(self, surrogate: Surrogate, start: Any, effort: float, ctx: dc.Context) -> None:
        self.surrogate, self.problem, self.ctx = surrogate, surrogate.problem, ctx
        # Under a limit, effort only puts off the end. So more of it cannot give a worse split.
        self.effort, self.persistence = effort if ctx.time_limit is None else 1.0, max(effort, 1.0)
        self.embedding = embed(surrogate.problem, surrogate.features, self.effort, ctx)
        self.subproblem = subproblem = self.embedding.subproblem
        self.evaluator = self._choose_evaluator()
        self.by_features = isinstance(self.evaluator, FeatureEvaluator)
        self.constant = (
            constant_term(self.problem, self.embedding, ctx) + self.embedding.left_out
            if self.by_features
            else 0.0
        )
        concave = self.problem.loss.curvature() == dc.Curvature.CONCAVE or (
            surrogate.features is not None and subproblem.concave
        )
        swap_rows = SETTINGS.swap_rows
        if isinstance(self.evaluator, KernelEvaluator) and (
            subproblem.n <= SETTINGS.cached_kernel_rows or subproblem.k > 50
        ):
            swap_rows = SETTINGS.cached_kernel_rows
        elif self.by_features and concave and subproblem.n > swap_rows:
            swap_rows = min(swap_rows, SETTINGS.swap_rows_per_group * subproblem.k)
        overtime = Overtime(ctx, SETTINGS.wide_overtime) if subproblem.backend else Overtime(ctx)
        self.is_late = overtime.is_over if subproblem.pass_work > SETTINGS.brief_pass else bool
        self.polisher = Polisher(
            subproblem, self.problem.sizes, self.evaluator, concave, swap_rows, ctx, self.is_late
        )
        self.search = Search(subproblem, ctx, self.effort, self.is_late)
        self.rng = ctx.rng.spawn(1)[0]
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
        best = self.best
        if not (self.done or self.is_forced) and (fit := self.search.best()):
            found = best if fit.labels is best.labels else self.polisher.whole_rows(fit)
            best = found if self._improves(found) else best
        labels, prices = self._priced(best)
        has_bound = self.embedding.error == 0 and not self.is_late()
        bound = spectral_bound(self.problem, self.embedding) if has_bound else None
        return self.surrogate.restore(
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
        subproblem = self.subproblem
        return subproblem.k == 1 or (subproblem.k == subproblem.n and self.polisher.wanted is None)

    @property
    def _is_fine_grained(self) -> bool:
        """True where swaps of single rows would gain next to nothing for their cost."""
        subproblem = self.subproblem
        is_large = (
            subproblem.n > SETTINGS.polished_group * subproblem.k
            or subproblem.n * subproblem.k > 5 * SETTINGS.dense_costs
        )
        return self.by_features and subproblem.concave and is_large

    def _choose_evaluator(self) -> Evaluator:
        problem, subproblem, error = self.problem, self.subproblem, self.embedding.error
        is_rough = (
            error > SETTINGS.rough_error
            and subproblem.n <= SETTINGS.rough_rows
            and subproblem.n * subproblem.k <= 10 * SETTINGS.dense_costs
        )
        if self.surrogate.features is not None and (
            error == 0 or not (is_rough or subproblem.n <= SETTINGS.cached_kernel_rows)
        ):
            return FeatureEvaluator(subproblem, self.ctx.map)
        plain, point = LossEvaluator(problem, subproblem, self.ctx), problem.table.points[:1]
        has_kernel = problem.loss.pairwise(point, point, self.ctx.backend) is not None
        return KernelEvaluator(plain) if has_kernel else plain

    def _first_split(self) -> Fit:
        subproblem, polisher = self.subproblem, self.polisher
        if self.start is not None and polisher.is_valid(self.start):
            given = self.evaluator.score(self.start, Duals.initial(subproblem.k))
            self.ceiling, self.margin = given.value, self._uncertainty(given)
            return given
        if self.ctx.time_limit is not None and subproblem.signs[0] > 0:
            fit = self.search.halved
        else:
            n = subproblem.n
            order = np.arange(n) if polisher.concave else self.rng.permutation(n)
            fit = fit_of(subproblem, starts.cut(subproblem, order, np.arange(subproblem.k)))
        if not polisher.is_valid(fit.labels):
            return polisher.whole_rows(fit)
        return fit if self.by_features else self.evaluator.score(fit.labels, fit.duals)

    def _uncertainty(self, split: Fit) -> float:
        """What inexact features must gain on a start before we believe that it is beaten."""
        error = self.embedding.error if self.by_features else 0.0
        return abs(split.value) * min(max(error, 1e-5), 1e-2) if error else 0.0

    def _improves(self, split: Fit) -> bool:
        invalid, value = self.polisher.rank(self.best)
        beats = self.polisher.rank(split) < (invalid, value - self.margin)
        return beats and split.value <= self.ceiling

    def _offer(self, split: Fit) -> None:
        if split is self.best or not self._improves(split):
            return
        self.best, self.margin = split, 0.0
        if self._is_intervals(split.labels):
            self.best_intervals = split.value

    def _is_intervals(self, labels: Labels) -> bool:
        if self.problem.table.dim > 1:
            return False
        values, k = self.problem.table.points[:, 0], self.subproblem.k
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
            yield from self._offer_as_found(search.explore(self.surrogate.is_quantiles))
            yield from self._offer_as_found(search.descend_from(given))
        elif self.polisher.is_valid(self.start):
            yield from self._offer_as_found(search.resume(self.start))
        else:
            yield from self._offer_as_found(search.descend_from([self.start]))
        yield from self._finish()
        if isinstance(self.evaluator, LossEvaluator):
            yield from self._exchange()
        elif self.ctx.time_limit is not None:
            for count, _ in enumerate(self._offer_as_found(self.search.prolong(self.persistence))):
                yield
                if count % 16 == 15 and self.search.fits:
                    yield from self._polish_fit(self.search.fits[0])
            yield from self._finish()

    def _exchange(self) -> Iterator[None]:
        """A loss with no kernel scores each swap in full, which is the job of `exchange`."""
        problem, ctx = self.problem, self.ctx
        if self.subproblem.n > SETTINGS.swap_rows and self.effort <= 1 and ctx.time_limit is None:
            return
        # An inner solver does not fill the time, so under a limit it is asked again and again.
        effort, fruitless = self.effort * SETTINGS.exchange_effort, 0
        while fruitless <= 2 + np.log2(self.persistence) and effort <= 1e6:
            before, solver = self.best, {"name": "exchange", "effort": effort}
            labels = ctx.solve(problem, solver, before.labels).labels.astype(np.int32)
            if self.polisher.is_valid(labels):
                self._offer(self.evaluator.score(labels, before.duals))
            yield
            if ctx.time_limit is None:
                return
            effort, fruitless = 2 * effort, fruitless + (self.best is before)

    def _splits_of_a_line(self) -> Generator[None, None, list[Labels]]:
        subproblem, sizes = self.subproblem, self.problem.sizes
        order = np.argsort(self.problem.table.points[:, 0])
        intervals, wrapped = starts.along_a_line(subproblem, order)
        if (
            not sizes.is_equal
            and self.polisher.concave
            and subproblem.n * subproblem.k <= SETTINGS.interval_cells
        ):
            with contextlib.suppress(dc.NoSplitFoundError, dc.ImpossibleError):
                intervals.append(self.ctx.solve(self.problem, "intervals").labels.astype(np.int32))
        for labels in intervals:
            split = self.polisher.whole_rows(fit_of(subproblem, labels))
            self.margin = 0.0 if self.ceiling == np.inf else self.margin
            self._offer(split)
            yield
        self.margin = self._uncertainty(self.best)
        return intervals + wrapped if not self.search.by_regions_only else []

    def _offer_as_found(self, steps: Iterator[None]) -> Iterator[None]:
        is_direct = self.by_features and not self.subproblem.by_mass
        for _ in steps:
            if is_direct and self.search.fits:
                self._offer(self.search.fits[0])
            yield

    def _finish(self) -> Iterator[None]:
        subproblem, fits = self.subproblem, self.search.fits
        is_small = subproblem.n <= SETTINGS.cached_kernel_rows
        is_sure = self.by_features and not subproblem.by_mass
        count = 2 if is_sure and is_small else 1 if is_sure or not is_small else 5
        if self.surrogate.features is None and subproblem.n <= 20_000:
            count = max(1, round(3 * self.effort))
        if is_sure and self._is_fine_grained:
            return
        for fit in fits[:count]:
            yield from self._polish_fit(fit)
        yield from self._polish(self.best)
        if not self.polisher.concave:
            dealt = starts.cut(
                subproblem, self.rng.permutation(subproblem.n), np.arange(subproblem.k)
            )
            if subproblem.n <= 20_000 or subproblem.signs[0] < 0:
                yield from self._polish_fit(fit_of(subproblem, dealt))

    def _polish_fit(self, fit: Fit) -> Iterator[None]:
        if (key := hash(fit.labels.tobytes())) not in self.offered:
            self._offer(split := self.polisher.whole_rows(fit))
            yield from self._polish(split)
            self.offered.add(key)

    def _polish(self, split: Fit) -> Iterator[None]:
        if self._is_fine_grained:
            return
        if (key := hash(split.labels.tobytes())) in self.offered:
            return
        latest = split
        for latest in self.polisher.polish(split, self.rng):
            self._offer(latest)
            yield
        self.offered |= {key, hash(latest.labels.tobytes())}

    def _priced(self, split: Fit) -> tuple[Labels, dc.Prices | None]:
        subproblem, labels = self.subproblem, split.labels
        curvature = self.problem.loss.curvature()
        if subproblem.signs[0] < 0 or curvature in (dc.Curvature.CONVEX, dc.Curvature.MIXED):
            return labels, None
        prices = self._final_prices(split)
        if len(subproblem.weights) and not (subproblem.weights > 0).all():
            idle = np.flatnonzero(subproblem.weights == 0)
            nearest = labels.copy()
            nearest[idle] = (self.evaluator.costs(split, idle) - prices[:, None]).argmin(axis=0)
            labels = nearest if self.polisher.is_valid(nearest) else labels
        stand_ins = self.embedding.stand_ins(split.means) if self.by_features else None
        return labels, dc.Prices(2 * self.embedding.unit * prices, stand_ins)

    def _final_prices(self, split: Fit) -> Floats:
        subproblem, sizes, duals = self.subproblem, self.problem.sizes, split.duals.copy()
        if self.is_forced:
            return duals.prices[:-1]
        is_cheap = self.by_features or subproblem.n <= SETTINGS.cached_kernel_rows or self.done
        is_cheap &= subproblem.n * subproblem.k <= SETTINGS.dense_costs // 8
        if not (is_cheap and self.evaluator.follow(split.labels, self.ctx.should_stop)):
            if np.isinf(duals.reach).any():  # No descent gave this split.
                duals = self.search.duals_for(fit_of(subproblem, split.labels))
            return duals.prices[:-1]
        costs = self.evaluator.costs(split, EVERY_ROW)
        dense = Costs(costs, factors=subproblem.costs(costs).factors)
        solve_exactly(dense, subproblem.demand, duals, split.labels, self.ctx.map)
        counts = np.bincount(split.labels, minlength=subproblem.k)
        is_free = (sizes.lower < counts) & (counts < sizes.upper) & (sizes.shares is None)
        return centred(costs, split.labels, duals.prices[:-1], is_free)

    def _objective(self, value: float) -> float:
        return 2 * self.embedding.unit * value / self.subproblem.n + self.constant

    def _notes(self, split: Fit) -> Iterator[str]:
        if self.by_features and self.embedding.error > SETTINGS.rough_error:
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
