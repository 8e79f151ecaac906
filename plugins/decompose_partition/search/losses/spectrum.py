"""Places for rows that come only with pair costs. They steer the search, and prove nothing."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import decompose_core as dc

from ..units import Floats

_MOST_AXES, _SPARE_AXES, _PASSES = 24, 8, 3
_ABOVE_NOISE = 1.4
_CELLS, _SMOOTHING = 500, 24


def spectrum_of(
    matrix: Floats, sign: float, k: int, rng: np.random.Generator
) -> tuple[Floats, dc.Curvature]:
    """Classical scaling. Eigenvalues of the weaker sign show how much of the matrix is noise."""
    rows, scale = len(matrix), float(np.abs(matrix[:: 1 + len(matrix) // 64]).max()) or 1.0
    basis = rng.normal(size=(rows, min(rows, min(k + 4, _MOST_AXES) + _SPARE_AXES)))
    image = basis
    for _ in range(_PASSES + 1):
        basis = np.linalg.qr(image - image.mean(axis=0))[0]
        basis -= basis.mean(axis=0)
        image = (matrix @ basis.astype(matrix.dtype)).astype(np.float64) * (-sign / scale)
    values, vectors = np.linalg.eigh(basis.T @ image)
    is_similar = values[-1] > -values[0]
    values = values if is_similar else -values
    noise = max(-values.min(), 1e-6 * values.max(), 1e-300)
    if not (kept := values > _ABOVE_NOISE * noise).any():
        return np.zeros((rows, 1)), dc.Curvature.CONVEX
    places = basis @ vectors[:, kept] * np.sqrt(values[kept])
    curvature = dc.Curvature.CONCAVE if is_similar else dc.Curvature.CONVEX
    return places, curvature


def diffusion_places(graph: Any, k: int, rng: np.random.Generator) -> Floats:
    """The slowest modes of a random walk: exact on a few cells, then smoothed along the edges."""
    nodes, width = graph.shape[0], min(k + 2, _MOST_AXES)
    seeds = np.sort(rng.permutation(nodes)[:_CELLS])
    nearest = dijkstra(
        graph, indices=seeds, unweighted=True, min_only=True, return_predecessors=True
    )
    cells = csr_array((np.ones(nodes), np.searchsorted(seeds, nearest[2]), np.arange(nodes + 1)))
    coarse = (cells.T @ graph @ cells).toarray()
    coarse += 1e-4 * (coarse.mean() or 1.0)  # Else each island would take a mode of its own.
    roots = np.sqrt(coarse.sum(axis=1))
    values, vectors = np.linalg.eigh(coarse / np.outer(roots, roots))
    slowest = slice(-2, -2 - width, -1)
    rates = (1 - values[slowest]).clip(1e-12)
    places = cells @ (vectors[:, slowest] / roots[:, None] / np.sqrt(rates + rates.mean() / 4))
    degrees = graph.sum(axis=1)
    walk = (graph / np.where(degrees > 0, degrees, 1.0)[:, None]).tocsr()
    for _ in range(_SMOOTHING * (nodes > _CELLS)):
        places = 0.3 * places + 0.7 * (walk @ places)
    return np.asarray(places / (np.abs(places).max() or 1.0))
