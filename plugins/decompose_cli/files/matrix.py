"""Files of pair costs: a table with or without ids on its edges, an edge list, or NumPy's .npy."""

import re
from collections.abc import Callable, Container, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import polars as pl

import decompose_core as dc
from decompose_cli.files.header import is_number
from decompose_cli.files.hints import TooLargeError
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
        return not isinstance(self.values, np.ndarray)


@attrs.frozen
class Expected:
    """What tells ids that are numbers from costs: the shapes that would do, and the known ids."""

    fits: Callable[[int, int], bool]
    description: str
    ids: Container[str] = frozenset()


def read_matrix(path: Path, expected: Expected, decimal: str | None) -> Matrix:
    if path.suffix.lower() == ".npz":
        raise dc.InputError(f"{path} is an archive. Save the matrix as .npy, or as an edge list.")
    if _is_npy(path):
        return _read_npy(path, expected)
    try:
        grid = read_grid(path)
    except TooLargeError as error:
        raise dc.InputError(f"{error.fact}. Save the matrix as .npy, or as an edge list.") from None
    if not _lists_pairs(grid) and (matrix := _read_table(grid, expected, decimal)):
        return matrix
    return _read_edge_list(grid, decimal)


def _is_npy(path: Path) -> bool:
    try:
        if path.is_file():
            with path.open("rb") as file:
                return file.read(6) == b"\x93NUMPY"
    except OSError:
        pass  # The table reader says why.
    return False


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
    values = NumberReader(stacked, decimal).read(0, words_are_missing=True).reshape(width, height).T
    if not len(wrong := np.argwhere(~np.isfinite(values))):
        return values
    named = []
    for i, j in wrong[:_CELLS_NAMED].tolist():
        line, text = f" ({lines[i]})" if lines else "", body.text(j)[i].strip()[:30]
        column = repr(columns[j]) if columns else j + 1 + bool(lines)
        named.append(f"{body.where([i])}{line}, column {column}" + f": {text!r}" * bool(text))
    above, below = wrong[:, 0] <= wrong[:, 1], wrong[:, 0] >= wrong[:, 1]
    hint = "Write 0 on the diagonal." * bool(height == width and (above & below).all())
    if (
        height == width > 2
        and 2 * len(wrong) >= height * (height - 1)
        and not hint
        and (above.all() or below.all())
    ):
        hint = "Only one triangle is filled. Fill the other too, or give an edge list."
    more = f"; and in {len(wrong) - len(named):,} more cells" * (len(wrong) > len(named))
    raise dc.InputError(
        f"{body.source} has a blank or no finite number on {'; '.join(named)}{more}. "
        + (hint or "Give each pair a cost: 0 for none, or a large one for a pair out of reach.")
    )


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
