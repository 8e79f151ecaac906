"""The `intervals` solver: one dynamic programme for each order of the groups that is tried."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from typing import Any, ClassVar

import attrs
import numpy as np

import decompose_core as dc
from decompose_partition.intervals.costs import Costs, costs_of
from decompose_partition.intervals.line import Layout, Line
from decompose_partition.intervals.programme import (
    MONOTONE_CELLS,
    Programme,
    Solution,
    is_variance,
    seeks_sizes,
)

_SAMPLE = 2**16
_ORDERS_OF_FIXED_SIZES = 840
_ORDERS_OF_LOOSE_SIZES = 24
_TIE_ORDERS = 300
_PROBED_ROWS = 1_000

Order = tuple[int, ...]


@attrs.frozen(eq=False)
class _State:
    table: dc.Problem
    best: Solution
    pending: tuple[Order, ...]
    tried: frozenset[Order]
    is_complete: bool
    costs: Costs | None = None
    objective: float | None = None


@attrs.frozen
class Intervals(dc.Solver):
    """The best split of one column into intervals, by dynamic programming, for any loss."""

    handles: ClassVar[frozenset[str]] = frozenset(
        {"table", "distribution", "weights", "free_shares", "size_bounds"}
        | {"ordered", "ties", "together", "apart", "fixed"}
    )

    def why_not(self, problem: dc.Problem) -> str | None:
        return None if problem.target.dim == 1 else "it splits one column only"

    def priority(self, problem: dc.Problem) -> float | None:
        if problem.ordered:
            return 30
        if problem.needs & {"together", "apart", "fixed"}:
            return None
        if problem.ties:
            return 25 if problem.loss.curvature() is dc.Curvature.CONCAVE else None
        is_quick = "table" in problem.needs and len(problem.table) * problem.k <= MONOTONE_CELLS
        has_all_orders = _count_orders(problem) <= _most_orders(problem)
        return 30 if is_quick and has_all_orders and _intervals_are_best(problem) else None

    def init(self, problem: dc.Problem, start: Any, ctx: dc.Context) -> _State:
        table = problem if "table" in problem.needs else problem.sampled(_SAMPLE, ctx.rng)
        orders = _first_orders(table)
        for line in _lines(table, ctx):
            for order in orders:
                layout = Layout.of(table, line, np.array(order))
                if (cuts := layout.feasible_cuts()) is not None:
                    valid = Solution(layout, cuts, math.inf, False)
                    is_complete = len(orders) == _count_orders(table)
                    return _State(table, valid, orders, frozenset(), is_complete)
        reason = "no split into intervals keeps the sizes and the rules on rows"
        cure = "Loosen the sizes, drop a rule, or do not ask for intervals"
        if problem.ordered and not _order_of_ties_matters(table):
            raise dc.ImpossibleError(f"Proved impossible: {reason}. {cure}.")
        raise dc.NoSplitFoundError(f"None found: as far as the search went, {reason}. {cure}.")

    def step(
        self, problem: dc.Problem, state: _State, ctx: dc.Context
    ) -> tuple[_State, dc.StepInfo]:
        order, line = state.pending[0], state.best.layout.line
        state = attrs.evolve(state, pending=state.pending[1:], tried=state.tried | {order})
        layout = Layout.of(state.table, line, np.array(order))
        has_no_choice = _count_orders(state.table) == 1 and (layout.first == layout.last).all()
        if not has_no_choice and (cuts := layout.feasible_cuts()) is not None:
            costs = state.costs or costs_of(state.table.loss, line, ctx)
            found = Programme(state.table, layout, costs, ctx.should_stop).solve(cuts)
            is_complete = state.is_complete and found.is_complete
            state = attrs.evolve(state, costs=costs, is_complete=is_complete)
            if found.score < state.best.score:
                pending = state.pending + _neighbours(state, order)
                state = attrs.evolve(state, best=found, objective=None, pending=pending)
        objective = state.objective
        if objective is None:
            objective = _rough_objective(state.table, state.best, ctx)
        progress = len(state.tried) / (len(state.tried) + len(state.pending))
        info = dc.StepInfo(objective, not state.pending, progress)
        return attrs.evolve(state, objective=objective), info

    def finish(self, problem: dc.Problem, state: _State, ctx: dc.Context) -> dc.Split:
        table, layout = state.table, state.best.layout
        labels = layout.line.labels(state.best.cuts, layout.groups)
        if "distribution" in problem.needs:
            return dc.Split(labels, points=table.table.points)
        if state.pending:
            return dc.Split(labels)
        if seeks_sizes(table):
            note = "The cuts bring the groups as near to their shares as intervals allow."
            return dc.Split(labels, notes=(note,))
        if not state.is_complete or _order_of_ties_matters(table):
            return dc.Split(labels, notes=("These intervals are not proved to be the best ones.",))
        exact = table.ordered or _intervals_are_best(table)
        return dc.Split(labels, exact=exact, notes=("No other intervals have a lower objective.",))


def _intervals_are_best(problem: dc.Problem) -> bool:
    """Whether no split of any other shape can beat the best intervals."""
    needs = problem.needs
    if needs & {"together", "apart", "fixed", "ties"}:
        return False
    if "weights" in needs and (
        needs - {"table", "weights"} != {"free_shares"} or problem.share_cost
    ):
        return False
    if problem.loss.curvature() is not dc.Curvature.CONCAVE:
        return False
    points = problem.table.points
    probes = np.sort(points[:: max(1, len(points) // _PROBED_ROWS)], axis=0)
    few = probes[:: max(1, len(probes) // 8)]
    population = dc.Measure(few, np.full(len(few), 1 / len(few)), dc.create("backend", "numpy"))
    return is_variance(problem.loss.features(population), probes)


def _order_of_ties_matters(problem: dc.Problem) -> bool:
    if problem.ties or not problem.needs & {"together", "apart", "fixed", "weights"}:
        return False
    if problem.needs - {"table", "weights", "ordered"} == {"free_shares"}:
        return problem.loss.curvature() is not dc.Curvature.CONCAVE
    return len(np.unique(problem.table.points)) < len(problem.table)


def _lines(problem: dc.Problem, ctx: dc.Context) -> Iterator[Line]:
    yield Line.of(problem)
    if _order_of_ties_matters(problem):
        for _ in range(_TIE_ORDERS * _PROBED_ROWS // (_PROBED_ROWS + len(problem.table))):
            yield Line.of(problem, ctx.rng)


def _kinds(problem: dc.Problem) -> list[Any]:
    """Groups of one kind can trade places on the line without changing anything."""
    sizes, fixed = problem.sizes, problem.rules.fixed
    pinned = set() if fixed is None else set(np.unique(fixed).tolist())
    shares = np.zeros(problem.k) if sizes.shares is None else sizes.shares
    own = [group if group in pinned else -1 for group in range(problem.k)]
    return list(zip(sizes.lower.tolist(), sizes.upper.tolist(), shares.tolist(), own, strict=True))


def _count_orders(problem: dc.Problem) -> int:
    if problem.ordered:
        return 1
    count, placed = 1, 0
    for alike in Counter(_kinds(problem)).values():
        placed += alike
        count = min(count * math.comb(placed, alike), 10**9)
    return count


def _most_orders(problem: dc.Problem) -> int:
    is_fixed = (problem.sizes.lower == problem.sizes.upper).all()
    return _ORDERS_OF_FIXED_SIZES if is_fixed else _ORDERS_OF_LOOSE_SIZES


def _first_orders(problem: dc.Problem) -> tuple[Order, ...]:
    """Every order if there are few. Otherwise a few, from which `_neighbours` climbs."""
    count, plain = _count_orders(problem), tuple(range(problem.k))
    if count == 1:
        return (plain,)
    kinds = _kinds(problem)
    if count <= _most_orders(problem):
        return tuple(_arrangements(plain, kinds))
    rising = tuple(sorted(plain, key=lambda group: kinds[group][2::-1]))
    return tuple(dict.fromkeys([plain, rising, rising[::-1], rising[::2] + rising[1::2][::-1]]))


def _arrangements(groups: Order, kinds: list[Any]) -> Iterator[Order]:
    alike = [group for group in groups if kinds[group] == kinds[groups[0]]]
    others = tuple(group for group in groups if kinds[group] != kinds[groups[0]])
    for rest in _arrangements(others, kinds) if others else [()]:
        for places in itertools.combinations(range(len(groups)), len(alike)):
            order = list(rest)
            for place, group in zip(places, alike, strict=True):
                order.insert(place, group)
            yield tuple(order)


def _neighbours(state: _State, order: Order) -> tuple[Order, ...]:
    problem = state.table
    room = (
        4 * _most_orders(problem) // (1 + problem.k // 20) - len(state.tried) - len(state.pending)
    )
    if room <= 0 or _count_orders(problem) <= _most_orders(problem):
        return ()
    kinds, known = _kinds(problem), state.tried | set(state.pending)
    swaps = (
        (*order[:i], order[i + 1], order[i], *order[i + 2 :])
        for i in range(len(order) - 1)
        if kinds[order[i]] != kinds[order[i + 1]]
    )
    return tuple(itertools.islice((swap for swap in swaps if swap not in known), room))


def _rough_objective(problem: dc.Problem, solution: Solution, ctx: dc.Context) -> float:
    """For the history: exact for small groups, and from evenly spaced rows of large ones."""
    line = solution.layout.line
    shares, losses = np.diff(line.masses[solution.cuts]), []
    for low, high in itertools.pairwise(line.stops[solution.cuts].tolist()):
        stride = 1 + (high - low) // _PROBED_ROWS
        rows = slice(low + stride // 2, high, stride)
        losses.append(problem.loss.value(ctx.measure(line.points[rows], line.weights[rows])))
    return float(shares @ losses) + problem.cost_of(shares)
