"""Compiled: the one loop that proposes moves and swaps, and accepts them by Metropolis' rule."""

import math
from typing import Any

import numpy as np

from .arrays import (
    Costs,
    Floats,
    Ints,
    Model,
    Neighbourhood,
    Penalties,
    Position,
    Schedule,
    Scratch,
)
from .deltas import (
    BREAKS,
    PIECES,
    add_graph_changes,
    add_linear_changes,
    called,
    entry,
    first_cheap_partner,
    inlined,
    make_swap,
    objective_change,
)
from .tally import TIE, record, tally

REFUSED = 1e300
HOPELESS = 14.0  # A rise of this many temperatures would pass once in a million tries.

# Where any partner will do, a stretch of a matrix's line is read in the time of a few tries.
SCREENED, SCREENED_PER_TRY = 64, 8

# Out of 256 tries.
AIMED_AT_WANTED = 240
MOVES = 216  # The other aimed tries are swaps.


@inlined
def _advance(state: Any) -> Any:
    state ^= state << np.uint64(13)
    state ^= state >> np.uint64(7)
    return state ^ (state << np.uint64(17))


@inlined
def _pick(state: Any, shift: int, count: int) -> Any:
    """A number below `count`, from 24 bits of the random state."""
    return (np.int64((state >> np.uint64(shift)) & np.uint64(0xFFFFFF)) * count) >> 24


@inlined
def _allowed_rise(temperature: float, state: Any) -> float:
    """Metropolis' rule, with the dice thrown before the price is known."""
    return -temperature * math.log((1 + _pick(state, 40, 1 << 24)) / 2**24)


@called
def _list_members(units: Ints, labels: Ints, start: Ints, members: Ints) -> None:
    """Sort the places in `units` by group. The lists go stale, which only wastes tries."""
    for group in range(len(start)):
        start[group] = 0
    for unit in units:
        start[labels[unit]] += 1
    for group in range(1, len(start)):
        start[group] += start[group - 1]
    for place in range(len(units)):
        start[labels[units[place]]] -= 1
        members[start[labels[units[place]]]] = place


@inlined
def _member(scratch: Scratch, group: int, state: Any) -> int:
    """The place of a random member of the group, or −1."""
    first, count = scratch.member_start[group], scratch.member_start[group + 1]
    return scratch.members[first + _pick(state, 40, count - first)] if count > first else -1


@inlined
def _partner(near: Ints, place: int, state: Any) -> int:
    count, width = near.shape
    return near[place, _pick(state, 40, width)] if width else _pick(state, 40, count)


@inlined
def _aimed_at(model: Model, at: Position, scratch: Scratch, which: int, state: Any) -> Any:
    """To mend a constraint: a unit and a group for it, or else the place of a unit to try."""
    graphs, loads, nobody = model.graphs, model.loads, len(at.labels) - 1
    k, width = at.loads.shape
    anywhere, coin = _pick(state, 16, k), state & np.uint64(1)
    if which < model.first[0]:
        group, column = which // width, which % width
        first, last = loads.holder_start[column], loads.holder_start[column + 1]
        if coin or first == last:
            return nobody, -1, _member(scratch, group, state)
        unit = loads.holders[first + _pick(state, 40, last - first)]
        return unit, anywhere if at.labels[unit] == group else group, -1
    if which < model.first[1]:
        link = graphs.links[which - model.first[0]]
        if link.stop == link.start:
            return nobody, -1, -1
        other = graphs.linked[link.start + _pick(state, 40, link.stop - link.start)]
        mover, stayer = (link.owner, other) if coin else (other, link.owner)
        return graphs.unit_of[mover], at.row_labels[stayer] if link.least else anywhere, -1
    if which < model.first[2]:
        unit = _pick(state, 40, nobody)
        costs = model.assignments.costs[which - model.first[1], unit]
        for step in range(1, k if coin else 0):
            if costs[step - 1] < costs[anywhere]:
                anywhere = step - 1
        return unit, k - 1 if coin and costs[k - 1] < costs[anywhere] else anywhere, -1
    return (nobody, -1, -1) if which < model.first[3] else (which - model.first[3], anywhere, -1)


@inlined
def _penalty(changes: Floats, tiers: Floats) -> float:
    """What the changes of the tiers cost, the priced one aside."""
    total = 0.0
    for tier in range(len(changes) - 1):
        if len(tiers):
            total += tiers[tier] * changes[tier]
        elif abs(changes[tier]) > TIE:
            return REFUSED if changes[tier] > 0.0 else -REFUSED
    return total


@entry
def sweep(
    costs: Costs,
    model: Model,
    at: Position,
    hood: Neighbourhood,
    penalties: Penalties,
    schedule: Schedule,
    scratch: Scratch,
    tries: int,
    seed: int,
) -> int:
    """Make this many tries, for each unit in turn, and count the swaps that were made."""
    state = _advance(np.uint64(seed) | np.uint64(1))
    count, k = len(hood.near), len(at.loads)
    labels, kinds, changes = at.labels, model.loads.kind, scratch.changes
    nobody, waiting, slots = len(labels) - 1, scratch.waiting, len(scratch.waiting) - 1
    near_below, hopeless = int(hood.near_part * 256), HOPELESS * schedule.temperature
    aimed_below, tolls = int(schedule.aimed_part * 256), penalties.tolls
    has_graphs, has_pieces = len(at.row_labels) > 0, len(model.graphs.connected_tier) > 0
    has_more = has_graphs or len(model.weights) > model.first[0]
    is_scan, is_adaptive = len(hood.partners) > 0, schedule.interval > 0
    may_gain, may_join = schedule.may_gain, schedule.may_join and has_pieces
    made = noted = broken = until_tally = 0
    turn, option = (0, -1) if is_scan else (_pick(state, 40, count), 0)
    is_screened = hood.near.shape[1] == 0 and len(costs.signs) + len(costs.edge_start) == 0
    while tries > 0:
        state, tries = _advance(state), tries - 1
        i, b, place, allowed = nobody, -1, -1, -1.0
        if is_adaptive:
            if until_tally == 0:
                until_tally, broken = schedule.interval, tally(model, at, penalties, scratch)
                may_gain = broken > 0 or changes[-1] > 0.0
                may_join = False
                for p in range(broken if has_pieces else 0):
                    may_join |= model.first[2] <= scratch.broken[p] < model.first[3]
                if record(costs, at, penalties, scratch) and schedule.stops_at_goals:
                    break
                _list_members(hood.units, labels, scratch.member_start, scratch.members)
            until_tally -= 1
            way, pick, state = np.int64(state & np.uint64(255)), state, _advance(state)
            if way < aimed_below and broken:
                which = scratch.broken[_pick(pick, 40, broken)]
                i, b, place = _aimed_at(model, at, scratch, which, state)
            elif way < AIMED_AT_WANTED and len(hood.wanted):
                place = _pick(pick, 40, count)
                row = hood.wanted[place, _pick(pick, 16, hood.wanted.shape[1])]
                i, b = hood.units[place], at.row_labels[row]
            state = _advance(state)
        if i != nobody:
            place = _member(scratch, b, state) if np.int64(state & np.uint64(255)) >= MOVES else -1
            j = hood.units[place] if place >= 0 and labels[hood.units[place]] == b else nobody
        elif is_scan:
            option += 1
            if option == k + len(hood.partners):
                turn, option = turn + 1, 0
            i, j = hood.units[turn], nobody if option < k else hood.partners[option - k]
            b = option if option < k else labels[j]
        else:
            if place < 0:
                place = turn = turn + 1 if turn + 1 < count else 0
            i, other = hood.units[place], _partner(hood.near, place, state)
            j = hood.units[other]
            a, b = labels[i], labels[j]
            if np.int64(state & np.uint64(255)) >= near_below:
                way = np.int64((state >> np.uint64(8)) & np.uint64(15))
                state = _advance(state)
                if way < 2:
                    j = hood.units[_pick(state, 40, count)]
                    b = labels[j]
                elif way == 2:
                    j, b = nobody, hood.groups[_pick(state, 40, len(hood.groups))]
                elif a == b:
                    continue
                elif way < 6:
                    j = nobody
                elif way < 9:
                    j = hood.units[_partner(hood.near, other, state)]
                    b = labels[j]
                else:
                    kind = kinds[i] * 15485863
                    j = hood.units[waiting[(kind + b * 7919 + a * 104729) & slots]]
                    b, waiting[(kind + a * 7919 + b * 104729) & slots] = labels[j], place
            elif is_screened and not may_gain:
                state = _advance(state)
                allowed = _allowed_rise(schedule.temperature, state)
                others = hood.units[max(0, other - SCREENED // 2) : other + SCREENED // 2]
                found = first_cheap_partner(
                    costs, at, i, others, allowed / schedule.objective_weight
                )
                tries -= len(others) // SCREENED_PER_TRY
                j = others[found] if found >= 0 else i
                b = labels[j]
        a = labels[i]
        if a == b:
            continue
        price = schedule.objective_weight * objective_change(costs, at, i, j, a, b)
        if len(tolls):
            price += tolls[i, b] - tolls[i, a] + tolls[j, a] - tolls[j, b]
        if price >= hopeless and not may_gain:
            continue
        penalty, is_too_dear = 0.0, False
        if has_more or kinds[i] != kinds[j]:
            if j == nobody and at.loads[a, 0] == model.loads.amount[model.loads.start[i]]:
                continue  # No group may become empty.
            move, walk = (i, j, a, b), (scratch.marks, scratch.queue)
            for tier in range(len(changes)):
                changes[tier] = 0.0
            add_linear_changes(model, at, penalties.weights, move, changes)
            for part in range(has_graphs + has_pieces):
                if part == PIECES and not may_join:  # Walking is slow, so it comes last.
                    state, part = _advance(state), BREAKS
                    allowed = _allowed_rise(schedule.temperature, state)
                    priced = price + schedule.objective_weight * changes[-1]
                    if priced + _penalty(changes, penalties.tiers) > allowed:
                        is_too_dear = True
                        break
                add_graph_changes(
                    model, at.row_labels, penalties.weights, move, part, changes, walk
                )
            if is_too_dear:
                continue
            penalty = _penalty(changes, penalties.tiers)
            priced = schedule.objective_weight * changes[-1]
            price = price + priced if abs(price + priced) > TIE * abs(priced) else 0.0
            price += penalty
        if price > 0.0:
            if noted < len(scratch.rises) and penalty == 0.0:
                scratch.rises[noted] = price
                noted += 1
            if price >= hopeless:
                continue
            state = _advance(state)
            if allowed >= 0.0:
                if price > allowed:
                    continue
            elif _pick(state, 40, 1 << 24) >= (1 << 24) * math.exp(-price / schedule.temperature):
                continue
            scratch.climbs[0] += 1
        elif price == 0.0 and schedule.temperature == 0.0:
            continue
        make_swap(costs, model, at, i, j, b)
        may_gain |= penalty > 0.0
        if made < len(scratch.log):
            scratch.log[made, 0], scratch.log[made, 1], scratch.log[made, 2] = i, j, a
        made += 1
        if made == schedule.most_swaps:
            break
    return made
