"""Numbers in cells: decimal commas, thousands separators, and the cases that could be either."""

from functools import cached_property

import attrs
import numpy as np
import polars as pl

import decompose_core as dc
from decompose_cli.files.sheet import MISSING_WORDS, Sheet

_OTHER_MARK = {".": ",", ",": "."}
# Zero-width spaces and direction marks, which come along with text copied from a web page.
_INVISIBLE = "[\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]"
_EITHER = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
_SIGN = r"[$€£¥₹%°]"
# Not N, S, E or W, which decide the sign.
_UNIT = r"\d\s([mgl]|[a-z][a-z/.]{1,7})$"
# How a spreadsheet is told to keep a number as text: ="12" or '12.
_GUARDED = r"""^="(.*)"$|^'(.*)$"""
# Normalising would make a footnote's mark one more digit.
_RAISED_DIGIT = r"\p{No}"
_SAMPLE_ROWS = 5000


def _pattern(decimal: str) -> str:
    group = f"[{_OTHER_MARK[decimal]}]"
    whole = rf"\d+|[1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d?({group}\d\d)+{group}\d{{3}}"
    return rf"^[+-]?((({whole})([{decimal}]\d*)?|[{decimal}]\d+)(e[+-]?\d+)?|inf|infinity)$"


def _tidy(text: pl.Series) -> pl.Series:
    """Cells without the spellings that are never in doubt; null where the value is missing."""
    if not text.str.contains(r"[^0-9.,e+-]|.-$").any():
        return text.replace(["", "-", "--", "."], None)
    cells = text.str.replace_all(_INVISIBLE, "").str.replace_all(_RAISED_DIGIT, "^")
    cells = cells.str.normalize("NFKC").str.strip_chars().str.to_lowercase()
    cells = cells.str.replace(_GUARDED, "${1}${2}").replace(list(MISSING_WORDS), None)
    if cells.str.extract(f"({_SIGN})").drop_nulls().n_unique() == 1:
        cells = cells.str.replace(rf"\s*{_SIGN}\s*", "")
    units = cells.drop_nulls().str.extract(_UNIT).unique()
    if len(units) == 1 and units[0] is not None:
        cells = cells.str.strip_suffix(units[0]).str.strip_chars()
    cells = cells.str.replace_all("[−–]", "-").str.replace(r"^\((.+)\)$|^(.+)-$", "-${1}${2}")
    spaced = cells.str.contains(r"^[+-]?\d{1,3}([ '’]\d{3})+([.,]\d+)?$").fill_null(False)
    # The trailing zero keeps "1 234,567" from ever looking like a thousands comma.
    joined = cells.str.replace_all("[ '’]", "").str.replace(r"([.,]\d+)$", "${1}0")
    return joined.zip_with(spaced, cells)


@attrs.frozen(eq=False, slots=False)
class _Cells:
    """One column's text, and which cells are numbers under each decimal mark."""

    text: pl.Series

    @cached_property
    def fits(self) -> dict[str, pl.Series]:
        return {m: self.text.str.contains(_pattern(m)).fill_null(False) for m in _OTHER_MARK}

    @cached_property
    def words(self) -> pl.Series:
        return self.text.is_not_null() & ~self.fits["."] & ~self.fits[","]

    @cached_property
    def proofs(self) -> dict[str, int]:
        """For each mark, the first row that is a number only if that mark is the decimal one."""
        only = {m: self.fits[m] & ~self.fits[other] for m, other in _OTHER_MARK.items()}
        return {mark: rows.arg_true()[0] for mark, rows in only.items() if rows.any()}


@attrs.define(eq=False, slots=False)
class NumberReader:
    """Reads a sheet's columns as numbers, and adds each judgement that it makes to the notes."""

    sheet: Sheet
    decimal: str | None = None
    _cells: dict[int, _Cells] = attrs.field(factory=dict, init=False)
    _values: dict[int, np.ndarray | None] = attrs.field(factory=dict, init=False)

    def is_numeric(self, column: int) -> bool:
        """Whether at least half of a column's filled cells are numbers."""
        dtype = self.sheet.cells.dtypes[column]
        if dtype != pl.String:
            return dtype.is_numeric()
        if self._plain(column) is not None:
            return True
        cells = self._column(column)
        filled = cells.text.count() + int(np.isfinite(self._stored(column)).sum())
        return filled > 0 and 2 * cells.words.sum() <= filled

    def read(self, column: int, words_are_missing: bool = False) -> np.ndarray:
        """A column's values, with NaN where one is missing."""
        series = self.sheet.cells.to_series(column)
        if series.dtype.is_numeric():
            return series.cast(pl.Float64).to_numpy()
        if (numbers := self._plain(column)) is not None:
            return numbers
        cells = self._column(column)
        if words_are_missing and cells.words.any():
            cells = self._cells[column] = _Cells(
                cells.text.clone().scatter(cells.words.arg_true(), None)
            )
        self._refuse(column, cells.words, "is not a number. Correct it, or leave the cell blank")
        self._refuse_mixed_percent(column)
        mark = self.decimal or self._decimal_mark(column)
        wrong = cells.text.is_not_null() & ~cells.fits[mark]
        self._refuse(column, wrong, f"is not a number with --decimal {mark!r}")
        plain = cells.text.str.replace_all(_OTHER_MARK[mark], "", literal=True)
        values = plain.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
        self._refuse(column, values.is_null() & plain.is_not_null(), "is not in the digits 0 to 9")
        stored = self._stored(column)
        return np.where(np.isnan(stored), values.to_numpy(), stored)

    def _refuse_mixed_percent(self, column: int) -> None:
        text = self.sheet.text(column)
        signed = text.str.contains("%", literal=True)
        if signed.any():
            why = "has a percent sign and other numbers have none. Write them all in one way"
            if (text.str.contains("[1-9]") & ~signed).any():
                self._refuse(column, signed, why)

    def _plain(self, column: int) -> np.ndarray | None:
        """The values, at once, if all are written as a program writes them and none is in doubt."""
        if column not in self._values:
            text = self.sheet.text(column)
            values = text.cast(pl.Float64, strict=False)
            is_plain = values.count() == (text != "").sum() and values.is_not_nan().any()
            is_plain &= self.decimal != "," and self.sheet.stored is None
            pointed = text.filter(text.str.contains(".", literal=True)).head(_SAMPLE_ROWS)
            is_clear = pointed.is_empty() or not pointed.str.contains(_EITHER).all()
            self._values[column] = values.to_numpy() if is_plain and is_clear else None
        return self._values[column]

    def _stored(self, column: int) -> np.ndarray:
        """The cells that a workbook holds as numbers, which need no reading; NaN elsewhere."""
        if self.sheet.stored is None:
            return np.full(self.sheet.height, np.nan)
        cells = self.sheet.stored[column]
        return np.array([v if type(v) in (int, float) else np.nan for v, _ in cells], dtype=float)

    def _text(self, column: int) -> pl.Series:
        text = self.sheet.text(column)
        if self.sheet.stored is not None:
            text = text.scatter(np.flatnonzero(~np.isnan(self._stored(column))), "")
        return text

    def _column(self, column: int) -> _Cells:
        if column not in self._cells:
            self._cells[column] = _Cells(_tidy(self._text(column)))
        return self._cells[column]

    def _decimal_mark(self, column: int) -> str:
        cells, name = self._column(column), self.sheet.names[column]
        if len(cells.proofs) == 2:
            point, comma = (self._quote(column, row) for row in cells.proofs.values())
            raise dc.InputError(
                f"Column {name!r} mixes decimal points and decimal commas: {point} and {comma}. "
                "Write them all in one way."
            )
        if "," in cells.proofs:
            self.sheet.notes.append(f"Column {name!r} has decimal commas.")
        if cells.proofs:
            return next(iter(cells.proofs))
        doubtful = cells.text.str.contains(_EITHER).arg_true()
        return self._settle(column, doubtful[0]) if len(doubtful) else "."

    def _settle(self, column: int, row: int) -> str:
        """The decimal mark of a column whose only marks are as in 1.234 or 1,234."""
        cells, name = self._column(column).text, self.sheet.names[column]
        example = cells[row]
        seen = "," if "," in example else "."
        mark = self._convention(cells, seen)
        as_decimal, as_thousands = example.replace(",", "."), example.replace(seen, "")
        if mark is None:
            raise dc.InputError(
                f"Column {name!r}: {self._quote(column, row)} could mean {as_thousands} or "
                f"{as_decimal}. Add --decimal point if this file writes a half as 0.5, or "
                "--decimal comma if it writes 0,5."
            )
        meaning = f"the decimal {as_decimal}" if mark == seen else as_thousands
        other = "comma" if mark == "." else "point"
        self.sheet.notes.append(
            f"In column {name!r}, {example} is read as {meaning} (if not, add --decimal {other})."
        )
        return mark

    def _convention(self, cells: pl.Series, seen: str) -> str | None:
        separator = self.sheet.dialect.separator if self.sheet.dialect else None
        if len(self._marks_elsewhere) > 1:
            return None
        if self._marks_elsewhere == {","}:
            return None if separator == "," and seen == "." else ","
        if seen == "." and cells.str.contains(r"^[+-]?\d{3}$").any() and not self._marks_elsewhere:
            return None  # Beside 987, 1.234 may well be a thousand and more.
        if self._marks_elsewhere or separator == "," or (seen == "." and separator != ";"):
            return "."
        return None

    @cached_property
    def _marks_elsewhere(self) -> set[str]:
        columns = (i for i, dtype in enumerate(self.sheet.cells.dtypes) if dtype == pl.String)
        samples = (_Cells(_tidy(self._text(i).head(_SAMPLE_ROWS))) for i in columns)
        return {mark for cells in samples if not cells.words.any() for mark in cells.proofs}

    def _quote(self, column: int, row: int) -> str:
        return f"{self.sheet.text(column)[row][:60]!r} on {self.sheet.where([row])}"

    def _refuse(self, column: int, wrong: pl.Series, why: str) -> None:
        rows = wrong.arg_true()
        if len(rows):
            more = f" The same goes for {self.sheet.where(rows[1:])}." if len(rows) > 1 else ""
            raise dc.InputError(
                f"Column {self.sheet.names[column]!r} of {self.sheet.source}: "
                f"{self._quote(column, rows[0])} {why}.{more}"
            )
