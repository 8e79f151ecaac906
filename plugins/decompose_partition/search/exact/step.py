"""The exact step, for rules too tight for swaps: free the units of a few groups, and solve them."""

from collections.abc import Callable

import numpy as np

from ..model import Candidate, Model
from ..settings import SETTINGS
from ..tiers import Role
from ..units import Ints
from .programme import Programme

_FIRST_CELLS, _GROWTH, _NODES = 60.0, 1.15, 50


class ExactStep:
    """The loss enters by its potential, so the caller must score what comes back.

    Attributes:
        cells: How many choices of a unit and a group are freed. It grows while the programmes are
            solved with no gain, and shrinks when they are too hard.
        work: About what the steps have taken, in tries.
    """

    def __init__(
        self, model: Model, rng: np.random.Generator, should_stop: Callable[[], bool]
    ) -> None:
        self.model, self.rng, self.should_stop = model, rng, should_stop
        self.cells, self.work = _FIRST_CELLS, 0.0

    @property
    def is_possible(self) -> bool:
        """Whether there are rules to solve for, and few enough to write down."""
        constraints, units = self.model.constraints, self.model.units
        has_rules = any(each.role is not Role.ROWS for each in constraints.tiers.terms)
        is_small = units.count * units.k + len(constraints.tier) <= SETTINGS.programme_variables
        is_linear = not (constraints.is_connected or len(constraints.common.tier))
        return has_rules and is_small and is_linear

    def improved(
        self, split: Candidate, others: list[Ints], focus: int, seconds: float
    ) -> Candidate:
        """Minimise one tier. Each freed unit may also go where the other splits have it."""
        model, labels = self.model, split.labels
        is_open = self._choices(labels, others)
        free = np.flatnonzero(is_open.sum(axis=1) > 1)
        if not len(free):
            return split
        classes = np.full(len(labels), -1)
        classes[free] = np.arange(len(free))
        costs = np.zeros((len(free), model.units.k))
        if focus == model.constraints.last_tier and not model.objective.is_flat:
            costs = model.objective.joining_costs(labels, free)
        programme = Programme(model.constraints, labels, classes, is_open[free])
        verdict = programme.solve(
            split.violations[:focus], costs, _NODES, seconds, self.should_stop
        )
        self.work += verdict.work
        found = split if verdict.labels is None else model.scored(verdict.labels)
        if not verdict.is_settled:
            self.cells /= _GROWTH**2
        elif found.rank >= split.rank:
            self.cells *= _GROWTH
        return found

    def _choices(self, labels: Ints, others: list[Ints]) -> Ints:
        """For each unit and group, whether it may be there."""
        rng, (n, k), each = self.rng, (len(labels), self.model.units.k), np.arange(len(labels))
        is_open = np.zeros((n, k), dtype=bool)
        if others and self.model.constraints.group_classes.max() == k - 1 and rng.random() < 0.5:
            for other in others:
                is_open[each, other] = True
            is_open &= rng.random((n, 1)) * is_open.sum() < 2 * self.cells
            is_open[each, labels] = True
            return is_open
        count = int(np.clip(np.sqrt(self.cells * k / n), min(k, 2), k))
        groups = np.argsort(rng.random(k) - self._is_at_fault(labels) * (rng.random(k) < 0.5))[
            :count
        ]
        members = rng.permutation(np.flatnonzero(np.isin(labels, groups)))[
            : int(self.cells / count)
        ]
        is_open[np.ix_(members, groups)] = is_open[each, labels] = True
        return is_open

    def _is_at_fault(self, labels: Ints) -> Ints:
        constraints = self.model.constraints
        row_labels, k = self.model.units.row_labels(labels), self.model.units.k
        faults = np.zeros(k, dtype=bool)
        for each in constraints.tiers.terms:
            if each.price is None:
                faults[each.term.at_fault(row_labels, k)[1]] = True
        return faults
