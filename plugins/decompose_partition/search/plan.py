"""Which searches to run, and for how long. Each `yield` ends a step and gives the progress."""

import copy
import itertools
from collections.abc import Iterator

import attrs
import numpy as np

import decompose_core as dc

from .arrays import Ints, Neighbourhood
from .borders import anneal_borders
from .layout import Layout
from .local import Candidate, LocalSearch
from .penalised import PenalisedSearch
from .repair import better_end, mended_slowly, repair
from .settings import SETTINGS
from .state import SearchState
from .tiers import Role
from .trials import Evaluator, TrialSearch
from .windows import refine_by_windows

_SCANNED_PARTNERS, _SCANNED_PAIRS = 50_000, 3_000_000
_SCANNED_ON_BORDERS = 40_000
_COVERED_UNITS = 320
_ROUGH = 1e-3
_NO_GAP, _SMALL_GAP = 1e-15, 5e-5
_FIRST_LENGTH, _LONGEST = 0.125, 32.0


@attrs.frozen
class Recipe:
    """One anneal.

    Attributes:
        acceptance: The part of the uphill swaps that it accepts at first. Under a cover, it is
            the first temperature instead, in typical moves.
        is_penalised: Whether it may break constraints on the way.
        is_fresh: Whether it starts from a new split, and not from the best one.
        cooling: Its first temperature over its last.
    """

    acceptance: float
    is_penalised: bool = False
    is_fresh: bool = False
    cooling: float = SETTINGS.cooling


_DIVERSE = (Recipe(0.012), Recipe(0.03, True), Recipe(0.006), Recipe(0.02, True))
_SIMILAR = (
    Recipe(0.06),
    Recipe(0.12, True),
    Recipe(0.08, is_fresh=True),
    Recipe(0.2),
    Recipe(0.04, True),
    Recipe(0.12, True, is_fresh=True),
)
_ROUNDINGS = (Recipe(0.0), Recipe(0.0, is_fresh=True), Recipe(0.0), Recipe(0.0))
_NOISY = (Recipe(0.015), Recipe(0.01, True, cooling=4.0))
_REGIONS = (Recipe(0.03), Recipe(0.02, is_fresh=True), Recipe(0.01), Recipe(0.06, is_fresh=True))


class Plan:
    def __init__(self, state: SearchState, effort: float) -> None:
        self.state, self.ctx, self.effort = state, state.ctx, effort
        self.objective, self.constraints = state.objective, state.constraints
        self.n, self.k = self.constraints.units.count, self.constraints.units.k
        self.is_diverse = self.objective.curvature == dc.Curvature.CONVEX
        self.is_small = self.n <= SETTINGS.matrix_rows
        rows = len(self.constraints.units.owner)
        self.is_rough = self.objective.error > _ROUGH and rows <= SETTINGS.paired_rows
        self.recipes: tuple[Recipe, ...] = _DIVERSE if self.is_diverse else _SIMILAR
        if self.constraints.is_connected or self.objective.attractions is not None:
            self.recipes = _REGIONS
        elif self.objective.is_noisy:
            self.recipes = _NOISY
        if self.constraints.has_cover:
            self.recipes = (Recipe(0.15, True), self.recipes[0], Recipe(0.5, True))
        self.layout = Layout(state, effort)

    def __iter__(self) -> Iterator[float]:
        if self.state.is_solved or self._is_within(0.0):
            return
        if self.state.needs_trials:
            yield from self._by_trials()
            return
        yield from self._compiled()
        if self.is_rough:
            yield from refine_by_windows(self.state, self.effort)
        elif self.ctx.time_limit is not None:
            yield from self._prolong()

    def _compiled(self) -> Iterator[float]:
        if not self.is_diverse or self.constraints.is_connected:
            yield from self.layout.find()
        if self.objective.is_opaque:
            return
        if self.layout.is_rounding_dear and self.recipes is _SIMILAR:
            self.recipes = _ROUNDINGS
        recipes = itertools.cycle(self.recipes)
        if self.constraints.has_cover:
            # An anneal of few units is cheap, and its end is a matter of luck.
            for turn in range(int(np.clip(_COVERED_UNITS / self.n, 1, 6))):
                self._round([Recipe((0.15, 0.6, 2.0)[turn % 3], True)], 1.0)
                yield 0.7
            self._round([self.recipes[1]], 0.1)
            yield from self._polish()
            return
        if self.is_diverse and self.is_small:
            self._round([_DIVERSE[0]], _FIRST_LENGTH)
            yield 0.2
        if self.recipes is _REGIONS and self.constraints.is_plain and not self.is_small:
            next(recipes)  # The first cut is annealed already, so a new one does more.
        usual = self._usual_rounds()
        for turn in range(usual):
            if self._is_within(self._enough):
                break
            self._round([next(recipes) for _ in range(self._chains())], 1.0)
            yield 0.3 + 0.6 * turn / usual
        yield from self._polish()

    def _by_trials(self) -> Iterator[float]:
        """First search as if there were no `Custom` terms, and then anneal with them."""
        state, blind = self.state, copy.copy(self.state)
        blind.evaluator = Evaluator(
            state.problem, self.constraints, self.ctx, self.objective.is_opaque
        )
        blind.evaluator.customs = []
        blind.best = blind.scored(blind.incumbent())
        for progress in Plan(blind, self.effort / 2)._compiled():
            state.offer(state.scored(blind.incumbent()))
            yield progress / 4
        is_kept = (
            np.array_equal(state.best.labels, blind.best.labels) and not self.objective.is_opaque
        )
        if is_kept and not state.evaluator.custom(state.incumbent()).any():
            return
        evaluations = SETTINGS.evaluations * self.effort * min(1.0, self.n / 40)
        evaluations = max(100.0, evaluations / max(1.0, (self.n / 2000) ** 0.5))
        vain, heats = 0, itertools.cycle((1.0, 4.0, 0.3, 16.0))
        for turn in itertools.count():
            is_prolonged = self.ctx.time_limit is not None and vain < 4 * SETTINGS.vain_rounds
            if turn >= 2 + 2 * any(state.best.violations) and not is_prolonged:
                return
            search = state.search((state if turn % 2 else blind).best.labels)
            trials = TrialSearch(state.evaluator, search, self._some(search))
            trials.renumber()
            for _ in range(int(10 * self.effort) + 1 if self.objective.is_opaque else 0):
                before = trials.best
                trials.follow_potentials(int(evaluations))
                state.offer(state.scored(state.search(trials.best.labels)))
                yield 0.3 + 0.3 * min(turn, 2)
                if trials.best is before:
                    break
            trials.anneal(evaluations, next(heats), self.ctx.should_stop)
            vain = 0 if state.offer(state.scored(state.search(trials.best.labels))) else vain + 1
            yield 0.5 + 0.2 * min(turn, 2)

    def _some(self, search: LocalSearch) -> Neighbourhood:
        if self.n <= 4 * SETTINGS.sample:
            return self.state.whole_neighbourhood
        return search.neighbourhood(
            np.unique(search.rng.integers(self.n, size=4 * SETTINGS.sample))
        )

    def _prolong(self) -> Iterator[float]:
        """Spend the time that is left on slower anneals, until they stop paying."""
        recipes = itertools.cycle(self.recipes)
        chains = 2 if self.is_small and self.recipes is not _NOISY else 1
        vain, length = 0, 1.0
        while vain < SETTINGS.vain_rounds and not self._is_within(_NO_GAP):
            began = self.ctx.elapsed()
            if self._round([next(recipes) for _ in range(chains)], length):
                vain = 0
                yield from self._polish()
            else:
                vain += 1
            # An anneal that the clock cuts off while it is hot is wasted.
            now = self.ctx.elapsed()
            fits = 0.85 * length * ((self.ctx.time_limit or 0) - now) / max(now - began, 1e-4)
            length = min((8.0 if self.recipes is _NOISY else 1.3) * length, _LONGEST)
            length = max(fits, _FIRST_LENGTH) if fits < 2 * length else length
            yield 1.0

    def _usual_rounds(self) -> int:
        if self.recipes is _ROUNDINGS:
            return 2 if self.n <= 1000 else 1
        rounds = 3 if self.is_small and (self.n <= 1000 or not self.is_diverse) else 2
        return rounds - (self.recipes is _REGIONS)

    def _chains(self) -> int:
        return 2 if self.is_small and not (self.is_diverse and self.constraints.is_plain) else 1

    @property
    def _enough(self) -> float:
        """The gap at which the usual search ends early."""
        return _SMALL_GAP / self.effort**2 if self.is_small and self.n > 1000 else _NO_GAP

    def _is_within(self, gap: float) -> bool:
        """Whether the split is proved to be within this part of the loss from the best."""
        objective, best = self.objective, self.state.best
        if len(objective.costs.share_cost) or any(best.violations) or objective.is_opaque:
            return False
        if objective.spread == 0:
            return best.value <= 0
        return best.value - objective.floor <= gap * objective.spread

    def _round(self, recipes: list[Recipe], length: float) -> bool:
        """Anneal once for each recipe, and say if that gave a better split."""
        is_whole = self.is_small or self.constraints.has_cover or self.objective.is_matrix
        is_banded = self.recipes is _REGIONS
        hood = self.state.whole_neighbourhood if is_whole and not is_banded else None
        rngs = self.ctx.rng.spawn(len(recipes))

        def run(chain: int) -> Candidate:
            search = self.state.search(self.state.best.labels, rngs[chain])
            return self._chain(search, hood, recipes[chain], length).candidate()

        found = self.ctx.map(run, range(len(recipes))) if len(recipes) > 1 else [run(0)]
        return self.state.offer(min(found, key=lambda candidate: candidate.rank))

    def _chain(
        self, search: LocalSearch, hood: Neighbourhood | None, recipe: Recipe, length: float
    ) -> LocalSearch:
        if self.recipes is _REGIONS:
            search = self.layout.fresh(search) if recipe.is_fresh else search
            goal = self.state.best.violations
            return anneal_borders(search, goal, self.effort * length, recipe.acceptance)
        if hood is None:
            self._anneal_shards(search, length)
            return search
        goal, tries = self.state.best.violations, self._tries(search, self.n) * length
        if self.recipes is _ROUNDINGS:
            search = self.layout.fresh(search) if recipe.is_fresh else search
            return self.layout.rounded(
                search, hood, min(2.5 * tries, 1500 * self.n * length * self.effort)
            )
        if recipe.is_fresh:
            search = repair(self.layout.fresh(search), goal, 2, most_tries=max(tries, 1e5))
        search = search.assured()
        search.descend(hood, min(tries / 8, 300 * self.n))
        if recipe.is_penalised and not self.constraints.is_plain:
            search = self._penalised(search, hood, tries, recipe)
        elif self.recipes is _NOISY:
            search.anneal_by_rate(hood, tries, recipe.acceptance)
        else:
            search.anneal(hood, tries, recipe.acceptance, recipe.cooling)
        search.descend(hood, tries / 8)
        return search

    def _penalised(
        self, search: LocalSearch, hood: Neighbourhood, tries: float, recipe: Recipe
    ) -> LocalSearch:
        hottest, cooling = search.temperature(hood, recipe.acceptance), recipe.cooling
        if self.constraints.has_cover:
            # Few swaps keep a cover, so single moves do the work and set the temperature.
            hood = hood._replace(near_part=0.3)
            hottest = search.typical_move(hood) * recipe.acceptance * (1 if self.is_diverse else 2)
            cooling = 80.0 if self.is_diverse else 30.0
        goal = self.state.best.violations
        walk = PenalisedSearch(search, hood, goal)
        walk.anneal(1 / hottest, cooling / hottest, tries)
        with_most_of_the_gain = goal, (search.value() + 7 * walk.search.value()) / 8
        ends = [better_end(walk, goal, tries / 4)]
        if self.constraints.has_cover and ends[0].candidate().rank > with_most_of_the_gain:
            ends.append(mended_slowly(walk, cooling / hottest, tries / 3).best().assured())
        return min(ends, key=lambda end: end.candidate().rank)

    def _tries(self, search: LocalSearch, units: int) -> float:
        """How many swaps one anneal tries. Few units are cheap, so they get more each."""
        usual = 5e6 / self._chains() if self.is_diverse else np.clip(5e4 * self.k, 8e5, 4e6)
        usual = min(3e4 * units, 1.5e7) if self.constraints.has_cover else usual
        tries = max(min(usual, 150 * units**2), 100 * units) * self.effort
        return float(tries / max(1.0, search.work_per_try / 128))

    def _sample(self) -> Ints:
        """The units to work on in a long table. Large groups need only a few of their rows."""
        constraints = self.constraints
        count = max(SETTINGS.sample, self.k * max(30, 2 * len(self.objective.costs.signs)))
        is_weighed = Role.NEAR_MASS in constraints.tiers.roles or constraints.is_connected
        if count >= self.n or not (self.is_diverse or (self.layout.is_priced and not is_weighed)):
            return np.arange(self.n)
        units = self.ctx.rng.integers(self.n, size=count)
        return np.unique(units) if self.is_diverse else np.union1d(units, self._awkward())

    def _awkward(self) -> Ints:
        """The units that a transport cannot place."""
        return np.flatnonzero(self.constraints.is_linked | (self.constraints.rows > 1))

    def _anneal_shards(self, search: LocalSearch, length: float) -> None:
        """Anneal separate sets of groups, which threads can do at once without meeting."""
        units, model = self._sample(), self.constraints.model
        count = max(1, min(len(units) // SETTINGS.shard, self.k // 32))
        if len(model.assignments.budgets) or self.constraints.is_connected:
            count = 1  # All groups share a budget, and a walk may mark any row.
        keys = search.rng.random(self.k)
        if not self.is_diverse:
            places, labels = self.objective.places[units], search.labels[units]
            sums = np.bincount(labels, places @ search.rng.normal(size=places.shape[1]), self.k)
            keys = sums / np.bincount(labels, minlength=self.k).clip(1)
        shard_of = np.argsort(np.argsort(keys)) * count // self.k
        shard_of_units, rngs = shard_of[search.labels[units]], search.rng.spawn(count)
        # Without this cap, rows far from any border would take most of the time.
        is_vast = not self.is_diverse and len(units) > 2000 * self.k
        assured = search.assured()

        def run(shard: int) -> None:
            part, own = attrs.evolve(assured, rng=rngs[shard]), units[shard_of_units == shard]
            if len(own) and not part.should_stop():
                hood = part.neighbourhood(own, np.flatnonzero(shard_of == shard))
                tries = self._tries(search, len(units)) * len(own) / len(units) * length
                tries /= 4 if is_vast else 1
                part.descend(hood, tries / 2)
                if self.is_diverse or len(self.constraints.units.owner) <= 200 * self.k:
                    part.anneal(hood, tries / 2, 0.02)
                    part.descend(hood, tries / 8)

        self.ctx.map(run, range(count))

    def _polish(self) -> Iterator[float]:
        """End where no move or swap helps or, in a long table, none of an awkward unit."""
        yield from self.layout.reshuffle()
        search, units = self.state.incumbent().assured(), np.arange(self.n)
        if self.constraints.is_connected:
            band = search.band(0)
            search.scan(band, band[:: 1 + len(band) ** 2 // _SCANNED_ON_BORDERS])
        elif self.is_small and not self._is_within(self._enough):
            search.scan(units, units)
        elif not self.is_diverse:
            awkward = self._awkward()
            count = min(_SCANNED_PARTNERS, _SCANNED_PAIRS // max(len(awkward), 1))
            passes = 100 if count >= self.n else 2
            search.scan(awkward, np.unique(search.rng.integers(self.n, size=count)), passes)
        self.state.offer(search.candidate())
        yield 0.95
