"""`balance`, `together`, `apart`, `fixed` and `ties`, written as terms."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from decompose_core.model.arrays import Array, members_by_label
from decompose_core.model.rules import Rules
from decompose_core.model.sizes import Sizes
from decompose_core.model.terms.base import Term
from decompose_core.model.terms.graphs import Merge, Pairs
from decompose_core.model.terms.linear import Load
from decompose_core.model.terms.other import Pin, Quota
from decompose_core.model.terms.requirement import Requirement

_MOST_PAIRED = 32


def as_requirements(rules: Rules, sizes: Sizes, points: Array, ties: bool) -> Iterator[Requirement]:
    rows, k = len(points), len(sizes.lower)
    if rules.balance:
        quotas = tuple(Quota(codes, sizes.is_equal) for codes in rules.balance.values())
        yield Requirement("balance", quotas, soft=True)
    if rules.together or (rules.blocks is not None and not ties):
        yield Requirement("together", (Merge(rules.together or _sets_of(rules.blocks)),))
    if rules.apart:
        yield Requirement("apart", tuple(t.checked(rows, k) for t in _apart(rules.apart, rows)))
    if rules.fixed is not None:
        yield Requirement("fixed", (Pin(rules.fixed),))
    if ties:
        yield Requirement("ties", (Merge(_sets_of(np.unique(points[:, 0], False, True)[1])),))


def _sets_of(codes: Any) -> tuple[Array, ...]:
    shared = np.flatnonzero(np.bincount(codes)[codes] > 1)
    values, dense = np.unique(codes[shared], return_inverse=True)
    return tuple(shared[members] for members in members_by_label(dense, len(values)))


def _apart(sets: tuple[Array, ...], rows: int) -> Iterator[Term]:
    """A large set has too many pairs to list, so it is a count of at most 1 instead."""
    from scipy.sparse import csr_array

    def membership(chosen: list[Array]) -> Any:
        starts = np.cumsum([0, *map(len, chosen)])
        return csr_array((np.ones(starts[-1]), np.concatenate(chosen), starts), (len(chosen), rows))

    if small := [members for members in sets if len(members) <= _MOST_PAIRED]:
        joined = membership(small)
        yield Pairs((joined.T @ joined).sign())
    if large := [members for members in sets if len(members) > _MOST_PAIRED]:
        yield Load(membership(large).T, most=1)
