"""The best split of a few units, by dynamic programming over their subsets."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

import decompose_core as dc

from ..constraints import Constraints
from ..settings import SETTINGS
from ..terms.loads import ROWS
from ..tiers import HARD
from ..units import Floats, Ints

_CUSTOM_CALLS = 60_000
_TIE = 1e-9

GroupValues = Callable[[Floats], tuple[Any, Any]]
"""For each line that marks the units in a group: what it adds to the objective, and its loss if the
worst group's counts (or else −∞)."""


class TooLargeError(Exception):
    """An exhaustive search would take too long."""


class _Options(NamedTuple):
    """Sets of units as bit masks, each with the violation of every tier and then its cost."""

    masks: Ints
    ranks: Floats
    worst: Floats


class Enumeration:
    """Every set of units that each group could take.

    Where a term is no sum over the groups, such as a budget, whole splits are kept apart and
    judged at the end.
    """

    def __init__(
        self,
        constraints: Constraints,
        values: GroupValues,
        should_stop: Callable[[], bool],
        value_work: int = 0,
    ) -> None:
        self.constraints, self.values, self.value_work = constraints, values, value_work
        self.n, self.work, self.should_stop = constraints.units.count, 0, should_stop
        if self.n > SETTINGS.tiny_units:
            raise TooLargeError
        self.is_separable = constraints.assignments.is_linear.all() and not constraints.customs
        self.by_tier = (
            np.eye(constraints.last_tier + 1)[constraints.tier] * constraints.scale[:, None]
        )
        self.by_tier[:, -1] /= len(constraints.units.owner)
        self.rows = np.zeros(1, dtype=np.int64)
        for rows in constraints.rows.astype(np.int64):
            self.rows = np.concatenate([self.rows, self.rows + rows])
        # The largest class of groups comes last, where its groups need not be told apart.
        classes, pinned = constraints.group_classes, constraints.loads.pinned[:, ROWS]
        is_common = classes == np.bincount(classes).argmax()
        self.order = np.argsort(is_common, kind="stable")
        self.like_last = is_common[self.order]
        loads = constraints.loads
        self.fewest = np.where(loads.or_zero, 0, loads.lower)[self.order, ROWS] - pinned[self.order]
        self.fewest, self.most = self.fewest.clip(0), (loads.upper[:, ROWS] - pinned)[self.order]
        self.options: list[_Options] = []
        for place in range(constraints.units.k):
            is_known = place > 0 and self.like_last[place - 1]
            self.options.append(self.options[-1] if is_known else self._options(place))

    def best(self, ignored: Iterable[int] = ()) -> Ints | None:
        """The best labels, or None if no split keeps the hard terms. Some tiers may not count."""
        counted = np.ones(len(self.constraints.tiers.roles) + 1)
        counted[list(ignored)] = 0
        reached = _Options(np.zeros(1, np.int64), np.zeros((1, len(counted))), np.full(1, -np.inf))
        trail = []
        for place, options in enumerate(self.options):
            before, added = self._pairs(reached.masks, place)
            masks = reached.masks[before] | options.masks[added]
            ranks = reached.ranks[before] + options.ranks[added] * counted
            worst = np.maximum(reached.worst[before], options.worst[added])
            is_additive = self.is_separable and np.isneginf(worst).all()
            kept = _best_of_each(masks, ranks) if is_additive else np.arange(len(masks))
            reached = _Options(masks[kept], ranks[kept], worst[kept])
            trail.append((before[kept], options.masks[added[kept]]))
        self._spend(len(reached.masks) * self.n)
        splits, states = np.zeros((len(reached.masks), self.n), np.int8), slice(None)
        for group, (before, taken) in zip(self.order[::-1], trail[::-1], strict=True):
            splits[(taken[states, None] >> np.arange(self.n)) & 1 == 1] = group
            states = before[states]  # type: ignore[assignment]
        reached.ranks[:, -1] += np.nan_to_num(reached.worst, neginf=0.0)
        found = self._best_whole(splits, reached.ranks, counted)
        return None if found is None else found.astype(np.int64)

    def _best_whole(self, splits: dc.Array, ranks: Floats, counted: Floats) -> Ints | None:
        """Add the budgets. Then call the `Custom` terms, on the most promising splits first."""
        constraints, budgets, units = (
            self.constraints,
            self.constraints.assignments,
            self.constraints.units,
        )
        pinned = np.tile(np.arange(self.n, units.total) - self.n, (len(splits), 1))
        over = budgets.excess(np.hstack([splits, pinned.astype(splits.dtype)])) * ~budgets.is_linear
        first = constraints.first_bounds[constraints.terms.index(budgets)]
        ranks = ranks + over @ self.by_tier[first : first + len(budgets.tier)] * counted
        valid = np.flatnonzero(ranks[:, HARD] == 0)
        ranks[:, :-1] = np.round(ranks[:, :-1], 9)
        best, best_rank = None, (np.inf,)
        for calls, which in enumerate(valid[np.lexsort(ranks[valid].T[::-1])].tolist()):
            if tuple(rank := ranks[which]) >= best_rank:
                break
            if calls > _CUSTOM_CALLS or (calls > 1000 and self.should_stop()):
                raise TooLargeError
            rank += constraints.of_customs(splits[which].astype(np.int64))
            if not rank[HARD] and tuple(rank) < best_rank:
                best, best_rank = splits[which], tuple(rank)
        return best

    def _spend(self, work: int) -> None:
        self.work += work
        if self.work > SETTINGS.enumeration_work:
            raise TooLargeError

    def _options(self, place: int) -> _Options:
        group = int(self.order[place])
        masks = np.flatnonzero((self.rows >= self.fewest[place]) & (self.rows <= self.most[place]))
        constraints, units = self.constraints, self.constraints.units
        walked = len(constraints.pieces.neighbours) + len(constraints.pieces.unit_rows)
        width = units.total + len(constraints.tier) - constraints.loads.lower[1:].size + walked
        self._spend(20_000 + len(self.rows) + 4 * len(masks) * width)
        inside = np.zeros((len(masks), units.total))
        inside[:, : self.n] = (masks[:, None] >> np.arange(self.n)) & 1
        inside[:, self.n + group :][:, :1] = 1.0
        ranks = np.zeros((len(masks), constraints.last_tier + 1))
        for term, first in zip(constraints.terms, constraints.first_bounds, strict=False):
            excess, bounds = term.excess_of_sets(group, inside)
            ranks += excess @ self.by_tier[first + bounds]
        if len(closed := constraints.assignments.closed):
            ranks[:, HARD] += inside @ closed[:-1, group]
        valid = ranks[:, HARD] == 0
        self._spend(self.value_work * int(valid.sum()))
        ranks, (added, worst) = ranks[valid], self.values(inside[valid])
        ranks[:, -1] += added
        return _Options(masks[valid], ranks, np.broadcast_to(worst, len(ranks)))

    def _pairs(self, used: Ints, place: int) -> tuple[Ints, Ints]:
        """Which of this group's options can follow which of the sets that are used up."""
        masks, everyone = self.options[place].masks, (1 << self.n) - 1
        if place == len(self.options) - 1:
            before = np.flatnonzero(np.isin(everyone ^ used, masks))
            return before, np.searchsorted(masks, everyone ^ used[before])
        self._spend(len(used) * len(masks) // 2)
        # Of alike groups, the next one may as well take the first unit that is left.
        first = (used + 1) & ~used & everyone if self.like_last[place] else np.zeros_like(used)
        seen, wanted = (used | first).astype(np.int32), first.astype(np.int32)
        before, added = np.nonzero(seen[:, None] & masks.astype(np.int32) == wanted[:, None])
        self._spend(10 * len(before))
        left = self.rows[everyone ^ (used[before] | masks[added])]
        fits = (left >= self.fewest[place + 1 :].sum()) & (left <= self.most[place + 1 :].sum())
        return before[fits], added[fits]


def _best_of_each(masks: Ints, ranks: Floats) -> Ints:
    """For each distinct mask, the place of its least rank."""
    places = np.arange(len(masks))
    for tier in range(1, ranks.shape[1]):
        key, least = ranks[places, tier], np.full(masks.max(initial=0) + 1, np.inf)
        np.minimum.at(least, masks[places], key)
        places = places[key <= least[masks[places]] + _TIE * (tier < ranks.shape[1] - 1)]
    return places[np.unique(masks[places], return_index=True)[1]]
