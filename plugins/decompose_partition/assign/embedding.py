"""From a problem to a `Subproblem` in feature space, and back to its units."""

import attrs
import numpy as np

import decompose_core as dc

from ..spectral import most_explained
from ..transport.scan import Floats
from ..transport.sweep import NOTHING, Demand
from .settings import SETTINGS
from .subproblem import Subproblem
from .tables import feature_table, fits_single, longest_in_single

_SINGLE_ROUNDING = 1e-5


def find_features(problem: dc.Problem, ctx: dc.Context) -> dc.Features | None:
    table = problem.table
    seconds = np.inf if ctx.time_limit is None else ctx.time_limit
    values = min(SETTINGS.feature_values, SETTINGS.values_per_second * (seconds + 0.25))
    rank = int(np.clip(values / len(table), 16, 128))
    population = ctx.measure(table.stored, table.weights)
    found = problem.loss.features(population, 1e-6 if table.dim == 1 else 1e-4, rank)
    is_short = found is not None and found.error > 0 and table.dim > rank / 2
    return _or_columns(found, problem, ctx) if found and is_short else found


def _or_columns(features: dc.Features, problem: dc.Problem, ctx: dc.Context) -> dc.Features:
    """The columns themselves, if they rank pairs better than a few features of the kernel do.

    In many dimensions distances vary little, so a function of them is nearly linear in their
    squares. What all pairs of different rows pay alike has no bearing on the split.
    """
    points = problem.table.stored
    rows = points[np.random.default_rng(0).permutation(len(points))[: SETTINGS.probe_rows]]
    rows = rows.astype(np.float64)
    one, other = slice(len(rows) // 2), slice(len(rows) // 2, None)
    kernel = problem.loss.pairwise(rows[one], rows[other], ctx.backend) if len(rows) > 8 else None
    if kernel is None:
        return features
    mapped, rows = features.transform(rows), rows - rows[0]
    truth, by_features, by_columns = (
        pairs - pairs.mean(axis=0) - pairs.mean(axis=1, keepdims=True) + pairs.mean()
        for pairs in (
            kernel,
            -2 * (mapped[one] * features.signs) @ mapped[other].T,
            -2 * rows[one] @ rows[other].T,
        )
    )
    slope = np.sum(truth * by_columns) / (np.sum(by_columns**2) or 1.0)
    if slope <= 0 or np.std(truth - slope * by_columns) >= np.std(truth - by_features):
        return features
    root, ones = np.sqrt(slope), np.ones(points.shape[1])
    return dc.Features(
        lambda rows: rows * root, ones, max(features.error, SETTINGS.rough_error * 2)
    )


@attrs.frozen(eq=False)
class Embedding:
    """A subproblem's value, times `unit` and 2 / n, is the objective up to a constant.

    A loss without features is searched as the variance of the columns, which only gives starts.
    """

    subproblem: Subproblem
    features: dc.Features | None
    columns: np.ndarray  # The features that the subproblem keeps, in its order.
    origin: Floats
    error: float
    left_out: float  # About what the features that it does not keep add to the objective.
    scale: float = 1.0  # The features are the subproblem's table times this, plus the origin.

    @property
    def unit(self) -> float:
        return self.scale**2

    def stand_ins(self, means: Floats) -> tuple[tuple[Floats, Floats], ...] | None:
        if self.features is None or self.features.stand_in is None:
            return None
        whole = np.tile(self.origin, (len(means), 1))
        whole[:, self.columns] += self.scale * means
        return tuple(self.features.stand_in(mean) for mean in whole)


def embed(
    problem: dc.Problem, features: dc.Features | None, effort: float, ctx: dc.Context
) -> Embedding:
    points = problem.table.stored
    known = features or dc.Features(lambda rows: rows, np.ones(points.shape[1]), np.inf)
    some = points[:: max(1, len(points) // 500)].astype(np.float64)
    probe = known.transform(some)
    origin, signs, error = np.median(probe, axis=0), np.asarray(known.signs, float), known.error
    columns = np.argsort(-signs, kind="stable")
    if error > 0 and (signs > 0).any():
        # An inexact factorisation of a concave kernel has faint features of the wrong sign.
        strength = probe.var(axis=0)
        faint = strength[signs < 0].sum() / (strength.sum() or 1.0)
        if faint < 1e-4 or problem.loss.curvature() == dc.Curvature.CONCAVE:
            columns, error = columns[signs[columns] > 0], error + faint
    left_out = 0.0
    if 0 < error <= SETTINGS.rough_error and len(points) > SETTINGS.rough_rows:
        # A long table is read from memory at every step, and its faintest features move few rows.
        strength = probe.var(axis=0)
        rising = columns[np.argsort(strength[columns])]
        faintest = rising[np.cumsum(strength[rising]) < SETTINGS.faint_variance * strength.sum()]
        columns = columns[~np.isin(columns, faintest)]
        left_out = 2 * float(signs[faintest] @ strength[faintest])
    weights = problem.table.weights * len(points) if problem.table.is_weighted else NOTHING
    share_costs, kept_signs = _share_costs(problem), signs[columns] if len(columns) else np.ones(1)
    by_mass = len(_demand(problem, weights, share_costs).supply) > 0
    # The backend ranks groups by cost less price, with no factor for a row's weight.
    may_be_single = (
        (by_mass or not len(weights)) and kept_signs[-1] > 0 and _is_wide(columns, points)
    )
    longest = longest_in_single(probe[:, columns], problem.k) if may_be_single else -1.0

    def features_of(rows: Floats) -> Floats:
        block = known.transform(rows).T[columns]
        return np.subtract(block, origin[columns, None], out=block)

    scale = known.scale if longest > 0 and not error and points.dtype == np.float32 else None
    if scale and fits_single(points.T, longest / scale**2):
        table, origin = points.T, np.median(probe - scale * some, axis=0)
    else:
        scale, dtype = 1.0, np.float32 if longest > 0 else np.float64
        table = feature_table(points, features_of, len(columns), dtype, ctx)
        if longest > 0 and not fits_single(table, longest):
            table = feature_table(points, features_of, len(columns), np.float64, ctx)
    share_costs = share_costs / scale**2
    demand = _demand(problem, weights, share_costs)
    subproblem = Subproblem(table, kept_signs, weights, demand, share_costs)
    if table.dtype == np.float32:
        thrift = SETTINGS.least_gain / effort
        subproblem = attrs.evolve(subproblem, backend=ctx.backend, thrift=thrift)
    return Embedding(subproblem, features, columns, origin, error, left_out, scale)


def _is_wide(columns: np.ndarray, points: dc.Array) -> bool:
    return len(columns) >= max(SETTINGS.wide_columns, SETTINGS.single_values / len(points))


def _share_costs(problem: dc.Problem) -> Floats:
    if problem.share_cost is None:
        return NOTHING
    n = len(problem.table)
    shares = np.maximum(np.arange(n + 1), 0.1) / n
    with np.errstate(over="ignore"):
        costs = n / 2 * np.asarray(problem.share_cost.value(shares), dtype=float)
    if np.isnan(costs).any():
        raise dc.InputError("The share cost must be a number for every share from 0 to 1.")
    return np.minimum(costs, 1e250)


def _demand(problem: dc.Problem, weights: Floats, share_costs: Floats) -> Demand:
    sizes, n = problem.sizes, len(problem.table)
    if sizes.by_mass and sizes.shares is not None and len(weights):
        wanted = _attainable(sizes.shares * n, weights)
        return Demand(np.array([wanted, wanted]), weights, tolerance=SETTINGS.misplaced * n)
    marginal = np.diff(share_costs) if sizes.shares is None else NOTHING
    if len(weights) and len(marginal) and not sizes.is_bounded:
        return Demand(
            np.repeat([[1e-3], [n]], problem.k, axis=1), weights, marginal, SETTINGS.misplaced * n
        )
    return Demand(np.array([sizes.lower, sizes.upper], dtype=float), NOTHING, marginal)


def _attainable(wanted: Floats, weights: Floats) -> Floats:
    """A row heavier than any share gets a group to itself, and the others share what is left."""
    k = len(wanted)
    largest_first = np.argsort(-wanted, kind="stable")
    for place, heavy in enumerate(np.sort(np.partition(weights, -k)[-k:])[:0:-1]):
        group, rest = largest_first[place], largest_first[place + 1 :]
        if heavy <= wanted[group]:
            break
        wanted[rest] *= max(1 - (heavy - wanted[group]) / wanted[rest].sum(), 1e-12)
        wanted[group] = heavy
    return wanted


def constant_term(problem: dc.Problem, embedding: Embedding, ctx: dc.Context) -> float:
    """The mean of the kernel on the diagonal, which the features leave out."""
    points, weights = problem.table.stored, problem.table.weights
    probes = points[:: max(1, len(points) // 4)]
    if not any(problem.loss.value(ctx.measure(point[None])) for point in probes):
        return 0.0
    total = 0.0
    for start in range(0, len(points), 128):
        block = np.asarray(points[start : start + 128], np.float64)
        kernel = problem.loss.pairwise(block, block, ctx.backend)
        if kernel is None:
            whole = problem.loss.value(ctx.measure(points, weights))
            return whole - 2 * float(embedding.subproblem.signs @ np.diag(_covariance(embedding)))
        total += float(weights[start : start + 128] @ np.diag(kernel))
    return total


def spectral_bound(problem: dc.Problem, embedding: Embedding) -> float | None:
    """A lower bound without the constant term, unless it would be trivial or slow."""
    subproblem = embedding.subproblem
    rank = len(subproblem.signs)
    if (subproblem.concave and rank < subproblem.k) or (
        subproblem.n + 20 * rank
    ) * rank**2 > SETTINGS.bound_work:
        return None
    covariance = _covariance(embedding)
    whole = float(subproblem.signs @ np.diag(covariance))
    whole *= 1 - _SINGLE_ROUNDING * (subproblem.table.dtype == np.float32)
    least_cost = problem.cost_of(np.full(subproblem.k, 1 / subproblem.k))
    return 2 * (whole - most_explained(covariance, subproblem.signs, subproblem.k)) + least_cost


def _covariance(embedding: Embedding) -> Floats:
    subproblem = embedding.subproblem
    weights = subproblem.row_weights
    mean = np.einsum("ji,i->j", subproblem.table, weights) / subproblem.n
    total = np.zeros((len(mean), len(mean)))
    for start in range(0, subproblem.n, SETTINGS.block_rows):
        block = subproblem.table[:, start : start + SETTINGS.block_rows] - mean[:, None]
        total += block * weights[start : start + SETTINGS.block_rows] @ block.T
    return total * (embedding.unit / subproblem.n)
