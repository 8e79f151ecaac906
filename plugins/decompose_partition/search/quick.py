"""The plan of a quick search, whose split depends on its start: one anneal at most."""

from collections.abc import Iterator

import numpy as np

import decompose_core as dc

from .arrays import Ints
from .plan import Plan
from .settings import SETTINGS
from .state import SearchState

_DESCENT_TRIES, _ANNEAL_TRIES = 64, 100  # For each unit.
_ACCEPTANCE = 0.012
_EVEN_ENOUGH = 0.035  # In standard deviations.
_PART_OF_THE_EFFORT = 0.01


def quick_plan(state: SearchState, effort: float) -> Iterator[float]:
    """Only diverse groups are good after one descent. Others get a short form of the full plan."""
    units, objective = state.constraints.units.count, state.objective
    if state.is_solved:
        return
    is_plain = objective.curvature == dc.Curvature.CONVEX or objective.spread == 0
    if state.needs_trials or not is_plain or units > SETTINGS.matrix_rows:
        yield from Plan(state, _PART_OF_THE_EFFORT * effort)
        return
    search, hood = state.incumbent().assured(), state.whole_neighbourhood
    search.descend(hood, _DESCENT_TRIES * units * effort)
    # A descent can leave a rare category uneven, as mending that upsets the other columns.
    labels = state.constraints.units.row_labels(search.labels)
    if objective.is_matrix or not _is_even(state.problem.table, labels):
        search.anneal(hood, _ANNEAL_TRIES * units * effort, _ACCEPTANCE)
        search.descend(hood, _DESCENT_TRIES * units * effort)
    state.offer(search.candidate())
    yield 1.0


def _is_even(table: dc.Table, labels: Ints) -> bool:
    """Whether the groups' means are close in every column."""
    centred = table.points - table.weights @ table.points
    masses = np.bincount(labels, table.weights)
    sums = np.array([np.bincount(labels, table.weights * column) for column in centred.T])
    gaps = np.ptp(sums[:, masses > 0] / masses[masses > 0], axis=1)
    return bool((gaps <= _EVEN_ENOUGH * np.sqrt(table.weights @ centred**2)).all())
