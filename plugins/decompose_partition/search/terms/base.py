"""What the search asks of every kind of term.

A term is a list of *bounds*, such as one capacity of one group, or one pair to be kept apart.
Each has an *excess*, which is 0 while it holds.
"""

import abc
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy import sparse

from ..compiling import inlined
from ..units import Floats, Ints

BOUND = np.dtype(
    [
        ("excess", "f8"),
        ("weight", "f8"),
        ("scale", "f8"),
        ("boost", "f8"),
        ("tier", "i4"),
        ("family", "i4"),
    ]
)
"""An excess adds `scale` times as much to its tier's violation, and costs `weight` in an anneal."""

ROUNDING = 5e-11
"""A sum may pass its bound by this part. It is half of what the checks allow, as sums drift."""


class Rows(NamedTuple):
    """Rows of an integer programme: matrix @ x + constant ≤ most + the excess of `bound`.

    Where `switch` is not −1, `most` is multiplied by the variable of that number, which is 0 or 1.
    """

    matrix: Any
    constant: Floats
    most: Floats
    bound: Ints
    switch: Any = -1


@attrs.frozen(eq=False)
class Variables:
    """x[c, g] is the number of units of class c in group g. Some units are in no class, and stay.

    Attributes:
        first: One unit of each class.
        placed: Sparse, with a line for each unit: 1 in the group where it stays, if it does.
    """

    first: Ints
    placed: Any

    def in_each_group(self, amounts: Any) -> tuple[Any, Floats]:
        """The sum of each line of `amounts` (lines by units) in each group, as a linear form."""
        groups = sparse.eye_array(self.placed.shape[1])
        matrix = sparse.kron(amounts[:, self.first], groups, format="csr")
        return matrix, (amounts @ self.placed).toarray().ravel()


class Term(abc.ABC):
    """All terms of one kind in a problem. Its methods take the labels of all units.

    Attributes:
        tier: The tier of each bound.
        scale: What each bound's excess counts for in its tier.
        chance: About how likely a random split is to break a bound.
    """

    tier: Ints
    scale: Floats
    chance: float = 1.0

    @abc.abstractmethod
    def excess(self, labels: Ints) -> Floats:
        """The excess of each bound."""

    @abc.abstractmethod
    def arrays(self, labels: Ints, bounds: Any) -> Any:
        """What the compiled search reads and updates. `bounds` are this term's, of type `BOUND`."""

    @abc.abstractmethod
    def excess_of_sets(self, group: int, inside: Floats) -> tuple[Floats, Ints]:
        """What a group adds to some bounds, for each line that marks the units in it; and which."""

    @abc.abstractmethod
    def rows(self, variables: Variables) -> list[Rows]:
        """Linear rows that every split keeps if it keeps the bounds."""

    def kinds(self) -> Ints:
        """For each bound, 0 if no split could break it, or else 1 or 2 for its kind."""
        return np.ones(len(self.tier), dtype=np.int64)


def typical_unit(typical: Any) -> Any:
    """A power of two near this size, by which whole numbers divide without rounding."""
    return 2.0 ** np.round(np.log2(np.where(typical > 0, typical, 1.0)))


def joined(parts: list[Any], kind: type = np.float64) -> Any:
    return np.concatenate([np.zeros(0, kind), *parts]).astype(kind)


@inlined
def charge(bound: Any, step: float, rank: Floats, is_made: bool) -> float:
    """The penalty for a step in a bound's excess. If the swap is made, the step is recorded."""
    if is_made:
        bound.excess += step
        rank[bound.tier] += bound.scale * step
    return bound.weight * step
