"""Terms that add up over the rows, so that a transport can price them."""

from typing import Any, ClassVar

import attrs
import numpy as np

from decompose_core.errors import InputError
from decompose_core.model import limits
from decompose_core.model.arrays import Array
from decompose_core.model.terms.base import (
    ROUNDING,
    Term,
    classes_of,
    entry_rows,
    read_matrix,
    read_numbers,
)


@attrs.frozen(eq=False)
class Load(Term):
    """Bounds on each group's sum. The violation is the amount beyond them, over all groups.

    An empty group is exempt from `least`.

    Attributes:
        amounts: Shape (n,) or (n, m), dense or sparse.
        least: One number, or one for each group. For m columns, anything that broadcasts to
            (K, m): shape (m,) has one for each column, and (K, 1) one for each group.
        most: Likewise.
        or_zero: A sum of 0 is fine too.
    """

    word: ClassVar[str] = "load"

    amounts: Any
    least: Any = None
    most: Any = None
    or_zero: bool = False

    def checked(self, rows: int, k: int) -> "Load":
        amounts = read_matrix("The amounts of a Load", self.amounts, rows, None)
        limits.check_categories(width := amounts.shape[1], k)
        if self.least is None and self.most is None:
            raise InputError("A Load needs least, most or both.")
        least = _read_bound("least", -np.inf if self.least is None else self.least, k, width)
        most = _read_bound("most", np.inf if self.most is None else self.most, k, width)
        if (wrong := (least > most) | (least == np.inf) | (most == -np.inf)).any():
            raise InputError(
                f"No sum is at least {least[wrong][0]:g} and at most {most[wrong][0]:g}. Correct "
                "least or most."
            )
        return attrs.evolve(self, amounts=amounts, least=least, most=most)

    def restricted(self, kept: Array, rows: int) -> "Load":
        return attrs.evolve(self, amounts=self.amounts[kept])

    def for_groups(self, groups: Array) -> "Load":
        return attrs.evolve(self, least=self.least[groups], most=self.most[groups])

    def sums(self, labels: Array, k: int) -> Array:
        """Each group's sum of each column, of shape (K, m)."""
        amounts, width = self.amounts, self.amounts.shape[1]
        cells = np.repeat(labels.astype(np.int64), np.diff(amounts.indptr)) * width
        return np.bincount(cells + amounts.indices, amounts.data, k * width).reshape(k, width)

    def excess(self, labels: Array, k: int) -> Array:
        """How far each sum is from a valid one, of shape (K, m)."""
        sums = self.sums(labels, k)
        is_filled = np.bincount(labels, minlength=k)[:, None] > 0
        beyond = np.maximum(np.where(is_filled, self.least - sums, 0), sums - self.most)
        if self.or_zero:
            beyond = np.minimum(beyond, np.abs(sums))
        sizes = attrs.evolve(self, amounts=abs(self.amounts)).sums(labels, k)
        return np.where(beyond > ROUNDING * sizes, beyond, 0.0)

    def violation(self, labels: Array, k: int) -> float:
        return float(self.excess(labels, k).sum())

    def at_fault(self, labels: Array, k: int) -> tuple[Array, Array]:
        is_off, rows = self.excess(labels, k) > 0, entry_rows(self.amounts)
        counted = is_off[labels[rows], self.amounts.indices]
        return np.unique(rows[counted]), np.flatnonzero(is_off.any(axis=1))

    def group_classes(self, k: int) -> Array:
        return classes_of(np.hstack([self.least, self.most]))


def _read_bound(name: str, given: Any, k: int, width: int) -> Array:
    bound = read_numbers(name, given)
    try:
        return np.broadcast_to(bound[:, None] if bound.ndim == 1 == width else bound, (k, width))
    except ValueError:
        wanted = (
            f"one for each of the {k} groups"
            if width == 1
            else f"of shape ({width},) for the columns, ({k}, 1) for the groups, or ({k}, {width})"
        )
        raise InputError(
            f"{name} has the shape {bound.shape}. It must be one number, or {wanted}."
        ) from None


@attrs.frozen(eq=False)
class Assignment(Term):
    """A cost for each row in each group. The violation is their sum beyond the budget.

    Attributes:
        costs: Shape (n, K). An infinite cost forbids that group, also in a soft or priced rule. A
            row that is there all the same adds 1 to the violation.
        budget: What the costs may add up to.
        relaxes_order: With `ordered`, a row in the last of its cheapest groups may lie above that
            group's range, and one in the first of them below. Other rows still keep the order.
    """

    word: ClassVar[str] = "assignment"

    costs: Any
    budget: float = 0.0
    relaxes_order: bool = attrs.field(default=False, kw_only=True)

    def checked(self, rows: int, k: int) -> "Assignment":
        given = self.costs.toarray() if hasattr(self.costs, "toarray") else self.costs
        costs = read_numbers("The costs of an Assignment", given)
        if costs.shape != (rows, k):
            raise InputError(
                f"The costs of an Assignment must have the shape ({rows}, {k}), a line for each "
                f"row and a column for each group, not {costs.shape}."
            )
        if (wrong := np.flatnonzero(costs.min(axis=1) == -np.inf)).size:
            raise InputError("A cost is −∞ in {rows}. Forbid the other groups instead.", rows=wrong)
        budget = read_numbers("budget", self.budget)
        if budget.ndim or budget == -np.inf:
            raise InputError(f"The budget of an Assignment must be one number, not {self.budget}.")
        return attrs.evolve(self, costs=costs, budget=float(budget))

    def restricted(self, kept: Array, rows: int) -> "Assignment":
        return attrs.evolve(self, costs=self.costs[kept])

    def for_groups(self, groups: Array) -> "Assignment":
        return attrs.evolve(self, costs=self.costs[:, groups])

    def cheapest(self) -> Array:
        """Each row's one cheapest group, or −1 where several cost the same."""
        is_least = self.costs == self.costs.min(axis=1, keepdims=True)
        return np.where(is_least.sum(axis=1) == 1, is_least.argmax(axis=1), -1)

    def cheapest_span(self) -> tuple[Array, Array]:
        """The first and the last of each row's cheapest groups."""
        return self.costs.argmin(axis=1), len(self.costs.T) - 1 - self.costs[:, ::-1].argmin(axis=1)

    def paid(self, labels: Array) -> Array:
        """Each row's cost in its own group."""
        return np.asarray(self.costs[np.arange(len(labels)), labels])

    def violation(self, labels: Array, k: int) -> float:
        paid = self.paid(labels)
        finite = paid[np.isfinite(paid)]
        beyond = float(finite.sum()) - self.budget
        return (beyond if beyond > ROUNDING * np.abs(finite).sum() else 0.0) + (
            len(paid) - len(finite)
        )

    def at_fault(self, labels: Array, k: int) -> tuple[Array, Array]:
        paid = self.paid(labels)
        is_at_fault = np.isinf(paid)
        if self.violation(labels, k) > is_at_fault.sum():
            is_at_fault |= (paid > 0) | (paid > self.costs.min(axis=1))
        return np.flatnonzero(is_at_fault), np.unique(labels[is_at_fault])

    def group_classes(self, k: int) -> Array:
        return classes_of(self.costs.T)
