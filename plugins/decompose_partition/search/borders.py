"""Regions of a graph change only near their borders, so the search follows those."""

import numpy as np

from .constraints import Violations
from .local import LocalSearch
from .penalised import Course, PenalisedSearch
from .repair import better_end
from .settings import SETTINGS

_TRIES_A_UNIT, _MOST_TRIES, _FEWEST_TRIES = 1500, 8e6, 2e5


def anneal_borders(
    search: LocalSearch, goal: Violations, effort: float, acceptance: float = 0.02
) -> LocalSearch:
    """The sizes may be off at the start. They are drawn in slowly, as the borders cool."""
    hood = search.neighbourhood(search.band(1))
    # Where nearly every row lies on a border, a try costs more and gains less.
    most = _MOST_TRIES * (1 - len(hood.units) / len(search.labels) / 2)
    most = max(most, 30 * len(search.labels)) / max(1.0, search.work_per_try / 64)
    effort /= 1 + 3 * search.constraints.is_connected  # Recombining has done most of the work.
    tries = effort * float(np.clip(_TRIES_A_UNIT * len(hood.units), _FEWEST_TRIES, most))
    hottest = search.temperature(hood, acceptance)
    walk = PenalisedSearch(search, hood, goal, Course(SETTINGS.region_size_weights))
    walk.anneal(1 / hottest, SETTINGS.cooling / hottest, tries, follows_borders=True)
    search = better_end(walk, goal, tries)
    search.descend(search.neighbourhood(search.band(0)), tries / 8)
    return search
