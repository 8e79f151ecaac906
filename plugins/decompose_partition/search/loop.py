"""The one loop: short anneals and then longer ones, over a small pool, with exact steps between."""

from collections.abc import Callable, Iterator

import numpy as np

import decompose_core as dc

from ..overtime import Overtime
from .anneal import Aim, Annealer
from .exact.step import ExactStep
from .model import Candidate, Model, Violations
from .moves import Moves
from .pool import Pool
from .settings import SETTINGS
from .squeeze import Squeezer
from .starts.cuts import by_components
from .starts.dealt import dealt
from .starts.layouts import Layouts
from .stopping import Stopping
from .temperatures import CROSSED, HOT, LAID_OUT, WARM
from .tiers import HARD, Role
from .turns import EXACT, REHEAT, RENEW, Method, Turns
from .units import Ints

_GRACE_SECONDS, _USABLE_TIME = 0.3, 0.97
_PERSISTENCE = 3.0
_RUN = 8  # A sample takes so many consecutive units at a time, which are read as one.
_TRIES_A_SECOND, _FEWEST_TRIES = 5e7, 2e4


class Loop:
    """Holds a split from the moment that it is made. That need not be valid yet.

    Attributes:
        may_fill_time: Whether a time limit is for this loop to use up.
        is_wanting: Whether the run has no split, or no mended layout, to hand over yet.
        is_rugged: Whether a connected layout needed mending. Such vary much, so more are tried.
        is_tight: Whether the rules took long to keep. Squeezes then go on, with the objective.
        shaping_tiers: Those of the shares of weight, if the groups are similar.
        shortest: The work of the shortest anneal.
    """

    def __init__(
        self, model: Model, given: Ints | None, effort: float, ctx: dc.Context, may_fill_time: bool
    ) -> None:
        self.model, self.ctx, self.effort, self.is_warm = model, ctx, effort, given is not None
        self.may_fill_time, self.is_wanting, self.overtime = may_fill_time, True, Overtime(ctx)
        self.last_tier, self.is_rugged = model.constraints.last_tier, False
        roles = model.constraints.tiers.roles if model.objective.is_similar else []
        self.shaping_tiers = [t for t, r in enumerate(roles) if r in (Role.MASS, Role.NEAR_MASS)]
        self.layouts = Layouts(model, ctx, self.should_stop)
        self.pool = Pool(model.scored(self.layouts.first(given)))
        self.annealer = Annealer(model, self._moves, ctx.rng, self.should_stop)
        self.squeezer, self.is_tight = Squeezer(self.annealer), False
        self.exact = ExactStep(model, ctx.rng, self.should_stop)
        self.turns, self.stopping = Turns(), Stopping(model, effort)
        self.shortest = max(SETTINGS.work_a_unit * self._active_count(), _FEWEST_TRIES)
        usual = min(SETTINGS.work_a_pair * model.units.count**2, SETTINGS.usual_work)
        self.usual_work = effort * max(usual, 2 * self.shortest, SETTINGS.usual_work / 60)

    @property
    def best(self) -> Candidate:
        return self.pool.best

    def should_stop(self) -> bool:
        """With no good split to fall back on, the search goes on for a moment after its time."""
        if self.is_wanting and not self.ctx.is_interrupted():
            return self.overtime.is_over()
        return self.ctx.should_stop()

    def repair(self) -> None:
        """Mend the best split by a descent, as far as that goes."""
        if any(self.best.violations):
            goals, work = (0.0,) * self.last_tier, 2 * self.shortest
            self.pool.offer(self.annealer.descend(self.best.labels, goals, work, until_valid=True))

    def mend_nearby(self) -> None:
        """Mend a given split under the last soft rule that it keeps, such as a wish for few moves.

        An anneal of the hard rules alone would wander off, and never find the way back.
        """
        roles, violations = self.model.constraints.tiers.roles, self.best.violations
        kept = [
            tier for tier, role in enumerate(roles) if role is Role.RULE and not violations[tier]
        ]
        if not (self.is_warm and kept and any(violations[: (focus := kept[-1])])):
            return
        for turn in range(SETTINGS.mendings):
            before, work = self.best, self.usual_work / 20
            self.pool.offer(self.annealer.mend(before.labels, focus, turn, work, self._haste()))
            left = self.best.violations[:focus]
            is_settled = self.best.is_valid and left == before.violations[:focus]
            if is_settled or not any(left) or self.should_stop():
                return

    def until_valid(self, work: float, is_patient: bool = False) -> None:
        """Search for a valid split, for so much work. If `is_patient`, each gain renews that."""
        end = self.turns.work + work
        while not (self.best.is_valid or self.turns.work >= end or self.should_stop()):
            before = self.best
            self._round(SETTINGS.patience * self.usual_work, end - self.turns.work)
            if is_patient and self.stopping.has_gained(before, self.best, HARD):
                end = self.turns.work + work
        self.is_tight = self.turns.work > self.usual_work / 2

    def settle(self, *roles: Role) -> None:
        """Be content with the sizes or masses of the best split, where they miss those wanted."""
        if any(self.best.violations):
            for role in roles:
                self.model.constraints.loads.stretch(
                    self.model.units.with_pinned(self.best.labels), role
                )
            self.pool = Pool(self.model.scored(self.best.labels))
        self.is_wanting = False

    def __iter__(self) -> Iterator[float]:
        """Improve the best split. Each `yield` ends a step, and gives the progress."""
        if self.stopping.is_optimal(self.best):
            return
        self._lay_out()
        yield 0.1
        limit, stopping = self.ctx.time_limit if self.may_fill_time else None, self.stopping
        began, first, vain = self.ctx.elapsed(), self.turns.work, 0
        longest = 4 * SETTINGS.work_a_pair * self.model.units.count**2
        while not (stopping.is_optimal(self.best) or self.ctx.should_stop()):
            done, before, total = self.turns.work - first, self.best, self.usual_work
            if limit is not None:
                speed = max(done, self.shortest) / max(self.ctx.elapsed() - began, 1e-3)
                total = done + speed * (_USABLE_TIME * limit - self.ctx.elapsed())
            if total - done < min(self.shortest, total / 4) or (
                not limit and stopping.is_ideal(before)
            ):
                break
            found, work = self._round(min(total, SETTINGS.anneals * longest), total - done)
            vain = 0 if stopping.has_gained(before, self.best) else vain + (work > longest / 2)
            yield min(0.1 + 0.85 * (done + work) / total, 1.0)
            is_long = work > total / 30 and not self.is_rugged
            is_level = not limit and stopping.has_levelled_off(before, found, is_long)
            if is_level or vain >= SETTINGS.vain_rounds:
                break
        if self.turns.work > first and not stopping.is_optimal(self.best):
            self._polish(max((self.turns.work - first) / 20, 10 * _FEWEST_TRIES))
            yield 1.0

    def _lay_out(self) -> None:
        """Reach a good split early: by a descent, from a layout if the groups are similar."""
        goals, method, effort = self._hopes(), Method(self.last_tier), min(self.effort, 1.0)
        if self.model.objective.is_similar:
            self.is_wanting, labels = self.layouts.is_transport, self.best.labels
            is_limited = self.ctx.time_limit is not None
            are_counts_set = self.best.is_valid and self.layouts.are_counts_set
            if not self.is_warm and (free := self.layouts.without_rules(effort)) is not None:
                if self.layouts.is_transport and is_limited and not are_counts_set:
                    self._mend_quickly(free, goals)
                labels = free
            if are_counts_set:
                labels = self.layouts.with_counts_of(self.best.labels, labels, effort)
            else:
                labels = self.layouts.with_rules(labels, effort)
            self.pool.offer(found := self.model.scored(labels))
            self.stopping.ideal = found.value if self.layouts.is_transport else -np.inf
            if found.violations > goals:
                self.pool.offer(self.annealer.descend(labels, goals, self.shortest))
            self.is_wanting = False
            if found.violations > goals and not self.stopping.is_ideal(self.best):
                aim = Aim(self.last_tier, goals, self.layouts.prices)
                work = min(10 * self.shortest, self.usual_work / 5)
                self.pool.offer(self.annealer.anneal(labels, aim, LAID_OUT, work, self._haste()))
                self.turns[method].spent += work
                self.is_rugged = self.model.constraints.is_connected
                self.usual_work *= _PERSISTENCE if self.is_rugged else 1
            if (packed := by_components(self.model.objective, effort, self.ctx)) is not None:
                self.pool.offer(self.model.scored(packed))
        self._polish(self.shortest)

    def _mend_quickly(self, layout: Ints, goals: tuple[float, ...]) -> None:
        """Prices may take longer than is left, so first mend the layout without them."""
        near = self.model.scored(self.layouts.with_counts_of(self.best.labels, layout, 0.0))
        self.pool.offer(near)
        if np.mean(near.labels == layout) > 0.5:
            return
        # Rows that all differ in an amount cannot be exchanged in bulk. Each descent has a sample.
        found, before = self.model.scored(layout), np.inf
        while found.violations > goals and sum(found.violations) < before / 4:
            before = sum(found.violations)
            found = self.annealer.descend(found.labels, goals, self.shortest)
        self.pool.offer(found)

    def _polish(self, work: float) -> None:
        if not self.should_stop():
            self.pool.offer(self.layouts.reshuffled(self.best))
            if self.stopping.is_ideal(self.best) and self.layouts.are_counts_set:
                return
            self.pool.offer(self.annealer.descend(self.best.labels, self.best.violations, work))

    def _round(self, total: float, left: float) -> tuple[Candidate, float]:
        """Run the method whose turn it is, and give its split and its work."""
        before, began, done = self.best, self.ctx.elapsed(), self._work_of_parts()
        method = self.turns.next_of(
            self._methods(total), self.shortest, total > SETTINGS.ample_work * len(before.labels)
        )
        if method.kind == EXACT:
            others = [member.labels for member in self.pool.members[1:]]
            seconds = min(self._seconds_left(), (self.ctx.time_limit or np.inf) / 30)
            found = self.exact.improved(before, others, method.tier, seconds)
        else:
            found = self._anneal(method, total, left)
        self.pool.offer(found)
        work = max(self._work_of_parts() - done, self.shortest / 4)
        if method.kind == EXACT and self.ctx.time_limit is not None:
            work = (self.ctx.elapsed() - began) * _TRIES_A_SECOND
        has_gained = self.stopping.has_gained(before, self.best, method.tier)
        distance = 1.0 if found.rank <= self.pool.members[-1].rank else 4.0
        if not self.best.is_valid:
            distance = min((found.violations[HARD] / self.best.violations[HARD]) ** 2, 16.0)
        self.turns[method].book(work, has_gained, distance)
        return found, work

    def _work_of_parts(self) -> float:
        return self.annealer.work + self.layouts.work + self.exact.work

    def _methods(self, total: float) -> list[Method]:
        """An anneal of the objective also mends hard rules, as their weights then adapt."""
        best, last = self.best, self.last_tier
        broken = [tier for tier, violation in enumerate(best.violations) if violation]
        has_own_turn = self.model.has_objective and self._hopes() == best.violations
        tiers = broken + [last] * has_own_turn if best.is_valid else [HARD, last]
        may_renew = total >= 40 * self.shortest and not (self.is_warm and best.is_valid)
        kinds = (REHEAT, RENEW)[: 1 + may_renew]
        methods = [Method(tier, kind) for kind in kinds for tier in tiers]
        if not best.is_valid:
            methods += [Method(last, kind, squeezes=True) for kind in kinds]
        elif self.is_tight and self.model.has_objective:
            methods += [Method(last, squeezes=True)]
        if self.exact.is_possible and (broken or total > SETTINGS.usual_work):
            methods += [Method(tier, EXACT) for tier in (tiers if best.is_valid else [HARD])]
        return methods

    def _anneal(self, method: Method, total: float, left: float) -> Candidate:
        """Anneals grow to a full length. Fresh splits then fill the pool, and children follow."""
        account, best, rng = self.turns[method], self.best, self.ctx.rng
        ample = SETTINGS.ample_work * self.model.units.count
        full = max(float(np.clip(ample, total / SETTINGS.anneals, total / 2)), self.shortest)
        if method.kind == REHEAT:
            labels, start = best.labels, WARM
            work = np.clip(account.spent, self.shortest, max(full / 4, min(full, ample)))
        else:
            work = min(max(3 * account.spent, 10 * self.shortest), full)
            account.long_rounds += work >= max(full, ample / 2)
            if account.long_rounds <= SETTINGS.pool or self.model.constraints.is_connected:
                labels, has_layout = self.layouts.fresh(best.labels)
                start = LAID_OUT if has_layout else HOT
            else:
                child = self.pool.child(self.model.constraints.group_classes, rng)
                labels, start = dealt(self.model, rng, child), CROSSED
        goals = best.violations if best.is_valid else (0.0,) * self.last_tier
        aim = Aim(method.tier, goals, self.layouts.prices)
        work = left if left < 1.5 * work else work
        if method.squeezes and best.is_valid:
            return self.squeezer.improved(best, min(full / 4, left))
        if method.squeezes:
            return self.squeezer.to_validity(labels, start != WARM, work)
        if method.tier in self.shaping_tiers:
            return self._towards_shares(labels, aim, start, work)
        return self.annealer.anneal(labels, aim, start, work, self._haste())

    def _towards_shares(self, labels: Ints, aim: Aim, start: int, work: float) -> Candidate:
        """Anneal the objective. Annealing the tier alone frays groups, so that must cure it."""
        gentle = aim._replace(focus=self.last_tier, goals=self._hopes())
        found = self.annealer.anneal(labels, gentle, start, work / 2, self._haste())
        mended = self.annealer.descend(found.labels, gentle.goals, self.shortest)
        if mended.violations > gentle.goals and not self.should_stop():
            mended = self.annealer.anneal(found.labels, aim, WARM, work / 2, self._haste())
        return found if mended.violations[aim.focus] else min(found, mended, key=lambda c: c.rank)

    def _hopes(self) -> Violations:
        """The violations of the best split, but none in the shares of weight."""
        pairs = enumerate(self.best.violations)
        return tuple(0.0 if tier in self.shaping_tiers else goal for tier, goal in pairs)

    def _haste(self) -> Callable[[], float]:
        """A function that gives the part of the time left now that has passed by then."""
        began, seconds = self.ctx.elapsed(), self._seconds_left()
        return lambda: (self.ctx.elapsed() - began) / seconds

    def _seconds_left(self) -> float:
        limit, least = self.ctx.time_limit, _GRACE_SECONDS if self.is_wanting else 1e-3
        return np.inf if limit is None else max(limit - self.ctx.elapsed(), least)

    def _active_count(self) -> int:
        """How many units one anneal moves. Large groups need only a few of their rows."""
        objective, units = self.model.objective, self.model.units
        can_sample = objective.curvature == dc.Curvature.CONVEX or self.layouts.is_transport
        if (
            not can_sample
            or objective.row_places is not None
            or self.model.constraints.is_connected
        ):
            return units.count
        per_group = max(30, 2 * objective.places.shape[1])
        return min(units.count, max(SETTINGS.sample, units.k * per_group))

    def _moves(self, last: Moves | None) -> Moves:
        """On a long table: a new sample, and the units that a transport cannot place."""
        constraints, n, count = self.model.constraints, self.model.units.count, self._active_count()
        if last is not None and len(last.active) == n:
            return last
        is_active = constraints.is_linked | (constraints.rows > 1) | (count == n)
        firsts = self.ctx.rng.integers(n, size=count * (count < n) // _RUN)
        is_active[(firsts[:, None] + np.arange(_RUN)) % n] = True
        return Moves(self.model, np.flatnonzero(is_active), self.ctx.rng)
