"""Moving one swarm: the flow itself, and the closing return to the target."""

from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_flow.ccgf.forces import Forces, Landscape
from decompose_flow.ccgf.pacing import AsPrinted, Budgeted, restoring_weights
from decompose_flow.ccgf.space import Swarm
from decompose_flow.integrators import checked_step
from decompose_flow.multipliers import tangent_norm

_E_FOLDINGS = 11.0
_SHORTEST_MEAN_STEP = 0.2
_LARGEST_SHARE_CHANGE = 0.1
_LONGEST_MOVE = 10.0
_LAST_CORRECTIONS = 100
_AIMED_PART = 0.95


@attrs.frozen(eq=False)
class Moment:
    """A swarm at one time, which is counted in full steps.

    Attributes:
        room: The width of the target and the start together. A sound step stays well within it.
        agility: How fast the shares may move, from 0 to 1.
        drift: The last change in the shares.
    """

    swarm: Swarm
    forces: Forces
    room: float
    time: float = 0.0
    steps: int = 0
    dt: float = 1.0
    memory: Any = None
    agility: float = 1.0
    drift: dc.Array | float = 0.0
    has_diverged: bool = False


@attrs.frozen(eq=False)
class Flow:
    """dy/dt = −(η ∇F + Σ ηλ_j ∇g_j)."""

    landscape: Landscape
    pace: Budgeted | AsPrinted
    integrator: dc.Integrator

    def begin(self, swarm: Swarm, progress: float = 0.0) -> Moment:
        space = self.landscape.space
        ends = space.chart.inward(np.stack([space.reference.min(0), space.reference.max(0)]))
        swarm, forces = self._placed(swarm, 1.0)
        room = float(np.ptp(np.vstack([ends, swarm.z]), axis=0).max())
        time = progress * _E_FOLDINGS / self.pace.decay
        return Moment(swarm, forces, room or 1.0, time, has_diverged=not forces.is_finite)

    def _placed(self, swarm: Swarm, agility: float) -> tuple[Swarm, Forces]:
        with np.errstate(all="ignore"):
            swarm = self.landscape.space.confined(swarm)
            return swarm, self.landscape.forces(swarm, agility)

    def advance(self, now: Moment) -> Moment:
        """The next moment, or this one marked as diverged."""

        def field(y: dc.Array) -> dc.Array:
            return self._velocity(self.landscape.forces(now.swarm.at(y), now.agility), now)

        if now.has_diverged:
            return now
        with np.errstate(all="ignore"):
            velocity = self._velocity(now.forces, now)
            step = checked_step(self.integrator, field, now.swarm.y, velocity, now.dt, now.memory)
        moved = now.swarm.at(step.y)
        if not np.abs(moved.z - now.swarm.z).max() < _LONGEST_MOVE * now.room:
            return attrs.evolve(now, has_diverged=True)
        drift = moved.shares - now.swarm.shares
        agility = self.pace.agility(now.agility, bool(np.sum(drift * now.drift) < 0))
        swarm, forces = self._placed(moved, agility)
        if not forces.is_finite:
            return attrs.evolve(now, has_diverged=True)
        time, dt = now.time + step.dt_used, min(step.dt_next, 1.0)
        return Moment(swarm, forces, now.room, time, now.steps + 1, dt, step.state, agility, drift)

    def _velocity(self, forces: Forces, now: Moment) -> dc.Array:
        velocity = -self.pace.weights(forces, now.time) @ forces.gradients
        shifts = velocity[-now.swarm.k :]
        shifts.clip(-_LARGEST_SHARE_CHANGE, _LARGEST_SHARE_CHANGE, out=shifts)
        return np.asarray(velocity)

    def progress(self, now: Moment) -> float:
        if now.has_diverged or self.pace.is_at_rest(now.forces, now.time):
            return 1.0
        time = max(now.time, _SHORTEST_MEAN_STEP * now.steps)
        return min(time * self.pace.decay / _E_FOLDINGS, 1.0)

    def readings(self, now: Moment) -> dict[str, float]:
        """The history's entries. Those of the constraints are numbered from 1."""
        if not now.forces.is_finite:
            return {}
        eta, *scaled = self.pace.weights(now.forces, now.time).tolist()
        readings = {"stationarity": tangent_norm(now.forces.gram)}
        for j, multiplier in enumerate(scaled):
            suffix = f"_{j}" if j else ""
            readings[f"penalty{suffix}"] = float(now.forces.values[j + 1])
            readings[f"multiplier{suffix}"] = multiplier / eta if eta else 0.0
        return readings


def restored(landscape: Landscape, swarm: Swarm, reach: float, steps: int) -> Swarm:
    """The swarm after steps along the penalties alone, then along the constraints until kept."""
    space, constraints = landscape.space, landscape.penalties[1:]
    for step in range(steps + _LAST_CORRECTIONS):
        is_last_part = step >= steps
        if is_last_part and all(
            c.overshoot(space.groups(swarm)) < _AIMED_PART for c in constraints
        ):
            break
        with np.errstate(all="ignore"):
            forces = landscape.forces(swarm)
        if not forces.is_finite:
            break
        move = restoring_weights(forces, 0.0 if is_last_part else reach) @ forces.gradients
        swarm = space.confined(swarm.at(swarm.y - move))
    return swarm
