"""One split in the making, and the ways to improve it by swaps."""

from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

import decompose_core as dc

from . import swaps
from .arrays import Aim, Floats, Heat, Ints, Position
from .objective import Objective
from .partners import near_partners
from .rulebook import Grade, Rulebook

RANKED = (1e12, 1e8, 1e4, 1.0)
"""Fines by tier under which no gain in a later tier pays for a loss in an earlier one."""

MILD = (3.0, 2.0, 1.0, 1.0)
"""Fines by tier that let a search pass through any kind of invalid split."""

_NO_RISES = np.zeros(0)
_STAGES = 16
_COOLING = 10.0
_WORK_BETWEEN_CHECKS = 20_000_000


class Candidate(NamedTuple):
    """A finished split of the units. The smaller `rank`, the better."""

    grade: Grade
    value: float
    labels: Ints

    @property
    def rank(self) -> tuple[Grade, float]:
        return self.grade, self.value


@attrs.frozen(eq=False)
class Search:
    """A position that swaps change in place. Searches that share one must not share groups."""

    objective: Objective
    book: Rulebook
    at: Position
    rng: np.random.Generator
    should_stop: Callable[[], bool]
    keeps_rules: bool = False  # A promise that no rule is broken, which makes strict tries cheaper.

    @classmethod
    def from_labels(
        cls,
        objective: Objective,
        book: Rulebook,
        labels: Ints,
        rng: np.random.Generator,
        should_stop: Callable[[], bool],
    ) -> "Search":
        padded = np.concatenate([labels, [-1], np.arange(book.units.k)]).astype(np.int64)
        at = Position(padded, objective.totals(labels), book.held(labels))
        return cls(objective, book, at, rng, should_stop)

    def restarted(self, labels: Ints) -> "Search":
        return self.from_labels(self.objective, self.book, labels, self.rng, self.should_stop)

    @property
    def labels(self) -> Ints:
        return self.at.labels[: self.book.units.count]

    @property
    def work_per_try(self) -> int:
        """About how many numbers one try reads: features, and quotas that follow the sizes."""
        return len(self.objective.costs.signs) + int(np.count_nonzero(self.book.limits.proportion))

    def grade(self) -> Grade:
        return self.book.grade(self.at.labels, self.at.loads)

    def value(self) -> float:
        return self.objective.value(self.at.totals)

    def candidate(self) -> Candidate:
        """The split as it stands, scored afresh, as running sums drift."""
        value = self.objective.value(self.objective.totals(self.labels))
        return Candidate(self.grade(), value, self.labels.copy())

    def aim_at(self, units: Ints, groups: Ints | None = None) -> Aim:
        near = near_partners(self.objective.places[units], self.book.profile[units], self.rng)
        groups = np.arange(self.book.units.k) if groups is None else groups
        is_diverse = self.objective.curvature == dc.Curvature.CONVEX
        return Aim(units, near, groups, 0.85 if is_diverse else 0.4)

    def strictly(self, temperature: float = 0.0) -> Heat:
        """A heat under which the rules come first, whatever they cost."""
        fines = self.book.fines(RANKED) * (1e20 * (self.objective.spread or 1.0))
        return Heat(float(temperature), 1.0, fines, True, not self.keeps_rules)

    def sweep(self, aim: Aim, heat: Heat, tries: float, rises: Floats = _NO_RISES) -> int:
        """Make at most this many tries, fewer if time is up, and count the swaps."""
        costs = self.objective.costs
        waiting = np.zeros(1 << min(16, len(aim.units).bit_length() + 2), dtype=np.int64)
        batch = 1 + _WORK_BETWEEN_CHECKS // (16 + self.work_per_try + costs.rows.shape[1] // 8)
        made, left = 0, int(tries)
        while left > 0:
            seed = int(self.rng.integers(1 << 62))
            made += swaps.sweep(
                costs, self.book.limits, self.at, aim, heat, min(left, batch), seed, waiting, rises
            )
            left = 0 if self.should_stop() else left - batch
        return made

    def descend(self, aim: Aim, tries: float) -> None:
        """Make swaps that gain, until they are rare or the tries are spent."""
        batch = max(16 * len(aim.units), 2000)
        for _ in range(max(1, int(tries // batch))):
            made = self.sweep(aim, self.strictly(), min(batch, tries))
            if made <= batch // 20_000 or self.should_stop():
                break

    def rises(self, aim: Aim) -> Floats:
        """A sample of what the swaps that do not gain would cost."""
        rises = np.zeros(2048)
        self.sweep(aim, self.strictly()._replace(mends=True), 16 * len(rises), rises)
        if np.count_nonzero(rises) < 16:
            unfined = Heat(0.0, 1.0, self.book.fines(np.zeros(4)), False)
            self.restarted(self.labels).sweep(aim, unfined, 4 * len(rises), rises)
        rises = rises[rises > 1e-15 * self.objective.spread]
        return rises if len(rises) else np.array([self.objective.spread or 1.0])

    def anneal(self, aim: Aim, tries: float, acceptance: float, fine: float | None = None) -> None:
        """Heat until this part of the uphill swaps is accepted, then cool.

        With a `fine`, in units of the first temperature, rules may be broken on the way.
        """
        hottest = _temperature(self.rises(aim), acceptance)
        for cooled in np.geomspace(1, _COOLING, _STAGES):
            heat = self.strictly(hottest / cooled)
            if fine is not None:
                fines = self.book.fines(MILD) * (fine * hottest * cooled)
                heat = heat._replace(fines=fines, strict=False, mends=True)
            self.sweep(aim, heat, tries / _STAGES)
            if self.should_stop():
                break

    def scan(self, units: Ints, partners: Ints) -> None:
        """Try every move of these units and every swap with these partners, until none gains."""
        costs, heat = self.objective.costs, self.strictly()
        work = (len(partners) + self.book.units.k) * (8 + len(costs.signs) // 4)
        batches = np.array_split(units, 1 + len(units) * work // (4 * _WORK_BETWEEN_CHECKS))
        for _ in range(100):
            grade, value = self.grade(), self.value()
            for batch in batches:
                swaps.scan(costs, self.book.limits, self.at, heat, batch, partners)
                if self.should_stop():
                    return
            if self.grade() >= grade and self.value() >= value - 1e-15 * self.objective.spread:
                return


def _temperature(rises: Floats, acceptance: float) -> float:
    scale = np.median(rises)
    ladder = scale * np.geomspace(1e-8, 10, 128)
    accepted = np.exp(-rises[:1024] / ladder[:, None]).mean(axis=1)
    return float(ladder[min(int(np.searchsorted(accepted, acceptance)), len(ladder) - 1)])
