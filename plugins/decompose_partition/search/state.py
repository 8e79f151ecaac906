"""The state of a run: the best valid split so far, and what is proved about it."""

import functools
from typing import TYPE_CHECKING

import attrs
import numpy as np

import decompose_core as dc

from . import refusal, tiny
from .arrays import HARD, Ints, Neighbourhood
from .constraints import Constraints
from .feasibility import first_valid
from .local import Candidate, LocalSearch
from .matrices import from_matrix
from .objective import has_closed_form, objective_of, share_costs
from .prediction import prices_for
from .repair import repair
from .starts import by_cuts, dealt, first_split
from .tiers import Role
from .trials import Evaluator

if TYPE_CHECKING:
    from .contiguous import Contiguous

_BOUND_ROWS = 25_000
_CONNECTED_ATTEMPTS = 6


class SearchState:
    """Holds a valid split from the moment that it is made."""

    def __init__(
        self, problem: dc.Problem, start: Ints | None, ctx: dc.Context, may_enumerate: bool = True
    ) -> None:
        self.problem, self.ctx, self.is_warm = problem, ctx, start is not None
        self.rules = problem.requirements()
        self.constraints = Constraints.of(problem, self.rules, ctx)
        units = self.constraints.units
        is_given = isinstance(problem.loss, dc.MatrixLoss)
        self.objective = (from_matrix if is_given else objective_of)(problem, units, ctx)
        self.evaluator = Evaluator(problem, self.constraints, ctx, self.objective.is_opaque)
        self.premium: float | None = None
        is_similar = self.objective.curvature == dc.Curvature.CONCAVE
        if problem.ties and is_similar and problem.sizes.shares is not None:
            # Nearer sizes than those of intervals could only be had by mixing far values.
            cuts = by_cuts(problem)
            self._settle(units.unit_labels(cuts, ctx.rng), Role.NEAR_SIZE, Role.NEAR_MASS)
            start, self.is_warm = cuts if start is None else start, True
        found = None
        if may_enumerate or units.is_torn or units.k == 1 or units.count <= 1:
            found = tiny.solved(self.objective, self.constraints, self.evaluator, self._score)
        self.is_solved = found is not None
        if found is None:
            given = None if start is None else units.unit_labels(np.asarray(start), ctx.rng)
            labels, is_best = first_split(self.search, self.objective, self.constraints, given, ctx)
            if self.constraints.is_connected:
                labels = self._in_one_piece(labels, given is not None)
            labels = first_valid(self.search(labels), self.evaluator, given is not None, ctx)
            is_settled = self.objective.spread > 0 and not self.constraints.is_connected
            self._settle(labels, Role.NEAR_SIZE, *[Role.NEAR_MASS] * is_settled)
            self.best, self.is_solved = self._score(labels), is_best
        elif found.best is None:
            raise refusal.impossible(problem, ctx)
        else:
            self.best, self.premium = found.best, found.premium
        assert not self.best.violations[HARD]

    @functools.cached_property
    def contiguous(self) -> "Contiguous":
        from .contiguous import Contiguous

        return Contiguous(self.search(dealt(self.objective, self.constraints, self.ctx.rng)))

    def _in_one_piece(self, labels: Ints, is_given: bool) -> Ints:
        """The first of a few connected splits that keeps the hard rules, or else the nearest."""
        first = best = attrs.evolve(self.search(labels), should_stop=self.ctx.is_interrupted)
        is_warm = is_given or self.constraints.has_assignments
        for attempt in range(_CONNECTED_ATTEMPTS):
            if not best.violations()[HARD] or self.ctx.is_interrupted():
                break
            labels = self.contiguous.split(
                first, 0.25 * (1 + attempt), is_warm and attempt % 2 == 0
            )
            found = repair(first.restarted(labels), patience=1)
            best = min(best, found, key=LocalSearch.violations)
        return best.labels

    def _settle(self, labels: Ints, *roles: Role) -> None:
        for role in roles:
            self.constraints = self.constraints.settled(self.constraints.held(labels), role)

    def _score(self, labels: Ints) -> Candidate:
        return self.scored(self.search(labels))

    @property
    def needs_trials(self) -> bool:
        """Whether the compiled search is blind to a part of the problem."""
        return self.evaluator.is_opaque or bool(self.evaluator.customs)

    def search(self, labels: Ints, rng: np.random.Generator | None = None) -> LocalSearch:
        rng, stop = rng or self.ctx.rng, self.ctx.should_stop
        return LocalSearch.from_labels(self.objective, self.constraints, labels, rng, stop)

    def incumbent(self) -> LocalSearch:
        return self.search(self.best.labels)

    @functools.cached_property
    def whole_neighbourhood(self) -> Neighbourhood:
        return self.incumbent().neighbourhood(np.arange(self.constraints.units.count))

    def scored(self, search: LocalSearch) -> Candidate:
        return self.evaluator.scored(search) if self.needs_trials else search.candidate()

    def offer(self, candidate: Candidate) -> bool:
        """Keep the candidate if it is the best so far, and say if it is clearly so."""
        best, margin = self.best, 1e-15 * self.objective.spread
        if candidate.rank < best.rank:
            self.best = candidate
        return (candidate.violations, candidate.value + margin) < best.rank

    @property
    def objective_value(self) -> float:
        return self.best.value + (0.0 if self.evaluator.is_opaque else self.objective.offset)

    def split(self, ctx: dc.Context) -> dc.Split:
        labels, k = self.constraints.units.row_labels(self.best.labels), self.problem.k
        is_exact = self.premium is not None and self.premium <= 1e-12 * self.objective.spread
        bound = None if is_exact else self._convex_bound(ctx)
        if self.premium is not None and not is_exact:
            priced = sum(rule.cost(labels, k) for rule in self.rules)
            bound = float(self.evaluator.values(self.best.labels).sum()) + priced - self.premium
        prices = prices_for(self.objective, self.constraints.units, labels, ctx)
        return dc.Split(labels, prices=prices, lower_bound=bound, exact=is_exact)

    def _convex_bound(self, ctx: dc.Context) -> float | None:
        """By Jensen's inequality no split of a convex loss beats the whole population."""
        problem, table = self.problem, self.problem.table
        if problem.loss.curvature() != dc.Curvature.CONVEX:
            return None
        if not has_closed_form(problem.loss) and len(table) > _BOUND_ROWS:
            return None
        shares = np.full(problem.k, 1 / problem.k)
        if not table.is_weighted and (problem.sizes.lower == problem.sizes.upper).all():
            shares = problem.sizes.lower / len(table)
        whole = problem.loss.value(ctx.measure(table.points, table.weights))
        return whole + float(share_costs(problem, shares).sum())
