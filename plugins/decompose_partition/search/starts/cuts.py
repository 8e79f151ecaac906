"""First splits for similar groups of a matrix or a graph, which `assign` cannot read."""

from typing import Any

import attrs
import numpy as np
from scipy import sparse

import decompose_core as dc

from ..losses.forms import GraphTerms
from ..losses.objective import Objective
from ..losses.spectrum import diffusion_places
from ..settings import SETTINGS
from ..units import Floats, Ints, Units

_WEIGHT_STEPS = 1000
_EDGES_CUT = 1e7
_FIRST_CUTS, _MOST_CUTS = 4, 32
_WIDE_CUT = 0.1
_MOST_EFFORT = 60


def on_places(
    problem: dc.Problem, objective: Objective, units: Units, ctx: dc.Context
) -> dc.Problem:
    """The same sizes and weights, for compact groups of the rows' places."""
    places = objective.row_places
    if objective.attractions is not None:
        by_unit = diffusion_places(objective.attractions, problem.k, ctx.rng)
        places = np.vstack([by_unit, np.zeros((problem.k, by_unit.shape[1]))])[units.owner]
    assert places is not None
    table = attrs.evolve(problem.table, points=np.ascontiguousarray(places))
    loss = dc.create("loss", "variance").adapt(ctx.measure(table.points, table.weights))
    return attrs.evolve(problem, target=table, loss=loss, share_cost=None)


def by_components(objective: Objective, effort: float, ctx: dc.Context) -> Ints | None:
    """The units' labels in a split that cuts no attraction of a graph, if one is found.

    Packing the components is a problem with few units, which moves of single rows solve poorly.
    """
    from scipy.sparse.csgraph import connected_components

    problem, units, terms = objective.problem, objective.units, objective.terms
    if objective.attractions is None or not isinstance(terms, GraphTerms) or ctx.should_stop():
        return None
    components = connected_components(terms.edges < 0, directed=False)[1]
    blocks = np.unique(components[units.owner], return_inverse=True)[1]
    counts, sizes = np.bincount(blocks), problem.sizes
    if counts.max() > sizes.upper.max() or len(counts) < np.count_nonzero(sizes.fewest_rows):
        return None
    loss = dc.create("loss", "none").adapt(ctx.measure(problem.table.points))
    rules = attrs.evolve(problem.rules, blocks=blocks)
    packing = attrs.evolve(problem, loss=loss, combine="mean", share_cost=None, rules=rules)
    # Few components would get little work, but exact sums of them are hard to find.
    effort *= np.clip(
        SETTINGS.usual_work / SETTINGS.work_a_pair / len(counts) ** 2, 1, _MOST_EFFORT
    )
    seconds = ctx.time_limit and (ctx.time_limit - ctx.elapsed()) / 4
    try:
        found = ctx.solve(packing, {"name": "exchange", "effort": effort}, seconds=seconds)
    except (dc.ImpossibleError, dc.NoSplitFoundError):
        return None
    return units.unit_labels(np.asarray(found.labels), ctx.rng)


def by_metis(
    attractions: sparse.csr_array,
    amounts: Floats,
    due: Floats,
    effort: float,
    rng: np.random.Generator,
) -> Ints | None:
    """The units' labels in a multilevel cut with about these sizes, if pymetis is installed."""
    try:
        import pymetis
    except ImportError:
        return None
    if len(amounts) < 4 * len(due):  # METIS prints complaints about parts of next to no nodes.
        return None

    def whole(values: Floats) -> Ints:
        steps = _WEIGHT_STEPS if np.ptp(values) else 1
        return np.ceil(values * (steps / values.max())).clip(1).astype(np.int64)

    edge_weights = whole(attractions.data)
    # Rounding must leave the graph symmetric, or METIS reads beyond its arrays.
    graph = sparse.csr_array(
        (edge_weights, attractions.indices, attractions.indptr), attractions.shape
    )
    graph = graph.maximum(graph.T).tocsr()
    cuts = max(1, int(effort * min(_EDGES_CUT / graph.nnz, _MOST_CUTS)))
    shares = due.clip(due.sum() / len(amounts))
    shares = shares / shares.sum() * (1 - 1e-6)
    adjacency = pymetis.CSRAdjacency(graph.indptr.astype(np.int64), graph.indices.astype(np.int64))

    def best_of(count: int) -> Any:
        return pymetis.part_graph(
            len(due),
            adjacency=adjacency,
            vweights=whole(amounts),
            eweights=graph.data,
            tpwgts=[*shares[:-1].tolist(), 1 - float(shares[:-1].sum())],
            recursive=False,
            options=pymetis.Options(seed=int(rng.integers(1 << 30)), ncuts=count, ufactor=8),
        )

    found = best_of(min(cuts, _FIRST_CUTS))
    # Cuts through much of a graph are slow to make, and all about as good.
    if cuts > _FIRST_CUTS and 2 * found[0] < _WIDE_CUT * graph.data.sum():
        found = min(found, best_of(cuts - _FIRST_CUTS), key=lambda each: each[0])
    return np.asarray(found[1], dtype=np.int64)
