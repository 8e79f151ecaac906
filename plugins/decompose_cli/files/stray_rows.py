"""Rows among the data that are not members: units, rules, repeated headers, totals, footnotes."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import takewhile

import numpy as np
import polars as pl

import decompose_core as dc
from decompose_cli.files import identifiers
from decompose_cli.files.sheet import Sheet, fold, listing

# A row such as "#12" or "#general" is a member.
COMMENT = r"^\s*((#|//)\s+\D|##|(#|//)[^\W\d]\S* \S+ )"
_UNIT = re.compile(r"[(\[][^\d].*[)\]]|[-–—$€£%]")
_RULE = re.compile(r":?[-=+]{3,}:?")
_AVERAGE = "((class|group|section) )?(average|avg|mean)|mittelwert|moyenne|promedio"
_TOTAL = "((grand|sub)[ -]?)?(totals?|sum|summe|gesamt|somme|totale|totaal)"
_SUMMARY = rf"(?i)^\s*({_TOTAL}|{_AVERAGE}):?\s*$"
_FOOTNOTE = re.compile(r"[#*]+ .*|\(\d+ rows?( affected)?\)|.*\w: .*|(\S+\s+){3,}\d.*", re.DOTALL)
_MARKS = r"(points?|pts|marks?|scores?|grades?)"
_SURE_LABEL = re.compile(
    rf"\(?((total |max(imum)?\.? )?({_MARKS} )?(possible|available)( {_MARKS})?"
    rf"|(max(imum)?\.?|full|total) ?{_MARKS}|{_MARKS} max(imum)?|({_MARKS} |marked )?out of"
    r"|(due|assigned|assignment) dates?|date (due|assigned)|class (average|mean)|weighting"
    r"|(grading|grade) (category|period|scale)|answer key|max(imale|\.)? punkt(e|zahl)"
    r"|mögliche punkte|puntos posibles|points possibles|barème)[):]?"
)
# Words that could also name a member.
_UNSURE_LABEL = re.compile(
    r"(points|pts|marks|max(imum)?\.?|weights?( ?\(?%\)?)?|date|due|category|range|type|term):?"
)
_SURVEY_WORDS = {"responseid", "response", "open-endedresponse", "startdate"}
_QUESTION = re.compile(r"(?i) .*\?\s*$|^(wh[aeioy]\w*|how|please|select|choose|rate) \S+ ")
_STATUS = re.compile(r"manual posting|automatic posting|muted|\(read only\)")
_AMOUNT = re.compile(r"[\d.,%/: -]+")
_MOST_DESCRIPTIONS = 8
_SAMPLE_ROWS = 1_000
_ROWS_AT_THE_END = 10


def drop_stray_rows(sheet: Sheet) -> None:
    """Leave out each row that is provably no member, with a note, and warn of the doubtful."""
    _drop_comments(sheet)
    if sheet.header:
        _drop(sheet, _under_the_header(sheet), "units or dashes under the header")
        _drop(sheet, _repeated_headers(sheet), "the header again")
        _drop_beside_the_table(sheet)
        _drop_descriptions(sheet)
    _drop(sheet, _footnotes(sheet), "notes below the table")
    _drop(sheet, _totals(sheet), "totals or averages of the other rows")
    if (doubtful := _labelled_as_summary(sheet)).size:
        _warn(sheet, _filled(sheet, doubtful[0])[0], doubtful, "sums up others")


def _warn(sheet: Sheet, label: str, rows: Iterable[int], doubt: str) -> None:
    sheet.notes.append(
        f"Warning: {label!r} on {sheet.where(rows)} is treated like any other row. Remove it if "
        f"it {doubt}."
    )


def _drop(sheet: Sheet, rows: Sequence[int], what: str) -> None:
    if 0 < len(rows) < sheet.height:
        sheet.notes.append(f"Left out {sheet.where(sorted(rows))}: {what}.")
        kept = np.ones(sheet.height, dtype=bool)
        kept[rows] = False
        sheet.cells, sheet.lines = sheet.cells.filter(kept), sheet.lines[kept]


def _filled(sheet: Sheet, row: int) -> list[str]:
    return [cell.strip() for cell in sheet.cells.row(int(row)) if cell.strip()]


def _label(sheet: Sheet, row: int) -> str:
    cells = _filled(sheet, row)
    return next((cell for cell in cells if _is_label(fold(cell[:80]))), cells[0])


def _last_rows(sheet: Sheet) -> range:
    return range(sheet.height - 1, max(sheet.height - 1 - _ROWS_AT_THE_END, 0), -1)


def _drop_comments(sheet: Sheet) -> None:
    firsts = sheet.cells.to_series(0)
    marked = firsts.str.contains(r"^\s*(#|//)") & ~firsts.str.contains(r"^\s*#(\d+|N/A)\s*$")
    if not 0 < 2 * marked.sum() <= sheet.height:
        return
    filled = sheet.cells.select(pl.sum_horizontal(pl.all().str.strip_chars() != "")).to_series()
    is_alone = (filled == 1) & (sheet.cells.width > 1)
    is_comment = marked & (firsts.str.contains(COMMENT) | is_alone)
    if len(doubtful := (marked & ~is_comment).arg_true()):
        _warn(sheet, firsts[doubtful[0]][:40], doubtful, "is a comment")
    _drop(sheet, is_comment.arg_true().to_list(), "comments")


def _under_the_header(sheet: Sheet) -> list[int]:
    cells = _filled(sheet, 0)
    return [0] if all(map(_UNIT.fullmatch, cells)) or all(map(_RULE.fullmatch, cells)) else []


def _drop_beside_the_table(sheet: Sheet) -> None:
    """Last rows that have cells only in columns that are otherwise empty, and have no name."""
    header = sheet.header or []
    width = max((i + 1 for i, name in enumerate(header) if name.strip()), default=len(header))
    rows = list(
        takewhile(lambda r: not "".join(sheet.cells.row(r)[:width]).strip(), _last_rows(sheet))
    )
    if rows and all((cells[: rows[-1]] == "").all() for cells in sheet.cells[:, width:]):
        _drop(sheet, rows, "a cell outside the table")
        sheet.header, sheet.cells = header[:width], sheet.cells[:, :width]


def _drop_descriptions(sheet: Sheet) -> None:
    """Rows at either end that describe the columns, as gradebooks and survey tools write them."""
    top = range(min(_MOST_DESCRIPTIONS, sheet.height - 1))
    rows: list[int] = []
    for row in top:
        if _describes_columns(sheet, row):
            rows = list(range(row + 1))
        elif not _lacks_a_key(sheet, row) and not _is_qualtrics_key(sheet, row + 1):
            break
    rows += takewhile(lambda r: r not in rows and _describes_columns(sheet, r), _last_rows(sheet))
    labels = listing([repr(_label(sheet, row)[:30]) for row in rows], 3)
    _drop(sheet, rows, f"what describes the columns ({labels})")
    label = _filled(sheet, 0)[0]
    if _UNSURE_LABEL.fullmatch(fold(label)) and fold(label) != "max":
        _warn(sheet, label, [0], "describes the columns")
    elif _differs_from_the_rest(sheet):
        _warn(sheet, label, [0], "is a second header")
    label = _filled(sheet, sheet.height - 1)[0]
    if fold(label) in ("student, test", "test student"):
        _warn(sheet, label, [sheet.height - 1], "is a gradebook's dummy")


def _describes_columns(sheet: Sheet, row: int) -> bool:
    cells = [fold(cell) for cell in _filled(sheet, row)]
    if all(map(_STATUS.fullmatch, cells)) or _is_qualtrics_key(sheet, row):
        return True
    if row == 0 and _is_second_header(sheet, cells):
        return True
    # A word that other rows have too is an ordinary category.
    own = [
        fold(column[row])
        for column in sheet.cells
        if _is_label(fold(column[row][:80]))
        and (column.head(_SAMPLE_ROWS) == column[row]).sum() < 2
    ]
    words = [cell for cell in cells if not _AMOUNT.fullmatch(cell) and not _STATUS.fullmatch(cell)]
    if words and words[0] in own and _SURE_LABEL.fullmatch(words[0]):
        return True
    if not words or words[0] not in own or not _lacks_a_key(sheet, row):
        return False
    # Max is also a pupil, whose id may be missing.
    return words[0] != "max" or _holds_maxima(sheet, row)


def _is_second_header(sheet: Sheet, cells: list[str]) -> bool:
    """Survey tools write the questions, or the kinds of answer, under the columns' names."""
    if any(map(_AMOUNT.fullmatch, cells)):
        return False
    signs = 0
    for name, column in zip(sheet.names, sheet.cells, strict=True):
        sample, cell = column.head(_SAMPLE_ROWS), dc.fold_name(column[0])
        if (sample == column[0]).sum() == 1:
            signs += 2 if cell in _SURVEY_WORDS else cell == dc.fold_name(name)
            # Among free answers, a question may be a member's.
            is_closed = sample[1:].str.count_matches(r"\S+").is_between(1, 3).all()
            signs += bool(_QUESTION.search(column[0]) and (is_closed or re.match(r"[QV]\d", name)))
    return signs >= 2


def _differs_from_the_rest(sheet: Sheet) -> bool:
    """Whether the first row has words of its own in columns where all other cells repeat."""
    if sheet.height < 5 or any(map(_AMOUNT.fullmatch, _filled(sheet, 0))):
        return False
    alone = [cells.is_unique() for cells in sheet.cells.head(_SAMPLE_ROWS) if cells[0].strip()]
    return all(each[0] for each in alone) and sum(each.sum() == 1 for each in alone) >= 2


def _is_label(cell: str) -> bool:
    return bool(_SURE_LABEL.fullmatch(cell) or _UNSURE_LABEL.fullmatch(cell))


def _holds_maxima(sheet: Sheet, row: int) -> bool:
    """Whether a row has the highest number of each of its columns."""
    columns = (cells.head(_SAMPLE_ROWS).cast(pl.Float64, strict=False) for cells in sheet.cells)
    tops = [c[row] == c.max() for c in columns if row < len(c) and c[row] is not None]
    return bool(tops) and all(tops)


def _is_qualtrics_key(sheet: Sheet, row: int) -> bool:
    return all(cell.startswith('{"ImportId"') for cell in _filled(sheet, row))


def _lacks_a_key(sheet: Sheet, row: int) -> bool:
    """Whether a row is blank where the members have their names or ids."""
    start = min(_MOST_DESCRIPTIONS, sheet.height // 2)
    for name, cells in zip(sheet.header or (), sheet.cells, strict=False):
        others = cells.slice(start, _SAMPLE_ROWS).str.strip_chars()
        others = others.filter(np.arange(start, start + len(others)) != row)
        if cells[row].strip() or not len(others) or (others == "").any():
            continue
        is_wordy = others.str.contains(r"\p{L}").all() and others.is_unique().all()
        if is_wordy or identifiers.is_code(name, others):
            return True
    return False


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
