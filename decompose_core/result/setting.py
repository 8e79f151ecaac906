"""What a result keeps so that it can place, score and add rows later."""

from typing import Any

import attrs
import numpy as np

from decompose_core.interfaces import Backend, Loss, Prices, ShareCost
from decompose_core.model import Sizes
from decompose_core.model.arrays import Array
from decompose_core.model.measure import Groups
from decompose_core.reading.encoding import Encoder
from decompose_core.reading.per_row import PerRow
from decompose_core.reading.rules import RuleSet


@attrs.frozen(eq=False)
class Sections:
    """The sections of `by`. Section i has the groups from `firsts[i]` up to `firsts[i + 1]`."""

    names: tuple[str, ...]
    firsts: tuple[int, ...]
    column: Any = None

    def of_groups(self) -> Array:
        """The name of each group's section."""
        return np.repeat(np.array(self.names, dtype=object), np.diff(self.firsts))


@attrs.frozen(eq=False)
class Setting:
    """How the rows were read and scored, and what the split was held to.

    Attributes:
        cuts: Those of the result that this one extends.
        sample: Stands for the groups of a partitioned table, whose rows are not in memory.
        sizes: The bounds that the split was held to.
    """

    encoder: Encoder
    loss: Loss
    share_cost: ShareCost | None
    backend: Backend
    per_row: PerRow
    is_table: bool
    prices: Prices | None = None
    cuts: Array | None = None
    sample: Groups | None = None
    rule_set: RuleSet = attrs.field(factory=RuleSet)
    sizes: Sizes | None = None
    sections: Sections | None = None
