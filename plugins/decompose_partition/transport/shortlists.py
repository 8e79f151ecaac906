"""Wide rows in single precision, whose cheapest groups the backend lists by matrix products."""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_core.compiled import FAST_MATH, jit

from .forcing import by_group
from .scan import Floats, Labels
from .settings import SETTINGS

_PRODUCTS_A_KERNEL_VALUE = 64

Mapper = Callable[[Callable[[Any], Any], Any], Iterable[Any]]


@attrs.frozen(eq=False)
class Shortlists:
    """A few groups for each row, and what it pays in them before prices. Both are rows by slots.

    The last slot has the row's previous group. A slot that is not in use costs infinity.
    """

    groups: Labels
    costs: dc.Array
    prices: Floats  # At which the groups were chosen.
    radius: float  # How far a price may fall on the word of these lists.

    @functools.cached_property
    def order(self) -> np.ndarray:
        """The rows by previous group. In this order, a group's arcs lie together in memory."""
        return by_group(self.groups[:, -1], len(self.prices))

    def of_rows(self, rows: np.ndarray) -> "Shortlists":
        return attrs.evolve(self, groups=self.groups[rows], costs=self.costs[rows])

    def trusted(self, prices: Floats) -> Floats:
        """The prices, moved no further than the lists can vouch for.

        For want of arcs a price may go far astray. A rise is the greater risk: no list tells how
        many other rows it will draw, and then the next lists would all be the same.
        """
        expected = self.prices + np.median(prices - self.prices)
        highest = expected + SETTINGS.price_rise * self.radius
        return np.asarray(prices.clip(expected - self.radius, highest))


def list_nearest(
    rows: dc.Array,
    centres: Floats,
    prices: Floats,
    stay_penalty: Floats,
    previous_for: Callable[[Labels], Labels],
    count: int,
    backend: dc.Backend,
    mapper: Mapper,
) -> Shortlists:
    """The `count` cheapest groups at these prices. Costs are squared distances, less a constant.

    `previous_for` gives each row's previous group, and is told its cheapest.
    """
    groups, costs = (np.empty((len(rows), count + 1), kind) for kind in (np.int32, np.float32))
    # About their mean, the centres' products with the rows lose the fewest digits.
    origin, net = centres.mean(axis=0), prices - prices.mean()
    moved = centres - origin
    offsets = np.vecdot(moved, moved + 2 * origin) - net
    moved, offsets, centres, origin = (
        each.astype(np.float32) for each in (moved, offsets, centres, origin)
    )
    backend = backend.choose(len(rows) * centres.size / _PRODUCTS_A_KERNEL_VALUE)
    step = SETTINGS.listed_values * (64 if backend.is_parallel else 1) // rows.shape[1] + 1
    blocks = [slice(start, start + step) for start in range(0, len(rows), step)]

    def choose(some: slice) -> None:
        groups[some, :-1], costs[some, :-1] = backend.nearest(rows[some], moved, offsets, count)

    def complete(some: slice) -> None:
        lists = groups[some], costs[some]
        _complete(rows[some], centres, origin, net, stay_penalty, previous[some], *lists)

    list(mapper(choose, blocks))
    spread = float(np.vecdot(moved, moved).mean()) if count < len(centres) else np.inf
    previous = previous_for(groups[:, 0])
    list(mapper(complete, blocks))
    return Shortlists(groups, costs, prices.copy(), SETTINGS.price_step * spread)


@jit(fastmath=FAST_MATH)
def _complete(
    rows: dc.Array,
    centres: dc.Array,
    origin: dc.Array,
    prices: Floats,
    stay_penalty: Floats,
    previous: Labels,
    groups: Labels,
    costs: dc.Array,
) -> None:
    """Take the prices out of the costs, and move each row's previous group to the last slot."""
    last = groups.shape[1] - 1
    for row in range(len(rows)):
        own = previous[row]
        to_own = to_origin = np.float32(0)
        for j in range(len(origin)):
            to_own += (rows[row, j] - centres[own, j]) * (rows[row, j] - centres[own, j])
            to_origin += (rows[row, j] - origin[j]) * (rows[row, j] - origin[j])
        staying = to_own - to_origin + (stay_penalty[own] * to_own if len(stay_penalty) else 0)
        for slot in range(last):
            group = groups[row, slot]
            costs[row, slot] = np.inf if group == own else costs[row, slot] + prices[group]
        groups[row, last], costs[row, last] = own, staying


@jit
def scan_shortlists(
    groups: Labels,
    costs: dc.Array,
    supply: Floats,
    prices: Floats,
    reach: Floats,
    rows: np.ndarray,
    labels: Labels,
    load: Floats,
    arcs: np.ndarray,
) -> int:
    """As `scan`, for these rows, which can join only their listed groups."""
    used, last = 0, groups.shape[1] - 1
    for row in rows:
        best, low = last, costs[row, last] - prices[groups[row, last]]
        for slot in range(last):
            cost = costs[row, slot] - prices[groups[row, slot]]
            if cost < low:
                best, low = slot, cost
        home, amount, head = groups[row, best], supply[row] if len(supply) else 1.0, used
        labels[row] = home
        load[home] += amount
        arc = arcs[used]
        arc.row, arc.group, arc.gap, arc.flow = row, home, 0.0, amount
        used += 1
        for slot in range(last + 1):
            gap = costs[row, slot] - prices[groups[row, slot]] - low
            if slot != best and gap < np.inf and (gap <= reach[home] or slot == last):
                arc = arcs[used]
                arc.row, arc.group, arc.gap, arc.flow = row, groups[row, slot], gap, 0.0
                used += 1
        if used == head + 1 or amount == 0:
            used = head
    return used
