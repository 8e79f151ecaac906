"""What only Python can score: `Custom` terms, and a loss that has neither kernel nor features."""

from collections.abc import Callable
from typing import Any

import numpy as np

import decompose_core as dc

from .anneal import Annealer
from .losses.objective import combined
from .model import Candidate, Model, as_violations
from .penalties import Penalties
from .temperatures import Temperatures
from .tiers import HARD
from .units import Floats, Ints

_GROUP_PAIRS = 256
_LONGEST_STRIDE = 256
_COOLING, _MEASURED = 30.0, 64
_HARD_WEIGHT, _SOFT_WEIGHT = 12.0, 6.0
_UNSCORED = 1e30


class Evaluator:
    """Scores splits with the `Custom` terms and, if it is opaque, with the loss itself."""

    def __init__(self, model: Model, ctx: dc.Context) -> None:
        self.model, self.problem, self.units, self.ctx = model, model.problem, model.units, ctx
        self.is_opaque = model.objective.is_opaque
        self.is_needed = self.is_opaque or bool(model.constraints.customs)

    def measure(self, inside: Any) -> tuple[dc.Measure, float]:
        """The rows of the marked units, and their share."""
        table, rows = self.problem.table, np.flatnonzero(inside[self.units.owner])
        share = float((weights := table.weights[rows]).sum())
        return self.ctx.measure(table.points[rows], weights if share else None), share

    def loss_of(self, inside: Any) -> tuple[float, float]:
        """The loss and the share of a group with the marked units."""
        if not inside.any():
            return 0.0, 0.0
        measure, share = self.measure(inside)
        if not np.isfinite(loss := self.problem.loss.value(measure) if share > 0 else 0.0):
            raise dc.InputError(
                f"The loss {type(self.problem.loss).__name__} is {loss} for a group of "
                f"{len(measure)} rows. It must be finite for every group."
            )
        return loss, share

    def losses(self, labels: Ints) -> Floats:
        """A line for each group, with its loss and its share."""
        every = self.units.with_pinned(labels)
        return np.array([self.loss_of(every == group) for group in range(self.units.k)])

    def value(self, losses: Floats) -> float:
        values, shares = losses.T
        return combined(
            self.problem, values * (shares if self.problem.combine == "mean" else 1), shares
        )

    def custom(self, labels: Ints) -> Floats:
        """What the `Custom` terms add to each tier. They never see an empty group."""
        constraints, units = self.model.constraints, self.units
        if (
            constraints.customs
            and not np.bincount(units.with_pinned(labels), minlength=units.k).all()
        ):
            return np.full(constraints.last_tier + 1, _UNSCORED)
        return constraints.of_customs(labels)

    def scored(self, labels: Ints) -> Candidate:
        found = self.model.scored(labels)
        if not self.is_needed:
            return found
        custom, value = self.custom(labels), found.value
        if self.is_opaque:
            value += self.value(self.losses(labels)) - self.model.loss_of(labels)
        return Candidate(as_violations(custom[:-1] + found.violations), value + custom[-1], labels)

    def renumbered(self, best: Candidate, should_stop: Callable[[], bool]) -> Candidate:
        """A `Custom` term may tell the groups apart, so try trading the numbers of two."""
        k, closed = self.units.k, self.model.constraints.assignments.closed
        pairs = self.ctx.rng.permutation(np.column_stack(np.triu_indices(min(k, 200), 1)))
        for a, b in np.tile(pairs[:_GROUP_PAIRS], (2, 1)):
            if not self.custom(best.labels).any() or should_stop():
                break
            labels = np.where(best.labels == a, b, np.where(best.labels == b, a, best.labels))
            if not (len(closed) and closed[np.arange(len(labels)), labels].any()):
                best = min(best, self.scored(labels), key=lambda each: each.rank)
        return best


class Trials:
    """The compiled loop proposes swaps that suit its own model, and Python keeps or undoes them."""

    def __init__(self, evaluator: Evaluator, annealer: Annealer, start: Candidate) -> None:
        self.evaluator, self.model, self.rng = evaluator, annealer.model, annealer.rng
        self.walk = annealer.walk(start.labels)
        self.warm = Temperatures.for_prices(annealer.prices(self.walk)).warm
        self.typical = annealer.penalties.typical
        self.labels, self.best = start.labels.copy(), start
        self.custom = evaluator.custom(start.labels)
        self.losses = evaluator.losses(start.labels) if evaluator.is_opaque else np.zeros((0, 2))
        self.weights, self.steps = np.ones(len(start.violations)), np.zeros(len(start.violations))
        self.rises: list[float] = []

    def anneal(
        self,
        evaluations: float,
        heat: float,
        should_stop: Callable[[], bool],
        until_valid: bool = False,
    ) -> Candidate:
        """`heat` is the first temperature, as a multiple of a usual one."""
        walk, constraints, stride = self.walk, self.model.constraints, 1
        fixed, is_opaque = Penalties(constraints, 0.0), self.evaluator.is_opaque
        is_rule = constraints.tier < constraints.last_tier
        factors = np.where(constraints.tier == HARD, _HARD_WEIGHT, _SOFT_WEIGHT / max(heat, 1.0))
        hottest = 1e-200 if is_opaque else self.warm * heat
        for done in range(int(evaluations)):
            if is_opaque and done == _MEASURED and self.rises:
                hottest = heat * float(np.quantile(self.rises, 0.1))
            cooled = _COOLING ** (done / evaluations)
            # While the compiled loop's own model misleads, dearer swaps are proposed too.
            is_misled = is_opaque or self.custom[:-1].any()
            temperature = self.warm * heat / cooled
            reach = max(8.0, self.typical / temperature * self.custom[:-1].any())
            temperature *= reach ** (self.rng.random() * is_misled)
            walk.at.bounds["weight"] = constraints.scale * np.where(
                is_rule, factors * temperature, 1
            )
            walk.at.loss.worst[0] = temperature * self.model.units.k
            was_broken = self.custom[:-1].sum()
            is_kept = walk.run(fixed, temperature, 4000, stride) and self._settle(
                hottest / cooled, fixed
            )
            is_mending = is_kept and 0 < self.custom[:-1].sum() < was_broken
            longest = min(_LONGEST_STRIDE, 1 + len(self.labels) // 100)
            stride = min(2 * stride, longest) if is_mending else max(1, stride * 3 // 4)
            growth = np.where(self.custom[:-1] > 0, 1 + 30 / evaluations, 1 - 60 / evaluations)
            self.weights = (self.weights * growth.clip(0.5, 2)).clip(0.3, 1e9)
            if should_stop() or (until_valid and self.best.is_valid):
                break
        return self.evaluator.scored(self.best.labels)

    def _settle(self, temperature: float, fixed: Penalties) -> bool:
        """Keep the swaps just made, by Metropolis' rule on what the compiled loop did not see."""
        evaluator, labels, losses = self.evaluator, self.walk.labels, self.losses.copy()
        moved = np.flatnonzero(labels != self.labels)
        custom = evaluator.custom(labels)
        rise = custom[-1] - self.custom[-1]
        if evaluator.is_opaque:
            for group in {*labels[moved].tolist(), *self.labels[moved].tolist()}:
                losses[group] = evaluator.loss_of(self.walk.at.labels[:-1] == group)
            rise += evaluator.value(losses) - evaluator.value(self.losses)
        change, rise = (custom - self.custom)[:-1], rise * len(evaluator.units.owner)
        if len(moved) <= 2 and self.custom.max() < _UNSCORED:
            size = np.abs(change)
            mixed = np.where(self.steps > 0, 0.95 * self.steps + 0.05 * size, size)
            self.steps = np.where(size > 0, mixed, self.steps)
        if rise > 0 and len(self.rises) < _MEASURED:
            self.rises.append(rise)
        price = rise / temperature + (self.weights * change / self.steps.clip(1e-200)).sum()
        if price > self.rng.standard_exponential():
            self.walk.force(fixed, moved, self.labels[moved])
            return False
        self.labels[moved], self.custom, self.losses = labels[moved], custom, losses
        if custom[HARD] <= self.best.violations[HARD]:
            self.best = min(self.best, self._candidate(), key=lambda each: each.rank)
        return True

    def _candidate(self) -> Candidate:
        at, evaluator = self.walk.at, self.evaluator
        by_tier = self.model.constraints.by_tier(at.bounds)
        loss = (
            evaluator.value(self.losses)
            if evaluator.is_opaque
            else self.model.objective.value(at.loss.groups)
        )
        value = loss + by_tier[-1] / len(evaluator.units.owner) + self.custom[-1]
        return Candidate(
            as_violations((by_tier + self.custom)[:-1]), float(value), self.labels.copy()
        )
