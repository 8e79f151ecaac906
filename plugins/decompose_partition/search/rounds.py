"""Several splits in which few pairs meet twice. The rules come first, and the loss last."""

import itertools
from collections.abc import Iterator

import attrs
import numpy as np
from scipy import sparse

import decompose_core as dc

from .losses.forms import MatrixTerms
from .losses.objective import Objective
from .meetings import DEARER, Meetings, sweep_rounds
from .model import Model
from .moves import Moves
from .penalties import Penalties
from .run import Search
from .settings import SETTINGS
from .sweep import Stage
from .tiers import Role
from .units import Ints
from .walk import Walk

_HOTTEST, _COLDEST = 0.3, 0.1
_FIRST_TRIES, _TRIES_BETWEEN_CHECKS = 2e5, 2e6
_TRIES_A_SQUARED_SEAT = 2e4
_MOST_PAIRS, _JOINT_UNITS = 500_000, 1024
_PRECEDENCE = 1e6


def in_rounds(
    problem: dc.Problem, count: int, effort: float, ctx: dc.Context
) -> Iterator[tuple[Ints, float]]:
    """Yields the labels, with a line for each round, and the progress."""
    search = Search(problem, None, effort, ctx, may_enumerate=False)
    model, units = search.model, search.units
    labels = np.tile(units.row_labels(search.best.labels), (count, 1))
    has_loss = model.has_objective or model.objective.is_opaque
    is_joint = 1 < units.count <= _JOINT_UNITS and not model.constraints.customs
    is_joint &= units.k > 1 and count > 1
    yield labels, 0.0
    is_fewest = False
    if is_joint:
        joint = JointRounds(model, search.best.labels, count, ctx)
        for progress in joint.anneal(effort, 0.85 if has_loss else 1.0):
            labels = np.array([each[units.owner] for each in joint.meetings.best])
            yield labels, 0.7 * progress
        is_fewest = joint.is_at_floor or joint.is_plain
    for turn in range(0 if is_fewest and not has_loss else count * (1 + (count > 1))):
        # The first pass over identical rounds heeds only those that it has made.
        others = (
            np.delete(labels, turn % count, axis=0) if is_joint or turn >= count else labels[:turn]
        )
        own = _kept_from(problem, others)
        split = ctx.solve(own, {"name": "exchange", "effort": effort / count}, labels[turn % count])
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
    """All rounds under one temperature. The search's loss is then the cost of the repeats."""

    def __init__(self, model: Model, labels: Ints, count: int, ctx: dc.Context) -> None:
        units, constraints, self.ctx = model.units, model.constraints, ctx
        n, every, rows = units.count, units.with_pinned(labels), units.add_up()[:-1]
        self.sizes = np.bincount(every, rows).astype(np.int64)
        self.is_plain = units.are_rows and all(e.role is Role.ROWS for e in constraints.tiers.terms)
        met = count * (every[:, None] == every).astype(np.float64)
        pairs = np.outer(rows, rows) * ~np.eye(len(rows), dtype=bool)
        first = (pairs * met).sum() / 2 / count * (count - 1) * (1 + DEARER * (count - 2) / 2)
        cost = np.array([first, first, _least_cost(self.sizes, count) * units.are_rows])
        rounds, forced = np.tile(every, (count, 1)), np.zeros((len(every), 2), np.int64)
        self.meetings = Meetings(rounds, rounds.copy(), met, pairs, cost, forced)
        self.scale = float(rows[:n].mean() ** 2 * max(1.0, n / units.k / 8) ** 0.5)
        size, problem = units.total + 1, attrs.evolve(model.problem, combine="sum", share_cost=None)
        terms, places = MatrixTerms(np.zeros((size, size))), np.zeros((n, 1))
        repeats = Objective(
            problem, units, terms, np.zeros(size), places, dc.Curvature.CONVEX, 0.0, 1.0
        )
        model = Model(repeats, constraints)
        self.moves = Moves(model, np.arange(n), ctx.rng)
        self.walk, self.fixed = (
            Walk(model, self.moves, labels, ctx.rng),
            Penalties(constraints, 0.0),
        )
        self.scale *= len(units.owner) / 2
        earliness = (constraints.last_tier - constraints.tier).clip(max=20)
        self.walk.at.bounds["weight"] *= self.scale * _PRECEDENCE**earliness * (earliness > 0)

    @property
    def is_at_floor(self) -> bool:
        return bool(self.meetings.cost[1] <= self.meetings.cost[2] + 1e-6)

    def anneal(self, effort: float, part_of_time: float) -> Iterator[float]:
        """Longer and longer anneals. Where repeats cannot be avoided, less work is spent."""
        must_repeat = self.meetings.cost[2] > 0 or self.sizes.max() > len(self.sizes)
        seats = self.meetings.best.size
        most = min(5 * SETTINGS.usual_work, _TRIES_A_SQUARED_SEAT * seats**2) * effort
        most /= (1 + 15 * must_repeat) * (1 + 3 * (not self.is_plain))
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
        walk, (count, n) = self.walk, self.meetings.best.shape
        each = float(max(64, n * n // 8))
        visits, seed = count * (1 + int(tries / each / count)), int(self.ctx.rng.integers(1 << 61))
        stage = Stage(temperature, each, np.inf, 1 << 62, seed, self.meetings.forced)
        walk.moves.tickets[:] = self.moves.tickets()
        sweep_rounds(
            walk.at, walk.moves, walk.record, self.fixed.families, stage, self.meetings, visits
        )
        return each * visits


def _least_cost(sizes: Ints, count: int) -> float:
    """The cost if groups of these sizes spread their meetings evenly over all pairs."""
    pairs, meetings = sizes.sum() * (sizes.sum() - 1) // 2, count * (sizes * (sizes - 1)).sum() // 2
    times, more = divmod(int(meetings), int(pairs))
    if not times:
        return 0.0
    each = (times - 1) * (1 + DEARER * (times - 2) / 2)
    return float(pairs * each + more * (1 + DEARER * (times - 1)))
