"""Open a table file of any kind, going by its content and not by its name."""

import io
import re
import sys
from pathlib import Path

import numpy as np
import polars as pl

import decompose_core as dc
from decompose_cli.files import delimited
from decompose_cli.files.hints import MAX_FILE_BYTES, Hints, check_size
from decompose_cli.files.sheet import Sheet
from decompose_cli.files.workbook import read_workbook

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as xlsx or CSV",
    b"\x1f\x8b": "compressed. Unpack it, or pipe it in and give - as the file",
    b"%PDF-": "a PDF. Export the table as CSV or xlsx",
}
_MAP_FORMATS = (b"\x00\x00\x27\x0a", b"SQLite format 3\x00")  # A shapefile and a GeoPackage.
_GEOJSON = re.compile(rb'(?s)(\xef\xbb\xbf)?\s*\{.*?"type"\s*:\s*"Feature(Collection)?"')


def read_sheet(path: Path, hints: Hints) -> Sheet:
    """The table in a file, or on standard input if the path is `-`."""
    source = "standard input" if str(path) == "-" else str(path)
    data = _read_bytes(path, source)
    if data.startswith(_MAP_FORMATS) or _GEOJSON.match(data):
        from decompose_cli.areas import read_areas

        return read_areas(path, source, data, hints.sheet)
    for magic, what in _OTHER_FORMATS.items():
        if data.startswith(magic):
            raise dc.InputError(f"{source} is {what}.")
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(source, data, hints)
    if hints.sheet is not None:
        raise dc.InputError(f"--sheet chooses a sheet of a workbook, and {source} is not one.")
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data[:4096]):
        return _read_parquet(source, data)
    return delimited.read_delimited(source, data, hints)


def describe(sheet: Sheet) -> str:
    return (
        f"Read {sheet.source}: {sheet.height:,} row{'s' * (sheet.height > 1)}, "
        f"{sheet.cells.width:,} column{'s' * (sheet.cells.width > 1)} "
        f"({delimited.describe(sheet.dialect) if sheet.dialect else sheet.kind})."
    )


def _read_bytes(path: Path, source: str) -> bytes:
    try:
        if str(path) == "-":
            data = sys.stdin.buffer.read(MAX_FILE_BYTES + 1)
        elif path.is_dir():
            raise dc.InputError(f"{source} is a folder. Name the table file in it.")
        else:
            check_size(source, file_bytes=path.stat().st_size)
            data = path.read_bytes()
    except FileNotFoundError:
        raise dc.InputError(f"There is no file {source}. Check its name and folder.") from None
    except OSError as error:
        raise dc.InputError(f"Cannot read {source}: {error.strerror}.") from None
    check_size(source, file_bytes=len(data))
    return data


def _read_parquet(source: str, data: bytes) -> Sheet:
    try:
        table = pl.scan_parquet(io.BytesIO(data))
        width, height = len(table.collect_schema()), table.select(pl.len()).collect().item()
        check_size(source, height, width * height, width)
        cells = table.collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise dc.InputError(
            f"{source} is a damaged Parquet file ({error}). Export it again."
        ) from None
    if cells.is_empty():
        raise dc.InputError(f"{source} has no rows.")
    return Sheet(source, cells.columns, cells, np.arange(1, cells.height + 1))
