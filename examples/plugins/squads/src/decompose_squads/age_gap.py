"""A rule about pairs. It compares every two players, which suits a club of a few thousand."""

import attrs
import numpy as np

import decompose_core as dc


@attrs.frozen
class AgeGap(dc.Rule):
    """No two players of a squad differ by more than so many years."""

    most: float = dc.option(3.0, "The largest gap.", validator=attrs.validators.ge(0))
    of: str = dc.option("age", "The column of ages.")

    def terms(self, data: dc.RuleData, k: int) -> list[dc.terms.Term]:
        ages = data[self.of].astype(float)
        if (blank := np.flatnonzero(np.isnan(ages) & data.kept)).size:
            raise dc.InputError("the age of {rows} is blank. Fill it in.", rows=blank)
        return [dc.terms.Pairs(np.abs(ages[:, None] - ages) > self.most)]

    def describe(self, data: dc.RuleData, labels: dc.Array, check: dc.Check) -> str:
        if check.kept:
            return f"No two in a squad are more than {self.most:g} years apart."
        return f"Somebody in their squad is too old or young for {data.name_rows(check.rows)}."
