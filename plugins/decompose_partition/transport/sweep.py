"""A sweep of the transport: scan the rows at the present prices, then remove the imbalance."""

from collections.abc import Callable, Iterable
from typing import Any

import attrs
import numpy as np

from .paths import BALANCED, EDGE, MOVE, NODE, PAUSED, balance
from .scan import ARC, Floats, Labels, scan, settle

NOTHING = np.empty(0)
NO_CENTRES = np.empty((0, 0))
CHUNK_ROWS = 16_384

Mapper = Callable[[Callable[[Any], Any], Any], Iterable[Any]]


@attrs.frozen(eq=False)
class Costs:
    """What each row pays in each group, for each unit of it.

    Without centres, `table` is that matrix, groups by rows. With them it holds features by rows,
    and the cost is the squared distance under the sorted `signs`, which is never stored.
    """

    table: Floats
    centres: Floats = NO_CENTRES
    signs: Floats = NOTHING
    factors: Floats = NOTHING  # Multiplies each row's costs.
    push: Floats = NOTHING  # By group: the fraction added to the cost of staying in it.


@attrs.frozen(eq=False)
class Demand:
    """How much each group takes: `bounds` holds the least, then the most."""

    bounds: Floats
    supply: Floats = NOTHING  # Each row's amount, with mean 1. By default all are 1.
    marginal: Floats = NOTHING  # Rising: what it costs any group to grow from i to i + 1.


@attrs.define(eq=False)
class Market:
    """The prices, and what else one sweep hands to the next."""

    prices: Floats  # One for each group, then the sink's.
    reach: Floats  # By group: how much dearer than its best an arc of a row may be.
    width: int = 6
    arcs: np.ndarray = NOTHING
    exact: bool = False
    work: float = 0.0  # Roughly nanoseconds, but the same on every run.

    @classmethod
    def open(cls, k: int, prices: Floats | None = None) -> "Market":
        start = np.zeros(k + 1) if prices is None else np.append(prices, 0.0)
        return cls(start, np.full(k, np.inf))

    def copy(self) -> "Market":
        return Market(self.prices.copy(), self.reach.copy(), self.width)


def sweep(
    costs: Costs, demand: Demand, market: Market, previous: Labels, mapper: Mapper = map
) -> Labels:
    """Labels that meet the demand, and cost no more than `previous` if that meets it too.

    Only arcs near a border are considered. `market.exact` says if that provably lost nothing.
    `previous` is -1 for rows without a group.
    """
    k = len(market.reach)
    labels = np.empty_like(previous)
    width = market.width
    for attempt in range(64):
        arcs, load = _scan_all(costs, demand, market, width, previous, labels, mapper)
        drop = np.zeros(k + 1)
        balanced = _balance_all(arcs, load, demand, market, drop)
        market.prices -= drop - drop[k]
        if balanced:
            break
        width *= 2
        widest = max(market.reach.max(), drop.max(), arcs["gap"].max(initial=0.0))
        market.reach[:] = 3 * widest if widest > 0 and attempt < 5 else np.inf
    else:
        raise ArithmeticError("The transport has no solution: its costs or bounds are not valid.")
    market.exact = width >= k - 1 and bool((drop[:k] - drop[:k].min() <= market.reach).all())
    market.arcs = arcs
    settle(arcs, labels, market.reach)
    return labels


def _scan_all(
    costs: Costs,
    demand: Demand,
    market: Market,
    width: int,
    previous: Labels,
    labels: Labels,
    mapper: Mapper,
) -> tuple[np.ndarray, Floats]:
    n, k = len(labels), len(market.reach)
    span = min(k, width + 2)
    chunks = 1 if n <= CHUNK_ROWS else 2 * -(-n // (2 * CHUNK_ROWS))
    size = -(-n // chunks)

    def scan_chunk(start: int) -> tuple[np.ndarray, Floats]:
        stop = min(n, start + size)
        arcs, load = np.empty((stop - start) * span, ARC), np.zeros(k)
        used = scan(
            costs.table, costs.centres, costs.signs, costs.factors, demand.supply, costs.push,
            market.prices, market.reach, width, start, stop, previous, labels, load, arcs,
        )  # fmt: skip
        return arcs[:used], load

    def scan_and_trim(start: int) -> tuple[np.ndarray, Floats]:
        arcs, load = scan_chunk(start)
        return arcs.view(np.uint8).copy(), load  # Bytes copy much faster than records.

    market.work += n * (4 + k * (0.6 + 0.08 * len(costs.signs))) + 25_000
    if chunks == 1:
        return scan_chunk(0)
    parts, loads = zip(*mapper(scan_and_trim, range(0, n, size)), strict=True)
    return np.concatenate(parts).view(ARC), np.sum(loads, axis=0)


def _balance_all(
    arcs: np.ndarray, load: Floats, demand: Demand, market: Market, drop: Floats
) -> bool:
    k = len(load)
    slack = 1e-10 * len(demand.supply)
    room = 3 * len(arcs) + 4 * k + 2048
    nodes = np.empty(k + 1, NODE)
    while True:
        if len(demand.supply):  # A row that lies in several groups offers its moves from each.
            room += k * k
        status, work = balance(
            arcs, load, demand.bounds, demand.marginal, market.prices, drop, slack,
            nodes, np.empty(room, EDGE), np.empty(room, MOVE),
        )  # fmt: skip
        market.work += 10 * work + (30 + 0.2 * k) * len(arcs)
        if status != PAUSED:
            return bool(status == BALANCED)
