"""What every term can do, and the reading of its arrays."""

import abc
import math
import numbers
from typing import Any, ClassVar, Self

import attrs
import numpy as np

from decompose_core.errors import InputError
from decompose_core.model.arrays import Array, as_floats

ROUNDING = 1e-10
"""A sum may pass its bound by this part of its size, which adding up alone can cause."""


def read_price(price: Any) -> float | None:
    if price is None:
        return None
    is_number = isinstance(price, numbers.Real) and not isinstance(price, bool)
    if not is_number or not 0 <= float(price) < math.inf:
        raise InputError(f"price must be a finite number, 0 or more, not {price!r}.")
    return float(price)


@attrs.frozen(eq=False)
class Term(abc.ABC):
    """One thing that a rule asks. Solvers know only the terms of this module, so add no others.

    Every method but `checked` needs a term that `checked` returned, and labels from 0 to k − 1.

    Attributes:
        price: Each unit of violation adds this to the objective, whether the rule is hard, soft or
            priced. The term then does not count in the rule's own violation.
    """

    word: ClassVar[str]
    """What a solver's `handles` must hold for it to be given this term."""

    price: float | None = attrs.field(default=None, kw_only=True, converter=read_price)

    @abc.abstractmethod
    def checked(self, rows: int, k: int) -> Self:
        """The same term with arrays of full shape, or an `InputError` that says what is wrong."""

    @abc.abstractmethod
    def restricted(self, kept: Array, rows: int) -> Self:
        """The term for the table that has only these of its rows."""

    @abc.abstractmethod
    def violation(self, labels: Array, k: int) -> float:
        """How far the split is from keeping the term: 0 if it keeps it."""

    @abc.abstractmethod
    def at_fault(self, labels: Array, k: int) -> tuple[Array, Array]:
        """The rows and the groups that cause the violation."""

    def for_groups(self, groups: Array) -> "Term":
        """The term for the split that has only these of its groups, numbered in this order."""
        return self

    def group_classes(self, k: int) -> Array:
        """A number for each group. Groups with the same number can trade places."""
        return np.zeros(k, dtype=np.int64)


def classes_of(lines: Array) -> Array:
    """Equal numbers for equal lines."""
    seen: dict[bytes, int] = {}
    return np.array([seen.setdefault((line + 0.0).tobytes(), len(seen)) for line in lines])


def read_numbers(what: str, given: Any) -> Array:
    if (array := as_floats(given)) is None or np.isnan(array).any():
        rows = () if array is None or not array.ndim else np.argwhere(np.isnan(array))[:, 0]
        where = " There is a blank or NaN in {rows}." if len(rows) else ""
        raise InputError(f"{what} must be numbers.{where}", rows=np.unique(rows))
    return array


def read_matrix(what: str, given: Any, rows: int, columns: int | None) -> Any:
    """A sparse matrix of finite numbers with a line for each row."""
    from scipy import sparse

    if not sparse.issparse(given):
        given = read_numbers(what, given)
    shape = given.shape
    if len(shape) == 1 and columns is None:
        given = given.reshape(-1, 1)
    if given.ndim != 2 or given.shape[0] != rows or columns not in (None, given.shape[1]):
        wanted = f"({rows},) or ({rows}, m)" if columns is None else f"({rows}, {columns})"
        raise InputError(f"{what} must have the shape {wanted} for {rows:,} rows, not {shape}.")
    matrix = sparse.csr_array(given, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if (wrong := ~np.isfinite(matrix.data)).any():
        raise InputError(f"{what} must be finite in {{rows}}.", rows=entry_rows(matrix)[wrong])
    return matrix


def entry_rows(matrix: Any) -> Array:
    """The row of each stored entry of a sparse matrix."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
