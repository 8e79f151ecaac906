"""One split in the making, and the ways to improve it by moves and swaps."""

from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np

import decompose_core as dc

from .arrays import HARD, Floats, Ints, Neighbourhood, Penalties, Position, Schedule, Scratch
from .constraints import Constraints, Violations
from .objective import Objective
from .partners import linked_partners, near_borders, near_partners, wanted_rows
from .settings import SETTINGS
from .sweep import sweep
from .tally import tally

_NO_FLOATS, _NO_INTS = np.zeros(0), np.zeros(0, dtype=np.int64)
_NO_LOG = np.zeros((0, 3), dtype=np.int64)
_WORK_BETWEEN_CHECKS = 20_000_000
_MOST_BROKEN = 1 << 16


class Candidate(NamedTuple):
    """A finished split of the units. The smaller `rank`, the better."""

    violations: Violations
    value: float
    labels: Ints

    @property
    def rank(self) -> tuple[Violations, float]:
        return self.violations, self.value


def as_violations(by_tier: Floats) -> Violations:
    """Soft tiers are rounded, so that the order of a sum cannot decide between two splits."""
    return (float(by_tier[HARD]), *(float(f"{each:.9g}") for each in by_tier[1:].tolist()))


@attrs.frozen(eq=False)
class LocalSearch:
    """A position that swaps change in place. Searches that share one must not share groups.

    It knows every term but `Custom`.
    """

    objective: Objective
    constraints: Constraints
    at: Position
    rng: np.random.Generator
    should_stop: Callable[[], bool]
    may_gain: bool = True
    """False promises that nothing is broken, which makes strict tries cheaper."""
    may_join: bool = True
    """False promises that no group is in pieces."""

    @classmethod
    def from_labels(
        cls,
        objective: Objective,
        constraints: Constraints,
        labels: Ints,
        rng: np.random.Generator,
        should_stop: Callable[[], bool],
    ) -> "LocalSearch":
        has_graphs = len(constraints.model.graphs.unit_of) > 0
        at = Position(
            np.append(labels, -1).astype(np.int64),
            constraints.units.row_labels(labels) if has_graphs else _NO_INTS,
            objective.totals(labels),
            constraints.held(labels),
            constraints.spent(labels),
        )
        return cls(objective, constraints, at, rng, should_stop)

    def restarted(self, labels: Ints) -> "LocalSearch":
        return self.from_labels(
            self.objective, self.constraints, labels, self.rng, self.should_stop
        )

    def assured(self) -> "LocalSearch":
        """The same search, told if no constraint is broken."""
        violations, tiers = self.violations(), self.constraints.model.graphs.connected_tier
        may_join = any((*violations, 1.0)[tier] for tier in tiers)
        may_gain = self.constraints.is_priced or any(violations)
        return attrs.evolve(self, may_gain=may_gain, may_join=may_join)

    def schedule(self, temperature: float) -> Schedule:
        return Schedule(temperature, may_gain=self.may_gain, may_join=self.may_join)

    @property
    def labels(self) -> Ints:
        return self.at.labels[:-1]

    @property
    def work_per_try(self) -> int:
        """About how many numbers one try reads: features, and quotas that follow the sizes."""
        quotas = np.count_nonzero(self.constraints.model.loads.columns["proportion"])
        costs = self.objective.costs
        return len(costs.signs) + int(quotas) + 4 * len(costs.edge_unit) // len(costs.mass)

    @property
    def strict(self) -> Penalties:
        return Penalties(self.constraints.model.weights, _NO_FLOATS)

    def scratch(self, units: int = 0, is_adaptive: bool = False) -> Scratch:
        constraints, rows = self.constraints, len(self.at.row_labels)
        tiers, walked = len(constraints.tiers.roles) + 1, rows * constraints.is_connected
        return Scratch(
            np.zeros(tiers),
            np.zeros(1 << min(16, units.bit_length() + 2), dtype=np.int64),
            _NO_FLOATS,
            _NO_LOG,
            np.zeros(is_adaptive * min(len(constraints.model.weights), _MOST_BROKEN), np.int64),
            np.zeros(is_adaptive * (constraints.units.k + 1), dtype=np.int64),
            np.zeros(is_adaptive * units, dtype=np.int64),
            np.zeros(walked + 1, dtype=np.int64),
            np.zeros(walked + 1, dtype=np.int64),
            self.labels.copy() if is_adaptive else _NO_INTS,
            np.full(tiers, np.inf),
            np.zeros(1, dtype=np.int64),
        )

    def tally(self, scratch: Scratch | None = None) -> Floats:
        """The violation of each tier, and last the priced ones as a part of the objective."""
        scratch = scratch or self.scratch()
        tally(self.constraints.model, self.at, self.strict, scratch)
        scratch.changes[-1] /= len(self.constraints.units.owner)
        return scratch.changes

    def violations(self) -> Violations:
        return as_violations(self.tally()[:-1])

    def value(self) -> float:
        priced = self.tally()[-1] if self.constraints.is_priced else 0.0
        return self.objective.value(self.at.totals) + float(priced)

    def candidate(self) -> Candidate:
        """The split as it stands, scored afresh, as running sums drift."""
        fresh = self.restarted(self.labels)
        by_tier = fresh.tally()
        value = self.objective.value(fresh.at.totals) + float(by_tier[-1])
        return Candidate(as_violations(by_tier[:-1]), value, fresh.labels)

    def joining_costs(self, units: Ints) -> Floats:
        return self.objective.joining_costs(self.labels, self.at.totals, units)

    @property
    def graph(self) -> Any:
        """The units' neighbours, if groups should be regions of a graph, or else None."""
        return (
            self.constraints.borders
            if self.constraints.is_connected
            else self.objective.attractions
        )

    def band(self, depth: int) -> Ints:
        """The units near the borders in `graph`, and a few others, for groups that have none."""
        others = self.rng.integers(len(self.labels), size=8 * self.constraints.units.k)
        return np.union1d(near_borders(self.graph, self.labels, depth), others)

    def neighbourhood(self, units: Ints, groups: Ints | None = None) -> Neighbourhood:
        objective, constraints, rng = self.objective, self.constraints, self.rng
        groups = np.arange(constraints.units.k) if groups is None else groups
        wanted = wanted_rows(constraints, units, rng)
        if self.graph is not None:
            return Neighbourhood(
                units, linked_partners(self.graph, units, rng), groups, 0.05, wanted
            )
        if objective.is_noisy:
            sizes, anyone = objective.problem.sizes, np.zeros((len(units), 0), dtype=np.int64)
            only_swaps = constraints.is_plain and (sizes.lower == sizes.upper).all()
            return Neighbourhood(units, anyone, groups, 1.0 if only_swaps else 0.5, wanted)
        near = near_partners(objective.places[units], constraints.profiles[units], rng)
        is_diverse = objective.curvature == dc.Curvature.CONVEX
        return Neighbourhood(units, near, groups, 0.85 if is_diverse else 0.4, wanted)

    def sweep(
        self,
        hood: Neighbourhood,
        schedule: Schedule,
        tries: float,
        penalties: Penalties | None = None,
        scratch: Scratch | None = None,
    ) -> int:
        """Make at most this many tries, fewer if time is up, and count the swaps."""
        costs, model = self.objective.costs, self.constraints.model
        scratch, penalties = scratch or self.scratch(len(hood.units)), penalties or self.strict
        batch = 1 + _WORK_BETWEEN_CHECKS // (
            16 + self.work_per_try + self.at.totals.sums.shape[1] // 8
        )
        batch = max(batch // (1 + 7 * self.constraints.is_connected), schedule.interval)
        made, left = 0, int(tries)
        while left > 0:
            seed, now = int(self.rng.integers(1 << 62)), min(left, batch)
            made += sweep(costs, model, self.at, hood, penalties, schedule, scratch, now, seed)
            has_ended = (
                schedule.stops_at_goals
                and (scratch.best_rank[:-1] <= penalties.goals.clip(0) * (1 + 1e-9)).all()
            )
            left = 0 if has_ended or self.should_stop() else left - batch
        return made

    def descend(self, hood: Neighbourhood, tries: float) -> None:
        """Make swaps that gain, until they are rare or the tries are spent."""
        batch = max(16 * len(hood.units), 2000)
        for _ in range(max(1, int(tries // batch))):
            made = self.sweep(hood, self.schedule(0.0), min(batch, tries))
            if made <= batch // 20_000 or self.should_stop():
                break

    def rises(self, hood: Neighbourhood) -> Floats:
        """A sample of what the valid swaps that do not gain would cost."""
        scratch = self.scratch(len(hood.units))._replace(rises=np.zeros(2048))
        self.sweep(hood, Schedule(0.0), 16 * len(scratch.rises), scratch=scratch)
        if np.count_nonzero(scratch.rises) < 16:
            free = self.strict._replace(tiers=np.zeros(len(self.constraints.tiers.roles)))
            self.restarted(self.labels).sweep(hood, Schedule(0.0), 8192, free, scratch)
        rises = scratch.rises[scratch.rises > 1e-15 * self.objective.spread]
        return rises if len(rises) else np.array([self.objective.spread or 1.0])

    def typical_move(self, hood: Neighbourhood) -> float:
        """What it costs a unit to join a group that it wants, whatever that breaks."""
        scratch = self.scratch(len(hood.units), True)._replace(rises=np.zeros(512))
        free = self.strict._replace(tiers=np.zeros(len(self.constraints.tiers.roles)))
        schedule = Schedule(0.0, 1.0, True, 2048, 0.0)
        self.restarted(self.labels).sweep(hood, schedule, 2048, free, scratch)
        rises = scratch.rises[scratch.rises > 1e-15 * self.objective.spread]
        return float(np.median(rises)) if len(rises) else self.objective.spread or 1.0

    def temperature(self, hood: Neighbourhood, acceptance: float) -> float:
        """The temperature at which this part of the uphill swaps is accepted."""
        rises = self.rises(hood)
        ladder = np.median(rises) * np.geomspace(1e-8, 10, 128)
        accepted = np.exp(-rises[:1024] / ladder[:, None]).mean(axis=1)
        return float(ladder[min(int(np.searchsorted(accepted, acceptance)), len(ladder) - 1)])

    def anneal(
        self,
        hood: Neighbourhood,
        tries: float,
        acceptance: float,
        cooling: float = SETTINGS.cooling,
    ) -> None:
        """Heat until this part of the uphill swaps is accepted, then cool. No tier gets worse."""
        hottest = self.temperature(hood, acceptance)
        for cooled in np.geomspace(1, cooling, SETTINGS.stages).tolist():
            self.sweep(hood, self.schedule(hottest / cooled), tries / SETTINGS.stages)
            if self.should_stop():
                break

    def anneal_by_rate(self, hood: Neighbourhood, tries: float, first: float) -> None:
        """Steer the temperature so that the part of the tries that climb falls from `first`.

        A noisy matrix freezes within a narrow range of temperatures, which this finds.
        """
        temperature, scratch = self.temperature(hood, first / 8), self.scratch(len(hood.units))
        stages = 6 * SETTINGS.stages
        for wanted in np.geomspace(first, min(first / 20, 0.05 / len(hood.units)), stages):
            schedule, scratch.climbs[0] = self.schedule(temperature), 0
            self.sweep(hood, schedule, tries / stages, scratch=scratch)
            shortfall = (wanted * tries / stages + 1) / (scratch.climbs[0] + 1)
            temperature *= float(np.clip(shortfall**0.08, 0.75, 1.2))
            if self.should_stop():
                break

    def scan(self, units: Ints, partners: Ints, passes: int = 100) -> None:
        """Try every move of these units and every swap with these partners, until none gains."""
        costs, model, k = self.objective.costs, self.constraints.model, self.constraints.units.k
        options, scratch = len(partners) + k, self.scratch()
        work = options * (8 + len(costs.signs) // 4)
        batches = np.array_split(units, 1 + len(units) * work // (4 * _WORK_BETWEEN_CHECKS))
        schedule, none = self.schedule(0.0), np.zeros((0, 0), dtype=np.int64)
        for _ in range(passes if len(units) and len(partners) else 0):
            violations, value = self.violations(), self.value()
            for batch in batches:
                hood, tries = Neighbourhood(batch, none, _NO_INTS, 0.0, none, partners), len(batch)
                sweep(
                    costs, model, self.at, hood, self.strict, schedule, scratch, tries * options, 0
                )
                if self.should_stop():
                    return
            has_gained = self.value() < value - 1e-15 * self.objective.spread
            if self.violations() >= violations and not has_gained:
                return
