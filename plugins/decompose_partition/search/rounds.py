"""Several splits in which few pairs meet twice. The rules come first, and the loss last."""

import itertools
from collections.abc import Iterator

import attrs
import numpy as np
from scipy import sparse

import decompose_core as dc

from .arrays import ROWS, Costs, Ints, Neighbourhood, Totals
from .meetings import DEARER, sweep_rounds
from .penalised import weights_without_prices
from .settings import SETTINGS
from .state import SearchState

_HOTTEST, _COLDEST = 0.3, 0.1
_FIRST_TRIES, _TRIES_BETWEEN_CHECKS = 2e5, 2e6
_TRIES_A_SQUARED_SEAT = 2e4
_MOST_PAIRS = 500_000


def in_rounds(
    problem: dc.Problem, count: int, effort: float, ctx: dc.Context
) -> Iterator[tuple[Ints, float]]:
    """Yields the labels, with a line for each round, and the progress."""
    state = SearchState(problem, None, ctx, may_enumerate=False)
    units, objective = state.constraints.units, state.objective
    labels = np.tile(units.row_labels(state.best.labels), (count, 1))
    has_loss = objective.spread > 0 or state.constraints.is_priced or bool(problem.share_cost)
    is_joint = 1 < units.count <= SETTINGS.joint_round_units and not state.evaluator.customs
    is_joint &= units.k > 1 and count > 1
    yield labels, 0.0
    is_fewest = False
    if is_joint:
        joint = JointRounds(state, count)
        for progress in joint.anneal(effort, 0.85 if has_loss else 1.0):
            labels = np.array([units.row_labels(each) for each in joint.best])
            yield labels, 0.7 * progress
        is_fewest = joint.is_at_floor or state.constraints.is_plain
    for turn in range(0 if is_fewest and not has_loss else count * (1 + (count > 1))):
        # The first pass over identical rounds heeds only those that it has made.
        others = (
            np.delete(labels, turn % count, axis=0) if is_joint or turn >= count else labels[:turn]
        )
        own = _kept_from(problem, others)
        split = ctx.solve(
            own, {"name": "exchange", "effort": effort / count / 2}, labels[turn % count]
        )
        labels[turn % count] = split.labels
        yield labels, 0.7 + 0.15 * turn / count


def _kept_from(problem: dc.Problem, others: Ints) -> dc.Problem:
    """The problem with one more soft rule: to part those who meet in the other rounds."""
    (count, rows), k = others.shape, problem.k
    if not count:
        return problem
    terms: list[dc.terms.Term]
    if sum((np.bincount(each) ** 2).sum() for each in others) <= 2 * _MOST_PAIRS:
        groups = (others + k * np.arange(count)[:, None]).ravel()
        members = sparse.csr_array(
            (np.ones(others.size), (np.tile(np.arange(rows), count), groups))
        )
        met = members @ members.T
        met.data = 1 + DEARER * (met.data - 1)
        terms = [dc.terms.Pairs(met)]
    else:  # Large groups share fewest pairs when each is spread evenly over the others.
        terms = [dc.terms.Quota(each) for each in others]
    rule = dc.terms.Requirement("rounds", tuple(term.checked(rows, k) for term in terms), soft=True)
    rules = attrs.evolve(problem.rules, requirements=(*problem.rules.requirements, rule))
    return attrs.evolve(problem, rules=rules)


class JointRounds:
    """All rounds under one temperature. The search's objective is then the cost of the repeats.

    Attributes:
        met: In how many rounds each unit meets each unit, and then each group's pinned rows.
        pairs: The pairs of rows in such a meeting. Those with pinned rows are listed once, and so
            count twice.
        cost: That of the present rounds, that of the best, and the least that is possible.
    """

    def __init__(self, state: SearchState, count: int) -> None:
        self.search, self.ctx = state.incumbent().assured(), state.ctx
        units, at = state.constraints.units, self.search.at
        n, k, (sizes, pinned) = units.count, units.k, units.add_up()
        self.best = np.tile(self.search.labels, (count, 1))
        groups = np.append(self.search.labels, np.arange(k))
        met = count * (groups[:n, None] == groups).astype(np.float64)
        pairs = np.outer(sizes, np.append(sizes, 2 * pinned))
        np.fill_diagonal(pairs, 0)
        first = (pairs * met).sum() / 2 / count * (count - 1) * (1 + DEARER * (count - 2) / 2)
        self.cost = np.array([first, first, _least_cost(state, count)])
        self.meetings = (met, pairs, groups, np.zeros((n + 1, n + k)), self.cost, self.best)
        totals = Totals(np.zeros((k, n + 1)), np.zeros(k), np.ones(k))
        labels, row_labels, loads, spent = (
            np.stack([each] * count) for each in (at.labels, at.row_labels, at.loads, at.spent)
        )
        self.positions = (labels, row_labels, totals, loads, spent)
        self.costs = Costs(np.zeros((n + 1, n + 1)), np.zeros(0), np.zeros(n + 1), np.zeros(0), 1.0)
        self.scale = float(sizes.mean() ** 2 * max(1.0, n / k / 8) ** 0.5)
        self.penalties = self.search.strict._replace(
            weights=weights_without_prices(state.constraints)
        )
        self.hood = state.whole_neighbourhood
        if not state.constraints.is_connected:
            bounds = state.problem.sizes
            only_swaps = state.constraints.is_plain and (bounds.lower == bounds.upper).all()
            anyone = np.zeros((n, 0), dtype=np.int64)
            self.hood = Neighbourhood(
                np.arange(n), anyone, np.arange(k), 1.0 if only_swaps else 0.7
            )

    @property
    def is_at_floor(self) -> bool:
        return bool(self.cost[1] <= self.cost[2] + 1e-6)

    def anneal(self, effort: float, part_of_time: float) -> Iterator[float]:
        """Longer and longer anneals. Where repeats cannot be avoided, less work is spent."""
        constraints, sizes = self.search.constraints, self.search.at.loads[:, ROWS]
        must_repeat = self.cost[2] > 0 or sizes.max() > len(sizes)
        most = min(SETTINGS.round_tries, _TRIES_A_SQUARED_SEAT * self.best.size**2) * effort
        most /= (1 + 15 * must_repeat) * (1 + 3 * (not constraints.is_plain))
        limit, done = self.ctx.time_limit, 0.0
        for turn in itertools.count():
            tries = min(_FIRST_TRIES * 2 ** min(turn, 20), max(most / 8, _FIRST_TRIES))
            stages = max(SETTINGS.stages, int(tries / _TRIES_BETWEEN_CHECKS))
            for temperature in np.geomspace(_HOTTEST, _COLDEST, stages).tolist():
                done += self._sweep(self.scale * temperature, tries / stages)
                progress = (
                    done / most
                    if limit is None
                    else self.ctx.elapsed() / max(limit * part_of_time, 1e-9)
                )
                yield min(progress, 1.0)
                if self.is_at_floor or progress >= 1:
                    return

    def _sweep(self, temperature: float, tries: float) -> float:
        search, (count, n) = self.search, self.best.shape
        each = max(64, n * n // 8)
        seeds = self.ctx.rng.integers(1 << 62, size=count * (1 + int(tries / each / count)))
        sweep_rounds(
            *(self.costs, search.constraints.model, self.positions, self.meetings, self.hood),
            *(self.penalties, search.schedule(temperature), search.scratch(n), each, seeds),
        )
        return each * len(seeds)


def _least_cost(state: SearchState, count: int) -> float:
    """The cost if groups of these sizes spread their meetings evenly over all pairs."""
    if not state.constraints.units.are_rows:
        return 0.0
    sizes = np.bincount(state.best.labels)
    pairs, meetings = sizes.sum() * (sizes.sum() - 1) // 2, count * (sizes * (sizes - 1)).sum() // 2
    times, more = divmod(int(meetings), int(pairs))
    if not times:
        return 0.0
    each = (times - 1) * (1 + DEARER * (times - 2) / 2)
    return float(pairs * each + more * (1 + DEARER * (times - 1)))
