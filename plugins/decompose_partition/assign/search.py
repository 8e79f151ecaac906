"""The search in feature space: breed splits of a sample, then carry the best up to all rows."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

import decompose_core as dc

from ..transport.scan import Labels
from ..transport.sweep import Market
from . import starts
from .descent import Descent, Pace
from .level import Fit, Level, fit_of, members_of
from .pool import POOL, Pool
from .regions import Region, neighbourhoods
from .samples import SMALL_TABLE, carried, descent_from, effective_dimension, nested_samples

# Work is counted in rough nanoseconds, never timed, so that a seed fixes the result.
SMALL_TABLE_WORK = 1.2e9
SAMPLE_WORK = 2.5e7
LIFT_WORK = 1.5e8
PIECE_WORK = 4e8
REGION_WORK = 3e8
CROWDED_WORK = 2e9
CROWDED_PASS = 5e7
THREADED_PASS = 1.5e5
REGION_PASS = 4e5

RUGGED = 100  # With fewer rows for each number in the means, samples mislead and annealing pays.
REGION_GROUPS = 24


class Search:
    """Iterate over its methods to search, and ask for `best` at any time."""

    def __init__(self, level: Level, ctx: dc.Context, effort: float) -> None:
        self.full, self.ctx, self.effort = level, ctx, effort
        self.rng = ctx.rng.spawn(1)[0]
        self.levels = nested_samples(level, self.rng)
        self.pool = Pool(self.levels[0])
        self.dimension = effective_dimension(self.levels[0])
        self.heat = 0.4 / self.dimension
        self.work = self.progress = 0.0
        # In many dimensions most of a group's neighbours fall outside its region.
        is_slow = self.levels[0].pass_work > CROWDED_PASS * np.clip(self.dimension / 2, 1, 4)
        self.is_crowded = is_slow and level.k > 10 * REGION_GROUPS and level.concave

    @property
    def fits(self) -> list[Fit]:
        """The best splits of all rows, if the search has come that far."""
        return self.pool.fits if self.pool.level is self.full else []

    def best(self) -> Fit:
        """A split of all rows, whatever the stage. This changes nothing of the search."""
        if self.fits:
            return self.fits[0]
        if not self.pool.fits:
            return fit_of(self.full, starts.halve(self.full, np.random.default_rng(0)))
        descent = carried(self.pool.fits[0], self.full, Pace(sweeps=1))
        return descent.finish(self.ctx.map)

    def market_for(self, fit: Fit) -> Market:
        """Prices for a split that no descent gave. With very many groups they stay at 0."""
        if self.full.pass_work > 4 * CROWDED_PASS and self.is_crowded:
            return fit.market
        descent = descent_from(self.full, (fit.means, fit.market, fit.labels), Pace(sweeps=1))
        return descent.finish(self.ctx.map).market

    def explore(self, is_brief: bool) -> Iterator[None]:
        """A brief search breeds only on the first sample, which is enough for even quantiles."""
        if self.is_crowded:
            self.pool = Pool(self.full)
            self.pool.add(fit_of(self.full, starts.halve(self.full, self.rng)))
        else:
            yield from self._breed_first()
            for level in self.levels[1:]:
                yield from self._lift(level)
            if not is_brief:
                yield from self._breed_last()
        if self.full.k > 2 * REGION_GROUPS and self.full.concave:
            least_rounds = round(6 * self.effort) if self.is_crowded else 0
            work = CROWDED_WORK if self.is_crowded else REGION_WORK
            yield from self._by_regions(work * self.effort, least_rounds, patience=6)

    def resume(self, labels: Labels) -> Iterator[None]:
        """Go on from a valid split."""
        if not self.is_crowded:
            yield from self.descend_from([labels])
            return
        self.pool = Pool(self.full)
        self.pool.add(fit_of(self.full, labels))
        yield from self._by_regions(0, round(6 * self.effort), patience=6)

    def descend_from(self, given: Sequence[Labels]) -> Iterator[None]:
        pace = Pace(sweeps=1 if self.is_crowded else _affordable_sweeps(self.full, 4 * self.effort))
        begun = [starts.from_labels(self.full, labels, self.rng) for labels in given]
        pool = self.pool if self.pool.level is self.full else Pool(self.full)
        yield from self._descend([descent_from(self.full, start, pace) for start in begun], pool)

    def prolong(self) -> Iterator[None]:
        """Go on with all rows, until the search has been fruitless for long."""
        if self.full.k > 2 * REGION_GROUPS and self.full.concave:
            yield from self._by_regions(np.inf, 0, patience=60)
        if not self.is_crowded:
            yield from self._breed(np.inf, patience=20 * _patience(self.full), doubling=True)

    def _by_regions(self, allowed: float, least_rounds: int, patience: int) -> Iterator[None]:
        level, began, fruitless = self.full, self.work, 0
        size = _region_groups(level)
        round_work = level.pass_work * 20 * size / level.k
        for done in itertools.count():
            if fruitless >= patience or (
                done >= least_rounds and self.work - began + round_work > allowed
            ):
                return
            fit = self.pool.fits[0]
            labels, members = fit.labels.copy(), members_of(fit.labels, level.k)
            pace = Pace(25, 1e-5, self.heat * 2 ** self.rng.uniform(-1, 2), 12)
            everywhere = neighbourhoods(fit, round(size * self.rng.uniform(0.5, 2)), self.rng)
            for first in range(0, len(everywhere), 16):
                regions = [Region(level, each, members, pace) for each in everywhere[first:][:16]]
                yield from self._pieces([region.descent for region in regions])
                for region in regions:
                    region.improve(labels)
            found = fit_of(level, labels, fit.market)
            fruitless = 0 if found.value < fit.value - 1e-6 * abs(fit.value) else fruitless + 1
            if self.is_crowded:  # Evening out masses may have raised the value.
                self.pool.fits = []
            self.pool.add(found)
            used = min((done + 1) / max(least_rounds, 1), (self.work - began) / max(allowed, 1))
            self.progress = max(self.progress, min(1.0, used))
            yield

    def _breed_first(self) -> Iterator[None]:
        level = self.pool.level
        work = SAMPLE_WORK * max(1.0, self.full.pass_work / 4e5) ** 0.6
        if level is self.full:
            work = SMALL_TABLE_WORK
        patience = round(_patience(level) * self.effort)
        yield from self._breed(work * self.effort, patience, doubling=False)

    def _breed_last(self) -> Iterator[None]:
        """A table of middling size is searched whole too, the longer the more a sample misleads."""
        level = self.full
        doubt = min(1.0, RUGGED * level.k * self.dimension / level.n)
        work = self.effort * SMALL_TABLE_WORK * (doubt * SMALL_TABLE / level.n) ** 2
        if len(self.levels) > 1 and work > 100 * level.pass_work:
            yield from self._breed(work, round(_patience(level) * self.effort), doubling=False)

    def _breed(self, allowed: float, patience: int, doubling: bool) -> Iterator[None]:
        level, began = self.pool.level, self.work
        trials = last_gain = repeats = 0
        while True:
            record = self.pool.fits[0] if self.pool.fits else None
            rngs = self.rng.spawn(2)
            new = [(trials < POOL and not doubling) or rng.random() < 0.15 for rng in rngs]
            descents = self._each(
                level, lambda each: self._trial(*each), zip(rngs, new, strict=True)
            )
            yield from self._descend(descents, self.pool)
            trials += len(descents)
            best = self.pool.fits[0]
            if record is None or best.value < record.value - 2e-6 * abs(record.value):
                last_gain = trials
            if record is not None and not self.pool.alike(best, record):
                repeats = 0
            repeats += sum(
                is_new and self.pool.alike(descent.best, best)
                for is_new, descent in zip(new, descents, strict=True)
            )
            # Where fresh starts keep reaching the best split, there is little left to find.
            wait = patience / (1 + repeats / 3) + (last_gain if doubling else 0)
            used = max((self.work - began) / allowed, (trials - last_gain) / max(wait, 1))
            self.progress = max(self.progress, min(used, 1.0) / len(self.levels))
            if used >= 1 or level.k == 1:
                return

    def _trial(self, rng: np.random.Generator, new: bool) -> Descent:
        level, fits = self.pool.level, self.pool.fits
        sweeps = _affordable_sweeps(level, 4)
        cooling = min(int(rng.integers(4, 12) + level.k // 2), sweeps * 3 // 4)
        heat = self.heat * 2 ** rng.uniform(-1, 2)
        pace = Pace(sweeps, 1e-6 if level is self.full else 1e-4, heat, cooling)
        if new or not fits:
            return descent_from(level, starts.fresh(level, rng), pace)
        parent, mate = (fits[min(rng.integers(len(fits), size=2))] for _ in range(2))
        draw = rng.random()
        if draw < 0.3 and np.ptp(level.demand.bounds, axis=1).any():
            start = starts.trade_places(level, parent, rng)
        elif draw > 0.6 and mate is not parent:
            start = starts.cross(level, parent, mate, rng)
        elif draw > 0.85:
            start = fits[0].means, fits[0].market, fits[0].labels
        else:
            start = starts.relocate(level, parent, rng)
        return descent_from(level, start, pace)

    def _lift(self, level: Level) -> Iterator[None]:
        """Refine on more rows every split that sampling noise may have kept from first place."""
        fits, coarse = self.pool.fits, self.pool.level
        margin = abs(fits[0].value) * 1.5 / np.sqrt(coarse.n)
        sweeps = _affordable_sweeps(level, self.effort)
        pace, usual = Pace(sweeps, 1e-6 if level is self.full else 1e-5), 12
        is_rugged = level.n < RUGGED * level.k * self.dimension
        if is_rugged:
            cooling = min(sweeps * 3 // 4, 3 * level.k)
            pace, usual = Pace(sweeps, 1e-5, self.heat, cooling, 0.9), 20 + cooling
        allowed = self.effort * min(LIFT_WORK, 60 * self.full.pass_work)
        most = min(int(allowed / (usual * level.pass_work)) // 2 * 2, POOL)
        places = max(most, 1 if is_rugged and level is self.full else 2)
        fits = [fit for fit in fits[:places] if fit.value <= fits[0].value + margin]
        descents = [carried(fit, level, pace) for fit in fits]
        if level is not self.full:  # Some good splits are no optimum at all on a smaller sample.
            rngs = self.rng.spawn(max(0, most // 2 - len(fits) // 2))
            descents += self._each(
                level, lambda rng: descent_from(level, starts.fresh(level, rng), pace), rngs
            )
        yield from self._descend(descents, Pool(level))
        self.progress = (self.levels.index(level) + 1) / len(self.levels)

    def _descend(self, descents: list[Descent], pool: Pool) -> Iterator[None]:
        earlier = pool.fits
        for _ in self._pieces(descents):
            pool.fits = earlier
            for descent in descents:
                if descent.sweeps:
                    pool.add(descent.best)
            if pool.fits:
                self.pool = pool
            yield

    def _each(self, level: Level, work: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        """In threads, unless the level is so small that they would only wait for each other."""
        is_large = level.pass_work > THREADED_PASS
        return self.ctx.map(work, items) if is_large else list(map(work, items))

    def _pieces(self, descents: list[Descent]) -> Iterator[None]:
        """Run the descents to their ends, a short piece at a time."""
        while running := [descent for descent in descents if not descent.done]:
            piece = functools.partial(
                Descent.run, should_stop=self.ctx.should_stop, work=PIECE_WORK / len(running)
            )
            if len(running) == 1:
                piece(running[0], mapper=self.ctx.map)
            else:
                largest = max((descent.level for descent in running), key=lambda one: one.pass_work)
                self._each(largest, piece, running)
            yield
        self.work += sum(descent.market.work for descent in descents)


def _region_groups(level: Level) -> float:
    """Enough groups that a sweep is mostly compiled code, which threads can run side by side."""
    return float(np.clip(level.k * np.sqrt(REGION_PASS / level.pass_work), REGION_GROUPS, 128))


def _patience(level: Level) -> int:
    """How many trials in a row may fail."""
    return 10 + 6 * min(level.k, 30)


def _affordable_sweeps(level: Level, effort: float) -> int:
    return int(np.clip(effort * 1.2e8 / level.pass_work, 15 * max(effort, 1) ** 0.5, 300))
