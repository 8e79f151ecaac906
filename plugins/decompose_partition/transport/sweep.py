"""A sweep of the transport: scan the rows at the present prices, then remove the imbalance."""

from collections.abc import Callable

import attrs
import numpy as np

import decompose_core as dc

from ..overtime import StoppedError
from .distances import distances, take_rows
from .forcing import force_sizes
from .paths import BALANCED, EDGE, FULL, MOVE, NODE, PAUSED, balance
from .pruning import BLOCK, is_prunable, list_candidates
from .scan import ARC, Floats, Labels, read_flow, scan
from .settings import SETTINGS
from .shortlists import Mapper, Shortlists, list_nearest, scan_shortlists

NOTHING = np.empty(0)
NO_CENTRES = np.empty((0, 0))
NO_ENDS = np.empty(0, np.int64)


@attrs.frozen(eq=False)
class Costs:
    """What each row pays in each group, for each unit of it.

    Without centres, `table` is that matrix, groups by rows. With them it holds features by rows,
    and the cost is the squared distance under the sorted `signs`, which is never stored.
    A table in single precision lies in memory row after row, and the backend multiplies it.
    """

    table: Floats
    centres: Floats = NO_CENTRES
    signs: Floats = NOTHING
    factors: Floats = NOTHING  # Multiplies each row's costs.
    stay_penalty: Floats = NOTHING  # By group: the fraction added to the cost of staying in it.
    backend: dc.Backend | None = None

    def of_rows(self, rows: np.ndarray) -> "Costs":
        factors = self.factors[rows] if len(self.factors) else NOTHING
        return attrs.evolve(self, table=take_rows(self.table, rows), factors=factors)


@attrs.frozen(eq=False)
class Demand:
    """How much each group takes: `bounds` holds the least, then the most."""

    bounds: Floats
    supply: Floats = NOTHING  # Each row's amount, with mean 1. By default all are 1.
    marginal: Floats = NOTHING  # Rising: what it costs any group to grow from i to i + 1.
    tolerance: float = 0.0  # An amount that may stay misplaced, sooner than scan again.

    def scaled(self, n: int, size: int, supply: Floats) -> "Demand":
        """The same shares of `size` rows with this supply, in place of n."""
        bounds, marginal = self.bounds * (size / n), self.marginal
        if not len(supply):
            bounds = np.array([np.floor(bounds[0]), np.ceil(bounds[1])])
            if np.maximum(bounds[0], 1).sum() <= size and bounds[1].all():
                bounds[0] = np.maximum(bounds[0], 1)
        if len(marginal):
            marginal = marginal[(2 * np.arange(size) + 1) * n // (2 * size)]
        return Demand(bounds, supply, marginal, self.tolerance * (size / n))


@attrs.define(eq=False)
class Duals:
    """The prices, and what else one sweep hands to the next."""

    prices: Floats  # One for each group, then the sink's.
    reach: Floats  # By group: how much dearer than its best an arc of a row may be.
    width: int = 6
    arcs: np.ndarray = NOTHING
    exact: bool = False
    work: float = 0.0  # Roughly nanoseconds, but the same on every run.
    should_stop: Callable[[], bool] = bool  # Asked during a long sweep. A copy never stops.

    @classmethod
    def initial(cls, k: int, prices: Floats | None = None) -> "Duals":
        start = np.zeros(k + 1) if prices is None else np.append(prices, 0.0)
        return cls(start, np.full(k, np.inf))

    def copy(self) -> "Duals":
        return Duals(self.prices.copy(), self.reach.copy(), self.width)

    def stop_if_asked(self) -> None:
        if self.should_stop():
            raise StoppedError


def sweep(
    costs: Costs | Shortlists, demand: Demand, duals: Duals, previous: Labels, mapper: Mapper = map
) -> Labels:
    """Labels that meet the demand, and cost no more than `previous` if that meets it too.

    Only arcs near a border are considered. `duals.exact` says if that provably lost nothing.
    `previous` is -1 for rows without a group.
    """
    k = len(duals.reach)
    labels = np.empty_like(previous)
    width = duals.width
    for attempt in range(64):
        listed = costs
        if isinstance(costs, Costs) and costs.backend:
            listed = _shortlists(costs, demand, duals, width, previous, mapper)
            previous = listed.groups[:, -1].copy()
        arcs, load = _scan_all(listed, demand, duals, width, previous, labels, mapper)
        if attempt == 0 and (stride := _stride_for(load, demand, previous)):
            del arcs
            _correct_prices(listed, demand, duals, previous, stride, mapper)
            arcs, load = _scan_all(listed, demand, duals, width, previous, labels, mapper)
        drop = np.zeros(k + 1)
        left = _balance_all(arcs, load, demand, duals, drop)
        duals.prices -= drop - drop[k]
        if isinstance(listed, Shortlists):
            duals.prices[:k] = listed.trusted(duals.prices[:k])
        if left <= demand.tolerance:
            break
        duals.stop_if_asked()
        assert isinstance(costs, Costs)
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


def solve_exactly(
    costs: Costs, demand: Demand, duals: Duals, previous: Labels, mapper: Mapper = map
) -> Labels:
    """Sweep with a growing reach until the result is proved optimal."""
    duals.width = len(duals.reach)
    demand = attrs.evolve(demand, tolerance=0.0)
    for attempt in range(8):
        reach = duals.reach.copy()
        previous = sweep(costs, demand, duals, previous, mapper)
        if duals.exact:
            break
        duals.reach[:] = 2 * max(reach.max(), duals.reach.max()) if attempt < 5 else np.inf
    return previous


def warm_up(costs: Costs, demand: Demand, duals: Duals) -> None:
    """A sweep from cold prices is slow on many rows, so a sample finds them first."""
    k, n = len(duals.reach), costs.table.shape[1]
    if (size := n // SETTINGS.sample_ratio) < max(SETTINGS.cold_rows, SETTINGS.cold_group * k):
        return
    rows = np.random.default_rng(0).integers(n, size=size)
    supply = demand.supply[rows] + 1e-9 if len(demand.supply) else NOTHING
    sample = costs.of_rows(rows), demand.scaled(n, size, supply * size / (supply.sum() or 1))
    warm_up(*sample, duals)
    labels = np.full(size, -1, np.int32)
    for _ in range(2):
        labels = sweep(*sample, duals, labels)
    allow_for_noise(costs, duals, size)


def allow_for_noise(costs: Costs, duals: Duals, sample_size: int) -> None:
    """Set the reach that prices from a sample need on more rows."""
    duals.reach[:] = reach_of(costs, duals.prices, 3 * np.sqrt(len(duals.reach) / sample_size))


def _stride_for(load: Floats, demand: Demand, previous: Labels) -> int:
    """Above 0 if the prices are so far off that a sample with this stride should mend them."""
    n, k = len(previous), len(load)
    stride = min(n // (SETTINGS.sample_rows_per_group * k), 8)
    if k <= SETTINGS.many_groups or stride < 3 or len(demand.marginal):
        return 0
    excess = np.maximum(load - demand.bounds[1], 0).sum()
    return stride if excess > max(3 * k * stride, n / 20) and previous.min() >= 0 else 0


def _correct_prices(
    costs: Costs | Shortlists,
    demand: Demand,
    duals: Duals,
    previous: Labels,
    stride: int,
    mapper: Mapper,
) -> None:
    """Sweep a sample, in which each group has as much room to spare as it has in `previous`.

    Shortest paths move one row at a time, and a small error in a price can misplace a whole clump.
    """
    k = len(duals.reach)
    labels, supply = previous[::stride].copy(), demand.supply[::stride].copy()
    whole = np.bincount(previous, demand.supply if len(supply) else None, k)
    part = np.bincount(labels, supply if len(supply) else None, k)
    spare = np.trunc((demand.bounds - whole) / stride)
    bounds = part + np.array([np.minimum(spare[0], 0), np.maximum(spare[1], 0)])
    sample = costs.of_rows(np.arange(0, len(previous), stride))
    sweep(sample, Demand(bounds.clip(0), supply, tolerance=np.inf), duals, labels, mapper)


def reach_of(costs: Costs, prices: Floats, part: float) -> float:
    """About the reach that gives this part of the rows a second arc."""
    k, n = len(prices) - 1, costs.table.shape[1]
    if part >= 1 or k == 1:
        return np.inf
    rows = np.linspace(0, n - 1, min(n, SETTINGS.probe_rows)).astype(int)
    probe = costs.of_rows(rows)
    block = distances(probe.table, costs.centres, costs.signs)
    if len(probe.factors):
        block *= probe.factors
    nearest = np.partition(block - prices[:k, None], 1, axis=0)
    return float(np.sort(nearest[1] - nearest[0])[int(part * len(rows))])


def _shortlists(
    costs: Costs, demand: Demand, duals: Duals, width: int, previous: Labels, mapper: Mapper
) -> Shortlists:
    """The costs of wide rows are too dear to work out for each scan."""
    k, rows, is_first = len(duals.reach), costs.table.T, previous.min() < 0

    def map_until_stop(fill: Callable[[slice], None], blocks: list[slice]) -> list[None]:
        def ask_and_fill(block: slice) -> None:
            duals.stop_if_asked()
            fill(block)

        return list(mapper(ask_and_fill, blocks))

    def previous_for(cheapest: Labels) -> Labels:
        return force_sizes(cheapest, demand.bounds, demand.supply) if is_first else previous

    assert costs.backend is not None
    found = list_nearest(
        rows, costs.centres, duals.prices[:k], costs.stay_penalty, previous_for,
        min(width + 1, k), costs.backend, map_until_stop,
    )  # fmt: skip
    if is_first:  # Otherwise rows would stay where they were forced, for want of better arcs.
        duals.reach[:] = duals.reach.clip(2 * found.radius)
    duals.work += len(rows) * (k + rows.shape[1] * (0.6 + 0.03 * k)) + 200_000
    return found


def _scan_all(
    costs: Costs | Shortlists,
    demand: Demand,
    duals: Duals,
    width: int,
    previous: Labels,
    labels: Labels,
    mapper: Mapper,
) -> tuple[np.ndarray, Floats]:
    n, k = len(labels), len(duals.reach)
    span = min(k + 1, width + 2)
    chunks = 1 if n <= SETTINGS.chunk_rows else 2 * -(-n // (2 * SETTINGS.chunk_rows))
    size = -(-n // chunks)

    def scan_chunk(start: int) -> tuple[np.ndarray, Floats]:
        stop = min(n, start + size)
        arcs, load = np.empty((stop - start) * span, ARC), np.zeros(k)
        if isinstance(costs, Shortlists):
            used = scan_shortlists(
                costs.groups, costs.costs, demand.supply, duals.prices, duals.reach,
                costs.order[start:stop], labels, load, arcs,
            )  # fmt: skip
            return arcs[:used], load
        rows = duals.prices, duals.reach, min(width, k), start, stop, previous
        ends, candidates = NO_ENDS, np.arange(k)
        if is_prunable(len(costs.signs), k, n) and costs.signs[-1] > 0:
            ends = np.empty(-(-(stop - start) // BLOCK), np.int64)
            candidates = np.empty(len(ends) * k, np.int64)
            list_candidates(
                costs.table,
                costs.centres,
                costs.factors,
                costs.stay_penalty,
                *rows,
                ends,
                candidates,
            )
        used = scan(
            costs.table, costs.centres, costs.signs, costs.factors, demand.supply,
            costs.stay_penalty, *rows, ends, candidates, labels, load, arcs,
        )  # fmt: skip
        return arcs[:used], load

    def scan_and_trim(start: int) -> tuple[np.ndarray, Floats]:
        duals.stop_if_asked()
        arcs, load = scan_chunk(start)
        return arcs.view(np.uint8).copy(), load  # Bytes copy faster than records.

    each = 40 if isinstance(costs, Shortlists) else 4 + k * (0.6 + 0.08 * len(costs.signs))
    duals.work += n * each + 25_000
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
    nodes, status = np.empty(k + 1, NODE), FULL
    while True:
        if status == FULL:
            if len(demand.supply):  # A row that lies in several groups offers its moves from each.
                room += k * k
            heaps = np.empty(room, EDGE), np.empty(room, MOVE), np.full(3, -1)
            duals.work += (30 + 0.2 * k) * len(arcs)
        status, work = balance(
            arcs, load, demand.bounds, demand.marginal, duals.prices, drop, slack, nodes, *heaps
        )
        duals.work += 10 * work
        if status not in (PAUSED, FULL):
            return 0.0 if status == BALANCED else float(nodes["excess"].clip(0).sum())
        duals.stop_if_asked()
