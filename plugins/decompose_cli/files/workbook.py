"""Excel workbooks."""

import datetime
import io
import re
import tempfile
import zipfile
from collections import Counter
from collections.abc import Sequence
from itertools import islice, pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

import decompose_core as dc
from decompose_cli.files.header import SAMPLE_ROWS, build_sheet, is_number
from decompose_cli.files.hints import Hints, check_size
from decompose_cli.files.sheet import Sheet, fold, listing

if TYPE_CHECKING:
    from decompose_cli.files.xlsx import Book, Cell, Rows

_GENERAL = "General"
_EMPTY = (None, _GENERAL)
_MAX_ROWS = 1_048_575
_MAX_COLUMNS = 16_384
_MAX_CHARACTERS = 32_767
_WIDEST_GAP = 8
_TALLEST_GAP = 1_000
_MOST_STRAY_CELLS = 3
_MOST_EMPTY_CELLS = 2_000_000
_PLAIN_INTEGER = r"^(0|-?[1-9]\d{0,14})?$"
_PLAIN_DECIMAL = r"^(-?(0|[1-9]\d*)(\.\d+)?)?$"


def read_workbook(source: str, data: bytes, hints: Hints) -> Sheet:
    try:
        from decompose_cli.files.xlsx import Book
    except ImportError:
        raise dc.MissingExtraError("Reading an xlsx workbook", "excel") from None
    try:
        book = Book(source, zipfile.ZipFile(io.BytesIO(data)))
        title, rows = _chosen(book, hints.sheet)
    except (dc.DecomposeError, MemoryError):
        raise
    except Exception as error:  # The zip and XML parsers raise errors of many kinds.
        raise dc.InputError(
            f"{source} is not a whole xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from None
    notes = _drop_far_cells(rows)
    columns = _columns(source, rows)
    records = (
        (line, [_shown(*rows[line].get(column, _EMPTY)) for column in columns])
        for line in sorted(rows)
    )
    others = [page.title for page in book.pages if page.title != title]
    choice = f"This is sheet {title!r}; --sheet chooses {listing(others, 10)}." if others else ""
    try:
        sheet = build_sheet(source, records, hints.header)
    except dc.InputError as error:
        raise dc.InputError(f"{error} {choice}".strip()) from None
    kept = [rows[line] for line in sheet.lines.tolist()]
    sheet.stored = [[row.get(c, _EMPTY) for row in kept] for c in columns[: sheet.cells.width]]
    for name, cells in zip(sheet.names, sheet.cells, strict=True):
        if cells.str.contains(r"^=.*([A-Z]\$?\d|\()").all():
            sheet.notes.append(
                f"Warning: column {name!r} holds formulas that were never computed. Open the "
                "workbook in a spreadsheet and save it."
            )
    sheet.notes += filter(None, [*notes, choice])
    sheet.other_sheets = choice
    return sheet


def _chosen(book: "Book", wanted: str | None) -> tuple[str, "Rows"]:
    """The sheet of that name, or the first with a column of numbers, or else the fullest."""
    if wanted is None:
        pages = [page for page in book.pages if page.is_visible]
    elif not (pages := [page for page in book.pages if fold(page.title) == fold(wanted)]):
        titles = listing([page.title for page in book.pages], 20)
        raise dc.InputError(f"{book.source} has no sheet {wanted!r}. It has {titles}.")
    passed = []
    for page in pages:
        passed.append((page.title, book.read(page)))
        if len(pages) == 1 or _has_numbers(passed[-1][1]):
            return passed[-1]
    return max(passed, key=lambda page: sum(map(len, page[1].values())))


def _has_numbers(rows: "Rows") -> bool:
    """Whether numbers fill a column. A cover sheet has one or two, among its words."""
    numbers: Counter[int] = Counter()
    filled: Counter[int] = Counter()
    for row in islice(rows.values(), SAMPLE_ROWS):
        filled.update(row.keys())
        numbers.update(column for column, (value, _) in row.items() if is_number(str(value)))
    return any(count > 2 and 2 * count > filled[column] for column, count in numbers.items())


def _drop_far_cells(rows: "Rows") -> list[str]:
    """Leave out last rows of one cell that lie far below the rest, as a slip of the keys does."""
    lines, notes = sorted(rows), []
    far: list[int] = []
    while len(lines) > 2 and len(rows[lines[-1]]) == 1 and len(far) < _MOST_STRAY_CELLS:
        far.append(lines.pop())
        if far[-1] - lines[-1] > _TALLEST_GAP:
            notes += [
                f"Left out row {line}, far below the table. It holds only "
                f"{_shown(*rows.pop(line).popitem()[1])[:40]!r}."
                for line in far
            ]
            far = []
    return notes


def _columns(source: str, rows: "Rows") -> list[int]:
    """The columns to read. A wide run of empty ones counts as one."""
    used = sorted({column for row in rows.values() for column in row})
    columns: list[int] = []
    for before, column in pairwise([0, *used]):
        columns += range(before + 1 if column - before <= _WIDEST_GAP else column - 1, column + 1)
    cells = len(columns) * len(rows)
    check_size(source, cells=cells, columns=len(columns))
    if cells > _MOST_EMPTY_CELLS + 20 * sum(map(len, rows.values())):
        raise dc.InputError(
            f"The cells of {source} are scattered over {len(rows):,} rows and {len(used):,} "
            "columns, and make no table. Copy the table alone into a new workbook."
        )
    return columns


def _shown(value: Any, number_format: str) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int) and re.fullmatch("0+", number_format):
        return str(value).zfill(len(number_format))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return str(value)


def check_writable(rows: int, columns: int) -> None:
    try:
        import xlsxwriter  # noqa: F401
    except ImportError:
        raise dc.MissingExtraError("Writing an xlsx workbook", "excel") from None
    if rows > _MAX_ROWS:
        raise dc.InputError(f"A workbook holds {_MAX_ROWS:,} rows, not {rows:,}. Write a .csv.")
    if columns > _MAX_COLUMNS:
        raise dc.InputError(
            f"A workbook holds {_MAX_COLUMNS:,} columns, not {columns:,}. Write a .csv."
        )


def write_workbook(path: Path, sheet: Sheet, added: Sequence[pl.Series]) -> None:
    import xlsxwriter

    columns = sheet.stored or [_typed(sheet, i) for i in range(sheet.cells.width)]
    header = [*(sheet.header or ()), *(column.name for column in added)]
    rows: list[Any] = [] if sheet.header is None else [[(text, _GENERAL) for text in header]]
    rows += zip(*columns, *([(cell, _GENERAL) for cell in each] for each in added), strict=True)
    # xlsxwriter leaves its own files behind if it fails, and cannot close a zip on a full disk.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        options = {"constant_memory": True, "nan_inf_to_errors": True, "remove_timezone": True}
        book = xlsxwriter.Workbook(packed := io.BytesIO(), {**options, "tmpdir": scratch})
        page = book.add_worksheet("groups")
        page.freeze_panes(int(sheet.header is not None), 0)
        codes = {code for row in rows for _, code in row}
        formats = {code: book.add_format({"num_format": code}) for code in codes}
        for y, row in enumerate(rows):
            for x, (value, code) in enumerate(row):
                _write_cell(page, y, x, value, formats[code])
        try:
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None
    path.write_bytes(packed.getbuffer())


def _write_cell(page: Any, y: int, x: int, value: Any, style: Any) -> None:
    if not isinstance(value, str):
        page.write(y, x, value, style)
    elif len(value) > _MAX_CHARACTERS:
        raise dc.InputError(
            f"Row {y + 1}, column {x + 1} is longer than the {_MAX_CHARACTERS:,} characters that a "
            "workbook's cell holds. Write a .csv."
        )
    elif value.startswith("<r>") and value.endswith("</r>"):
        # xlsxwriter would take this text for its own markup.
        page.write_rich_string(y, x, value[0], value[1], value[2:], style)
    elif value:
        page.write_string(y, x, value, style)


def _typed(sheet: Sheet, column: int) -> list["Cell"]:
    """A column as numbers where the workbook would show exactly the same, else as text."""
    series, text = sheet.cells.to_series(column), sheet.text(column)
    if series.dtype.is_float() or series.dtype == pl.Boolean:
        return [(value, _GENERAL) for value in series]
    if series.dtype in (pl.Date, pl.Datetime):
        code = "yyyy-mm-dd" if series.dtype == pl.Date else "yyyy-mm-dd hh:mm:ss"
        return [(value, code) for value in series]
    if text.str.contains(_PLAIN_INTEGER).all():
        return [(int(cell) if cell else None, "0") for cell in text]
    has_points = sheet.dialect is not None and sheet.dialect.separator == ","
    if has_points and text.str.contains(_PLAIN_DECIMAL).all() and (text.str.len_bytes() < 16).all():
        codes = ("0." + "0" * len(cell.partition(".")[2]) for cell in text)
        pairs = zip(text, codes, strict=True)
        return [(float(cell) if cell else None, code.rstrip(".")) for cell, code in pairs]
    return [(cell, _GENERAL) for cell in text]
