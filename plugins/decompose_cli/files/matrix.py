"""Files of pair costs: a table with or without ids, an edge list, Matrix Market or .npy."""

import re
from collections.abc import Callable, Container, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import polars as pl

import decompose_core as dc
from decompose_cli.files.header import is_number
from decompose_cli.files.hints import TooLargeError, check_size
from decompose_cli.files.numbers import NumberReader
from decompose_cli.files.pairs import END_TITLE, pairs_in, read_grid
from decompose_cli.files.sheet import MISSING_WORDS, Sheet, fold, listing, name_key

_WIDEST_EDGE_LIST = 3
_CELLS_NAMED = 3


@attrs.frozen(eq=False)
class Matrix:
    """`values` is an array or, from an edge list, a sparse matrix over the ids that it mentions.

    `lines` and `columns` are the ids on the edges, where the file has them.
    """

    source: str
    values: Any
    lines: list[str] | None = None
    columns: list[str] | None = None
    notes: list[str] = attrs.Factory(list)

    @property
    def is_edge_list(self) -> bool:
        return self.lines is not None and not isinstance(self.values, np.ndarray)


@attrs.frozen
class Expected:
    """What tells ids that are numbers from costs: the shapes that would do, and the known ids."""

    fits: Callable[[int, int], bool]
    description: str
    ids: Container[str] = frozenset()


def read_matrix(path: Path, expected: Expected, decimal: str | None) -> Matrix:
    if path.suffix.lower() == ".npz":
        raise dc.InputError(f"{path} is an archive. Save the matrix as .npy, or as an edge list.")
    if (start := _first_bytes(path)).startswith(b"\x93NUMPY"):
        return _read_npy(path, expected)
    if start.lower() == b"%%matrixmarket":
        return _read_market(path, expected)
    try:
        grid = read_grid(path)
    except TooLargeError as error:
        raise dc.InputError(f"{error.fact}. Save the matrix as .npy, or as an edge list.") from None
    grid = _with_ids_first(grid)
    if not _lists_pairs(grid) and (matrix := _read_table(grid, expected, decimal)):
        return matrix
    return _read_edge_list(grid, decimal)


def _first_bytes(path: Path) -> bytes:
    try:
        if path.is_file():
            with path.open("rb") as file:
                return file.read(14)
    except OSError:
        pass  # The table reader says why.
    return b""


def _read_market(path: Path, expected: Expected) -> Matrix:
    from scipy import io, sparse

    try:
        lines, columns, entries, _, field, _ = io.mminfo(path)
        check_size(str(path), max(lines, columns), entries)
        if field == "complex" or not expected.fits(lines, columns):
            shape = f"{lines:,} × {columns:,} {field} values"
            raise ValueError(f"it has {shape}, and must {expected.description} and be real")
        values = io.mmread(path).astype(np.float64)
    except (ValueError, OverflowError) as error:
        raise dc.InputError(f"The Matrix Market file {path} does not fit: {error}.") from None
    return Matrix(str(path), sparse.csr_array(values) if sparse.issparse(values) else values)


def _with_ids_first(grid: Sheet) -> Sheet:
    """A square table without its other columns, if any column holds the ids in its header."""
    cells = grid if grid.header is None else _with_names_as_cells(grid)
    top = list(map(name_key, _first_line(cells)))
    for column in range(len(top) if 2 < cells.height <= len(top) else 0):
        if is_number(top[column]) or name_key(cells.cells[1, column]) not in top:
            continue
        ids = set(map(name_key, cells.text(column)[1:]))
        kept = [column, *(at for at, title in enumerate(top) if title in ids and at != column)]
        if len(kept) == len(ids) + 1 == cells.height and kept != list(range(len(top))):
            cells.notes.append(f"Its ids are in column {column + 1}. Only their costs are read.")
            return cells.part(slice(None), kept)
    return grid


def _read_npy(path: Path, expected: Expected) -> Matrix:
    try:
        values = np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))
    except Exception as error:  # NumPy's parser raises errors of many kinds.
        raise dc.InputError(
            f"{path} is not a whole array of numbers ({error}). Save it again with numpy.save."
        ) from None
    if values.dtype.kind not in "biuf":
        raise dc.InputError(f"{path} holds {values.dtype}. Save an array of real numbers.")
    if values.ndim != 2 or not expected.fits(*values.shape):
        cure = " Pass a condensed one through SciPy's squareform." * (values.ndim == 1)
        raise dc.InputError(
            f"{path} has the shape {values.shape}, and must {expected.description}.{cure}"
        )
    return Matrix(str(path), values)


def _are_words(cells: Sequence[str]) -> bool:
    words = [c for c in cells if not is_number(c) and fold(c) not in (*MISSING_WORDS, "inf")]
    return 2 * len(words) > len(cells)


def _first_line(grid: Sheet) -> list[str]:
    return [cell.strip() for cell in grid.header or grid.cells.row(0)]


def _lists_pairs(grid: Sheet) -> bool:
    first = _first_line(grid)
    start = int(not first[0] and len(first) > 2)  # The index that pandas or R wrote.
    ends = range(start, min(start + 2, len(first)))
    if len(ends) < 2:
        return False
    is_titled = all(END_TITLE.fullmatch(fold(first[end])) for end in ends)
    return is_titled or all(_are_words(grid.text(end).head(200).to_list()) for end in ends)


def _read_table(grid: Sheet, expected: Expected, decimal: str | None) -> Matrix | None:
    """None if the shape does not fit, and may be that of an edge list."""
    if grid.header is not None:
        grid = _with_names_as_cells(grid)
    top, left = _first_line(grid), grid.text(0).str.strip_chars().to_list()
    if len(top) > 2 and top[0] and not top[-1] and set(top[:-1]) == set(left[1:]):
        top = ["", *top[:-1]]  # R leaves the corner out.
    has_corner = not is_number(top[0])

    def are_ids(edge: list[str]) -> bool:
        keys = list(map(name_key, edge))
        is_known = all(key in expected.ids for key in keys) and len(set(keys)) == len(keys)
        return is_known or counts_rows(keys)

    worded = _are_words(top[1:]), _are_words(left[1:])
    is_framed = has_corner and _is_same(top[1:], left[1:])
    # How many rows above the costs and columns beside them hold ids, and whether they can.
    layouts = {
        (0, 0): not any(worded) and not (is_framed and (not expected.ids or are_ids(top[1:]))),
        (1, 1): has_corner or all(worded),
        (1, 0): not worded[1] and (worded[0] or are_ids(top)),
        (0, 1): not worded[0] and (worded[1] or are_ids(left)),
    }
    for (down, across), is_possible in layouts.items():
        if is_possible and expected.fits(len(left) - down, len(top) - across):
            body = grid.part(slice(down, None), slice(across, None))
            lines, columns = left[down:] if across else None, top[across:] if down else None
            values = _numbers(body, lines, columns, decimal)
            return Matrix(grid.source, values, lines, columns, _remarks(grid))
    has_fractions = any(
        ends.str.contains(r"^\s*-|\d[.,]\d*[1-9]").any() for ends in grid.cells[:, :2]
    )
    if len(top) - (not top[0]) <= _WIDEST_EDGE_LIST and not (worded[1] or has_fractions):
        return None
    down, across = (True, True) if is_framed else worded
    lone = sorted({*top[1:]} ^ {*left[1:]}) if down and across else []
    raise dc.InputError(
        f"{grid.source} has {len(left) - down:,} rows and {len(top) - across:,} columns of costs, "
        f"and must {expected.description}."
        + f" Only one of its edges has {listing(list(map(repr, lone)), 5)}." * (0 < len(lone) <= 5)
        + " An edge list has three columns: from, to and value."
    )


def _is_same(top: list[str], left: list[str]) -> bool:
    return len(set(top)) == len(top) and sorted(top) == sorted(left)


def counts_rows(ids: Sequence[str]) -> bool:
    """Whether these are the labels that a program makes up: 0, 1, 2, or V1, V2, V3."""
    numbers = [re.sub(r"(?i)^(v|x|column_?)", "", each) for each in ids]
    return any(numbers == list(map(str, range(first, first + len(ids)))) for first in (0, 1))


def _with_names_as_cells(grid: Sheet) -> Sheet:
    """A Parquet file as a grid. pandas stores the index after the columns."""
    names = grid.header or []
    is_index = names[-1].startswith("__index_level_") or grid.cells.dtypes[-1] == pl.String
    order = np.roll(np.arange(len(names)), int(is_index)).tolist()
    titles = ["" if names[c].startswith("__index_level_") else names[c] for c in order]
    cells = {
        str(c): pl.Series([title]).append(grid.text(c))
        for c, title in zip(order, titles, strict=True)
    }
    return Sheet(grid.source, None, pl.DataFrame(cells), np.arange(grid.height + 1))


def _remarks(grid: Sheet) -> list[str]:
    return [note for note in grid.notes if not note.startswith("Too few cells")]


def _numbers(
    body: Sheet, lines: list[str] | None, columns: list[str] | None, decimal: str | None
) -> np.ndarray:
    """All cells are read as one column, so that they share a decimal mark."""
    height, width = body.cells.shape
    cells = pl.concat([body.text(i).alias("cost") for i in range(width)]).to_frame()
    stored = body.stored and [[cell for column in body.stored for cell in column]]
    places = np.tile(body.lines, width)
    stacked = Sheet(body.source, ["cost"], cells, places, body.dialect, body.notes, stored)
    numbers = NumberReader(stacked, decimal).read(0, words_are_missing=True)
    values = numbers.reshape(width, height).T.copy()
    is_blank = (cells["cost"].str.strip_chars() == "").to_numpy().reshape(width, height).T
    down, across = ([*map(name_key, ids or ())] for ids in (lines, columns))
    if height == width > 2 and (not down or not across or sorted(down) == sorted(across)):
        order = np.argsort(across)[np.argsort(np.argsort(down))] if down and across else slice(None)
        values[:, order] = _mirrored(values[:, order], is_blank[:, order], body.notes)
    if not len(wrong := np.argwhere(~np.isfinite(values))):
        return values
    named = []
    for i, j in wrong[:_CELLS_NAMED].tolist():
        line, text = f" ({lines[i]})" if lines else "", body.text(j)[i].strip()[:30]
        column = repr(columns[j]) if columns else j + 1 + bool(lines)
        named.append(f"{body.where([i])}{line}, column {column}" + f": {text!r}" * bool(text))
    hint = "Write 0 on the diagonal." * bool(height == width and (wrong[:, 0] == wrong[:, 1]).all())
    more = f"; and in {len(wrong) - len(named):,} more cells" * (len(wrong) > len(named))
    raise dc.InputError(
        f"{body.source} has a blank or no finite number on {'; '.join(named)}{more}. "
        + (hint or "Give each pair a cost: 0 for none, or a large one for a pair out of reach.")
    )


def _mirrored(values: np.ndarray, is_blank: np.ndarray, notes: list[str]) -> np.ndarray:
    """If one triangle has no numbers, the other stands for both."""
    upper = ~np.tri(len(values), dtype=bool)
    for empty in (upper, upper.T):
        gaps = empty.T & np.isnan(values)
        if np.isnan(values[empty]).all() and is_blank[gaps].all() and not gaps[empty.T].all():
            note = "One triangle stands for both" + ", and a blank in it is 0" * bool(gaps.any())
            is_nearest = gaps.any() and np.nanmin(values[empty.T]) > 0
            notes.append(f"Warning: {note}, the lowest cost." if is_nearest else f"{note}.")
            return np.where(np.isnan(both := np.where(empty, values.T, values)), 0, both)
    return values


def _read_edge_list(grid: Sheet, decimal: str | None) -> Matrix:
    from scipy.sparse import coo_array

    pairs = pairs_in(grid, None, None).sheet
    if (width := pairs.cells.width) > _WIDEST_EDGE_LIST:
        raise dc.InputError(
            f"{grid.source} lists pairs in {width} columns. Keep three: from, to and value."
        )
    if not pairs.height:
        raise dc.InputError(f"{grid.source} lists no pair. Give a line for each.")
    notes = []
    if width == 2:
        values, notes = np.ones(pairs.height), ["It has no values, so each pair counts as 1."]
    else:
        values = _numbers(pairs.part(slice(None), slice(2, 3)), None, ["value"], decimal)[:, 0]
    ends = [pairs.text(i).str.strip_chars() for i in (0, 1)]
    interleaved = np.arange(2 * pairs.height).reshape(2, -1).T.ravel()
    spellings = pl.concat(ends).gather(interleaved).unique(maintain_order=True).to_list()
    known: dict[str, tuple[int, str]] = {}
    codes = [known.setdefault(name_key(each), (len(known), each))[0] for each in spellings]
    heads, tails = (each.replace_strict(spellings, codes).to_numpy() for each in ends)
    ids = [spelling for _, spelling in known.values()]
    listed = np.sort(heads * len(ids) + tails)
    if len(repeated := listed[1:][listed[1:] == listed[:-1]]):
        rows = np.flatnonzero(heads * len(ids) + tails == repeated[0])
        notes.append(
            f"Warning: a pair that is listed again, as on {pairs.where(rows)} of {grid.source}, "
            "has the sum of its values."
        )
    # A pair that is listed one way holds both ways.
    back = ~np.isin(tails * len(ids) + heads, listed)
    entries = np.append(heads, tails[back]), np.append(tails, heads[back])
    costs = coo_array((np.append(values, values[back]), entries), shape=(len(ids), len(ids)))
    costs.sum_duplicates()
    return Matrix(grid.source, costs, ids, ids, [*notes, *_remarks(grid)])
