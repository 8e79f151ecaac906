"""Coordinates in which a kernel is a signed squared distance."""

from collections.abc import Callable

import attrs

from decompose_core.model.arrays import Array


@attrs.frozen(eq=False)
class Features:
    """A map f such that ℓ(x, y) = Σ_r signs[r] (f_r(x) − f_r(y))² + (ℓ(x, x) + ℓ(y, y)) / 2.

    The last term adds the same amount to every split, so a solver can treat the loss as a signed
    variance of f, at a cost that is linear in the rows.

    Attributes:
        transform: From points (n, d) to features (n, rank).
        signs: +1 for a feature to make similar and −1 for one to make diverse, shape (rank,).
        error: The typical error of a kernel value, as a part of the spread of kernel values.
            It is 0 only if the features are exact.
        stand_in: From a group's mean features to a few points and weights (which may be
            negative) that have that mean, and so give rows the same costs as the group does.
        scale: If given, the population's features are just its points times this, plus a
            constant, to single precision. A solver can then search the points without a copy.
    """

    transform: Callable[[Array], Array]
    signs: Array
    error: float = 0.0
    stand_in: Callable[[Array], tuple[Array, Array]] | None = None
    scale: float | None = None
