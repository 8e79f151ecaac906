"""A rough kernel on a long table: its exact values, for a few nearby rows at a time."""

from collections.abc import Iterator

import attrs
import numpy as np

import decompose_core as dc

from .constraints import Constraints
from .loop import Loop
from .losses.building import from_kernel
from .model import Candidate, Model
from .partners import leaves
from .settings import SETTINGS
from .tiers import Role
from .units import Ints

_PART_OF_THE_EFFORT = 0.03


def refine_by_windows(
    model: Model, best: Candidate, effort: float, ctx: dc.Context
) -> Iterator[Candidate]:
    """Each value is the first one less the true gains, which the features would misjudge."""
    rows = model.constraints.rows
    for _ in range(1 if ctx.time_limit is None else 50):
        before = best.value
        for window in leaves(
            model.objective.places, max(2, int(SETTINGS.window / rows.mean())), ctx.rng
        ):
            if rows[window].sum() <= 2 * SETTINGS.window:
                yield (best := _refined(model, best, np.sort(window), effort, ctx))
        if before - best.value <= 1e-7 * abs(before + model.objective.offset):
            return


def _refined(
    model: Model, best: Candidate, window: Ints, effort: float, ctx: dc.Context
) -> Candidate:
    """Pin every row outside the window, so that only the window's kernel values are kept."""
    problem, labels = model.problem, best.labels.copy()
    labels[window] = -1
    units = model.units.pinned([model.units.row_labels(labels)])
    exact = from_kernel(problem, units, ctx, None)
    objective = attrs.evolve(
        exact, places=model.objective.places[window], curvature=model.objective.curvature
    )
    part = Model(objective, Constraints(problem, units, model.constraints.tiers))
    loop = Loop(part, best.labels[window], _PART_OF_THE_EFFORT * effort, ctx, may_fill_time=False)
    loop.settle(Role.NEAR_SIZE, Role.NEAR_MASS)
    before = loop.best
    for _ in loop:
        pass
    labels[window] = loop.best.labels
    return Candidate(
        model.scored(labels).violations, best.value + loop.best.value - before.value, labels
    )
