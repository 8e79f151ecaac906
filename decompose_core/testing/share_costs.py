"""A share cost must be convex, and know its own derivative."""

from typing import Any

import numpy as np

from decompose_core.testing.judging import (
    ROUNDING,
    agree_with_slope,
    examining,
    numbers,
    require,
    unchanged,
)


def check_share_cost(share_cost: Any) -> None:
    """Check that a share cost is finite and convex, and that `derivative` is its derivative.

    Args:
        share_cost: A name, a mapping or an instance.

    Raises:
        AssertionError: With the broken rule.
    """
    shares = np.linspace(0.0123, 0.9876, 80)
    with examining("share_cost", share_cost) as cost, unchanged("The shares", shares):
        values = numbers("value", cost.value(shares), shares.shape)
        slopes = numbers("derivative", cost.derivative(shares), shares.shape)
        numbers("value at the share 1", cost.value(np.ones(1)), (1,))
        for share, slope in zip(shares, slopes, strict=True):
            agree_with_slope(
                slope,
                lambda step, share=share: cost.value(np.array([share + step])),  # type: ignore[misc]
                f"derivative must be the derivative of value, and at {share:.3g} it is not.",
            )
        bends = np.diff(values, 2)
        require(
            bends.min() >= -ROUNDING * np.abs(values).max(),
            f"value must be convex, but it bends down near {shares[1 + bends.argmin()]:.3g}.",
        )
