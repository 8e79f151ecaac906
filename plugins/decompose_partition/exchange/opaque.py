"""Swaps for a loss that has neither a kernel nor features: every swap is scored by `value`."""

from typing import Any

import numpy as np

import decompose_core as dc

from . import swaps
from .arrays import Aim, Ints
from .objective import share_costs
from .search import Candidate, Search
from .units import Units

_ALL_PAIRS = 64
_TRIES = 3000
_GROUP_PAIRS = 64


class Judge:
    """Scores groups with the loss itself."""

    def __init__(self, problem: dc.Problem, units: Units, ctx: dc.Context) -> None:
        self.problem, self.units, self.ctx = problem, units, ctx

    def measure(self, group: int, members: Any) -> tuple[dc.Measure, float]:
        """The group's pinned rows with the marked units, and their share."""
        table = self.problem.table
        rows = np.append(members, np.arange(self.units.k) == group)[self.units.owner]
        weights = table.weights[rows]
        return self.ctx.measure(table.points[rows], weights), float(weights.sum())

    def __call__(self, group: int, members: Any) -> float:
        measure, share = self.measure(group, members)
        loss = share * self.problem.loss.value(measure) if share > 0 else 0.0
        if not np.isfinite(loss):
            raise dc.InputError(
                f"The loss {type(self.problem.loss).__name__} is {loss} for a group of "
                f"{len(measure)} rows. It must be finite for every group."
            )
        return loss + float(share_costs(self.problem, np.array([share]))[0])

    def values(self, labels: Ints) -> list[float]:
        return [self(group, labels == group) for group in range(self.units.k)]

    def scored(self, search: Search) -> Candidate:
        return Candidate(search.grade(), sum(self.values(search.labels)), search.labels.copy())

    def improve(self, search: Search, aim: Aim) -> None:
        """One pass over some moves and swaps, which makes those that gain."""
        book, labels, nobody = search.book, search.labels, self.units.count
        values, fines = self.values(labels), search.strictly().fines
        for i, j, target in self._proposals(search, aim):
            a, b = int(labels[i]), target if j == nobody else int(labels[j])
            if a == b or (fine := swaps.fine_change(book.limits, search.at, fines, i, j, b)) > 0:
                continue
            trial = np.append(labels, -1)
            trial[i], trial[j] = b, a
            after = self(a, trial[:-1] == a), self(b, trial[:-1] == b)
            before = values[a] + values[b]
            if fine < 0 or sum(after) < before - 1e-13 * abs(before):
                swaps.swap(search.objective.costs, book.limits, search.at, i, j, b)
                values[a], values[b] = after
            if search.should_stop():
                return

    def _proposals(self, search: Search, aim: Aim) -> list[list[int]]:
        """Lines of a unit, its partner or nobody, and the group for a move."""
        n, k, rng = self.units.count, self.units.k, search.rng
        if n <= _ALL_PAIRS:
            i, j = np.triu_indices(n, 1)
            movers = np.repeat(np.arange(n), k)
        else:
            places = rng.integers(len(aim.units), size=_TRIES // 2)
            near = aim.near[places, rng.integers(aim.near.shape[1], size=len(places))]
            eager = self._eager_pairs(search, aim.units)
            i = np.concatenate([eager[0], aim.units[places], rng.integers(n, size=_TRIES // 4)])
            j = np.concatenate([eager[1], aim.units[near], rng.integers(n, size=_TRIES // 4)])
            movers = np.repeat(rng.integers(n, size=1 + _TRIES // (4 * k)), k)
        moves = np.column_stack([movers, np.full(len(movers), n), np.arange(len(movers)) % k])
        return list(np.vstack([np.column_stack([i, j, 0 * i]), moves]).tolist())

    def _eager_pairs(self, search: Search, units: Ints) -> Ints:
        """For random pairs of groups, alike units that the potentials most want to change sides."""
        labels, profile, k = search.labels, search.book.profile, self.units.k
        row_of = np.empty(self.units.count + k, dtype=np.int64)
        row_of[self.units.owner] = np.arange(len(self.units.owner))
        found = [np.zeros((2, 0), dtype=np.int64)]
        for pair in search.rng.permutation(k)[: 2 * min(k // 2, _GROUP_PAIRS)].reshape(-1, 2):
            if not len(both := units[np.isin(labels[units], pair)]):
                continue
            at = self.problem.table.points[row_of[both]]
            a, b = (self.problem.loss.potential(at, self.measure(g, labels == g)[0]) for g in pair)
            ranked = both[np.argsort(b - a)]
            for kind in np.unique(profile[both]):
                alike = ranked[profile[ranked] == kind]
                first, second = alike[labels[alike] == pair[0]], alike[labels[alike] == pair[1]]
                count = min(len(first), len(second), 1 + _TRIES * len(alike) // len(units))
                found.append(np.array([first[:count], second[::-1][:count]]))
        return np.hstack(found)
