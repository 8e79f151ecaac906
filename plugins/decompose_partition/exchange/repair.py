"""Bring a split back within the rules, at as little cost as possible."""

from collections.abc import Callable

import attrs
import numpy as np

from .arrays import Aim, Heat, Ints
from .rulebook import PERFECT, Grade, Tier
from .search import MILD, Search

_FOCUS = 4096
_FINES = np.geomspace(1e-2, 1e3, 11)
_HARD_ONLY = (1.0, 0.0, 0.0, 0.0)
_HARD_FIRST = (30.0, 5.0, 1.0, 0.2)
_WALKS = ((MILD, 0.2), (_HARD_FIRST, 0.25), (MILD, 0.5), (MILD, 1.0))


def repair(search: Search, goal: Grade = PERFECT, patience: int = 3, gently: bool = True) -> Search:
    """The search at the best grade found. It stops at `goal`, or after `patience` vain walks.

    Mending `gently` takes longer, and is wasted on a split whose objective is poor anyway.
    """
    if search.grade() <= goal:
        return search
    # There is no valid split to fall back on yet, so the clock cannot cut this short.
    worker = attrs.evolve(search, should_stop=lambda: False)
    mender = _Mender(worker)
    if gently:
        mender.raise_fines(goal, search.should_stop)
    mender.insist(goal, search.should_stop)
    best, labels, vain, walks = worker.grade(), worker.labels.copy(), 0, 0
    while best[: Tier.NEAR_MASS] > goal[: Tier.NEAR_MASS] and vain < patience:
        if search.should_stop() and not best[Tier.HARD]:
            break
        fines, temperature = _WALKS[walks % len(_WALKS)]
        if best[Tier.HARD] and vain % 2:
            fines, temperature = _HARD_ONLY, temperature / 2
        mender.walk(fines, temperature, vain)
        walks, vain = walks + 1, vain + 1
        if (grade := worker.grade()) < best:
            vain = 0 if grade[: Tier.NEAR_MASS] < best[: Tier.NEAR_MASS] else vain
            best, labels = grade, worker.labels.copy()
    return search if np.array_equal(labels, search.labels) else search.restarted(labels)


class _Mender:
    def __init__(self, search: Search) -> None:
        self.search = search
        self.aim = self._aim()
        self.typical_rise = float(np.median(search.restarted(search.labels).rises(self.aim)))

    def raise_fines(self, goal: Grade, should_stop: Callable[[], bool]) -> None:
        """Fines that rise slowly make the cheapest mending swaps come first."""
        search = self.search
        for fine in _FINES:
            fines = search.book.fines(MILD) * fine * self.typical_rise
            search.sweep(self.aim, Heat(0.0, 1.0, fines, True), self._tries)
            if search.grade() <= goal or should_stop():
                return

    def insist(self, goal: Grade, should_stop: Callable[[], bool]) -> None:
        """Make every swap that mends, whatever it costs, while that gets anywhere."""
        search = self.search
        for _ in range(10_000):
            if (before := search.grade()) <= goal:
                return
            self._refocus()
            search.sweep(self.aim, search.strictly(), self._tries)
            # Masses can creep closer without end.
            worth_it = (*before[: Tier.NEAR_MASS], 0.99 * before[Tier.NEAR_MASS])
            if search.grade() >= worth_it or (should_stop() and not any(before[: Tier.NEAR_MASS])):
                return

    def walk(self, fines: tuple[float, ...], temperature: float, vain: int) -> None:
        """Wander among splits that break rules, caring less for the loss after each vain walk."""
        search = self.search
        self._refocus()
        weight = 0.3 / self.typical_rise / 8.0**vain
        for cooled in (1.0, 1.5, 2.2, 3.3, 5.0):
            heat = Heat(temperature / cooled, weight, search.book.fines(fines), False)
            search.sweep(self.aim, heat, self._tries * min(1 + vain, 4))
        search.sweep(self.aim, search.strictly(), 2 * self._tries)

    @property
    def _tries(self) -> int:
        return 2000 + 24 * len(self.aim.units)

    def _refocus(self) -> None:
        if self.search.book.units.count > _FOCUS // 4:
            self.aim = self._aim()

    def _aim(self) -> Aim:
        search, count = self.search, self.search.book.units.count
        if count <= _FOCUS // 4:
            return search.aim_at(np.arange(count))._replace(near_part=0.1)
        troubled, suspects = _suspects(search)
        others = search.rng.integers(count, size=min(_FOCUS, 256 + 2 * len(suspects)))
        units = np.union1d(suspects, others)
        groups = np.union1d(troubled, search.labels[others[: 4 + len(troubled)]])
        return search.aim_at(units, groups)._replace(near_part=0.1)


def _suspects(search: Search) -> tuple[Ints, Ints]:
    """The groups that break a rule, and a sample of the units that could mend it."""
    book, held, labels = search.book, search.at.loads, search.labels
    lower, upper = book.bounds(held)
    over, under = held > upper + 1e-8, held < lower - 1e-8
    clashing = book.clashing(search.at.labels)
    clashing = clashing[clashing < book.units.count]
    troubled = np.asarray((over | under).any(axis=1))
    troubled[labels[clashing]] = True
    wanted = over | (under.any(axis=0) & (held > lower))
    owners = np.repeat(np.arange(len(labels)), np.diff(book.loads.indptr))
    is_wanted = np.bincount(owners, wanted[labels[owners], book.loads.indices]) > 0
    most = max(_FOCUS // 2, 8 * int(troubled.sum()))
    samples = [
        _varied(search, np.flatnonzero(mask), most) for mask in (troubled[labels], is_wanted)
    ]
    return np.flatnonzero(troubled), np.unique(np.concatenate([clashing, *samples]))


def _varied(search: Search, units: Ints, most: int) -> Ints:
    """A sample in which rare categories are as well represented as common ones."""
    if len(units) <= most:
        return units
    profiles = search.book.profile[units]
    keys = search.rng.random(len(units)) * np.bincount(profiles)[profiles]
    return units[np.argpartition(keys, most)[:most]]
