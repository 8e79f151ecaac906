"""A rule as a solver sees it."""

import attrs
import numpy as np

from decompose_core.model.arrays import Array
from decompose_core.model.terms.base import Term
from decompose_core.model.terms.linear import Assignment


@attrs.frozen(eq=False)
class Requirement:
    """The checked terms of one rule, and how firmly they hold.

    Attributes:
        name: What errors and checks call the rule.
        terms: On the rows of `problem.table`.
        soft: As little violation as can be found, ahead of the loss and of later soft rules.
        price: What each unit of violation adds to the objective. With neither, the rule is hard.
    """

    name: str
    terms: tuple[Term, ...]
    soft: bool = False
    price: float | None = None

    @property
    def is_hard(self) -> bool:
        return not self.soft and self.price is None

    def violation(self, labels: Array, k: int) -> float:
        """The sum over the terms that have no price of their own."""
        return float(sum(term.violation(labels, k) for term in self.terms if term.price is None))

    def cost(self, labels: Array, k: int) -> float:
        """What the rule adds to the objective."""
        prices = ((term, self.price if term.price is None else term.price) for term in self.terms)
        return float(sum(price * term.violation(labels, k) for term, price in prices if price))

    def permits(self, labels: Array, k: int) -> bool:
        """False if the rule is hard and broken, or if a row is in a group that it forbids."""
        if self.is_hard and self.violation(labels, k):
            return False
        paid = (term.paid(labels) for term in self.terms if isinstance(term, Assignment))
        return all(np.isfinite(each).all() for each in paid)
