"""One view of every kind of table: arrays, lists, mappings and data frames."""

import contextlib
import functools
import numbers
import os
import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from decimal import Decimal
from typing import Any

import attrs
import numpy as np

from decompose_core.errors import InputError, suggest
from decompose_core.model.arrays import Array
from decompose_core.reading.encoding import dates, vectors
from decompose_core.reading.encoding.keys import Key, by_key, key_of, originals_of

_PART = re.compile(r"(.*)\[(\d+)\]", re.DOTALL)
_LARGE_CELLS = 2**22


@attrs.frozen(eq=False)
class Frame:
    """Columns by name or position. Each is floats (NaN if blank) or text ("" if blank).

    A column "v" of lists of numbers also has the parts "v[0]", "v[1]" and so on. A name that is
    neither text nor a whole number is known by its text, and `originals` has it as it was.
    `source` is the array or data frame that was given.
    """

    keys: tuple[Key, ...]
    length: int
    is_named: bool
    is_numeric: Callable[[Key], bool]
    _read: Callable[[Key], Array]
    matrix: Array | None = None
    _cells: Callable[[Key], Any] | None = None
    originals: Mapping[Key, Any] = attrs.field(factory=dict)
    _may_hold_lists: Callable[[Key], bool] = lambda key: True
    source: Any = None
    _vectors: dict[Key, Array | None] = attrs.field(factory=dict, init=False)

    @classmethod
    def of(cls, rows: Any) -> "Frame":
        if isinstance(rows, Frame):
            return rows
        if isinstance(rows, str | bytes | os.PathLike):
            raise InputError(
                f"Expected rows, not the text {rows!r}. Read the file into a data frame first."
            )
        if isinstance(rows, list | tuple) and rows and isinstance(rows[0], Mapping):
            rows = _columns_of_records(rows)
        if isinstance(rows, Mapping):
            if rows and all(isinstance(cell, numbers.Real) for cell in rows.values()):
                rows = {"name": list(rows), "value": list(rows.values())}
            return _of_columns(rows, True)
        if not isinstance(rows, np.ndarray | list | tuple | range) and (frame := _of_frame(rows)):
            return attrs.evolve(frame, source=rows)
        return attrs.evolve(_of_sparse(rows) if is_sparse(rows) else _of_array(rows), source=rows)

    @functools.cached_property
    def _known(self) -> dict[Any, Key]:
        return {key: key for key in self.keys}

    @property
    def is_single(self) -> bool:
        """Whether it is an array in single precision or less, and too large to copy lightly."""
        cells = self.matrix
        return cells is not None and cells.size > _LARGE_CELLS and cells.dtype.char in "ef"

    def key(self, wanted: Any) -> Key:
        """The column that a name or a position means."""
        wanted = self.renamed(wanted)
        if isinstance(wanted, str | numbers.Integral) and not isinstance(wanted, bool):
            if isinstance(wanted, str) and self._part(wanted) is not None:
                return wanted
            if wanted in self._known:
                return self._known[wanted]
            if not isinstance(wanted, str) and -len(self.keys) <= int(wanted) < len(self.keys):
                return self.keys[int(wanted)]
        hint = "" if self.is_named else " These rows have no names, so give a position."
        raise InputError(f"There is no column {wanted!r}.{hint} {suggest(wanted, self.keys)}")

    def __getitem__(self, wanted: Any) -> Array:
        key = self.key(wanted)
        return self._read(key) if (part := self._part(key)) is None else part

    def renamed(self, given: Any) -> Any:
        """A column's key in place of its original name. Anything else stays as it is."""
        if not self.originals or isinstance(given, str) or not isinstance(given, Hashable):
            return given
        if (key := key_of(given)) in self.originals:
            return key
        is_number = isinstance(given, numbers.Real)
        equal = (
            key
            for key, name in self.originals.items()
            if is_number and isinstance(name, float) and name == given
        )
        return next(equal, given)

    def parts(self, key: Key) -> list[Key]:
        """The keys of the numbers in a column of lists. Any other column is its own one part."""
        matrix = self._lists(key) if key in self._known else None
        return [key] if matrix is None else [f"{key}[{i}]" for i in range(matrix.shape[1])]

    def _lists(self, key: Key) -> Array | None:
        if (
            self.matrix is None
            and self._cells
            and key not in self._vectors
            and self._may_hold_lists(key)
        ):
            cells = self._cells(key)
            is_listed = vectors.first_number(cells) is not None
            self._vectors[key] = vectors.as_vectors(cells, f"Column {key!r}") if is_listed else None
        return self._vectors.get(key)

    def _part(self, key: Key) -> Array | None:
        if not isinstance(key, str) or not (match := _PART.fullmatch(key)) or key in self._known:
            return None
        whole = next((each for each in self.keys if str(each) == match[1]), None)
        if whole is None or (matrix := self._lists(whole)) is None:
            return None
        if int(match[2]) >= matrix.shape[1]:
            raise InputError(
                f"Column {whole!r} holds lists of only {matrix.shape[1]:,} numbers, so there is no "
                f"{key!r}. Give lists as long as those that the groups were made from."
            )
        return matrix[:, int(match[2])]

    def raw(self, wanted: Any) -> Array:
        """A column's values as they were given. See `as_raw`."""
        key = self.key(wanted)
        return as_raw(self._cells(key) if self._cells and key in self._known else self[key])

    def categories(self, wanted: Any) -> Array:
        """A column's values as text. See `as_categories`."""
        column = self[key := self.key(wanted)]
        cells = self._cells(key) if self._cells and key in self._known else ()
        return raw_text(self.raw(key)) if _loses_detail(column, cells) else as_text(column)


def is_sparse(given: Any) -> bool:
    return hasattr(given, "tocsr")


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
        return dates.days_of(array)
    values = [None if _is_blank(cell) else cell for cell in array.tolist()]
    if not set(map(type, values)) <= {str, int, float, type(None)}:
        values = list(map(dates.plain_time, values))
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
    return column if column.dtype == object else raw_text(column)


def as_categories(cells: Any) -> Array:
    """One value for each row as text. Long ids, periods and times of day stay as written."""
    column = as_column(cells)
    return raw_text(as_raw(cells)) if _loses_detail(column, cells) else as_text(column)


def _loses_detail(column: Array, cells: Any) -> bool:
    first = next((cell for cell in cells if not _is_blank(cell)), None)
    if type(first).__name__ in ("Period", "time"):
        return True
    return column.dtype != object and bool((np.abs(column) >= 2**53).any())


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
    if is_sparse(cells):
        raise InputError("A sparse matrix does not fit here. Pass matrix.toarray().")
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


def _of_sparse(rows: Any) -> Frame:
    """Only a column that is asked for is made dense."""
    if rows.ndim != 2 or rows.dtype.kind == "c":
        return _of_array(rows.toarray())
    by_column = functools.cache(rows.tocsc)

    def cells(key: Key) -> Array:
        columns, dense = by_column(), np.zeros(rows.shape[0], rows.dtype)
        own = slice(*columns.indptr[int(key) : int(key) + 2])
        np.add.at(dense, columns.indices[own], columns.data[own])
        return dense

    length, keys = rows.shape[0], tuple(range(rows.shape[1]))
    return Frame(
        keys,
        length,
        False,
        lambda _: True,
        lambda key: as_column(cells(key)),
        cells=cells,
        may_hold_lists=lambda _: False,
    )


def _has_lists(cells: Any) -> bool:
    is_list = isinstance(cells, list | tuple)
    return is_list and not {list, tuple, set, np.ndarray}.isdisjoint(map(type, cells))


def _of_columns(given: Mapping[Any, Any], is_named: bool) -> Frame:
    names = by_key(given)
    cells = {key: _listed(given[name]) for key, name in names.items()}
    listed = {key for key in names if vectors.first_number(cells[key]) is not None}

    @functools.cache
    def read(key: Key) -> Array:
        return as_column(
            as_raw(cells[key]) if key in listed or _has_lists(cells[key]) else cells[key]
        )

    lengths = {len(cells[key] if key in listed else read(key)) for key in names}
    if len(lengths) > 1:
        raise InputError(f"The columns differ in length: {sorted(lengths)}. Make them equal.")

    def is_numeric(key: Key) -> bool:
        return vectors.are_measurements(cells[key]) if key in listed else read(key).dtype != object

    length, originals = max(lengths, default=0), originals_of(names)
    return Frame(
        tuple(names), length, is_named, is_numeric, read, None, cells.__getitem__, originals
    )


def _listed(cells: Any) -> Any:
    """A series of lists as plain cells. Anything else stays as it is."""
    if isinstance(cells, np.ndarray | list | tuple | range) or not (frame := _of_frame(cells)):
        return cells
    inner = frame._cells(frame.keys[0]) if frame._cells and len(frame.keys) == 1 else None
    return cells if vectors.first_number(inner) is None else inner


def _of_frame(native: Any) -> Frame | None:
    import narwhals as nw

    try:
        frame: Any = nw.from_native(native, allow_series=True, pass_through=True)
    except nw.exceptions.DuplicateError:
        raise InputError("Two columns have the same name. Rename one of them.") from None
    if isinstance(frame, nw.Series):
        name = frame.name or 0
        if _may_hold_lists(frame) and vectors.first_number(cells := _cells_of(frame)) is not None:
            return _of_columns({name: cells}, bool(frame.name))
        one = _of_columns({name: _of_series(frame)}, bool(frame.name))
        return attrs.evolve(one, cells=lambda _: _cells_of(frame))
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, nw.DataFrame):
        return None
    names = by_key(frame.columns)

    def column(key: Key) -> Any:
        return frame.get_column(names[key])

    def is_numeric(key: Key) -> bool:
        series = column(key)
        if _may_hold_lists(series) and vectors.are_measurements(_cells_of(series)):
            return True
        if series.dtype != nw.Object:
            return bool(series.dtype.is_numeric())
        kinds = {type(cell) for cell in column(key).to_list() if not _is_blank(cell)}
        return bool(kinds - {bool}) and all(issubclass(k, numbers.Real | Decimal) for k in kinds)

    return Frame(
        tuple(names),
        len(frame),
        True,
        is_numeric,
        lambda key: _of_series(column(key)),
        cells=lambda key: _cells_of(column(key)),
        originals=originals_of(names),
        may_hold_lists=lambda key: _may_hold_lists(column(key)),
    )


def _may_hold_lists(series: Any) -> bool:
    import narwhals as nw

    if series.dtype in (nw.List, nw.Array, nw.Object):
        return True
    # pandas calls a column of objects text if its first cells are blank.
    return series.dtype == nw.String and getattr(series.to_native(), "dtype", None) == "object"


def _cells_of(series: Any) -> Any:
    inner = getattr(series.dtype, "inner", None)
    is_plain = (
        inner.is_float() if inner else series.dtype.is_numeric()
    ) and not series.null_count()
    return series.to_numpy() if is_plain else series.to_list()


def _of_series(series: Any) -> Array:
    import narwhals as nw

    if series.dtype.is_numeric():
        with contextlib.suppress(ValueError):  # Arrow refuses a cast that rounds.
            return np.asarray(series.cast(nw.Float64).to_numpy(), dtype=np.float64)
    if series.dtype in (nw.Date, nw.Datetime, nw.Duration):
        return as_column(series.to_numpy())
    cells = as_column(np.fromiter(series.to_list(), object, len(series)))
    return as_text(cells) if series.dtype in (nw.Categorical, nw.Enum) else cells
