"""Tightening the lower bound of a finished split."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_core import registry
from decompose_core.model.notes import BOUND, Note, kind_of
from decompose_core.reading.run_limits import Limits
from decompose_core.registry import defaults
from decompose_core.result import scoring
from decompose_core.running.clock import Clock
from decompose_core.running.conclusion import lower_bound_of
from decompose_core.running.loop import Loop, RunContext
from decompose_workflows.auditing import problem_of
from decompose_workflows.cutting import each_section, loss_for
from decompose_workflows.describing.summary import LOOSE_GAP
from decompose_workflows.restoring import groups_of

_ROUNDING = 1e-6
_CLOSED_GAP = 1e-4


def prove(result: dc.Result, time_limit: Any, progress: bool) -> dc.Result:
    """Step the solver that bounds, which leaves the labels as they are."""
    if not result.is_table:
        raise dc.InputError(
            "Only the split of a table can be proved. For a distribution, compare the objective "
            "with holdout, its score on fresh draws."
        )
    limits = Limits(result.config["seed"], time_limit=time_limit)
    if result.exact:
        return result
    clock = Clock(limits.time_limit)
    with (
        clock.running(),
        clock.catching_ctrl_c(),
        registry.service("progress").bar(progress, clock.limit) as show,
    ):
        bound, notes = _bound(result, limits, clock, show)
    if bound - result.objective > _ROUNDING * abs(result.objective) + 5 * (result.loss_error or 0):
        warnings.warn(
            f"The bound came to {bound:.9g}, above this split's own objective, and is dropped. "
            "Test the loss's curvature, features and pairwise with decompose_core.testing.",
            dc.DecomposeWarning,
            stacklevel=2,
        )
        return attrs.evolve(result, lower_bound=None)
    if result.lower_bound is not None:
        bound = max(bound, result.lower_bound)
    lower_bound = lower_bound_of(dc.Split(result.labels, lower_bound=bound), result.objective)
    proved = attrs.evolve(result, lower_bound=lower_bound if np.isfinite(bound) else None)
    if result.config["constraints"]:
        notes.append("The bound ignores the constraints, so it may be far below what they allow.")
    if proved.gap is not None and proved.gap < _CLOSED_GAP:
        notes = []
    elif not notes and (proved.gap is None or proved.gap >= LOOSE_GAP):
        notes = ["The bound stopped rising. The split may be nearer to the best than it shows."]
    others = (note for note in result.notes if kind_of(note) != BOUND)
    return attrs.evolve(proved, notes=(*others, *(Note(n, BOUND) for n in dict.fromkeys(notes))))


def _bound(
    result: dc.Result, limits: Limits, clock: Clock, show: Callable[[dc.StepInfo], None]
) -> tuple[float, list[str]]:
    """The bound that the parts' bounds make, and notes. They share the time equally."""
    solver, parts = dc.create("solver", defaults.PROVER), list(_parts(result))
    rng, bounds = np.random.default_rng(limits.seed), []
    notes: list[str] = []
    for done, (_, problem, labels) in enumerate(parts):
        if refusal := solver.refusal(problem):
            return -np.inf, [f"The prover has no bound for this job: {refusal}."]
        until = clock.limit and clock.elapsed() + (clock.left(1 / (len(parts) - done)) or 0)
        ctx = RunContext(rng, result.setting.backend, limits.n_jobs, clock, until)
        loop = Loop(solver, problem, labels, ctx)
        for info in loop:
            values = info.values if len(parts) == 1 else {}
            show(dc.StepInfo(result.objective, values=values, elapsed=clock.elapsed()))
            if until and clock.elapsed() >= until:
                break
        split = loop.split()
        bounds.append(-np.inf if split.lower_bound is None else split.lower_bound)
        notes += split.notes
        if not (loop.steps and loop.steps[-1].done):
            notes.append("The bound's search was cut short. More time may narrow the gap.")
    masses = np.array([mass for mass, _, _ in parts])
    bound = scoring.combine_losses(np.array(bounds), masses, result.config["combine"])
    return bound + _least_share_cost(result), notes


def _parts(result: dc.Result) -> Iterator[tuple[float, dc.Problem, dc.Array]]:
    """Problems, with their parts of the weight, whose objectives make no more than the result's.

    Each section of `by` is one, with the bounds on its rows and no other rule.
    """
    setting, combine = result.setting, result.config["combine"]
    groups = groups_of(result)
    if setting.sections is None:
        yield 1.0, problem_of(result), groups.labels
        return
    whole = setting.sizes
    assert whole is not None
    for numbers, mass, own in each_section(setting, groups):
        table = dc.Table(own.points, own.masses, bool(np.ptp(own.masses)))
        sizes = dc.Sizes(
            whole.lower[numbers], whole.upper[numbers], None, may_be_empty=whole.may_be_empty
        )
        loss = loss_for(setting.loss, table, setting.backend)
        yield mass, dc.Problem(table, loss, sizes, combine=combine), own.labels


def _least_share_cost(result: dc.Result) -> float:
    """What the sections' problems leave out. It is least where a section's shares are equal."""
    setting = result.setting
    if setting.sections is None or setting.share_cost is None:
        return 0.0
    if setting.sizes is not None and setting.sizes.may_be_empty:
        return -np.inf
    parts = np.split(result.shares, setting.sections.firsts[1:-1])
    even = np.concatenate([np.full(len(shares), shares.mean()) for shares in parts])
    return float(np.sum(setting.share_cost.value(even)))
