"""Find the header among titles and export details, and build a sheet from the rows below it."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice, pairwise, zip_longest

import numpy as np
import polars as pl

import decompose_core as dc
from decompose_cli.files.hints import GRID, check_size
from decompose_cli.files.sheet import MISSING_WORDS, Dialect, Sheet
from decompose_cli.files.stray_rows import COMMENT, drop_stray_rows

# The line on which a row starts, and its cells.
Record = tuple[int, list[str]]
# Gives a row of so many cells for each line from this one on, or None if they are irregular.
BulkReader = Callable[[int, int], pl.DataFrame | None]

SAMPLE_ROWS = 200
_BATCH_CELLS = 100_000
_NUMBER = re.compile(r"[-+−(]?[$€£]?[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?[-)%€]?")


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell.strip()) is not None


def is_blank(row: Sequence[str]) -> bool:
    return not "".join(row).strip()


def build_sheet(
    source: str,
    records: Iterator[Record],
    header_line: int | None,
    dialect: Dialect | None = None,
    in_bulk: BulkReader = lambda line, width: None,
) -> Sheet:
    """The table in these records. `header_line` is 0 for no header and None to look for it."""
    records = (record for record in records if not is_blank(record[1]))
    sample = list(islice(records, SAMPLE_ROWS + max(header_line or 0, 0)))
    if not sample:
        raise dc.InputError(f"{source} is empty. Save or export the table again.")
    width = max(len(row) for _, row in sample)
    check_size(source, columns=width)
    _refuse_unsplit(source, [row for _, row in sample])
    top, header = _locate(source, sample, header_line)
    body = sample[top + (header is not None) :]
    if not body:
        raise dc.InputError(f"{source} has a header but no rows below it.")
    sheet = Sheet(source, header, pl.DataFrame(), np.empty(0), dialect)
    sheet.header_line = None if header is None else sample[top][0]
    if top:
        sheet.notes.append(f"The table starts on line {sample[top][0]}; what is above is left out.")
    if header is None and header_line != GRID:
        sheet.notes.append("There is no header, so the columns are column_1, column_2 and so on.")
    line, width = body[0][0], width if header_line == GRID else len(header or body[0][1])
    if (cells := in_bulk(line, width)) is None:
        _fill(sheet, chain(body, records), width)
    else:
        blank = cells.select(pl.all_horizontal(pl.all().str.strip_chars() == "")).to_series()
        sheet.cells = cells.filter(~blank) if blank.any() else cells
        sheet.lines = line + np.flatnonzero(~blank.to_numpy())
    drop_stray_rows(sheet)
    return sheet


def _refuse_unsplit(source: str, rows: list[list[str]]) -> None:
    """A CSV file that a spreadsheet opened with the wrong separator, and saved again."""
    firsts = [row[0] for row in rows if is_blank(row[1:])]
    if len(firsts) < max(len(rows), 3) or all(map(is_number, firsts[1:])):
        return
    for separator in ",;\t":
        if firsts[0].count(separator) and len({cell.count(separator) for cell in firsts}) == 1:
            raise dc.InputError(
                f"Each row of {source} is one single cell, such as {firsts[1][:60]!r}. Split it "
                "into columns (Text to Columns, in a spreadsheet), or export the table again."
            )


def _locate(source: str, sample: list[Record], line: int | None) -> tuple[int, list[str] | None]:
    """The position of the table's first record, and that record's cells if it is a header."""
    if line == 0:
        return 0, None
    if line == GRID:  # Only a title is passed over.
        return next((i for i, (_, row) in enumerate(sample) if not is_blank(row[1:])), 0), None
    if line is not None:
        for position, (number, row) in enumerate(sample):
            if number == line:
                return position, row
        raise dc.InputError(f"--header {line}: that line of {source} is empty or does not exist.")
    rows = [row for _, row in sample]
    lower = _without_strays(rows)
    columns = list(zip_longest(*lower[len(lower) // 2 :], fillvalue=""))
    used = sum(not is_blank(column) for column in columns)
    numeric = [i for i, column in enumerate(columns) if _mostly_numbers(column)]
    wide = [i for i, row in enumerate(rows) if not _is_title(row, used)] or [0]
    first_data = next((i for i in wide if _holds_data(rows[i], numeric)), None)
    if first_data is None:
        top = next((i for i in wide if not rows[i][0].startswith("# ")), wide[0])
        return top, rows[top]
    above = [i for i in wide if i < first_data and not _is_remark(rows[i], rows[first_data])]
    if not above:
        named = _numbers_are_names(source, sample[first_data:], numeric)
        return first_data, rows[first_data] if named else None
    above = [i for i in above if not rows[i][0].startswith("# ")] or above
    # Of equally wordy rows, the header is the first one after the last gap.
    best = max(above, key=lambda i: (len(_words(rows[i])), sample[i][0] - i, -i))
    return best, rows[best]


def _without_strays(rows: list[list[str]]) -> list[list[str]]:
    """The rows without a cell that is alone in its column, and apart from the others."""
    counts = Counter(i for row in rows for i, cell in enumerate(row) if cell.strip())
    last = max((i for i, count in counts.items() if count > 1), default=None)
    if last is None or last + 1 in counts:
        return rows
    return [row[: last + 1] for row in rows if not is_blank(row[: last + 1])]


def _is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING_WORDS


def _words(row: Sequence[str]) -> set[str]:
    return {cell for cell in row if not _is_missing(cell) and not is_number(cell)}


def _mostly_numbers(column: Sequence[str]) -> bool:
    filled = [cell for cell in column if not _is_missing(cell)]
    return 2 * sum(map(is_number, filled)) > len(filled)


def _is_title(row: list[str], used_columns: int) -> bool:
    """Whether a row fills too little of the table's width to be its header."""
    filled = [i for i, cell in enumerate(row) if cell.strip()]
    return 2 * len(filled) <= used_columns and filled[-1] < used_columns - 1


def _is_remark(row: list[str], data: list[str]) -> bool:
    """NumPy writes a header as a comment, but with a cell for each column."""
    return row[0].startswith("# ") and len(row) != len(data)


def _holds_data(row: list[str], numeric: list[int]) -> bool:
    cells = [row[i] for i in numeric if i < len(row)]
    return any(map(is_number, cells)) and not _words(cells)


def _numbers_are_names(source: str, records: list[Record], numeric: list[int]) -> bool:
    """Whether a first row with numbers above the columns of numbers is still a header."""
    (line, first), rest = records[0], [row for _, row in records[1:]]
    cells = [first[i].strip() for i in numeric if i < len(first) and first[i].strip()]
    are_whole, words = len(cells) > 1 and all(map(str.isdecimal, cells)), _words(first)
    counts_up = are_whole and all(int(b) - int(a) == 1 for a, b in pairwise(cells))
    if counts_up and (words or first[0].strip() in ("", "0")):
        return True
    if (not words and not counts_up) or any(words & set(row) for row in rest):
        return False
    raise dc.InputError(
        f"Line {line} of {source} could be a header or a row of data: {', '.join(first[:6])}. "
        f"Add --header {line} if it names the columns, or --header 0 if the file has no header."
    )


def _fill(sheet: Sheet, records: Iterator[Record], width: int) -> None:
    """Move the records into the sheet in batches, as Python's strings are five times the size."""
    frames, lines, short = [], [], []
    names = [str(position) for position in range(width)]
    while batch := list(islice(records, max(_BATCH_CELLS // width, 100))):
        numbers, rows = zip(*batch, strict=True)
        for line, row in (record for record in batch if len(record[1]) != width):
            is_comment = re.match(COMMENT, row[0])
            if not is_blank(row[width:]) and not is_comment:
                raise dc.InputError(
                    f"Line {line} of {sheet.source} has {len(row)} cells, but the table has "
                    f"{width} column{'s' * (width > 1)}. Put quotes around a cell that holds the "
                    "separator, or correct the reading with --separator or --header."
                )
            if len(row) < width and not is_comment:
                short.append(line)
            row[:] = (row + [""] * width)[:width]
        columns = dict(zip(names, zip(*rows, strict=True), strict=True))
        frames.append(pl.DataFrame(columns, schema=dict.fromkeys(names, pl.String)))
        lines.append(np.array(numbers))
        check_size(sheet.source, cells=((len(frames) - 1) * len(lines[0]) + len(batch)) * width)
    sheet.cells, sheet.lines = pl.concat(frames, rechunk=True), np.concatenate(lines)
    if short:
        where = sheet.where(np.searchsorted(sheet.lines, short))
        sheet.notes.append(f"Too few cells on {where}; the last ones are taken as blank.")
