"""From a problem's loss to pair terms, in the most exact form that fits in memory."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

import decompose_core as dc

from ..settings import SETTINGS
from ..units import Floats, Ints, Units, sum_by
from .forms import BLOCK_VALUES, FeatureTerms, GraphTerms, MatrixTerms, PairTerms
from .objective import Objective, loss_weights
from .spectrum import spectrum_of

_FEW_ROWS = 48
_WIDE = 128
_FEATURE_VALUES = 40_000_000
_STRAY_SIGNS = 0.02
_MOSTLY_ZERO = 0.1
_SINGLE_RANGE = (1e-20, 1e20)


def has_closed_form(loss: dc.Loss) -> bool:
    """Whether the loss finds its value without visiting every pair."""
    return type(loss).value is not dc.KernelLoss.value


def objective_of(problem: dc.Problem, units: Units, ctx: dc.Context) -> Objective:
    table, loss = problem.table, problem.loss
    if isinstance(loss, dc.MatrixLoss):
        return _from_matrix(problem, units, ctx, *loss.matrix())
    has_kernel = loss.pairwise(table.points[:1], table.points[:1], ctx.backend) is not None
    features = None
    if len(table) > _FEW_ROWS or not has_kernel or has_closed_form(loss):
        rank = int(np.clip(_FEATURE_VALUES // len(table), 16, _WIDE))
        features = loss.features(ctx.measure(table.points, loss_weights(problem)), 1e-6, rank)
    fits = (units.owner < units.count).sum() <= SETTINGS.matrix_rows
    fits &= len(table) <= SETTINGS.paired_rows
    is_short = features is not None and features.error == 0 and len(features.signs) <= _WIDE
    if has_kernel and fits and not is_short:
        return from_kernel(problem, units, ctx, features)
    return _from_features(problem, units, ctx, features)


def _from_features(
    problem: dc.Problem, units: Units, ctx: dc.Context, features: dc.Features | None
) -> Objective:
    table, weights = problem.table, loss_weights(problem)
    if features is None:
        values, signs, error = standardised(table.points), np.zeros(table.dim), np.inf
    else:
        values, signs, error = features.transform(table.points), features.signs, features.error
    # Subtracting a row first keeps a constant column, or a large offset, out of the rounding.
    values = values - values[weights.argmax()]
    values -= weights @ values / len(table)
    variances = np.einsum("i,ij,ij->j", weights, values, values) / len(table)
    sums = sum_by(units.owner, units.total + 1, values, weights)
    terms = FeatureTerms(sums, np.ascontiguousarray(-2.0 * signs, dtype=np.float64))
    curvature, diagonal = _curvature(problem.loss, signs, variances), _diagonal(problem, ctx)
    own = 2 * (variances if problem.combine == "mean" else values**2) @ signs + diagonal
    return _objective(
        *(problem, units, terms, values, own, diagonal, 2 * float(variances @ np.abs(signs))),
        curvature=curvature,
        error=error,
        features=features,
        floor=0.0 if curvature == dc.Curvature.CONVEX and (signs <= 0).all() else -np.inf,
    )


def from_kernel(
    problem: dc.Problem, units: Units, ctx: dc.Context, features: dc.Features | None
) -> Objective:
    """Exact pair terms. Those among the pinned rows are only summed."""
    table, loss = problem.table, problem.loss

    def block_of(lines: Ints, columns: Ints) -> Floats:
        return np.asarray(loss.pairwise(table.points[lines], table.points[columns], ctx.backend))

    pairs = _pair_table(problem, units, ctx, block_of, 0.0, np.float64)
    values = standardised(table.points) if features is None else features.transform(table.points)
    signs = np.zeros(values.shape[1]) if features is None else features.signs
    free = pairs[: units.count : max(1, units.count // 64), : units.count]
    spread = float(np.abs(free).sum() / max(free.size, 1) or np.abs(pairs).mean())
    return _objective(
        *(problem, units, MatrixTerms(pairs), values, 0.0, _diagonal(problem, ctx), spread),
        curvature=_curvature(loss, signs, values.var(axis=0)),
        features=features,
    )


def _from_matrix(
    problem: dc.Problem, units: Units, ctx: dc.Context, matrix: Any, sign: float
) -> Objective:
    rows, is_sparse = matrix.shape[0], sparse.issparse(matrix)
    filled = matrix.nnz if is_sparse else np.count_nonzero(matrix)
    if filled <= _MOSTLY_ZERO * rows**2 or (is_sparse and rows > SETTINGS.matrix_rows):
        return _from_graph(problem, units, sparse.csr_array(matrix, dtype=np.float64) * sign)
    matrix = matrix.toarray() if is_sparse else matrix
    lowest, highest = sorted((sign * float(matrix.min()), sign * float(matrix.max())))
    is_single = units.count > SETTINGS.matrix_rows
    is_single &= _SINGLE_RANGE[0] < highest - lowest < _SINGLE_RANGE[1]
    # A cost that every pair has would take up digits that tell the pairs apart.
    sample = matrix[:: 1 + rows // 64]
    shift = sign * float(np.median(sample))

    def block_of(lines: Ints, columns: Ints) -> Floats:
        block = matrix[lines] if len(columns) == rows else matrix[np.ix_(lines, columns)]
        return np.multiply(block, sign, dtype=np.float64) - shift

    pairs = _pair_table(problem, units, ctx, block_of, shift, "f4" if is_single else "f8")
    spread = float(np.abs(sample * sign - shift).mean()) or (highest - lowest) / rows
    places, curvature = spectrum_of(matrix, sign, problem.k, ctx.rng)
    return _objective(
        *(problem, units, MatrixTerms(pairs), places, shift, sign * matrix.diagonal()),
        spread or abs(shift) * (problem.combine == "sum"),
        curvature=curvature,
        floor=lowest - shift,
        row_places=places,
    )


def _from_graph(problem: dc.Problem, units: Units, graph: Any) -> Objective:
    n, rows, gather = units.count, graph.shape[0], units.gather(loss_weights(problem)).tocsr()
    terms = sparse.csr_array(gather @ graph @ gather.T)
    edges = sparse.csr_array(terms - sparse.diags_array(terms.diagonal()))
    edges.eliminate_zeros()
    edges.sort_indices()
    attractions = -edges[:n, :n].minimum(0)
    attractions.eliminate_zeros()
    attracts = attractions.sum() > edges.data.clip(0).sum() / 4
    places, spread = np.zeros((rows, 1)), float(np.abs(graph.data).sum()) / rows**2
    return _objective(
        *(
            problem,
            units,
            GraphTerms(edges, terms.diagonal()),
            places,
            0.0,
            graph.diagonal(),
            spread,
        ),
        curvature=dc.Curvature.CONCAVE if attracts else dc.Curvature.CONVEX,
        floor=float(graph.data.min(initial=0.0)),
        row_places=places,
        attractions=attractions if attracts else None,
    )


def _objective(
    problem: dc.Problem,
    units: Units,
    terms: PairTerms,
    row_places: Floats,
    own: Any,
    diagonal: Any,
    spread: float,
    /,
    floor: float = -np.inf,
    **traits: Any,
) -> Objective:
    """`own` and `diagonal` are own(x) and ℓ(x, x). `spread` and `floor` are those of the mean."""
    rows, places = len(problem.table), _unit_places(problem, units, row_places)
    if problem.combine == "mean":
        own, offset = np.zeros(units.total + 1), float(np.mean(own))
    else:
        own, offset, floor = units.add_up(loss_weights(problem) * own), 0.0, -np.inf
    if problem.combine == "sum":
        offset, spread = -float(np.sum(diagonal)) / 2, spread * rows**2 / (2 * problem.k)
    return Objective(
        problem, units, terms, own, places, offset=offset, spread=spread, floor=floor, **traits
    )


def _diagonal(problem: dc.Problem, ctx: dc.Context) -> Any:
    """ℓ(x, x) of each row. Under "mean" it only shifts the objective, so a sample will do."""
    points, is_mean = problem.table.points, problem.combine == "mean"
    points = points[:: max(1, len(points) // 64)] if is_mean else points
    blocks = np.array_split(points, 1 + len(points) // 128)
    kernels = (problem.loss.pairwise(block, block, ctx.backend) for block in blocks)
    values = np.concatenate([[0.0] if each is None else each.diagonal().copy() for each in kernels])
    return values if len(values) == len(problem.table) and not is_mean else values.mean()


def _pair_table(
    problem: dc.Problem,
    units: Units,
    ctx: dc.Context,
    block_of: Callable[[Ints, Ints], Floats],
    shift: float,
    kind: Any,
) -> Any:
    """The pair terms of all units, from blocks of the kernel less `shift`."""
    n, rows, mass = units.count, len(units.owner), loss_weights(problem)
    free, pairs = np.flatnonzero(units.owner < n), np.zeros((units.total + 1,) * 2, kind)
    step = max(1, BLOCK_VALUES // max(len(free), 1))

    def pairs_with(lines: Ints) -> tuple[Ints, Floats]:
        owners, local = np.unique(units.owner[lines], return_inverse=True)
        block = sum_by(local, len(owners), block_of(lines, free), mass[lines])
        if n == len(free) and (np.diff(units.owner[free]) > 0).all():
            return owners, np.multiply(block, mass[free], out=block)
        return owners, sum_by(units.owner[free], n, block.T, mass[free]).T

    blocks = np.split(np.arange(rows), np.arange(step, rows, step)) if n else []
    for first in range(0, len(blocks), 4):
        for owners, block in ctx.map(pairs_with, blocks[first : first + 4]):
            pairs[owners, :n] += block
    pairs[:n, n:] = pairs[n:, :n].T
    for unit in range(n, units.total):
        if held := mass[pinned := units.owner == unit].sum():
            measure = ctx.measure(problem.table.points[pinned], mass[pinned])
            pairs[unit, unit] = held**2 * (problem.loss.value(measure) - shift)
    return pairs


def _unit_places(problem: dc.Problem, units: Units, values: Floats) -> Floats:
    n, places = units.count, values
    if not units.are_rows:
        places = sum_by(units.owner, units.total, values)[:n] / units.add_up()[:n, None]
    if problem.table.is_weighted and n:
        mass = np.sqrt(units.add_up(units.row_mass)[:n])
        places = np.column_stack([places, mass * places.std(axis=0).max()])
    return places


def _curvature(loss: dc.Loss, signs: Floats, variances: Floats) -> dc.Curvature:
    """The loss's own claim or, failing that, what its features suggest. It steers, not proves."""
    if (claimed := loss.curvature()) in (dc.Curvature.CONCAVE, dc.Curvature.CONVEX):
        return claimed
    similar, diverse = variances[signs > 0].sum(), variances[signs < 0].sum()
    if diverse < _STRAY_SIGNS * similar and claimed != dc.Curvature.MIXED:
        return dc.Curvature.CONCAVE
    is_convex = similar < _STRAY_SIGNS * diverse and claimed != dc.Curvature.MIXED
    return dc.Curvature.CONVEX if is_convex else dc.Curvature.MIXED


def standardised(points: Floats) -> Floats:
    centred = points - points[0]
    deviations = centred.std(axis=0)
    return np.asarray(centred / np.where(deviations > 0, deviations, 1.0))
