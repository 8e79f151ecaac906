"""A loss whose pair costs are given, and not computed from the rows' values."""

import abc
from typing import Any, ClassVar

import attrs

from decompose_core.interfaces.loss import Loss


@attrs.frozen(eq=False, slots=False)
class MatrixLoss(Loss):
    """ℓ(row i, row j) = sign × costs[i, j], the diagonal included.

    Its points have one column, which holds the rows' positions in `costs`. The framework checks
    `costs`, and makes it symmetric, before it calls `adapt`.
    """

    _is_matrix: ClassVar[bool] = True

    costs: Any = attrs.field(
        default=None,
        metadata={
            "help": "An n × n array or sparse matrix, where an absent entry is 0. By default, the "
            "target."
        },
    )
    sign: int = attrs.field(
        default=1,
        validator=attrs.validators.in_((1, -1)),
        metadata={
            "help": "1 to keep costly pairs apart. -1 for similarities, or for diverse groups "
            "from distances."
        },
    )

    @abc.abstractmethod
    def matrix(self) -> tuple[Any, float]:
        """The costs among the rows that it was adapted to, in their order, and the sign.

        The costs are a symmetric array (float64 or float32, never to be written to) or `csr_array`.
        """
