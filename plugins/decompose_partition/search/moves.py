"""Which moves and swaps to try. Each kind's odds follow what it has lately gained for its work."""

from typing import Any, NamedTuple

import numpy as np

from .compiling import called, inlined
from .losses.forms import GraphTerms, MatrixTerms
from .model import Model
from .partners import near_partners, some_neighbours
from .settings import SETTINGS
from .units import Floats, Ints

MOVE, SWAP, SCREENED_SWAP, NEAR_SWAP, BORDER_MOVE, BORDER_SWAP, AIMED_MOVE, AIMED_SWAP = range(8)
"""To any group. With any unit. With the first cheap one of a stretch of a matrix. With a similar
unit. To a neighbour's group. The same, with a unit that would come the other way. To mend a broken
bound. The same, with a member of the new group."""

_KIND = np.dtype([("gain", "f8"), ("work", "f8"), ("turn", "i8"), ("offset", "i8")])
_TICKETS, _DRAWS = 64, 4096
_MEMORY = 0.7
_CACHED_UNITS = 20_000  # Beyond about so many, a try waits for memory.


class MoveArrays(NamedTuple):
    """What the compiled search proposes swaps from. Only the units of `active` move."""

    active: Ints
    near: Any
    """For each unit, some active ones that cost little to swap with."""
    neighbours: Any
    """For each unit, some units whose groups it may like to join."""
    border: Ints
    """The active units with a neighbour in another group, and last how many there are."""
    is_interior: Any
    ring: Ints
    """The next and the previous active unit of the same group. The last K lines are the heads."""
    waiting: Ints
    """A hash table of units that would cross a border, waiting for one from the other side."""
    broken: Ints
    kinds: Any
    tickets: Ints
    """Kinds, each as often as its odds say."""
    draws: Floats
    """Quantiles of the exponential distribution, for Metropolis' rule."""
    work: Floats
    """What a try takes; and beyond that, a look at the loads and covers, and a unit's move."""


class Moves:
    """The neighbourhoods of some units, and the record of each kind of move."""

    def __init__(self, model: Model, active: Ints, rng: np.random.Generator) -> None:
        objective, constraints, size = model.objective, model.constraints, model.units.total + 1
        self.active = active
        self.near = np.zeros((size, 0), dtype=np.int32)
        amounts = constraints.loads.table
        places = (
            objective.places if objective.spread and objective.places[active].any() else amounts
        )
        if np.ptp(places := places[active], axis=0).any():
            found = active[near_partners(places, constraints.loads.profile[active], rng)]
            self.near = np.zeros((size, found.shape[1]), dtype=np.int32)
            self.near[active] = found
        graphs = [constraints.pieces.borders()] if constraints.is_connected else []
        if isinstance(objective.terms, GraphTerms) and objective.attractions is not None:
            graphs = graphs or [-objective.terms.edges.minimum(0)]
        lists = [self.near] if objective.is_similar and not graphs else []
        if (cover := constraints.cover).wanted.nnz:
            graphs.append(cover.owned.T @ cover.wanted)
        lists += [some_neighbours(graph.tocsr(), rng) for graph in graphs]
        self.neighbours = lists[0] if len(lists) == 1 else np.hstack([self.near[:, :0], *lists])
        self.kinds = np.zeros(AIMED_SWAP + 1, _KIND)
        self.kinds["offset"] = rng.integers(len(active), size=len(self.kinds))
        self.is_possible = np.ones(len(self.kinds), dtype=bool)
        is_whole = len(active) == model.units.count and not objective.is_flat
        self.is_possible[SCREENED_SWAP] = is_whole and isinstance(objective.terms, MatrixTerms)
        self.is_possible[NEAR_SWAP] = self.near.shape[1] > 0
        self.is_possible[[BORDER_MOVE, BORDER_SWAP]] = self.neighbours.shape[1] > 0
        self.draws = -np.log((np.arange(_DRAWS) + 0.5) / _DRAWS)

    def arrays(self, model: Model, labels: Ints, rng: np.random.Generator) -> MoveArrays:
        """`labels` are those of a `Position`."""
        active, size, constraints = self.active, len(labels), model.constraints
        is_border = (labels[self.neighbours[active]] != labels[active, None]).any(axis=1)
        border, is_interior = np.zeros(len(active) + 1, np.int64), np.zeros(size, dtype=bool)
        border[: is_border.sum()], border[-1] = active[is_border], is_border.sum()
        is_interior[active] = ~is_border
        to_price, to_move = model.objective.terms.work()
        to_check = 1 + 2 * constraints.loads.work() + 1.5 * len(constraints.cover.parts) / size
        to_check += 0.2 * constraints.common.lacking.shape[1]
        to_move += 8 + len(constraints.pairs.other) / size / 4
        to_price += 0.7 * bool(len(constraints.pairs.other)) + 0.5 * len(
            constraints.assignments.costs
        )
        to_price += 6 * (model.problem.combine == "max")
        return MoveArrays(
            active,
            self.near,
            self.neighbours,
            border,
            is_interior,
            _ring(rng.permutation(active), labels, model.units.k),
            np.full(1 << min(16, len(active).bit_length() + 2), active[0]),
            np.empty(len(constraints.tier), dtype=np.int64),
            self.kinds,
            self.tickets(),
            self.draws,
            np.array([0.5 + to_price, to_check, to_move]) * (1 + np.log1p(size / _CACHED_UNITS)),
        )

    def local_tickets(self) -> Ints:
        """Only the kinds that keep near to the present split, if there are such."""
        kinds = np.arange(NEAR_SWAP, BORDER_SWAP + 1)
        kinds = kinds[self.is_possible[kinds]]
        return np.resize(kinds, _TICKETS) if len(kinds) else self.tickets()

    def tickets(self) -> Ints:
        """The odds for the next stage. Older gains count for less from then on."""
        kinds = self.kinds
        # The root keeps a kind that only undoes what another has broken from taking over.
        rates = np.sqrt(kinds["gain"] / kinds["work"].clip(1.0))
        odds = (rates / (rates.sum() or 1.0) + SETTINGS.least_odds) * self.is_possible
        kinds["gain"] *= _MEMORY
        kinds["work"] *= _MEMORY
        return np.searchsorted(np.cumsum(odds), (np.arange(_TICKETS) + 0.5) * odds.sum() / _TICKETS)


def _ring(units: Ints, labels: Ints, k: int) -> Ints:
    nodes = np.concatenate([len(labels) + np.arange(k), units])
    groups = np.concatenate([np.arange(k), labels[units]])
    order = np.argsort(groups, kind="stable")
    nodes, groups, ring = nodes[order], groups[order], np.zeros((len(labels) + k, 2), np.int64)
    following = np.where(np.diff(groups, append=k) > 0, len(labels) + groups, np.roll(nodes, -1))
    ring[nodes, 0], ring[following, 1] = following, nodes
    return ring


@called
def enlist(ring: Ints, unit: int, head: int) -> None:
    """Take a unit out of its ring, and make it the last one of that with this head."""
    ring[ring[unit, 0], 1], ring[ring[unit, 1], 0] = ring[unit, 1], ring[unit, 0]
    ring[unit, 0], ring[unit, 1] = head, ring[head, 1]
    ring[ring[head, 1], 0], ring[head, 1] = unit, unit


@inlined
def next_member(ring: Ints, head: int, dummy: int) -> int:
    """The members of a group in turn, or the dummy unit if it has none."""
    unit = ring[head, 0]
    if unit == head:
        return dummy
    enlist(ring, unit, head)
    return unit


@called
def widen_border(border: Ints, is_interior: Any, unit: int, neighbours: Any) -> None:
    """List a unit that has moved, and its neighbours."""
    for place in range(len(neighbours) + (len(neighbours) > 0)):
        other = neighbours[place] if place < len(neighbours) else unit
        if is_interior[other]:
            border[border[-1]], is_interior[other] = other, False
            border[-1] += 1


@called
def narrow_border(
    border: Ints, is_interior: Any, neighbours: Any, labels: Ints, place: int
) -> None:
    """Take the unit at this place off the list, if all its neighbours are in its group."""
    unit = border[place]
    for other in neighbours[unit]:
        if labels[other] != labels[unit]:
            return
    border[-1] -= 1
    border[place], is_interior[unit] = border[border[-1]], True
