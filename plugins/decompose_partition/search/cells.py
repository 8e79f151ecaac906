"""A problem with connected groups as cells of its graph, at any coarseness."""

from typing import Any

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

import decompose_core as dc

from .arrays import HARD, Floats, Ints
from .constraints import Constraints
from .local import LocalSearch
from .objective import Objective, standardised
from .recombination import Aims, Cells
from .spectrum import diffusion_places
from .tiers import Role
from .units import Units, sum_by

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
    rivals: Any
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
            _between(self.rivals, into, count),
            into[self.of_row],
        )

    def cells(self) -> Cells:
        graph, rivals = self.graph, self.rivals
        return Cells(
            graph.indptr.astype(np.int64),
            graph.indices.astype(np.int64),
            self.sums,
            self.spending,
            self.pin,
            rivals.indptr.astype(np.int64),
            rivals.indices.astype(np.int64),
            rivals.data,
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


def finest(search: LocalSearch) -> tuple[Level, Aims]:
    """Each row is a cell, but rows that must share a group are joined, with paths between them."""
    objective, constraints = search.objective, search.constraints
    units, graphs = constraints.units, constraints.model.graphs
    rows, k, start = len(units.owner), units.k, graphs.neighbour_start[0]
    graph = sparse.csr_array(
        (np.ones(start[-1]), graphs.neighbours[: start[-1]], start), (rows, rows)
    )
    places, signs = _features(objective, graph, search.rng)
    heads = np.repeat(np.arange(rows), np.diff(start))
    graph.data = np.linalg.norm(places[heads] - places[graph.indices], axis=1)
    graph.data += 0.01 * graph.data.sum() / max(graph.nnz, 1) or 1.0
    first_rows, per_group = graphs.unit_rows[graphs.unit_start[: units.count]], rows / k

    def by_row(by_unit: Floats) -> Floats:
        spread = np.zeros((rows, by_unit.shape[1]))
        spread[first_rows] = by_unit[: units.count]
        return spread

    mass = np.maximum(units.row_mass, 1e-6) / per_group
    loads, lower, upper, load_weights = _loads(constraints, search.at.loads)
    spending, budgets, budget_weights, prices = _budgets(constraints)
    # In a plane, a group's scatter is about 1/K of the whole's. Homes add about as much again.
    loss = 2 * np.abs(signs) @ places.var(axis=0) / k ** (2 / max(2, min(len(signs), 4)))
    loss = (
        loss or float(sum(p * costs.mean() for p, costs in zip(prices, spending, strict=True))) / k
    )
    loss = loss or 1.0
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
        _rivals(constraints) / per_group,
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


def _loads(constraints: Constraints, held: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The columns that can bind, as parts of a typical group's load, with bounds and weights."""
    columns, low = constraints.model.loads.columns, constraints.low
    lower, upper = constraints.bounds(held)
    totals = abs(low.amounts).sum(axis=0) + np.abs(low.pinned).sum(axis=0)
    weights = _weights(constraints, columns["tier"]) * (totals > 0)
    kept = np.argsort(-weights, kind="stable")[:_MOST_LOADS]
    lower = np.where(columns["or_zero"] > 0, np.minimum(lower, 0), lower)
    # Aiming a little inside the bounds leaves less to repair.
    margin = 0.03 * np.nan_to_num(upper - lower, posinf=0.0).clip(max=0.02 * totals / len(upper))
    lower, upper = lower + margin, upper - margin
    typical = totals[kept].clip(1e-300) / constraints.units.k
    lower, upper = (
        np.ascontiguousarray(((bound - low.pinned)[:, kept] / typical).clip(-1e9, 1e9))
        for bound in (lower, upper)
    )
    return low.amounts[:, kept].toarray() / typical, lower, upper, weights[kept]


def _budgets(constraints: Constraints) -> tuple[list[Floats], Floats, Floats, Floats]:
    """The costs, budgets, weights and prices. Closed groups count as a budget of 0."""
    model = constraints.model
    costs, budgets, closed = model.assignments
    is_priced = budgets["tier"] == len(constraints.tiers.roles)
    most = budgets["most"] - constraints.low.pinned_spent
    weights = _weights(constraints, budgets["tier"]) * ~is_priced
    prices = model.weights[model.first[1] : model.first[2]] * is_priced
    if not len(closed):
        return list(costs), most, weights, prices
    return [*costs, closed], np.append(most, 0.0), np.append(weights, 4.0), np.append(prices, 0.0)


def _rivals(constraints: Constraints) -> Any:
    graphs, rows = constraints.model.graphs, len(constraints.units.owner)
    links = graphs.links[graphs.links["least"] == 0]
    ends = (links["owner"], graphs.linked[links["start"]])
    pairs = sparse.csr_array((4 * _weights(constraints, links["tier"]), ends), (rows, rows))
    return pairs + pairs.T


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
