"""The best split of a few units, by dynamic programming over their subsets."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats, Ints
from .objective import Objective
from .rulebook import ROWS, Rulebook

MOST_UNITS = 20
_MOST_WORK = 60_000_000
_VALUE_CALL_WORK = 8_000
_RANKS = np.array([0.0, 2.0**30, 2.0**16, 1.0])

GroupValue = Callable[[int, Any], float]
"""What a group adds to the objective, given which units join its pinned rows."""


class TooLargeError(Exception):
    """An exhaustive search would take too long."""


class _Options(NamedTuple):
    """Sets of units as bit masks, with how far each misses the soft rules, and its cost."""

    masks: Ints
    misses: Floats
    values: Floats


class Enumeration:
    """Every set of units that each group could take."""

    def __init__(self, objective: Objective, book: Rulebook, judge: GroupValue | None) -> None:
        self.objective, self.book, self.judge = objective, book, judge
        self.n, self.work = book.units.count, 0
        if self.n > MOST_UNITS:
            raise TooLargeError
        self.rows = np.zeros(1, dtype=np.int64)
        for rows in book.rows.astype(np.int64):
            self.rows = np.concatenate([self.rows, self.rows + rows])
        # Groups with no pinned rows come last, where alike ones need not be told apart.
        is_open = book.pinned[:, ROWS] == 0
        self.order = np.argsort(is_open, kind="stable")
        self.fewest = (book.limits.lower - book.pinned)[self.order, ROWS].clip(0)
        self.most = (book.limits.upper - book.pinned)[self.order, ROWS]
        bounds = np.hstack([book.limits.lower, book.limits.upper])[self.order]
        self.like_last = (bounds == bounds[-1]).all(axis=1) & is_open[self.order]
        self.options: list[_Options] = []
        shared = None
        for place in range(book.units.k):
            if self.like_last[place]:
                shared = shared or self._options(place)
            self.options.append(
                shared if shared and self.like_last[place] else self._options(place)
            )

    def best(self, ranked: Floats = _RANKS, uneven: bool = False) -> tuple[Ints, float] | None:
        """The best labels and their value, or None if no split keeps the hard rules.

        With `uneven`, only splits in which two groups differ by more than one row count.
        """
        everyone, size = (1 << self.n) - 1, len(self.book.units.owner) / self.book.units.k
        reached, trail = _Options(np.zeros(1, np.int64), np.zeros(1), np.zeros(1)), []
        for place, options in enumerate(self.options):
            before, added = self._pairs(reached.masks & everyone, place)
            masks = reached.masks[before] | options.masks[added]
            if uneven:  # One more bit records that some group is off the equal size.
                rows = self.rows[options.masks] + self.book.pinned[self.order[place], ROWS]
                masks |= (np.abs(rows - size) >= 1)[added].astype(np.int64) << self.n
            misses = reached.misses[before] + (options.misses @ ranked)[added]
            values = reached.values[before] + options.values[added]
            kept = _best_of_each(masks, misses, values)
            reached = _Options(masks[kept], misses[kept], values[kept])
            trail.append((before[kept], options.masks[added[kept]]))
        if not len(reached.masks) or (uneven and reached.masks[-1] == everyone):
            return None
        labels, state = np.empty(self.n, dtype=np.int64), -1
        for group, (before, taken) in zip(self.order[::-1], trail[::-1], strict=True):
            labels[(taken[state] >> np.arange(self.n)) & 1 == 1] = group
            state = before[state]
        return labels, float(reached.values[-1])

    def _spend(self, work: int) -> None:
        self.work += work
        if self.work > _MOST_WORK:
            raise TooLargeError

    def _options(self, place: int) -> _Options:
        book, group = self.book, int(self.order[place])
        masks = np.flatnonzero((self.rows >= self.fewest[place]) & (self.rows <= self.most[place]))
        self._spend(20_000 + len(self.rows) + 4 * len(masks) * (self.n + len(book.tiers)))
        for rivals, room in self._apart(group):
            masks = masks[np.bitwise_count(masks & rivals) <= room]
        chosen = ((masks[:, None] >> np.arange(self.n)) & 1).astype(np.float64)
        breaches = book.breaches(book.pinned[group] + chosen @ self._loads, group)
        valid = breaches[:, 0] == 0
        # Misses are rounded so that their sums are exact, whatever the order.
        misses = np.ceil(breaches[valid] * 2.0**16) / 2.0**16
        return _Options(masks[valid], misses, self._values(group, chosen[valid]))

    @property
    def _loads(self) -> Floats:
        return np.asarray(self.book.loads.toarray())

    def _apart(self, group: int) -> list[tuple[int, int]]:
        """For each set with a free unit, those units as a mask, and how many may join the group."""
        limits, found = self.book.limits, []
        for which in np.unique(limits.sets):
            members = limits.members[limits.members_start[which] : limits.members_start[which + 1]]
            is_taken = (members == self.n + 1 + group).any()
            found.append((int((1 << members[members < self.n]).sum()), int(not is_taken)))
        return found

    def _values(self, group: int, chosen: Floats) -> Floats:
        if self.judge is not None:
            self._spend(_VALUE_CALL_WORK * len(chosen))
            return np.array([self.judge(group, members > 0) for members in chosen])
        costs, pinned, n = self.objective.costs, self.objective.pinned, self.n
        if self.objective.is_matrix:
            pairs, with_pinned = costs.rows[:n, :n], pinned.sums[group, :n]
        else:
            signed = costs.rows[:n] * costs.signs
            pairs, with_pinned = signed @ costs.rows[:n].T, signed @ pinned.sums[group]
        pair_term = np.einsum("ij,ij->i", chosen @ pairs + 2 * with_pinned, chosen)
        mass = pinned.mass[group] + chosen @ costs.mass[:n]
        return self.objective.group_values(pinned.pair_term[group] + pair_term, mass)

    def _pairs(self, used: Ints, place: int) -> tuple[Ints, Ints]:
        """Which of this group's options can follow which of the sets that are used up."""
        masks, everyone = self.options[place].masks, (1 << self.n) - 1
        if place == len(self.options) - 1:
            before = np.flatnonzero(np.isin(everyone ^ used, masks))
            return before, np.searchsorted(masks, everyone ^ used[before])
        self._spend(len(used) * len(masks) // 2)
        # Of alike groups, the next one may as well take the first unit that is left.
        first = (used + 1) & ~used if self.like_last[place:].all() else np.zeros_like(used)
        seen, wanted = (used | first).astype(np.int32), first.astype(np.int32)
        before, added = np.nonzero(seen[:, None] & masks.astype(np.int32) == wanted[:, None])
        self._spend(10 * len(before))
        left = self.rows[everyone ^ (used[before] | masks[added])]
        fits = (left >= self.fewest[place + 1 :].sum()) & (left <= self.most[place + 1 :].sum())
        return before[fits], added[fits]


def _best_of_each(masks: Ints, misses: Floats, values: Floats) -> Ints:
    """For each distinct mask, the place of its least miss and, among those, its least value."""
    places = np.arange(len(masks))
    for key in (misses, values):
        least = np.full(masks.max(initial=0) + 1, np.inf)
        np.minimum.at(least, masks[places], key[places])
        places = places[key[places] == least[masks[places]]]
    return places[np.unique(masks[places], return_index=True)[1]]
