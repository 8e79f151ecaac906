"""Moving the particles: the flow itself, and the closing return to the target."""

from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_flow.ccgf.gradients import Functionals, Gradients
from decompose_flow.ccgf.space import Particles
from decompose_flow.ccgf.step_rules import BudgetedSteps, ConstantSteps, restoring_weights
from decompose_flow.integrators import checked_step
from decompose_flow.multipliers import tangent_norm

_E_FOLDINGS = 11.0
_SHORTEST_MEAN_STEP = 0.2
_LARGEST_SHARE_CHANGE = 0.1
_LONGEST_MOVE = 10.0
_LAST_CORRECTIONS = 100
_AIMED_PART = 0.95


@attrs.frozen(eq=False)
class Iterate:
    """The particles at one time, which is counted in full steps.

    Attributes:
        diameter: The width of the target and the start together. A sound step stays well within it.
        share_speed: How fast the shares may move, from 0 to 1.
        drift: The last change in the shares.
    """

    particles: Particles
    gradients: Gradients
    diameter: float
    time: float = 0.0
    steps: int = 0
    dt: float = 1.0
    memory: Any = None
    share_speed: float = 1.0
    drift: dc.Array | float = 0.0
    has_diverged: bool = False


@attrs.frozen(eq=False)
class Flow:
    """dy/dt = −(η ∇F + Σ ηλ_j ∇g_j)."""

    functionals: Functionals
    step_rule: BudgetedSteps | ConstantSteps
    integrator: dc.Integrator

    def begin(self, particles: Particles, progress: float = 0.0) -> Iterate:
        space = self.functionals.space
        ends = space.chart.inward(np.stack([space.reference.min(0), space.reference.max(0)]))
        particles, gradients = self._placed(particles, 1.0)
        diameter = float(np.ptp(np.vstack([ends, particles.z]), axis=0).max())
        time = progress * _E_FOLDINGS / self.step_rule.decay
        return Iterate(
            particles, gradients, diameter or 1.0, time, has_diverged=not gradients.is_finite
        )

    def _placed(self, particles: Particles, share_speed: float) -> tuple[Particles, Gradients]:
        with np.errstate(all="ignore"):
            particles = self.functionals.space.confined(particles)
            return particles, self.functionals.gradients(particles, share_speed)

    def advance(self, now: Iterate) -> Iterate:
        """The next iterate, or this one marked as diverged."""

        def field(y: dc.Array) -> dc.Array:
            return self._velocity(
                self.functionals.gradients(now.particles.at(y), now.share_speed), now
            )

        if now.has_diverged:
            return now
        with np.errstate(all="ignore"):
            velocity = self._velocity(now.gradients, now)
            step = checked_step(
                self.integrator, field, now.particles.y, velocity, now.dt, now.memory
            )
        moved = now.particles.at(step.y)
        if not np.abs(moved.z - now.particles.z).max() < _LONGEST_MOVE * now.diameter:
            return attrs.evolve(now, has_diverged=True)
        drift = moved.shares - now.particles.shares
        share_speed = self.step_rule.share_speed(
            now.share_speed, bool(np.sum(drift * now.drift) < 0)
        )
        particles, gradients = self._placed(moved, share_speed)
        if not gradients.is_finite:
            return attrs.evolve(now, has_diverged=True)
        time, dt = now.time + step.dt_used, min(step.dt_next, 1.0)
        return Iterate(
            particles,
            gradients,
            now.diameter,
            time,
            now.steps + 1,
            dt,
            step.state,
            share_speed,
            drift,
        )

    def _velocity(self, gradients: Gradients, now: Iterate) -> dc.Array:
        velocity = -self.step_rule.weights(gradients, now.time) @ gradients.rows
        shifts = velocity[-now.particles.k :]
        shifts.clip(-_LARGEST_SHARE_CHANGE, _LARGEST_SHARE_CHANGE, out=shifts)
        return np.asarray(velocity)

    def progress(self, now: Iterate) -> float:
        if now.has_diverged or self.step_rule.is_stationary(now.gradients, now.time):
            return 1.0
        time = max(now.time, _SHORTEST_MEAN_STEP * now.steps)
        return min(time * self.step_rule.decay / _E_FOLDINGS, 1.0)

    def history_entries(self, now: Iterate) -> dict[str, float]:
        """The history's entries. Those of the constraints are numbered from 1."""
        if not now.gradients.is_finite:
            return {}
        eta, *scaled = self.step_rule.weights(now.gradients, now.time).tolist()
        history_entries = {"stationarity": tangent_norm(now.gradients.gram)}
        for j, multiplier in enumerate(scaled):
            suffix = f"_{j}" if j else ""
            history_entries[f"penalty{suffix}"] = float(now.gradients.values[j + 1])
            history_entries[f"multiplier{suffix}"] = multiplier / eta if eta else 0.0
        return history_entries


def restored(
    functionals: Functionals, particles: Particles, max_step: float, steps: int
) -> Particles:
    """Steps along the penalties alone, then along the constraints until they are kept."""
    space, constraints = functionals.space, functionals.penalties[1:]
    for step in range(steps + _LAST_CORRECTIONS):
        is_last_part = step >= steps
        if is_last_part and all(
            c.relative_violation(space.groups(particles)) < _AIMED_PART for c in constraints
        ):
            break
        with np.errstate(all="ignore"):
            gradients = functionals.gradients(particles)
        if not gradients.is_finite:
            break
        move = restoring_weights(gradients, 0.0 if is_last_part else max_step) @ gradients.rows
        particles = space.confined(particles.at(particles.y - move))
    return particles
