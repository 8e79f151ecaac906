"""The term for values that all members of a group must have."""

from typing import Any, ClassVar

import attrs
import numpy as np

from decompose_core.errors import InputError
from decompose_core.model import limits
from decompose_core.model.arrays import Array
from decompose_core.model.terms.base import Term, read_matrix, read_numbers
from decompose_core.model.terms.linear import Load


@attrs.frozen(eq=False)
class Common(Term):
    """A group's members all share some values. The violation counts the missing ones in each group.

    Attributes:
        values: Shape (n, m), dense or sparse. Row i has value j if entry (i, j) is not 0.
        least: How many values each group shares, from 0 to m.
    """

    word: ClassVar[str] = "common"

    values: Any
    least: Any = 1

    def checked(self, rows: int, k: int) -> "Common":
        values = abs(read_matrix("The values of Common", self.values, rows, None)).sign()
        limits.check_categories(width := values.shape[1], k)
        least = read_numbers("least", self.least)
        if least.ndim or float(least) not in range(width + 1):
            raise InputError(f"least must be a whole number from 0 to {width}, not {self.least}.")
        return attrs.evolve(self, values=values, least=int(least))

    def restricted(self, kept: Array, rows: int) -> "Common":
        return attrs.evolve(self, values=self.values[kept])

    def shared(self, labels: Array, k: int) -> Array:
        """Whether all of a group have a value, of shape (K, m). An empty group has them all."""
        holders = Load(self.values).sums(labels, k)
        return np.asarray(holders == np.bincount(labels, minlength=k)[:, None])

    def _missing(self, labels: Array, k: int) -> Array:
        return np.asarray((self.least - self.shared(labels, k).sum(axis=1)).clip(0))

    def violation(self, labels: Array, k: int) -> float:
        return float(self._missing(labels, k).sum())

    def at_fault(self, labels: Array, k: int) -> tuple[Array, Array]:
        missing = self._missing(labels, k)
        return np.flatnonzero(missing[labels]), np.flatnonzero(missing)
