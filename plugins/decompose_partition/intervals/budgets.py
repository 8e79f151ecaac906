"""The programme under budgets, which all the intervals draw on together.

A stop keeps several ways to reach it: each one for which no other is both better and thriftier.
"""

from collections.abc import Callable

import numpy as np

import decompose_core as dc
from decompose_partition.intervals.ranking import best_along
from decompose_partition.intervals.violations import Part

_MOST_EXTENSIONS = 200_000

Scores = Callable[[int, dc.Array, dc.Array], dc.Array]
"""From the number of an interval, its starts and its ends, to the scores of each pair."""


def within_budgets(
    candidates: list[dc.Array],
    scores_of: Scores,
    budgets: list[Part],
    places: list[int],
) -> tuple[dc.Array, dc.Array, bool]:
    """The best cuts, their score, and whether no way was dropped that might have been better.

    `scores_of` ends with what is spent of each budget. An excess counts at its entry of `places`.
    """
    limits = np.array([part.budget for part in budgets])
    totals, stops, history, is_complete = np.zeros((1, 1)), np.zeros(1, np.int64), [], True
    for interval, ends in enumerate(candidates[1:]):
        scores = scores_of(interval, candidates[interval], ends)
        ranks = len(scores) - len(budgets)
        earlier, stops_now = np.nonzero(np.isfinite(scores[0])[stops])
        if not len(earlier):
            return np.array([each[0] for each in candidates]), np.full(ranks, np.inf), is_complete
        totals = totals[:, earlier] + scores[:, stops[earlier], stops_now]
        kept = np.arange(len(earlier))
        if interval + 2 < len(candidates):
            room = _MOST_EXTENSIONS // len(candidates[interval + 2])
            if len(budgets) == 1 or len(kept) > room:
                kept = _frontier(stops_now, totals[:ranks], (1 / limits) @ totals[ranks:])
                is_complete &= len(budgets) == 1 and len(kept) <= room
                kept = kept[_thinned(stops_now[kept], room)]
        totals, stops = totals[:, kept], stops_now[kept]
        history.append((earlier[kept], ends[stops]))
    for part, place, spent, limit in zip(budgets, places, totals[ranks:], limits, strict=True):
        totals[place] += part.weight * np.maximum(spent - limit, 0)
    way = best_along(totals[:ranks, :, None])[0]
    score, cuts = totals[:ranks, way], []
    for earlier, reached in reversed(history):
        cuts.append(reached[way])
        way = earlier[way]
    return np.array([candidates[0][0], *reversed(cuts)]), score, is_complete


def _frontier(stops: dc.Array, scores: dc.Array, spent: dc.Array) -> dc.Array:
    """The ways that are worth keeping, by stop and then from the thriftiest."""
    merit = np.empty(len(stops), dtype=np.int64)
    merit[np.lexsort(scores[::-1])] = np.arange(len(stops))
    order = np.lexsort((merit, spent, stops))
    falling = merit[order] - stops[order] * len(stops)
    return np.asarray(order[falling == np.minimum.accumulate(falling)])


def _thinned(stops: dc.Array, room: int) -> dc.Array:
    """About `room` of the ways. Each stop keeps its thriftiest and its best."""
    changes = stops[1:] != stops[:-1]
    is_regular = np.arange(len(stops)) % -(-len(stops) // max(room, 1)) == 0
    return np.asarray(is_regular | np.append(True, changes) | np.append(changes, True))
