"""Tightening the lower bound of a finished split."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from decompose_core import registry
from decompose_core.errors import DecomposeWarning, InputError
from decompose_core.interfaces import Split, StepInfo
from decompose_core.model import Problem, Sizes
from decompose_core.model.arrays import Array
from decompose_core.model.targets import Table
from decompose_core.reading.costs import loss_for
from decompose_core.registry import defaults
from decompose_core.result import Result
from decompose_core.result.summary import LOOSE_GAP, PROOF_NOTE
from decompose_core.running.conclusion import lower_bound_of
from decompose_core.running.context import Clock, RunContext
from decompose_core.running.job import Limits, take_split, take_step
from decompose_core.running.progress import progress_bar

_ROUNDING = 1e-6
_CLOSED_GAP = 1e-4


def prove(result: Result, time_limit: Any, progress: bool) -> Result:
    """Step the solver that bounds, which leaves the labels as they are."""
    if not result.is_table:
        raise InputError(
            "Only the split of a table can be proved. For a distribution, compare the objective "
            "with holdout, its score on fresh draws."
        )
    limits = Limits(result.config["seed"], time_limit=time_limit)
    if result.exact:
        return result
    clock = Clock(limits.time_limit)
    with clock.running(), clock.catching_ctrl_c(), progress_bar(progress, clock.limit) as show:
        bound, notes = _bound(result, limits, clock, show)
    if bound - result.objective > _ROUNDING * abs(result.objective) + 5 * (result.loss_error or 0):
        warnings.warn(
            f"The bound came to {bound:.9g}, above this split's own objective, and is dropped. "
            "Test the loss's curvature, features and pairwise with decompose_core.testing.",
            DecomposeWarning,
            stacklevel=2,
        )
        return attrs.evolve(result, lower_bound=None)
    if result.lower_bound is not None:
        bound = max(bound, result.lower_bound)
    lower_bound = lower_bound_of(Split(result.labels, lower_bound=bound), result.objective)
    proved = attrs.evolve(result, lower_bound=lower_bound if np.isfinite(bound) else None)
    if result.config["constraints"]:
        notes.append("The bound ignores the constraints, so it may be far below what they allow.")
    if proved.gap is not None and proved.gap < _CLOSED_GAP:
        notes = []
    elif not notes and (proved.gap is None or proved.gap >= LOOSE_GAP):
        notes = ["The bound stopped rising. The split may be nearer to the best than it shows."]
    others = (note for note in result.notes if not note.startswith(PROOF_NOTE))
    return attrs.evolve(proved, notes=(*others, *dict.fromkeys(notes)))


def _bound(
    result: Result, limits: Limits, clock: Clock, show: Callable[[StepInfo], None]
) -> tuple[float, list[str]]:
    """The sum of the parts' bounds, and notes. Each part has an equal share of the time left."""
    solver, parts = registry.create("solver", defaults.PROVER), list(_parts(result))
    bound, rng = _least_share_cost(result), np.random.default_rng(limits.seed)
    notes: list[str] = []
    for done, (mass, problem, labels) in enumerate(parts):
        now = clock.elapsed()
        until = clock.limit and now + (clock.limit - now) / (len(parts) - done)
        ctx = RunContext(rng, result._setting.backend, limits.n_jobs, clock, until)
        state, is_done = solver.init(problem, labels, ctx), False
        while not (is_done or ctx.should_stop() or (until and clock.elapsed() >= until)):
            state, info = take_step(solver, problem, state, ctx)
            is_done, values = info.done, info.values if len(parts) == 1 else {}
            show(StepInfo(result.objective, values=values, elapsed=clock.elapsed()))
        split = take_split(solver, problem, state, ctx)
        bound += -np.inf if split.lower_bound is None else mass * split.lower_bound
        notes += split.notes
        if not is_done:
            notes.append("The bound's search was cut short. More time may narrow the gap.")
    return bound, notes


def _parts(result: Result) -> Iterator[tuple[float, Problem, Array]]:
    """Problems whose objectives, times their weights, add up to no more than the result's.

    Each section of `by` is one, with the bounds on its rows and no other rule.
    """
    setting, groups = result._setting, result._groups
    if setting.sections is None:
        yield 1.0, setting.problem(result.points, result.weights, result.config)[0], groups.labels
        return
    assert setting.sizes is not None
    for numbers, mass, own in setting.each_section(groups):
        table = Table(own.points, own.masses, bool(np.ptp(own.masses)))
        sizes = Sizes(setting.sizes.lower[numbers], setting.sizes.upper[numbers], None)
        yield (
            mass,
            Problem(table, loss_for(setting.loss, table, setting.backend), sizes),
            own.labels,
        )


def _least_share_cost(result: Result) -> float:
    """What the sections' problems leave out. It is least where a section's shares are equal."""
    setting = result._setting
    if setting.sections is None or setting.share_cost is None:
        return 0.0
    parts = np.split(result.shares, setting.sections.firsts[1:-1])
    even = np.concatenate([np.full(len(shares), shares.mean()) for shares in parts])
    return float(np.sum(setting.share_cost.value(even)))
