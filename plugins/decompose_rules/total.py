"""Bounds on each group's sum of an amount."""

from collections.abc import Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

import decompose_core as dc
from decompose_rules.reading.cells import read_amounts, read_fraction
from decompose_rules.reading.cutting import cut_option
from decompose_rules.reading.references import for_each_group
from decompose_rules.wording import between, cases, number


@attrs.frozen(eq=False)
class Total(dc.Rule):
    """Each group's sum of an amount stays within bounds, or near its share of the whole."""

    frees_sizes: ClassVar[bool] = True

    of: Any = dc.option(attrs.NOTHING, "A column, or an amount for each row.")
    least: Any = dc.option(None, "The smallest sum: one number, or one for each group.")
    most: Any = dc.option(None, "The largest sum: one number, or one for each group.")
    tolerance: float | str | None = dc.option(
        None, "In place of bounds: 0.02 or '2%' keeps each sum within 2% of the group's share."
    )

    def terms(self, data: dc.RuleData, k: int) -> list[dc.terms.Term]:
        amounts = read_amounts(data, self.of, "of")
        return [dc.terms.Load(amounts, *self._bounds(data, amounts))]

    def _bounds(self, data: dc.RuleData, amounts: dc.Array) -> tuple[dc.Array, dc.Array]:
        if (self.tolerance is None) == (self.least is None and self.most is None):
            raise dc.InputError("give either bounds (least, most or both) or a tolerance.")
        if self.tolerance is None:
            least = for_each_group(data, self.least, "least", -np.inf)
            return least, for_each_group(data, self.most, "most", np.inf)
        if (tolerance := read_fraction(self.tolerance)) is None:
            raise dc.InputError(
                f"tolerance must be 0 or more, such as 0.02 or '2%', not {self.tolerance!r}."
            )
        if tolerance >= 1 and not isinstance(self.tolerance, str):
            data.note(
                f"A tolerance of {tolerance:g} is {tolerance:.0%}. For {tolerance:g}%, give "
                f"{tolerance / 100:g}."
            )
        aims = data.shares * amounts.sum()
        return aims - tolerance * np.abs(aims), aims + tolerance * np.abs(aims)

    def for_sections(self, data: dc.RuleData, sections: Sequence[dc.Array]) -> list[dc.Rule]:
        parts = cut_option(data, self.of, "of", sections)
        return [attrs.evolve(self, of=part) for part in parts]

    def describe(self, data: dc.RuleData, labels: dc.Array, check: dc.Check) -> str:
        amounts = read_amounts(data, self.of, "of")
        least, most = self._bounds(data, amounts)
        sums = np.bincount(labels[data.kept], amounts[data.kept], len(least))
        subject = f"total of {self.of}" if isinstance(self.of, str) else "total"
        if check.kept:
            is_one = (least == least[0]).all() and (most == most[0]).all()
            bounds = between(least[0], most[0]) if is_one else "within its bounds"
            filled = sums[np.unique(labels[data.kept])]
            span = f"from {number(filled.min())} to {number(filled.max())}"
            return f"Each group's {subject} is {bounds}: they range {span}."

        def worded(group: int) -> str:
            found, bound = sums[group], np.clip(sums[group], least[group], most[group])
            side = "above its limit" if found > bound else "below its minimum"
            return (
                f"{data.name_groups([group])} has {number(found, bound)}, {side} of "
                f"{number(bound, found)}"
            )

        return f"The {subject} is out of bounds: {cases(check.groups, worded)}."
