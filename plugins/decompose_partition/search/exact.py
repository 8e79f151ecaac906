"""The best split of a few units, by dynamic programming over their subsets."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

import decompose_core as dc

from .arrays import HARD, ROWS, Floats, Ints
from .constraints import Constraints
from .settings import SETTINGS
from .subsets import GroupScores

_CUSTOM_CALLS = 60_000
_TIE = 1e-9

GroupValues = Callable[[int, Floats], Floats]
"""What a group adds to the objective, for each line that marks the units in it."""


class TooLargeError(Exception):
    """An exhaustive search would take too long."""


class _Options(NamedTuple):
    """Sets of units as bit masks, each with the violation of every tier and then its cost."""

    masks: Ints
    ranks: Floats


class Enumeration:
    """Every set of units that each group could take.

    Where a term is no sum over the groups, such as a budget, whole splits are kept apart and
    judged at the end. `or_even` also admits the quotas of equal groups.
    """

    def __init__(
        self,
        constraints: Constraints,
        values: GroupValues,
        should_stop: Callable[[], bool],
        value_work: int = 0,
        or_even: bool = False,
    ) -> None:
        self.constraints, self.values, self.value_work = constraints, values, value_work
        self.n, self.work, self.should_stop = constraints.units.count, 0, should_stop
        if self.n > SETTINGS.tiny_units:
            raise TooLargeError
        self.scores = GroupScores(constraints, or_even)
        self.is_separable = self.scores.is_linear.all() and not constraints.low.customs
        self.rows = np.zeros(1, dtype=np.int64)
        for rows in constraints.rows.astype(np.int64):
            self.rows = np.concatenate([self.rows, self.rows + rows])
        # The largest class of groups comes last, where its groups need not be told apart.
        classes, pinned = constraints.group_classes(), constraints.low.pinned[:, ROWS]
        is_common = classes == np.bincount(classes).argmax()
        self.order = np.argsort(is_common, kind="stable")
        self.like_last = is_common[self.order]
        self.fewest = (constraints.model.loads.lower[:, ROWS] - pinned)[self.order].clip(0)
        self.most = (constraints.model.loads.upper[:, ROWS] - pinned)[self.order]
        self.options: list[_Options] = []
        for place in range(constraints.units.k):
            is_known = place > 0 and self.like_last[place - 1]
            self.options.append(self.options[-1] if is_known else self._options(place))

    def best(self, ignored: Iterable[int] = ()) -> Ints | None:
        """The best labels, or None if no split keeps the hard terms. Some tiers may not count."""
        counted = np.ones(len(self.constraints.tiers.roles) + 1)
        counted[list(ignored)] = 0
        reached, trail = _Options(np.zeros(1, np.int64), np.zeros((1, len(counted)))), []
        for place, options in enumerate(self.options):
            before, added = self._pairs(reached.masks, place)
            masks = reached.masks[before] | options.masks[added]
            ranks = reached.ranks[before] + options.ranks[added] * counted
            kept = _best_of_each(masks, ranks) if self.is_separable else np.arange(len(masks))
            reached = _Options(masks[kept], ranks[kept])
            trail.append((before[kept], options.masks[added[kept]]))
        self._spend(len(reached.masks) * self.n)
        splits, states = np.zeros((len(reached.masks), self.n), np.int8), slice(None)
        for group, (before, taken) in zip(self.order[::-1], trail[::-1], strict=True):
            splits[(taken[states, None] >> np.arange(self.n)) & 1 == 1] = group
            states = before[states]  # type: ignore[assignment]
        found = self._best_whole(splits, reached.ranks, counted)
        return None if found is None else found.astype(np.int64)

    def _best_whole(self, splits: dc.Array, ranks: Floats, counted: Floats) -> Ints | None:
        """Add the budgets. Then call the `Custom` terms, on the most promising splits first."""
        constraints, model = self.constraints, self.constraints.model
        budgets, unit = model.assignments.budgets, np.ones(len(counted))
        unit[-1] /= len(constraints.units.owner)
        over = constraints.spent(splits) - budgets["most"]
        over *= (over > budgets["tolerance"]) & ~self.scores.is_linear
        weights = model.weights[model.first[1] : model.first[2]]
        ranks = ranks + over * weights @ self.scores.by_tier[budgets["tier"]] * unit * counted
        valid = np.flatnonzero(ranks[:, HARD] == 0)
        ranks[:, :-1] = np.round(ranks[:, :-1], 9)
        best, best_rank = None, (np.inf,)
        for calls, which in enumerate(valid[np.lexsort(ranks[valid].T[::-1])].tolist()):
            if tuple(rank := ranks[which]) >= best_rank:
                break
            if calls > _CUSTOM_CALLS or (calls > 1000 and self.should_stop()):
                raise TooLargeError
            for term, tier, weight in constraints.low.customs:
                labels = constraints.units.row_labels(splits[which])
                rank[tier] += weight * unit[tier] * term.violation(labels, constraints.units.k)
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
        self._spend(20_000 + len(self.rows) + 4 * len(masks) * self.scores.work)
        chosen = ((masks[:, None] >> np.arange(self.n)) & 1).astype(np.float64)
        ranks = self.scores.violations(group, chosen)
        valid = ranks[:, HARD] == 0
        self._spend(self.value_work * int(valid.sum()))
        ranks = ranks[valid]
        ranks[:, -1] /= len(self.constraints.units.owner)
        ranks[:, -1] += self.values(group, chosen[valid])
        return _Options(masks[valid], ranks)

    def _pairs(self, used: Ints, place: int) -> tuple[Ints, Ints]:
        """Which of this group's options can follow which of the sets that are used up."""
        masks, everyone = self.options[place].masks, (1 << self.n) - 1
        if place == len(self.options) - 1:
            before = np.flatnonzero(np.isin(everyone ^ used, masks))
            return before, np.searchsorted(masks, everyone ^ used[before])
        self._spend(len(used) * len(masks) // 2)
        # Of alike groups, the next one may as well take the first unit that is left.
        first = (used + 1) & ~used if self.like_last[place] else np.zeros_like(used)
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
