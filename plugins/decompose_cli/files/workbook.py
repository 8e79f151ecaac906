"""Excel workbooks."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl

import decompose_core as dc
from decompose_cli.files.header import build_sheet, is_number
from decompose_cli.files.hints import MAX_FILE_BYTES, MAX_WORKBOOK_CELLS, Hints
from decompose_cli.files.sheet import Sheet, fold, listing

# A cell's value and its number format.
Cell = tuple[Any, str]

_GENERAL = "General"
_MAX_ROWS = 1_048_575
_MAX_CHARACTERS = 32_767
_TALL_MERGE = re.compile(rb'mergeCell ref="[A-Z]+(\d+):[A-Z]+(?!\1")\d')
_PLAIN_INTEGER = r"^(0|-?[1-9]\d{0,14})?$"
_PLAIN_DECIMAL = r"^(-?(0|[1-9]\d*)(\.\d+)?)?$"


def read_workbook(source: str, data: bytes, hints: Hints) -> Sheet:
    try:
        import openpyxl  # noqa: F401
    except ImportError:
        raise dc.MissingExtraError("Reading an xlsx workbook", "excel") from None
    try:
        with warnings.catch_warnings(action="ignore"):
            title, others, rows = _load(source, data, hints.sheet)
    except dc.DecomposeError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise.
        raise dc.InputError(
            f"{source} is not a whole xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from None
    width = max(map(len, rows), default=0)
    rows = [row + [(None, _GENERAL)] * (width - len(row)) for row in rows]
    records = ((line, [_shown(*cell) for cell in row]) for line, row in enumerate(rows, 1))
    sheet = build_sheet(source, records, hints.header)
    sheet.stored = [[rows[line - 1][i] for line in sheet.lines] for i in range(width)]
    for name, cells in zip(sheet.names, sheet.cells, strict=True):
        if cells.str.contains(r"^=.*([A-Z]\$?\d|\()").all():
            sheet.notes.append(
                f"Warning: column {name!r} holds formulas that were never computed. Open the "
                "workbook in a spreadsheet and save it."
            )
    if others:
        sheet.notes.append(f"This is sheet {title!r}; --sheet chooses {listing(others, 10)}.")
    return sheet


def _load(source: str, data: bytes, wanted: str | None) -> tuple[str, list[str], list[list[Cell]]]:
    """The chosen sheet's title, the other titles, and its rows."""
    from openpyxl import load_workbook

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_FILE_BYTES:
            raise _too_large(source)
        if "xl/workbook.xml" not in archive.namelist():
            raise dc.InputError(
                f"{source} is a zip archive or another kind of document, and not an xlsx workbook. "
                "Unpack it, or save the table as xlsx or CSV."
            )
        has_tall_cells, filled = False, 0
        for name in archive.namelist():
            if name.startswith("xl/worksheets/"):
                markup = archive.read(name)
                if (filled := filled + markup.count(b"</c>")) > MAX_WORKBOOK_CELLS:
                    raise _too_large(source)
                has_tall_cells |= bool(_TALL_MERGE.search(markup))
    book = load_workbook(io.BytesIO(data), read_only=True)
    titles = [page.title for page in book.worksheets]
    if wanted is None:
        choices = [page.title for page in book.worksheets if page.sheet_state == "visible"]
    elif not (choices := [title for title in titles if fold(title) == fold(wanted)]):
        raise dc.InputError(f"{source} has no sheet {wanted!r}. It has {listing(titles, 20)}.")
    title, rows = _first_table(source, book, choices)
    if any(str(value).startswith("=") for row in rows for value, _ in row):
        computed = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for row, results in zip(rows, _rows(source, computed[title]), strict=True):
            # A formula that was never computed has only its text to show.
            for position, result in enumerate(results):
                if result[0] is not None:
                    row[position] = result
    if has_tall_cells:
        _fill_merged(rows, load_workbook(io.BytesIO(data))[title].merged_cells.ranges)
    return title, [other for other in titles if other != title], rows


def _fill_merged(rows: list[list[Cell]], ranges: Any) -> None:
    """A cell that is merged over several rows shows its value beside each, and stores it once."""
    for merged in ranges:
        first, *below = rows[merged.min_row - 1 : merged.max_row] or [[]]
        column = merged.min_col - 1
        for row in below if column < len(first) else ():
            if row:
                row += [(None, _GENERAL)] * (column + 1 - len(row))
                row[column] = first[column]


def _first_table(source: str, book: Any, titles: list[str]) -> tuple[str, list[list[Cell]]]:
    """The first sheet with several rows and a number, passing over empty sheets and covers."""
    passed = []
    for title in titles:
        rows = list(_rows(source, book[title]))
        has_number = any(is_number(str(value)) for row in rows for value, _ in row)
        if has_number and sum(map(bool, rows)) > 1:
            return title, rows
        passed.append((title, rows))
    return max(passed, key=lambda page: sum(map(len, page[1])))


def _rows(source: str, page: Any) -> Iterator[list[Cell]]:
    page.reset_dimensions()  # Some programs state a wrong size, and rows would be lost.
    count = 0
    for cells in page.iter_rows():
        row = [(getattr(c.value, "text", c.value), c.number_format or _GENERAL) for c in cells]
        while row and row[-1][0] is None:
            row.pop()
        count += len(row)
        if count > MAX_WORKBOOK_CELLS:
            raise _too_large(source)
        yield row


def _too_large(source: str) -> dc.InputError:
    return dc.InputError(
        f"{source} is past the limit for a workbook ({MAX_WORKBOOK_CELLS:,} cells, "
        f"{MAX_FILE_BYTES >> 30} GiB unpacked). Save it as CSV or Parquet."
    )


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


def check_writable(rows: int = 0) -> None:
    try:
        import xlsxwriter  # noqa: F401
    except ImportError:
        raise dc.MissingExtraError("Writing an xlsx workbook", "excel") from None
    if rows > _MAX_ROWS:
        raise dc.InputError(f"A workbook holds {_MAX_ROWS:,} rows, not {rows:,}. Write a .csv.")


def write_workbook(path: Path, sheet: Sheet, name: str, groups: pl.Series) -> None:
    import xlsxwriter

    columns = sheet.stored or [_typed(sheet, i) for i in range(sheet.cells.width)]
    rows: list[Any] = (
        [] if sheet.header is None else [[(t, _GENERAL) for t in [*sheet.header, name]]]
    )
    rows += zip(*columns, ((group, _GENERAL) for group in groups), strict=True)
    options = {"constant_memory": True, "nan_inf_to_errors": True, "remove_timezone": True}
    with path.open("wb") as file, xlsxwriter.Workbook(file, options) as book:
        page = book.add_worksheet("groups")
        page.freeze_panes(int(sheet.header is not None), 0)
        codes = {code for row in rows for _, code in row}
        formats = {code: book.add_format({"num_format": code}) for code in codes}
        for y, row in enumerate(rows):
            for x, (value, code) in enumerate(row):
                _write_cell(page, y, x, value, formats[code])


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


def _typed(sheet: Sheet, column: int) -> list[Cell]:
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
