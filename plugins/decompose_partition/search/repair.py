"""Bring a split back within the constraints, at as little cost as possible."""

from collections.abc import Callable

import attrs
import numpy as np

from .arrays import HARD, Neighbourhood, Schedule
from .constraints import Violations
from .local import LocalSearch
from .penalised import FIXED, Course, PenalisedSearch
from .settings import SETTINGS
from .tiers import PREFERENCES

_FOCUS = 4096
_COLD = 100.0
_LONGEST = 30_000_000
_STUBBORN_ROUNDS = 3
_SLOW_TURNS, _MOST_MENDED_SLOWLY = 3, 80
_STUBBORN = Course((0.6, 1.5, 2.2, 2.8), (5, 7, 8.5, 9.5), (7, 10, 12, 14), 0.2, 0.04, 2.2, True)
"""For long rounds. Sizes stay light, and no weight grows so far that it breaks the others."""
_REHEATED = _STUBBORN._replace(
    sizes=(1.8, 2.2, 2.6, 3.0), loads=(7.5, 8.5, 9, 9.5), graphs=(11, 12, 13, 14)
)
"""For every other long round, to keep most of the best split so far."""


def repair(
    search: LocalSearch,
    goal: Violations | None = None,
    patience: int = 3,
    gently: bool = True,
    must_stop: Callable[[], bool] | None = None,
    most_tries: float = np.inf,
) -> LocalSearch:
    """The search at the least violations found, tier by tier, and at most down to `goal`.

    Args:
        search: Where to start.
        goal: What is enough. By default, no violation.
        patience: How many vain rounds end the work on a tier. Each round is twice as long.
        gently: Make the cheapest swaps first. That is wasted on a split that is poor anyway.
        must_stop: Replaces the clock while hard constraints are broken, for a caller that has no
            valid split to fall back on.
        most_tries: No round is begun that would take the work past this.
    """
    goal = search.constraints.none_broken if goal is None else goal
    if search.violations() <= goal or not len(search.labels):
        return search
    mender = _Mender(search, goal, must_stop or search.should_stop)
    mender.rounds, mender.tries_left = max(0, patience - 7), most_tries
    mender.all_tiers(gently)
    for tier in range(len(goal)):
        if mender.violations[: tier + 1] > goal[: tier + 1] and mender.violations[tier] > 0:
            mender.one_tier(tier, patience)
        if mender.violations[HARD]:
            break
        if patience > 2 and mender.has_given_up_early(tier):
            mender.rounds = _STUBBORN_ROUNDS + 1
            mender.one_tier(tier, patience)
    return search.restarted(mender.search.labels)


def mended_slowly(walk: PenalisedSearch, objective_weight: float, tries: float) -> PenalisedSearch:
    """Go on from an anneal that ended just short of a cover, caring less and less for the loss.

    A quick repair would fail there, or throw away what the anneal has gained.
    """
    goals = tuple(walk.goals.tolist())
    is_near = sum(walk.search.violations()) <= sum(goals) + _MOST_MENDED_SLOWLY
    for _ in range(_SLOW_TURNS * is_near):
        if walk.search.violations() <= goals or walk.search.should_stop():
            break
        objective_weight /= 4
        walk = PenalisedSearch(walk.search, walk.hood, goals, _REHEATED)
        walk.anneal(objective_weight, objective_weight, tries, True)
    return walk


def better_end(walk: PenalisedSearch, goal: Violations, most_tries: float) -> LocalSearch:
    """The best split that the walk recorded, or its last one repaired, which may be far better."""
    best, last = walk.best(), walk.search
    if best.violations() > goal or last.value() < best.value():
        best = min(
            best, repair(last, goal, 2, most_tries=most_tries), key=lambda end: end.candidate().rank
        )
    return best.assured()


class _Mender:
    def __init__(
        self, search: LocalSearch, goal: Violations, must_stop: Callable[[], bool]
    ) -> None:
        self.should_stop, self.must_stop, self.goal = search.should_stop, must_stop, goal
        self.search = attrs.evolve(search, should_stop=must_stop)
        self.violations, self.rounds, self.tries_left = search.violations(), 0, np.inf
        is_whole = search.constraints.has_cover or search.constraints.is_connected
        self.is_long = len(search.labels) > _FOCUS and not is_whole
        self.hood = self._neighbourhood(search)
        self.typical_rise = float(np.median(search.restarted(search.labels).rises(self.hood)))

    def all_tiers(self, gently: bool) -> None:
        """Weights that grow from almost nothing make the cheapest mending swaps come first."""
        if gently:
            walk = PenalisedSearch(self.search, self.hood, self.goal)
            walk.interval += 2 * len(self.hood.units)
            for _ in range(8):
                weight, tries = _COLD / self.typical_rise, 8 * walk.interval
                walk.run(weight, tries, True, growth=0.25)
                if self._keep(walk) or self.must_stop():
                    break
                self._refocus(walk)
        for _ in range(1000):
            if (before := self.violations) <= self.goal or self._is_time_up():
                return
            self._insist()
            if not _is_clearly_less(self.violations, before):
                return

    def _insist(self) -> None:
        """Make every swap that mends, whatever it costs."""
        search = self.search.restarted(self.search.labels)
        self.hood = self._neighbourhood(search) if self.is_long else self.hood
        interval = 2000 + 2 * len(self.hood.units) + len(search.constraints.model.weights) // 2
        scratch = search.scratch(len(self.hood.units), is_adaptive=True)
        search.sweep(self.hood, Schedule(0.0, 1.0, True, interval), 6 * interval, scratch=scratch)
        self.search, self.violations = search, search.violations()

    def one_tier(self, tier: int, patience: int) -> None:
        """Hold the earlier tiers where they are. The loss counts for less in each round."""
        later = len(self.goal) - tier - 1
        is_preference = self.search.constraints.tiers.roles[tier] in PREFERENCES
        cares_for_loss = self.search.objective.spread > 0
        patience = min(patience, 2) if is_preference and cares_for_loss else patience
        # Where the hard rules took long rounds, short ones would not keep them beside a soft one.
        is_stubborn = self.rounds > _STUBBORN_ROUNDS and self.goal[tier] == 0 and not is_preference
        rounds, vain = self.rounds if tier == HARD or is_stubborn else 0, 0
        while vain < patience and not self._is_time_up():
            before, size = self.violations, len(self.hood.units)
            tries = min((size + 50) * min(100 * 2**rounds, SETTINGS.repair_tries), _LONGEST)
            if (left := self.tries_left - tries) < 0:
                break
            self.tries_left = left
            weight = 3.0 / self.typical_rise / 8.0 ** min(rounds, 30)
            # Weights of their own would mislead the search where a soft tier cannot reach 0.
            is_plain = tier != HARD and (rounds % 2 == 1 or before[tier] > size / 8)
            is_plain &= not is_stubborn
            goals = (*before[:tier], FIXED if is_plain else 0.0, *[FIXED] * later)
            if tier == HARD and rounds % 9 != 2:  # Soft rules are easier to keep than to mend.
                goals = tuple(0.0 if each == 0 else FIXED for each in self.goal)
            is_long_round = rounds >= _STUBBORN_ROUNDS and self.search.constraints.has_cover
            is_reheated = rounds > 2 * _STUBBORN_ROUNDS and rounds % 3 > 0
            course = (_REHEATED if is_reheated else _STUBBORN) if is_long_round else Course()
            walk = PenalisedSearch(self.search, self.hood, goals, course)
            walk.factors[tier + 1 :] *= walk.goals[tier + 1 :] == 0
            if is_plain:
                hottest = max(1.0, 0.05 * self.search.constraints.units.k / before[tier])
                for progress in np.linspace(0, 1, SETTINGS.stages).tolist():
                    walk.stiffen(progress)
                    walk.factors[tier] = hottest * 30**progress
                    walk.run(weight, tries / SETTINGS.stages)
                walk.run(weight, tries / 8, True, SETTINGS.adaptation)
            elif rounds == 0 or self.is_long:
                walk.run(weight, tries / 2, True)
                walk.run(weight, tries / 2, True, 4 * SETTINGS.adaptation)
            else:
                walk.anneal(weight, weight, tries, True)
            self._keep(walk)
            if self.violations[: tier + 1] <= self.goal[: tier + 1] or not self.violations[tier]:
                break
            rounds += 1
            is_gain = _is_clearly_less(self.violations[: tier + 1], before[: tier + 1])
            vain = 0 if is_gain else vain + 1
            self.hood = self._neighbourhood(self.search) if self.is_long else self.hood
        self.rounds = rounds if tier == HARD else self.rounds
        if self.violations > self.goal and not self._is_time_up():
            self._insist()

    def has_given_up_early(self, tier: int) -> bool:
        """Whether a soft rule had only short rounds, though the hard ones leave it little room."""
        constraints = self.search.constraints
        is_tight = constraints.has_cover or self.rounds > 1
        is_short = self.rounds <= _STUBBORN_ROUNDS and len(self.search.labels) <= _FOCUS
        is_wanted = self.goal[tier] == 0 and constraints.tiers.roles[tier] not in PREFERENCES
        return is_tight and is_short and is_wanted and self.violations[tier] > 0

    def _is_time_up(self) -> bool:
        return self.must_stop() if self.violations[HARD] else self.should_stop()

    def _keep(self, walk: PenalisedSearch) -> bool:
        """Take the walk's best split if it is better, and say if the goal is reached."""
        if walk.least_violations < self.violations:
            best = walk.best()
            if (violations := best.violations()) < self.violations:
                self.search, self.violations = best, violations
        return self.violations <= self.goal

    def _refocus(self, walk: PenalisedSearch) -> None:
        if self.is_long:
            self.hood = self._neighbourhood(walk.search)
            walk.focus(self.hood)

    def _neighbourhood(self, search: LocalSearch) -> Neighbourhood:
        """On a long table: some units of the groups whose loads are off, and some others."""
        constraints, labels, rng = search.constraints, search.labels, search.rng
        units = np.arange(len(labels))
        if self.is_long and search.graph is not None:
            units = np.union1d(search.band(1), rng.integers(len(labels), size=_FOCUS // 4))
        elif self.is_long:
            lower, upper = constraints.bounds(search.at.loads)
            is_off = np.maximum(search.at.loads - upper, lower - search.at.loads).max(axis=1) > 1e-8
            suspects = np.flatnonzero(is_off[labels])
            if len(suspects) > (most := max(_FOCUS // 2, 8 * int(is_off.sum()))):
                suspects = suspects[rng.integers(len(suspects), size=most)]
            others = rng.integers(len(labels), size=max(_FOCUS // 2, 2 * constraints.units.k))
            units = np.union1d(suspects, others)
        hood = search.neighbourhood(units)
        return hood._replace(near_part=min(hood.near_part, 0.2))


def _is_clearly_less(after: Violations, before: Violations) -> bool:
    """Amounts can creep closer without end, so a gain must be a hundredth or a whole row."""
    now, then = next(((a, b) for a, b in zip(after, before, strict=True) if a != b), (0, 0))
    return now < max(0.99 * then, then - 0.99)
