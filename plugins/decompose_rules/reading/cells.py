"""An option's cells, as numbers or as lists of items."""

import math
import numbers
import reprlib
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

import decompose_core as dc

YES = frozenset({"yes", "y", "true", "1", "x", "✓", "✔"})
NO = frozenset({"no", "n", "false", "0", "-", "none", ""})


@attrs.frozen(eq=False)
class Items:
    """What the cells of an option hold, one item after another.

    Attributes:
        option: The option's name, or its column's.
        cells: The position of each item's cell.
        values: Text or numbers. Text may list several names.
        is_column: They come from the table, and not from the call.
        is_per_row: There is a cell for each row, so an error can name the row.
    """

    option: str
    cells: dc.Array
    values: list[Any]
    is_column: bool = False
    is_per_row: bool = False

    @classmethod
    def of(cls, option: str, cells: list[Any]) -> "Items":
        listed = [cell if isinstance(cell, list) else [cell] for cell in cells]
        owners = np.repeat(np.arange(len(listed)), np.fromiter(map(len, listed), np.int64))
        values = [item for cell in listed for item in cell]
        if not set(map(type, values)) <= {int}:
            values = [_plain(item) for item in values]
            owners = owners[np.array([item != "" for item in values], dtype=bool)]
            values = [item for item in values if item != ""]
        return cls(option, owners, values)

    @classmethod
    def per_row(cls, data: dc.RuleData, given: Any, option: str) -> "Items":
        """From a column, from several columns in turn, or from a value for each row."""
        if names := column_names(data, given):
            parts = [cls.of(option, data[name].tolist()) for name in names]
            cells = np.concatenate([part.cells for part in parts])
            values = [value for part in parts for value in part.values]
            whose = "one of the columns" if len(names) > 1 else "the column"
            title = f"{whose} {', '.join(map(repr, names))}"
            return cls(title, cells, values, is_column=True, is_per_row=True)
        return attrs.evolve(cls.of(option, data.column(given, option).tolist()), is_per_row=True)

    def error(self, problem: str, cure: str, value: Any) -> dc.InputError:
        """An error that names the rows whose cells hold this value."""
        if not self.is_per_row:
            return dc.InputError(f"{self.option} {problem}. {cure}")
        rows = np.unique(self.cells[[each == value for each in self.values]])
        return dc.InputError(f"for {{rows}}, {self.option} {problem}. {cure}", rows=rows)


def _plain(item: Any) -> str | float:
    if isinstance(item, np.generic):
        item = item.item()
    if type(item) in (int, float):
        return item if item == item else ""
    return "" if item is None else str(item).strip()


def as_text(cell: Any) -> str:
    plain = _plain(cell)
    return plain if isinstance(plain, str) else repr(plain).removesuffix(".0")


class ColumnNames(tuple[Any, ...]):
    """Known to be names of columns, even if there are as many of them as rows."""


def column_names(data: dc.RuleData, given: Any) -> list[Any]:
    """The columns that an option names, or none if it holds the values themselves."""
    if isinstance(given, str | numbers.Integral) and not isinstance(given, bool):
        return [given]
    if isinstance(given, ColumnNames):
        return list(given)
    if not (isinstance(given, list | tuple) and 0 < len(given) != len(data)):
        return []
    if not all(isinstance(name, str) for name in given):
        return []
    try:
        data[given[0]]
    except dc.InputError:
        return []
    return list(given)


def read_amounts(data: dc.RuleData, given: Any, option: str) -> dc.Array:
    """A number for each row, which is 0 where the row is skipped."""
    cells = data.column(given, option)
    title = f"the column {given!r}" if isinstance(given, str) else option
    if cells.dtype.kind not in "biuf":
        cells = np.array([_as_float(cell) for cell in cells.astype(object).tolist()])
    amounts = np.where(data.kept, cells.astype(np.float64), 0.0)
    if (wrong := np.flatnonzero(~np.isfinite(amounts))).size:
        text = as_text(data.column(given, option)[wrong[0]])
        found = f"has {reprlib.repr(text)}" if text else "is blank"
        raise dc.InputError(
            f"for {{rows}}, {title} {found}. Give each a finite number, or 0.", rows=wrong
        )
    return amounts


def _as_float(cell: Any) -> float:
    try:
        return float(cell)
    except (OverflowError, TypeError, ValueError):
        return math.nan


def as_matrix(given: Any, shape: tuple[int, int]) -> dc.Array | None:
    """The option as an array of numbers or booleans, if it has this shape."""
    if isinstance(given, str | Mapping):
        return None
    if hasattr(given, "toarray"):
        return given.toarray() if given.shape == shape else None
    try:
        matrix = np.asarray(given)
        matrix = matrix.astype(np.float64) if matrix.dtype == object else matrix
    except (OverflowError, TypeError, ValueError):
        return None
    return matrix if matrix.shape == shape and matrix.dtype.kind in "biuf" else None


def read_fraction(given: Any) -> float | None:
    """A number, or text such as "8%" as 0.08. None if it is neither, or is below 0."""
    text = dc.fold_name(given) if isinstance(given, str) else ""
    number = _as_float(text[:-1].replace(",", ".")) / 100 if text[-1:] == "%" else _as_float(given)
    return number if 0 <= number < math.inf and not isinstance(given, bool) else None


def listed_values(
    data: dc.RuleData, given: Any, option: str, lists: bool | None = None
) -> list[list[str]]:
    """The values that each row's cell lists, as they are spelt. See `dc.split_cells`."""
    column = data.column(given, option)
    cells = column.astype(str).tolist() if column.dtype.kind in "mM" else column.tolist()
    texts = [cell if type(cell) in (str, list) else as_text(cell) for cell in cells]
    values_of = dc.split_cells((text for text in texts if isinstance(text, str)), lists)
    return [
        values_of[text] if isinstance(text, str) else list(filter(None, map(as_text, text)))
        for text in texts
    ]
