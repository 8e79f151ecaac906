"""Three ways to score a split of whole rows and to price each row in each group.

All work in a subproblem's units: weights have mean 1, and a value is n / 2 times the objective.
"""

import abc
import itertools
from collections.abc import Callable, Iterator
from typing import TypeVar

import attrs
import numpy as np

import decompose_core as dc

from ..overtime import StoppedError
from ..transport.distances import TILE, distances, fill_block
from ..transport.scan import Floats, Labels
from ..transport.settings import SETTINGS as TRANSPORT
from ..transport.sweep import NO_CENTRES, Costs, Duals, Mapper
from .batched import sums_by_group
from .settings import SETTINGS
from .subproblem import Fit, Subproblem, fit_of, members_of

Values = TypeVar("Values", float, Floats)


EVERY_ROW = slice(None)


def with_unevenness(split: Fit, wanted: Floats) -> float:
    """The value with a charge for uneven masses, or the least even split would often win."""
    errors = np.abs(split.masses - wanted) / np.maximum(wanted, 1e-9)
    return split.value + 10 * max(errors.max() - TRANSPORT.close_enough, 0.0) * abs(split.value)


class Evaluator(abc.ABC):
    @abc.abstractmethod
    def score(self, labels: Labels, duals: Duals) -> Fit: ...

    @abc.abstractmethod
    def costs(self, split: Fit, rows: np.ndarray | slice) -> Floats:
        """The first variation, groups by rows."""

    @abc.abstractmethod
    def gram(self, rows: np.ndarray) -> Floats | None:
        """Half the kernel between these rows, or None if the loss has no kernel."""

    def follow(self, labels: Labels, should_stop: Callable[[], bool]) -> bool:
        """Do the slow part of `costs` ahead. False if it was stopped."""
        return True


class FeatureEvaluator(Evaluator):
    def __init__(self, subproblem: Subproblem, mapper: Mapper = map) -> None:
        self.subproblem, self.mapper = subproblem, mapper

    def score(self, labels: Labels, duals: Duals) -> Fit:
        return fit_of(self.subproblem, labels, duals)

    def costs(self, split: Fit, rows: np.ndarray | slice) -> Floats:
        return self.distances(split.means, rows)

    def gram(self, rows: np.ndarray) -> Floats:
        squares = self.distances(self.subproblem.at(rows), rows)
        squares /= 2
        return squares

    def distances(self, centres: Floats, rows: np.ndarray | slice) -> Floats:
        if self.subproblem.backend:
            return distances(self.subproblem.table[:, rows], centres, self.subproblem.signs)
        table = np.ascontiguousarray(self.subproblem.table[:, rows])
        out = np.empty((len(centres), table.shape[1]))
        step = max(4 * TILE, SETTINGS.cached_values // (len(table) + len(centres)))
        groups = np.arange(len(centres))

        def fill(first: int) -> None:
            tile = np.empty((len(centres), min(step, table.shape[1] - first)))
            fill_block(table, centres, self.subproblem.signs, groups, first, tile.shape[1], tile)
            out[:, first : first + step] = tile

        list(self.mapper(fill, range(0, table.shape[1], step)))
        return out


class LossEvaluator(Evaluator):
    """Asks the loss for nothing but values and potentials."""

    def __init__(self, problem: dc.Problem, subproblem: Subproblem, ctx: dc.Context) -> None:
        self.loss, self.points = problem.loss, problem.table.points
        self.subproblem, self.ctx, self.weights = subproblem, ctx, subproblem.row_weights

    def measure(self, rows: np.ndarray) -> dc.Measure:
        return self.ctx.measure(self.points[rows], self.weights[rows])

    def group_value(self, rows: np.ndarray) -> float:
        mass = self.weights[rows].sum()
        value = mass * self.loss.value(self.measure(rows)) / 2 if mass else 0.0
        return _finite(value, self.loss) + self.subproblem.share_cost(np.array([mass]))

    def score(self, labels: Labels, duals: Duals) -> Fit:
        value = sum(self.group_value(rows) for rows in members_of(labels, self.subproblem.k))
        masses = np.bincount(labels, self.weights, self.subproblem.k)
        return Fit(value, labels, NO_CENTRES, masses, duals.copy())

    def costs(self, split: Fit, rows: np.ndarray | slice) -> Floats:
        groups = map(self.measure, members_of(split.labels, self.subproblem.k))
        return np.array([first_variation(self.loss, self.points[rows], g) for g in groups]) / 2

    def gram(self, rows: np.ndarray) -> None:
        return None


class KernelEvaluator(Evaluator):
    """Keeps each row's kernel sum over each group, and updates it by the rows that move."""

    def __init__(self, plain: LossEvaluator) -> None:
        self.plain, self.subproblem, self.weights = plain, plain.subproblem, plain.weights
        self.labels = np.full(self.subproblem.n, -1, np.int32)
        self.sums = np.zeros((self.subproblem.k, self.subproblem.n))
        everyone = np.arange(self.subproblem.n)
        small = self.subproblem.n <= SETTINGS.cached_kernel_rows
        self.kernel = self._half_kernel(everyone, everyone) if small else None

    def score(self, labels: Labels, duals: Duals) -> Fit:
        if self._is_far(labels):
            return self.plain.score(labels, duals)
        masses, inner = self._group_sums(labels)
        value = float(np.sum(inner / masses)) + self.subproblem.share_cost(masses)
        return Fit(value, labels, NO_CENTRES, masses, duals.copy())

    def costs(self, split: Fit, rows: np.ndarray | slice) -> Floats:
        if self._is_far(split.labels):
            return self.plain.costs(split, rows)
        masses, inner = self._group_sums(split.labels)
        return (2 * self.sums[:, rows] - (inner / masses)[:, None]) / masses[:, None]

    def gram(self, rows: np.ndarray) -> Floats:
        if self.kernel is None:
            return self._half_kernel(rows, rows)
        return self.kernel.take(rows, axis=0).take(rows, axis=1)

    def follow(self, labels: Labels, should_stop: Callable[[], bool]) -> bool:
        return not any(should_stop() for _ in self._follow(labels))

    def _is_far(self, labels: Labels) -> bool:
        """Whether to update the sums would take longer than to score the groups afresh."""
        moved = int(np.count_nonzero(labels != self.labels))
        return self.kernel is None and moved > self.subproblem.n / (2 * self.subproblem.k)

    def _group_sums(self, labels: Labels) -> tuple[Floats, Floats]:
        self.follow(labels, bool)
        own = self.sums[labels, np.arange(self.subproblem.n)]
        masses = np.bincount(labels, self.weights, self.subproblem.k)
        return np.maximum(masses, 1e-100), np.bincount(
            labels, self.weights * own, self.subproblem.k
        )

    def _follow(self, labels: Labels) -> Iterator[None]:
        n = self.subproblem.n
        if np.count_nonzero(labels != self.labels) > n / 2:
            self.labels, self.sums = np.full(n, -1, np.int32), np.zeros_like(self.sums)
        moved = np.flatnonzero(labels != self.labels)
        if not len(moved):
            return
        moved = moved[np.argsort(labels[moved], kind="stable")]
        loss, columns = self.plain.loss, self.plain.points.shape[1]
        if self.kernel is None and type(loss).potential is dc.KernelLoss.potential:
            backend = self.plain.ctx.backend.choose(SETTINGS.moving_part * n * n * columns)
            if backend.is_parallel and isinstance(loss, dc.KernelLoss):
                yield from self._follow_in_batches(labels, moved, loss.formula(columns), backend)
                return
        suits_tiles = columns >= min(SETTINGS.wide_columns, 4 + self.subproblem.k / 2)
        if self.kernel is None and suits_tiles and not self.plain.ctx.backend.is_parallel:
            yield from self._follow_by_tiles(labels, moved)
            return
        size = max(1, SETTINGS.pairs_per_piece // (n * (1 + self.plain.points.shape[1] // 8)))
        for start in range(0, len(moved), size):
            if start:
                yield
            rows = moved[start : start + size]
            changes = [
                (sign, group, rows[groups == group])
                for sign, groups in ((1, labels[rows]), (-1, self.labels[rows]))
                for group in np.unique(groups[groups >= 0])
            ]
            mapper: Mapper = self.plain.ctx.map if self.kernel is None else map
            found = mapper(self._sums_over, [movers for _, _, movers in changes])
            for (sign, group, _), sums in zip(changes, found, strict=True):
                self.sums[group] += sign * sums
            self.labels[rows] = labels[rows]

    def _follow_in_batches(
        self, labels: Labels, moved: np.ndarray, formula: dc.Formula, backend: dc.Backend
    ) -> Iterator[None]:
        """Sum over many groups at once, since each call sends every row to the device."""
        points = self.plain.points
        size = max(1, SETTINGS.values_per_batch // points.size)
        for start in range(0, len(moved), size):
            if start:
                yield
            rows = moved[start : start + size]
            change = self._change(labels, rows) / 2
            sums = sums_by_group(formula, points, points[rows], change, backend)
            self.sums += _finite(sums, self.plain.loss)
            self.labels[rows] = labels[rows]

    def _change(self, labels: Labels, rows: np.ndarray) -> Floats:
        """The weight that each group gains, as each of these rows takes its new label."""
        change = np.zeros((self.subproblem.k + 1, len(rows)))  # The last line is for the label -1.
        change[labels[rows], np.arange(len(rows))] = self.weights[rows]
        change[self.labels[rows], np.arange(len(rows))] = -self.weights[rows]
        return change[:-1]

    def _follow_by_tiles(self, labels: Labels, moved: np.ndarray) -> Iterator[None]:
        """Compute each pair once, which repays the product with the groups if rows are wide."""
        n, plain = self.subproblem.n, self.plain
        order = np.concatenate([moved, np.flatnonzero(labels == self.labels)])
        change = self._change(labels, moved)
        side = SETTINGS.tile_rows
        if self.plain.points.shape[1] < SETTINGS.wide_columns:
            side = SETTINGS.cached_tile_rows
        longer = int(min(side**2 / np.clip(len(moved), 1, side), n / 4)) + 1
        ends = [*range(0, len(moved), side), *range(len(moved), n, max(side, longer)), n]
        blocks = [slice(*pair) for pair in itertools.pairwise(ends)]
        pairs = itertools.combinations_with_replacement(blocks, 2)
        tiles = [(one, other) for one, other in pairs if one.start < len(moved)]

        points = plain.points[order]

        def sums_of(tile: tuple[slice, slice]) -> list[tuple[slice, Floats]]:
            one, other = tile
            kernel = plain.loss.pairwise(points[one], points[other], plain.ctx.backend)
            assert kernel is not None
            found = [(other, change[:, one] @ kernel)]
            if one.start < other.start < len(moved):
                found.append((one, change[:, other] @ kernel.T))
            return found

        sums, count = np.zeros_like(self.sums), 8 * (SETTINGS.tile_rows // side) ** 2
        for first in range(0, len(tiles), count):
            if first:
                yield
            for found in plain.ctx.map(sums_of, tiles[first : first + count]):
                for rows, part in found:
                    sums[:, rows] += part
        places = np.empty_like(order)
        places[order] = np.arange(n)
        self.sums += sums.take(places, axis=1) / 2
        self.labels = labels.astype(np.int32)

    def _sums_over(self, rows: np.ndarray) -> Floats:
        weights, plain = self.weights[rows], self.plain
        if self.kernel is not None:
            return weights @ self.kernel[rows]
        potential = _finite(plain.loss.potential(plain.points, plain.measure(rows)), plain.loss)
        # A potential is known only up to a constant, which one row of the kernel fixes.
        first = self._half_kernel(np.zeros(1, int), rows)[0] @ weights
        return np.asarray((potential - potential[0]) * (weights.sum() / 4) + first)

    def _half_kernel(self, rows: np.ndarray, others: np.ndarray) -> Floats:
        plain = self.plain
        kernel = plain.loss.pairwise(plain.points[rows], plain.points[others], plain.ctx.backend)
        assert kernel is not None
        return np.ascontiguousarray(kernel / 2)


class Potentials:
    """Groups under the true loss, for a descent. Each row's cost in a group stands for its mean."""

    is_diverse = np.ones(1, bool)

    def __init__(
        self,
        evaluator: LossEvaluator | KernelEvaluator,
        split: Fit,
        concave: bool,
        should_stop: Callable[[], bool],
    ) -> None:
        self.evaluator, self.subproblem = evaluator, evaluator.subproblem
        self.concave, self.should_stop = concave, should_stop
        self._take(split)

    def costs(self, centres: Floats, stay_penalty: Floats) -> Costs:
        return Costs(centres, factors=self.subproblem.costs(centres).factors)

    def least_gain(self) -> float:
        return 0.0

    def relabel(self, labels: Labels) -> int:
        if moved := int(np.count_nonzero(labels != self.labels)):
            if not self.evaluator.follow(labels, self.should_stop):
                raise StoppedError
            self._take(self.evaluator.score(labels, self.split.duals))
        return moved

    def fit(self, duals: Duals) -> Fit:
        return attrs.evolve(self.split, means=self.means, duals=duals.copy())

    def _take(self, split: Fit) -> None:
        self.split, self.labels = split, split.labels
        self.squares = split.value - self.subproblem.share_cost(split.masses)
        self.means = np.ascontiguousarray(self.evaluator.costs(split, EVERY_ROW))


def first_variation(loss: dc.Loss, at: Floats, group: dc.Measure) -> Floats:
    shift = loss.value(group) - group.weights @ loss.potential(group.points, group)
    return _finite(loss.potential(at, group) + shift, loss)


def _finite(values: Values, loss: dc.Loss) -> Values:
    if not np.isfinite(values).all():
        raise dc.InputError(
            f"The loss {type(loss).__name__} is not finite on these rows. Its value and potential "
            "must be finite for every group, one of a single row included."
        )
    return values
