"""The filled cells of an xlsx archive.

openpyxl's reader makes an object for each empty cell of a row or a merged range, and for each text
whether used or not, so a tiny file can cost it gigabytes. Here the cost follows the filled cells.
"""

import bisect
import posixpath
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import Any
from xml.etree.ElementTree import Element, XMLPullParser

import attrs
from openpyxl.styles import numbers
from openpyxl.utils import cell as references
from openpyxl.utils import datetime as serials

import decompose_core as dc
from decompose_cli.files import hints

# A cell's value and its number format.
Cell = tuple[Any, str]
# The filled cells, by row and then by column, both counted from 1.
Rows = dict[int, dict[int, Cell]]

_CHUNK_BYTES = 2**18
_LARGEST_ELEMENT_BYTES = 2**24
_MOST_UNUSED_TEXTS = 300_000
_MOST_UNUSED_TEXT_BYTES = 2**26
# Cells and rows that hold only a format, where the next one states its own position.
_EMPTY_CELLS = re.compile(rb'(?:<c r="\w++"(?: [st]="\w++")*+ ?/>)+(?=<c r="|</row>)')
_EMPTY_ROWS = re.compile(rb'(?:<row r="[^<>/]*+(?:/>|></row>))+(?=<row r=")')
_ESCAPE = re.compile(r"_x(00[0-9A-Fa-f]{2})_")


@attrs.frozen
class Page:
    title: str
    part: str
    is_visible: bool


@attrs.define(eq=False, slots=False)
class Book:
    source: str
    archive: zipfile.ZipFile

    def __attrs_post_init__(self) -> None:
        if sum(part.file_size for part in self.archive.infolist()) > hints.MAX_FILE_BYTES:
            raise self.too_large()
        if "xl/workbook.xml" not in self.archive.namelist():
            raise dc.InputError(
                f"{self.source} is a zip archive or another kind of document, and not an xlsx "
                "workbook. Unpack it, or save the table as xlsx or CSV."
            )
        self._filled = 0
        for page in self.pages:
            for chunk in self._chunks(page.part):
                self._filled += chunk.count(b"</c>") + chunk.count(b":c>")
                if self._filled > hints.MAX_WORKBOOK_CELLS:
                    raise self.too_large()
        self._texts: list[str] = []
        self._text_bytes = 0
        parts = self._parts("sharedStrings").values()
        self._unread_texts = (item for part in parts for item in self._elements(part, "si"))

    def too_large(self) -> dc.InputError:
        return dc.InputError(
            f"{self.source} is past the limit for a workbook ({hints.MAX_WORKBOOK_CELLS:,} cells, "
            f"{hints.MAX_FILE_BYTES >> 30} GiB unpacked). Save it as CSV or Parquet."
        )

    def _bloated(self, what: str) -> dc.InputError:
        return dc.InputError(
            f"{self.source} holds {what}. Copy the table into a new workbook, or save it as CSV."
        )

    @cached_property
    def pages(self) -> list[Page]:
        parts, pages = self._parts("worksheet"), []
        for sheet in self._elements("xl/workbook.xml", "sheet"):
            link = next((value for key, value in sheet.items() if key.endswith("}id")), "")
            if link in parts:
                is_visible = sheet.get("state", "visible") == "visible"
                pages.append(Page(sheet.get("name", ""), parts[link], is_visible))
        return pages

    def read(self, page: Page) -> Rows:
        """A sheet's cells. A formula gives its saved value, or its own text if it has none."""
        rows: Rows = {}
        merged, valueless, is_computed, line = [], [], False, 0
        for element in self._elements(page.part, "row", "mergeCell"):
            if element.tag.endswith("Cell"):
                merged.append(references.range_boundaries(element.get("ref", "")))
                continue
            line, column = int(float(element.get("r", line + 1))), 0
            space = element.tag.removesuffix("row")
            for cell in element:
                place = cell.get("r")
                column = _column_number(place) if place else column + 1
                found = self._cell(cell, space)
                if (formula := cell.find(f"{space}f")) is not None:
                    if found is not None or cell.get("t") == "str":
                        is_computed = True
                    else:
                        found = (f"={formula.text or '(shared formula)'}", "General")
                        valueless.append((line, column))
                if found is not None:
                    rows.setdefault(line, {})[column] = found
        # Some programs save a result of "" just as they save no result at all.
        for line, column in valueless if is_computed else _blank_results(rows, valueless):
            rows[line][column] = (None, "General")
        self._fill_merged(rows, merged)
        return rows

    def _cell(self, cell: Element, space: str) -> Cell | None:
        kind = cell.get("t", "n")
        if kind == "inlineStr":
            inline = cell.find(f"{space}is")
            text = None if inline is None else _text_of(inline)
        else:
            text = cell.findtext(f"{space}v")
        if not text:
            return None
        code, is_date, is_duration = self._formats.get(cell.get("s", "0"), ("General", 0, 0))
        if kind == "s":
            return self._text(int(text)), code
        if kind == "b":
            return text.strip() in ("1", "true"), code
        if kind == "d":
            return serials.from_ISO8601(text), code
        if kind != "n":
            return text, code
        number = int(text) if text.lstrip("-").isdecimal() else float(text)
        if not is_date:
            return number, code
        try:
            return serials.from_excel(number, self._epoch, timedelta=is_duration), code
        except (OverflowError, ValueError):
            return "#VALUE!", code

    def _text(self, index: int) -> str:
        if index > self._filled + _MOST_UNUSED_TEXTS:
            raise self._bloated(f"over {index - self._filled:,} texts that no cell uses")
        while len(self._texts) <= index:
            if (item := next(self._unread_texts, None)) is None:
                raise ValueError("a cell's text is missing")
            self._texts.append(_text_of(item))
            self._text_bytes += len(self._texts[-1])
            if self._text_bytes > _MOST_UNUSED_TEXT_BYTES + 32_767 * self._filled:
                raise self._bloated("far more text than its cells can show")
        return self._texts[index]

    def _fill_merged(self, rows: Rows, ranges: list[Any]) -> None:
        """A cell that is merged over several rows shows its value beside each of them."""
        lines, work = sorted(rows), 0
        for column, first, _, last in ranges:
            if column in rows.get(first, ()):
                below = lines[bisect.bisect(lines, first) : bisect.bisect(lines, last)]
                if (work := work + len(below)) > hints.MAX_WORKBOOK_CELLS:
                    raise self.too_large()
                for line in below:
                    rows[line][column] = rows[first][column]

    @cached_property
    def _epoch(self) -> Any:
        settings = self._elements("xl/workbook.xml", "workbookPr")
        is_1904 = any(each.get("date1904") in ("1", "true") for each in settings)
        return serials.CALENDAR_MAC_1904 if is_1904 else serials.CALENDAR_WINDOWS_1900

    @cached_property
    def _formats(self) -> dict[str, tuple[str, bool, bool]]:
        """For each style: its number format, and whether that shows a date, and a duration."""
        # The built-in formats of East Asian dates have no fixed code.
        known = dict.fromkeys([*range(27, 37), *range(50, 59)], "yyyy-mm-dd")
        known |= numbers.BUILTIN_FORMATS
        for part in self._parts("styles").values():
            for group in self._elements(part, "numFmts", "cellXfs"):
                ids = [int(each.get("numFmtId", 0)) for each in group]
                if group.tag.endswith("numFmts"):
                    known.update(zip(ids, (e.get("formatCode", "") for e in group), strict=True))
                    continue
                kinds = {i: _format(known.get(i) or "General") for i in set(ids)}
                return {str(style): kinds[i] for style, i in enumerate(ids)}
        return {}

    def _parts(self, kind: str) -> dict[str, str]:
        """The archive's members of one kind, by the id that the workbook knows them by."""
        return {
            link.get("Id", ""): posixpath.normpath(
                posixpath.join("/xl", link.get("Target", ""))
            ).lstrip("/")
            for link in self._elements("xl/_rels/workbook.xml.rels", "Relationship")
            if link.get("Type", "").endswith(f"/{kind}")
        }

    def _chunks(self, part: str) -> Iterator[bytes]:
        with self.archive.open(part) as stream:
            while chunk := stream.read(_CHUNK_BYTES):
                yield chunk

    def _elements(self, part: str, *names: str) -> Iterator[Element]:
        """The elements of these names, each emptied once the next is asked for."""
        parser: Any = XMLPullParser(["end"])
        endings, held = tuple(f"}}{name}" for name in names), 0
        for chunk in self._chunks(part):
            kept = _EMPTY_ROWS.sub(b"", _EMPTY_CELLS.sub(b"", chunk))
            parser.feed(kept)
            held += len(kept)
            for _, element in parser.read_events():
                if element.tag.endswith(endings):
                    yield element
                    element.clear()
                    held = 0
            if held > _LARGEST_ELEMENT_BYTES:
                raise self._bloated(f"over {held >> 20} MiB in one row, text or list of styles")
        parser.close()


def _blank_results(rows: Rows, valueless: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Formulas that can give "", in columns where other cells have a value."""
    filled = Counter(column for row in rows.values() for column in row) if valueless else {}
    lacking = Counter(column for _, column in valueless)
    return [
        (line, column)
        for line, column in valueless
        if '""' in rows[line][column][0] and filled[column] - lacking[column] > 1
    ]


def _format(code: str) -> tuple[str, bool, bool]:
    return code, numbers.is_date_format(code), numbers.is_timedelta_format(code)


def _column_number(place: str) -> int:
    return int(references.column_index_from_string(place.rstrip("0123456789")))


def _text_of(item: Element) -> str:
    """Plain text, or runs of formatted text, without the phonetic guides beside them."""
    tag = f"{item.tag[:-2]}t"
    text = "".join(
        (each.text if each.tag == tag else each.findtext(tag)) or ""
        for each in item
        if not each.tag.endswith("rPh")
    )
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text) if "_x" in text else text
