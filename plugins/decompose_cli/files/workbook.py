"""Finding the table in an Excel workbook."""

import datetime
import re
from collections import Counter
from itertools import islice, pairwise
from typing import TYPE_CHECKING, Any

import decompose_core as dc
from decompose_cli.files.header import SAMPLE_ROWS, build_sheet, is_number
from decompose_cli.files.hints import Hints, check_size
from decompose_cli.files.sheet import Place, Sheet, fold, listing

if TYPE_CHECKING:
    from decompose_cli.files.xlsx import Book, Rows

_EMPTY = (None, "General")
_WIDEST_GAP = 8
_TALLEST_GAP = 1_000
_MOST_STRAY_CELLS = 3
_MOST_EMPTY_CELLS = 2_000_000


def read_workbook(source: str, data: bytes, hints: Hints) -> Sheet:
    try:
        from decompose_cli.files.xlsx import Book
    except ImportError:
        raise dc.MissingExtraError("Reading an xlsx workbook", "excel") from None
    try:
        book = Book(source, data)
        title, rows = _chosen(book, hints.sheet)
    except (dc.DecomposeError, MemoryError):
        raise
    except Exception as error:  # The zip and XML parsers raise errors of many kinds.
        raise dc.InputError(
            f"{source} is not a whole xlsx workbook ({error}). If it is a zip archive, unpack "
            "it. Otherwise save it again as xlsx or CSV."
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
    sheet.other_sheets, sheet.kind = choice, "a workbook"
    sheet.place = Place(data, title, columns[: sheet.cells.width]) if others else None
    return sheet


def _chosen(book: "Book", wanted: str | None) -> tuple[str, "Rows"]:
    """The sheet of that name, or the first with a column of numbers, or else the fullest."""
    if wanted is None:
        pages = [page for page in book.pages if page.sheet_state == "visible"]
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
