"""A problem with connected groups as cells of its graph, at any coarseness."""

from typing import Any

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

import decompose_core as dc

from ..constraints import Constraints
from ..losses.building import standardised
from ..losses.objective import Objective
from ..losses.spectrum import diffusion_places
from ..model import Model
from ..terms.loads import ROWS
from ..tiers import HARD, Role
from ..units import Floats, Ints, Units, sum_by
from .recombination import GRAIN, Aims, Cells

_MOST_FEATURES, _MOST_LOADS = 8, 24
_SOFT = 0.02
_PATH_WORK = 3e7


@attrs.frozen(eq=False)
class Level:
    """Cells, their graph with the lengths of its edges, and the cell of each row."""

    graph: Any
    sums: Floats
    spending: Floats
    pin: Ints
    conflicts: Any
    borders: Any
    of_row: Ints

    def __len__(self) -> int:
        return len(self.sums)

    def merged(self, into: Ints) -> "Level":
        """The level whose cell `into[c]` contains cell c of this one."""
        count = int(into.max()) + 1
        spending = np.array([sum_by(into, count, costs) for costs in self.spending])
        return Level(
            _between(self.graph, into, count),
            sum_by(into, count, self.sums),
            spending.reshape(len(self.spending), count, len(self.pin)),
            np.where(self.pin >= 0, into[self.pin], -1),
            _between(self.conflicts, into, count),
            _between(self.borders, into, count),
            into[self.of_row],
        )

    def cells(self, stiffness: float) -> Cells:
        penalty = stiffness * GRAIN * len(self.pin) / len(self)
        graph, parting = self.graph, self.borders - penalty * self.conflicts
        return Cells(
            graph.indptr.astype(np.int64),
            graph.indices.astype(np.int64),
            self.sums,
            self.spending,
            self.pin,
            parting.indptr.astype(np.int64),
            parting.indices.astype(np.int64),
            parting.data,
        )

    def within(self, labels: Ints) -> Any:
        """The graph without the edges between groups."""
        graph = self.graph.copy()
        graph.data *= np.repeat(labels, np.diff(graph.indptr)) == labels[graph.indices]
        graph.eliminate_zeros()
        return graph


def nearest_seed(graph: Any, seeds: Ints) -> Ints:
    """For each node the nearest seed along the graph, or a negative number if there is none."""
    return np.asarray(dijkstra(graph, indices=seeds, min_only=True, return_predecessors=True)[2])


def _between(graph: Any, into: Ints, count: int) -> Any:
    edges = graph.tocoo()
    heads, tails = into[edges.row], into[edges.col]
    ends = (heads[heads != tails], tails[heads != tails])
    return sparse.csr_array((edges.data[heads != tails], ends), (count, count))


def finest(model: Model, labels: Ints, rng: np.random.Generator) -> tuple[Level, Aims]:
    """Each row is a cell, but rows that must share a group are joined, with paths between them."""
    constraints, units, pieces = model.constraints, model.units, model.constraints.pieces
    rows, k, graph = len(units.owner), units.k, pieces.terms[0].graph.copy()
    places, signs = _features(model.objective, graph, rng)
    heads = np.repeat(np.arange(rows), np.diff(graph.indptr))
    graph.data = np.linalg.norm(places[heads] - places[graph.indices], axis=1)
    graph.data += 0.01 * graph.data.sum() / max(graph.nnz, 1) or 1.0
    row_of, per_group = pieces.unit_rows[pieces.unit_start[:-2].clip(max=rows - 1)], rows / k

    def by_row(by_unit: Floats) -> Floats:
        spread = np.zeros((rows, by_unit.shape[1]))
        spread[row_of[: units.count]] = by_unit[: units.count]
        return spread

    mass = np.maximum(units.row_mass, 1e-6) / per_group
    loads, lower, upper, load_weights = _loads(constraints, labels)
    spending, budgets, budget_weights, prices = _budgets(constraints)
    # In a plane, a group's scatter is about 1/K of the whole's. Homes add about as much again.
    loss = 2 * np.abs(signs) @ places.var(axis=0) / k ** (2 / max(2, min(len(signs), 4)))
    loss = (
        loss or float(sum(p * costs.mean() for p, costs in zip(prices, spending, strict=True))) / k
    )
    borders = _border_prices(constraints, row_of) / per_group
    # A group's border has about the root of its rows.
    loss = max(loss, borders.sum() / k / np.sqrt(per_group) / 2) or 1.0
    signs = 2 * signs / loss if signs.any() else 0.2 / places.var(axis=0).sum().clip(1e-300) + signs
    pin = np.full(k, -1)
    pin[units.owner[units.owner >= units.count] - units.count] = np.flatnonzero(
        units.owner >= units.count
    )
    level = Level(
        graph,
        np.column_stack([mass, mass[:, None] * places, by_row(loads)]),
        np.array([by_row(costs) for costs in spending]).reshape(-1, rows, k) / per_group,
        pin,
        _conflicts(constraints, row_of) / per_group,
        borders / loss,
        np.arange(rows),
    )
    aims = Aims(
        signs, lower, upper, load_weights, budgets / per_group, budget_weights, prices / loss
    )
    return (level if units.are_rows else level.merged(_joined(units, graph))), aims


def _features(objective: Objective, graph: Any, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """A few columns in which the loss is about a sum of signed variances."""
    table, features = objective.problem.table, objective.features
    if features is not None:
        places, signs = features.transform(table.points), features.signs
    else:
        places = (
            standardised(table.points) if objective.row_places is None else objective.row_places
        )
        signs = np.zeros(places.shape[1])
    places = places - table.weights @ places
    if not np.ptp(places, axis=0).any() or not objective.spread:
        places = diffusion_places(graph, objective.problem.k, rng)
        places, signs = places - places.mean(axis=0), np.zeros(places.shape[1])
    if not signs.any():
        sign = -1 if objective.curvature == dc.Curvature.CONVEX else 1
        signs = signs + sign * objective.spread / max(2 * places.var(axis=0).sum(), 1e-300)
    kept = np.argsort(-places.var(axis=0), kind="stable")[:_MOST_FEATURES]
    return places[:, kept], signs[kept].astype(np.float64)


def _weights(constraints: Constraints, tiers: Ints) -> Floats:
    """Soft and priced rules count for less here than hard ones and the sizes."""
    is_soft = np.array(
        [role in (Role.RULE, Role.PROPORTION) for role in (*constraints.tiers.roles, Role.RULE)]
    )
    return np.where(is_soft[tiers] & (tiers != HARD), _SOFT, 1.0)


def _loads(constraints: Constraints, labels: Ints) -> tuple[Floats, Floats, Floats, Floats]:
    """The columns that can bind, as parts of a typical group's load, with bounds and weights."""
    loads = constraints.loads
    lower, upper = loads.limits(loads.held(constraints.units.with_pinned(labels)))
    totals = abs(loads.amounts).sum(axis=0)
    weights = _weights(constraints, loads.column_tier) * (totals > 0)
    kept = np.argsort(-weights, kind="stable")[:_MOST_LOADS]
    lower = np.where(loads.or_zero | loads.or_zero[:, ROWS, None], np.minimum(lower, 0), lower)
    # Aiming a little inside the bounds leaves less to repair.
    margin = 0.03 * np.nan_to_num(upper - lower, posinf=0.0).clip(max=0.02 * totals / len(upper))
    lower, upper = lower + margin, upper - margin
    typical = totals[kept].clip(1e-300) / constraints.units.k
    lower, upper = (
        np.ascontiguousarray(((bound - loads.pinned)[:, kept] / typical).clip(-1e9, 1e9))
        for bound in (lower, upper)
    )
    return loads.amounts[:, kept].toarray() / typical, lower, upper, weights[kept]


def _budgets(constraints: Constraints) -> tuple[list[Floats], Floats, Floats, Floats]:
    """The costs, budgets, weights and prices. Closed groups count as a budget of 0."""
    own = constraints.assignments
    is_priced, most = own.tier == constraints.last_tier, own.most - own.pinned
    weights, prices = _weights(constraints, own.tier) * ~is_priced, own.scale * is_priced
    if not len(own.closed):
        return own.tables, most, weights, prices
    return own.tables, np.append(most, 0.0), np.append(weights, 4.0), np.append(prices, 0.0)


def _conflicts(constraints: Constraints, row_of: Ints) -> Any:
    rows, ends = len(constraints.units.owner), tuple(row_of[constraints.pairs.ends].T)
    pairs = sparse.csr_array(
        (4 * _weights(constraints, constraints.pairs.tier), ends), (rows, rows)
    )
    return pairs + pairs.T


def _border_prices(constraints: Constraints, row_of: Ints) -> Any:
    """What parting two rows costs under a priced cover. That is exact if it asks for all."""
    cover, rows = constraints.cover, len(constraints.units.owner)
    counts = np.diff(cover.start)
    each = (
        cover.scale * (cover.tier == constraints.last_tier) * cover.least.clip(0) / counts.clip(1)
    )
    ends = (row_of[cover.owner.repeat(counts)], row_of[cover.friends])
    prices = sparse.csr_array((each.repeat(counts), ends), (rows, rows))
    return prices + prices.T


def _joined(units: Units, graph: Any) -> Ints:
    """A cell for each row. The pieces of a block are linked by paths through rows of no block."""
    owner, rows = units.owner.copy(), len(units.owner)
    is_loose = (np.bincount(owner)[owner] == 1) & (owner < units.count)
    heads = np.repeat(np.arange(rows), np.diff(graph.indptr))
    inside = graph.copy()
    inside.data = (owner[heads] == owner[graph.indices]) * 1.0
    inside.eliminate_zeros()
    pieces = connected_components(inside, directed=False)[1]
    firsts = np.unique(pieces, return_index=True)[1]
    torn = np.flatnonzero(np.bincount(owner[firsts]) > 1)
    for block in torn[::-1][: 1 + int(_PATH_WORK / (graph.nnz + rows))]:
        is_open, passable = is_loose | (owner == block), graph.copy()
        passable.data *= is_open[graph.indices]
        passable.eliminate_zeros()
        first, *others = firsts[units.owner[firsts] == block]
        before = dijkstra(passable, indices=first, return_predecessors=True)[1]
        for row in others:
            while (row := before[row]) >= 0:
                owner[row], is_loose[row] = block, False
    return np.asarray(np.unique(owner, return_inverse=True)[1])
