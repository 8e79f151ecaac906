"""The loss as pair terms between units: through features, or from the kernel's own values."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

import decompose_core as dc

from .arrays import Costs, Floats, Ints, Totals
from .geometry import FeatureGeometry, Geometry, MatrixGeometry
from .settings import SETTINGS
from .units import Units, sum_by

_FEW_ROWS = 48
_WIDE = 128
_FEATURE_VALUES = 40_000_000
_BLOCK_VALUES = 1_000_000
_SHARE_STEPS = 65_536
_STRAY_SIGNS = 0.02


@attrs.frozen(eq=False)
class Objective:
    """The objective, which is offset + Σ (pair term / mass + share cost) / rows.

    Attributes:
        places: A point for each unit. Units that are close cost little to swap.
        spread: The size of the loss, in the same units as `value`, to judge what is negligible.
        error: How far the pair terms are from the loss: 0 if exact, infinite if unrelated.
        floor: No split has a lower `value`, the share cost aside.
        row_places: A point for each row, where the rows have none of their own.
        is_noisy: Whether the places say little about which swaps are cheap.
        attractions: For similar groups of a graph, what each pair of units gains by meeting.
    """

    problem: dc.Problem
    geometry: Geometry
    places: Floats
    curvature: dc.Curvature
    offset: float
    spread: float
    error: float = 0.0
    features: dc.Features | None = None
    floor: float = -np.inf
    row_places: Floats | None = None
    is_noisy: bool = False
    attractions: Any = None

    @property
    def costs(self) -> Costs:
        return self.geometry.costs

    @property
    def pinned(self) -> Totals:
        return self.geometry.pinned

    @property
    def is_matrix(self) -> bool:
        return not len(self.costs.signs)

    @property
    def is_opaque(self) -> bool:
        return self.error == np.inf

    def pair_terms(self) -> Floats:
        """The matrix of the units' pair terms, for a few units."""
        return self.costs.rows[:-1, :-1]

    def totals(self, labels: Ints) -> Totals:
        return self.geometry.totals(labels)

    def group_values(self, pair_term: Floats, mass: Floats) -> Floats:
        """What groups add to the objective."""
        rows = len(self.problem.table)
        values = _over(pair_term, mass) / rows
        return values + share_costs(self.problem, mass / rows)

    def value(self, totals: Totals) -> float:
        """The objective less the offset, which would drown the last digits."""
        return float(self.group_values(totals.pair_term, totals.mass).sum())

    def joining_costs(self, labels: Ints, totals: Totals, units: Ints) -> Floats:
        """To first order, what each of these units would add to each group's loss."""
        pairs = self.geometry.with_groups(units, labels, totals)
        pairs *= _over(np.full(len(totals.mass), 2.0), totals.mass)
        pairs -= self.costs.mass[units, None] * _over(totals.pair_term, totals.mass**2)
        return pairs


def share_costs(problem: dc.Problem, shares: Floats) -> Floats:
    if problem.share_cost is None:
        return np.zeros(len(shares))
    return np.asarray(problem.share_cost.value(np.maximum(shares, 1e-12)))


def has_closed_form(loss: dc.Loss) -> bool:
    """Whether the loss finds its value without visiting every pair."""
    return type(loss).value is not dc.KernelLoss.value


def objective_of(problem: dc.Problem, units: Units, ctx: dc.Context) -> Objective:
    """The most exact form of the loss that fits in memory."""
    table, loss = problem.table, problem.loss
    has_kernel = loss.pairwise(table.points[:1], table.points[:1], ctx.backend) is not None
    features = None
    if len(table) > _FEW_ROWS or not has_kernel or has_closed_form(loss):
        rank = int(np.clip(_FEATURE_VALUES // len(table), 16, 128))
        features = loss.features(ctx.measure(table.points, table.weights), 1e-6, rank)
    fits = (units.owner < units.count).sum() <= SETTINGS.matrix_rows
    fits &= len(table) <= SETTINGS.paired_rows
    is_short = features is not None and features.error == 0 and len(features.signs) <= _WIDE
    if has_kernel and fits and not is_short:
        return from_kernel(problem, units, ctx, features)
    return _from_features(problem, units, ctx, features)


def _from_features(
    problem: dc.Problem, units: Units, ctx: dc.Context, features: dc.Features | None
) -> Objective:
    table, n = problem.table, units.count
    if features is None:
        values, signs, error = standardised(table.points), np.zeros(table.dim), np.inf
    else:
        values, signs, error = features.transform(table.points), features.signs, features.error
    # Subtracting a row first keeps a constant column, or a large offset, out of the rounding.
    values = values - values[table.weights.argmax()]
    values -= table.weights @ values
    variances = np.einsum("i,ij,ij->j", table.weights, values, values)
    sums = sum_by(units.owner, n + units.k, values, units.row_mass)
    mass, pinned_mass = units.add_up(units.row_mass)
    pinned = Totals(sums[n:].copy(), -2 * sums[n:] ** 2 @ signs, pinned_mass)
    sums[n] = 0
    costs = costs_of(problem, sums[: n + 1], -2.0 * signs, mass)
    sample = table.points[:: max(1, len(table) // 64)]
    own = problem.loss.pairwise(sample, sample, ctx.backend)
    offset = 2 * variances @ signs + (0.0 if own is None else np.diag(own).mean())
    curvature = _curvature(problem.loss, signs, variances)
    places, spread = unit_places(problem, units, values), 2 * float(variances.sum())
    floor = 0.0 if curvature == dc.Curvature.CONVEX and (signs <= 0).all() else -np.inf
    geometry = FeatureGeometry(costs, pinned)
    return Objective(problem, geometry, places, curvature, offset, spread, error, features, floor)


def from_kernel(
    problem: dc.Problem, units: Units, ctx: dc.Context, features: dc.Features | None
) -> Objective:
    """Exact pair terms, in memory for the free units only."""
    table, loss, n = problem.table, problem.loss, units.count

    def block_of(lines: Ints, columns: Ints) -> Floats:
        return np.asarray(loss.pairwise(table.points[lines], table.points[columns], ctx.backend))

    pairs, with_pinned = pair_table(block_of, units, ctx, np.float64)
    mass, pinned_mass = units.add_up(units.row_mass)
    pinned = Totals(with_pinned, pinned_pairs(problem, units, ctx, pinned_mass), pinned_mass)
    geometry = MatrixGeometry(costs_of(problem, pairs, np.zeros(0), mass), pinned)
    values = standardised(table.points) if features is None else features.transform(table.points)
    signs = np.zeros(values.shape[1]) if features is None else features.signs
    curvature = _curvature(loss, signs, values.var(axis=0))
    spread = float(np.abs(pairs[:: max(1, n // 64)]).mean())
    places = unit_places(problem, units, values)
    return Objective(problem, geometry, places, curvature, 0.0, spread, 0.0, features)


def pair_table(
    block_of: Callable[[Ints, Ints], Floats], units: Units, ctx: dc.Context, kind: Any
) -> tuple[Any, Floats]:
    """The pair terms among the units, and between each group's pinned rows and the units."""
    n, rows, mass = units.count, len(units.owner), units.row_mass
    free = np.flatnonzero(units.owner < n)
    pairs, with_pinned = np.zeros((n + 1, n + 1), kind), np.zeros((units.k, n + 1))
    step = max(1, _BLOCK_VALUES // max(len(free), 1))

    def pairs_with(lines: Ints) -> tuple[Ints, Floats]:
        owners, local = np.unique(units.owner[lines], return_inverse=True)
        block = sum_by(local, len(owners), block_of(lines, free), mass[lines])
        if n == len(free) and (np.diff(units.owner[free]) > 0).all():
            return owners, np.multiply(block, mass[free], out=block)
        return owners, sum_by(units.owner[free], n, block.T, mass[free]).T

    blocks = np.split(np.arange(rows), np.arange(step, rows, step)) if n else []
    for first in range(0, len(blocks), 4):
        for owners, block in ctx.map(pairs_with, blocks[first : first + 4]):
            count = np.searchsorted(owners, n)
            pairs[owners[:count], :n] += block[:count]
            with_pinned[owners[count:] - n, :n] += block[count:]
    return pairs, with_pinned


def pinned_pairs(problem: dc.Problem, units: Units, ctx: dc.Context, mass: Floats) -> Floats:
    pair_term, table = np.zeros(units.k), problem.table
    for group in np.flatnonzero(mass > 0):
        rows = units.owner == units.count + group
        measure = ctx.measure(table.points[rows], table.weights[rows])
        pair_term[group] = mass[group] ** 2 * problem.loss.value(measure)
    return pair_term


def costs_of(problem: dc.Problem, rows: Floats, signs: Floats, mass: Floats) -> Costs:
    count = len(problem.table)
    steps_per_mass = -(-_SHARE_STEPS // count) if problem.table.is_weighted else 1
    table = np.zeros(0)
    if problem.share_cost is not None:
        steps = count * steps_per_mass
        table = count * share_costs(problem, np.maximum(np.arange(steps + 1), 0.5) / steps)
    signs = np.ascontiguousarray(signs, dtype=np.float64)
    return Costs(rows, signs, np.append(mass, 0.0), table, float(steps_per_mass))


def unit_places(problem: dc.Problem, units: Units, values: Floats) -> Floats:
    places = values
    if not units.are_rows:
        sums = sum_by(units.owner, units.count + units.k, values)[: units.count]
        places = sums / units.add_up()[0][:, None]
    if problem.table.is_weighted and units.count:
        mass = np.sqrt(units.add_up(units.row_mass)[0])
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
    return np.asarray(_over(centred, centred.std(axis=0), 0.0))


def _over(top: Floats, bottom: Floats, least: float = 1e-11) -> Floats:
    return np.asarray(top * np.divide(1, bottom, out=np.zeros(len(bottom)), where=bottom > least))
