"""Choosing the solver for a problem."""

from typing import Any

from decompose_core import registry
from decompose_core.errors import InputError, PluginError
from decompose_core.interfaces import Solver
from decompose_core.model import Problem
from decompose_core.registry import defaults

_CURES = {
    "sum": "choose combine='mean'",
    "max": "choose combine='mean'",
    "may_be_empty": "leave may_be_empty out",
    "value_only": "give the loss a method potential",
}


def choose_solver(given: Any, problem: Problem) -> tuple[Solver, str]:
    """The solver that will do the work, and why; it is known to accept the problem."""
    solver, reason = registry.create("solver", given).choose(problem)
    if refusal := solver.refusal(problem):
        others = (name for name in registry.names("solver") if name != defaults.PROVER["name"])
        able = [name for name in others if _accepts(name, problem)]
        cures = [f"use the solver {' or '.join(able)}"] if able else []
        cures += [
            _CURES[word]
            for word in sorted(problem.needs.difference(solver.handles) & _CURES.keys())
        ]
        cure = ", or ".join(cures) or "leave one of the rules out"
        name = registry.name_of("solver", solver)
        raise InputError(
            f"The solver {name!r} cannot do this job: {refusal.rstrip('.')}. "
            f"{cure[0].upper()}{cure[1:]}."
        )
    return solver, reason


def _accepts(name: str, problem: Problem) -> bool:
    try:
        return registry.create("solver", name).refusal(problem) is None
    except (InputError, PluginError):
        return False
