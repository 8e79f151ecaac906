"""A rough kernel on a long table: exact swaps among a few nearby rows at a time."""

from collections.abc import Iterator

import attrs
import numpy as np

import decompose_core as dc

from .arrays import Ints
from .campaign import Campaign
from .objective import from_kernel
from .partners import leaves
from .rulebook import Rulebook, Tier
from .search import Search
from .units import Units

_WINDOW = 2048
_TRIES_PER_UNIT = 600


def refine_by_windows(campaign: Campaign, effort: float) -> Iterator[float]:
    """Pin every row outside a window, so that only the window's kernel values are kept."""
    ctx, places, rows = campaign.ctx, campaign.objective.places, campaign.book.rows
    for _ in range(1 if ctx.time_limit is None else 50):
        gain = 0.0
        for window in leaves(places, max(2, int(_WINDOW / rows.mean())), ctx.rng):
            if rows[window].sum() <= 2 * _WINDOW:
                gain += _refine(campaign, np.sort(window), effort)
                yield 0.97
        if gain <= 1e-7 * abs(campaign.objective_value):
            return


def _refine(campaign: Campaign, window: Ints, effort: float) -> float:
    problem, ctx, best = campaign.problem, campaign.ctx, campaign.best
    pins = best.labels.copy()
    pins[window] = -1
    units = Units.of(problem, campaign.book.units.row_labels(pins))
    objective = from_kernel(problem, units, ctx, None)
    objective = attrs.evolve(
        objective, places=campaign.objective.places[window], curvature=campaign.objective.curvature
    )
    book = Rulebook.of(problem, units)
    for tier in (Tier.NEAR_SIZE, Tier.NEAR_MASS):
        book = book.settled(book.held(best.labels[window]), tier)
    search = Search.from_labels(objective, book, best.labels[window], ctx.rng, ctx.should_stop)
    before, aim = search.candidate(), search.aim_at(np.arange(len(window)))
    tries = _TRIES_PER_UNIT * len(window) * effort
    search.descend(aim, tries / 4)
    options = [before, search.candidate()]
    if objective.curvature == dc.Curvature.CONVEX:
        search.anneal(aim, tries, 0.02)
        search.descend(aim, tries / 4)
        options.append(search.candidate())
    after = min(options, key=lambda option: option.rank)
    pins[window] = after.labels
    # The features would misjudge this gain, so it bypasses `offer`.
    campaign.best = best._replace(value=best.value + after.value - before.value, labels=pins)
    return before.value - after.value
