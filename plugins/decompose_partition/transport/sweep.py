"""A sweep of the transport: scan the rows at the present prices, then remove the imbalance."""

from collections.abc import Callable, Iterable
from typing import Any

import attrs
import numpy as np

from .paths import BALANCED, EDGE, MOVE, NODE, PAUSED, balance
from .scan import ARC, Floats, Labels, fill_block, read_flow, scan

NOTHING = np.empty(0)
NO_CENTRES = np.empty((0, 0))
CHUNK_ROWS = 16_384
PROBE_ROWS = 1000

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
    stay_penalty: Floats = NOTHING  # By group: the fraction added to the cost of staying in it.


@attrs.frozen(eq=False)
class Demand:
    """How much each group takes: `bounds` holds the least, then the most."""

    bounds: Floats
    supply: Floats = NOTHING  # Each row's amount, with mean 1. By default all are 1.
    marginal: Floats = NOTHING  # Rising: what it costs any group to grow from i to i + 1.
    tolerance: float = 0.0  # An amount that may stay misplaced, sooner than scan again.


@attrs.define(eq=False)
class Duals:
    """The prices, and what else one sweep hands to the next."""

    prices: Floats  # One for each group, then the sink's.
    reach: Floats  # By group: how much dearer than its best an arc of a row may be.
    width: int = 6
    arcs: np.ndarray = NOTHING
    exact: bool = False
    work: float = 0.0  # Roughly nanoseconds, but the same on every run.

    @classmethod
    def initial(cls, k: int, prices: Floats | None = None) -> "Duals":
        start = np.zeros(k + 1) if prices is None else np.append(prices, 0.0)
        return cls(start, np.full(k, np.inf))

    def copy(self) -> "Duals":
        return Duals(self.prices.copy(), self.reach.copy(), self.width)


def sweep(
    costs: Costs, demand: Demand, duals: Duals, previous: Labels, mapper: Mapper = map
) -> Labels:
    """Labels that meet the demand, and cost no more than `previous` if that meets it too.

    Only arcs near a border are considered. `duals.exact` says if that provably lost nothing.
    `previous` is -1 for rows without a group.
    """
    k = len(duals.reach)
    labels = np.empty_like(previous)
    width = duals.width
    for attempt in range(64):
        arcs, load = _scan_all(costs, demand, duals, width, previous, labels, mapper)
        drop = np.zeros(k + 1)
        left = _balance_all(arcs, load, demand, duals, drop)
        duals.prices -= drop - drop[k]
        if left <= demand.tolerance:
            break
        width *= 2
        wider = reach_of(costs, duals.prices, (0.005 + 8 * left / len(labels)) * 2**attempt)
        duals.reach[:] = np.maximum(wider, 2 * duals.reach) if attempt < 6 else np.inf
    else:
        raise ArithmeticError("The transport has no solution: its costs or bounds are not valid.")
    is_within_reach = bool((drop[:k] - drop[:k].min() <= duals.reach).all())
    duals.exact = width >= k - 1 and is_within_reach and not left
    duals.arcs = arcs
    read_flow(arcs, labels, duals.reach)
    return labels


def reach_of(costs: Costs, prices: Floats, part: float) -> float:
    """About the reach that gives this part of the rows a second arc."""
    k, n = len(prices) - 1, costs.table.shape[1]
    if part >= 1 or k == 1:
        return np.inf
    rows = np.linspace(0, n - 1, min(n, PROBE_ROWS)).astype(int)
    block = np.empty((k, len(rows)))
    fill_block(costs.table.take(rows, axis=1), costs.centres, costs.signs, 0, len(rows), block)
    if len(costs.factors):
        block *= costs.factors[rows]
    nearest = np.partition(block - prices[:k, None], 1, axis=0)
    return float(np.sort(nearest[1] - nearest[0])[int(part * len(rows))])


def _scan_all(
    costs: Costs,
    demand: Demand,
    duals: Duals,
    width: int,
    previous: Labels,
    labels: Labels,
    mapper: Mapper,
) -> tuple[np.ndarray, Floats]:
    n, k = len(labels), len(duals.reach)
    span = min(k, width + 2)
    chunks = 1 if n <= CHUNK_ROWS else 2 * -(-n // (2 * CHUNK_ROWS))
    size = -(-n // chunks)

    def scan_chunk(start: int) -> tuple[np.ndarray, Floats]:
        stop = min(n, start + size)
        arcs, load = np.empty((stop - start) * span, ARC), np.zeros(k)
        used = scan(
            costs.table, costs.centres, costs.signs, costs.factors, demand.supply, costs.stay_penalty,
            duals.prices, duals.reach, width, start, stop, previous, labels, load, arcs,
        )  # fmt: skip
        return arcs[:used], load

    def scan_and_trim(start: int) -> tuple[np.ndarray, Floats]:
        arcs, load = scan_chunk(start)
        return arcs.view(np.uint8).copy(), load  # Bytes copy faster than records.

    duals.work += n * (4 + k * (0.6 + 0.08 * len(costs.signs))) + 25_000
    if chunks == 1:
        return scan_chunk(0)
    parts, loads = zip(*mapper(scan_and_trim, range(0, n, size)), strict=True)
    return np.concatenate(parts).view(ARC), np.sum(loads, axis=0)


def _balance_all(
    arcs: np.ndarray, load: Floats, demand: Demand, duals: Duals, drop: Floats
) -> float:
    """Returns the amount that the arcs could not place."""
    k = len(load)
    slack = 1e-10 * len(demand.supply)
    room = 3 * len(arcs) + 4 * k + 2048
    nodes = np.empty(k + 1, NODE)
    while True:
        if len(demand.supply):  # A row that lies in several groups offers its moves from each.
            room += k * k
        status, work = balance(
            arcs, load, demand.bounds, demand.marginal, duals.prices, drop, slack,
            nodes, np.empty(room, EDGE), np.empty(room, MOVE),
        )  # fmt: skip
        duals.work += 10 * work + (30 + 0.2 * k) * len(arcs)
        if status != PAUSED:
            return 0.0 if status == BALANCED else float(nodes["excess"].clip(0).sum())
