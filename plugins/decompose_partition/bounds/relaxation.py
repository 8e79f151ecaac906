"""The semidefinite relaxation of a split, solved by ADMM in its Douglas–Rachford form.

With Z_ij = √(w_i w_j) / p_k where rows i and j share group k, the loss is ⟨C, Z⟩ for
C_ij = √(w_i w_j) ℓ_ij. Every such Z lies in a `Fantope`, and in a box with `Cuts`. For any matrix
M, the least ⟨C + M, Z⟩ over the first set less the greatest ⟨M, Z⟩ over the second is a bound. The
steps only look for a good M, so they can be inexact.
"""

import numpy as np
from scipy import linalg, sparse

import decompose_core as dc

from . import loops
from .cuts import Cuts, violated
from .fantope import Fantope
from .instance import Instance

_STRIDE = 1.6
_SWEEPS = 2
_KERNEL_ROUNDING = 1e-10
_SUM_ROUNDING = 1e-13
_HIGHEST_COST = 1e3
_PENALTY = 6.0
_DTYPE = np.float32


class Relaxation:
    """The iterate, in units in which the costs within a group are about 1."""

    def __init__(self, instance: Instance, rng: np.random.Generator) -> None:
        self.instance, self.rng = instance, rng
        kernel, weights, labels = instance.kernel, instance.weights, instance.labels
        self.root = root = np.sqrt(weights / weights.sum())
        lightest, heaviest = instance.lightest, instance.heaviest
        products = np.outer(root, root)
        pair_weights = weights + weights[:, None] - np.diag(weights)
        self.exact_upper = products / np.maximum(lightest, pair_weights * (1 - 1e-12))
        if instance.apart is not None:
            self.exact_upper[instance.apart] = 0
        self.exact_floor = weights / heaviest
        is_joined = labels == labels[:, None]
        shares = np.bincount(labels, weights)[labels]
        kernel = _lowered(kernel, is_joined)
        start = is_joined * products / shares
        means = (is_joined * kernel) @ weights / shares
        self.start_value = float(weights @ means)
        costs = products * (kernel - (means + means[:, None]) / 2)
        self.unit = float(np.linalg.norm(costs[is_joined]) / np.sqrt(instance.groups[1]))
        self.unit = max(self.unit, 1e-6 * float(np.linalg.norm(costs))) or 1.0
        self.scale = min(abs(self.start_value), self.unit * instance.groups[1])
        self.exact_costs = costs / self.unit
        self.allowance = _SUM_ROUNDING * float(np.abs(kernel).max())
        point = start - np.where(is_joined, 0, np.maximum(self.exact_costs, 0)) / _PENALTY
        self.point, self.costs, self.upper, self.floor = (
            np.ascontiguousarray(each, dtype=_DTYPE)
            for each in (point, self.exact_costs, self.exact_upper, self.exact_floor)
        )
        self.work = np.zeros_like(self.point)
        self.fantope = Fantope(root, instance.groups, self._first_basis(), rng)
        self.residual = np.inf
        self._use(Cuts.none(len(root)))

    def _first_basis(self) -> dc.Array:
        labels, root = self.instance.labels, self.root
        members = labels[:, None] == np.unique(labels)[1:]
        vectors = [root, members * root[:, None], self.rng.normal(size=(len(root), 12))]
        return np.linalg.qr(np.column_stack(vectors))[0][:, 1:]

    def _use(self, cuts: Cuts) -> None:
        """Gather the entries that the cuts read, so that a sweep stays in the cache."""
        self.cuts, matrix = cuts, cuts.matrix
        self.read, entries = np.unique(matrix.indices, return_inverse=True)
        row, column = np.divmod(self.read, len(self.root))
        # An entry off the diagonal stands for two.
        pushes = matrix.data * np.where(row == column, 1.0, 0.5)[entries]
        shape = len(cuts.limits), len(self.read)
        self.pushes = sparse.csr_array((pushes, entries, matrix.indptr), shape).T
        squares = sparse.csr_array((pushes * matrix.data, entries, matrix.indptr), shape)
        self.sweep_arguments = (
            np.where(row == column, self.floor[row], 0).astype(_DTYPE),
            self.upper.ravel()[self.read],
            (
                matrix.indptr.astype(np.uint32),
                entries.astype(np.uint32),
                matrix.data.astype(_DTYPE),
                pushes.astype(_DTYPE),
            ),
            cuts.limits,
            1 / squares.sum(axis=1),
            cuts.multipliers,
        )

    def step(self) -> None:
        point, work = self.point, self.work
        loops.reflect(point, self.costs, self.floor, self.upper, 1 / _PENALTY, work)
        work.ravel()[self.read] -= self.pushes @ self.cuts.multipliers
        factor = self.fantope.project(work, self.residual).astype(_DTYPE)
        linalg.get_blas_funcs("syrk", (work,))(1.0, factor, c=work.T, overwrite_c=True)
        self.residual = loops.advance(point, work, self.floor, self.upper, _STRIDE) ** 0.5
        values = point.ravel()[self.read]
        for _ in range(_SWEEPS):
            loops.sweep(values, *self.sweep_arguments)
        point.ravel()[self.read] = values

    def bound(self) -> float:
        """A proven bound from the multipliers as they are, computed in double precision."""
        outside = np.tril(self.point - self._boxed()).astype(float) * _PENALTY
        diagonal = np.diag(outside)
        greatest = (
            2 * np.vdot(np.maximum(outside, 0), self.exact_upper)
            - np.maximum(diagonal, 0) @ np.diag(self.exact_upper)
            + np.minimum(diagonal, 0) @ self.exact_floor
        )
        multipliers = _PENALTY * np.maximum(self.cuts.multipliers, 0)
        outside.ravel()[self.read] += self.pushes @ multipliers
        least = self.fantope.least_product(outside + self.exact_costs)
        parts = np.array([least, -greatest, -multipliers @ self.cuts.limits]) * self.unit
        return float(self.start_value + parts.sum() - 1e-12 * np.abs(parts).sum() - self.allowance)

    def _boxed(self) -> dc.Array:
        boxed = self.point.clip(0, self.upper)
        np.fill_diagonal(boxed, np.maximum(np.diag(boxed), self.floor))
        return np.asarray(boxed)

    def add_cuts(self, count: int) -> None:
        """Drop the cuts that do not bind, and add broken ones."""
        z = np.tril(self._boxed())
        z += np.tril(z, -1).T
        self._use(self.cuts.renewed(list(violated(z, self.instance, count, self.rng))))


def _lowered(kernel: dc.Array, is_joined: dc.Array) -> dc.Array:
    """No Z is negative, so lower costs keep a bound valid.

    Each loses what rounding may have added. Huge ones, which would swamp the rest, are capped.
    """
    highest = _HIGHEST_COST * np.abs(kernel[is_joined]).max() or np.inf
    return np.asarray(np.minimum(kernel - _KERNEL_ROUNDING * np.abs(kernel), highest))
