"""A rule that is one term."""

import attrs

import decompose_core as dc


@attrs.frozen
class Keeper(dc.Rule):
    """Each squad has a keeper."""

    of: str = dc.option("position", "The column of positions.")

    def terms(self, data: dc.RuleData, k: int) -> list[dc.terms.Term]:
        return [dc.terms.Load(data[self.of] == "keeper", least=1)]

    def describe(self, data: dc.RuleData, labels: dc.Array, check: dc.Check) -> str:
        if check.kept:
            return "Each squad has a keeper."
        return f"There is no keeper in {data.name_groups(check.groups)}."
