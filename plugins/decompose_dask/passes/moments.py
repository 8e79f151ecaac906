"""Means and variances by group, which add up across blocks without losing digits."""

import attrs
import numpy as np

import decompose_core as dc


@attrs.frozen(eq=False)
class Moments:
    """`masses` has shape (K, 1); `means` and `squares`, the summed squared deviations, (K, d)."""

    masses: dc.Array
    means: dc.Array
    squares: dc.Array

    @classmethod
    def of(cls, values: dc.Array, weights: dc.Array, labels: dc.Array, k: int) -> "Moments":
        masses = np.bincount(labels, weights, k)
        means, squares = np.zeros((2, k, values.shape[1]))
        for column, cells in enumerate(values.T):
            origin = cells[weights.argmax()]  # A constant column then has a variance of exactly 0.
            offsets = cells - origin
            mean = np.bincount(labels, weights * offsets, k) / np.where(masses, masses, 1)
            offsets -= mean[labels]
            squares[:, column] = np.bincount(labels, weights * offsets * offsets, k)
            means[:, column] = origin + mean
        return cls(masses[:, None], means, squares)

    def __add__(self, other: "Moments") -> "Moments":
        masses = self.masses + other.masses
        part, gaps = other.masses / np.where(masses, masses, 1), other.means - self.means
        means = np.where(self.masses, self.means + part * gaps, other.means)
        return Moments(masses, means, self.squares + other.squares + self.masses * part * gaps**2)

    @property
    def variances(self) -> dc.Array:
        return np.asarray(self.squares / np.where(self.masses, self.masses, 1))
