"""The term `Cover`, and a `Merge` that is not hard: a bound for each row that needs company."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

import decompose_core as dc

from ..compiling import index, inlined, pick
from ..tiers import Ranked
from ..units import Floats, Ints, Units
from .base import Rows, Term, Variables, charge, joined

_NEED = np.dtype([("owner", "i8"), ("least", "i8"), ("start", "i8"), ("stop", "i8")])


class CoverArrays(NamedTuple):
    """A need's `owner` wants `least` of `friends[start:stop]` in its group."""

    bounds: Any
    needs: Any
    friends: Ints
    part_start: Ints
    parts: Ints
    """For each unit, the needs that it owns and those that it can meet."""


class Cover(Term):
    """`wanted` has a line for each need. It counts the friends in each unit but the owner."""

    def __init__(self, ranked: list[Ranked], units: Units) -> None:
        found = [_needs_of(each.term, len(units.owner)) for each in ranked]
        both = [(each, rows) for each, (rows, _, _) in zip(ranked, found, strict=True)]
        self.k, size = units.k, units.total + 1
        self.tier = joined([np.full(len(rows), each.tier) for each, rows in both], np.int64)
        self.scale = joined([each.scale(np.ones(len(rows))) for each, rows in both])
        self.owner = units.owner[joined([rows for _, rows in both], np.int64)]
        count = len(self.owner)
        need = np.repeat(np.arange(count), joined([np.diff(g.indptr) for *_, g in found], np.int64))
        friends = units.owner[joined([graph.indices for *_, graph in found], np.int64)]
        is_own = friends == self.owner[need]
        self.least = joined([least for _, least, _ in found], np.int64)
        self.least -= np.bincount(need[is_own], minlength=count)
        need, self.friends = need[~is_own], friends[~is_own]
        self.start = np.searchsorted(need, np.arange(count + 1))
        self.wanted = sparse.csr_array((np.ones(len(need)), (need, self.friends)), (count, size))
        self.owned = sparse.csr_array(
            (np.ones(count), (np.arange(count), self.owner)), (count, size)
        )
        parts = sparse.csc_array(self.wanted + self.owned if count else (0, 0))
        self.part_start, self.parts = parts.indptr.astype(np.int64), parts.indices.astype(np.int64)

    def excess(self, labels: Ints) -> Floats:
        need = np.repeat(np.arange(len(self.owner)), np.diff(self.start))
        is_met = labels[self.friends] == labels[self.owner[need]]
        return np.asarray((self.least - np.bincount(need, is_met, len(self.owner))).clip(0.0))

    def excess_of_sets(self, group: int, inside: Floats) -> tuple[Floats, Ints]:
        missing = (self.least - inside @ self.wanted.T[:-1]).clip(0)
        return missing * inside[:, self.owner], np.arange(len(self.owner))

    def arrays(self, labels: Ints, bounds: Any) -> CoverArrays:
        needs = np.empty(len(self.owner), _NEED)
        needs["owner"], needs["least"] = self.owner, self.least
        needs["start"], needs["stop"] = self.start[:-1], self.start[1:]
        return CoverArrays(bounds, needs, self.friends, self.part_start, self.parts)

    def rows(self, variables: Variables) -> list[Rows]:
        missing = sparse.diags_array(self.least * 1.0) @ self.owned - self.wanted
        bound = np.arange(len(self.owner)).repeat(self.k)
        return [Rows(*variables.in_each_group(missing.tocsr()), np.zeros(len(bound)), bound)]


def _needs_of(term: Any, rows: int) -> tuple[Ints, Any, Any]:
    """The rows that need company, how much, and a sparse line of the friends of each."""
    if isinstance(term, dc.terms.Cover):
        owners = np.flatnonzero(term.least)
        return owners, term.least[owners], term.graph[owners]
    members, firsts = term.links()
    owners, friends = members[members != firsts], firsts[members != firsts]
    ones = np.ones(len(owners))
    return (
        owners,
        ones,
        sparse.csr_array((ones, friends, np.arange(len(ones) + 1)), (len(ones), rows)),
    )


@inlined
def change(
    cover: CoverArrays, labels: Ints, i: int, j: int, a: int, b: int, rank: Floats, is_made: bool
) -> float:
    """The penalty if unit i leaves group a for b, and j leaves b for a."""
    price = 0.0
    for side in range(2):
        unit = j if side else i
        for p in range(index(cover.part_start[unit]), cover.part_start[unit + 1]):
            need, bound = cover.needs[index(cover.parts[p])], cover.bounds[index(cover.parts[p])]
            home = labels[index(need.owner)]
            if home != a and home != b:
                continue
            home = b if need.owner == i else a if need.owner == j else home
            missing, is_counted = need.least, side == 1 and need.owner == i
            for q in range(index(need.start), need.stop):
                friend = index(cover.friends[q])
                missing -= (b if friend == i else a if friend == j else labels[friend]) == home
                is_counted |= side == 1 and friend == i
            if not is_counted:
                price += charge(bound, max(missing, 0) - bound.excess, rank, is_made)
    return price


@inlined
def aim(cover: CoverArrays, labels: Ints, which: int, state: Any) -> tuple[int, int]:
    """The owner for a friend's group, or a friend for the owner's."""
    need = cover.needs[which]
    if need.start == need.stop:
        return need.owner, -1
    friend = cover.friends[need.start + pick(state, need.stop - need.start)]
    return (need.owner, labels[friend]) if state & np.uint64(1) else (friend, labels[need.owner])
