"""A rough kernel on a long table: exact swaps among a few nearby rows at a time."""

from collections.abc import Iterator

import attrs
import numpy as np

import decompose_core as dc

from .arrays import Ints
from .constraints import Constraints
from .local import Candidate, LocalSearch
from .objective import from_kernel
from .partners import leaves
from .settings import SETTINGS
from .state import SearchState
from .tiers import Role

_TRIES_PER_UNIT = 600


def refine_by_windows(state: SearchState, effort: float) -> Iterator[float]:
    """Pin every row outside a window, so that only the window's kernel values are kept."""
    ctx, places, rows = state.ctx, state.objective.places, state.constraints.rows
    for _ in range(1 if ctx.time_limit is None else 50):
        gain = 0.0
        for window in leaves(places, max(2, int(SETTINGS.window / rows.mean())), ctx.rng):
            if rows[window].sum() <= 2 * SETTINGS.window:
                gain += _refine(state, np.sort(window), effort)
                yield 0.97
        if gain <= 1e-7 * abs(state.objective_value):
            return


def _refine(state: SearchState, window: Ints, effort: float) -> float:
    problem, ctx, best = state.problem, state.ctx, state.best
    pins = best.labels.copy()
    pins[window] = -1
    units = state.constraints.units.pinned([state.constraints.units.row_labels(pins)])
    objective = from_kernel(problem, units, ctx, None)
    objective = attrs.evolve(
        objective, places=state.objective.places[window], curvature=state.objective.curvature
    )
    constraints = Constraints.for_units(problem, units, state.constraints.tiers)
    for role in (Role.NEAR_SIZE, Role.NEAR_MASS):
        constraints = constraints.settled(constraints.held(best.labels[window]), role)
    search = LocalSearch.from_labels(
        objective, constraints, best.labels[window], ctx.rng, ctx.should_stop
    )
    before, hood = search.candidate(), search.neighbourhood(np.arange(len(window)))
    tries = _TRIES_PER_UNIT * len(window) * effort
    search.descend(hood, tries / 4)
    options = [before, search.candidate()]
    if objective.curvature == dc.Curvature.CONVEX:
        search.anneal(hood, tries, 0.02)
        search.descend(hood, tries / 4)
        options.append(search.candidate())
    after = min(options, key=lambda option: option.rank)
    pins[window] = after.labels
    # The features would misjudge this gain, so it bypasses `offer`.
    value = best.value + after.value - before.value
    state.best = Candidate(state.search(pins).violations(), value, pins)
    return before.value - after.value
