"""Jobs with pair costs and with connected groups, and judges that share no solver code."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

import decompose_core as dc


def uniform_matrix(rows: int, seed: int = 0) -> dc.Array:
    upper = np.triu(np.random.default_rng(seed).uniform(0, 100, (rows, rows)), 1)
    return upper + upper.T


def within_groups(matrix: Any, labels: dc.Array) -> float:
    """The sum over the pairs that share a group."""
    members = np.eye(labels.max() + 1)[labels]
    return float((members * (matrix @ members)).sum() / 2)


def neighbour_graph(points: dc.Array, count: int = 10) -> Any:
    near = KDTree(points).query(points, count + 1)[1][:, 1:]
    heads = np.repeat(np.arange(len(points)), count)
    graph = sparse.csr_array((np.ones(near.size), (heads, near.ravel())), (len(points),) * 2)
    return graph.maximum(graph.T).tocsr()


def cut(graph: Any, labels: dc.Array) -> float:
    edges = graph.tocoo()
    return float(edges.data[labels[edges.row] != labels[edges.col]].sum() / 2)


def valleys(side: int = 104, seed: int = 0) -> tuple[dc.Array, dc.Array, Any]:
    """Weighted cells of a grid, and their neighbours. Each wall has a gap, at alternate ends."""
    rng = np.random.default_rng(seed)
    is_open = np.ones((side, side), dtype=bool)
    for number, line in enumerate(np.linspace(0, side, 7)[1:-1]):
        across = np.arange(side // 8, side) if number % 2 else np.arange(side - side // 8)
        wall = (line + 3 * np.sin(across / 9 + rng.uniform(0, 6))).astype(int)
        is_open[wall, across] = is_open[wall + 1, across] = False
    line = sparse.diags_array([np.ones(side - 1)] * 2, offsets=[1, -1])
    cells = np.flatnonzero(is_open)
    graph = sparse.csr_array(sparse.kronsum(line, line))[cells][:, cells]
    graph.eliminate_zeros()
    places = np.argwhere(is_open).astype(float)
    towns = rng.uniform(0, side, (8, 2))
    density = 1 + 4 * np.exp(-((places[:, None] - towns) ** 2).sum(axis=2) / 120).sum(axis=1)
    return places, density * rng.lognormal(0, 0.5, len(places)), graph


def pieces(graph: Any, labels: dc.Array) -> int:
    edges = graph.tocoo()
    inside = labels[edges.row] == labels[edges.col]
    kept = sparse.coo_array(
        (edges.data[inside], (edges.row[inside], edges.col[inside])), graph.shape
    )
    return int(connected_components(kept, directed=False)[0])


def metis(
    graph: Any, k: int, seed: int = 0, weights: dc.Array | None = None, **options: int
) -> dc.Array:
    import pymetis

    adjacency = pymetis.CSRAdjacency(graph.indptr.astype(np.int64), graph.indices.astype(np.int64))
    whole = None if weights is None else np.ceil(weights / weights.mean() * 100).astype(np.int64)
    given = pymetis.Options(seed=seed, **options)
    return np.array(
        pymetis.part_graph(k, adjacency, vweights=whole, recursive=False, options=given)[1]
    )
