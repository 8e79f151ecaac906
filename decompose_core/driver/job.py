"""Everything that a run is given."""

import numbers
import sys
from collections.abc import Callable
from typing import Any

import attrs

from decompose_core import registry
from decompose_core.arrays import Array
from decompose_core.errors import InputError, PluginError
from decompose_core.interfaces import Context, Solver, Split, StepInfo
from decompose_core.posing.binding import TableData
from decompose_core.problem import Problem
from decompose_core.problem.sizes import whole_number
from decompose_core.registry import defaults
from decompose_core.result import Setting
from decompose_core.threads import available_cores


def _seconds(given: Any) -> float | None:
    if given is None:
        return None
    if not isinstance(given, numbers.Real) or isinstance(given, bool) or not given >= 0:  # type: ignore[operator]
        raise InputError(f"time_limit must be a number of seconds, 0 or more, not {given!r}.")
    return None if given > sys.float_info.max else float(given)  # type: ignore[operator]


def _threads(given: Any) -> int:
    wants_all = given is None or (isinstance(given, numbers.Real) and given == -1)
    return available_cores() if wants_all else whole_number("n_jobs", given, 1)


def _steps(given: Any) -> int | None:
    return None if given is None else whole_number("max_steps", given, 0)


def _seed(given: Any) -> int:
    return whole_number("seed", given, 0)


def _callback(given: Any) -> Callable[[StepInfo], Any] | None:
    if given is not None and not callable(given):
        raise InputError(f"callback must be a function of one argument, not {given!r}.")
    return given


@attrs.frozen
class Limits:
    """How a run is seeded, watched and stopped."""

    seed: int = attrs.field(default=0, converter=_seed)
    max_steps: int | None = attrs.field(default=None, converter=_steps)
    time_limit: float | None = attrs.field(default=None, converter=_seconds)
    callback: Callable[[StepInfo], Any] | None = attrs.field(default=None, converter=_callback)
    progress: bool = False
    n_jobs: int = attrs.field(default=None, converter=_threads)


@attrs.frozen(eq=False)
class Job:
    """`points` has every row that the user gave, and `kept` the positions of those in `problem`."""

    problem: Problem
    solver: Solver
    setting: Setting
    config: dict[str, Any]
    limits: Limits
    notes: tuple[str, ...] = ()
    start: Any = None
    points: Array | None = None
    kept: Array | None = None
    data: TableData | None = None


def choose_solver(given: Any, problem: Problem) -> tuple[Solver, str]:
    """The solver that will do the work, and why; it is known to accept the problem."""
    solver, reason = registry.create("solver", given).choose(problem)
    if refusal := solver.refusal(problem):
        others = (name for name in registry.names("solver") if name != defaults.PROVER["name"])
        able = [name for name in others if _accepts(name, problem)]
        cure = f"Use the solver {' or '.join(able)}" if able else "Leave one of the rules out"
        name = registry.name_of("solver", solver)
        raise InputError(f"The solver {name!r} cannot do this job: {refusal.rstrip('.')}. {cure}.")
    return solver, reason


def take_step(solver: Solver, problem: Problem, state: Any, ctx: Context) -> tuple[Any, StepInfo]:
    match solver.step(problem, state, ctx):
        case (new_state, StepInfo() as info):
            return new_state, info
    name = type(solver).__name__
    raise PluginError(f"{name}.step must return (state, dc.StepInfo(objective, done)).")


def take_split(solver: Solver, problem: Problem, state: Any, ctx: Context) -> Split:
    if not isinstance(split := solver.finish(problem, state, ctx), Split):
        raise PluginError(f"{type(solver).__name__}.finish must return dc.Split(labels).")
    return split


def _accepts(name: str, problem: Problem) -> bool:
    try:
        return registry.create("solver", name).refusal(problem) is None
    except (InputError, PluginError):
        return False
