"""What a result keeps so that it can place, score and add rows later."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from decompose_core.interfaces import Backend, Loss, Prices, ShareCost
from decompose_core.model import Problem, Sizes
from decompose_core.model.arrays import Array
from decompose_core.model.measure import Groups
from decompose_core.model.targets import Table
from decompose_core.reading import posing
from decompose_core.reading.costs import loss_points
from decompose_core.reading.encoding import Encoder, Frame
from decompose_core.reading.per_row import PerRow
from decompose_core.reading.rules import RuleSet, TableData, read_rules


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
class Addition:
    """The arguments of `Result.extend`. `per_row` has the weights, categories, tags and pins."""

    rows: Any
    per_row: Mapping[str, Any]
    max_size: Any
    seed: int | None
    rules: Any
    ids: Any
    costs: Any


@attrs.frozen(eq=False)
class Setting:
    """`extend` and `prove` are handed in from above, because they need the driver.

    `sizes` are the bounds that the split was held to.
    `cuts` are those of the result that this one extends.
    `sample` stands for the groups of a partitioned table, whose rows are not in memory.
    """

    encoder: Encoder
    loss: Loss
    share_cost: ShareCost | None
    backend: Backend
    per_row: PerRow
    is_table: bool
    extend: Callable[[Any, Addition], Any]
    prove: Callable[..., Any]
    prices: Prices | None = None
    cuts: Array | None = None
    sample: Groups | None = None
    rule_set: RuleSet = attrs.field(factory=RuleSet)
    sizes: Sizes | None = None
    sections: Sections | None = None

    def each_section(self, groups: Groups) -> Iterator[tuple[slice, float, Groups]]:
        """The numbers of its groups, its part of the weight, and its groups numbered from 0."""
        for first, end in itertools.pairwise(
            self.sections.firsts if self.sections else (0, len(groups))
        ):
            inside = (first <= groups.labels) & (groups.labels < end)
            population = groups.pooled.on(groups.points[inside], groups.masses[inside])
            own = Groups.of(population, groups.labels[inside] - first, end - first)
            yield slice(first, end), float(groups.shares[first:end].sum()), own

    def problem(
        self, points: Array, weights: Array, config: Mapping[str, Any]
    ) -> tuple[Problem, TableData]:
        """The problem that gave a table's result, and the table as its rules saw it."""
        assert self.sections is None, "each section is a problem of its own"
        assert self.sizes is not None, "only a distribution has no sizes"
        kept = posing.kept_rows(points)
        table = Table(
            loss_points(self.loss, points)[kept], weights[kept], bool(np.ptp(weights[kept]))
        )
        bare = Problem(
            table,
            self.loss,
            self.sizes,
            self.share_cost,
            ordered=config["ordered"],
            ties=config["ties"] == "together",
            combine=config["combine"],
        )
        frame = attrs.evolve(Frame.of(self.rule_set.columns), length=len(points))
        data = posing.data_of(frame, self.rule_set.naming, points, table, self.encoder)
        rules = read_rules(self.rule_set.rules)
        return posing.pose(bare, self.per_row, rules, data, self.sizes, is_lenient=True)
