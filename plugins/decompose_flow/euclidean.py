"""The paper's flow in Euclidean space."""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

import decompose_core as dc
from decompose_flow.integrators import checked_step
from decompose_flow.multipliers import bounded_multipliers, free_multipliers

Function = Callable[[dc.Array], Any]

_DIFFERENCE = 6e-6
_FARTHEST = 1e100
_MESSAGES = {
    dc.Status.CONVERGED: "",
    dc.Status.MAX_STEPS: "The flow had not come to rest. Raise max_steps, duration or alpha.",
    dc.Status.DIVERGED: (
        "The flow diverged, and this is its last finite point. Lower step_size, or check that f "
        "is bounded below where the constraint holds."
    ),
    dc.Status.CONSTRAINT_UNMET: (
        "The flow came to rest where g is not 0 and has no gradient to follow. Start elsewhere, "
        "or check that the constraints can hold."
    ),
}


@attrs.frozen(eq=False)
class Minimum:
    """Where the Euclidean flow ended, and how it got there.

    Attributes:
        x: The last point, in the shape of `x0`.
        objective: f(x).
        status: Why the flow ended.
        message: What to change if it did not converge.
        history: Arrays with one entry for the start and one for each step: "time", "x",
            "objective", "penalty" (g), "multiplier" (λ) and "stationarity" (the speed).
    """

    x: dc.Array
    objective: float
    status: dc.Status
    message: str
    history: dict[str, dc.Array]

    @property
    def converged(self) -> bool:
        """True if the flow came to rest with the constraint kept."""
        return self.status is dc.Status.CONVERGED


@attrs.frozen
class _Term:
    """A user's function of x, with its values flattened and its Jacobian."""

    name: str
    function: Function
    gradient: Function | None
    shape: tuple[int, ...]

    def value(self, y: dc.Array) -> dc.Array:
        return np.asarray(self.function(y.reshape(self.shape)), dtype=np.float64)

    def jacobian(self, y: dc.Array, rows: int) -> dc.Array:
        if self.gradient is None:
            steps = _DIFFERENCE * np.maximum(np.abs(y), 1)
            changes = [self.value(y + shift) - self.value(y - shift) for shift in np.diag(steps)]
            return np.asarray(np.reshape(changes, (len(y), rows)).T / (2 * steps))
        given = np.asarray(self.gradient(y.reshape(self.shape)), dtype=np.float64)
        if given.size != rows * len(y):
            raise dc.InputError(
                f"grad_{self.name} returned shape {given.shape}. It must hold {len(y)} derivatives "
                f"for each of the {rows} values of {self.name}."
            )
        return given.reshape(rows, len(y))


@attrs.frozen
class _Field:
    f: _Term
    g: _Term
    alpha: float
    inequality: bool

    def __call__(self, y: dc.Array) -> dc.Array:
        return self.at(y)[0]

    def at(self, y: dc.Array) -> tuple[dc.Array, dc.Array, dc.Array]:
        """The velocity, g and λ."""
        values = self.g.value(y)
        slope, jacobian = self.f.jacobian(y, 1)[0], self.g.jacobian(y, values.size)
        gram, wanted = jacobian @ jacobian.T, self.alpha * values.ravel() - jacobian @ slope
        if self.inequality:
            multipliers = bounded_multipliers(gram, wanted, np.full(values.size, np.inf))
        else:
            multipliers = free_multipliers(gram, wanted)
        return -(slope + multipliers @ jacobian), values, multipliers.reshape(values.shape)

    def reading(self, y: dc.Array, time: float) -> tuple[dc.Array, dict[str, Any] | None]:
        """The velocity, and the history's entries unless one of them is not finite."""
        velocity, values, multipliers = self.at(y)
        reading = {
            "time": time,
            "x": y.reshape(self.f.shape),
            "objective": self.f.value(y).item(),
            "penalty": values,
            "multiplier": multipliers,
            "stationarity": np.linalg.norm(velocity),
        }
        is_finite = all((np.abs(value) < _FARTHEST).all() for value in reading.values())
        return velocity, reading if is_finite else None

    def is_kept(self, values: dc.Array, tolerance: float) -> bool:
        return bool(((values if self.inequality else np.abs(values)) <= tolerance).all())


def minimize(
    f: Function,
    g: Function,
    x0: ArrayLike,
    *,
    grad_f: Function | None = None,
    grad_g: Function | None = None,
    inequality: bool = False,
    alpha: float = 1.0,
    integrator: Any = None,
    step_size: float = 0.01,
    duration: float = math.inf,
    max_steps: int = 20_000,
    tolerance: float = 1e-6,
) -> Minimum:
    """Minimise f(x) subject to g(x) = 0, along dx/dt = −(∇f + λ∇g), where g decays like e^(−αt).

    Args:
        f: The objective, one number.
        g: The constraint: one number, or an array with a multiplier for each entry.
        x0: The start. It need not keep the constraint.
        grad_f: The gradient of f. Central differences by default.
        grad_g: The gradient or Jacobian of g. Central differences by default.
        inequality: Keep λ at 0 or above, so that g falls at least as fast and ends at or below 0.
        alpha: α, the rate of decay.
        integrator: A component. By default `adaptive`, with a tolerance well below `tolerance`.
        step_size: The time step, or the first one of an adaptive integrator.
        duration: The time at which to stop.
        max_steps: The most steps to take.
        tolerance: The flow has converged when its speed and g are both within this.
    """
    start = _checked_start(f, g, x0)
    limits = {"alpha": alpha, "step_size": step_size, "duration": duration, "tolerance": tolerance}
    for name, value in {**limits, "max_steps": max_steps}.items():
        if not (isinstance(value, int | float | np.number) and value > 0):
            raise dc.InputError(f"{name} must be a number above 0, not {value!r}.")
    stepper = dc.create(
        "integrator", integrator or {"name": "adaptive", "tolerance": max(tolerance / 1e4, 1e-13)}
    )
    terms = _Term("f", f, grad_f, start.shape), _Term("g", g, grad_g, start.shape)
    field = _Field(*terms, alpha, inequality)
    with np.errstate(all="ignore"):
        readings, status = _follow(field, stepper, step_size, start, duration, max_steps, tolerance)
    history = {name: np.array([each[name] for each in readings]) for name in readings[0]}
    return Minimum(readings[-1]["x"], readings[-1]["objective"], status, _MESSAGES[status], history)


def _follow(
    field: _Field,
    stepper: dc.Integrator,
    dt: float,
    start: dc.Array,
    duration: float,
    max_steps: int,
    tolerance: float,
) -> tuple[list[dict[str, Any]], dc.Status]:
    y, time, memory = start.ravel(), 0.0, None
    readings: list[dict[str, Any]] = []
    while True:
        velocity, reading = field.reading(y, time)
        if reading is None:
            if not readings:
                raise dc.InputError("f, g or a gradient is not finite at x0. Start elsewhere.")
            return readings, dc.Status.DIVERGED
        readings.append(reading)
        if reading["stationarity"] <= tolerance and field.is_kept(reading["penalty"], tolerance):
            return readings, dc.Status.CONVERGED
        if reading["stationarity"] == 0:
            return readings, dc.Status.CONSTRAINT_UNMET
        if len(readings) > max_steps or time >= duration * (1 - 1e-12):
            return readings, dc.Status.MAX_STEPS
        step = checked_step(stepper, field, y, velocity, min(dt, duration - time), memory)
        y, time, dt, memory = step.y, time + step.dt_used, step.dt_next, step.state


def _checked_start(f: Function, g: Function, x0: ArrayLike) -> dc.Array:
    if not (callable(f) and callable(g)):
        raise dc.InputError("f and g must be functions of x.")
    try:
        start = np.array(x0, dtype=np.float64)
    except (TypeError, ValueError):
        start = np.empty(0)
    if not start.size or not np.isfinite(start).all():
        raise dc.InputError(f"x0 must be one or more finite numbers, not {x0!r}.")
    if np.size(f(start)) != 1:
        raise dc.InputError("f must return one number. Add its parts up.")
    return start
