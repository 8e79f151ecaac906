"""An integrator must converge at the order that it claims."""

import math
from typing import Any

import numpy as np

import decompose_core as dc
from decompose_core.testing.judging import agree, examining, numbers, require, unchanged

_START = np.array([0.5, 0.0])
_END = 1.5
_HALVINGS = 10
_MOST_STEPS = 100_000
_SMALLEST_ERROR = 1e-11
_ORDER_LEEWAY = 0.25


def check_integrator(integrator: Any) -> None:
    """Check an integrator's order of convergence, on a nonlinear system with a known solution.

    Each step must also cover some time, at most `dt`, and stay put where the field is zero.

    Args:
        integrator: A name, a mapping or an instance.

    Raises:
        AssertionError: With the broken rule.
    """
    with examining("integrator", integrator) as made:
        claimed = made.order
        require(isinstance(claimed, int) and claimed >= 1, "order must be a whole number from 1.")
        rest = _step(made, np.zeros(2), 0.1, None)
        agree(rest.y, 0.0, 1e-12, "y must stay where the field is zero.")
        observed = _observed_order(made)
        require(
            observed >= claimed - _ORDER_LEEWAY,
            f"it claims order {claimed}, but its error falls at order {observed:.2f}.",
        )


def _field(y: dc.Array) -> dc.Array:
    """In polar coordinates, dr/dt = r (1 − r²) and dθ/dt = 1 + r²."""
    square = y @ y
    return np.asarray((1 - square) * y + (1 + square) * np.array([-y[1], y[0]]))


def _solution(time: float) -> dc.Array:
    growth = 1 + _START[0] ** 2 * math.expm1(2 * time)
    angle = time + math.log(growth) / 2
    radius = _START[0] * math.exp(time) / math.sqrt(growth)
    return np.asarray(radius * np.array([math.cos(angle), math.sin(angle)]))


def _step(integrator: dc.Integrator, y: dc.Array, dt: float, state: Any) -> dc.Step:
    velocity = _field(y)
    with unchanged("y and velocity", y, velocity):
        step = integrator.step(_field, y, velocity, dt, state)
    require(isinstance(step, dc.Step), "step must return a dc.Step.")
    numbers("y", step.y, y.shape)
    require(0 < step.dt_used <= dt * (1 + 1e-12), "dt_used must be above 0 and at most dt.")
    require(0 < step.dt_next < math.inf, "dt_next must be finite and above 0.")
    return step


def _run(integrator: dc.Integrator, dt: float) -> tuple[int, float]:
    """The number of steps to the end, none longer than `dt`, and the error there."""
    y, time, state, steps = _START.copy(), 0.0, None, 0
    while time < _END - 1e-9:
        step = _step(integrator, y, dt, state)
        y, time, state, steps = step.y, time + step.dt_used, step.state, steps + 1
        require(steps < _MOST_STEPS, f"it needs over {_MOST_STEPS:,} steps for a smooth field.")
    return steps, float(np.linalg.norm(y - _solution(time)))


def _observed_order(integrator: dc.Integrator) -> float:
    """The order over the last halving of `dt` that rounding does not spoil."""
    order = math.inf
    steps, error = _run(integrator, _END / 4)
    for halvings in range(1, _HALVINGS):
        more_steps, less_error = _run(integrator, _END / 4 / 2**halvings)
        if less_error < _SMALLEST_ERROR:
            break
        # While an adaptive method picks shorter steps than dt, halving dt says nothing.
        if more_steps > 1.5 * steps:
            order = math.log(error / less_error) / math.log(more_steps / steps)
        steps, error = more_steps, less_error
    require(order < math.inf or error < 1e-4, "its error does not fall with dt.")
    return order
