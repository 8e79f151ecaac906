"""p · L of intervals, for many starts and ends at once."""

import weakref
from typing import Any, Protocol

import attrs
import numpy as np

import decompose_core as dc
from decompose_partition.intervals.line import Line
from decompose_partition.overtime import Overtime, StoppedError

EXACT_KERNEL_ROWS = 3_000
_STORED_VALUES = 20_000_000
_BLOCK_ROWS = 65_536
_TOLERANCE = 1e-9


class IntervalCosts(Protocol):
    @property
    def is_exact(self) -> bool: ...

    @property
    def affordable(self) -> float:
        """How many intervals can be priced in about a second."""

    def between(self, starts: dc.Array, ends: dc.Array, allowed: dc.Array) -> dc.Array:
        """Shape (starts, ends), for stops. Only the `allowed` entries need be right."""


_KNOWN: weakref.WeakKeyDictionary[dc.Table, tuple[dc.Loss, Any]] = weakref.WeakKeyDictionary()


def costs_of(problem: dc.Problem, line: Line, ctx: dc.Context) -> IntervalCosts:
    """The running sums last as long as the table, to serve every k and every order of its ties."""
    known: Any
    loss, known = _KNOWN.get(problem.table, (None, None))
    if loss is not problem.loss or not _has_same_weights(problem.table, known.line, line):
        known = _new_costs(problem.loss, line, ctx)
        _KNOWN[problem.table] = problem.loss, known
    return attrs.evolve(known, line=line)


def _has_same_weights(table: dc.Table, line: Line, other: Line) -> bool:
    return not table.is_weighted or np.array_equal(line.weights, other.weights)


def _new_costs(loss: dc.Loss, line: Line, ctx: dc.Context) -> IntervalCosts:
    population = ctx.measure(line.points, line.weights)
    features = loss.features(population, _TOLERANCE, 64)
    if (features is None or features.error) and len(population) <= EXACT_KERNEL_ROWS:
        kernel = loss.pairwise(line.points, line.points, ctx.backend)
        if kernel is not None:
            return KernelCosts.of(kernel, line)
    if features is None:
        return ValueCosts(loss, line, population)
    return FeatureCosts.of(features, line, Overtime(ctx))


def _per_mass(sums: dc.Array, line: Line, starts: dc.Array, ends: dc.Array) -> dc.Array:
    masses = line.masses[ends] - line.masses[starts, None]
    masses[masses <= 0] = np.inf
    return np.asarray(np.divide(sums, masses, out=masses))


@attrs.frozen(eq=False)
class KernelCosts:
    """From the running sums of the whole kernel matrix."""

    line: Line
    sums: dc.Array
    is_exact = True
    affordable = 6e7

    @classmethod
    def of(cls, kernel: dc.Array, line: Line) -> "KernelCosts":
        sums = np.pad(kernel * line.weights * line.weights[:, None], (1, 0))
        np.cumsum(sums, axis=0, out=sums)
        return cls(line, np.cumsum(sums, axis=1, out=sums))

    def between(self, starts: dc.Array, ends: dc.Array, allowed: dc.Array) -> dc.Array:
        low, high = self.line.stops[starts], self.line.stops[ends]
        within = self.sums[high, high] + self.sums[low, low][:, None]
        return _per_mass(within - 2 * self.sums[np.ix_(low, high)], self.line, starts, ends)


@attrs.frozen(eq=False)
class FeatureCosts:
    """From running sums of the features, less a term that every split shares.

    The last column sums the signed squares. The sums start in the middle, so that an outlier at
    one end costs the others no digits, and a long line keeps only every `stride`-th of them.
    """

    line: Line
    features: dc.Features
    sums: dc.Array
    stride: int
    affordable = 6e7

    @classmethod
    def of(cls, features: dc.Features, line: Line, overtime: Overtime) -> "FeatureCosts":
        rows, width = len(line.order), len(features.signs) + 1
        stride = 1 if width == 2 else -(-rows * width // _STORED_VALUES)
        block = stride * max(1, _BLOCK_ROWS // stride)
        parts = []
        for start in range(0, rows, block):
            if start and overtime.is_over():
                raise StoppedError
            terms = _terms(features, line, slice(start, start + block))
            marks = np.arange(0, len(terms), stride)
            parts.append(terms if stride == 1 else np.add.reduceat(terms, marks))
        steps = np.concatenate(parts)
        middle = len(steps) // 2
        below = -steps[:middle][::-1].cumsum(axis=0)[::-1]
        sums = np.vstack([below, np.zeros(width), steps[middle:].cumsum(axis=0)])
        return cls(line, features, sums, stride)

    @property
    def is_exact(self) -> bool:
        return self.features.error == 0

    def between(self, starts: dc.Array, ends: dc.Array, allowed: dc.Array) -> dc.Array:
        low, high = self._below(starts), self._below(ends)
        signs, origin = self.features.signs, low[len(low) // 2, :-1]
        a, b = low[:, :-1] - origin, high[:, :-1] - origin
        if len(signs) == 1:
            lengths = signs * (b.T - a) ** 2
        else:
            left = np.column_stack([a**2 @ signs, np.ones(len(a)), -2 * signs * a])
            lengths = left @ np.column_stack([np.ones(len(b)), b**2 @ signs, b]).T
        costs = high[:, -1] - low[:, -1:]
        costs -= _per_mass(lengths, self.line, starts, ends)
        return np.asarray(np.multiply(costs, 2, out=costs))

    def _below(self, stops: dc.Array) -> dc.Array:
        stored, extra = np.divmod(self.line.stops[stops], self.stride)
        sums = self.sums[stored]
        if extra.any():
            owners, offsets = np.nonzero(np.arange(self.stride) < extra[:, None])
            rows = stored[owners] * self.stride + offsets
            np.add.at(sums, owners, _terms(self.features, self.line, rows))
        return sums


def _terms(features: dc.Features, line: Line, rows: slice | dc.Array) -> dc.Array:
    values = features.transform(line.points[rows])
    return np.column_stack([values, values**2 @ features.signs]) * line.weights[rows, None]


@attrs.frozen(eq=False)
class ValueCosts:
    """From the loss itself, one interval at a time."""

    loss: dc.Loss
    line: Line
    population: dc.Measure
    is_exact = True

    @property
    def affordable(self) -> float:
        return 5e7 / (len(self.population) + 2_000)

    def between(self, starts: dc.Array, ends: dc.Array, allowed: dc.Array) -> dc.Array:
        line, costs = self.line, np.zeros(allowed.shape)
        for i, j in np.argwhere(allowed):
            rows = slice(line.stops[starts[i]], line.stops[ends[j]])
            group = self.population.on(line.points[rows], line.weights[rows])
            costs[i, j] = line.weights[rows].sum() * self.loss.value(group)
        return costs
