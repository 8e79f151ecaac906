"""The state of a run: the best valid split so far, and what is proved about it."""

import functools

import numpy as np

import decompose_core as dc

from . import proof
from .arrays import Aim, Ints
from .exact import Enumeration, TooLargeError
from .objective import MATRIX_ROWS, has_closed_form, objective_of, share_costs
from .opaque import Judge
from .prediction import prices_for
from .repair import repair
from .rulebook import Rulebook, Tier
from .search import Candidate, Search
from .starts import by_cuts, dealt
from .units import Units

_PROOF_VARIABLES, _PROOF_SECONDS = 200_000, 10.0
_BALANCE_VARIABLES, _BALANCE_SECONDS = 20_000, 2.0
_BOUND_ROWS = 25_000
_OVERRULING = frozenset({"together", "apart", "fixed", "ties"})


class Campaign:
    """Holds a valid split from the moment that it is made."""

    def __init__(self, problem: dc.Problem, start: Ints | None, ctx: dc.Context) -> None:
        self.problem, self.ctx, self.is_warm = problem, ctx, start is not None
        units = Units.of(problem)
        self.objective = objective_of(problem, units, ctx)
        self.book = Rulebook.of(problem, units)
        self.judge = Judge(problem, units, ctx) if self.objective.is_opaque else None
        self.is_solved, self.is_exact = False, False
        self.bound: float | None = None
        is_similar = self.objective.curvature == dc.Curvature.CONCAVE
        if problem.ties and is_similar and problem.sizes.shares is not None:
            # Nearer sizes than those of intervals could only be had by mixing far values.
            cuts = by_cuts(problem)
            held = self.book.held(units.unit_labels(cuts, ctx.rng))
            self.book = self.book.settled(held, Tier.NEAR_SIZE).settled(held, Tier.NEAR_MASS)
            start, self.is_warm = cuts if start is None else start, True
        labels = self._enumerated()
        self.best = self.scored(self._first_valid(start) if labels is None else self.search(labels))

    def search(self, labels: Ints, rng: np.random.Generator | None = None) -> Search:
        rng = rng or self.ctx.rng
        return Search.from_labels(self.objective, self.book, labels, rng, self.ctx.should_stop)

    def incumbent(self) -> Search:
        return self.search(self.best.labels)

    @functools.cached_property
    def whole_aim(self) -> Aim:
        return self.incumbent().aim_at(np.arange(self.book.units.count))

    def scored(self, search: Search) -> Candidate:
        return search.candidate() if self.judge is None else self.judge.scored(search)

    def offer(self, candidate: Candidate) -> bool:
        """Keep the candidate if it is the best so far, and say if it is clearly so."""
        best, margin = self.best, 1e-15 * self.objective.spread
        if candidate.rank < best.rank:
            self.best = candidate
        return (candidate.grade, candidate.value + margin) < best.rank

    @property
    def objective_value(self) -> float:
        return self.best.value + (0.0 if self.judge else self.objective.offset)

    def split(self, ctx: dc.Context) -> dc.Split:
        labels = self.book.units.row_labels(self.best.labels)
        return dc.Split(
            labels,
            prices=prices_for(self.objective, labels, ctx),
            lower_bound=self._convex_bound(ctx) if self.bound is None else self.bound,
            exact=self.is_exact,
        )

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

    def _enumerated(self) -> Ints | None:
        """The best split of a tiny case, or None if the case is not tiny."""
        book = self.book
        if self.problem.k == 1 or not book.units.count:
            return self._only_split()
        # Groups that come out equal have quotas of their own, so they are searched apart.
        may_be_even = book.equal_shares and bool(book.limits.proportion.any())
        try:
            enumeration = Enumeration(self.objective, book, self.judge)
            found = [enumeration.best(uneven=may_be_even)]
            if may_be_even:
                found.append(Enumeration(self.objective, book.evened(), self.judge).best())
            is_loose = self.problem.sizes.by_mass or self.problem.ties
            cheapest = enumeration.best(np.zeros(len(Tier))) if is_loose else None
        except TooLargeError:
            return None
        options = [self.scored(self.search(split[0])) for split in found if split is not None]
        if not options:
            raise proof.refusal(self.problem, is_proved=True)
        chosen = min(options, key=lambda option: option.rank)
        self.is_solved = True
        if self.objective.error == 0 or self.judge:
            # Less even shares are valid too, and may cost less.
            premium = 0.0 if cheapest is None else chosen.value - cheapest[1]
            self.is_exact = bool(premium <= 1e-12 * self.objective.spread)
            if not self.is_exact:
                judge = Judge(self.problem, book.units, self.ctx)
                self.bound = sum(judge.values(chosen.labels)) - premium
        return chosen.labels

    def _only_split(self) -> Ints:
        labels = np.zeros(self.book.units.count, dtype=np.int64)
        if self.search(labels).grade()[Tier.HARD]:
            raise proof.refusal(self.problem, is_proved=True)
        self.is_solved = self.is_exact = True
        return labels

    def _first_valid(self, start: Ints | None) -> Search:
        rng = self.ctx.rng
        given = None if start is None else self.book.units.unit_labels(np.asarray(start), rng)
        search = self.search(dealt(self.objective, self.book, rng, given))
        is_long = self.book.units.count > MATRIX_ROWS
        search = repair(search, patience=6, gently=given is not None or not is_long)
        if search.grade()[Tier.HARD]:
            search = self._by_programme(search)
        if (self.book.tiers == Tier.NEAR_SIZE).any():
            self.book = self.book.settled(search.at.loads, Tier.NEAR_SIZE)
            search = self.search(search.labels)
        if search.grade()[Tier.BALANCE]:
            search = self._better_balanced(search)
        self.book = self.book.settled(search.at.loads, Tier.NEAR_MASS)
        return self.search(search.labels)

    def _by_programme(self, search: Search) -> Search:
        seconds = _PROOF_SECONDS
        if self.ctx.time_limit is not None:
            seconds = max(1.0, self.ctx.time_limit - self.ctx.elapsed())
        verdict = proof.programme(self.book, Tier.HARD, _PROOF_VARIABLES, seconds)
        if verdict.labels is not None:
            search = repair(self.search(verdict.labels))
        elif not verdict.is_impossible:
            search = repair(search, patience=16)
        if search.grade()[Tier.HARD]:
            raise proof.refusal(self.problem, verdict.is_impossible)
        return search

    def _better_balanced(self, search: Search) -> Search:
        """Balance may yield only if it must, so try harder before accepting a miss."""
        options, book = [search], self.book
        if book.counts_as_even(search.at.loads):
            book = book.evened()
            even = Search.from_labels(
                self.objective, book, search.labels, search.rng, search.should_stop
            )
            options.append(self.search(repair(even).labels))
        if options[-1].grade()[Tier.BALANCE]:
            must_hold = len(book.families) == 1 and not self.problem.needs & _OVERRULING
            must_hold &= not self.problem.sizes.by_mass
            if must_hold or not self.ctx.should_stop():
                most = _PROOF_VARIABLES * 10 if must_hold else _BALANCE_VARIABLES
                seconds = 10 * _PROOF_SECONDS if must_hold else _BALANCE_SECONDS
                labels = proof.programme(book, Tier.BALANCE, most, seconds).labels
                options += [] if labels is None else [repair(self.search(labels))]
        return min(options, key=Search.grade)
