"""What a result keeps so that it can place, score and add rows later."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from decompose_core.interfaces import Backend, Loss, Prices, ShareCost
from decompose_core.model import Sizes
from decompose_core.model.arrays import Array
from decompose_core.model.measure import Groups, Measure
from decompose_core.model.threads import available_cores
from decompose_core.reading.arguments import Arguments
from decompose_core.reading.costs import loss_points
from decompose_core.reading.encoding import Encoder, Frame
from decompose_core.reading.inputs import table_job
from decompose_core.reading.job import Job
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

    def groups(self, points: Array, weights: Array, labels: Array, k: int) -> Groups:
        """A result's groups as the loss sees them, without the skipped rows."""
        if self.sample is not None:
            return self.sample
        kept = labels >= 0 if labels.min() < 0 else slice(None)
        points = loss_points(self.loss, points)[kept]
        population = Measure(points, weights[kept], self.backend, available_cores())
        return Groups.of(population, labels[kept], k)

    def job(self, points: Array, config: Mapping[str, Any], **changes: Any) -> Job:
        """The job of these rows, as `read_job` made it. `changes` replace some arguments."""
        given = {"loss": self.loss, "share_cost": self.share_cost, "backend": self.backend}
        arguments = Arguments.from_config(config, rules=self.rule_set.rules, **given, **changes)
        frame = attrs.evolve(Frame.of(self.rule_set.columns), length=len(points))
        naming = attrs.evolve(self.rule_set.naming, group_names=arguments.group_names)
        return table_job(frame, points, self.loss, arguments, self.encoder, naming, self.per_row)
