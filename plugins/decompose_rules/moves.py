"""A limit on how many rows leave the group that they had."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_rules.reading.cells import Items, read_fraction
from decompose_rules.reading.cutting import cut_option
from decompose_rules.reading.references import one_group_each
from decompose_rules.wording import cases, counted, group_name


@attrs.frozen(eq=False)
class Moves(dc.Rule):
    """Few rows leave their previous group. New rows may go anywhere."""

    previous: Any = dc.option(attrs.NOTHING, "Each row's group so far; −1 or a blank if it is new.")
    most: float | str = dc.option(
        0, "How many may move: a count, or a part of those who had a group, such as 0.08 or '8%'."
    )
    reach: int | None = dc.option(None, "With ordered, the most groups that a row may cross.")

    def terms(self, data: dc.RuleData, k: int) -> list[dc.terms.Term]:
        before = self._before(data)
        costs = (before[:, None] >= 0) & (before[:, None] != np.arange(k))
        limit = self._limit(before)
        few = dc.terms.Assignment(costs.astype(np.float64), limit, relaxes_order=True)
        if self.reach is None:
            return [few]
        if not data.is_ordered:
            raise dc.InputError("reach counts groups in their order, so it needs ordered.")
        if self.reach < 0:
            raise dc.InputError(f"reach must be 0 or more, not {self.reach}.")
        beyond = (np.abs(before[:, None] - np.arange(k)) - self.reach).clip(0)
        return [few, dc.terms.Assignment(beyond * costs, relaxes_order=True)]

    def _before(self, data: dc.RuleData) -> dc.Array:
        groups = one_group_each(data, Items.per_row(data, self.previous, "previous"), len(data))
        return np.where(data.kept, groups, -1)

    def _limit(self, before: dc.Array) -> int:
        if (most := read_fraction(self.most)) is None:
            raise dc.InputError(
                "most must be a count, a fraction below 1 or a percentage such as '8%', not "
                f"{self.most!r}."
            )
        is_part = most < 1 or "%" in str(self.most)
        return math.floor(round(most * np.count_nonzero(before >= 0), 9) if is_part else most)

    def for_sections(self, data: dc.RuleData, sections: Sequence[dc.Array]) -> list[dc.Rule]:
        parts = cut_option(data, self.previous, "previous", sections)
        if len(sections) > 1 and read_fraction(self.most):
            data.note("Under moves, the limit holds for each section alone, not for their sum.")
        return [attrs.evolve(self, previous=part) for part in parts]

    def describe(self, data: dc.RuleData, labels: dc.Array, check: dc.Check) -> str:
        before = self._before(data)
        moved = np.flatnonzero((before >= 0) & (before != labels))
        if not moved.size:
            return "Nobody moved."

        def worded(row: int) -> str:
            return (
                f"{data.name_rows([row])} from {data.name_groups([before[row]])} to "
                f"{data.name_groups([labels[row]])}"
            )

        most = self._limit(before)
        limit = f"{'within' if len(moved) <= most else 'above'} the limit of {most:,}"
        text = f"{counted(len(moved), 'row')} moved, {limit}: {cases(moved, worded)}."
        if not data.is_ordered:
            return text
        promoted = np.count_nonzero(labels[moved] > before[moved])
        text += f" That is {promoted:,} promoted and {len(moved) - promoted:,} relegated."
        reach = math.inf if self.reach is None else self.reach
        if (far := moved[np.abs(labels - before)[moved] > reach]).size:
            text += f" Beyond the reach of {counted(reach, 'group')}: {cases(far, worded)}."
        return text

    def annotate(self, data: dc.RuleData, labels: dc.Array) -> dict[str, dc.Array]:
        before = self._before(data)
        names = np.array(
            [*(group_name(data, each) for each in range(len(data.shares))), ""], object
        )
        has_moved = (before >= 0) & (before != labels)
        origins = {"moved from": names[np.where(has_moved, before, -1)]}
        if not data.is_ordered:
            return origins
        ways = np.array(["", "promoted", "relegated"], object)
        return origins | {"move": ways[np.sign(labels - before) * has_moved]}
