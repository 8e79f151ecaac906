"""Moves and swaps for a loss with no kernel, where each change has to be scored in full."""

from collections.abc import Generator, Iterator

import numpy as np

from ..transport.scan import Floats, Labels
from .evaluators import LossEvaluator, Scored
from .subproblem import members_of

TRIAL_SWAPS = 1500


def swap_by_trial(
    evaluator: LossEvaluator, split: Scored, room: Floats
) -> Generator[Scored, None, Labels]:
    """Try the changes that look best to first order. `room` is as in `swap_pass`."""
    subproblem, labels = evaluator.subproblem, split.labels.copy()
    values = [evaluator.group_value(rows) for rows in members_of(labels, subproblem.k)]
    weights, touched = subproblem.row_weights, np.zeros(subproblem.n, bool)
    for count, (rows, b) in enumerate(_likely_changes(evaluator, split, room)):
        a, is_move = labels[rows[0]], len(rows) == 1
        flow = 2 * weights[rows[0]] - weights[rows].sum()
        change = np.array([-is_move, is_move, -flow, flow], dtype=float)
        if touched[rows].any() or min(*room[:, a] + change, *room[:, b] - change) < 0:
            continue
        trial = labels.copy()
        trial[rows] = [b, a][: len(rows)]
        found = [evaluator.group_value(np.flatnonzero(trial == group)) for group in (a, b)]
        if sum(found) < values[a] + values[b] - 1e-12 * abs(values[a]):
            labels, touched[rows], (values[a], values[b]) = trial, True, found
            room[:, a] += change
            room[:, b] -= change
        if count % 100 == 0:
            yield split
    return labels


def _likely_changes(
    evaluator: LossEvaluator, split: Scored, room: Floats
) -> Iterator[tuple[list[int], int]]:
    """One row and its new group, or two rows and the group of the second."""
    n, labels = evaluator.subproblem.n, split.labels
    costs = evaluator.costs(split, slice(None))
    regret = ((costs - costs[labels, np.arange(n)]) * evaluator.subproblem.row_weights).T
    swaps = regret[:, labels] + regret[:, labels].T
    swaps[labels[:, None] >= labels] = np.inf
    moves = np.where((room[0, labels, None] > 0) & (room[1] > 0), regret, np.inf)
    moves[np.arange(n), labels] = np.inf
    changes = np.hstack([swaps, moves])
    for place in np.argsort(changes, axis=None, kind="stable")[:TRIAL_SWAPS].tolist():
        row, other = divmod(place, changes.shape[1])
        if np.isfinite(changes[row, other]):
            yield ([row, other], labels[other]) if other < n else ([row], other - n)
