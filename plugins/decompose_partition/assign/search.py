"""The search in feature space: evolve splits of a sample, then carry the best up to all rows."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

import decompose_core as dc

from ..transport.scan import Labels
from ..transport.sweep import Duals
from . import starts
from .descent import Descent, Schedule
from .pool import Pool
from .regions import improve_region, neighbourhoods
from .samples import descent_from, descent_from_sample, effective_dimension, nested_samples
from .settings import SETTINGS
from .subproblem import Fit, Subproblem, fit_of, members_of
from .ties import find_ties


class Search:
    """Iterate over its methods to search, and ask for `best` at any time."""

    def __init__(
        self, subproblem: Subproblem, ctx: dc.Context, effort: float, is_late: Callable[[], bool]
    ) -> None:
        self.full, self.ctx, self.effort, self.is_late = subproblem, ctx, effort, is_late
        self.rng, self._halving_rng = ctx.rng.spawn(2)
        self.subproblems = nested_samples(subproblem, self.rng)
        self.ties = find_ties(subproblem)
        if self.ties:
            merged = self.ties.merged
            samples = [each for each in self.subproblems[:-1] if 3 * each.n < merged.n]
            self.subproblems = [*samples, merged]
        self.last = self.subproblems[-1]
        self.pool = Pool(self.subproblems[0])
        self.dimension = effective_dimension(self.subproblems[0])
        self.temperature = 0.4 / self.dimension
        self.work = self.progress = self.rows_swept = 0.0
        # In many dimensions most of a group's neighbours fall outside its region.
        is_slow = self.subproblems[0].pass_work > SETTINGS.regions_only_pass * np.clip(
            self.dimension / 2, 1, 40 if subproblem.backend else 4
        )
        self.by_regions_only = (
            is_slow and subproblem.k > 10 * SETTINGS.region_groups and subproblem.concave
        )

    @property
    def fits(self) -> list[Fit]:
        """The best splits of all rows, if the search has come that far."""
        return self.pool.fits if self.pool.subproblem is self.full else []

    @functools.cached_property
    def halved(self) -> Fit:
        """A fair split of all rows, which needs no transport."""
        return fit_of(self.full, starts.halve(self.full, self._halving_rng, self.is_late))

    def best(self) -> Fit | None:
        """A split of all rows, whatever the stage, unless a stopped run cannot wait for one.

        This changes nothing of the search.
        """
        if self.fits:
            return self.fits[0]
        if self.is_late():
            return None
        fit = self.pool.fits[0] if self.pool.fits else None
        if fit is None and self.full.backend:  # Halving gains little in so many dimensions.
            start = self.halved.means, self.halved.duals, None
            fit = self._swept(descent_from(self.pool.subproblem, start, Schedule(4), self.is_late))
        if fit is None or self.pool.subproblem is self.full:
            return fit or self.halved
        return self._swept(descent_from_sample(fit, self.full, Schedule(sweeps=1)))

    def duals_for(self, fit: Fit) -> Duals:
        """Prices for a split that no descent gave. They stay at 0 if they would take too long."""
        is_slow = self.full.pass_work > 4 * SETTINGS.regions_only_pass and self.by_regions_only
        if is_slow or self.is_late():
            return fit.duals
        start = fit.means, fit.duals, fit.labels
        descent = descent_from(self.full, start, Schedule(sweeps=1), self.is_late)
        return (self._swept(descent) or fit).duals

    def _swept(self, descent: Descent) -> Fit | None:
        descent.run(self.is_late, np.inf, self.ctx.map)
        return descent.best if descent.sweeps else None

    def explore(self, is_brief: bool) -> Iterator[None]:
        """A brief search evolves only on the first sample, which is enough for even quantiles."""
        if self.by_regions_only:
            self.pool = Pool(self.full)
            self.pool.add(self.halved)
        else:
            for _ in itertools.chain(
                self._evolve_first(), *map(self._refine, self.subproblems[1:-1])
            ):
                yield
                if self._has_sampled_enough():
                    break
            if len(self.subproblems) > 1:
                yield from self._refine(self.last)
            if not is_brief:
                yield from self._evolve_last()
            if self.ties:
                fits, self.pool = self.pool.fits, Pool(self.full)
                self.pool.add(self.ties.expand(fits[0], self.ctx.map))
                yield
        if self.full.k > 2 * SETTINGS.region_groups and self.full.concave:
            least_rounds = round(6 * self.effort) if self.by_regions_only else 0
            work = SETTINGS.regions_only_work if self.by_regions_only else SETTINGS.region_work
            yield from self._by_regions(work * self.effort, least_rounds, patience=6)

    def _has_sampled_enough(self) -> bool:
        """Whether the time that is left is needed for all rows."""
        limit, is_sample = self.ctx.time_limit, self.pool.subproblem is not self.last
        if limit is None or not (is_sample and self.pool.fits):
            return False
        elapsed = self.ctx.elapsed()
        sweep_seconds = elapsed * self.last.n / max(self.rows_swept, 1)
        return limit - elapsed < min(SETTINGS.reserved_sweeps * sweep_seconds, limit / 2)

    def _start(self, subproblem: Subproblem, start: starts.Start, schedule: Schedule) -> Descent:
        return descent_from(subproblem, start, schedule, self.ctx.should_stop)

    def _fresh(
        self, subproblem: Subproblem, rng: np.random.Generator, schedule: Schedule
    ) -> Descent:
        start = starts.fresh(subproblem, rng, self.ctx.should_stop)
        return self._start(subproblem, start, schedule)

    def resume(self, labels: Labels) -> Iterator[None]:
        """Go on from a valid split."""
        if not self.by_regions_only:
            yield from self.descend_from([labels])
            return
        self.pool = Pool(self.full)
        self.pool.add(fit_of(self.full, labels))
        yield from self._by_regions(0, round(6 * self.effort), patience=6)

    def descend_from(self, given: Sequence[Labels]) -> Iterator[None]:
        schedule = Schedule(
            sweeps=1 if self.by_regions_only else _affordable_sweeps(self.full, 4 * self.effort)
        )
        begun = [starts.from_labels(self.full, labels, self.rng) for labels in given]
        pool = self.pool if self.pool.subproblem is self.full else Pool(self.full)
        yield from self._descend([self._start(self.full, start, schedule) for start in begun], pool)

    def prolong(self, effort: float) -> Iterator[None]:
        """Go on with all rows, until the search has been fruitless for long."""
        if self.full.k > 2 * SETTINGS.region_groups and self.full.concave:
            yield from self._by_regions(np.inf, 0, patience=round(60 * effort))
        if not self.by_regions_only:
            yield from self._evolve(
                np.inf, round(20 * effort * _patience(self.full)), doubling=True
            )

    def _by_regions(self, allowed: float, least_rounds: int, patience: int) -> Iterator[None]:
        subproblem, began, fruitless = self.full, self.work, 0
        size = _region_groups(subproblem)
        round_work = subproblem.pass_work * 20 * size / subproblem.k
        for done in itertools.count():
            if fruitless >= patience or (
                done >= least_rounds and self.work - began + round_work > allowed
            ):
                return
            fit = self.pool.fits[0]
            labels, members = fit.labels.copy(), members_of(fit.labels, subproblem.k)
            schedule = Schedule(25, 1e-5, self.temperature * 2 ** self.rng.uniform(-1, 2), 12)
            everywhere = neighbourhoods(fit, round(size * self.rng.uniform(0.5, 2)), self.rng)
            everywhere.sort(key=len, reverse=True)  # So that the threads end together.
            improve = functools.partial(
                improve_region, subproblem, members, schedule, labels, self.ctx.should_stop
            )
            pieces = min(int(round_work / SETTINGS.piece_work / 4) + 1, len(everywhere) // 16 + 1)
            for first in range(pieces):
                self.work += sum(self.ctx.map(improve, everywhere[first::pieces]))
                if first + 1 < pieces:
                    yield
            found = fit_of(subproblem, labels, fit.duals)
            fruitless = 0 if found.value < fit.value - 1e-6 * abs(fit.value) else fruitless + 1
            if self.by_regions_only:  # Evening out masses may have raised the value.
                self.pool.fits = []
            self.pool.add(found)
            used = min((done + 1) / max(least_rounds, 1), (self.work - began) / max(allowed, 1))
            self.progress = max(self.progress, min(1.0, used))
            yield

    @property
    def _whole_work(self) -> float:
        full, most = self.full, SETTINGS.small_table_work
        if full.backend:  # Trials end much alike, so they get no more than two Gram products take.
            return float(np.clip(full.n * full.table.size / 24, SETTINGS.wide_table_work, most))
        return SETTINGS.tied_work if self.ties else most

    def _evolve_first(self) -> Iterator[None]:
        subproblem = self.pool.subproblem
        work = SETTINGS.sample_work * max(1.0, self.full.pass_work / 4e5) ** 0.6
        if subproblem is self.last:
            work = self._whole_work
        patience = round(_patience(subproblem) * self.effort)
        yield from self._evolve(work * self.effort, patience, doubling=False)

    def _evolve_last(self) -> Iterator[None]:
        """A table of middling size is searched whole too, the longer the more a sample misleads."""
        subproblem = self.last
        uncertainty = min(1.0, SETTINGS.rugged * subproblem.k * self.dimension / subproblem.n)
        work = self.effort * self._whole_work
        work *= (uncertainty * SETTINGS.small_table / subproblem.n) ** 2
        if len(self.subproblems) > 1 and work > 100 * subproblem.pass_work:
            yield from self._evolve(
                work, round(_patience(subproblem) * self.effort), doubling=False
            )

    def _evolve(self, allowed: float, patience: int, doubling: bool) -> Iterator[None]:
        subproblem, began = self.pool.subproblem, self.work
        trials = last_gain = repeats = fresh = 0
        while True:
            record = self.pool.fits[0] if self.pool.fits else None
            rngs = self.rng.spawn(2)
            new = [(trials < SETTINGS.pool and not doubling) or rng.random() < 0.15 for rng in rngs]
            descents = self._each(
                subproblem, lambda each: self._trial(*each), zip(rngs, new, strict=True)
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
            fresh += sum(new)
            is_long = self.work - began > SETTINGS.brief_work * self.effort
            if trials >= SETTINGS.pool and is_long and not doubling:
                wait = min(wait, patience * (1 - repeats / (fresh + 1)) ** 3)
            used = max((self.work - began) / allowed, (trials - last_gain) / max(wait, 1))
            self.progress = max(self.progress, min(used, 1.0) / len(self.subproblems))
            if used >= 1 or subproblem.k == 1:
                return

    def _trial(self, rng: np.random.Generator, new: bool) -> Descent:
        subproblem, fits = self.pool.subproblem, self.pool.fits
        sweeps = _affordable_sweeps(subproblem, 4)
        cooling = min(int(rng.integers(4, 12) + subproblem.k // 2), sweeps * 3 // 4)
        temperature = self.temperature * 2 ** rng.uniform(-1, 2)
        schedule = Schedule(sweeps, 1e-6 if subproblem is self.last else 1e-4, temperature, cooling)
        if new or not fits:
            return self._fresh(subproblem, rng, schedule)
        parent, mate = (fits[min(rng.integers(len(fits), size=2))] for _ in range(2))
        draw = rng.random()
        if draw < 0.3 and np.ptp(subproblem.demand.bounds, axis=1).any():
            start = starts.swap_centres(subproblem, parent, rng)
        elif draw > 0.6 and mate is not parent:
            start = starts.crossover(subproblem, parent, mate, rng)
        elif draw > 0.85:
            start = fits[0].means, fits[0].duals, fits[0].labels
        else:
            start = starts.relocate(subproblem, parent, rng)
        return self._start(subproblem, start, schedule)

    def _refine(self, subproblem: Subproblem) -> Iterator[None]:
        """Refine on more rows every split that sampling noise may have kept from first place."""
        fits, place = self.pool.fits, self.subproblems.index(subproblem)
        margin = abs(fits[0].value) * 1.5 / np.sqrt(self.pool.subproblem.n)
        self.subproblems[:place] = [each.emptied() for each in self.subproblems[:place]]
        self.pool.subproblem = self.pool.subproblem.emptied()
        sweeps = _affordable_sweeps(subproblem, self.effort)
        schedule, usual = Schedule(sweeps, 1e-6 if subproblem is self.last else 1e-5), 12
        is_rugged = subproblem.n < SETTINGS.rugged * subproblem.k * self.dimension
        if is_rugged:
            cooling = min(sweeps * 3 // 4, 3 * subproblem.k)
            schedule, usual = Schedule(sweeps, 1e-5, self.temperature, cooling, 0.9), 20 + cooling
        allowed = self.effort * min(SETTINGS.refine_work, 60 * self.full.pass_work)
        most = min(int(allowed / (usual * subproblem.pass_work)) // 2 * 2, SETTINGS.pool)
        is_dear = subproblem.backend or (is_rugged and subproblem is self.last)
        places = max(most, 1 if is_dear else 2)
        fits = [fit for fit in fits[:places] if fit.value <= fits[0].value + margin]
        descents = [descent_from_sample(fit, subproblem, schedule) for fit in fits]
        # Some good splits are no optimum at all on a smaller sample.
        if subproblem is not self.last:
            rngs = self.rng.spawn(max(0, most // 2 - len(fits) // 2))
            descents += self._each(
                subproblem,
                lambda rng: self._fresh(subproblem, rng, schedule),
                rngs,
            )
        yield from self._descend(descents, Pool(subproblem))
        self.progress = (place + 1) / len(self.subproblems)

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

    def _each(
        self, subproblem: Subproblem, work: Callable[[Any], Any], items: Iterable[Any]
    ) -> list[Any]:
        """In threads, unless the subproblem is so small that they would only wait."""
        is_large = subproblem.pass_work > SETTINGS.threaded_pass
        return self.ctx.map(work, items) if is_large else list(map(work, items))

    def _pieces(self, descents: list[Descent]) -> Iterator[None]:
        """Run the descents to their ends, a short piece at a time."""

        def should_stop() -> bool:
            is_sample = descents[0].subproblem in self.subproblems[:-1]
            return self.ctx.should_stop() or (is_sample and self._has_sampled_enough())

        swept_before = self.rows_swept
        while running := [descent for descent in descents if not descent.done]:
            work = SETTINGS.piece_work / len(running)
            piece = functools.partial(Descent.run, should_stop=should_stop, work=work)
            if len(running) == 1:
                piece(running[0], mapper=self.ctx.map)
            else:
                self._each(running[0].subproblem, piece, running)
            self.rows_swept = swept_before + sum(d.sweeps * d.subproblem.n for d in descents)
            yield
        self.work += sum(descent.duals.work for descent in descents)


def _region_groups(subproblem: Subproblem) -> float:
    """Enough groups that a sweep is mostly compiled code, which threads can run side by side."""
    return float(
        np.clip(
            subproblem.k * np.sqrt(SETTINGS.region_pass / subproblem.pass_work),
            SETTINGS.region_groups,
            128,
        )
    )


def _patience(subproblem: Subproblem) -> int:
    """How many trials in a row may fail."""
    return 10 + 6 * min(subproblem.k, 30)


def _affordable_sweeps(subproblem: Subproblem, effort: float) -> int:
    usual = np.clip(effort * 1.2e8 / subproblem.pass_work, 15 * max(effort, 1) ** 0.5, 300)
    most = effort * SETTINGS.wide_descent_work / subproblem.pass_work
    return int(min(usual, max(most, 3)) if subproblem.backend else usual)
