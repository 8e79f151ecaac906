"""The constraints on some units as an integer programme, while the other units stay put.

`Connected`, `Common` and `Custom` terms are left out. A proof holds, and a split must be checked.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..constraints import Constraints
from ..model import Violations
from ..terms.base import Rows, Variables
from ..units import Floats, Ints
from . import highs

_SLACK = 1e-9
_WORK_A_CALL, _WORK_AN_ENTRY, _WORK_A_NODE = 1e6, 1e4, 1e5


class Verdict(NamedTuple):
    """`is_settled` says that no better labels exist or, if there are none, no labels at all."""

    labels: Ints | None = None
    is_settled: bool = False
    work: float = 0.0


class Programme:
    """Units of one class are alike, and share their variables.

    Args:
        labels: Where the units that are in no class stay.
        classes: A number from 0 for each free unit, or −1.
        is_open: For each class and group, whether its units may go there.
    """

    def __init__(self, constraints: Constraints, labels: Ints, classes: Ints, is_open: Any) -> None:
        units, self.constraints = constraints.units, constraints
        self.labels, self.free = labels, np.flatnonzero(classes >= 0)
        _, first, self.counts = np.unique(classes[self.free], True, False, True)
        self.first, self.free = (
            self.free[first],
            self.free[np.argsort(classes[self.free], kind="stable")],
        )
        staying = np.setdiff1d(np.arange(units.total), self.free)
        places = (staying, units.with_pinned(labels)[staying])
        placed = sparse.csr_array((np.ones(len(staying)), places), (units.total + 1, units.k))
        if len(closed := constraints.assignments.closed):
            is_open = is_open & ~closed[self.first]
        self.cells = np.flatnonzero(np.broadcast_to(is_open, (len(first), units.k)))
        parts = [
            rows._replace(
                bound=rows.bound + start, switch=np.broadcast_to(rows.switch, len(rows.most))
            )
            for term, start in zip(constraints.terms, constraints.first_bounds, strict=False)
            for rows in term.rows(Variables(self.first, placed))
        ]
        matrices, *arrays = zip(*parts, strict=True)
        matrix = sparse.vstack(matrices, format="csc")[:, self.cells].tocsr()
        self.rows = Rows(matrix, *map(np.concatenate, arrays))

    def solve(
        self,
        goals: Violations,
        costs: Floats | None,
        nodes: int,
        seconds: float,
        should_stop: Callable[[], bool],
    ) -> Verdict:
        """Keep the first tiers within their goals and, unless `costs` is None, minimise the next.

        `costs` are added to that tier, for each free unit in a class and each group.
        """
        constraints, k, focus = self.constraints, self.constraints.units.k, len(goals)
        highest = self.counts[self.cells // k].astype(np.float64)
        rows = self._binding(focus - (costs is None), highest)
        is_soft = np.append(goals, 1.0)[constraints.tier[rows.bound]] > 0
        excesses, bounds = _columns_for(np.where(is_soft, rows.bound, -1), -1.0)
        switches, _ = _columns_for(rows.switch, -rows.most)
        tier, scale = constraints.tier[bounds], constraints.scale[bounds]
        one_each, _ = _columns_for(self.cells // k, 1.0, len(self.counts))
        by_tier = sparse.csr_array((tier == np.arange(focus)[:, None]) * scale)
        blocks = [
            [one_each.T, None, None],
            [rows.matrix, excesses, switches],
            [None, by_tier, None],
        ]
        matrix = sparse.block_array(blocks, format="csr")
        most = np.where(rows.switch < 0, rows.most, 0.0) - rows.constant
        own = np.zeros(len(highest)) if costs is None else costs.ravel()[self.cells]
        objective = np.concatenate([own, scale * (tier == focus), np.zeros(switches.shape[1])])
        sizes = [len(highest), len(bounds), switches.shape[1]]
        arrays = {
            **{name: getattr(matrix, name) for name in ("data", "indices", "indptr")},
            "costs": objective / (np.abs(objective).max(initial=0.0) or 1.0) * 1e3,
            "least": np.append(self.counts, np.full(len(most) + focus, -np.inf)),
            "most": np.concatenate([self.counts, most + _SLACK, np.add(goals, _SLACK)]),
            "highest": np.append(highest, np.repeat([np.inf, 1.0], sizes[1:])),
            "is_whole": np.repeat([1, 0, 1], sizes),
        }
        status, values, used = highs.solve(
            {**arrays, "nodes": nodes, "seconds": seconds}, should_stop
        )
        work = _WORK_A_CALL + _WORK_AN_ENTRY * matrix.nnz + _WORK_A_NODE * used
        if not len(values):
            return Verdict(None, status == highs.INFEASIBLE, work)
        labels = self.labels.copy()
        labels[self.free] = np.repeat(self.cells % k, np.rint(values[: len(highest)]).astype(int))
        return Verdict(labels, status == highs.OPTIMAL, work)

    def _binding(self, last: int, highest: Floats) -> Rows:
        """The rows of the tiers up to `last` that some split could break."""
        rows = self.rows
        reach = rows.matrix.maximum(0) @ highest + rows.constant
        can_bind = (reach > rows.most + _SLACK) | (rows.switch >= 0)
        kept = np.flatnonzero(can_bind & (self.constraints.tier[rows.bound] <= last))
        return Rows._make(part[kept] for part in rows)


def _columns_for(keys: Ints, values: Any, count: int | None = None) -> tuple[Any, Ints]:
    """A column for each key that is not −1, with the values in that key's lines; and the keys."""
    lines = np.flatnonzero(keys >= 0)
    found = np.unique(keys[lines]) if count is None else np.arange(count)
    entries = (
        np.broadcast_to(values, len(keys))[lines],
        (lines, np.searchsorted(found, keys[lines])),
    )
    return sparse.csr_array(entries, (len(keys), len(found))), found


def any_split(
    constraints: Constraints,
    tiers: int,
    most_variables: int,
    seconds: float,
    should_stop: Callable[[], bool],
) -> Verdict:
    """Look for any split that keeps the first few tiers, or prove that there is none."""
    n, k = constraints.units.count, constraints.units.k
    keys = np.where(constraints.is_linked, -1 - np.arange(n), constraints.kinds)
    classes = np.unique(keys, return_inverse=True)[1]
    links = len(constraints.pairs.tier) + len(constraints.cover.tier)
    if not n or (classes.max() + links // 4) * k > most_variables:
        return Verdict()
    whole = Programme(constraints, np.zeros(n, dtype=np.int64), classes, True)
    verdict = whole.solve((0.0,) * tiers, None, 1 << 30, seconds, should_stop)
    # The rows hold a quota in proportion, so they prove nothing if even ones would do too.
    hard = (each.term for each in constraints.tiers.terms if each.tier < tiers)
    return verdict._replace(
        is_settled=verdict.is_settled and not any(getattr(term, "or_even", False) for term in hard)
    )
