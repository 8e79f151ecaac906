"""Compiled: sweeps of several rounds in turn, each priced by who meets in the others."""

from typing import Any, NamedTuple

from .compiling import called, entry
from .model import Position
from .moves import MoveArrays
from .sweep import Record, Stage, sweep
from .units import Floats, Ints

DEARER = 0.125
"""Each further meeting of one pair costs this much more, so that repeats are spread."""


class Meetings(NamedTuple):
    labels: Ints
    """Of all units, with a line for each round."""
    best: Ints
    met: Floats
    """In how many rounds each two units meet."""
    pairs: Floats
    """The pairs of rows in such a meeting."""
    cost: Floats
    """That of the present rounds, that of the best, and the least that is possible."""
    forced: Ints


@called
def _count(met: Floats, pairs: Floats, labels: Ints, step: float, matrix: Floats) -> float:
    """Add a round's meetings or take them away, and give the change in the cost of repeats.

    `matrix` gets half of what each pair would cost in the round that is absent.
    """
    change = 0.0
    for i in range(len(labels)):
        for j in range(len(labels)):
            meets = labels[i] == labels[j]
            others = met[i, j] - (meets and step < 0.0)
            met[i, j] += step * meets
            cost = pairs[i, j] * (others > 0.0) * (0.5 + 0.5 * DEARER * (others - 1.0))
            matrix[i, j] = cost
            change += step * meets * cost
    return change


@entry
def sweep_rounds(
    at: Position,
    moves: MoveArrays,
    record: Record,
    families: Any,
    stage: Stage,
    meetings: Meetings,
    visits: int,
) -> None:
    """One position takes the place of each round in turn, and sweeps it."""
    labels, best, met, pairs, cost, forced = meetings
    (rounds, units), sums, matrix = labels.shape, at.loss.sums, at.loss.matrix
    for visit in range(visits):
        own, count = labels[visit % rounds], 0
        cost[0] += _count(met, pairs, own, -1.0, matrix)
        for group in range(len(sums)):
            for i in range(units):
                sums[group, i] = 0.0
        for i in range(units):
            for j in range(units):
                sums[at.labels[i], j] += matrix[i, j]
            forced[count, 0], forced[count, 1] = i, own[i]
            count += own[i] != at.labels[i]
        seed = stage.seed + visit * 2654435761
        visited = Stage(
            stage.temperature, stage.work, stage.interval, stage.most_swaps, seed, forced[:count]
        )
        sweep(at, moves, record, families, visited)
        for i in range(units):
            own[i] = at.labels[i]
        cost[0] += _count(met, pairs, own, 1.0, matrix)
        if cost[0] < cost[1] - 1e-6:
            cost[1] = cost[0]
            for each in range(rounds):
                for i in range(units):
                    best[each, i] = labels[each, i]
            if cost[1] <= cost[2] + 1e-6:
                return
