"""What only Python can score: `Custom` terms, and a loss that has neither kernel nor features."""

from collections.abc import Callable
from typing import Any

import numpy as np

import decompose_core as dc

from .arrays import HARD, ROWS, Floats, Ints, Neighbourhood, Schedule
from .constraints import Constraints
from .deltas import swap
from .local import Candidate, LocalSearch, as_violations
from .objective import share_costs
from .settings import SETTINGS
from .sweep import sweep

_GROUP_PAIRS = 64
_LONGEST_STRIDE = 256
_UNSCORED = 1e30


class Evaluator:
    """Scores splits with the `Custom` terms and, if `is_opaque`, with the loss itself."""

    def __init__(
        self, problem: dc.Problem, constraints: Constraints, ctx: dc.Context, is_opaque: bool
    ) -> None:
        self.problem, self.units, self.ctx = problem, constraints.units, ctx
        self.customs, self.is_opaque = constraints.low.customs, is_opaque
        self.tiers = len(constraints.tiers.roles)

    def measure(self, group: int, members: Any) -> tuple[dc.Measure, float]:
        """The group's pinned rows with the marked units, and their share."""
        table = self.problem.table
        rows = np.append(members, np.arange(self.units.k) == group)[self.units.owner]
        weights = table.weights[rows]
        return self.ctx.measure(table.points[rows], weights), float(weights.sum())

    def group_value(self, group: int, members: Any) -> float:
        measure, share = self.measure(group, members)
        loss = share * self.problem.loss.value(measure) if share > 0 else 0.0
        if not np.isfinite(loss):
            raise dc.InputError(
                f"The loss {type(self.problem.loss).__name__} is {loss} for a group of "
                f"{len(measure)} rows. It must be finite for every group."
            )
        return loss + float(share_costs(self.problem, np.array([share]))[0])

    def group_values(self, group: int, chosen: Floats) -> Floats:
        return np.array([self.group_value(group, members > 0) for members in chosen])

    def values(self, labels: Ints) -> Floats:
        return np.array([self.group_value(g, labels == g) for g in range(self.units.k)])

    def custom(self, search: LocalSearch) -> Floats:
        """What the `Custom` terms add to each tier, and last to the objective."""
        found = np.zeros(self.tiers + 1)
        if self.customs:
            labels, is_whole = self.units.row_labels(search.labels), search.at.loads[:, ROWS].all()
            for term, tier, weight in self.customs:
                found[tier] += weight * (
                    term.violation(labels, self.units.k) if is_whole else _UNSCORED
                )
            found[-1] /= len(labels)
        return found

    def scored(self, search: LocalSearch) -> Candidate:
        fresh = search.restarted(search.labels)
        rank = fresh.tally() + self.custom(fresh)
        own = fresh.objective.value(fresh.at.totals)
        loss = self.values(fresh.labels).sum() if self.is_opaque else own
        return Candidate(as_violations(rank[:-1]), float(loss + rank[-1]), fresh.labels)


class TrialSearch:
    """The compiled loop proposes swaps that suit the rest, and Python accepts or undoes them."""

    def __init__(self, evaluator: Evaluator, search: LocalSearch, hood: Neighbourhood) -> None:
        self.evaluator, self.search, self.hood = evaluator, search.restarted(search.labels), hood
        self.scratch = search.scratch(len(hood.units))
        self.scratch = self.scratch._replace(log=np.zeros((_LONGEST_STRIDE, 3), dtype=np.int64))
        self.custom = evaluator.custom(self.search)
        self.values = evaluator.values(search.labels) if evaluator.is_opaque else np.zeros(0)
        self.weights = np.ones(evaluator.tiers)
        self.steps = np.zeros(evaluator.tiers)
        self.rises: list[float] = []
        self.best = self._candidate()

    def anneal(self, evaluations: float, heat: float, should_stop: Callable[[], bool]) -> None:
        """`heat` is the first temperature, as a multiple of a usual one."""
        search, rng = self.search, self.search.rng
        is_flat = search.objective.spread == 0 or self.evaluator.is_opaque
        hottest = search.restarted(search.labels).temperature(self.hood, 0.1) * heat
        factors = np.where(np.arange(self.evaluator.tiers) == HARD, 12.0, 6.0 / max(heat, 1.0))
        penalties = search.strict._replace(tiers=factors)
        costs, model, stride = search.objective.costs, search.constraints.model, 1
        for done in range(int(evaluations)):
            cooled = (3 * SETTINGS.cooling) ** (done / evaluations)
            if self.evaluator.is_opaque:
                hottest = (
                    heat * float(np.quantile(self.rises, 0.1))
                    if done == 64 and self.rises
                    else (hottest if done > 64 else 1e-200)
                )
            # While a term is broken, dearer swaps are proposed too.
            eager = 1.0 if is_flat or not self.custom[:-1].any() else 8.0 ** rng.random()
            schedule = Schedule(1.0, cooled / hottest / eager, most_swaps=stride)
            seed = int(rng.integers(1 << 62))
            made = sweep(
                costs, model, search.at, self.hood, penalties, schedule, self.scratch, 4000, seed
            )
            was_broken = self.custom[:-1].sum()
            is_kept = made > 0 and self._settle(self.scratch.log[:made], hottest / cooled)
            is_mending = is_kept and 0 < self.custom[:-1].sum() < was_broken
            longest = min(_LONGEST_STRIDE, 1 + len(search.labels) // 100)
            stride = min(2 * stride, longest) if is_mending else max(1, stride * 3 // 4)
            self.weights *= np.where(
                self.custom[:-1] > 0, 1 + 30 / evaluations, 1 - 60 / evaluations
            ).clip(0.5, 2)
            self.weights = self.weights.clip(0.3, 1e9)
            if done % 16 == 0 and should_stop():
                return

    def _settle(self, log: Ints, temperature: float) -> bool:
        """Keep the swaps just made, by Metropolis' rule on what the compiled loop did not see."""
        search, evaluator, labels = self.search, self.evaluator, self.search.labels
        is_possible = search.at.loads[:, ROWS].all()
        custom, values = evaluator.custom(search), self.values.copy()
        if evaluator.is_opaque and is_possible:
            for group in (
                {*log[:, 2].tolist(), *labels[log[:, 0]].tolist()}
                if len(log) == 1
                else range(len(values))
            ):
                values[group] = evaluator.group_value(group, labels == group)
        change = (custom - self.custom)[:-1]
        if is_possible and len(log) == 1 and self.custom.max() < _UNSCORED:
            size = np.abs(change)
            mixed = np.where(self.steps > 0, 0.95 * self.steps + 0.05 * size, size)
            self.steps = np.where(size > 0, mixed, self.steps)
        rise = ((values - self.values).sum() + custom[-1] - self.custom[-1]) * len(
            evaluator.units.owner
        )
        if rise > 0 and len(self.rises) < 64:
            self.rises.append(rise)
        price = rise / temperature + (self.weights * change / self.steps.clip(1e-200)).sum()
        if price > search.rng.standard_exponential():
            for i, j, left in log[::-1].tolist():
                swap(search.objective.costs, search.constraints.model, search.at, i, j, left)
            return False
        self.custom, self.values = custom, values
        if custom[HARD] <= self.best.violations[HARD]:
            self.best = min(self.best, self._candidate(), key=lambda each: each.rank)
        return True

    def _candidate(self) -> Candidate:
        search = self.search
        rank = search.tally(self.scratch) + self.custom
        loss = self.values.sum() if len(self.values) else search.objective.value(search.at.totals)
        return Candidate(as_violations(rank[:-1]), float(loss + rank[-1]), search.labels.copy())

    def follow_potentials(self, most: int) -> None:
        """For random pairs of groups, swap alike units that the potentials most want swapped."""
        search, evaluator, units = self.search, self.evaluator, self.hood.units
        labels, kinds, k = search.labels, search.constraints.kinds, evaluator.units.k
        row_of = np.empty(len(labels) + k, dtype=np.int64)
        row_of[evaluator.units.owner] = np.arange(len(evaluator.units.owner))
        free = units[~search.constraints.is_linked[units]]
        for pair in search.rng.permutation(k)[: 2 * min(k // 2, _GROUP_PAIRS)].reshape(-1, 2):
            both = free[np.isin(labels[free], pair)]
            if not len(both) or search.should_stop() or search.constraints.is_connected:
                continue
            at, loss = evaluator.problem.table.points[row_of[both]], evaluator.problem.loss
            a, b = (loss.potential(at, evaluator.measure(g, labels == g)[0]) for g in pair)
            ranked = both[np.argsort(b - a)]
            for kind in np.flatnonzero(np.bincount(kinds[both]) > 1):
                alike = ranked[kinds[ranked] == kind]
                first, second = alike[labels[alike] == pair[0]], alike[labels[alike] == pair[1]]
                count = 1 + most * len(alike) // len(units)
                for i, j in zip(first[:count], second[::-1], strict=False):
                    swap(search.objective.costs, search.constraints.model, search.at, i, j, pair[1])
                    if (
                        not self._settle(np.array([[i, j, pair[0]]]), 1e-200)
                        or search.should_stop()
                    ):
                        break

    def renumber(self) -> None:
        """A `Custom` term may tell the groups apart, so try trading the numbers of two."""
        search, k = self.search, self.evaluator.units.k
        pairs = search.rng.permutation(np.column_stack(np.triu_indices(min(k, 200), 1)))
        for a, b in np.tile(pairs[: 4 * _GROUP_PAIRS], (2, 1)):
            if not self.custom.any() or search.should_stop():
                return
            numbers = np.arange(k)
            numbers[[a, b]] = b, a
            traded = self.search.restarted(numbers[self.search.labels])
            if (found := self.evaluator.scored(traded)).rank < self.best.rank:
                self.search, self.best, self.custom = traded, found, self.evaluator.custom(traded)
                self.values = self.values[numbers] if len(self.values) else self.values
