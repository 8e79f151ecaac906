"""The term `Common`: a bound for each group, on the values that its members do not all have."""

from typing import Any, NamedTuple

import numpy as np

from ..compiling import called
from ..tiers import HARD, Ranked
from ..units import Floats, Ints, Units, sum_by
from .base import Rows, Term, Variables, charge, joined

_WISH = np.dtype([("start", "i8"), ("stop", "i8"), ("least", "i8"), ("depth", "i8")])


class CommonArrays(NamedTuple):
    bounds: Any
    wishes: Any
    lacking: Ints
    """For each unit and value, how many of its rows lack that value."""
    held: Ints
    """The same for each group."""


class Common(Term):
    """A wish is for `least` of the values from `start` to `stop`.

    Its excess in a group counts the rows that lack each of the `least` best values, up to `depth`
    for each. A depth of 1 gives the violation. A hard term counts them all, so that the search can
    tell when a group is nearly mended.
    """

    def __init__(self, ranked: list[Ranked], units: Units) -> None:
        self.k, rows = units.k, len(units.owner)
        self.tier = joined([np.full(self.k, each.tier) for each in ranked], np.int64)
        self.scale = joined([each.scale(np.ones(self.k)) for each in ranked])
        self.wishes = np.zeros(len(ranked), _WISH)
        self.lacking = np.zeros((units.total + 1, 0), np.int64)
        for place, each in enumerate(ranked):
            start, own = self.lacking.shape[1], 1 - each.term.values.toarray()
            by_unit = sum_by(units.owner, units.total + 1, own).astype(np.int64)
            self.lacking = np.hstack([self.lacking, by_unit])
            depth = rows if each.tier == HARD else 1
            self.wishes[place] = start, self.lacking.shape[1], each.term.least, depth

    def _held(self, labels: Ints) -> Ints:
        held = np.zeros((self.k, self.lacking.shape[1]), np.int64)
        if len(self.wishes):
            np.add.at(held, labels, self.lacking[: len(labels)])
        return held

    def _excess(self, held: Any) -> Floats:
        """Of shape (wishes, lines), for some lines like those of `held`."""
        found = [
            np.sort(held[:, start:stop])[:, :least].clip(max=depth).sum(axis=1)
            for start, stop, least, depth in self.wishes.tolist()
        ]
        return np.reshape(found, (len(found), len(held))).astype(np.float64)

    def excess(self, labels: Ints) -> Floats:
        return self._excess(self._held(labels)).ravel()

    def excess_of_sets(self, group: int, inside: Floats) -> tuple[Floats, Ints]:
        bounds = np.arange(len(self.wishes)) * self.k + group
        return self._excess(inside @ self.lacking[:-1]).T, bounds

    def arrays(self, labels: Ints, bounds: Any) -> CommonArrays:
        return CommonArrays(bounds, self.wishes, self.lacking, self._held(labels))

    def rows(self, variables: Variables) -> list[Rows]:
        return []


@called
def change(
    common: CommonArrays, i: int, j: int, a: int, b: int, rank: Floats, is_made: bool
) -> float:
    """The penalty if unit i leaves group a for b, and j leaves b for a."""
    held, lacking, price = common.held, common.lacking, 0.0
    for side in range(2):
        group, leaving, joining = (b, j, i) if side else (a, i, j)
        for place in range(len(common.wishes)):
            wish, excess = common.wishes[place], 0
            for level in range(wish.depth):
                missing = wish.least
                for v in range(wish.start, wish.stop):
                    missing -= held[group, v] - lacking[leaving, v] + lacking[joining, v] <= level
                if missing <= 0:
                    break
                excess += missing
            bound = common.bounds[place * len(held) + group]
            price += charge(bound, excess - bound.excess, rank, is_made)
        for v in range(held.shape[1] * is_made):
            held[group, v] += lacking[joining, v] - lacking[leaving, v]
    return price
