"""How far to step along each gradient. A pace gives the weights (η, ηλ₁, ηλ₂, ...)."""

import math

import attrs
import numpy as np

import decompose_core as dc
from decompose_flow.ccgf.forces import Forces, Landscape
from decompose_flow.ccgf.space import Swarm
from decompose_flow.multipliers import bounded_multipliers, free_multipliers

_FIRST_BUDGET = 0.01
_STRIDE = 0.7
_AT_REST = 5e-4
_BRAKE = 0.7
_RELEASE = 1.1
_PROBE = 0.1
_PROBES = 5


@attrs.frozen
class Budgeted:
    """Steps that scale themselves, and hold the penalty to a budget that decays.

    Attributes:
        reach: The longest stable step along the penalty's gradient: 1 over its curvature.
        decay: The rate at which the budget falls in each step.
        is_exact: The penalty's gradient is that of its value, and so tells how far it is from 0.
    """

    reach: float
    decay: float
    dim: int
    is_exact: bool

    @classmethod
    def of(cls, landscape: Landscape, reach: float, decay: float) -> "Budgeted":
        dim = max(int(landscape.space.chart.varies.sum()), 1)
        return cls(reach, decay, dim, landscape.penalties[0].penalty.has_exact_gradient)

    def _budget(self, time: float) -> float:
        return _FIRST_BUDGET * self.dim * math.exp(-self.decay * time) / self.reach

    def weights(self, forces: Forces, time: float) -> dc.Array:
        lengths = np.sqrt(np.maximum(np.diag(forces.gram), 0))
        excess = forces.values[1:].copy()
        excess[0] -= self._budget(time)
        # On the target itself the penalty has no gradient, and the unspent budget sets the stride.
        unspent = math.sqrt(self.reach * min(max(-excess[0], 0.0), self._budget(time)) / 2)
        stride = _STRIDE * max(self.reach * lengths[1], unspent)
        if not self.is_exact:  # An estimated gradient stays noisy, so only the budget can slow it.
            stride = min(stride, _STRIDE * math.sqrt(2 * self.reach * self._budget(time)))
        eta = stride / lengths[0] if lengths[0] > 0 else 0.0
        most = _newton_steps(forces)
        most[0] = self.reach
        wanted = excess - eta * forces.gram[0, 1:]
        return np.append(eta, bounded_multipliers(forces.gram[1:, 1:], wanted, most))

    def agility(self, before: float, have_shares_turned: bool) -> float:
        """Next to a gap in the target the penalty has a kink, across which shares would swing."""
        return before * _BRAKE if have_shares_turned else min(before * _RELEASE, 1.0)

    def is_at_rest(self, forces: Forces, time: float) -> bool:
        """True once the penalty is as low as these particles can bring it."""
        is_flat = self.reach**2 * forces.gram[1, 1] < self.dim * _AT_REST**2
        return bool(is_flat and forces.values[1] > self._budget(time))


@attrs.frozen
class AsPrinted:
    """The paper's constant step η, with λ from (J Jᵀ) λ = α g − J ∇F and α = decay / η."""

    step_size: float
    decay: float

    def weights(self, forces: Forces, time: float) -> dc.Array:
        wanted = self.decay * forces.values[1:] - self.step_size * forces.gram[0, 1:]
        return np.append(self.step_size, free_multipliers(forces.gram[1:, 1:], wanted))

    def agility(self, before: float, have_shares_turned: bool) -> float:
        return 1.0

    def is_at_rest(self, forces: Forces, time: float) -> bool:
        return False


def restoring_weights(forces: Forces, reach: float) -> dc.Array:
    """A step of `reach` towards the target, and what then keeps each constraint."""
    wanted = 2 * forces.values[2:] - reach * forces.gram[1, 2:]
    kept = bounded_multipliers(forces.gram[2:, 2:], wanted, _newton_steps(forces)[1:])
    return np.concatenate([[0.0, reach], kept])


def _newton_steps(forces: Forces) -> dc.Array:
    """The step to each penalty's least value, were it a round bowl. A longer one overshoots."""
    squares = np.diag(forces.gram)[1:]
    return np.asarray(2 * np.maximum(forces.values[1:], 0) / np.where(squares > 0, squares, np.inf))


def measured_reach(landscape: Landscape, on_target: Swarm, rng: np.random.Generator) -> float:
    """1 over the penalty's largest curvature near the target, by the power method.

    Measuring it lets any penalty, in any units, be stepped as fast as is stable.
    """
    alone = Landscape(landscape.space, landscape.penalties[:1], with_loss=False)
    z, shares = on_target.z, on_target.shares

    def pulls(shift: dc.Array) -> dc.Array:
        moved = landscape.space.confined(Swarm.of(z + shift, shares))
        return on_target.at(alone.forces(moved).gradients[1]).z

    direction, largest = (z + rng.normal(size=z.shape[1])) * landscape.space.chart.varies, 0.0
    for _ in range(_PROBES):
        if not (length := math.sqrt(np.square(direction).sum(axis=1).mean())) > 0:
            break
        shift = direction * (_PROBE / length)
        direction = (pulls(shift) - pulls(-shift)) / 2
        largest = max(largest, float((direction * shift).sum(axis=1).mean()) / _PROBE**2)
    return 1 / largest if 0 < largest < math.inf else 1.0
