"""One row for each group to stay around."""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_rules.reading.cells import NO, YES, Items, as_text
from decompose_rules.reading.references import one_group_each, rows_in
from decompose_rules.wording import cases, counted, group_name


@attrs.frozen(eq=False)
class Homes(dc.Rule):
    """Each group has its home, and the mean squared distance from home adds to the objective."""

    rows: Any = dc.option(
        attrs.NOTHING,
        "The home of each group, by position or id; or a column with the group in each home's row.",
    )

    def terms(self, data: dc.RuleData, k: int) -> list[dc.terms.Term]:
        homes = self._homes(data)
        pins = np.full(len(data), -1)
        pins[homes] = np.arange(k)
        costs = data.costs_to(homes)
        # Similarities are costs below 0, and a violation cannot be.
        costs = data.weights[:, None] * (costs - min(costs.min(), 0))
        return [dc.terms.Pin(pins), dc.terms.Assignment(costs, price=1.0)]

    def _homes(self, data: dc.RuleData) -> dc.Array:
        given, k = self.rows, len(data.shares)
        if not np.iterable(given) or isinstance(given, set | frozenset):
            raise dc.InputError(
                f"rows takes a row for each group, or a column, not {reprlib.repr(given)}."
            )
        if isinstance(given, str) or len(given := _listed(given)) == len(data) != k:
            homes, groups = _marked(data, given)
        elif isinstance(given, Mapping):
            cells, homes = rows_in(data, Items.of("rows", list(given.values())))
            groups = one_group_each(data, Items.of("rows", list(given)), len(given))[cells]
        else:
            homes = rows_in(data, Items.of("rows", list(given)))[1]
            groups = np.arange(len(homes))
        if len(homes) != k:
            raise dc.InputError(
                f"rows gives {counted(len(homes), 'home')} for {counted(k, 'group')}. Give each "
                "group one home."
            )
        if (without := np.setdiff1d(np.arange(k), groups)).size:
            raise dc.InputError(f"there is no home for {data.name_groups(without)}. Give each one.")
        if (twice := np.flatnonzero(np.bincount(homes) > 1)).size:
            raise dc.InputError(
                "{rows} cannot be the home of two groups. Choose another.", rows=twice
            )
        if (skipped := homes[~data.kept[homes]]).size:
            raise dc.InputError("a home is skipped for a blank: {rows}. Fill it in.", rows=skipped)
        return np.asarray(homes[np.argsort(groups)])

    def for_sections(self, data: dc.RuleData, sections: Sequence[dc.Array]) -> list[dc.Rule] | None:
        if not isinstance(self.rows, str):
            return None
        return [self] * len(sections)

    def describe(self, data: dc.RuleData, labels: dc.Array, check: dc.Check) -> str:
        if check.kept:
            return "Every group has its home."
        homes = self._homes(data)

        def worded(group: int) -> str:
            return (
                f"{data.name_rows([homes[group]])}, the home of {data.name_groups([group])}, is in "
                f"{data.name_groups([labels[homes[group]]])}"
            )

        away = np.flatnonzero(labels[homes] != np.arange(len(homes)))
        return f"Not every group has its home: {cases(away, worded)}."

    def annotate(self, data: dc.RuleData, labels: dc.Array) -> dict[str, dc.Array]:
        cells = np.full(len(data), "", dtype=object)
        for group, row in enumerate(self._homes(data).tolist()):
            cells[row] = group_name(data, group)
        return {"home of": cells}


def _listed(given: Any) -> Any:
    return given if isinstance(given, Mapping) else list(given)


def _marked(data: dc.RuleData, given: Any) -> tuple[dc.Array, dc.Array]:
    """The homes and their groups, from cells that name groups or that say yes in row order.

    If there are too many, the skipped ones are left out, as they may belong to other sections.
    """
    items = Items.per_row(data, given, "rows")
    words = [dc.fold_name(as_text(value)) for value in items.values]
    homes, groups = items.cells[np.array([word in YES for word in words], dtype=bool)], None
    if not (
        len(marks := set(words) - NO) == 1
        and marks <= YES
        and (len(homes) > 1 or len(data.shares) == 1)
    ):
        groups = one_group_each(data, items, len(data))
        homes = np.flatnonzero(groups >= 0)
    if len(homes) > len(data.shares):
        homes = homes[data.kept[homes]]
    return homes, np.arange(len(homes)) if groups is None else groups[homes]
