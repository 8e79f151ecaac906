"""Weighted points, alone and in groups."""

import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import attrs
import numpy as np

from decompose_core.model.arrays import Array, in_double, members_by_label
from decompose_core.model.expression import Formula
from decompose_core.model.threads import map_in_threads

if TYPE_CHECKING:
    from decompose_core.interfaces.backend import Backend

_VALUES_PER_TASK = 4_000_000
_WIDE = 48  # Matrix products then need long blocks.


@attrs.frozen(eq=False)
class Measure:
    """Points with weights that sum to 1, and the means to sum over them.

    Attributes:
        stored: The points as they are kept, which may be in single precision.
        weights: Shape (n,).
        backend: Does the pairwise sums.
        threads: How many threads those sums may use.
    """

    stored: Array = attrs.field(alias="points")
    weights: Array
    backend: "Backend"
    threads: int = 1

    @functools.cached_property
    def points(self) -> Array:
        """Shape (n, d), in double precision."""
        return in_double(self.stored)

    @property
    def dim(self) -> int:
        return int(self.stored.shape[1])

    def __len__(self) -> int:
        return len(self.stored)

    def integrate(self, formula: Formula, at: Array) -> Array:
        """Σ_j weights[j] · formula(at[i], points[j]), of shape (len(at), outputs)."""
        at, points, weights = (
            np.ascontiguousarray(array, dtype=np.float64)
            for array in (at, self.points, self.weights)
        )
        if not len(at) or not len(points):
            return np.zeros((len(at), len(formula.outputs)))
        most = max(256 if self.dim < _WIDE else 1536, _VALUES_PER_TASK // points.size)
        backend = _for_a_sum(self.backend, float(len(at)) * points.size)
        if backend.is_parallel or len(at) <= most:
            return backend.reduce(formula, at, points, weights)
        rows = -(-len(at) // (2 * -(-len(at) // (2 * most))))  # Equal tasks, an even number.
        parts = map_in_threads(
            lambda start: backend.reduce(formula, at[start : start + rows], points, weights),
            range(0, len(at), rows),
            self.threads,
        )
        return np.concatenate(parts)

    def on(self, points: Array, weights: Array | None = None) -> "Measure":
        """Other points on the same backend. Weights are scaled to sum to 1."""
        return Measure(points, normalised(weights, len(points)), self.backend, self.threads)


@attrs.frozen(eq=False, slots=False)
class Groups:
    """K weighted groups of points. `groups[k]` and `groups.pooled` are measures.

    Attributes:
        stored: The points as they are kept, which may be in single precision.
        labels: Shape (n,), the group of each point.
        masses: Shape (n,), each point's part of the whole population.
        shares: Shape (K,), the sum of the masses in each group.
    """

    stored: Array = attrs.field(alias="points")
    labels: Array
    masses: Array
    shares: Array
    backend: "Backend"
    threads: int = 1

    @classmethod
    def of(cls, population: Measure, labels: Array, k: int) -> "Groups":
        """The groups that `labels` make of a population."""
        shares = np.bincount(labels, population.weights, minlength=k)
        points, masses = population.stored, population.weights
        return cls(points, labels, masses, shares, population.backend, population.threads)

    @functools.cached_property
    def points(self) -> Array:
        """Shape (n, d), in double precision."""
        return in_double(self.stored)

    @functools.cached_property
    def members(self) -> list[Array]:
        """The positions of each group's points."""
        return members_by_label(self.labels, len(self))

    @property
    def pooled(self) -> Measure:
        return Measure(self.stored, self.masses, self.backend, self.threads)

    def integrate(self, formula: Formula) -> Array:
        """For each point, `Measure.integrate` over its own group, in one call of the backend."""
        order, counts = np.concatenate(self.members), [len(rows) for rows in self.members]
        points = np.ascontiguousarray(self.points[order], dtype=np.float64)
        weights = np.concatenate(
            [normalised(self.masses[rows], len(rows)) for rows in self.members]
        )
        ends = np.cumsum(counts)
        blocks = np.column_stack([ends - counts, ends] * 2)
        sums = np.empty((len(order), len(formula.outputs)))
        backend = _for_a_sum(self.backend, float(np.square(counts).sum()) * points.shape[1])
        sums[order] = backend.reduce_blocks(formula, points, points, weights, blocks)
        return sums

    def __len__(self) -> int:
        return len(self.shares)

    def __getitem__(self, group: int) -> Measure:
        members = self.members[group]
        return self.pooled.on(self.stored.take(members, axis=0), self.masses[members])

    def __iter__(self) -> Iterator[Measure]:
        return (self[group] for group in range(len(self)))


def _for_a_sum(backend: "Backend", pairs: float) -> "Backend":
    """`auto` first gives the backend of a job this large, which may hand the sum on to a GPU."""
    return backend.choose(pairs).choose(pairs)


def normalised(weights: Array | None, count: int) -> Array:
    """Weights that sum to 1: equal ones if none are given, or if all are 0."""
    total = 0.0 if weights is None else float(weights.sum())
    if weights is None or total == 0:
        return np.full(count, 1 / max(count, 1))
    return weights / total
