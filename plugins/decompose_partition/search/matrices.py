"""The objective of a loss whose pair costs are given, as a dense matrix or a graph."""

from typing import Any

import numpy as np
from scipy import sparse

import decompose_core as dc

from .arrays import Floats, Ints, Totals
from .geometry import Geometry, GraphGeometry, LargeMatrixGeometry, MatrixGeometry
from .objective import Objective, costs_of, pair_table, pinned_pairs, unit_places
from .settings import SETTINGS
from .spectrum import Spectrum, spectrum_of
from .units import Units

_MOSTLY_ZERO = 0.1
_SINGLE_RANGE = (1e-20, 1e20)


def from_matrix(problem: dc.Problem, units: Units, ctx: dc.Context) -> Objective:
    assert isinstance(problem.loss, dc.MatrixLoss)
    matrix, sign = problem.loss.matrix()
    rows = matrix.shape[0]
    filled = matrix.nnz if sparse.issparse(matrix) else np.count_nonzero(matrix)
    if filled <= _MOSTLY_ZERO * rows**2 or (
        sparse.issparse(matrix) and rows > SETTINGS.matrix_rows
    ):
        return _from_graph(problem, units, sparse.csr_array(matrix, dtype=np.float64) * sign)
    matrix = matrix.toarray() if sparse.issparse(matrix) else matrix
    lowest, highest = sorted((sign * float(matrix.min()), sign * float(matrix.max())))
    is_large = units.count > SETTINGS.matrix_rows
    is_single = is_large and _SINGLE_RANGE[0] < highest - lowest < _SINGLE_RANGE[1]
    # A cost that every pair has would take up digits that tell the pairs apart.
    sample = matrix[:: 1 + rows // 64]
    offset = sign * float(np.median(sample))

    def block_of(lines: Ints, columns: Ints) -> Floats:
        block = matrix[lines] if len(columns) == rows else matrix[np.ix_(lines, columns)]
        return np.multiply(block, sign, dtype=np.float64) - offset

    pairs, with_pinned = pair_table(block_of, units, ctx, np.float32 if is_single else np.float64)
    mass, pinned_mass = units.add_up(units.row_mass)
    among_pinned = pinned_pairs(problem, units, ctx, pinned_mass) - offset * pinned_mass**2
    costs = costs_of(problem, np.zeros((0, 0)) if is_single else pairs, np.zeros(0), mass)
    geometry = (LargeMatrixGeometry if is_large else MatrixGeometry)(
        costs._replace(single=pairs) if is_single else costs,
        Totals(with_pinned, among_pinned, pinned_mass),
    )
    spread = float(np.abs(sample * sign - offset).mean()) or (highest - lowest) / rows
    spectrum = spectrum_of(matrix, sign, problem.k, ctx.rng)
    return _objective(problem, units, geometry, spectrum, offset, spread, lowest - offset)


def _from_graph(problem: dc.Problem, units: Units, graph: Any) -> Objective:
    n, gather = units.count, units.gather(units.row_mass).tocsr()
    terms = sparse.csr_array(gather @ graph @ gather.T)
    own, (mass, pinned_mass) = terms.diagonal(), units.add_up(units.row_mass)
    edges = sparse.csr_array(terms - sparse.diags_array(own))[:n]
    edges.eliminate_zeros()
    if n <= SETTINGS.dense_graph_units:
        table = np.pad(terms[:, :n].toarray(), ((0, 0), (0, 1)))
        pinned = Totals(table[n:].copy(), own[n:], pinned_mass)
        table[n] = 0
        costs = costs_of(problem, table[: n + 1], np.zeros(0), mass)
        geometry: Geometry = MatrixGeometry(costs, pinned)
    else:
        ends = edges.indices.astype(np.int64)
        costs = costs_of(problem, np.append(own[:n], 0.0)[:, None], np.zeros(0), mass)._replace(
            edge_start=np.append(edges.indptr, edges.nnz).astype(np.int64),
            edge_unit=np.where(ends < n, ends, n - 1 - ends),
            edge_term=edges.data,
        )
        geometry = GraphGeometry(costs, Totals(np.zeros((units.k, 0)), own[n:], pinned_mass), edges)
    attractions = -edges[:, :n].minimum(0)
    attractions.eliminate_zeros()
    attracts = attractions.sum() > edges.data.clip(0).sum() / 4
    curvature = dc.Curvature.CONCAVE if attracts else dc.Curvature.CONVEX
    rows = len(units.owner)
    return _objective(
        problem,
        units,
        geometry,
        Spectrum(np.zeros((rows, 1)), curvature, True),
        offset=0.0,
        spread=float(np.abs(graph.data).sum()) / rows**2,
        floor=float(graph.data.min(initial=0.0)),
        attractions=attractions if attracts else None,
    )


def _objective(
    problem: dc.Problem,
    units: Units,
    geometry: Geometry,
    spectrum: Spectrum,
    offset: float,
    spread: float,
    floor: float,
    attractions: Any = None,
) -> Objective:
    places = unit_places(problem, units, spectrum.places)
    return Objective(
        *(problem, geometry, places, spectrum.curvature, offset, spread),
        floor=floor,
        row_places=spectrum.places,
        is_noisy=spectrum.is_noisy,
        attractions=attractions,
    )
