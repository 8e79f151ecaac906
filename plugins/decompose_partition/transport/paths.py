"""Successive shortest paths on the graph of groups, whose edges are the cheapest moves of rows.

The graph has a node for each group, and a last one, the sink, through which groups trade their
quotas within the bounds. Each edge keeps its moves in a pairing heap. A move whose row has left
is dropped when it reaches the top. So an edge's `key`, that of its top move, may be too low, but is
enough to pass most edges by without reading their heaps.
"""

from typing import Any

import numpy as np

from decompose_core.compiled import jit

from .scan import Floats

BALANCED, STUCK, PAUSED, FULL = range(4)
WORK_BETWEEN_PAUSES = 500_000

Index = Any  # Cast to int64 at every call, or numba compiles the function once for each type.

MOVE = np.dtype(
    [("key", "f8"), ("source", "i4"), ("target", "i4"), ("child", "i4"), ("sibling", "i4")],
    align=True,
)
EDGE = np.dtype([("key", "f8"), ("to", "i4"), ("top", "i4"), ("next", "i4")], align=True)
NODE = np.dtype(
    [
        *[(name, "f8") for name in ("excess", "quota", "distance")],
        *[(name, "i4") for name in ("edges", "slot", "parent", "via", "done")],
    ],
    align=True,
)


@jit
def meld(moves: np.ndarray, one: Index, other: Index) -> Index:
    if one < 0:
        return other
    if moves[other].key < moves[one].key:
        one, other = other, one
    moves[other].sibling = moves[one].child
    moves[one].child = other
    return one


@jit
def pop(moves: np.ndarray, top: Index) -> Index:
    pairs, child = np.int64(-1), np.int64(moves[top].child)
    while child >= 0:
        pair, partner = child, np.int64(moves[child].sibling)
        child = partner
        if partner >= 0:
            child = np.int64(moves[partner].sibling)
            pair = meld(moves, pair, partner)
        moves[pair].sibling = pairs
        pairs = pair
    top = np.int64(-1)
    while pairs >= 0:
        following = np.int64(moves[pairs].sibling)
        top = meld(moves, top, pairs)
        pairs = following
    return top


@jit
def offer(
    arcs: np.ndarray,
    source: int,
    nodes: np.ndarray,
    edges: np.ndarray,
    moves: np.ndarray,
    used: np.ndarray,
) -> None:
    """List the moves of a row out of the group of its arc `source`."""
    row, home = arcs[source].row, nodes[arcs[source].group]
    edge = home.edges
    while edge >= 0:
        nodes[edges[edge].to].slot = edge
        edge = edges[edge].next
    target = source
    while target > 0 and arcs[target - 1].row == row:
        target -= 1
    while target < len(arcs) and arcs[target].row == row:
        if target != source:
            to = arcs[target].group
            edge = nodes[to].slot
            if edge < 0:
                edge = used[1]
                used[1] += 1
                edges[edge].to, edges[edge].top, edges[edge].next = to, -1, home.edges
                home.edges = edge
            move = moves[used[0]]
            move.key = arcs[target].gap - arcs[source].gap
            move.source, move.target, move.child = source, target, -1
            edges[edge].top = meld(moves, np.int64(edges[edge].top), used[0])
            edges[edge].key = moves[edges[edge].top].key
            used[0] += 1
        target += 1
    edge = home.edges
    while edge >= 0:
        nodes[edges[edge].to].slot = -1
        edge = edges[edge].next


@jit
def open_quotas(
    load: Floats, bounds: Floats, marginal: Floats, prices: Floats, drop: Floats, nodes: np.ndarray
) -> None:
    """Give each group the quota nearest to its load among those that its price allows."""
    sink = len(load)
    for index in range(sink + 1):
        node = nodes[index]
        node.edges, node.slot, node.done, node.distance, node.excess = -1, -1, 0, np.inf, 0.0
    for group in range(sink):
        worth = (prices[sink] - drop[sink]) - (prices[group] - drop[group])
        noise = 1e-14 * (abs(prices[sink]) + abs(prices[group]) + drop[sink] + drop[group])
        quota = load[group]
        if len(marginal):
            steps = min(int(quota), len(marginal))
            while steps < len(marginal) and marginal[steps] < worth - noise:
                steps += 1
                quota = float(steps)
            steps = min(int(np.ceil(quota)), len(marginal))
            while steps > 0 and marginal[steps - 1] > worth + noise:
                steps -= 1
                quota = float(steps)
        elif abs(worth) > noise:
            quota = worth * np.inf
        quota = min(max(quota, bounds[0, group]), bounds[1, group])
        nodes[group].quota, nodes[group].excess = quota, load[group] - quota
        nodes[sink].excess -= load[group] - quota


@jit
def balance(
    arcs: np.ndarray,
    load: Floats,
    bounds: Floats,
    marginal: Floats,
    prices: Floats,
    drop: Floats,
    slack: float,
    nodes: np.ndarray,
    edges: np.ndarray,
    moves: np.ndarray,
    used: np.ndarray,
) -> tuple[int, int]:
    """Move flow along the arcs until each load is within `slack` of a quota that is optimal.

    `drop` gathers how far each price has to fall. `used` counts the moves and the edges, and then
    holds the last source, or -1 to begin. After PAUSED, call again with the same arguments, and
    after FULL, begin again. STUCK means that the arcs are too few. Also returns the edges seen.
    """
    sink = len(load)
    if used[2] < 0:
        open_quotas(load, bounds, marginal, prices, drop, nodes)
        used[0] = used[1] = used[2] = 0
        for index in range(len(arcs)):
            if arcs[index].flow > 0:
                offer(arcs, index, nodes, edges, moves, used)
    seen = np.empty(sink + 1, np.int64)
    status, work, source, idle = BALANCED, 0, used[2], 0
    while idle <= sink and status == BALANCED:
        source = source + 1 if source < sink else 0
        if nodes[source].excess <= slack:
            idle += 1
            continue
        idle = 0

        # Dijkstra to the nearest node in deficit. seen[:closed] is final, seen[closed:count] open.
        seen[0], nodes[source].distance = source, 0.0
        closed, count, end, enough = 0, 1, -1, np.inf
        while closed < count:
            nearest, distance = closed, np.inf
            for index in range(closed, count):
                if nodes[seen[index]].distance < distance:
                    nearest, distance = index, nodes[seen[index]].distance
            here = seen[nearest]
            seen[nearest], seen[closed] = seen[closed], here
            work += 4 + (count - closed) // 4
            closed += 1
            node = nodes[here]
            node.done = 1
            if node.excess < -slack / (sink + 2):
                end = here
                break
            edge, before, trade = np.int64(node.edges), np.int64(-1), 0
            while True:
                work += 1
                if edge >= 0:
                    to, via = np.int64(edges[edge].to), np.int64(edges[edge].top)
                    least = distance + edges[edge].key - drop[here] + drop[to]
                    if nodes[to].done or least >= min(nodes[to].distance, enough):
                        before, edge = edge, np.int64(edges[edge].next)
                        continue
                    while via >= 0 and arcs[moves[via].source].flow <= 0:
                        via = pop(moves, via)
                        work += 8
                    edges[edge].top = via
                    following = np.int64(edges[edge].next)
                    if via < 0:
                        if before < 0:
                            node.edges = following
                        else:
                            edges[before].next = following
                        edge = following
                        continue
                    length = edges[edge].key = moves[via].key
                    before, edge = edge, following
                elif here == sink and trade < sink:
                    to, via = np.int64(trade), np.int64(-1)
                    trade += 1
                    if nodes[to].done or nodes[to].quota <= bounds[0, to]:
                        continue
                    length = prices[sink] - prices[to]
                    if len(marginal):
                        length -= marginal[int(np.ceil(nodes[to].quota)) - 1]
                elif here != sink and trade == 0:
                    to, via, trade = np.int64(sink), np.int64(-1), 1
                    if nodes[to].done or node.quota >= bounds[1, here]:
                        continue
                    length = prices[here] - prices[sink]
                    if len(marginal):
                        length += marginal[int(node.quota)]
                else:
                    break
                total = distance + max(length - drop[here] + drop[to], 0.0)
                other = nodes[to]
                if total < min(other.distance, enough):
                    if other.excess < -slack / (sink + 2):
                        enough = total
                    if other.distance == np.inf:
                        seen[count] = to
                        count += 1
                    other.distance, other.parent, other.via = total, here, via
        if end < 0:
            status = STUCK
            break
        distance = nodes[end].distance
        for index in range(count):
            node = nodes[seen[index]]
            if index < closed:
                drop[seen[index]] += distance - node.distance
            node.distance, node.done = np.inf, 0

        amount, here = min(nodes[source].excess, -nodes[end].excess), end
        while here != source:
            parent, via = np.int64(nodes[here].parent), nodes[here].via
            if via >= 0:
                room, earlier = arcs[moves[via].source].flow, nodes[parent].via
                if parent != source and earlier >= 0 and moves[earlier].target == moves[via].source:
                    room = amount  # The row only passes through, so its part here is no limit.
            elif here == sink:
                quota = nodes[parent].quota
                room = bounds[1, parent] - quota
                if len(marginal):
                    room = min(room, np.floor(quota) + 1 - quota)
            else:
                quota = nodes[here].quota
                room = quota - bounds[0, here]
                if len(marginal):
                    room = min(room, quota - (np.ceil(quota) - 1))
            amount, here = min(amount, room), parent
        nodes[source].excess -= amount
        nodes[end].excess += amount
        here = end
        while here != source:
            parent, via = np.int64(nodes[here].parent), nodes[here].via
            if via >= 0:
                target = np.int64(moves[via].target)
                arcs[moves[via].source].flow -= amount
                is_new = arcs[target].flow <= 0
                arcs[target].flow += amount
                load[parent] -= amount
                load[here] += amount
                if used[0] + sink > len(moves):
                    status = FULL
                elif is_new:
                    offer(arcs, target, nodes, edges, moves, used)
            elif here == sink:
                nodes[parent].quota += amount
            else:
                nodes[here].quota -= amount
            here = parent
        if work > WORK_BETWEEN_PAUSES and status == BALANCED:
            status, used[2] = PAUSED, source
    return status, work
