"""Where similar or connected groups lie. Swaps find that poorly, so other methods propose it."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING

import attrs
import numpy as np

import decompose_core as dc

from ..losses.forms import FeatureTerms
from ..model import Candidate, Model
from ..settings import SETTINGS
from ..tiers import Role
from ..units import Floats, Ints, sum_by
from .cuts import by_metis, on_places
from .dealt import dealt, due_amounts
from .prices import Duals, alike_units, reshuffled

if TYPE_CHECKING:
    from .contiguous import Contiguous
    from .strata import Strata

_SMALL_GROUP = 15
_MOST_MATCHES = 4_000_000
_LLOYD_COSTS, _COSTS_A_SECOND = 3e7, 8e6
_LONG_COSTS, _LARGE_CELL, _DESCENT_WORK = 2e6, 5, 5e9
_WORK_A_COST, _WORK_A_TRANSPORT, _WORK_AN_EDGE = 6.0, 1e5, 4.0


class Layouts:
    """Makes the splits that anneals start from. They need not keep the rules.

    Attributes:
        work: About what they have taken, in tries.
        prices: What a load cost in each group in the last transport, if there was one.
    """

    def __init__(self, model: Model, ctx: dc.Context, should_stop: Callable[[], bool]) -> None:
        self.model, self.ctx, self.should_stop, self._work = model, ctx, should_stop, 0.0
        self.objective, self.constraints, self.units = (
            model.objective,
            model.constraints,
            model.units,
        )
        self.can_price = not self.objective.is_opaque and self.units.k <= SETTINGS.transport_groups
        self.prices: Floats | None = None
        # In a graph, rows that move at once undo each other's gains.
        self.is_priced = (
            self.can_price and self.objective.is_similar and self.objective.attractions is None
        )
        self.is_priced &= model.problem.combine == "mean" or model.problem.sizes.shares is not None

    @property
    def is_transport(self) -> bool:
        """Whether the layouts come from priced transport alone."""
        is_mean = self.model.problem.combine == "mean"
        return self.is_priced and is_mean and not self.constraints.is_connected

    @property
    def work(self) -> float:
        return self._work + (self.contiguous.work if self.constraints.is_connected else 0.0)

    @functools.cached_property
    def contiguous(self) -> "Contiguous":
        from .contiguous import Contiguous

        rng = self.ctx.rng
        return Contiguous(self.model, dealt(self.model, rng), rng, self.should_stop)

    @functools.cached_property
    def strata(self) -> "Strata | None":
        """On a long table, the rows' features are far quicker to scan than a matrix of costs."""
        units, objective = self.units, self.objective
        is_long = units.are_rows and units.count * units.k > _LONG_COSTS
        if not (is_long and self.is_transport and isinstance(objective.terms, FeatureTerms)):
            return None
        from .strata import Strata

        members = alike_units(self.model)
        return Strata(self.model, members, self.ctx) if members else None

    @property
    def are_counts_set(self) -> bool:
        """Whether only quotas hold, on a table whose costs would be priced a part at a time.

        That is slow and misses the quotas, so the groups keep their counts of each stratum instead.
        """
        problem, units, terms = self.model.problem, self.units, self.constraints.tiers.terms
        quotas, rules = len(problem.rules.balance), sum(each.role is Role.RULE for each in terms)
        is_long = units.count * units.k > SETTINGS.transport_costs
        if not (is_long and 0 < quotas == rules and self.strata) or problem.sizes.shares is None:
            return False
        sizes = [len(rows) for rows in self.strata.members]
        return sum(sizes) > max(0.999 * units.count, _LARGE_CELL * units.k * len(sizes))

    def first(self, given: Ints | None) -> Ints:
        """A quick split. One that is given is only completed."""
        labels, has_tables = (
            dealt(self.model, self.ctx.rng, given),
            self.constraints.assignments.tables,
        )
        if given is None and has_tables and self.can_price:
            labels = self._cheapest(labels)
        if self.constraints.is_connected and not self.model.scored(labels).is_valid:
            labels = self.contiguous.split(labels, 0.25, given is not None or bool(has_tables))
        return self._opened(labels)

    def without_rules(self, effort: float) -> Ints | None:
        """The best layout that METIS or `assign` finds, unless rules hold most rows in place."""
        is_mostly_free = self.constraints.rows.sum() > 0.7 * len(self.units.owner)
        if not is_mostly_free or self._is_held_in_place():
            return None
        cut = self._cut(effort)
        return self._by_assign(effort) if cut is None else cut

    def with_rules(self, labels: Ints, effort: float) -> Ints:
        """A layout brought near to the rules, by prices and by recombining connected groups."""
        turns = int(np.clip(effort * _LLOYD_COSTS / (self.units.count * self.units.k), 6, 60))
        labels = self.lloyd_with_prices(labels, turns) if self.is_priced else labels
        if self.constraints.is_connected:
            labels = self.contiguous.split(labels, effort, True)
        return self._opened(labels)

    def fresh(self, best: Ints) -> tuple[Ints, bool]:
        """Another split, and whether it has a layout that is worth keeping."""
        rng, units = self.ctx.rng, self.units
        has_layout = self.objective.is_similar or self.constraints.is_connected
        if has_layout and self._is_held_in_place():
            return best, True
        if self.constraints.is_connected:
            return self._opened(self.contiguous.split(best, 1.0, False)), True
        if (cut := self._cut(0.1)) is not None:
            return self._opened(cut), True
        if self.is_priced and units.count > _SMALL_GROUP * units.k:
            seeded = self._renumbered(
                units.row_labels(around_seeds(self.objective.places, units.k, rng))
            )
            return self._opened(self.lloyd_with_prices(seeded, 20)), True
        return dealt(self.model, rng, is_varied=True), False

    def lloyd_with_prices(self, labels: Ints, turns: int) -> Ints:
        """Alternate between the groups' costs and the cheapest response, while that gains."""
        began, limit = self.ctx.elapsed(), self.ctx.time_limit or np.inf

        def is_late() -> bool:  # The layout is worth nothing until an anneal has mended it.
            is_half_gone = self.ctx.elapsed() > began + (limit - began) / 2
            return self.should_stop() or (is_half_gone and duals.is_warm)

        if self.units.count * self.units.k > max(_COSTS_A_SECOND * (limit - began), _LONG_COSTS):
            return labels
        duals, objective = Duals(self.model, self.ctx.rng, is_late), self.objective
        totals, least, vain = objective.totals(labels), np.inf, 0
        first = objective.value(totals[0]) + objective.offset
        for turn in range(turns):
            passes = 2 if duals.overlaps > 1 or (turn == 0 and duals.overlaps) else 1
            costs_of = functools.partial(objective.joining_costs, labels, totals=totals)
            labels = duals.respond(labels, costs_of, passes)
            totals = objective.totals(labels)
            value = objective.value(totals[0]) + objective.offset
            self._work += (_WORK_A_TRANSPORT + _WORK_A_COST * len(labels) * self.units.k) * passes
            # At first the loss rises, as the prices push the loads within their bounds.
            has_risen = value > least + 1e-3 * abs(value)
            vain = 0 if has_risen or value < least - 1e-5 * abs(value) else vain + 1
            least = value if has_risen else min(least, value)
            if vain == 2 or (turn == 0 and abs(value - first) < 1e-4 * abs(value)) or is_late():
                break
        self.prices = -duals.prices.T
        return labels

    def with_counts_of(self, labels: Ints, layout: Ints, effort: float) -> Ints:
        """The layout, with as many of each kind in each group as `labels` has."""
        if self.strata is None:
            return reshuffled(self.model, labels, layout, self.should_stop)
        return self.strata.descend(labels, layout, effort * _DESCENT_WORK, self.ctx.should_stop)

    def reshuffled(self, split: Candidate) -> Candidate:
        """Let a transport place alike units anew, while that gains. It keeps every rule."""
        for _ in range(10 if self.is_transport else 0):
            before, found = split, self.with_counts_of(split.labels, split.labels, 0.05)
            split = min(split, self.model.scored(found), key=lambda each: each.rank)
            if before.value - split.value <= 1e-5 * abs(before.value + self.objective.offset):
                break
        return split

    def _opened(self, labels: Ints) -> Ints:
        return self.constraints.assignments.opened(np.asarray(labels, np.int64), self.ctx.rng)

    def _cheapest(self, labels: Ints) -> Ints:
        """The cheapest labels for the assignments alone, with ties going to those given."""
        rng, noise = self.ctx.rng, 1e-6 * self.objective.spread

        def costs_of(units: Ints) -> Floats:
            costs = rng.random((len(units), self.units.k))
            costs[np.arange(len(units)), labels[units]] -= 0.5
            return noise * costs

        return Duals(self.model, rng, self.should_stop).respond(labels, costs_of, 2)

    def _is_held_in_place(self) -> bool:
        """Whether a budget lets only a few rows leave their cheapest groups."""
        own = self.constraints.assignments
        is_choosy = (own.costs == 0).sum(axis=2).mean(axis=1) < 1.2
        is_tight = own.most < 0.1 * own.costs.mean(axis=2).sum(axis=1)
        return bool((is_choosy & is_tight & (own.tier < self.constraints.last_tier)).any())

    def _cut(self, effort: float) -> Ints | None:
        """For similar groups of a graph, a cut that ignores the rules, if METIS can make one."""
        if (graph := self.objective.attractions) is None:
            return None
        units, rng = self.units, self.ctx.rng
        amounts = units.add_up(units.row_mass if self.model.problem.sizes.by_mass else None)
        labels = by_metis(graph, amounts[: units.count], due_amounts(self.model, rng), effort, rng)
        self._work += _WORK_AN_EDGE * graph.nnz
        return None if labels is None else self._renumbered(units.row_labels(labels))

    def _by_assign(self, effort: float) -> Ints:
        """A good split that ignores the row rules."""
        problem, has_loads = self.model.problem, bool(self.constraints.loads.rule_spans)
        sizes, rows, k = problem.sizes, len(problem.table), problem.k
        if sizes.may_be_empty:
            due = due_amounts(self.model, self.ctx.rng).astype(np.int64)
            if not due.all():
                return dealt(self.model, self.ctx.rng)
            sizes = attrs.evolve(sizes, may_be_empty=False, stays_filled=None)
        if Role.NEAR_SIZE in self.constraints.tiers.roles:
            sizes = dc.Sizes.of_shares(sizes.shares, k, rows)
        if sizes.shares is None and has_loads and not sizes.is_bounded:
            sizes = dc.Sizes.of_shares(np.full(k, 1 / k), k, rows)
        free = attrs.evolve(
            problem, rules=dc.Rules(), ties=False, constraints=(), sizes=sizes, combine="mean"
        )
        if self.objective.row_places is not None:
            free = on_places(free, self.objective, self.units, self.ctx)
        # Quotas reshape small groups altogether, so a rough layout will do for them.
        effort /= (
            1 if not has_loads else 8 if rows < 20 * k else 3 if rows <= SETTINGS.matrix_rows else 1
        )
        seconds = self.ctx.time_limit and (self.ctx.time_limit - self.ctx.elapsed()) / 4
        found = self.ctx.solve(free, {"name": "assign", "effort": effort}, seconds=seconds)
        return self._renumbered(np.asarray(found.labels, dtype=np.int64))

    def _renumbered(self, row_labels: Ints) -> Ints:
        """The units' labels, with the groups numbered to suit the pins, assignments and loads."""
        from scipy.optimize import linear_sum_assignment

        units, loads, k = self.units, self.constraints.loads, self.units.k
        labels = units.unit_labels(row_labels, self.ctx.rng)
        if k * k > _MOST_MATCHES or not self.constraints.group_classes.any():
            return labels
        is_pinned = units.owner >= units.count
        cells = row_labels[is_pinned] * k + units.owner[is_pinned] - units.count
        misfit = -np.bincount(cells, minlength=k * k).reshape(k, k).astype(np.float64)
        for costs in self.constraints.assignments.tables:
            misfit += sum_by(labels, k, costs[: units.count] * 1.0)
        held = loads.held(units.with_pinned(labels))
        for c in range(min(held.shape[1], _MOST_MATCHES // (k * k))):
            beyond = np.maximum(
                loads.lower[:, c] - held[:, c, None], held[:, c, None] - loads.upper[:, c]
            )
            misfit += beyond.clip(0) * k / len(row_labels)
        return np.asarray(linear_sum_assignment(misfit)[1][labels])


def around_seeds(places: Floats, k: int, rng: np.random.Generator) -> Ints:
    """Each unit with the nearest of k random ones, whatever sizes that gives."""
    seeds = rng.choice(len(places), k, replace=False)
    centres = places[seeds] - places[0]
    labels = ((centres**2).sum(axis=1) - 2 * (places - places[0]) @ centres.T).argmin(axis=1)
    labels[seeds] = np.arange(k)
    return np.asarray(labels)
