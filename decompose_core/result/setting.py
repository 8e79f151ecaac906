"""What a result keeps so that it can place, score and add rows later."""

from collections.abc import Callable
from typing import Any

import attrs

from decompose_core.arrays import Array
from decompose_core.encoding import Encoder
from decompose_core.interfaces import Backend, Loss, Prices, ShareCost
from decompose_core.measure import Groups
from decompose_core.problem.per_row import PerRow


@attrs.frozen(eq=False)
class Setting:
    """`extend` is handed in from above, because adding rows takes a run of the driver.

    `cuts` are those of the result that this one extends.
    `sample` stands for the groups of a partitioned table, whose rows are not in memory.
    """

    encoder: Encoder
    loss: Loss
    share_cost: ShareCost | None
    backend: Backend
    per_row: PerRow
    is_table: bool
    extend: Callable[..., Any]
    prices: Prices | None = None
    cuts: Array | None = None
    sample: Groups | None = None
