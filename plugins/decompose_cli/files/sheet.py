"""A table file in memory: its cells as they came, and where each row stood."""

import csv
import difflib
import functools
import re
from collections.abc import Container, Iterable, Sequence
from typing import Any

import attrs
import numpy as np
import polars as pl

import decompose_core as dc

MISSING_WORDS = (
    *("", "na", "n/a", "n.a.", "nan", "null", "none", "-", "--", "–", "—", "?", "."),
    *("<na>", "\\n", "(blank)"),
    *("#n/a", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"),
)
_WHOLE_NUMBER = re.compile(r"\s*0*(\d{1,40}?)(?:\.0+)?\s*")


@attrs.frozen
class Dialect:
    """How a text table is spelled."""

    separator: str = ","
    encoding: str = "utf-8"
    line_end: str = "\n"


@attrs.frozen
class Place:
    """Where a table stands in a workbook that has other sheets too."""

    workbook: bytes = attrs.field(repr=False)
    title: str
    columns: list[int]


@attrs.define(eq=False, slots=False)
class Sheet:
    """The data rows of a file.

    Columns are addressed by position, as a header may repeat a name or leave one out.
    """

    source: str
    header: list[str] | None
    cells: pl.DataFrame
    lines: np.ndarray
    dialect: Dialect | None = None
    notes: list[str] = attrs.Factory(list)
    # A workbook's (value, number format) pairs, column by column; `cells` has their text.
    stored: list[list[tuple[Any, str]]] | None = None
    # A sentence about the workbook's other sheets, for when this may be the wrong one.
    other_sheets: str = ""
    # The `Areas` of a map file.
    areas: Any = None
    # What the file is, unless it is text.
    kind: str = "Parquet"
    header_line: int | None = None
    place: Place | None = None
    # The columns whose values are the names of folders.
    partition_columns: Sequence[str] = ()

    @property
    def height(self) -> int:
        return self.cells.height

    @functools.cached_property
    def names(self) -> list[str]:
        """A distinct, tidy name for each column."""
        names: dict[str, None] = {}
        for position, cell in enumerate(self.header or [""] * self.cells.width, 1):
            names[free_name(" ".join(cell.split()) or f"column_{position}", names)] = None
        return list(names)

    def matches(self, wanted: str) -> list[int]:
        """The columns of this name, or failing that, of it in another letter case or spacing."""
        for names in (self.header or [], self.names):
            for spelling in (str.strip, fold, _letters):
                key = spelling(wanted)
                if key and (found := [i for i, name in enumerate(names) if spelling(name) == key]):
                    return found
        return []

    def find(self, wanted: str, flag: str) -> int:
        """The position of the one column that a flag names."""
        names, found = self.names, self.matches(wanted)
        if len(found) == 1:
            return found[0]
        if found:
            raise dc.InputError(
                f"{flag}: columns {found[0] + 1} and {found[1] + 1} of {self.source} are both "
                f"called {wanted!r}. Rename one of them."
            )
        near = difflib.get_close_matches(wanted, names, n=1)
        guess = f" Did you mean {near[0]!r}?" if near else ""
        raise dc.InputError(
            f"{flag}: {self.source} has no column {wanted!r}.{guess} "
            f"Its columns are {listing(names, 40)}. {self.other_sheets}".strip()
        )

    def find_all(self, typed: str, flag: str) -> list[int]:
        """The columns in a list with commas. A name that holds commas is matched whole first."""
        if self.matches(typed):
            return [self.find(typed, flag)]
        parts = [
            part
            for row in csv.reader([" ".join(typed.splitlines())], skipinitialspace=True)
            for part in row
        ]
        found, parts = [], [part for part in parts if part] or [""]
        while parts:
            longest = min(len(parts), 1 + max(name.count(",") for name in self.names))
            runs = (n for n in range(longest, 1, -1) if self.matches(", ".join(parts[:n])))
            taken = next(runs, 1)
            found.append(self.find(", ".join(parts[:taken]), flag))
            del parts[:taken]
        return found

    def text(self, column: int) -> pl.Series:
        """A column's cells as text, with "" for a blank."""
        series = self.cells.to_series(column)
        if series.dtype.is_nested() or series.dtype in (pl.Binary, pl.Duration, pl.Object):
            series = pl.Series([None if v is None else str(v) for v in series.to_list()])
        return series.cast(pl.String).fill_null("")

    def part(self, rows: slice, columns: slice | list[int]) -> "Sheet":
        """Some of the cells, without a header."""
        chosen = np.arange(self.cells.width)[columns].tolist()
        stored = self.stored and [self.stored[column][rows] for column in chosen]
        cells, lines = self.cells[rows, columns], self.lines[rows]
        return Sheet(self.source, None, cells, lines, self.dialect, self.notes, stored)

    def where(self, rows: Iterable[int]) -> str:
        """Row positions as the user's editor numbers them, such as "lines 4, 9"."""
        numbers = [str(self.lines[row]) for row in rows]
        unit = "line" if self.dialect else "row"
        return f"{unit}{'s' * (len(numbers) > 1)} {listing(numbers, 5)}"


def fold(text: str) -> str:
    """As `dc.fold_name`, but with one space between words."""
    return " ".join(filter(None, map(dc.fold_name, text.split())))


def name_key(name: str) -> str:
    """What counts of a row's or a group's name: 7, 007 and 7.0 are one name."""
    whole = _WHOLE_NUMBER.fullmatch(name)
    return whole[1] if whole else dc.fold_name(name)


def _letters(text: str) -> str:
    return fold(text).replace(" ", "").replace("_", "")


def free_name(wanted: str, taken: Container[str]) -> str:
    """`wanted`, or `wanted_2`, `wanted_3`... if that is taken."""
    name, copy = wanted, 1
    while name in taken:
        copy += 1
        name = f"{wanted}_{copy}"
    return name


def listing(items: Sequence[str], most: int) -> str:
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest
