"""Rows among the data that are not members: units, rules, repeated headers, totals, footnotes."""

import math
import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from decompose_cli.files.sheet import Sheet

_UNIT = re.compile(r"[(\[][^\d].*[)\]]|[-–—]")
_RULE = re.compile(r":?[-=+]{3,}:?")
_AVERAGE = "average|avg|mean|mittelwert|moyenne|promedio"
_TOTAL = "((grand|sub)[ -]?)?(totals?|sum|summe|gesamt|somme|totale|totaal)"
_SUMMARY = rf"(?i)^\s*({_TOTAL}|{_AVERAGE}):?\s*$"
_FOOTNOTE = re.compile(r"[#*]+ .*|\(\d+ rows?( affected)?\)|.*\w: .*|(\S+\s+){3,}\d.*", re.DOTALL)
_ROWS_AT_THE_END = 10


def drop_stray_rows(sheet: Sheet) -> None:
    """Leave out each row that is provably no member, with a note, and warn of the doubtful."""
    if sheet.header:
        _drop(sheet, _under_the_header(sheet), "units or dashes under the header")
        _drop(sheet, _repeated_headers(sheet), "the header again")
    _drop(sheet, _footnotes(sheet), "notes below the table")
    _drop(sheet, _totals(sheet), "totals or averages of the other rows")
    if (doubtful := _labelled_as_summary(sheet)).size:
        sheet.notes.append(
            f"Warning: {_filled(sheet, doubtful[0])[0]!r} on {sheet.where(doubtful)} is treated "
            "like any other row. Remove it if it sums up others."
        )


def _drop(sheet: Sheet, rows: Sequence[int], what: str) -> None:
    if 0 < len(rows) < sheet.height:
        sheet.notes.append(f"Left out {sheet.where(sorted(rows))}: {what}.")
        kept = np.ones(sheet.height, dtype=bool)
        kept[rows] = False
        sheet.cells, sheet.lines = sheet.cells.filter(kept), sheet.lines[kept]


def _filled(sheet: Sheet, row: int) -> list[str]:
    return [cell.strip() for cell in sheet.cells.row(int(row)) if cell.strip()]


def _last_rows(sheet: Sheet) -> range:
    return range(sheet.height - 1, max(sheet.height - 1 - _ROWS_AT_THE_END, 0), -1)


def _under_the_header(sheet: Sheet) -> list[int]:
    cells = _filled(sheet, 0)
    return [0] if all(map(_UNIT.fullmatch, cells)) or all(map(_RULE.fullmatch, cells)) else []


def _repeated_headers(sheet: Sheet) -> list[int]:
    """Files that were joined end to end. A header of numbers could equal a true row."""
    names = [name.strip() for name in sheet.header or ()]
    if len(names) < 2 or not any(map(str.isalpha, "".join(names))):
        return []
    rows = np.arange(sheet.height)
    for column, name in zip(sheet.cells, names, strict=False):
        rows = rows[(column.gather(rows).str.strip_chars(" \t\ufeff") == name).to_numpy()]
    return rows.tolist()


def _footnotes(sheet: Sheet) -> list[int]:
    """Last rows that hold only a sentence, where the table has several columns."""
    found: list[int] = []
    for row in _last_rows(sheet) if len(_filled(sheet, 0)) > 1 else ():
        cells = _filled(sheet, row)
        if len(cells) > 1 or not _FOOTNOTE.fullmatch(sheet.cells[row, 0][:200]):
            break
        found.append(row)
    return found


def _labelled_as_summary(sheet: Sheet) -> np.ndarray:
    first_columns = pl.col(sheet.cells.columns[:2])
    labelled = sheet.cells.select(pl.any_horizontal(first_columns.str.contains(_SUMMARY)))
    rows = np.flatnonzero(labelled.to_series().to_numpy())
    if rows.size > sheet.height / 2:  # An ordinary category.
        return rows[:0]
    return rows[[bool(re.match(_SUMMARY, _filled(sheet, row)[0])) for row in rows.tolist()]]


def _totals(sheet: Sheet) -> list[int]:
    """Rows at either end whose numbers prove that they sum up the rest."""
    labelled = set(_labelled_as_summary(sheet).tolist())
    ends = [0] if 0 in labelled else []
    for row in _last_rows(sheet):
        if row not in labelled:
            break
        ends.append(row)
    if not ends:
        return [sheet.height - 1] if _ends_with_bare_totals(sheet) else []
    return [row for row in ends if any(_sums_up(sheet, cells, row, ends) for cells in sheet.cells)]


def _ends_with_bare_totals(sheet: Sheet) -> bool:
    """Whether only the last row lacks a name, and all its cells are sums of several amounts."""
    last, names = sheet.height - 1, sheet.cells.to_series(0)
    if names[last].strip() or not names[:last].str.contains(r"\p{L}").all():
        return False
    return all(
        cells[:last].str.contains("[1-9]").sum() > 2 and _sums_up(sheet, cells, last, [last])
        for cells in sheet.cells
        if cells[last].strip()
    )


def _sums_up(sheet: Sheet, cells: pl.Series, row: int, summaries: list[int]) -> bool:
    members = np.ones(sheet.height, dtype=bool)
    members[summaries] = False
    is_average = re.match(_AVERAGE, _filled(sheet, row)[0], re.IGNORECASE)
    for thousands, decimal in (",.", ".,"):
        digits = cells.str.replace_all(rf"[{thousands}\s'$€£]", "")
        digits = digits.str.replace(decimal, ".", literal=True)
        values = digits.cast(pl.Float64, strict=False)
        rest = values.filter(members).drop_nulls().to_numpy()
        if values[row] and len(rest) > 1:
            rounding = 0.5 * 0.1 ** len(digits[row].partition(".")[2]) if is_average else 0
            expected = rest.mean() if is_average else rest.sum()
            if math.isclose(values[row], expected, rel_tol=1e-6, abs_tol=rounding):
                return True
    return False
