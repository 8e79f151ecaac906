"""How far to step along each gradient. A step rule gives the weights (η, ηλ₁, ηλ₂, ...)."""

import math

import attrs
import numpy as np

import decompose_core as dc
from decompose_flow.ccgf.gradients import Functionals, Gradients
from decompose_flow.ccgf.space import Particles
from decompose_flow.multipliers import bounded_multipliers, free_multipliers

_FIRST_BUDGET = 0.01
_STRIDE = 0.7
_STATIONARY = 5e-4
_BRAKE = 0.7
_RELEASE = 1.1
_PROBE = 0.1
_PROBES = 5


@attrs.frozen
class BudgetedSteps:
    """Steps that scale themselves, and hold the penalty to a budget that decays.

    Attributes:
        max_step: The longest stable step along the penalty's gradient: 1 over its curvature.
        decay: The rate at which the budget falls in each step.
        is_exact: The penalty's gradient is that of its value, and so tells how far it is from 0.
    """

    max_step: float
    decay: float
    dim: int
    is_exact: bool

    @classmethod
    def of(cls, functionals: Functionals, max_step: float, decay: float) -> "BudgetedSteps":
        dim = max(int(functionals.space.chart.varies.sum()), 1)
        return cls(max_step, decay, dim, functionals.penalties[0].penalty.has_exact_gradient)

    def _budget(self, time: float) -> float:
        return _FIRST_BUDGET * self.dim * math.exp(-self.decay * time) / self.max_step

    def weights(self, gradients: Gradients, time: float) -> dc.Array:
        lengths = np.sqrt(np.maximum(np.diag(gradients.gram), 0))
        excess = gradients.values[1:].copy()
        excess[0] -= self._budget(time)
        # On the target itself the penalty has no gradient, and the unspent budget sets the stride.
        unspent = math.sqrt(self.max_step * min(max(-excess[0], 0.0), self._budget(time)) / 2)
        stride = _STRIDE * max(self.max_step * lengths[1], unspent)
        if not self.is_exact:  # An estimated gradient stays noisy, so only the budget can slow it.
            stride = min(stride, _STRIDE * math.sqrt(2 * self.max_step * self._budget(time)))
        eta = stride / lengths[0] if lengths[0] > 0 else 0.0
        most = _newton_steps(gradients)
        most[0] = self.max_step
        wanted = excess - eta * gradients.gram[0, 1:]
        return np.append(eta, bounded_multipliers(gradients.gram[1:, 1:], wanted, most))

    def share_speed(self, before: float, have_shares_turned: bool) -> float:
        """Next to a gap in the target the penalty has a kink, across which shares would swing."""
        return before * _BRAKE if have_shares_turned else min(before * _RELEASE, 1.0)

    def is_stationary(self, gradients: Gradients, time: float) -> bool:
        """True once the penalty is as low as these particles can bring it."""
        is_flat = self.max_step**2 * gradients.gram[1, 1] < self.dim * _STATIONARY**2
        return bool(is_flat and gradients.values[1] > self._budget(time))


@attrs.frozen
class ConstantSteps:
    """The paper's constant step η, with λ from (J Jᵀ) λ = α g − J ∇F and α = decay / η."""

    step_size: float
    decay: float

    def weights(self, gradients: Gradients, time: float) -> dc.Array:
        wanted = self.decay * gradients.values[1:] - self.step_size * gradients.gram[0, 1:]
        return np.append(self.step_size, free_multipliers(gradients.gram[1:, 1:], wanted))

    def share_speed(self, before: float, have_shares_turned: bool) -> float:
        return 1.0

    def is_stationary(self, gradients: Gradients, time: float) -> bool:
        return False


def restoring_weights(gradients: Gradients, max_step: float) -> dc.Array:
    """A step of `max_step` towards the target, and what then keeps each constraint."""
    wanted = 2 * gradients.values[2:] - max_step * gradients.gram[1, 2:]
    kept = bounded_multipliers(gradients.gram[2:, 2:], wanted, _newton_steps(gradients)[1:])
    return np.concatenate([[0.0, max_step], kept])


def _newton_steps(gradients: Gradients) -> dc.Array:
    """The step to each penalty's least value, were it a round bowl. A longer one overshoots."""
    squares = np.diag(gradients.gram)[1:]
    return np.asarray(
        2 * np.maximum(gradients.values[1:], 0) / np.where(squares > 0, squares, np.inf)
    )


def stable_step(functionals: Functionals, on_target: Particles, rng: np.random.Generator) -> float:
    """1 over the penalty's largest curvature near the target, by the power method.

    Measuring it lets any penalty, in any units, be stepped as fast as is stable.
    """
    alone = Functionals(functionals.space, functionals.penalties[:1], with_loss=False)
    z, shares = on_target.z, on_target.shares

    def pulls(shift: dc.Array) -> dc.Array:
        moved = functionals.space.confined(Particles.of(z + shift, shares))
        return on_target.at(alone.gradients(moved).rows[1]).z

    direction, largest = (z + rng.normal(size=z.shape[1])) * functionals.space.chart.varies, 0.0
    for _ in range(_PROBES):
        if not (length := math.sqrt(np.square(direction).sum(axis=1).mean())) > 0:
            break
        shift = direction * (_PROBE / length)
        direction = (pulls(shift) - pulls(-shift)) / 2
        largest = max(largest, float((direction * shift).sum(axis=1).mean()) / _PROBE**2)
    return 1 / largest if 0 < largest < math.inf else 1.0
