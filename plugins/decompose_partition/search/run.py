"""One run of the search: the best valid split so far, and what is proved about it."""

import itertools
from collections.abc import Iterator

import attrs
import numpy as np

import decompose_core as dc

from .anneal import Annealer
from .constraints import Constraints
from .exact import refusal, tiny
from .exact.programme import any_split
from .loop import Loop
from .losses.building import has_closed_form, objective_of
from .losses.objective import share_costs
from .model import Candidate, Model
from .moves import Moves
from .potentials import follow_potential
from .prediction import prices_for
from .settings import SETTINGS
from .starts.dealt import by_cuts
from .starts.layouts import around_seeds
from .tiers import Role
from .trials import Evaluator, Trials
from .units import Ints
from .windows import refine_by_windows

_BOUND_ROWS = 25_000
_ROUGH = 1e-3
_RESTARTED_ROWS, _MOST_RESTARTS = 2000, 6
_PROOFS = ((0.1, 0.05, 0.3), (5.0, 1.0, 10.0))
"""After what part of the usual work a programme is tried, its largest size, and its seconds."""


class Search:
    """Holds a valid split from the moment that it is made. Iterate over it to improve that."""

    def __init__(
        self,
        problem: dc.Problem,
        start: Ints | None,
        effort: float,
        ctx: dc.Context,
        may_enumerate: bool,
    ) -> None:
        self.problem, self.ctx, self.effort = problem, ctx, effort
        constraints = Constraints.of(problem, problem.requirements(), ctx)
        units = self.units = constraints.units
        self.model = Model(objective_of(problem, units, ctx), constraints)
        self.evaluator = Evaluator(self.model, ctx)
        if problem.ties and self.model.objective.is_similar and problem.sizes.shares is not None:
            # Nearer sizes than those of intervals could only be had by mixing far values.
            cuts = by_cuts(problem)
            for role in (Role.NEAR_SIZE, Role.NEAR_MASS):
                constraints.loads.stretch(units.with_pinned(units.unit_labels(cuts, ctx.rng)), role)
            start = cuts if start is None else start
        found = None
        if may_enumerate or constraints.is_contradictory or units.k == 1 or units.count <= 1:
            found = tiny.solved(self.evaluator)
        self.is_solved, self.premium = found is not None, found and found.premium
        if found is None:
            given = None if start is None else units.unit_labels(start, ctx.rng)
            self.loop = Loop(
                self.model, given, effort, ctx, may_fill_time=not self.evaluator.is_needed
            )
            self.best = self._first_valid()
        elif found.best is None:
            raise refusal.impossible(problem, ctx)
        else:
            self.best = found.best

    def _first_valid(self) -> Candidate:
        """Repair and anneal, for longer each time that the programme finds no split or proof."""
        loop, constraints, ctx = self.loop, self.model.constraints, self.ctx
        loop.mend_nearby()
        loop.repair()
        for work, variables, seconds in _PROOFS[: 1 + (self.effort >= 0.1)]:
            loop.until_valid(work * (SETTINGS.usual_work if ctx.time_limit else loop.usual_work))
            if loop.best.is_valid or loop.should_stop():
                break
            seconds = min(seconds, max(seconds * self.effort, 0.3), (ctx.time_limit or np.inf) / 20)
            most = int(variables * SETTINGS.programme_variables)
            verdict = any_split(constraints, 1, most, seconds, loop.should_stop)
            if verdict.labels is not None:
                loop.pool.offer(self.model.scored(verdict.labels))
                loop.repair()
            elif verdict.is_settled:
                raise refusal.impossible(self.problem, ctx)
        loop.until_valid(np.inf if ctx.time_limit else SETTINGS.patience * loop.usual_work, True)
        is_settled = self.model.objective.spread > 0 and not constraints.is_connected
        loop.settle(Role.NEAR_SIZE, *[Role.NEAR_MASS] * is_settled)
        self.best = self.evaluator.scored(loop.best.labels)
        if loop.best.is_valid and not self.best.is_valid:
            self._keep_custom_terms()
        if not self.best.is_valid and ctx.is_interrupted():
            raise KeyboardInterrupt
        if not self.best.is_valid:
            raise refusal.none_found(self.problem, self.units.row_labels(self.best.labels))
        return self.best

    def _keep_custom_terms(self) -> None:
        self.loop.is_wanting = True
        self.best = self.evaluator.renumbered(self.best, self.loop.should_stop)
        for heat in (1.0, 10.0, 100.0, 1e3, 1e4):
            if not (self.best.is_valid or self.loop.should_stop()):
                trials = Trials(self.evaluator, self.loop.annealer, self.best)
                self.best = trials.anneal(
                    SETTINGS.evaluations, heat, self.loop.should_stop, until_valid=True
                )
        self.loop.is_wanting = False

    def __iter__(self) -> Iterator[float]:
        """Each `yield` ends a step, and gives the progress."""
        if self.is_solved:
            return
        guide = self.loop.annealer
        if self.evaluator.is_opaque:
            guide = self._by_stand_ins()
            yield 0.3
        else:
            is_rough = (
                self.model.objective.error > _ROUGH
                and len(self.units.owner) <= SETTINGS.paired_rows
            )
            self.loop.may_fill_time &= not is_rough
            for progress in self.loop:
                self._offer(
                    self.evaluator.scored(self.loop.best.labels)
                    if self.evaluator.is_needed
                    else self.loop.best
                )
                yield progress / (4 if self.evaluator.is_needed else 1)
            if is_rough and not self.evaluator.is_needed:
                for found in refine_by_windows(self.model, self.best, self.effort, self.ctx):
                    self.best = found
                    yield 1.0
        if self.evaluator.is_needed:
            yield from self._by_trials(guide)

    def _offer(self, candidate: Candidate) -> bool:
        """Keep the candidate if it is the best so far, and say if it is."""
        if is_better := candidate.rank < self.best.rank:
            self.best = candidate
        return is_better

    def _by_stand_ins(self) -> Annealer:
        """Try the splits of `variance` and `diversity`. The better loss then proposes the swaps."""
        problem, ctx, found = self.problem, self.ctx, []
        population = ctx.measure(problem.table.points, problem.table.weights)
        for name in ("variance", "diversity"):
            other = attrs.evolve(problem, loss=dc.create("loss", name).adapt(population))
            solver = "auto" if self.effort >= 1 else {"name": "exchange", "effort": self.effort}
            try:
                labels = np.asarray(ctx.solve(other, solver).labels, dtype=np.int64)
                found.append(
                    (self.evaluator.scored(self.units.unit_labels(labels, ctx.rng)), other)
                )
            except dc.NoSplitFoundError:
                found.append((self.best, other))
        best, other = min(found, key=lambda each: each[0].rank)
        self._offer(best)
        model = Model(objective_of(other, self.units, ctx), self.model.constraints)
        moves = Moves(model, np.arange(self.units.count), ctx.rng)
        return Annealer(model, lambda _: moves, ctx.rng, ctx.should_stop)

    def _by_potentials(self, guide: Annealer, progress: float) -> Iterator[float]:
        """Follow the potential from the best split and, on a short table, from other layouts."""
        evaluator, units, rng = self.evaluator, self.units, self.ctx.rng
        others = int(min(self.effort**0.5 * _RESTARTED_ROWS / units.count, _MOST_RESTARTS))
        for turn in range(1 + others * (units.count >= units.k)):
            start = self.best
            if turn:
                labels = around_seeds(self.model.objective.places, units.k, rng)
                start = evaluator.scored(self.model.constraints.assignments.opened(labels, rng))
            for found in follow_potential(evaluator, guide, start, self.best.violations):
                self._offer(found)
                yield progress

    def _by_trials(self, guide: Annealer) -> Iterator[float]:
        evaluator, ctx, n = self.evaluator, self.ctx, self.units.count
        blind = evaluator.scored(self.loop.best.labels)
        if not (evaluator.is_opaque or evaluator.custom(blind.labels).any()):
            return
        evaluations = (
            SETTINGS.evaluations * self.effort * min(1.0, n / 40) / max(1.0, (n / 2000) ** 0.5)
        )
        vain, heats = 0, itertools.cycle((1.0, 4.0, 0.3, 16.0))
        for turn in itertools.count():
            is_prolonged = ctx.time_limit is not None and vain < 3 * SETTINGS.vain_rounds
            if turn >= 2 + 2 * any(self.best.violations) and not is_prolonged:
                return
            if evaluator.is_opaque and self.problem.loss.has_potential and not vain:
                yield from self._by_potentials(guide, 0.3 + 0.2 * min(turn, 2))
            start = self.best if turn % 2 or evaluator.is_opaque else blind
            trials = Trials(evaluator, guide, evaluator.renumbered(start, ctx.should_stop))
            heat = next(heats) * (0.1 if evaluator.is_opaque and n > evaluations / 8 else 1.0)
            vain = (
                0
                if self._offer(trials.anneal(max(evaluations, 100), heat, ctx.should_stop))
                else vain + 1
            )
            yield 0.5 + 0.2 * min(turn, 2)

    @property
    def objective_value(self) -> float:
        return self.best.value + (0.0 if self.evaluator.is_opaque else self.model.objective.offset)

    def split(self, ctx: dc.Context) -> dc.Split:
        labels, objective = self.units.row_labels(self.best.labels), self.model.objective
        is_exact = self.premium is not None and self.premium <= 1e-12 * (
            objective.spread or abs(self.best.value)
        )
        bound = None if is_exact else self._convex_bound(ctx)
        if self.premium is not None and not is_exact and self.problem.combine != "sum":
            priced = sum(rule.cost(labels, self.units.k) for rule in self.problem.requirements())
            loss = self.evaluator.value(self.evaluator.losses(self.best.labels))
            bound = (
                loss + priced - self.premium - 1e-9 * abs(loss) * (self.problem.combine == "max")
            )
        prices = prices_for(objective, self.units, labels, ctx)
        return dc.Split(labels, prices=prices, lower_bound=bound, exact=is_exact)

    def _convex_bound(self, ctx: dc.Context) -> float | None:
        """By Jensen's inequality no split's mean or largest convex loss beats the population's."""
        problem, table = self.problem, self.problem.table
        if problem.loss.curvature() != dc.Curvature.CONVEX or problem.combine == "sum":
            return None
        if not has_closed_form(problem.loss) and len(table) > _BOUND_ROWS:
            return None
        if problem.share_cost is not None and problem.sizes.may_be_empty:
            return None
        shares = np.full(problem.k, 1 / problem.k)
        if not table.is_weighted and (problem.sizes.lower == problem.sizes.upper).all():
            shares = problem.sizes.lower / len(table)
        whole = problem.loss.value(ctx.measure(table.points, table.weights))
        return whole + float(share_costs(problem, shares).sum())
