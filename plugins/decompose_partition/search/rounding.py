"""From a priced split that is a few rows over its loads to a valid one, at little cost.

Where loads bind hard, the loss pulls across every bound, and weights that could hold it would
freeze the search. So the prices are first charged on all load, which levels the pull, and only
later on the excess alone.
"""

import attrs
import numpy as np

from .arrays import Neighbourhood
from .constraints import Violations
from .duals import Duals
from .local import LocalSearch
from .penalised import Course, PenalisedSearch
from .repair import repair
from .settings import SETTINGS

_HEAT, _COOLING = 0.013, 3.0
"""The first temperature, as a part of a typical row's price, and that over the last."""
_FIRST_HELD = 0.015
_WEIGHTS = (2.0, 6.0, 25.0, 150.0)
_MARGIN = 0.13
"""In typical rows. The search aims inside the bounds, as the last small excess is dear to mend."""


def rounded(
    search: LocalSearch, duals: Duals, hood: Neighbourhood, goal: Violations, tries: float
) -> LocalSearch:
    inside = attrs.evolve(search, constraints=search.constraints.tightened(duals.prices, _MARGIN))
    walk = PenalisedSearch(inside, hood, goal, Course(_WEIGHTS, _WEIGHTS))
    hottest = _HEAT * float(np.abs(duals.prices).sum(axis=0).mean())
    for progress in np.linspace(0, 1, SETTINGS.stages).tolist():
        duals.reprice(walk.search)
        weight = _COOLING**progress / hottest
        walk.stiffen(progress, weight * duals.prices, _FIRST_HELD ** (1 - progress))
        walk.run(weight, tries / SETTINGS.stages)
        if search.should_stop():
            break
    walk = PenalisedSearch(
        search.restarted(walk.search.labels), hood, goal, Course(_WEIGHTS, _WEIGHTS)
    )
    walk.stiffen(1.0, weight * duals.prices)
    walk.run(weight, tries / 8)
    if not walk.has_reached_goals:
        walk.run(weight, tries / 4, True)
    return repair(walk.best(), goal, patience=2, gently=False)
