"""Which searches to run, and for how long. Each `yield` ends a step and gives the progress."""

import itertools
from collections.abc import Iterator

import attrs
import numpy as np

import decompose_core as dc

from .arrays import Aim, Ints
from .campaign import Campaign
from .layout import Layout
from .objective import MATRIX_ROWS, PAIRED_ROWS
from .repair import repair
from .rulebook import Tier
from .search import Candidate, Search
from .starts import dealt
from .windows import refine_by_windows

_SHARD = 16_384
_SAMPLE = 8192
_SCANNED_PARTNERS, _SCANNED_PAIRS = 50_000, 5_000_000
_VAIN_ROUNDS = 8
_ROUGH = 1e-3
_NO_GAP, _SMALL_GAP = 1e-15, 5e-5
_FIRST_LENGTH, _LONGEST = 0.125, 32.0


@attrs.frozen
class Recipe:
    """One annealing run. See `Search.anneal`."""

    acceptance: float
    fine: float | None = None
    is_fresh: bool = False


_DIVERSE = (Recipe(0.012), Recipe(0.03, 1.0), Recipe(0.006), Recipe(0.02, 3.0))
_SIMILAR = (
    Recipe(0.06),
    Recipe(0.12, 1.0),
    Recipe(0.08, is_fresh=True),
    Recipe(0.2),
    Recipe(0.04, 3.0),
    Recipe(0.12, 1.0, is_fresh=True),
)


class Plan:
    def __init__(self, campaign: Campaign, effort: float) -> None:
        self.campaign, self.ctx, self.effort = campaign, campaign.ctx, effort
        self.objective, self.book = campaign.objective, campaign.book
        self.n, self.k = self.book.units.count, self.book.units.k
        self.is_diverse = self.objective.curvature == dc.Curvature.CONVEX
        self.is_small = self.n <= MATRIX_ROWS
        self.is_rough = self.objective.error > _ROUGH and len(self.book.units.owner) <= PAIRED_ROWS
        self.layout = Layout(campaign, effort)

    def __iter__(self) -> Iterator[float]:
        if self.campaign.is_solved:
            return
        if not self.is_diverse:
            yield from self.layout.find()
        if self.campaign.judge is not None:
            yield from self._by_values()
            return
        yield from self._by_annealing()
        if self.is_rough:
            yield from refine_by_windows(self.campaign, self.effort)
        elif self.ctx.time_limit is not None:
            yield from self._prolong()

    def _by_values(self) -> Iterator[float]:
        campaign, judge, vain = self.campaign, self.campaign.judge, 0
        assert judge is not None
        search = self.campaign.incumbent()
        rounds = 10**6 if self.ctx.time_limit else int(30 * self.effort) + 1
        for turn in range(rounds):
            before = sum(judge.values(search.labels))
            judge.improve(
                search, self.campaign.whole_aim if self.is_small else search.aim_at(self._sample())
            )
            vain = 0 if campaign.offer(found := judge.scored(search)) else vain + 1
            yield turn / rounds
            if vain >= _VAIN_ROUNDS:
                return
            if found.value >= before:
                search = repair(campaign.search(dealt(self.objective, self.book, search.rng)))

    def _by_annealing(self) -> Iterator[float]:
        recipes = itertools.cycle(_DIVERSE if self.is_diverse else _SIMILAR)
        if self.is_diverse and self.is_small:
            self._round([_DIVERSE[0]], _FIRST_LENGTH)
            yield 0.2
        usual = 3 if self.is_small and (self.n <= 1000 or not self.is_diverse) else 2
        for turn in range(usual):
            if self._is_within(self._enough):
                break
            self._round([next(recipes) for _ in range(self._chains())], 1.0)
            yield 0.3 + 0.6 * turn / usual
        yield from self._polish()

    def _prolong(self) -> Iterator[float]:
        """Spend the time that is left on slower anneals, until they stop paying."""
        recipes = itertools.cycle(_DIVERSE if self.is_diverse else _SIMILAR)
        vain, length = 0, 1.0
        while vain < _VAIN_ROUNDS and not self._is_within(_NO_GAP):
            if self._round([next(recipes) for _ in range(2 if self.is_small else 1)], length):
                vain = 0
                yield from self._polish()
            else:
                vain += 1
            length = min(1.3 * length, _LONGEST)
            yield 1.0

    def _chains(self) -> int:
        is_plain = self.is_diverse and not self.book.is_lumpy
        return 2 if self.is_small and not is_plain else 1

    @property
    def _enough(self) -> float:
        """The gap at which the usual search ends early."""
        return _SMALL_GAP / self.effort**2 if self.is_small and self.n > 1000 else _NO_GAP

    def _is_within(self, gap: float) -> bool:
        """Whether the split is proved to be within this part of the loss from the best."""
        objective, best = self.objective, self.campaign.best
        if len(objective.costs.share_cost) or any(best.grade):
            return False
        has_floor = self.is_diverse and not objective.is_matrix
        return objective.spread == 0 or (has_floor and abs(best.value) <= gap * objective.spread)

    def _round(self, recipes: list[Recipe], length: float) -> bool:
        """Anneal once for each recipe, and say if that gave a better split."""
        aim = self.campaign.whole_aim if self.is_small else None
        rngs = self.ctx.rng.spawn(len(recipes))

        def run(chain: int) -> Candidate:
            search = self.campaign.search(self.campaign.best.labels, rngs[chain])
            return self._chain(search, aim, recipes[chain], length).candidate()

        found = self.ctx.map(run, range(len(recipes))) if len(recipes) > 1 else [run(0)]
        return self.campaign.offer(min(found, key=lambda candidate: candidate.rank))

    def _chain(self, search: Search, aim: Aim | None, recipe: Recipe, length: float) -> Search:
        if aim is None:
            self._anneal_shards(search, length)
            return search
        goal, tries = self.campaign.best.grade, self._tries(search, self.n) * length
        if recipe.is_fresh:
            search = repair(self.layout.fresh(search), goal, patience=2)
        search.descend(aim, tries / 8)
        search.anneal(aim, tries, recipe.acceptance, recipe.fine if self.book.is_lumpy else None)
        search = repair(search, goal, patience=2)
        search.descend(aim, tries / 8)
        return search

    def _tries(self, search: Search, units: int) -> float:
        """How many swaps one anneal tries. Few units are cheap, so they get more each."""
        usual = 5e6 / self._chains() if self.is_diverse else np.clip(5e4 * self.k, 8e5, 4e6)
        tries = max(min(usual, 150 * units**2), 100 * units) * self.effort
        return float(tries / max(1.0, search.work_per_try / 128))

    def _sample(self) -> Ints:
        """The units to work on in a long table. Large groups need only a few of their rows."""
        count = max(_SAMPLE, self.k * max(30, 2 * len(self.objective.costs.signs)))
        is_weighed = (self.book.tiers == Tier.NEAR_MASS).any()
        if count >= self.n or not (self.is_diverse or (self.layout.is_priced and not is_weighed)):
            return np.arange(self.n)
        units = self.ctx.rng.integers(self.n, size=count)
        awkward = np.flatnonzero(self.book.has_rivals | (self.book.rows > 1))
        return np.unique(units) if self.is_diverse else np.union1d(units, awkward)

    def _anneal_shards(self, search: Search, length: float) -> None:
        """Anneal separate sets of groups, which threads can do at once without meeting."""
        units = self._sample()
        count = max(1, min(len(units) // _SHARD, self.k // 32))
        keys = search.rng.random(self.k)
        if not self.is_diverse:
            places, labels = self.objective.places[units], search.labels[units]
            sums = np.bincount(labels, places @ search.rng.normal(size=places.shape[1]), self.k)
            keys = sums / np.bincount(labels, minlength=self.k).clip(1)
        shard_of = np.argsort(np.argsort(keys)) * count // self.k
        shard_of_units, rngs = shard_of[search.labels[units]], search.rng.spawn(count)
        # Without this cap, rows far from any border would take most of the time.
        is_vast = not self.is_diverse and len(units) > 2000 * self.k

        keeps_rules = not any(search.grade())

        def run(shard: int) -> None:
            part = attrs.evolve(search, rng=rngs[shard], keeps_rules=keeps_rules)
            own = units[shard_of_units == shard]
            if len(own) and not part.should_stop():
                aim = part.aim_at(own, np.flatnonzero(shard_of == shard))
                tries = self._tries(search, len(units)) * len(own) / len(units) * length
                tries /= 4 if is_vast else 1
                part.descend(aim, tries / 2)
                if self.is_diverse or len(self.book.units.owner) <= 200 * self.k:
                    part.anneal(aim, tries / 2, 0.02)
                    part.descend(aim, tries / 8)

        self.ctx.map(run, range(count))

    def _polish(self) -> Iterator[float]:
        """End where no move or swap helps or, in a long table, none of an awkward unit."""
        yield from self.layout.reshuffle()
        search, units = self.campaign.incumbent(), np.arange(self.n)
        search = attrs.evolve(search, keeps_rules=not any(search.grade()))
        if self.is_small and not self._is_within(self._enough):
            search.scan(units, units)
        elif not self.is_diverse:
            awkward = units[self.book.has_rivals | (self.book.rows > 1)]
            count = min(_SCANNED_PARTNERS, _SCANNED_PAIRS // max(len(awkward), 1))
            partners = np.unique(search.rng.integers(self.n, size=count))
            search.scan(awkward, partners)
        self.campaign.offer(search.candidate())
        yield 0.95
