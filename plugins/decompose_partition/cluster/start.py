"""The first rule, from a split of the survey's sample in memory."""

import math

import attrs
import numpy as np

import decompose_core as dc

from .model import SampledTable, expected_value
from .rule import PriceRule, totals

_TOLERANCE, _TOLERANCE_ON_A_LINE = 1e-4, 1e-6
_MAX_RANK = 64
_MOST_EXTRA_EFFORT = 4
_STEPS = 30
_JITTER = 1e-4
_WORSE_BY_PRICES = 0.01


def initial_rule(
    problem: dc.Problem,
    table: dc.PartitionedTable,
    bounds: dc.Array,
    effort: float,
    ctx: dc.Context,
) -> tuple[PriceRule, float, dc.Array]:
    """The rule, the value to expect of it, and the sample's labels that it came from."""
    sample, survey, k = table.miniature, table.survey.rows, problem.k
    if len(sample) < k:
        raise dc.InputError(f"Fewer than {k} rows have any weight. Make fewer groups.")
    features = _features(problem.loss, table.outline(ctx.backend))
    # The layout is settled here, so the sample gets the search that a longer table would.
    longer = min(len(table) / len(sample), _MOST_EXTRA_EFFORT)
    solver = {"name": "assign", "effort": min(effort * longer, 1e6)}
    labels = ctx.solve(_scaled(problem, sample, len(table)), solver).labels
    lifted, weights = features.transform(sample.points), sample.weights
    found = totals(lifted, weights, labels, k)
    means = found[:, 1:] / np.where(found[:, :1] > 0, found[:, :1], np.inf)
    mean_squares = weights @ np.square(lifted)
    within = float(weights @ np.square(lifted - means[labels]).sum(axis=1))
    unit = max(within, 1e-6 * float(mean_squares.sum())) or 1.0
    rule = PriceRule(features, means, np.zeros(k), unit, _JITTER * unit * _largest_tie(lifted))
    placed, squares = rule.place(lifted, survey.positions)[0], float(mean_squares @ features.signs)
    counts, sums = np.bincount(placed, minlength=k), totals(lifted, weights, placed, k)
    model = SampledTable(rule, survey, lifted, placed, weights, counts, sums, squares)
    given = expected_value(rule, found, squares, bounds)
    rule, value = model.after_lloyd_steps(bounds, math.ceil(_STEPS * min(effort, 1.0)), 2e-5 * unit)
    if (features.signs < 0).any() and value > given + _WORSE_BY_PRICES * unit:
        raise dc.InputError(
            "This loss makes groups that are at least partly diverse, and those do not work on "
            "a cluster. Choose a loss for similar groups, or split a table that fits in memory."
        )
    return rule, value, labels


def _features(loss: dc.Loss, population: dc.Measure) -> dc.Features:
    tolerance = _TOLERANCE_ON_A_LINE if population.dim == 1 else _TOLERANCE
    features = loss.features(population, tolerance, _MAX_RANK)
    if features is None:
        raise dc.InputError(
            f"The loss {type(loss).__name__} has no kernel or features, so it does not work on a "
            "cluster. Write it as a KernelLoss, or split a table that fits in memory."
        )
    return features


def _scaled(problem: dc.Problem, table: dc.Table, whole: int) -> dc.Problem:
    """The problem on fewer rows."""
    sizes, k, rows = problem.sizes, problem.k, len(table)
    if sizes.shares is not None and not table.is_weighted:
        return attrs.evolve(problem, target=table, sizes=dc.Sizes.of_shares(sizes.shares, k, rows))
    free = dc.Sizes.of_shares(None, k, rows)
    if sizes.shares is not None:
        free = attrs.evolve(free, shares=sizes.shares, by_mass=True)
    elif sizes.is_bounded:
        part = rows / whole
        lower = np.maximum(np.floor(sizes.lower * part).astype(np.int64), 1)
        lower[lower.argmax()] -= max(lower.sum() - rows, 0)
        upper = np.ceil(sizes.upper * part).astype(np.int64)
        free = attrs.evolve(free, lower=lower, upper=upper, is_bounded=True)
    return attrs.evolve(problem, target=table, sizes=free)


def _largest_tie(lifted: dc.Array) -> float:
    """The part of the rows that the commonest row makes up. The jitter has to part them."""
    marks = lifted @ np.sqrt(np.arange(2, lifted.shape[1] + 2))
    return float(np.unique(marks, return_counts=True)[1].max() / len(marks))
