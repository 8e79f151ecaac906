"""The filled cells of an xlsx archive, as openpyxl reads them, within our limits."""

import bisect
import io
import re
import warnings
from collections import Counter
from typing import Any
from xml.etree.ElementTree import iterparse

import attrs
from openpyxl.cell.read_only import EMPTY_CELL
from openpyxl.cell.text import Text
from openpyxl.reader.excel import ExcelReader
from openpyxl.utils import range_boundaries
from openpyxl.utils.escape import unescape
from openpyxl.xml.constants import ARC_STYLE, SHARED_STRINGS

import decompose_core as dc
from decompose_cli.files import hints

# A cell's value and its number format.
Cell = tuple[Any, str]
# The filled cells, by row and then by column, both counted from 1.
Rows = dict[int, dict[int, Cell]]

_MOST_UNUSED_TEXTS = 300_000
# openpyxl fills in the gaps between a row's cells, which is this much cheaper than to read them.
_GAPS_FOR_A_CELL = 20
_MERGED = re.compile(rb"mergeCell ref=[\"']([A-Z]+\d+:[A-Z]+\d+)")
_UNCOMPUTED = re.compile(rb"(?:</(?:\w+:)?f>|<f [^>]*/>)\s*(?!<(?:\w+:)?v>[^<])")


class _Parts(dict[str, Any]):
    """The format lets a part's name have any letter case."""

    def get(self, name: str, default: Any = None) -> Any:
        return super().get(name.lower(), default)

    def __contains__(self, name: object) -> bool:
        return self.get(str(name)) is not None


class _Reader(ExcelReader):
    def __init__(self, data: bytes, **options: bool) -> None:
        super().__init__(io.BytesIO(data), **options)
        parts = _Parts({part.filename.lower(): part for part in self.archive.infolist()})
        for name in [name for name in parts if re.search(r"styles\d*\.xml$", name)]:
            parts.setdefault(ARC_STYLE, parts[name])
        self.valid_files = self.archive.NameToInfo = parts

    def read_strings(self) -> None:
        """openpyxl's own drops the mark that protects text such as _x0041_, and decodes none."""
        if (part := self.package.find(SHARED_STRINGS)) is not None:
            for _, node in iterparse(self.archive.open(part.PartName[1:])):
                if node.tag.endswith("}si"):
                    self.shared_strings.append(Text.from_tree(node).content)
                    node.clear()


def load(data: bytes, **options: bool) -> Any:
    """As `openpyxl.load_workbook`."""
    reader = _Reader(data, **options)
    with warnings.catch_warnings(action="ignore"):  # They are about features that it leaves out.
        reader.read()
    return reader.wb


@attrs.define(eq=False)
class Book:
    source: str
    data: bytes
    pages: list[Any] = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        self._check_limits(_Reader(self.data).archive)
        self.pages = load(self.data, read_only=True, data_only=True, keep_links=False).worksheets

    def _check_limits(self, archive: Any) -> None:
        if sum(part.file_size for part in archive.infolist()) > hints.MAX_FILE_BYTES:
            raise self._too_large()
        found: Counter[bytes] = Counter()
        for name in filter(re.compile(r"(?i)sheet|strings|styles").search, archive.namelist()):
            with archive.open(name) as part:
                while chunk := part.read(hints.MAX_LINE_BYTES):
                    ends = {end: chunk.count(end) for end in (b"c>", b"<c ", b"row", b"si>")}
                    if len(chunk) == hints.MAX_LINE_BYTES and not ends[b"row"] + ends[b"si>"]:
                        raise self._bloated("over 16 MiB in one row, text or list of styles")
                    found.update(ends)
        if max(found[b"c>"], found[b"<c "] / 2) > hints.MAX_WORKBOOK_CELLS:
            raise self._too_large()
        if (unused := found[b"si>"] // 2 - found[b"c>"]) > _MOST_UNUSED_TEXTS:
            raise self._bloated(f"over {unused:,} texts that no cell uses")

    def _too_large(self) -> dc.InputError:
        return dc.InputError(
            f"{self.source} is past the limit for a workbook ({hints.MAX_WORKBOOK_CELLS:,} cells, "
            f"{hints.MAX_FILE_BYTES >> 30} GiB unpacked). Save it as CSV or Parquet."
        )

    def _bloated(self, what: str) -> dc.InputError:
        return dc.InputError(
            f"{self.source} holds {what}. Copy the table into a new workbook, or save it as CSV."
        )

    def read(self, page: Any) -> Rows:
        """A sheet's cells. A formula gives its saved value, or its own text if it has none."""
        rows, markup = self._filled(page), _markup(page)
        if _UNCOMPUTED.search(markup):
            _add_uncomputed(rows, self._filled(load(self.data, read_only=True)[page.title]))
        lines, work = sorted(rows), 0
        # A cell that is merged over several rows shows its value beside each of them.
        for column, first, _, last in merged_ranges(page):
            if column in rows.get(first, ()):
                below = lines[bisect.bisect(lines, first) : bisect.bisect(lines, last)]
                if (work := work + len(below)) > hints.MAX_WORKBOOK_CELLS:
                    raise self._too_large()
                for line in below:
                    rows[line][column] = rows[first][column]
        return rows

    def _filled(self, page: Any) -> Rows:
        rows: Rows = {}
        page.reset_dimensions()
        work = 0
        with warnings.catch_warnings(action="ignore"):
            for line, row in enumerate(page.iter_rows(), 1):
                if (work := work + len(row) + 1) > _GAPS_FOR_A_CELL * hints.MAX_WORKBOOK_CELLS:
                    raise self._too_large()
                filled = (c for c in row if c is not EMPTY_CELL and c.value not in (None, ""))
                if cells := {c.column: (_value(c), c.number_format or "General") for c in filled}:
                    rows[line] = cells
        return rows


def _markup(page: Any) -> bytes:
    with page._get_source() as part:
        return bytes(part.read())


def merged_ranges(page: Any) -> list[Any]:
    """openpyxl tells them only after it has made an object for every cell of each."""
    return [range_boundaries(found.decode()) for found in _MERGED.findall(_markup(page))]


def _value(cell: Any) -> Any:
    if isinstance(value := cell.value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)  # Google Sheets saves 101 as 101.0.
    if isinstance(value, str) and "_x" in value:
        return unescape(value).encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return (getattr(value, "text", value) or "=") if cell.data_type == "f" else value


def _add_uncomputed(rows: Rows, written: Rows) -> None:
    """Some programs save a result of "" just as they save no result at all."""
    valued = Counter(column for row in rows.values() for column in row)
    cells = [(line, column, str(v)) for line in written for column, (v, _) in written[line].items()]
    formulas = [(line, column, text) for line, column, text in cells if text.startswith("=")]
    is_computed = any(column in rows.get(line, ()) for line, column, _ in formulas)
    for line, column, text in formulas:
        is_blank = is_computed or ('""' in text and valued[column] > 1)
        rows.setdefault(line, {}).setdefault(column, (None if is_blank else text, "General"))
