"""One view of every kind of table: arrays, lists, mappings and data frames."""

import numbers
import os
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any

import attrs
import numpy as np

from decompose_core.arrays import Array
from decompose_core.errors import InputError, suggest

Key = str | int

_NANOSECONDS_PER_DAY = 86_400e9


@attrs.frozen(eq=False)
class Frame:
    """Columns by name or position. Each is floats (NaN if blank) or text ("" if blank)."""

    keys: tuple[Key, ...]
    length: int
    is_named: bool
    is_numeric: Callable[[Key], bool]
    _read: Callable[[Key], Array]
    matrix: Array | None = None
    _cells: Callable[[Key], Any] | None = None

    @classmethod
    def of(cls, rows: Any) -> "Frame":
        if isinstance(rows, Frame):
            return rows
        if isinstance(rows, str | bytes | os.PathLike):
            raise InputError(
                f"Expected rows, not the text {rows!r}. Read the file into a data frame first, "
                "or use the command: decompose split FILE."
            )
        if is_dask(rows):
            raise InputError(
                "Only decompose and start take a Dask collection: evaluate, predict and extend do "
                "not work on a cluster. Pass rows that are in memory, as compute() gives them."
            )
        if isinstance(rows, list | tuple) and rows and isinstance(rows[0], Mapping):
            rows = _columns_of_records(rows)
        if isinstance(rows, Mapping):
            return _of_columns(rows, True)
        if not isinstance(rows, np.ndarray | list | tuple | range) and (frame := _of_frame(rows)):
            return frame
        return _of_array(rows)

    def key(self, wanted: Any) -> Key:
        """The column that a name or a position means."""
        if isinstance(wanted, str | numbers.Integral) and not isinstance(wanted, bool):
            if wanted in self.keys:
                return self.keys[self.keys.index(wanted)]
            if not isinstance(wanted, str) and -len(self.keys) <= int(wanted) < len(self.keys):
                return self.keys[int(wanted)]
        hint = "" if self.is_named else " These rows have no names, so give a position."
        raise InputError(f"There is no column {wanted!r}.{hint} {suggest(wanted, self.keys)}")

    def __getitem__(self, wanted: Any) -> Array:
        return self._read(self.key(wanted))

    def raw(self, wanted: Any) -> Array:
        """A column's values as they were given. See `as_raw`."""
        return as_raw((self._cells or self._read)(self.key(wanted)))


def is_dask(rows: Any) -> bool:
    return hasattr(type(rows), "__dask_graph__") and rows.__dask_graph__() is not None


def as_column(cells: Any) -> Array:
    """One value for each row, as floats if they are all numbers and as text otherwise."""
    frame = None if isinstance(cells, np.ndarray | list | tuple | range) else _of_frame(cells)
    if frame is not None and len(frame.keys) == 1:
        return frame[frame.keys[0]]
    array = _as_array(cells)
    if array.ndim != 1:
        raise InputError(f"Expected one value for each row, not an array of shape {array.shape}.")
    if array.dtype.kind in "biuf":
        return array.astype(np.float64, copy=False)
    if array.dtype.kind in "mM":
        ticks = array.astype(f"{array.dtype.kind}8[ns]").astype(np.int64)
        return np.where(np.isnat(array), np.nan, ticks / _NANOSECONDS_PER_DAY)
    values = [None if _is_blank(cell) else cell for cell in array.tolist()]
    if all(cell is None or isinstance(cell, numbers.Real | Decimal) for cell in values):
        return np.array([np.nan if cell is None else _as_float(cell) for cell in values])
    return np.array(["" if cell is None else str(cell).strip() for cell in values], dtype=object)


def as_raw(cells: Any) -> Array:
    """A new array of one value for each row, with nothing lost.

    Booleans and whole numbers keep their type. Text is as it was typed, and "" if blank. Numbers
    with blanks are floats if that is exact. Any other mix holds objects: lists, or None if blank.
    """
    if isinstance(cells, np.ma.MaskedArray):
        cells = cells.tolist()
    elif not isinstance(cells, np.ndarray | list | tuple | range):
        frame = _of_frame(cells)
        if frame is not None and len(frame.keys) == 1:
            return frame.raw(frame.keys[0])
        cells = _as_array(cells) if hasattr(cells, "__array__") else list(cells)
    if isinstance(cells, np.ndarray) and cells.ndim == 1 and cells.dtype.kind in "biufmM":
        return cells.copy()
    values = [_plain(cell) for cell in cells]
    kinds = set(map(type, values))
    if kinds <= {str, type(None)} and str in kinds:
        return np.array([value or "" for value in values], dtype=object)
    if kinds == {bool} or (kinds == {int} and max(map(abs, values)) < 2**63):
        return np.array(values)
    is_exact = all(abs(value) <= 2**53 for value in values if type(value) is int)
    if kinds <= {int, float, type(None)} and is_exact:
        return np.array(values, dtype=np.float64)
    return np.fromiter(values, object, len(values))


def _plain(cell: Any) -> Any:
    if isinstance(cell, np.ndarray | np.generic):
        cell = cell.tolist()
    if isinstance(cell, list | tuple | set | frozenset | range):
        return [_plain(item) for item in cell]
    if _is_blank(cell):
        return None
    if isinstance(cell, Decimal):
        return int(cell) if cell.is_finite() and cell == int(cell) else float(cell)
    return cell if type(cell) in (str, int, float, bool) else str(cell)


def raw_text(cells: Array) -> Array:
    """Raw values as text without outer spaces, with 2.0 written as "2" and a list as "a, b"."""

    def written(cell: Any) -> str:
        if isinstance(cell, list):
            return ", ".join(map(written, cell))
        if isinstance(cell, float):
            return "" if cell != cell else repr(cell).removesuffix(".0")
        return "" if cell is None else str(cell).strip()

    if cells.dtype == object:
        return np.array([written(cell) for cell in cells.tolist()], dtype=object)
    values, codes = np.unique(cells, return_inverse=True)
    return np.array([written(value) for value in values.tolist()], dtype=object)[codes]


def as_text(column: Array) -> Array:
    """A column's values as categories, with 2.0 written as "2"."""
    if column.dtype == object:
        return column
    values, codes = np.unique(column, return_inverse=True)
    words = ["" if np.isnan(value) else repr(value).removesuffix(".0") for value in values.tolist()]
    return np.array(words, dtype=object)[codes]


def factorised(text: Array) -> tuple[list[str], Array]:
    """The distinct values in order, and each row's position among them."""
    cells = text.tolist()
    values = sorted(set(cells))
    position = {value: code for code, value in enumerate(values)}
    return values, np.fromiter(map(position.__getitem__, cells), np.int64, len(cells))


def _is_blank(cell: Any) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    if isinstance(cell, float | Decimal):
        return cell.is_nan() if isinstance(cell, Decimal) else cell != cell
    return cell is None or type(cell).__name__ in ("NAType", "NaTType")


def _as_float(number: Any) -> float:
    try:
        return float(number)
    except OverflowError:
        return np.inf


def _columns_of_records(records: Sequence[Any]) -> dict[Any, list[Any]]:
    if others := [row for row, record in enumerate(records) if not isinstance(record, Mapping)]:
        raise InputError("Give every row as a mapping, or none. Correct {rows}.", rows=others)
    keys = dict.fromkeys(key for record in records for key in record)
    return {key: [record.get(key) for record in records] for key in keys}


def _as_array(cells: Any) -> Array:
    if isinstance(cells, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(cells), np.nan, cells.data)
    if hasattr(cells, "toarray"):
        raise InputError("A sparse matrix cannot be split as it is. Pass matrix.toarray().")
    try:
        array = np.asarray(cells)
    except ValueError:
        raise InputError("The rows differ in length. Give each the same columns.") from None
    if array.dtype.kind == "c":
        raise InputError("Complex data not supported. Use the two parts as two columns.")
    if array.dtype.kind == "f" and array.itemsize > 8:
        with np.errstate(over="ignore"):
            return array.astype(np.float64)
    # NumPy would turn the numbers in a list of mixed rows into text.
    return np.asarray(cells, dtype=object) if array.dtype.kind in "US" else array


def _of_array(rows: Any) -> Frame:
    array = _as_array(rows)
    if array.ndim not in (1, 2):
        found = f"an array of shape {array.shape}" if array.ndim else type(rows).__name__
        raise InputError(
            "Expected rows (a list, an array of one or two dimensions, or a data frame) or a "
            f"distribution, not {found}."
        )
    if array.dtype.names:
        return _of_columns({name: array[name] for name in array.dtype.names}, True)
    matrix: Any = array[:, None] if array.ndim == 1 else array
    keys = tuple(range(matrix.shape[1]))
    if matrix.dtype.kind not in "biuf":
        return _of_columns({key: matrix[:, key] for key in keys}, False)

    def cells(key: Key) -> Array:
        return np.asarray(matrix[:, key])

    return Frame(
        keys, len(matrix), False, lambda _: True, lambda key: as_column(cells(key)), matrix, cells
    )


def _has_lists(cells: Any) -> bool:
    is_list = isinstance(cells, list | tuple)
    return is_list and not {list, tuple, set, np.ndarray}.isdisjoint(map(type, cells))


def _of_columns(given: Mapping[Any, Any], is_named: bool) -> Frame:
    columns = {
        key: as_column(as_raw(cells) if _has_lists(cells) else cells)
        for key, cells in given.items()
    }
    lengths = {len(column) for column in columns.values()}
    if len(lengths) > 1:
        raise InputError(f"The columns differ in length: {sorted(lengths)}. Make them equal.")

    def is_numeric(key: Key) -> bool:
        return columns[key].dtype != object

    keys, length = tuple(columns), max(lengths, default=0)
    return Frame(keys, length, is_named, is_numeric, columns.__getitem__, None, given.__getitem__)


def _of_frame(native: Any) -> Frame | None:
    import narwhals as nw

    try:
        frame: Any = nw.from_native(native, allow_series=True, pass_through=True)
    except nw.exceptions.DuplicateError:
        raise InputError("Two columns have the same name. Rename one of them.") from None
    if isinstance(frame, nw.Series):
        one = _of_columns({frame.name or 0: _of_series(frame)}, bool(frame.name))
        return attrs.evolve(one, cells=lambda _: _cells_of(frame))
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, nw.DataFrame):
        return None
    schema: Any = frame.schema
    column: Any = frame.get_column

    def is_numeric(key: Key) -> bool:
        if schema[key] != nw.Object:
            return bool(schema[key].is_numeric())
        kinds = {type(cell) for cell in column(key).to_list() if not _is_blank(cell)}
        return bool(kinds - {bool}) and all(issubclass(k, numbers.Real | Decimal) for k in kinds)

    return Frame(
        tuple(frame.columns),
        len(frame),
        True,
        is_numeric,
        lambda key: _of_series(column(key)),
        cells=lambda key: _cells_of(column(key)),
    )


def _cells_of(series: Any) -> Any:
    is_plain = series.dtype.is_numeric() and not series.null_count()
    return series.to_numpy() if is_plain else series.to_list()


def _of_series(series: Any) -> Array:
    import narwhals as nw

    if series.dtype.is_numeric():
        return np.asarray(series.cast(nw.Float64).to_numpy(), dtype=np.float64)
    if series.dtype in (nw.Date, nw.Datetime, nw.Duration):
        return as_column(series.to_numpy())
    cells = as_column(np.fromiter(series.to_list(), object, len(series)))
    return as_text(cells) if series.dtype in (nw.Categorical, nw.Enum) else cells
