"""A rule, which says what must hold as arrays. The search does the rest."""

import attrs
import numpy as np

import decompose_core as dc


@attrs.frozen
class Starter(dc.Rule):
    """Each group has some of the rows that are in the top quarter of a column."""

    of: str | int = dc.option(0, "The column, by name or position.")
    least: int = dc.option(1, "How many each group needs.", validator=attrs.validators.ge(0))

    def terms(self, data: dc.RuleData, k: int) -> list[dc.terms.Term]:
        values = data[self.of]
        if values.dtype.kind not in "iuf":
            raise dc.InputError(f"the column {self.of!r} must hold numbers.")
        is_top = values >= np.nanquantile(values[data.kept], 0.75)
        return [dc.terms.Load(is_top, least=self.least)]

    def describe(self, data: dc.RuleData, labels: dc.Array, check: dc.Check) -> str:
        if check.kept:
            return f"Each group has at least {self.least} of the top quarter."
        return f"Too few of the top quarter are in {data.name_groups(check.groups)}."
