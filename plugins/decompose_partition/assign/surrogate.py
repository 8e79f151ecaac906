"""The table that is searched in place of a distribution, or of one very long column."""

import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

import decompose_core as dc

from ..transport import assign_counts
from ..transport.pruning import is_prunable, spatial_order
from ..transport.scan import Labels
from .embedding import find_features
from .evaluators import first_variation
from .settings import SETTINGS


@attrs.frozen(eq=False)
class Surrogate:
    """A problem on a table, and the way from its split to one of the problem that was asked."""

    problem: dc.Problem
    features: dc.Features | None
    restore: Callable[[dc.Split], dc.Split] = lambda split: split
    is_quantiles: bool = False


def surrogate_for(
    problem: dc.Problem, start: Any, sample_size: int | None, ctx: dc.Context
) -> Surrogate:
    if "distribution" in problem.needs:
        loss = problem.loss
        has_shortcut = (
            isinstance(loss, dc.KernelLoss) and type(loss).value is not dc.KernelLoss.value
        )
        usual = 2**17 if has_shortcut else 2**15
        sampled = problem.sampled(sample_size or max(usual, 20 * problem.k), ctx.rng)
        points = sampled.table.points
        return Surrogate(
            sampled,
            find_features(sampled, ctx),
            lambda split: attrs.evolve(split, points=points, lower_bound=None, exact=False),
        )
    if start is None and _is_long_column(problem):
        order = np.argsort(problem.table.points[:, 0])
        short = _quantiles(problem, order)
        features = find_features(short, ctx)
        if features is None or features.error > 0:
            stretch = functools.partial(_stretch, problem.sizes, order)
            return Surrogate(short, features, stretch, is_quantiles=True)
    return Surrogate(problem, find_features(problem, ctx))


def in_spatial_order(surrogate: Surrogate, start: Any) -> tuple[Surrogate, Any]:
    """With many groups, put near rows next to each other, so that the transport can prune."""
    problem, features = surrogate.problem, surrogate.features
    table = problem.table
    rank = table.dim if features is None else len(features.signs)
    if not is_prunable(rank, problem.k, len(table)):
        return surrogate, start
    order = spatial_order(table.points if features is None else features.transform(table.points))

    def restore(split: dc.Split) -> dc.Split:
        labels = np.empty_like(split.labels)
        labels[order] = split.labels
        return surrogate.restore(attrs.evolve(split, labels=labels))

    target = attrs.evolve(table, points=table.points[order], weights=table.weights[order])
    ordered = attrs.evolve(problem, target=target)
    start = None if start is None else np.asarray(start)[order]
    return attrs.evolve(surrogate, problem=ordered, restore=restore), start


def labels_from_clouds(
    problem: dc.Problem, clouds: tuple[dc.Target, ...], ctx: dc.Context
) -> Labels:
    """The cheapest split if the groups were these clouds."""
    points = problem.table.points
    measures = [ctx.measure(cloud.sample(SETTINGS.cloud_points, ctx.rng)) for cloud in clouds]
    costs = np.array([first_variation(problem.loss, points, each) for each in measures])
    return assign_counts(costs.T, problem.sizes.lower, problem.sizes.upper).labels


def _is_long_column(problem: dc.Problem) -> bool:
    table, sizes = problem.table, problem.sizes
    if table.dim > 1 or table.is_weighted or sizes.shares is None or sizes.is_bounded:
        return False
    return len(table) > max(SETTINGS.long_column, 4 * _quantile_count(problem))


def _quantile_count(problem: dc.Problem) -> int:
    wanted = max(SETTINGS.quantiles, 100 * len(problem.table) // int(problem.sizes.upper.min()))
    return problem.k * -(-wanted // problem.k)


def _quantiles(problem: dc.Problem, order: np.ndarray) -> dc.Problem:
    count = _quantile_count(problem)
    rows = order[((np.arange(count) + 0.5) * (len(order) / count)).astype(int)]
    return attrs.evolve(
        problem,
        target=dc.Table(problem.table.points[rows], np.full(count, 1 / count)),
        sizes=dc.Sizes.of_shares(problem.sizes.shares, problem.k, count),
    )


def _stretch(sizes: dc.Sizes, order: np.ndarray, split: dc.Split) -> dc.Split:
    """Stretch each run of equal labels among the quantiles, so that the sizes come out exact."""
    begins = np.flatnonzero(np.diff(split.labels, prepend=-1))
    groups, lengths = split.labels[begins], np.diff(begins, append=len(split.labels))
    counts = sizes.lower.copy()
    # A low price marks a group that rows want to join.
    eager = np.arange(len(counts)) if split.prices is None else np.argsort(split.prices.prices)
    counts[eager[: len(order) - counts.sum()]] += 1
    for group, count in enumerate(counts):
        ends = np.cumsum(lengths[groups == group])
        lengths[groups == group] = np.diff(ends * count // ends[-1], prepend=0)
    labels: Labels = np.empty(len(order), np.int32)
    labels[order] = np.repeat(groups, lengths)
    return attrs.evolve(split, labels=labels, lower_bound=None, exact=False)
