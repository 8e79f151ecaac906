"""First rules, from splits of the survey's sample in memory."""

import functools
import math

import attrs
import numpy as np

import decompose_core as dc

from .model import Model, expected_value
from .rule import Rule, totals

_TOLERANCE, _TOLERANCE_ON_A_LINE = 1e-4, 1e-6
_MAX_RANK = 64
_MOST_EXTRA_EFFORT = 4
_RIVALS = 6
_RIVAL_EFFORT = 0.3
_RIVAL_PART = 8
_RIVAL_GROUP_ROWS = 500
_MOST_RULES = 4
_STEPS = 30
# A sample of m rows cannot tell apart two splits whose values differ by this over √m.
_DOUBT = 3.0
_JITTER = 1e-4
_WORSE_BY_PRICES = 0.01


@attrs.frozen(eq=False)
class Opening:
    """`labels` are those of the split that the rule came from."""

    value: float
    rule: Rule
    labels: dc.Array


def find_openings(
    problem: dc.Problem,
    table: dc.PartitionedTable,
    bounds: dc.Array,
    effort: float,
    ctx: dc.Context,
) -> list[Opening]:
    """Distinct ones, best first, any of which may be best on all rows."""
    miniature = table.miniature
    if len(miniature) < problem.k:
        raise dc.InputError(f"Fewer than {problem.k} rows have any weight. Make fewer groups.")
    features = _features(problem.loss, table.outline(ctx.backend))
    sample = _Sample(table, features, features.transform(miniature.points), bounds)
    fraction = min(effort, 1.0)
    steps, rivals_tried = math.ceil(_STEPS * fraction), math.ceil(_RIVALS * fraction)

    def opening(rows: dc.Array, effort: float) -> Opening:
        weights = miniature.weights[rows]
        few = dc.Table(miniature.points[rows], weights / weights.sum(), miniature.is_weighted)
        split = ctx.solve(_scaled(problem, few, len(table)), {"name": "assign", "effort": effort})
        return sample.opening(rows, split.labels, steps)

    # The layout is settled here, so the sample gets the search that a longer table would.
    longer = min(len(table) / len(miniature), _MOST_EXTRA_EFFORT)
    found = [opening(np.arange(len(miniature)), min(effort * longer, 1e6))]
    part = len(miniature) // _RIVAL_PART
    # A rival on a part of the sample needs many rows in each group to stand a chance.
    has_rivals = len(miniature) < len(table) and 1 < problem.k <= part // _RIVAL_GROUP_ROWS
    for _ in range(rivals_tried * has_rivals):
        if ctx.should_stop():
            break
        rows = ctx.rng.choice(len(miniature), part, replace=False)
        found.append(opening(rows, effort * _RIVAL_EFFORT))
    best, *rivals = sorted(found, key=lambda each: each.value)
    kept = [best]
    for rival in rivals:
        is_near = rival.value - best.value < _DOUBT * best.rule.unit / np.sqrt(len(miniature))
        if is_near and not any(_is_alike(rival.rule, other.rule) for other in kept):
            kept.append(rival)
    return kept[:_MOST_RULES]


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


@attrs.frozen(eq=False, slots=False)
class _Sample:
    table: dc.PartitionedTable
    features: dc.Features
    lifted: dc.Array
    bounds: dc.Array

    def opening(self, rows: dc.Array, labels: dc.Array, steps: int) -> Opening:
        """The rule that a split of some of the rows leads to on all of the sample."""
        k, signs, weights = self.bounds.shape[1], self.features.signs, self.table.miniature.weights
        found = totals(self.lifted[rows], weights[rows], labels, k)
        means = found[:, 1:] / np.where(found[:, :1] > 0, found[:, :1], np.inf)
        offsets = self.lifted[rows] - means[labels]
        within = float(np.average(np.square(offsets).sum(axis=1), weights=weights[rows]))
        unit = max(within, 1e-6 * float(self._mean_squares.sum())) or 1.0
        rule = Rule(self.features, means, np.zeros(k), unit, _JITTER * unit * self._largest_tie)
        survey = self.table.survey.rows
        placed, _ = rule.place(self.lifted, survey.positions)
        squares = float(self._mean_squares @ signs)
        counts, sums = np.bincount(placed, minlength=k), totals(self.lifted, weights, placed, k)
        model = Model(rule, survey, self.lifted, placed, weights, counts, sums, squares)
        given = expected_value(rule, found, squares, self.bounds)
        rule, value = model.descended(self.bounds, steps, 2e-5 * unit)
        is_whole = len(rows) == len(weights)
        if is_whole and (signs < 0).any() and value > given + _WORSE_BY_PRICES * unit:
            raise dc.InputError(
                "This loss makes groups that are at least partly diverse, and those do not work on "
                "a cluster. Choose a loss for similar groups, or split a table that fits in memory."
            )
        return Opening(value, rule, labels)

    @functools.cached_property
    def _mean_squares(self) -> dc.Array:
        return np.asarray(self.table.miniature.weights @ np.square(self.lifted))

    @functools.cached_property
    def _largest_tie(self) -> float:
        """The part of the rows that the commonest row makes up. The jitter has to part them."""
        marks = self.lifted @ np.sqrt(np.arange(2, self.lifted.shape[1] + 2))
        return float(np.unique(marks, return_counts=True)[1].max() / len(marks))


def _is_alike(one: Rule, other: Rule) -> bool:
    gaps = np.square(one.means[:, None] - other.means).sum(axis=2)
    return bool(gaps.min(axis=1).max() < 1e-2 * one.unit)
