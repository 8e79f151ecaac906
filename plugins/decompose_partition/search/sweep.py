"""Compiled: the one loop that proposes moves and swaps, and accepts them by Metropolis' rule."""

from typing import Any, NamedTuple

import numpy as np

from .compiling import advance, entry, index, inlined, pick, pick_other
from .losses import change as losses
from .model import Position
from .moves import (
    AIMED_MOVE,
    AIMED_SWAP,
    BORDER_MOVE,
    MOVE,
    NEAR_SWAP,
    SWAP,
    MoveArrays,
    enlist,
    narrow_border,
    next_member,
    widen_border,
)
from .penalties import TIE, adapt
from .terms import assignments, common, cover, loads, pairs, pieces
from .terms.loads import ROWS
from .units import Floats, Ints

_BATCH = 16  # The tries for which one kind of move is kept, so that branches are predictable.
_SCREENED = 64
_PROPOSAL_WORK = (0.5, 0.5, 11.0, 0.8, 1.5, 2.0, 3.0, 3.5)


class Stage(NamedTuple):
    """One call of `sweep`. The weights adapt at its start, and again after each `interval`."""

    temperature: float
    work: float
    interval: float
    most_swaps: int
    seed: int
    forced: Ints
    """Lines of a unit and a group. These moves are made first, whatever they cost."""


class Record(NamedTuple):
    """The best split that a position has passed through."""

    labels: Ints
    rank: Floats
    changed: Ints
    """The units that have moved since then, and last how many there are."""
    is_changed: Any
    prices: Floats
    """If not empty, no swap is made, and this gets the first prices that are not 0."""


@inlined
def _aimed(at: Position, moves: MoveArrays, which: int, other: int, state: Any) -> tuple[int, int]:
    """A unit and a group, to mend one bound. The group may be that of another broken bound."""
    labels, dummy, k = at.labels, len(at.labels) - 1, len(at.loads.sums)
    unit, group = moves.active[pick(state, len(moves.active))], -1
    state = advance(state)
    first_common = len(at.bounds) - len(at.common.bounds)
    if which >= first_common:
        unit, group = (
            -1,
            (which - first_common) % k,
        )  # Any member of a group that shares too little.
    elif which < len(at.loads.bounds):
        unit, group = loads.aim(at.loads, labels, which, unit, state)
    elif (which := which - len(at.loads.bounds)) < len(at.pairs.bounds):
        unit, group = pairs.aim(at.pairs, which, state)
    elif (which := which - len(at.pairs.bounds)) < len(at.cover.bounds):
        unit, group = cover.aim(at.cover, labels, which, state)
    elif (which := which - len(at.cover.bounds)) < len(at.assignments.bounds):
        unit, group = assignments.aim(at.assignments, which, unit, state)
    if unit < 0:
        unit, group = next_member(moves.ring, dummy + 1 + group, dummy), -1
    if not moves.ring[unit, 0] + moves.ring[unit, 1]:  # It is not active.
        return dummy, labels[dummy]
    if group < 0 and other < len(at.loads.bounds) and state & np.uint64(8):
        group = other // len(at.loads.columns)
    elif group < 0 and moves.neighbours.shape[1] and state & np.uint64(6):
        group = labels[moves.neighbours[unit, pick(state, moves.neighbours.shape[1])]]
    return unit, pick_other(state, k) if group < 0 or group == labels[unit] else group


@inlined
def _proposal(
    at: Position, moves: MoveArrays, kind: int, broken: int, allowed: float, state: Any
) -> tuple[int, int, int]:
    """A unit, its partner or the dummy unit, and the group that the first one goes to."""
    labels, active, dummy, own = at.labels, moves.active, len(at.labels) - 1, moves.kinds[kind]
    if kind <= NEAR_SWAP:
        # Units take turns, and the offset steps on after each round, so no pair is passed over.
        own.turn += 1
        if own.turn >= len(active):
            own.turn, own.offset = 0, own.offset + 1 if own.offset + 1 < len(active) else 0
        i = j = index(active[index(own.turn)])
        if kind == MOVE:
            return i, dummy, pick(state, len(at.loads.sums))
        if kind == SWAP:
            place = own.turn + own.offset
            j = active[index(place - len(active) if place >= len(active) else place)]
        elif kind == NEAR_SWAP:
            j = moves.near[i, pick(state, moves.near.shape[1])]
        else:
            first = pick(state, len(active) + _SCREENED) - _SCREENED
            last = min(first + _SCREENED, len(active))
            j = losses.first_cheap_partner(at.loss, labels, i, max(first, 0), last, allowed)
        return i, j, labels[index(j)]
    if kind >= AIMED_MOVE:
        which = moves.broken[pick(state, broken)]
        if not broken or at.bounds[which].excess == 0.0:
            return dummy, dummy, labels[dummy]
        i, b = _aimed(at, moves, which, moves.broken[pick_other(state, broken)], advance(state))
        return i, next_member(moves.ring, dummy + 1 + b, dummy) if kind == AIMED_SWAP else dummy, b
    if not moves.border[-1]:
        return dummy, dummy, labels[dummy]
    place = pick(state, moves.border[-1])
    i = index(moves.border[place])
    a, b = (
        labels[i],
        labels[index(moves.neighbours[i, pick_other(state, moves.neighbours.shape[1])])],
    )
    if a == b and not state & np.uint64(15):
        narrow_border(moves.border, moves.is_interior, moves.neighbours, labels, place)
    if a == b or kind == BORDER_MOVE:
        return i, dummy, b
    profile, slots = at.loads.profile[i] * 15485863, len(moves.waiting) - 1
    j = moves.waiting[(profile + b * 7919 + a * 104729) & slots]
    moves.waiting[(profile + a * 7919 + b * 104729) & slots] = i
    return i, j, labels[j]


@inlined
def _keep_if_best(record: Record, labels: Ints, rank: Floats) -> None:
    last = len(rank) - 1
    for tier in range(last + 1):
        gap = rank[tier] - record.rank[tier]
        if gap > TIE or (tier == last and gap >= 0.0):
            return
        if gap < -TIE:
            break
    for tier in range(last + 1):
        record.rank[tier] = rank[tier]
    for unit in record.changed[: record.changed[-1]]:
        record.labels[unit], record.is_changed[unit] = labels[unit], False
    record.changed[-1] = 0


@inlined
def _rule_changes(at: Position, i: int, j: int, a: int, b: int, limit: float, is_made: bool) -> Any:
    """The penalty of the loads, covers, common values and pieces, and the rows walked.

    Above `limit` the penalty may be too low, as no walk is needed to refuse the swap.
    """
    in_a, in_b = at.loads.sums[a, ROWS], at.loads.sums[b, ROWS]
    is_emptied = j == len(at.labels) - 1 and in_a.held == at.loads.table[i, ROWS]
    if is_emptied and not (in_a.or_zero or is_made):
        return np.inf, 0
    filled = (in_b.held == 0.0) - is_emptied
    price = loads.change(at.loads, i, j, a, b, at.rank, is_made)
    if len(at.cover.needs):
        price += cover.change(at.cover, at.labels, i, j, a, b, at.rank, is_made)
    if len(at.common.bounds):
        price += common.change(at.common, i, j, a, b, at.rank, is_made)
    if not len(at.pieces.bounds) or (price > limit and not at.pieces.bounds[0].excess):
        return price, 0
    of_pieces, walked = pieces.change(at.pieces, i, j, a, b, filled, at.rank, is_made)
    return price + of_pieces, walked


@inlined
def _make(at: Position, moves: MoveArrays, record: Record, i: int, j: int, a: int, b: int) -> None:
    """All of a swap but what `_rule_changes` records."""
    labels, rank, dummy = at.labels, at.rank, len(at.labels) - 1
    if len(at.loss.units):
        rank[-1] += losses.change(at.loss, labels, i, j, a, b, True)
    assignments.change(at.assignments, i, j, a, b, rank, True)
    for side in range(1 if j == dummy else 2):
        unit, old, new = (j, b, a) if side else (i, a, b)
        losses.move(at.loss, unit, old, new)
        if len(at.pairs.edge):
            pairs.move(at.pairs, labels, unit, old, new, rank)
        labels[unit] = new
        enlist(moves.ring, unit, dummy + 1 + new)
        widen_border(moves.border, moves.is_interior, unit, moves.neighbours[unit])
        if not record.is_changed[unit]:
            record.changed[record.changed[-1]], record.is_changed[unit] = unit, True
            record.changed[-1] += 1
    _keep_if_best(record, labels, rank)


@entry
def sweep(at: Position, moves: MoveArrays, record: Record, families: Any, stage: Stage) -> int:
    """Do a stage's work at one temperature, and count the swaps that were made."""
    labels, closed, dummy = at.labels, at.assignments.closed, index(len(at.labels) - 1)
    state, done, next_update, made, noted, broken = np.uint64(stage.seed), 0.0, 0.0, 0, 0, 0
    if at.loss.combine == losses.MAX:
        losses.find_worst(at.loss.groups, at.loss.worst, at.loss.rows)
    while done < stage.work and made < stage.most_swaps:
        if done >= next_update:
            broken = adapt(at.bounds, families, at.rank, moves.broken)
            loads.take_weights(at.loads, families)
            pairs.take_weights(at.pairs, labels)
            done += 0.3 * (len(at.bounds) + len(at.pairs.edge))
            next_update = done + stage.interval
        state, began = advance(state), done
        kind = index(moves.tickets[pick(state, len(moves.tickets))])
        # Only loads say how much they could save, so other terms that might must be asked.
        must_ask = len(record.prices) + len(at.cover.needs) + len(at.common.bounds) > 0
        for bound in at.pieces.bounds:
            must_ask |= bound.excess > 0.0
        for _ in range(_BATCH if kind < AIMED_MOVE or broken else 1):
            state = advance(state)
            allowed = stage.temperature * moves.draws[pick(state, len(moves.draws))]
            if made < len(stage.forced):
                i, j, b = stage.forced[made, 0], dummy, stage.forced[made, 1]
            else:
                i, j, b = _proposal(at, moves, kind, broken, allowed, advance(state))
            i, j, b, state = index(i), index(j), index(b), advance(state)
            a = index(labels[i])
            done += _PROPOSAL_WORK[kind]
            if a == b or (len(closed) and (closed[i, b] or closed[j, a])):
                continue
            done += moves.work[0]
            price = assignments.change(at.assignments, i, j, a, b, at.rank, False)
            if len(at.loss.units):
                price += losses.change(at.loss, labels, i, j, a, b, False)
            if len(at.pairs.edge):
                price += pairs.change(at.pairs, labels, i, j, a, b)
            is_made = made < len(stage.forced)
            if price - at.loads.penalty[a] - at.loads.penalty[b] > allowed and not (
                must_ask or is_made
            ):
                continue
            for _ in range(2):  # First to price the swap, and then to record it.
                limit = np.inf if is_made else allowed - price
                penalty, walked = _rule_changes(at, i, j, a, b, limit, is_made)
                done += moves.work[1] + walked
                if is_made or penalty > limit or len(record.prices):
                    break
                is_made = True
            price += penalty
            if noted < len(record.prices) and 0.0 < abs(price) < np.inf:
                record.prices[noted] = price
                noted += 1
            if is_made:
                _make(at, moves, record, i, j, a, b)
                moves.kinds[kind].gain -= min(price, 0.0) * (made >= len(stage.forced))
                made, done = made + 1, done + moves.work[2] * (1 + (j != dummy))
                done *= made > len(stage.forced)  # Forced moves are no part of the stage's work.
                if made == stage.most_swaps:
                    break
        moves.kinds[kind].work += done - began
    return made
