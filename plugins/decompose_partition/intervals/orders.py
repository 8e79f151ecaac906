"""The orders along the line in which the groups are tried."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_partition.intervals.ranking import Ranking

_ORDERS_OF_FIXED_SIZES = 840
_ORDERS_OF_LOOSE_SIZES = 24

Order = tuple[int, ...]


@attrs.frozen(eq=False)
class Orders:
    """Groups of one kind can trade places on the line without changing anything.

    Attributes:
        count: How many orders differ.
        most: Up to this many are all tried.
    """

    kinds: list[Any]
    count: int
    most: int

    @classmethod
    def of(cls, problem: dc.Problem, ranking: Ranking) -> "Orders":
        sizes = problem.sizes
        shares = np.zeros(problem.k) if sizes.shares is None else sizes.shares
        classes = (term.group_classes(problem.k) for term in ranking.terms())
        columns = (column.tolist() for column in (shares, sizes.upper, sizes.lower, *classes))
        kinds = list(zip(*columns, strict=True))
        count, placed = 1, 0
        for alike in () if problem.ordered else Counter(kinds).values():
            placed += alike
            count = min(count * math.comb(placed, alike), 10**9)
        is_fixed = (sizes.lower == sizes.upper).all()
        return cls(kinds, count, _ORDERS_OF_FIXED_SIZES if is_fixed else _ORDERS_OF_LOOSE_SIZES)

    @property
    def are_few(self) -> bool:
        return self.count <= self.most

    def first(self) -> list[Order]:
        """Every order if there are few. Otherwise a few, from which `neighbours` climbs."""
        plain = tuple(range(len(self.kinds)))
        if self.count == 1:
            return [plain]
        if self.are_few:
            return list(self._arrangements(plain))
        rising = tuple(sorted(plain, key=lambda group: self.kinds[group][:3]))
        return list(dict.fromkeys([plain, rising, rising[::-1], rising[::2] + rising[1::2][::-1]]))

    def neighbours(self, order: Order, known: list[Order]) -> list[Order]:
        room = 4 * self.most // (1 + len(order) // 20) - len(known)
        if room <= 0 or self.are_few:
            return []
        swaps = (
            (*order[:i], order[i + 1], order[i], *order[i + 2 :])
            for i in range(len(order) - 1)
            if self.kinds[order[i]] != self.kinds[order[i + 1]]
        )
        seen = set(known)
        return list(itertools.islice((swap for swap in swaps if swap not in seen), room))

    def _arrangements(self, groups: Order) -> Iterator[Order]:
        alike = [group for group in groups if self.kinds[group] == self.kinds[groups[0]]]
        others = tuple(group for group in groups if self.kinds[group] != self.kinds[groups[0]])
        for rest in self._arrangements(others) if others else [()]:
            for places in itertools.combinations(range(len(groups)), len(alike)):
                order = list(rest)
                for place, group in zip(places, alike, strict=True):
                    order.insert(place, group)
                yield tuple(order)
