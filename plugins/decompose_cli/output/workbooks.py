"""Writing the rows to a workbook: a new one, or a copy of the user's if it has other sheets."""

import io
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl

import decompose_core as dc
from decompose_cli.console import say
from decompose_cli.files.sheet import Place, Sheet

_GENERAL = "General"
_MAX_ROWS = 1_048_575
_MAX_COLUMNS = 16_384
_MAX_CHARACTERS = 32_767
_MOST_MERGED_CELLS = 1_000_000
_PLAIN_INTEGER = r"^(0|-?[1-9]\d{0,14})?$"
_PLAIN_DECIMAL = r"^(-?(0|[1-9]\d*)(\.\d+)?)?$"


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


def write_workbook(path: Path, sheet: Sheet, added: Mapping[int, pl.Series]) -> None:
    """`added` has our columns by their positions."""
    if sheet.place is not None and (book := _with_other_sheets(sheet.source, sheet.place)):
        _add_to_sheet(book[sheet.place.title], sheet, sheet.place, added)
        book.save(packed := io.BytesIO())
        path.write_bytes(packed.getbuffer())
        say("The other sheets are kept. Their formulas are computed when a spreadsheet opens them.")
    else:
        _write_new(path, sheet, added)


def _with_other_sheets(source: str, place: Place) -> Any:
    """The whole workbook, unless its other sheets are empty."""
    from decompose_cli.files import xlsx

    pages = xlsx.load(place.workbook, read_only=True).worksheets
    ranges = (each for page in pages for each in xlsx.merged_ranges(page))
    if sum((x2 - x1 + 1) * (y2 - y1 + 1) for x1, y1, x2, y2 in ranges) > _MOST_MERGED_CELLS:
        raise dc.InputError(
            f"{source} has over {_MOST_MERGED_CELLS:,} merged cells, too many to copy. Unmerge "
            "them, or write a .csv."
        )
    book = xlsx.load(place.workbook)
    others = (page for page in book.worksheets if page.title != place.title)
    is_used = any(page.dimensions != "A1:A1" or page["A1"].value is not None for page in others)
    return book if is_used else None


def _add_to_sheet(page: Any, sheet: Sheet, place: Place, added: Mapping[int, pl.Series]) -> None:
    """Every row stays where it is, as formulas on other sheets may refer to it."""
    lines, after = sheet.lines.tolist(), place.columns[-1] + 1
    columns = [*place.columns, *range(after, after + len(added))]
    for x, cells in zip(place.columns, sheet.stored or (), strict=True):
        for y, (value, _) in zip(lines, cells, strict=True):
            # openpyxl saves no formula's result, and the table could not be read without them.
            if page.cell(y, x).data_type == "f" and not str(value).startswith("="):
                _set_cell(page.cell(y, x), value)
    for position, column in added.items():
        x = columns[position]
        values = dict(zip(lines, column, strict=True))
        if sheet.header_line is not None:
            values[sheet.header_line] = column.name
        for merged in list(page.merged_cells.ranges):
            if merged.min_col <= x <= merged.max_col and merged.max_row >= min(values):
                page.unmerge_cells(merged.coord)
        for y, value in values.items():
            _set_cell(page.cell(y, x), value)
    page.parent.active = page
    for other in page.parent.worksheets:
        other.sheet_view.tabSelected = other is page


def _set_cell(cell: Any, value: Any) -> None:
    if isinstance(value, str):
        cell.value = re.sub(r"[\x00-\x08\x0b-\x1f]", lambda c: f"_x{ord(c[0]):04X}_", value)
        cell.data_type = "s"  # Or =1+1 would be a formula.
    else:
        cell.value = value


def _write_new(path: Path, sheet: Sheet, added: Mapping[int, pl.Series]) -> None:
    import xlsxwriter

    own = sheet.stored or [_typed(sheet, i) for i in range(sheet.cells.width)]
    ours = {at: [(cell, _GENERAL) for cell in column] for at, column in added.items()}
    header = dict(enumerate(sheet.header or ())) | {at: each.name for at, each in added.items()}
    rows: list[Any] = [] if sheet.header is None else [[(t, _GENERAL) for t in header.values()]]
    rows += zip(*(dict(enumerate(own)) | ours).values(), strict=True)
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


def _typed(sheet: Sheet, column: int) -> list[tuple[Any, str]]:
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
