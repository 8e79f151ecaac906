"""The plan of a quick search, whose split depends on its start: descend, and stop."""

from collections.abc import Iterator

import decompose_core as dc

from .plan import Plan
from .settings import SETTINGS
from .state import SearchState

_TRIES_A_UNIT = 80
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
    search = state.incumbent().assured()
    search.descend(state.whole_neighbourhood, _TRIES_A_UNIT * units * effort)
    state.offer(search.candidate())
    yield 1.0
