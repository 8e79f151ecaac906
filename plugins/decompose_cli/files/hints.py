"""What a user can say about a file, and how large a file may be."""

from collections.abc import Mapping
from typing import Any

import attrs

import decompose_core as dc

MAX_FILE_BYTES = 2**30
MAX_ROWS = 20_000_000
MAX_COLUMNS = 10_000
MAX_CELLS = 50_000_000
MAX_WORKBOOK_CELLS = 10_000_000
MAX_LINE_BYTES = 2**24

_SPELLED = {"tab": "\t", "\\t": "\t", "space": " ", "semicolon": ";", "comma": ",", "point": "."}


# A header line that stands for none, in a file whose rows may differ in length.
GRID = -1


class TooLargeError(dc.InputError):
    """`fact` is the message without its cure."""

    fact = ""


def check_size(
    source: str, rows: int = 0, cells: int = 0, columns: int = 0, file_bytes: int = 0
) -> None:
    for found, most, unit in (
        (file_bytes, MAX_FILE_BYTES, "bytes"),
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (cells, MAX_CELLS, "cells"),
    ):
        if found > most:
            cure = "Keep only the columns that you need"
            cure += "" if unit == "columns" else ", or save it as a folder of Parquet files"
            fact = f"{source} is past the limit of {most:,} {unit} for one file"
            error = TooLargeError(f"{fact}. {cure}.")
            error.fact = fact
            raise error


@attrs.frozen
class Hints:
    """Answers to what a file leaves open; None means that the reader works it out."""

    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: int | None = None
    sheet: str | None = None
    dates: str | None = None

    @classmethod
    def read(cls, options: Mapping[str, Any]) -> "Hints":
        """The hints among a command's flags or a config's target."""
        texts = ("separator", "decimal", "encoding", "sheet", "dates")
        given = {key: str(options[key]) for key in texts if options.get(key) is not None}
        for key in given.keys() & {"separator", "decimal"}:
            given[key] = _SPELLED.get(given[key], given[key])
        separator, header = given.get("separator", ","), options.get("header")
        if len(separator) != 1 or separator in '"\r\n' or not separator.isascii():
            raise dc.InputError(f"--separator takes one character or tab, not {separator!r}.")
        if given.get("decimal", ".") not in (".", ","):
            raise dc.InputError(f"--decimal takes point or comma, not {given['decimal']!r}.")
        if given.get("dates", "day-first") not in ("day-first", "month-first"):
            raise dc.InputError(f"--dates takes day-first or month-first, not {given['dates']!r}.")
        if header is not None and not (type(header) is int and 0 <= header < 2**31):
            raise dc.InputError(f"--header takes a line number, or 0 for none, not {header!r}.")
        return cls(header=header, **given)
