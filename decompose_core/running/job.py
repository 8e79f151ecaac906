"""Everything that a run is given."""

from typing import Any

import attrs

from decompose_core import registry
from decompose_core.errors import InputError, PluginError
from decompose_core.interfaces import Context, Solver, Split, StepInfo
from decompose_core.model import Problem
from decompose_core.model.arrays import Array
from decompose_core.reading.rules import TableData
from decompose_core.reading.run_limits import Limits
from decompose_core.registry import defaults
from decompose_core.result import Setting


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
