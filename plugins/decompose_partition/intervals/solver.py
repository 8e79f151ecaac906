"""The `intervals` solver: what it accepts, and what it can claim of its split."""

import itertools
from collections.abc import Iterator
from typing import Any, ClassVar

import attrs
import numpy as np

import decompose_core as dc
from decompose_partition.intervals import binned
from decompose_partition.intervals.orders import Orders
from decompose_partition.intervals.overlap import Overlap, relaxes_order
from decompose_partition.intervals.programme import MONOTONE_CELLS, is_variance
from decompose_partition.intervals.ranking import OBJECTIVE, Ranking, seeks_sizes
from decompose_partition.intervals.search import Search

_SAMPLE = 2**16
_PROBED_ROWS = 1_000
_LONG_LINE = 10_000
_RULES = frozenset(
    {"balance", "together", "apart", "fixed", "constraints", "soft", "priced"}
    | {"load", "assignment", "pairs", "cover", "merge", "pin", "quota", "connected", "custom"}
)
_NOT_BY_INTERVAL = {
    "connected": "the values alone decide which rows share a range, whatever their neighbours",
    "custom": "it judges whole splits, and ranges are scored one at a time",
}


@attrs.define(eq=False)
class _State:
    search: Search
    steps: Iterator[float]
    is_done: bool = False
    shown: tuple[Any, float] = (None, 0.0)

    def advance(self) -> float:
        progress = next(self.steps, None)
        self.is_done = progress is None
        return 1.0 if progress is None else progress


@attrs.frozen(eq=False)
class _Finished:
    split: dc.Split
    objective: float


@attrs.frozen
class Intervals(dc.Solver):
    """The best split of one column into intervals, by dynamic programming, for any loss."""

    handles: ClassVar[frozenset[str]] = _RULES | frozenset(
        {"table", "distribution", "weights", "free_shares", "size_bounds", "ordered", "ties"}
        | {"value_only"}
    )

    def why_not(self, problem: dc.Problem) -> str | None:
        if problem.target.dim != 1:
            return "it splits one column only"
        if problem.rules.balance and not problem.ordered:
            return "intervals leave little room for balance, so it takes that only with ordered"
        if problem.needs & {"soft", "priced"} and not problem.ordered:
            return "intervals may break a soft or priced rule needlessly, so it needs ordered"
        if problem.constraints:
            return "ordered groups are scored one at a time, and a constraint judges a whole split"
        for rule in problem.rules.requirements:
            for term in rule.terms:
                if reason := _NOT_BY_INTERVAL.get(term.word):
                    return f"ordered groups cannot keep the rule {rule.name!r}, as {reason}"
        return None

    def priority(self, problem: dc.Problem) -> float | None:
        if problem.ordered:
            return 30
        if problem.needs & _RULES:
            return None
        if problem.ties:
            return 25 if problem.loss.curvature() is dc.Curvature.CONCAVE else None
        is_quick = "table" in problem.needs and len(problem.table) * problem.k <= MONOTONE_CELLS
        has_all_orders = Orders.of(problem, Ranking.of((), problem.k)).are_few
        if is_quick and has_all_orders and _intervals_are_best(problem):
            return 30
        return 25 if _is_long_and_free(problem) and binned.intervals_will_do(problem) else None

    def init(self, problem: dc.Problem, start: Any, ctx: dc.Context) -> _State | _Finished:
        table = problem if "table" in problem.needs else problem.sampled(_SAMPLE, ctx.rng)
        ranking = Ranking.of(table.requirements(), table.k)
        if problem.ordered and any(map(relaxes_order, ranking.terms())):
            overlap = Overlap(table, ranking, ctx)
            return _Finished(overlap.solve(), float(overlap.score[OBJECTIVE]))
        search = Search(table, ranking, ctx)
        state = _State(search, search.steps())
        while not (search.is_valid or state.is_done):
            state.advance()
            if search.layout is not None and ctx.should_stop():
                break
        if search.is_valid:
            return state
        hard = dict.fromkeys(rule.name for rule in table.requirements() if rule.is_hard)
        reason = f"no split into intervals keeps {' and '.join([*hard, 'the sizes'])}"
        cure = "Loosen the sizes, drop a rule, or do not ask for intervals"
        if problem.ordered and state.is_done and search.is_complete:
            raise dc.ImpossibleError(f"Proved impossible: {reason}. {cure}.")
        raise dc.NoSplitFoundError(
            f"None found: as far as the search went, {reason}. {cure}.",
            labels=None if search.layout is None else search.labels(),
        )

    def step(
        self, problem: dc.Problem, state: _State | _Finished, ctx: dc.Context
    ) -> tuple[_State | _Finished, dc.StepInfo]:
        if isinstance(state, _Finished):
            return state, dc.StepInfo(state.objective, True, 1.0)
        progress = state.advance()
        if state.shown[0] is not state.search.cuts:
            state.shown = state.search.cuts, _rough_objective(state.search, ctx)
        return state, dc.StepInfo(state.shown[1], state.is_done, progress)

    def finish(self, problem: dc.Problem, state: _State | _Finished, ctx: dc.Context) -> dc.Split:
        if isinstance(state, _Finished):
            return state.split
        search = state.search
        table, labels = search.problem, search.labels()
        if "distribution" in problem.needs:
            return dc.Split(labels, points=table.table.points)
        if not state.is_done:
            return dc.Split(labels)
        if seeks_sizes(table):
            note = "The cuts bring the groups as near to their shares as intervals allow."
            return dc.Split(labels, notes=(note,))
        if not (search.is_complete and search.has_exact_costs):
            return dc.Split(labels, notes=("These intervals are not proved to be the best ones.",))
        exact = table.ordered or _intervals_are_best(table)
        return dc.Split(labels, exact=exact, notes=("No other intervals have a lower objective.",))


def _is_long_and_free(problem: dc.Problem) -> bool:
    """Here `assign` creeps towards the cuts that the programme finds at once."""
    return (
        problem.needs - {"size_bounds"} == {"table", "free_shares"}
        and problem.loss.curvature() is dc.Curvature.CONCAVE
        and len(problem.table) > _LONG_LINE
        and 1 < problem.k <= binned.MOST_GROUPS
    )


def _intervals_are_best(problem: dc.Problem) -> bool:
    """Whether no split of any other shape can beat the best intervals."""
    needs = problem.needs
    if needs & (_RULES | {"ties"}):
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


def _rough_objective(search: Search, ctx: dc.Context) -> float:
    """For the history: exact for small groups, and from evenly spaced rows of large ones."""
    assert search.layout is not None
    problem, line = search.problem, search.layout.line
    shares, losses = np.diff(line.masses[search.cuts]), []
    for low, high in itertools.pairwise(line.stops[search.cuts].tolist()):
        stride = 1 + (high - low) // _PROBED_ROWS
        rows = slice(low + stride // 2, high, stride)
        losses.append(problem.loss.value(ctx.measure(line.points[rows], line.weights[rows])))
    prices = search.ranking.score(search.labels())[OBJECTIVE] if search.ranking.scored else 0
    return float(shares @ losses + prices) + problem.cost_of(shares)
