"""Values, such as free slots, that all members of a group share."""

from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_rules.reading.listed import ticks
from decompose_rules.wording import cases, counted


@attrs.frozen(eq=False)
class Common(dc.Rule):
    """The members of each group all share some values, such as a time when they are free."""

    of: Any = dc.option(attrs.NOTHING, "Cells that list values. A blank allows all of them.")
    least: int = dc.option(1, "How many values each group must share.")
    lists: bool | None = dc.option(None, "Whether a comma parts values. By default, a guess.")

    def terms(self, data: dc.RuleData, k: int) -> list[dc.terms.Term]:
        if self.least < 0:
            raise dc.InputError(f"least must be 0 or more, not {self.least}.")
        names, flags = self._values(data)
        if not names:
            data.note(f"Every cell{self._in} is blank, so the rule common asks nothing.")
            return []
        is_short = data.kept & (flags.sum(axis=1) < self.least)
        if len(names) < self.least or (is_short.any() and not self.soft and self.price is None):
            raise dc.ImpossibleError(
                f"each group must share {counted(self.least, 'value')}{self._in}, and there are "
                "fewer for {rows}. Add some, lower least, or make the rule soft.",
                rows=np.flatnonzero(is_short),
            )
        return [dc.terms.Common(flags, self.least)]

    def _values(self, data: dc.RuleData) -> tuple[list[str], dc.Array]:
        names, flags = ticks(data, self.of, self.lists)
        return names, flags | ~flags.any(axis=1, keepdims=True)

    @property
    def _in(self) -> str:
        return f" in {self.of}" if isinstance(self.of, str) else ""

    def _shared(self, data: dc.RuleData, labels: dc.Array) -> list[list[str]]:
        names, flags = self._values(data)
        groups = range(len(data.shares))
        return [np.compress(flags[labels == g].all(axis=0), names).tolist() for g in groups]

    def describe(self, data: dc.RuleData, labels: dc.Array, check: dc.Check) -> str:
        if check.kept:
            return f"Each group shares at least {counted(self.least, 'value')}{self._in}."
        shared = self._shared(data, labels)

        def worded(group: int) -> str:
            found = f"only {', '.join(shared[group])}" if shared[group] else "none"
            return f"{data.name_groups([group])} shares {found}"

        return f"Too few values are shared{self._in}: {cases(check.groups, worded)}."

    def annotate(self, data: dc.RuleData, labels: dc.Array) -> dict[str, dc.Array]:
        texts = np.array([*map("; ".join, self._shared(data, labels)), ""], object)
        return {"in common": texts[labels]}
