"""Text tables: their encoding, separator and line ends."""

import codecs
import csv
import functools
import io
import math
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import dropwhile, islice
from typing import Any

import polars as pl
from charset_normalizer import from_bytes

import decompose_core as dc
from decompose_cli.files.header import SAMPLE_ROWS, Record, build_sheet, is_blank, is_number
from decompose_cli.files.hints import MAX_LINE_BYTES, Hints, check_size
from decompose_cli.files.records import read_json
from decompose_cli.files.sheet import Dialect, Sheet

# In order of preference: a comma is the likeliest to stand inside cells.
_SEPARATORS = "\t;|,"
_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252"]
_WIDE_ENCODINGS = ["utf_16", "utf_32", "utf_16_le", "utf_16_be"]
NO_SEPARATOR = "\x1f"
EDGE_LISTS = (
    "Give an edge list: a line for each pair, with the two rows' ids in the first two columns. "
    "--matrix also reads a square table, Matrix Market and .npy."
)
_OTHER_TEXTS = {
    r"(?i)%%MatrixMarket": f"a Matrix Market matrix, which only --matrix reads. {EDGE_LISTS}",
    r"(c\b.*\n)*p (edge|col|sp|max|tw) +\d": f"a DIMACS graph, not a table. {EDGE_LISTS}",
    r"(?i)\*vertices +\d": f"a Pajek graph, not a table. {EDGE_LISTS}",
    r"(strict )?(di)?graph( +\S+)?\s+[\[{]\s": f"a DOT or GML graph, not a table. {EDGE_LISTS}",
    r"(?s)\s*(<\?.*)?<graphml": f"a GraphML graph, not a table. {EDGE_LISTS}",
    r"(?i)\s*(<[?!]|<html|<table)": "markup, not a table. Save it as CSV or xlsx.",
}
# It may follow comments, or stand in a fence of Markdown.
_JSON = re.compile(r'((#|//|```).*\n)*+\s*(?=\{\s*"|\[\s*[\[{]|\[[\d\s,.eE+-]*\]\s*$)')
_SAMPLE_BYTES = 2**20
_BLOCK_CHARACTERS = 2**24
_MOST_BULK_COLUMNS = 1_000
_MAX_CELL_CHARACTERS = 2**24


def read_delimited(source: str, data: bytes, hints: Hints) -> Sheet:
    csv.field_size_limit(_MAX_CELL_CHARACTERS)
    encoding = _encoding(source, data, hints.encoding)
    if not encoding.startswith(("utf-16", "utf-32")):
        data = data.rstrip(b"\x1a\0")  # The end-of-file mark or padding of old programs.
    start = data[:_SAMPLE_BYTES].decode(encoding, errors="ignore")
    if opening := _JSON.match(start):
        return read_json(source, data.decode(encoding)[opening.end() :].rstrip("`\r\n"))
    for pattern, what in _OTHER_TEXTS.items():
        if re.match(pattern, start[:10_000]):
            raise dc.InputError(f"{source} holds {what}")
    _refuse_long_lines(source, data)
    declared = re.match(r'"?sep=(.)"?[\r\n]', start)
    separator = hints.separator or (declared[1] if declared else _separator(source, start))
    line_end = re.search(r"\r\n|\n|\r", start)
    dialect = Dialect(separator, encoding, line_end[0] if line_end else "\n")
    rows = data.count(dialect.line_end[-1].encode()) - 1
    check_size(source, rows, rows * (1 + data.count(separator.encode()) // max(rows + 1, 1)))
    lines = io.TextIOWrapper(io.BytesIO(data), encoding=encoding, newline="")
    # Spaces after a separator belong to the cell, unless they would hide its opening quote.
    padded = separator == " " or (f'{separator} "' in start and f'{separator}"' not in start)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=padded, strict=True)
    records = islice(_records(source, reader), bool(declared), None)
    in_bulk = functools.partial(_read_regular_lines, data, dialect)
    return build_sheet(source, records, hints.header, dialect, in_bulk)


def _refuse_long_lines(source: str, data: bytes) -> None:
    start = 0
    while (end := start + MAX_LINE_BYTES) < len(data):
        last = data.rfind(b"\n", start, end)
        if (last := last if last >= 0 else data.rfind(b"\r", start, end)) < 0:
            line = 1 + max(data.count(mark, 0, start) for mark in b"\n\r")
            raise dc.InputError(
                f"Line {line:,} of {source} is past the limit of {MAX_LINE_BYTES >> 20} MiB for "
                "one line. Check that the file is a table, with a line for each row."
            )
        start = last + 1


def _read_regular_lines(
    data: bytes, dialect: Dialect, line: int, width: int
) -> pl.DataFrame | None:
    """Let polars read a long file, ten times as fast, if each line is exactly one row."""
    separator = dialect.separator
    if len(data) < _SAMPLE_BYTES or separator == " " or not 1 < width <= _MOST_BULK_COLUMNS:
        return None
    mark = rf"\x{ord(separator):02x}"
    cell = rf'(?:[^"\r\n{mark}]*|"(?:[^"\r\n]|"")*")'
    row = rf"{cell}(?:{mark}{cell}){{{width - 1}}}"
    schema = {str(position): pl.String for position in range(width)}
    parts = []
    for body in _blocks(data, dialect.encoding, line):
        try:
            if not pl.Series([body]).str.contains(rf"\A{row}(?:\n{row})*\z").item():
                return None
            cells = pl.read_csv(body.encode(), has_header=False, separator=separator, schema=schema)
        except pl.exceptions.PolarsError:
            return None
        if cells.height != body.count("\n") + 1:
            return None
        parts.append(cells.fill_null(""))
    return pl.concat(parts)


def _blocks(data: bytes, encoding: str, line: int) -> Iterator[str]:
    """Whole lines from this one on, a block at a time, so that the text is never copied whole."""
    text = io.TextIOWrapper(io.BytesIO(data), encoding=encoding, newline="")
    for _ in range(line - 1):
        text.readline()
    block = ""
    while following := (text.read(_BLOCK_CHARACTERS) + text.readline()).replace("\r\n", "\n"):
        if block and following.strip("\n"):
            yield block[:-1]
            block = ""
        block += following
    yield block.rstrip("\n")


def describe(dialect: Dialect) -> str:
    encoding = {"utf-8-sig": "UTF-8", "cp1252": "Windows-1252"}.get(dialect.encoding)
    text = f"{encoding or dialect.encoding.upper()} text"
    if dialect.separator == NO_SEPARATOR:
        return text
    return f"{text} with {_NAMES.get(dialect.separator, repr(dialect.separator))}"


def _encoding(source: str, data: bytes, given: str | None) -> str:
    # Left to judge which text looks best, the library takes a UTF-8 column of ✓ for Windows-1252.
    tried = _WIDE_ENCODINGS if 5 * data.count(0, 0, 4096) > len(data[:4096]) else _ENCODINGS
    matches = from_bytes(data, cp_isolation=tried, threshold=math.inf, preemptive_behaviour=False)
    match = max(matches, key=lambda each: (each.bom, each.encoding == "utf_8"), default=None)
    if match is not None and (match.bom or not given):
        return match.encoding.replace("_", "-") + "-sig" * data.startswith(codecs.BOM_UTF8)
    if not given:
        raise dc.InputError(
            f"{source} is not a text table in UTF-8, UTF-16 or Windows-1252, an xlsx workbook or "
            "a Parquet file. Name its encoding with --encoding, or save it as UTF-8."
        )
    try:
        data.decode(given)
    except (UnicodeError, LookupError) as error:
        raise dc.InputError(
            f"--encoding: {source} is not valid {given} text ({error}). Try utf-8, utf-16, cp1252 "
            "or shift_jis."
        ) from None
    return given


def _refuse_fixed_width(source: str, lines: list[str]) -> None:
    """A gap between two titles, which runs down through every line."""
    lines = [line for line in lines if line.strip("-=+ ")]
    lines = list(dropwhile(lambda line: not re.search(r"[,;\t|]|\S  +\S", line), lines))
    if len(lines) < 3 or re.search(r"[;\t|]", lines[0]):
        return
    gaps = re.finditer(r"(?<=[^\s,])  +(?=[^\s,])", lines[0])
    clear = [
        any(all(line[at : at + 1] == " " for line in lines) for at in range(*gap.span()))
        for gap in gaps
    ]
    if sum(clear) > ("," in lines[0]):
        raise dc.InputError(
            f"{source} is fixed-width text, whose columns are lined up with spaces. Open it in a "
            "spreadsheet as fixed width, and save it as CSV or xlsx."
        )


def _separator(source: str, start: str) -> str:
    """The separator that cuts the most rows into the same number of cells.

    `csv.Sniffer` is misled by titles, footnotes and decimal commas.
    """
    lines = [line for line in start.splitlines()[:SAMPLE_ROWS] if line.strip()]
    uncommented = [line for line in lines if not line.startswith("# ")]
    if len(uncommented) > 1 and _is_spaced(source, uncommented):
        return " "
    if len(lines) > 1 and not re.search(r"[,;\t|]", lines[0]) and all(map(is_number, lines[1:])):
        return NO_SEPARATOR  # One column, whose commas are inside its numbers.
    _refuse_fixed_width(source, uncommented)
    agreement = {separator: _agreement(start, separator) for separator in _SEPARATORS}
    best = max(agreement, key=lambda separator: agreement[separator])
    return best if agreement[best] else NO_SEPARATOR


def _is_spaced(source: str, lines: list[str]) -> bool:
    """Whether only spaces part the columns, with a column of numbers to prove it."""
    if any(re.search(r"[,;\t|]", line) for line in lines):
        return False
    rows = [re.findall(r'"[^"]*"|\S+', line) for line in lines]
    if len(rows[0]) < 2 or len(set(map(len, rows))) > 1:
        return False
    if all(re.fullmatch(r"\s*-?\d{1,3}( \d{3})+(\.\d+)?\s*", line) for line in lines[1:]):
        raise dc.InputError(
            f"{lines[1].strip()!r} in {source} could be one number or several. Add --separator "
            "space if spaces part the columns, or --separator comma if there is only one column."
        )
    columns = list(zip(*rows[1:], strict=True))
    is_a_unit = len(columns) == 2 and len(set(columns[1])) == 1 and not is_number(columns[1][0])
    return not is_a_unit and any(2 * sum(map(is_number, each)) > len(each) for each in columns)


def _agreement(start: str, separator: str) -> float:
    reader = csv.reader(io.StringIO(start, newline=""), delimiter=separator, skipinitialspace=True)
    widths: list[int] = []
    with suppress(csv.Error):
        widths.extend(len(row) for row in islice(reader, SAMPLE_ROWS) if not is_blank(row))
    several = Counter(width for width in widths if width > 1)
    if not several or (widths[0] == 1 and 2 * several.total() <= len(widths)):
        return 0.0
    return max(several.values()) / len(widths)


def _records(source: str, reader: Any) -> Iterator[Record]:
    line = 1
    try:
        for row in reader:
            if reader.dialect.delimiter == " " and row[:1] == ["#"]:
                row[:2] = [" ".join(row[:2])]  # The mark of a comment is no cell.
            if not (len(row) == 1 and row[0].startswith("```")):
                yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise dc.InputError(
            f"Line {line} of {source} has a quote that is not closed at the end of its cell "
            f'({error}). Inside a quoted cell, write a quote as "".'
        ) from None
