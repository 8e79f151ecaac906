"""The convex hull of the projections of one rank that keep a given vector.

A matrix is stored by its lower triangle. The upper one is never read.
"""

import attrs
import numpy as np
from scipy import linalg

import decompose_core as dc

_SPARE_VECTORS = 8
_ALWAYS_FULL_ROWS = 200
_FULL_ABOVE = 0.25
_MOST_BLOCKS = 5


@attrs.define(eq=False)
class Fantope:
    """Symmetric Z with eigenvalues in [0, 1], a trace within `ranks`, and Z root = root.

    Attributes:
        basis: The leading eigenvectors of the last matrix that was projected, and a few more.
    """

    root: dc.Array
    ranks: tuple[int, int]
    basis: dc.Array
    rng: np.random.Generator

    def least_product(self, matrix: dc.Array) -> float:
        """The least ⟨matrix, Z⟩, less an allowance for rounding. It overwrites `matrix`."""
        fewest, most = self.ranks
        own, size = self._deflate(matrix, 1.0)
        values = linalg.eigvalsh(matrix.T, lower=False, overwrite_a=True, check_finite=False)
        chosen = values[: fewest - 1].sum() + np.minimum(values[fewest - 1 : most - 1], 0).sum()
        return float(own + chosen - 16 * most * len(matrix) * np.finfo(float).eps * size)

    def project(self, matrix: dc.Array, tolerance: float) -> dc.Array:
        """F such that F Fᵀ is about the member nearest to `matrix`, which it may overwrite."""
        rows = len(matrix)
        if rows <= _ALWAYS_FULL_ROWS or _FULL_ABOVE * rows < self.basis.shape[1]:
            self._deflate(matrix, -1.0)
            values, vectors = linalg.eigh(
                matrix.T, lower=False, overwrite_a=True, check_finite=False, driver="evd"
            )
            parts, vectors = self._parts(values[:0:-1]), vectors[:, :0:-1]
        else:
            parts, vectors = self._leading(matrix, tolerance)
        rank = int(np.count_nonzero(parts))
        self.basis = vectors[:, : rank + rank // 8 + _SPARE_VECTORS]
        return np.column_stack([self.root, vectors[:, :rank] * np.sqrt(parts[:rank])])

    def _parts(self, values: dc.Array) -> dc.Array:
        return _capped(values.astype(float), self.ranks[0] - 1, self.ranks[1] - 1)

    def _leading(self, matrix: dc.Array, tolerance: float) -> tuple[dc.Array, dc.Array]:
        """Block Lanczos from the last eigenvectors, which are near as the matrix changes slowly."""
        symm, root = linalg.get_blas_funcs("symm", (matrix,)), self.root.astype(matrix.dtype)
        space = images = np.empty((len(matrix), 0), dtype=matrix.dtype)
        block, width = self.basis.astype(matrix.dtype), self.basis.shape[1]
        for depth in range(_MOST_BLOCKS):
            known = np.column_stack([root, space])
            for _ in range(2 if depth else 1):
                block = self._orthonormal(block - known @ (known.T @ block))
            block, space = symm(1.0, matrix.T, block), np.hstack([space, block])
            block -= np.outer(root, root @ block)
            images = np.hstack([images, block])
            if depth:
                values, turns = linalg.eigh(space.T @ images, check_finite=False, driver="evd")
                values, turns = values[::-1], np.ascontiguousarray(turns[:, ::-1][:, : 2 * width])
                parts, vectors = self._parts(values)[: 2 * width], space @ turns
                block = images @ turns[:, :width] - vectors[:, :width] * values[:width]
                if np.linalg.norm(block * parts[:width]) <= tolerance:
                    break
        return parts, vectors

    def _orthonormal(self, vectors: dc.Array) -> dc.Array:
        gram = (vectors.T @ vectors).astype(float)
        gram[np.diag_indices(len(gram))] *= 1 + 100 * np.finfo(vectors.dtype).eps
        try:
            inverse = linalg.lapack.dtrtri(np.linalg.cholesky(gram).T)[0]
        except np.linalg.LinAlgError:  # The basis is exact, so any new directions will do.
            return self.rng.normal(size=vectors.shape).astype(vectors.dtype) / len(vectors) ** 0.5
        return np.asarray(vectors @ inverse.astype(vectors.dtype))

    def _deflate(self, matrix: dc.Array, side: float) -> tuple[float, float]:
        """Make `root` an eigenvector, beyond all others on one side.

        Returns its own product with the matrix, and a bound on the eigenvalues.
        """
        symv, syr2 = linalg.get_blas_funcs(("symv", "syr2"), (matrix,))
        image = symv(1.0, matrix.T, self.root)
        own = float(self.root @ image)
        size = 2 * float(np.linalg.norm(np.tril(matrix))) or 1.0
        shift = image - (own + side * size) / 2 * self.root
        syr2(-1.0, self.root, shift, a=matrix.T, overwrite_a=True)
        return own, size


def _capped(values: dc.Array, least: int, most: int) -> dc.Array:
    """The nearest numbers from 0 to 1 whose sum is from `least` to `most`."""
    plain = values.clip(0, 1)
    if least <= plain.sum() <= most:
        return plain
    shifts = np.sort(np.concatenate([values, values - 1]))
    rising, totals = values[::-1], np.append(0, np.cumsum(values))

    def above(levels: dc.Array) -> dc.Array:
        counts = len(values) - np.searchsorted(rising, levels)
        return np.asarray(totals[counts] - counts * levels)

    sums = above(shifts) - above(shifts + 1)
    shift = np.interp(np.clip(plain.sum(), least, most), sums[::-1], shifts[::-1])
    return np.asarray((values - shift).clip(0, 1))
