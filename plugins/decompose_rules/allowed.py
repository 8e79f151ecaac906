"""The groups that are open to each row."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_rules.reading.cells import Items, as_matrix
from decompose_rules.reading.cutting import cut_grid
from decompose_rules.reading.grids import in_group_order, titled_columns
from decompose_rules.reading.references import groups_in, is_yes_or_no
from decompose_rules.wording import cases, counted

_EVERY_GROUP = frozenset({"all", "any", "*"})


@attrs.frozen(eq=False)
class Allowed(dc.Rule):
    """Each row goes only to a group that is open to it."""

    groups: Any = dc.option(
        attrs.NOTHING, "Cells that list groups, where a blank allows all; or n × K booleans."
    )
    forbid: bool = dc.option(False, "The groups that are listed are the closed ones.")

    def terms(self, data: dc.RuleData, k: int) -> list[dc.terms.Term]:
        closed = self._closed(data, k)
        if (nowhere := np.flatnonzero(closed.all(axis=1) & data.kept)).size:
            data.note(f"No group is open to {data.name_rows(nowhere)}.")
        # Finite costs, so that the rule can also be soft or priced.
        return [dc.terms.Assignment(closed.astype(np.float64))]

    def _closed(self, data: dc.RuleData, k: int) -> dc.Array:
        if (listed := self._as_flags(data, k)) is None:
            listed = self._from_cells(data, k)
            if not self.forbid:
                listed[~listed.any(axis=1)] = True
        return listed if self.forbid else ~listed

    def _as_flags(self, data: dc.RuleData, k: int) -> dc.Array | None:
        columns = (
            None if isinstance(self.groups, list | tuple) else titled_columns(data, self.groups)
        )
        if columns and len(columns) == k:
            flags = as_matrix(np.column_stack(list(columns.values())), (len(data), k))
            if flags is not None and is_yes_or_no(flags):
                headers = in_group_order(data, list(columns), "groups")
                return np.column_stack([columns[header] for header in headers]).astype(bool)
        rows, shape = len(data), getattr(self.groups, "shape", ())
        if getattr(self.groups, "dtype", None) == np.bool_ and shape != (rows, k):
            raise dc.InputError(
                f"groups has the shape {shape}. Booleans need a line for each row and a column "
                f"for each group: ({rows}, {k})."
            )
        matrix = as_matrix(self.groups, (rows, k))
        if matrix is None or not is_yes_or_no(matrix):
            return None
        is_list = isinstance(self.groups, list | tuple) and matrix.dtype != bool
        if is_list and k == 2 and (matrix.sum(axis=1) == 1).all():
            # [0, 1] may be two flags, or list both groups.
            raise dc.InputError(
                "groups could hold flags or group numbers. Give True and False for flags, and an "
                "empty list to allow both groups."
            )
        return matrix.astype(bool)

    def _from_cells(self, data: dc.RuleData, k: int) -> dc.Array:
        items = Items.per_row(data, self.groups, "groups")
        words = _EVERY_GROUP - {dc.fold_name(name) for name in data.group_names or ()}
        every = {each for each in set(items.values) if dc.fold_name(str(each)) in words}
        listed = np.zeros((len(data), k), dtype=bool)
        listed[items.cells[[each in every for each in items.values]]] = True
        rest = attrs.evolve(items, values=[-1 if each in every else each for each in items.values])
        listed[groups_in(data, rest)] = True
        return listed

    def for_sections(self, data: dc.RuleData, sections: Sequence[dc.Array]) -> list[dc.Rule]:
        parts = cut_grid(data, self.groups, "groups", sections)
        return [attrs.evolve(self, groups=part) for part in parts]

    def describe(self, data: dc.RuleData, labels: dc.Array, check: dc.Check) -> str:
        if check.kept:
            return "Every row is in a group that is open to it."
        closed = self._closed(data, len(data.shares))

        def worded(row: int) -> str:
            return (
                f"{data.name_rows([row])} is in {data.name_groups([labels[row]])}, but is allowed "
                f"in {data.name_groups(np.flatnonzero(~closed[row]))}"
            )

        verb = "is" if len(check.rows) == 1 else "are"
        listed = cases(check.rows, worded)
        return f"{counted(len(check.rows), 'row')} {verb} in a closed group: {listed}."
