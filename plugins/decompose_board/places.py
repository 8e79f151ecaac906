"""The best places for one card, found by judging its moves and its likeliest swaps."""

import itertools
from collections.abc import Collection, Iterator

import attrs
import numpy as np

import decompose_core as dc
from decompose_board.job import Job

_MOST_GROUPS = 12
_MOST_SHOWN = 4
# A swap can put these right, so they say little about where a card belongs.
_ABOUT_COUNTS = {"sizes", "balance", "weights"}


@attrs.frozen
class Place:
    """A move to `group`, or a swap with `partner`, and how the split would then fare."""

    group: int
    partner: int | None
    broken: list[str]
    violation: float
    objective: float

    @property
    def rank(self) -> tuple[int, float, float]:
        return len(self.broken), self.violation, self.objective


def best_of(places: list[Place]) -> list[Place]:
    """The best way into each of the best few groups."""
    best: dict[int, Place] = {}
    for place in sorted(places, key=lambda place: place.rank):
        best.setdefault(place.group, place)
    return list(best.values())[:_MOST_SHOWN]


def trials(
    job: Job, now: dc.Result, row: int, locked: Collection[int], friends: list[int]
) -> Iterator[Place]:
    """One audit for each item, the most promising first, so the caller can stop at any time."""
    distances = _distances(now, row)
    nearest = np.argsort(distances, kind="stable").tolist()
    own, sections = now.labels[row], now.sections or [""] * job.k
    likely = dict.fromkeys([*now.labels[[*friends, *nearest]].tolist(), *range(job.k)])
    others = [g for g in likely if g not in (own, -1) and (own < 0 or sections[g] == sections[own])]
    moves = []
    for group in others[:_MOST_GROUPS]:
        for place in _judged(job, now, row, group, None):
            moves.append(place)
            yield place
    if own < 0:
        return
    moves.sort(key=lambda place: (len(set(place.broken) - _ABOUT_COUNTS), place.rank))
    faults = (c.rows for c in now.checks if not c.kept and c.rule not in _ABOUT_COUNTS)
    hurt = set(itertools.chain(*faults))
    nearest.sort(key=lambda other: other not in hurt)  # One swap may put two cards right.
    partners = [
        [other for other in nearest if now.labels[other] == move.group and other not in locked]
        for move in moves[:_MOST_SHOWN]
    ]
    for partner in itertools.chain(*itertools.zip_longest(*partners)):
        if partner is not None:
            yield from _judged(job, now, row, int(now.labels[partner]), partner)


def _distances(now: dc.Result, row: int) -> dc.Array:
    """Small for the rows that could take this one's place with the least change."""
    gaps = np.nan_to_num(((now.points - now.points[row]) ** 2).sum(axis=1))
    unlike = sum(cells != cells[row] for cells in now.rules.get("balance", {}).values())
    return np.asarray(unlike + gaps / (gaps.max() or 1))


def _judged(job: Job, now: dc.Result, row: int, group: int, partner: int | None) -> list[Place]:
    """Empty if the board would refuse the change."""
    labels = now.labels.copy()
    labels[row] = group
    if partner is not None:
        labels[partner] = now.labels[row]
    try:
        result = job.audit(labels)
    except dc.InputError:
        return []
    broken = [check for check in result.checks if not check.kept]
    violation = sum(check.violation for check in broken)
    return [Place(group, partner, [check.rule for check in broken], violation, result.objective)]
