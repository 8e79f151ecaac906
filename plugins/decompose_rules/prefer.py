"""The groups that each row would like."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_rules.reading.cells import Items, as_matrix, column_names, read_amounts
from decompose_rules.reading.cutting import cut_option
from decompose_rules.reading.references import groups_in
from decompose_rules.wording import cases, counted, number


@attrs.frozen(eq=False)
class Prefer(dc.Rule):
    """Each row gets as early a choice as it can. The rule is soft unless it has a price.

    A first choice costs 0, a second 1, and so on. A group that a row does not list costs 1 more
    than its last choice, so a row that lists none is content anywhere.
    """

    choices: Any = dc.option(None, "Cells that list groups, best first, or a column for each rank.")
    costs: Any = dc.option(None, "In place of choices: n × K costs, or a column for each group.")
    soft: bool = attrs.field(
        default=attrs.Factory(lambda self: self.price is None, takes_self=True),
        kw_only=True,
        metadata={"help": "True unless there is a price. If false, all get their first choice."},
    )

    def terms(self, data: dc.RuleData, k: int) -> list[dc.terms.Term]:
        if (self.choices is None) == (self.costs is None):
            raise dc.InputError("give either choices or costs.")
        return [
            dc.terms.Assignment(self._ranks(data)[0] if self.costs is None else self._costs(data))
        ]

    def _ranks(self, data: dc.RuleData) -> tuple[dc.Array, dc.Array]:
        """Each row's rank of each group, and how many groups it lists."""
        k = len(data.shares)
        rows, groups = groups_in(data, Items.per_row(data, self.choices, "choices"))
        firsts = np.unique(rows * k + groups, return_index=True)[1]
        firsts = firsts[np.lexsort((firsts, rows[firsts]))]
        rows, groups = rows[firsts], groups[firsts]
        listed = np.bincount(rows, minlength=len(data))
        ranks = np.repeat(listed[:, None].astype(np.float64), k, axis=1)
        ranks[rows, groups] = np.arange(len(rows)) - (np.cumsum(listed) - listed)[rows]
        return ranks, listed

    def _costs(self, data: dc.RuleData) -> dc.Array:
        shape, given = (len(data), len(data.shares)), self.costs
        if len(names := column_names(data, given)) > 1:
            given = np.column_stack([read_amounts(data, name, "costs") for name in names])
        elif names:
            given = data[names[0]].tolist()
        if (matrix := as_matrix(given, shape)) is None:
            found = f", not {given.shape}" if hasattr(given, "shape") else ""
            raise dc.InputError(
                "costs must be numbers with a line for each row and a column for each group: the "
                f"shape {shape}{found}."
            )
        costs = np.where(data.kept[:, None], matrix, 0.0)
        if np.isfinite(least := costs.min(axis=1, keepdims=True).clip(max=0)).all() and least.any():
            data.note("Where a row has costs below 0, they are counted from its lowest.")
            return np.asarray(costs - least)
        return costs

    def for_sections(self, data: dc.RuleData, sections: Sequence[dc.Array]) -> list[dc.Rule]:
        choices = cut_option(data, self.choices, "choices", sections)
        costs = cut_option(data, self.costs, "costs", sections)
        return [attrs.evolve(self, choices=a, costs=b) for a, b in zip(choices, costs, strict=True)]

    def describe(self, data: dc.RuleData, labels: dc.Array, check: dc.Check) -> str:
        if self.costs is not None:
            costs = self._costs(data)
            regret = costs[np.arange(len(labels)), labels] > costs.min(axis=1)
            rows = np.flatnonzero(regret & data.kept)
            who = f"; another group would cost less for {data.name_rows(rows)}" if rows.size else ""
            return f"The costs of the chosen groups add up to {number(check.violation)}{who}."
        if check.kept:
            return "Everybody who made a choice has their first."
        got, listed = self._got(data, labels)
        rows = np.array(check.rows, dtype=np.int64)
        rows = rows[np.lexsort((-got[rows], got[rows] < listed[rows]))]

        def worded(row: int) -> str:
            which = f"choice {got[row] + 1}" if got[row] < listed[row] else "not chosen"
            return f"{data.name_rows([row])} is in {data.name_groups([labels[row]])} ({which})"

        asked = np.count_nonzero(listed[data.kept])
        return (
            f"{len(rows):,} of {counted(int(asked), 'row')} missed their first choice: "
            f"{cases(rows, worded)}."
        )

    def annotate(self, data: dc.RuleData, labels: dc.Array) -> dict[str, dc.Array]:
        if self.costs is not None:
            return {}
        got, listed = self._got(data, labels)
        words = np.where(got < listed, (got + 1).astype(str), "not chosen")
        return {"choice met": np.where(data.kept & (listed > 0), words, "")}

    def _got(self, data: dc.RuleData, labels: dc.Array) -> tuple[dc.Array, dc.Array]:
        ranks, listed = self._ranks(data)
        return ranks[np.arange(len(labels)), labels].astype(np.int64), listed
