"""The last pass: the figures of a partitioned table's split, from its labels alone."""

import functools
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_dask.passes.moments import Moments
from decompose_dask.passes.scanning import Labeller

_TOLERANCE = 1e-7
_MAX_RANK = 48
_BATCH_ROWS = 512
_FEWEST_BATCHES = 8
_ROUNDING = 1e-9


@attrs.frozen(eq=False)
class Scores:
    """`sample` has rows of each group, weighted to stand for it."""

    table: dc.PartitionedTable
    labeller: Labeller
    sizes: dc.Array
    shares: dc.Array
    losses: dc.Array
    loss_error: float | None
    firsts: dc.Array  # Each group's mean of the first column.
    sample: dc.Groups

    def in_order(self, order: dc.Array) -> tuple[dc.Groups, dict[str, Any]]:
        """The sample and the result's fields, once group `order[i]` has the number i."""
        numbers, sample = np.argsort(order), self.sample
        return dc.Groups.of(sample.pooled, numbers[sample.labels], len(order)), {
            **self.table.lazily(functools.partial(_renumber_block, self.labeller, numbers)),
            "shares": self.shares[order],
            "sizes": self.sizes[order],
            "group_losses": self.losses[order],
            "loss_error": self.loss_error,
        }


def _renumber_block(labeller: Labeller, numbers: dc.Array, block: dc.Block) -> dc.Array:
    return np.asarray(numbers[labeller(block)])


@attrs.frozen(eq=False)
class _Summary:
    moments: Moments  # Of the first column, and then of the features.
    lowest: dc.Array
    highest: dc.Array

    def __add__(self, other: "_Summary") -> "_Summary":
        return _Summary(
            self.moments + other.moments,
            np.minimum(self.lowest, other.lowest),
            np.maximum(self.highest, other.highest),
        )


@attrs.frozen(eq=False)
class _Summariser:
    labeller: Labeller
    features: dc.Features
    k: int

    def __call__(self, block: dc.Block) -> tuple[dc.Array, _Summary]:
        labels = self.labeller(block)
        values = np.vstack([block.points[:, 0], self.features.transform(block.points).T])
        moments = Moments.of(values.T, block.weights, labels, self.k)
        lowest, highest = np.full(self.k, np.inf), np.full(self.k, -np.inf)
        np.minimum.at(lowest, labels, values[0])
        np.maximum.at(highest, labels, values[0])
        return labels, _Summary(moments, lowest, highest)


def score(
    table: dc.PartitionedTable, labeller: Labeller, loss: dc.Loss, k: int, ctx: dc.Context
) -> Scores:
    """The features' part of the loss is summed over every row, and what they miss is sampled."""
    features = loss.features(table.outline(ctx.backend), _TOLERANCE, _MAX_RANK) or dc.Features(
        lambda points: points[:, :0], np.empty(0), np.inf
    )
    tally = table.tally(_Summariser(labeller, features, k), k, np.random.default_rng(0))
    shares, moments = tally.masses / tally.masses.sum(), tally.summary.moments
    sample = _sample(tally, ctx.measure(tally.rows.points))
    if len(tally.rows) == len(table):
        losses, error = loss.group_values(sample), None
    else:
        losses = 2 * moments.variances[:, 1:] @ features.signs
        missed, errors = np.array([_residual_loss(loss, features, group) for group in sample]).T
        is_exact = features.error == 0 and shares @ abs(missed) <= _ROUNDING * shares @ abs(losses)
        error = None if is_exact else float(np.linalg.norm(shares * errors))
        losses = losses if is_exact else losses + missed
    if not np.isfinite(losses).all():
        raise dc.InputError(
            f"The loss {type(loss).__name__} is not finite on these rows. Guard its kernel with "
            "xp.where, or rescale the columns."
        )
    return Scores(table, labeller, tally.counts, shares, losses, error, moments.means[:, 0], sample)


def _sample(tally: dc.Tally, rows: dc.Measure) -> dc.Groups:
    points, labels, k = rows.points, tally.strata, len(tally.counts)
    drawn = np.bincount(labels, tally.stands_for, k)
    weights = tally.stands_for * (tally.masses / np.where(drawn, drawn, 1))[labels]
    if rows.dim == 1 and tally.counts.all():  # With each group's ends, the cut-offs are exact.
        ends = np.concatenate([tally.summary.lowest, tally.summary.highest])
        points, labels = np.vstack([points, ends[:, None]]), np.append(labels, [range(k)] * 2)
        weights = np.append(weights, np.zeros(2 * k))
    return dc.Groups.of(rows.on(points, weights), labels, k)


def _residual_loss(loss: dc.Loss, features: dc.Features, group: dc.Measure) -> tuple[float, float]:
    """The loss less the features' part of it, and the standard error of that, from batches."""
    order = np.random.default_rng(0).permutation(np.flatnonzero(group.weights))
    count = min(len(order), max(_FEWEST_BATCHES, len(order) // _BATCH_ROWS))
    if not count:
        return 0.0, 0.0
    gaps, masses = np.empty((2, count))
    for index, rows in enumerate(np.array_split(order, count)):
        batch = group.on(group.points[rows], group.weights[rows])
        lifted = features.transform(batch.points)
        spread = Moments.of(lifted, batch.weights, np.zeros(len(rows), dtype=np.intp), 1).variances
        gaps[index] = loss.value(batch) - 2 * spread[0] @ features.signs
        masses[index] = group.weights[rows].sum()
    mean = float(masses @ gaps)
    return mean, float(np.linalg.norm(masses * (gaps - mean)))
